"""A cell's samples, reduced to the few numbers that the later stages need.

Every weight that the filters put on a cell's samples is a smooth function of the sample's place in it, and so
a polynomial of low degree, to rounding. The cell's moments in those polynomials therefore carry all that the
filters would take from its samples.
"""

import math

import numpy as np

from ..arrays import Array
from ..plan import Plan

_LOWPASS_MOMENTS = 14
"""Enough for the low-pass, whose taps turn by under two radians in half a cell, to 1e-10."""


def moment_basis(plan: Plan) -> Array:
    """(stride × outputs, moments), with orthonormal columns; the identity where nothing would be saved."""
    # The fastest pole's exponential, over half a cell, has Chebyshev coefficients under (x/2)ⁿ/n!.
    x = math.pi * np.abs(plan.solution.poles_hz).max() / plan.cell_rate_hz
    enough = (
        n
        for n in range(_LOWPASS_MOMENTS, min(plan.stride // 2, 40))
        if (x / 2) ** n < 1e-15 * math.factorial(n)
    )
    count = next(enough, None)
    if count is None:
        return np.eye(plan.stride * plan.model.outputs)
    basis, triangle = np.linalg.qr(
        np.polynomial.legendre.legvander(np.linspace(-1, 1, plan.stride), count - 1)
    )
    return np.kron(basis * np.sign(np.diag(triangle)), np.eye(plan.model.outputs))
