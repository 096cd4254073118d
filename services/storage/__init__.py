"""What the services keep on disk. Each writer has its own thread, so no disk ever holds up the stream."""

from .checkpoints import Checkpoints
from .history import History
from .recorder import Recorder
from .writer import StorageState

__all__ = ["Checkpoints", "History", "Recorder", "StorageState"]
