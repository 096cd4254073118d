"""The phase-space contour of the first two targets, and its simultaneous 68.3% band (paper S2.3)."""

import numpy as np
from scipy.special import chdtri

from ..arrays import Array, covariance_factor
from ..estimate import Ellipse
from ..model.gaussian import is_positive_definite
from .components import unpacked

_POINTS = 72
_RADIUS = np.sqrt(chdtri(3, 1 - 0.682689))


def _sphere(count: int) -> Array:
    """Nearly even points, on a golden-angle spiral."""
    height = 1 - (2 * np.arange(count) + 1) / count
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height]
    )


_SPHERE = _sphere(256)


def ellipse(
    riccati: Array, completed: Array | None, conventional: Array | None, covariance: Array | None
) -> Ellipse:
    """`covariance` is that of the completed estimate's components."""
    # Directions are even around the model's ellipse, so that a thin one is drawn smoothly.
    angle = np.linspace(0, 2 * np.pi, _POINTS + 1)
    directions = np.column_stack([np.cos(angle), np.sin(angle)]) @ covariance_factor(riccati[:2, :2]).T
    scale = np.sqrt(np.diag(riccati)[:2])

    def radii(V: Array) -> Array:
        """Of the positive semidefinite projection."""
        strengths, axes = np.linalg.eigh(V / np.outer(scale, scale))
        return (((directions / scale) @ axes) ** 2 / np.maximum(strengths, 1e-12)[..., None, :]).sum(
            axis=-1
        ) ** -0.5

    def contour(V: Array | None) -> Array | None:
        definite = V is not None and is_positive_definite(V[:2, :2])
        return directions * radii(V[:2, :2])[:, None] if V is not None and definite else None

    inner = outer = None
    if completed is not None and covariance is not None:
        first_pair = [0, 1, len(riccati)]
        steps = _RADIUS * _SPHERE @ covariance_factor(covariance[np.ix_(first_pair, first_pair)]).T
        reach = radii(completed[:2, :2] + unpacked(steps))
        inner, outer = directions * reach.min(axis=0)[:, None], directions * reach.max(axis=0)[:, None]
    return Ellipse(contour(completed), inner, outer, directions, contour(conventional))
