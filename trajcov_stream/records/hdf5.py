"""HDF5 files of any layout, which includes MATLAB's v7.3."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..arrays import Array
from .attributes import scalar
from .options import ReadOptions
from .record import Record
from .variables import Variable, sliced, variables_record

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LONGEST_TEXT = 256


def recognises(path: Path, head: bytes) -> bool:
    # A user block may come first.
    return any(head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def read(path: Path, options: ReadOptions) -> Record:
    import h5py

    variables: list[Variable] = []
    scalars: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's own tables
            return
        attributes = _attributes(item)
        if isinstance(item, h5py.Group):
            scalars.update({f"{name}/{key}".lstrip("/"): value for key, value in attributes.items()})
        elif not isinstance(item, h5py.Dataset) or not item.size or attributes.get("MATLAB_empty"):
            return
        elif attributes.get("MATLAB_class") == "char":
            scalars[name] = "".join(map(chr, item[()].ravel())) if item.size < _LONGEST_TEXT else None
        elif item.size == 1:
            scalars[name] = scalar(item[()])
        elif attributes.get("MATLAB_class") != "logical" and "MATLAB_object_decode" not in attributes:
            variables.append(Variable(name, item.shape, item.dtype, partial(_blocks, path, name), attributes))

    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return variables_record(str(path), variables, scalars, options)


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for key in item.attrs:
        try:
            found[key] = scalar(item.attrs[key])
        except (OSError, TypeError):  # a type that NumPy lacks cannot be a rate or a unit
            continue
    return found


def _blocks(path: Path, name: str, rows: int) -> Iterator[Array]:
    import h5py

    # The cache must hold a compressed chunk, or every block would inflate it again.
    with h5py.File(path, "r", rdcc_nbytes=2**24) as file:
        yield from sliced(file[name], rows)
