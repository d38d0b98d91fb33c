"""The report's voltage section."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cosim.report import charts
from cosim.report.feeder_map import feeder_map, voltage_colours
from cosim.report.limits import UNBALANCE_LIMIT_PCT, per_unit
from cosim.report.page import Page
from cosim.report.view import MAX_STRETCHES, Run, fold, headings, same_scale
from cosim.results.topology import DISTANCE

_MAX_ROWS = 60
_PHASE_COLUMNS = ("vm_a_pu", "vm_b_pu", "vm_c_pu")
_PHASE_COLOURS = ("#8c510a", charts.INK, "#5ab4ac")  # no scenario among the drawn has them
_GAPS = " The steps with no power flow are the worst, and have no voltage or loading to draw."


class _BusVoltages:
    """One pass over the buses: each one's extremes, each phase's lowest, and bus against time."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.buses = run.topology.buses.query("monitored")
        self.group = -(-len(self.buses) // _MAX_ROWS)
        self.lowest = self.highest = np.full(len(self.buses), np.nan)
        self.is_three_phase = bool(run.result.study["network"]["three_phase"])
        self._phase_lows: list[np.ndarray] = []
        self.folded = fold(self._blocks(), run.time)
        self.phase_lows = np.concatenate(self._phase_lows, axis=1)

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        columns = _PHASE_COLUMNS if self.is_three_phase else ("vm_pu",)
        positions = self.run.topology.recorded.get_indexer(self.buses.index)
        starts = np.arange(0, len(positions), self.group)
        for block in self.run.result.blocks("buses", columns):
            vm_pu = np.stack([block[column][:, positions] for column in columns])
            self._phase_lows.append(np.fmin.reduce(vm_pu, axis=2))
            low, high = np.fmin.reduce(vm_pu), np.fmax.reduce(vm_pu)
            self.lowest = np.fmin(self.lowest, np.fmin.reduce(low))
            self.highest = np.fmax(self.highest, np.fmax.reduce(high))
            yield np.fmin.reduceat(low, starts, axis=1), np.fmax.reduceat(high, starts, axis=1)


def _marks(run: Run, where: pd.Series, y: object, name: str, colour: str, symbol: str) -> list:
    """Markers on some steps, at most one in each stretch of a long run."""
    steps = np.flatnonzero(where)
    values = np.broadcast_to(np.asarray(y), len(where))
    stretch = steps // -(-len(where) // MAX_STRETCHES)
    steps = steps[np.lexsort((values[steps], stretch))][np.unique(stretch, return_index=True)[1]]
    size = 5 if symbol == "circle" else 8
    trace = charts.points(
        run.time.iloc[steps], values[steps], name, colour, symbol=symbol, size=size
    )
    return [trace] if len(steps) else []


def _limits(runs: Sequence[Run], panel_each: bool = True) -> list[dict]:
    limits = [
        (limit_pu, per_unit(limit_pu, run.base_v), panel * panel_each)
        for panel, run in enumerate(runs)
        for limit_pu in run.limits_pu
    ]
    return [charts.limit(*limit) for limit in dict.fromkeys(limits)]


def _envelope(runs: Sequence[Run]) -> charts.Figure:
    rows = []
    for run in runs:
        low, high = run.steps["min_vm_pu"], run.steps["max_vm_pu"]
        min_pu, max_pu = run.limits_pu
        fell_back = run.steps["control_status"] == "fallback"
        traces = [
            *charts.band(run.time, low, high, "", run.colour),
            run.line(low, showlegend=False),
            *_marks(run, low < min_pu, low, "Outside the limits", charts.VERMILION, "circle"),
            *_marks(run, high > max_pu, high, "Outside the limits", charts.VERMILION, "circle"),
            *_marks(run, ~run.steps["converged"], min_pu, "No power flow", charts.INK, "x"),
            *_marks(run, fell_back, max_pu, "Fell back", charts.PURPLE, "triangle-down"),
        ]
        rows.append(("Voltage (pu)", traces))
    height = 340 if len(runs) == 1 else None
    names = headings(runs, len(runs))
    return same_scale(charts.panels(rows, "Time", height, names, shapes=_limits(runs)))


def _duration(runs: Sequence[Run]) -> charts.Figure:
    traces = []
    for run in runs:
        low = np.sort(run.steps["min_vm_pu"].dropna())
        steps = len(run.steps)
        share_pct = 100 * np.arange(steps - len(low) + 1, steps + 1) / steps
        traces.append(charts.line(share_pct, low, run.label, run.colour))
    shapes = [
        charts.limit(pu, per_unit(pu, base_v))
        for pu, base_v in dict.fromkeys((run.limits_pu[0], run.base_v) for run in runs)
    ]
    titles = ("Share of the time (%)", "Lowest voltage (pu)")
    return charts.figure(traces, *titles, shapes=shapes, xaxis={"rangemode": "tozero"})


def _profile(voltages: Sequence[_BusVoltages]) -> charts.Figure:
    traces = [
        v.run.points(v.buses["ohm"], extreme, "bus " + v.buses["name"], size=6)
        for v in voltages
        for extreme in (v.lowest, v.highest)
    ]
    shapes = _limits([v.run for v in voltages], panel_each=False)
    return charts.figure(traces, DISTANCE, "Voltage (pu)", shapes=shapes)


def _heat_map(voltages: Sequence[_BusVoltages], colours: dict) -> charts.Figure:
    rows, axes = [], []
    for v in voltages:
        low, high = v.folded.low, v.folded.high
        min_pu, max_pu = v.run.limits_pu
        nearest_limit = np.where(low - min_pu <= max_pu - high, low, high)
        names = [charts.text(name) for name in v.buses["name"][:: v.group]]
        trace = {
            "type": "heatmap",
            **charts.along(v.folded.time),
            "z": charts.numbers(nearest_limit.T.round(4)),
            "coloraxis": "coloraxis",
            "meta": {"rows": names},
            "hovertemplate": "%{x}<br>%{z} pu<extra></extra>",
        }
        rows.append(("Bus", [trace]))
        ticks = list(range(0, len(names), -(-len(names) // 9)))
        axes.append({"tickvals": ticks, "ticktext": [names[i][:16] for i in ticks]})
    names = headings((v.run for v in voltages), len(voltages))
    height = 360 if len(rows) == 1 else None
    figure = charts.panels(rows, "Time", height, names, coloraxis=colours, plot_bgcolor="#bbbbbb")
    figure["layout"]["xaxis"]["showgrid"] = False
    for row, ticks_of_row in enumerate(axes):
        axis = figure["layout"][f"yaxis{row + 1 if row else ''}"]
        axis |= ticks_of_row | {"autorange": "reversed", "showgrid": False, "zeroline": False}
    return figure


def _phases(page: Page, voltages: Sequence[_BusVoltages], among: int) -> None:
    runs = [v.run for v in voltages]
    rows = [
        (
            "Lowest voltage (pu)",
            [
                charts.line(v.run.time, lows, f"Phase {phase}", _PHASE_COLOURS[index])
                for index, (phase, lows) in enumerate(zip("ABC", v.phase_lows, strict=True))
            ],
        )
        for v in voltages
    ]
    shapes = _limits(runs)[::2]
    figure = charts.panels(rows, "Time", None, headings(runs, among), shapes=shapes)
    page.chart(same_scale(figure), "Lowest voltage on each phase")
    traces = [run.line(run.steps["unbalance_pct"]) for run in runs]
    shapes = [charts.limit(UNBALANCE_LIMIT_PCT, "EN 50160: 2 %")]
    page.chart(
        charts.figure(traces, "Time", "Unbalance (%)", 280, shapes=shapes),
        "Voltage unbalance",
        "Negative over positive sequence, at the worst monitored bus.",
    )


def add_voltage(page: Page, runs: Sequence[Run]) -> None:
    gaps = "" if all(run.steps["converged"].all() for run in runs) else _GAPS
    volts = ""
    if (base_v := runs[0].base_v) and len({(run.base_v, run.limits_pu) for run in runs}) == 1:
        low_v, high_v = (base_v * limit_pu for limit_pu in runs[0].limits_pu)
        volts = f" 1 pu is {base_v:.1f} V, so the limits are {low_v:.1f} and {high_v:.1f} V."
    where = "From the AC power flow, at the buses where the limits apply."
    page.section("Voltage", where + volts + gaps)
    page.chart(
        _envelope(runs),
        "Voltage envelope",
        "The shading spans all buses and phases; the line is the lowest of them.",
    )
    if not any(run.steps["converged"].any() for run in runs):
        return
    voltages = [_BusVoltages(run) for run in runs]
    page.chart(
        _duration(runs),
        "How long the voltage is low",
        "The share of steps in which the lowest voltage is at or under each level, or the power "
        "flow fails.",
        half=True,
    )
    has_failed = any(run.result.summary["nonconverged_steps"] for run in runs)
    solved = " Steps with no power flow are left out, so the worst are missing." * has_failed
    page.chart(
        _profile(voltages),
        "Voltage along the feeder",
        "Each bus's lowest and highest voltage in the run." + solved,
        half=True,
    )
    extremes_pu = np.concatenate([[v.lowest, v.highest] for v in voltages], axis=1)
    colours = voltage_colours(runs[0].limits_pu, extremes_pu)
    caption = "Buses run from the source (top) along each branch in turn."
    caption += " Grey: no power flow." * has_failed
    buses, steps = max(v.group for v in voltages), max(v.folded.width for v in voltages)
    if buses > 1 or steps > 1:
        caption += f" A cell covers up to {buses} × {steps} (buses × steps)."
    if buses > 1 or steps > 1 or any(v.is_three_phase for v in voltages):
        caption += (
            " It shows the value, of any phase, that is nearest to a limit or furthest past it."
        )
    page.chart(_heat_map(voltages, colours), "Voltage by bus and time", caption)
    if three_phase := [v for v in voltages if v.is_three_phase]:
        _phases(page, three_phase, len(runs))

    page.section("Feeder", gaps.strip())
    for v in voltages:
        figure = feeder_map(v.run, pd.Series(v.lowest, v.buses.index), colours)
        layout = "" if v.run.topology.has_coordinates else " The layout is computed, not to scale."
        page.chart(
            figure,
            "Feeder map" + (f": {v.run.label}" if len(runs) > 1 else ""),
            f"Colour is each bus's lowest voltage; a larger dot has more homes.{layout}{solved}",
            half=len(runs) > 1,
        )
