"""The synthetic lender, run forward a month at a time.

Arrears belong to the client, who misses a payment with a chance set by labels, attributes and the economy,
and then cures, stays or rolls. A client who leaves or is written off is replaced in the same month.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from cartera.demo import files, planted
from cartera.demo.borrowers import draw_borrowers
from cartera.demo.contracts import LINE, Arrays, draw_loans, scheduled_balance, stack, take
from cartera.demo.economy import macro_effect, macro_series
from cartera.months import add_months

_SEASONING_MONTHS = 24
_EXTRA_LOAN = 0.015  # The monthly chance that a current client takes a further loan.


@dataclass(frozen=True)
class DemoMonth:
    month: date
    loans: pl.DataFrame
    """Live loans, then those closed in the month. A written-off loan shows the amount written off."""
    recoveries: pl.DataFrame
    schedules: pl.DataFrame
    """The plans of irregular loans that appear for the first time."""
    clients: pl.DataFrame
    """What no file shows, per live client: `arrears`, `risk`, `region`, `months_to_renewal`, `lgd`."""


def simulate_book(clients: int, months: int, seed: int) -> Iterator[DemoMonth]:
    """The book's months in order. With the same seed, more months only add to the end."""
    macro = macro_series(months, seed)
    lender = _Lender(clients, np.random.default_rng([seed, 1]))
    for step in range(1 - _SEASONING_MONTHS, months):
        closed = lender.advance(step, macro_effect(macro, step))
        if step < 0:
            continue
        live = lender.loans
        yield DemoMonth(
            add_months(planted.FIRST_MONTH, step),
            # Each part is in order of id. Sorting them together would copy the month.
            pl.concat([files.loan_rows(live, lender.clients, step), closed]),
            files.recovery_rows(take(lender.cash, lender.cash["step"] == step), step),
            files.schedule_rows(take(live, (live["start"] == step) | (step == 0))),
            files.client_rows(lender.clients, live, step),
        )


class _Lender:
    """Clients sit in a fixed number of places; a loan's `owner` is its client's place."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.rng, self.size = rng, size
        self.clients_seen = self.loans_seen = 0
        self.clients = self._new_clients(size)
        self.loans = self._new_loans(np.arange(size), -_SEASONING_MONTHS, main=True)
        age = rng.integers(self.loans["term"])
        self.loans["start"] -= age
        self.loans["due"] -= age
        self.cash = {"id": np.zeros(0, np.int64), "step": np.zeros(0, np.int64), "amount": np.zeros(0)}

    def advance(self, step: int, economy: np.ndarray) -> pl.DataFrame:
        """Runs one month, and returns the file rows of the loans that it closed."""
        before = self.clients["arrears"]
        arrears = self.clients["arrears"] = self._next_arrears(economy)
        self._collect(step, rolled=arrears > before)

        loans, owner = self.loans, self.loans["owner"]
        line = loans["product"] == LINE
        matured = (loans["due"] <= step) & (loans["arrears"] == 0)
        deciding = np.zeros(self.size, bool)
        deciding[owner[matured & loans["main"]]] = True
        renews = deciding & (self.rng.random(self.size) < planted.RENEWAL)
        prepays = (arrears == 0) & (self.rng.random(self.size) < planted.PREPAYMENT)
        leaves = prepays | (deciding & ~renews)
        paid = leaves[owner] | (matured & ~line)
        written_off = loans["arrears"] >= planted.WRITTEN_OFF
        loans["due"] = np.where(matured & line, step + loans["term"], loans["due"])
        loans["payment"] = np.where(paid & line, loans["payment"] + loans["balance"], loans["payment"])
        loans["balance"] = np.where(paid, 0.0, loans["balance"])
        closed = files.loan_rows(take(loans, paid | written_off), self.clients, step)
        if step >= 0:
            self._plan_recoveries(take(loans, written_off), step)

        renewing = owner[paid & loans["main"] & ~leaves[owner]]
        borrowing = np.flatnonzero((arrears == 0) & ~leaves & (self.rng.random(self.size) < _EXTRA_LOAN))
        self.loans = stack(
            take(loans, ~(paid | written_off)),
            self._new_loans(renewing, step, main=True),
            self._new_loans(borrowing, step, main=False),
        )
        self._fill_vacancies(step)
        return closed

    def _next_arrears(self, economy: np.ndarray) -> np.ndarray:
        arrears = self.clients["arrears"]
        miss = 1 / (1 + np.exp(-self.clients["risk"] - economy[self.clients["region"]]))
        roll = np.where(arrears == 0, miss, planted.ROLL[arrears])
        draw = self.rng.random(self.size)
        return np.select([draw < roll, draw < roll + planted.STAY[arrears]], [arrears + 1, arrears], 0)

    def _collect(self, step: int, rolled: np.ndarray) -> None:
        """Sets each loan's arrears, balance and payment. A loan in arrears has stopped amortising."""
        loans, owner = self.loans, self.loans["owner"]
        arrears = loans["arrears"] = np.maximum(self.clients["arrears"][owner] - loans["lag"], 0)
        balance = scheduled_balance(loans, np.minimum(step - loans["start"] - arrears, loans["term"] - 1))

        rows = np.flatnonzero(loans["product"] == LINE)
        lines = take(loans, rows)
        drift = 0.3 * (lines["usual_use"] - lines["use"]) + self.rng.normal(0, 0.06, len(rows))
        use = np.where(lines["arrears"] == 0, np.clip(lines["use"] + drift, 0.02, 1), lines["use"])
        drawn = planted.CCF * np.minimum(lines["arrears"] / planted.DEFAULTED, 1)
        balance[rows] = (lines["amount"] * (use + drawn * (1 - use))).round(2)
        habit = -1.2 - 0.6 * self.clients["hidden"][lines["owner"]] + self.rng.normal(0, 0.6, len(rows))
        payment = np.maximum(lines["balance"] / (1 + np.exp(-habit)), lines["balance"] - balance[rows])
        loans["payment"][rows] = np.where(rolled[lines["owner"]], 0, payment.round(2))
        loans["use"][rows] = use
        loans["balance"] = balance

    def _plan_recoveries(self, loans: Arrays, step: int) -> None:
        """Two payments, both within a year of the default."""
        count = len(loans["id"])
        loss = np.array(list(planted.WRITE_OFF_LOSS.values()))[self.clients["collateral"][loans["owner"]]]
        cash = loans["balance"] * self.rng.beta(6 * (1 - loss), 6 * loss) / (1 - planted.RECOVERY_COST)
        parts = [
            {
                "id": loans["id"],
                "step": step + wait + self.rng.integers(3, size=count),
                "amount": cash * share,
            }
            for wait, share in ((1, 0.4), (4, 0.6))
        ]
        self.cash = stack(take(self.cash, self.cash["step"] >= step), *parts)

    def _fill_vacancies(self, step: int) -> None:
        vacant = np.flatnonzero(np.bincount(self.loans["owner"], minlength=self.size) == 0)
        for name, values in self._new_clients(len(vacant)).items():
            self.clients[name][vacant] = values
        self.loans = stack(self.loans, self._new_loans(vacant, step, main=True))

    def _new_clients(self, count: int) -> Arrays:
        ids = self.clients_seen + 1 + np.arange(count)
        self.clients_seen += count
        return {"id": ids, "arrears": np.zeros(count, np.int64), **draw_borrowers(self.rng, count)}

    def _new_loans(self, owner: np.ndarray, step: int, main: bool) -> Arrays:
        ids = self.loans_seen + 1 + np.arange(len(owner))
        self.loans_seen += len(owner)
        return {"id": ids, **draw_loans(self.rng, self.clients, owner, step, main)}
