"""The three time-domain stages. Each takes blocks of any size, and gives a list of blocks."""

from .ingest import IngestStage
from .kalman import KalmanStage
from .lowpass import Columns, columns
from .smoother import SmootherStage

__all__ = ["Columns", "IngestStage", "KalmanStage", "SmootherStage", "columns"]
