"""The controller's own picture of the homes: twins, kept true by what is measured."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from buildings.dwelling.fleet import INPUTS, DwellingFleet
from buildings.dwelling.ports import COOLING_OFFSET
from buildings.ports import HOME_INPUTS
from buildings.reduced.fleet import TwinFleet
from buildings.reduced.twin import Tank, Twin
from cosim.assets.conditions import Conditions
from cosim.assets.step import RUNNING_KW, working_kw
from cosim.control.base import HomesStep, Measurements, Plant
from cosim.registry import HOME_DEVICES
from cosim.state import Stateful

_USE_MEMORY_H = 0.5
_WATER_KJ_PER_L_K = 4.187
_RESERVE_H = 3.5
_MOST_RESERVE_K = 7.0
_ROOMS = ("zone_degc", "living_degc", "downstairs_degc", "upstairs_degc")
_OVER_THE_LEAST = 1.2  # since the COP of the coming step may be lower than expected
_SUN_ROOM_K = 2.0
_WARMTH_FADES_K_PER_H = 0.05


@dataclass(frozen=True)
class NextStep:
    """The coming step if every heat pump is allowed to run. One element a home."""

    fixed_kw: np.ndarray  # net power but for heat pump, battery and charger
    pv_kw: np.ndarray
    heat_pump_kw: np.ndarray
    tank_if_blocked_degc: np.ndarray
    reserve_k: np.ndarray
    loads_kw: np.ndarray  # one element for each further load
    own_change_kva: np.ndarray | float = 0.0  # as in `Conditions`
    least_kw: np.ndarray | float = np.inf  # the lowest limit at which a heat pump still runs

    def with_less_pv(self, cut_kw: np.ndarray) -> "NextStep":
        return replace(self, fixed_kw=self.fixed_kw + cut_kw, pv_kw=self.pv_kw - cut_kw)


class Predictor(Stateful):
    """Homes with no model are predicted to go on as they were last measured."""

    STATE = (
        "twins",
        "dwellings",
        "is_running",
        "_unchanged_min",
        "warmest_degc",
        "_forecast_use_kw",
        "_extra_use_kw",
    )

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.is_modelled = np.array([twin is not None for twin in plant.twins])
        # A home with no twin keeps a place in the arrays; nothing is ever read from it.
        filler = next((twin for twin in plant.twins if twin is not None), Twin())
        self.twins = TwinFleet([twin or filler for twin in plant.twins], plant.clock.step_s)
        self.has_tank = self.is_modelled & self.twins.has_tank
        tanks = [twin.tank or Tank() for twin in self.twins.twins]
        self._tap_rise_k = np.array([tank.tap_degc - tank.mains_degc[0] for tank in tanks])
        self._heater_kw = np.array([tank.immersion_kw for tank in tanks]) * self.has_tank
        self._heater_band_k = np.array([tank.immersion_dead_band_k for tank in tanks])
        self._kwh_per_k, self.band_k = self.twins.tank_kwh_per_k, self.twins.dead_band_k
        self._tank_loss_kw_per_k = self.twins.tank_loss_kw_per_k * self.has_tank
        self.is_ordinary = np.zeros(plant.home_count, dtype=bool)
        self.dwellings: Any = None
        """The reduced models of the ordinary homes alone."""
        if any(plant.dwellings):
            self.is_ordinary = own = np.array([home is not None for home in plant.dwellings])
            self.dwellings = DwellingFleet([*filter(None, plant.dwellings)], plant.clock.step_s)
            plants, self._kwh_per_k, self.band_k = (
                self.dwellings.plants,
                self._kwh_per_k.copy(),
                self.band_k.copy(),
            )
            self._kwh_per_k[own], self.band_k[own] = (
                plants.tank_kwh_per_k,
                plants.keys.cylinder_dead_band_k,
            )
            self._tank_loss_kw_per_k[own] = plants.tank_loss_kw_per_k
            self._heater_kw[own] = plants.keys.immersion_kw * ~plants.burns
        self.is_running = np.zeros(plant.home_count, dtype=bool)
        self._unchanged_min = np.full(plant.home_count, np.inf)
        self.warmest_degc = np.full(plant.home_count, -np.inf)
        """Each home's warmest room of late. A sunny noon is remembered for about a day."""
        self._forecast_use_kw: np.ndarray | None = None
        self._extra_use_kw = np.zeros(plant.home_count)
        for past in plant.warm_up[:-1]:
            self._follow(past)

    def update(self, measured: Measurements) -> None:
        """Take in the step that has just ended."""
        self._follow(HomesStep(measured.home_inputs, measured.homes, measured.conditions))
        self.measured = measured
        if self._forecast_use_kw is not None:
            surprise_kw = measured.conditions.homes["appliances_kw"][0] - self._forecast_use_kw
            self._extra_use_kw = surprise_kw * np.exp(-self._plant.clock.step_h / _USE_MEMORY_H)

    def _follow(self, past: HomesStep) -> None:
        habits = {name: values[0] for name, values in past.conditions.homes.items()}
        inputs = {name: past.inputs[name] for name in HOME_INPUTS}
        inputs = {n: np.where(np.isnan(v), habits.get(n, 1.0), v) for n, v in inputs.items()}
        if self.is_modelled.any():
            self.twins.step(inputs, past.conditions.outdoors[0])
            self.twins.observe(past.outputs)
        if self.dwellings:
            self.dwellings.step(self._of_ordinary(past.inputs), past.conditions.outdoors[0])
            self.dwellings.observe({n: v[self.is_ordinary] for n, v in past.outputs.items()})
        faded_degc = self.warmest_degc - _WARMTH_FADES_K_PER_H * self._plant.clock.step_h
        self.warmest_degc = np.fmax.reduce([faded_degc, *(past.outputs[room] for room in _ROOMS)])
        is_running = working_kw(past.outputs) > RUNNING_KW
        self._unchanged_min[is_running != self.is_running] = 0
        self._unchanged_min += self._plant.clock.step_s / 60
        self.is_running = is_running

    def _of_ordinary(self, inputs: Mapping[str, Any]) -> dict[str, np.ndarray]:
        homes = self.is_ordinary
        return {n: np.broadcast_to(v, len(homes))[homes] for n, v in inputs.items() if n in INPUTS}

    def of_all_homes(self, of_ordinary: np.ndarray) -> np.ndarray:
        """Values whose last axis runs over the ordinary homes, with 0 for the others."""
        values = np.zeros((*of_ordinary.shape[:-1], len(self.is_ordinary)))
        values[..., self.is_ordinary] = of_ordinary
        return values

    @property
    def tank_constants(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each home's tank or cylinder, the kWh/K and the loss in kW/K; 0 if it has none."""
        return self._kwh_per_k * (self.has_tank | self.is_ordinary), self._tank_loss_kw_per_k

    @property
    def may_preheat(self) -> np.ndarray:
        """Not where sun or cooking has lately brought a room near its upper limit."""
        return self._plant.comfort.max_degc - self.warmest_degc > _SUN_ROOM_K

    @property
    def must_run(self) -> np.ndarray:
        return self.is_running & (self._unchanged_min < self._plant.control.min_run_minutes)

    @property
    def must_rest(self) -> np.ndarray:
        return ~self.is_running & (self._unchanged_min < self._plant.control.min_rest_minutes)

    def measured_kw(self, name: str) -> np.ndarray:
        return np.nan_to_num(self.measured.homes[name])

    @property
    def measured_fixed_kw(self) -> np.ndarray:
        flexible_kw = sum(map(self.measured_kw, ("heat_pump_kw", "battery_kw", "ev_kw")))
        return self.measured.homes["p_kw"] - flexible_kw - self.other_devices_kw()

    def other_devices_kw(self, but: Container[str] = ()) -> np.ndarray | int:
        """Users' devices, but for those named, are expected to go on as they were last measured."""
        return sum(
            self.measured_kw(device.kind.power)
            for name, device in self._plant.devices.items()
            if name not in HOME_DEVICES.ours and name not in but
        )

    def loads_kw(self, forecast: Conditions) -> np.ndarray:
        """Further loads by (step, load). One that has no forecast stays as it was."""
        return np.where(np.isnan(forecast.loads_kw), self.measured.loads_kw, forecast.loads_kw)

    def habits(self, forecast: Conditions) -> Mapping[str, np.ndarray]:
        return {name: values for name, values in forecast.homes.items() if name in HOME_INPUTS}

    def reserve_k(self, forecast: Conditions) -> np.ndarray:
        """By (step, home), what a tank should keep above its floor for the baths that may come."""
        tap_kw = forecast.homes["hot_water_l_per_s"] * _WATER_KJ_PER_L_K * self._tap_rise_k
        kwh_per_k = np.where(self.has_tank, self.twins.tank_kwh_per_k, np.inf)
        return np.minimum(tap_kw * _RESERVE_H / kwh_per_k, _MOST_RESERVE_K)

    def immersion_kw(self, forecast: Conditions) -> np.ndarray:
        """By (step, home), the heater that lifts a tank to each new set-point of its timer.

        For the set-point in force the tank is as measured. Later ones find it at the foot of its
        thermostat's band.
        """
        setpoint_degc = forecast.homes["immersion_setpoint_degc"]
        steps = np.arange(len(forecast))[:, None]
        is_new = np.diff(setpoint_degc, axis=0, prepend=setpoint_degc[:1]) != 0
        since = np.maximum.accumulate(steps * is_new, axis=0)
        usual_degc = self._plant.tank_setpoint_degc - self.band_k
        lift_k = setpoint_degc - np.where(since == 0, self.measured_kw("tank_degc"), usual_degc)
        is_on = (since == 0) & (self.measured_kw("immersion_kw") > self._heater_kw / 2)
        lift_k *= is_on | (lift_k > self._heater_band_k)
        lift_kw = lift_k * self._kwh_per_k / self._plant.clock.step_h
        return np.clip(lift_kw - (steps - since) * self._heater_kw, 0, self._heater_kw)

    def next_step(
        self,
        forecast: Conditions,
        tank_setpoint_degc: ArrayLike,
        zone_offset_k: ArrayLike,
        cooling_offset_k: ArrayLike = 0.0,
    ) -> NextStep:
        """Call once a step, after ``update``."""
        inputs = {name: values[0] for name, values in self.habits(forecast).items()}
        self._forecast_use_kw = inputs["appliances_kw"]
        inputs |= {
            "appliances_kw": np.maximum(inputs["appliances_kw"] + self._extra_use_kw, 0),
            "zone_setpoint_degc": inputs["zone_setpoint_degc"] + zone_offset_k,
            "other_setpoint_degc": inputs["other_setpoint_degc"] + zone_offset_k,
            "tank_setpoint_degc": np.asarray(tank_setpoint_degc),
        }
        twin = self.twins.copy().step(inputs, forecast.outdoors[0])
        electric = self._plant.has_heat_pump
        fixed_kw = twin["p_kw"] - twin["heat_pump_kw"] - twin["immersion_kw"] * ~electric
        kwh_per_k = np.where(self.has_tank, self.twins.tank_kwh_per_k, np.nan)
        rise_k = twin["heat_pump_heat_kw"] * self._plant.clock.step_h / kwh_per_k
        modelled = self.is_modelled
        step = NextStep(
            fixed_kw=np.where(modelled, fixed_kw, self.measured_fixed_kw),
            pv_kw=np.where(modelled, twin["pv_kw"], self.measured_kw("pv_kw")),
            heat_pump_kw=np.where(
                modelled, twin["heat_pump_kw"] * electric, self.measured_kw("heat_pump_kw")
            ),
            tank_if_blocked_degc=twin["tank_degc"] - rise_k,
            reserve_k=self.reserve_k(forecast)[0],
            loads_kw=self.loads_kw(forecast)[0],
            own_change_kva=forecast.own_change_kva[0],
        )
        inputs[COOLING_OFFSET] = np.asarray(cooling_offset_k)
        return self._with_ordinary(step, inputs, forecast) if self.dwellings else step

    def _with_ordinary(
        self, step: NextStep, inputs: Mapping[str, Any], forecast: Conditions
    ) -> NextStep:
        free, blocked = (
            self.dwellings.copy().step(
                self._of_ordinary({**inputs, "heat_pump_allowed": allowed}), forecast.outdoors[0]
            )
            for allowed in (1, 0)
        )
        moved_kw = (free["heat_pump_heat_kw"] + free["heat_removed_kw"]).clip(1e-9)
        least_share = _OVER_THE_LEAST * self.dwellings.plants.pumps.least_kw / moved_kw
        own = {
            "least_kw": least_share * free["heat_pump_kw"],
            "fixed_kw": free["p_kw"] - free["heat_pump_kw"],
            "pv_kw": free["pv_kw"],
            "heat_pump_kw": free["heat_pump_kw"],
            "tank_if_blocked_degc": np.where(
                self.dwellings.plants.to_water, blocked["tank_degc"], np.inf
            ),
        }
        merged: dict[str, Any] = {
            name: np.where(self.is_ordinary, self.of_all_homes(values), getattr(step, name))
            for name, values in own.items()
        }
        return replace(step, **merged)

    def ev_need_kwh(self, forecast: Conditions) -> tuple[np.ndarray, np.ndarray]:
        """What each car needs, and its hours left, in the coming step.

        A charger learns the time of departure when the car is plugged in.
        """
        none = np.zeros(self._plant.home_count)
        if "ev_hours_left" not in forecast.homes:
            return none, none
        told_h = self.measured.conditions.homes["ev_hours_left"][0] - self._plant.clock.step_h
        is_home = told_h > 1e-9
        arriving_kwh = forecast.homes["ev_arrival_kwh"][0]
        return (
            np.where(is_home, self.measured_kw("ev_need_kwh"), arriving_kwh),
            np.where(is_home, told_h, forecast.homes["ev_hours_left"][0] * (arriving_kwh > 0)),
        )

    def own_device_kw(
        self, forecast: Conditions, home_kw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What batteries and chargers take in the coming step when left to themselves."""
        plant, step_h = self._plant, self._plant.clock.step_h
        ev_kw = plant.ev.step(*self.ev_need_kwh(forecast), np.inf, step_h)[0]
        battery_kw = plant.battery.step(self.measured_kw("battery_kwh"), -home_kw - ev_kw, step_h)[
            0
        ]
        return battery_kw * plant.has_battery, ev_kw
