"""A column as numbers or as labels, read alike in training and in scoring."""

import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import polars as pl

from cartera.stats.sample import Floats

FEWEST_ROWS = 20
"""A label, or the gaps of a column, must have this many rows to count as evidence."""
_RARE_SHARE = 0.005


def as_numbers(values: pl.Series) -> Floats:
    """NaN where there is no number."""
    return values.cast(pl.Float64, strict=False).to_numpy()


def as_text(values: pl.Series) -> pl.Series:
    """Codes such as 7 are read as numbers from a file that holds no other kind of label."""
    if values.dtype.is_float():
        return _without_nan(values).cast(pl.String).str.strip_suffix(".0").alias(values.name)
    return values.cast(pl.String)


def label_key(label: str) -> str:
    """Labels that differ only in case or spacing are the same: two files need not spell them alike."""
    return "".join(unicodedata.normalize("NFC", label).lower().split())


def label_positions(values: pl.Series, labels: Iterable[str], unseen: int, missing: int) -> np.ndarray:
    """Each value's position among `labels`."""
    known = {label_key(label): position for position, label in enumerate(labels)} | {"": missing}
    text = as_text(values).alias("").fill_null("")
    distinct = text.unique()
    positions = np.array([known.get(label_key(label), unseen) for label in distinct], dtype=int)
    return positions[text.cast(pl.Enum(distinct)).to_physical().to_numpy()]


def common_labels(values: pl.Series) -> list[str]:
    """The labels with enough rows to be judged apart, in order."""
    counts: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for label, count in sorted(as_text(values).alias("label").drop_nulls().value_counts().rows()):
        if key := label_key(label):
            counts[spellings.setdefault(key, label)] += count
    # In a small table no label would reach the usual minimum.
    fewest = max(min(FEWEST_ROWS, len(values) / 10), _RARE_SHARE * len(values), 2)
    return [label for label, count in counts.items() if count >= fewest]


def is_constant(values: pl.Series) -> bool:
    return (_without_nan(values) if values.dtype.is_float() else values).n_unique() < 2


def _without_nan(values: pl.Series) -> pl.Series:
    # Under a user's name such as ^a$, polars would take the column for a pattern.
    return values.alias("").fill_nan(None)
