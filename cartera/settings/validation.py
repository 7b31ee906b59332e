"""`[validation]`."""

from pydantic import Field

from cartera.settings import Section


class ValidationSettings(Section):
    """Approval thresholds of the PD models. A miss fails an asset check and is noted; it stops nothing."""

    min_auc: float = Field(default=0.65, ge=0, le=1)
    """The AUC of a resolved cohort must be above this, in each segment and in all."""
    min_ks: float = Field(default=0.20, ge=0, le=1)
    """The same for the Kolmogorov-Smirnov distance."""
    min_gini: float = Field(default=0.10, ge=0, le=1)
    """The same for the Gini coefficient."""
    min_accuracy: float = Field(default=0.90, ge=0, le=1)
    """The same for accuracy. Advisory: it mostly reflects the default rate."""
    max_psi: float = Field(default=0.25, gt=0)
    """The population stability index of the month's clients against the training sample must not exceed this."""
    min_defaults: int = Field(default=20, ge=1)
    """A segment with fewer defaults in the cohort is not judged: its statistics are mostly noise."""
