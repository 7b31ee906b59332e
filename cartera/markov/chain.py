"""A full matrix for every term and age, and the chance of write-off that their product gives."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from cartera.errors import NotEnoughData
from cartera.markov.states import CURRENT, GRACE_MONTHS, OPEN_ENDED, PAID, WRITTEN_OFF

SOURCES = ("term_and_age", "term", "phase", "book", "assumed")
"""Where a row comes from, from the finest. See `build_chain`."""

# A loan that outlives its term and grace is followed for this much longer, at its last matrix.
_OVERTIME_MONTHS = 60


@dataclass(frozen=True)
class Chain:
    """A cell is a term and an age. A term's cells are consecutive, and its last one repeats for ever."""

    terms: np.ndarray
    first_cell: np.ndarray
    """Of each term; one more entry closes the last."""
    matrices: np.ndarray
    """Cell, from state, to state."""
    sources: np.ndarray
    """Cell, from state: an index into `SOURCES`."""

    def cells(self, term: np.ndarray, age: np.ndarray) -> np.ndarray:
        return self.first_cell[np.searchsorted(self.terms, term)] + age

    def lifetime_pd(self, open_life_months: int) -> np.ndarray:
        """By cell and state, the chance of ending written off."""
        first, last = self.first_cell[:-1], self.first_cell[1:] - 1
        chance = np.zeros(self.matrices.shape[:2])
        chance[last] = np.linalg.matrix_power(self.matrices[last], _OVERTIME_MONTHS)[:, :, WRITTEN_OFF]
        if self.terms[0] == OPEN_ENDED:
            months = open_life_months + GRACE_MONTHS
            chance[0] = np.linalg.matrix_power(self.matrices[0], months)[:, WRITTEN_OFF]
        for back in range(1, int((last - first).max()) + 1):
            cells = (last - back)[last - back >= first]
            chance[cells] = np.einsum("cij,cj->ci", self.matrices[cells], chance[cells + 1])
        return chance.clip(0, 1)

    def pd_within(self, months: int, default_state: int, lifetime: np.ndarray) -> np.ndarray:
        """By cell and state, the chance of reaching `default_state` within `months` and ending written off."""
        following = np.arange(len(self.matrices)) + 1
        following[self.first_cell[1:] - 1] -= 1
        in_default = np.arange(PAID + 1) >= default_state
        chance = lifetime * in_default
        for _ in range(months):
            chance = np.where(in_default, lifetime, np.einsum("cij,cj->ci", self.matrices, chance[following]))
        return np.minimum(chance, lifetime)


def build_chain(counts: pl.DataFrame, terms: Iterable[int], min_count: int) -> Chain:
    """Matrices for `terms`, and for those in `counts`.

    A row with under `min_count` loans is pooled: over its term's ages in the same phase, then over all terms
    in that phase, then over the book. The phases (running, matured, open-ended) are kept apart because
    repayment at maturity would otherwise pass for prepayment.

    A state that no loan has been seen to worsen from would block every path to write-off. It gets the book's
    row with one such move added, so that the fewer loans it has held, the more it is taken to roll.
    """
    all_terms = np.union1d(counts["term_months"].unique().to_numpy(), list(terms)).astype(np.int64)
    lengths = np.where(all_terms == OPEN_ENDED, 1, all_terms + GRACE_MONTHS + 1)
    first_cell = np.concatenate([[0], np.cumsum(lengths)])
    term_index = np.repeat(np.arange(len(all_terms)), lengths)
    term, age = all_terms[term_index], np.arange(first_cell[-1]) - first_cell[term_index]
    matured = (term != OPEN_ENDED) & (age + 1 >= term)
    phase = np.where(term == OPEN_ENDED, 2, matured)

    observed = np.zeros((len(term), WRITTEN_OFF, PAID + 1))
    cells = first_cell[np.searchsorted(all_terms, counts["term_months"].to_numpy())] + counts["age"].to_numpy()
    where = (cells, counts["from_state"].to_numpy(), counts["to_state"].to_numpy())
    np.add.at(observed, where, counts["loans"].to_numpy())
    book = observed.sum(axis=0)
    untested = ~np.triu(book[:, :PAID], k=1).any(axis=1)
    if untested[CURRENT]:
        raise NotEnoughData("No current loan has been seen to fall behind, so the chain gives no PD yet.")

    rows = np.tile(book + untested[:, None] * np.eye(WRITTEN_OFF, PAID + 1, k=1), (len(term), 1, 1))
    sources = np.tile(np.where(untested, SOURCES.index("assumed"), SOURCES.index("book")), (len(term), 1))
    # Nothing is left to be current on after maturity: there, the book's cures and on-time payments repay.
    rows[matured, :, PAID] += rows[matured, :, CURRENT]
    rows[matured, :, CURRENT] = 0
    for source, pooled in (
        ("phase", _pool(observed, phase)),
        ("term", _pool(observed, 2 * term_index + matured)),
        ("term_and_age", observed),
    ):
        enough = (pooled.sum(axis=2) >= min_count) & ~untested
        rows[enough], sources[enough] = pooled[enough], SOURCES.index(source)

    matrices = np.tile(np.eye(PAID + 1), (len(term), 1, 1))
    matrices[:, :WRITTEN_OFF] = rows / rows.sum(axis=2, keepdims=True)
    return Chain(all_terms, first_cell, matrices, sources)


def _pool(observed: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each cell, the counts of its whole group."""
    sums = np.zeros((group.max() + 1, *observed.shape[1:]))
    np.add.at(sums, group, observed)
    return sums[group]
