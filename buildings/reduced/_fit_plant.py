"""The heat pump and the tank of a twin, from the tank's measured flows and temperatures."""

import numpy as np

from buildings.errors import ModelError
from buildings.reduced._experiment import FIT_STEP_S, Record
from buildings.reduced._heat_pump import curve_terms
from buildings.reduced._least_squares import Free, changed, fit
from buildings.reduced._rooms import ZONE_OUTPUTS
from buildings.reduced._tank import Load, Tanks, TankState
from buildings.reduced._terms import ROOM_DEGC, inlet_degc
from buildings.reduced.twin import HeatPump, Tank, Twin

_STEP_H = FIT_STEP_S / 3600
_ON_KW = 0.02
_LAYER_COUNTS = (2, 3, 4, 6, 8, 12)
_REPLAY_STEPS = 12


class _Steps:
    """The measurements of every step but the first, beside those of the step before."""

    def __init__(self, data: Record) -> None:
        none = np.zeros_like(data.outputs["tank_degc"])
        optional = (
            "immersion_kw",
            "hot_water_kw",
            "hot_water_unmet_kw",
            "circulator_kw",
            "pvt_heat_kw",
        )
        self.all = dict.fromkeys(optional, none) | {"tank_top_degc": data.outputs["tank_degc"]}
        self.all |= {name: none + usual for name, usual in Twin().inputs.items()}
        self.all |= data.inputs | data.outputs | {"outdoor_degc": data.outdoors.outdoor_degc}
        self.now = {name: values[1:].ravel() for name, values in self.all.items()}
        self.before = {name: values[:-1].ravel() for name, values in self.all.items()}

    def mean(self, name: str) -> np.ndarray:
        return (self.now[name] + self.before[name]) / 2


def fit_tank_balance(data: Record) -> Tank:
    """Capacity, loss and the thermostats, which need no simulation."""
    steps = _Steps(data)
    now, rise_k_per_h = steps.now, (steps.now["tank_degc"] - steps.before["tank_degc"]) / _STEP_H
    drawn_kw = np.stack([now["space_heat_kw"], now["hot_water_kw"]], axis=1)
    shares = np.clip(_regress(drawn_kw, now["circulator_kw"]), 0, 0.2)
    net_kw = (
        now["heat_pump_heat_kw"]
        + now["immersion_kw"]
        + now["pvt_heat_kw"]
        - drawn_kw @ (1 - shares)
    )

    # Sums over three hours, so that pipes which hold heat for a step do not pass for a loss.
    def sums(values: np.ndarray) -> np.ndarray:
        by_run = values.reshape(-1, data.outputs["tank_degc"].shape[1])
        return np.add.reduceat(by_run, np.arange(0, len(by_run), 12)).ravel()

    places: dict[int | None, np.ndarray | float] = {None: ROOM_DEGC}
    for zone, name in enumerate(ZONE_OUTPUTS if ZONE_OUTPUTS[0] in now else ["zone_degc"]):
        places[zone] = steps.mean(name)
    balances = []
    if "tank_loss_kw" in now:  # a reading tells the rooms apart better than the balance can
        above_k = {place: steps.mean("tank_degc") - degc for place, degc in places.items()}
        place = max(places, key=lambda each: np.corrcoef(above_k[each], now["tank_loss_kw"])[0, 1])
        places = {place: places[place]}
    for place, around_degc in places.items():
        terms = np.stack([sums(rise_k_per_h), sums(steps.mean("tank_degc") - around_degc)], axis=1)
        factors = _regress(terms, sums(net_kw))
        balances.append((np.abs(terms @ factors - sums(net_kw)).sum(), place, factors))
    _, place, (kwh_per_k, loss_kw_per_k) = min(balances, key=lambda balance: balance[0])
    if not kwh_per_k > 0.01:
        raise ModelError("tank_degc does not follow the heat that goes into and out of the tank")

    top_share, dead_band_k = _thermostat(steps, kwh_per_k)
    return Tank(
        kwh_per_k=kwh_per_k,
        loss_kw_per_k=max(loss_kw_per_k, 0),
        zone=place,
        dead_band_k=dead_band_k,
        sensor_top_share=top_share,
        immersion_kw=max(now["immersion_kw"].max(), 0),
        circulator_shares=tuple(shares),
    )


def tank_loss_kw(tank: Tank, data: Record) -> np.ndarray:
    """The loss in each step, from the temperatures at its start."""
    out = data.outputs
    around = ROOM_DEGC if tank.zone is None else out.get(ZONE_OUTPUTS[tank.zone], out["zone_degc"])
    return tank.loss_kw_per_k * at_start(out["tank_degc"] - around)


def at_start(at_end: np.ndarray) -> np.ndarray:
    return np.concatenate([at_end[:1], at_end[:-1]])


def fit_heat_pump(data: Record) -> HeatPump:
    """Heat from the steps that it ran throughout, and COP from all in which it ran."""
    steps = _Steps(data)
    now, outdoor_degc = steps.now, steps.now["outdoor_degc"]
    water_degc = inlet_degc(steps.mean("tank_degc"), steps.mean("tank_top_degc"))
    terms = np.stack(np.broadcast_arrays(*curve_terms(outdoor_degc, water_degc)), axis=1)
    ran = now["heat_pump_heat_kw"] > 0.3 * now["heat_pump_heat_kw"].max()
    full = ran & (now["tank_top_degc"] < now["tank_setpoint_degc"] - 0.2)
    if full.sum() < 12:
        raise ModelError("its heat pump never ran for whole steps, so its capacity is not known")
    heat_kw = _regress_curve(terms[full], now["heat_pump_heat_kw"][full])
    cop = now["heat_pump_heat_kw"][ran] / np.maximum(now["heat_pump_kw"][ran], 1e-6)
    highest_cop = cop.max()
    capped = cop > 0.999 * highest_cop
    if capped.sum() < 3:  # the best COP that was seen is then no limit
        highest_cop *= 1.2
    used = ~capped if (~capped).sum() >= 12 else np.ones_like(capped)
    electric_kw = _regress_curve(terms[ran][used], (terms[ran] @ heat_kw / cop)[used])
    return HeatPump(
        heat_kw=tuple(heat_kw),
        electric_kw=tuple(electric_kw),
        highest_cop=highest_cop,
        outdoor_range_degc=(outdoor_degc[ran].min() - 10, outdoor_degc[ran].max() + 5),
        water_range_degc=(water_degc[ran].min() - 10, water_degc[ran].max() + 10),
    )


def fit_tank_layers(twin: Twin, data: Record) -> Twin:
    """Layers, taps and immersion heater, by replaying the hours after the tank was last mixed."""
    assert twin.tank is not None
    measured = _Steps(data).all
    mean_degc, top_degc = measured["tank_degc"], measured["tank_top_degc"]
    mixed = (top_degc - mean_degc < 0.15) & (measured["immersion_kw"] < _ON_KW)
    mixed[0], mixed[-_REPLAY_STEPS:] = True, False
    first, run = np.nonzero(mixed)
    pick = np.unique(np.linspace(0, len(first) - 1, 150).astype(int))
    first, run = first[pick], run[pick]
    limit_kw = sum(zone.emitter_kw_per_k for zone in twin.fabric.zones) * (top_degc - ROOM_DEGC)
    measured["opening"] = np.clip(measured["space_heat_kw"] / np.maximum(limit_kw, 0.01), 0, 1)
    measured["loss_kw"] = tank_loss_kw(twin.tank, data)
    scored = {"tank_degc": 0.5, "tank_top_degc": 0.5, "hot_water_kw": 0.1, "immersion_kw": 0.5}
    scored["hot_water_unmet_kw"] = 0.1

    def residuals(tanks: list[Twin]) -> np.ndarray:
        which = np.repeat(np.arange(len(tanks)), len(first))
        group = Tanks(tanks, which, FIT_STEP_S)
        step, of = np.tile(first, len(tanks)), np.tile(run, len(tanks))
        state: TankState = group.at_rest(mean_degc[step, of])
        rows = []
        for _ in range(_REPLAY_STEPS):
            step = step + 1
            now = {name: values[step, of] for name, values in measured.items()}
            load = Load(now["space_heat_kw"], now["opening"], now["loss_kw"])
            outdoors = data.outdoors[step, of]
            state, outputs = group.step(state, load, now, outdoors, now["heat_pump_heat_kw"])
            for name in scored.keys() & data.outputs.keys():
                rows.append((name, (outputs[name] - now[name]) / scored[name]))
        errors = np.array([row for _, row in sorted(rows, key=lambda row: row[0])])
        return np.arcsinh(
            errors.reshape(len(rows), len(tanks), -1).swapaxes(0, 1).reshape(len(tanks), -1)
        )

    free = [
        Free("tank.mixing_per_h"),
        Free("tank.immersion_dead_band_k"),
        Free("tank.tap_degc", 10),
        Free("tank.mains_degc.0", 5),
        Free("tank.mains_degc.1", 2),
        Free("tank.mains_degc.2", 2),
        Free("tank.return_shares.0", 0.3, 0, 0.98),
        Free("tank.return_shares.1", 0.3, 0, 0.98),
        *([Free("collector.stirring_per_h")] if twin.collector else []),
    ]
    if (top_degc - mean_degc).max() < 0.05:
        return fit(changed(twin, "tank.layers", 1), free, residuals)[0]
    best = (twin, np.inf)
    for layers in _LAYER_COUNTS:  # the misfit has one minimum in the number of layers
        layered = changed(best[0], "tank.layers", layers)
        placed = [
            changed(layered, "tank.immersion_height", (k + 0.5) / layers) for k in range(layers)
        ]
        found = fit(placed[np.square(residuals(placed)).sum(axis=1).argmin()], free, residuals, 6)
        if found[1] > best[1]:
            break
        best = found
    return best[0]


def _thermostat(steps: _Steps, kwh_per_k: float) -> tuple[float, float]:
    """The sensor and dead band that best part the steps with a start from those with none."""
    now, before = steps.now, steps.before
    stopped = before["tank_top_degc"] > before["tank_setpoint_degc"] - 0.02
    idle = (before["heat_pump_heat_kw"] < _ON_KW) | (
        stopped & (before["tank_top_degc"] - before["tank_degc"] < 0.02)
    )
    asked = idle & (now["heat_pump_allowed"] > 0.5) & (now["immersion_kw"] < _ON_KW)
    started = (now["heat_pump_heat_kw"] > _ON_KW)[asked]
    if started.sum() < 5 or started.all():
        raise ModelError("its heat pump does not start and stop with tank_setpoint_degc")
    unheated_degc = now["tank_degc"] - now["heat_pump_heat_kw"] * _STEP_H / kwh_per_k
    options = []
    for top_share in np.linspace(-1, 1, 21).round(1):
        sensed_degc = unheated_degc + top_share * (now["tank_top_degc"] - unheated_degc)
        short_k = (now["tank_setpoint_degc"] - sensed_degc)[asked]
        order = np.argsort(short_k, kind="stable")
        wrong = np.cumsum(np.where(started[order], 1, -1))[:-1] + (~started).sum()
        cut = wrong.argmin()
        options.append(
            (wrong[cut], abs(top_share), top_share, short_k[order][cut : cut + 2].mean())
        )
    _, _, top_share, dead_band_k = min(options)
    return top_share, max(dead_band_k, 0.1)


def _regress(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(terms, values)[0]


def _regress_curve(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A slight ridge flattens the curve in directions that the data do not span."""
    ridge = np.diag([0, 0.01, 0.01, 0.3, 0.3, 0.3])
    return _regress(np.vstack([terms, ridge]), np.concatenate([values, np.zeros(len(ridge))]))
