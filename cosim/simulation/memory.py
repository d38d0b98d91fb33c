"""The memory and open files that a run will need, and whether it will fit."""

import math

from buildings.dwelling.bundled import shell_of
from buildings.engine.folding import why_not_folded
from buildings.engine.install import why_no_engine
from buildings.fmu.describe import describe_fmu
from cosim.errors import InputError
from cosim.machine import memory_given_mib, open_files_allowed
from cosim.simulation.engine import engine_refusal
from cosim.simulation.setup import Setup
from network.feeder import BUNDLED

TOWN_FEEDERS = 10  # unless the study says

# Proportional set sizes, rounded up from `python -m benchmarks`.
_BASE_MIB = 570.0
_HOME_MIB = 0.05  # its habits, twin and rows in the tables, at quarter-hour steps
_HABITS_MIB_PER_STEP_OF_A_DAY = 3e-4
_MODEL_MIB = 150.0
_ENERGYPLUS_WEEK_MIB, _ENERGYPLUS_YEAR_MIB = 11.0, 23.0
_CACHES_WEEK_MIB, _CACHES_MIB = 36.0, 96.0  # what a home copies of unfolded caches, and all of them
_OWN_MODEL_FACTOR = 2.0  # assumed: a user's model may be of any size
_OTHER_FMU_MIB = 10.0  # assumed
_PLAIN_ENERGYPLUS_MIB = 200.0  # the program that each FMU from EnergyPlusToFMU starts
# What a bundled controller adds for each feeder, each home, and each home and step of its horizon.
_CONTROLLER_MIB = {
    "optimal": (50.0, 0.05, 4e-4),
    **dict.fromkeys(("price-response", "envelope"), (30.0, 0.05, 4e-4)),
    **dict.fromkeys(("voltage-check", "timer"), (3.0, 0.05, 0.0)),
    "network-price": (90.0, 0.15, 12e-4),  # assumed: three times `price-response`
}
_THREE_PHASE_FACTOR = 1.25
_SPARE_FILES = 64


class TooLarge(InputError):
    """The study does not fit this machine as it is now, though it may fit another."""


def unfolded_mib(homes: int, models: int, days: float) -> float:
    """What EnergyPlus homes need besides, if its caches are not folded.

    A machine that cannot run it may still plan for one that can, and expects them folded there.
    """
    if not homes or why_no_engine() or why_not_folded() is None:
        return 0.0
    return homes * min(_CACHES_WEEK_MIB * max(days / 7, 1), _CACHES_MIB) + models * _CACHES_MIB


def controller_mib(
    kind: str, homes: int, feeders: int, horizon_steps: float, three_phase: bool
) -> tuple[float, float]:
    """What the controller needs for its feeders, and for its homes."""
    feeder_mib, home_mib, step_mib = _CONTROLLER_MIB.get(kind, (0.0, 0.0, 0.0))
    feeders_mib = feeders * feeder_mib * (_THREE_PHASE_FACTOR if three_phase else 1)
    return feeders_mib, homes * (home_mib + horizon_steps * step_mib)


def _feeders(setup: Setup) -> int:
    """A bundled network is not built just to count them."""
    network = setup.study.network
    if network.feeder not in BUNDLED:
        return max(1, len(setup.wiring.feeder.net.trafo))
    return network.feeders or (TOWN_FEEDERS if network.feeder == "town" else 1)


def _needs_mib(setup: Setup) -> tuple[float, float]:
    """What the run needs whatever its size, and what its homes add."""
    homes, clock = setup.homes, setup.clock
    years = min(clock.steps / clock.steps_per_day / 365, 1)
    process_mib = _ENERGYPLUS_WEEK_MIB + years * (_ENERGYPLUS_YEAR_MIB - _ENERGYPLUS_WEEK_MIB)
    homes_mib = len(homes) * (_HOME_MIB + _HABITS_MIB_PER_STEP_OF_A_DAY * clock.steps_per_day)
    models: set[object] = set()
    for kind in homes.kinds:
        if kind.engine == "energyplus":
            own = [homes.dwellings[home] for home in homes.of_kind(kind)]
            models |= {shell_of(home.dwelling) for home in own if home} or {kind.house or kind.name}
            size = _OWN_MODEL_FACTOR if kind.keys.file else 1
            homes_mib += len(homes.of_kind(kind)) * process_mib * size
        elif kind.engine == "fmu" and kind.keys.file:
            program_mib = _PLAIN_ENERGYPLUS_MIB * bool(describe_fmu(kind.keys.file).packed)
            homes_mib += len(homes.of_kind(kind)) * (_OTHER_FMU_MIB + program_mib)
    in_energyplus = sum(len(homes.of_kind(k)) for k in homes.kinds if k.engine == "energyplus")
    homes_mib += unfolded_mib(in_energyplus, len(models), setup.study.time.days)
    control = setup.study.control
    horizon_steps, three_phase = clock.steps_in(control.horizon_hours), setup.wiring.three_phase
    feeders_mib, plans_mib = controller_mib(
        control.kind, len(homes), _feeders(setup), horizon_steps, three_phase
    )
    return _BASE_MIB + len(models) * _MODEL_MIB + feeders_mib, homes_mib + plans_mib


def check_fits(setup: Setup) -> float:
    """The memory that the run will need, in GiB. Raises ``InputError`` if there is not so much,
    or if it needs EnergyPlus and that cannot run here."""
    if refusal := engine_refusal(setup):
        raise refusal
    homes, (fixed_mib, homes_mib) = setup.homes, _needs_mib(setup)
    processes = sum(len(homes.of_kind(kind)) for kind in homes.kinds if kind.engine != "reduced")
    can_reduce = any(kind.engine == "energyplus" for kind in homes.kinds)
    reduce = ["Set homes.model = 'reduced'."] * can_reduce
    needed_mib, (given_mib, by_what) = fixed_mib + homes_mib, memory_given_mib()
    if needed_mib > given_mib:
        fit = int(len(homes) * (given_mib - fixed_mib) / homes_mib)
        ways = [
            *reduce,
            *[f"Lower homes.count to about {fit:,}."] * (fit > 0),
            f"Ask for {math.ceil(needed_mib / 1024)} GiB (in Slurm, with --mem).",
            "If you know better, set COSIM_MEMORY_GIB to what the run may take.",
        ]
        raise TooLarge(
            f"{setup.study.name}: {len(homes):,} homes need about {needed_mib / 1024:.1f} GiB of "
            f"memory, but {by_what} {given_mib / 1024:.1f} GiB. Do one of these:\n  "
            + "\n  ".join(ways)
        )
    most_files = open_files_allowed()
    if processes and most_files < processes + _SPARE_FILES:
        ways = [*reduce, f"Have `ulimit -Hn` raised to {processes + _SPARE_FILES:,}."]
        raise TooLarge(
            f"{setup.study.name}: {processes:,} homes need an open file each, but a process may "
            f"open {most_files:,} here. Do one of these:\n  " + "\n  ".join(ways)
        )
    return needed_mib / 1024
