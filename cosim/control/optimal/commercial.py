"""A commercial station in the plan: its stacks, their wear, its store, and what its power costs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.control.optimal.community import FlexibleLoad
from cosim.control.optimal.green import StationModel
from cosim.control.optimal.linear_programme import Part
from cosim.control.optimal.station import PER_KWH_BEYOND, PlannedStation, StationOutlook
from cosim.study.schema_economics import StationCosts
from cosim.study.schema_station import Station
from hydrogen.commercial.curve import HEATING_KJ_PER_KG, StackCurve
from hydrogen.commercial.outlook import daily_deviation_kg, least_serving_kg, most_fill_cooling_kw
from hydrogen.ratings import Ratings
from hydrogen.station import StationState

_WINDS, _LINES = range(3), 5
_PER_KWH_UNSERVED = 10.0  # of the dearest kWh; so only the network and the homes' heat come first
_RESERVE_PER_H = 0.01  # of the price of gas that is not served
_RESERVE_DEVIATIONS = 1.5  # of a day's demand, kept at each end of the store against surprises
_NEAR_KW = 0.1
_AIR_K = 283.0


class PlannedCommercial(PlannedStation):
    """``run_kw`` is what production takes with its compression, under each of three winds."""

    def __init__(
        self,
        name: str,
        keys: Station,
        costs: StationCosts,
        homes: FlexibleLoad,
        earlier: Sequence[PlannedStation],
    ) -> None:
        ratings = Ratings(keys)
        super().__init__(name, StationModel(ratings, False), keys.grid_import, homes, earlier)
        self._keys, self._costs, curve = keys, costs, StackCurve(keys)
        kg_per_h = 3600 * curve.kg_per_s[1:]
        kw = curve.ac_kw[1:] + ratings.compressor_typical_kwh_per_kg * kg_per_h
        self._least_kw = curve.ac_kw[1] + ratings.compressor_highest_kwh_per_kg * kg_per_h[0]
        self._full_kw, self._full_kg_per_h = max(kw[-1], self._least_kw), kg_per_h[-1]
        self._kwh_per_kg = kw[-1] / kg_per_h[-1]
        self._most_kg_per_h = ratings.compressor_typical_kg_per_h
        # Lines over one stack's output. Scaled by the stacks that run, they hold for any number.
        at = np.linspace(0, len(kw) - 1, _LINES + 1).astype(int)
        self._slopes = np.diff(kg_per_h[at]) / np.diff(kw[at]).clip(1e-9)
        self._slopes[self._slopes <= 0] = 1 / self._kwh_per_kg
        self._levels = (kg_per_h - self._slopes[:, None] * kw).max(axis=1)
        self._chord = (kg_per_h[-1] - kg_per_h[0]) / max(kw[-1] - kw[0], 1e-9), kw[0], kg_per_h[0]
        self._standby_kw = keys.stacks.standby_share * curve.rated_kw
        self._start_kw = keys.stacks.start_share * curve.rated_kw
        self._beside_kw = ratings.compressor_kw - keys.compressor.rated_kw
        self._beside_kw += most_fill_cooling_kw(keys)
        self._swing_v_per_kw = np.ptp(curve.cell_v[1:]) / max(np.ptp(kw), 1e-9)
        self._full_v = curve.cell_v[-1]
        middle = len(kw) // 2
        heat_kw = curve.dc_kw[1 + middle] - HEATING_KJ_PER_KG * curve.kg_per_s[1 + middle]
        above_air_k = keys.electrolyser.cell.temperature_k - _AIR_K
        kj_per_k = keys.stacks.kj_per_k_per_kw * curve.rated_kw
        heat_kw -= above_air_k * kj_per_k / (3600 * keys.stacks.cooling_down_hours)
        self._heat_share = max(heat_kw / kw[middle], 0.0)

        self._floor_kg = least_serving_kg(keys)
        span_kg = ratings.store_max_kg - self._floor_kg
        self._reserve_kg = min(_RESERVE_DEVIATIONS * daily_deviation_kg(keys), span_kg / 4)
        self._top_kg = span_kg - self._reserve_kg / 2 * (not keys.trailers.collect)
        dispensers, trailers = keys.dispensers, keys.trailers
        self._standing_kw = dispensers.precooling_kw * dispensers.at_700_bar
        self._collect_kg_per_h = trailers.collect / (
            trailers.away_hours / trailers.capacity_kg + 1 / (keys.stacks.count * kg_per_h[-1])
        )

    def add_to(self, part: Part) -> Any:
        blocks, stacks, count = part.blocks, self._keys.stacks, self._keys.stacks.count
        stock_before, on_before, warm_before, run_before = part.given("start", range(4)).values()
        of_new, lowest_kg, top_kg = part.given("store", range(3)).values()
        worth = part.given("worth", range(5)).values()
        per_stop, per_kw_swung, per_kg_left, per_kg_collected, per_kg_unserved = worth
        asked, fewest, most, per_kwh, premium, per_kg_made = (
            part.given(name, blocks)
            for name in ("asked_kg", "fewest", "most", "per_kwh", "premium", "per_kg_made")
        )
        green, taken = (part.given(name, _WINDS, blocks) for name in ("green_kw", "taken_share"))
        on = part.variable("stacks", blocks, bounds=lambda k: (fewest[k], most[k]))
        standby, starts, cold_starts, stops, swing_kw, short_kg, spilt_kg, made_kg_per_h = (
            part.variable(name, blocks)
            for name in (
                *("standby", "starts", "cold_starts", "stops"),
                *("swing_kw", "short_kg", "spilt_kg", "made_kg_per_h"),
            )
        )
        run_kw, bought_kw, beyond_kw = (
            part.variable(name, _WINDS, blocks) for name in ("run_kw", "bought_kw", "beyond_kw")
        )
        self._run_kw, self._drawn_kw, self.import_kw = (
            part.variable(name, blocks) for name in ("mean_run_kw", "station_kw", "import_kw")
        )
        active = part.variable("producing", blocks)
        stock_kg = part.variable("stock_kg", blocks, bounds=(lowest_kg, top_kg))
        unserved_kg = part.variable("unserved_kg", blocks)
        collected = part.variable("collected_kg_per_h", blocks, bounds=(0, self._collect_kg_per_h))
        rival_kw = part.variable("rival_kw", blocks, bounds=(None, None))
        (chord, first_kw, first_kg_per_h), cost = self._chord, 0
        for k, hours in enumerate(part.block_h):
            at, mean_kw, made = (k,), self._run_kw[k], made_kg_per_h[k]
            part.require("stacks_in_all", at, on[k] + standby[k] <= count)
            part.require("switched", at, starts[k] - stops[k] == on[k] - on_before)
            part.require("cold_among_starts", at, cold_starts[k] <= starts[k])
            warm, cold = (
                min(s / 3600 / hours, 1) for s in (stacks.warm_start_s, stacks.cold_start_s)
            )
            starting = warm * starts[k] + (cold - warm) * cold_starts[k]
            part.require("producing", at, active[k] == on[k] - starting)
            part.require("cold_starts", at, cold_starts[k] >= on[k] + standby[k] - warm_before)
            part.require("swing_up", at, swing_kw[k] >= mean_kw - run_before)
            part.require("swing_down", at, swing_kw[k] >= run_before - mean_kw)
            part.require("served_first", at, rival_kw[k] == self._first_kw(k))
            idle_kw = self._standing_kw + self._standby_kw * standby[k]
            idle_kw += self._start_kw * starting
            for m in _WINDS:
                part.require("least_load", (m, k), run_kw[m, k] >= self._least_kw * active[k])
                part.require("full_load", (m, k), run_kw[m, k] <= self._full_kw * active[k])
                lack_kw = run_kw[m, k] - green[m, k] + taken[m, k] * rival_kw[k]
                part.require("bought", (m, k), bought_kw[m, k] >= lack_kw + idle_kw)
                if not self.may_import:
                    part.require("green_only", (m, k), beyond_kw[m, k] >= lack_kw)
                    cost += hours * _PER_KWH_UNSERVED * beyond_kw[m, k]
            part.require("mean_run", at, 3 * mean_kw == sum(run_kw[m, k] for m in _WINDS))
            part.require("drawn", at, self._drawn_kw[k] == mean_kw + idle_kw)
            all_kw = sum(bought_kw[m, k] for m in _WINDS)
            part.require("mean_import", at, 3 * self.import_kw[k] == all_kw)
            for n, (slope, level) in enumerate(zip(self._slopes, self._levels, strict=True)):
                part.require("curve", (n, k), made <= slope * mean_kw + level * active[k])
            least = chord * (mean_kw - first_kw * active[k]) + first_kg_per_h * active[k]
            part.require("no_waste", at, made >= 0.98 * least)
            part.require("compressor", at, made <= self._most_kg_per_h + spilt_kg[k] / hours)
            part.require("collected_as_made", at, collected[k] <= made)
            made_kg = of_new * hours * made - spilt_kg[k]
            out_kg = asked[k] - unserved_kg[k] + hours * collected[k]
            part.require("store_balance", at, stock_kg[k] == stock_before + made_kg - out_kg)
            part.require("reserve", at, stock_kg[k] + short_kg[k] >= self._reserve_kg)
            cost += hours * (per_kwh[k] * self._drawn_kw[k] + premium[k] * self.import_kw[k])
            cost += per_kg_made[k] * made_kg - hours * per_kg_collected * collected[k]
            cost += per_stop * stops[k] + per_kw_swung * swing_kw[k]
            cost += per_kg_unserved * (unserved_kg[k] + hours * _RESERVE_PER_H * short_kg[k])
            cost += self._kwh_per_kg * PER_KWH_BEYOND * spilt_kg[k]
            stock_before, on_before, run_before = stock_kg[k], on[k], mean_kw
            warm_before = on[k] + standby[k]
        return cost - per_kg_left * stock_before

    def injection_kw(self, block: int) -> Any:
        return self._drawn_kw[block]

    def heat_kw(self, block: int) -> Any:
        return self._heat_share * self._run_kw[block]

    def inputs(self, outlook: StationOutlook) -> dict[str, Any]:
        basis, state, keys, costs = outlook.basis, outlook.state, self._keys, self._costs
        ageing, count, stock_kg = keys.stacks.ageing, keys.stacks.count, state.store_kg
        stock_kg -= self._floor_kg
        winds_kw = np.broadcast_to(outlook.spare_kw, (len(outlook.spare_kw), len(_WINDS)))
        # What the homes take of the green power is the chord between none of their load and all.
        most_kw = np.repeat(np.maximum(outlook.most_rival_kw, 1), basis.sizes)[:, None]
        green_kw, taken = (
            basis.means(of).T for of in (winds_kw.clip(0), (winds_kw / most_kw).clip(0, 1))
        )

        objective, ones = basis.plant.control.objective, np.ones(len(basis.sizes))
        price, carbon = basis.means(outlook.supply[:, :2]).T
        money = 1 / max(outlook.dearest_per_kwh, np.abs(price).max() / 3, costs.green_per_kwh, 1e-9)
        own, grid = money * np.minimum(costs.green_per_kwh, price), money * price
        if objective == "carbon":
            own, grid = 0.01 * ones, np.maximum(carbon / max(carbon.max(), 1e-9), 0.01)
        stack_cost = money * costs.stack_cost(keys.electrolyser.rated_kw / count)
        life_h = costs.stack_life_h
        life_h /= max(
            life_h * 3600 * ageing.running_v_per_v_s * self._full_v / ageing.end_of_life_v, 1
        )
        per_kg_made = (
            stack_cost / life_h / self._full_kg_per_h + money * costs.water_per_kg
        ) * ones
        # Gas that is left is worth making of green power, and not of the grid's.
        per_kg_left = per_kg_made[0] + self._kwh_per_kg * (own.min() + grid.min()) / 2
        per_kg_collected = money * costs.collected_per_kg * (objective == "cost")
        if objective == "hydrogen":
            own, grid, per_kg_left = 1e-6 * ones, 0.001 * ones, 0.0
            per_kg_made -= self._kwh_per_kg * outlook.prices["worth_per_kwh_made"]
        # With no import it cannot promise its gas, which is then worth what a trailer's costs.
        per_kg_unserved = _PER_KWH_UNSERVED * self._kwh_per_kg
        if not self.may_import:
            per_kg_unserved = min(money * costs.delivered_per_kg, per_kg_unserved / 2)
            per_kg_unserved = max(per_kg_unserved, 1.1 * per_kg_left)
        per_v, running = stack_cost / ageing.end_of_life_v, state.stacks_running
        run_kw = np.clip(state.p_kw, running * self._least_kw, running * self._full_kw)
        return {
            "start": [stock_kg, running, running + state.stacks_standby, run_kw],
            "store": [
                1 / (1 + state.ageing_v / self._full_v),
                min(stock_kg, 0),
                max(stock_kg, self._top_kg),
            ],
            "worth": [
                per_v * ageing.stop_v,
                per_v * ageing.swing_v_per_v * self._swing_v_per_kw / 2,
                per_kg_left,
                per_kg_collected,
                per_kg_unserved,
            ],
            "asked_kg": outlook.asked_kg,
            "fewest": 0 * ones,
            "most": count * ones,
            "per_kwh": own,
            "premium": grid - own,
            "per_kg_made": per_kg_made,
            "green_kw": green_kw,
            "taken_share": taken,
        }

    def made_whole(self, given: dict[str, Any], found: Mapping[str, Any], blocks: int) -> bool:
        """A start is made from a half, and a stop from three quarters."""
        stacks = found["stacks"][:blocks]
        whole = np.where(stacks > given["start"][1], np.floor(stacks + 0.5), np.ceil(stacks - 0.25))
        given["fewest"][:blocks] = given["most"][:blocks] = whole
        return not np.allclose(stacks, given["most"][:blocks], atol=1e-6)

    def orders(
        self, now: Mapping[str, np.ndarray], state: StationState, room_kw: float
    ) -> dict[str, float]:
        """It follows the green power between a floor and a ceiling that give the planned mean.

        The AC check turns it down no further than its stacks' least load, as a stop costs much.
        """
        stacks, standby = (round(float(now[name])) for name in ("stacks", "standby"))
        least_kw, full_kw = stacks * self._least_kw, stacks * self._full_kw
        left_kw = now["green_kw"] - now["taken_share"] * now["rival_kw"] - self._standing_kw
        winds_kw = left_kw.clip(least_kw, full_kw)
        planned_kw = float(now["mean_run_kw"] * stacks / max(now["producing"], 1e-6))
        floor_kw, ceiling_kw = least_kw, np.inf
        if planned_kw > winds_kw.mean() + _NEAR_KW:
            levels_kw = np.sort([*winds_kw, full_kw])
            means_kw = np.maximum.outer(levels_kw, winds_kw).mean(axis=1)
            floor_kw = float(np.interp(planned_kw, means_kw, levels_kw))
        elif planned_kw < winds_kw.mean() - self._standby_kw * standby - _NEAR_KW:
            levels_kw = np.sort([least_kw, *winds_kw])
            means_kw = np.minimum.outer(levels_kw, winds_kw).mean(axis=1)
            ceiling_kw = float(np.interp(planned_kw, means_kw, levels_kw))
        starting = max(stacks - state.stacks_running, 0) + state.stacks_starting
        beside_kw = self._beside_kw + self._standby_kw * standby
        beside_kw += max(self._start_kw - self._least_kw, 0.0) * starting
        return {
            "station_limit_kw": max(min(ceiling_kw + beside_kw, room_kw), least_kw + beside_kw),
            "station_import_kw": 0.0,
            "station_least_kw": floor_kw,
            "station_stacks": stacks,
            "station_standby": standby,
        }
