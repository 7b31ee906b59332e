"""The version of the code behind an asset, so that an upgrade recomputes what it touches and no more."""

import re
from functools import cache
from pathlib import Path

from warehouse.files import digest_of, digest_of_value

_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("assets", "reports", "resources", "warehouse", "cartera")
_DATA_SUFFIXES = (".toml", ".html", ".css")
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def code_version(module: str) -> str:
    """A digest of a module's source and of every module of the project that it imports, however deep."""
    digests: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in digests and (source := _source(name)):
            digests[name], imports = source
            waiting += imports
    return digest_of_value(digests)


@cache
def _source(module: str) -> tuple[str, list[str]] | None:
    if module.partition(".")[0] not in _PACKAGES:
        return None
    base = _ROOT.joinpath(*module.split("."))
    path = next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)
    if path is None:
        return None
    content = path.read_bytes()
    # Parameter files and templates that ship beside a module are part of its code.
    beside = [file for file in sorted(path.parent.iterdir()) if file.suffix in _DATA_SUFFIXES]
    return digest_of(content + b"".join(file.read_bytes() for file in beside)), imports_in(content.decode())


def imports_in(source: str) -> list[str]:
    """Every name that may be an imported module. Parsing the source would add half a second to each refresh."""
    found = []
    for package, names in _IMPORT.findall(source):
        found += [package, *(f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))]
    return found
