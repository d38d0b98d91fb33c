"""Run the cases of a sweep that are missing from its folder, and gather all that are there."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any, Protocol

from cosim.assets.fitting import Fits
from cosim.errors import InputError
from cosim.files.hashes import source_hash
from cosim.files.manifests import SWEEP
from cosim.sweep._estimate import START_S
from cosim.sweep._folder import Folder
from cosim.sweep._hosting_limits import Search
from cosim.sweep._keys import code_version
from cosim.sweep._load import load_source
from cosim.sweep._local import Local
from cosim.sweep._origin import write_files
from cosim.sweep._plan import Plan, make_plan
from cosim.sweep._sharing import discard_shared_homes, with_shared_homes
from cosim.sweep._slurm import Slurm, keys_in_the_queue
from cosim.sweep._task import Fitting, Record, Task
from cosim.sweep.result import Sweep, open_sweep


class Executor(Protocol):
    def at_once(self, tasks: Sequence[Task]) -> int | None:
        """How many of these cases would run side by side, if that is known beforehand."""

    def run(self, tasks: Sequence[Task], folder: Folder, ended: Callable[[Record], None]) -> None:
        """See that each task's record gets into ``folder``, and then pass it to ``ended``."""


@dataclass(frozen=True)
class Progress:
    """``stage`` is ``checking`` or ``running``. ``done`` includes the cases found in the folder."""

    stage: str
    done: int
    total: int
    failed: int = 0
    seconds_left: float | None = None
    failure: str | None = None
    """The case that has just failed, and why."""
    completed: str | None = None
    """The named case that has just been completed, with its seed."""
    round: int | None = None
    """Of a search, whose ``total`` and ``seconds_left`` reach only to the end of this round."""
    fitting: Fitting | None = None
    """The reduced models that are done, and their total, of a local case that is fitting them."""
    fitted: Fits | None = None
    """What the case that has just been completed had to fit."""


def run_sweep(
    study: Any,
    out: str | Path,
    *,
    vary: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    controller: Callable[..., Any] | None = None,
    executor: Executor | None = None,
    retry_failed: bool = False,
    report: bool = True,
    progress: Callable[[Progress], None] | None = None,
    **keys: Any,
) -> Sweep:
    """Run variants of a study, skipping those that ``out`` already holds.

    ``study`` is a study or a sweep file, by path or bundled name, or a loaded study. ``vary`` maps
    dotted keys to lists or to ranges such as ``{"from": 0, "to": 1}``. ``overrides`` holds for all
    cases. Further arguments are keys of a sweep file: ``seeds``, ``cases``, ``only`` and so on.
    ``executor`` is a ``Local``, ``Slurm`` or ``Dask`` from ``cosim.sweep``.

    ``cases`` may map names to study keys, and then adds to the cases of a sweep file.
    ``controller`` is as for ``cosim.run``, and gets ``control.options`` as keyword arguments. For
    one case alone, give it as that case or as its key ``controller``.

    Raises ``InputError`` before any case runs if one is not valid. A case that fails raises
    nothing: its row holds the reason.
    """
    folder = Folder(out)
    tell = progress or (lambda _: None)
    folder.check_usable()
    plan = _plan(study, keys | {"vary": vary, "set": overrides, "controller": controller}, tell)
    return run_plan(plan, folder, executor or Local(), tell, retry_failed, report)


def run_plan(
    plan: Plan,
    folder: Folder,
    executor: Executor,
    tell: Callable[[Progress], None],
    retry_failed: bool = False,
    report: bool = True,
) -> Sweep:
    """The part of ``run_sweep`` that follows the checking of its cases."""
    plan.search(cache(folder.read))
    tasks, found = _left_to_do(plan, folder, retry_failed)
    if tasks and plan.refusal and isinstance(executor, Local):
        raise plan.refusal
    if not isinstance(executor, Slurm) and tasks and keys_in_the_queue(folder):
        raise InputError(
            f"{folder.path}: Slurm jobs are at work there. Pass --slurm, or cancel them first."
        )
    manifest = _manifest(plan)
    earlier = folder.manifest() if (folder.path / SWEEP.file).exists() else {}
    with folder.claimed(manifest):
        write_files(folder.path, manifest["origin"], earlier.get("origin", {}))
        folder.write_manifest(manifest)
        if tasks and not isinstance(executor, Slurm):
            folder.clear_drafts_of_cases()
        try:
            _run_rounds(plan, manifest, folder, executor, tasks, found, retry_failed, tell)
            discard_shared_homes(plan.tasks, folder)
        finally:
            sweep = open_sweep(folder.path)
            sweep.report.unlink(missing_ok=True)  # it would show another table
            sweep.write_tables()
        if report and sweep.counts["complete"]:
            sweep.write_report()
    return sweep


def _run_rounds(
    plan: Plan,
    manifest: dict[str, Any],
    folder: Folder,
    executor: Executor,
    tasks: list[Task],
    found: list[Record],
    retry_failed: bool,
    tell: Callable[[Progress], None],
) -> None:
    """Only a search has more than one round. No case is started twice by one command."""
    started: set[str] = set()
    with executor.in_rounds() if isinstance(executor, Local) else nullcontext(executor.run) as run:
        for number in count(1):
            if not tasks:
                return
            for task in tasks:
                folder.forget(task.key)
                started.add(task.key)
            of_search = number if plan.design.hosting else None
            counter = _ProgressCounter(plan, tasks, found, tell, of_search)
            only_local = [counter.fitting] if isinstance(executor, Local) else []
            run(tasks, folder, counter.ended, *only_local)
            if not plan.search(read := cache(folder.read)):
                return
            folder.write_manifest(manifest | {"notes": plan.notes, "cases": plan.rows})
            left, found = _left_to_do(plan, folder, retry_failed)
            found += [r for task in left if task.key in started and (r := read(task.key))]
            tasks = [task for task in left if task.key not in started]


def _plan(study: Any, keys: Mapping[str, Any], tell: Callable[[Progress], None]) -> Plan:
    return make_plan(load_source(study, keys), lambda *count: tell(Progress("checking", *count)))


def _left_to_do(
    plan: Plan, folder: Folder | None, retry_failed: bool
) -> tuple[list[Task], list[Record]]:
    """The tasks to run, longest first so that none is left running alone; and the records kept."""
    tasks, found = [], []
    for key, task in plan.tasks.items():
        record = folder.read(key) if folder else None
        if folder and plan.design.keep_runs:
            task = replace(task, keep_in=folder.run_folder(key))
        status = record and record["status"]
        lacks_run = task.keep_in is not None and not task.keep_in.is_dir()
        parts = {*["days", "burden"] * task.with_days, *["hosting"] * task.for_hosting}
        is_whole = not lacks_run and parts <= (record or {}).keys()
        if (status == "complete" and is_whole) or (status == "failed" and not retry_failed):
            found.append(record or {})
        else:
            tasks.append(task)
    tasks.sort(key=lambda task: -task.estimate_s)
    return with_shared_homes(tasks, plan.tasks.values(), folder) if folder else tasks, found


def _manifest(plan: Plan) -> dict[str, Any]:
    return SWEEP.begin("sweep", code=code_version()) | {
        "inputs": plan.inputs,
        "source_sha256": source_hash(),
        "origin": plan.origin.record(plan.name),
        "name": plan.name,
        "design": plan.design.model_dump(by_alias=True),
        "first_study": plan.first_study,
        "notes": plan.notes,
        "warnings": plan.warnings,
        "withheld": plan.withheld,
        "cases": plan.rows,
    }


class _ProgressCounter:
    def __init__(
        self,
        plan: Plan,
        tasks: Sequence[Task],
        found: Sequence[Record],
        tell: Callable[[Progress], None],
        of_search: int | None,
    ) -> None:
        self._tasks, self._has_names = plan.tasks, bool(plan.design.cases) and not of_search
        self._tell = lambda state: tell(replace(state, round=of_search))
        self._done = sum(record["status"] == "complete" for record in found)
        self._failed = len(found) - self._done
        self._left_s, self._past_s = sum(task.estimate_s for task in tasks), 0.0
        self._began_s = monotonic()
        self._tell(Progress("running", self._done, len(self._tasks), self._failed))

    def fitting(self, models: Fitting) -> None:
        self._tell(Progress("running", self._done, len(self._tasks), self._failed, fitting=models))

    def ended(self, record: Record) -> None:
        task, failure = self._tasks[record["key"]], None
        self._left_s -= task.estimate_s
        if record["status"] == "complete":
            self._done += 1
            self._past_s += task.estimate_s
        else:
            self._failed += 1
            failure = f"{task.label}: {record['reason']}"
        pace = (monotonic() - self._began_s) / self._past_s if self._past_s else None
        left_s = pace and max(0.0, pace * self._left_s)
        counts = self._done, len(self._tasks), self._failed
        completed = task.label if self._has_names and not failure else None
        fits = Fits(record["models_fitted"], record["fitting_s"]) if "fitting_s" in record else None
        self._tell(Progress("running", *counts, left_s, failure, completed, fitted=fits))


@dataclass(frozen=True)
class Estimate:
    """What a sweep would cost. The times are for the cases that are left to run."""

    cases: int
    seeds: int
    to_run: int
    case_seconds: float
    """The sum over those cases."""
    timed_cases: int
    """How many finished cases the time is scaled to. With none it is a rule of thumb."""
    at_once: int | None
    wall_seconds: float | None
    cores: int
    memory_gb: float
    """Of the largest case."""
    notes: tuple[str, ...]
    searches: int = 0
    """For a hosting capacity. The counts of cases are then those that bisection would take."""
    rounds: int = 1


def estimate_sweep(
    study: Any,
    out: str | Path | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    retry_failed: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **keys: Any,
) -> Estimate:
    """Validate and count the cases as ``run_sweep`` would, but run and write nothing."""
    folder = None if out is None else Folder(out)
    if folder:
        folder.check_usable()
    plan = _plan(study, keys | {"vary": vary, "set": overrides}, progress or (lambda _: None))
    searches = plan.search(cache(folder.read) if folder else lambda _: None)
    tasks, found = _left_to_do(plan, folder, retry_failed)
    if tasks and plan.refusal and isinstance(executor or Local(), Local):
        raise plan.refusal
    later, rounds = _later_rounds(plan, searches)
    paces = [
        (r["seconds"] - r.get("fitting_s", 0)) / plan.tasks[r["key"]].estimate_s
        for r in found
        if "seconds" in r
    ]
    times_s = [task.estimate_s * (median(paces) if paces else 1) for task in (*tasks, *later)]
    at_once = (executor or Local()).at_once(tasks) if tasks else None
    return Estimate(
        cases=len(plan.rows) + len(later),
        seeds=len({row["seed"] for row in plan.rows}),
        to_run=len(times_s),
        case_seconds=sum(times_s),
        timed_cases=len(paces),
        at_once=at_once,
        wall_seconds=(
            START_S + max(sum(times_s) / at_once, rounds * max(times_s)) if at_once else None
        ),
        cores=plan.design.cores,
        memory_gb=max(task.memory_gb for task in plan.tasks.values()),
        notes=(*plan.warnings, *plan.notes),
        searches=len(searches),
        rounds=rounds,
    )


def _later_rounds(plan: Plan, searches: Sequence[Search]) -> tuple[list[Task], int]:
    """A task like each that the searches should need after this round; and all their rounds."""
    starts = [row for row in plan.rows if row.get("level") == 0]
    counts = [0 if s.obstacle else s.edge.trials_left - len(s.edge.waits_for) for s in searches]
    later = [plan.tasks[r["key"]] for r, n in zip(starts, counts, strict=True) for _ in range(n)]
    return later, max([1, *(search.edge.rounds_left for search in searches)])
