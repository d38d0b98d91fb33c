"""Tell what code a study would run, and run it from an archive's own copy."""

import importlib
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from cosim.archives._index import GivenCode
from cosim.errors import InputError
from cosim.failures import is_users
from cosim.study.paths import named_paths, role
from cosim.study.sources import controller_module_name

_BY_ROLE = {
    "python": "Python",
    "fmu": "an FMU, which holds a program",
    "opendss": "an OpenDSS script, which can load libraries",
}
_BY_SUFFIX = {
    **dict.fromkeys((".py", ".pyc", ".pyw", ".pth"), _BY_ROLE["python"]),
    **dict.fromkeys((".so", ".pyd", ".dll", ".dylib", ".exe"), "a compiled program"),
    **dict.fromkeys((".pickle", ".pkl", ".p", ".joblib", ".pt"), "a pickle, which can run code"),
    ".fmu": _BY_ROLE["fmu"],
    ".dss": _BY_ROLE["opendss"],
}
IMPORTED = "a Python module, which is imported"


def code_of(study: Any) -> dict[Path | str, str]:
    """Each file or module that a run of the study executes, and what it is.

    Feeders of pandapower and MATPOWER, workbooks and EnergyPlus models are not among them: our
    readers take only their data, and refuse a model's Python plugins and FMUs.
    """
    roles = [(path, role(place, path, study)) for place, path in named_paths(study).items()]
    found: dict[Path | str, str] = {path: _BY_ROLE[r] for path, r in roles if r in _BY_ROLE}
    if controller_module_name(study):
        found[study.control.class_name] = IMPORTED
    return found


def code_among(files: Iterable[Path]) -> dict[Path | str, str]:
    return {f: _BY_SUFFIX[f.suffix.lower()] for f in files if f.suffix.lower() in _BY_SUFFIX}


@contextmanager
def importing_from(roots: list[Path], names: Collection[str]) -> Iterator[None]:
    """Hide the user's loaded modules of these ``names``, which would stand in for the archive's."""

    def take_out() -> dict[str, Any]:
        return {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in names and _is_users(module)
        }

    hidden, entries = take_out(), list(map(str, roots))
    sys.path[:0] = entries
    importlib.invalidate_caches()
    try:
        yield
    finally:
        take_out()
        sys.modules.update(hidden)
        for entry in entries:
            sys.path.remove(entry)


def _is_users(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    places = [file] if file else list(getattr(module, "__path__", ()))
    return bool(places) and all(map(is_users, places))


def load_given(given: GivenCode) -> Callable[..., Any]:
    try:
        code = getattr(importlib.import_module(given.module), given.name)
        return code if given.keywords is None else partial(code, **given.keywords)
    except Exception as error:  # importing runs the user's own code
        raise InputError(
            f"the {given.argument} {given.module}:{given.name} cannot be imported: "
            f"{type(error).__name__}: {error}"
        ) from None
