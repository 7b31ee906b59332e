"""`cartera init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from cartera.errors import InputError


def init(book: Annotated[Path, typer.Argument(help="The book's folder; it is made if need be.")]) -> None:
    """Make a book's folders and a commented cartera.toml, guessing from any files there."""
    from resources.inputs import inspection
    from resources.inputs.pieces import READERS
    from resources.inputs.sheet import counted
    from resources.inputs.staging import survey
    from resources.inputs.template import settings_template
    from resources.settings import Settings

    path, check = book / "cartera.toml", f"cartera check {shlex.quote(str(book))}"
    try:
        for kind in READERS:
            (book / kind).mkdir(parents=True, exist_ok=True)
        if path.exists():
            typer.echo(f"{path} is already there, and was left as it is. Next: {check}")
            return
        with inspection.scratch_cache() as cache:
            found = survey(book, Settings(), cache)
        path.write_text(settings_template(found), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename}: it cannot be written ({error.strerror}). Choose another folder.") from None
    typer.echo(f"Wrote {path}.")
    if not found["problems"]:
        typer.echo(f"Found {inspection.summary(found)}\nLook over the guesses in it, then run: {check}")
    elif any(path.is_file() for path in (book / "loans").rglob("*")):
        typer.echo(f"The files have {counted(len(found['problems']), 'problem')}. To see them, run: {check}")
    else:
        typer.echo(f"Put the month-end loan files in {book / 'loans'}, then run: {check}")
