"""The report's sections on flexibility, and on which homes bear it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import charts
from cosim.report.page import Page
from cosim.report.view import Run, currencies, same_scale
from cosim.results.indicators.flexibility import EVENT_SHARE, RECOVERY_H
from cosim.results.topology import DISTANCE

EVENTS = (
    "An event is a run of hours in which the heat pumps together draw more (upward) or less "
    f"(downward) than in the baseline, by over {EVENT_SHARE:.0%} of the baseline's mean. Its "
    f"recovery window is the {RECOVERY_H} h after it, cut short by the next such event or the end "
    "of the run."
).replace("%", " %")

_MAX_HOME_ROWS = 300
_EVENT_STYLES = {
    1: ("Upward event", charts.VERMILION),
    -1: ("Downward event", charts.BLUE),
    0: ("Other hours", "#b6bdc7"),
}


def _change_bars(hours: pd.DataFrame) -> list[charts.Trace]:
    kept = hours.iloc[charts.extremes(hours["change_kw"])]
    width_ms = 3.6e6 * len(hours) / len(kept)
    more: dict[str, Any] = {"width": width_ms, "offset": 0} | (
        {"meta": "thinned"} if len(kept) < len(hours) else {}
    )
    return [
        charts.bars(rows["time"], rows["change_kw"], *style, **more)
        for sign, style in _EVENT_STYLES.items()
        if len(rows := kept[kept["event"] == sign])
    ]


def add_flexibility(page: Page, runs: Sequence[Run]) -> None:
    paired = [(run, run.paired.hours) for run in runs if run.paired]
    paired = [(run, hours) for run, hours in paired if hours["change_kw"].any()]
    if not paired:
        return
    rows = [("Change (kW)", _change_bars(hours)) for _, hours in paired]
    names = [run.label for run, _ in paired]
    page.chart(
        same_scale(charts.panels(rows, "Time", None, names, barmode="overlay")),
        "Heat-pump power less the baseline's, by the hour",
        EVENTS,
    )
    traces = [
        run.line(
            (run.steps["heat_pump_kw"] - runs[0].steps["heat_pump_kw"]).cumsum() * run.result.step_h
        )
        for run, _ in paired
    ]
    page.chart(
        charts.figure(traces, "Time", "Cumulative change (kWh)", 280),
        "Shifted or shed?",
        "Heat-pump energy since the start, less the baseline's. Energy that is only shifted comes "
        "back to zero; a dip that is won back is the rebound.",
    )


def add_homes(page: Page, runs: Sequence[Run]) -> None:
    currency = runs[0].currency
    tables = [(run, run.paired.homes) for run in runs if run.paired]
    several = len(runs[0].homes) > 1
    if tables:
        page.section("Burden", "Each mark is a home against itself in the baseline." * several)
        columns = {
            "shifted_pct": ("Heat-pump energy shifted, step by step", "Shifted share (%)"),
            "shifted_hourly_pct": ("Heat-pump energy shifted, hourly means", "Shifted hourly (%)"),
            "added_discomfort_kh": ("Added discomfort", "Added discomfort (K·h)"),
            "added_bill": ("Change in the bill", f"Change in the bill ({currency})"),
        }
    else:
        page.section("Homes", "Each mark is a home." * several)
        tables = [(run, run.homes) for run in runs]
        columns = {
            "heat_pump_kwh": ("Heat-pump electricity", "Electricity (kWh)"),
            "blocked_h": ("Time for which control held the heat pump off", "Held off (h)"),
            "discomfort_kh": ("Discomfort", "Discomfort (K·h)"),
            "bill": ("Bill", f"Bill ({currencies(runs)})"),
        }
    captions = {
        "shifted_pct": "On/off cycles that merely drift apart count as shifted here. They cancel "
        "in the sum over homes, whose shifted share is therefore lower.",
        "added_bill": ("Settled." if runs[0].settled else "As metered.")
        + " A run in another currency has none." * (currencies(runs) != currency),
        "shifted_hourly_pct": "Hourly means hide drift within an hour, but not beyond it.",
    }
    places = [run.topology.buses["ohm"][table["bus"]].to_numpy() for run, table in tables]
    for column, (title, unit) in columns.items():
        traces = [
            run.points(ohm, table[column], table["home"])
            for (run, table), ohm in zip(tables, places, strict=True)
            if len(table) > 1
        ]
        figure = charts.figure(traces, DISTANCE, unit, 310, yaxis={"rangemode": "tozero"})
        page.chart(figure, title, captions.get(column, ""), half=True)

    rows, ranking = [], list(columns)[2:]
    for (run, table), ohm in zip(tables, places, strict=True):
        worst = table.assign(ohm=ohm).sort_values(ranking, ascending=False)[:_MAX_HOME_ROWS]
        worst["kind"] = run.homes["kind"]
        shown = worst[["home", "kind", "bus", "controlled", "ohm", *columns]].astype(object)
        rows += [[run.label, *row] for row in shown.to_numpy().tolist()]
    capped = np.any([len(table) > _MAX_HOME_ROWS for _, table in tables])
    page.table(
        [
            "Run",
            "Home",
            "Kind",
            "Bus",
            "Takes part",
            "Resistance (Ω)",
            *(u for _, u in columns.values()),
        ],
        rows,
        "Home by home",
        "Ordered by discomfort, then by bill."
        + (f" Only the first {_MAX_HOME_ROWS} homes of each run are listed." if capped else ""),
        folded=True,
    )
