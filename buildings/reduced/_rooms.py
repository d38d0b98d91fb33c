"""The rooms of many homes: C dT/dt = -K T + G drivers + E heat, solved exactly over a step.

A home has 12 temperatures: the air of its three zones, then their linings, walls and floors. A
home of one zone is padded with copies that touch nothing and get no heat. Arrays have the homes
first and nodes, zones or drivers last.
"""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from buildings.reduced._arrays import times
from buildings.reduced._sun import facades_kw_per_m2
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Fabric

ZONES, NODES, DRIVERS = 3, 12, 13
ROOM_DEGC = 20.0
"""Stands for the room where its exact temperature matters little."""
ZONE_OUTPUTS = ("living_degc", "downstairs_degc", "upstairs_degc")
_AIR = slice(ZONES)
_PAIRS = ((0, 1), (0, 2), (1, 2))
_STEADY_S = 1e12
_AIR_NOISE = 0.1  # assumed: what a twin gets wrong is mostly slow
_USUAL_EXCESS_K = 30.0  # of the supply over the room, where a linear model needs one value
_WINDOWS = (
    "front_azimuth_deg",
    "window_reflection",
    "window_diffuse_share",
    "window_circumsolar_share",
    "airing_above_degc",
    "airing_band_k",
    "airing_outdoor_degc",
)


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
    own: np.ndarray  # its diagonal
    aired: np.ndarray  # end temperatures for each kW into the air
    own_air: np.ndarray  # those of the same zone's air


class Rooms:
    """The constants of the rooms of ``fabrics[index]``. Callers hold the state."""

    def __init__(self, fabrics: Sequence[Fabric], index: np.ndarray) -> None:
        self._index = index
        self._networks = _Network(*map(np.array, zip(*map(_network, fabrics), strict=True)))
        self._windows = SimpleNamespace(
            **{name: np.array([getattr(f, name) for f in fabrics])[index] for name in _WINDOWS}
        )
        self._ground_degc = np.array([fabric.ground_degc for fabric in fabrics]).T
        self._receivers = self._networks.emitters.mT[index]
        self._sensors = self._networks.sensors[index]
        self._steps: dict[float, _Step] = {}

        def by_zone(name: str) -> np.ndarray:
            padded = [(fabric.zones * ZONES)[:ZONES] for fabric in fabrics]
            return np.array([[getattr(zone, name) for zone in zones] for zones in padded])

        self.real = np.array([np.arange(ZONES) < len(fabric.zones) for fabric in fabrics])[index]
        self.capacity_kwh_per_k = self._networks.capacity_kwh_per_k[index] * np.tile(self.real, 4)
        self.emitter_kw_per_k = by_zone("emitter_kw_per_k")[index] * self.real
        self._offset_k = by_zone("thermostat_offset_k")[index]
        self._airing_kw_per_k = by_zone("airing_kw_per_k")[index]
        self._band_k = by_zone("thermostat_band_k")[index]
        usual_kw = _USUAL_EXCESS_K * by_zone("emitter_kw_per_k")[index]
        self._usual_droop_k_per_kw = (self._band_k / usual_kw)[:, None] * np.eye(ZONES)

    def drivers(self, outdoors: Outdoors, *gains: np.ndarray | float) -> np.ndarray:
        """The weather, then appliances (kW), lights (kW), occupants and the tank's loss (kW)."""
        parts = (
            outdoors.outdoor_degc,
            1.0,
            self._ground_degc[outdoors.month, self._index],
            outdoors.wind_m_per_s * (outdoors.outdoor_degc - ROOM_DEGC),
            *facades_kw_per_m2(outdoors, self._windows),
            outdoors.ghi_w_per_m2 / 1000,
            *gains,
        )
        drivers = np.empty((*np.broadcast_shapes(*map(np.shape, parts)), DRIVERS))
        for column, part in enumerate(parts):
            drivers[..., column] = part
        return drivers

    def unheated(self, state: np.ndarray, drivers: np.ndarray, step_s: float) -> np.ndarray:
        """The state after a step with the emitters off, and windows open where it is hot."""
        step = self._step(step_s)
        return self._aired(
            times(step.free, np.concatenate([state, drivers], axis=-1)), drivers, step
        )

    def advanced(
        self, state: np.ndarray, drivers: np.ndarray, heat_kw: np.ndarray, step_s: float
    ) -> np.ndarray:
        """The same for heat that is known beforehand, so that the windows answer that too."""
        step = self._step(step_s)
        free = times(step.free, np.concatenate([state, drivers], axis=-1))
        return self._aired(free + times(step.heated, heat_kw), drivers, step)

    def _aired(self, free: np.ndarray, drivers: np.ndarray, step: _Step) -> np.ndarray:
        windows = self._windows
        excess_k = free[..., _AIR] - windows.airing_above_degc[:, None]
        if excess_k.max() <= 0:
            return free
        outdoor_degc = drivers[..., :1]
        kw_per_k = self._airing_kw_per_k * (outdoor_degc > windows.airing_outdoor_degc[:, None])
        open_kw = kw_per_k * np.maximum(free[..., _AIR] - outdoor_degc, 0)
        open_kw /= 1 + kw_per_k * step.own_air
        droop = windows.airing_band_k[:, None] / (open_kw + 1e-12)
        lost_kw = np.minimum(np.maximum(excess_k, 0) / (step.own_air + droop), open_kw)
        return free - times(step.aired, lost_kw)

    def limit_kw(self, supply_degc: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The most that each emitter can give."""
        above_k = supply_degc[..., None] - times(self._receivers, state)
        return self.emitter_kw_per_k * np.maximum(above_k, 0)

    def air_degc(self, state: np.ndarray) -> np.ndarray:
        """The air of the three zones; a home of one zone gives its own three times."""
        return np.where(self.real, state[..., _AIR], state[..., :1])

    def demand_kw(
        self, unheated: np.ndarray, setpoints_degc: np.ndarray, limit_kw: np.ndarray, step_s: float
    ) -> np.ndarray:
        """The heat that puts each thermostat on its set-point at the step's end, within limits."""
        step = self._step(step_s)
        short_k = setpoints_degc + self._offset_k - times(self._sensors, unheated)
        droop = self._band_k / (limit_kw + 1e-12)
        heat_kw = np.minimum(np.maximum(short_k / (step.own + droop), 0), limit_kw)
        # One Jacobi sweep allows for what the zones give each other within the step.
        heat_kw += (short_k - times(step.felt, heat_kw) - droop * heat_kw) / (step.own + droop)
        return np.minimum(np.maximum(heat_kw, 0), limit_kw)

    def above_k(self, state: np.ndarray, setpoints_degc: np.ndarray) -> np.ndarray:
        """How far each thermostat is over its set-point. One zone gives its own three times."""
        above_k = times(self._sensors, state) - setpoints_degc - self._offset_k
        return np.where(self.real, above_k, above_k[..., :1])

    def heated(self, unheated: np.ndarray, heat_kw: np.ndarray, step_s: float) -> np.ndarray:
        return unheated + times(self._step(step_s).heated, heat_kw)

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
        aired = self._airing_kw_per_k.max(axis=1, keepdims=True) > 0.01
        return np.where(
            aired, np.minimum(state, self._windows.airing_above_degc[:, None] + 2), state
        )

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
            step = self._step(piece_s)
            state = step.free[first, :, :NODES] @ state
            short_k = (blocks == block) - self._sensors[first] @ state
            felt = step.felt[first] + self._usual_droop_k_per_kw[first]
            zones_kw = np.linalg.solve(felt, short_k * self.real[first, :, None])
            state = state + step.heated[first] @ zones_kw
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

    def _step(self, step_s: float) -> _Step:
        if step_s not in self._steps:
            decay, response = self._solve(step_s)
            free = np.concatenate([decay, response @ self._networks.gains], axis=-1)
            heated = response @ self._networks.emitters
            felt = self._networks.sensors @ heated
            aired = response[..., _AIR]
            own, own_air = (np.diagonal(part, axis1=1, axis2=2) for part in (felt, aired))
            parts = (free, heated, felt, own, aired, own_air)
            self._steps[step_s] = _Step(*(part[self._index] for part in parts))
        return self._steps[step_s]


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
