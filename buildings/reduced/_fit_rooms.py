"""The fabric, emitters and room thermostats of a twin, fitted with the thermostats in the loop.

Every candidate is simulated through all runs from their start, so the fit weighs the errors that
build up over days, as a study does, and not those of one step.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from buildings.errors import ModelError
from buildings.reduced._arrays import columns, hour_slot
from buildings.reduced._experiment import DAY, FIT_STEP_S, Record
from buildings.reduced._fit_plant import at_start, tank_loss_kw
from buildings.reduced._heat_pump import DIRECT_SUPPLY_DEGC, Loops, full_load_kw
from buildings.reduced._least_squares import Free, changed, fit
from buildings.reduced._rooms import ZONE_OUTPUTS, Rooms, setpoints_degc
from buildings.reduced._terms import ZONES
from buildings.reduced.twin import Fabric, HeatPump, Twin, Zone

_ZONE_HEAT_OUTPUTS = ("living_heat_kw", "downstairs_heat_kw", "upstairs_heat_kw")
_SETPOINTS = {"zone_setpoint_degc": "living_degc", "other_setpoint_degc": "zone_degc"}
_ASSUMED_COP = 3.0
_USUAL_LOSS_KW_PER_K = 0.025  # of Zone(), net of its gains
_SIZES = [
    name
    for name in Zone.model_fields
    if name.endswith(("kwh_per_k", "kw_per_k")) and name != "airing_kw_per_k"
]
_UNDERFLOOR = {
    "emitter_air_share": 0.0,
    "emitter_floor_share": 1.0,
    "thermostat_offset_k": 0.5,
    "thermostat_band_k": 1.0,
}


def fit_rooms(twin: Twin, data: Record, ground_degc: tuple[float, ...]) -> Twin:
    """``twin`` with its fabric and, if it has no tank, with its heat pump too."""
    twin = changed(_first_guess(twin, data), "fabric.ground_degc", ground_degc)
    runs = _Runs(twin, data)
    facing = [changed(twin, "fabric.front_azimuth_deg", float(way)) for way in range(0, 180, 15)]
    twin = runs.best(facing)
    if not twin.has_tank:
        twin = runs.best(
            [changed(twin, "loop_kwh_per_k", size) for size in (0.003, 0.03, 0.1, 0.3, 1)]
        )
    free = list(_free(twin, data))
    # Heat follows small errors in temperature sharply, so the temperatures are fitted first.
    twin = fit(twin, free, partial(runs.residuals, heat_weight=0.1), rounds=5)[0]
    twin = fit(twin, free, runs.residuals)[0]
    if _airs_rooms(data):  # a threshold has no slope to follow
        mild = [changed(twin, "fabric.airing_outdoor_degc", float(degc)) for degc in range(-5, 21)]
        if (milder := runs.best([twin, *mild])) is not twin:
            twin = fit(milder, free, runs.residuals)[0]
    return runs.with_own_setpoints_trimmed(twin)


class _Runs:
    """Arrays here are (steps, runs, candidates), with zones or nodes after that."""

    def __init__(self, twin: Twin, data: Record) -> None:
        self._out = {name: values[..., None] for name, values in data.outputs.items()}
        self._outdoors = data.outdoors._map(lambda values: values[..., None])
        self._slot = hour_slot(data.outdoors.week_h)
        ones = np.ones_like(self._out["zone_degc"])
        self._in = {name: usual * ones for name, usual in Twin().inputs.items()}
        self._in["zone_setpoint_degc"] = np.nan * ones
        self._in |= {name: values[..., None] for name, values in data.inputs.items()}
        own_kw = np.array(twin.own_load_kw)[self._slot, None]
        loss_kw = tank_loss_kw(twin.tank, data)[..., None] if twin.tank else 0.0
        given = self._in
        self._gains = (
            given["appliances_kw"] + own_kw,
            given["lighting_kw"],
            given["occupants"],
            loss_kw,
        )
        self._supply_degc = DIRECT_SUPPLY_DEGC * ones
        if twin.has_tank:
            self._supply_degc = at_start(self._out.get("tank_top_degc", self._out["tank_degc"]))

    def best(self, twins: list[Twin]) -> Twin:
        return twins[np.square(self.residuals(twins)).sum(axis=1).argmin()]

    def with_own_setpoints_trimmed(self, twin: Twin) -> Twin:
        """They were read off the air, which a thermostat need not hold at its set-point."""
        for zone, (name, room) in enumerate(_SETPOINTS.items()):
            if own_degc := getattr(twin, f"own_{name}"):
                air_degc, zones_kw, _ = self._simulate([twin])
                seen = room in self._out and not zone
                error_k = (
                    air_degc[..., 0] - self._out[room]
                    if seen
                    else air_degc.min(axis=-1) - self._out["zone_degc"]
                )
                heated = np.isnan(self._in[name]) & (zones_kw.sum(axis=-1) > 0)
                off_k = np.median(error_k[heated]) if heated.any() else 0
                twin = changed(twin, f"own_{name}", tuple((np.array(own_degc) - off_k).tolist()))
        return twin

    def residuals(self, twins: list[Twin], heat_weight: float = 1.0) -> np.ndarray:
        air_degc, zones_kw, powers = self._simulate(twins)
        out = self._out
        rooms = {name: air_degc[..., zone] for zone, name in enumerate(ZONE_OUTPUTS) if name in out}
        if len(rooms) < ZONES:
            rooms["zone_degc"] = air_degc.min(axis=-1)
        # arcsinh counts large errors for less: windows that flap open and shut cause them.
        rows = [np.arcsinh((degc - out[name]) / 0.1)[DAY:] for name, degc in rooms.items()]

        temperatures = len(rows)
        for name in [name for name in powers if name in out]:
            usual_kw, error_kw = _usual_kw(out[name]), (powers[name] - out[name])[DAY:]
            rows.append(error_kw / (0.1 * usual_kw))
            # Errors that last for hours add up to errors in energy, so they count twice.
            rows.append(error_kw.reshape(-1, 24, *error_kw.shape[1:]).mean(1) / (0.01 * usual_kw))
        if "heat_pump_kw" in powers:  # the feeder feels the peaks
            peak_kw = out["heat_pump_kw"].max(axis=0)
            rows.append(
                (powers["heat_pump_kw"].max(axis=0) - peak_kw)
                / (0.0006 * peak_kw.max())
                * (peak_kw > 0.7 * peak_kw.max())
            )
        if len(twins[0].fabric.zones) == ZONES and "space_heat_kw" in out:
            for zone, name in enumerate(_ZONE_HEAT_OUTPUTS):
                if name in out:
                    rows.append(
                        (zones_kw[..., zone] - out[name])[DAY:]
                        / (0.1 * _usual_kw(out["space_heat_kw"]))
                    )
        rows[temperatures:] = [heat_weight * row for row in rows[temperatures:]]
        # Neighbouring steps say much the same, so sixteen of them count as one reading.
        return np.concatenate([row.reshape(-1, len(twins)) for row in rows]).T / 4

    def _simulate(self, twins: list[Twin]) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        rooms = Rooms([twin.fabric for twin in twins], np.arange(len(twins)))
        drivers = rooms.drivers(self._outdoors, *self._gains)
        given = {name: self._in[name] + np.zeros(len(twins)) for name in _SETPOINTS}
        for name in [name for name in _SETPOINTS if getattr(twins[0], f"own_{name}")]:
            own_degc = np.array([getattr(twin, f"own_{name}") for twin in twins]).T[self._slot]
            given[name] = np.where(np.isnan(given[name]), own_degc, given[name])
        setpoints = setpoints_degc(given)
        loops = None
        if not twins[0].has_tank:
            pumps = columns([twin.heat_pump for twin in twins])
            heat_kw, electric_kw = full_load_kw(
                pumps, self._outdoors.outdoor_degc, DIRECT_SUPPLY_DEGC
            )
            cop, most_kw = heat_kw / electric_kw, heat_kw * self._in["heat_pump_allowed"]
            loops = Loops(twins, rooms.emitter_kw_per_k.sum(axis=1), FIT_STEP_S)
            loop_degc, pumped_kw = self._supply_degc[0], np.empty_like(cop)

        state = rooms.steady(drivers[:DAY].mean(axis=0), setpoints[:DAY].mean(axis=0))
        # EnergyPlus ends its warm-up before a heavy house has settled.
        settled_degc = rooms.air_degc(state)
        coldest_k = self._out["zone_degc"][:DAY].mean(axis=0) - settled_degc.min(axis=-1)
        for zone, name in enumerate(ZONE_OUTPUTS):
            seen = name in self._out
            off_k = self._out[name][:DAY].mean(0) - settled_degc[..., zone] if seen else coldest_k
            state[..., zone::ZONES] += off_k[..., None]
        air_degc, zones_kw = np.empty((2, *drivers.shape[:-1], ZONES))
        for step in range(len(drivers)):
            supply_degc = self._supply_degc[step]
            if loops:
                supply_degc = loops.supply_degc(loop_degc, most_kw[step], state[..., 0])
            unheated, heat_kw, _ = rooms.wanted(
                state, drivers[step], setpoints[step], supply_degc, FIT_STEP_S
            )
            if loops:
                loop_degc, pumped_kw[step] = loops.step(loop_degc, most_kw[step], heat_kw.sum(-1))
            state = rooms.heated(unheated, heat_kw, FIT_STEP_S)
            air_degc[step], zones_kw[step] = state[..., :ZONES], heat_kw
        powers = {"space_heat_kw": zones_kw.sum(axis=-1)}
        if loops:
            powers |= {"heat_pump_heat_kw": pumped_kw, "heat_pump_kw": pumped_kw / cop}
        return rooms.air_degc(air_degc), zones_kw, powers


def _usual_kw(measured_kw: np.ndarray) -> float:
    return max(measured_kw.std(), 0.12 * measured_kw.max())


def _first_guess(twin: Twin, data: Record) -> Twin:
    """The usual zones, scaled to the heat that the coldest run needed."""
    out, outdoor_degc = data.outputs, data.outdoors.outdoor_degc
    heat_kw = out.get(
        "space_heat_kw", out.get("heat_pump_heat_kw", _ASSUMED_COP * out["heat_pump_kw"])
    )
    coldest = outdoor_degc.mean(axis=0).argmin()
    if heat_kw[:, coldest].mean() < 0.01:
        raise ModelError("it drew no heat, even in the coldest weather that it was given")
    lift_k = max((out["zone_degc"] - outdoor_degc)[:, coldest].mean(), 5)
    three = "other_setpoint_degc" in data.inputs or all(name in out for name in ZONE_OUTPUTS)
    count = ZONES if three else 1
    scale = max(heat_kw[:, coldest].mean() / lift_k / _USUAL_LOSS_KW_PER_K, 1) / count
    zones = []
    for number in range(count):
        zone = Zone().model_dump()
        zone |= {name: zone[name] * scale for name in _SIZES}
        zone |= {"appliance_share": 1 / count, "lighting_share": 1 / count}
        zone["emitter_kw_per_k"] = heat_kw.max() / 33 / count
        zone["tank_loss_share"] = float(twin.tank is not None and twin.tank.zone == number)
        zone["airing_kw_per_k"] = 0.05 * _airs_rooms(data)
        zones.append(Zone(**zone | (_UNDERFLOOR if _answers_slowly(data, number) else {})))
    twin = changed(twin, "fabric", Fabric(zones=tuple(zones)))

    if not twin.has_tank:
        cop = heat_kw.sum() / out["heat_pump_kw"].sum()
        most_kw = float(heat_kw.max())
        pump = HeatPump(
            heat_kw=(most_kw, 0, 0, 0, 0, 0),
            electric_kw=(most_kw / cop, -0.1 * most_kw / cop, 0, 0, 0, 0),
            outdoor_range_degc=(outdoor_degc.min() - 5, outdoor_degc.max()),
        )
        twin = changed(twin, "heat_pump", pump)
    unset = {"zone_setpoint_degc": np.nan * heat_kw} | data.inputs
    for name, room in _SETPOINTS.items():
        if np.isnan(unset.get(name, 0)).any():
            heated = np.isnan(unset[name]) & (heat_kw > 0.05 * heat_kw.max())
            own_degc = _own_setpoints(data, out.get(room, out["zone_degc"]), heated)
            twin = changed(twin, f"own_{name}", own_degc)
    return twin


def _answers_slowly(data: Record, zone: int) -> bool:
    """Whether the air barely stirs in the step in which the set-point is raised above it."""
    setpoint_degc = data.inputs.get("other_setpoint_degc" if zone else "zone_setpoint_degc")
    if setpoint_degc is None:
        return False
    air_degc = data.outputs.get(ZONE_OUTPUTS[zone], data.outputs["zone_degc"])
    short_k = setpoint_degc[2:] - air_degc[1:-1]
    raised = (np.diff(setpoint_degc, axis=0)[1:] > 0.3) & (short_k > 0.3)
    gained = np.diff(air_degc, 2, axis=0)[raised] / np.minimum(short_k[raised], 1)
    return bool(raised.any() and np.median(gained) < 0.15)


def _airs_rooms(data: Record) -> bool:
    """Whether any room got warm enough to show if its windows open."""
    names = data.outputs.keys() & {"zone_degc", *ZONE_OUTPUTS}
    return max(data.outputs[name].max() for name in names) > Fabric().airing_above_degc


def _own_setpoints(data: Record, room_degc: np.ndarray, heated: np.ndarray) -> tuple[float, ...]:
    """By hour, the usual temperature of the room while it is heated; if it never is, 10 C."""
    hour = hour_slot(data.outdoors.week_h)
    found = []
    for slot in range(48):
        chosen = hour == slot if (hour == slot).any() else hour % 24 == slot % 24
        degc = room_degc[chosen & heated]
        found.append(float(np.median(degc)) if len(degc) > 1 else 10.0)
    return tuple(found)


def _free(twin: Twin, data: Record) -> Iterator[Free]:
    gains = {"lighting_kw": "lighting_share", "occupants": "occupant_kw"}
    for number, zone in enumerate(twin.fabric.zones):
        at, loss_kw_per_k = f"fabric.zones.{number}.", zone.air_outdoor_kw_per_k
        yield from (Free(at + name) for name in _SIZES)
        yield Free(at + "appliance_share", 0.3, 0, 1)
        yield from (Free(at + name) for port, name in gains.items() if port in data.inputs)
        yield from (Free(f"{at}apertures_m2.{side}", 1, 0) for side in range(5))
        yield Free(at + "wind_kw_s_per_k_m", 0.03 * loss_kw_per_k, 0)
        yield Free(at + "fixed_gain_kw", 3 * loss_kw_per_k)
        yield Free(at + "emitter_air_share", 0.2, 0, 1)
        yield Free(at + "thermostat_offset_k", 0.3)
        yield Free(at + "thermostat_band_k", 0.5, 0)
        yield Free(at + "thermostat_lining_share", 0.3, 0, 1)
        if zone.airing_kw_per_k:
            yield Free(at + "airing_kw_per_k", 0.1, 0)
    if len(twin.fabric.zones) == ZONES:
        for pair in range(3):
            yield Free(f"fabric.between_linings_kw_per_k.{pair}")
            yield Free(f"fabric.between_air_kw_per_k.{pair}", 0.02, 0)
    if _airs_rooms(data):
        yield from (Free("fabric.airing_above_degc", 1), Free("fabric.airing_band_k", 1, 0))
    yield Free("fabric.front_azimuth_deg", 20)
    for name in ("reflection", "diffuse_share", "circumsolar_share"):
        yield Free(f"fabric.window_{name}", 0.2, 0)
    for name in ("gains_air_share", "sun_air_share", "sun_floor_share"):
        yield Free(f"fabric.{name}", 0.3, 0, 1)
    if not twin.has_tank:
        heat_kw, electric_kw = twin.heat_pump.heat_kw[0], twin.heat_pump.electric_kw[0]
        yield from (Free("heat_pump.heat_kw.0"), Free("heat_pump.heat_kw.1", 0.2 * heat_kw))
        yield from (Free("heat_pump.electric_kw.0"), Free("loop_kwh_per_k"))
        yield Free("loop_efficiency", 0.1, 0.3, 1)
        yield from (Free(f"heat_pump.electric_kw.{term}", 0.1 * electric_kw) for term in (1, 3))
