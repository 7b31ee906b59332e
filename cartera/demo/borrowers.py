"""New synthetic clients: their labels, what they state when they apply, and the risk that follows."""

import numpy as np
import polars as pl

from cartera.demo import planted

_FIRM_SHARE = 0.3
# Each ratio is a noisy reading of one factor: (factor, mean, signed standard deviation).
_RATIOS = {
    "ratio_current": ("liquidity", 1.8, 0.45),
    "ratio_quick": ("liquidity", 1.1, 0.28),
    "ratio_cash": ("liquidity", 0.4, 0.1),
    "ratio_debt_to_assets": ("leverage", 0.5, 0.12),
    "ratio_debt_to_equity": ("leverage", 1.3, 0.32),
    "ratio_interest_cover": ("leverage", 4.0, -1.0),
    "ratio_net_margin": ("profitability", 0.07, 0.05),
    "ratio_return_on_assets": ("profitability", 0.05, 0.04),
    "ratio_return_on_equity": ("profitability", 0.11, 0.09),
}
_TEXT = {
    "activity": planted.labels("activity"),
    "branch": planted.labels("branch"),
    "region": list(planted.REGIONS),
    "borrower_type": ["person", "firm"],
    "land_tenure": list(planted.TENURE_EFFECTS),
    "collateral": list(planted.WRITE_OFF_LOSS),
}
_DECIMALS = {"bureau_score": 0, "debt_to_income": 3, "years_farming": 0, "household_size": 0}
_DECIMALS |= dict.fromkeys(_RATIOS, 3)


def draw_borrowers(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Labels come as positions in their lists; `risk` is the log-odds of a miss in a neutral economy."""
    hidden = rng.normal(size=count)
    risk = planted.MISS_LOG_ODDS + planted.HIDDEN_EFFECT * hidden
    group, label = {}, {}
    for attribute, groups in planted.LABEL_GROUPS.items():
        size = len(groups[0][1])
        label[attribute] = rng.integers(len(groups) * size, size=count)
        group[attribute] = label[attribute] // size
        risk += np.log([odds for odds, _ in groups])[group[attribute]]

    z = {name: rng.normal(size=count) for name in planted.ATTRIBUTE_EFFECTS | planted.FIRM_EFFECTS}
    firm = rng.random(count) < _FIRM_SHARE
    tenure = rng.integers(len(planted.TENURE_EFFECTS), size=count)
    risk += sum(effect * z[name] for name, effect in planted.ATTRIBUTE_EFFECTS.items())
    risk += firm * sum(effect * z[name] for name, effect in planted.FIRM_EFFECTS.items())
    risk += np.array(list(planted.TENURE_EFFECTS.values()))[tenure]
    ratios = {
        name: np.where(firm, mean + sd * (0.87 * z[factor] + 0.5 * rng.normal(size=count)), np.nan)
        for name, (factor, mean, sd) in _RATIOS.items()
    }
    return {
        "risk": risk,
        "hidden": hidden,
        "product_group": group["product"],
        "activity": label["activity"],
        "branch": label["branch"],
        "region": group["branch"],
        "borrower_type": firm.astype(np.int64),
        "land_tenure": tenure,
        "collateral": rng.choice(len(planted.WRITE_OFF_LOSS), size=count, p=[0.3, 0.3, 0.4]),
        "bureau_score": np.where(rng.random(count) < 0.05, np.nan, 660 + 55 * z["bureau_score"]),
        "debt_to_income": 0.3 * np.exp(0.35 * z["debt_to_income"]),
        "years_farming": 12 * np.exp(0.5 * z["years_farming"]),
        "household_size": np.where(firm, np.nan, 1 + rng.poisson(3, count)),
        **ratios,
    }


def attribute_columns(clients: dict[str, np.ndarray], rows: np.ndarray) -> list[pl.Series]:
    """The attributes of the clients at `rows`, as the loan files show them."""
    text = [pl.Series(name, labels).gather(clients[name][rows]) for name, labels in _TEXT.items()]
    numbers = [
        pl.Series(name, clients[name][rows].round(decimals), nan_to_null=True).cast(
            pl.Float64 if decimals else pl.Int64
        )
        for name, decimals in _DECIMALS.items()
    ]
    return text + numbers
