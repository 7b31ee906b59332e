"""The synthetic lender's arrays as the rows that a real one would export."""

import numpy as np
import polars as pl

from cartera.demo import planted
from cartera.demo.borrowers import attribute_columns
from cartera.demo.contracts import LINE, ORCHARD, PRODUCT_NAMES, Arrays, scheduled_balance, take


def loan_rows(loans: Arrays, clients: Arrays, step: int) -> pl.DataFrame:
    line = loans["product"] == LINE
    status = np.select([loans["arrears"] >= planted.WRITTEN_OFF, loans["balance"] == 0], [2, 1], 0)
    frame = pl.DataFrame(
        {
            "month": _dates(np.full(len(line), step)),
            "loan_id": _ids("L", loans["id"]),
            "client_id": _ids("C", clients["id"][loans["owner"]]),
            "balance": loans["balance"],
            "days_past_due": 30 * loans["arrears"],
            "status": pl.Series(["active", "paid", "written_off"]).gather(status),
            "origination_date": _dates(loans["start"]),
            "maturity_date": _dates(loans["due"]),
            "term_months": loans["term"],
            "original_amount": loans["amount"],
            "interest_rate": loans["rate"],
            "payment_frequency_months": loans["frequency"],
            "credit_limit": np.where(line, loans["amount"], np.nan),
            "payment": loans["payment"].round(2),
            "guarantee_cover": loans["cover"],
            "product": pl.Series(PRODUCT_NAMES).gather(loans["product"]),
        },
        nan_to_null=True,
    )
    terms = pl.col("maturity_date", "term_months", "original_amount", "payment_frequency_months")
    return frame.with_columns(
        pl.when(pl.col("credit_limit").is_null()).then(terms), *attribute_columns(clients, loans["owner"])
    )


def recovery_rows(cash: Arrays, step: int) -> pl.DataFrame:
    rows = {
        "month": _dates(np.full(len(cash["id"]), step)),
        "loan_id": _ids("L", cash["id"]),
        "amount": cash["amount"].round(2),
        "cost": (cash["amount"] * planted.RECOVERY_COST).round(2),
    }
    return pl.DataFrame(rows).filter(pl.col("amount") > 0).sort("loan_id")


def schedule_rows(loans: Arrays) -> pl.DataFrame:
    """The whole plan of each orchard loan, which its terms alone would not give."""
    orchards, product = np.flatnonzero(loans["product"] == ORCHARD), planted.PRODUCTS["orchard"]
    ages = np.arange(product.frequency, max(product.terms) + 1, product.frequency)
    plan, age = take(loans, np.repeat(orchards, len(ages))), np.tile(ages, len(orchards))
    rows = {
        "loan_id": _ids("L", plan["id"]),
        "due_date": _dates(plan["start"] + age),
        "principal": (scheduled_balance(plan, age - 1) - scheduled_balance(plan, age)).round(2),
    }
    return pl.DataFrame(rows).filter(pl.col("principal") > 0).sort("loan_id", "due_date")


def client_rows(clients: Arrays, loans: Arrays, step: int) -> pl.DataFrame:
    months_to_renewal = np.zeros(len(clients["id"]), np.int64)
    months_to_renewal[loans["owner"][loans["main"]]] = loans["due"][loans["main"]] - step
    rows = {
        "client_id": _ids("C", clients["id"]),
        # Copies, as polars would share the memory that next month's clients overwrite.
        **{name: clients[name].copy() for name in ("arrears", "risk", "region")},
        "months_to_renewal": months_to_renewal,
        "lgd": np.array(list(planted.LGD.values()))[clients["collateral"]],
    }
    return pl.DataFrame(rows)


def _ids(prefix: str, numbers: np.ndarray) -> pl.Series:
    return prefix + pl.Series(numbers).cast(pl.String).str.zfill(8)


def _dates(steps: np.ndarray) -> pl.Series:
    first = steps.min(initial=0)
    following = np.datetime64(planted.FIRST_MONTH, "M") + np.arange(first, steps.max(initial=0) + 1) + 1
    return pl.Series(following.astype("datetime64[D]") - 1).gather(steps - first)
