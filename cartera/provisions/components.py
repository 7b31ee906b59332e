"""Principal components of a correlation matrix, and the tests of whether they are worth taking."""

from dataclasses import dataclass

import numpy as np

from cartera.stats.sample import Floats
from cartera.stats.significance import Significance, chi_square


@dataclass(frozen=True)
class Adequacy:
    bartlett: Significance
    """Of sphericity: that the ratios are uncorrelated."""
    kmo: float
    msa: Floats
    multiple_correlations: Floats


@dataclass(frozen=True)
class Components:
    eigenvalues: Floats
    """Largest first."""
    vectors: Floats
    """Ratios by components."""

    @property
    def loadings(self) -> Floats:
        """Each ratio's correlation with each component."""
        return self.vectors * np.sqrt(self.eigenvalues)

    @property
    def cumulative_shares(self) -> Floats:
        reached = np.cumsum(self.eigenvalues)
        return reached / reached[-1]

    def needed_for(self, share: float) -> int:
        return int(np.searchsorted(self.cumulative_shares, share - 1e-12)) + 1

    def communalities(self, retained: int) -> Floats:
        return (self.loadings[:, :retained] ** 2).sum(axis=1).clip(max=1)


def adequacy(correlation: Floats, rows: float) -> Adequacy:
    """`correlation` must have no ratio that is a copy of others."""
    count = len(correlation)
    inverse = np.linalg.inv(correlation)
    partial = inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
    plain, net = ((matrix**2 * (1 - np.eye(count))).sum(axis=0) for matrix in (correlation, partial))
    # The paper misprints this: it has no minus sign, and 1 / (6(2k + 5)).
    statistic = -(rows - 1 - (2 * count + 5) / 6) * np.linalg.slogdet(correlation)[1]
    with np.errstate(invalid="ignore"):
        return Adequacy(
            bartlett=chi_square(statistic, count * (count - 1) // 2),
            kmo=float(plain.sum() / (plain.sum() + net.sum())),
            msa=plain / (plain + net),
            multiple_correlations=np.sqrt((1 - 1 / np.diag(inverse)).clip(0, 1)),
        )


def principal_components(correlation: Floats) -> Components:
    values, vectors = np.linalg.eigh(correlation)
    values, vectors = values[::-1], vectors[:, ::-1]
    # An eigenvector's sign is arbitrary: make its largest entry positive.
    largest = vectors[np.abs(vectors).round(9).argmax(axis=0), np.arange(len(values))]
    return Components(values.clip(min=0), vectors * np.sign(largest))
