"""Worker processes, in which cases run wherever the sweep does.

A case gets a process to itself, so that a crash costs that case alone and is recorded for it. A
process serves one case after another, since importing the simulators takes several small cases'
time. ``multiprocessing`` would not do: a Dask worker may not use it, one death breaks its whole
pool, and it runs the user's script again in every child.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from buildings.cache import cache_folder
from buildings.scratch import clear_abandoned, scratch_folder
from cosim.sweep._container import Container
from cosim.sweep._task import ATTEMPTS, READY, Fitting, Record, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LAST_LINE_CHARACTERS = 300
_SIGKILL = 9  # Windows has no name for it


class _Died(Exception):
    pass


class _Worker:
    def __init__(self, cache: Path | None, container: Container | None) -> None:
        on_this_node = os.environ.get("SLURM_TMPDIR", "")
        root = on_this_node if os.access(on_this_node, os.W_OK) else None
        clear_abandoned(root)
        self._held = ExitStack()
        self._scratch = self._held.enter_context(scratch_folder("worker", root))
        environment = os.environ | _ONE_THREAD
        environment["TMPDIR"] = str(self._scratch)
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(p).absolute()) for p in sys.path)
        if cache is not None:
            environment["COSIM_CACHE_DIR"] = str(cache)
        try:
            folders = filter(None, (self._scratch, cache and cache.absolute()))
            python = container.python(folders) if container else [sys.executable, "-P"]
            with (self._scratch / "output").open("wb") as output:
                self._process = subprocess.Popen(
                    [*python, "-m", "cosim.sweep._case", str(self._scratch)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=output,
                    env=environment,
                    # Ctrl-C is for the sweep, which then stops us.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
        except OSError:
            self._held.close()
            raise
        self._requests: Any = self._process.stdin
        self._answers: Any = self._process.stdout
        self._is_ready = False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task, fitting: Callable[[Fitting], None]) -> Record:
        try:
            while not self._is_ready:
                self._is_ready = (line := self._answers.readline()).endswith(READY)
                if not line:
                    raise EOFError
            pickle.dump(task, self._requests)
            self._requests.flush()
            while isinstance(answer := pickle.load(self._answers), tuple):
                fitting(answer)
            return dict(answer)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise _Died(self._exit_cause()) from None

    def _exit_cause(self) -> str:
        code = self._process.wait()
        if code == -_SIGKILL:
            return "it was killed, as happens when memory runs out"
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        with suppress(OSError):
            if output := (self._scratch / "output").read_text(errors="replace").strip():
                return f"{cause}, after: {output.splitlines()[-1][:_LAST_LINE_CHARACTERS]}"
        return str(cause)

    def close(self) -> None:
        with suppress(OSError):
            self._requests.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._held.close()
        self._answers.close()


class Workers:
    """As many processes as there are threads in ``run`` at once."""

    def __init__(self, cache: Path | None = None, container: Container | None = None) -> None:
        self._cache, self._container = cache or cache_folder(), container
        self._all: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        self._is_closed = False

    def run(self, task: Task, fitting: Callable[[Fitting], None] = lambda _: None) -> Record:
        """Run a case, and again in a new process if its process dies."""
        for _ in range(ATTEMPTS):
            try:
                worker = self._take()
            except OSError as error:
                return task.lost(f"no worker could start on {socket.gethostname()}: {error}")
            if worker is None:
                return task.lost("the sweep was stopped")
            try:
                record = worker.run(task, fitting)
            except _Died as died:
                cause = str(died)
                self._drop(worker)
            else:
                with self._lock:
                    self._idle.append(worker)
                return record
        return task.lost(f"its worker on {socket.gethostname()} died {ATTEMPTS} times: {cause}")

    def _take(self) -> _Worker | None:
        with self._lock:
            if self._is_closed:
                return None
            while self._idle:
                if (worker := self._idle.pop()).is_alive:
                    return worker
            self._all.add(worker := _Worker(self._cache, self._container))
            return worker

    def _drop(self, worker: _Worker) -> None:
        with self._lock:
            self._all.discard(worker)
        worker.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            workers, self._all = self._all, set()
        for worker in workers:
            worker.close()
