"""Read a report's chart: its words, its coordinates, and all that it draws as one table."""

import html
import re
from typing import Any

import numpy as np
import pandas as pd

from cosim.report.charts import Figure, Trace


def plain(words: object, line_break: str = " ") -> str:
    """Words as they were before they were made fit for Plotly."""
    return html.unescape(re.sub("</?b>", "", str(words)).replace("<br>", line_break))


def y_axes(figure: Figure) -> list[str]:
    """The names by which traces know the panels, from the top."""
    return [name.replace("axis", "") for name in figure["layout"] if name.startswith("yaxis")]


def axis_of(figure: Figure, name: str) -> dict[str, Any]:
    return dict(figure["layout"][f"{name[0]}axis{name[1:]}"])


def axis_title(axis: dict[str, Any]) -> str:
    return plain(axis.get("title", {}).get("text", ""))


def panel_headings(figure: Figure) -> list[str]:
    notes = figure["layout"]["annotations"]
    return [plain(note["text"]) for note in notes if note.get("yref") == "paper"]


def is_time(figure: Figure) -> bool:
    xaxis = figure["layout"]["xaxis"]
    firsts = [trace["x"][0] for trace in figure["data"] if trace.get("x")]
    looks_so = all(re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:]{8}", str(first)) for first in firsts)
    return xaxis.get("type") == "date" or bool(firsts and looks_so and "type" not in xaxis)


def floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def x_of(trace: Trace, as_time: bool) -> np.ndarray:
    """Times, numbers or names."""
    if "x0" in trace:
        count = len(trace["z"][0] if "z" in trace else trace["y"])
        return np.datetime64(trace["x0"]) + np.arange(count) * np.timedelta64(trace["dx"], "ms")
    if as_time:
        return np.array(trace["x"], dtype="datetime64[ms]")
    if any(isinstance(value, str) for value in trace["x"]):
        return np.array([plain(value) for value in trace["x"]], dtype=object)
    return floats(trace["x"])


def _named(values: np.ndarray, axis: dict[str, Any]) -> np.ndarray:
    """The names that stand at these places of a vertical axis, if it has one for each."""
    names = dict(zip(axis.get("tickvals", ()), axis.get("ticktext", ()), strict=False))
    places = np.round(values)
    if not names or not set(places) <= set(names):
        return values
    return np.array([plain(names[place]) for place in places], dtype=object)


def _trace_data(trace: Trace, yaxis: dict[str, Any], as_time: bool) -> dict[str, Any]:
    x = x_of(trace, as_time)
    if trace["type"] == "heatmap":
        z = floats(trace["z"])
        rows = np.array([*map(plain, trace["meta"]["rows"])]) if "meta" in trace else None
        y = _named(np.arange(len(z), dtype=float), yaxis) if rows is None else rows
        return {"x": np.tile(x, len(z)), "y": np.repeat(y, len(x)), "value": z.ravel()}
    found = {"x": x, "y": _named(floats(trace["y"]), yaxis)}
    for side in "xy":
        if error := trace.get(f"error_{side}"):
            found[f"{side}_low"] = found[side] - floats(error.get("arrayminus", error["array"]))
            found[f"{side}_high"] = found[side] + floats(error["array"])
    if isinstance(shades := trace.get("marker", {}).get("color"), list):
        found["value"] = floats(shades)
    if "text" in trace:
        found["label"] = np.array([*map(plain, trace["text"])], dtype=object)
    return found


def drawn_data(figure: Figure) -> pd.DataFrame:
    """One row for each point, bar or cell, with its panel, its series and its axes' titles."""
    parts, names, as_time = [], y_axes(figure), is_time(figure)
    headings = dict(zip(names, panel_headings(figure), strict=False))
    traces: list[Trace] = figure["data"]
    for trace, after in zip(traces, [*traces[1:], {}], strict=True):
        series, yaxis = plain(trace.get("name", "")), axis_of(figure, trace["yaxis"])
        edge = "upper edge" if trace.get("fill") else "lower edge" if after.get("fill") else ""
        about = {
            "panel": headings.get(trace["yaxis"], ""),
            "series": ", ".join(filter(None, [series, edge])),
            "x_title": axis_title(figure["layout"]["xaxis"]),
            "y_title": axis_title(yaxis),
            "value_title": axis_title(trace.get("marker", trace).get("colorbar", {})),
        }
        parts.append(pd.DataFrame(about | _trace_data(trace, yaxis, as_time)).astype(object))
    table = pd.concat(parts, ignore_index=True).infer_objects()
    return table.drop(columns=[name for name in about if not table[name].any()])
