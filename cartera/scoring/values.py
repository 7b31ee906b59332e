"""Which of a column's values a scoring model tells apart, alike in training and in scoring."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import polars as pl

from cartera.labels import as_text, label_key

FEWEST_ROWS = 20
"""A label, or the gaps of a column, must have this many rows to count as evidence."""
_RARE_SHARE = 0.005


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
    return (values.alias("").fill_nan(None) if values.dtype.is_float() else values).n_unique() < 2
