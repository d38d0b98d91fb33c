"""Say what stopped a run: the machine, or a line of somebody's code."""

import errno
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from buildings.errors import EngineError, ModelError
from cosim.errors import InputError, SimulationError

OUR_PACKAGES = ("buildings", "cosim", "hydrogen", "network")

_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MACHINE = (*_DISK, errno.EIO, errno.ESTALE, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
_HOOKS = ("decide", "finish")  # of a controller, wherever it is installed
_OUR_FOLDERS = tuple(f"{Path(__file__).parents[1] / name}{os.sep}" for name in OUR_PACKAGES)
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib")})


class MachineError(SimulationError):
    """The machine failed, as when a disk is full, so the same study may succeed the next time."""


class JoinedError(Exception):
    """What a simulator in another process said as it failed."""


def _machine_errno(error: BaseException | None, earlier: BaseException | None) -> int | None:
    """What the machine lacked, wherever it lies among the errors that led to this one."""
    while error is not None and error is not earlier:
        if isinstance(error, MemoryError):
            return errno.ENOMEM
        if isinstance(error, OSError) and error.errno in _MACHINE:
            return error.errno
        if isinstance(error, EngineError):  # only the words come from an engine's process
            for number in _MACHINE:
                if os.strerror(number) in str(error):
                    return number
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def machine_faults(where: object) -> Iterator[None]:
    """Raise ``MachineError`` for an error that the machine caused, however it was reported."""
    earlier = sys.exception()  # the caller may be trying again from an `except` block
    try:
        yield
    except MachineError:
        raise
    except Exception as error:
        if (number := _machine_errno(error, earlier)) is None:
            raise
        scratch = os.environ.get("TMPDIR") or "/tmp"
        remedy = f"Make room there and in the scratch folder, {scratch} (TMPDIR), and try again."
        advice = remedy if number in _DISK else "This is a fault of the machine; try again."
        raise MachineError(f"{where}: {os.strerror(number)}. {advice}") from error


def is_users(file: str) -> bool:
    """Whether a file of code is neither ours nor an installed library's."""
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return not (is_installed or file.startswith((*_OUR_FOLDERS, *_LIBRARY_FOLDERS, "<frozen ")))


def original_error(error: BaseException) -> BaseException:
    """The error that a simulator in this process raised, where another was raised in its place.

    mosaik takes any TypeError for a fault of JSON and any ConnectionError for a lost simulator,
    and Python turns a StopIteration into a RuntimeError.
    """
    while (first := error.__context__) is not None:
        is_mosaiks = type(error).__module__.startswith("mosaik.")
        if not (is_mosaiks or (type(error) is RuntimeError and isinstance(first, StopIteration))):
            break
        files = [Path(frame.filename) for frame in traceback.extract_tb(first.__traceback__)]
        if any(file.match("mosaik_api_v3/connection.py") for file in files):
            break  # it did come from the link to another process
        if all("mosaik" in file.parts and not is_users(str(file)) for file in files):
            break
        error = first
    return error


def is_failure(error: BaseException) -> bool:
    """A simulator that calls ``sys.exit`` has failed. A signal's handler that does so has not."""
    return isinstance(error, Exception) or any(
        Path(frame.filename).match("mosaik/proxies.py") or frame.name in _HOOKS
        for frame in traceback.extract_tb(error.__traceback__)
    )


def reason(error: BaseException) -> str:
    """The error in words. One that is not ours comes with its line, in the user's code if any."""
    if isinstance(error, InputError | SimulationError | ModelError | JoinedError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if frame.filename.startswith(_OUR_FOLDERS)]
    users = [
        frame
        for frame in frames
        if is_users(frame.filename) or (frame.name in _HOOKS and frame not in ours)
    ]
    frame = (users or ours or frames)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
