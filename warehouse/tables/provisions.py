"""Commercial provisions: the logit on principal components, each firm's provision, and the general provision."""

from warehouse.schema import Table, day, flag, integer, money, number, share, text
from warehouse.tables.inputs import CLIENT_ID
from warehouse.tables.scorecard import CUT_OFFS, TESTS

_TOTALS = [
    integer("firms", "Firms with a live loan."),
    money("exposure", "Their balance.", at_least=0),
    money("provision", "The sum of their provisions.", at_least=0),
    money("mean_provision", "The mean.", at_least=0),
    money("largest_provision", "The largest.", at_least=0),
]

PROVISION_MODEL = Table(
    "provision_model",
    "One row per refit: the logit on principal components.",
    key=[],
    columns=[text("file", "The model as JSON. Saved to a file, it is what `cartera score` takes.")],
)

PROVISION_RATIOS = Table(
    "provision_ratios",
    "One row per refit and financial ratio in the principal components.",
    key=["ratio"],
    columns=[
        text("ratio", "The attribute."),
        share("missing_share", "Share of the firms that lack it, and take its median."),
        share("msa", "Measure of sampling adequacy; under 0.5 it shares little with the others.", nullable=True),
        share("multiple_correlation", "Its correlation with its best fit from the other ratios."),
        share("communality", "Share of its variance in the components retained."),
    ],
)

PROVISION_COMPONENTS = Table(
    "provision_components",
    "One row per refit and principal component.",
    key=["component"],
    columns=[
        integer("component", "Its number; 1 has the most variance."),
        number("eigenvalue", "Its variance, where a ratio has 1.", at_least=0),
        share("cumulative_share", "Share of the ratios' variance in this and the earlier components."),
        flag("retained", "Was offered to the logit."),
        text("main_ratios", "The three ratios that correlate most with it, with those correlations."),
    ],
)

PROVISION_TERMS = Table(
    "provision_terms",
    "One row per refit and term offered to the logit: a component, a category or one of its dummies.",
    key=["term"],
    columns=[
        text("term", "constant, component 3, a category such as `sector`, or a dummy such as `sector = mining`."),
        text("status", "in_model, eliminated (by Wald), or for a category associated or screened_out (by chi-square)."),
        integer("step", "The step of the backward elimination at which it left.", nullable=True),
        number("coefficient", "Its effect on the log-odds of default; a component's, per deviation.", nullable=True),
        number("standard_error", "Of the coefficient.", nullable=True),
        number("odds_ratio", "e to the coefficient.", nullable=True),
        number("statistic", "Wald's; a category's chi-square; a separating term's likelihood ratio.", nullable=True),
        share("p_value", "Of that statistic.", nullable=True),
        flag("separates", "Its plain estimate is infinite, so the fit is penalised (Firth)."),
    ],
)

PROVISION_VALIDATION = Table(
    "provision_validation",
    "One row per refit, sample and statistic of the logit. Under 'all' are bartlett, kmo and omnibus too.",
    key=["sample", "statistic"],
    columns=TESTS,
)

PROVISION_CUT_OFFS = Table(
    "provision_cut_offs",
    "One row per refit and cut-off score: the ROC curve of the logit, on the firms that it was fitted on.",
    key=["score"],
    columns=CUT_OFFS,
)

INDIVIDUAL_PROVISIONS = Table(
    "individual_provisions",
    "One row per month and firm with a live loan. A firm is a client with a financial ratio.",
    key=["client_id"],
    columns=[
        CLIENT_ID,
        flag("performing", "Is not in default."),
        share("pd", "Chance of default over the horizon, by the logit on components; 1 if already in default."),
        text("rating", "AAA to E, by `[provisions] ratings`."),
        money("exposure", "Positive balances of its live loans.", at_least=0),
        share("recovery_rate", "1 less its LGD."),
        money("provision", "PD × exposure × (1 − recovery rate).", at_least=0),
    ],
)

PROVISION_RATINGS = Table(
    "provision_ratings",
    "One row per month and rating.",
    key=["rating"],
    columns=[text("rating", "AAA to E, or all."), share("mean_pd", "The mean PD of its firms."), *_TOTALS],
)

YEARLY_PROVISIONS = Table(
    "yearly_provisions",
    "One row per year: the individual provisions held at its last month.",
    key=["year"],
    monthly=False,
    columns=[integer("year", "The calendar year."), day("month", "Its last month with provisions."), *_TOTALS],
)

PROVISION_MACRO = Table(
    "provision_macro",
    "One row per refit and macro series: a distributed-lag model of the monthly default rate on it.",
    key=["series"],
    columns=[
        text("series", "The macro series."),
        flag("used", "Is named in `[provisions] macro`, so it moves the through-the-cycle PD. Others are tried alone."),
        integer("months", "Months in the regression."),
        number("long_run_effect", "Shift in the log-odds of default if the series stands one unit higher for good."),
        number("standard_error", "Of that effect.", at_least=0),
        share("p_value", "Of the test that it is zero."),
        number("book_mean", "The series' mean over the book's months."),
        number("cycle_mean", "Its mean over all that is known of it, the years before the book included."),
        number("shift", "Effect × (cycle mean − book mean): how much kinder than usual the book's years were."),
    ],
)

GENERAL_PROVISION = Table(
    "general_provision",
    "One row per month and segment: expected loss through the cycle beside the current one, for all clients.",
    key=["segment"],
    columns=[
        text("segment", "The segment, or all."),
        integer("cohorts", "Resolved cohorts in the long-run default rate."),
        share("current_pd", "Mean PD of the performing clients."),
        share("cycle_pd", "Their long-run default rate, moved by the `shift` of the series used in `provision_macro`."),
        money("current_expected_loss", "As in `client_risk`.", at_least=0),
        money("cycle_expected_loss", "The same with PDs moved in log-odds to a mean of `cycle_pd`.", at_least=0),
        money("gap", "Cycle less current. The segments' gaps add up to that of all."),
        money("buffer", "The gap if positive, else 0: built in good years and released in bad ones.", at_least=0),
    ],
)
