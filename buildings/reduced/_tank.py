"""Tanks of one number of layers, with their heat pumps and immersion heaters.

Arrays have the layers first, from the bottom up, and the homes last. The equations of a step are
in ``_kernels/tanks.py``.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from buildings.reduced._arrays import columns, outdoor_records, records
from buildings.reduced._heat_pump import full_load_kw
from buildings.reduced._terms import (
    GIVEN,
    TANK_INPUTS,
    TANK_OFFER,
    TANK_OUTPUTS,
    inlet_degc,
    sensed_degc,
)
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Collector, Tank, Twin


class TankState(NamedTuple):
    layers_degc: np.ndarray
    heat_pump_on: np.ndarray
    immersion_on: np.ndarray

    @property
    def mean_degc(self) -> np.ndarray:
        return _mean(self.layers_degc)


class Load(NamedTuple):
    """What the rooms ask of the tank in a step."""

    emitters_kw: np.ndarray
    opening: np.ndarray  # share of the emitters' limit
    loss_kw: np.ndarray


class Tanks:
    """The constants of the tanks. Callers hold the state."""

    def __init__(self, twins: Sequence[Twin], index: np.ndarray, step_s: float) -> None:
        from buildings.reduced._kernels import tanks as kernels

        none = Collector(aperture_m2=0, loss_kw_per_k=0, stirring_per_h=0)
        tanks, pumps = [twin.tank or Tank() for twin in twins], [twin.heat_pump for twin in twins]
        self._kinds = records(tanks), records(pumps), records([t.collector or none for t in twins])
        self._index, self._step_h, self._step = index.astype(np.int64), step_s / 3600, kernels.step
        self.tanks, self.pumps = columns(tanks, index), columns(pumps, index)
        self.layers = int(self.tanks.layers[0])
        heater = np.minimum(np.floor(self.tanks.immersion_height * self.layers), self.layers - 1)
        self._at_heater = np.arange(self.layers)[:, None] == heater

    def at_rest(self, degc: np.ndarray) -> TankState:
        off = np.zeros(len(degc), bool)
        return TankState(np.tile(degc, (self.layers, 1)), off, off)

    def step(
        self,
        state: TankState,
        load: Load,
        inputs: Mapping[str, np.ndarray],
        outdoors: Outdoors,
        pumped_kw: np.ndarray | None = None,
    ) -> tuple[TankState, dict[str, np.ndarray]]:
        """A fit gives ``pumped_kw``, the measured heat, to take the place of the thermostat."""
        given = np.empty((len(self._index), len(GIVEN.names or ())))
        offer = [inputs.get(name, 0.0) for name in TANK_OFFER]
        measured_kw = np.nan if pumped_kw is None else pumped_kw
        for column, values in enumerate(
            (*load, *map(inputs.get, TANK_INPUTS), *offer, measured_kw)
        ):
            given[:, column] = values
        layers, pumping, heating, done = self._step(
            *self._kinds,
            self._index,
            state.layers_degc.T,
            state.heat_pump_on,
            state.immersion_on,
            given.view(GIVEN)[:, 0],
            outdoor_records(outdoors),
            self._step_h,
        )
        return TankState(layers.T, pumping, heating), {name: done[name] for name in TANK_OUTPUTS}

    def observed(
        self,
        state: TankState,
        seen: Mapping[str, np.ndarray],
        inputs: Mapping[str, np.ndarray],
        outdoors: Outdoors,
    ) -> TankState:
        """The state with the measured mean and top, and the thermostats as the powers show them."""
        mean_degc, top_degc = seen["tank_degc"], seen["tank_top_degc"]
        layers = mean_degc[None]
        if self.layers > 1:  # stretch the profile, which is given a slope in case it is flat
            slope_k = 0.01 * np.arange(self.layers)[::-1, None]
            depth_k = state.layers_degc[-1] - state.layers_degc + slope_k
            layers = np.sort(top_degc - depth_k * (top_degc - mean_degc) / _mean(depth_k), axis=0)

        def still_on(
            kw: np.ndarray, full_kw: np.ndarray, short_k: np.ndarray, on: np.ndarray
        ) -> np.ndarray:
            return (short_k > 0.03) & (kw > np.where(on, 0.02, 0.8) * full_kw)

        water_degc = inlet_degc(mean_degc, top_degc)
        pumping = still_on(
            seen["heat_pump_kw"],
            full_load_kw(self.pumps, outdoors.outdoor_degc, water_degc)[1],
            inputs["tank_setpoint_degc"] - sensed_degc(self.tanks, mean_degc, top_degc),
            state.heat_pump_on,
        )
        heating = still_on(
            seen["immersion_kw"],
            self.tanks.immersion_kw,
            inputs["immersion_setpoint_degc"] - _total(self._at_heater * layers),
            state.immersion_on,
        )
        return TankState(layers, pumping, heating)


def _total(layers: np.ndarray) -> np.ndarray:
    """The sum over layers, added in an order that does not depend on the number of homes."""
    return sum(layers[1:], layers[0])


def _mean(layers: np.ndarray) -> np.ndarray:
    return _total(layers) / len(layers)
