"""The report's section on the hydrogen stations."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from cosim.report import charts
from cosim.report.page import Cell, Page
from cosim.report.view import Run, currencies
from cosim.results.catalogue import describe
from cosim.results.indicators import hydrogen_accounts as accounts
from cosim.results.indicators.hydrogen_cost import COMPONENTS

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
# Each panel's column, and whether it is summed over the steps so far.
_PANELS = {
    "Station's power (kW)": ("p_kw", False),
    "Its import (kW)": ("import_kw", False),
    "Stacks running": ("stacks_running", False),
    "Stacks (°C)": ("stack_degc", False),
    "In store (kg)": ("stored_kg", False),
    "Made so far (kg)": ("produced_kg", True),
    "Refused so far (kg)": ("unserved_kg", True),
}


def _against_voltage(page: Page, runs: Sequence[Run]) -> None:
    margins_pu = [run.steps["min_vm_pu"] - run.limits_pu[0] for run in runs]
    shapes = [charts.limit(0, "", axis="x")]
    traces = [
        run.points(margin_pu, run.result.station["produced_kg"] / run.result.step_h, size=6)
        for run, margin_pu in zip(runs, margins_pu, strict=True)
    ]
    page.chart(
        charts.figure(
            traces, "Lowest voltage less the limit (pu)", "Hydrogen (kg/h)", shapes=shapes
        ),
        "Hydrogen against the voltage margin, step by step",
        "A station's load lowers the feeder's voltage. Left of the line, the limit is broken.",
        half=len(runs) > 1,
    )
    if len(runs) > 1:
        made = describe(runs[0].lead("hydrogen_kg"))
        traces = [
            run.points(
                [margin.min(skipna=False)], [run.result.summary[made.key]], size=14, opacity=1
            )
            for run, margin in zip(runs, margins_pu, strict=True)
        ]
        titles = ("Smallest voltage margin of the run (pu)", f"{made.title} (kg)")
        page.chart(
            charts.figure(traces, *titles, shapes=shapes, yaxis={"rangemode": "tozero"}),
            "Hydrogen against the voltage margin, run by run",
            "Higher and further right is better. Left of the line, the limit is broken. A run "
            "with a failed power flow has no smallest margin, and is left out.",
            half=True,
        )


def _lines(run: Run, among: int) -> list[tuple[Any, ...]]:
    """Each station's table, name and style. Colours tell runs apart, or else stations."""
    stations = run.result.each_station
    if len(stations) == 1:
        return [(stations[0].table, run.label, run.colour)]
    if among == 1:
        return [(s.table, s.name, charts.colour(index)) for index, s in enumerate(stations)]
    dashed = zip(stations, cycle(_DASHES))
    return [(s.table, f"{run.label}: {s.name}", run.colour, dash) for s, dash in dashed]


def _cell(run: Run, key: str) -> Cell:
    return Cell(value := run.result.summary.get(key), describe(key).text(value))


def _add_matching(page: Page, runs: Sequence[Run]) -> None:
    rows = [
        [
            run.label,
            period.replace("_", "-"),
            _cell(run, f"renewable_match_{period}"),
            _cell(run, f"hydrogen_carbon_{period}_kg_per_kg"),
        ]
        for run in runs
        for period in accounts.MATCHING
        if run.result.summary.get(f"renewable_match_{period}") is not None
    ]
    key = "settled_hydrogen_carbon_kg_per_kg"
    rows += [
        [run.label, "step, with the stock put back", Cell(None, ""), _cell(run, key)]
        for run in runs
        if rows and run.result.summary.get(key) is not None
    ]
    uk, eu = (accounts.threshold_kg_per_kg(scheme) for scheme in ("UK", "EU"))
    allowed = ""
    if kwh_per_kg := runs[0].result.summary.get("station_kwh_per_kg"):
        allowed = (
            f" At {kwh_per_kg:.1f} kWh/kg, the UK's lets the power average "
            f"{accounts.most_g_per_kwh('UK', kwh_per_kg):.0f} g/kWh."
        )
    page.table(
        ["Run", "Matched within the", "Green share", "Carbon (kg CO₂e/kg)"],
        rows,
        "Green power and carbon",
        f"The UK's threshold is {uk:.1f} kg CO₂e/kg, matched by the half-hour. The EU's is about "
        f"{eu:.1f}, matched by the month and from 2030 by the hour. These figures count only the "
        "station's unmatched grid power, and certify nothing. Green power is what the homes leave, "
        "so they hide any import that control moves to the homes. A month is the part of it that "
        f"was run.{allowed}",
    )


def _add_costs(page: Page, all_runs: Sequence[Run]) -> None:
    keys = [f"lcoh_{name}_per_kg" for name in COMPONENTS]
    runs = [run for run in all_runs if run.result.summary.get(keys[0]) is not None]
    keys = [key for key in keys if any(run.result.summary[key] for run in runs)]
    names = [describe(key).title.split(": ")[1].removeprefix("the ") for key in keys]
    traces = [
        charts.bars(names, [run.result.summary[key] for key in keys], run.label, run.colour)
        for run in runs
    ]
    currency = currencies(runs)
    page.chart(
        charts.figure(traces, "Component", f"Levelised cost ({currency}/kg)", barmode="group"),
        "The cost of a kilogram",
        "The bars of a run add up to its levelised cost, for which the run stands for every year.",
    )


def add_station(page: Page, all_runs: Sequence[Run]) -> None:
    runs = [run for run in all_runs if run.has_station]
    if not runs:
        return
    page.section("Hydrogen")
    lines = [line for run in runs for line in _lines(run, len(all_runs))]
    rows = [
        (
            title,
            [
                charts.line(at["time"], at[column].cumsum() if so_far else at[column], *style)
                for at, *style in lines
                if column in at
            ],
        )
        for title, (column, so_far) in _PANELS.items()
        if any(column in table and table[column].any() for table, *_ in lines)
    ]
    if rows:
        page.chart(
            charts.panels(rows, "Time", 110 + 150 * len(rows)),
            "The stations" if len(lines) > len(runs) else "The station",
            "Power is that of the whole station, and the store is all the gas that it holds.",
        )
    _add_matching(page, runs)
    _add_costs(page, runs)
    if on_feeder := [
        run
        for run in runs
        if any(s.bus in run.result.manifest["monitored_buses"] for s in run.result.each_station)
    ]:
        _against_voltage(page, on_feeder)
