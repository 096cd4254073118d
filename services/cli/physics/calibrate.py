"""`trajcov calibrate`: the model's inputs, from auxiliary measurements."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import AsJson, ConfigFile, Overrides
from ..reading import reader_flags
from .output import Force, Plot
from .session import Session

if TYPE_CHECKING:
    from trajcov_stream.records import ReadOptions

Write = Annotated[
    Path | None,
    typer.Option(metavar="FILE.toml", help="Add the results to this file, whose [model] is also read first."),
]
ModeMatching = Annotated[
    bool, typer.Option("--use-mode-matching", help="The dip is shallower by model.mode_matching.")
]


class Envelope(StrEnum):
    amplitude = "amplitude"
    energy = "energy"


def build() -> typer.Typer:
    app = typer.Typer(
        help="Measure the mirror model's inputs, and collect them as configuration.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (ringdown, cavity, spring, scale, branch, intensity):
        app.command()(command)
    return app


@reader_flags
def cavity(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Frequency, reflected power, [error].")
    ],
    sideband_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="The files are sweeps in time, with these sidebands.")
    ] = None,
    fsr_hz: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="HZ ERROR", help="The free spectral range, if known."),
    ] = None,
    overcoupled: Annotated[
        bool, typer.Option("--overcoupled", help="Take the coupling ratio above 1/2.")
    ] = False,
    use_mode_matching: ModeMatching = False,
    write: Write = None,
    plot: Plot = None,
    force: Force = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Linewidth, coupling ratio and finesse, from cavity scans."""
    from trajcov_stream.calibration import calibrate_cavity

    session = Session(files, config, overrides, write, plot, force, as_json)
    result = calibrate_cavity(
        files,
        session.config,
        sideband_hz=sideband_hz,
        fsr_hz=fsr_hz,
        overcoupled=overcoupled,
        use_mode_matching=use_mode_matching,
        reading=reading,
    )
    session.finish(result)


@reader_flags
def spring(
    file: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="Detuning, frequency, [frequency error], [detuning spread]."),
    ],
    use_mode_matching: ModeMatching = False,
    write: Write = None,
    plot: Plot = None,
    force: Force = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """The coupling G, from the optical spring's resonances."""
    from trajcov_stream.calibration import calibrate_spring

    session = Session([file], config, overrides, write, plot, force, as_json)
    session.finish(
        calibrate_spring(file, session.config, use_mode_matching=use_mode_matching, reading=reading)
    )


@reader_flags
def branch(
    file: Annotated[Path | None, typer.Argument(metavar="[RECORD]", help="The detector, DC-coupled.")] = None,
    lowpass_hz: Annotated[
        float, typer.Option(metavar="HZ", help="Smoothing of the crossing frequency.")
    ] = 5.0,
    inverted: Annotated[bool, typer.Option("--inverted", help="More light gives a lower voltage.")] = False,
    write: Write = None,
    plot: Plot = None,
    force: Force = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """The two detunings that give f_eff, and the test that picks one."""
    from trajcov_stream.calibration import calibrate_branch

    session = Session([file], config, overrides, write, plot, force, as_json)
    session.finish(
        calibrate_branch(file, session.config, lowpass_hz=lowpass_hz, inverted=inverted, reading=reading)
    )


@reader_flags
def ringdown(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Records of the free swing.")],
    envelope: Annotated[
        Envelope | None, typer.Option(help="The files are tables: time, this quantity, [error].")
    ] = None,
    write: Write = None,
    plot: Plot = None,
    force: Force = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """The pendulum's frequency and quality factor."""
    from trajcov_stream.calibration import calibrate_ringdown

    session = Session(files, config, overrides, write, plot, force, as_json)
    kind = envelope.value if envelope else None
    session.finish(calibrate_ringdown(files, session.config, envelope=kind, reading=reading))


@reader_flags
def scale(
    file: Annotated[Path | None, typer.Argument(metavar="[TABLE]", help="Power, voltage, [error].")] = None,
    volts_per_watt: Annotated[float | None, typer.Option(metavar="GAIN", help="The detector's gain.")] = None,
    transimpedance_ohm: Annotated[
        float | None, typer.Option(metavar="OHM", help="Gives the gain, with model.detector_efficiency.")
    ] = None,
    gain_error: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The gain's relative uncertainty, beyond any fit.")
    ] = None,
    write: Write = None,
    plot: Plot = None,
    force: Force = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Metres per volt, from the detector's gain."""
    from trajcov_stream.calibration import calibrate_scale

    session = Session([file], config, overrides, write, plot, force, as_json)
    result = calibrate_scale(
        file,
        session.config,
        volts_per_watt=volts_per_watt,
        transimpedance_ohm=transimpedance_ohm,
        gain_error=gain_error,
        reading=reading,
    )
    session.finish(result)


@reader_flags
def intensity(
    files: Annotated[list[Path], typer.Argument(metavar="RECORD...", help="From an out-of-loop detector.")],
    dc_volts: Annotated[
        float | None, typer.Option(metavar="V", help="The mean level, if the records are AC-coupled.")
    ] = None,
    write: Write = None,
    plot: Plot = None,
    force: Force = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """The laser's intensity noise against shot noise."""
    from trajcov_stream.calibration import calibrate_intensity

    session = Session(files, config, overrides, write, plot, force, as_json)
    session.finish(calibrate_intensity(files, session.config, dc_volts=dc_volts, reading=reading))
