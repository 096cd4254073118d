"""Fills the templates. They escape every value, so users' text stays text."""

import base64
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ... import __version__
from ...config import Config, analysis_settings
from ...config.write import to_toml
from ...rounding import with_error
from ..fitting import Fit
from ..result import Analysis
from . import content


@cache
def _environment() -> Environment:
    loader = PackageLoader(__package__, "")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def _common(analysis: Analysis) -> dict[str, Any]:
    tone, advice = content.VERDICTS[analysis.estimate.verdict.code]
    return {
        "analysis": analysis,
        "estimate": analysis.estimate,
        "tone": tone,
        "with_error": with_error,
        "probability": content.probability,
        "advice": advice,
        "estimates": content.estimates(analysis),
        "calibration": content.calibration_words(analysis),
        "combined": content.combined(analysis),
    }


def page(analysis: Analysis) -> str:
    from ...plots.analysis import figure_names, named_figure
    from ...plots.style import PAGE_IN, rendered

    figures = {}
    for name in figure_names(analysis)[1:]:
        figure = named_figure(analysis, name)
        figures[name] = {
            "svg": base64.b64encode(rendered(figure, "svg")).decode(),
            "percent": round(100 * figure.get_figwidth() / PAGE_IN),
        }
    estimate = analysis.estimate
    return (
        _environment()
        .get_template("page.html")
        .render(
            **_common(analysis),
            names=list(dict.fromkeys(Path(record.name).name for record in analysis.records)),
            figures=figures,
            state=content.state_figures(estimate),
            closure=content.closure(estimate),
            records=content.records(analysis),
            time=content.time_account(estimate),
            diagnostics=content.diagnostics(estimate),
            method=content.method(analysis),
            settings=_settings(analysis._plan.config),
            version=__version__,
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )
    )


def _settings(config: Config) -> str:
    """With the rate and all of the model, defaults included: they are what a reader most needs to see."""
    changed = analysis_settings(config)
    source = {"sample_rate_hz": config.source.sample_rate_hz, **changed.pop("source", {})}
    model = {**changed.pop("model"), **config.model.model_dump(mode="json", exclude_none=True)}
    return to_toml({"source": source, "model": {key: v for key, v in model.items() if v != {}}, **changed})


def fragment(analysis: Analysis) -> str:
    return _environment().get_template("notebook.html").render(**_common(analysis))


def fit_table(fit: Fit) -> content.Table:
    rows = [
        [
            f"{i} (target)" if i == fit.target_mode else str(i),
            with_error(mode.frequency_hz, mode.frequency_error_hz),
            with_error(mode.q, mode.q_error),
            with_error(mode.variance, mode.variance_error),
        ]
        for i, mode in enumerate(fit.modes)
    ]
    floor = with_error(fit.noise_floor, fit.noise_floor_error)
    remark = f"Noise floor {floor} {fit.unit}²/Hz; band {fit.band_hz[0]:g} to {fit.band_hz[1]:g} Hz"
    header = ["Mode", "Frequency (Hz)", "Q", f"Variance ({fit.unit}²)"]
    return content.Table(header, [content.Section(rows, remark=remark)])


def fit_fragment(fit: Fit) -> str:
    return _environment().get_template("fit.html").render(fit=fit, modes=fit_table(fit))
