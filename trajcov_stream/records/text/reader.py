"""A text file as a record, or as a plain table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..assemble import assemble
from ..grid import Block, Grid
from ..options import ReadOptions
from ..record import Record
from ..registry import faults_named, head_of
from ..units import bracketed, in_base_unit, is_unit
from .decoding import recognises, text_file
from .header import Header, read_header
from .layout import find_layout
from .rows import Rows


@dataclass(frozen=True)
class Table:
    titles: tuple[str, ...]
    """Without their units; empty where the file has none."""
    units: tuple[str | None, ...]
    """Multiples of the second, volt and hertz become `s`, `V` and `Hz`. Others are as written."""
    columns: tuple[Array, ...]
    """In `units`, with NaN for an empty cell."""
    warnings: tuple[str, ...] = ()


def read(path: Path, options: ReadOptions) -> Record:
    header, rows = _open(path, options)
    if header.time_unit and header.time_unit.base == "Hz":
        raise InputError("its horizontal axis is a frequency, so this is a spectrum and not a record in time")
    progress = options.progress

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        for values, pauses in rows.blocks(progress):
            yield Block([values[:, at] for at in wanted], pauses)

    grid = Grid(columns=header.columns, blocks=blocks, time_unit=header.time_unit, warnings=rows.warnings)
    record = assemble(str(path), grid, options)
    progress = None
    if header.n_rows and record.n_samples < header.n_rows:
        note = f"its header promises {header.n_rows} samples, and it has {record.n_samples}; is it cut short?"
        return replace(record, warnings=(*record.warnings, note))
    return record


def read_table(path: str | PathLike[str], options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008
    """All numeric columns of a small text file, none of which need be a time."""
    path = Path(path)
    with faults_named(path):
        if not recognises(path, head_of(path)) and not options.encoding:
            raise InputError("not a text file; save the table as CSV")
        header, rows = _open(path, options)
        values = np.concatenate([block for block, _ in rows.blocks()])
    units = [column.unit for column in header.columns]
    return Table(
        titles=tuple(column.name for column in header.columns),
        units=tuple(unit.base if unit else None for unit in units),
        columns=tuple(
            in_base_unit(values[:, at], unit.power if unit else 0) for at, unit in enumerate(units)
        ),
        warnings=tuple(f"{path}: {warning}" for warning in rows.warnings),
    )


def _open(path: Path, options: ReadOptions) -> tuple[Header, Rows]:
    file = text_file(path, options.encoding)
    layout = find_layout(file.head(), options)
    header = read_header(layout)
    warnings = list(dict.fromkeys(header.warnings))
    if file.guessed:
        for column in header.columns:
            appended = re.search(r"[ ,/]([^ -~]{1,4}[sV]?)$", column.name)
            unit = (
                column.unit.base
                if column.unit
                else bracketed(column.name) or (appended[1] if appended else "")
            )
            if not unit.isascii() and not is_unit(unit):
                raise InputError(
                    f"it is not UTF-8, and as Windows-1252 a unit reads {unit!r}; pass --encoding"
                )
        if not all(column.name.isascii() for column in header.columns):
            warnings.append("it is not UTF-8, and its titles are read as Windows-1252 (else pass --encoding)")
    return header, Rows(file, layout, warnings)
