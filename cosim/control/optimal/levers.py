"""Taps, reactive power and curtailment: what moves the voltage without moving any home's load."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.control.ac_check import AcCheck
from cosim.control.base import Plant
from cosim.control.optimal.linear_programme import Part
from cosim.control.prediction import NextStep
from cosim.control.shedding import LEAST_USEFUL
from cosim.control.tangents import Tangents
from network.flow import PowerFlow

_USUAL_KVAR_SHARE = 0.44  # of the rating, for an inverter with no curve; IEEE 1547, category B
_ROUNDS = 12
_UNDER_OVER = np.array([2.0, 1.0])  # what a pu past each limit weighs, when no tap keeps both
_OF_A_MARGIN = 0.2  # and the share of that for a pu into its margin
_WORTH_A_MOVE_PU = 2e-4
_PER_MOVE, _PER_KVARH = 0.01, 0.001


def levers_of(plant: Plant, named: bool = True) -> set[str]:
    """Those that ``control.levers`` names, or else those that the study's own controls use."""
    inverters, has_taps = plant.wiring.inverters.values(), bool(plant.wiring.feeder.tap_changers)
    if named and plant.control.levers is not None:
        return {
            name for name in plant.control.levers if (has_taps if name == "taps" else inverters)
        }
    has = {
        "taps": has_taps,
        "reactive-power": any(inverter.volt_var for inverter in inverters),
        "curtailment": any(inverter.volt_watt for inverter in inverters),
    }
    return {name for name, is_there in has.items() if is_there}


def spare_kvar(plant: Plant, pv_kw: np.ndarray, yields: bool = False) -> np.ndarray:
    """What each home's inverter can absorb or inject beside this output, or if that ``yields``."""
    rated_kva, share, cut_in_kw = np.zeros((3, plant.home_count))
    for home, one in plant.wiring.inverters.items():
        most = max((abs(share) for _, share in one.volt_var), default=_USUAL_KVAR_SHARE)
        rated_kva[home], share[home], cut_in_kw[home] = one.rated_kva, most, one.cut_in_kw
    left_kvar = np.sqrt((rated_kva**2 - pv_kw**2 * (not yields)).clip(0))
    return np.minimum(share * rated_kva, left_kvar) * (plant.controlled & (pv_kw > cut_in_kw))


def rise_pu_per_tap(model: PowerFlow) -> np.ndarray:
    """By (node, tap changer), what a step up adds to the voltage of the unloaded feeder."""
    changers, none = model.feeder.tap_changers, np.zeros(len(model.connections))
    rise_pu = np.zeros((len(model.nodes), len(changers)))
    for number, one in enumerate(changers):
        taps = np.array([[other.position for other in changers]] * 2)
        taps[:, number] = one.lowest, one.highest
        low_pu, high_pu = (model.solve(none, none, taps=at, held=True).node_vm_pu for at in taps)
        rise_pu[:, number] = (high_pu - low_pu) / max(one.highest - one.lowest, 1)
    return rise_pu


class Levers:
    """Their part in the plan, and their commands in each step. A plan takes taps as continuous."""

    name = "levers"

    def __init__(
        self, plant: Plant, check: AcCheck, tangents: Tangents, member: np.ndarray, names: set[str]
    ) -> None:
        self._plant, self._check, self._member, self._names = plant, check, member, names
        self._changers = plant.wiring.feeder.tap_changers if "taps" in names else ()
        check.holds_taps = bool(self._changers)
        self._has_panels = plant.controlled & np.isin(
            np.arange(plant.home_count), [*plant.wiring.inverters]
        )
        share = member * self._has_panels
        share /= share.sum(axis=1, keepdims=True).clip(1)
        self._per_kvar, self._per_kw = (
            {kind: slopes[:, check.homes] @ share.T for kind, slopes in of.items()}
            for of in (tangents.per_kvar, tangents.per_kw)
        )
        rise_pu = rise_pu_per_tap(check.model)[tangents.nodes] if self._changers else np.zeros(0)
        self._per_tap = {"under": -rise_pu, "over": rise_pu}

    def add_to(self, part: Part) -> Any:
        self._terms: list[tuple[Mapping[str, np.ndarray], Any]] = []
        cost = 0

        def lever(name: str, count: range, slopes: Mapping[str, Any], sign: int, price: Any) -> Any:
            most = part.given(f"most_{name}", count, part.blocks)
            used = part.variable(name, count, part.blocks, bounds=lambda n, k: (0, most[n, k]))
            self._terms += [({kind: sign * values for kind, values in slopes.items()}, used)]
            return sum(part.block_h[k] * price[k] * used[n, k] for n, k in used)

        ones = np.ones(len(part.blocks))
        if changers := range(len(self._changers)):
            cost += lever("taps_up", changers, self._per_tap, 1, _PER_MOVE * ones)
            cost += lever("taps_down", changers, self._per_tap, -1, _PER_MOVE * ones)
        if "reactive-power" in self._names:
            cost += lever("absorbed_kvar", part.groups, self._per_kvar, 1, _PER_KVARH * ones)
            cost += lever("injected_kvar", part.groups, self._per_kvar, -1, _PER_KVARH * ones)
        if "curtailment" in self._names:
            price = part.given("cost_per_kwh_lost", part.blocks)
            cost += lever("curtailed_kw", part.groups, self._per_kw, 1, price)
        return cost

    def use(self, kind: str, row: int, block: int) -> Any:
        return sum(
            slope * used[n, block]
            for slopes, used in self._terms
            for n, slope in enumerate(slopes[kind][row] if kind in slopes else ())
        )

    def inputs(
        self, fixed_kw: np.ndarray, pv_kw: np.ndarray, export_price: np.ndarray
    ) -> dict[str, np.ndarray]:
        """From the homes' powers by (block, home)."""
        ends = np.reshape([[one.lowest, one.highest] for one in self._changers], (-1, 2))
        down, up = np.abs(ends.T - self._position)[..., None] * np.ones(len(pv_kw))
        kvar = self._member @ spare_kvar(self._plant, pv_kw).T
        return {
            "most_taps_up": up,
            "most_taps_down": down,
            "most_absorbed_kvar": kvar,
            "most_injected_kvar": kvar,
            "most_curtailed_kw": self._member @ self._exported_kw(fixed_kw, pv_kw).T,
            "cost_per_kwh_lost": export_price.clip(0) + 10 * _PER_KVARH,
        }

    @property
    def _position(self) -> np.ndarray:
        own = np.array([one.position for one in self._changers], dtype=int)
        return own if self._check.taps is None or not len(own) else np.round(self._check.taps)

    def _exported_kw(self, home_kw: np.ndarray, pv_kw: np.ndarray) -> np.ndarray:
        return np.minimum(-home_kw, pv_kw).clip(0) * self._has_panels

    def before_shedding(
        self, step: NextStep, home_kw: np.ndarray, generation_kw: ArrayLike, station_kw: ArrayLike
    ) -> dict[str, np.ndarray]:
        """Taps stay until a limit would be broken. Then inverters do what the taps could not.

        The check's later power flows in this step have both.
        """
        check, commands = self._check, {}

        def harm_pu(taps: np.ndarray) -> float:
            check.taps = taps
            flow = check.flow(step, home_kw, generation_kw, station_kw)
            lack_pu = -np.nan_to_num(check.room_pu(flow), nan=-1.0)
            within_pu, past_pu = (
                of.max(axis=1).clip(0) for of in (lack_pu, lack_pu - check.margins_pu)
            )
            return float(_UNDER_OVER @ (_OF_A_MARGIN * within_pu + past_pu))

        if self._changers:
            least_pu = harm_pu(best := self._position.astype(int))
            for number, one in enumerate(self._changers):
                for way in (1, -1):
                    move = way * (np.arange(len(best)) == number)
                    while least_pu and one.lowest <= best[number] + way <= one.highest:
                        if (found_pu := harm_pu(best + move)) > least_pu - _WORTH_A_MOVE_PU:
                            break
                        least_pu, best = found_pu, best + move
            check.taps = commands["tap_position"] = best
        if "reactive-power" in self._names:
            commands["inverter_kvar"] = self._set_inverters(
                step, home_kw, generation_kw, station_kw
            )
        return commands

    def _set_inverters(self, step: NextStep, *powers: Any) -> np.ndarray:
        """Each follows its own curve, unless it is needed for more than that gives."""
        check, most_kvar = self._check, spare_kvar(self._plant, step.pv_kw)
        effects, ordered = check.fall_pu_per_kvar[:, check.homes], np.full(len(most_kvar), np.nan)
        for _ in range(_ROUNDS):
            if not (flow := check.flow(step, *powers)).converged:
                break
            lack_pu, kvar = -check.room_pu(flow), flow.inverter_kvar[check.homes]
            sign = 1 if lack_pu[1].max() > lack_pu[0].max() else -1
            more, _ = _shared(lack_pu[int(sign > 0)], effects, most_kvar - sign * kvar)
            if not more.any():
                break
            check.inverter_kvar = ordered = np.where(more > 0, kvar + sign * more, ordered)
        return ordered

    def curtail(
        self, step: NextStep, home_kw: np.ndarray, generation_kw: ArrayLike
    ) -> tuple[dict[str, np.ndarray], np.ndarray, NextStep]:
        """Export limits for the over-voltage that is left, and the homes and step under them."""
        if "curtailment" not in self._names:
            return {}, home_kw, step
        check, cut_kw = self._check, np.zeros(len(home_kw))
        most_kw, is_held = self._exported_kw(home_kw, step.pv_kw), cut_kw > 0
        for _ in range(_ROUNDS):
            lost = step.with_less_pv(cut_kw)
            over_pu = -check.room_pu(check.flow(lost, home_kw + cut_kw, generation_kw))[1]
            more_kw, matters = _shared(
                np.nan_to_num(over_pu), check.fall_pu_per_kw, most_kw - cut_kw
            )
            is_held |= matters & self._has_panels
            if not more_kw.any():
                break
            cut_kw += more_kw
        limit_kw = np.where(is_held, (-home_kw - cut_kw).clip(0), np.inf)
        return {"export_limit_kw": limit_kw}, home_kw + cut_kw, step.with_less_pv(cut_kw)


def _shared(
    lack_pu: np.ndarray, effects: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each home gives for the worst node that can be helped, and which matter to any in need.

    The homes that matter to it all give the same share of ``most``, until that is enough.
    """
    nodes = np.flatnonzero(lack_pu > 1e-5)
    effects = effects[nodes]
    matters = effects > LEAST_USEFUL * effects.max(axis=1, keepdims=True, initial=0)
    all_pu = (effects * matters) @ most.clip(0)
    if not (all_pu > 1e-9).any():
        return 0 * most, matters.any(axis=0)
    worst = (lack_pu[nodes] * (all_pu > 1e-9)).argmax()
    share = min(lack_pu[nodes[worst]] / all_pu[worst], 1)
    return share * most.clip(0) * matters[worst], matters.any(axis=0)
