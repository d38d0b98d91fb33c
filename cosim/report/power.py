"""The report's sections on the branches' loading and on power flows."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import charts
from cosim.report.feeder_map import peak_loadings_pct
from cosim.report.page import Page
from cosim.report.view import Run, headings, same_scale
from cosim.results.indicators.bills import electricity_bills

_BRANCHES_SHOWN = 10
_USES = {
    "other_kw": ("Appliances and other", charts.GREY),
    "heating_kw": ("Heat pumps", charts.BLUE),
    "backup_kw": ("Back-up heaters", charts.INK),
    "cooling_kw": ("Cooling", charts.SKY),
    "electric_heating_kw": ("Electric heaters", charts.ORANGE),
    "immersion_kw": ("Immersion heaters", charts.VERMILION),
    "ev_kw": ("Car charging", charts.PURPLE),
}
_OF_ORDINARY = ("backup_kw", "cooling_kw", "electric_heating_kw")


def _any(values: pd.Series) -> bool:
    return bool(values.fillna(0).any())


def add_loadings(page: Page, runs: Sequence[Run]) -> None:
    peaks = []
    for run in runs:
        rows = run.topology.branches
        kinds, names = rows["kind"].replace("trafo", "transformer"), rows["name"].astype(str)
        is_plain = names.str.contains("line|transformer|trafo", case=False)
        names = names.where(is_plain, kinds + " " + names).str[:30]
        names = names.where(~names.duplicated(keep=False), names + " #" + rows.index.astype(str))
        peaks.append(pd.Series(peak_loadings_pct(run), names))
    worst = pd.concat(peaks, axis=1).max(axis=1).dropna().nlargest(_BRANCHES_SHOWN).index
    traces = [
        charts.bars([], [], run.label, run.colour, orientation="h")
        | charts.along(peak.reindex(worst))
        | {"y": list(range(len(worst)))}
        for run, peak in zip(runs, peaks, strict=True)
    ]
    page.chart(
        charts.figure(
            traces,
            "Highest loading (% of rating)",
            "Branch",
            120 + len(worst) * max(20, 8 * len(runs)),
            yaxis=charts.names_down(list(worst)),
            shapes=[charts.limit(100, "", axis="x")],
        ),
        "The most loaded branches",
        "Lines and transformers that have a rating, in the steps that have a power flow.",
        half=len(runs) > 1,
    )


def _mean_day(runs: Sequence[Run], column: str, title: str) -> charts.Figure:
    traces = []
    for run in runs:
        mean_kw = run.steps[column].groupby(run.time.dt.hour + 0.5).mean()
        traces.append(charts.line(mean_kw.index, mean_kw, run.label, run.colour))
    axes = {"xaxis": charts.clock_times(), "yaxis": {"rangemode": "tozero"}}
    return charts.figure(traces, "Time of day", title, 300, **axes)


def _uses(run: Run) -> list[charts.Trace]:
    """What the homes take, stacked. A long run keeps the steps at which the sum is extreme."""
    columns = ["immersion_kw", "ev_kw", "battery_kw", *_OF_ORDINARY]
    sums = pd.concat(
        pd.DataFrame({name: np.nansum(values, axis=1) for name, values in block.items()})
        for block in run.result.blocks("homes", columns)
    ).reset_index(drop=True)
    steps = run.steps
    sums["heating_kw"] = steps["heat_pump_kw"] - sums["backup_kw"] - sums["cooling_kw"]
    total_kw = steps["homes_kw"] + steps["home_pv_kw"] - sums.pop("battery_kw")
    sums["other_kw"] = total_kw - sums.sum(axis=1)
    kept = charts.extremes(total_kw)
    more: dict[str, Any] = {"meta": "thinned"} if len(kept) < len(sums) else {}
    more |= {"line": {"width": 0}, "stackgroup": "uses"}
    return [
        charts.line(run.time[kept], sums[column][kept], name, colour, **more)
        | {"fillcolor": charts.faint(colour, 0.75)}
        for column, (name, colour) in _USES.items()
        if sums[column].abs().max() > 1e-6
    ]


def add_power(page: Page, runs: Sequence[Run]) -> None:
    page.section("Power")
    columns = {
        "demand_kw": "Demand (kW)",
        "heat_pump_kw": "Heat pumps (kW)",
        "supply_kw": "From the grid (kW)",
        "transformer_loading_pct": "Transformer (%)",
    }
    rows = [
        (title, [run.line(run.steps[column]) for run in runs])
        for column, title in columns.items()
        if any(_any(run.steps[column]) for run in runs)
    ]
    if rows:
        page.chart(
            charts.panels(rows, "Time"),
            "Power flows",
            "Demand is that of the homes and other loads, net of their own generation and without "
            "any station. Power from the grid includes stations, wind, PV and losses; negative "
            "is export. Loading is that of the most loaded transformer, a station's included.",
        )
    if ordinary := [run for run in runs if "system" in run.homes]:
        rows = [("Power (kW)", _uses(run)) for run in ordinary]
        figure = charts.panels(rows, "Time", 130 + 220 * len(rows), headings(ordinary, len(runs)))
        caption = "Stacked, for all homes together, before their own PV and batteries."
        page.chart(same_scale(figure), "The homes' electricity by use", caption)
    if any(run.result.study["time"]["days"] >= 2 for run in runs):
        page.chart(_mean_day(runs, "demand_kw", "Demand (kW)"), "Demand on a mean day", half=True)
        figure = _mean_day(runs, "heat_pump_kw", "Heat pumps (kW)")
        page.chart(figure, "Heat pumps on a mean day", half=True)

    first = runs[0]
    sources = {
        "wind_kw": ("Wind turbine", charts.SKY),
        "pv_kw": ("PV field", charts.ORANGE),
        "home_pv_kw": ("Rooftop PV", charts.GREEN),
        "generators_kw": ("Other generators", charts.PURPLE),
    }
    made = [
        charts.line(first.time, first.steps[column], *style)
        for column, style in sources.items()
        if _any(first.steps[column])
    ]
    outdoors = charts.line(first.time, first.steps["outdoor_degc"], "", charts.INK)
    rows = [*([("Generation (kW)", made)] if made else []), ("Outdoors (°C)", [outdoors])]
    tariffs = electricity_bills(first.result).tariffs
    if np.ptp(tariffs.import_price):
        own, *groups = (pd.Series(prices) for prices in tariffs.import_price.T)
        lines = [charts.line(first.time, own, "The study's tariff" * bool(groups), charts.INK)]
        for name, prices, colour in zip(list(tariffs.by_name)[1:], groups, cycle(charts.PALETTE)):
            lines.append(charts.line(first.time, prices, f"Group {name}", colour))
        rows.append((f"Price ({first.currency}/kWh)", lines))
    page.chart(
        charts.panels(rows, "Time", 100 + 140 * len(rows)),
        "Local generation and weather" if made else "Weather",
        f"In the baseline, “{first.label}”." if len(runs) > 1 else "",
    )
