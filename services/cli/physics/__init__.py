"""The commands that are off the streaming path: `calibrate`, `budget`, `biasmap` and `paper`."""

import typer

from . import calibrate
from .biasmap import biasmap
from .budget import budget
from .paper import paper


def register(app: typer.Typer) -> None:
    app.add_typer(calibrate.build(), name="calibrate")
    for command in (budget, biasmap, paper):
        app.command()(command)
