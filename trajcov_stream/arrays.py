"""Array types, and the few matrix operations that every numerical package needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def adjoint(matrices: Array) -> Array:
    """Conjugate transpose over the last two axes."""
    return np.swapaxes(matrices, -1, -2).conj()


def hermitian_part(matrices: Array) -> Array:
    return (matrices + adjoint(matrices)) / 2


def matrix_sqrt(matrices: Array) -> Array:
    """The positive semidefinite root of Hermitian matrices; negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ adjoint(vectors)


def covariance_factor(covariance: Array) -> Array:
    """L with L Lᵀ = covariance, accurate when the variables' scales differ widely or some are dependent."""
    scale = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(scale > 0, scale, 1.0)
    return scale[:, None] * matrix_sqrt(covariance / np.outer(scale, scale))
