"""Keep two writers out of one folder or file."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from buildings.scratch import clear_abandoned
from cosim.errors import InputError
from cosim.failures import machine_faults

LOCK = ".cosim.lock"


def _lock(descriptor: int) -> None:
    """Raises BlockingIOError if another holds the file. Closing it, or dying, lets it go."""
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def _holding(lock: Path, refusal: str) -> Iterator[None]:
    """Lock a file, which NFS shows to other nodes as it does not a locked folder."""
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EROFS):
                raise
            yield  # a folder that we may only read; any write to it will say so
            return
        try:
            _lock(descriptor)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(refusal) from None
        except OSError:  # the file system has no locks
            break
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                break
        os.close(descriptor)  # its last holder removed it as we opened it
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)
        if sys.platform == "win32":  # which removes a file only if nobody has it open
            with suppress(OSError):
                lock.unlink()


@contextmanager
def locked(folder: Path, refusal: str = "another run is writing to it") -> Iterator[None]:
    """Keep every other writer out of the folder, where the file system has locks.

    Scratch folders of killed runs are cleared first. A full disk raises ``MachineError``.
    """
    with machine_faults(folder), ExitStack() as held:
        with output_errors(folder):
            for level in reversed((folder, *folder.parents)):
                if not level.exists():
                    held.callback(_remove_if_empty, level)
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(_holding(folder / LOCK, f"{folder}: {refusal}"))
            clear_abandoned()
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def locked_file(path: Path) -> Iterator[None]:
    """For the writer of one file: refuse if another has that file, or the folder it lies in."""
    folder, refusal = path.parent, f"{path}: another run is writing there"
    with machine_faults(path), ExitStack() as held:
        with output_errors(path):
            folder.mkdir(parents=True, exist_ok=True)
            if (folder / LOCK).exists():
                with _holding(folder / LOCK, refusal):
                    pass
            held.enter_context(_holding(folder / f".{path.name[:50]}{LOCK}", refusal))
        yield


@contextmanager
def output_errors(path: Path) -> Iterator[None]:
    """Raise ``InputError`` if ``path`` cannot be written to."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot take the results: {error.strerror}") from None
