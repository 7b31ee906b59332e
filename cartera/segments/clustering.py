"""Hierarchical clustering of default-rate series: complete linkage on the Canberra distance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
import scipy

MAX_CLUSTERS = 8
# The defaults that a cohort needs before its own rate counts as much as the item's usual multiple of the book's.
_PRIOR_DEFAULTS = 5
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class RateSeries:
    """Counts with a row for each item (a label, a cell or a cluster) and a column for each cohort."""

    clients: np.ndarray
    defaults: np.ndarray
    book_rate: np.ndarray
    overlap: float
    """In how many of the cohorts one and the same default is counted."""

    def __len__(self) -> int:
        return len(self.clients)

    def pooled(self, group: np.ndarray) -> Self:
        """The counts by group, numbered from 0. Items of group -1 are left out."""
        members = (group == np.arange(group.max() + 1)[:, None]).astype(float)
        return type(self)(members @ self.clients, members @ self.defaults, self.book_rate, self.overlap)

    @property
    def observed(self) -> np.ndarray:
        return self.defaults.sum(axis=1) / self.overlap

    @property
    def expected(self) -> np.ndarray:
        """The defaults that each item would have had at the book's rate."""
        return (self.clients * self.book_rate).sum(axis=1) / self.overlap

    @property
    def risk(self) -> np.ndarray:
        return (self.observed + 1) / (self.expected + 1)

    @property
    def rates(self) -> np.ndarray:
        """Shrunk, since the Canberra distance between a zero and anything else is at its maximum."""
        usual = self.risk[:, None] * self.book_rate
        return (self.defaults + _PRIOR_DEFAULTS) / (self.clients + _PRIOR_DEFAULTS / usual)

    def differ(self, horizon: int) -> bool:
        """Whether the items' rates differ beyond chance, on the whole or from one horizon to the next.

        A silhouette cannot say so: it always prefers two clusters to one.
        """
        apart = slice(None, None, -horizon)
        by_year = self.defaults[:, apart], self.clients[:, apart]
        overall = (counts.sum(axis=1, keepdims=True) / self.overlap for counts in (self.defaults, self.clients))
        return min(_homogeneity(*by_year), _homogeneity(*overall)) < _SIGNIFICANCE


def _homogeneity(defaults: np.ndarray, clients: np.ndarray) -> float:
    """The p-value of Pearson's test that, within each column, all rows have the same rate."""
    rate = defaults.sum(axis=0) / np.maximum(clients.sum(axis=0), 1e-9)
    variance = clients * rate * (1 - rate)
    counted = variance >= 1
    freedom = np.maximum(counted.sum(axis=0) - 1, 0).sum()
    statistic = ((defaults - clients * rate)[counted] ** 2 / variance[counted]).sum()
    return float(scipy.special.chdtrc(freedom, statistic)) if freedom else 1.0


@dataclass(frozen=True)
class Clustering:
    cluster: np.ndarray
    """Of each item, numbered from 0, the safest."""
    scores: pl.DataFrame
    merges: pl.DataFrame


def cluster(
    series: RateSeries, names: list[str], count: int | None, is_small: Callable[[RateSeries], np.ndarray] | None = None
) -> Clustering:
    """Cuts the dendrogram into `count` clusters, or as near as it allows; else where the silhouette is best.

    Clusters that `is_small` marks join their nearest neighbour before a cut is judged.
    """
    from sklearn.metrics import calinski_harabasz_score, silhouette_score

    if len(series) == 1:
        return Clustering(np.zeros(1, int), pl.DataFrame(), pl.DataFrame())
    rates = series.rates
    distances = scipy.spatial.distance.pdist(rates, "canberra")
    linkage = scipy.cluster.hierarchy.linkage(distances, "complete")
    cuts = {1: np.zeros(len(series), int)}
    for size in range(2, min(len(series), 2 * max(MAX_CLUSTERS, count or 0)) + 1):
        cut = scipy.cluster.hierarchy.cut_tree(linkage, size)[:, 0] if size < len(series) else np.arange(size)
        cut = _absorb_small(series, cut, is_small) if is_small else cut
        cuts.setdefault(int(cut.max()) + 1, cut)
    square = scipy.spatial.distance.squareform(distances)
    scores = {
        size: (silhouette_score(square, cut, metric="precomputed"), calinski_harabasz_score(rates, cut))
        for size, cut in cuts.items()
        if 1 < size < len(series) and (size <= MAX_CLUSTERS or size == count)
    }
    if count:
        chosen = min(cuts, key=lambda size: (abs(size - count), size))
    else:
        chosen = max(scores, key=lambda size: scores[size][0], default=max(cuts))
    order = series.pooled(cuts[chosen]).risk.argsort(kind="stable").argsort()
    rows = [(size, float(score), float(ratio), size == chosen) for size, (score, ratio) in scores.items()]
    frame = pl.DataFrame(rows, schema=["clusters", "silhouette", "calinski_harabasz", "chosen"], orient="row")
    return Clustering(order[cuts[chosen]], frame, _merges(linkage, names))


def _absorb_small(series: RateSeries, cut: np.ndarray, is_small: Callable[[RateSeries], np.ndarray]) -> np.ndarray:
    while cut.max() > 0 and (small := is_small(clusters := series.pooled(cut))).any():
        smallest = np.where(small, clusters.expected, np.inf).argmin()
        distance = scipy.spatial.distance.cdist(clusters.rates[[smallest]], clusters.rates, "canberra")[0]
        distance[smallest] = np.inf
        cut = np.unique(np.where(cut == smallest, distance.argmin(), cut), return_inverse=True)[1]
    return cut


def _merges(linkage: np.ndarray, names: list[str]) -> pl.DataFrame:
    columns: dict[str, object] = {"step": range(len(linkage)), "distance": linkage[:, 2], "leaves": linkage[:, 3]}
    for side, nodes in zip(("left", "right"), linkage[:, :2].T.astype(int), strict=True):
        columns[f"{side}_node"] = nodes
        columns[f"{side}_label"] = pl.Series([names[n] if n < len(names) else None for n in nodes], dtype=pl.String)
    return pl.DataFrame(columns)
