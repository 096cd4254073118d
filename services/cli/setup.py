"""`trajcov init`."""

from pathlib import Path
from typing import Annotated

import typer

from trajcov_stream.errors import InputError

from .options import ConfigFile, Overrides, configuration


def init(
    path: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="Where to write; - for standard output.")
    ] = Path("trajcov.toml"),
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Write a configuration with every key, its unit and its default."""
    from trajcov_stream.config.write import template

    text = template(configuration(config, overrides))
    if str(path) == "-":
        print(text, end="")
        return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already; name another file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then pass it to any command with --config.")


def register(app: typer.Typer) -> None:
    app.command()(init)
