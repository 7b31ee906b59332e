"""The two ways a method declines to give a number, and how it reports a fall-back."""

from collections.abc import Callable

Note = Callable[[str], None]
"""Takes one plain sentence about a fall-back, an assumption or a dropped row."""


def unheard(sentence: str) -> None:
    """The note for a trial fit or a repeated step, where another call has said the same already."""


class InputError(ValueError):
    """Bad input or settings. The message says where, why and how to mend it."""


class NotEnoughData(Exception):
    """The book lacks what a method needs. The message says what, and ends up in `notes`."""
