"""SigMF recordings of real samples: a .sigmf-meta and .sigmf-data pair, or a .sigmf archive."""

import io
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from .binary import bare_record
from .options import ReadOptions
from .rates import stated_rate
from .record import BREAK, COMPLEX, Record

_ENDINGS = (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def recognises(path: Path, head: bytes) -> bool:
    return bool(head) and path.name.endswith(_ENDINGS)


def read(path: Path, options: ReadOptions) -> Record:
    from sigmf import sigmffile

    if path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").is_file():
        raise InputError("its .sigmf-meta file is missing; to read it bare, pass --format binary and --dtype")
    recording = sigmffile.fromfile(str(path), skip_checksum=True)
    kind = sigmffile.dtype_info(recording.get_global_field("core:datatype"))
    if kind["is_complex"]:
        raise InputError(COMPLEX.format("the recording"))
    if recording.data_file is None and recording.data_buffer is None:
        raise InputError("its .sigmf-data file is missing")
    captures = recording.get_captures()
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError("it has headers between its captures, which cannot be read")

    def opener() -> IO[bytes]:
        if recording.data_file is None:
            return io.BytesIO(recording.data_buffer.getvalue())
        return Path(recording.data_file).open("rb")

    first = recording.get_global_field("core:offset", 0)
    jumps = [
        (later["core:sample_start"] - first, missing)
        for earlier, later in pairwise(captures)
        if (missing := _missing(earlier, later)) is not None
    ]
    shape = (recording.sample_count, recording.get_global_field("core:num_channels", 1))
    record = bare_record(
        str(path), opener, recording.data_offset, kind["sample_dtype"], shape, options, jumps
    )
    rate = stated_rate("sample_rate", recording.get_global_field("core:sample_rate"))
    return replace(record, sample_rate_hz=rate.hz if rate else None)


def _missing(earlier: dict[str, Any], later: dict[str, Any]) -> int | None:
    """Samples lost between two captures, BREAK if nothing says how many, or None if they join."""
    if "core:global_index" not in later:
        return BREAK
    lead = earlier.get("core:global_index", earlier["core:sample_start"]) - earlier["core:sample_start"]
    lost = later["core:global_index"] - later["core:sample_start"] - lead
    return max(lost, BREAK) if lost else None
