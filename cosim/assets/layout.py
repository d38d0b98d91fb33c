"""Where each asset's connections lie on the feeder, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from math import acos, tan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from network.controls import Inverter
from network.feeder import Connection, Feeder, own_demand_kw


def kvar_per_kw(power_factor: float) -> float:
    return tan(acos(power_factor))


class Group(NamedTuple):
    connections: tuple[Connection, ...]
    kvar_per_kw: np.ndarray


@dataclass(frozen=True)
class Layout:
    """The groups are ``home``, ``loads``, ``station`` and ``generation``, and any may be empty.

    So may ``own``, where a controller's model puts what the feeder's own loads and generators draw
    beyond their means. ``feeder`` has them at those means.

    ``layout[name]`` is where a group lies in every array over ``connections``.
    """

    feeder: Feeder
    groups: Mapping[str, Group]
    three_phase: bool
    inverters: Mapping[int, Inverter] = field(default_factory=dict)
    """Of the homes that have panels, by the home's number."""
    inverters_are_set: bool = False
    """Whether the study sets any key for them. If not, they act only when they are commanded."""

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    @cached_property
    def _slices(self) -> dict[str, slice]:
        ends = [0, *accumulate(len(group.connections) for group in self.groups.values())]
        return dict(zip(self.groups, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def connections(self) -> tuple[Connection, ...]:
        return tuple(one for group in self.groups.values() for one in group.connections)

    @cached_property
    def kvar_per_kw(self) -> np.ndarray:
        """At every connection. A load that generates supplies reactive power too."""
        return np.concatenate([group.kvar_per_kw for group in self.groups.values()])

    @property
    def home_kvar_per_kw(self) -> float:
        return float(self.groups["home"].kvar_per_kw[0])

    @property
    def load_kvar_per_kw(self) -> np.ndarray:
        return self.groups["loads"].kvar_per_kw

    @property
    def station_kvar_per_kw(self) -> float:
        """That of the first station."""
        return float(self.groups["station"].kvar_per_kw[:1].sum())

    @cached_property
    def own_kw(self) -> float:
        """The mean net demand of the loads and generators that came with the feeder."""
        return own_demand_kw(self.feeder)

    @property
    def answers_voltage(self) -> bool:
        """Whether inverters or loads may change their power within a power flow, uncommanded."""
        feeder = self.feeder
        return bool(self.inverters_are_set or feeder.inverters or feeder.voltage_dependence)

    def buses(self, name: str) -> list[int]:
        return [connection.bus for connection in self.groups[name].connections]

    def powers(
        self,
        home_kw: ArrayLike,
        home_kvar: ArrayLike,
        loads_kw: ArrayLike,
        station_kw: ArrayLike,
        generation_kw: ArrayLike,
        own_change_kva: ArrayLike = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Active and reactive power at every connection, which is the last axis of each array."""
        p_kw = np.zeros((*np.shape(home_kw)[:-1], len(self.connections)))
        for name, values in (("home", home_kw), ("loads", loads_kw), ("station", station_kw)):
            p_kw[..., self[name]] = values
        p_kw[..., self["generation"]] = np.negative(generation_kw)
        q_kvar = p_kw * self.kvar_per_kw
        q_kvar[..., self["home"]] = home_kvar
        if np.any(own_change_kva):
            p_kw[..., self["own"]] = np.real(own_change_kva)
            q_kvar[..., self["own"]] = np.imag(own_change_kva)
        return p_kw, q_kvar
