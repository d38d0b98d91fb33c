"""Heat pumps and their tanks in the plan, and the rooms that those tanks heat."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.optimal.flexibility import PER_KWH_LATE, Flexibility, Plan, PlanBasis
from cosim.control.optimal.linear_programme import Part

TANK_ROOM_DEGC = 20.0
_PER_KWH_OF_HEAT_LACKING = 2_000.0
PER_KWH_SAVED = 1.1
"""What cooler rooms save is charged at a little over the dearest price, so that they pay only as a
way to move load."""
_TRUST = 0.7  # the last plan's weight in the point where the COP is linearised
_DRAINED_SHARE = 0.8  # of a step's demand, by which a group's tanks lie further from their floor
_HEATED_K = 0.1  # a room this near its set-point is being heated
_SPREAD_AT_THE_TOP = 0.4  # of the usual spread, since full tanks all stop at one set-point
# A tank's reserve for baths gives way to the network. It gives way to a bill too, as under a timer,
# but not to the station.
_PER_KWH_H_OF_RESERVE = {"hydrogen": 2.0, "cost": 0.01, "carbon": 0.01, "peak": 2.0}
_PER_KWH_SHORT_AT_THE_END = 0.3
_PER_KWH_FROM_COMMON_TANK_PER_H = 0.1


@dataclass
class Tanks(Flexibility):
    """The arrays are over groups, and ``offset_kw_per_k`` is by (group, block, block)."""

    kwh_per_k: np.ndarray
    loss_kw_per_k: np.ndarray
    offset_kw_per_k: np.ndarray
    offset_range_k: tuple[float, float]
    forced_run_k: float
    fairness: float
    name: str = "tanks"
    is_piped: bool = False
    """Whether it has ``piped_kw``, the heat from stations, which a later part must limit."""
    home_kwh_per_k: np.ndarray = field(init=False)

    @classmethod
    def of(cls, name: str, basis: PlanBasis) -> Self:
        plant, twins, margins = basis.plant, basis.predictor.twins, basis.margins
        is_planned = plant.controlled & plant.can_block & plant.has_heat_pump
        members = basis.member * (is_planned := is_planned & basis.predictor.has_tank)
        coast_k = plant.comfort.tolerance_k if margins.is_relaxed else plant.coast_k
        tanks = cls(
            members @ twins.tank_kwh_per_k,
            members @ twins.tank_loss_kw_per_k,
            np.tensordot(members, twins.offset_response(basis.sizes.tolist()), 1),
            (-coast_k, plant.control.preheat_k),
            margins.forced_run_k,
            plant.control.fairness,
        )
        tanks.basis, tanks.is_planned, tanks.members = basis, is_planned, members
        tanks.home_kwh_per_k = twins.tank_kwh_per_k
        return tanks

    def add_to(self, part: Part) -> Any:
        groups, blocks = part.groups, part.blocks
        start, ceiling, end = (
            part.given(f"tank_{n}_degc", groups) for n in ("start", "ceiling", "end")
        )
        floor, cop, most, demand, per_k, forced_kw_per_k = (
            part.given(name, groups, blocks)
            for name in (
                "tank_floor_degc",
                "cop",
                "heat_pump_max_kw",
                "demand_kw",
                "cost_per_k_h",
                "forced_kw_per_k",
            )
        )
        self._p_kw = part.variable(
            "heat_pump_kw", groups, blocks, bounds=lambda g, k: (0, most[g, k])
        )
        tank_degc = part.variable(
            "tank_degc", groups, blocks, bounds=lambda g, _: (None, ceiling[g])
        )
        (down_k, up_k), index = self.offset_range_k, (groups, blocks)
        low_k, high_k, rooms_kw, per_k_cooler, give_k, less_kw_per_k, less_kw = (
            part.given(name, *index, unless_given=value)
            for name, value in {
                "low_k": -down_k,
                "high_k": up_k,
                "rooms_kw": 1e9,
                "cost_per_k_h_cooler": 0.0,
                "give_k": 0.0,
                "less_kw_per_k": 0.0,
                "less_kw": 0.0,
            }.items()
        )
        per_kwh_given = part.given("cost_per_kwh_h_given", range(1), unless_given=0.0)[0]
        warmer_k = part.variable("warmer_k", *index, bounds=lambda g, k: (0, high_k[g, k]))
        cooler_k = part.variable("cooler_k", *index, bounds=lambda g, k: (0, low_k[g, k]))
        given_k = part.variable("given_k", *index, bounds=lambda g, k: (0, give_k[g, k]))
        lacking_kw, spilt_kw, under_k, apart_k = (
            part.variable(name, groups, blocks)
            for name in ("lacking_kw", "spilt_kw", "under_k", "apart_k")
        )
        self.piped_kw = part.variable("piped_kw", *index) if self.is_piped else defaultdict(int)
        short_k = part.variable("short_k", groups)
        common_degc = part.variable("common_degc", blocks, bounds=(None, None))
        cost = 0
        for g in groups if self.kwh_per_k.any() else ():
            kwh_per_k, before = self.kwh_per_k[g], start[g]
            for k, hours in enumerate(part.block_h):
                at, tank = (g, k), tank_degc[g, k]
                drawn_kw = demand[at] + self.loss_kw_per_k[g] * (tank - TANK_ROOM_DEGC)
                if (kw_per_k := self.offset_kw_per_k[g, k]).any():
                    more_kw = sum(
                        kw_per_k[j] * (warmer_k[g, j] - cooler_k[g, j]) for j in range(k + 1)
                    )
                    part.require("rooms_give_none_back", at, more_kw + rooms_kw[at] >= 0)
                    drawn_kw += more_kw
                added_kw = cop[at] * self._p_kw[at] + lacking_kw[at] - spilt_kw[at]
                added_kw += self.piped_kw[at]
                added_kw -= less_kw[at] + less_kw_per_k[at] * (tank + before) / 2
                stored_kw = kwh_per_k / hours * (tank - before)
                part.require("heat_balance", at, stored_kw == added_kw - drawn_kw)
                part.require("floor", at, tank + given_k[at] + under_k[at] >= floor[at])
                if self.forced_run_k:
                    # The nearer a group is to its floor, the more of its homes must run anyway.
                    depth_k = floor[at] + self.forced_run_k - tank - under_k[at]
                    part.require("forced_run", at, self._p_kw[at] >= forced_kw_per_k[at] * depth_k)
                cost += hours * (
                    _PER_KWH_OF_HEAT_LACKING * (lacking_kw[at] + spilt_kw[at])
                    + PER_KWH_LATE * kwh_per_k * under_k[at]
                    + per_kwh_given * kwh_per_k * given_k[at]
                    + per_k[at] * tank
                    + per_k_cooler[at] * cooler_k[at]
                )
                if self.fairness and len(groups) > 1:
                    part.require("above_others", at, apart_k[at] >= tank - common_degc[k])
                    part.require("below_others", at, apart_k[at] >= common_degc[k] - tank)
                    price = self.fairness * _PER_KWH_FROM_COMMON_TANK_PER_H
                    cost += hours * price * kwh_per_k * apart_k[at]
                before = tank
            part.require("heat_at_the_end", (g,), before + short_k[g] >= end[g])
            cost += _PER_KWH_SHORT_AT_THE_END * kwh_per_k * short_k[g]
        return cost

    def injection_kw(self, group: int, block: int) -> Any:
        return self._p_kw[group, block]

    def most_kw(self, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        return inputs["heat_pump_max_kw"]

    @property
    def crowd(self) -> np.ndarray:
        """How much each group's tanks may differ: 0 for a single one, and near 1 for many."""
        return 1 - 1 / self.members.sum(axis=1).clip(1)

    def mean_degc(self) -> np.ndarray:
        predictor, own_degc = self.basis.predictor, self.basis.plant.tank_setpoint_degc
        heat_kwh = self.home_kwh_per_k * predictor.measured_kw("tank_degc")
        return ratio(self.members @ heat_kwh, self.kwh_per_k, own_degc)

    def outlook(self, forecast: Conditions) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """The tanks' numbers; and by (step, home), the net power that is not planned, and PV."""
        basis = self.basis
        plant, predictor, twins = basis.plant, basis.predictor, basis.predictor.twins
        control, habits, margins = plant.control, predictor.habits(forecast), basis.margins
        usual_degc = plant.tank_setpoint_degc - twins.dead_band_k / 2
        outdoor_degc = basis.means(forecast.outdoors.outdoor_degc)[:, None]
        cop_degc = control.tank_min_degc if margins.is_relaxed else usual_degc
        heat_kw, electric_kw = twins.heat_pump(outdoor_degc, cop_degc)
        warmer_heat_kw, warmer_electric_kw = twins.heat_pump(outdoor_degc, cop_degc + 1)
        kw_per_kw = electric_kw / heat_kw

        immersion_kw = predictor.immersion_kw(forecast)
        inputs = {**habits, "tank_setpoint_degc": np.array(plant.tank_setpoint_degc)}
        demand_kw, rooms_kw, above_k = twins.outlook(
            inputs, forecast.outdoors, basis.sizes.tolist()
        )
        upkeep_kw = demand_kw + twins.tank_loss_kw_per_k * (usual_degc - TANK_ROOM_DEGC)
        thermostat_kw = np.minimum(upkeep_kw * kw_per_kw, electric_kw)
        thermostat_kw *= plant.has_heat_pump & ~self.is_planned

        pv_kw = np.where(
            predictor.is_modelled, twins.pv_kw(forecast.outdoors), predictor.measured_kw("pv_kw")
        )
        fixed_kw = np.where(
            predictor.has_tank,
            habits["appliances_kw"]
            + habits["lighting_kw"]
            + immersion_kw * plant.has_heat_pump * (not margins.is_relaxed)
            - pv_kw,
            predictor.measured_fixed_kw,
        ) + np.where(
            predictor.is_modelled,
            np.repeat(thermostat_kw, basis.sizes, axis=0),
            predictor.measured_kw("heat_pump_kw"),
        )

        values = self.numbers(
            forecast,
            usual_degc,
            heat_kw=heat_kw,
            electric_kw=electric_kw,
            demand_kw=np.maximum(demand_kw - basis.means(immersion_kw), 0),
            upkeep_electric_kw=np.minimum(upkeep_kw * kw_per_kw, electric_kw),
            dearer_kw_per_k=upkeep_kw * (warmer_electric_kw / warmer_heat_kw - kw_per_kw),
            warmer_cop=warmer_heat_kw / warmer_electric_kw,
        )
        if not margins.is_relaxed:
            values |= self._rooms(rooms_kw, above_k, kw_per_kw)
        return values, fixed_kw, pv_kw

    @cached_property
    def _rooms_loss_kw_per_k(self) -> np.ndarray:
        return self.basis.predictor.twins.loss_kw_per_k()

    def _rooms(
        self, rooms_kw: np.ndarray, above_k: np.ndarray, kw_per_kw: np.ndarray
    ) -> dict[str, np.ndarray]:
        """A room that floats over its set-point can be raised by less, and not lowered at all."""
        predictor, (down_k, up_k) = self.basis.predictor, self.offset_range_k
        loss_kw_per_k = self._rooms_loss_kw_per_k
        weights = self.members * loss_kw_per_k
        weights = ratio(weights, weights.sum(axis=1, keepdims=True), 0.0)
        high_k = (up_k - above_k).clip(0, up_k).mean(axis=2) * predictor.may_preheat
        return {
            "low_k": -down_k * weights @ (above_k < _HEATED_K).mean(axis=2).T,
            "high_k": weights @ high_k.T,
            "rooms_kw": self.members @ rooms_kw.T,
            "cost_per_k_h_cooler": PER_KWH_SAVED * self.members @ (loss_kw_per_k * kw_per_kw).T,
        }

    def with_true_cop(self, given: dict[str, np.ndarray], before: Plan | None) -> None:
        """Heat is power times a COP that falls as the tank warms. Put its tangent in ``given``.

        It is drawn between steady running and the plan ``before``, so that plans settle.
        """
        basis, usual_degc = self.basis, given["cop_degc"][:, None]
        p_kw, tank_degc = given["upkeep_kw"], usual_degc
        if before is not None:
            age, own = basis.predictor.measured.step - before.first_step, before.values[self.name]
            blocks = before.block_of_step.take(age + np.arange(basis.sizes.sum()), mode="clip")
            path_degc = np.column_stack([own["tank_start_degc"], own["tank_degc"]])
            mean_degc = (path_degc[:, 1:] + path_degc[:, :-1]) / 2
            was_kw, tank_degc = (
                basis.means(v.T[blocks]).T for v in (own["heat_pump_kw"], mean_degc)
            )
            p_kw = (1 - _TRUST) * p_kw + _TRUST * was_kw
        per_k = given["cop_per_k"].clip(max=0)
        given["cop"] = (given["cop"] + per_k * (tank_degc - usual_degc)).clip(1)
        given["less_kw_per_k"] = -per_k * p_kw
        given["less_kw"] = -given["less_kw_per_k"] * tank_degc
        given["cost_per_k_h"] = 0 * p_kw

    def is_forced(self, now: Mapping[str, np.ndarray]) -> np.ndarray:
        """The groups for which the plan has only what their draws will force anyway."""
        depth_k = now["tank_floor_degc"] + self.forced_run_k - now["tank_degc"] - now["under_k"]
        return now["heat_pump_kw"] <= now["forced_kw_per_k"] * depth_k.clip(0) + 1e-6

    def offset_k(self, now: Mapping[str, np.ndarray]) -> np.ndarray:
        """For each home, the change of its set-points that moves its group's rooms as planned."""
        down_k, up_k = self.offset_range_k
        raised, lowered = (
            ratio(now[name], now[most], 0.0) @ self.members
            for name, most in (("warmer_k", "high_k"), ("cooler_k", "low_k"))
        )
        return up_k * raised * self.basis.predictor.may_preheat + down_k * lowered

    def numbers(
        self,
        forecast: Conditions,
        usual_degc: np.ndarray,
        *,
        heat_kw: np.ndarray,
        electric_kw: np.ndarray,
        demand_kw: np.ndarray,
        upkeep_electric_kw: np.ndarray,
        dearer_kw_per_k: np.ndarray,
        warmer_cop: np.ndarray,
    ) -> dict[str, np.ndarray]:
        """For the groups, from values by (block, home). The first two are those at full load."""
        basis, predictor = self.basis, self.basis.predictor
        control, margins, start_degc = basis.plant.control, basis.margins, self.mean_degc()
        crowd = self.crowd[:, None]
        spread_k = margins.tank_spread_k * crowd
        ceiling_degc = control.tank_max_degc - spread_k * _SPREAD_AT_THE_TOP
        floor_degc = np.minimum(control.tank_min_degc + spread_k, ceiling_degc)
        end_degc = floor_degc if margins.is_relaxed else np.minimum(usual_degc.mean(), ceiling_degc)
        most_kw = self.members @ electric_kw.T
        reserve_k = basis.means(predictor.reserve_k(forecast)) * (not margins.is_relaxed)
        reserve_k = ratio(self.members @ reserve_k.T, self.members.sum(axis=1)[:, None], 0.0)
        # No tank may rest through a step that would empty it, so a group stays that much higher.
        step_kwh = self.members @ demand_kw.T * basis.plant.clock.step_h * _DRAINED_SHARE
        drain_k = (
            ratio(step_kwh, self.kwh_per_k[:, None], 0.0) * crowd * (margins.tank_spread_k > 0)
        )
        kept_degc = np.minimum(floor_degc + np.maximum(reserve_k, drain_k), ceiling_degc)
        give_k = (kept_degc - control.tank_min_degc - spread_k / 2 - drain_k).clip(0)
        per_k = crowd * margins.forced_run_share / max(margins.forced_run_k, 1.0)
        upkeep_kw = self.members @ upkeep_electric_kw.T
        most_per_k = most_kw / 2 / np.maximum(margins.forced_run_k + give_k, 1.0)
        return {
            "tank_start_degc": start_degc,
            "tank_ceiling_degc": np.maximum(start_degc, ceiling_degc[:, 0]),
            "tank_end_degc": end_degc[:, 0],
            "tank_floor_degc": kept_degc,
            "give_k": give_k,
            "cost_per_kwh_h_given": np.array([_PER_KWH_H_OF_RESERVE[control.objective]]),
            "heat_pump_max_kw": most_kw,
            "forced_kw_per_k": np.minimum(upkeep_kw * per_k, most_per_k),
            "cop": (cop := ratio(self.members @ heat_kw.T, most_kw, 1.0)),
            "cop_per_k": ratio(self.members @ (warmer_cop * electric_kw).T, most_kw, 1.0) - cop,
            "cop_degc": ratio(self.members @ usual_degc, self.members.sum(axis=1), 0.0),
            "upkeep_kw": upkeep_kw,
            "demand_kw": self.members @ demand_kw.T,
            # A warmer tank lowers the COP of all the heat that passes through it.
            "cost_per_k_h": self.members @ dearer_kw_per_k.T,
        }


def ratio(numerator: np.ndarray, denominator: np.ndarray, empty: float) -> np.ndarray:
    """``empty`` stands in for a group that has no tank."""
    return np.divide(numerator, denominator, np.full(numerator.shape, empty), where=denominator > 0)
