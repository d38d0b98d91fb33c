"""Thermostats with an AC check and no plan: the baseline that shows what planning adds."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from buildings.dwelling.ports import ZONES
from cosim.assets.conditions import Conditions
from cosim.control.ac_check import AcCheck, Switchable
from cosim.control.base import Commands, Controller, Measurements, Plant, one_or_each
from cosim.control.by_feeder import ByFeeder
from cosim.control.prediction import NextStep, Predictor
from hydrogen.ratings import Ratings

_URGENCY_PER_K = 0.5
_COLD_ROOM_K = 0.25
_FULL = 0.9999


class FeederCheck(Controller):
    """Sheds heat pumps that would break a limit, and gives the station the room that is left."""

    STATE: ClassVar[tuple[str, ...]] = ("predictor", "check")

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.predictor = Predictor(plant)
        self.check = AcCheck(plant, by_place=True)
        self._ratings = [Ratings(keys) for keys in plant.stations]
        self._station_kw = [of.electrolyser_max_kw + of.compressor_kw for of in self._ratings]
        self._green_kw = 0.0
        self.ratings = next(iter(self._ratings), None)

    def lookahead_steps(self, step: int) -> int:
        return 1

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        assert forecast is not None
        self._take_in(measured, forecast)
        step = self.predictor.next_step(forecast, self.plant.tank_setpoint_degc, 0.0)
        is_free, must_run, urgency = self.freedom(step)
        battery_kw, ev_kw = self.predictor.own_device_kw(
            forecast, step.fixed_kw + step.heat_pump_kw
        )
        other_kw = step.fixed_kw + battery_kw + ev_kw + step.heat_pump_kw * must_run
        other_kw = other_kw + self.predictor.other_devices_kw()
        free = np.flatnonzero(is_free)
        pumps = Switchable(free, step.heat_pump_kw[free], urgency[free])
        generation_kw = forecast.generation_kw[0]
        is_on, home_kw, has_shed = self.check.repair(
            step, other_kw, generation_kw, pumps, pumps.p_kw > 0
        )
        allowed = must_run.copy()
        allowed[free] = is_on | (not has_shed)
        limit_kw = self.station_limit_kw(step, home_kw, generation_kw)
        return Commands(
            heat_pump_allowed=allowed,
            station_limit_kw=limit_kw,
            reported=self._expect(step, forecast, home_kw, limit_kw),
        )

    def _expect(
        self, step: NextStep, forecast: Conditions, home_kw: np.ndarray, limit_kw: ArrayLike
    ) -> dict[str, np.ndarray]:
        station_kw = np.minimum(self._station_kw, limit_kw) if self._station_kw else 0.0
        return self.check.expect(step, forecast, home_kw, station_kw)

    def _take_in(self, measured: Measurements, forecast: Conditions) -> None:
        self.predictor.update(measured)
        self.check.look_at(measured, forecast)
        self._green_kw = forecast.wind_kw[0] + forecast.pv_kw[0]

    def freedom(self, step: NextStep) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which heat pumps may be switched, which must be left to run, and how urgent each is."""
        plant, predictor = self.plant, self.predictor
        homes = predictor.measured.homes
        setpoints = predictor.measured.conditions.homes
        rooms_k = np.fmin.reduce(
            [
                homes["living_degc"] - setpoints["zone_setpoint_degc"][0],
                homes["downstairs_degc"] - setpoints["other_setpoint_degc"][0],
                homes["upstairs_degc"] - setpoints["other_setpoint_degc"][0],
            ]
        )
        own_k = homes["zone_degc"] - predictor.measured.home_inputs["zone_setpoint_degc"]
        own_k = np.where(np.isnan(own_k), homes["zone_degc"] - self._coldest_degc, own_k)
        # A home with no tank lives off its rooms, so they are what it can spare.
        spare_k = np.where(
            predictor.has_tank,
            step.tank_if_blocked_degc - plant.control.tank_min_degc,
            4 * (np.where(np.isnan(rooms_k), own_k, rooms_k) + _COLD_ROOM_K),
        )
        if predictor.dwellings:  # rooms, cylinder and cooling must each have something to spare
            hot_degc = predictor.of_all_homes(predictor.dwellings.plants.keys.cooling_setpoint_degc)
            warmest_degc = np.max([homes[f"{zone}_degc"] for zone in ZONES], axis=0)
            cooled_k = np.where(
                homes["cooling_kw"] > 0, 4 * (hot_degc + _COLD_ROOM_K - warmest_degc), np.inf
            )
            tank_k = step.tank_if_blocked_degc - plant.control.tank_min_degc
            spare_k = np.where(
                predictor.is_ordinary, np.min([spare_k, tank_k, cooled_k], 0), spare_k
            )
        obeys = plant.controlled & plant.can_block & plant.has_heat_pump
        must_rest = obeys & predictor.must_rest
        must_run = ~must_rest & (~obeys | predictor.must_run | ~(spare_k > 0))
        urgency = np.exp(
            -_URGENCY_PER_K * np.clip(np.nan_to_num(spare_k) - step.reserve_k, -20, 40)
        )
        return ~must_run & ~must_rest, must_run, urgency

    @property
    def _coldest_degc(self) -> float:
        rule = self.plant.control.rule
        return rule.block_above_zone_degc + rule.zone_recovery_k

    def station_limit_kw(self, step: NextStep, home_kw: np.ndarray, generation_kw: Any) -> Any:
        """The stations get the room that is left in their order.

        Where room is short, each but the last is held to what it can use, and leaves the rest.
        """
        most_kw = self._station_kw

        def limits(wanted_kw: list[float]) -> np.ndarray:
            found: list[float] = []
            for own_kw in wanted_kw:
                taken_kw = np.minimum(found, wanted_kw[: len(found)]).tolist()
                found += [
                    self.check.station_limit_kw(step, home_kw, generation_kw, own_kw, taken_kw)
                ]
            return np.array(found or [np.inf])

        limits_kw = limits(most_kw)
        if np.isfinite(limits_kw[1:]).any():
            demand_kw = home_kw.sum() + step.loads_kw.sum() + self.plant.wiring.own_kw
            demand_kw += np.sum(step.own_change_kva).real
            spare_kw = max(self._green_kw - demand_kw, 0.0)
            use_kw = [min(kw, self._can_use_kw(n, spare_kw)) for n, kw in enumerate(most_kw[:-1])]
            limits_kw = np.minimum(limits([*use_kw, most_kw[-1]]), [*use_kw, np.inf])
        return one_or_each(limits_kw.tolist())

    def _can_use_kw(self, station: int, spare_kw: float) -> float:
        state, ratings = self.predictor.measured.stations[station], self._ratings[station]
        if state.buffer_kg + state.store_kg >= _FULL * (
            ratings.buffer_max_kg + ratings.store_max_kg
        ):
            return 0.0
        return (
            np.inf if self.plant.stations[station].grid_import else spare_kw + ratings.compressor_kw
        )


class VoltageCheck(ByFeeder):
    STATE = ()
    of_one_feeder = FeederCheck
