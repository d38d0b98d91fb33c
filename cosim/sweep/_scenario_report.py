"""The part of a sweep's report on named cases: their tables, and their days overlaid."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np

from cosim.report import charts
from cosim.report.contest import dagger
from cosim.report.limits import per_unit
from cosim.report.page import Cell, Page
from cosim.sweep._burden import BURDEN
from cosim.sweep._days import WORST_SIGN
from cosim.sweep._scenarios import Scenarios
from cosim.sweep._statistics import groups
from cosim.sweep._words import Words

_ROWS_SHOWN = 200
_COLUMNS_SHOWN = 7
_MAX_LINES = 2 * charts.MAX_SCENARIOS
_FEW = 4  # scenarios that one chart shows clearly beside the baseline
_MAX_OVERLAYS = 6
_LOADING_SHOWN_FROM_PCT = 50
_TITLES = {"demand_kw": "Load, kW", "min_vm_pu": "Lowest voltage, pu", "loading_pct": "Loading, %"}
_DAYS = {
    "mean": ("Mean day", "The mean over all days and seeds."),
    "worst": (
        "Worst day",
        "In each panel, each scenario's own worst day with any seed.",
    ),
}

Lines = dict[tuple[str, str], charts.Trace]
"""A scenario's, by day and series."""


def add_tables(page: Page, scenarios: Scenarios) -> None:
    page.section("Scenarios")
    caption = " ".join([*scenarios.how_to_read(), "scenarios.csv has both tables, with intervals."])
    rows = {at: scenarios.cells(at) for at in scenarios.points}
    _add_table(page, scenarios, scenarios.columns, rows, "Each scenario", caption)
    rows = {at: scenarios.cells(at, is_change=True) for at in rows if at != scenarios.bases[at]}
    caption = "Each run less the baseline's run with the same seed."
    if any(cell.tone in ("better", "worse") for row in rows.values() for cell in row.values()):
        caption += (
            " ✓ (better) and ✗ (worse) mark a change whose interval leaves out zero, as one in "
            "twenty will by chance. A scenario with failed or fallback steps gets no ✓."
        )
    columns = [name for name in scenarios.columns if name not in BURDEN]
    _add_table(page, scenarios, columns, rows, f"Change from {scenarios.baseline}", caption)


def _add_table(
    page: Page,
    scenarios: Scenarios,
    columns: list[str],
    rows: dict[int, dict[str, Cell]],
    title: str,
    caption: str,
) -> None:
    """In parts that fit the page, so that no bill hides behind a scroll bar."""
    parts = np.array_split(columns, ceil(len(columns) / _COLUMNS_SHOWN) or 1)
    words, labels = Words(scenarios.sweep), {}
    for at in rows:
        remarks = "; ".join(scenarios.remarks(at))
        label = words.point(at) + f" ({remarks})" * bool(remarks)
        labels[at] = Cell(label, label, colour=words.style(at).colour)
    for number, names in enumerate(parts, 1):
        page.table(
            ["Scenario", *(", ".join(filter(None, scenarios.heading(name))) for name in names)],
            [[labels[at], *(row[name] for name in names)] for at, row in rows.items()],
            title + ", continued" * (number > 1),
            caption * (number == len(parts)),
            shown=_ROWS_SHOWN,
        )


def add_overlays(page: Page, scenarios: Scenarios, unranked: Sequence[str]) -> None:
    sweep = scenarios.sweep
    if "hub" in sweep.manifest["first_study"]:
        return
    page.section(
        "Load and voltage",
        "The demand whose peak is in the table, and the lowest voltage anywhere on the feeder. "
        "Double-click a name in a legend to see it alone, and point at a worst day for its date. "
        "A gap is a failed power flow.",
    )
    choices = groups(sweep.points, list(sweep.design.vary))
    for fixed, points in choices[:_MAX_OVERLAYS]:
        where = f", with {Words(sweep).settings(fixed)}" if fixed else ""
        _overlay(page, scenarios, list(points), where, unranked)
    if len(choices) > _MAX_OVERLAYS:
        page.paragraph(f"{len(choices) - _MAX_OVERLAYS:,} more choices of keys are not drawn.")


def _overlay(
    page: Page, scenarios: Scenarios, points: list[int], where: str, unranked: Sequence[str]
) -> None:
    sweep, base = scenarios.sweep, scenarios.bases[points[0]]
    others = [point for point in points if point != base]
    words = Words(sweep)
    styles = {point: words.style(point) for point in (base, *others[:_MAX_LINES])}
    lines = {
        at: _lines(scenarios, at, style, bool(unranked[at]))
        for at, style in styles.items()
        if sweep.days(at)
    }
    if lacking := [words.point(point) for point in styles if point not in lines]:
        page.paragraph(f"Not drawn, as a run is incomplete or kept no days: {'; '.join(lacking)}.")
    if len(others) > _MAX_LINES:
        page.paragraph(f"The last {len(others) - _MAX_LINES:,} scenarios are not drawn{where}.")
    if not lines:
        return
    limits: dict[str, dict[float, str]] = {
        "demand_kw": {},
        "min_vm_pu": dict(_lower_limit(scenarios, point) for point in lines),
        "loading_pct": {100: "rating"},
    }
    ranges = {}
    for series in _TITLES:
        drawn = [y for own in lines.values() for day in _DAYS for y in own[day, series]["y"]]
        drawn = [y for y in drawn if y is not None]
        if drawn and (series != "loading_pct" or max(drawn) >= _LOADING_SHOWN_FROM_PCT):
            low, high = min([*drawn, *limits[series]]), max([*drawn, *limits[series]])
            margin = 0.05 * ((high - low) or 1)
            ranges[series] = [low - margin, high + margin]
    is_one_day = all(
        own["mean", series]["y"] == own["worst", series]["y"]
        for own in lines.values()
        for series in ranges
    )
    days = {"mean": _DAYS["mean"]} if is_one_day else _DAYS
    for day, (title, caption) in days.items():
        figure = _figure(list(lines.values()), day, ranges, limits, 220)
        caption = f"{caption} {dagger([unranked[at] for at in lines])}".strip()
        page.chart(figure, title + where, caption, half=len(lines) <= _FEW + 1 and not is_one_day)
    others = [point for point in lines if point != base]
    for few in np.array_split(others, ceil(len(others) / _FEW)) if len(others) > _FEW else ():
        chosen = [lines[point] for point in (base, *few) if point in lines]
        names = ", ".join(sweep.points["case"][few])
        for day, (title, caption) in days.items():
            figure = _figure(chosen, day, ranges, limits, 170)
            caption = f"{caption} {dagger([unranked[at] for at in (base, *few)])}".strip()
            page.chart(figure, f"{title}: {names}{where}", caption, half=True)


def _lower_limit(scenarios: Scenarios, point: int) -> tuple[float, str]:
    sweep = scenarios.sweep
    record = sweep.records[sweep.manifest["cases"][point * len(sweep.seeds)]["key"]]
    limit_pu = record["days"]["limits_pu"][0]
    return limit_pu, per_unit(limit_pu, record.get("base_v"))


def _lines(scenarios: Scenarios, point: int, style: charts.Style, is_unranked: bool) -> Lines:
    sweep = scenarios.sweep
    runs, name = sweep.days(point), sweep.points["case"][point]
    name += f" ({sweep.failures[point]})" * bool(sweep.failures[point]) + " †" * is_unranked
    hours, lines = np.array(runs[0]["minutes"]) / 60, {}
    for series, sign in WORST_SIGN.items():
        own = [run[series] for run in runs]
        mean = np.array([one["mean"] for one in own], dtype=float).mean(axis=0)
        badness = [
            np.inf if one["has_gaps"] else max(sign * y for y in one["worst"] if y is not None)
            for one in own
        ]
        worst = own[at := int(np.argmax(badness))]
        for day, values, note in (
            ("mean", mean, ""),
            ("worst", np.array(worst["worst"], float), f"{worst['date']}, seed {sweep.seeds[at]}"),
        ):
            trace = charts.line(hours, values, name, style.colour, style.dash, hovertext=note)
            trace["line"]["width"] = 2.4 if point == scenarios.bases[point] else 1.6
            lines[day, series] = trace
    return lines


def _figure(
    lines: Sequence[Lines],
    day: str,
    ranges: Mapping[str, list[float]],
    limits: Mapping[str, Mapping[float, str]],
    panel_height: int,
) -> charts.Figure:
    """All figures of an overlay have the same scales."""
    rows = [(_TITLES[series], [own[day, series] for own in lines]) for series in ranges]
    layout: dict[str, Any] = {"xaxis": charts.clock_times(), "shapes": []}
    for panel, series in enumerate(ranges):
        layout[f"yaxis{panel + 1 if panel else ''}"] = {"range": ranges[series]}
        layout["shapes"] += [charts.limit(*limit, panel) for limit in limits[series].items()]
    height = 130 + panel_height * len(rows)
    return charts.panels(rows, "Time of day, standard time", height, **layout)


def add_runs(page: Page, scenarios: Scenarios) -> None:
    """Where each kept run lies."""
    sweep, words = scenarios.sweep, Words(scenarios.sweep)
    rows = [
        [words.point(row["point"]), str(row["seed"]), f"runs/{row['key']}"]
        for row in sweep.manifest["cases"]
        if sweep.has_run(row["key"])
    ]
    header = ["Scenario", "Seed", "Folder"]
    page.table(header, rows, "Result folders", folded=True, shown=_ROWS_SHOWN)
