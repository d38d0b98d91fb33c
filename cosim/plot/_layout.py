"""Lay a chart out: its panels, axes, limits, legend and colour bar."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from cosim.errors import InputError
from cosim.plot._data import axis_of, axis_title, panel_headings, plain, y_axes
from cosim.plot._marks import DASHES, Painter, literal
from cosim.report.charts import INK, VERMILION
from cosim.report.page import Chart
from cosim.report.titles import wrap

_MM_PER_INCH, _PT_PER_MM = 25.4, 72 / 25.4
_FONT_PT = 7.0
_LETTER = 0.56  # a mean letter's width over its size
_TALLEST_MM = 215  # leaves room for a caption on a page
_STYLE: Any = {
    **dict.fromkeys(["font.size", "axes.titlesize", "axes.labelsize"], _FONT_PT),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], _FONT_PT),
    **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 0.5),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size", "axes.titlepad"], 2.5),
    **dict.fromkeys(["axes.spines.top", "axes.spines.right", "text.usetex"], False),
}


def _wrapped(words: str, room_pt: float) -> str:
    letters = max(8, int(room_pt / (_LETTER * matplotlib.rcParams["font.size"])))
    return literal("\n".join(wrap(words, letters)))


def _size_pt(ax: Axes) -> tuple[float, float]:
    box, dpi = ax.get_window_extent(), ax.figure.dpi
    return box.width * 72 / dpi, box.height * 72 / dpi


def on_figure(chart: Chart, new_figure: Callable[..., Figure], width_mm: float) -> Figure:
    """A figure of its own, in 7 pt type, with the legend above the panels."""
    count, room_pt = len(y_axes(chart.figure)), width_mm * _PT_PER_MM - 6
    names = chart.figure["layout"]["yaxis"].get("ticktext", ())
    lines = max((len(wrap(plain(name), int(width_mm / 3.9))) for name in names), default=1)
    height_mm = 0.165 * chart.figure["layout"]["height"] * max(1, width_mm / 88) ** 0.4
    height_mm = min(height_mm + 2 * (lines - 1) * len(names), _TALLEST_MM)
    with matplotlib.rc_context(_STYLE):
        size = width_mm / _MM_PER_INCH, height_mm / _MM_PER_INCH
        figure = new_figure(figsize=size, dpi=200, layout="constrained")
        axes = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
        painter = _draw(chart, axes)
        for ax in figure.axes:  # ticks that are made later would take the user's size
            ax.tick_params(labelsize=_FONT_PT, width=0.5, length=2.5)
            ax.xaxis.offsetText.set_fontsize(_FONT_PT)
        if painter.legend:
            entries = _legend(painter, room_pt)
            rows = -(-len(entries["labels"]) // entries["ncols"])
            rows += sum(label.count("\n") for label in entries["labels"])
            figure.set_figheight(size[1] + 1.35 * _FONT_PT * rows / 72)
            figure.legend(loc="outside upper center", frameon=False, borderaxespad=0, **entries)
    return figure


def on_axes(chart: Chart, given: Axes | Sequence[Axes]) -> Figure:
    axes, count = list(np.ravel(np.array(given, dtype=object))), len(y_axes(chart.figure))
    if not all(isinstance(ax, Axes) for ax in axes):
        raise InputError(f"ax = {given!r}; expected matplotlib axes")
    if len(axes) == 1 < count and (place := axes[0].get_subplotspec()):
        holder, places = axes[0].figure, place.subgridspec(count, 1)
        axes[0].set_subplotspec(places[0])
        axes += [holder.add_subplot(places[row], sharex=axes[0]) for row in range(1, count)]
        for ax in axes[:-1]:
            ax.tick_params(labelbottom=False)
    if len(axes) != count:
        raise InputError(f"{chart.name}: has {count} panels; found {len(axes)} axes")
    painter = _draw(chart, axes)
    if painter.legend:
        has_title = bool(chart.mark or panel_headings(chart.figure))
        above: Any = {"bbox_to_anchor": (0.5, 1), "borderaxespad": 1.8 if has_title else 0.1}
        entries = _legend(painter, _size_pt(axes[0])[0])
        axes[0].legend(loc="lower center", frameon=False, **above, **entries)
    return axes[0].figure.figure


def _legend(painter: Painter, room_pt: float) -> dict[str, Any]:
    """With as many columns as fit."""
    size_pt = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()
    labels = [_wrapped(name, room_pt - 3 * size_pt) for name in painter.legend]
    widths = [size_pt * (_LETTER * max(map(len, text.split("\n"))) + 3.1) for text in labels]
    fitting = [
        count
        for count in range(1, len(labels) + 1)
        if sum(map(max, np.array_split(widths, count))) <= room_pt
    ]
    columns = -(-len(labels) // -(-len(labels) // max(fitting, default=1)))
    spacing = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1, "labelspacing": 0.3}
    return {"handles": list(painter.legend.values()), "labels": labels, "ncols": columns} | spacing


def _draw(chart: Chart, axes: Sequence[Axes]) -> Painter:
    figure, painter = chart.figure, Painter(chart.figure)
    panels = dict(zip(y_axes(figure), axes, strict=True))
    for name, ax in panels.items():
        painter.panel(ax, [trace for trace in figure["data"] if trace["yaxis"] == name])
    for shape in figure["layout"].get("shapes", ()):
        _limit(panels[shape["yref"].split()[0]], shape)
    same = [ax for name, ax in panels.items() if axis_of(figure, name).get("matches")]
    for ax in same:
        ax.sharey(axes[0])
    for name, ax in panels.items():
        ax.autoscale_view()
        _vertical(ax, axis_of(figure, name))
        _horizontal(ax, figure["layout"]["xaxis"], painter, is_last=ax is axes[-1])
    for ax, heading in zip(axes, panel_headings(figure), strict=False):
        ax.set_title(_wrapped(heading, 0.9 * _size_pt(ax)[0]), loc="left", fontweight="bold")
    for note in figure["layout"]["annotations"]:
        if "xref" not in note:
            where: Any = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
            words, place = literal(plain(note["text"])), (note["x"], note["y"])
            axes[0].annotate(words, place, fontsize="small", **where)
    if chart.mark:
        axes[0].set_title(chart.mark.capitalize(), loc="right", color=VERMILION, style="italic")
    if painter.scale:
        keys = painter.scale_keys
        aspect = 25 * len(axes) ** 0.8
        bar = axes[0].figure.colorbar(painter.scale, ax=axes, aspect=aspect, pad=0.02)
        bar.set_label(_wrapped(plain(keys["title"]["text"]), len(axes) * _size_pt(axes[0])[1]))
        _plain_numbers(bar.ax.yaxis)
        if "tickvals" in keys:
            bar.set_ticks(keys["tickvals"], labels=[f"{tick:.4g}" for tick in keys["tickvals"]])
    return painter


def _limit(ax: Axes, shape: dict[str, Any]) -> None:
    """A dashed line, named on it in a small type."""
    style: Any = {"color": INK, "linewidth": 0.5, "linestyle": DASHES["dash"], "zorder": 2.5}
    if is_level := shape["y0"] == shape["y1"]:
        ax.axhline(shape["y0"], **style)
        ax.update_datalim([(0, shape["y0"])], updatex=False)
        where: Any = {"xy": (1, shape["y0"]), "xycoords": ax.get_yaxis_transform()}
    else:
        ax.axvline(shape["x0"], **style)
        ax.update_datalim([(shape["x0"], 0)], updatey=False)
        where = {"xy": (shape["x0"], 1), "xycoords": ax.get_xaxis_transform()}
    if words := literal(plain(shape["name"])):
        where |= {"xytext": (2, 0) if is_level else (0, 2), "textcoords": "offset points"}
        where |= {"ha": "left", "va": "center"} if is_level else {"ha": "center", "va": "bottom"}
        words = "\n".join(_wrapped(part, 46) for part in words.replace(" (", "|(").split("|"))
        ax.annotate(words, fontsize="small", **where)


def _plain_numbers(axis: Any) -> None:
    formatter = ticker.ScalarFormatter(useOffset=False)
    formatter.set_scientific(False)
    axis.set_major_formatter(formatter)


def _scale(axis: Any, keys: dict[str, Any], set_limits: Callable[..., Any], room_pt: float) -> None:
    """What the two directions have in common. ``room_pt`` is the width for a tick's name."""
    low, high = axis.get_view_interval()
    if "range" in keys:
        set_limits(*keys["range"])
    elif keys.get("rangemode") == "tozero":
        set_limits(min(low, 0) if axis.get_data_interval()[0] < 0 else 0, max(high, 0))
    elif keys.get("autorange") == "reversed":
        set_limits(max(low, high), min(low, high))
    if "tickvals" in keys and keys.get("type") != "category":
        names = [_wrapped(plain(name), room_pt) for name in keys["ticktext"]]
        axis.set_ticks(keys["tickvals"], names)
    elif "dtick" in keys:
        axis.set_major_locator(ticker.MultipleLocator(keys["dtick"]))
    if keys.get("showgrid", True):
        axis.grid(True, color="#e9ecf0", linewidth=0.4)


def _vertical(ax: Axes, keys: dict[str, Any]) -> None:
    if not keys.get("visible", True):
        ax.set_axis_off()
        ax.margins(0.08)
        ax.set_aspect("equal" if "scaleanchor" in keys else "auto", adjustable="datalim")
        return
    width_pt, height_pt = _size_pt(ax)
    _plain_numbers(ax.yaxis)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(max(3, int(height_pt / 15)), steps=[1, 2, 5]))
    if "tickvals" in keys and (every := int(len(keys["tickvals"]) * 9 // height_pt) + 1) > 1:
        is_sample = keys["tickvals"][-1] >= len(keys["tickvals"])  # else each row needs its name
        keys |= {name: keys[name][::every] for name in ("tickvals", "ticktext") if is_sample}
    _scale(ax.yaxis, keys, ax.set_ylim, 0.45 * width_pt)
    ax.set_ylabel(_wrapped(axis_title(keys), 1.1 * height_pt))
    ax.set_axisbelow(True)


def _horizontal(ax: Axes, keys: dict[str, Any], painter: Painter, is_last: bool) -> None:
    if not keys.get("visible", True):
        return
    width_pt = _size_pt(ax)[0]
    if painter.is_time:
        locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=max(5, int(width_pt / 30)))
        formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
        zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        ax.xaxis.set_major_locator(locator)
        names = dates.ConciseDateFormatter(locator, "UTC", formats, None, zeros, show_offset=False)
        ax.xaxis.set_major_formatter(names)
        ax.margins(x=0)
    elif keys.get("type") == "log":
        ax.set_xscale("log")
    elif painter.categories:
        _categories(ax, keys, painter.categories, 0.85 * width_pt)
    else:
        _plain_numbers(ax.xaxis)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(int(width_pt / 38) + 1, steps=[1, 2, 5]))
    is_named = bool(painter.categories)
    _scale(
        ax.xaxis,
        keys | ({"showgrid": False, "type": "category"} if is_named else {}),
        ax.set_xlim,
        99,
    )
    if is_last:
        ax.set_xlabel(_wrapped(axis_title(keys), 0.8 * width_pt))


def _categories(ax: Axes, keys: dict[str, Any], places: dict[str, int], width_pt: float) -> None:
    """Names upright if their longest word fits, and else slanted."""
    shown = [*map(plain, keys.get("tickvals", ()))] or list(places)
    names = [plain(name, "\n") for name in keys.get("ticktext", ())] or shown
    room_pt = width_pt / len(shown)
    widest = max(len(word) for name in names for word in [*name.split(), ""])
    style: dict[str, Any] = {}
    if widest * _LETTER * matplotlib.rcParams["font.size"] > room_pt:
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        names = [literal(name.replace("\n", " ")) for name in names]
    else:
        names = [literal(name) if "\n" in name else _wrapped(name, room_pt) for name in names]
    ax.set_xticks([places[name] for name in shown], names, **style)
