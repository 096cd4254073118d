"""National Instruments' TDMS files, with their scaling."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .attributes import scalar
from .options import ReadOptions
from .record import Record
from .variables import Variable, variables_record


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith((b"TDSm", b"TDSh"))


def read(path: Path, options: ReadOptions) -> Record:
    from nptdms.log import log_manager

    with path.open("rb") as raw:
        if raw.read(4) == b"TDSh":
            raise InputError("this is the index of a TDMS file; name the .tdms file itself")
    # What the library would log is said below, once and with the file's name.
    log_manager.set_level("ERROR")
    variables: list[Variable] = []
    with _open(path) as file:
        cut_short = file.file_status.incomplete_final_segment
        scalars = {key: scalar(value) for key, value in file.properties.items()}
        for group in file.groups():
            scalars |= {f"{group.name}/{key}": scalar(value) for key, value in group.properties.items()}
            channels = [channel for channel in group.channels() if len(channel)]
            # A cut leaves the channels of its last chunk unequal.
            most = min(map(len, channels), default=0) if cut_short else sys.maxsize
            variables += [
                _variable(path, file, group, channel, min(len(channel), most)) for channel in channels
            ]
    if cut_short and not variables:
        raise InputError("the file is cut short before its first samples")
    record = variables_record(str(path), variables, scalars, options)
    note = ("the file is cut short; the samples that were written are read",) if cut_short else ()
    return replace(record, warnings=note + record.warnings)


def _open(path: Path) -> Any:
    from nptdms import TdmsFile

    return TdmsFile.open(path)


def _variable(path: Path, file: Any, group: Any, channel: Any, length: int) -> Variable:
    from nptdms.scaling import get_scaling

    properties = {key: scalar(value) for key, value in channel.properties.items()}
    scaling = get_scaling(channel.properties, group.properties, file.properties)
    if (
        scaling is None
        and properties.get("NI_Scaling_Status") == "unscaled"
        and properties.get("NI_Number_Of_Scales")
    ):
        raise InputError(f"the channel {channel.name!r} has a type of scale that cannot be applied")
    # LabVIEW writes an increment of 1 where the waveform had no timing.
    if properties.get("wf_increment") == 1:
        del properties["wf_increment"]
    return Variable(
        name=f"{group.name}/{channel.name}",
        own_name=channel.name,
        shape=(length,),
        dtype=channel.dtype,
        blocks=partial(_blocks, path, group.name, channel.name, length),
        attributes=properties,
        calibrated=scaling is not None,
        clip_limits=_clip_limits(channel, scaling) if scaling else None,
    )


def _clip_limits(channel: Any, scaling: Any) -> tuple[float, float] | None:
    """The ends of the raw integer type, half a count inside, through the channel's own scale."""
    scalers = channel.scaler_data_types or {}
    types = {np.dtype(kind.nptype) for kind in scalers.values() or [channel.data_type]}
    if len(types) > 1 or (dtype := types.pop()).kind not in "iu":
        return None
    ends = np.array([np.iinfo(dtype).min + 0.5, np.iinfo(dtype).max - 0.5])
    raw = SimpleNamespace(data=None if scalers else ends, scaler_data=dict.fromkeys(scalers, ends))
    with np.errstate(all="ignore"):
        low, high = np.sort(scaling.scale(raw)).tolist()
    return (low, high) if -np.inf < low < high < np.inf else None


def _blocks(path: Path, group: str, name: str, length: int, rows: int) -> Iterator[Array]:
    """The writer's chunks, regrouped. Asking the library for a range would read a long chunk many times."""
    with _open(path) as file:
        held: list[Array] = []
        count = 0
        for chunk in file[group][name].data_chunks():
            held.append(chunk[:][: max(length - chunk.offset, 0)])
            count += len(held[-1])
            if count >= rows:
                joined = np.concatenate(held) if len(held) > 1 else held[0]
                whole = count - count % rows
                yield from joined[:whole].reshape(-1, rows, 1)
                held, count = [joined[whole:]], count - whole
        if count:
            yield np.concatenate(held)[:, None]
