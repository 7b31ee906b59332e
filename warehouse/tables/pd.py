"""Client PD: the training sample, the search among classifiers, and each client's probability of default."""

from warehouse.schema import Table, day, flag, integer, number, share, text
from warehouse.tables.inputs import CLIENT_ID
from warehouse.tables.segments import COHORT, SEGMENT, SEGMENT_OR_ALL

_FAMILY = text("family", "logit, random_forest, gradient_boosting, neural_network, knn, scorecard or pca-logit.")
_PARAMETERS = text("parameters", "The family's hyperparameters, as JSON.")
_POOLED = flag("pooled", "Trained on the clients of all segments, not on this segment's alone.")

PD_SAMPLE = Table(
    "pd_sample",
    "One row per sampled client of the cohort just resolved. Further columns are its inputs in the cohort's month.",
    key=["client_id"],
    open=True,
    published=False,
    columns=[
        COHORT,
        CLIENT_ID,
        flag("defaulted", "Counts as a default under `[default] rule`."),
        number("weight", "How many clients of the cohort the row stands for.", at_least=0),
        text("labels", "The label of each segmenting attribute, as a JSON object."),
        integer("stratum", "The class of arrears, loan age and remaining term."),
    ],
)

PD_MODELS = Table(
    "pd_models",
    "One row per refit and segment: the classifier in use.",
    key=["segment"],
    columns=[
        SEGMENT,
        _FAMILY,
        _PARAMETERS,
        _POOLED,
        integer("rows", "Sampled client-months it was trained on.", at_least=0),
        integer("defaulters", "Distinct clients among them who defaulted.", at_least=0),
        number("slope", "Calibration: the factor on the classifier's log-odds.", at_least=0),
        text("model", "The fitted model, as JSON."),
    ],
)

PD_LEADERBOARD = Table(
    "pd_leaderboard",
    "One row per refit, segment and candidate classifier: how it did on clients' outcomes it had not seen.",
    key=["segment", "family", "parameters", "pooled"],
    columns=[
        SEGMENT,
        _FAMILY,
        _PARAMETERS,
        _POOLED,
        flag("chosen", "This candidate was refitted on all cohorts and is in use."),
        number("log_loss", "Mean negative log-likelihood once calibrated; lower is better.", at_least=0),
        number("gain", "The benchmark's log loss less this one's. The benchmark is the first candidate tried."),
        number("gain_error", "Standard error of `gain`, counting each client once.", at_least=0),
        share("auc", "Area under the ROC curve.", nullable=True),
        share("ks", "Kolmogorov-Smirnov distance between defaulters and the rest.", nullable=True),
        share("brier", "Mean squared error of the PD."),
        text("split", "out_of_time, or held_out_clients while the history is too short for that."),
        day("validation_from", "The first cohort it was judged on; the last is the latest resolved."),
        integer("defaulters", "Distinct defaulters it was judged on.", at_least=0),
    ],
)

PD_IMPORTANCE = Table(
    "pd_importance",
    "One row per refit, segment and input of its classifier.",
    key=["segment", "feature"],
    columns=[
        SEGMENT,
        text("feature", "The behavioural variable, attribute or macro variable."),
        share("importance", "Its share of how far the log-odds move when each input in turn is shuffled."),
    ],
)

CLIENT_PD = Table(
    "client_pd",
    "One row per performing client and month: its probability of default over the horizon.",
    key=["client_id"],
    columns=[
        CLIENT_ID,
        SEGMENT,
        share("pd", "The PD. A segment's mean is the forecast of its default rate in `pd_forecasts`."),
        share("model_pd", "The classifier's calibrated PD at the long-run default rate, before that forecast."),
    ],
)

PD_STABILITY = Table(
    "pd_stability",
    "One row per month and segment with performing clients: how they compare with the classifier's training sample.",
    key=["segment"],
    columns=[
        SEGMENT_OR_ALL,
        integer("clients", "Performing clients.", at_least=1),
        share("pd", "Their mean PD."),
        share("model_pd", "Their mean `model_pd`: it moves with the mix of clients, and not with the forecast."),
        number(
            "psi", "Population stability index of `model_pd`; for 'all', the segments' mean by clients.", at_least=0
        ),
    ],
)
