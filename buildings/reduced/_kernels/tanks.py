"""One step of tanks with their heat pumps and immersion heaters.

A tank's layers run from the bottom up. A step loses heat, draws water for the taps and the
emitters, and then adds what the thermostats call for. Heat is counted in kelvins of one layer
(``_k``) until it is reported.
"""

import math
from typing import Any

import numpy as np
from numba import float64

import buildings.reduced._kernels.rooms  # noqa: F401  (it lets kernels call the sun's equations)
from buildings.reduced._arrays import OUTDOORS, record_type, seasonal
from buildings.reduced._heat_pump import curve_terms, full_load_kw, on_curve
from buildings.reduced._kernels.compiling import Record, kernel, part, reads
from buildings.reduced._sun import collector_kw
from buildings.reduced._terms import (
    DONE,
    GIVEN,
    ROOM_DEGC,
    WATER_KJ_PER_L_K,
    inlet_degc,
    sensed_degc,
    taps_kw,
)
from buildings.reduced.twin import Collector, HeatPump, Tank

_MOST_LAYERS_MOVED = 50.0
_TINY = 1e-9

for _function in (seasonal, curve_terms, on_curve, full_load_kw, inlet_degc, sensed_degc, taps_kw):
    part(_function)


@part
def _mean(layers: np.ndarray) -> float:
    total = 0.0
    for degc in layers:
        total += degc
    return total / len(layers)


@part
def _fill(layers: np.ndarray, heat_k: float, lowest: int) -> None:
    """Warm water rises, so heat lifts the coldest of the layers from ``lowest`` up to one level."""
    if heat_k > 0:
        level, total = math.inf, 0.0
        for number in range(lowest, len(layers)):
            total += layers[number]
            level = min(level, (total + heat_k) / (number - lowest + 1))
        for number in range(lowest, len(layers)):
            layers[number] = max(layers[number], level)


@part
def _draw(
    layers: np.ndarray, inlet: float, wanted_k: float, most: float, work: np.ndarray
) -> float:
    """Take ``wanted_k`` from the top, letting water in below, and return what the layers gave.

    When x layers' worth of water flows through stirred layers in series, the share that has risen
    by k layers is Poisson's, exp(-x) x^k / k!. Newton's method finds x, up to ``most``.
    """
    if not (wanted_k > 0 and _mean(layers) > inlet):
        return 0.0
    count, top = len(layers), len(layers) - 1
    excess, below, risen, change = work[0], work[1], work[2], work[3]
    total = 0.0
    for number in range(count):
        excess[number] = layers[number] - inlet
        total += excess[number]
        below[number] = total
    most = min(most, _MOST_LAYERS_MOVED)
    moved = min(wanted_k / excess[top], most)
    for round_ in range(3):
        risen[0] = math.exp(-moved)
        for rise in range(1, count):
            risen[rise] = risen[rise - 1] * moved / rise
        if round_ < 2:
            staying = slope = 0.0
            for rise in range(count):
                staying += risen[rise] * below[top - rise]
                slope += risen[rise] * excess[top - rise]
            moved = min(max(moved + (wanted_k - (total - staying)) / max(slope, _TINY), 0), most)
    given_k = 0.0
    for number in range(count):
        change[number] = risen[0] * excess[number] - excess[number]
        for rise in range(1, number + 1):
            change[number] += risen[rise] * excess[number - rise]
        given_k -= change[number]
    at_least_k = max(given_k, _TINY * wanted_k)
    scale = wanted_k / at_least_k if at_least_k > 0.995 * wanted_k else 1.0  # what Newton left over
    for number in range(count):
        layers[number] += change[number] * scale
    return given_k * scale


@part
def _lose_and_draw(
    layers: np.ndarray,
    tank: Record,
    given: Record,
    outdoors: Record,
    done: Record,
    per_k: float,
    work: np.ndarray,
) -> None:
    for number in range(len(layers)):
        layers[number] -= given.loss_kw / per_k / len(layers)
    emitter_per_k = per_k / (1 - tank.circulator_shares[0])
    tap_per_k = per_k / (1 - tank.circulator_shares[1])

    tapped_k = 0.0
    wanted_kw: Any = 0.0
    if given.hot_water_l_per_s != 0:
        wanted_kw = taps_kw(tank, given.hot_water_l_per_s, outdoors)
        mains_degc = seasonal(tank.mains_degc, outdoors.year_rad)
        most = given.hot_water_l_per_s * WATER_KJ_PER_L_K / per_k
        tapped_k = _draw(layers, mains_degc, wanted_kw / tap_per_k, most, work)

    shut, wide = tank.return_shares[0], tank.return_shares[1]
    kept = min(shut + (wide - shut) * given.opening, 0.98)
    return_degc = min(ROOM_DEGC + kept * max(layers[-1] - ROOM_DEGC, 0), layers[-1] - 1)
    emitted_k = _draw(layers, return_degc, given.emitters_kw / emitter_per_k, math.inf, work)

    done.space_heat_kw, done.hot_water_kw = emitted_k * emitter_per_k, tapped_k * tap_per_k
    is_short = wanted_kw > done.hot_water_kw + _TINY
    done.hot_water_unmet_kw = wanted_kw - done.hot_water_kw if is_short else 0.0
    done.circulator_kw = done.space_heat_kw + done.hot_water_kw - (emitted_k + tapped_k) * per_k


@part
def _mix(layers: np.ndarray, unmixed: float) -> None:
    """Draw the layers towards their mean, and let any warmer one rise to its place."""
    mean_degc = _mean(layers)
    for number in range(len(layers)):
        degc, place = mean_degc + (layers[number] - mean_degc) * unmixed, number
        while place and layers[place - 1] > degc:
            layers[place] = layers[place - 1]
            place -= 1
        layers[place] = degc


@part
def _immerse(
    layers: np.ndarray, before: np.ndarray, is_on: bool, tank: Record, stop: float, per_k: float
) -> tuple[float, bool]:
    """Let the immersion heater act. Returns its kW, and whether it is still on."""
    at = min(int(tank.immersion_height * len(layers)), len(layers) - 1)
    start = stop - tank.immersion_dead_band_k
    # The share of the step that is left when a falling temperature passes the start.
    share = min(max(start - layers[at], 0) / max(before[at] - layers[at], _TINY), 1)
    if is_on or before[at] < start:
        share = 1.0
    topping_kw = 0.0
    for number in range(at, len(layers)):
        topping_kw += max(stop - layers[number], 0) * per_k
    heat_kw = min(share * tank.immersion_kw, topping_kw)
    _fill(layers, heat_kw / per_k, at)
    return heat_kw, share > 0 and heat_kw < topping_kw


@kernel(
    *(reads(1, record_type(model)) for model in (Tank, HeatPump, Collector)),
    reads(1, np.int64),
    reads(2),
    *[reads(1, np.bool_)] * 2,
    reads(1, GIVEN),
    reads(1, OUTDOORS),
    float64,
)
def step(
    tanks: np.ndarray,
    pumps: np.ndarray,
    collectors: np.ndarray,
    index: np.ndarray,
    start_degc: np.ndarray,
    was_pumping: np.ndarray,
    was_heating: np.ndarray,
    inputs: np.ndarray,
    weather: np.ndarray,
    step_h: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The layers by (home, layer), what is on, and the outputs. ``weather`` is one, or one each."""
    end_degc, outputs = start_degc.copy(), np.zeros(len(index), DONE)
    is_pumping, is_heating = np.empty(len(index), np.bool_), np.empty(len(index), np.bool_)
    count = start_degc.shape[1]
    work, unpumped = np.empty((4, count)), np.empty(count)
    for home, number in enumerate(index):
        tank, pump, collector = tanks[number], pumps[number], collectors[number]
        given, done, outdoors = inputs[home], outputs[home], weather[home % len(weather)]
        before, layers = start_degc[home], end_degc[home]
        per_k = tank.kwh_per_k / count / step_h

        _lose_and_draw(layers, tank, given, outdoors, done, per_k, work)
        stirring_per_h = collector.stirring_per_h if outdoors.ghi_w_per_m2 > 0 else 0.0
        _mix(layers, math.exp(-(tank.mixing_per_h + stirring_per_h) * step_h))
        if collector.aperture_m2 > 0:
            room_kw = (collector.highest_tank_degc - before[-1]) * count * per_k
            done.pvt_heat_kw = collector_kw(outdoors, collector, before[-1], room_kw)
            _fill(layers, done.pvt_heat_kw / per_k, 0)
        if given.offered_kw > 0:
            room_kw = (given.offered_up_to_degc - _mean(layers)) * count * per_k
            done.recovered_heat_kw = min(max(room_kw, 0), given.offered_kw)
            _fill(layers, done.recovered_heat_kw / per_k, 0)

        # As in EnergyPlus, it runs from the start of the step that would end below the dead band.
        stop_degc, heater_degc = given.tank_setpoint_degc, given.immersion_setpoint_degc
        for layer in range(count):
            unpumped[layer] = layers[layer]
        _immerse(unpumped, before, was_heating[home], tank, heater_degc, per_k)
        mean_degc = _mean(unpumped)
        short_k = stop_degc - sensed_degc(tank, mean_degc, unpumped[-1])
        running = was_pumping[home] or short_k >= tank.dead_band_k
        running = running and given.heat_pump_allowed > 0.5 and short_k > 0
        filling_kw = max(stop_degc - mean_degc, 0) * count * per_k if running else 0.0
        mean_degc += min(pump.heat_kw[0], filling_kw) / per_k / count
        water_degc = (
            inlet_degc(_mean(before), before[-1])
            + inlet_degc(mean_degc, max(unpumped[-1], mean_degc))
        ) / 2
        heat_kw, electric_kw = full_load_kw(pump, outdoors.outdoor_degc, water_degc)
        pumped_kw = min(heat_kw, filling_kw) if math.isnan(given.pumped_kw) else given.pumped_kw
        _fill(layers, pumped_kw / per_k, 0)
        done.immersion_kw, is_heating[home] = _immerse(
            layers, before, was_heating[home], tank, heater_degc, per_k
        )

        done.heat_pump_kw, done.heat_pump_heat_kw = pumped_kw / heat_kw * electric_kw, pumped_kw
        done.tank_degc, done.tank_top_degc = _mean(layers), layers[-1]
        is_short = sensed_degc(tank, done.tank_degc, layers[-1]) < stop_degc - 1e-6
        is_pumping[home] = running and is_short and filling_kw > 0
    return end_degc, is_pumping, is_heating, outputs
