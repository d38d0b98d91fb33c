"""Check a step's commands with an AC power flow before they go out, and repair them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.assets.conditions import Conditions
from cosim.control.base import Measurements, Plant
from cosim.control.margins import Margins
from cosim.control.prediction import NextStep
from cosim.control.shedding import Shedding, Switchable
from cosim.errors import SimulationError
from cosim.state import Stateful
from network.flow import Flow, power_flow
from network.sensitivity import Sensitivity, sensitivity, watch_branches, watch_nodes

_SIDES = np.array([[-1.0], [1.0]])  # under and over
_NOISE_DEVIATIONS = 4.0  # a reading must pass a margin by this much of its own noise
_ROUNDS = 8
_USUAL_USE_KW = 0.4  # of a home's appliances; the margin is as set at this load
_LOADING_MARGIN = 0.95
# Toward voltage collapse the slopes grow without bound, and a tangent drawn there finds limits
# broken at every ordinary load. So none is drawn further than this from the unloaded feeder.
_MOST_SWING_PU = 0.15


class AcCheck(Stateful):
    """With ``by_place`` its margins follow ``control.risk``, and it has the homes' inverters."""

    STATE = ("high_pu", "_source_shift_pu", "margins", "_assured_pu")

    def __init__(self, plant: Plant, by_place: bool = False) -> None:
        self._plant, wiring = plant, plant.wiring
        self._has_inverters = by_place and wiring.inverters_are_set
        self.model = power_flow(
            wiring.feeder,
            wiring.connections,
            "fixed-point",
            wiring.three_phase,
            wiring.inverters if by_place else {},
        )
        margin_pu = plant.control.voltage_margin_pu
        self._low_pu = plant.network.min_voltage_pu + margin_pu
        self.high_pu = plant.network.max_voltage_pu - margin_pu / 2
        self._source_shift_pu = 0.0
        self.taps: np.ndarray | None = None
        """Where the tap changers were last seen, from which each of its power flows starts."""
        self.holds_taps = False
        """Whether they stay there, and do not regulate."""
        self.inverter_kvar: np.ndarray | float = np.nan
        """What the homes' inverters are told to absorb in the coming step; NaN for their curves."""
        self.most_pct = plant.network.max_loading_pct * _LOADING_MARGIN
        self.homes, self.station = wiring["home"], wiring["station"].start

        # Each limit has its own tangent, so that one that is never reached has no effect.
        self.branches = watch_branches(self.model, 4)
        self.heavy_kw = self._even_load_kw(1.0, lambda f: f.node_vm_pu.min() >= self._low_pu)
        self.light_kw = self._even_load_kw(-1.0, lambda f: f.node_vm_pu.max() <= self.high_pu)
        self.full_kw = self._even_load_kw(
            1.0, lambda flow: (self._room_pct(flow)[self.branches] >= 0).all()
        )
        full = sensitivity(self.even_flow(self.full_kw), nodes=[])
        self._pct_per_kw, self._row_branch = self.pct_per_kw(full), full.branch_of_row
        heavy = sensitivity(self.even_flow(self.heavy_kw), branches=[])
        self._fall_pu_per_kw, self.fall_pu_per_kvar = -self.vm_per_kw(heavy), -heavy.vm_per_kvar
        self.fall_pu_per_kw = self._fall_pu_per_kw[:, self.homes]
        self.margins: Margins | None = None
        self._watched, self._has_passed = watch_nodes(self.model), np.zeros(2, dtype=bool)
        self._assured_pu = np.full((2, len(self._watched)), np.nan)
        """By (side, watched node), the voltages that the step under way should stay between."""
        if by_place and plant.control.risk is not None:
            self.margins = Margins(plant, self.fall_pu_per_kw, self._watched)
        self.margins_pu = np.outer([margin_pu, margin_pu / 2], np.ones(len(heavy.vm_pu)))
        """By (side, node), what is kept from the lower and the upper limit in the coming step."""
        self._more_pct = np.zeros(len(self._row_branch))

    def low_pu(self, forecast: Conditions) -> np.ndarray:
        """The voltage to stay above in each step.

        Appliances switch at random, so the surprise grows with the root of their expected load.
        """
        use_kw = forecast.homes["appliances_kw"].mean(axis=1)
        scale = np.sqrt(use_kw / _USUAL_USE_KW).clip(0.6, 1.5)
        margin_pu = self._plant.control.voltage_margin_pu * scale
        return self._plant.network.min_voltage_pu + margin_pu - self._source_shift_pu

    def margins_ahead_pu(
        self, forecast: Conditions, pv_kw: np.ndarray, nodes: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """By (side, step, node), what is kept from the lower and the upper limit."""
        if self.margins:
            return self.margins.pu(forecast.homes["appliances_kw"], pv_kw, nodes)
        low_pu, high_pu = self.band_pu
        sides = np.broadcast_arrays(self.low_pu(forecast) - low_pu, high_pu - self.high_pu)
        return np.multiply.outer(sides, np.ones(self.margins_pu[0, nodes].shape))

    def more_margin_pct(
        self, forecast: Conditions, pv_kw: np.ndarray, pct_per_kw: np.ndarray
    ) -> np.ndarray:
        """By (step, row), what the risk keeps free of a branch beyond its usual 5 %."""
        if not self.margins:
            return np.zeros((len(forecast), len(pct_per_kw)))
        slopes = np.nan_to_num(pct_per_kw[:, self.homes])
        rise_pct = self.margins.of_rows(forecast.homes["appliances_kw"], pv_kw, slopes)[0]
        return (rise_pct - (self._plant.network.max_loading_pct - self.most_pct)).clip(0)

    @property
    def band_pu(self) -> tuple[float, float]:
        """The limits with no margin, as its own power flows must keep them."""
        network, shift_pu = self._plant.network, self._source_shift_pu
        return network.min_voltage_pu - shift_pu, network.max_voltage_pu - shift_pu

    def look_at(self, measured: Measurements, forecast: Conditions) -> None:
        """Set the limits for the coming step. A source that is low raises them, and the reverse."""
        plant, self.inverter_kvar = self._plant, np.nan
        self.taps = measured.tap_position if len(measured.tap_position) else None
        if plant.is_part:
            before, homes = measured.conditions, measured.homes
            powers = plant.wiring.powers(
                homes["p_kw"],
                homes["q_kvar"],
                measured.loads_kw,
                0.0,
                before.generation_kw[0],
                before.own_change_kva[0],
            )
            # The station's power is not measured, but it can only have lowered a voltage.
            modelled = self.model.at_taps(self.taps).solve(*powers)
            errors_pu, links = measured.node_vm_pu - modelled.node_vm_pu, plant.control.links
            # The largest of many noisy readings would be mostly noise.
            shift_pu = np.median(errors_pu) if links.voltage_noise_pu else errors_pu.max()
            if np.isfinite(shift_pu):
                self.high_pu -= shift_pu - self._source_shift_pu
                self._source_shift_pu = shift_pu
        noise_pu = _NOISE_DEVIATIONS * plant.control.links.voltage_noise_pu
        inside_pu = _SIDES * (self._assured_pu - measured.node_vm_pu[self._watched]) + noise_pu
        self._has_passed = (np.isfinite(self._assured_pu) & ~(inside_pu >= 0)).any(axis=1)
        self._assured_pu = np.full(self._assured_pu.shape, np.nan)
        if self.margins:
            self.margins.learn(measured, self._has_passed)
        pv_kw = np.nan_to_num(measured.homes["pv_kw"])[None]
        self.margins_pu = self.margins_ahead_pu(now := forecast.first(1), pv_kw)[:, 0]
        # A branch's room is that of its worst phase, so it keeps the margin of the widest too.
        widest_pct = np.zeros(np.max(self._row_branch, initial=0) + 1)
        more_pct = self.more_margin_pct(now, pv_kw, self._pct_per_kw)[0]
        np.maximum.at(widest_pct, self._row_branch, more_pct)
        self._more_pct = widest_pct[self._row_branch]

    def expect(
        self, step: NextStep, forecast: Conditions, home_kw: np.ndarray, station_kw: ArrayLike
    ) -> dict[str, np.ndarray]:
        """Note what the commands should bring, whatever the stations take of what they may.

        Returns, for the result, the voltage that no node should fall under, and whether a watched
        node fell by more than its margin in the step before.
        """
        flows = [self.flow(step, home_kw, forecast.generation_kw[0], station_kw)]
        flows += [
            self.flow(step, home_kw, forecast.generation_kw[0]) if np.any(station_kw) else flows[0]
        ]
        vm_pu = np.sort([flow.node_vm_pu for flow in flows], axis=0) + self._source_shift_pu
        assured_pu = vm_pu + _SIDES * self.margins_pu
        self._assured_pu = assured_pu[:, self._watched]
        if self.margins:
            self.margins.expect(forecast, home_kw)
        return self.reported(assured_pu[0].min())

    def reported(self, assured_pu: float = np.nan) -> dict[str, np.ndarray]:
        values = {"assured_vm_pu": assured_pu, "margin_passed": float(self._has_passed[0])}
        return {name: np.full(self._plant.home_count, value) for name, value in values.items()}

    def even_flow(self, home_kw: float) -> Flow:
        """The feeder with the same power at every home, and nothing else of ours."""
        p_kw = np.zeros(len(self.model.connections))
        p_kw[self.homes] = home_kw
        return self._flow(p_kw, np.maximum(p_kw, 0) * self._plant.wiring.home_kvar_per_kw)

    def _flow(self, p_kw: np.ndarray, q_kvar: np.ndarray, **inverters: Any) -> Flow:
        """The limits allow for a shifted source, but a tap changer has to see the shift itself."""
        if self.holds_taps and self.taps is not None:
            return self.model.solve(p_kw, q_kvar, taps=self.taps, held=True, **inverters)
        if self.taps is None or not self._source_shift_pu:
            return self.model.solve(p_kw, q_kvar, taps=self.taps, **inverters)
        source_pu = self.model.source_voltage_pu + self._source_shift_pu
        taps = self.model.solve(p_kw, q_kvar, source_pu, taps=self.taps, **inverters).taps
        return self.model.at_taps(taps).solve(p_kw, q_kvar, **inverters)

    def _even_load_kw(self, sign: float, keeps_limit: Callable[[Flow], bool | np.bool_]) -> float:
        """The even load, or export, that just reaches a limit, where its tangent must be right."""
        inside, outside = 0.01, 10.0
        unloaded = self.even_flow(sign * inside)
        if not unloaded.converged:
            raise SimulationError(
                f"{self.model.feeder.name}: the power flow does not converge even with the homes "
                "switched off, so the controller has no model of it. Lower the feeder's own loads"
            )
        for _ in range(10):
            middle = (inside + outside) / 2
            flow = self.even_flow(sign * middle)
            swing_pu = np.abs(flow.node_vm_pu - unloaded.node_vm_pu).max()
            holds = swing_pu <= _MOST_SWING_PU and keeps_limit(flow)
            inside, outside = (middle, outside) if holds else (inside, middle)
        return sign * inside

    def vm_per_kw(self, slopes: Sensitivity) -> np.ndarray:
        """By (node, connection), for consumption at each connection's own power factor."""
        return slopes.vm_per_kw + slopes.vm_per_kvar * self._plant.wiring.kvar_per_kw

    def pct_per_kw(self, slopes: Sensitivity) -> np.ndarray:
        return slopes.loading_per_kw + slopes.loading_per_kvar * self._plant.wiring.kvar_per_kw

    def flow(
        self,
        step: NextStep,
        home_kw: np.ndarray,
        generation_kw: ArrayLike,
        station_kw: ArrayLike = 0.0,
    ) -> Flow:
        wiring = self._plant.wiring
        home_kvar = np.maximum(home_kw + step.pv_kw, 0) * wiring.home_kvar_per_kw
        others = step.loads_kw, station_kw, generation_kw, step.own_change_kva
        p_kw, q_kvar = wiring.powers(home_kw, home_kvar, *others)
        if not self._has_inverters and np.isnan(self.inverter_kvar).all():
            return self._flow(p_kw, q_kvar)
        available_kw, kvar = np.zeros((2, len(p_kw)))
        available_kw[self.homes], kvar[self.homes] = step.pv_kw.clip(0), self.inverter_kvar
        return self._flow(p_kw, q_kvar, available_kw=available_kw, inverter_kvar=kvar)

    def _room_pct(self, flow: Flow) -> np.ndarray:
        """How far each branch that imports is under its limit; NaN if it has no rating."""
        return np.where(flow.p_from_kw > 0, self.most_pct - flow.loading_percent, np.inf)

    def room_pu(self, flow: Flow) -> np.ndarray:
        """By (side, node), how far the voltage is inside its limit and its margin."""
        low_pu, high_pu = self.band_pu
        return np.array([flow.node_vm_pu - low_pu, high_pu - flow.node_vm_pu]) - self.margins_pu

    def _room(self, flow: Flow) -> tuple[np.ndarray, np.ndarray]:
        """How far each node is above its limit, and each rated branch under its own."""
        return self.room_pu(flow)[0], self._room_pct(flow)[self._row_branch] - self._more_pct

    def repair(
        self,
        step: NextStep,
        other_kw: np.ndarray,
        generation_kw: ArrayLike,
        loads: Switchable,
        is_on: np.ndarray,
        accepted: tuple[float, float] = (0.0, 0.0),
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Which loads stay on, the homes' power with them, and whether any had to be shed.

        ``accepted`` is how far a plan has chosen to pass the lower voltage, in pu, and the loading,
        in per cent, so as to keep heat for a worse time.
        """
        is_on, shedding = is_on.copy(), Shedding(loads, self._plant.control.fairness)

        def home_kw() -> np.ndarray:
            return other_kw + np.bincount(loads.home, loads.p_kw * is_on, len(other_kw))

        flow = self.flow(step, home_kw(), generation_kw)
        if flow.converged and (over_pu := -self.room_pu(flow)[1]).max() > 0:
            node = over_pu.argmax()
            picked, is_enough = shedding.pick(
                ~is_on, self.fall_pu_per_kw[node], over_pu[node], loads.urgency
            )
            if is_enough:  # else the tanks' room is better kept for the time that the plan chose
                is_on[picked] = True
                loaded = self.flow(step, home_kw(), generation_kw)
                if self.taps is not None and loaded.node_vm_pu.max() > flow.node_vm_pu.max():
                    is_on[picked] = False  # they would only raise a tap
                else:
                    flow = loaded
        wanted, has_shed = is_on.copy(), False
        for _ in range(_ROUNDS):
            before = is_on.copy()
            if not flow.converged:
                effect = self.fall_pu_per_kw.max(axis=0)
                is_on[shedding.pick(is_on, effect, np.inf, 1 / loads.urgency)[0]] = False
                has_shed = True
            else:
                lacks = [
                    -room - more for room, more in zip(self._room(flow), accepted, strict=True)
                ]
                has_shed |= any(np.nanmax(lack, initial=0) > 0 for lack in lacks)
                shedding.shed(is_on, self.fall_pu_per_kw, lacks[0], may_start=~wanted)
                if (is_on == before).all():
                    shedding.shed(is_on, self._pct_per_kw[:, self.homes], lacks[1])
                wanted |= is_on
            if (is_on == before).all():
                break
            flow = self.flow(step, home_kw(), generation_kw)
        return is_on, home_kw(), has_shed

    def is_tight(self, step: NextStep, home_kw: np.ndarray, generation_kw: ArrayLike) -> bool:
        """Whether these homes leave too little room for heat pumps that nobody ordered."""
        room_pu = self.room_pu(self.flow(step, home_kw, generation_kw))[0]
        return not (room_pu > self.margins_pu[0] / 2).all()

    def station_limit_kw(
        self,
        step: NextStep,
        home_kw: np.ndarray,
        generation_kw: ArrayLike,
        most_kw: float,
        earlier_kw: Sequence[float] = (),
    ) -> float:
        """The most that the next station can draw beside these homes and the stations before it.

        It is not held back by a limit that all its power moves less than one kW at a home does.
        """
        slopes = np.concatenate([self._fall_pu_per_kw, self._pct_per_kw])
        effects = slopes[:, self.station + len(earlier_kw)]
        stations_kw = np.zeros(len(self._plant.stations))
        matters = (effects > 1e-9) & (effects * most_kw >= slopes[:, self.homes].max(axis=1))
        limit_kw, safe_kw = most_kw, 0.0
        for _ in range(_ROUNDS):
            stations_kw[: len(earlier_kw) + 1] = *earlier_kw, limit_kw
            flow = self.flow(step, home_kw, generation_kw, stations_kw)
            if not flow.converged:
                limit_kw /= 2
                continue
            room = np.concatenate(self._room(flow))
            spare_kw = (room[matters] / effects[matters]).min(initial=np.inf)
            if spare_kw >= 0:
                if limit_kw == most_kw:
                    return np.inf
                safe_kw = max(safe_kw, limit_kw)
            if 0 <= spare_kw < 0.5 or (limit_kw == 0 and spare_kw < 0):
                break
            limit_kw = float(np.clip(limit_kw + spare_kw - 0.1, 0, most_kw))
        return safe_kw
