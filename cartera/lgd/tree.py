"""The LGD regression tree (García Báez, section 3.2), weighted by balance so that losses add up."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cartera.design import Design
from cartera.errors import Note, NotEnoughData
from cartera.settings.default import DefaultSettings
from cartera.settings.lgd import LgdSettings
from cartera.trees import Tree

if TYPE_CHECKING:
    from sklearn.tree import DecisionTreeRegressor

MIN_DEFAULTS = 30
_DEPTH = 5
_PREDICTORS = 10
_MAX_ROWS = 40_000
# The paper's leaves hold 500 of 31,784 defaults. A share of 1 is the pooled mean.
_LEAF_SHARES = (1, 0.25, 0.125, 0.06, 0.03, 0.016)
_FOLDS = 5
# Not arrears: the month before a default they say nothing of a performing client.
_OURS = ("balance", "balance_share", "months_on_book", "guaranteed_share", "good_loans_share", "revolving_share")
_TERMS = ("term_months",)


@dataclass(frozen=True)
class LgdFit:
    model: str
    leaves: pl.DataFrame
    importance: pl.DataFrame


def profiles(features: pl.DataFrame, attributes: pl.DataFrame) -> pl.DataFrame:
    """What the tree may know of a client. Attributes get a prefix, as users may name them anything."""
    ours = features.with_columns(revolving_share=(pl.col("revolving_balance") / pl.col("balance")).fill_nan(0))
    theirs = attributes.drop("month").rename(lambda name: name if name == "client_id" else f"@{name}")
    return ours.select("client_id", *_OURS).join(theirs, on="client_id", maintain_order="left")


def fit(
    losses: pl.DataFrame,
    known: pl.DataFrame,
    attributes: Sequence[str],
    settings: LgdSettings,
    default: DefaultSettings,
    seed: int,
    note: Note,
) -> LgdFit:
    """Fits on `realised_losses` and the `profiles` that were `known` of those clients, by month of default."""
    sample = _sample(losses, settings, default, seed, note)
    if sample.height < MIN_DEFAULTS:
        raise NotEnoughData(
            f"No LGD can be measured yet: {sample.height} defaults are more than {settings.workout_months} months "
            f"old, and {MIN_DEFAULTS} are needed."
        )
    known = known.rename({"month": "default_month"})
    sample = sample.join(known, on=["client_id", "default_month"], how="left", maintain_order="left")
    offered = [*_OURS, *(f"@{name}" for name in dict.fromkeys([*_TERMS, *attributes]))]
    columns = [name for name in offered if name in sample.columns and sample[name].drop_nulls().n_unique() > 1]
    lgd, weight = sample["lgd"].to_numpy(), sample["weight"].to_numpy()

    importance = _importance(sample, columns, lgd, weight, seed)
    design = Design.fit(sample, importance["feature"].to_list(), standardise=False)
    matrix = _matrix(design, sample)
    train = np.random.default_rng(seed).random(len(lgd)) < 0.75
    share = _leaf_share(matrix[train], lgd[train], weight[train])
    held_out = _grow(matrix[train], lgd[train], weight[train], share).predict(matrix)[~train]
    test_mae = np.average(np.abs(held_out - lgd[~train]), weights=weight[~train]) if held_out.size else None
    tree = Tree.from_sklearn(_grow(matrix, lgd, weight, share))

    leaf_of = tree.apply(matrix)
    rules = tree.rules([name.removeprefix("@") for name in design.names])
    leaves = []
    for leaf in np.unique(leaf_of).tolist():
        values, weights = lgd[leaf_of == leaf], weight[leaf_of == leaf]
        mean = min(float(np.average(values, weights=weights)), 1.0)
        variance = min(float(np.average((values - mean) ** 2, weights=weights)), mean * (1 - mean))
        leaves.append(
            {"leaf": leaf, "rule": rules[leaf], "defaults": len(values), "lgd": mean, "lgd_variance": variance}
        )
    if len(leaves) == 1:
        note(f"No split predicts LGD better than the pooled {leaves[0]['lgd']:.1%} of {len(lgd):,} defaults.")
    return LgdFit(
        json.dumps({"design": design.to_dict(), "tree": tree.to_dict()}),
        pl.DataFrame(leaves).with_columns(test_mae=pl.lit(test_mae, pl.Float64)),
        importance.with_columns(pl.col("feature").str.strip_prefix("@")).unique("feature", maintain_order=True),
    )


def predict(known: pl.DataFrame, model: str, leaves: pl.DataFrame) -> pl.DataFrame:
    stored = json.loads(model)
    leaf = Tree.from_dict(stored["tree"]).apply(_matrix(Design.from_dict(stored["design"]), known))
    placed = known.select("client_id", leaf=pl.Series(leaf, dtype=pl.Int64))
    return placed.join(leaves.select("leaf", "lgd", "lgd_variance"), on="leaf", how="left", maintain_order="left")


def stated(clients: pl.DataFrame, settings: LgdSettings, note: Note) -> pl.DataFrame:
    note(f"LGD is the stated {settings.stated:.0%}, not a measured one. Set [lgd] stated to your own figure.")
    return clients.select("client_id", lgd=pl.lit(settings.stated), lgd_variance=pl.lit(0.0), leaf=pl.lit(None))


def _sample(
    losses: pl.DataFrame, settings: LgdSettings, default: DefaultSettings, seed: int, note: Note
) -> pl.DataFrame:
    sample = losses.filter(~pl.col("open"), pl.col("ead") > 0)
    if settings.max_balance is not None and (large := int((sample["ead"] > settings.max_balance).sum())):
        note(f"{large:,} defaults above [lgd] max_balance are left out of training.")
        sample = sample.filter(pl.col("ead") <= settings.max_balance)
    if sample.height > _MAX_ROWS:
        note(f"The LGD tree is fitted on {_MAX_ROWS:,} of {sample.height:,} defaults, drawn at random.")
        sample = sample[np.sort(np.random.default_rng(seed).choice(sample.height, _MAX_ROWS, replace=False))]
    # The PD counts a default once for each cohort whose horizon ends while it lasts. Giving a quick cure
    # the weight of a write-off would lower the LGD for defaults that the PD has mostly left out already.
    horizon = default.horizon_months
    counted = (pl.col("months_bad").fill_null(horizon) / horizon).clip(1 / horizon, 1)
    return sample.with_columns(weight=pl.col("ead") * (counted if default.rule == "at_horizon" else 1))


def _matrix(design: Design, frame: pl.DataFrame) -> np.ndarray:
    return design.matrix(frame) if design.names else np.zeros((frame.height, 1))


def _importance(
    sample: pl.DataFrame, columns: list[str], lgd: np.ndarray, weight: np.ndarray, seed: int
) -> pl.DataFrame:
    """The most important predictors, by the variance that they remove in a small forest."""
    from sklearn.ensemble import RandomForestRegressor

    blocks = [Design.fit(sample, [name], standardise=False).matrix(sample) for name in columns]
    widths = [block.shape[1] for block in blocks]
    shares = np.zeros(len(columns))
    if sum(widths):
        forest = RandomForestRegressor(
            25,
            max_depth=_DEPTH,
            min_samples_leaf=10,
            max_features=0.5,
            max_samples=min(len(lgd), 5000),
            random_state=seed,
        )
        found = forest.fit(np.hstack(blocks), lgd, sample_weight=weight).feature_importances_
        shares = np.bincount(np.repeat(np.arange(len(columns)), widths), found, len(columns)).clip(0, 1)
    ranked = pl.DataFrame({"feature": pl.Series(columns, dtype=pl.String), "importance": shares})
    return ranked.sort("importance", "feature", descending=[True, False]).head(_PREDICTORS)


def _grow(matrix: np.ndarray, lgd: np.ndarray, weight: np.ndarray, share: float) -> "DecisionTreeRegressor":
    from sklearn.tree import DecisionTreeRegressor

    leaf = max(MIN_DEFAULTS, int(share * len(lgd)))
    return DecisionTreeRegressor(max_depth=_DEPTH, min_samples_leaf=leaf, random_state=0).fit(matrix, lgd, weight)


def _leaf_share(matrix: np.ndarray, lgd: np.ndarray, weight: np.ndarray) -> float:
    """The largest leaves whose cross-validated MAE is within one standard error of the best."""
    fold = np.arange(len(lgd)) % _FOLDS
    errors = np.empty((len(_LEAF_SHARES), len(lgd)))
    for row, share in enumerate(_LEAF_SHARES):
        for held in (fold == index for index in range(_FOLDS)):
            tree = _grow(matrix[~held], lgd[~held], weight[~held], share)
            errors[row, held] = np.abs(tree.predict(matrix[held]) - lgd[held]) * weight[held]
    excess = errors - errors[errors.mean(axis=1).argmin()]
    return _LEAF_SHARES[int(np.argmax(excess.mean(axis=1) <= excess.std(axis=1) / np.sqrt(len(lgd))))]
