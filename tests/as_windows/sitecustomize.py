"""On the PYTHONPATH, this shows our packages the standard library that Windows has.

Other packages see the real one. It finds calls that Windows lacks, not what it does otherwise.
"""

import builtins
import ctypes
import errno
import fcntl
import os
import re
import sys
import types

_OURS = ("buildings", "cosim", "hydrogen", "network")
_ABSENT = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"}
_LACKS = {
    "os": r"fork|sched_.*|get(e?[ug]id|pg.*|loadavg)|set(sid|pg.*)|killpg|uname|sysconf|nice"
    r"|wait(id|3|4)?|W[A-Z]+|O_(DIRECTORY|NOFOLLOW|CLOEXEC|NONBLOCK|ACCMODE)|p(read|write)|posix_.*"
    r"|memfd_create|statvfs|mkfifo|register_at_fork|f?chown",
    "signal": r"SIG(?!(INT|TERM|ABRT|FPE|ILL|SEGV|_IGN|_DFL)$).*|alarm|setitimer|pthread_.*|pause",
    "select": r"e?poll|E?POLL.*",
    "socket": r"AF_UNIX|(send|recv)_fds",
    "mmap": r"MAP_.*|PROT_.*",
}
_import = builtins.__import__


def _library(name, *arguments, **options):
    if name is None:
        raise TypeError("Windows cannot load the program itself as a library")
    return ctypes.CDLL(name, *arguments, **options)


def _popen(*arguments, **options):
    assert not {"pass_fds", "preexec_fn", "process_group"} & options.keys()
    return sys.modules["subprocess"].Popen(*arguments, **options)


def _fsync(descriptor):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Windows syncs only what is open for writing")


def _open(path, *arguments):
    if os.path.isdir(path):  # noqa: PTH112
        raise PermissionError(errno.EACCES, "Windows cannot open a folder")
    return os.open(path, *arguments)


def _locking(descriptor, mode, size):
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PermissionError from None


_DIFFERS = {
    "sys": {"platform": "win32"},
    "platform": {"system": lambda: "Windows", "machine": lambda: "AMD64"},
    "ctypes": {"CDLL": _library},
    "subprocess": {"Popen": _popen},
    "os": {"fsync": _fsync, "open": _open},
}


class _Module:
    def __init__(self, real):
        vars(self).update(_DIFFERS.get(real.__name__, {}), _real=real)

    def __getattr__(self, name):
        if re.fullmatch(_LACKS.get(self._real.__name__, ""), name):
            raise AttributeError(f"Windows has no {self._real.__name__}.{name}")
        return getattr(self._real, name)


def _import_as_windows(name, globals=None, locals=None, fromlist=(), level=0):
    if ((globals or {}).get("__package__") or "").partition(".")[0] not in _OURS:
        return _import(name, globals, locals, fromlist, level)
    if name in _ABSENT:
        raise ModuleNotFoundError(f"Windows has no {name}")
    if name == "msvcrt":
        return types.SimpleNamespace(locking=_locking, LK_NBLCK=2)
    module = _import(name, globals, locals, fromlist, level)
    return _Module(module) if name in _LACKS or name in _DIFFERS else module


builtins.__import__ = _import_as_windows
