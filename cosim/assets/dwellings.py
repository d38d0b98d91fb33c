"""Ordinary homes as engines: their heating as arrays, around shells that are FMUs or reduced."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from itertools import count
from typing import Any

import numpy as np

from buildings.dwelling.bundled import fitted_shells, shell_of
from buildings.dwelling.fleet import INPUTS, DwellingFleet, Home
from buildings.dwelling.parameters import Envelope
from buildings.ports import zone_step_minutes
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Fabric
from cosim.assets.ahead import Given
from cosim.assets.base import Context
from cosim.assets.conditions import outdoors_of
from cosim.assets.engines import FmuHomes, fmu_time_s, weather_to_fit
from cosim.assets.population import Population
from cosim.errors import errors_for_key
from cosim.state import Stateful
from cosim.streams import stream

OwnFabrics = dict[Envelope, Callable[[], Fabric]]


def own_fabrics(context: Context, population: Population) -> OwnFabrics:
    """For each shell of an ``own_model`` that is not bundled, a call that fits or fetches it."""

    @cache
    def fit(shell: Envelope, name: str) -> Fabric:
        from buildings.dwelling.fit import fit_shell

        outdoors_for = partial(outdoors_of, context.weather)
        with weather_to_fit(context) as path, errors_for_key(f"the model of {name}"):
            return fit_shell(shell, path, outdoors_for, context.clock.start)

    own: OwnFabrics = {}
    for number, home in enumerate(population.dwellings):
        if home and home.dwelling.own_model:
            shell = shell_of(home.dwelling)
            if shell not in fitted_shells():
                own.setdefault(shell, partial(fit, shell, population.names[number]))
    return own


def with_fabrics(population: Population, own: OwnFabrics) -> list[Home | None]:
    """The ordinary homes, where those with ``own_model`` have theirs."""
    homes = list(population.dwellings)
    for number, home in enumerate(homes):
        if home and home.dwelling.own_model:
            shell = shell_of(home.dwelling)
            fabric = own[shell]() if shell in own else fitted_shells()[shell]
            homes[number] = home._replace(fabric=fabric)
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
