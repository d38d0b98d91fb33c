"""Results that are slow to make, kept on disk under a hash of all that they depend on."""

import ast
import contextlib
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

import platformdirs

T = TypeVar("T")
_BEFORE_MAKING: ContextVar[Callable[[str], None]] = ContextVar("hook", default=lambda key: None)


def cache_folder() -> Path | None:
    """``COSIM_CACHE_DIR``, else the user's cache folder, else a private temporary folder.

    Raises ValueError if ``COSIM_CACHE_DIR`` cannot be written to. None means that no other
    folder can be written to either.
    """
    if chosen := os.environ.get("COSIM_CACHE_DIR"):
        folder = Path(chosen).expanduser()
        if not _writable(folder):
            raise ValueError(f"COSIM_CACHE_DIR is {chosen!r}; expected a folder that is writable.")
        return folder
    if _writable(folder := Path(platformdirs.user_cache_dir("community-cosim"))):
        return folder
    if sys.platform == "win32":
        return None
    # Anyone can make a folder of this name, so it counts only if it is the user's alone.
    folder = Path(tempfile.gettempdir()) / f"community-cosim-{os.getuid()}"
    if _writable(folder):
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o22:
            return folder
    return None


def digest(*parts: str | bytes) -> str:
    """A SHA-256 that also depends on where one part ends and the next begins."""
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return whole.hexdigest()


def code_digest(*sources: bytes) -> str:
    """A `digest` of Python sources that ignores their docstrings, comments and layout.

    Parsing is slow, so the answer is itself kept, under a hash of the sources as they are written.
    """

    def statements(source: bytes) -> str:
        tree = ast.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
                node
            ):
                del node.body[0]
        return ast.dump(tree)

    with before_making(lambda key: None):  # this is part of a key, and no result
        return cached("code", digest(*sources), lambda: digest(*map(statements, sources)), str)


@contextlib.contextmanager
def before_making(call: Callable[[str], None]) -> Iterator[None]:
    """Within, `cached` passes ``call`` each key that it is about to make. It may raise."""
    token = _BEFORE_MAKING.set(call)
    try:
        yield
    finally:
        _BEFORE_MAKING.reset(token)


def cached(kind: str, key: str, make: Callable[[], str], read: Callable[[str], T]) -> T:
    """``read`` the text kept under ``key``, after calling ``make`` if there is none.

    An entry that fails its checksum, or that ``read`` refuses with a ValueError, is made again.
    Processes that want the same entry wait for the first, where the file system has locks. They
    are safe without: an entry appears whole or not at all.
    """
    folder = cache_folder()
    if folder is None:
        _BEFORE_MAKING.get()(key)
        return read(make())
    entry = folder / f"{kind}-{key}.txt"
    with waiting_lock(entry.with_suffix(".lock")):
        with contextlib.suppress(OSError, ValueError):
            checksum, _, text = entry.read_bytes().decode().partition("\n")
            if checksum == digest(key, text):
                return read(text)
        _BEFORE_MAKING.get()(key)
        text = make()
        result = read(text)
        _write_whole(entry, f"{digest(key, text)}\n{text}")
        return result


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def waiting_lock(path: Path) -> Iterator[None]:
    """Wait for any other process that holds the file, where the system has locks."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            # Unlike flock, lockf is not inherited by the engine processes that ``make`` forks.
            fcntl.lockf(held.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


def _write_whole(entry: Path, text: str) -> None:
    """A full disk costs the next run some time, and must not cost this one its result."""
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=entry.parent) as scratch:
        draft = Path(scratch) / entry.name
        draft.write_bytes(text.encode())
        draft.replace(entry)
