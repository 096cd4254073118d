"""The covariance-weighted consistency statistic (paper S2.2)."""

import numpy as np
from scipy.special import chdtrc

from ..arrays import Array
from ..estimate import ChiSquare

_THRESHOLD = 1e-10


def chi_square(residual: Array, covariance: Array) -> ChiSquare:
    """δᵀ C⁺ δ with a thresholded pseudoinverse, whose rank is the degrees of freedom.

    The threshold applies to the correlation matrix, so that the components' units do not decide the rank.
    """
    scale = np.sqrt(np.diag(covariance))
    scale = np.where(scale > 0, scale, np.inf)
    strengths, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = strengths > _THRESHOLD * strengths[-1]
    chi2 = float((((residual / scale) @ directions[:, kept]) ** 2 / strengths[kept]).sum())
    dof = int(np.count_nonzero(kept))
    return ChiSquare(chi2, dof, float(chdtrc(dof, chi2)) if dof else 1.0)


def second_moment(deviations: Array) -> Array:
    """Of rows about zero and not about their mean, so that a common shift counts too (paper S2.2)."""
    return deviations.T @ deviations / max(1, len(deviations))
