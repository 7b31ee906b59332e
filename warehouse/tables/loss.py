"""The loss distribution, and what is measured from it."""

from warehouse.schema import Table, flag, integer, money, number, share, text

DIMENSION = text("dimension", "portfolio, segment, or an attribute named in `[loss] by`.")
VALUE = text("value", "The slice's label: all for the portfolio, (missing) for clients without one.")
LEVEL = share("level", "Confidence level.")
_EXPECTED_LOSS = money("expected_loss", "Sum of PD × LGD × EAD: exact, not simulated.", at_least=0)

LOSS_DISTRIBUTION = Table(
    "loss_distribution",
    "One row per month and scenario of the monte_carlo model. Bad years are oversampled: always use `weight`.",
    key=["scenario"],
    columns=[
        integer("scenario", "The scenario's number."),
        money("loss", "The portfolio's loss over the horizon in that scenario.", at_least=0),
        share("weight", "The scenario's probability. A month's weights add up to 1."),
    ],
)

RISK_MEASURES = Table(
    "risk_measures",
    "One row per month, model, slice and level: the slice's stand-alone VaR and expected shortfall.",
    key=["model", "dimension", "value", "level"],
    columns=[
        text(
            "model",
            "monte_carlo (the headline), independent, normal, cyrce, cyrce_correlated, creditrisk_plus or basel_irb.",
        ),
        DIMENSION,
        VALUE,
        LEVEL,
        money("exposure", "Sum of the performing clients' EAD.", at_least=0),
        _EXPECTED_LOSS,
        money("var", "Value at risk: the loss exceeded with probability 1 − level or less.", at_least=0),
        money("es", "Expected shortfall: the mean loss in the worst 1 − level of outcomes.", at_least=0),
        money("economic_capital", "VaR less expected loss. For basel_irb at 0.999, the regulatory capital."),
        money("sd", "Standard deviation of the loss; null for basel_irb.", at_least=0, nullable=True),
        money("var_lower", "Low end of a 95% interval for VaR's simulation error.", nullable=True),
        money("var_upper", "Its high end. Both are null for models that do not simulate.", nullable=True),
        money("es_lower", "Low end of a 95% interval for the simulation error of ES.", nullable=True),
        money("es_upper", "Its high end. Both are null for models that do not simulate.", nullable=True),
    ],
)

RISK_CONTRIBUTIONS = Table(
    "risk_contributions",
    "One row per month, slice or client, and level: its part of the portfolio's monte_carlo expected shortfall.",
    key=["dimension", "value", "level"],
    columns=[
        text("dimension", "As in `risk_measures`, or client. Clients have rows at the highest level only."),
        text("value", "The slice's label, or the client's id."),
        LEVEL,
        _EXPECTED_LOSS,
        money(
            "es_contribution",
            "Its mean loss in the portfolio's tail. Over one dimension these add up to the portfolio's ES.",
            at_least=0,
        ),
    ],
)

LOSS_DIAGNOSTICS = Table(
    "loss_diagnostics",
    "One row per month, form of CyRCE, slice and level: concentration, and whether the capital suffices.",
    key=["model", "dimension", "value", "level"],
    columns=[
        text("model", "cyrce or cyrce_correlated."),
        DIMENSION,
        VALUE,
        LEVEL,
        integer("clients", "Performing clients in the slice."),
        share("herfindahl", "Sum of their squared shares of EAD × LGD; null if that is zero.", nullable=True),
        number("liapounov_ratio", "Above 0.01, the normal model is poor for this slice.", at_least=0),
        share("capital_ratio", "Capital and reserves held, over exposure: `[loss] capital_ratio`."),
        number("required_ratio", "This form's VaR over exposure; null without exposure.", nullable=True),
        flag("capital_adequate", "Whether `capital_ratio` reaches `required_ratio`."),
        share("herfindahl_limit", "The highest Herfindahl index at which it would."),
        money("single_name_limit", "While no client's EAD × LGD is above this, the index is within its limit."),
        integer("names_over_limit", "Clients above the single-name limit."),
    ],
)
