"""The process behind a group of FMUs: it keeps their scratch folder, and runs third-party ones.

Each third-party FMU runs in a fork of its own, so that a crash or a hang is its alone. The group
and a fork exchange lines of JSON: ``[action, arguments]`` one way, ``{"values": ...}`` or
``{"fault": ..., "reason": ...}`` back.
"""

import contextlib
import importlib
import json
import os
import signal
import socket
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path
from typing import Any

from buildings.engine._runner import processes
from buildings.errors import EngineError, ModelError
from buildings.scratch import scratch_folder


class Host:
    """The group's end. With no ``importers`` to load, the process only guards the folder."""

    def __init__(self, importers: set[str], members: int) -> None:
        _allow_open_files(members)
        self._held = contextlib.ExitStack()
        self.folder = self._held.enter_context(scratch_folder("fmu"))
        self._control, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        search_path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
        arguments = [str(theirs.fileno()), str(self.folder), *sorted(importers)]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            )

    def fork(self) -> socket.socket:
        """A socket to a new fork. If there can be none, reading it says so."""
        ours, theirs = socket.socketpair()
        with theirs, contextlib.suppress(OSError):
            socket.send_fds(self._control, [b"+"], [theirs.fileno()])
        return ours

    def close(self) -> None:
        with self._control, contextlib.suppress(OSError):
            self._control.shutdown(socket.SHUT_RDWR)
        self._process.send_signal(signal.SIGCONT)
        self._process.wait()
        self._held.close()


def send(channel: socket.socket, message: object) -> None:
    channel.sendall(json.dumps(message, default=float).encode() + b"\n")


def _allow_open_files(members: int) -> None:
    """Each member takes a socket, and the usual soft limit is 1,024 files."""
    if sys.platform != "linux":
        raise ModelError("FMUs run only on Linux. Use that, or a study with reduced-order homes.")
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < members + 512:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(members + 1024, hard), hard))


def _refuse(channel: socket.socket, exit_report: str) -> None:
    send(channel, {"fault": "gone", "reason": exit_report})


def _run_members(control: socket.socket, folder: Path, importers: list[str]) -> None:
    from buildings.fmu.describe import describe_fmu
    from buildings.fmu.load import Fmu

    for importer in ("fmpy", *importers):
        importlib.import_module(importer)  # before the forks, which then share it
    channel = processes.serve(control, folder, _refuse)
    os.environ["TMPDIR"] = str(Path.cwd())
    fmu = None
    for line in channel.makefile("rb"):
        action, arguments = json.loads(line)
        answer: dict[str, Any] = {}
        try:
            if fmu is None:
                path, unpacked, importer, name, outputs = arguments
                fmu = Fmu(describe_fmu(path), Path(unpacked), importer, name)
            elif action == "initialize":
                *experiment, options = arguments
                fmu.initialize(*experiment, **options)
            elif action == "step":
                time_s, step_s, names, values = arguments
                fmu.set(names, values)
                fmu.do_step(time_s, step_s)
            if action == "end":
                fmu.terminate()
                fmu.close()
            answer["values"] = [] if action in ("load", "end") else fmu.get(outputs)
        except (ModelError, EngineError) as error:
            kind = "model" if isinstance(error, ModelError) else "engine"
            # EnergyPlus prints its faults, and so does pyfmi those of an FMU from EnergyPlusToFMU.
            prints = kind == "engine" and fmu is not None and fmu.description.packed
            printed = processes.last_output(Path.cwd()) if prints else ""
            answer |= {"fault": kind, "reason": f"{error}{printed}"}
        if fmu is not None:
            answer["messages"] = astuple(fmu.messages())
        send(channel, answer)


def _main(descriptor: str, scratch: str, *importers: str) -> None:
    control, folder = socket.socket(fileno=int(descriptor)), Path(scratch)
    control.set_inheritable(False)
    work = (lambda: _run_members(control, folder, list(importers))) if importers else None
    processes.guard(control, folder, work, _refuse)


if __name__ == "__main__":
    _main(*sys.argv[1:])
