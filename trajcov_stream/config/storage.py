"""[storage]: checkpoints, recordings and the history of estimates."""

from pathlib import Path

from .section import Section


class Storage(Section):
    """Checkpoints, recordings and the history of estimates."""

    directory: Path | None = None
    """Where they go. Nothing is stored when unset."""
