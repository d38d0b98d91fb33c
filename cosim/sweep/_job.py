"""The program of one Slurm job: run its cases, and go back to the queue when time is short."""

import json
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from buildings.cache import cache_folder
from cosim.files.atomic import write_json
from cosim.sweep._container import Container
from cosim.sweep._sbatch import requeue_this_job
from cosim.sweep._slurm import WARNING_S, Array
from cosim.sweep._task import ATTEMPTS
from cosim.sweep._workers import Workers


class _TimeIsShort(BaseException):
    pass


def _warned(*_: object) -> None:
    raise _TimeIsShort


def _cache(array: Array) -> Path:
    """With no writable home the nodes share the sweep's folder, so a twin is fitted once."""
    own = cache_folder()
    if own is not None and own.parent != Path(tempfile.gettempdir()):
        return own
    (shared := array.folder.path / "cache").mkdir(exist_ok=True)
    return shared


def _container(array: Array, index: int) -> Container | None:
    folders = {path.parent for task in array.packs[index] for path in task.input_files}
    folders.add(array.folder.path)
    return Container(array.image, frozenset(folders)) if array.image else None


def _run(array: Array, index: int, overruns: Path) -> bool:
    """Whether to go on in another turn. ``overruns`` counts the wall times that each case hit."""
    overran = json.loads(overruns.read_text(encoding="utf-8")) if overruns.exists() else {}
    end_s, longest_s, under_way = time.monotonic() + array.wall_s - WARNING_S, 0.0, None
    with closing(Workers(_cache(array), _container(array, index))) as workers:
        try:
            signal.signal(signal.SIGUSR2, _warned)
            for task in array.packs[index]:
                if array.folder.read(task.key) is not None:
                    continue
                if longest_s and time.monotonic() + longest_s > end_s:
                    return True
                if overran.get(task.key, 0) >= ATTEMPTS - 1:
                    record = task.lost(
                        f"it hit the wall time of {array.wall_s / 60:g} minutes "
                        f"{ATTEMPTS - 1} times; raise --minutes"
                    )
                else:
                    under_way = task.key, time.monotonic()
                    record = workers.run(task)
                    longest_s = max(longest_s, time.monotonic() - under_way[1])
                array.folder.write(record)
                under_way = None
                print(f"{record['status']}: {task.label}", flush=True)
            return False
        except _TimeIsShort:
            if under_way is None:
                return bool(longest_s)
            key, began_s = under_way
            if not longest_s or time.monotonic() - began_s > array.wall_s / 2:  # or it began late
                write_json(overruns, overran | {key: overran.get(key, 0) + 1})
            return True
        finally:  # nothing may cut the clean-up short
            signal.signal(signal.SIGUSR2, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_IGN)


def main(file: Path, index: int) -> None:
    # We would take the signal of scancel for a worker's death, and go on.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if _run(pickle.loads(file.read_bytes()), index, file.with_suffix(f".{index}.json")):
        print("The wall time is near, so this job goes back to the queue.", flush=True)
        try:
            requeue_this_job()
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"It could not: {error} The sweep's command submits the rest again.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
