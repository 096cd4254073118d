"""From running sums to the estimate: errors, closure tests, figures of merit, diagnostics and the verdict."""

from .estimator import Estimator
from .stage import SpectralStage

__all__ = ["Estimator", "SpectralStage"]
