import sys
from pathlib import Path
from typing import Annotated

import typer


def demo(
    book: Annotated[Path, typer.Argument(help="The folder to write.")] = Path("demo-book"),
    clients: Annotated[int, typer.Option(min=1, help="Clients with a live loan.")] = 3000,
    months: Annotated[int, typer.Option(min=1, help="Month-end files to write.")] = 48,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another book.")] = 0,
    no_refresh: Annotated[bool, typer.Option("--no-refresh", help="Write the files only.")] = False,
) -> None:
    """Write a synthetic rural lender's book, and refresh it."""
    from pipelines.commands.refresh import refresh
    from resources.demo_book import write_demo_book

    write_demo_book(book, clients, months, seed)
    print(f"Wrote a synthetic book to {book}: {clients:,} clients, {months} months.", file=sys.stderr)
    if not no_refresh:
        # The demo's own files were just replaced, perhaps by fewer months.
        refresh(book, drop_missing=True)
