"""Whether EnergyPlus's caches are folded on this machine, which decides the memory of a home."""

import os
import subprocess
import sys
from functools import cache

from buildings.engine.install import find_install
from buildings.errors import ModelError


def why_not_folded() -> str | None:
    """None if the caches are folded. Raises ModelError if the attempt would crash a home."""
    from buildings.engine._runner import caches  # which only Linux can import

    setting = os.environ.get(caches.SWITCH, "").strip().lower()
    if setting in caches.OFF:
        return f"{caches.SWITCH} is {setting}"
    if setting not in ("", "1", "on", "yes", "true"):
        raise ModelError(f"{caches.SWITCH} is {setting!r}; expected 0 or 1.")
    return _trial(str(find_install().library))


@cache
def _trial(library: str) -> str | None:
    """In a process of its own, as a home does it."""
    from buildings.engine._runner import caches

    command = [sys.executable, "-IS", caches.__file__, library]
    trial = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if trial.returncode:
        said = trial.stderr.strip().rpartition("\n")[2] or f"exit code {trial.returncode}"
        raise ModelError(
            f"A trial of {library} failed: {said}. If EnergyPlus itself is sound, set "
            f"{caches.SWITCH}=0, which leaves its caches as they are."
        )
    return None if trial.stdout.strip() == "True" else "their layout in memory is not as expected"
