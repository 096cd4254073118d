"""`trajcov analyze`: the estimate from recorded files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson, ConfigFile, Overrides, configuration, console, print_json, warn
from .reading import opened, progress_bar, reader_flags

if TYPE_CHECKING:
    from trajcov_stream.records import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(analyze)


@reader_flags
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recorded files.")],
    config: ConfigFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Estimate the conditional covariance from recorded files."""
    from trajcov_stream.offline.analysis import run_analysis
    from trajcov_stream.offline.selection import select

    from ..terminal import estimate_view

    settings = configuration(config, overrides)
    records = [opened(file, reading) for file in files]
    selection = select(records, settings, [[] for _ in files], 0)
    with progress_bar("Analysing") as advance:
        result = run_analysis(selection, progress=advance)
    for message in result.warnings[sum(len(record.warnings) for record in records) :]:
        warn(message)
    if as_json:
        print_json(result.to_dict())
    else:
        console().print(estimate_view(result.estimate))
