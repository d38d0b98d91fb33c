"""The report's section on months, for long runs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import charts
from cosim.report.page import Page
from cosim.report.view import Run, currencies, headings, same_scale
from cosim.results.indicators.bills import electricity_bills

_MONTHLY_FROM_DAYS = 59
_MONTHLY_SUMS = ("p_kw", "heat_pump_kw", "immersion_kw", "ev_kw", "pv_kw", "pvt_heat_kw")


def has_months(run: Run) -> bool:
    return bool(run.result.study["time"]["days"] >= _MONTHLY_FROM_DAYS)


def _by_month(run: Run) -> pd.DataFrame:
    """The homes' energies in kWh and their bill, for each calendar month."""
    parts, is_ordinary = defaultdict(list), "system" in run.homes
    columns = _MONTHLY_SUMS + ("electric_heating_kw", "fuel_kw") * is_ordinary
    bills = electricity_bills(run.result)
    tariff = bills.tariffs.each_home
    for block in run.result.blocks("homes", columns):
        if is_ordinary:
            parts["fuel_cost"].append(np.nan_to_num(block["fuel_kw"]) @ tariff("fuel_per_kwh"))
        for column in columns:
            parts[column + "h"].append(np.nansum(block[column], axis=1))
        parts["import_kwh"].append(np.maximum(block["p_kw"], 0).sum(axis=1))
        pv_export_kw = np.minimum(np.maximum(-block["p_kw"], 0), block["pv_kw"])
        parts["pv_export_kwh"].append(np.nansum(pv_export_kw, axis=1))
    step_h = run.result.step_h
    steps = pd.DataFrame({name: np.concatenate(part) * step_h for name, part in parts.items()})
    steps["export_kwh"] = steps["import_kwh"] - steps["p_kwh"]
    steps["station_kwh"] = run.steps["station_kw"] * step_h
    steps["field_kwh"] = run.steps["pv_kw"] * step_h
    steps["days"] = step_h / 24
    steps["bill"] = bills.by_step
    if is_ordinary:
        boilers = run.homes["system"] == "gas-boiler"
        standing = tariff("fuel_standing_per_day")[boilers].sum()
        steps["bill"] += steps["fuel_cost"] + steps["days"] * standing
    else:
        steps[["electric_heating_kwh", "fuel_kwh"]] = 0.0
    steps["bill_with_feed_in"] = (
        steps["bill"] - run.economics.home.feed_in_per_kwh * steps["pv_kwh"]
        if run.economics.enabled
        else np.nan
    )
    months = steps.groupby(run.time.dt.tz_localize(None).dt.to_period("M")).sum(min_count=1)
    months.index = [
        month.strftime("%b %Y") + ("" if days > month.days_in_month - 1e-6 else f" ({days:.3g} d)")
        for month, days in months["days"].items()
    ]
    named_kwh = months[["heat_pump_kwh", "electric_heating_kwh", "immersion_kwh", "ev_kwh"]].sum(
        axis=1
    )
    months["other_kwh"] = months["p_kwh"] + months["pv_kwh"] - named_kwh
    made_kwh = months["pv_kwh"].where(months["pv_kwh"] > 0)
    months["self_consumption_pct"] = 100 * (1 - months["pv_export_kwh"] / made_kwh)
    return months


_USES = {
    "other_kwh": ("Appliances and other", charts.GREY),
    "heat_pump_kwh": ("Heat pumps", charts.BLUE),
    "electric_heating_kwh": ("Electric heaters", charts.ORANGE),
    "immersion_kwh": ("Immersion heaters", charts.VERMILION),
    "ev_kwh": ("Car charging", charts.PURPLE),
    "station_kwh": ("Hydrogen station", charts.GREEN),
}
_YIELDS = {
    "pv_kwh": ("Rooftop PV", charts.ORANGE),
    "pvt_heat_kwh": ("PV/T heat", charts.BLUE),
    "field_kwh": ("PV field", charts.SKY),
}
_METERS = {"import_kwh": ("Import", charts.BLUE), "export_kwh": ("Export", charts.ORANGE)}


def _month_axis(tables: Sequence[pd.DataFrame]) -> dict[str, Any]:
    """At most 12 upright labels, which fit half a page: the year stands only where it changes."""
    names = list(dict.fromkeys(name for table in tables for name in table.index))
    shown, labels, last_year = names[:: -(-len(names) // 12)], [], ""
    for name in shown:
        month, year, *days = name.split(" ", 2)
        labels.append("<br>".join([month, *[year] * (year != last_year), *days]))
        last_year = year
    ticks = {"tickvals": shown, "ticktext": labels, "tickangle": 0}
    return {"type": "category", "showgrid": False, **ticks}


def _bills(run: Run, table: pd.DataFrame, among: int) -> list[charts.Trace]:
    of = f"{run.label}: " * (among > 1)
    bars = [charts.bars(table.index, table["bill"], f"{of}without feed-in", run.colour)]
    if run.economics.enabled:
        lighter = charts.faint(run.colour, 0.45)
        bars += [charts.bars(table.index, table["bill_with_feed_in"], f"{of}with feed-in", lighter)]
    return bars


def add_months(page: Page, all_runs: Sequence[Run]) -> None:
    runs = [run for run in all_runs if has_months(run)]
    if not runs:
        return
    sums = "Sums over all homes. " * any(len(run.homes) > 1 for run in runs)
    page.section("Months", f"{sums}A month covered only in part shows its days.")
    tables = [_by_month(run) for run in runs]
    axis = _month_axis(tables)
    for title, series, mode in (
        ("Electricity by use", _USES, "relative"),
        ("Solar yield", _YIELDS, "group"),
        ("Import and export at the homes' meters", _METERS, "group"),
    ):
        rows = [
            (
                "Energy (kWh)",
                [charts.bars(t.index, t[c], *style) for c, style in series.items() if t[c].any()],
            )
            for t in tables
        ]
        names = headings(runs, len(all_runs))
        figure = charts.panels(rows, "Month", None, names, barmode=mode, xaxis=axis)
        page.chart(same_scale(figure), title)
    traces = [
        charts.bars(table.index, table["self_consumption_pct"], run.label, run.colour)
        for run, table in zip(runs, tables, strict=True)
    ]
    page.chart(
        charts.figure(traces, "Month", "Used in the home (%)", xaxis=axis),
        "Self-consumption of rooftop PV",
        "The share of the yield that is not exported.",
        half=True,
    )
    traces = [bar for pair in zip(runs, tables, strict=True) for bar in _bills(*pair, len(runs))]
    caption = "Import less export, with standing and capacity charges."
    caption += " Boilers' fuel is included." * any(table["fuel_kwh"].any() for table in tables)
    if any(run.economics.enabled for run in runs):
        caption += " Feed-in payments are made on all PV output, used or not."
    figure = charts.figure(traces, "Month", f"Bills ({currencies(runs)})", xaxis=axis)
    page.chart(figure, "Bills", caption, half=True)
    titles = {column: f"{name} (kWh)" for column, (name, _) in (_USES | _YIELDS | _METERS).items()}
    titles |= {
        "fuel_kwh": "Boilers' fuel (kWh)",
        "self_consumption_pct": "Self-consumption (%)",
        "bill": f"Bills without feed-in ({currencies(runs)})",
        "bill_with_feed_in": f"Bills with feed-in ({currencies(runs)})",
    }
    columns = [column for column in titles if any(table[column].any() for table in tables)]
    records = [
        [run.label, *row]
        for run, table in zip(runs, tables, strict=True)
        for row in table[columns].itertuples()
    ]
    page.table(
        ["Run", "Month", *map(titles.__getitem__, columns)], records, "By month", folded=True
    )
