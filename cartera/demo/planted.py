"""What is true of the synthetic lender: the figures that the methods should find again."""

from datetime import date
from typing import NamedTuple

import numpy as np

FIRST_MONTH = date(2020, 1, 31)

# The labels of each attribute fall into groups, listed from the safest. A group multiplies the odds of
# missing a payment by the number beside it.
LABEL_GROUPS: dict[str, list[tuple[float, tuple[str, ...]]]] = {
    "product": [
        (0.6, ("equipment", "orchard", "storage")),
        (1.6, ("crop", "microcredit", "credit_line")),
    ],
    "activity": [
        (0.4, ("dairy", "poultry")),
        (1.0, ("cattle", "vegetables")),
        (2.5, ("maize", "beans")),
    ],
    "branch": [
        (0.65, ("El Roble", "La Ceiba", "Los Pinos")),
        (1.6, ("El Mezquite", "La Noria", "Las Dunas")),
    ],
}
REGIONS = ("south", "north")
"""The region of each group of branches."""


class Product(NamedTuple):
    terms: tuple[int, int, int]
    """Equally likely, in months. A revolving line is reviewed, and may be closed, at this interval."""
    frequency: int
    """Months between payments of principal; 0 for a single one at maturity. Interest is due monthly."""
    amount: float
    rate: float


PRODUCTS = {
    "equipment": Product((24, 36, 48), 1, 160_000, 0.14),
    "orchard": Product((36, 48, 48), 6, 140_000, 0.12),
    "storage": Product((24, 36, 36), 3, 180_000, 0.13),
    "crop": Product((12, 12, 18), 0, 80_000, 0.18),
    "microcredit": Product((12, 18, 24), 1, 35_000, 0.32),
    "credit_line": Product((24, 24, 24), 1, 70_000, 0.28),
}
ORCHARD_GRACE_MONTHS = 12

MISS_LOG_ODDS = -4.7
"""Of a current client missing this month's payment, before labels, attributes and the economy."""
ATTRIBUTE_EFFECTS = {"bureau_score": -0.5, "debt_to_income": 0.35, "years_farming": -0.25}
"""Log-odds per standard deviation; of the logarithm, for the last two. `household_size` has no effect."""
TENURE_EFFECTS = {"owned": -0.25, "communal": 0.0, "rented": 0.35}
FIRM_EFFECTS = {"liquidity": -0.35, "leverage": 0.45, "profitability": -0.35}
"""Log-odds per standard deviation of the three factors behind a firm's `ratio_*` columns."""
HIDDEN_EFFECT = 0.4
"""Of a trait that is in no column, though it shows in arrears and in how a line is used."""

DROUGHT_LAG, UNEMPLOYMENT_LAG = 6, 3
DROUGHT_EFFECT = 0.2
"""Log-odds per point of the region's drought index, `DROUGHT_LAG` months earlier."""
UNEMPLOYMENT_EFFECT = 0.15
"""Log-odds per point of unemployment above 5%, `UNEMPLOYMENT_LAG` months earlier."""

# By months in arrears. What neither rolls nor stays, cures. State 7 is the write-off, and state 8 that of
# a client's other loans that fell behind a month later.
DEFAULTED, WRITTEN_OFF = 3, 7
ROLL = np.array([0.0, 0.45, 0.65, 0.95, 0.98, 0.99, 0.99, 1.0, 0.0])
STAY = np.array([0.0, 0.10, 0.10, 0.00, 0.00, 0.00, 0.00, 0.0, 1.0])
PREPAYMENT = 0.004
"""The monthly chance that a current client repays everything and leaves."""
RENEWAL = 0.7
"""The chance that a client who repays the main loan takes another."""

WRITE_OFF_LOSS = {"land": 0.30, "machinery": 0.55, "none": 0.85}
"""By collateral, the mean share of a write-off that is lost, after costs and before any guarantee."""
_STILL_BAD = np.cumprod(np.r_[1, ROLL[DEFAULTED:WRITTEN_OFF], np.ones(7)])
"""Of defaults, the share that is still bad 0 to 11 months later."""
LGD = {name: loss * float(_STILL_BAD[-1] / _STILL_BAD.mean()) for name, loss in WRITE_OFF_LOSS.items()}
"""By collateral, of the clients who are bad when a year ends: the few who then cure lose nothing."""
RECOVERY_COST = 0.08
"""As a share of the cash recovered."""
CCF = 0.6
"""The share of a line's unused limit that is drawn between the last payment and default."""


def labels(attribute: str) -> list[str]:
    return [label for _, group in LABEL_GROUPS[attribute] for label in group]
