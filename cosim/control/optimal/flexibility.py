"""What an asset brings to the optimiser: its constraints, its injection, and its commands."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.base import Plant
from cosim.control.optimal.linear_programme import Part
from cosim.control.prediction import NextStep, Predictor
from cosim.state import Stateful

PER_KWH_LATE = 200.0
"""The price of a kWh that a tank lacks for an hour, or a car when it is due."""


@dataclass(frozen=True)
class PlanningMargins:
    """What a plan allows for the real world. The bound allows for nothing."""

    tank_spread_k: float = 2.5  # the tanks of a group lie about this far either side of their mean
    forced_run_k: float = 5.0  # within this of its floor, draws force some of a group to run
    forced_run_share: float = 0.25  # at the floor, those take this share of the group's usual power
    energy_price: float = 0.05  # of a kWh for the homes, against a kWh for the station
    impatience_per_h: float = 0.004  # hydrogen made now is surer than that planned for later
    is_relaxed: bool = False  # best COP, free compressor and immersion, no heat left at the end


@dataclass(frozen=True)
class PlanBasis:
    """``member`` is 1 or 0 by (group, home). ``sizes`` has the steps in each block."""

    plant: Plant
    predictor: Predictor
    member: np.ndarray
    sizes: np.ndarray
    margins: PlanningMargins

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def means(self, by_step: np.ndarray) -> np.ndarray:
        """Over each block, of an array whose first axis is the step."""
        return (np.add.reduceat(by_step, self.starts).T / self.sizes).T


@dataclass(frozen=True)
class Plan:
    """Each asset's variables by its name and theirs, and what was assumed for them."""

    first_step: int
    block_of_step: np.ndarray
    values: dict[str, Any]
    tank_start_degc: np.ndarray
    cop: np.ndarray

    def now(self, asset: str, age: int) -> dict[str, np.ndarray]:
        """An asset's values in the block that is ``age`` steps into the plan."""
        block, count = self.block_of_step[age], self.block_of_step[-1] + 1
        return {
            n: v[..., block] for n, v in self.values[asset].items() if np.shape(v)[-1:] == (count,)
        }


class Flexibility(Stateful):
    """A home device's part in the plan. It has the name of that device.

    ``is_planned`` marks the homes that own the device and take part. ``members`` is the same by
    (group, home), so that ``members @ values`` sums a value of each home over each group.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    @classmethod
    def of(cls, name: str, basis: PlanBasis) -> Self:
        return cls(name).based_on(basis)

    def based_on(self, basis: PlanBasis) -> Self:
        self.basis, self.device = basis, basis.plant.devices[self.name]
        self.is_planned = basis.plant.controlled & self.device.owners
        self.members = basis.member * self.is_planned
        return self

    def add_to(self, part: Part) -> Any:
        """Declare variables and constraints, once. Returns what they add to the cost."""
        raise NotImplementedError

    def injection_kw(self, group: int, block: int) -> Any:
        """What a group's devices consume, as an expression of those variables."""
        raise NotImplementedError

    def given_back_kw(self, block: int) -> Any:
        """What they all discharge, which is not green power and so frees none for a station."""
        return 0

    def inputs(self, forecast: Conditions) -> Mapping[str, np.ndarray]:
        """The numbers for the next solve, under the names that ``part.given`` declared."""
        raise NotImplementedError

    def most_kw(self, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        """The most that each group can consume, by (group, block) or (group, 1)."""
        raise NotImplementedError

    def unplanned_kw(self, forecast: Conditions) -> np.ndarray | float:
        """By (step, home), the devices of homes that do not take part: as last measured."""
        return self.basis.predictor.measured_kw(self.device.kind.power) * ~self.is_planned

    def follow(
        self, now: Mapping[str, np.ndarray], forecast: Conditions, step: NextStep
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each home's power in the coming step: what cannot wait, and what the AC check may shed.

        ``now`` has the planned value of each variable in this block.
        """
        raise NotImplementedError

    def commands(self, p_kw: np.ndarray, is_shed: np.ndarray) -> Mapping[str, np.ndarray]:
        """For the power that is left after the AC check: that of the command named like it."""
        return {self.device.kind.power: p_kw}
