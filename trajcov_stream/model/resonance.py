"""The mode that carries the first target."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..arrays import Array, adjoint
from ..errors import InputError
from .linear import LinearModel

_LEAST_Q = 3


@dataclass(frozen=True, eq=False)
class Resonance:
    """An eigenvalue of A. `coordinates @ z` are its amplitudes, several if it is degenerate."""

    pole: complex
    shapes: Array
    """(states, multiplicity)."""
    coordinates: Array
    """(multiplicity, states)."""

    @property
    def frequency_hz(self) -> float:
        """The undamped frequency, like the model's f_eff."""
        return abs(self.pole) / (2 * np.pi)

    @property
    def linewidth_hz(self) -> float:
        """γ/2π, the full width at half maximum."""
        return -self.pole.real / np.pi


def resonance(model: LinearModel) -> Resonance | None:
    """The mode in which the first target takes the largest part, or None if no such mode rings."""
    scale, target = model.state_scale, model.targets[0]
    poles, left, right = linalg.eig(model.A * scale / scale[:, None], left=True)
    best, best_part = None, 1e-3
    for pole in poles[poles.imag > -2 * _LEAST_Q * poles.real]:
        same = np.abs(poles - pole) < 1e-6 * abs(pole)
        shapes, duals = right[:, same], adjoint(left[:, same])
        coordinates = np.linalg.lstsq(duals @ shapes, duals)[0]
        part = abs(shapes[target] @ coordinates[:, target])
        if part > best_part:
            order = np.argsort(-np.abs(shapes[target] * coordinates[:, target]))
            best = Resonance(complex(pole), shapes[:, order] * scale[:, None], coordinates[order] / scale)
            best_part = part
    return best


def shifted(model: LinearModel, shift_hz: float) -> LinearModel:
    """The model with its resonance moved, and every other pole and mode shape as it was."""
    if shift_hz == 0:
        return model
    mode = resonance(model)
    if mode is None:
        raise InputError("the model has no resonance that could drift")
    return replace(model, A=model.A + 2 * (2j * np.pi * shift_hz * mode.shapes @ mode.coordinates).real)
