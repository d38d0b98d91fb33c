"""Processes that cannot outlive their master, and a server that forks one for each request.

A master asks for a worker by sending one end of a socket pair over the control socket.
"""

import contextlib
import ctypes
import gc
import os
import select
import shutil
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

Refuse = Callable[[socket.socket, str], None]
"""Tells the master, over a worker's socket, why that worker is gone."""

_PR_SET_PDEATHSIG, _PR_SET_NAME, _PR_SET_CHILD_SUBREAPER = 1, 15, 36
_LOOK_EVERY_MS = 200
_LOG = "output.log"
_QUOTED_BYTES = 2000
_libc: Any = ctypes.CDLL(None) if sys.platform == "linux" else None  # elsewhere it is only imported


def guard(
    control: socket.socket, folder: Path, work: Callable[[], None] | None, refuse: Refuse
) -> NoReturn:
    """Run ``work`` in a child; when the master hangs up or dies, kill it all and remove ``folder``.

    The guard runs no model, so it cannot hang with one.
    """
    master = os.getppid()
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda received, _: signals.append(received))
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # This signal also comes when only the thread that started us ends, so it must be harmless.
    _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGCONT)
    _libc.prctl(_PR_SET_CHILD_SUBREAPER, 1)
    _libc.prctl(_PR_SET_NAME, b"cosim-guard")
    child = 0
    try:
        _enter(folder)
        if work is not None:
            child = _start_group(work)
        watch = select.poll()
        watch.register(control, select.POLLRDHUP)
        exit_report = ""
        while os.getppid() == master and not signals:
            events = watch.poll(_LOOK_EVERY_MS)
            if events and events[0][1] != select.POLLIN:
                break
            if events and (channel := _receive_request(control)):
                with channel, contextlib.suppress(OSError):
                    refuse(channel, exit_report)
            if child and not exit_report and (exit_report := _exit_report(child, folder)):
                watch.modify(control, select.POLLRDHUP | select.POLLIN)
    finally:
        if child:
            _end_group(child)
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def serve(control: socket.socket, folder: Path, refuse: Refuse) -> socket.socket:
    """Fork for each request. Returns only in a fork: its socket, with its own folder current."""
    _libc.prctl(_PR_SET_NAME, b"cosim-template")
    import resource

    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    gc.freeze()  # a collection would write to, and so copy, every page of objects in every fork
    workers: dict[int, tuple[int, socket.socket]] = {}
    watch = select.poll()
    watch.register(control, select.POLLIN)

    def remove(descriptor: int) -> None:
        pid, channel = workers.pop(descriptor)
        watch.unregister(descriptor)
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        shutil.rmtree(folder / str(pid), ignore_errors=True)
        channel.close()

    while True:
        for descriptor, _ in watch.poll(_LOOK_EVERY_MS):
            if descriptor in workers:
                remove(descriptor)
                continue
            channel = _receive_request(control)
            if channel is None:
                os._exit(0)
            pid = _fork()
            if pid == 0:
                control.close()
                for _, sibling in workers.values():
                    sibling.close()
                _libc.prctl(_PR_SET_NAME, b"cosim-worker")
                own = folder / str(os.getpid())
                own.mkdir()
                _enter(own)
                return channel
            workers[channel.fileno()] = pid, channel
            watch.register(channel, select.POLLRDHUP)
        if workers and os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            for descriptor, (pid, channel) in list(workers.items()):
                if exit_report := _exit_report(pid, folder / str(pid)):
                    with contextlib.suppress(OSError):
                        refuse(channel, exit_report)
                    remove(descriptor)


def _fork() -> int:
    parent = os.getpid()
    pid = os.fork()
    if pid == 0:
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
    return pid


def _start_group(work: Callable[[], None]) -> int:
    pid = _fork()
    if pid:
        with contextlib.suppress(OSError):
            os.setpgid(pid, pid)
        return pid
    try:
        os.setpgid(0, 0)
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _end_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.waitpid(-leader, 0)


def _enter(folder: Path) -> None:
    """Make ``folder`` current, and the place of whatever this process prints."""
    os.chdir(folder)
    log = os.open(_LOG, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    os.dup2(log, 1)
    os.dup2(log, 2)
    os.close(log)


def _receive_request(control: socket.socket) -> socket.socket | None:
    _, descriptors, _, _ = socket.recv_fds(control, 1, 1)
    return socket.socket(fileno=descriptors[0]) if descriptors else None


def _exit_report(pid: int, folder: Path) -> str:
    """How a child ended and what it last printed; empty while it lives. It is not reaped."""
    end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    if end is None:
        return ""
    if end.si_code == os.CLD_EXITED:
        text = f"its process ended with exit code {end.si_status}."
    else:
        name = signal.strsignal(end.si_status)
        text = f"its process was killed by signal {end.si_status} ({name})."
    return text + last_output(folder)


def last_output(folder: Path) -> str:
    """What the process that works in ``folder`` last printed, to follow a sentence; or empty."""
    with contextlib.suppress(OSError), (folder / _LOG).open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - _QUOTED_BYTES))
        if last := log.read().decode(errors="replace").strip():
            return f" Its last output:\n{last}"
    return ""
