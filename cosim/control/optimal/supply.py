"""What ties the stations to the homes in a plan: grid connections, caps on import, and heat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.base import Measurements
from cosim.control.optimal.community import FlexibleLoad
from cosim.control.optimal.flexibility import PlanBasis
from cosim.control.optimal.linear_programme import Part
from cosim.control.optimal.station import PER_KWH_BEYOND, PlannedStation
from cosim.control.optimal.tanks import Tanks
from cosim.state import Stateful

_WINDS = range(3)
_NO_LIMIT_KW = 1e7
# A cap's last two margins, and what lies past it, cost this for each kWh. A kWh for the station is
# worth about 1, so it leaves the last margin to the homes, whose calm days are still to come.
_TIERS = (0.5, 1.2, 6.0)
_MARGIN_DAYS, _RUN_OUT_DAYS = 0.5, 2.0


@dataclass
class Connections:
    """The limits on the stations' import. ``shared`` says for each whether the homes count."""

    stations: Sequence[PlannedStation]
    shared: Sequence[bool]
    homes: FlexibleLoad
    name: str = "connections"

    def add_to(self, part: Part) -> Any:
        index = range(len(self.stations)), part.blocks
        limit_kw, over_kw = part.given("limit_kw", *index), part.variable("over_kw", *index)
        spare_kw, cost = part.given("spare_kw", part.blocks), 0
        for k, hours in enumerate(part.block_h):
            all_kw = self.homes.total_kw[k] - spare_kw[k]
            for n, (station, is_shared) in enumerate(zip(self.stations, self.shared, strict=True)):
                all_kw = all_kw + station.injection_kw(k)
                import_kw = all_kw if is_shared else station.import_kw[k]
                part.require("import", (n, k), import_kw <= limit_kw[n, k] + over_kw[n, k])
                cost += hours * PER_KWH_BEYOND * over_kw[n, k]
        return cost

    def inputs(
        self, basis: PlanBasis, forecast: Conditions, spare_kw: np.ndarray
    ) -> dict[str, Any]:
        limit_kw = basis.means(forecast.station_supply[:, 2].clip(max=_NO_LIMIT_KW)).T
        return {"limit_kw": limit_kw, "spare_kw": basis.means(spare_kw).mean(axis=1)}


class Cap(Stateful):
    """A mean for each day on the community's import, or on its carbon. What is saved carries over.

    It must hold at the horizon, and at the end of the run once that is in sight.
    """

    STATE = ("_used",)

    def __init__(
        self, name: str, per_day: float, homes: FlexibleLoad, stations: Sequence[PlannedStation]
    ) -> None:
        self.name, self._per_day, self._homes, self._stations = name, per_day, homes, stations
        self._used = 0.0

    def _per_kwh(self, conditions: Conditions) -> np.ndarray:
        is_carbon = self.name == "carbon_cap"
        return conditions.carbon_kg_per_kwh.clip(0) if is_carbon else np.ones(len(conditions))

    def note(self, measured: Measurements, demand_kw: float, step_h: float) -> None:
        """Count a step of the run in which all but the stations took ``demand_kw``."""
        past = measured.conditions
        demand_kw += sum(state.p_kw for state in measured.stations)
        import_kw = max(demand_kw - past.wind_kw[0] - past.pv_kw[0], 0.0)
        self._used += import_kw * step_h * float(self._per_kwh(past)[0])

    def add_to(self, part: Part) -> Any:
        blocks, ends, homes_kw = part.blocks, range(2), self._homes.total_kw
        spare_kw, weight = (
            part.given("spare_kw", _WINDS, blocks),
            part.given("weight_h", ends, blocks),
        )
        left_kwh, margin_kwh = (part.given(name, ends) for name in ("left_kwh", "margin_kwh"))
        bought_kw, lack_kw = (
            part.variable("bought_kw", blocks),
            part.variable("lack_kw", _WINDS, blocks),
        )
        tiers = part.variable(
            "tiers_kwh", ends, range(3), bounds=lambda e, n: (0, margin_kwh[e] if n < 2 else None)
        )
        for k in blocks:
            for m in _WINDS:
                part.require("homes_lack", (m, k), lack_kw[m, k] >= homes_kw[k] - spare_kw[m, k])
            apart_kw = sum(lack_kw[m, k] for m in _WINDS) / 3
            apart_kw += sum(station.import_kw[k] for station in self._stations)
            together_kw = homes_kw[k] - sum(spare_kw[m, k] for m in _WINDS) / 3
            together_kw += sum(station.injection_kw(k) for station in self._stations)
            part.require("bought_apart", (k,), bought_kw[k] >= apart_kw)
            part.require("bought_together", (k,), bought_kw[k] >= together_kw)
        for e in ends:
            used_kwh = sum(weight[e, k] * bought_kw[k] for k in blocks)
            past_kwh = sum(tiers[e, n] for n in range(3)) - 2 * margin_kwh[e]
            part.require("cap", (e,), used_kwh <= left_kwh[e] + past_kwh)
        return sum(price * tiers[e, n] for e in ends for n, price in enumerate(_TIERS))

    def inputs(
        self, basis: PlanBasis, forecast: Conditions, spare_kw: np.ndarray
    ) -> dict[str, Any]:
        """The warm-up is held to the same mean, and hands on neither savings nor debts."""
        clock, step = basis.plant.clock, basis.predictor.measured.step
        per_kwh, steps = self._per_kwh(forecast), np.arange(len(forecast))
        usual = max(per_kwh.mean(), 1e-6)
        to_go = clock.steps - step
        counted = np.array([steps < len(steps), (steps < to_go) & (to_go < len(steps))])
        per_step = self._per_day / clock.steps_per_day
        days_after = max(to_go - len(steps), 0) / clock.steps_per_day
        margin = _MARGIN_DAYS * self._per_day * min(days_after / _RUN_OUT_DAYS, 1)
        left = per_step * (max(step, 0) + counted.sum(axis=1)) - self._used
        weight_h = np.add.reduceat(counted * per_kwh / usual, basis.starts, axis=1) * clock.step_h
        return {
            "spare_kw": np.broadcast_to(basis.means(spare_kw).T, (3, len(basis.sizes))),
            "weight_h": weight_h,
            "left_kwh": left / usual * counted[:, 0],
            "margin_kwh": [margin / usual, 0.0],
        }


@dataclass
class PipedHeat:
    """``homes`` is by (station, group): the planned tanks that share each station's waste heat."""

    stations: Sequence[PlannedStation]
    tanks: Tanks
    homes: np.ndarray
    share_per_home: np.ndarray
    most_kw_per_home: np.ndarray
    name: str = "piped_heat"

    def add_to(self, part: Part) -> Any:
        shares = self.share_per_home[:, None] * self.homes
        for g in part.groups:
            for k in part.blocks:
                piped_kw = self.tanks.piped_kw[g, k]
                piped_kw.setub(float(self.most_kw_per_home @ self.homes[:, g]))
                each = zip(shares[:, g], self.stations, strict=True)
                offered_kw = sum(share * station.heat_kw(k) for share, station in each)
                part.require("offered", (g, k), piped_kw <= offered_kw)
        return 0
