"""What a run did, and the groups of homes and blocks of time that hindsight works in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from buildings.dwelling.ports import ZONES
from cosim.assets.conditions import Conditions
from cosim.control.base import Measurements, Plant

ROOMS = tuple(f"{zone}_degc" for zone in ZONES)


@dataclass(frozen=True)
class Record:
    """Every array is by (step, member). ``homes`` has the columns of the result, with 0 for NaN."""

    plant: Plant
    start: Measurements
    truth: Conditions
    homes: Mapping[str, np.ndarray]
    loads_kw: np.ndarray
    station_kw: np.ndarray
    taps: np.ndarray

    def before(self, name: str) -> np.ndarray:
        """A state at the start of each step."""
        return np.vstack([np.nan_to_num(self.start.homes[name]), self.homes[name][:-1]])


@dataclass(frozen=True)
class Pooling:
    """``member`` is 1 or 0 by (group, home). ``sizes`` has the steps in each block."""

    member: np.ndarray
    sizes: np.ndarray
    step_h: float

    @property
    def groups(self) -> np.ndarray:
        return np.arange(len(self.member))

    @property
    def block_h(self) -> np.ndarray:
        return self.sizes * self.step_h

    @property
    def ends(self) -> np.ndarray:
        return np.cumsum(self.sizes) - 1

    def means(self, by_step: np.ndarray) -> np.ndarray:
        """Over each block, on the last axis."""
        return np.add.reduceat(by_step, self.ends + 1 - self.sizes, axis=-1) / self.sizes

    def total(self, values: np.ndarray) -> np.ndarray:
        """From (step, home) to each group's sum, by (group, block)."""
        return self.means(self.member @ values.T)

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From (step, home) to each group's weighted mean, by (group, step)."""
        weighed = self.member * weights
        return weighed @ values.T / weighed.sum(axis=1, keepdims=True).clip(1e-12)
