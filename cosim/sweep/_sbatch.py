"""Slurm's own commands: submit an array, and ask which jobs are left.

A job is named as ``squeue`` names it, such as ``12`` or ``12_3``. One that went to a cluster chosen
by name has that after a semicolon, as ``sbatch --parsable`` gives it: ``12_3;north``.
"""

import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.errors import InputError, SimulationError

_CONTROLLER_IS_FULL = re.compile(r"temporarily unable to accept job|temporarily unavailable")
_OVER_A_LIMIT = re.compile(
    r"Invalid job array|SubmitJob|submit limit|(many|(max\w*|number)( \w+){,2}) jobs", re.IGNORECASE
)


class TooManyJobs(InputError):
    """Slurm may take fewer jobs, or as many later."""


class ControllerFull(TooManyJobs):
    """The cluster is at its ``MaxJobCount``, which counts everybody's jobs, so it will pass."""


def submit(command: Sequence[str], count: int, options: Mapping[str, Any], logs: Path) -> list[str]:
    """Run ``command`` in ``count`` jobs, and return their names. Of two options, the later counts.

    Options go on the command line, where they need no quoting and override ``SBATCH_*`` variables.
    """
    is_array = count > 1  # a site may allow no arrays at all
    flags = [f"--{name}" + ("" if on is True else f"={on}") for name, on in options.items()]
    # Slurm reads % in a log's path as a pattern, and has no way to spell a backslash. So the job
    # opens its own log, and Slurm adds its remarks to it where it can.
    pattern = f"{str(logs).replace('%', '%%')}/{'%A_%a' if is_array else '%j'}_0_log.out"
    log = os.devnull if "\\" in pattern else pattern
    flags += [f"--output={log}", f"--error={log}", "--open-mode=append", "--parsable"]
    flags += [f"--array=0-{count - 1}"] * is_array
    job = "${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}" if is_array else "${SLURM_JOB_ID}"
    place = '"$SLURM_ARRAY_TASK_ID"' if is_array else "0"
    own_log = f'{shlex.quote(str(logs))}/"{job}"_0_log.out'
    # With exec, the program itself gets Slurm's signals.
    script = f"#!/bin/sh\nexec {shlex.join(command)} {place} >>{own_log} 2>&1\n"
    printed, said = _sbatch(flags, script)
    if found := re.search(r"(?m)^(\d+)(;\S+)?$", printed):
        number, cluster = found.groups("")
        return [f"{number}{f'_{index}' * is_array}{cluster}" for index in range(count)]
    refusal = f"Slurm refused the jobs: {said or printed or 'sbatch gave no job number'}"
    if _CONTROLLER_IS_FULL.search(said):
        raise ControllerFull("Slurm refused the jobs: it holds as many as its MaxJobCount allows")
    raise (TooManyJobs if _OVER_A_LIMIT.search(said) else InputError)(refusal)


def _sbatch(flags: Sequence[str], script: str) -> tuple[str, str]:
    """What it printed, and what it said. It would ask a full controller again for two minutes."""
    environment = _environment(
        "SBATCH_ARRAY_INX", "SBATCH_WAIT", "SLURM_ARRAY_"
    )  # not the caller's
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as printed:
        given.write(os.fsencode(script))
        given.seek(0)
        said = []
        with subprocess.Popen(
            ["sbatch", *flags], stdin=given, stdout=printed, stderr=subprocess.PIPE, env=environment
        ) as sbatch:
            for line in sbatch.stderr or ():
                said.append(line.decode(errors="replace").strip())
                if _CONTROLLER_IS_FULL.search(said[-1]):
                    sbatch.kill()
        printed.seek(0)
        return printed.read().decode(errors="replace").strip(), " ".join(said)


def in_the_queue(jobs: Collection[str]) -> set[str]:
    """Those of the jobs that wait or run, each on its cluster. ``sacct`` would need accounting."""
    command = ["squeue", "--noheader", "--array", "--all", "--format=%i", f"--user={os.getuid()}"]
    found = set()
    for cluster in sorted({job.partition(";")[2] for job in jobs}):
        answer = subprocess.run(
            [*command, *[f"--clusters={cluster}"] * bool(cluster)],
            capture_output=True,
            text=True,
            errors="replace",
            env=_environment("SQUEUE_", "SLURM_CLUSTERS"),
        )
        if answer.returncode:
            raise SimulationError(f"squeue failed: {answer.stderr.strip()}")
        found |= {f"{job};{cluster}" if cluster else job for job in answer.stdout.split()}
    return found.intersection(jobs)


def requeue_this_job() -> None:
    """A job reaches its own cluster without naming it. Slurm then ends it with SIGTERM."""
    job = os.environ["SLURM_JOB_ID"]
    if "SLURM_ARRAY_TASK_ID" in os.environ:  # the last task's own number means the whole array
        job = f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    subprocess.run(["scontrol", "requeue", job], env=_environment("SLURM_CLUSTERS"), check=True)


def _environment(*without: str) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(without)}
