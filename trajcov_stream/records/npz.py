"""NumPy's .npz archives, compressed or not."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from ..errors import InputError
from .attributes import scalar
from .npy import npy_variable
from .options import ReadOptions
from .record import Record
from .variables import variables_record


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read(path: Path, options: ReadOptions) -> Record:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("a zip archive or spreadsheet without NumPy arrays; unpack it, or save it as CSV")
    variables = [
        npy_variable(
            member.filename.removesuffix(".npy"), partial(_open, path, member.filename), member.file_size
        )
        for member in members
    ]
    scalars = {item.name: scalar(next(item.blocks(1), None)) for item in variables if item.length == 1}
    return variables_record(str(path), variables, scalars, options)


@contextmanager
def _open(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as member:
        yield member
