"""[storage]: checkpoints, recordings and the history of estimates."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from .section import NonNegative, Positive, Section


class Storage(Section):
    """Checkpoints, recordings and the history of estimates."""

    directory: Path | None = None
    """Where they go; one pipeline to a directory. Nothing is stored when unset."""
    checkpoint_s: Annotated[Positive, Field(ge=0.1)] = 3.0
    """Seconds between checkpoints of the average."""
    history_s: Annotated[Positive, Field(ge=0.1)] = 10.0
    """Seconds between rows of the history."""
    history_budget_mb: Annotated[Positive, Field(ge=0.1, le=1e12)] = 2000.0
    """The oldest history is deleted to stay under this many megabytes."""
    record: bool = False
    """Store the raw stream too."""
    recording_budget_mb: Annotated[Positive, Field(ge=1, le=1e12)] = 20_000.0
    """The oldest recordings are deleted to stay under this many megabytes."""
    recording_file_mb: Annotated[Positive, Field(ge=0.1)] = 250.0
    """A new file starts after this many megabytes, or after an eighth of the budget if that is less."""
    keep_free_mb: NonNegative = 200.0
    """Recording pauses while the disk has fewer megabytes free, which leaves room for checkpoints."""

    @field_validator("directory", mode="before")
    @classmethod
    def _usable_path(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if "\0" in value:
            raise ValueError("must not hold a NUL character")
        try:
            return Path(value).expanduser() if value else None
        except RuntimeError:
            raise ValueError(f"there is no home directory {Path(value).parts[0]}") from None

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.record and self.directory is None:
            raise ValueError("record = true needs storage.directory")
        return self
