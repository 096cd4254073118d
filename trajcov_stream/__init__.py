"""Conditional covariance of a continuously measured oscillator, from three trajectories."""

__version__ = "0.1.0"
