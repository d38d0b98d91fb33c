"""The charts of a sweep's points: responses, heat maps, the trade-off and sensitivities."""

from collections.abc import Mapping, Sequence
from itertools import combinations, filterfalse
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report import charts
from cosim.report.contest import dagger
from cosim.report.page import Page
from cosim.results.catalogue import SETTLED
from cosim.results.intervals import interval
from cosim.sweep._answer import USUAL
from cosim.sweep._lead import Lead
from cosim.sweep._schema import parse_limit
from cosim.sweep._statistics import axes, groups
from cosim.sweep._table import SweepTable
from cosim.sweep._words import Words

_ROWS_SHOWN = 200
_MAX_CURVES = charts.MAX_SCENARIOS
_MAX_AXES = 6
_MAX_PAIRS = 3
_MAX_TICKS = 5  # swept values that an axis has room to name
_ENDS = {"lower": "min", "higher": "max"}
_INDICES = {
    **{"parameter": "Key", "mu": "Mean effect (μ)", "mu_star": "Mean size of the effect (μ*)"},
    **{"sigma": "Its spread (σ)", "first_order": "First order", "total": "Total"},
}


def _moving_axes(sweep: SweepTable) -> list[str]:
    return [key for key in axes(sweep.design) if sweep.points[key].nunique(dropna=False) > 1]


def _is_sampled(sweep: SweepTable, key: str) -> bool:
    return sweep.design.method != "grid" and key in sweep.design.ranges


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "if" and bool(column.notna().all())


def _axis_layout(words: Words, key: str) -> dict[str, Any]:
    ranges, values = words.sweep.design.ranges, sorted(words.sweep.points[key].unique().tolist())
    if key in ranges and ranges[key].log:
        return {"type": "log"}
    names = [words.value(value) for value in values]
    has_room = min(np.diff(values)) > 0.025 * max(map(len, names)) * (values[-1] - values[0])
    return {"tickvals": values, "ticktext": names} if len(values) <= _MAX_TICKS and has_room else {}


def _limit_lines(sweep: SweepTable, name: str) -> list[dict[str, Any]]:
    limits = map(parse_limit, sweep.design.question.subject_to if sweep.design.question else ())
    return [
        charts.limit(limit.value, f"limit {limit.value:g}")
        for limit in limits
        if sweep.lead(limit.column) == name
    ]


def add_responses(page: Page, lead: Lead, shown: Sequence[str]) -> None:
    sweep, words = lead.sweep, lead.words
    has_bars = len(sweep.seeds) > 1 and sweep.design.method == "grid"
    bars = " Whiskers are 95 % intervals of the mean over the seeds." if has_bars else ""
    gaps = " Where a power flow failed, voltages and loadings have no value to draw."
    gaps *= bool(sweep.has_failed_flows.any())
    page.section("Response", f"Each indicator against each varied key.{gaps}")
    moving = _moving_axes(sweep)
    numbers = [key for key in moving if _is_number(sweep.points[key])]
    for name in shown if moving and not numbers else ():
        lead.contest.add_bars(page, lead.unsettled(name), lead.unranked)
    for key in numbers[:_MAX_AXES]:
        # One curve for each choice of the other keys, as far as there are colours; names first.
        others = [k for k in moving if k != key and not _is_sampled(sweep, k)]
        apart: list[str] = []
        for other in sorted(others, key=numbers.__contains__):
            if len(groups(sweep.points, [*apart, other])) <= _MAX_CURVES:
                apart.append(other)
        rest = words.listed([k for k in moving if k != key and k not in apart])
        if _is_sampled(sweep, key):
            caption = f"One dot a point; {rest} vary too." if rest else ""
        else:
            caption = f"Averaged over {rest}." if rest else ""
        curves = _styled(words, apart)
        caption = f"{caption}{bars} {dagger(lead.taking)}".strip()
        for name in filterfalse(sweep.mixes_currencies, shown):
            traces = [t for curve in curves for t in _curve(lead, name, key, *curve)]
            layout = {"xaxis": _axis_layout(words, key), "shapes": _limit_lines(sweep, name)}
            figure = charts.figure(traces, words.title(key), words.title(name), 340, **layout)
            page.chart(figure, words.by(name, [key]), caption, half=True)


def _styled(words: Words, apart: Sequence[str]) -> list[tuple[np.ndarray, str, charts.Style]]:
    """The points, name and style of each curve. A scenario's curves differ in dash and symbol."""
    found, drawn = [], list[str]()
    for index, (fixed, rows) in enumerate(groups(words.sweep.points, apart)):
        style = charts.scenario(index + 2)
        if words.named_key in apart:
            style = words.style(rows[0])
            if repeat := drawn.count(style.colour):
                dash = charts.DASHES[repeat % len(charts.DASHES)]
                style = style._replace(dash=dash, symbol=charts.scenario(index).symbol)
        drawn.append(style.colour)
        found.append((rows, words.settings(fixed) if fixed else "", style))
    return found


def _marks(
    sweep: SweepTable, x: Any, y: Any, behind: Any, unranked: Sequence[str] = ()
) -> list[charts.Trace]:
    """Markers over the dots that rest on failed steps, or on ``unranked`` points.

    ``behind`` has each dot's points.
    """
    is_out = np.array([any(unranked[at] for at in points if unranked) for points in behind])
    collapsed = np.array([sweep.has_failed_flows[points].any() for points in behind])
    failed = np.array([any(sweep.failures[point] for point in points) for points in behind])
    return [
        charts.points(np.array(x)[at], np.array(y)[at], name, charts.INK, symbol=symbol, size=14)
        for at, name, symbol in (
            (collapsed, "Failed power flows", "x-open"),
            (failed & ~collapsed, "Fallbacks or violations", "triangle-down-open"),
            (is_out, "† Not ranked", "circle-open"),
        )
        if at.any()
    ]


def _curve(
    lead: Lead, name: str, key: str, rows: np.ndarray, label: str, style: charts.Style
) -> list[charts.Trace]:
    sweep = lead.sweep
    values, points = sweep.by_seed(name)[rows], sweep.points.iloc[rows]
    if _is_sampled(sweep, key):
        dots = points[key], values.mean(axis=1)
        trace = charts.points(*dots, label, style.colour, size=5, symbol=style.symbol)
        return [trace, *_marks(sweep, *dots, rows[:, None])]
    places = sorted(groups(points, [key]), key=lambda place: place[0][key])
    found = interval(np.array([values[inside].mean(axis=0) for _, inside in places]))
    x = [at[key] for at, _ in places]
    trace = charts.points(x, found["mean"], label, style.colour, symbol=style.symbol)
    trace |= {"x": x, "error_y": charts.whiskers(found["high"] - found["mean"], style.colour)}
    trace |= {"mode": "lines+markers", "line": {"color": style.colour, "dash": style.dash}}
    behind = [rows[inside] for _, inside in places]
    return [trace, *_marks(sweep, x, found["mean"], behind, lead.taking)]


def add_heat_maps(page: Page, lead: Lead, shown: Sequence[str]) -> None:
    sweep, words, seeds = lead.sweep, lead.words, len(lead.sweep.seeds)
    is_marked = (np.array(sweep.failures) != "") | (np.array(lead.taking) != "")
    notes = [
        f"Means over {seeds} seeds." * (seeds > 1),
        "† marks failed steps; the tables count them." * any(sweep.failures),
        dagger(lead.taking),
    ]
    page.section("Heat maps", "Each indicator against pairs of varied keys.")
    moving = _moving_axes(sweep)
    on_a_grid = [key for key in moving if not _is_sampled(sweep, key)]
    on_a_grid.sort(key=lambda key: not _is_number(sweep.points[key]))
    for pair in list(combinations(on_a_grid, 2))[:_MAX_PAIRS]:
        rest = words.listed([key for key in moving if key not in pair])
        across, up = (_levels(sweep.points[key]) for key in pair)
        cells = {tuple(at.values()): rows for at, rows in groups(sweep.points, pair)}
        for name in shown:
            means = sweep.by_seed(name).mean(axis=1)
            z = [[means[cells[x, y]].mean() for x in across] for y in up]
            trace = {
                "type": "heatmap",
                "x": [charts.text(words.value(x)) for x in across],
                "y": list(range(len(up))),
                "z": charts.numbers(z),
                "colorscale": [[0, "#f4f9fd"], [1, "#3d97cf"]],
                "textfont": {"color": charts.INK},
                "colorbar": charts.colour_bar(words.title(name)),
                "text": [[" †" * bool(is_marked[cells[x, y]].any()) for x in across] for y in up],
                "texttemplate": "%{z:.4~r}" * (len(across) <= 8 and len(up) <= 12) + "%{text}",
                "hoverongaps": False,
                "hovertemplate": "%{x}: %{z}<extra></extra>",
            }
            down = charts.names_down([words.value(y) for y in up])
            down["range"] = (
                down["range"][::-1] if _is_number(sweep.points[pair[1]]) else down["range"]
            )
            layout = {"xaxis": {"type": "category", "showgrid": False}, "yaxis": down}
            height = max(340, 100 + 18 * len(up))
            figure = charts.figure(
                [trace], words.title(pair[0]), words.title(pair[1]), height, **layout
            )
            caption = " ".join(filter(None, [f"Averaged over {rest}." * bool(rest), *notes]))
            page.chart(figure, words.by(name, pair), caption, half=True)


def _levels(column: pd.Series) -> list[Any]:
    levels = [at["level"] for at, _ in groups(column.to_frame("level"), ["level"])]
    return sorted(levels) if _is_number(column) else levels


def _objectives(sweep: SweepTable, shown: Sequence[str]) -> dict[str, str]:
    moved = [name.removeprefix(SETTLED) for name in shown if sweep.cases[name].nunique() > 1]
    rivals = {*USUAL, *sweep.own_indicators} - {"predictive_cost"}  # which is no rival to cost
    ends_of = [(n, _ENDS[end]) for n in moved if n in rivals and (end := sweep.describe(n).better)]
    asked: Mapping[str, str] = sweep.design.trade_off or dict(ends_of[:2])
    return {sweep.lead(name): end for name, end in asked.items()}


def add_trade_off(page: Page, lead: Lead, shown: Sequence[str]) -> None:
    sweep, words = lead.sweep, lead.words
    if len(objectives := _objectives(sweep, shown)) < 2 or len(sweep.points) < 2:
        return
    try:
        front = sweep.front(objectives)
    except InputError:  # the warnings name the column
        return
    x, y = objectives
    ends = " and ".join(
        f"{'low' if end == 'min' else 'high'} {words.listed([name])}"
        for name, end in objectives.items()
    )
    page.section("Trade-off")
    across, up = (sweep.by_seed(name).mean(axis=1) for name in objectives)
    points = np.arange(len(across))
    numbered = points if len(points) <= _MAX_CURVES else front.index[:_MAX_CURVES].to_numpy()
    rest = np.setdiff1d(points, numbered)
    names = [words.point(point) for point in rest]
    traces = [charts.line(front[x], front[y], "Front", charts.INK, "dot", hoverinfo="skip")]
    if len(rest):
        dots = charts.points(across[rest], up[rest], "Other points", "#b6bdc7", names, size=5)
        traces.append(dots)
    sides = charts.label_sides(
        across[numbered], up[numbered], np.ptp(_finite(across)), np.ptp(_finite(up))
    )
    for number, (point, side) in enumerate(zip(map(int, numbered), sides, strict=True), 1):
        style = words.style(point) if words.named_key else charts.scenario(2)
        name = f"{number}: {words.point(point)}" + " †" * bool(lead.unranked[point])
        dot = charts.points(across[[point]], up[[point]], name, style.colour, [number], size=9)
        dot["marker"]["symbol"] = style.symbol
        traces.append(dot | ({"mode": "markers+text", "textposition": side} if side else {}))
    traces += _marks(sweep, across, up, points[:, None])
    caption = f"The front joins the points that no other beats in both {ends}."
    caption += " Where points crowd, some go without their number." * (not all(sides))
    caption = f"{caption} {dagger([lead.unranked[point] for point in numbered])}".strip()
    page.chart(charts.figure(traces, words.title(x), words.title(y), 400), "The front", caption)
    columns = list(dict.fromkeys([*axes(sweep.design), x, y, *front.filter(["failures"])]))
    on_it = words.table(front[columns].drop_duplicates())
    page.table(*on_it, "Points on the front", shown=_ROWS_SHOWN)


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)


def add_sensitivity(page: Page, words: Words, shown: Sequence[str]) -> None:
    sweep = words.sweep
    if sweep.design.method == "morris":
        series = ["mu_star", "sigma"]
        about = "Morris's elementary effects: the change in an indicator over a key's whole range."
    elif sweep.design.method == "sobol-indices":
        series = ["first_order", "total"]
        about = (
            "Sobol indices: the share of an indicator's variance that a key explains. "
            "A share outside 0 to 1 means too few samples."
        )
    else:
        return
    about += " Whiskers are 95 % intervals, which more samples narrow."
    page.section("Sensitivity")
    for name in shown:
        try:
            table = sweep.sensitivity(name)
        except InputError as error:
            page.paragraph(words.sentence(f"No indices: {error}."))
            continue
        table["parameter"] = [words.parts(key)[0] for key in table["parameter"]]
        listed = [key for key in axes(sweep.design) if key not in sweep.design.ranges]
        title = f"Sensitivity of {words.listed([name])}"
        for fixed, rows in groups(table, listed)[:_MAX_CURVES]:
            part, traces = table.iloc[rows], []
            for index, column in enumerate(series):
                style = _INDICES[column], charts.colour(index)
                trace = charts.bars(part[column], range(len(part)), *style, orientation="h")
                if f"{column}_ci" in part:
                    trace["error_x"] = charts.whiskers(part[f"{column}_ci"])
                traces.append(trace)
            unit = words.title(name) if sweep.design.method == "morris" else "Share of the variance"
            down = charts.names_down(list(part["parameter"]))
            figure = charts.figure(traces, unit, "", 150 + 45 * len(part), yaxis=down)
            caption = about + (f" {table['failures'][0]}." if "failures" in table else "")
            where = f", with {words.settings(fixed)}" if fixed else ""
            page.chart(figure, title + where, caption, half=True)
        header, cells = words.table(table)
        for at, column in enumerate(table):
            if (index_name := column.removesuffix("_ci")) in _INDICES:
                header[at] = _INDICES[index_name] + ", ±" * column.endswith("_ci")
        page.table(header, cells, f"{title}: the indices", folded=True)
