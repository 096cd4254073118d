"""The sampled model (paper S3.3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import Array, hermitian_part
from .linear import LinearModel


@dataclass(frozen=True, eq=False)
class DiscreteModel:
    """z_k = F z_{k-1} + w_k and y_k = C z_k + v_k, with Cov(w) = Q, Cov(v) = R and Cov(w, v) = S."""

    F: Array
    Q: Array
    C: Array
    R: Array
    S: Array

    def rescaled(self, scale: Array) -> "DiscreteModel":
        """The same model for the state z / scale."""
        rows = scale[:, None]
        return DiscreteModel(
            self.F * scale / rows, self.Q / rows / scale, self.C * scale, self.R, self.S / rows
        )


def discretize(model: LinearModel, sample_rate_hz: float) -> DiscreteModel:
    """Van Loan's block exponential for F and Q; the readout noise is averaged over the sampling interval."""
    n, dt, scale = model.states, 1 / sample_rate_hz, model.state_scale
    A, B = model.A * scale / scale[:, None], model.B / scale[:, None]

    # The block holds exp(-Aᵀ t), which overflows for a fast pole, so take a short step and double it.
    doublings = max(0, math.ceil(math.log2(np.linalg.norm(A, 1) * dt)))
    step = dt / 2**doublings
    van_loan = linalg.expm(np.block([[A, B @ B.T], [np.zeros((n, n)), -A.T]]) * step)
    F = van_loan[:n, :n]
    Q = van_loan[:n, n:] @ F.T
    integral = linalg.expm(np.block([[A * step, np.eye(n)], [np.zeros((n, 2 * n))]]))[:n, n:] * step
    for _ in range(doublings):
        F, Q, integral = F @ F, Q + F @ Q @ F.T, integral + F @ integral

    R, S = model.D @ model.D.T / dt, integral @ B @ model.D.T / dt
    return DiscreteModel(F, hermitian_part(Q), model.C * scale, R, S).rescaled(1 / scale)
