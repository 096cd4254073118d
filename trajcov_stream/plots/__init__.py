"""Figures. Each function returns a matplotlib `Figure` in the style of `style.py`, and none uses pyplot."""
