"""Ordinary homes as engines: their heating as arrays, around shells that are FMUs or reduced."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from buildings.dwelling.bundled import fitted_shells, shell_of
from buildings.dwelling.fleet import INPUTS, DwellingFleet, Home
from buildings.ports import zone_step_minutes
from buildings.reduced.outdoors import Outdoors
from cosim.assets.ahead import Given
from cosim.assets.base import Context
from cosim.assets.conditions import outdoors_of
from cosim.assets.engines import FmuHomes, fmu_time_s, weather_to_fit
from cosim.assets.population import Population
from cosim.errors import errors_for_key
from cosim.state import Stateful
from cosim.streams import stream


def with_fabrics(context: Context, population: Population) -> list[Home | None]:
    """The ordinary homes, where those with ``own_model`` have theirs fitted, or from the cache."""
    homes, fabrics = list(population.dwellings), dict(fitted_shells())
    for number, home in enumerate(homes):
        if home and home.dwelling.own_model:
            from buildings.dwelling.fit import fit_shell

            if (shell := shell_of(home.dwelling)) not in fabrics:
                name, outdoors_for = population.names[number], partial(outdoors_of, context.weather)
                with weather_to_fit(context) as path, errors_for_key(f"the model of {name}"):
                    fabrics[shell] = fit_shell(shell, path, outdoors_for, context.clock.start)
            homes[number] = home._replace(fabric=fabrics[shell])
    return homes


class _Dwellings(Stateful):
    def __init__(
        self, context: Context, homes: np.ndarray, fleet: DwellingFleet, tank_degc: float
    ) -> None:
        """Each cylinder starts somewhere in its thermostat's band."""
        self.homes, self.fleet = homes, fleet
        first, steps = context.timeline.first, context.clock.steps_per_day
        into_band = stream(context.seed, "cylinders").random(homes.max() + 1)[homes]
        fleet.warm_up(
            context.timeline.window(first, steps, homes=False).outdoors,
            tank_degc - into_band * fleet.plants.keys.cylinder_dead_band_k,
        )

    def step(
        self, step: int, inputs: Mapping[str, np.ndarray], outdoors: Outdoors
    ) -> dict[str, np.ndarray]:
        return self.fleet.step({name: inputs[name] for name in INPUTS if name in inputs}, outdoors)

    def close(self) -> None:
        pass

    def provenance(self) -> dict[str, Any]:
        return {}


class ReducedDwellings(_Dwellings):
    STATE = ("fleet",)

    def __init__(
        self, context: Context, homes: np.ndarray, own: list[Home], tank_degc: float
    ) -> None:
        super().__init__(context, homes, DwellingFleet(own, context.clock.step_s), tank_degc)


class FmuDwellings(_Dwellings):
    """The shells exchange values with their heating at least every 15 minutes."""

    def __init__(
        self,
        context: Context,
        population: Population,
        homes: np.ndarray,
        own: list[Home],
        tank_degc: float,
    ) -> None:
        part_s = 60 * zone_step_minutes(context.clock.step_s // 60)
        times_s = count(fmu_time_s(context, context.timeline.first), part_s)
        fleet = DwellingFleet(
            own,
            context.clock.step_s,
            lambda heat: self._shells.group.step(next(times_s), part_s, heat),
        )
        super().__init__(context, homes, fleet, tank_degc)
        self._shells = FmuHomes(context, population, homes, part_s)

    def steps(self, first: int, given: list[Given]) -> Iterator[dict[str, np.ndarray]]:
        return (self.step(step, *each) for step, each in enumerate(given, first))

    def close(self) -> None:
        self._shells.close()

    def provenance(self) -> dict[str, Any]:
        return self._shells.provenance()
