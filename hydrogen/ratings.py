"""What a station can do, in the units that a planner works in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrogen import compressor, gas
from hydrogen.commercial.cascade import Banks, compression_kj_per_kg
from hydrogen.commercial.curve import StackCurve
from hydrogen.electrolyser import cell_current_a, hydrogen_flow_kg_per_s
from hydrogen.parameters import StationParameters

_CURVE_POINTS = 1001
_ROUNDING = 1e-9  # a command for just the minimum load may come out of a solver a little short


class Ratings:
    """Limits and rates that follow from a station's `parameters`. Every power is AC.

    A commercial station has no buffer, and its store is all its banks. Its electrolyser is new and
    warm, with the best number of stacks for each power. Its `compressor_kw` is the most that all
    else draws but a fill's pre-cooling, and its compressor's rates leave out the booster.

    Attributes
    ----------
    buffer_min_kg, buffer_max_kg, store_min_kg, store_max_kg
        Contents at the ends of each vessel's pressure range.
    electrolyser_min_kw, electrolyser_max_kw
        The electrolyser is off or between these.
    stack_max_kw
        The DC power of all stacks at full load.
    compressor_kw
        Power while the compressor runs.
    compressor_lowest_kg_per_h, compressor_highest_kwh_per_kg
        From a buffer at its floor into a full store: the worst case.
    compressor_typical_kg_per_h, compressor_typical_kwh_per_kg
        With both vessels in the middle of their pressure ranges.
    compressor_highest_kg_per_h, compressor_lowest_kwh_per_kg
        From a full buffer into a store at its floor: the best case.
    """

    def __init__(self, parameters: StationParameters) -> None:
        if parameters.model == "commercial":
            kg_per_h = self._of_commercial(parameters)
        else:
            kg_per_h = self._of_published(parameters)
        (
            self.compressor_lowest_kg_per_h,
            self.compressor_typical_kg_per_h,
            self.compressor_highest_kg_per_h,
        ) = kg_per_h
        (
            self.compressor_highest_kwh_per_kg,
            self.compressor_typical_kwh_per_kg,
            self.compressor_lowest_kwh_per_kg,
        ) = (parameters.compressor.rated_kw / flow for flow in kg_per_h)

    def _of_published(self, parameters: StationParameters) -> list[float]:
        """Returns the compressor's lowest, typical and highest kg/h."""
        buffer, store = parameters.buffer, parameters.store
        self.buffer_min_kg, self.buffer_max_kg, self.store_min_kg, self.store_max_kg = (
            gas.mass_kg(p_bar, vessel.volume_m3, vessel.temperature_k, parameters.gas_model)
            for vessel in (buffer, store)
            for p_bar in (vessel.min_bar, vessel.max_bar)
        )

        plant = parameters.electrolyser
        self.stack_max_kw = plant.rated_kw
        self.electrolyser_max_kw = plant.rated_kw / plant.rectifier_efficiency
        self.electrolyser_min_kw = self.electrolyser_max_kw * plant.minimum_load
        self._ac_kw = np.linspace(self.electrolyser_min_kw, self.electrolyser_max_kw, _CURVE_POINTS)
        current_a = cell_current_a(self._ac_kw * plant.rectifier_efficiency, plant)
        self._kg_per_h = hydrogen_flow_kg_per_s(current_a, plant) * 3600
        self.compressor_kw = parameters.compressor.rated_kw
        return [
            compressor.flow_kg_per_s(inlet_bar, outlet_bar, parameters.compressor) * 3600
            for inlet_bar, outlet_bar in (
                (buffer.min_bar, store.max_bar),
                ((buffer.min_bar + buffer.max_bar) / 2, (store.min_bar + store.max_bar) / 2),
                (buffer.max_bar, store.min_bar),
            )
        ]

    def _of_commercial(self, parameters: StationParameters) -> list[float]:
        banks, curve, count = Banks(parameters), StackCurve(parameters), parameters.stacks.count
        self.buffer_min_kg = self.buffer_max_kg = 0.0
        self.store_min_kg, self.store_max_kg = (
            banks.floor * sum(banks.volumes_m3),
            banks.kg(banks.full),
        )
        self.stack_max_kw = count * float(curve.dc_kw[-1])
        self.electrolyser_min_kw = float(curve.ac_kw[1])
        self.electrolyser_max_kw = count * float(curve.ac_kw[-1])
        self._ac_kw = np.linspace(self.electrolyser_min_kw, self.electrolyser_max_kw, _CURVE_POINTS)
        running = np.arange(1, count + 1)[:, None]
        each_kg_per_s = np.interp(self._ac_kw / running, curve.ac_kw[1:], curve.kg_per_s[1:], 0.0)
        self._kg_per_h = 3600 * (running * each_kg_per_s).max(axis=0)

        machine, store, trailers = parameters.compressor, parameters.store, parameters.trailers
        self.compressor_kw = (
            machine.rated_kw
            + parameters.cascade.booster_kw * bool(banks.high)
            + parameters.dispensers.precooling_kw * parameters.dispensers.at_700_bar
            + trailers.unload_kg_per_h * trailers.unload_kwh_per_kg * trailers.deliver
        )
        inlet_bar = parameters.stacks.outlet_bar
        return [
            3600 * machine.rated_kw / compression_kj_per_kg(inlet_bar, outlet_bar, machine)
            for outlet_bar in (store.max_bar, 0.8 * store.max_bar, store.min_bar)
        ]

    def taken_kw(self, offered_kw: float) -> float:
        """What the electrolyser draws of the power offered, given room for its gas."""
        if offered_kw < self.electrolyser_min_kw * (1 - _ROUNDING):
            return 0.0
        return min(offered_kw, self.electrolyser_max_kw)

    def hydrogen_kg_per_h(self, ac_kw: ArrayLike) -> NDArray[np.float64]:
        """Output when offered ``ac_kw``: none below the minimum, level above the rating."""
        offered_kw = np.asarray(ac_kw, dtype=float)
        is_on = offered_kw >= self.electrolyser_min_kw * (1 - _ROUNDING)
        return is_on * np.interp(offered_kw, self._ac_kw, self._kg_per_h)

    def electrolyser_kw(self, kg_per_h: float) -> float:
        """Power that makes ``kg_per_h``: none below the minimum, level above the rating."""
        return float(np.interp(kg_per_h, self._kg_per_h, self._ac_kw, left=0.0))
