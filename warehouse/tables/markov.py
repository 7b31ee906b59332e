"""The Markov chain of arrears, and IFRS 9 expected credit loss."""

from warehouse.schema import Table, day, flag, integer, money, number, share, text
from warehouse.tables.inputs import LOAN_ID

_STATES = "0 current; 1 to 6 by 30 days of arrears; 7 written off or over 180 days; 8 paid."
_TERM = integer("term_months", "The term; 0 for revolving lines and loans with no term or age.", at_least=0)
_AGE = integer("age", "Months since origination, up to the term plus 7; 0 where the term is 0.", at_least=0)
_STATE = integer("state", _STATES, at_least=0, at_most=8)
_EXPOSURE = money("exposure", "The positive balance.", at_least=0)
_CELL = [
    _TERM,
    _AGE,
    integer("from_state", f"The state at that age. {_STATES}", at_least=0, at_most=6),
    integer("to_state", "The state a month later.", at_least=0, at_most=8),
]
_MOVED = [
    integer("loans", "Loans that made the move.", at_least=1),
    money("balance_before", "What they owed before it.", at_least=0),
    money("balance_after", "What they owed after it, or what was written off.", at_least=0),
]
_STAGE = integer("stage", "IFRS 9 stage, by days past due.", at_least=1, at_most=3)
_ECL = [
    money("ecl_12_months", "Loss from defaults in the next 12 months, net and discounted.", at_least=0),
    money("ecl_lifetime", "Loss from defaults at any time, net and discounted.", at_least=0),
    money("ecl", "The allowance: the 12-month figure in stage 1, else the lifetime one.", at_least=0),
]

MARKOV_STATES = Table(
    "markov_states",
    "One row per loan and month: its state in the chain, its term and its age.",
    key=["loan_id"],
    published=False,
    columns=[
        LOAN_ID,
        _STATE,
        _TERM,
        _AGE,
        flag("live", "Is neither paid nor written off in the lender's books."),
        _EXPOSURE,
        integer("days_past_due", "Days in arrears.", at_least=0),
        number("interest_rate", "Annual rate, as a fraction.", nullable=True),
    ],
)

TRANSITION_COUNTS = Table(
    "transition_counts",
    "One row per month, term, age and move: the loans that made that move in that month alone.",
    key=[column.name for column in _CELL],
    published=False,
    columns=[*_CELL, *_MOVED],
)

TRANSITION_BREACHES = Table(
    "transition_breaches",
    "One row per month and consistency rule that a loan's move broke.",
    key=["rule"],
    columns=[
        integer("rule", "The rule's number in Arenales (2011), section 4.2.", at_least=1, at_most=5),
        text("breach", "What happened."),
        integer("loans", "Loans that broke it in the month.", at_least=1),
        text("example_loan_id", "One of them."),
    ],
)

TRANSITION_MATRICES = Table(
    "transition_matrices",
    "One row per month, term, age and move seen within `[markov] window_months`: its monthly probability.",
    key=[column.name for column in _CELL],
    columns=[
        *_CELL,
        *_MOVED,
        integer("row_loans", "All that set out from there. Under `[markov] min_count`, PD uses a pooled row."),
        share("probability", "`loans` over `row_loans`."),
        share("lower", "Lower end of Wilson's 95% interval."),
        share("upper", "Upper end of Wilson's 95% interval."),
    ],
)

HOMOGENEITY_TESTS = Table(
    "homogeneity_tests",
    "One row per month, term and state: whether one matrix would do for every age (for term 0, every month).",
    key=["term_months", "from_state"],
    columns=[
        _TERM,
        text("from_state", "0 to 6, or all."),
        number("statistic", "Anderson and Goodman's likelihood ratio.", at_least=0),
        integer("degrees_of_freedom", "From the ages and destinations observed.", at_least=1),
        share("p_value", "A small one says that the probabilities do change."),
    ],
)

MARKOV_SEVERITY = Table(
    "markov_severity",
    "One row per fit, term and age: the amount written off over the balance at that age.",
    key=["term_months", "age"],
    columns=[
        _TERM,
        _AGE,
        integer("write_offs", "Written-off loans seen at that age.", at_least=1),
        number("severity", "The mean. It is above 1 where balances grow before write-off.", at_least=0),
        number("variance", "The variance.", at_least=0),
        number("recovery_rate", "Net cash recovered over amounts written off, for the whole book.", at_most=1),
    ],
)

EXPECTED_CREDIT_LOSS = Table(
    "expected_credit_loss",
    "One row per live loan and month: its chance of write-off, IFRS 9 stage and expected credit loss.",
    key=["loan_id"],
    columns=[
        LOAN_ID,
        _STATE,
        _TERM,
        _AGE,
        _STAGE,
        _EXPOSURE,
        share("pd_12_months", "Chance of being in default within 12 months, and written off in the end."),
        share("lifetime_pd", "Chance of being written off in the end."),
        number("severity", "Of `markov_severity`, for `markov_risk`. The allowance does not use it.", at_least=0),
        number("severity_variance", "The variance of that share.", at_least=0),
        *_ECL,
    ],
)

IFRS9_STAGES = Table(
    "ifrs9_stages",
    "One row per month and IFRS 9 stage: its loans, exposure and expected credit loss.",
    key=["stage"],
    columns=[
        _STAGE,
        integer("loans", "Live loans in the stage.", at_least=1),
        _EXPOSURE,
        share("lifetime_pd", "Chance of write-off, weighted by exposure.", nullable=True),
        *_ECL,
        number("coverage", "`ecl` over `exposure`.", nullable=True, at_least=0),
    ],
)

MARKOV_RISK = Table(
    "markov_risk",
    "One row per month and level: lifetime write-offs of independent loans in states 0 to 6, by the normal law.",
    key=["level"],
    columns=[
        share("level", "The confidence level."),
        _EXPOSURE,
        money("expected_loss", "Write-offs, gross and undiscounted. Too high in a growing book.", at_least=0),
        money("sd", "Their standard deviation.", at_least=0),
        money("var", "Value at risk."),
        money("es", "Expected shortfall."),
        money("economic_capital", "VaR less expected loss."),
        number("liapounov_ratio", "The normal law is close where this is near 0.", nullable=True, at_least=0),
    ],
)

MARKOV_QQ = Table(
    "markov_qq",
    "One row per probability, for the book's last month: the normal quantile of write-offs and a simulated one.",
    key=["probability"],
    monthly=False,
    columns=[
        day("month", "The month that was simulated."),
        share("probability", "The quantile's level."),
        money("normal", "The quantile by the normal law."),
        money("simulated", "The quantile of the simulated losses.", at_least=0),
    ],
)
