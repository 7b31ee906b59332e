"""A column as numbers or as labels, read alike in training and in scoring."""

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
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return values.cast(pl.String)


def label_keys(labels: Iterable[str] | pl.Series) -> pl.Series:
    """Labels that differ only in case or spacing are the same: two files need not spell them alike."""
    text = as_text(labels) if isinstance(labels, pl.Series) else pl.Series(list(labels), dtype=pl.String)
    keys = text.str.normalize("NFC").str.to_lowercase().str.replace_all(r"\s", "")
    return keys.replace("", None)


def label_positions(values: pl.Series, labels: Iterable[str], unseen: int, missing: int) -> np.ndarray:
    """Each value's position among `labels`."""
    keys, known = label_keys(values), label_keys(labels)
    positions = keys.replace_strict(known, range(len(known)), default=unseen, return_dtype=pl.Int64).to_numpy()
    return np.where(keys.is_null().to_numpy(), missing, positions)


def common_labels(values: pl.Series) -> list[str]:
    """The labels with enough rows to be judged apart, in order."""
    rows = pl.DataFrame({"label": as_text(values), "key": label_keys(values)}).drop_nulls()
    counts = rows.group_by("key").agg(pl.col("label").min(), pl.len())
    # In a small table no label would reach the usual minimum.
    fewest = max(min(FEWEST_ROWS, len(values) / 10), _RARE_SHARE * len(values), 2)
    return counts.filter(pl.col("len") >= fewest)["label"].sort().to_list()


def is_constant(values: pl.Series) -> bool:
    return (values.fill_nan(None) if values.dtype.is_float() else values).n_unique() < 2
