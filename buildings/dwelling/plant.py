"""The heating of many ordinary homes, as arrays. It is the same whatever computes their shells.

In each step the valves ask for heat, the cylinder goes first, and the rooms get what is left.
docs/street.md has the equations.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from buildings.dwelling import cylinder
from buildings.dwelling.heat_pump import HeatPumps
from buildings.dwelling.parameters import LEAST_BAND_K, Heating
from buildings.dwelling.ports import COOLING_OFFSET, FLOOR_SHARES, LIMIT
from buildings.reduced._arrays import columns

# All assumed.
_RADIATOR_EXPONENT = 1.3
_RADIATOR_LAG_H, _AIR_LAG_H = 0.4, 0.1
_COIL_K = 8.0  # of the flow above the cylinder
_BOILER_FLOW_DEGC = 65.0
_INDOOR_COIL_DEGC = 40.0  # of an air-to-air unit, at the design temperature
_IMMERSION_DEAD_BAND_K = 3.0
_ZONE_OVERSIZE = 1.5  # heaters and indoor units together, against the rating
# A proportional-integral valve that settles in about an hour, with steps of up to 15 minutes.
_VALVE_KW_PER_M2_K_H, _VALVE_DELAY_H = 0.05, 0.1


class PlantState(NamedTuple):
    """The first three are by (home, zone), and ``asked_kw`` and ``error_k`` are that twice over:
    for heating and for cooling."""

    asked_kw: np.ndarray
    error_k: np.ndarray
    emitted_kw: np.ndarray
    layers_degc: np.ndarray
    is_charging: np.ndarray
    immersion_is_on: np.ndarray


class Plants:
    """``zone_shares`` is by (home, zone): the part of the design loss that each zone has."""

    def __init__(
        self, heatings: Sequence[Heating], floor_area_m2: np.ndarray, zone_shares: np.ndarray
    ) -> None:
        plain = [heating.model_copy(update={"cop_35": 0, "cop_55": 0}) for heating in heatings]
        self.keys = keys = columns(plain)
        self.pumps = HeatPumps(heatings)
        self.to_water, self.to_air, self.is_direct, self.burns = (
            keys.system == name
            for name in ("heat-pump", "air-to-air", "direct-electric", "gas-boiler")
        )
        self._is_wet, self._has_pump = self.to_water | self.burns, self.to_water | self.to_air
        self.lag_h = np.where(self._is_wet, _RADIATOR_LAG_H, _AIR_LAG_H)[:, None]
        self.arrives = 1 - keys.pipe_loss_share * self._is_wet
        self.tank_kwh_per_k = keys.cylinder_l * cylinder.WATER_KWH_PER_L_K
        self.tank_loss_kw_per_k = keys.cylinder_loss_w_per_k / 1000
        self.hottest_tank_degc = np.where(self.to_water, keys.highest_flow_degc - _COIL_K, np.inf)
        self._zone_shares = zone_shares
        self._valve_kw_per_k_h = _VALVE_KW_PER_M2_K_H * floor_area_m2[:, None] * FLOOR_SHARES

    def at_rest(self, zones_kw: np.ndarray, tank_degc: np.ndarray) -> PlantState:
        """Heating steadily, with a mixed cylinder."""
        none, off = np.zeros_like(zones_kw), np.zeros(len(zones_kw), dtype=bool)
        layers_degc = np.repeat(tank_degc[:, None], cylinder.LAYERS, axis=1)
        return PlantState(
            np.array([zones_kw, none]), np.array([none, none]), zones_kw, layers_degc, off, off
        )

    def flow_degc(
        self, outdoor_degc: float, setpoint_degc: np.ndarray, short_k: np.ndarray | float
    ) -> np.ndarray:
        """The weather curve, on which the radiators' output is proportional to the heat loss."""
        keys = self.keys
        load = np.maximum(setpoint_degc - outdoor_degc, 0) / (20 - keys.design_outdoor_degc)
        design_k = np.where(self.to_air, _INDOOR_COIL_DEGC, keys.design_flow_degc) - 20
        curve_degc = setpoint_degc + design_k * load ** (1 / _RADIATOR_EXPONENT)
        flow_degc = curve_degc + keys.room_influence_k_per_k * np.maximum(short_k, 0)
        boiler_degc = np.maximum(keys.design_flow_degc, _BOILER_FLOW_DEGC)
        return np.where(self.burns, boiler_degc, np.minimum(flow_degc, keys.highest_flow_degc))

    def emitters_kw(self, flow_degc: np.ndarray, rooms_degc: np.ndarray) -> np.ndarray:
        """The most that each zone can be given."""
        keys = self.keys
        excess = (
            np.maximum(flow_degc[:, None] - rooms_degc, 0) / (keys.design_flow_degc - 20)[:, None]
        )
        radiators_kw = keys.emitter_kw[:, None] * excess**_RADIATOR_EXPONENT
        heaters_kw = _ZONE_OVERSIZE * keys.rated_kw[:, None]
        return self._zone_shares * np.where(self._is_wet[:, None], radiators_kw, heaters_kw)

    def opened_kw(self, error_k: np.ndarray, before_k: np.ndarray, step_h: float) -> np.ndarray:
        """How much more each valve asks for than in the step before."""
        change_k_h = step_h * error_k + (self.lag_h + _VALVE_DELAY_H) * (error_k - before_k)
        return self._valve_kw_per_k_h * change_k_h

    def emitted_kw(
        self, before_kw: np.ndarray, supplied_kw: np.ndarray, step_h: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the emitters give at the end of a step, and as a mean over it."""
        emitted_kw = supplied_kw + (before_kw - supplied_kw) * np.exp(-step_h / self.lag_h)
        return emitted_kw, supplied_kw - (emitted_kw - before_kw) * self.lag_h / step_h

    def warmest_degc(self, setpoints_degc: np.ndarray, offset_k: np.ndarray) -> np.ndarray:
        """By (home, zone), where cooling starts, for these set-points of the heating."""
        cooling_degc = self.keys.cooling_setpoint_degc + offset_k
        return np.maximum(cooling_degc[:, None], setpoints_degc + LEAST_BAND_K)

    def tank_cop(self, outdoor_degc: float, tank_degc: np.ndarray | float) -> np.ndarray:
        return self.pumps.cop(outdoor_degc, tank_degc + _COIL_K)

    def step(
        self,
        state: PlantState,
        rooms_degc: np.ndarray,
        given: Mapping[str, np.ndarray],
        outdoor_degc: float,
        step_h: float,
    ) -> tuple[PlantState, np.ndarray, dict[str, np.ndarray]]:
        """The next state, the mean heat into each zone from its emitters, and the outputs."""
        keys, pumps = self.keys, self.pumps
        asked_kw, error_k, flow_degc = self._valves(state, rooms_degc, given, outdoor_degc, step_h)
        limit_kw = np.where(given["heat_pump_allowed"] > 0.5, given[LIMIT], 0.0)
        limit_kw = np.where(self._has_pump, limit_kw, np.inf)
        full_kw = np.where(self._has_pump, pumps.most_kw(outdoor_degc), keys.rated_kw)

        def most_kw(cop: np.ndarray, full_kw: np.ndarray = full_kw) -> np.ndarray:
            """A limit holds at every instant, so one under the least output stops it."""
            allowed_kw = limit_kw * cop
            return np.where(allowed_kw >= pumps.least_kw, np.minimum(full_kw, allowed_kw), 0)

        layers_degc, outputs = self._taps(state.layers_degc, rooms_degc, given, step_h)
        tank_degc = layers_degc.mean(axis=1)
        by_plant_degc, by_immersion_degc, band_k = self._tank_setpoints(given)
        is_charging = state.is_charging | (tank_degc < by_plant_degc - keys.cylinder_dead_band_k)
        wanted_kw = (
            np.maximum(by_plant_degc - tank_degc, 0) * is_charging * self.tank_kwh_per_k / step_h
        )
        rise_k = np.minimum(wanted_kw, full_kw) * step_h / self.tank_kwh_per_k
        tank_cop = self.tank_cop(outdoor_degc, tank_degc + rise_k / 2)
        charging_kw = most_kw(tank_cop)
        tank_kw = np.minimum(wanted_kw, charging_kw)
        left = 1 - tank_kw / np.maximum(charging_kw, 1e-12)  # of the step, for the rooms
        tank_degc = tank_degc + tank_kw * step_h / self.tank_kwh_per_k
        immersion_is_on = state.immersion_is_on | (tank_degc < by_immersion_degc - band_k)
        lacking_kw = np.maximum(by_immersion_degc - tank_degc, 0) * self.tank_kwh_per_k / step_h
        immersion_kw = np.minimum(lacking_kw * immersion_is_on, keys.immersion_kw)
        layers_degc = cylinder.heated(
            layers_degc, (tank_kw + immersion_kw) * step_h / self.tank_kwh_per_k
        )

        heating_kw, cooling_kw = asked_kw.sum(axis=2)
        heating_kw = heating_kw / self.arrives
        cop, eer = pumps.cop(outdoor_degc, flow_degc), pumps.eer(outdoor_degc)
        room_kw = np.minimum(heating_kw, most_kw(cop))
        has_backup = self.to_water & (outdoor_degc < keys.bivalent_degc) & (room_kw >= full_kw)
        backup_kw = np.minimum(keys.backup_kw * has_backup, np.maximum(limit_kw - room_kw / cop, 0))
        backup_kw = np.minimum(backup_kw, np.maximum(heating_kw - full_kw, 0))
        removed_kw = np.minimum(cooling_kw, most_kw(eer, keys.rated_kw))
        factor, starts_per_h = pumps.cycling(room_kw + removed_kw)
        room_kw, backup_kw = room_kw * left, backup_kw * left
        pump_kw = tank_kw / tank_cop + (room_kw / cop + removed_kw / eer) / factor + backup_kw
        standby_kw = (pump_kw == 0) * keys.standby_w / 1000 * self._has_pump

        shares = asked_kw / np.maximum(asked_kw.sum(axis=2, keepdims=True), 1e-12)
        arriving_kw = self.arrives * (room_kw + backup_kw)
        supplied_kw = shares[0] * arriving_kw[:, None] - shares[1] * removed_kw[:, None]
        emitted_kw, zones_kw = self.emitted_kw(state.emitted_kw, supplied_kw, step_h)
        made_kw = tank_kw + room_kw + backup_kw
        outputs |= {
            "heat_pump_kw": pump_kw * self._has_pump + standby_kw,
            "standby_kw": standby_kw,
            "heat_pump_heat_kw": made_kw * self._has_pump,
            "backup_kw": backup_kw,
            "cooling_kw": removed_kw / eer / factor,
            "heat_removed_kw": removed_kw,
            "electric_heating_kw": made_kw * self.is_direct,
            "boiler_heat_kw": made_kw * self.burns,
            "fuel_kw": made_kw * self.burns / keys.boiler_efficiency,
            "immersion_kw": immersion_kw,
            "circulator_kw": keys.circulator_w / 1000 * self._is_wet * (made_kw > 0),
            "space_heat_kw": np.maximum(zones_kw, 0).sum(axis=1),
            "pipe_loss_kw": room_kw + backup_kw - arriving_kw,
            "cycling_starts": starts_per_h * step_h * left * self._has_pump,
            "flow_degc": np.where(self._is_wet & (room_kw + backup_kw > 0), flow_degc, np.nan),
            "emitter_kwh": (emitted_kw * self.lag_h).sum(axis=1),
            "tank_degc": layers_degc.mean(axis=1),
            "tank_top_degc": layers_degc[:, 0],
        }
        on = is_charging & (tank_kw < wanted_kw), immersion_is_on & (immersion_kw < lacking_kw)
        return PlantState(asked_kw, error_k, emitted_kw, layers_degc, *on), zones_kw, outputs

    def _valves(
        self,
        state: PlantState,
        rooms_degc: np.ndarray,
        given: Mapping[str, np.ndarray],
        outdoor_degc: float,
        step_h: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each zone asks for. A valve whose heat is held back opens wide, as real ones do."""
        living_degc, other_degc = given["zone_setpoint_degc"], given["other_setpoint_degc"]
        setpoints_degc = np.column_stack([living_degc, other_degc, other_degc])
        warmest_degc = self.warmest_degc(setpoints_degc, given[COOLING_OFFSET])
        error_k = np.array([setpoints_degc - rooms_degc, rooms_degc - warmest_degc])
        flow_degc = self.flow_degc(outdoor_degc, living_degc, error_k[0].max(axis=1))
        opened_kw = self.opened_kw(error_k, state.error_k, step_h)
        most_kw = self.emitters_kw(flow_degc, rooms_degc)
        asked_kw = np.clip(state.asked_kw + opened_kw, 0, most_kw)
        # A room that is well inside its band asks for nothing, however fast it is moving.
        asked_kw *= (error_k > -1) | (state.asked_kw > 0)
        asked_kw[1] *= (self.to_air & ~asked_kw[0].any(axis=1))[:, None]
        return asked_kw, error_k, flow_degc

    def _taps(
        self,
        layers_degc: np.ndarray,
        rooms_degc: np.ndarray,
        given: Mapping[str, np.ndarray],
        step_h: float,
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The cylinder after the step's draw and its loss to the bedrooms' floor."""
        keys, kw_per_k = self.keys, self.tank_kwh_per_k / step_h
        mixed = given["hot_water_l_per_s"] * 3600 * step_h * cylinder.LAYERS / keys.cylinder_l
        after_degc, lacked_k = cylinder.drawn(layers_degc, mixed, keys.mains_degc)
        lost_k = (after_degc - rooms_degc[:, 2:]) * (self.tank_loss_kw_per_k / kw_per_k)[:, None]
        return after_degc - lost_k, {
            "hot_water_kw": np.maximum(layers_degc - after_degc, 0).mean(axis=1) * kw_per_k,
            "hot_water_unmet_kw": lacked_k / cylinder.LAYERS * kw_per_k,
            "tank_loss_kw": lost_k.mean(axis=1) * kw_per_k,
        }

    def _tank_setpoints(
        self, given: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of the plant and of the immersion heater, and the dead band of the latter.

        A boiler does the immersion heater's work too. With no wet system it is the other way round.
        """
        tank_degc, immersion_degc = given["tank_setpoint_degc"], given["immersion_setpoint_degc"]
        both_degc = np.maximum(tank_degc, immersion_degc)
        by_pump_degc = np.where(self.to_water, np.minimum(tank_degc, self.hottest_tank_degc), 0)
        is_main = ~self._is_wet & (tank_degc > immersion_degc)
        return (
            np.where(self.burns, both_degc, by_pump_degc),
            np.where(self.to_water, immersion_degc, both_degc * ~self.burns),
            np.where(is_main, self.keys.cylinder_dead_band_k, _IMMERSION_DEAD_BAND_K),
        )
