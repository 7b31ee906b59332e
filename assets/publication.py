"""What goes out with the figures."""

import polars as pl

from warehouse.steps import summary_asset
from warehouse.tables.audit import NOTES


@summary_asset(NOTES, reads=[])
def notes(written: pl.DataFrame) -> pl.DataFrame:
    """One row per month, asset and note: what every other asset had to say, gathered from its manifests."""
    return written.unique()
