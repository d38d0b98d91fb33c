"""Follow the plan step by step: choose the heat pumps, check them, and command the station."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from buildings.dwelling.ports import COOLING_OFFSET, LIMIT
from cosim.assets.conditions import Conditions
from cosim.assets.stations import COMMANDS, STACK_COMMANDS
from cosim.control.base import Commands, Measurements, Plant, one_or_each
from cosim.control.by_feeder import ByFeeder
from cosim.control.optimal.flexibility import PlanningMargins
from cosim.control.optimal.plan import FeederPlanner, Plan, block_steps
from cosim.control.optimal.rounding import Loads, group_kw, rounded
from cosim.control.optimal.tanks import ratio
from cosim.control.prediction import NextStep
from cosim.control.rules import VoltageRule
from cosim.control.voltage_check import FeederCheck
from cosim.errors import SimulationError

# A warm tank warms a room, so this near the upper limit none is charged for the station's sake.
_TANK_ROOM_K = 1.0
# Part of a plan's excess is for heat pumps that draws will start, and which the check does not see.
_ACCEPTED_SHARE = 0.75
_BEFORE_A_CYCLE_H = 2.0
_FIRST_TRIES = 8  # a solver that fails this often before its first plan is given up
_KEEP_RUNNING = 5.0  # a running heat pump counts as this much more urgent, which saves starts


class FeederOptimal(FeederCheck):
    STATE = (
        "_planner",
        "_rule",
        "_plan",
        "_failures",
        "_failure",
        "_last_planned_step",
        "_cycle_step",
    )

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        sizes = block_steps(plant.clock, plant.control.replan_minutes, plant.control.horizon_hours)
        self._planner = FeederPlanner(plant, self.predictor, self.check, sizes, PlanningMargins())
        self._rule = VoltageRule(plant)
        self._replan_steps = plant.clock.steps_in(plant.control.replan_minutes / 60)
        self._plan: Plan | None = None
        self._failures, self._failure = 0, ""
        self._cycle_step = np.full(plant.home_count, np.inf)
        self._last_planned_step: int | None = None

    def _plans_at(self, step: int) -> bool:
        return self._plan is None or step - self._plan.first_step >= self._replan_steps

    def lookahead_steps(self, step: int) -> int:
        return int(self._planner.sizes.sum()) if self._plans_at(step) else 1

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        assert forecast is not None
        self._take_in(measured, forecast)
        self._planner.note_peak()
        by_rule = self._rule.decide(measured, None)  # every step, so that its memory is current
        if self._plans_at(measured.step):
            self._plan = self._planner.plan(forecast, self._plan)
            lifts = forecast.homes["immersion_setpoint_degc"] > self.plant.tank_setpoint_degc
            self._cycle_step = np.where(lifts.any(axis=0), measured.step + lifts.argmax(0), np.inf)
        if self._plan is None:
            self._failures, self._failure = self._failures + 1, self._planner.programme.failure
            if self._last_planned_step is None and self._failures == _FIRST_TRIES:
                raise self._no_plan()
            return replace(by_rule, status="fallback", reported=self.check.reported())
        self._last_planned_step = measured.step
        return self._follow(self._plan, measured.step - self._plan.first_step, forecast)

    def finish(self, measured: Measurements) -> None:
        if self._last_planned_step is None or self._last_planned_step < 0:
            raise self._no_plan()

    def _no_plan(self) -> SimulationError:
        control = self.plant.control
        return SimulationError(
            f"control.solver = {control.solver!r} found no plan in {self._failures} tries; the "
            f"last ended with: {self._failure}. Raise control.time_limit_s, which is "
            f"{control.time_limit_s:g}, or name another solver"
        )

    def _follow(self, plan: Plan, age: int, forecast: Conditions) -> Commands:
        plant, planner, predictor = self.plant, self._planner, self.predictor
        orders = self._setpoints(plan, age, forecast)
        step = predictor.next_step(forecast, **orders)
        is_free, must_run, urgency = self.freedom(step)
        keep_degc = self._keep_degc(plan.now("tanks", age), step)
        is_short = is_free & (step.tank_if_blocked_degc < keep_degc)
        is_due = is_free & self._may_charge & self._cycle_is_near()
        urgency = np.where(is_due, np.maximum(urgency, 1.0), urgency)
        runs = is_short | is_due | (is_free & ~planner.tanks.is_planned)
        runs |= rounded(
            planner.tanks.members,
            group_kw(plan, planner.tanks, age),
            step.heat_pump_kw,
            is_free & ~runs,
            must_run | runs,
            urgency * self._keeps_running(),
        )

        firm_kw, optional_kw = np.zeros((2, len(planner.devices), plant.home_count))
        for n, device in enumerate(planner.devices):
            firm_kw[n], optional_kw[n] = device.follow(plan.now(device.name, age), forecast, step)
        loads = Loads(step.heat_pump_kw * is_free, step.least_kw, urgency, optional_kw)
        other_kw = step.fixed_kw + step.heat_pump_kw * must_run + firm_kw.sum(axis=0)
        other_kw = other_kw + predictor.other_devices_kw(but=[d.name for d in planner.devices])
        generation_kw = forecast.generation_kw[0]
        stations = [plan.now(station.name, age) for station in planner.stations]
        orders |= planner.levers.before_shedding(
            step,
            other_kw + step.heat_pump_kw * runs + optional_kw.sum(axis=0),
            generation_kw,
            [float(own["station_kw"]) for own in stations] or 0.0,
        )
        is_on, home_kw, _ = self.check.repair(
            step,
            other_kw,
            generation_kw,
            loads.switchable,
            loads.wanted(runs),
            self._accepted(plan, age),
        )
        runs, limit_kw, goes_on = loads.outcome(is_on)
        if predictor.is_ordinary.any():
            orders[LIMIT] = limit_kw
        for device, p_kw, is_kept in zip(
            planner.devices, firm_kw + optional_kw * goes_on, goes_on, strict=True
        ):
            orders |= device.commands(p_kw, ~is_kept)
        limits, home_kw, step = planner.levers.curtail(step, home_kw, generation_kw)

        # A heat pump that rests keeps a low thermostat, which answers a large draw at once.
        is_last_resort = is_short | self.check.is_tight(step, home_kw, generation_kw)
        guard_degc = np.where(is_last_resort, plant.control.tank_min_degc, keep_degc)
        guard_degc = np.minimum(guard_degc + predictor.band_k, plant.control.tank_max_degc)
        stays_off = ~predictor.is_running | (predictor.measured.homes["tank_degc"] > guard_degc)
        guards = planner.tanks.is_planned & is_free & ~runs & stays_off
        orders["tank_setpoint_degc"] = np.where(guards, guard_degc, orders["tank_setpoint_degc"])
        orders |= self._station_orders(
            stations, self.station_limit_kw(step, home_kw, generation_kw)
        )
        return Commands.of(
            orders | limits,
            heat_pump_allowed=must_run | runs | guards,
            compressor="run",  # keeps the gas where cars can reach it
            reported=self._expect(step, forecast, home_kw, orders["station_limit_kw"]),
        )

    @property
    def _may_charge(self) -> np.ndarray:
        is_hot = self.plant.comfort.max_degc - self.predictor.warmest_degc <= _TANK_ROOM_K
        return self._planner.tanks.is_planned & ~(
            is_hot & (self.plant.control.objective == "hydrogen")
        )

    def _setpoints(self, plan: Plan, age: int, forecast: Conditions) -> dict[str, Any]:
        """Those of tanks and rooms. A tank that feeds rooms gets that of a running heat pump."""
        plant, homes = self.plant, self._planner.homes
        tank_degc = np.where(
            self._may_charge, plant.control.tank_max_degc, plant.tank_setpoint_degc
        )
        waits_k = -min(plant.coast_k, plant.control.preheat_k) * homes.tanks.is_planned
        planned_k = homes.tanks.offset_k(plan.now("tanks", age))
        offset_k = np.where(self.predictor.may_preheat, planned_k, np.minimum(planned_k, waits_k))
        more = {}
        if self.predictor.is_ordinary.any():
            offset_k = offset_k + homes.fabrics.offset_k(plan.now(homes.fabrics.name, age))
            planned_degc = homes.cylinders.setpoint_degc(
                group_kw(plan, homes.cylinders, age),
                forecast.outdoors.outdoor_degc[0],
                self._cycle_is_near(),
            )
            tank_degc = np.where(homes.cylinders.is_planned, planned_degc, tank_degc)
            if homes.cooling:
                more[COOLING_OFFSET] = homes.cooling.offset_k(plan.now(homes.cooling.name, age))
        return {"tank_setpoint_degc": tank_degc, "zone_offset_k": offset_k, **more}

    def _keep_degc(self, now: Mapping[str, np.ndarray], step: NextStep) -> np.ndarray:
        """While baths are likely a tank keeps a reserve, up to what its own thermostat would keep.

        It keeps as much of it as the plan does, and none against a bill.
        """
        plant, kept = self.plant, 1 - ratio(now["given_k"], now["give_k"], 0.0)
        kept = kept @ self._planner.member * (plant.control.objective not in ("cost", "carbon"))
        own_degc = plant.tank_setpoint_degc - self.predictor.band_k
        return np.minimum(plant.control.tank_min_degc + step.reserve_k * kept, own_degc)

    def _cycle_is_near(self) -> np.ndarray:
        """The tanks that an immersion heater's timer is about to lift, at a COP of 1."""
        left = self._cycle_step - self.predictor.measured.step
        return (left >= 0) & (left <= self.plant.clock.steps_in(_BEFORE_A_CYCLE_H))

    def _keeps_running(self) -> np.ndarray:
        """A factor on the urgency. A tank that is stopped near its top cannot be started again."""
        predictor = self.predictor
        is_high = (
            predictor.measured_kw("tank_degc") + predictor.band_k > self.plant.control.tank_max_degc
        )
        return np.where(predictor.is_running, _KEEP_RUNNING ** (1.0 + 2 * is_high), 1.0)

    def _accepted(self, plan: Plan, age: int) -> tuple[float, float]:
        """How far the plan passes the margins now, if that is because it cannot keep them later."""
        network, now = plan.values["network"], plan.now("network", age)
        under, loading = (
            float(now[f"excess_{name}"]) * (float(network[f"worst_{name}"]) > 1e-9)
            for name in ("under", "loading")
        )
        return _ACCEPTED_SHARE * under, _ACCEPTED_SHARE * loading

    def _station_orders(self, planned: list[dict[str, np.ndarray]], room_kw: Any) -> dict[str, Any]:
        stations, rooms_kw = self._planner.stations, np.atleast_1d(room_kw).tolist()
        given = zip(stations, planned, self.predictor.measured.stations, rooms_kw, strict=False)
        each = [station.orders(own, state, kw) for station, own, state, kw in given]
        is_rationed = self.plant.control.objective != "hydrogen" or bool(self._planner.caps)
        for n, (station, own, orders) in enumerate(zip(stations, planned, each, strict=True)):
            if not is_rationed and "station_stacks" not in orders:
                orders["station_import_kw"] = np.inf
            # A station must leave a later one the green power that the latter's import rests on.
            elif any(of["station_kw"] > of["import_kw"] + 1e-6 for of in planned[n + 1 :]):
                own_kw = float(own["station_kw"]) + station.model.compressor_kw
                orders["station_limit_kw"] = min(orders["station_limit_kw"], own_kw)
        return {"station_limit_kw": room_kw} | {
            command.name: one_or_each(
                [orders.get(command.name, command.default) for orders in each]
            )
            for command in (*COMMANDS, *STACK_COMMANDS)
            if any(command.name in orders for orders in each)
        }


class Optimal(ByFeeder):
    STATE = ()
    of_one_feeder = FeederOptimal
