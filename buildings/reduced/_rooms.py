"""The rooms of many homes: C dT/dt = -K T + G drivers + E heat, solved exactly over a step.

A home has 12 temperatures: the air of its three zones, then their linings, walls and floors. A
home of one zone is padded with copies that touch nothing and get no heat. Arrays have the homes
first and nodes, zones or drivers last. The equations of a step are in ``_kernels/rooms.py``.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from buildings.reduced._arrays import outdoor_records, times
from buildings.reduced._terms import (
    CONSTANTS,
    DRIVERS,
    NODES,
    OF_ZONES,
    STEP,
    WEATHER,
    WINDOWS,
    ZONES,
)
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Fabric

ZONE_OUTPUTS = ("living_degc", "downstairs_degc", "upstairs_degc")
_AIR = slice(ZONES)
_PAIRS = ((0, 1), (0, 2), (1, 2))
_STEADY_S = 1e12
_AIR_NOISE = 0.1  # assumed: what a twin gets wrong is mostly slow
_USUAL_EXCESS_K = 30.0  # of the supply over the room, where a linear model needs one value


class _Network(NamedTuple):
    capacity_kwh_per_k: np.ndarray  # C
    conductance_kw_per_k: np.ndarray  # K
    gains: np.ndarray  # G
    emitters: np.ndarray  # E
    sensors: np.ndarray  # what each thermostat feels


class _Step(NamedTuple):
    free: np.ndarray  # end temperatures from the state and the drivers
    heated: np.ndarray  # end temperatures for each kW of the emitters
    felt: np.ndarray  # the same, as thermostats feel it
    aired: np.ndarray  # end temperatures for each kW into the air


class Rooms:
    """The constants of the rooms of ``fabrics[index]``. Callers hold the state."""

    def __init__(self, fabrics: Sequence[Fabric], index: np.ndarray) -> None:
        from buildings.reduced._kernels import rooms as kernels

        self._index, self._kernels = index.astype(np.int64), kernels
        self._networks = _Network(*map(np.array, zip(*map(_network, fabrics), strict=True)))
        self._sensors = self._networks.sensors[index]
        self._steps: dict[float, np.ndarray] = {}

        def by_zone(name: str) -> np.ndarray:
            padded = [(fabric.zones * ZONES)[:ZONES] for fabric in fabrics]
            return np.array([[getattr(zone, name) for zone in zones] for zones in padded])

        real = np.array([np.arange(ZONES) < len(fabric.zones) for fabric in fabrics])
        self._kinds = kinds = np.zeros(len(fabrics), CONSTANTS)
        for name in (*WINDOWS, "ground_degc"):
            kinds[name] = [getattr(fabric, name) for fabric in fabrics]
        for name in OF_ZONES:
            kinds[name] = by_zone(name)
        kinds["emitter_kw_per_k"] *= real
        kinds["receivers"], kinds["sensors"] = self._networks.emitters.mT, self._networks.sensors
        self.real = real[index]
        self.capacity_kwh_per_k = self._networks.capacity_kwh_per_k[index] * np.tile(self.real, 4)
        self.emitter_kw_per_k = kinds["emitter_kw_per_k"][index]
        self._offset_k = kinds["thermostat_offset_k"][index]
        usual_kw = _USUAL_EXCESS_K * by_zone("emitter_kw_per_k")[index]
        self._usual_droop_k_per_kw = (kinds["thermostat_band_k"][index] / usual_kw)[
            :, None
        ] * np.eye(ZONES)

    def drivers(self, outdoors: Outdoors, *gains: np.ndarray | float) -> np.ndarray:
        """The weather, then appliances (kW), lights (kW), occupants and the tank's loss (kW)."""
        steps = np.shape(outdoors.outdoor_degc)[:-1]
        weather = self._kernels.weather_drivers(outdoor_records(outdoors), self._kinds)
        drivers = np.empty((*steps, len(self._index), DRIVERS))
        drivers[..., :WEATHER] = weather.take(self._index, axis=1).reshape(*steps, -1, WEATHER)
        for column, part in enumerate(gains, WEATHER):
            drivers[..., column] = part
        return drivers

    def wanted(
        self,
        state: np.ndarray,
        drivers: np.ndarray,
        setpoints_degc: np.ndarray,
        supply_degc: np.ndarray,
        step_s: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the thermostats ask of a step, with water at ``supply_degc``.

        That is the state after it with the emitters off, and windows open where it is hot; the heat
        that puts each thermostat on its set-point by then; and the most that each emitter can give.
        """
        homes = state.shape[:-1]
        found = self._kernels.wanted(
            self._kinds,
            self._by_kind(step_s),
            self._index,
            *(_in_runs(values, homes) for values in (state, drivers, setpoints_degc)),
            _in_runs(supply_degc[..., None], homes)[..., 0],
        )
        unheated, heat_kw, limit_kw = (values.reshape(*homes, -1) for values in found)
        return unheated, heat_kw, limit_kw

    def advanced(
        self, state: np.ndarray, drivers: np.ndarray, heat_kw: np.ndarray, step_s: float
    ) -> np.ndarray:
        """The state after a step with heat that is known beforehand, which the windows answer."""
        given = (_in_runs(values, state.shape[:-1]) for values in (state, drivers, heat_kw))
        fleet = self._kinds, self._by_kind(step_s), self._index
        return self._kernels.advanced(*fleet, *given).reshape(state.shape)

    def air_degc(self, state: np.ndarray) -> np.ndarray:
        """The air of the three zones; a home of one zone gives its own three times."""
        return np.where(self.real, state[..., _AIR], state[..., :1])

    def above_k(self, state: np.ndarray, setpoints_degc: np.ndarray) -> np.ndarray:
        """How far each thermostat is over its set-point. One zone gives its own three times."""
        above_k = times(self._sensors, state) - setpoints_degc - self._offset_k
        return np.where(self.real, above_k, above_k[..., :1])

    def heated(self, unheated: np.ndarray, heat_kw: np.ndarray, step_s: float) -> np.ndarray:
        given = (_in_runs(values, unheated.shape[:-1]) for values in (unheated, heat_kw))
        end_degc = self._kernels.heated(self._by_kind(step_s), self._index, *given)
        return end_degc.reshape(unheated.shape)

    def steady(self, drivers: np.ndarray, setpoints_degc: np.ndarray) -> np.ndarray:
        """The state that constant drivers and emitters of any size would lead to."""
        unheated = times(self._step(_STEADY_S).free[..., NODES:], drivers)
        felt = self._step(_STEADY_S).felt + self._usual_droop_k_per_kw
        short_k = setpoints_degc + self._offset_k - times(self._sensors, unheated)
        heating = self.real
        for _ in range(ZONES + 1):  # drop the zones that would need cooling
            system = np.where(heating[..., None] & heating[..., None, :], felt, np.eye(ZONES))
            heat_kw = np.linalg.solve(system, (short_k * heating)[..., None])[..., 0]
            heating = heating & (heat_kw > 0)
        state = self.heated(unheated, heat_kw, _STEADY_S)
        aired = self._kinds["airing_kw_per_k"].max(axis=1) > 0.01
        most_degc = np.where(aired, self._kinds["airing_above_degc"] + 2, np.inf)
        return np.minimum(state, most_degc[self._index, None])

    def linear_step(self, step_s: float) -> tuple[np.ndarray, np.ndarray]:
        """By home, the end temperatures for a kelvin in each node, and for a kW in each zone."""
        return self._step(step_s).free[..., :NODES], self._step(step_s).heated

    def loss_kw_per_k(self) -> np.ndarray:
        """By (home, zone, zone), the steady heat that a zone needs for a kelvin in each zone."""
        return np.linalg.inv(self._step(_STEADY_S).felt)

    def stores(self) -> tuple[np.ndarray, np.ndarray]:
        """By (home, mode), time constants in hours and capacities in kWh/K, as the air feels them.

        A capacity is the heat that a mode gives back to rooms that are let down by a kelvin.
        """
        capacity, conductance = self._networks[:2]
        mass = slice(ZONES, None)
        root, inner = np.sqrt(capacity[:, mass, None]), conductance[:, mass, mass]
        rate_per_h, modes = np.linalg.eigh(inner / root / root.mT)
        steady = np.linalg.solve(inner, -conductance[:, mass, _AIR].sum(axis=2, keepdims=True))
        lags_h = np.column_stack([np.zeros(len(capacity)), 1 / rate_per_h])
        held = np.column_stack(
            [capacity[:, _AIR].sum(1), (modes.mT @ (root * steady))[..., 0] ** 2]
        )
        return lags_h[self._index], held[self._index]

    def offset_response(self, pieces_s: np.ndarray, block_of: np.ndarray) -> np.ndarray:
        """kW in each piece for each kelvin in each block, while every zone is being heated."""
        _, first, back = np.unique(self._index, return_index=True, return_inverse=True)
        blocks = np.arange(block_of[-1] + 1)
        state = np.zeros((len(first), NODES, len(blocks)))
        heat_kw = []
        for piece_s, block in zip(pieces_s, block_of, strict=True):
            step = self._step(piece_s, first)
            state = step.free[..., :NODES] @ state
            short_k = (blocks == block) - self._sensors[first] @ state
            felt = step.felt + self._usual_droop_k_per_kw[first]
            zones_kw = np.linalg.solve(felt, short_k * self.real[first, :, None])
            state = state + step.heated @ zones_kw
            heat_kw.append(zones_kw.sum(axis=1))
        return np.array(heat_kw)[:, back]

    def correction(self, step_s: float) -> np.ndarray:
        """How far each node is moved for each kelvin of prediction error in each zone's air.

        This is the steady Kalman gain for exact readings of the air, when unknown heat enters
        every node, and the air with a tenth of the others' variance.
        """
        decay, response = self._solve(step_s)
        noise = response * np.where(np.arange(NODES) < ZONES, _AIR_NOISE, 1) @ response.mT
        variance = noise
        for _ in range(200):
            gain = variance[:, :, _AIR] @ np.linalg.inv(variance[:, _AIR, _AIR])
            variance = decay @ (variance - gain @ variance[:, _AIR]) @ decay.mT + noise
        return gain[self._index]

    def _solve(self, step_s: float) -> tuple[np.ndarray, np.ndarray]:
        """exp(-K t / C), and the kelvins at the step's end for each kW into each node."""
        root = np.sqrt(self._networks.capacity_kwh_per_k)[:, :, None]
        rate_per_h, modes = np.linalg.eigh(self._networks.conductance_kw_per_k / root / root.mT)
        rate_per_h, shapes = rate_per_h[:, None, :], modes / root
        decayed = -np.expm1(-rate_per_h * step_s / 3600)
        decay = (shapes * (1 - decayed)) @ (modes * root).mT
        return decay, (shapes * decayed / rate_per_h) @ shapes.mT

    def _by_kind(self, step_s: float) -> np.ndarray:
        if step_s not in self._steps:
            decay, response = self._solve(step_s)
            self._steps[step_s] = step = np.zeros(len(decay), STEP)
            heated = response @ self._networks.emitters
            step["free"] = np.concatenate([decay, response @ self._networks.gains], axis=-1).mT
            step["heated"], step["felt"] = heated.mT, (self._networks.sensors @ heated).mT
            step["aired"] = response[..., _AIR].mT
        return self._steps[step_s]

    def _step(self, step_s: float, homes: np.ndarray | slice = slice(None)) -> _Step:
        step = self._by_kind(step_s)
        return _Step(*(step[name].mT[self._index[homes]] for name in _Step._fields))


def _in_runs(values: np.ndarray, homes: tuple[int, ...]) -> np.ndarray:
    """Values for the shape ``homes``, each with a last axis, as (run, home, that axis)."""
    if values.shape[:-1] != homes:
        values = np.broadcast_to(values, (*homes, values.shape[-1]))
    return values.reshape(-1, *values.shape[-2:])


def setpoints_degc(inputs: Mapping[str, np.ndarray]) -> np.ndarray:
    other_degc = inputs["other_setpoint_degc"]
    return np.stack([inputs["zone_setpoint_degc"], other_degc, other_degc], axis=-1)


def _network(fabric: Fabric) -> _Network:
    capacity, conductance = np.zeros(NODES), np.zeros((NODES, NODES))
    gains, emitters = np.zeros((NODES, DRIVERS)), np.zeros((NODES, ZONES))
    sensors = np.zeros((ZONES, NODES))

    def link(one: int, other: int, kw_per_k: float) -> None:
        conductance[one, one] += kw_per_k
        conductance[other, other] += kw_per_k
        conductance[one, other] -= kw_per_k
        conductance[other, one] -= kw_per_k

    def shares(to_air: float, to_floor: float) -> np.ndarray:
        return np.array([to_air, (1 - to_air) * (1 - to_floor), 0, (1 - to_air) * to_floor])

    for number, zone in enumerate((fabric.zones * ZONES)[:ZONES]):
        nodes = slice(number, NODES, ZONES)
        air, lining, wall, floor = range(number, NODES, ZONES)
        capacity[nodes] = (
            zone.air_kwh_per_k,
            zone.lining_kwh_per_k,
            zone.wall_kwh_per_k,
            zone.floor_kwh_per_k,
        )
        link(air, lining, zone.air_lining_kw_per_k)
        link(air, floor, zone.air_floor_kw_per_k)
        link(lining, wall, zone.lining_wall_kw_per_k)
        link(lining, floor, zone.lining_floor_kw_per_k)
        conductance[air, air] += zone.air_outdoor_kw_per_k
        conductance[wall, wall] += zone.wall_outdoor_kw_per_k
        conductance[floor, floor] += zone.floor_ground_kw_per_k

        # The columns are those of Rooms.drivers.
        gains[air, 0], gains[wall, 0] = zone.air_outdoor_kw_per_k, zone.wall_outdoor_kw_per_k
        gains[lining, 1] = zone.fixed_gain_kw
        gains[floor, 2] = zone.floor_ground_kw_per_k
        gains[air, 3] = zone.wind_kw_s_per_k_m
        sun = shares(fabric.sun_air_share, fabric.sun_floor_share)
        gains[nodes, 4:8] = sun[:, None] * zone.apertures_m2[:4]
        gains[wall, 8] = zone.apertures_m2[4]
        inner = (zone.appliance_share, zone.lighting_share, zone.occupant_kw)
        gains[nodes, 9:12] = shares(fabric.gains_air_share, 0)[:, None] * inner
        gains[air, 12] = zone.tank_loss_share

        emitters[nodes, number] = shares(zone.emitter_air_share, zone.emitter_floor_share)
        sensors[number, nodes] = shares(1 - zone.thermostat_lining_share, 0)
    if len(fabric.zones) == ZONES:
        for pair, (one, other) in enumerate(_PAIRS):
            link(one, other, fabric.between_air_kw_per_k[pair])
            link(ZONES + one, ZONES + other, fabric.between_linings_kw_per_k[pair])
    return _Network(capacity, conductance, gains, emitters, sensors)
