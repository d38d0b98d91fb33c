"""Turn the recorded steps of a run into its tables, indicators, notes and report."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cosim.economics import describe_assumptions
from cosim.files.atomic import drafted
from cosim.machine import cores_given
from cosim.report.tables import csv_field
from cosim.results import folder as folders
from cosim.results import tables
from cosim.results.indicators import summarise
from cosim.results.indicators.events import event_notes, settle_events
from cosim.results.indicators.groups import BY_KIND
from cosim.results.indicators.homes import cold_home_notes
from cosim.results.indicators.own import own_indicators
from cosim.results.result import Result
from cosim.simulation.log import RunLog
from cosim.study.schema import Study

LookBack = Callable[[Result, Mapping[str, Any]], dict[str, Any]]


def conclude(study: Study, log: RunLog, bound_kg: float | None, look_back: LookBack) -> Result:
    """A second core, if there is one, packs the tables while this one reads their blocks."""
    result, stop = Result(log.folder, log.manifest | {"status": "complete"}), threading.Event()
    with ThreadPoolExecutor(1, "cosim-tables") as beside:
        try:
            packing = beside.submit(tables.write_parquet, log.folder, stop)
            if cores_given() == 1:
                packing.result()
            with log.timed("indicators"):
                for name, table in settle_events(result, result.beside(folders.HISTORY)).items():
                    with drafted(log.folder / f"{name}.parquet") as draft:
                        table.to_parquet(draft, index=False)
                summary = summarise(result) | {"hydrogen_bound_kg": bound_kg}
            packing.result()
        except BaseException:
            stop.set()
            raise
    summary |= look_back(result, summary)
    own, declared, failures = own_indicators(result, summary, study.plugins)
    log.manifest["indicators"] = declared
    folders.write_json(log.folder / folders.SUMMARY, summary | own)
    with drafted(log.folder / BY_KIND) as draft:
        result.by_group("kind").rename(index=csv_field).to_csv(draft, encoding="utf-8-sig")
    log.note(_warnings(summary, log.manifest["engines"]) + failures)
    if study.economics.enabled:
        log.note([describe_assumptions(study.economics.finance, study.time.days)])
    log.note(cold_home_notes(result) + event_notes(result) + list(_passed_caps(study, summary)))
    result.manifest |= {part: log.manifest[part] for part in ("notes", "indicators")}
    if study.run.report:
        from cosim.report import write_report

        with log.timed("report"):
            write_report([result], result.report)
    return result


def _passed_caps(study: Study, summary: Mapping[str, Any]) -> Iterator[str]:
    for name, key in (
        ("import_cap_kwh_per_day", "settled_grid_import_kwh"),
        ("carbon_cap_kg_per_day", "settled_grid_emissions_kg"),
    ):
        cap, per_day = getattr(study.control, name), summary.get(key, 0) / study.time.days
        if study.control.kind == "optimal" and cap is not None and per_day > 1.001 * cap:
            yield (
                f"control.{name} = {cap:g} was passed: the run has {per_day:.5g} a day, settled. "
                "The homes' heat comes before a cap, and a plan sees only as far as its horizon."
            )


def _warnings(summary: dict[str, Any], engines: dict[str, Any]) -> list[str]:
    warnings = []
    if count := summary["nonconverged_steps"]:
        warnings.append(
            f"The power flow did not converge in {count} steps, which count as violations."
        )
    if count := summary.get("unsettled_steps"):
        warnings.append(
            f"In {count} of those steps a tap changer hunted or the inverters found no rest. A "
            "wider band, or a curve that is less steep, may cure that."
        )
    if count := summary["fallback_steps"]:
        warnings.append(
            f"The controller had no plan in {count} of the steps. In those, by the kind of "
            "control, the optimiser followed the rule, homes that plan kept their thermostats, "
            "or droop stopped its devices."
        )
    if count := engines.get("severe_errors"):
        warnings.append(f"EnergyPlus reported {count} severe errors; manifest.json quotes them.")
    return warnings
