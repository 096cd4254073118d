"""A name for a record's samples that survives a change of file name, format or scale."""

import hashlib

import numpy as np

from ..blocks import Samples
from ..config.source import Source
from ..records import Record

_STEPS = 2**16


def digest(record: Record, source: Source) -> str:
    """From whether each early step of the first used channel goes up or down. Only the start is read."""
    channel = source.used_columns[0]
    rises, previous = np.empty(0, dtype=bool), np.nan
    for item in record.chunks():
        if not isinstance(item, Samples) or not item.count:
            continue
        values = np.append(previous, item.values[:, channel])
        up, down = values[1:] > values[:-1], values[1:] < values[:-1]
        rises, previous = np.append(rises, up[up | down]), values[-1]
        if len(rises) >= _STEPS:
            break
    return hashlib.sha256(rises[:_STEPS].tobytes()).hexdigest()[:16]
