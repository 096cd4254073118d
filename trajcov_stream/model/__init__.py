"""The linear-Gaussian model, its filters' matrices, and what they predict."""

from .build import build_model
from .linear import LinearModel
from .response import band_model, response
from .solution import Solution, solve

__all__ = ["LinearModel", "Solution", "band_model", "build_model", "response", "solve"]
