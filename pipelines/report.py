"""The latest month's report as the last step of a refresh: written again only when something in it could differ."""

from pathlib import Path

from resources.settings import Settings


def report_is_current(book: Path, settings: Settings) -> bool:
    return True


def refresh_report(book: Path, settings: Settings, force: bool) -> list[Path]:
    return []
