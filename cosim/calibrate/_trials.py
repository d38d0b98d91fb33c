"""What the meter is expected to read in trial versions of a home, which run side by side.

Nobody knows when the metered household cooked or washed. So a trial lives by the mean habits of
its kind of household, or by measured ones where the study has them, and never by the study's seed.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from buildings.errors import EngineError, ModelError
from buildings.occupants import expected_habits, habits, habits_of_many
from cosim.assets.engines import FmuHomes, TwinHomes, input_ports, twin_of
from cosim.assets.fitting import Fits
from cosim.assets.population import HomeKind
from cosim.clock import Progress
from cosim.errors import InputError, SimulationError
from cosim.machine import cores_given
from cosim.simulation.setup import Setup

PORTS = {"net": "p_kw", "import": "p_kw", "heat-pump": "heat_pump_kw"}

_OWN_SEED = 2**63  # beyond the seeds that a study can have
_HOUSEHOLDS = 16
_LEAST_AT_ONCE = 8


class Trials:
    """``runs`` counts the simulations so far, and ``facts`` holds what their engine reported."""

    def __init__(self, setup: Setup, kind: HomeKind, reads: str, progress: Progress) -> None:
        self._setup, self._reads, self._progress = setup, reads, progress
        self.runs, self.fits = 0, Fits()
        self.facts: dict[str, Any] = {"severe_errors": 0}
        home = setup.homes.of_kind(kind)[0]
        self._measured = {
            name: values for name, homes, values in setup.timeline.measured_uses if home in homes
        }
        self._has_unknown_use = "appliances_kw" in input_ports(kind) - self._measured.keys()

    def meter_kw(self, kinds: Sequence[HomeKind], steps: int) -> np.ndarray:
        """The expected readings over the first ``steps`` steps, by (trial, step)."""
        at_once = max(_LEAST_AT_ONCE, self._setup.study.run.workers or cores_given())
        batches = [kinds[first : first + at_once] for first in range(0, len(kinds), at_once)]
        try:
            p_kw = np.vstack([self._simulate(batch, steps) for batch in batches])
        except ModelError as error:
            raise InputError(str(error)) from None
        except EngineError as error:
            raise SimulationError(f"A trial of the home failed: {error}") from None
        if self._reads == "import":
            return np.array([self._import_kw(*trial) for trial in zip(kinds, p_kw, strict=True)])
        return p_kw

    def _simulate(self, kinds: Sequence[HomeKind], steps: int) -> np.ndarray:
        trials = np.arange(len(kinds))
        names = [f"trial {self.runs + 1 + trial}" for trial in trials]
        stage = names[0] if len(names) == 1 else f"trials {self.runs + 1} to {names[-1][6:]}"
        self._progress(f"Starting {stage}", 0, 0)
        self.runs += len(kinds)
        named = [replace(kind, name=name) for kind, name in zip(kinds, names, strict=True)]
        setup = replace(
            self._setup,
            homes=replace(
                self._setup.homes,
                names=names,
                kinds=named,
                kind_index=trials,
                dwellings=[None] * len(kinds),
            ),
            clock=replace(self._setup.clock, steps=steps),
        )
        first, port = setup.timeline.first, PORTS[self._reads]
        lives = [self._inputs(kind, steps - first) for kind in kinds]
        inputs = {name: np.column_stack([life[name] for life in lives]) for name in lives[0]}
        outdoors = setup.timeline.window(first, steps - first, homes=False).outdoors
        p_kw = np.empty((steps - first, len(kinds)))
        with closing(self._engine(setup, trials)) as engine:
            for row in range(steps - first):
                now = {name: values[row] for name, values in inputs.items()}
                p_kw[row] = engine.step(first + row, now, outdoors[row]).get(port, np.nan)
                if not np.isfinite(p_kw[row]).all():
                    raise InputError(f"{kinds[0].name} gives no {port}, which this meter reads")
                self._progress(f"Running {stage}", row + 1, steps - first)
        self.facts["severe_errors"] += engine.provenance().get("severe_errors", 0)
        return p_kw[-first:].T

    def _engine(self, setup: Setup, trials: np.ndarray) -> FmuHomes | TwinHomes:
        kinds = setup.homes.kinds
        if kinds[0].engine != "reduced":
            return FmuHomes(setup.context, setup.homes, trials)
        fetch = {kind.name: cache(partial(twin_of, setup.context, kind)) for kind in kinds}
        self.fits.make(fetch.values(), self._progress)
        twins = {name: twin() for name, twin in fetch.items()}
        error = twins[kinds[-1].name].error
        self.facts["twin_error"] = error and error.model_dump(mode="json")
        return TwinHomes(setup.context, setup.homes, trials, twins)

    def _inputs(self, kind: HomeKind, steps: int) -> dict[str, np.ndarray]:
        """The home's inputs from the start of the warm-up, with the plant on its thermostats."""
        setup = self._setup
        period = setup.clock.local(setup.timeline.first), steps, setup.clock.step_s
        inputs = expected_habits(kind.household, *period)
        # A mean of the legionella set-point would never start the heater.
        timers = habits(kind.household, _OWN_SEED, 0, *period)
        inputs["immersion_setpoint_degc"] = timers["immersion_setpoint_degc"]
        for name, values in self._measured.items():
            inputs[name] = np.where(np.isnan(values[:steps]), inputs[name], values[:steps])
        return inputs | {
            "heat_pump_allowed": np.ones(steps),
            "tank_setpoint_degc": np.full(steps, setup.study.homes.tank_setpoint_degc),
        }

    def _import_kw(self, kind: HomeKind, net_kw: np.ndarray) -> np.ndarray:
        """A kettle draws from the grid while the mean load is under the PV output.

        So the import is averaged over the swings of several synthetic households about their mean.
        """
        if not self._has_unknown_use:
            return np.maximum(net_kw, 0)
        clock = self._setup.clock
        households = [kind.household] * _HOUSEHOLDS
        lived = habits_of_many(households, _OWN_SEED, clock.start, len(net_kw), clock.step_s)
        use_kw = lived["appliances_kw"] + lived["lighting_kw"]
        return np.maximum(net_kw + use_kw - use_kw.mean(axis=0), 0).mean(axis=0)
