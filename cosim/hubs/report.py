"""The report of one hub, or of several side by side."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.economics import cumulative_value
from cosim.hubs._indicators import PREFIXES
from cosim.inputs.over_the_day import clock
from cosim.report import charts
from cosim.report.caveats import stand_in_mark
from cosim.report.money import assumptions
from cosim.report.page import Page, number
from cosim.report.side_by_side import Comparison
from cosim.report.tables import Cell, Table
from cosim.report.view import same_scale
from cosim.results.catalogue import SETTLED, catalogue, describe, headlines
from cosim.results.result import Result
from cosim.study.document import listed

HEADLINES = headlines("hub")
_SCHEDULES = {
    "optimal": ("Optimum", charts.BLUE, "solid"),
    "predictive": ("Predictive", charts.ORANGE, "dash"),
    "baseline": ("Baseline", charts.GREY, "dot"),
}
_AT_A_GLANCE = ("cost", "import_kwh", "peak_import_kw", "carbon_kg", "hydrogen_kg", "limits_broken")
_MAX_DAYS_DRAWN = 12
_BREACHES_SHOWN = 2


def write_hub_report(results: Sequence[Result], path: Path) -> None:
    """Write one HTML file that opens offline."""
    hub_page(Comparison(list(results))).write(Path(path))


def hub_page(comparison: Comparison) -> Page:
    results, labels = comparison.results, comparison.labels
    alone = len(results) == 1
    page = Page(" and ".join(labels), results[0].study["description"] if alone else "Energy hubs")
    named = [("" if alone else f"{label}: ", r) for label, r in zip(labels, results, strict=True)]
    findings = [who + text for who, r in named for text in _findings(r)]
    if alone:
        [hub] = results
        page.lead([_saving(hub), _price(hub), *_breaches(hub)], _schedules(hub))
    else:
        page.lead(comparison.verdict, comparison.ranking.table())
    page.sentences(findings, "Findings")
    notes = [(who, r, note) for who, r in named for note in r.manifest["notes"]]
    warnings = [who + note for who, r, note in notes if note != assumptions(r.study)]
    if len({result.currency for result in results}) > 1:
        warnings.insert(0, "These hubs count in different currencies, which are not converted.")
    page.warnings(warnings)
    if not alone:
        page.mark = stand_in_mark(note for _, _, note in notes)
        _side_by_side(page, results, labels)
    for who, result in named:
        page.source, page.mark = who[:-2] or result.name, stand_in_mark(result.manifest["notes"])
        _costs(page, result, who)
        for day in list(result.manifest["days"])[:_MAX_DAYS_DRAWN]:
            _day(page, result, day, who)
        _life(page, result, who)
    return page


def _marked(result: Result, title: str) -> str:
    return f"{title} (stand-in inputs)" if result.manifest["stand_ins"] else title


def _leading(*results: Result) -> str:
    """The prefix of the figures to lead with: the settled ones, if every result has them."""
    costs = [r.summary.get(f"settled_{who}cost") for r in results for who in ("", "baseline_")]
    return "" if None in costs else "settled_"


def _saving(result: Result) -> str:
    summary, form = result.summary, _leading(result)
    on = "On stand-in inputs, the" if result.manifest["stand_ins"] else "The"
    if (saving := summary[f"{form}saving"]) is None:
        return f"{on} baseline cannot supply the site, so the optimum has no saving to show."
    pct = summary[f"{form}saving_pct"]
    share = f" ({abs(pct):.1f} %)" if pct is not None and abs(pct) <= 100 else ""
    amount = f"{abs(saving):,.2f} {result.currency} a day{share}"
    does = f"saves {amount} against" if saving >= 0 else f"costs {amount} more than"
    how = "settled for its stores" if form else "as metered"
    return f"{on} optimum {does} the baseline, {how}."


def _price(result: Result) -> str:
    """A saving may come from plant that the baseline lacks, and not from the schedule."""
    flows, summary = result.table("flows", ["schedule", "flow"]), result.summary
    parts = flows["flow"].astype(str).str.partition(".")[0]
    own, other = (parts[flows["schedule"] == name].unique() for name in ("optimal", "baseline"))
    if not (added := [part for part in own if part not in other]) or summary["saving"] is None:
        return ""
    words = f"The baseline has no {listed(added, 'or')}, so that is not the schedule's gain alone"
    if summary.get("capital") is None:
        return f"{words}, and the plant's capital is not counted."
    capital = number(summary["capital"] - summary["baseline_capital"])
    return f"{words}. Its price is {capital} {result.currency} more capital."


def _breaches(result: Result) -> list[str]:
    """With their sizes and times, as the run noted them for each day."""
    notes = [note for note in result.manifest["notes"] if "breaks a limit" in note]
    more = len(notes) - _BREACHES_SHOWN
    return notes[:_BREACHES_SHOWN] + [f"The warnings list {more} more breaches."] * (more > 0)


def _schedules(result: Result) -> Table:
    """One row a schedule, with what it saves against the baseline."""
    summary, form, money = result.summary, _leading(result), result.currency
    ran = [name for name in reversed(_SCHEDULES) if summary[f"{PREFIXES[name]}cost"] is not None]

    def cell(schedule: str, key: str) -> Cell:
        settled = form * (form + key in summary)
        value = summary[settled + PREFIXES[schedule] + key]
        return Cell(value, describe(key, result.manifest).text(value))

    def saving(schedule: str) -> Cell:
        if schedule == "baseline" or summary[f"{form}saving"] is None:
            return Cell(None, "")
        before, own = (cell(name, "cost").value for name in ("baseline", schedule))
        return Cell(before - own, describe("cost", result.manifest).text(before - own))

    keys = [k for k in _AT_A_GLANCE if k == "cost" or any(cell(s, k).value for s in ran)]
    titles = [
        describe(form * (form + k in summary) + k, result.manifest).label(money) for k in keys
    ]
    rows = [
        [Cell(name, name, colour=colour), saving(schedule), *(cell(schedule, key) for key in keys)]
        for schedule in ran
        for name, colour, _ in [_SCHEDULES[schedule]]
    ]
    return Table(
        ["Schedule", f"Saving, {money}/day", *titles],
        rows,
        _marked(result, "The schedules at a glance"),
        "For the mean day."
        + " A limit counts once for each day on which it is broken, however long or far."
        * ("limits_broken" in keys),
    )


def _findings(result: Result) -> Iterator[str]:
    summary, money, form = result.summary, result.currency, _leading(result)

    def worth(prefix: str) -> str:
        if (cost := summary[f"{form}{prefix}cost"]) is None:
            return "has no settled cost"
        broken = ", and breaks limits" if summary[f"{prefix}limits_broken"] else ""
        return f"{'costs' if cost >= 0 else 'earns'} {number(abs(cost))} {money}{broken}"

    on = "On stand-in inputs, on" if result.manifest["stand_ins"] else "On"
    settled = ", settled for its stores," if form else ""
    yield f"{on} the mean day the optimum{settled} {worth('')}. The baseline {worth('baseline_')}."
    if summary["predictive_cost"] is not None:
        fallbacks = summary.get("predictive_fallback_plans")
        fell_back = f" It fell back in {fallbacks} of its plans." if fallbacks else ""
        yield f"Predictive control, on synthetic forecasts, {worth('predictive_')}.{fell_back}"
    gap = "unknown" if summary["gap_pct"] is None else f"{summary['gap_pct']:.2g} %"
    yield f"The solver's gap is {gap}. Replayed, the optimum keeps every limit at the same cost."
    if (npv := summary.get(f"{form}npv")) is not None:
        years = summary[f"{form}discounted_payback_years"]
        payback = "does not pay back" if years is None else f"pays back in {years:.1f} years"
        payback = "is never the dearer" if years == 0 else payback
        flat = summary.get(f"{form}npv_without_price_rises", npv)
        yield (
            f"Against the baseline, the {'settled ' * bool(form)}NPV is {number(npv)} {money} "
            f"and the hub {payback}."
            + f" At constant energy prices the NPV is {number(flat)} {money}."
            * (flat != npv)
        )
    if assumed := assumptions(result.study):
        yield assumed


def _rows(groups: Sequence[str], columns: list[tuple[Result, str]], money: str) -> list[list[Any]]:
    """The settled figures of each group come first. A row with nothing in it is left out."""
    rows = []
    for group, form, entry in product(groups, (SETTLED, ""), catalogue("hub").values()):
        key = form + entry.key
        values = [result.summary.get(form + prefix + entry.key) for result, prefix in columns]
        if entry.group == group and (any(values) or key in ("cost", "limits_broken")):
            rows.append([describe(key, columns[0][0].manifest).label(money), *values])
    return rows


def _side_by_side(page: Page, results: Sequence[Result], labels: Sequence[str]) -> None:
    monies = {result.currency for result in results}
    money = monies.pop() if len(monies) == 1 else "own currency"
    names = [_marked(result, label) for result, label in zip(results, labels, strict=True)]
    page.section("Side by side")
    rows = _rows(["Day", "Schedules", "Life"], [(result, "") for result in results], money)
    page.table(["", *names], rows, "The optimum of each hub, on its mean day")
    form = _leading(*results)
    bars = [
        charts.bars(names, [r.summary[f"{form}{PREFIXES[s]}cost"] for r in results], name, colour)
        for s, (name, colour, _) in _SCHEDULES.items()
    ]
    figure = charts.figure(bars, "Hub", f"Net cost ({money} a day)", xaxis={"type": "category"})
    page.chart(
        figure, f"{'Settled net' if form else 'Net'} cost of the mean day", "Below zero is income."
    )


def _costs(page: Page, result: Result, who: str) -> None:
    money, steps, days = result.currency, result.table("steps"), list(result.manifest["days"])
    ran = [schedule for schedule in _SCHEDULES if schedule in set(steps["schedule"])]
    page.section(f"{who}Costs")
    if len(days) > _MAX_DAYS_DRAWN:
        page.paragraph(f"The first {_MAX_DAYS_DRAWN} days are drawn in full; the tables hold all.")
    page.table(
        ["", *(_SCHEDULES[schedule][0] for schedule in ran)],
        _rows(["Day"], [(result, PREFIXES[schedule]) for schedule in ran], money),
        _marked(result, "The mean day"),
        "Sample days are weighted by the days of the year that they stand for. Settling "
        "values the energy that would put each store back as it was at midnight, at the mean "
        "price. A gain that the optimum and the baseline share is not credited. "
        "Rows and charts that are not named as settled leave that out.",
    )
    costs = steps.groupby(["schedule", "day"])["cost"].sum()
    bars = [charts.bars(days, costs[s][days], *_SCHEDULES[s][:2]) for s in ran]
    figure = charts.figure(bars, "Sample day", f"Net cost ({money})", xaxis={"type": "category"})
    page.chart(figure, f"{who}Net cost of each day", "Below zero is income.")


def _held(rows: pd.DataFrame, values: Any, *style: str) -> charts.Trace:
    """A line that holds each value to the end of its step."""
    values = np.asarray(values)
    trace = charts.line(np.append(rows["hour"], 24), np.append(values, values[-1]), *style)
    trace["line"]["shape"] = "hv"
    return trace


def _of_day(result: Result, table: str, day: str) -> pd.DataFrame:
    rows = result.table(table)
    return rows[rows["day"] == day]


def _day(page: Page, result: Result, day: str, who: str) -> None:
    steps, flows = _of_day(result, "steps", day), _of_day(result, "flows", day)
    weight = result.manifest["days"][day]["days_per_year"]
    page.section(f"{who}{day.capitalize()}", f"It stands for {weight:.4g} days of the year.")
    by_schedule = {s: steps[steps["schedule"] == s] for s in _SCHEDULES}
    by_schedule = {s: rows for s, rows in by_schedule.items() if len(rows)}
    best = by_schedule["optimal"]
    if best["import_per_kwh"].notna().any():
        exchange = [
            _held(rows, rows["import_kw"] - rows["export_kw"], *_SCHEDULES[s])
            for s, rows in by_schedule.items()
        ]
        price = [_held(best, best["import_per_kwh"], "Price", charts.INK)]
        panels = [(f"Price ({result.currency}/kWh)", price), ("Import less export (kW)", exchange)]
        figure = charts.panels(panels, "Time of day", xaxis=charts.clock_times())
        page.chart(figure, f"{who}Tariff and grid exchange, {day}")

    all_days = result.table("flows")
    active = all_days[all_days[["electricity_kw", "heat_kw"]].abs().max(axis=1) > 1e-6]
    palette = [*charts.PALETTE, charts.YELLOW, *(charts.faint(c, 0.45) for c in charts.PALETTE)]
    colours = {name: palette[i % len(palette)] for i, name in enumerate(active["flow"].unique())}
    for column, what, caption in (
        ("electricity_kw", "Electricity", "Supply is above zero; use, export and losses below."),
        ("heat_kw", "Heat", "Into tanks and rooms; cooling is below zero."),
    ):
        stacks = []
        for schedule in by_schedule:
            bars = [
                charts.bars(rows["hour"] + result.step_h / 2, rows[column], name, colours[name])
                for name, rows in flows[flows["schedule"] == schedule].groupby("flow", sort=False)
                if rows[column].abs().max() > 1e-6
            ]
            stacks += [(_SCHEDULES[schedule][0], bars)] if bars else []
        if stacks:
            figure = charts.panels(
                [(f"{what} (kW)", bars) for _, bars in stacks],
                "Time of day",
                headings=[name for name, _ in stacks],
                barmode="relative",
                bargap=0.05,
                xaxis=charts.clock_times(),
            )
            page.chart(same_scale(figure), f"{who}{what} flows, {day}", caption)

    if "stores.parquet" in result.manifest["files"]:
        stores = _of_day(result, "stores", day)
        each = [rows for _, rows in stores.groupby("store", sort=False)]
        figure = charts.panels(
            [_store(rows) for rows in each], "Time of day", xaxis=charts.clock_times()
        )
        for panel, rows in enumerate(each, start=1):
            figure["layout"]["yaxis" + str(panel) * (panel > 1)]["range"] = _view(rows)
        caption = "The band is what the limits allow; it narrows at targets and at 24:00."
        page.chart(figure, f"{who}Temperatures and stores, {day}", caption)
    plan = flows[flows["schedule"] == "optimal"].pivot(index="hour", columns="flow", values="p_kw")
    plan = plan.loc[:, plan.max() > 1e-6].round(6)
    rows = [[clock(60 * hour), *p_kw] for hour, *p_kw in plan.itertuples()]
    title = _marked(result, f"The optimal schedule in kW, {day}")
    page.table(["From", *plan.columns], rows, title, folded=True)


def _view(rows: pd.DataFrame) -> list[float]:
    """The levels and the limits near them. Far limits would flatten the lines."""
    levels, limits = rows["level"].to_numpy(), rows[["low", "high"]].to_numpy().ravel()
    reach = 1 + np.ptp(levels)
    near = limits[(limits > levels.min() - reach) & (limits < levels.max() + reach)]
    shown = np.concatenate([levels, near])
    margin = 0.08 * np.ptp(shown) or 1.0
    return [float(shown.min() - margin), float(shown.max() + margin)]


def _store(rows: pd.DataFrame) -> tuple[str, list[charts.Trace]]:
    best = rows[rows["schedule"] == "optimal"].iloc[1:]
    traces = charts.band(best["hour"], best["low"].fillna(0), best["high"], "Allowed", charts.SKY)
    for schedule, style in _SCHEDULES.items():
        own = rows[rows["schedule"] == schedule]
        traces += [charts.line(own["hour"], own["level"], *style)] if len(own) else []
    return "{store} ({unit})".format(**best.iloc[0]), traces


def _life(page: Page, result: Result, who: str) -> None:
    economics, money = result.study["hub"]["economics"], result.currency
    if economics is None:
        return
    assumed = assumptions(result.study)
    page.section(f"{who}Life cycle", f"From the optimum of each sample day. {assumed}")
    rows = _rows(["Life"], [(result, ""), (result, "baseline_")], money)
    page.table(["", "Hub", "Baseline"], rows, _marked(result, "Over the life"))
    if result.summary["npv"] is None:
        return
    years, lines = result.table("years"), []
    for schedule in ("optimal", "baseline"):
        so_far = cumulative_value(years[f"{PREFIXES[schedule]}cost"], economics["discount_rate"])
        lines.append(charts.line(years["year"], so_far, *_SCHEDULES[schedule]))
    figure = charts.figure(lines, "Year", f"Discounted cost so far ({money})")
    page.chart(figure, f"{who}Cost over the life", "Lines cross at the payback before settling.")
