"""Ordinary homes in the plan. They store heat in their fabric, and apart from it in a cylinder."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from buildings.dwelling.cylinder import TAP_DEGC, WATER_KWH_PER_L_K
from buildings.dwelling.outlook import Outlook, offset_response_kw_per_k, outlook
from cosim.assets.conditions import Conditions
from cosim.control.optimal.flexibility import Flexibility, PlanBasis
from cosim.control.optimal.linear_programme import Part
from cosim.control.optimal.rounding import rounded
from cosim.control.optimal.tanks import PER_KWH_SAVED, TANK_ROOM_DEGC, Tanks, ratio

_GOES_ON_K = 5.0  # a cylinder that is being charged counts as this much colder
_IN_HAND = 0.2  # with less spare heat than this share, rooms that are cool already may not coast
_MORE_OVER_LESS = 1.05  # a valve that opens wide raises the flow temperature too


def _is_planned(basis: PlanBasis) -> np.ndarray:
    return basis.plant.controlled & basis.plant.has_heat_pump & basis.predictor.is_ordinary


@dataclass
class Fabrics(Flexibility):
    """Set-points above or below the occupants' own. The arrays are over groups.

    ``kw_per_k`` is by (group, block, block): the heat that a set-point takes then and gives back.
    """

    kw_per_k: np.ndarray
    loss_kw_per_k: np.ndarray
    weights: np.ndarray
    """By (group, home), the share of the group's floor."""
    name: str = "fabric"

    @classmethod
    def of(cls, name: str, basis: PlanBasis) -> Self:
        fleet, spread = basis.predictor.dwellings, basis.predictor.of_all_homes
        members = basis.member * (is_planned := cls._takes_part(basis))
        area_m2 = members * spread(fleet.floor_area_m2)
        weights = ratio(area_m2, area_m2.sum(axis=1, keepdims=True), 0.0)
        response = offset_response_kw_per_k(fleet, basis.sizes.tolist())
        fabrics = cls(
            np.tensordot(members[:, basis.predictor.is_ordinary], response, 1),
            members @ spread(fleet.loss_kw_per_k),
            weights,
            name,
        )
        fabrics.basis, fabrics.is_planned, fabrics.members = basis, is_planned, members
        return fabrics

    _takes_part = staticmethod(_is_planned)

    def add_to(self, part: Part) -> Any:
        index = part.groups, part.blocks
        own_kw, heat_kw, spare_kw, per_less, per_more, low_k, high_k = (
            part.given(name, *index)
            for name in ("own_kw", "heat_kw", "spare_kw", "per_less", "per_more", "low_k", "high_k")
        )
        dearer_kw_per_k, most_shut_kw = (
            part.given(n, *index) for n in ("dearer_kw_per_k", "shut_kw")
        )
        # A valve that is shut gives back no more.
        shut_kw = part.variable("shut_kw", *index, bounds=lambda g, k: (0, most_shut_kw[g, k]))
        more = part.variable("more_heat_kw", *index, bounds=lambda g, k: (0, spare_kw[g, k]))
        less = part.variable("less_heat_kw", *index, bounds=lambda g, k: (0, heat_kw[g, k]))
        warmer = part.variable("warmer_k", *index, bounds=lambda g, k: (0, high_k[g, k]))
        cooler = part.variable("cooler_k", *index, bounds=lambda g, k: (0, low_k[g, k]))
        self._p_kw, short_kwh = (
            part.variable("heat_pump_kw", *index),
            part.variable("short_kwh", part.groups),
        )
        cost = 0
        for g in np.flatnonzero(self.members.any(axis=1)):
            stored_kwh = 0
            for k, hours in enumerate(part.block_h):
                at, above_k = (g, k), warmer[g, k] - cooler[g, k]
                answer_kw = sum(
                    self.kw_per_k[g, k, j] * (warmer[g, j] - cooler[g, j]) for j in range(k + 1)
                )
                part.require("rooms", at, more[at] - less[at] == answer_kw + shut_kw[at])
                change_kw = per_more[at] * more[at] - per_less[at] * less[at]
                change_kw += dearer_kw_per_k[at] * warmer[at]
                part.require("power", at, self._p_kw[at] == own_kw[at] + change_kw)
                stored_kwh += hours * (more[at] - less[at] - self.loss_kw_per_k[g] * above_k)
                cost += PER_KWH_SAVED * hours * per_less[at] * self.loss_kw_per_k[g] * cooler[at]
            part.require("heat_at_the_end", (g,), stored_kwh + short_kwh[g] >= 0)
            cost += PER_KWH_SAVED * per_more[g, part.blocks[-1]] * short_kwh[g]
        return cost

    def injection_kw(self, group: int, block: int) -> Any:
        return self._p_kw[group, block] if self.members[group].any() else 0

    def most_kw(self, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        return inputs["own_kw"] + inputs["per_more"] * inputs["spare_kw"]

    @property
    def range_k(self) -> tuple[float, float]:
        """How far set-points may fall and rise."""
        return self.basis.plant.coast_k, self.basis.plant.control.preheat_k

    def left_alone(self, forecast: Conditions) -> Outlook:
        """By (block, home), for all homes."""
        basis, predictor, up_k = self.basis, self.basis.predictor, self.range_k[1]
        habits = {n: v[:, predictor.is_ordinary] for n, v in predictor.habits(forecast).items()}
        own = outlook(predictor.dwellings, habits, forecast.outdoors, basis.sizes.tolist(), up_k)
        return Outlook(*map(predictor.of_all_homes, own))

    def numbers(self, own: Outlook) -> dict[str, np.ndarray]:
        down_k, up_k = self.range_k
        pump_kw, heat_kw, spare_kw = own.heat_pump_kw, own.heat_kw, own.spare_kw
        above_k, dearer_kw_per_k, cop = own.above_k, own.dearer_kw_per_k, own.cop
        per_heat = ratio(pump_kw, heat_kw, 0.0).clip(max=1)
        per_spare = ratio(np.ones_like(cop), cop, 0.0)
        per_less = ratio(self.members @ (per_heat * heat_kw).T, self.members @ heat_kw.T, 0.0)
        is_behind = spare_kw < _IN_HAND * heat_kw
        swing_kw = self.kw_per_k.diagonal(0, 1, 2) * (down_k + up_k)
        return {
            "shut_kw": np.maximum(swing_kw - self.members @ heat_kw.T, 0),
            "own_kw": self.members @ pump_kw.T,
            "heat_kw": self.members @ heat_kw.T,
            "spare_kw": self.members @ spare_kw.T,
            "per_less": per_less,
            "per_more": _MORE_OVER_LESS * np.maximum(self.weights @ per_spare.T, per_less),
            "dearer_kw_per_k": self.members @ dearer_kw_per_k.T,
            "low_k": self.weights @ np.where(is_behind, down_k + above_k, down_k).clip(0, down_k).T,
            "high_k": self.weights @ ((up_k - above_k).clip(0, up_k) * self._may_store).T,
        }

    @property
    def _may_store(self) -> np.ndarray | bool:
        return self.basis.predictor.may_preheat

    def offset_k(self, now: Mapping[str, np.ndarray]) -> np.ndarray:
        """For each home, the planned change of its set-points.

        Rooms that float above their set-points need them raised by more than they are to rise.
        """
        up_k = self.range_k[1]
        group_k = now["warmer_k"] * up_k / now["high_k"].clip(1e-3) - now["cooler_k"]
        return np.minimum(group_k @ self.members, up_k * self._may_store)


class Cooling(Fabrics):
    """The same, mirrored: ``warmer_k`` is how far rooms are cooled ahead, and heat is removed."""

    @staticmethod
    def _takes_part(basis: PlanBasis) -> np.ndarray:
        to_air = basis.predictor.of_all_homes(basis.predictor.dwellings.plants.to_air)
        return _is_planned(basis) & (to_air > 0)

    _may_store = True

    @property
    def _most_k(self) -> np.ndarray:
        """Rooms may float up as far as others may coast down, but not past ``comfort.max_degc``."""
        plant, predictor = self.basis.plant, self.basis.predictor
        own_degc = predictor.of_all_homes(predictor.dwellings.plants.keys.cooling_setpoint_degc)
        return (plant.comfort.max_degc - own_degc).clip(0, plant.coast_k)

    def numbers(self, own: Outlook) -> dict[str, np.ndarray]:
        predictor = self.basis.predictor
        mirrored = own._replace(
            heat_pump_kw=own.cooling_kw,
            heat_kw=own.removed_kw,
            above_k=own.below_k,
            spare_kw=(
                predictor.of_all_homes(predictor.dwellings.plants.keys.rated_kw) - own.removed_kw
            ).clip(0),
            dearer_kw_per_k=0 * own.eer,
            cop=own.eer,
        )
        values = super().numbers(mirrored)
        return values | {"low_k": np.minimum(values["low_k"].T, self.weights @ self._most_k).T}

    def offset_k(self, now: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.minimum(-super().offset_k(now), self._most_k)


class Cylinders(Tanks):
    """As tanks that feed the taps alone."""

    @classmethod
    def of(cls, name: str, basis: PlanBasis) -> Self:
        plants, spread = basis.predictor.dwellings.plants, basis.predictor.of_all_homes
        is_planned = _is_planned(basis) & (spread(plants.to_water) > 0)
        members, blocks = basis.member * is_planned, len(basis.sizes)
        cylinders = cls(
            members @ spread(plants.tank_kwh_per_k),
            members @ spread(plants.tank_loss_kw_per_k),
            np.zeros((len(members), blocks, blocks)),
            (0.0, 0.0),
            basis.margins.forced_run_k,
            basis.plant.control.fairness,
            name,
        )
        cylinders.basis, cylinders.is_planned, cylinders.members = basis, is_planned, members
        cylinders.home_kwh_per_k = spread(plants.tank_kwh_per_k)
        return cylinders

    def outlook(self, forecast: Conditions) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """The plan's numbers; and by (step, home), all other power but the rooms', and PV."""
        basis, predictor = self.basis, self.basis.predictor
        plants, spread, habits = predictor.dwellings.plants, predictor.of_all_homes, forecast.homes
        keys, outdoor_degc = plants.keys, basis.means(forecast.outdoors.outdoor_degc)
        usual_degc = basis.plant.tank_setpoint_degc - keys.cylinder_dead_band_k / 2
        cop, warmer_cop = (
            np.array([plants.tank_cop(degc, tank_degc) for degc in outdoor_degc])
            for tank_degc in (usual_degc, usual_degc + 1)
        )
        heat_kw = np.array([plants.pumps.most_kw(degc) for degc in outdoor_degc])
        litres_per_h = 3600 * basis.means(habits["hot_water_l_per_s"][:, predictor.is_ordinary])
        taps_kw = litres_per_h * WATER_KWH_PER_L_K * (TAP_DEGC - keys.mains_degc)
        upkeep_kw = taps_kw + plants.tank_loss_kw_per_k * (usual_degc - TANK_ROOM_DEGC)
        own_kw = spread(upkeep_kw * np.where(plants.to_water, 1 / cop, ~plants.burns))
        pv_kw = spread(predictor.dwellings.pv_kw(forecast.outdoors))
        fixed_kw = habits["appliances_kw"] + habits["lighting_kw"] - pv_kw
        fixed_kw = fixed_kw + predictor.immersion_kw(forecast)
        values = self.numbers(
            forecast,
            basis.plant.tank_setpoint_degc - predictor.band_k / 2,
            heat_kw=spread(heat_kw),
            electric_kw=spread(heat_kw / cop),
            demand_kw=spread(taps_kw),
            upkeep_electric_kw=own_kw,
            dearer_kw_per_k=spread(upkeep_kw * (1 / warmer_cop - 1 / cop)),
            warmer_cop=spread(warmer_cop),
        )
        return values, fixed_kw + np.repeat(own_kw * ~self.is_planned, basis.sizes, axis=0), pv_kw

    def setpoint_degc(
        self, group_kw: np.ndarray, outdoor_degc: float, is_due: np.ndarray
    ) -> np.ndarray:
        """Cylinders that are due are charged, and the coldest until a group has its planned power.

        The others keep a thermostat that starts at the foot of the band.
        """
        plant, predictor, spread = (
            self.basis.plant,
            self.basis.predictor,
            self.basis.predictor.of_all_homes,
        )
        plants, tank_degc = predictor.dwellings.plants, predictor.measured_kw("tank_degc")
        full_degc, band_k = plant.control.tank_max_degc, spread(plants.keys.cylinder_dead_band_k)
        wanted_kw = (full_degc - tank_degc) * self.home_kwh_per_k / plant.clock.step_h
        cop = spread(plants.tank_cop(outdoor_degc, tank_degc[predictor.is_ordinary]))
        p_kw = ratio(np.minimum(wanted_kw, spread(plants.pumps.most_kw(outdoor_degc))), cop, 0.0)
        can_start = tank_degc < full_degc - band_k
        goes_on = predictor.of_all_homes(predictor.dwellings.is_charging) > 0
        is_free, none = (can_start | goes_on) & ~is_due, np.zeros(len(p_kw), dtype=bool)
        priority = _GOES_ON_K * goes_on - tank_degc
        charges = is_due | rounded(self.members, group_kw.clip(0), p_kw, is_free, none, priority)
        guard_degc = np.minimum(plant.control.tank_min_degc + band_k, full_degc)
        return np.where(charges, full_degc, guard_degc)
