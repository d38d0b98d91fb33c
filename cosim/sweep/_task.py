"""What passes between a sweep and the place where its cases run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

ATTEMPTS = 3
"""How often a case is started before its worker's death counts against it."""

READY = b"cosim worker ready\n"
"""A worker's last line of text. What it printed as it started is before this, and answers after."""

Record = dict[str, Any]
"""How a case ended. Its ``status`` is ``complete``, ``failed`` or ``lost``.

A case that failed would fail again. One that was lost met a fault of the machine, so the next
sweep on its folder tries it again.
"""

Fitting = tuple[int, int]
"""How many of the reduced models that a case lacks are done, and how many there are.

A worker may answer with these before it answers with the record.
"""


@dataclass(frozen=True)
class Packed:
    """A controller that was given in Python. ``key`` changes with its code and its values."""

    name: str
    key: str
    sha256: str
    python: tuple[int, int]
    payload: bytes


@dataclass(frozen=True)
class Task:
    key: str
    label: str
    study: bytes
    """Pickled, so that those who only pass it on need not import the simulators."""
    code_version: str
    input_hashes: frozenset[str]
    cores: int
    memory_gb: float
    estimate_s: float
    keep_in: Path | None = None
    with_days: bool = False
    """Whether the record is to hold the run's mean and worst days, and what its homes bore."""
    controller: Packed | None = None
    for_hosting: bool = False
    """Whether it is to hold what a search for hosting capacity needs."""
    input_files: tuple[Path, ...] = ()
    """The files and folders that it reads, for a container to be shown."""

    homes_key: str | None = None
    """The same for cases that may be able to share one simulation of their homes."""
    shared_homes: Path | None = None

    def lost(self, reason: str) -> Record:
        return {"key": self.key, "status": "lost", "reason": reason}
