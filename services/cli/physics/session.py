"""What comes before and after every calibration."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..options import configuration, console, print_json, warn
from .output import check_plot, plain_table, write_plot

if TYPE_CHECKING:
    from trajcov_stream.calibration.result import Calibrated
    from trajcov_stream.config import Config


@dataclass
class Session:
    files: Sequence[Path | None]
    config_file: Path | None
    overrides: list[str] | None
    write: Path | None
    plot: Path | None
    force: bool
    as_json: bool

    def __post_init__(self) -> None:
        from trajcov_stream.offline.outputs import check_outputs

        check_plot(self.plot, [*self.files, self.config_file, self.write], self.force)
        if self.write:
            outputs = [self.write, *filter(None, [self.plot])]
            check_outputs(outputs, [file for file in self.files if file], force=True)

    @cached_property
    def config(self) -> "Config":
        """--config, then the [model] of the file being added to, then --set."""
        from trajcov_stream.calibration.result import mirror_of
        from trajcov_stream.calibration.store import model_keys

        if self.write is None or not self.write.exists():
            return configuration(self.config_file, self.overrides)
        collected = configuration(self.write, None)
        mirror_of(collected, f"adding to {self.write}")
        earlier = [f"{key}={json.dumps(value)}" for key, value in model_keys(collected).items()]
        return configuration(self.config_file or self.write, [*earlier, *(self.overrides or ())])

    def finish(self, result: "Calibrated") -> None:
        from trajcov_stream.calibration.store import add_to_file

        for message in result.warnings:
            warn(message)
        if self.plot:
            write_plot(self.plot, result.figure())
        if self.write:
            add_to_file(self.write, result, self.config)
        if self.as_json:
            print_json(result.to_dict())
        else:
            self._show(result)

    def _show(self, result: "Calibrated") -> None:
        from ...terminal import with_error

        rows = (
            (name, with_error(value.value, value.error), f"{value.measurement_error:.2g}")
            for name, value in result.values.items()
        )
        out = console()
        out.print(plain_table(("", "value ± error", "this measurement's error"), rows))
        if result.fit:
            out.print(f"\nχ² = {result.fit.chi2:.4g} for {result.fit.dof}, p = {result.fit.p:.2g}")
        for name in ("low", "high"):
            if test := result.details.get(name):
                slope = with_error(test.slope, test.slope_error)
                chosen = "  (chosen)" if result.details["branch"] == name else ""
                out.print(f"{name} branch: correlation {test.correlation:+.3f}, slope {slope}{chosen}")
        if self.write:
            out.print(f"\nAdded to {self.write}.")
        elif result.settings:
            out.print("\nAs configuration (--write FILE.toml adds it to a file):\n")
            out.print("\n".join(f"{key} = {json.dumps(value)}" for key, value in result.settings.items()))
