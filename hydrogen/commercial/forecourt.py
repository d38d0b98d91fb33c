"""The dispensers and their queues. A fill leaves the banks at once, and then takes its time."""

import math
from dataclasses import dataclass
from typing import Any

from hydrogen.cars import Arrivals
from hydrogen.commercial.cascade import NEAR_KG, Banks
from hydrogen.parameters import StationParameters


@dataclass(slots=True)
class Service:
    """Sums since it was last replaced."""

    dispensed_kg: float = 0.0
    unserved_kg: float = 0.0
    waited_s: float = 0.0
    served: int = 0
    part_fills: int = 0
    turned_away: int = 0


class Forecourt:
    """``attend`` must be called at ``due_s``. ``precooling_kw`` holds until then."""

    def __init__(self, parameters: StationParameters) -> None:
        self._keys, self._fleets = parameters.dispensers, parameters.fleets.each
        self._standing_kw = self._keys.precooling_kw * self._keys.at_700_bar
        self._queue: list[int] = []
        self._in_use: list[list[float]] = []  # the pressure, when it is free again, and its cooling
        self.precooling_kw, self.service = self._standing_kw, Service()

    def expect(self, arrivals: Arrivals, now_s: float) -> None:
        """These vehicles, timed from now, replace all that have yet to reach a dispenser."""
        if len(arrivals) and arrivals.fleet.max() >= len(self._fleets):
            raise ValueError(f"fleet has {arrivals.fleet.max()}; expected 0, 1 or 2")
        self._times_s = [*(now_s + arrivals.times_s).tolist(), math.inf]
        self._asked_kg, self._fleet = arrivals.asked_kg.tolist(), arrivals.fleet.tolist()
        self._queue, self._next, self.due_s = [], 0, now_s

    def snapshot(self) -> dict[str, Any]:
        names = ("_queue", "_in_use", "_next", "due_s", "precooling_kw")
        return {name: getattr(self, name) for name in names}

    def restore(self, snapshot: dict[str, Any]) -> None:
        vars(self).update(snapshot)
        self._queue, self._in_use = list(self._queue), list(self._in_use)

    def attend(self, now_s: float, banks: Banks) -> None:
        self._in_use = in_use = [one for one in self._in_use if one[1] > now_s]
        while self._times_s[self._next] <= now_s:
            self._queue.append(self._next)
            self._next += 1
        waiting, due_s = [], self._times_s[self._next]
        for vehicle in self._queue:
            fleet = self._fleets[self._fleet[vehicle]]
            leaves_s = self._times_s[vehicle] + 60 * fleet.patience_minutes
            is_free = sum(one[0] == fleet.bar for one in in_use) < self._keys.at(fleet.bar)
            if is_free or now_s >= leaves_s:
                self._fill(vehicle, now_s, banks if is_free else None)
            else:
                waiting.append(vehicle)
                due_s = min(due_s, leaves_s)
        self._queue = waiting
        self.due_s = min([due_s, *(one[1] for one in in_use if one[2] or waiting)])
        self.precooling_kw = self._standing_kw + sum([one[2] for one in in_use])

    def _fill(self, vehicle: int, now_s: float, banks: Banks | None) -> None:
        fleet, service, asked_kg = (
            self._fleets[self._fleet[vehicle]],
            self.service,
            self._asked_kg[vehicle],
        )
        tank_kg = max(fleet.tank_kg, asked_kg)  # a logged vehicle may be larger than its kind
        kg = banks.give(fleet.bar, tank_kg, asked_kg) if banks else 0.0
        service.dispensed_kg += kg
        service.unserved_kg += max(asked_kg - kg, 0.0)
        service.waited_s += now_s - self._times_s[vehicle]
        if asked_kg and not kg:
            service.turned_away += 1
            return
        is_complete = asked_kg - kg <= (1 - self._keys.complete_fill) * tank_kg + NEAR_KG
        service.served += is_complete
        service.part_fills += not is_complete
        stay_s = 60 * fleet.handling_minutes + 1e3 * kg / fleet.flow_g_per_s
        cooling_kj = 3600 * self._keys.precooling_kwh_per_kg * kg * (fleet.bar == 700)
        self._in_use.append([fleet.bar, now_s + stay_s, cooling_kj / stay_s])
