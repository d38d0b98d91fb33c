"""Cars that charge at home, in the plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.optimal.flexibility import PER_KWH_LATE, Flexibility, PlanBasis
from cosim.control.optimal.linear_programme import Part
from cosim.control.prediction import NextStep

# Of equal hours the first are best, since a group's plan does not show which car leaves when.
_PER_KWH_H_WAITED = 0.001
_BOUNDS = ("max_kw", "due_kwh", "asked_kwh")
_SHARINGS = 3


@dataclass
class Cars(Flexibility):
    has_any: np.ndarray
    """For each group."""
    name: str = "ev"
    per_kwh_h_waited: float = 0.0
    STATE = ("_was_there",)
    _was_there: np.ndarray | bool = True
    """The cars that the last plan knew of."""

    @classmethod
    def of(cls, name: str, basis: PlanBasis) -> Self:
        has_any = basis.member @ (basis.plant.controlled & basis.plant.has_ev) > 0
        return cls(has_any, name, _PER_KWH_H_WAITED * (not basis.margins.is_relaxed)).based_on(
            basis
        )

    def add_to(self, part: Part) -> Any:
        """Cars that are there and cars that are expected are two pools.

        Otherwise those that are there would be charged early for a visit that may never come.
        """
        index = part.groups, part.blocks
        every = [part.given(f"ev_{name}", *index) for name in _BOUNDS]
        new = [part.given(f"new_{name}", *index, unless_given=0.0) for name in _BOUNDS]
        self._p_kw = part.variable("ev_kw", *index, bounds=lambda g, k: (0, every[0][g, k]))
        new_kw = part.variable("new_kw", *index, bounds=lambda g, k: (0, new[0][g, k]))
        late_kwh, cost = part.variable("late_kwh", *index), 0
        for g in np.flatnonzero(self.has_any):
            there_kwh = new_kwh = 0
            for k, hours in enumerate(part.block_h):
                at, there_kw = (g, k), self._p_kw[g, k] - new_kw[g, k]
                there = [of_all[at] - of_new[at] for of_all, of_new in zip(every, new, strict=True)]
                there_kwh, new_kwh = there_kwh + hours * there_kw, new_kwh + hours * new_kw[at]
                part.require("no_discharge", at, there_kw >= 0)
                part.require("chargers", at, there_kw <= there[0] + 1e-9)
                part.require("no_more_than_asked", at, there_kwh <= there[2] + 1e-9)
                part.require("due", at, there_kwh + late_kwh[at] >= there[1])
                part.require("new_no_more_than_asked", at, new_kwh <= new[2][at])
                part.require("new_due", at, new_kwh + late_kwh[at] >= new[1][at])
                cost += PER_KWH_LATE * late_kwh[at]
                cost += self.per_kwh_h_waited * part.block_h[:k].sum() * hours * self._p_kw[at]
        return cost

    def injection_kw(self, group: int, block: int) -> Any:
        return self._p_kw[group, block] if self.has_any[group] else 0

    def _visits(self, forecast: Conditions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By (step, home): the energy that arrives, the hours left, and the energy of the visit."""
        step_h = self.basis.plant.clock.step_h
        need_kwh, left_h = self.basis.predictor.ev_need_kwh(forecast)
        # The visit under way is known. A forecast one counts only if it begins after that.
        elapsed_h = np.arange(len(forecast))[:, None] * step_h
        is_free = elapsed_h > np.maximum(left_h, step_h) - step_h / 2
        arrival_kwh = forecast.homes["ev_arrival_kwh"] * is_free
        is_later = np.cumsum(arrival_kwh, axis=0) > 0
        hours_left = np.where(is_later, forecast.homes["ev_hours_left"], left_h - elapsed_h).clip(0)
        arrival_kwh[0] = need_kwh
        return arrival_kwh, hours_left, np.where(is_later, forecast.homes["ev_asked_kwh"], need_kwh)

    def inputs(self, forecast: Conditions) -> Mapping[str, np.ndarray]:
        """Bounds on the power and on the energy charged so far, for all visits and for new ones."""
        basis, rated_kw = self.basis, self.device.settings.rated_kw
        arrival_kwh, hours_left, visit_kwh = self._visits(forecast)
        told_h = basis.predictor.measured.conditions.homes["ev_hours_left"][0]
        self._was_there = told_h > basis.plant.clock.step_h + 1e-9
        asked_kwh = np.cumsum(arrival_kwh, axis=0)
        later_kwh = rated_kw * np.maximum(hours_left - basis.plant.clock.step_h, 0)
        waits_kwh, ends = np.minimum(visit_kwh, later_kwh), np.cumsum(basis.sizes) - 1
        new_kwh = asked_kwh - arrival_kwh[0] * self._was_there
        found = {}
        for pool, kwh, is_in in (("ev", asked_kwh, True), ("new", new_kwh, new_kwh > 1e-9)):
            most_kw = basis.means(rated_kw * ((hours_left > 0) & is_in))
            for name, values in zip(
                _BOUNDS, (most_kw, (kwh - waits_kwh * is_in)[ends], kwh[ends]), strict=True
            ):
                found[f"{pool}_{name}"] = self.members @ values.T
        return found

    def most_kw(self, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        return inputs["ev_max_kw"]

    def unplanned_kw(self, forecast: Conditions) -> np.ndarray | float:
        if not (self.device.owners & ~self.is_planned).any():
            return 0.0
        (arrival_kwh, hours_left, _), step_h = self._visits(forecast), self.basis.plant.clock.step_h
        own_kw, need_kwh = np.zeros_like(arrival_kwh), 0.0
        for step, arriving_kwh in enumerate(arrival_kwh * ~self.is_planned):
            own_kw[step], need_kwh, _ = self.device.settings.step(
                need_kwh + arriving_kwh, hours_left[step], np.inf, step_h
            )
        return own_kw

    def follow(
        self, now: Mapping[str, np.ndarray], forecast: Conditions, step: NextStep
    ) -> tuple[np.ndarray, np.ndarray]:
        plant, predictor, member = self.basis.plant, self.basis.predictor, self.basis.member
        own_kw = predictor.own_device_kw(forecast, step.fixed_kw)[1]
        need_kwh, left_h = predictor.ev_need_kwh(forecast)
        must_kw = plant.ev.must_kw(need_kwh, left_h, plant.clock.step_h)
        must_kw = np.where(self.is_planned, np.minimum(must_kw, own_kw), own_kw)
        # The group's power is shared by the rate that each car needs, as far as it can take that.
        more_kw, rate_kw = np.zeros(len(own_kw)), need_kwh / left_h.clip(plant.clock.step_h)
        there = np.broadcast_to(self._was_there, len(own_kw))
        for pool, p_kw in ((there, now["ev_kw"] - now["new_kw"]), (~there, now["new_kw"])):
            for _ in range(_SHARINGS):
                weights = rate_kw * pool * (must_kw + more_kw < own_kw - 1e-9)
                spare_kw = (p_kw - self.members @ ((must_kw + more_kw) * pool)).clip(0)
                more_kw += weights * (spare_kw / (member @ weights).clip(1e-9) @ member)
                more_kw = np.minimum(more_kw, own_kw - must_kw)
        return must_kw, more_kw

    def commands(self, p_kw: np.ndarray, is_shed: np.ndarray) -> Mapping[str, np.ndarray]:
        """A charger knows of a car a step before the plan does, which a short stay needs."""
        return {"ev_kw": p_kw, "ev_fills": np.ones(len(p_kw))}
