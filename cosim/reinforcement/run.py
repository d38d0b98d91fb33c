"""Plan the works for several runs or a sweep's, and value each scenario by what it avoids."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.files.manifests import SWEEP
from cosim.reinforcement._report import write_report
from cosim.reinforcement.plan import plan_for
from cosim.reinforcement.scenarios import Entry, Reinforcements
from cosim.report.side_by_side import Comparison
from cosim.report.tables import csv_field
from cosim.results.result import Result, open_result
from cosim.study.template import write_study
from cosim.sweep._points import describe
from cosim.sweep._scenarios import Scenarios
from cosim.sweep._statistics import baselines
from cosim.sweep.result import Sweep, open_sweep

_MARK = "works.csv"


def _write(found: Reinforcements, folder: Path, overwrite: bool) -> None:
    _check_free(folder, overwrite)
    for old in _own_files(folder):
        old.unlink()
    (folder / "as-run").mkdir(parents=True, exist_ok=True)
    tables = {_MARK: found.works, "runs.csv": found.table}
    for name, table in (tables | {"scenarios.csv": found.scenarios.reset_index()}).items():
        with drafted(folder / name) as draft:
            table.map(csv_field).to_csv(draft, index=False, encoding="utf-8-sig")
    for number, plan in enumerate(found.plans):
        if plan.works:
            path = found.study_file(folder, number)
            write_study(plan.as_run, folder / "as-run" / path.name)
            keys = {"extends": f"as-run/{path.name}", "name": plan.study.name}
            text = tomli_w.dumps(keys | {"network": plan.changes})
            path.write_text(f"# Written by cosim reinforce.\n\n{text}", encoding="utf-8")
    write_report(found, folder / "report.html")


def _own_files(folder: Path) -> list[Path]:
    """The studies of an earlier answer, each of which has its run's study beside it."""
    bases = list(folder.glob("as-run/*.toml"))
    return [path for base in bases for path in (folder / base.name, base) if path.is_file()]


def _check_free(folder: Path, overwrite: bool) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        if not (folder / _MARK).is_file():
            raise InputError(f"{folder}: holds something else; expected a new or empty folder")
        if not overwrite:
            raise InputError(f"{folder}: holds works already. Choose another, or pass --overwrite.")


def _of_sweep(sweep: Sweep) -> tuple[list[Entry], list[str]]:
    """Each run is set against the baseline's with the same seed."""
    if sweep.design.hosting:
        raise InputError(
            f"{sweep.folder}: is a search for hosting capacity, whose runs have different numbers "
            "of devices; expected a sweep with fixed shares, or the folders of single runs"
        )
    count, warnings = len(sweep.seeds), []
    points = range(len(sweep.points))
    if sweep.design.cases:
        scenarios = Scenarios(sweep)
        names, bases = [scenarios.name(point) for point in points], scenarios.bases
        warnings = [
            f"“{names[point]}”: {remark.removeprefix('* ')}."
            for point in points
            for remark in scenarios.remarks(point)
            if remark != "baseline"
        ]
    else:
        names = [describe(row["parameters"]) for row in sweep.manifest["cases"][::count]]
        asked = sweep.design.question and sweep.design.question.baseline
        bases = baselines(sweep.points, asked, sweep.design) if asked else np.zeros(len(names), int)
    keys = sweep.cases["key"].tolist()
    is_complete = (sweep.cases["status"] == "complete").tolist()
    kept = [row for row, key in enumerate(keys) if is_complete[row] and sweep.has_run(key)]
    if not kept:
        raise InputError(
            f"{sweep.folder}: no complete run was kept; run the sweep with --keep-runs"
        )
    if len(kept) < len(keys):
        warnings.append(
            f"{len(keys) - len(kept)} of the sweep's {len(keys)} runs are not there, so the "
            "scenarios' means may be over different seeds."
        )
    position = {row: number for number, row in enumerate(kept)}
    entries = [
        Entry(names[point], sweep.result(keys[row]), position.get(bases[point] * count + seed))
        for row in kept
        for point, seed in [divmod(row, count)]
    ]
    return entries, warnings


def reinforce(
    results: str | Path | Result | Sweep | Sequence[str | Path | Result],
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Reinforcements:
    """Find cheap works that keep each run's feeder within its limits, and write them to ``out``.

    ``results`` is a run, several with the baseline first, or a sweep that kept its runs.
    ``overrides`` changes keys of ``[reinforcement]``, or the limits of ``[network]``.
    """
    given = [results] if isinstance(results, str | Path | Result | Sweep) else list(results)
    if out is not None:
        _check_free(Path(out), overwrite)
    opened = [
        (open_sweep if Path(one, SWEEP.file).is_file() else open_result)(one)
        if isinstance(one, str | Path)
        else one
        for one in given
    ]
    if len(opened) == 1 and isinstance(opened[0], Sweep):
        entries, warnings = _of_sweep(opened[0])
    elif len(single := [one for one in opened if isinstance(one, Result)]) < len(opened):
        raise InputError("found a sweep among several folders; expected one sweep, or runs alone")
    else:
        both = Comparison(single)
        entries = [Entry(*pair, 0) for pair in zip(both.labels, both.results, strict=True)]
        warnings = both.warnings if len(single) > 1 else []
    plans = []
    for number, entry in enumerate(entries):
        if progress:
            progress("Searching", number, len(entries))
        plans.append(plan_for(entry.result, overrides or {}))
        if plans[-1].study.reinforcement.currency != plans[0].study.reinforcement.currency:
            raise InputError("the runs differ in reinforcement.currency; set it and the prices")
    if len({plan.study.reinforcement.model_dump_json() for plan in plans}) > 1:
        warnings.append("The runs differ in [reinforcement], so the differences include that.")
    found = Reinforcements(entries, plans, warnings)
    if out is not None:
        _write(found, Path(out), overwrite)
    return found
