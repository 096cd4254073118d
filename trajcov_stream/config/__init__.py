"""Configuration: one module per group of sections."""

from .load import load_config, parse_config, updated, user_tables
from .root import Config, analysis_settings, fingerprint

__all__ = [
    "Config",
    "analysis_settings",
    "fingerprint",
    "load_config",
    "parse_config",
    "updated",
    "user_tables",
]
