"""Scratch folders that a later run can tell from live ones, and remove, if their maker is killed.

The maker holds a lock on its folder, which the system releases however the process ends. Another
node may not see that lock, so the folder's name also says which machine it belongs to. Windows
cannot lock a folder, so what a killed run leaves there stays.
"""

import contextlib
import os
import shutil
import socket
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

if sys.platform != "win32":
    import fcntl


def _suffix() -> str:
    return f".on-{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


@contextlib.contextmanager
def scratch_folder(purpose: str, root: str | None = None) -> Iterator[Path]:
    """A private folder in ``root``, or else in the temporary folder."""
    folder = Path(tempfile.mkdtemp(prefix=f"cosim-{purpose}-", dir=root)).resolve()
    with contextlib.ExitStack() as held:
        try:
            if sys.platform != "win32":
                held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                with contextlib.suppress(OSError):  # with no lock it gets no suffix, and stays
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    folder = folder.rename(f"{folder}{_suffix()}")
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(root: str | None = None) -> None:
    """Remove this user's scratch folders that no process holds."""
    if sys.platform == "win32":
        return
    for folder in Path(root or tempfile.gettempdir()).glob(f"cosim-*{_suffix()}"):
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                if os.fstat(descriptor).st_uid == os.getuid():
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
            finally:
                os.close(descriptor)
