"""How the PD, EAD and LGD of a resolved cohort turned out, by segment."""

from collections.abc import Iterator

import polars as pl

from cartera.settings.validation import ValidationSettings
from cartera.stats.calibration import brier, deciles
from cartera.stats.discrimination import auc, classification, ks
from cartera.sums import total, weighted_mean

ERROR_COHORTS = 12
_STATISTICS = {"auc": "AUC", "ks": "KS", "gini": "Gini", "accuracy": "accuracy"}


def pd_statistics(clients: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Discrimination, and calibration by decile, of clients with a `segment`, a `pd` and whether they `defaulted`."""
    statistics, tenths = [], []
    for (segment,), rows in _and_all(clients).partition_by("segment", as_dict=True).items():
        bad, pd = rows["defaulted"].to_numpy(), rows["pd"].to_numpy()
        statistics.append(
            {
                "segment": segment,
                "clients": len(bad),
                "defaults": bad.sum(),
                "mean_pd": pd.mean(),
                "default_rate": bad.mean(),
                "auc": (area := auc(bad, pd)),
                "gini": 2 * area - 1,
                "ks": min(ks(bad, pd), 1.0),
                "accuracy": classification(bad, pd, 0.5).accuracy,
                "brier": brier(bad, pd),
            }
        )
        groups = deciles(bad, pd)
        counts = {"clients": groups.rows, "defaults": groups.defaults}
        found = pl.DataFrame({**counts, "mean_pd": groups.mean_pd, "default_rate": groups.default_rate})
        tenths.append(found.with_row_index("decile", offset=1).with_columns(segment=pl.lit(segment)))
    return pl.DataFrame(statistics), pl.concat(tenths)


def level_errors(cohorts: pl.DataFrame) -> pl.DataFrame:
    """The paper's three errors of a segment's `mean_pd` against its `default_rate`, over some cohorts."""
    rate = pl.col("default_rate")
    error = (pl.col("mean_pd") - rate).abs()
    return cohorts.group_by("segment").agg(
        pd_mae=total(error) / pl.len(),
        pd_mape=weighted_mean(pl.when(rate > 0).then(error / rate), pl.lit(1.0)),
        pd_max_error=error.max(),
    )


def ead_errors(defaulters: pl.DataFrame) -> pl.DataFrame:
    """Of defaulters `with_losses`."""
    owed = total(pl.col("realised_ead"))
    measured = _and_all(defaulters.drop_nulls("loss")).group_by("segment")
    return measured.agg(ead_error=pl.when(owed > 0).then(total(pl.col("ead")) / owed - 1))


def lgd_errors(defaulters: pl.DataFrame) -> pl.DataFrame:
    """Of one cohort's defaulters `with_losses`."""
    owed = pl.col("realised_ead")
    error = pl.when(total(owed) > 0).then(total(pl.col("lgd") * owed - pl.col("loss")) / total(owed))
    return _and_all(defaulters.drop_nulls("loss")).group_by("segment", lgd_cohort="cohort").agg(lgd_error=error)


def misses(validation: pl.DataFrame, statistic: str, settings: ValidationSettings) -> Iterator[str]:
    """A sentence for each segment, with enough defaults to judge, whose statistic is not above its threshold."""
    least = getattr(settings, f"min_{statistic}")
    missed = validation.filter(pl.col("defaults") >= settings.min_defaults, pl.col(statistic) <= least)
    for row in missed.iter_rows(named=True):
        yield (
            f"The {_STATISTICS[statistic]} of {_called(row['segment'])} in the {row['cohort']:%Y-%m} cohort is "
            f"{row[statistic]:.3f}, on {row['defaults']:,} defaults. "
            f"[validation] min_{statistic} asks for over {least:g}."
        )


def drifts(stability: pl.DataFrame, most: float) -> Iterator[str]:
    # Chance alone gives a PSI of about 9 / clients in ten bins.
    for row in stability.filter(pl.col("psi") > most, pl.col("clients") >= 100).iter_rows(named=True):
        yield (
            f"The clients of {_called(row['segment'])} differ from those its classifier was trained on: the PSI is "
            f"{row['psi']:.2f}, and [validation] max_psi is {most:g}."
        )


def _called(segment: str) -> str:
    return "the whole book" if segment == "all" else f"segment {segment}"


def _and_all(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([rows, rows.with_columns(segment=pl.lit("all"))])
