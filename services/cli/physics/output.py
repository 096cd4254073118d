"""What these commands share: the plot's flags, and plain tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.table import Table

Plot = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw the result: .pdf or .png.")]


def check_plot(plot: Path | None, inputs: Iterable[Path | None], force: bool) -> None:
    """Before the work."""
    if plot is None:
        return
    from trajcov_stream.offline.outputs import check_outputs
    from trajcov_stream.plots.style import figure_format

    figure_format(plot)
    check_outputs([plot], [path for path in inputs if path], force)


def plain_table(titles: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> "Table":
    """The first `words` columns hold text, and the rest numbers."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, title in enumerate(titles):
        table.add_column(title, justify="left" if i < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table
