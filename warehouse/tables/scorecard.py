"""The origination scorecard, its validation, and the score of each new loan."""

from warehouse.schema import Table, day, flag, integer, money, number, share, text
from warehouse.tables.inputs import CLIENT_ID, LOAN_ID

_MODEL = text("model", "scorecard (the logit) or linear (the linear probability model).")
_FEATURE = text("feature", "The loan term or attribute.")
_GRANTED = day("origination_date", "When the loan was granted; without a date, the month in which it appeared.")

TESTS = [
    text(
        "sample",
        "all: the model in use, on the rows it was fitted on. development and test: a trial fit on four fifths of "
        "them, on those rows and on the fifth held out.",
    ),
    text(
        "statistic",
        "rows, bads, auc, gini (2 × AUC − 1), half_gini, ks, mann_whitney, divergence, information_value, slope_t, "
        "brier, hosmer_lemeshow, psi, cut_off and the classification at it, and the tests of the fit itself.",
    ),
    number("value", "The statistic; null where the sample does not define it.", nullable=True),
    number("df", "Its degrees of freedom, where it has any.", nullable=True),
    share("p_value", "Its p-value, where it is a test.", nullable=True),
]

CUT_OFFS = [
    number("score", "The cut-off: approve from this score up."),
    share("pd", "The PD at that score."),
    share("approved_share", "Share of the rows that it approves."),
    share("approved_bad_rate", "Bad rate among those."),
    share("bads_rejected", "Share of the bads that it rejects: the height of the ROC curve."),
    share("goods_rejected", "Share of the goods that it rejects: the other axis."),
]

ORIGINATIONS = Table(
    "originations",
    "One row per loan, in the month in which it was new. Further columns are what was known of it then.",
    key=["loan_id"],
    open=True,
    published=False,
    columns=[LOAN_ID, CLIENT_ID, _GRANTED, money("original_amount", "Amount granted.", nullable=True)],
)

SCORECARD_MODELS = Table(
    "scorecard_models",
    "One row per refit and origination model.",
    key=["model"],
    columns=[_MODEL, text("file", "The model as JSON. Saved to a file, it is what `cartera score` takes.")],
)

SCORECARD_FEATURES = Table(
    "scorecard_features",
    "One row per refit and feature offered to the scorecard.",
    key=["feature"],
    columns=[
        _FEATURE,
        number("information_value", "Of its bins.", at_least=0),
        text("strength", "weak (under 0.1), medium (to 0.3), strong (to 0.5) or suspicious."),
        flag("used", "Is on the card."),
        text("reason", "Why it is not.", nullable=True),
        number("coefficient", "The logit's coefficient of its WoE; null with dummies.", nullable=True),
        number("wald", "Wald's statistic, of all its dummies together if it has them.", nullable=True),
        share("p_value", "Of that statistic. Too low, since the bins were chosen on the same rows.", nullable=True),
    ],
)

SCORECARD_POINTS = Table(
    "scorecard_points",
    "One row per refit, feature on the card and bin. A loan's score is the sum of the points of its bins.",
    key=["feature", "position"],
    columns=[
        _FEATURE,
        integer("position", "The bin's place among the feature's bins, from 0."),
        text("bin", "The values that fall in it."),
        text("kind", "range, labels, special, missing or unseen."),
        flag("assumed", "Had too few loans for evidence of its own, so it follows `[scorecard] unknown`."),
        number("goods", "Good loans in the bin.", at_least=0),
        number("bads", "Bad loans in the bin.", at_least=0),
        number("woe", "Weight of evidence: ln(share of goods / share of bads)."),
        number("information_value", "The bin's part of the feature's."),
        number("points", "Its points."),
    ],
)

SCORECARD_VALIDATION = Table(
    "scorecard_validation",
    "One row per refit, origination model, sample and statistic.",
    key=["model", "sample", "statistic"],
    columns=[_MODEL, *TESTS],
)

SCORECARD_CUT_OFFS = Table(
    "scorecard_cut_offs",
    "One row per refit and cut-off score: what it would have done to the loans that the card was fitted on.",
    key=["score"],
    columns=CUT_OFFS,
)

ORIGINATION_SCORES = Table(
    "origination_scores",
    "One row per loan, in the month in which it was new: its score on the last card fitted before it was granted.",
    key=["loan_id"],
    columns=[
        LOAN_ID,
        CLIENT_ID,
        _GRANTED,
        day("fitted", "The month of that card."),
        number("score", "Its points; higher is safer."),
        share("pd", "The chance that it turns bad within `[scorecard] window_months`, by the logit."),
        text("grade", "AAA to E, by `[provisions] ratings`."),
        share("linear_pd", "That chance by the linear probability model."),
    ],
)

SCORECARD_VINTAGES = Table(
    "scorecard_vintages",
    "One row per year of origination and model: how the scores given at the time have fared. This is out of time.",
    key=["year", "model"],
    monthly=False,
    columns=[
        integer("year", "The year in which the loans were granted."),
        _MODEL,
        integer("loans", "Loans scored."),
        number("psi", "Stability of their PDs against the year before; a refit moves it too.", nullable=True),
        integer("goods", "Of those whose outcome is known, the good."),
        integer("bads", "The bad."),
        integer("indeterminates", "Those that defaulted and were made good within `[scorecard] recovery_months`."),
        share("mean_pd", "Mean PD of the goods and bads.", nullable=True),
        share("bad_rate", "Bads over goods and bads.", nullable=True),
        number("expected_over_actual", "Sum of PD × amount granted over the amount granted to bads.", nullable=True),
        share("auc", "Area under the ROC curve.", nullable=True),
        share("ks", "Kolmogorov-Smirnov statistic.", nullable=True),
    ],
)
