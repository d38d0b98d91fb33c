"""The program of a worker process: take cases from its input, and answer on its output."""

import io
import os
import pickle
import queue
import shutil
import signal
import socket
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any, BinaryIO, NoReturn

import psutil

import cosim
from cosim.assets.fitting import FITTING
from cosim.clock import Progress
from cosim.failures import MachineError, machine_faults
from cosim.files.atomic import drafted
from cosim.simulation.engine import NeedsEngine
from cosim.simulation.memory import TooLarge
from cosim.sweep._burden import burden_record
from cosim.sweep._controller import unpack
from cosim.sweep._days import days_of
from cosim.sweep._hosting_record import hosting_record
from cosim.sweep._keys import code_version
from cosim.sweep._task import READY, Fitting, Record, Task

_IDLE_S = 300
_OF_THE_MACHINE = (MachineError, NeedsEngine, TooLarge, OSError)


class _Unpickler(pickle.Unpickler):
    """An image may have another Python than the sweep, and 3.13 alone keeps paths elsewhere."""

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class("pathlib" if module == "pathlib._local" else module, name)


def run_case(task: Task, progress: Progress | None = None) -> Record:
    if code_version() != task.code_version:
        return task.lost(
            f"community-cosim on {socket.gethostname()} is not the code that planned the sweep. "
            "Install the same there, or in its image, and do not edit it while cases wait."
        )
    record: Record = {"key": task.key, "host": socket.gethostname()}
    try:
        with (
            machine_faults(task.keep_in or tempfile.gettempdir()),
            tempfile.TemporaryDirectory(prefix="case-") as scratch,
        ):
            study, began_s = _Unpickler(io.BytesIO(task.study)).load(), perf_counter()
            controller = unpack(task.controller, study.control.options) if task.controller else None
            result = cosim.run(
                study,
                Path(scratch, "run"),
                controller=controller,
                progress=progress,
                shared_homes=task.shared_homes,
            )
            record["seconds"] = round(perf_counter() - began_s, 4)
            manifest = result.manifest
            for path, found in manifest.get("inputs", {}).items():
                if found not in task.input_hashes:
                    return task.lost(f"{path} is not as it was when the sweep was planned")
            record |= {"status": "complete", "summary": result.summary, "base_v": result.base_v}
            record |= {
                part: manifest.get(part) for part in ("notes", "engines", "versions", "indicators")
            }
            if count := manifest.get("models_fitted"):
                record |= {"models_fitted": count, "fitting_s": manifest["seconds"]["fitting"]}
            if task.with_days:
                record |= {"days": days_of(result), "burden": burden_record(result)}
            if task.for_hosting:
                record["hosting"] = hosting_record(result)
            if task.keep_in is not None:
                _keep(result.folder, task.keep_in)
    except Exception as error:
        is_ours = isinstance(error, cosim.InputError | cosim.SimulationError)
        record.pop("summary", None)
        record |= {
            "status": "lost" if isinstance(error, _OF_THE_MACHINE) else "failed",
            "reason": str(error) if is_ours else f"{type(error).__name__}: {error}",
            "traceback": traceback.format_exc(),
        }
    return record


def _keep(run: Path, target: Path) -> None:
    with drafted(target) as draft:
        draft.mkdir(parents=True)
        for file in run.iterdir():  # copytree would hide why a copy failed
            if file.is_dir():
                _keep(file, draft / file.name)
            else:
                shutil.copy2(file, draft)


def _clean_up_and_exit(scratch: str) -> NoReturn:
    """Leave no home running and no scratch behind, even in the middle of a case."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _listen(requests: BinaryIO, tasks: queue.SimpleQueue[Task], scratch: str) -> None:
    """The pipe ends when the parent closes it or dies."""
    try:
        while True:
            tasks.put(_Unpickler(requests).load())
    except (EOFError, OSError, pickle.UnpicklingError):
        pass
    except Exception as error:  # the parent reads our output, and then removes the scratch
        print(f"it cannot read the case: {error!r}", file=sys.stderr, flush=True)
        os._exit(1)
    _clean_up_and_exit(scratch)


def main(scratch: str) -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGUSR2, signal.SIG_IGN)  # Slurm's warning is for the job, not for us
    # No case may read or print on the pipes, and no home hold them open past our death.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    code_version()
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks, scratch), daemon=True).start()

    def answer(message: Record | Fitting) -> None:
        pickle.dump(message, answers)
        answers.flush()

    def progress(stage: str, done: int, total: int) -> None:
        if stage == FITTING:
            answer((done, total))

    with suppress(queue.Empty, BrokenPipeError):
        answers.write(READY)
        answers.flush()
        while True:
            answer(run_case(tasks.get(timeout=_IDLE_S), progress))
    _clean_up_and_exit(scratch)


if __name__ == "__main__":
    main(sys.argv[1])
