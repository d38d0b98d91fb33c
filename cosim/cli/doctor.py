"""The ``cosim doctor`` command: what works on this machine, and what to do about the rest."""

import platform
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

import typer

_EXTRAS = {
    "dask": "distributed",
    "gym": "gymnasium",
    "opendss": "opendssdirect",
    "simbench": "simbench",
}
_CORE = ("mosaik", "pandapower", "power_grid_model", "pyarrow", "plotly", "pvlib", "eppy")
_WIDTH = 100


class _Finding(NamedTuple):
    works: bool
    text: str


def doctor() -> None:
    """Say what works on this machine, and what to do about the rest.

    It exits with 1 only if no study could run.
    """
    from buildings.engine.install import glibc

    library = f", glibc {'.'.join(map(str, glibc()))}" if glibc() else ""
    print(f"{platform.system()} {platform.machine()}{library}, Python {platform.python_version()}")
    essential = {"Machine": _machine, "Scratch": _scratch, "Cache": _cache, "Studies": _studies}
    optional = {
        "EnergyPlus": _energyplus,
        "HVACTemplate": _templates,
        "Own FMUs": _fmus,
        "Slurm": _slurm,
        "Containers": _containers,
        "Extras": _extras,
    }
    works = {name: _show(name, look) for name, look in (essential | optional).items()}
    if not all(works[name] for name in essential):
        raise typer.Exit(1)


def _show(name: str, look: Callable[[], _Finding]) -> bool:
    try:
        works, text = look()
    except Exception as error:  # a broken install can raise anything, and the rest still matters
        works, text = False, _gist(error)
    head = f"{'yes' if works else 'no':<4}{name:<14}"
    width = min(_WIDTH, max(shutil.get_terminal_size((_WIDTH, 0)).columns, 60))
    lines = textwrap.wrap(text, width - len(head), break_long_words=False, break_on_hyphens=False)
    print(head + f"\n{' ' * len(head)}".join(lines), flush=True)
    return works


def _gist(error: Exception) -> str:
    """Some libraries put a page of advice before the cause."""
    return str(error).strip().rpartition("\n")[2] or type(error).__name__


def _machine() -> _Finding:
    from cosim.machine import cores_given, memory_given_mib

    cores, (mib, by_what) = cores_given(), memory_given_mib()
    return _Finding(True, f"{cores} core{'s' * (cores > 1)}; {by_what} {mib / 1024:.1f} GiB.")


def _scratch() -> _Finding:
    folder = tempfile.gettempdir()
    free_gib = shutil.disk_usage(folder).free / 2**30
    advice = " Set TMPDIR to a folder with more room." * (free_gib < 1)
    return _Finding(free_gib > 0.01, f"{folder} has {free_gib:.1f} GiB free.{advice}")


def _cache() -> _Finding:
    from buildings.cache import cache_folder

    advice = "There is none, so every run fits its twins again. Set COSIM_CACHE_DIR."
    return _Finding(True, str(cache_folder() or advice))


def _studies() -> _Finding:
    try:
        for module in _CORE:
            import_module(module)
        from cosim.inputs.weather import default_weather_file
        from cosim.solvers import own_thread_pool

        default_weather_file()
        with own_thread_pool():
            pass
    except (ImportError, OSError) as error:
        return _Finding(
            False, f"{_gist(error)}. Install community-cosim again, in a new environment."
        )
    return _Finding(True, "Reduced homes, feeders, stations, the optimiser, sweeps and reports.")


def _energyplus() -> _Finding:
    from buildings.engine.install import find_install, why_no_engine

    if missing := why_no_engine():
        instead = "Bundled studies run with --set homes.model=reduced."
        return _Finding(False, f"It cannot run, as {missing.why}. {missing.remedy} {instead}")
    from buildings.engine.folding import why_not_folded

    install, why = find_install(), why_not_folded()  # which loads it
    _run_a_home()
    memory = f" A home takes more memory than usual, as {why}." if why else ""
    return _Finding(True, f"{install.version} ran a home for one step.{memory}")


def _run_a_home() -> None:
    """This finds what no look at the files would, such as a scratch folder mounted noexec."""
    from datetime import datetime

    from buildings import HouseParameters, build_house, simulate
    from cosim.inputs.weather import default_weather_file

    house = build_house(HouseParameters())
    simulate(house, default_weather_file(), datetime(2017, 1, 1), 900, {}, 1)


def _templates() -> _Finding:
    from buildings.engine.install import install_with_expand_objects, why_no_engine

    if why_no_engine():
        return _Finding(False, "Your own IDF needs EnergyPlus, with or without such objects.")
    install_with_expand_objects()
    return _Finding(True, "ExpandObjects is here, for your own IDF.")


def _fmus() -> _Finding:
    if sys.platform != "linux":
        return _Finding(False, "FMUs run only on Linux.")
    import_module("fmpy")
    pyfmi = " and pyfmi." if find_spec("pyfmi") else ". conda-forge has pyfmi, which is optional."
    return _Finding(True, f"Through FMPy{pyfmi}")


def _slurm() -> _Finding:
    if absent := [name for name in ("sbatch", "squeue", "scontrol") if not shutil.which(name)]:
        return _Finding(False, f"{absent[0]} is not on the PATH. Use --slurm on a login node.")
    return _Finding(True, "Its commands are on the PATH, for cosim sweep --slurm.")


def _containers() -> _Finding:
    from cosim.sweep._container import runtime

    if found := runtime():
        return _Finding(True, f"{found} is on the PATH, for cosim sweep --slurm --container.")
    return _Finding(False, "apptainer is not on the PATH. Only --container needs it, on the nodes.")


def _extras() -> _Finding:
    absent = [extra for extra, module in _EXTRAS.items() if find_spec(module) is None]
    present = ", ".join(extra for extra in _EXTRAS if extra not in absent)
    advice = f" For the rest, in the clone: pip install '.[{','.join(absent)}]'" * bool(absent)
    return _Finding(bool(present), f"Installed: {present or 'none'}.{advice}")
