"""The configuration under which ingest takes a record."""

from typing import Any

from ..config import Config, updated
from ..errors import InputError
from .options import listed
from .record import Channel, Record

# A rate that went through single precision, or was typed with seven digits, is still the same rate.
_SAME_RATE = 1e-6


def config_for(record: Record, config: Config, outputs: int = 1) -> tuple[Config, tuple[str, ...]]:
    """`config` with the record's rate, channels, scale and clip limits, for a model with that many outputs.

    The warnings are those of this step, without the record's own.
    """
    warnings: list[str] = []
    used = _used_channels(record, config, outputs, warnings)
    columns = [record.columns[i] for i in used]
    changes: dict[str, Any] = {
        "source.sample_rate_hz": sample_rate_hz(record, config, warnings),
        "source.channels": len(record.columns),
        "source.use_channels": None if used == tuple(range(len(record.columns))) else [i + 1 for i in used],
        "source.volts_per_count": volts_per_count(record, columns, config, warnings),
    }
    limits = [column.clip_limits for column in columns if column.clip_limits]
    if config.source.clip_volts is None and limits:
        if len(limits) == len(columns):
            changes["source.clip_volts"] = (min(low for low, _ in limits), max(high for _, high in limits))
        if len(limits) < len(columns) or len(set(limits)) > 1:
            warnings.append(f"{record.name}: the channels' ranges differ, so clipping may go unseen")
    return updated(config, changes), tuple(warnings)


def sample_rate_hz(record: Record, config: Config, warnings: list[str]) -> float:
    """The file's rate; or the user's, where the file has none or agrees within its rounding."""
    configured, stated = config.source.sample_rate_hz, record.sample_rate_hz
    user_set = "sample_rate_hz" in config.source.model_fields_set
    if stated is None:
        if not user_set:
            warnings.append(
                f"{record.name} carries no sample rate, so the default of {configured:.10g} Hz is assumed; "
                "set source.sample_rate_hz"
            )
        return configured
    if user_set:
        if abs(configured / stated - 1) > record.rate_tolerance + _SAME_RATE:
            raise InputError(
                f"source.sample_rate_hz is {configured:.10g} Hz, but {record.name} was sampled at "
                f"{stated:.10g} Hz; remove the setting, or pass --ignore-times if the file is wrong"
            )
        return configured
    if record.rate_tolerance > 1e-4 and abs(float(f"{stated:.4g}") / stated - 1) > _SAME_RATE:
        warnings.append(
            f"{record.name} gives its rate, {stated:.7g} Hz, only to {record.rate_tolerance:.2%}; "
            "set source.sample_rate_hz if you know it better"
        )
    return stated


def _used_channels(record: Record, config: Config, outputs: int, warnings: list[str]) -> tuple[int, ...]:
    names, used = record.channels, config.source.use_channels
    if used is not None and record.chosen:
        warnings.append("--channel takes the place of source.use_channels")
    elif used is not None:
        if max(used) > len(names):
            raise InputError(
                f"source.use_channels is {list(used)}, but {record.name} has only "
                f"{listed(names)}; choose with --channel"
            )
        if len(used) != outputs:
            raise InputError(f"the model has {outputs} output(s), but source.use_channels lists {len(used)}")
        return config.source.used_columns
    if len(names) == outputs:
        return tuple(range(outputs))
    if outputs == 1 and not record.chosen:
        warnings.append(
            f"{record.name} has the channels {listed(names)}; using {names[0]!r} (choose with --channel)"
        )
        return (0,)
    advice = "; give --channel once for each output" if record.chosen or len(names) > outputs else ""
    raise InputError(
        f"the model has {outputs} output(s), but {record.name} gives {len(names)}: {listed(names)}{advice}"
    )


def volts_per_count(record: Record, columns: list[Channel], config: Config, warnings: list[str]) -> float:
    scale = config.source.volts_per_count
    scaled = [column for column in columns if column.scaled]
    if scale == 1 or not scaled:
        return scale
    if len(scaled) < len(columns):
        raise InputError(
            f"{record.name}: {scaled[0].name!r} is already scaled and another channel is not, "
            "so source.volts_per_count cannot apply"
        )
    unit = f" (in {scaled[0].unit})" if scaled[0].unit else ""
    warnings.append(
        f"{record.name} is already scaled{unit}, so source.volts_per_count = {scale:g} is not used"
    )
    return 1.0
