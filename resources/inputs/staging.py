"""Parses a book's files and cuts them into months."""

import io
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from cartera.errors import InputError
from warehouse.files import Files, digest_of, digest_of_value, read_json, write_bytes, write_json
from warehouse.sources import Delivery, Sources

_KEYS = {
    "loans": ["loan_id"],
    "macro": ["month", "series"],
    "recoveries": ["month", "loan_id"],
    "schedules": ["loan_id", "due_date"],
}
_LOANS = {
    "client_id": pl.String,
    "days_past_due": pl.Int32,
    "status": pl.String,
    "previous_loan_id": pl.String,
    **dict.fromkeys(["origination_date", "maturity_date"], pl.Date),
    **dict.fromkeys(["term_months", "payment_frequency_months"], pl.Int32),
    **dict.fromkeys(
        ["balance", "original_amount", "interest_rate", "credit_limit", "payment", "guarantee_cover"],
        pl.Float64,
    ),
}


def _read(path: Path, kind: str) -> pl.DataFrame:
    if path.suffix == ".parquet":
        frame = pl.read_parquet(path)
    else:
        ids = [name for name in pl.read_csv(path, n_rows=0).columns if name.endswith("_id")]
        frame = pl.read_csv(path, infer_schema_length=None, schema_overrides=dict.fromkeys(ids, pl.String))
    if "month" in frame.columns:
        first = pl.col("month").cast(pl.String).str.slice(0, 7) + "-01"
        frame = frame.with_columns(month=first.str.to_date().dt.month_end())
    frame = frame.with_columns(
        pl.selectors.numeric().cast(pl.Float64), pl.selectors.ends_with("_date").cast(pl.String).str.to_date()
    )
    if kind == "loans":
        frame = frame.with_columns(
            (pl.col(name) if name in frame.columns else pl.lit(None)).cast(dtype).alias(name)
            for name, dtype in _LOANS.items()
        )
        return frame.with_columns(pl.coalesce("client_id", "loan_id"), pl.col("status").fill_null("active"))
    if kind == "macro" and "series" not in frame.columns:
        return frame.unpivot(index="month", variable_name="series").drop_nulls()
    if kind == "recoveries" and "cost" not in frame.columns:
        return frame.with_columns(cost=0.0)
    return frame


def stage_inputs(book: Path, settings: Any, store: Files) -> Sources:
    files = {kind: sorted((book / kind).glob("*.*")) for kind in _KEYS}
    if not files["loans"]:
        raise InputError(f"{book / 'loans'} holds no files.")
    index = store.staging / f"{digest_of_value([store.digest(p) for ps in files.values() for p in ps])}.json"
    found = read_json(index)
    if found is None:
        found = {kind: {} for kind in _KEYS}
        for kind, paths in files.items():
            if not paths:
                continue
            frame = pl.concat([_read(path, kind) for path in paths], how="diagonal_relaxed")
            if kind == "loans":
                months = frame["month"].unique().sort()
                starts = frame.group_by("loan_id").agg(pl.col("month").min())
            elif "month" not in frame.columns:
                frame = frame.join(starts, on="loan_id")
            frame = frame.with_columns(part=pl.col("month").clip(months[0])).filter(
                pl.col("part") <= months[-1]
            )
            for (month,), rows in frame.partition_by("part", as_dict=True, include_key=False).items():
                buffer = io.BytesIO()
                rows.sort(_KEYS[kind]).write_parquet(buffer)
                digest = digest_of(buffer.getbuffer())
                write_bytes(store.staging / f"{digest}.parquet", buffer.getbuffer())
                found[kind][str(month)] = [digest, rows.height]
        write_json(index, found)
    deliveries = {
        kind: {
            date.fromisoformat(month): Delivery(store.staging / f"{digest}.parquet", digest, rows, ())
            for month, (digest, rows) in sorted(parts.items())
        }
        for kind, parts in found.items()
    }
    staged = {delivery.path for parts in deliveries.values() for delivery in parts.values()}
    return Sources(deliveries, staged=frozenset({index, *staged}))
