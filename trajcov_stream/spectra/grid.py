"""The Welch frequency grid and its Hann window."""

import math

import numpy as np

from ..arrays import Array
from ..plan import Plan


def frequencies_hz(plan: Plan) -> Array:
    """From 0 Hz to a little past the band, so that a mask at its edge has neighbours."""
    wanted = math.ceil(1.25 * plan.band_hz[1] / plan.bin_hz) + 4
    return np.arange(min(wanted, plan.segment_cells // 2)) * plan.bin_hz


def edges_hz(plan: Plan, parts: int = 1, margin: int = 0) -> Array:
    """The edges of the bins, each cut into `parts`, with `margin` more bins on both sides."""
    bins = len(frequencies_hz(plan)) + 2 * margin
    return (np.arange(bins * parts + 1) / parts - 0.5 - margin) * plan.bin_hz


def hann(length: int) -> Array:
    return np.sin(np.pi * np.arange(length) / length) ** 2


def hann_kernel(offset_bins: Array) -> Array:
    """The share of a tone's power that a bin at this distance takes. It integrates to 1."""
    return (np.sinc(offset_bins) + (np.sinc(offset_bins - 1) + np.sinc(offset_bins + 1)) / 2) ** 2 / 1.5


def band_shares(plan: Plan, edges: Array) -> Array:
    """(len(edges) - 1, frequencies): how many hertz of each Welch bin lie between consecutive `edges`."""
    bins = edges_hz(plan)
    return np.maximum(0, np.minimum(edges[1:, None], bins[1:]) - np.maximum(edges[:-1, None], bins[:-1]))
