"""Reserves on revolving lines."""

from warehouse.schema import Table, day, flag, integer, money, number, share, text
from warehouse.tables.inputs import CLIENT_ID, LOAN_ID

_PARAMETERS = text("parameters", "The rule's name and date, and whether it is unverified.")
_BALANCE = money("balance", "The positive balance.", at_least=0)
_EAD = money("ead", "EI: exposure at default, by the rule.", at_least=0)
_RESERVE = money("reserve", "PI × SP × EI, by the rule.", at_least=0)
_REFITTED_RESERVE = money("refitted_reserve", "The same with the refitted PI.", nullable=True, at_least=0)
_COHORT = day("cohort", "The month in which the lines were observed: one horizon before `month`.")
_VARIABLES = [
    integer("missed_now", "ACT: consecutive missed payments, from the days past due.", at_least=0),
    integer("missed_6_months", "HIST: payments missed in six months.", at_least=0, at_most=6),
    integer("age_months", "ANT: months since origination, else since first seen.", at_least=0),
    share("payment_ratio", "%PAGO: the payment over last month's balance, up to 1."),
    number("utilisation", "%USO: the balance over the limit.", at_least=0),
    money("credit_limit", "The limit.", at_least=0),
]
_AGE_KNOWN = flag("age_known", "Has an origination date.")
_MONTHS_SEEN = integer("months_seen", "Months running in the files, this one included.", at_least=1)

REVOLVING_ACCOUNTS = Table(
    "revolving_accounts",
    "One row per live revolving line and month: the regulator's five variables.",
    key=["loan_id"],
    published=False,
    columns=[
        LOAN_ID,
        CLIENT_ID,
        _BALANCE,
        *_VARIABLES,
        _AGE_KNOWN,
        _MONTHS_SEEN,
        integer("missed_pattern", "A bit for each of the last six months, set if its payment was missed."),
    ],
)

REVOLVING_OUTCOMES = Table(
    "revolving_outcomes",
    "One row per line that was good one horizon ago: its variables then, and whether it has turned bad.",
    key=["loan_id"],
    published=False,
    columns=[
        _COHORT,
        LOAN_ID,
        *_VARIABLES,
        _AGE_KNOWN,
        _MONTHS_SEEN,
        flag("bad", "Missed more than two payments running, or was written off, within the horizon."),
    ],
)

REVOLVING_MODEL = Table(
    "revolving_model",
    "One row per month and candidate variable, and the constant: the refitted logit for PI.",
    key=["variable"],
    columns=[
        text("variable", "A column of `revolving_reserves`, or constant."),
        text("dropped", "Why it was left out; null if it is in the model.", nullable=True),
        number("correlation", "Pearson's correlation with turning bad.", nullable=True),
        number("coefficient", "Log-odds per unit.", nullable=True),
        number("standard_error", "Of the coefficient.", nullable=True),
        number("wald", "The coefficient over its standard error, squared.", nullable=True),
        share("p_value", "Of the Wald test.", nullable=True),
        number("odds_ratio", "Per unit.", nullable=True),
        number("odds_ratio_lower", "Lower end of its 95% interval.", nullable=True),
        number("odds_ratio_upper", "Upper end of its 95% interval.", nullable=True),
    ],
)

REVOLVING_MODEL_TESTS = Table(
    "revolving_model_tests",
    "One row per month with a refitted logit: its tests, on the sample that it was fitted to.",
    key=[],
    columns=[
        integer("accounts", "Observations in the sample."),
        integer("bad_accounts", "Those that turned bad."),
        number("likelihood_ratio", "Chi-square against a constant alone."),
        integer("degrees_of_freedom", "Variables in the model."),
        share("p_value", "Of the likelihood ratio."),
        number("mcfadden_r2", "McFadden's pseudo R²."),
        share("ks", "Kolmogorov-Smirnov distance between good and bad."),
        share("auc", "Area under the ROC curve."),
    ],
)

REVOLVING_RESERVES = Table(
    "revolving_reserves",
    "One row per live revolving line and month: its reserve and grade, by the regulator's rule and by a "
    "refitted logit. The shipped rule is not verified against the regulation: see `parameters`.",
    key=["loan_id"],
    columns=[
        LOAN_ID,
        CLIENT_ID,
        _BALANCE,
        *_VARIABLES,
        share("pd", "PI: probability of default, by the rule."),
        share("lgd", "SP: severity of the loss, by the rule."),
        _EAD,
        _RESERVE,
        text("grade", "A-1 to E, by PI × SP."),
        share("refitted_pd", "PI over 12 months by the refitted logit; null until there is one.", nullable=True),
        _REFITTED_RESERVE,
        text("refitted_grade", "The grade with the refitted PI.", nullable=True),
        _PARAMETERS,
    ],
)

REVOLVING_SAVINGS = Table(
    "revolving_savings",
    "One row per month: revolving reserves in all, what the refitted logit would save, and the effect on ROA.",
    key=[],
    columns=[
        integer("accounts", "Live lines."),
        _BALANCE,
        _EAD,
        _RESERVE,
        _REFITTED_RESERVE,
        money("saving", "`reserve` less `refitted_reserve`; negative if the refit asks for more.", nullable=True),
        number("saving_share", "`saving` over `reserve`.", nullable=True),
        number("roa", "Net income over total assets, from `[revolving.financials]`.", nullable=True),
        number("refitted_roa", "The same with the saving added to both.", nullable=True),
        _PARAMETERS,
    ],
)

REVOLVING_GRADES = Table(
    "revolving_grades",
    "One row per month, model and grade: how the good lines graded one horizon ago turned out.",
    key=["model", "rank"],
    columns=[
        _COHORT,
        text("model", "rule or refitted."),
        integer("rank", "The grade's place; 1 is the best.", at_least=1),
        text("grade", "The grade given in `cohort`."),
        integer("accounts", "Lines given that grade.", at_least=0),
        integer("bad_accounts", "Those that turned bad within the horizon.", at_least=0),
        share("mean_pd", "Their mean PI, which is for 12 months whatever the horizon.", nullable=True),
        share("bad_rate", "`bad_accounts` over `accounts`.", nullable=True),
        number("ks", "The share of good lines at this grade or better, less that of bad ones.", nullable=True),
        flag("cut_off", "The worst grade to accept: the one with the highest `ks`."),
        flag("in_sample", "The cohort had no refitted grade, so it was graded by a logit that has seen its outcome."),
        _PARAMETERS,
    ],
)
