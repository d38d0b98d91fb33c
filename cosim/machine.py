"""The cores and the memory that a run may use."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from cosim.errors import InputError

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")

_IN_LINE = 3  # for each core; ten were no faster than one, and fifty slower


def cores_given() -> int:
    """The cores that this process may use, by its affinity, its cgroup's quota and Slurm."""
    quotas = [*_cgroup("cpu", "cpu.max"), *_cgroup("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    limits = [math.ceil(quota / period) for quota, period in quotas if quota > 0]
    limits += _slurm("SLURM_CPUS_PER_TASK") or _slurm("SLURM_CPUS_ON_NODE")
    return min([_cores_in_reach(), *limits])


def _cores_in_reach() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_files_allowed() -> float:
    """The most that a process may raise its limit to."""
    if sys.platform == "win32":
        return math.inf
    import resource

    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return most if most >= 0 else math.inf


def homes_at_once() -> int:
    """How many homes to set going together, when the study does not say.

    With one a core, the core idles while the main process takes the answer and asks the next. So a
    few wait in line, but only where our affinity keeps them off other people's cores.
    """
    cores = cores_given()
    return _IN_LINE * cores if 1 < cores == _cores_in_reach() else cores


def memory_given_mib() -> tuple[float, str]:
    """The memory that this process and its children may fill, and what sets that."""
    if (stated := os.environ.get("COSIM_MEMORY_GIB")) is not None:
        with contextlib.suppress(ValueError):
            if float(stated) > 0:
                return float(stated) * 1024, "COSIM_MEMORY_GIB allows"
        raise InputError(f"COSIM_MEMORY_GIB is {stated!r}; expected a number above 0")
    free = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    limits = [(free / 2**20, "this machine has free")]
    for file in ("memory.max", "memory.limit_in_bytes"):
        limits += [(most / 2**20, "its cgroup allows") for (most,) in _cgroup("memory", file)]
    cores = (_slurm("SLURM_CPUS_ON_NODE") or _slurm("SLURM_CPUS_PER_TASK") or [cores_given()])[0]
    by_slurm = _slurm("SLURM_MEM_PER_NODE") or [mib * cores for mib in _slurm("SLURM_MEM_PER_CPU")]
    return min(limits + [(mib, "Slurm allows") for mib in by_slurm])


def _slurm(variable: str) -> list[int]:
    """Nothing for 0, which Slurm takes as all that there is."""
    value = os.environ.get(variable, "")
    return [int(value)] if value.isdecimal() and int(value) else []


def _cgroup(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for our cgroup and each above it that has a limit."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):  # version 2 names none
            own = Path(group.lstrip("/"))
            for folder in (_GROUPS / controllers / level for level in (own, *own.parents)):
                try:
                    yield [int(n) for file in files for n in (folder / file).read_text().split()]
                except (OSError, ValueError):  # no such controller here, or "max"
                    continue


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS and OpenMP to one thread: the cores belong to the homes."""
    with threadpool_limits(1):
        yield
