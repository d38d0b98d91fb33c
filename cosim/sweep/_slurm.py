"""Run cases as a Slurm job array. The jobs write their own records, so nobody need wait."""

import json
import logging
import pickle
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path
from typing import Any

from cosim.errors import InputError, SimulationError
from cosim.files.atomic import drafted, write_json
from cosim.files.locks import output_errors
from cosim.sweep import _sbatch
from cosim.sweep._estimate import START_S
from cosim.sweep._folder import Folder
from cosim.sweep._task import ATTEMPTS, Record, Task

WARNING_S = 30
"""How long before its wall time a job is told."""

_MAX_ARRAY = 1000  # Slurm's default MaxArraySize is 1001
_MARGIN = 3  # a job gets this many times the time that its cases should take
_DEFAULT_MINUTES = 60
_WORTH_A_JOB_S = 20 * START_S
_LONGEST_POLL_S = 30.0
_UNANSWERED_POLLS = 20

_tell = logging.getLogger(__name__).warning


@dataclass(frozen=True)
class Array:
    """What the jobs of one submission read: the cases of each, and where and how they run."""

    packs: Sequence[Sequence[Task]]
    folder: Folder
    wall_s: float
    image: Path | None


@dataclass(frozen=True)
class Slurm:
    """A job array of at most ``workers`` jobs, or as many as Slurm takes, each of ``minutes``.

    ``options`` are further long options of ``sbatch``, such as ``{"partition": "short"}``. With
    ``wait=False`` the sweep returns as soon as the jobs are submitted. ``container`` is an
    Apptainer image, made from ``scripts/cosim.def``, in which the cases then run.
    """

    workers: int = 100
    minutes: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    wait: bool = True
    container: str | Path | None = None

    def __post_init__(self) -> None:
        if self.workers < 1:
            raise InputError(f"workers = {self.workers}; expected 1 or more")
        if self.minutes is not None and self.minutes < 2:
            raise InputError(f"minutes = {self.minutes}; expected 2 or more")
        ours = {"time": "minutes", "cpus-per-task": "cores", "mem": "memory-gb"}
        ours |= dict.fromkeys(("array", "signal", "output", "error", "wrap", "quiet"), "")
        for name, value in self.options.items():
            if (spelt := name.replace("_", "-")) in ours:
                instead = f"; use --{ours[spelt]}" if ours[spelt] else ""
                raise InputError(f"sbatch option {name}: the sweep sets it{instead}")
            if not spelt.replace("-", "").isalnum() or not str(value).isprintable():
                raise InputError(f"sbatch option {name!r}: expected NAME=VALUE on one line")
        if self._image and not self._image.exists():
            raise InputError(f"{self._image}: no such image. Build one from scripts/cosim.def.")

    @property
    def _image(self) -> Path | None:
        return None if self.container is None else Path(self.container).expanduser().resolve()

    def at_once(self, tasks: Sequence[Task]) -> int:
        return len(self.packs(tasks))

    def _minutes(self, tasks: Sequence[Task]) -> int:
        longest_s = max(task.estimate_s for task in tasks)
        return self.minutes or max(_DEFAULT_MINUTES, ceil(_MARGIN * longest_s / 60))

    def packs(self, tasks: Sequence[Task], most: int = _MAX_ARRAY) -> list[list[Task]]:
        """The cases of each job: enough to be worth its start, and few enough for one wall time.

        Where that would take too many jobs, each gets more, and goes back to the queue in between.
        """
        total_s = sum(task.estimate_s for task in tasks)
        to_fit = ceil(_MARGIN * total_s / (60 * self._minutes(tasks)))
        wanted = max(to_fit, ceil(total_s / _WORTH_A_JOB_S))
        count = min(wanted, self.workers, len(tasks), most, _MAX_ARRAY)
        by_length = sorted(tasks, key=lambda task: -task.estimate_s)
        return [by_length[first::count] for first in range(count)]

    def run(self, tasks: Sequence[Task], folder: Folder, ended: Callable[[Record], None]) -> None:
        for program in ("sbatch", "squeue"):
            if shutil.which(program) is None:
                raise InputError(
                    f"{program} is not on the PATH; expected a login node of a Slurm cluster"
                )
        waiting = {task.key: task for task in tasks}
        # How often each case was submitted since any case last ended. A job that does only a part
        # of its cases, as where it may not requeue itself, does not count against the rest.
        submitted: dict[str, int] = {}

        def collect() -> None:
            for key in sorted(folder.recorded() & waiting.keys()):
                if (record := folder.read(key)) is not None:
                    del waiting[key]
                    submitted.clear()
                    ended(record)

        poll_s, unanswered, is_held_up = 1.0, 0, False
        while waiting:
            try:
                jobs, unanswered = _jobs_in_the_queue(folder), 0
            except SimulationError:
                unanswered += 1  # a busy controller often lets a question time out
                if unanswered > _UNANSWERED_POLLS or not self.wait:
                    raise
                jobs = {"unknown": list(waiting)}
            collect()  # after the queue, or a job that ends in between would seem lost
            queued, again = {key for keys in jobs.values() for key in keys}, []
            for task in (task for key, task in waiting.items() if key not in queued):
                if submitted.get(task.key, 0) < ATTEMPTS:
                    again.append(task)
                else:
                    why = f"{ATTEMPTS} Slurm jobs ended without it; see {folder.path / 'slurm'}"
                    folder.write(task.lost(why))
            try:
                if again:
                    share = ceil(self.workers * len(again) / len(waiting))
                    self._submit(again, folder, most=max(share, self.workers - len(jobs)))
                    submitted.update({task.key: submitted.get(task.key, 0) + 1 for task in again})
            except _sbatch.TooManyJobs as refusal:
                if not (self.wait and (jobs or isinstance(refusal, _sbatch.ControllerFull))):
                    raise InputError(
                        f"{refusal}. Not even one job was taken. Check the account, the partition "
                        "and --minutes, or run the same command when other jobs have ended."
                    ) from None
                if not is_held_up:
                    _tell("%s. The sweep waits for room.", refusal)
                is_held_up = True
            collect()
            if not self.wait:
                return
            if waiting:
                time.sleep(poll_s)
                poll_s = min(1.2 * poll_s, _LONGEST_POLL_S)

    def _submit(self, tasks: Sequence[Task], folder: Folder, most: int) -> None:
        """Offer ever fewer jobs until Slurm takes them, since no command tells all its limits."""
        minutes, logs = self._minutes(tasks), folder.path / "slurm"
        options: dict[str, Any] = {"job-name": "cosim-sweep", "nodes": 1, "requeue": True}
        options |= {name.replace("_", "-"): value for name, value in self.options.items()}
        options |= {"time": minutes, "cpus-per-task": max(task.cores for task in tasks)}
        options["signal"] = f"B:USR2@{WARNING_S}"
        if "mem-per-cpu" not in options:
            options["mem"] = f"{ceil(1000 * max(task.memory_gb for task in tasks))}M"
        file, packs = logs / f"{uuid.uuid4().hex}.pickle", self.packs(tasks, most)
        wanted, command = len(packs), [sys.executable, "-m", "cosim.sweep._job", str(file)]
        while True:
            with output_errors(logs):
                logs.mkdir(exist_ok=True)
                with drafted(file) as draft:
                    draft.write_bytes(pickle.dumps(Array(packs, folder, 60 * minutes, self._image)))
            try:
                jobs = _sbatch.submit(command, len(packs), options, logs)
                break
            except InputError as refusal:
                if not isinstance(refusal, _sbatch.TooManyJobs) or len(packs) == 1:
                    file.unlink()
                    raise
                packs = self.packs(tasks, 4 * len(packs) // 5)
        keys = {job: [task.key for task in pack] for job, pack in zip(jobs, packs, strict=True)}
        write_json(_jobs_file(folder), _jobs(folder) | keys)
        if len(jobs) < wanted:
            _tell("Slurm's limits refused %d jobs, so the cases are in %d.", wanted, len(jobs))


def _jobs_file(folder: Folder) -> Path:
    return folder.path / "slurm" / "jobs.json"


def _jobs(folder: Folder) -> dict[str, list[str]]:
    path = _jobs_file(folder)
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else {}


def _jobs_in_the_queue(folder: Folder) -> dict[str, list[str]]:
    jobs = _jobs(folder)
    if not jobs or shutil.which("squeue") is None:
        return {}
    try:
        return {job: jobs[job] for job in _sbatch.in_the_queue(jobs)}
    except SimulationError as error:
        advice = f"Try again, or delete {_jobs_file(folder)} if none of its jobs is left."
        raise SimulationError(f"{error}\n{advice}") from None


def keys_in_the_queue(folder: Folder) -> set[str]:
    """The cases of this folder's jobs that wait or run."""
    return {key for keys in _jobs_in_the_queue(folder).values() for key in keys}
