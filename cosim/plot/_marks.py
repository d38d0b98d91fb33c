"""Draw the traces of one panel: lines, markers, bars and heat maps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.plot._data import floats, is_time, plain, x_of
from cosim.report.charts import INK, Figure, Trace

PT_PER_PX = 0.55
DASHES: dict[str, Any] = {
    **{"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."},
    **{"longdash": (0, (8, 3)), "longdashdot": (0, (8, 2, 1, 2))},
}
_SYMBOLS = {
    **{"circle": "o", "diamond": "D", "square": "s", "cross": "P", "x": "X"},
    **{"triangle-up": "^", "triangle-down": "v"},
}
_SIDES = {"top": 1, "middle": 0, "bottom": -1, "right": 1, "center": 0, "left": -1}
_MS_PER_DAY = 86_400_000
_RASTER_FROM = 2_000  # cells or bars, from which a file of shapes would be slow to open


def literal(words: str) -> str:
    """Words that matplotlib will not read as mathematics."""
    return words.replace("$", r"\$")


def colour(given: str) -> Any:
    if found := re.fullmatch(r"rgba\((\d+),(\d+),(\d+),([\d.]+)\)", given):
        return (*(int(part) / 255 for part in found.groups()[:3]), float(found[4]))
    return given


def _legend_marker(marker: dict[str, Any]) -> Line2D:
    """Of one size, however large it is in the chart."""
    symbol, is_open, _ = marker.get("symbol", "circle").partition("-open")
    shade = INK if "coloraxis" in marker else colour(marker["color"])
    look: Any = {"markersize": 4, "markeredgewidth": 0.7 * bool(is_open), "linestyle": "none"}
    look["markerfacecolor"] = "none" if is_open else shade
    return Line2D([], [], marker=_SYMBOLS[symbol], color=shade, **look)


@dataclass
class Painter:
    """It gathers a chart's legend and colour scale as it draws the panels."""

    figure: Figure
    legend: dict[str, Any] = field(default_factory=dict)
    scale: ScalarMappable | None = None
    scale_keys: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.is_time = is_time(self.figure)
        across = (x_of(trace, self.is_time) for trace in self.figure["data"])
        named = (name for x in across if x.dtype == object for name in x)
        self.categories = {name: place for place, name in enumerate(dict.fromkeys(named))}

    def x(self, trace: Trace) -> np.ndarray:
        values = x_of(trace, self.is_time)
        if self.is_time:
            return np.asarray(dates.date2num(values))
        return floats([self.categories[v] for v in values]) if values.dtype == object else values

    def panel(self, ax: Axes, traces: Sequence[Trace]) -> None:
        self._bars(ax, [trace for trace in traces if trace["type"] == "bar"])
        below: Any = 0.0
        for trace in traces:
            if trace["type"] == "heatmap":
                self._heat_map(ax, trace)
            elif trace["type"] == "scatter":
                below = self._scatter(ax, trace, below)

    def _list(self, trace: Trace, handle: Any) -> None:
        if trace.get("showlegend"):
            self.legend.setdefault(plain(trace["name"]), handle)

    def _shades(self, keys: dict[str, Any], values: np.ndarray) -> dict[str, Any]:
        if self.scale is None:
            stops = [(place, colour(shade)) for place, shade in keys["colorscale"]]
            ends = keys.get("cmin", np.nanmin(values)), keys.get("cmax", np.nanmax(values))
            shades = LinearSegmentedColormap.from_list("", stops, N=1024)
            self.scale, self.scale_keys = ScalarMappable(Normalize(*ends), shades), keys["colorbar"]
        return {"cmap": self.scale.cmap, "norm": self.scale.norm}

    def _scatter(self, ax: Axes, trace: Trace, below: Any) -> Any:
        """Returns the line that the next trace may fill down to."""
        x, y, line = self.x(trace), floats(trace["y"]), trace.get("line", {})
        step = "post" if line.get("shape") == "hv" else None
        handles: list[Any] = []
        if "stackgroup" in trace:
            y = below + np.nan_to_num(y)
        if "fillcolor" in trace:
            shade = colour(trace["fillcolor"])
            ax.fill_between(x, below, y, color=shade, linewidth=0, step=step)  # type: ignore[arg-type]
            handles.append(Patch(color=shade, linewidth=0))
        if "lines" in trace["mode"] and (width := line.get("width", 2)):
            handles += ax.plot(
                x,
                y,
                color=colour(line["color"]),
                linewidth=PT_PER_PX * width,
                linestyle=DASHES[line.get("dash", "solid")],
                drawstyle="steps-post" if step else "default",
                label=literal(plain(trace.get("name", ""))),
            )
        if "markers" in trace["mode"]:
            self._markers(ax, trace, x, y)
            handles.append(_legend_marker(trace["marker"]))
        if "text" in trace["mode"]:
            up, right = (_SIDES[word] for word in trace["textposition"].split())
            for *place, words in zip(x, y, trace["text"], strict=True):
                where: Any = {"xytext": (7 * right, 7 * up), "textcoords": "offset points"}
                ax.annotate(plain(words), tuple(place), ha="center", va="center", **where)
        self._whiskers(ax, trace, x, y)
        self._list(trace, handles[0] if "fillcolor" in trace else tuple(handles))
        return y

    def _markers(self, ax: Axes, trace: Trace, x: np.ndarray, y: np.ndarray) -> None:
        marker = trace["marker"]
        symbol, is_open, _ = marker.get("symbol", "circle").partition("-open")
        size_pt = PT_PER_PX * floats(marker.get("size", 6)) * (0.85 if symbol == "diamond" else 1)
        style: dict[str, Any] = {
            "color": colour(marker["color"]) if "coloraxis" not in marker else None
        }
        style["linewidths"] = 0
        if "coloraxis" in marker:
            values = floats(marker["color"])
            style = self._shades(self.figure["layout"]["coloraxis"], values) | {"c": values}
            style["edgecolors"] = marker["line"]["color"]
            style["linewidths"] = PT_PER_PX * floats(marker["line"]["width"])
        elif is_open:
            style = {"facecolors": "none", "edgecolors": style["color"], "linewidths": 0.8}
        ax.scatter(
            x,
            y,
            s=size_pt**2,
            marker=_SYMBOLS[symbol],
            alpha=marker.get("opacity"),
            zorder=3,
            label="" if "lines" in trace["mode"] else literal(plain(trace.get("name", ""))),
            **style,
        )

    def _whiskers(self, ax: Axes, trace: Trace, x: np.ndarray, y: np.ndarray) -> None:
        for side in "xy":
            if error := trace.get(f"error_{side}"):
                spans = floats([error.get("arrayminus", error["array"]), error["array"]])
                if np.isfinite(spans).any():
                    style: Any = {"ecolor": error["color"], "elinewidth": 0.6, "capthick": 0.6}
                    style[f"{side}err"] = spans
                    ax.errorbar(x, y, fmt="none", capsize=1.5, **style)

    def _bars(self, ax: Axes, traces: Sequence[Trace]) -> None:
        if not traces:
            return
        layout, is_level = self.figure["layout"], traces[0].get("orientation") == "h"
        mode, pairs = layout.get("barmode", "group"), [(self.x(t), floats(t["y"])) for t in traces]
        pairs = [pair[::-1] if is_level else pair for pair in pairs]
        gaps = np.diff(np.unique(np.concatenate([places for places, _ in pairs])))
        room = (gaps.min() if len(gaps) else 1) * (1 - layout.get("bargap", 0.2))
        tops: dict[tuple[float, bool], float] = {}
        for at, (trace, (places, sizes)) in enumerate(zip(traces, pairs, strict=True)):
            width, bases = room / (len(traces) if mode == "group" else 1), np.zeros(len(places))
            if "width" in trace:
                width = trace["width"] / (_MS_PER_DAY if self.is_time else 1)
            if mode == "relative":
                for bar, (place, size) in enumerate(zip(places, np.nan_to_num(sizes), strict=True)):
                    bases[bar] = tops.get((place, size < 0), 0.0)
                    tops[place, size < 0] = bases[bar] + size
            centres = places + width / 2 * ("offset" in trace)
            centres = centres + width * (at - (len(traces) - 1) / 2) * (mode == "group")
            shade, shown = colour(trace["marker"]["color"]), np.nan_to_num(sizes) != 0
            bars = (ax.barh if is_level else ax.bar)(
                *(centres[shown], sizes[shown], width, bases[shown]),
                color=shade,
                linewidth=0,
                label=literal(plain(trace["name"])),
            )
            for patch in bars:
                patch.set_in_layout(False)
            self._whiskers(ax, trace, *((sizes, centres) if is_level else (centres, sizes)))
            self._list(trace, Patch(color=shade, linewidth=0))
        if self.categories:
            ax.set_xlim(-0.5, len(self.categories) - 0.5)

    def _heat_map(self, ax: Axes, trace: Trace) -> None:
        x, z = self.x(trace), floats(trace["z"])
        step = x[1] - x[0] if len(x) > 1 else 1
        edges = np.append(x, x[-1] + step) - step / 2, np.arange(len(z) + 1) - 0.5
        keys = self.figure["layout"]["coloraxis"] if "coloraxis" in trace else trace
        ax.pcolormesh(*edges, z, rasterized=z.size > _RASTER_FROM, **self._shades(keys, z))
        ax.set_facecolor(self.figure["layout"]["plot_bgcolor"])
        template = trace.get("texttemplate", "")
        for (row, column), value in np.ndenumerate(z if template else np.empty((0, 0))):
            figure = np.format_float_positional(value, 4, fractional=False, trim="-")
            words = (
                figure * bool("{z" in template and np.isfinite(value)) + trace["text"][row][column]
            )
            style: Any = {"ha": "center", "va": "center", "color": INK, "fontsize": "small"}
            ax.text(x[column], row, words.replace("-", "−"), **style)
