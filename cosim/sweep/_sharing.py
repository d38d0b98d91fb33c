"""Which cases are offered one simulation of their EnergyPlus homes, in the sweep's folder.

This only saves writing outputs that no other case could use. Whether a run takes another's outputs
is settled by a hash of all that its homes are given, in ``cosim.assets.ahead``.
"""

import json
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from buildings.cache import digest
from cosim.sweep._estimate import homes_with_a_process
from cosim.sweep._folder import Folder
from cosim.sweep._task import Task

_FOLDER = "shared-homes"
_OF_THE_HOMES = ("seed", "time", "weather", "homes")


def homes_key(study: Mapping[str, Any]) -> str | None:
    """None for a study whose homes get commands, or are all reduced."""
    is_left_alone = "homes" in study and study["control"]["kind"] == "none"
    if not (is_left_alone and homes_with_a_process(study["homes"])):
        return None
    return digest(json.dumps([study[section] for section in _OF_THE_HOMES], sort_keys=True))


def with_shared_homes(tasks: Sequence[Task], planned: Iterable[Task], folder: Folder) -> list[Task]:
    """The first case of each set of homes comes before all others, which would wait for it."""
    counts, seen = Counter(task.homes_key for task in planned), set()
    first: list[Task] = []
    later: list[Task] = []
    for task in tasks:
        if task.homes_key and counts[task.homes_key] > 1:
            task = replace(task, shared_homes=folder.path / _FOLDER)
        (later if task.shared_homes and task.homes_key in seen else first).append(task)
        seen.add(task.homes_key)
    return first + later


def discard_shared_homes(keys: Iterable[str], folder: Folder) -> None:
    """They stay while some case is still to run."""
    if (path := folder.path / _FOLDER).exists() and all(
        (record := folder.read(key)) and record["status"] != "lost" for key in keys
    ):
        shutil.rmtree(path, ignore_errors=True)
