"""New synthetic loans and their repayment plans. A set of loans is a dict of arrays of one length."""

import numpy as np

from cartera.demo import planted

Arrays = dict[str, np.ndarray]

PRODUCT_NAMES = planted.labels("product")
LINE, ORCHARD = PRODUCT_NAMES.index("credit_line"), PRODUCT_NAMES.index("orchard")
_TERMS, _FREQUENCY, _AMOUNT, _RATE = (
    np.array(column) for column in zip(*(planted.PRODUCTS[name] for name in PRODUCT_NAMES), strict=True)
)
_GROUP_SIZE = len(planted.LABEL_GROUPS["product"][0][1])


def draw_loans(rng: np.random.Generator, clients: Arrays, owner: np.ndarray, step: int, main: bool) -> Arrays:
    """One loan for each client at `owner`. All of a client's loans come from one group of products."""
    count = len(owner)
    product = clients["product_group"][owner] * _GROUP_SIZE + rng.integers(_GROUP_SIZE, size=count)
    line = product == LINE
    term = _TERMS[product, rng.integers(_TERMS.shape[1], size=count)]
    size = rng.lognormal(0, 0.6, count) * (1 + 1.5 * clients["borrower_type"][owner]) * (1 if main else 0.4)
    amount = np.maximum((_AMOUNT[product] * size).round(-2), 1000)
    usual_use = 1 / (1 + np.exp(0.2 - 0.5 * clients["hidden"][owner] - rng.normal(0, 0.5, count)))
    cover = rng.choice([np.nan, 0.5, 0.8], size=count, p=[0.65, 0.2, 0.15])
    return {
        "owner": owner,
        "main": np.full(count, main),
        "product": product,
        "start": np.full(count, step),
        "due": step + term,
        "term": term,
        "frequency": np.where(_FREQUENCY[product] == 0, term, _FREQUENCY[product]),
        "amount": amount,
        "rate": (_RATE[product] + rng.normal(0, 0.01, count)).round(4),
        "cover": np.where(line, np.nan, cover),
        # A client in trouble keeps some lesser loans current for one month more.
        "lag": (~line & (not main) & (rng.random(count) < 0.5)).astype(np.int64),
        "usual_use": usual_use,
        "use": usual_use.copy(),
        "balance": (amount * np.where(line, usual_use, 1)).round(2),
        "payment": np.where(line, 0.0, np.nan),
        "arrears": np.zeros(count, np.int64),
    }


def scheduled_balance(loans: Arrays, age: np.ndarray) -> np.ndarray:
    """What is owed after `age` months of paying on time: level instalments, or an orchard's rising ones."""
    frequency = loans["frequency"]
    periods, paid = loans["term"] // frequency, np.clip(age, 0, loans["term"]) // frequency
    growth = 1 + loans["rate"] * frequency / 12
    repaid = (growth**paid - 1) / (growth**periods - 1)
    grace = planted.ORCHARD_GRACE_MONTHS // planted.PRODUCTS["orchard"].frequency
    rising = (np.maximum(paid - grace, 0) / np.maximum(periods - grace, 1)) ** 2
    return (loans["amount"] * (1 - np.where(loans["product"] == ORCHARD, rising, repaid))).round(2)


def take(arrays: Arrays, rows: np.ndarray) -> Arrays:
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows  # Once, and not for each array.
    return {name: values[rows] for name, values in arrays.items()}


def stack(*parts: Arrays) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
