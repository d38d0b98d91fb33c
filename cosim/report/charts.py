"""Plotly figures as plain dictionaries, in one style. Names and titles given here stay text."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cosim.report.titles import wrap

Figure = dict[str, Any]
Trace = dict[str, Any]

# Okabe and Ito (2008), "Color Universal Design".
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, GREY, INK = "#CC79A7", "#56B4E9", "#F0E442", "#767676", "#1c2430"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY, INK)
MAX_POINTS = 1500

# The baseline's comes first. After Okabe and Ito's come three of Paul Tol's, and a brown.
_MUTED = ("#332288", "#999933", "#882255", "#8C510A")
_SCENARIOS = (GREY, ORANGE, BLUE, GREEN, PURPLE, SKY, VERMILION, *_MUTED, INK)
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x", "triangle-down")
DASHES = ("solid", "dash", "dot", "dashdot")
MAX_SCENARIOS = len(_SCENARIOS)
_LETTER_PX = 7
_LABEL_PX = 13
_SIDES = {
    **{"top center": (0, 14), "middle right": (14, 0), "middle left": (-14, 0)},
    **{"bottom center": (0, -14), "top right": (14, 14), "bottom left": (-14, -14)},
}

_FONT = "system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif"
_AXIS = {
    "gridcolor": "#e9ecf0",
    "linecolor": "#b6bdc7",
    "zerolinecolor": "#b6bdc7",
    "showline": True,
    "ticks": "outside",
    "tickcolor": "#b6bdc7",
    "automargin": True,
    "exponentformat": "none",
}


def text(words: object) -> str:
    """Words as Plotly must get them, since it reads tags in labels."""
    return html.escape(str(words), quote=False)


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


class Style(NamedTuple):
    colour: str
    symbol: str
    dash: str


def scenario(index: int) -> Style:
    """How the scenario at this place in a comparison or a sweep is drawn, in every chart."""
    laps, place = divmod(index, MAX_SCENARIOS)
    return Style(_SCENARIOS[place], _SYMBOLS[index % len(_SYMBOLS)], DASHES[laps % len(DASHES)])


def faint(hex_colour: str, opacity: float = 0.18) -> str:
    red, green, blue = (int(hex_colour[i : i + 2], 16) for i in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"


def numbers(values: ArrayLike) -> list[Any]:
    """An array as nested lists, to six digits of its largest value, with ``None`` for NaN."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    largest = np.abs(array[finite]).max(initial=0.0)
    rounded = np.round(array, min(9, max(0, 5 - int(np.log10(largest or 1))))).astype(object)
    rounded[~finite] = None
    return list(rounded.tolist())


def along(values: Any, axis: str = "x") -> dict[str, Any]:
    """Times, numbers or names as a trace's coordinates. Times keep their own clock."""
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex):
        times = index.tz_localize(None).to_numpy().astype("datetime64[s]")
        gaps_s = np.unique(np.diff(times).astype(int))
        if len(gaps_s) == 1 and len(times) > 24 and gaps_s[0] > 0:
            return {f"{axis}0": str(times[0]), f"d{axis}": int(gaps_s[0]) * 1000}
        return {axis: times.astype(str).tolist()}
    if pd.api.types.is_numeric_dtype(index):
        return {axis: numbers(index)}
    return {axis: [text(value) for value in index]}


def extremes(values: ArrayLike, limit: int = MAX_POINTS) -> np.ndarray:
    """Positions of at most ``limit`` values: the lowest and the highest of each stretch."""
    array = np.asarray(values, dtype=float)
    if len(array) <= limit:
        return np.arange(len(array))
    width = -(-len(array) // (limit // 2))
    rows = np.pad(array, (0, -len(array) % width), constant_values=np.nan).reshape(-1, width)
    lowest = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    highest = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    return np.unique(np.stack([lowest, highest]) + width * np.arange(len(rows)))


def _trace(kind: str, x: Any, y: ArrayLike, name: str, more: Mapping[str, Any]) -> Trace:
    label = {"name": text(name), "legendgroup": text(name), "showlegend": bool(name)}
    return {"type": kind, **along(x), "y": numbers(y), **label, **more}


def line(x: Any, y: ArrayLike, name: str, colour: str, dash: str = "solid", **more: Any) -> Trace:
    """A line. Past ``MAX_POINTS`` it keeps each stretch's extremes, and the page says so."""
    kept = extremes(y)
    style: dict[str, Any] = {
        "mode": "lines" if len(kept) > 1 else "markers",
        "marker": {"color": colour},
    }
    style["line"] = {"color": colour, "width": 1.5, "dash": dash}
    trace = _trace("scatter", pd.Index(x)[kept], np.asarray(y)[kept], name, style | more)
    return trace | ({"meta": "thinned"} if len(kept) < len(x) else {})


def band(x: Any, low: ArrayLike, high: ArrayLike, name: str, colour: str) -> list[Trace]:
    """The area between two lines."""
    edge: dict[str, Any] = {"line": {"width": 0.6, "color": faint(colour, 0.5)}}
    return [
        line(x, low, name, colour, showlegend=False, **edge),
        line(x, high, name, colour, fill="tonexty", fillcolor=faint(colour), **edge),
    ]


def bars(x: Any, y: ArrayLike, name: str, colour: str, **more: Any) -> Trace:
    return _trace("bar", x, y, name, {"marker": {"color": colour}} | more)


def points(
    x: Any,
    y: ArrayLike,
    name: str,
    colour: str,
    labels: Sequence[object] | None = None,
    **marker: Any,
) -> Trace:
    """Markers; ``labels`` show when the pointer is over them."""
    more: dict[str, Any] = {"mode": "markers", "marker": {"color": colour, "size": 7} | marker}
    if labels is not None:
        more["text"] = [text(label) for label in labels]
    return _trace("scatter", x, y, name, more)


def whiskers(half: ArrayLike, colour: str = INK) -> dict[str, Any]:
    """A trace's ``error_x`` or ``error_y``."""
    return {"type": "data", "array": numbers(half), "thickness": 1, "width": 3, "color": colour}


def names_down(names: Sequence[object]) -> dict[str, Any]:
    """A vertical axis with a name at 0, 1, 2 and so on, from the top."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [text(name) for name in names]}
    return ticks | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False}


def colour_bar(title: str) -> dict[str, Any]:
    lines = "<br>".join(map(text, wrap(title, 32)))
    look = {"thickness": 12, "outlinewidth": 0, "exponentformat": "none"}
    return look | {"title": {"text": lines, "side": "right"}}


def label_sides(x: np.ndarray, y: np.ndarray, x_span: float, y_span: float) -> list[str]:
    """For each point, a side on which a label of two digits hides nothing; empty if there is none.

    It holds for a panel as small as a telephone's, which the two spans fill.
    """
    places = np.column_stack([190 * x / (x_span or 1), 170 * y / (y_span or 1)])
    taken, sides = [place for place in places if np.isfinite(place).all()], []
    for place in places:
        free = [
            side
            for side, offset in _SIDES.items()
            if all((abs(place + offset - other) >= _LABEL_PX).any() for other in taken)
        ]
        sides.append(free[0] if free else "")
        taken += [place + _SIDES[side] for side in free[:1]]
    return sides


def clock_times() -> dict[str, Any]:
    """An axis of the hours of one day."""
    hours = list(range(0, 25, 6))
    return {"range": [0, 24], "tickvals": hours, "ticktext": [f"{h:02}:00" for h in hours]}


def limit(value: float, label: str, panel: int = 0, axis: str = "y") -> dict[str, Any]:
    """A dashed line across a panel, for a figure's ``shapes``."""
    other, number = "x" if axis == "y" else "y", str(panel + 1) if panel else ""
    ends = {f"{axis}0": value, f"{axis}1": value, f"{other}0": 0, f"{other}1": 1}
    refs = {"xref": "x", "yref": f"y{number}"}
    refs[f"{other}ref"] += " domain"

    style = {"color": INK, "width": 1, "dash": "dash"}
    return {"type": "line", **ends, **refs, "line": style, "name": text(label)}


def _label_limits(layout: dict[str, Any]) -> None:
    """Name each limit outside its panel, where it hides no data."""
    for shape in layout.get("shapes", ()):
        if words := shape.get("name"):
            place = {
                "xref": shape["xref"],
                "yref": shape["yref"],
                "x": shape["x1"],
                "y": shape["y1"],
            }
            if shape["y0"] == shape["y1"]:
                words = words.replace(" (", "<br>(")
                place |= {"xanchor": "left", "align": "left", "name": "limit"}
                widest = _LETTER_PX * max(map(len, words.split("<br>")))
                layout["margin"]["r"] = max(layout["margin"]["r"], 12 + widest)
            else:
                place["yanchor"] = "bottom"
            style = {"text": words, "showarrow": False, "font": {"size": 11}}
            layout["annotations"].append(place | style)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return _AXIS | {"title": {"text": text(title), "standoff": 8, "font": {"size": 13}}} | more


def figure(traces: Sequence[Trace], x: str, y: str, height: int = 340, **layout: Any) -> Figure:
    """One panel. ``x`` and ``y`` are axis titles, with units; ``layout`` is merged over ours."""
    return panels([(y, traces)], x, height, **layout)


def panels(
    rows: Sequence[tuple[str, Sequence[Trace]]],
    x: str,
    height: int | None = None,
    headings: Sequence[str] = (),
    **layout: Any,
) -> Figure:
    """Panels of (axis title, traces) one above the other, on one x axis and with one legend."""
    height = height or 130 + 180 * len(rows)
    gap = (34 if headings else 22) / (height - 100)
    share = (1 - gap * (len(rows) - 1)) / len(rows)
    data, named = [], set()
    ours: dict[str, Any] = {
        "height": height,
        "font": {"family": _FONT, "size": 12, "color": INK},
        "margin": {"l": 64, "r": 16, "t": 34, "b": 48},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "yanchor": "bottom", "traceorder": "normal"}
        | {"maxheight": 2000},
        "hoverlabel": {"namelength": -1},
        "xaxis": axis(x, anchor=f"y{len(rows)}" if len(rows) > 1 else "y"),
        "annotations": [],
    }
    ours["legend"]["y"] = 1 + (22 if headings else 6) / (height - 100)
    for row, (title, traces) in enumerate(rows):
        number, top = str(row + 1) if row else "", 1 - row * (share + gap)
        ours[f"yaxis{number}"] = axis(title, domain=[max(0.0, top - share), top])
        lines = wrap(title, max(12, int((share + gap) * (height - 100) / _LETTER_PX)))
        ours[f"yaxis{number}"]["title"]["text"] = "<br>".join(map(text, lines))
        if headings:
            place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
            words = f"<b>{text(headings[row])}</b>"
            ours["annotations"].append(place | {"text": words, "showarrow": False})
        for trace in traces:
            shown = trace.get("showlegend", False) and trace["name"] not in named
            named |= {trace["name"]} if shown else set()
            data.append(trace | {"yaxis": f"y{number}", "showlegend": shown})
            if isinstance(trace.get("x0"), str):
                ours["xaxis"]["type"] = "date"
    for key, value in layout.items():
        if isinstance(ours.get(key), dict):
            value = ours[key] | value
        ours[key] = ours[key] + value if key == "annotations" else value
    _label_limits(ours)
    return {"data": data, "layout": ours}


def has_data(figure: Figure) -> bool:
    """Whether any trace holds a value other than zero. On a map, zero is a place like any other."""
    if not figure["layout"].get("yaxis", {}).get("visible", True):
        return True

    def holds(values: Any) -> bool:
        return any(map(holds, values)) if isinstance(values, list) else bool(values)

    return any(
        holds(trace.get("z", trace.get("x" if trace.get("orientation") == "h" else "y", True)))
        for trace in figure["data"]
    )
