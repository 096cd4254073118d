"""Calibrations, the noise budget and the parameter maps: the work that is off the streaming path."""
