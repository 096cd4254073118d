"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from .options import ReadOptions, choose_channels
from .record import Record
from .variables import array_record


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def read(path: Path, options: ReadOptions) -> Record:
    array = np.load(path)
    array = array.reshape(len(array), -1)
    return array_record(array[:, choose_channels([str(i + 1) for i in range(array.shape[1])], options)])
