"""Co-simulation of EnergyPlus homes, a low-voltage feeder and a hydrogen station.

For example::

    study = cosim.load_study("community-week", {"homes.count": 20})
    cosim.run(study, out="runs/small").summary["min_voltage_pu"]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cosim._released import install as _keep_old_module_names
from cosim.errors import InputError, SimulationError

if TYPE_CHECKING:
    from cosim import plot
    from cosim.archives.pack import archive
    from cosim.archives.repeat import rerun
    from cosim.archives.verdict import Rerun
    from cosim.reinforcement.run import reinforce
    from cosim.report import compare
    from cosim.report.comparison import burden
    from cosim.results.result import Result, open_result
    from cosim.runner import run
    from cosim.simulation.check import check
    from cosim.study.load import load_study
    from cosim.study.schema import Study
    from cosim.sweep.result import Sweep, open_sweep
    from cosim.sweep.run import run_sweep

__version__ = "0.1.0"

_keep_old_module_names()

# Each name is imported when first used, so that the command line starts at once.
_MODULES = {
    "Rerun": "cosim.archives.verdict",
    "Result": "cosim.results.result",
    "Study": "cosim.study.schema",
    "Sweep": "cosim.sweep.result",
    "archive": "cosim.archives.pack",
    "burden": "cosim.report.comparison",
    "check": "cosim.simulation.check",
    "compare": "cosim.report",
    "load_study": "cosim.study.load",
    "open_result": "cosim.results.result",
    "open_sweep": "cosim.sweep.result",
    "reinforce": "cosim.reinforcement.run",
    "rerun": "cosim.archives.repeat",
    "run": "cosim.runner",
    "run_sweep": "cosim.sweep.run",
}

__all__ = [
    "InputError",
    "Rerun",
    "Result",
    "SimulationError",
    "Study",
    "Sweep",
    "archive",
    "burden",
    "check",
    "compare",
    "load_study",
    "open_result",
    "open_sweep",
    "plot",
    "reinforce",
    "rerun",
    "run",
    "run_sweep",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("cosim.plot")
    if name not in _MODULES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
