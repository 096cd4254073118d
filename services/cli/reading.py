"""The flags and progress bars of every command that reads recorded files."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import console, warn

if TYPE_CHECKING:
    from trajcov_stream.blocks import Gap, Samples
    from trajcov_stream.records import ReadOptions, Record

_LARGE_FILE_BYTES = 20_000_000
_LARGE_RECORD_SAMPLES = 2_000_000


def _flag(
    field: str, kind: Any, default: Any, flag: str, metavar: str | None, text: str
) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(flag, metavar=metavar, help=text)]
    return inspect.Parameter(
        f"read_{field}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


_Text = str | None
_FLAGS = (
    _flag("channels", list[str] | None, None, "--channel", "NAME", "Name, or position from 1; repeatable."),
    _flag("format", _Text, None, "--format", "NAME", "The file's format. Default: from its content."),
    _flag("variable", _Text, None, "--variable", "NAME", "Array, dataset or group that holds the samples."),
    _flag("dtype", _Text, None, "--dtype", "TYPE", "Bare binary: int16, float32, '>i2' (big-endian), ..."),
    _flag("interleaved", int | None, None, "--interleaved", "N", "Bare binary: channels in the file."),
    _flag("skip_bytes", int, 0, "--skip-bytes", "N", "Bare binary: length of a header."),
    _flag("encoding", _Text, None, "--encoding", "NAME", "Text: cp1252, shift_jis, ..."),
    _flag("delimiter", _Text, None, "--delimiter", "CHAR", "Text: a character, tab or space."),
    _flag("decimal", _Text, None, "--decimal", "CHAR", "Text: the decimal mark, '.' or ','."),
    _flag("skip_rows", int, 0, "--skip-rows", "N", "Text: lines at the top to pass over."),
    _flag("time_column", _Text, None, "--time-column", "NAME", "Name, position from 1, or none."),
    _flag("time_unit", _Text, None, "--time-unit", "UNIT", "Of the time column: s, ms, us, ns, ..."),
    _flag(
        "ignore_times", bool, False, "--ignore-times", None, "Space rows evenly, at source.sample_rate_hz."
    ),
)


def reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader flags. It takes them as one keyword, `reading: "ReadOptions"`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from trajcov_stream.records import ReadOptions

        given = {flag.name.removeprefix("read_"): arguments.pop(flag.name) for flag in _FLAGS}
        given["channels"] = tuple(given["channels"] or ())
        command(**arguments, reading=ReadOptions(**given))

    own = [item for name, item in inspect.signature(command).parameters.items() if name != "reading"]
    wrapper.__signature__ = inspect.Signature([*own, *_FLAGS])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {item.name: item.annotation for item in (*own, *_FLAGS)}
    return wrapper


@contextmanager
def progress_bar(label: str, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """A function to tell the fraction done. The bar is on standard error, and only on a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda fraction: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console(as_json=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def opened(path: Path, reading: "ReadOptions") -> "Record":
    """Open a file, with a bar if that means reading a large one through, and print its warnings."""
    from trajcov_stream.records import open_record

    large = path.is_file() and path.stat().st_size > _LARGE_FILE_BYTES
    with progress_bar(f"Opening {path.name}", large) as advance:
        record = open_record(path, replace(reading, progress=advance))
    for message in record.warnings:
        warn(message)
    return record


def with_progress(record: "Record") -> "Record":
    """The same record, whose `chunks()` show a bar if it is large."""

    def chunks() -> "Iterator[Samples | Gap]":
        done = 0
        with progress_bar(Path(record.name).name, record.n_samples > _LARGE_RECORD_SAMPLES) as advance:
            for item in record.chunks():
                yield item
                done += item.count if hasattr(item, "values") else 0
                advance(done / record.n_samples)

    return replace(record, chunks=chunks)
