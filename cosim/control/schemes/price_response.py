"""Homes that each plan for their own least bill, and follow that plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.optimal.flexibility import PlanBasis, PlanningMargins
from cosim.control.optimal.homes import PlannedHomes
from cosim.control.schemes.base import Notice, Orders, Scheme, Street
from cosim.control.schemes.home_programme import HomeProgramme, Offer
from cosim.inputs.capacity import CapacityMeter
from cosim.registry import FLEXIBILITIES

_HALF_HOURS = 8  # the first blocks; the others are hours
_TIE = 1e-3  # of the dearest price, between the first and the last choice of equal hours
_NOTHING_KW = 1e-3
_NEAR_K = 1.0  # a tank that is this near its plan is not started


class PriceResponse(Scheme):
    STATE = ("_plan", "_planned_at", "_capacity", "has_failed")

    def __init__(self, street: Street, homes: np.ndarray, operators: Sequence[Scheme]) -> None:
        super().__init__(street, homes)
        plant, clock = replace(self.plant, controlled=homes), self.plant.clock
        short, long = clock.steps_in(0.5), clock.steps_in(1)
        ends = np.cumsum([short] * _HALF_HOURS + [long] * 72)
        ends = np.unique(np.minimum(ends, clock.steps_in(plant.control.horizon_hours)))
        sizes, margins = np.diff(ends, prepend=0), PlanningMargins(tank_spread_k=0)
        basis = PlanBasis(plant, street.predictor, np.eye(len(homes)), sizes, margins)
        self.planned, self._operators = PlannedHomes(basis, FLEXIBILITIES.ours), operators
        self._capacity = CapacityMeter(plant.capacity_charges, len(homes), clock)
        self._block_of_step = np.repeat(np.arange(len(ends)), basis.sizes)
        self._replan_steps = clock.steps_in(plant.control.replan_minutes / 60)
        self._plan: dict[str, np.ndarray] = {}
        self._planned_at = 0

    def _plans_at(self, step: int) -> bool:
        """Plans keep to the clock, so that their blocks are those of the tariff."""
        clock, now = self.plant.clock, self.plant.clock.local(step)
        steps_today = (3600 * now.hour + 60 * now.minute) // clock.step_s
        return not self._plan or steps_today % self._replan_steps == 0

    def lookahead_steps(self, step: int) -> int:
        return len(self._block_of_step) if self._plans_at(step) else 1

    def act(self, forecast: Conditions, orders: Orders) -> None:
        measured = self.street.measured
        self._capacity.note(measured.step - 1, measured.homes["p_kw"])
        if self._plans_at(measured.step):
            self._plan = self._make_plan(forecast.first(len(self._block_of_step)))
            self._planned_at, self.has_failed = measured.step, not self._plan
        if self._plan:
            self._follow(forecast, orders, measured.step - self._planned_at)

    def _make_plan(self, forecast: Conditions) -> dict[str, np.ndarray]:
        basis, notice = self.planned.basis, Notice.none(len(forecast), len(self.homes))
        for scheme in self._operators:
            scheme.announce(forecast, notice)
        inputs, fixed_kw, pv_kw = self.planned.outlook(forecast)
        tariff = forecast.home_import_price_per_kwh
        immersion_degc = forecast.homes["immersion_setpoint_degc"]
        scale = np.abs(tariff).max() or 1.0
        free_kw, price_per_kw = self._capacity.outlook(self.street.measured.step)
        offer = Offer(
            fixed_kw=basis.means(fixed_kw).T,
            import_price=basis.means(tariff).T / scale + _TIE * self._ties(),
            export_price=basis.means(forecast.home_export_price_per_kwh).T / scale,
            import_limit_kw=np.minimum.reduceat(notice.import_limit_kw, basis.starts).T,
            export_limit_kw=np.minimum.reduceat(notice.export_limit_kw, basis.starts).T,
            heat_pump_share=basis.means(notice.heat_pump_share).T,
            ev_limit_kw=basis.means(np.minimum(notice.ev_limit_kw, self.plant.ev.rated_kw)).T,
            immersion_degc=np.maximum.reduceat(immersion_degc, basis.starts).T,
            free_kw=free_kw,
            price_per_kw=price_per_kw / scale,
        )
        programme = HomeProgramme(self.planned, inputs, offer)
        is_free = self.homes
        if notice.negotiate:
            solution, pays = notice.negotiate(programme, basis, forecast, fixed_kw, pv_kw, scale)
            is_free = is_free & ~pays
        else:
            solution = programme.solve()
        if solution is None:
            return {}
        plan = programme.values(solution)
        if "ev" in inputs:  # a car that is there for part of a block takes its energy in that part
            there = inputs["ev"]["ev_max_kw"] / self.plant.ev.rated_kw
            plan["ev_kw"] /= np.maximum(there, 1e-9)
        if "warmer_k" in plan:
            plan["high_k"] = inputs["fabric"]["high_k"]
        # A home that is given network prices keeps to the hours that it agreed.
        self._fill_tanks_at_once(plan, basis.means(tariff).T, is_free)
        if "ev" in inputs and self.plant.control.forecast != "perfect":
            self._allow_for_new_cars(plan, offer.import_price, is_free)
        return plan

    def _fill_tanks_at_once(
        self, plan: dict[str, np.ndarray], price: np.ndarray, homes: np.ndarray
    ) -> None:
        """A thermostat cannot top up a tank that is nearly full. So a tank that starts goes on to
        the most that is planned for it before the price changes."""
        for tanks in self.planned.stores:
            degc = plan[f"{tanks.name}_degc"]
            for block in range(price.shape[1] - 2, -1, -1):
                goes_on = homes & np.isclose(price[:, block], price[:, block + 1])
                degc[goes_on, block] = degc[goes_on, block : block + 2].max(axis=1)

    def _allow_for_new_cars(
        self, plan: dict[str, np.ndarray], price: np.ndarray, homes: np.ndarray
    ) -> None:
        """A car that comes before the next plan charges at once if no later block is cheaper."""
        told_h = self.street.measured.conditions.homes["ev_hours_left"][0]
        is_away = homes & self.plant.has_ev & (told_h <= self.plant.clock.step_h)
        is_best = price <= np.minimum.accumulate(price[:, ::-1], axis=1)[:, ::-1]
        plan["ev_kw"][is_away[:, None] & is_best] = self.plant.ev.rated_kw

    def _ties(self) -> np.ndarray:
        """From 0 for the block that a home likes best, to 1."""
        basis, rule = self.planned.basis, self.plant.control.tie_break
        if rule != "seeded":
            later = basis.starts / basis.sizes.sum()
            return later if rule == "earliest" else 1 - later
        hours = (self.street.measured.step + basis.starts) // self.plant.clock.steps_in(1)
        return np.transpose([self.plant.draw("ties", hour) for hour in hours.tolist()])

    def _follow(self, forecast: Conditions, orders: Orders, age: int) -> None:
        street, planned, plan = self.street, self.planned, self._plan
        block = self._block_of_step[age]
        now = {name: values[:, min(block, values.shape[1] - 1)] for name, values in plan.items()}
        tank_degc = street.predictor.measured_kw("tank_degc")
        for tanks in planned.stores:
            end_degc = now[f"{tanks.name}_degc"]
            charges = (now[f"{tanks.name}_kw"] > _NOTHING_KW) & (tank_degc < end_degc - _NEAR_K)
            charges |= street.is_charging & (end_degc > tank_degc + _NEAR_K)
            setpoint_degc = street.tank_setpoint_degc(np.where(charges, end_degc, np.nan))
            orders.tank_setpoint_degc[tanks.is_planned] = setpoint_degc[tanks.is_planned]
        orders.zone_offset_k += now.get("offset_k", 0)
        if "warmer_k" in plan:
            orders.zone_offset_k += planned.fabrics.offset_k(now)
        must_kw = street.must_charge_kw(forecast)
        if "ev_kw" in now:
            orders.ev_kw[self.homes] = np.maximum(now["ev_kw"], must_kw)[self.homes]
        if "charge_kw" in now:
            # Only the battery sees its meter in time, so it is left to hold that at nothing.
            holds = now["import_kw"] + now["export_kw"] < _NOTHING_KW
            battery_kw = np.where(holds, np.nan, now["charge_kw"] - now["discharge_kw"])
            orders.battery_kw[self.homes] = battery_kw[self.homes]
        has_peak = self.homes & (now["peak_kw"] > 0) & (must_kw == 0)
        orders.import_limit_kw[has_peak] = now["peak_kw"][has_peak]
