"""The first release's planner and programme, on top of today's pieces."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from cosim.control.optimal.batteries import Batteries
from cosim.control.optimal.cars import Cars
from cosim.control.optimal.community import FlexibleLoad, Limit, NetworkLimits, Objective
from cosim.control.optimal.flexibility import PlanningMargins
from cosim.control.optimal.linear_programme import LinearProgramme
from cosim.control.optimal.plan import FeederPlanner
from cosim.control.optimal.station import PlannedStation
from cosim.control.optimal.tanks import Tanks


@dataclass(frozen=True)
class Stance:
    tank_spread_k: float = PlanningMargins.tank_spread_k
    stray_k: float = PlanningMargins.forced_run_k
    stray_share: float = PlanningMargins.forced_run_share
    energy_price: float = PlanningMargins.energy_price
    impatience_per_h: float = PlanningMargins.impatience_per_h
    is_relaxed: bool = False


def _flat(solution: Mapping[str, Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    none = np.zeros_like(solution["tanks"]["heat_pump_kw"])
    absent = dict.fromkeys(("charge_kw", "discharge_kw", "ev_kw"), none)
    absent |= dict.fromkeys(("output_kw", "import_kw"), none[0])
    rooms_k = solution["tanks"]["warmer_k"] - solution["tanks"]["cooler_k"]
    found = {name: v for of in solution.values() for name, v in of.items()}
    return absent | found | {"offset_k": rooms_k.mean(axis=0)}


class Planner(FeederPlanner):
    def __init__(self, plant: Any, predictor: Any, check: Any, sizes: Any, stance: Stance) -> None:
        super().__init__(plant, predictor, check, sizes, PlanningMargins(*astuple(stance)))
        self.is_planned, self.tank_kwh_per_k = self.tanks.is_planned, self.tanks.kwh_per_k
        self.has_battery = plant.controlled & plant.has_battery
        self.has_ev = plant.controlled & plant.has_ev
        self.station = self.stations[0].model if self.stations else None

    def group_tank_degc(self) -> np.ndarray:
        return self.tanks.mean_degc()

    def plan(self, forecast: Any, before: Any = None) -> Any:
        return (plan := super().plan(forecast)) and replace(plan, values=_flat(plan.values))


@dataclass(frozen=True)
class Structure:
    block_h: np.ndarray
    tank_kwh_per_k: np.ndarray
    tank_loss_kw_per_k: np.ndarray
    offset_kw_per_k: np.ndarray
    offset_range_k: tuple[float, float]
    stray_k: float
    battery_kwh: np.ndarray
    battery_kw: np.ndarray
    battery_efficiency: np.ndarray
    has_ev: np.ndarray
    limits: Mapping[str, Limit]
    station: Any
    may_import: bool
    objective: str
    fairness: float


class Programme(LinearProgramme):
    def __init__(self, structure: Structure, solver_name: str, time_limit_s: float) -> None:
        s = structure
        tanks = Tanks(
            s.tank_kwh_per_k,
            s.tank_loss_kw_per_k,
            s.offset_kw_per_k,
            s.offset_range_k,
            s.stray_k,
            s.fairness,
        )
        batteries = Batteries(s.battery_kwh, s.battery_kw, s.battery_efficiency)
        homes = FlexibleLoad([tanks, batteries, *[Cars(s.has_ev)] * bool(s.has_ev.any())])
        stations = [PlannedStation("station", s.station, s.may_import, homes)] if s.station else []
        pieces: list[Any] = [*homes.devices, homes, *stations]
        pieces += [NetworkLimits(s.limits, homes, stations), Objective(s.objective, homes)]
        super().__init__(pieces, len(s.has_ev), s.block_h, solver_name, time_limit_s)

    def solve(self, values: Mapping[str, Any]) -> Any:
        given = {**values, "forced_kw_per_k": values["stray_kw_per_k"]}
        return (solution := super().solve(dict.fromkeys(self._parts, given))) and _flat(solution)
