from typing import Any
import numpy as np
from .record import CHUNK_ROWS, Channel, Record, numbered


def array_record(values: Any, sample_rate_hz: float | None = None) -> Record:
    """A record of an array in memory: (samples,) or (samples, channels)."""
    array = np.asarray(values)
    array = array.reshape(len(array), -1)
    return Record(
        sample_rate_hz=sample_rate_hz,
        n_samples=len(array),
        columns=tuple(Channel(str(i + 1)) for i in range(array.shape[1])),
        chunks=lambda: numbered(
            "array", (array[i : i + CHUNK_ROWS] for i in range(0, len(array), CHUNK_ROWS))
        ),
    )
