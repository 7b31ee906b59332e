"""`[segments]`."""

from cartera.settings import Section


class SegmentSettings(Section):
    """Segments."""

    by: tuple[str, ...] | None = None
    """Attributes to segment by. Unset: whichever of `product`, `activity` and `branch` exist."""
