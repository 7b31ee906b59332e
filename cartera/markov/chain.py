"""A full matrix for every term and age, and the chance of write-off that their product gives."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cartera.errors import NotEnoughData
from cartera.markov.states import BALANCES, CURRENT, GRACE_MONTHS, MAX_GROWTH, OPEN_ENDED, PAID, WRITTEN_OFF

SOURCES = ("term_and_age", "term", "phase", "book", "assumed", "paid")
"""Where a row comes from, from the finest. See `build_chain`."""

# A loan that outlives its term and grace is followed for this much longer, at its last matrix.
_OVERTIME_MONTHS = 60
_RUNNING, _MATURED, _OPEN = range(3)


@dataclass(frozen=True)
class Chain:
    """A cell is a term and an age. A term's cells are consecutive, and its last one repeats for ever."""

    terms: np.ndarray
    first_cell: np.ndarray
    """Of each term; one more entry closes the last."""
    matrices: np.ndarray
    """Cell, from state, to state."""
    growth: np.ndarray
    """Cell, from state, to state: the balance after that move over the balance before it."""
    sources: np.ndarray
    """Cell, from state: an index into `SOURCES`."""

    def cells(self, term: np.ndarray, age: np.ndarray) -> np.ndarray:
        return self.first_cell[np.searchsorted(self.terms, term)] + age

    def in_money(self, default_state: int, annual_rate: float) -> "Chain":
        """The chain that carries a unit of balance instead of a loan, discounting each month until default."""
        discount = np.where(np.arange(PAID + 1) < default_state, 1 / (1 + annual_rate / 12), 1.0)
        return replace(self, matrices=self.matrices * self.growth * discount[:, None])

    def lifetime(self, open_life_months: int) -> np.ndarray:
        """By cell and state, the share that ends written off: of loans, the lifetime PD."""
        first, last = self.first_cell[:-1], self.first_cell[1:] - 1
        chance = np.zeros(self.matrices.shape[:2])
        chance[:, WRITTEN_OFF] = 1
        # Term 0 has the first cell and no other.
        is_open = int(self.terms[0] == OPEN_ENDED)
        for cells, months in ((last[:is_open], open_life_months + GRACE_MONTHS), (last[is_open:], _OVERTIME_MONTHS)):
            matrices, shares = self.matrices[cells], chance[cells]
            for _ in range(months):
                shares = _month_back(matrices, shares)
            chance[cells] = shares
        for back in range(1, int((last - first).max()) + 1):
            cells = (last - back)[last - back >= first]
            chance[cells] = _month_back(self.matrices[cells], chance[cells + 1])
        return chance

    def within(self, months: int, default_state: int, lifetime: np.ndarray) -> np.ndarray:
        """By cell and state, the share that reaches `default_state` within `months` and ends written off."""
        following = np.arange(len(self.matrices)) + 1
        following[self.first_cell[1:] - 1] -= 1
        in_default = np.arange(PAID + 1) >= default_state
        chance = lifetime * in_default
        for _ in range(months):
            chance = np.where(in_default, lifetime, _month_back(self.matrices, chance[following]))
        return np.minimum(chance, lifetime)


def _month_back(matrices: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.minimum(np.einsum("cij,cj->ci", matrices, shares), MAX_GROWTH)


def build_chain(counts: pl.DataFrame, terms: Iterable[int], min_count: int, pool: bool = True) -> Chain:
    """Matrices for `terms`, and for those in `counts`.

    A row with under `min_count` loans is pooled: over its term's ages in the same phase, then over all terms
    in that phase, then over the book. The phases (running, matured, open-ended) are kept apart because
    repayment at maturity would otherwise pass for prepayment.

    A state that no loan has been seen to worsen from would block every path to write-off. It gets the book's
    row with one such move added, so that the fewer loans it has held, the more it is taken to roll.

    Without `pool`, as in the paper, every observed row stands and the others go to paid.
    """
    all_terms = np.union1d(counts["term_months"].unique().to_numpy(), list(terms)).astype(np.int64)
    lengths = np.where(all_terms == OPEN_ENDED, 1, all_terms + GRACE_MONTHS + 1)
    first_cell = np.concatenate([[0], np.cumsum(lengths)])
    term_index = np.repeat(np.arange(len(all_terms)), lengths)
    term, age = all_terms[term_index], np.arange(first_cell[-1]) - first_cell[term_index]
    phase = np.select([term == OPEN_ENDED, age + 1 >= term], [_OPEN, _MATURED], _RUNNING)

    # The last axis holds the loans, and their balances before and after the move.
    observed = np.zeros((len(term), WRITTEN_OFF, PAID + 1, 3))
    cells = first_cell[np.searchsorted(all_terms, counts["term_months"].to_numpy())] + counts["age"].to_numpy()
    where = (cells, counts["from_state"].to_numpy(), counts["to_state"].to_numpy())
    np.add.at(observed, where, counts.select("loans", *BALANCES).to_numpy())
    rows, sources = _pooled_rows(observed, term_index, phase, min_count) if pool else _own_rows(observed)

    loans, before, after = np.moveaxis(rows, 3, 0)
    size = loans.sum(axis=2, keepdims=True)
    matrices, growth = np.tile(np.eye(PAID + 1), (len(term), 1, 1)), np.ones((len(term), PAID + 1, PAID + 1))
    matrices[:, :WRITTEN_OFF] = loans / size
    # One more loan, of the row's mean balance and unchanged, keeps a nearly empty line from setting the ratio.
    anchor = before.sum(axis=2, keepdims=True) / size
    np.divide(after + anchor, before + anchor, out=growth[:, :WRITTEN_OFF], where=anchor > 0)
    # Only deepening arrears may raise a balance. Any other rise is new lending, and would compound month on month.
    worsens = np.triu(np.ones((PAID + 1, PAID + 1), bool), k=1)
    growth = np.where(worsens, growth, np.minimum(growth, 1))
    return Chain(all_terms, first_cell, matrices, growth, sources)


def _pooled_rows(
    observed: np.ndarray, term_index: np.ndarray, phase: np.ndarray, min_count: int
) -> tuple[np.ndarray, np.ndarray]:
    book, matured = observed.sum(axis=0), phase == _MATURED
    untested = ~np.triu(book[:, :PAID, 0], k=1).any(axis=1)
    if untested[CURRENT]:
        raise NotEnoughData("No current loan has been seen to fall behind, so the chain gives no PD yet.")
    book[:, :, 0] += untested[:, None] * np.eye(WRITTEN_OFF, PAID + 1, k=1)
    rows = np.tile(book, (len(phase), 1, 1, 1))
    sources = np.tile(np.where(untested, SOURCES.index("assumed"), SOURCES.index("book")), (len(phase), 1))
    # Nothing is left to be current on after maturity: there, the book's cures and on-time payments repay.
    rows[matured, :, PAID] += rows[matured, :, CURRENT]
    rows[matured, :, CURRENT] = 0
    for source, pooled in (
        ("phase", _pool(observed, phase)),
        ("term", _pool(observed, 2 * term_index + matured)),
        ("term_and_age", observed),
    ):
        enough = (pooled[..., 0].sum(axis=2) >= min_count) & ~untested
        rows[enough], sources[enough] = pooled[enough], SOURCES.index(source)
    return rows, sources


def _own_rows(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, unseen = observed.copy(), ~observed[..., 0].any(axis=2)
    rows[unseen, PAID, 0] = 1
    return rows, np.where(unseen, SOURCES.index("paid"), SOURCES.index("term_and_age"))


def _pool(observed: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each cell, the counts of its whole group."""
    groups, index = np.unique(group, return_inverse=True)
    return np.array([observed[group == each].sum(axis=0) for each in groups])[index]
