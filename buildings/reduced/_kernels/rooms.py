"""One step of the rooms. Arrays are by (run, home, node or zone); a fit has several runs.

A matrix is by (kind of home, column, row), so that the innermost loop runs along memory.
"""

import numpy as np

from buildings.reduced import _sun
from buildings.reduced._arrays import OUTDOORS, record_type
from buildings.reduced._kernels.compiling import Record, kernel, part, reads
from buildings.reduced._terms import CONSTANTS, DRIVERS, NODES, ROOM_DEGC, STEP, WEATHER, ZONES
from buildings.reduced.twin import Panels

for _function in (
    _sun.facades_kw_per_m2,
    _sun.panel_kw_per_m2,
    _sun.pv_kw,
    _sun.collector_kw,
    _sun._beam_and_sky,
    _sun._transmitted,
):
    part(_function)

_FLEET = reads(1, CONSTANTS), reads(1, STEP), reads(1, np.int64)


@kernel(reads(1, OUTDOORS), reads(1, CONSTANTS))
def weather_drivers(steps: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """The drivers that do not depend on the occupants, by (step, kind, driver)."""
    drivers = np.empty((len(steps), len(kinds), WEATHER))
    for step, outdoors in enumerate(steps):
        for number, kind in enumerate(kinds):
            own = drivers[step, number]
            own[0], own[1] = outdoors.outdoor_degc, 1.0
            own[2] = kind.ground_degc[int(outdoors.month)]
            own[3] = outdoors.wind_m_per_s * (outdoors.outdoor_degc - ROOM_DEGC)
            own[4], own[5], own[6], own[7] = _sun.facades_kw_per_m2(outdoors, kind)
            own[8] = outdoors.ghi_w_per_m2 / 1000
    return drivers


@kernel(reads(1, OUTDOORS), reads(1, record_type(Panels)))
def pv_kw(steps: np.ndarray, panels: np.ndarray) -> np.ndarray:
    made_kw = np.empty((len(steps), len(panels)))
    for step, outdoors in enumerate(steps):
        for number, own in enumerate(panels):
            made_kw[step, number] = _sun.pv_kw(outdoors, own)
    return made_kw


@part
def _add(end_degc: np.ndarray, matrix: np.ndarray, first: int, values: np.ndarray) -> None:
    """Add the matrix, from its column ``first`` on, times the values."""
    for column in range(len(values)):
        value = values[column]
        for node in range(NODES):
            end_degc[node] += matrix[first + column, node] * value


@part
def _felt(weights: np.ndarray, degc: np.ndarray) -> float:
    total = 0.0
    for node in range(NODES):
        total += weights[node] * degc[node]
    return total


@part
def _air(end_degc: np.ndarray, outdoor_degc: float, kind: Record, step: Record) -> None:
    """Open the windows of each zone that is hot, by as much as its band allows."""
    if outdoor_degc <= kind.airing_outdoor_degc:
        return
    air_degc = end_degc[0], end_degc[1], end_degc[2]
    for zone in range(ZONES):
        excess_k, kw_per_k = air_degc[zone] - kind.airing_above_degc, kind.airing_kw_per_k[zone]
        if excess_k > 0:
            own = step.aired[zone, zone]
            open_kw = kw_per_k * max(air_degc[zone] - outdoor_degc, 0) / (1 + kw_per_k * own)
            lost_kw = min(excess_k / (own + kind.airing_band_k / (open_kw + 1e-12)), open_kw)
            for node in range(NODES):
                end_degc[node] -= step.aired[zone, node] * lost_kw


@kernel(*_FLEET, reads(3), reads(3), reads(3))
def advanced(
    kinds: np.ndarray,
    steps: np.ndarray,
    index: np.ndarray,
    state: np.ndarray,
    drivers: np.ndarray,
    heat_kw: np.ndarray,
) -> np.ndarray:
    end_degc = np.zeros(state.shape)
    for run in range(len(state)):
        for home, number in enumerate(index):
            own, step = end_degc[run, home], steps[number]
            _add(own, step.free, 0, state[run, home])
            _add(own, step.free, NODES, drivers[run, home, :DRIVERS])
            _add(own, step.heated, 0, heat_kw[run, home])
            _air(own, drivers[run, home, 0], kinds[number], step)
    return end_degc


@kernel(*_FLEET, reads(3), reads(3), reads(3), reads(2))
def wanted(
    kinds: np.ndarray,
    steps: np.ndarray,
    index: np.ndarray,
    state: np.ndarray,
    drivers: np.ndarray,
    setpoints_degc: np.ndarray,
    supply_degc: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """See ``Rooms.wanted``."""
    unheated = np.zeros(state.shape)
    heat_kw, limits_kw = np.empty(setpoints_degc.shape), np.empty(setpoints_degc.shape)
    short_k, droop, first_kw = np.empty(ZONES), np.empty(ZONES), np.empty(ZONES)
    for run in range(len(state)):
        for home, number in enumerate(index):
            kind, step = kinds[number], steps[number]
            start_degc, end_degc = state[run, home], unheated[run, home]
            _add(end_degc, step.free, 0, start_degc)
            _add(end_degc, step.free, NODES, drivers[run, home])
            _air(end_degc, drivers[run, home, 0], kind, step)
            for zone in range(ZONES):
                above_k = supply_degc[run, home] - _felt(kind.receivers[zone], start_degc)
                limit_kw = limits_kw[run, home, zone] = kind.emitter_kw_per_k[zone] * max(
                    above_k, 0
                )
                aim_degc = setpoints_degc[run, home, zone] + kind.thermostat_offset_k[zone]
                short_k[zone] = aim_degc - _felt(kind.sensors[zone], end_degc)
                droop[zone] = kind.thermostat_band_k[zone] / (limit_kw + 1e-12)
                alone_kw = short_k[zone] / (step.felt[zone, zone] + droop[zone])
                first_kw[zone] = min(max(alone_kw, 0), limit_kw)
            # One Jacobi sweep allows for what the zones give each other within the step.
            for zone in range(ZONES):
                left_k = short_k[zone] - droop[zone] * first_kw[zone]
                for other in range(ZONES):
                    left_k -= step.felt[other, zone] * first_kw[other]
                more_kw = left_k / (step.felt[zone, zone] + droop[zone])
                limit_kw = limits_kw[run, home, zone]
                heat_kw[run, home, zone] = min(max(first_kw[zone] + more_kw, 0), limit_kw)
    return unheated, heat_kw, limits_kw


@kernel(reads(1, STEP), reads(1, np.int64), reads(3), reads(3))
def heated(
    steps: np.ndarray, index: np.ndarray, unheated: np.ndarray, heat_kw: np.ndarray
) -> np.ndarray:
    end_degc = unheated.copy()
    for run in range(len(unheated)):
        for home, number in enumerate(index):
            _add(end_degc[run, home], steps[number].heated, 0, heat_kw[run, home])
    return end_degc
