"""A fitted model as versioned JSON that a person can read."""

import hashlib
import json
from typing import Any

from pydantic import ValidationError

from cartera.errors import InputError, Note
from cartera.provisions.model import PcaLogit
from cartera.scorecard.card import Card

FORMAT, VERSION = "cartera model", 1
_MODELS: dict[str, type[Card] | type[PcaLogit]] = {"scorecard": Card, "linear": Card, "pca-logit": PcaLogit}
METHODS = tuple(_MODELS)


def to_json(model: Card | PcaLogit, **description: Any) -> str:
    """`description` is for the reader: scoring needs none of it."""
    content = {"format": FORMAT, "version": VERSION, "checksum": _checksum(model), "model": _content(model)}
    return json.dumps(content | description, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def from_json(text: str | bytes, place: str, note: Note) -> Card | PcaLogit:
    mend = "Restore it from a copy, or make it again with cartera fit."
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place} is damaged or is not a model: its JSON breaks at line {error.lineno}. {mend}"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{place} is damaged or is not a model: it cannot be read as JSON. {mend}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{place} is not a cartera model. Give the file that cartera fit wrote.")
    version, stored = content.get("version"), content.get("model")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{place} is a model of version {version}, from a newer cartera; this one reads version {VERSION}. "
            "Upgrade cartera, or fit the model again with this one."
        )
    if version != VERSION:
        raise InputError(f"{place} is damaged: its version is {version!r}. {mend}")
    if not isinstance(stored, dict) or stored.get("method") not in METHODS:
        raise InputError(f"{place} is damaged: it holds no model of a known method. {mend}")
    try:
        model = _MODELS[stored["method"]].model_validate(stored)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, ("model", *problem["loc"])))
        raise InputError(
            f"{place} is damaged at {where}: {problem['msg'].removeprefix('Value error, ')}. {mend}"
        ) from None
    if "checksum" not in content:
        note(f"{place} has no checksum, so it is taken as edited by hand. Its validation may no longer hold.")
    elif content["checksum"] != _checksum(model):
        raise InputError(
            f"{place} is damaged or was edited: the model does not match its checksum. {mend} "
            "If you changed it on purpose, delete the checksum line."
        )
    return model


def _content(model: Card | PcaLogit) -> dict[str, Any]:
    return model.model_dump(mode="json", exclude_defaults=True)


def _checksum(model: Card | PcaLogit) -> str:
    """Of the values, so that reformatting the file does no harm."""
    return hashlib.sha256(json.dumps(_content(model), sort_keys=True).encode()).hexdigest()[:16]
