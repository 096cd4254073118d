"""`trajcov paper`: the paper's numbers beside ours."""

from ..options import AsJson, ConfigFile, Overrides, configuration, console, print_json, warn
from .output import plain_table


def paper(config: ConfigFile = None, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Recompute the paper's numbers from its printed inputs."""
    from trajcov_stream.calibration import paper_numbers

    if config or overrides:
        configuration(config, overrides)
        warn("these are always the paper's own inputs; for yours, run trajcov model")
    numbers = paper_numbers()
    if as_json:
        print_json({"numbers": numbers})
        return
    rows = ((number.where, number.quantity, number.paper, number.shown, number.note) for number in numbers)
    console().print(plain_table(("Where", "Quantity", "Paper", "Ours", "Note"), rows, words=2))
    console().print("\nThe notes are in docs/paper.md.")
