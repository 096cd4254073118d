"""A dashboard: its variables, and its panels laid out in rows."""

from typing import Any

Json = dict[str, Any]

DATASOURCE = {"type": "prometheus", "uid": "${datasource}"}
_COLUMNS = 24


def metric(name: str, **labels: str) -> str:
    """A selector for one of our metrics in the chosen pipeline."""
    matchers = ",".join(f'{label}="{value}"' for label, value in {"pipeline": "$pipeline", **labels}.items())
    return f"trajcov_{name}{{{matchers}}}"


def choice(name: str, label: str, description: str, *values: str) -> Json:
    options = [{"text": value, "value": value, "selected": value == values[0]} for value in values]
    about = {"type": "custom", "name": name, "label": label, "description": description}
    return about | {"query": ",".join(values), "options": options, "current": options[0]}


def label_choice(name: str, label: str, selector: str, of: str, *, many: bool = False) -> Json:
    """Offers the values of the label `of`. With `many`, several can be chosen, and at first all are."""
    variable = _queried(name, f"label_values({selector}, {of})") | {"label": label, "sort": 7}
    everything = {"text": "All", "value": "$__all", "selected": True}
    return variable | ({"multi": True, "includeAll": True, "current": everything} if many else {})


def info_label(name: str) -> Json:
    """A hidden variable that holds a label of the present estimate, for the units in titles."""
    query = f"query_result({metric('estimate_info')})"
    return _queried(name, query) | {"regex": f'/\\b{name}="([^"]*)"/', "hide": 2}


def _queried(name: str, query: str) -> Json:
    return {"type": "query", "name": name, "datasource": DATASOURCE, "query": query, "refresh": 2}


def dashboard(name: str, description: str, variables: list[Json], rows: dict[str, list[list[Json]]]) -> Json:
    """`rows` maps each heading to its lines of panels. The panels of a line share its width."""
    panels: list[Json] = []
    top = 0
    for title, lines in rows.items():
        place = {"x": 0, "y": top, "w": _COLUMNS, "h": 1}
        panels.append({"type": "row", "title": title, "collapsed": False, "panels": [], "gridPos": place})
        top += 1
        for line in lines:
            width, height = _COLUMNS // len(line), 4 if all(p["type"] == "stat" for p in line) else 9
            for column, panel in enumerate(line):
                panels.append(panel | {"gridPos": {"x": column * width, "y": top, "w": width, "h": height}})
            top += height
    source = {"type": "datasource", "name": "datasource", "label": "Data source", "query": "prometheus"}
    pipeline = label_choice("pipeline", "Pipeline", "trajcov_build_info", "pipeline")
    link = {"type": "dashboards", "title": "trajcov", "tags": ["trajcov"], "icon": "dashboard", "tooltip": ""}
    return {
        "uid": f"trajcov-{name}",
        "title": f"trajcov: {name}",
        "description": description,
        "tags": ["trajcov"],
        "schemaVersion": 39,
        "refresh": "5s",
        "time": {"from": "now-15m", "to": "now"},
        "graphTooltip": 1,
        "links": [link | {"asDropdown": False, "includeVars": True, "keepTime": True, "targetBlank": False}],
        "templating": {"list": [source, pipeline, *variables]},
        "panels": [{"id": number, **panel} for number, panel in enumerate(panels, start=1)],
    }
