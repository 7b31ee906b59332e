"""The plain script an analyst would write for one month of a book: pandas, a forest, Bernoulli draws.

    python benchmarks/baseline.py BOOK

It rereads the files, fits 200 trees on every resolved cohort, and draws 10,000 independent scenarios.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier

SCENARIOS, BATCH = 10_000, 500


def main(book: Path) -> None:
    loans = pd.concat(map(pd.read_csv, sorted((book / "loans").glob("*.csv"))), ignore_index=True)
    loans["t"] = pd.PeriodIndex(loans["month"], freq="M").astype("int64")
    loans["bad"] = (loans["days_past_due"] >= 90) | (loans["status"] == "written_off")
    loans["active"] = loans["status"] == "active"
    loans["remaining"] = (
        pd.PeriodIndex(loans["origination_date"], freq="M").astype("int64") + loans["term_months"] - loans["t"]
    )
    attributes = [
        "product",
        "activity",
        "branch",
        *tomllib.loads((book / "cartera.toml").read_text())["pd"]["features"],
    ]
    clients = (
        loans.sort_values("balance", ascending=False)
        .groupby(["client_id", "t"], as_index=False)
        .agg(
            bad=("bad", "max"),
            active=("active", "max"),
            balance=("balance", "sum"),
            granted=("original_amount", "sum"),
            late=("days_past_due", "max"),
            remaining=("remaining", "max"),
            **{name: (name, "first") for name in attributes},
        )
    )
    clients["share"] = clients["balance"] / clients["granted"].replace(0, np.nan)
    clients["mean_late"] = clients.groupby("client_id")["late"].cumsum() / (clients.groupby("client_id").cumcount() + 1)
    written_off = loans[loans["status"] == "written_off"]
    later = clients.loc[clients["bad"], ["client_id", "t"]].assign(t=lambda rows: rows["t"] - 12, defaulted=True)
    good = clients[clients["active"] & ~clients["bad"]].merge(later, on=["client_id", "t"], how="left")
    lost_at = good["client_id"].map(written_off.groupby("client_id")["t"].min())
    defaulted = good["defaulted"].notna() | (lost_at <= good["t"] + 12)

    X = pd.get_dummies(good[["share", "late", "mean_late", "remaining", *attributes]])
    X = X.fillna(X.mean())
    resolved, now = good["t"] <= good["t"].max() - 12, good["t"] == good["t"].max()
    forest = RandomForestClassifier(200, min_samples_leaf=0.001, n_jobs=-1, random_state=0)
    probability = forest.fit(X[resolved], defaulted[resolved]).predict_proba(X[now])[:, 1]

    recovered = pd.concat(map(pd.read_csv, (book / "recoveries").glob("*.csv")))
    lgd = 1 - (recovered["amount"] - recovered["cost"]).sum() / written_off["balance"].sum()
    cost = good.loc[now, "balance"].clip(lower=0).to_numpy() * lgd
    random = np.random.default_rng(0)
    losses = np.concatenate(
        [(random.random((BATCH, len(cost))) < probability) @ cost for _ in range(SCENARIOS // BATCH)]
    )
    print(f"expected loss {probability @ cost:,.0f}; VaR 99% {np.quantile(losses, 0.99):,.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
