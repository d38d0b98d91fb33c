"""The report of community runs: its order of sections, its tables and its provenance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cosim.report import findings
from cosim.report.ageing import add_ageing
from cosim.report.burden import EVENTS, add_flexibility, add_homes
from cosim.report.caveats import (
    FAILED_FLOWS,
    FAILURES,
    SETTLED_MEANS,
    lacks_rating,
    marked,
    stand_in_mark,
    with_fuel,
)
from cosim.report.comfort import add_comfort
from cosim.report.events import add_events, add_who_pays
from cosim.report.hindsight import add_hindsight
from cosim.report.kinds import add_kinds
from cosim.report.limits import explain
from cosim.report.money import add_money
from cosim.report.months import add_months, has_months
from cosim.report.page import Cell, Page
from cosim.report.power import add_loadings, add_power
from cosim.report.runs import differences
from cosim.report.side_by_side import Comparison
from cosim.report.station import add_station
from cosim.report.titles import with_titles
from cosim.report.view import Run
from cosim.report.voltage import add_voltage
from cosim.report.voltage_control import add_voltage_control
from cosim.results.catalogue import (
    SETTLED,
    UNDEFINED,
    Indicator,
    catalogue,
    describe,
    is_number,
    number,
)

_RUNS_DRAWN = 6
_LONGEST = 60  # letters of a setting in a cell
_FIRST_FOR_ONE_HOME = ("Money", "Homes", "Comfort")
_MAIN_UNLESS_ZERO = (
    *("home_pv_kwh", "pvt_heat_kwh", "fuel_kwh", "settled_fuel_kwh"),
    *("backup_kwh", "cooling_kwh", "electric_heating_kwh"),
)
_ONLY_IF_ANY = ("Voltage control", "Declared events", "Operator's schemes")
_ENGINE_FACTS = {"fmi_importer": "FMI importer", "warnings": "Warnings of the homes' engines"}
_TWIN_ERRORS = {
    "room_rmse_k": "Room RMSE (K)",
    "tank_rmse_k": "Tank RMSE (K)",
    "heat_pump_energy_pct": "Heat-pump energy (%)",
    "ahead_room_rmse_k": "Room RMSE, predicting ahead (K)",
    "ahead_tank_rmse_k": "Tank RMSE, predicting ahead (K)",
}


def _indicator_table(
    comparison: Comparison, runs: Sequence[Run], *, main: bool = False, paired: bool = False
) -> tuple[list[str], list[Any]]:
    """Paired indicators have no baseline column; the others have a difference beside each run."""
    shown = runs[1:] if paired else runs
    header = ["Indicator", "Unit"]
    for index, run in enumerate(shown):
        header += [run.label] + ([f"Δ {run.label}"] if index and not paired else [])
    manifests = [run.result.manifest for run in runs]
    summaries = [run.result.summary for run in runs]
    table, rows, group = comparison.table, [], ""
    keys = [key for key in catalogue() if key in table.index]
    if len(runs[0].homes) == 1:
        keys = [k for name in _FIRST_FOR_ONE_HOME for k in keys if describe(k).group == name] + keys
    lead = runs[0].lead
    keys = [key for key in (*keys, *table.index) if runs[0].settled or not key.startswith(SETTLED)]
    for key in dict.fromkeys(form for name in keys for form in (lead(name), name)):
        entry = with_fuel(describe(key, *manifests), summaries)
        values = list(table.loc[key])[-len(shown) :]
        if key.startswith(SETTLED) and key not in runs[0].settled.values():
            entry = replace(entry, headline=False)
        elif lead(key) != key:
            entry = replace(entry, title=f"{entry.title}, as metered", better="", headline=False)
        if entry.group == "Hydrogen":
            values = [v if run.has_station else None for v, run in zip(values, shown, strict=True)]
        cells = [_value(entry, value, run) for run, value in zip(shown, values, strict=True)]
        is_main = entry.headline and any(cell.text != UNDEFINED for cell in cells)
        is_main = is_main and (key not in _MAIN_UNLESS_ZERO or any(values))
        is_main = is_main or (key in FAILURES and any(values))
        if entry.paired != paired or (main and not is_main):
            continue
        if entry.group == "Hydrogen" and not any(run.has_station for run in runs):
            continue
        if entry.group in _ONLY_IF_ANY and all(value is None for value in values):
            continue
        units = dict.fromkeys(run.result.unit(key) for run in runs)
        row: list[Any] = [entry.title, " or ".join(filter(None, units))]
        for index, (run, value) in enumerate(zip(shown, values, strict=True)):
            row.append(cells[index])
            if index and not paired:
                row.append(_difference(entry, value, values[0], run, runs[0]))
        rows += [entry.group] * (entry.group != group) + [
            row if main else [*row, Cell(key, key, "name")]
        ]
        group = entry.group
    return header if main else [*header, "Key"], rows


def _value(entry: Indicator, value: Any, run: Run) -> Cell:
    has_npv = run.result.summary.get("npv") is not None
    if entry.key.endswith("payback_years") and value is None and has_npv:
        return Cell(None, f"not within {run.economics.finance.life_years} years")
    if lacks_rating(entry.key, run.result):
        return Cell(None, "not rated")
    return Cell(value, entry.text(value))


def _difference(entry: Indicator, value: Any, before: Any, run: Run, baseline: Run) -> Cell:
    other_unit = run.result.unit(entry.key) != baseline.result.unit(entry.key)
    if other_unit or not (is_number(value) and is_number(before)):
        return Cell(None, "")
    verdict = entry.verdict(value, before) if run.paired else ""
    if verdict == "better" and run.result.summary[FAILED_FLOWS]:
        verdict = ""
    change = value - before
    is_hidden = entry.group == "Comfort" and not round(change, entry.decimals)
    text = number(change, 2, signed=True) if is_hidden else entry.text(change, signed=True)
    return Cell(change, text, verdict or "quiet")


def _add_provenance(page: Page, runs: Sequence[Run]) -> None:
    page.section("Provenance")
    notes: dict[str, list[str]] = {}
    for run in runs:
        for note in run.result.manifest["notes"]:
            notes.setdefault(note, []).append(run.label)
    page.sentences(
        [n if len(of) == len(runs) else f"{', '.join(of)}: {n}" for n, of in notes.items()], "Notes"
    )
    labels, facts = [run.label for run in runs], [_facts(run) for run in runs]
    rows: list[Any] = [
        [name, *(fact.get(name, "") for fact in facts)]
        for name in dict.fromkeys(name for fact in facts for name in fact)
    ]
    page.table(["Item", *labels], rows, "Runs and engines")
    rows = [
        [key, *map(_setting, values)]
        for key, values in differences([run.result for run in runs]).items()
    ]
    page.table(["Study key", *labels], rows, "Settings that differ", shown=40)
    rows = [
        [run.label, name, kind["engine"], *(error.get(key) for key in _TWIN_ERRORS)]
        for run in runs
        for name, kind in run.result.manifest["engines"].get("kinds", {}).items()
        if (error := kind.get("twin_error"))
    ]
    page.table(
        ["Run", "Kind of home", "Engine", *_TWIN_ERRORS.values()],
        rows,
        "Errors of the reduced models",
        "Each reduced model (twin) against the full model that it was fitted to. Where the engine "
        "is “reduced” the twin made the results; elsewhere only the controller uses it.",
        shown=40,
    )
    versions = [run.result.manifest["versions"] for run in runs]
    packages = dict.fromkeys(name for found in versions for name in found)
    rows = [[name, *(str(found.get(name, "")) for found in versions)] for name in packages]
    page.table(["Package", *labels], rows, "Versions", folded=True)


def _setting(value: Any) -> Cell:
    """The CSV has a long one in full."""
    words = "unset" if value is None else str(value)
    return Cell(words, words if len(words) <= _LONGEST else f"{words[:28]}…{words[-28:]}")


def _facts(run: Run) -> dict[str, str]:
    manifest, study = run.result.manifest, run.result.study
    engines = run.homes["engine"].value_counts()
    facts = {
        "Study": run.result.name,
        "Folder": run.result.folder.name,
        "Started": manifest["started"],
        "Period": _period(run),
        "Weather": manifest["weather"]["name"],
        "Seed": study["seed"],
        "Feeder": study["network"]["feeder"],
        "Homes": ", ".join(f"{count:,} {engine}" for engine, count in engines.items()),
    }
    for name, value in manifest["engines"].items():
        if not isinstance(value, dict | list) and value is not None:
            facts[_ENGINE_FACTS.get(name, name.replace("_", " ").capitalize())] = value
    if "control_time_ratio" in manifest:
        facts["Control time over simulated time"] = f"{manifest['control_time_ratio']:.2g}"
    return {name: str(value) for name, value in facts.items()}


def _title_and_unit(run: Run, key: str) -> tuple[str, str] | None:
    is_known = key in run.result.summary
    return (describe(key, run.result.manifest).title, run.result.unit(key)) if is_known else None


def _period(run: Run) -> str:
    start, time = run.time.iloc[0], run.result.study["time"]
    days = f"{number(time['days'])} day{'s' * (time['days'] != 1)}"
    return f"{days} from {start.day} {start:%b %Y %H:%M %Z}, in {time['step_minutes']}-minute steps"


def community_page(comparison: Comparison, homes: Sequence[pd.DataFrame]) -> Page:
    ranking, settled = comparison.ranking, comparison.settled
    contenders = ranking.contest.contenders
    runs = [
        Run(result, marked(label, result.summary), *one.style[:2], table, paired, settled)
        for result, label, one, table, paired in zip(
            comparison.results, comparison.labels, contenders, homes, comparison.paired, strict=True
        )
    ]
    first, several, drawn = runs[0], len(runs) > 1, runs[:_RUNS_DRAWN]
    engines = " and ".join(first.homes["engine"].unique())
    count = f"{len(first.homes):,} home{'s' * (len(first.homes) > 1)}"
    about = f"{count} (engine: {engines}); {_period(first)}."
    if several:
        names = {run.result.name for run in runs}
        title = f"{names.pop()}: " if len(names) == 1 else ""
        page = Page(
            f"{title}{len(runs)} runs compared", f"The baseline is “{first.label}”: {about}"
        )
    else:
        page = Page(first.label, f"{about} Control: {first.result.study['control']['kind']}.")

    page.mark = stand_in_mark(note for run in runs for note in run.result.manifest["notes"])
    page.lead(comparison.verdict if several else findings.lead(first, ranking), ranking.table())
    too_many = [f"The charts show the first {len(drawn)} runs; the indicator tables show all."]
    warnings = [
        with_titles(words, partial(_title_and_unit, first)) for words in comparison.warnings
    ]
    page.warnings(warnings + too_many * (len(drawn) < len(runs)))
    if ranking.ranked:
        for key in dict.fromkeys([ranking.aim, "peak_kw", "homes_bill", "discomfort_kh"]):
            ranking.contest.add_bars(page, key, ranking.unranked)

    page.section("Findings")
    page.sentences(findings.on_its_own(first), f"{first.label} (baseline)" if several else "")
    for run in runs[1:]:
        page.sentences(findings.against_baseline(run, first), run.label)

    page.section("Indicators")
    legend = "A dash is undefined, not zero."
    if several:
        legend += " Δ is the run less the baseline: ✓ better, ✗ worse."
    if settled:
        legend += f" {SETTLED_MEANS}"
    main = _indicator_table(comparison, runs, main=True)
    where = " The figures as metered are under “All indicators”." * bool(settled)
    page.table(*main, "Main indicators", legend + where)
    every = _indicator_table(comparison, runs)
    page.table(*every, "All indicators", legend, folded=True)
    counted = [key for key in comparison.table.index if comparison.table.loc[key].notna().any()]
    studies = {one.label: (one.study, one.base_v) for one in contenders}
    page.sentences(explain(studies, counted), "What the counts count")
    add_kinds(page, runs)

    network = (add_voltage, add_loadings, add_ageing, add_voltage_control, add_hindsight)
    at_home = (add_power, add_comfort)
    middle = (*at_home, *network) if len(first.homes) == 1 else (*network, *at_home)
    money_leads = len(first.homes) == 1 or any(map(has_months, drawn))
    for add in (add_months, add_money, *middle) if money_leads else (*middle, add_money):
        add(page, drawn)
    if any(run.paired for run in runs):
        page.section("Flexibility", f"Each run against the baseline, “{first.label}”.")
        add_flexibility(page, drawn)
        against = _indicator_table(comparison, runs, paired=True)
        page.table(*against, "Against the baseline", f"A dash is undefined, not zero. {EVENTS}")
    add_events(page, drawn)
    add_homes(page, drawn)
    add_who_pays(page, drawn)
    add_station(page, drawn)
    _add_provenance(page, runs)
    return page
