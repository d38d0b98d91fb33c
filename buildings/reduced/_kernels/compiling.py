"""Compile a kernel once, into a cache that processes on many machines can share.

numba's own cache notices only a change to a kernel's own file, and numbers its entries in the
order of writing, which two kinds of processor can confuse. So each version of the code has a
folder for each kind of processor, in which every writer writes the same.
"""

import functools
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types

from buildings.cache import cache_folder, digest

_PACKAGE = Path(__file__).parents[1]

Record = Any
"""A row of a structured array, whose fields numba reads as attributes."""


def reads(dimensions: int, of: Any = np.float64, layout: Any = "A") -> Any:
    """The type of an array that a kernel does not change."""
    return types.Array(numba.from_dtype(np.dtype(of)), dimensions, layout, readonly=True)


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a function that Python calls, with arguments of these types alone."""

    def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
        folder, users_own = _folder(), numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(folder or users_own)  # type: ignore[attr-defined]
        options: Any = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(arguments, cache=folder is not None, **options)(function)
        except (OSError, EOFError, pickle.UnpicklingError):  # the disk is full, or a file cut short
            return numba.njit(arguments, **options)(function)
        finally:
            numba.config.CACHE_DIR = users_own  # type: ignore[attr-defined]

    return compiled


def part(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that kernels call. Python can still call it, with arrays too."""
    return numba.extending.register_jitable(error_model="numpy", _nrt=False, forceinline=True)(
        function
    )


@functools.cache
def _folder() -> Path | None:
    """Beside Python's own compiled files, or else in the user's cache."""
    sources = [path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))]
    processor = llvm.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    name = digest(sys.version, numba.__version__, np.__version__, *processor, *sources)[:16]
    here = Path(__file__).parent
    parent = here / "__pycache__" if os.access(here, os.W_OK) else cache_folder()
    return parent and parent / f"kernels-{name}"
