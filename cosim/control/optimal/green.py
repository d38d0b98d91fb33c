"""The station as a plan sees it: straight lines above what it makes of the power it is left."""

import numpy as np

from hydrogen.constants import HIGHER_HEATING_KWH_PER_KG
from hydrogen.ratings import Ratings
from hydrogen.station import StationState

_GRID_POINTS = 33


class StationModel:
    """Output is counted in kW: the power that would make that hydrogen at full-load efficiency."""

    def __init__(self, ratings: Ratings, at_best: bool) -> None:
        self._ratings = ratings
        self.most_kw = ratings.electrolyser_max_kw
        self.kwh_per_kg = self.most_kw / float(ratings.hydrogen_kg_per_h(self.most_kw))
        stack_share = ratings.stack_max_kw / self.most_kw
        self.heat_share = max(stack_share - HIGHER_HEATING_KWH_PER_KG / self.kwh_per_kg, 0.0)
        self.compressor_kw = ratings.compressor_kw
        self.compressor_kwh_per_kg = (
            ratings.compressor_lowest_kwh_per_kg
            if at_best
            else ratings.compressor_typical_kwh_per_kg
        )
        self.buffer_kg = ratings.buffer_max_kg - ratings.buffer_min_kg
        self.store_kg = ratings.store_max_kg - ratings.store_min_kg
        power_kw = np.linspace(ratings.electrolyser_min_kw, self.most_kw, _GRID_POINTS)
        output_kw = self.output_kw(power_kw)
        self.best_yield = float((output_kw / power_kw).max())
        last = np.diff(output_kw[-2:]) / np.maximum(np.diff(power_kw[-2:]), 1e-9)
        self.slopes = np.linspace(self.best_yield, last[0], 3)
        self.levels_kw = (output_kw - self.slopes[:, None] * power_kw).max(axis=1).clip(0)

    def usable_kg(self, state: StationState) -> np.ndarray:
        """The gas above the floor of the buffer, and of the store."""
        floors_kg = [self._ratings.buffer_min_kg, self._ratings.store_min_kg]
        above_kg = np.subtract([state.buffer_kg, state.store_kg], floors_kg)
        return above_kg.clip(0, [self.buffer_kg, self.store_kg])

    def output_kw(self, offered_kw: np.ndarray) -> np.ndarray:
        return self._ratings.hydrogen_kg_per_h(offered_kw) * self.kwh_per_kg

    def green_cuts(
        self,
        spare_kw: np.ndarray,
        block_starts: np.ndarray,
        most_flexible_kw: np.ndarray,
        count: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Slopes and levels, by (cut, block), of lines above output against the flexible load.

        ``spare_kw`` is generation less fixed demand, by (step, forecast member). Output is not
        concave in the flexible load: once that has eaten all the spare power, more of it costs no
        hydrogen. The lines follow the concave hull, which taking turns within a block can reach.
        """
        sizes = np.diff(block_starts, append=len(spare_kw))
        load_kw = np.linspace(0, np.maximum(most_flexible_kw, 1), _GRID_POINTS, axis=1)
        load_kw = np.repeat(load_kw, sizes, axis=0)
        made_kw = self.output_kw(spare_kw[:, :, None] - load_kw[:, None, :]).mean(axis=1)

        first = ((made_kw[:, 1:] - made_kw[:, :1]) / (load_kw[:, 1:] - load_kw[:, :1])).max(axis=1)
        last = (made_kw[:, -1:] - made_kw[:, :-1]) / (load_kw[:, -1:] - load_kw[:, :-1])
        gentlest = np.maximum.reduceat(first, block_starts)
        steepest = np.minimum.reduceat(last.min(axis=1), block_starts)
        slope = gentlest + (steepest - gentlest) * np.linspace(0, 1, count)[:, None] ** 1.5
        by_step = (made_kw - np.repeat(slope, sizes, axis=1)[:, :, None] * load_kw).max(axis=2)
        return slope, np.add.reduceat(by_step, block_starts, axis=1) / sizes
