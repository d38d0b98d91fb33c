"""The stacks in time: which of them run, how warm they are, and how they age."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrogen.commercial.curve import HEATING_KJ_PER_KG, StackCurve
from hydrogen.parameters import StationParameters

OFF, STANDBY, STARTING, RUNNING = range(4)
_REVERSIBLE_V_PER_K = 0.00085  # the entropy of splitting liquid water, over 2 F
_START_DEGC = 15.0
# On power that may fail, a stack starts only with this share of its minimum load to spare.
_SPARE_TO_START = 0.5
_WARMING_S, _STEADY_S = 120.0, 900.0  # the longest times for which rates are held
_ROUNDING = 1e-9


@dataclass(slots=True)
class Stack:
    rise_v: float
    mode: int = OFF
    since_s: float = 0.0
    """When its standby began, or when its start will end."""
    degc: float = _START_DEGC
    cell_v: float = 0.0
    """Without its ageing; 0 unless it runs."""
    heat_kw: float = 0.0
    loss_kw: float = 0.0


@dataclass(slots=True)
class Account:
    """Sums since it was last replaced. Rises of the voltage are summed over the stacks."""

    cooled_kj: float = 0.0
    lost_kj: float = 0.0
    running_v: float = 0.0
    cycling_v: float = 0.0
    starts: int = 0
    cold_starts: int = 0
    stops: int = 0


class Stacks:
    """``decide`` sets ``ac_kw``, ``dc_kw``, ``idle_kw`` and ``kg_per_s``, which then hold.

    ``ac_kw`` is all that the electrolyser draws. ``idle_kw`` is its part for standby and starts,
    which ends as heat in the stacks.
    """

    def __init__(self, parameters: StationParameters) -> None:
        self._keys = keys = parameters.stacks
        self._ageing, self._curve = keys.ageing, StackCurve(parameters)
        curve, self._rectifier = self._curve, parameters.electrolyser.rectifier_efficiency
        self._ac_kw = curve.ac_kw.tolist()
        columns = curve.ac_kw, curve.kw_per_v, curve.a_per_cm2, curve.kg_per_s
        self._nodes = np.transpose([*columns, curve.dc_kw, curve.cell_v]).tolist()
        self._working_degc = parameters.electrolyser.cell.temperature_k - 273.15
        self._kj_per_k = keys.kj_per_k_per_kw * curve.rated_kw
        self._loss_kw_per_k = self._kj_per_k / (3600 * keys.cooling_down_hours)
        self._standby_kw = keys.standby_share * curve.rated_kw
        self._start_kw = keys.start_share * curve.rated_kw
        rise_v = keys.ageing.initial_share * keys.ageing.end_of_life_v
        self.each = [Stack(rise_v) for _ in range(keys.count)]
        self.ac_kw = self.dc_kw = self.idle_kw = self.kg_per_s = 0.0
        self.account = Account()

    @property
    def heat_kj(self) -> float:
        """Above 0 °C."""
        return self._kj_per_k * sum([stack.degc for stack in self.each])

    def snapshot(self) -> dict[str, Any]:
        each = [[getattr(stack, name) for name in Stack.__slots__] for stack in self.each]
        return {"each": each, "rates": [self.ac_kw, self.dc_kw, self.idle_kw, self.kg_per_s]}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.each = [Stack(*values) for values in snapshot["each"]]
        self.ac_kw, self.dc_kw, self.idle_kw, self.kg_per_s = snapshot["rates"]

    def decide(
        self,
        now_s: float,
        offered_kw: float,
        limit_kw: float,
        kj_per_kg: float,
        most_kg_per_s: float,
        ease: float,
        orders: tuple[int | None, int | None, float],
        air_degc: float,
    ) -> float:
        """Share out the power for the stacks and for compressing their gas at ``kj_per_kg``.

        Standby and starts may pass ``offered_kw``, but nothing passes ``limit_kw``. ``ease`` caps
        the load at a share of the rating, but stops no stack. ``orders`` are how many to run and to
        keep in standby, and the kW that will not fail. Returns the time until which this may hold.
        """
        (_, least, *_), top = self._nodes, self._nodes[-1]
        least_kw, full_kw = least[0] + kj_per_kg * least[3], top[0] + kj_per_kg * top[3]
        live = [stack for stack in self.each if stack.mode >= STARTING]
        eased_kw = min(offered_kw, ease * len(self.each) * full_kw)
        if (wanted := orders[0]) is None:
            usable_kw = min(eased_kw, most_kg_per_s / top[3] * full_kw)
            wanted = max(len(live), math.ceil((usable_kw - least_kw) / full_kw))
        fitting = min(offered_kw / least_kw, most_kg_per_s / least[3], len(self.each))
        startable = max(offered_kw / least_kw - _SPARE_TO_START, orders[2] / least_kw, len(live))
        wanted = min(wanted, int(min(fitting, startable) + _ROUNDING))
        room_kw = self._switch(now_s, live, wanted, least_kw, limit_kw)

        until_s, self.idle_kw, running = now_s + _STEADY_S, 0.0, []
        kept = math.inf if orders[1] is None else orders[1]
        waits_s = 60 * self._keys.standby_minutes if orders[1] is None else math.inf
        for stack in self.each:
            stack.heat_kw, stack.loss_kw = 0.0, self._loss_kw_per_k * (stack.degc - air_degc)
            if stack.mode == RUNNING:
                running.append(stack)
            elif stack.mode == STARTING:
                stack.heat_kw, until_s = self._start_kw, min(until_s, stack.since_s)
            elif stack.mode == STANDBY:
                if kept > 0 and room_kw >= self._standby_kw and now_s < stack.since_s + waits_s:
                    kept, room_kw = kept - 1, room_kw - self._standby_kw
                    stack.heat_kw = self._standby_kw
                    until_s = min(until_s, stack.since_s + waits_s)
                else:
                    stack.mode = OFF
            self.idle_kw += stack.heat_kw
        self.ac_kw, self.dc_kw, self.kg_per_s = self.idle_kw, 0.0, 0.0
        if running:
            each_kw = max(min(eased_kw, offered_kw - self.idle_kw) / len(running), least_kw)
            if (each_kg_per_s := most_kg_per_s / len(running)) < top[3]:
                capped_kw = float(np.interp(each_kg_per_s, self._curve.kg_per_s, self._curve.ac_kw))
                each_kw = min(each_kw, capped_kw + kj_per_kg * each_kg_per_s)
            for stack in running:
                self._load(stack, each_kw, kj_per_kg)
                if stack.degc < self._working_degc - 0.01 and stack.heat_kw > 2 * stack.loss_kw:
                    until_s = min(until_s, now_s + _WARMING_S)
        return until_s

    def _switch(
        self, now_s: float, live: list[Stack], wanted: int, least_kw: float, limit_kw: float
    ) -> float:
        """Stop and start stacks, the least worn first. Returns what that leaves of the limit."""
        starting_kw, account = max(self._start_kw, least_kw), self.account
        if len(live) > wanted:
            live.sort(key=lambda stack: (stack.mode, round(stack.rise_v, 9)))
            for stack in live[: len(live) - wanted]:
                self._stop(stack, now_s)
            live = live[len(live) - wanted :]
        room_kw = limit_kw * (1 + _ROUNDING) - least_kw * len(live)
        for stack in live:
            if stack.mode == STARTING and now_s < stack.since_s:
                if room_kw < starting_kw - least_kw:
                    self._stop(stack, now_s)
                    room_kw += least_kw
                else:
                    room_kw -= starting_kw - least_kw
        if len(live) < wanted:
            idle = [stack for stack in self.each if stack.mode <= STANDBY]
            idle.sort(key=lambda stack: (-stack.mode, round(stack.rise_v, 9)))
            for stack in idle[: wanted - len(live)]:
                if room_kw >= starting_kw:
                    is_cold, keys = stack.mode == OFF, self._keys
                    stack.since_s = now_s + (keys.cold_start_s if is_cold else keys.warm_start_s)
                    stack.mode, room_kw = STARTING, room_kw - starting_kw
                    account.starts += 1
                    account.cold_starts += is_cold
        for stack in self.each:
            if stack.mode == STARTING and now_s >= stack.since_s:
                stack.mode = RUNNING
        return room_kw

    def _stop(self, stack: Stack, now_s: float) -> None:
        """A start that is broken off leaves the stack off."""
        if stack.mode == RUNNING:
            stack.rise_v += self._ageing.stop_v
            self.account.cycling_v += self._ageing.stop_v
            self.account.stops += 1
        stack.mode = STANDBY if stack.mode == RUNNING else OFF
        stack.since_s, stack.cell_v = now_s, 0.0

    def _load(self, stack: Stack, given_kw: float, kj_per_kg: float) -> None:
        """Find the current at which a stack and its compression draw this much, or its rating."""
        ageing, nodes, top_kw = self._ageing, self._nodes, self._ac_kw[-1]
        if stack.rise_v >= ageing.end_of_life_v:
            stack.rise_v = 0.0
        cold_k = self._working_degc - stack.degc
        more_v = stack.rise_v + _REVERSIBLE_V_PER_K * cold_k
        ohm_cm2, rectifier = self._keys.ohm_cm2_per_k * cold_k, self._rectifier
        for power_kw, per_kg in ((given_kw, kj_per_kg), (top_kw, 0.0)):
            at = min(bisect_left(self._ac_kw, power_kw), len(nodes) - 1)
            high = nodes[at]
            high_more_kw = high[1] * (more_v + ohm_cm2 * high[2])
            high_kw = high[0] + high_more_kw / rectifier + per_kg * high[3]
            if high_kw < power_kw and per_kg:
                continue
            while True:
                low = nodes[at := at - 1]
                low_more_kw = low[1] * (more_v + ohm_cm2 * low[2])
                low_kw = low[0] + low_more_kw / rectifier + per_kg * low[3]
                if low_kw < power_kw or not at:
                    break
                high, high_more_kw, high_kw = low, low_more_kw, low_kw
            up = (power_kw - low_kw) / (high_kw - low_kw)
            kg_per_s = low[3] + up * (high[3] - low[3])
            if (ac_kw := power_kw - per_kg * kg_per_s) <= top_kw:
                break
        dc_kw = low[4] + low_more_kw + up * (high[4] + high_more_kw - low[4] - low_more_kw)
        cell_v = low[5] + up * (high[5] - low[5]) + _REVERSIBLE_V_PER_K * cold_k
        cell_v += ohm_cm2 * (low[2] + up * (high[2] - low[2]))
        if stack.cell_v:  # rainflow cycles, summed by their range, are half of all the changes
            swing_v = ageing.swing_v_per_v * abs(cell_v - stack.cell_v) / 2
            stack.rise_v += swing_v
            self.account.cycling_v += swing_v
        stack.cell_v, stack.heat_kw = cell_v, dc_kw - HEATING_KJ_PER_KG * kg_per_s
        self.ac_kw += ac_kw
        self.dc_kw += dc_kw
        self.kg_per_s += kg_per_s

    def advance(self, span_s: float) -> None:
        """The cooler takes whatever heat would lift a stack over its working temperature."""
        account, kj_per_k, working_degc = self.account, self._kj_per_k, self._working_degc
        per_v = self._ageing.running_v_per_v_s * span_s
        for stack in self.each:
            stack.degc += (stack.heat_kw - stack.loss_kw) * span_s / kj_per_k
            account.lost_kj += stack.loss_kw * span_s
            if stack.degc > working_degc:
                spare_kj, stack.degc = (stack.degc - working_degc) * kj_per_k, working_degc
                if stack.mode == RUNNING:
                    account.cooled_kj += spare_kj
                else:
                    account.lost_kj += spare_kj
            stack.rise_v += per_v * stack.cell_v
            account.running_v += per_v * stack.cell_v
