"""Heat pumps at full load, and the water loops of homes without a tank."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from buildings.reduced.twin import Twin

DIRECT_SUPPLY_DEGC = 50.0
"""Assumed for a loop. The fit scales its water and its emitters to suit."""


def curve_terms(outdoor_degc: np.ndarray, water_degc: np.ndarray) -> tuple[np.ndarray | float, ...]:
    x, y = (outdoor_degc - 7) / 10, (water_degc - 50) / 10
    return 1.0, x, y, x * x, x * y, y * y


def on_curve(factors: np.ndarray, terms: tuple[np.ndarray | float, ...]) -> np.ndarray:
    value = factors[0] * terms[0]
    for number in range(1, len(terms)):
        value = value + factors[number] * terms[number]
    return value


def full_load_kw(
    pumps: SimpleNamespace, outdoor_degc: np.ndarray, water_degc: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Heat and electricity of a running heat pump."""
    air, water = pumps.outdoor_range_degc, pumps.water_range_degc
    terms = curve_terms(
        np.minimum(np.maximum(outdoor_degc, air[0]), air[1]),
        np.minimum(np.maximum(water_degc, water[0]), water[1]),
    )
    heat_kw = np.maximum(on_curve(pumps.heat_kw, terms), 1e-9)
    return heat_kw, np.maximum(on_curve(pumps.electric_kw, terms), heat_kw / pumps.highest_cop)


class Loops:
    """Water that a modulating heat pump keeps at DIRECT_SUPPLY_DEGC, as far as it can and may."""

    def __init__(self, twins: Sequence[Twin], emitter_kw_per_k: np.ndarray, step_s: float) -> None:
        self._kw_per_k = np.array([twin.loop_kwh_per_k for twin in twins]) * 3600 / step_s
        self._efficiency = np.array([twin.loop_efficiency for twin in twins])
        self._emitter_kw_per_k = emitter_kw_per_k

    def supply_degc(
        self, loop_degc: np.ndarray, most_kw: np.ndarray, room_degc: np.ndarray
    ) -> np.ndarray:
        """The water at the step's end with all emitters open, which keeps a small loop stable."""
        fed_kw = self._kw_per_k * loop_degc + most_kw + self._emitter_kw_per_k * room_degc
        return np.minimum(fed_kw / (self._kw_per_k + self._emitter_kw_per_k), DIRECT_SUPPLY_DEGC)

    def step(
        self, loop_degc: np.ndarray, most_kw: np.ndarray, emitted_kw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The water after the step, and the heat pump's heat."""
        wanted_kw = (
            emitted_kw + self._kw_per_k * (DIRECT_SUPPLY_DEGC - loop_degc) / self._efficiency
        )
        pumped_kw = np.minimum(np.maximum(wanted_kw, 0), most_kw)
        stored_kw = np.minimum(pumped_kw - emitted_kw, (pumped_kw - emitted_kw) * self._efficiency)
        return loop_degc + stored_kw / self._kw_per_k, pumped_kw
