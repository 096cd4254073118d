"""Recorded files in, estimates, fits, reports and exports out."""
