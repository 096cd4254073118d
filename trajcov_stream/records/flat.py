"""Arrays that lie unpacked in a file. Plain reads keep the resident set small, where a memory map would not."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..arrays import Array
from ..errors import InputError


def flat_blocks(
    file: IO[bytes], offset: int, dtype: np.dtype[Any], n_rows: int, width: int, rows: int
) -> Iterator[Array]:
    """Blocks (at most `rows`, `width`) of a row-major array. Several of these may share one file."""
    row_bytes = width * dtype.itemsize
    for start in range(0, n_rows, rows):
        buffer = bytearray(min(rows, n_rows - start) * row_bytes)
        file.seek(offset + start * row_bytes)
        if file.readinto(buffer) < len(buffer):  # type: ignore[attr-defined]
            raise InputError("the file is cut short")
        yield np.frombuffer(buffer, dtype).reshape(-1, width)


def require_bytes(size: int, needed: int) -> None:
    if size < needed:
        raise InputError(f"the file is cut short: its header promises {needed} bytes, and it has {size}")
