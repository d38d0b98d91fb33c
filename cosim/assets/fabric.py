"""The heat in the homes' fabric, metered in the same way whatever engine computes them."""

from collections.abc import Mapping, Sequence

import numpy as np

from buildings.dwelling.fleet import DwellingFleet
from buildings.house.storage import (
    FabricMeter,
    capacities_kwh_per_k,
    gathered,
    medium_capacities_kwh_per_k,
    screed_kwh_per_kw,
)
from cosim.assets.population import Population
from cosim.assets.step import or_zero
from cosim.clock import Clock

_FLOOR_SHARES = {"living_degc": 0.2, "downstairs_degc": 0.3, "upstairs_degc": 0.5}


class Fabric:
    def __init__(
        self, homes: Population, clock: Clock, fleets: Sequence[tuple[np.ndarray, DwellingFleet]]
    ) -> None:
        """``fleets`` are the ordinary homes, whose stores are those of their reduced models."""
        by_kind = [
            capacities_kwh_per_k(kind.house)
            if kind.house
            else medium_capacities_kwh_per_k(kind.floor_area_m2)
            for kind in homes.kinds
        ]
        capacities = np.array(by_kind)[homes.kind_index]
        for own, fleet in fleets:
            capacities[own] = gathered(*fleet.stores())
        self._meter = FabricMeter(capacities, clock.step_h)
        screed = [screed_kwh_per_kw(kind.house) if kind.house else 0.0 for kind in homes.kinds]
        self._screed_kwh_per_kw = np.array(screed)[homes.kind_index]
        self._first = -clock.warm_up_steps - 1
        # The slowest layers outlast the warm-up, so they start as if its first day had repeated.
        self._first_steps = min(clock.steps_per_day, -self._first - clock.lead_in_steps)

    def held_kwh(self, step: int, outputs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Call once for every step, from the first of the warm-up."""
        if step == self._first + self._first_steps:
            self._meter.repeat_since_start(self._first_steps)
        room_degc = sum(share * outputs[room] for room, share in _FLOOR_SHARES.items())
        return or_zero(outputs.get("emitter_kwh", 0.0)) + self._meter.step(
            np.where(np.isnan(room_degc), outputs["zone_degc"], room_degc),
            self._screed_kwh_per_kw * or_zero(outputs["space_heat_kw"]),
        )

    def snapshot(self) -> np.ndarray:
        return self._meter.lagged_k

    def restore(self, lagged_k: np.ndarray) -> None:
        self._meter.lagged_k = lagged_k


def fabric_notes(homes: Population) -> list[str]:
    return [
        f"{kind.name}: the settled figures leave out its tank. They count its fabric as of medium "
        "weight if it has floor_area_m2 and the ports zone_degc, heat_pump_kw and "
        "heat_pump_heat_kw, and else leave that out too."
        for kind in homes.kinds
        if kind.keys.file
    ]
