"""Run a hub from its study to a finished result folder."""

from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cosim.brief import Brief, Summary
from cosim.clock import Progress
from cosim.errors import InputError
from cosim.files.atomic import drafted, write_json
from cosim.files.locks import locked
from cosim.hubs._build import DayInputs, build
from cosim.hubs._indicators import DayRuns, findings, summarise, tables, unfinished
from cosim.hubs._replay import Replay
from cosim.hubs.schema import HubStudy
from cosim.inputs.weather._weather import worth_printing
from cosim.results import folder as folders
from cosim.results.result import Result, open_result
from cosim.study.acting import idle_notes
from cosim.study.unit_slips import unit_notes


@dataclass(frozen=True)
class HubSetup(Brief):
    """A study whose series have all been read and found sound."""

    study: HubStudy
    notes: list[str]
    files: list[Path]
    stand_ins: list[str]
    days: list[DayInputs]

    def replay(self, day: str, schedule: str) -> Replay:
        """Run one day alone, under the "optimal", "predictive" or "baseline" schedule.

        A search that stops short of its gap adds to ``notes``.
        """
        from cosim.hubs import _control

        inputs = {inputs.name: inputs for inputs in self.days}[day]
        if schedule == "baseline":
            return _control.baseline(inputs)
        if schedule == "predictive":
            return _control.predictive(inputs)[0]
        if schedule != "optimal":
            raise InputError(f"schedule = {schedule!r}: expected optimal, predictive or baseline")
        best, plan = _control.optimum(inputs)
        self.notes.extend(unfinished(self.study, DayRuns(day, 1, plan.bound, {"optimal": best})))
        return best

    def _brief(self) -> Summary:
        notes = [f"Note: {note}" for note in worth_printing(self.notes)]
        return Summary(f"{self.study.name} is valid", [f"It is {self.describe()}.", *notes])

    def describe(self) -> str:
        count, days = len(list(self.study.hub.components())), len(self.days)
        return (
            f"a hub of {count} components, over {days} sample day{'s' * (days > 1)} "
            f"in steps of {self.study.time.step_minutes} minutes"
        )


def check_hub(study: HubStudy, air_shift_k: float = 0.0) -> HubSetup:
    """Read every series of a hub, or raise ``InputError``. Only a run shows if it is feasible."""
    if (solver := study.hub.optimiser.solver) != "highs":
        from cosim.solvers import check_available

        check_available(solver, "hub.optimiser.solver")
    weights = study.hub.day_weights()
    days = [DayInputs(study, name, air_shift_k) for name in weights]
    for day in days:
        build(day)
    notes = list(dict.fromkeys(note for day in days for note in day.notes))
    notes += [*idle_notes(study), *unit_notes(study)]
    stand_ins = list(dict.fromkeys(key for day in days for key in day.stand_ins))
    if stand_ins:
        notes.insert(0, f"Stand-in inputs, synthetic and not measured: {', '.join(stand_ins)}.")
    if (covered := sum(weights.values())) < 364.999:
        notes.append(f"The sample days stand for {covered:g} days; yearly figures scale to 365.")
    files = list(dict.fromkeys(path for day in days for path in day.files))
    return HubSetup(study, notes, files, stand_ins, days)


def _simulate(setup: HubSetup, progress: Progress) -> tuple[list[DayRuns], list[str]]:
    from cosim.hubs import _control

    days, plans, weights = [], [], setup.study.hub.day_weights()
    for done, day in enumerate(setup.days):
        progress("Scheduling", done, len(setup.days))
        best, plan = _control.optimum(day)
        runs = {"optimal": best, "baseline": _control.baseline(day)}
        plans.append(plan)
        if setup.study.hub.predictive.enabled:
            runs["predictive"], more = _control.predictive(day)
            plans += more
        days.append(DayRuns(day.name, weights[day.name], plan.bound, runs))
    notes = [note[0].upper() + note[1:] for note in findings(setup.study, days)]
    if late := sum(plan.timed_out for plan in plans):
        notes.append(f"{late} searches met hub.optimiser.time_limit_s, so a rerun may differ.")
    return days, notes


def run_hub(
    study: HubStudy,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run the baseline, the optimum and predictive control on each of a hub's days.

    An infeasible hub raises ``InputError``. Nothing is written until every day has been run.
    """
    began_s = perf_counter()
    folder = folders.default_folder(study.name) if out is None else Path(out).expanduser()
    folders.check_free(folder, overwrite)
    setup = check_hub(study)
    with locked(folder):
        _run(setup, folder, overwrite, progress or (lambda *_: None), began_s)
    return open_result(folder)


def _run(
    setup: HubSetup, folder: Path, overwrite: bool, progress: Progress, began_s: float
) -> None:
    study = setup.study
    manifest = folders.new_manifest("hub", study, setup.files)
    days, notes = _simulate(setup, progress)
    seconds, columns = {"control": perf_counter() - began_s}, tables(study, days)
    manifest |= {
        "source_sha256": folders.source_hash(),
        "origin": folders.origin(study, folder),
        "stand_ins": setup.stand_ins,
        "days": {day.name: {"days_per_year": day.weight, "gap": day.gap} for day in days},
        "engines": {"optimiser": study.hub.optimiser.solver, "figures": "replay"},
        "notes": setup.notes + notes,
        "files": [*(f"{name}.parquet" for name in columns), folders.SUMMARY, "report.html"],
    }
    folders.claim(folder, manifest, overwrite)
    try:
        summary = summarise(study, days) | {"stand_in_inputs": len(setup.stand_ins)}
        _write(Result(folder, manifest | {"status": "complete"}), summary, columns)
        manifest["status"] = "complete"
    except BaseException as error:
        manifest |= {"status": "failed", "error": str(error) or "interrupted"}
        raise
    finally:
        seconds["total"] = perf_counter() - began_s
        manifest["seconds"] = {part: round(spent_s, 3) for part, spent_s in seconds.items()}
        write_json(folder / folders.MANIFEST, manifest)


def _write(result: Result, summary: dict[str, Any], columns: dict[str, dict[str, Any]]) -> None:
    for name, table in columns.items():
        with drafted(result.folder / f"{name}.parquet") as draft:
            pq.write_table(pa.table(table), draft)
    write_json(result.folder / folders.SUMMARY, summary)
    if result.study["run"]["report"]:
        from cosim.hubs.report import write_hub_report

        write_hub_report([result], result.report)
