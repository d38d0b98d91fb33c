"""Many reduced-order homes, stepped together as arrays."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from buildings.ports import HOME_INPUTS
from buildings.reduced._arrays import columns, hour_slot, outdoor_records, records, times
from buildings.reduced._heat_pump import DIRECT_SUPPLY_DEGC, Loops, full_load_kw
from buildings.reduced._rooms import ZONE_OUTPUTS, Rooms, setpoints_degc
from buildings.reduced._tank import Load, Tanks, TankState
from buildings.reduced._terms import NODES, ROOM_DEGC, ZONES, taps_kw
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Panels, Tank, Twin

_LONGEST_STEP_S = 900.0  # that of EnergyPlus in the built-in house
_LONGEST_PIECE_S = 1800.0  # of a forecast
_WARM_UP_DAYS = 4
_CLOCK = ("year_rad", "week_h", "month")  # these jump, so they have no mean over a piece
_PLANT_KW = (
    "heat_pump_kw",
    "heat_pump_heat_kw",
    "immersion_kw",
    "circulator_kw",
    "tank_loss_kw",
    "pvt_heat_kw",
    "recovered_heat_kw",
    "space_heat_kw",
    "hot_water_kw",
    "hot_water_unmet_kw",
)


class _Last(NamedTuple):
    """What :meth:`TwinFleet.observe` needs to know of the step before it."""

    inputs: dict[str, np.ndarray]
    outdoors: Outdoors
    zones_kw: np.ndarray
    outputs: dict[str, np.ndarray]


class Outlook(NamedTuple):
    """Homes left to their thermostats, by (block, home), with tanks that stay warm."""

    heat_kw: np.ndarray  # that rooms and taps draw
    rooms_kw: np.ndarray
    above_k: np.ndarray  # each zone over its set-point, on a further axis


class TwinFleet:
    """One home for each of ``twins``. Homes that share a Twin object share its set-up cost.

    Unless :meth:`warm_up` is called first, the homes start in the steady state of their first
    step, with the tank at its set-point. ``step_s`` is an hour at most. docs/reduced-homes.md has
    the equations.
    """

    def __init__(self, twins: Sequence[Twin], step_s: float) -> None:
        if not len(twins) or not 0 < step_s <= 3600:
            raise ValueError(
                f"found {len(twins)} twins and a step of {step_s} s; "
                "expected at least one twin, and a step of at most an hour"
            )
        self.twins, self.step_s = tuple(twins), step_s
        kinds = list({id(twin): twin for twin in twins}.values())
        place = {id(twin): number for number, twin in enumerate(kinds)}
        index = self._index = np.array([place[id(twin)] for twin in twins])

        self._parts = math.ceil(step_s / _LONGEST_STEP_S)

        def each(values: Sequence) -> np.ndarray:
            return np.array(values)[index]

        self._rooms = Rooms([twin.fabric for twin in kinds], index)
        self._correction = cache(self._rooms.correction)
        self._responses: dict[tuple[int, ...], np.ndarray] = {}
        self._panels = records([twin.panels or Panels(peak_kw=0) for twin in kinds])
        self._own_load_kw = np.array([twin.own_load_kw for twin in kinds]).T
        self._starts = {name: _start_table(kinds, name) for name in HOME_INPUTS}
        self.obeys = {name: each([name in twin.inputs for twin in kinds]) for name in HOME_INPUTS}
        self._deaf = {name: np.flatnonzero(~obeys) for name, obeys in self.obeys.items()}

        pumps, tanks = [twin.heat_pump for twin in kinds], [twin.tank or Tank() for twin in kinds]
        self._pumps, self._all_tanks = columns(pumps, index), columns(tanks, index)
        self.has_tank = each([twin.has_tank for twin in kinds])
        self.tank_kwh_per_k = self._all_tanks.kwh_per_k * self.has_tank
        self.tank_loss_kw_per_k = self._all_tanks.loss_kw_per_k * self.has_tank
        self.dead_band_k = self._all_tanks.dead_band_k * self.has_tank
        self._tank_zone = each([[tank.zone == zone for zone in range(ZONES)] for tank in tanks])
        self._direct = np.flatnonzero(~self.has_tank)
        self._direct_pumps = columns(pumps, index[self._direct])
        self._loops = Loops(
            [twins[home] for home in self._direct.tolist()],
            self._rooms.emitter_kw_per_k[self._direct].sum(axis=1),
            step_s / self._parts,
        )
        self._groups: list[tuple[np.ndarray | slice, Tanks]] = []
        for layers in np.unique(self._all_tanks.layers[self.has_tank]):
            alike = self.has_tank & (self._all_tanks.layers == layers)
            group = Tanks(kinds, index[alike], step_s / self._parts)
            self._groups.append((slice(None) if alike.all() else np.flatnonzero(alike), group))

        # The state is replaced and never written to, so copies can share it.
        self._started = False
        self._rooms_degc = np.full((len(twins), NODES), ROOM_DEGC)
        self._tanks = self._tanks_at(self._starts["tank_setpoint_degc"][0, index])
        self._loops_degc = np.full(len(self._direct), DIRECT_SUPPLY_DEGC)
        self._last: _Last | None = None

    def __len__(self) -> int:
        return len(self.twins)

    def copy(self) -> Self:
        """A fleet in the same state, which can be stepped without touching this one."""
        return copy.copy(self)

    def snapshot(self) -> list[Any]:
        """The state between two steps, as arrays."""
        return [self._started, self._rooms_degc, self._loops_degc, *map(list, self._tanks)]

    def restore(self, snapshot: Sequence[Any]) -> None:
        """Go on from the ``snapshot`` of a fleet of the same twins."""
        self._started, self._rooms_degc, self._loops_degc, *tanks = snapshot
        self._tanks = tuple(TankState(*state) for state in tanks)

    def warm_up(self, day: Outdoors, inputs: Mapping[str, ArrayLike] | None = None) -> None:
        """Start as EnergyPlus does: after repeating ``day``, with the tank at its set-point."""
        self._started = False
        for _ in range(_WARM_UP_DAYS):
            self._rooms_degc = self._forecast(inputs or {}, day, [len(day)])[1]
            self._started = True
        self._tanks = self._tanks_at(self._complete(inputs or {}, day[0])["tank_setpoint_degc"])

    def step(
        self,
        inputs: Mapping[str, ArrayLike],
        outdoors: Outdoors,
        *,
        offered_kw: ArrayLike = 0.0,
        offered_up_to_degc: ArrayLike = 65.0,
    ) -> dict[str, np.ndarray]:
        """Advance by one step, ``outdoors[k]``, and return the HOME_OUTPUTS of every home.

        Each of the HOME_INPUTS is a scalar or one value a home. Where one is left out, NaN or
        not among ``Twin.inputs``, the home keeps its own value. A home without a tank has NaN for
        the tank's temperatures. ``offered_kw`` is heat from outside the house, which a tank takes
        until it reaches ``offered_up_to_degc``.
        """
        if np.ndim(outdoors.outdoor_degc):
            raise ValueError("found the outdoors of a run of steps; expected one, as outdoors[k]")
        given = self._complete(inputs, outdoors)
        if np.any(offered_kw):
            given["offered_kw"] = np.broadcast_to(offered_kw, len(self))
            given["offered_up_to_degc"] = np.broadcast_to(offered_up_to_degc, len(self))
        if not self._started:
            self._tanks = self._tanks_at(given["tank_setpoint_degc"])
            drivers = self._drivers(given, outdoors, self._tank_loss_kw())
            self._rooms_degc = self._rooms.steady(drivers, setpoints_degc(given))
            self._started = True
        parts = [self._advance(given, outdoors) for _ in range(self._parts)]
        zones_kw, outputs = parts[-1]
        if self._parts > 1:
            zones_kw = np.mean([part[0] for part in parts], axis=0)
            outputs |= {name: np.mean([part[1][name] for part in parts], 0) for name in _PLANT_KW}

        air_degc = self._rooms.air_degc(self._rooms_degc).T
        outputs.update(zip(ZONE_OUTPUTS, air_degc, strict=True))
        outputs["zone_degc"] = np.minimum(np.minimum(air_degc[0], air_degc[1]), air_degc[2])
        outputs["pv_kw"] = self.pv_kw(outdoors)
        outputs["p_kw"] = (
            given["appliances_kw"]
            + given["lighting_kw"]
            + outputs["heat_pump_kw"]
            + outputs["immersion_kw"]
            + outputs["circulator_kw"]
            - outputs["pv_kw"]
        )
        self._last = _Last(given, outdoors, zones_kw, outputs)
        return {name: values.copy() for name, values in outputs.items()}

    def observe(self, outputs: Mapping[str, ArrayLike]) -> None:
        """Correct the state with what the real homes did in the step that was just taken.

        An output that is left out, or NaN, counts as not measured.
        """
        if self._last is None:
            raise ValueError("observe() must follow a step() with the inputs that the homes had")
        last, rooms = self._last, self._rooms
        self._last = None

        def prediction_error(name: str, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
            error = np.asarray(outputs.get(name, np.nan), dtype=float) - last.outputs[name]
            return np.where(np.isfinite(error), error, otherwise)

        weights = last.zones_kw + 1e-6 * rooms.real
        extra_kw = weights * (prediction_error("space_heat_kw") / weights.sum(axis=1))[:, None]
        state = rooms.heated(self._rooms_degc, extra_kw, self.step_s)
        coldest_k = prediction_error("zone_degc")
        air_k = np.stack([prediction_error(name, coldest_k) for name in ZONE_OUTPUTS], axis=1)
        error_k = (self._rooms_degc[:, :ZONES] + air_k - state[:, :ZONES]) * rooms.real
        moved_k = times(self._correction(self.step_s), error_k)
        # Without a tank the heat into the rooms is a guess, too poor to correct the fabric by.
        moved_k[self._direct, ZONES:] = 0
        self._rooms_degc = state + moved_k

        names = ("heat_pump_kw", "immersion_kw", "tank_degc")
        seen = {name: last.outputs[name] + prediction_error(name) for name in names}
        top_k = prediction_error("tank_top_degc", prediction_error("tank_degc"))
        seen["tank_top_degc"] = last.outputs["tank_top_degc"] + top_k
        self._tanks = tuple(
            group.observed(state, _of(seen, homes), _of(last.inputs, homes), last.outdoors)
            for (homes, group), state in zip(self._groups, self._tanks, strict=True)
        )

    def heat_pump(
        self, outdoor_degc: ArrayLike, tank_degc: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """Heat and electricity at full load, in kW. The last axis runs over the homes.

        ``tank_degc`` is the water that the heat pump takes in, which is that of a mixed tank.
        """
        return full_load_kw(self._pumps, np.asarray(outdoor_degc), np.asarray(tank_degc))

    def pv_kw(self, outdoors: Outdoors) -> np.ndarray:
        """AC output of the panels, as (steps, homes)."""
        from buildings.reduced._kernels.rooms import pv_kw

        by_kind = pv_kw(outdoor_records(outdoors), self._panels)
        return by_kind.take(self._index, axis=1).reshape(*np.shape(outdoors.outdoor_degc), -1)

    def stored_heat_kwh(self) -> np.ndarray:
        """Heat in each home's air and fabric above 20 C. The tank is not counted."""
        return ((self._rooms_degc - ROOM_DEGC) * self._rooms.capacity_kwh_per_k).sum(axis=1)

    def heat_demand_kw(
        self, inputs: Mapping[str, ArrayLike], outdoors: Outdoors, block_steps: Sequence[int]
    ) -> np.ndarray:
        """Mean heat that rooms and taps will draw in each block, as (blocks, homes).

        Inputs are (steps, homes), or broadcast to that. The tank is taken to stay at its
        set-point; its own loss is not included. The state does not change.
        """
        return self.outlook(inputs, outdoors, block_steps).heat_kw

    def outlook(
        self, inputs: Mapping[str, ArrayLike], outdoors: Outdoors, block_steps: Sequence[int]
    ) -> Outlook:
        """The same, with the rooms' part of it and their temperatures."""
        return self._forecast(inputs, outdoors, block_steps)[0]

    def loss_kw_per_k(self) -> np.ndarray:
        """The steady heat that each home needs for a kelvin more in all its rooms."""
        return (self._rooms.loss_kw_per_k().sum(axis=2) * self._rooms.real).sum(axis=1)

    def stores(self) -> tuple[np.ndarray, np.ndarray]:
        """By (home, mode), the time constants of the fabric in hours, and its kWh/K in each."""
        lags_h, kwh_per_k = self._rooms.stores()
        return lags_h, kwh_per_k * self._rooms.real.mean(axis=1, keepdims=True)

    def _forecast(
        self, inputs: Mapping[str, ArrayLike], outdoors: Outdoors, block_steps: Sequence[int]
    ) -> tuple[Outlook, np.ndarray]:
        """The outlook, and the rooms at its end."""
        sizes, block_of = self._pieces(block_steps)
        steps, starts = sizes.sum(), np.cumsum(sizes) - sizes
        if len(outdoors) < steps:
            raise ValueError(f"found outdoors for {len(outdoors)} steps; the blocks need {steps}")

        def mean(values: ArrayLike) -> np.ndarray:
            values = np.asarray(values, dtype=float)
            if values.ndim < 2:
                return values
            if len(values) < steps:
                raise ValueError(f"found inputs for {len(values)} steps; the blocks need {steps}")
            return np.add.reduceat(values[:steps], starts) / sizes[:, None]

        clock = {name: getattr(outdoors, name)[starts, None] for name in _CLOCK}
        outdoors = replace(outdoors._map(lambda values: mean(values[:, None])), **clock)
        given = self._complete({name: mean(values) for name, values in inputs.items()}, outdoors)
        rooms, setpoints = self._rooms, setpoints_degc(given)
        drivers = self._drivers(given, outdoors, self._tank_loss_kw())
        state = (
            self._rooms_degc
            if self._started
            else rooms.steady(drivers.mean(axis=0), setpoints.mean(axis=0))
        )
        supply_degc = np.where(self.has_tank, given["tank_setpoint_degc"], DIRECT_SUPPLY_DEGC)
        most_kw = np.where(
            self.has_tank, np.inf, self.heat_pump(outdoors.outdoor_degc, supply_degc)[0]
        )
        heat_kw = taps_kw(self._all_tanks, given["hot_water_l_per_s"], outdoors) * self.has_tank
        rooms_kw, states = np.zeros(heat_kw.shape), []
        for piece, piece_s in enumerate(sizes * self.step_s):
            unheated, zones_kw, _ = rooms.wanted(
                state, drivers[piece], setpoints[piece], supply_degc[piece], piece_s
            )
            if len(self._direct):
                zones_kw /= np.maximum(zones_kw.sum(axis=1) / most_kw[piece], 1)[:, None]
            state = rooms.heated(unheated, zones_kw, piece_s)
            rooms_kw[piece] = _over_zones(zones_kw)
            states.append(state)
        found = heat_kw + rooms_kw, rooms_kw, rooms.above_k(np.array(states), setpoints)
        return Outlook(*(_block_means(values, sizes, block_of) for values in found)), state

    def offset_response(self, block_steps: Sequence[int]) -> np.ndarray:
        """``[home, k, j]``: extra mean kW in block k for each kelvin of set-point in block j.

        Both set-points are raised. It is linear, so it holds while every zone is being heated and
        no emitter is at its limit. The array is shared between calls, and read-only.
        """
        key = tuple(block_steps)
        if key not in self._responses:
            sizes, block_of = self._pieces(block_steps)
            heat_kw = self._rooms.offset_response(sizes * self.step_s, block_of)
            if len(self._responses) >= 16:
                del self._responses[next(iter(self._responses))]
            self._responses[key] = _block_means(heat_kw, sizes, block_of).transpose(1, 0, 2)
            self._responses[key].flags.writeable = False
        return self._responses[key]

    def _pieces(self, block_steps: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Blocks cut into pieces of a few steps: the steps in each piece, and its block."""
        if not len(block_steps) or min(block_steps) < 1:
            raise ValueError(f"found blocks of {list(block_steps)} steps; expected 1 or more each")
        most = max(1, int(_LONGEST_PIECE_S // self.step_s))
        pieces = [
            (min(most, steps - first), block)
            for block, steps in enumerate(block_steps)
            for first in range(0, steps, most)
        ]
        sizes, block_of = np.array(pieces).T
        return sizes, block_of

    def _complete(
        self, inputs: Mapping[str, ArrayLike], outdoors: Outdoors
    ) -> dict[str, np.ndarray]:
        """Every input, for each home and each row of ``outdoors``, with the homes' own routines."""
        if unknown := sorted(inputs.keys() - HOME_INPUTS.keys()):
            raise ValueError(f"found the inputs {unknown}; expected some of {list(HOME_INPUTS)}")
        slot = hour_slot(outdoors.week_h).reshape(outdoors.week_h.shape[:1])
        given = {}
        for name, starts in self._starts.items():
            values = given[name] = np.empty((*slot.shape, len(self)))
            values[...] = inputs.get(name, np.nan)
            if len(deaf := self._deaf[name]):
                values[..., deaf] = np.nan
            if not np.isfinite(values).all():
                if len(endless := np.argwhere(np.isinf(values))):
                    raise ValueError(f"{name} of home {endless[0, -1]} is infinite")
                np.copyto(values, starts[slot][..., self._index], where=np.isnan(values))
        given["appliances_kw"] += self._own_load_kw[slot][..., self._index]
        return given

    def _advance(
        self, given: Mapping[str, np.ndarray], outdoors: Outdoors
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """One part of a step: the heat into each zone, and the outputs of the plant."""
        rooms, step_s, loss_kw = self._rooms, self.step_s / self._parts, self._tank_loss_kw()
        supply_degc = np.empty(len(self))
        if len(direct := self._direct):
            full_kw, electric_kw = full_load_kw(
                self._direct_pumps, outdoors.outdoor_degc, DIRECT_SUPPLY_DEGC
            )
            most_kw = full_kw * (given["heat_pump_allowed"][direct] > 0.5)
            air_degc = self._rooms_degc[direct, 0]
            supply_degc[direct] = self._loops.supply_degc(self._loops_degc, most_kw, air_degc)
        for (homes, _), state in zip(self._groups, self._tanks, strict=True):
            supply_degc[homes] = state.layers_degc[-1]
        drivers, setpoints = self._drivers(given, outdoors, loss_kw), setpoints_degc(given)
        unheated, zones_kw, limit_kw = rooms.wanted(
            self._rooms_degc, drivers, setpoints, supply_degc, step_s
        )
        wanted_kw = _over_zones(zones_kw)
        opening = wanted_kw / np.maximum(_over_zones(limit_kw), 1e-12)

        outputs = {name: np.zeros(len(self)) for name in _PLANT_KW}
        outputs |= {name: np.full(len(self), np.nan) for name in ("tank_degc", "tank_top_degc")}
        states = []
        for (homes, group), state in zip(self._groups, self._tanks, strict=True):
            load = Load(wanted_kw[homes], opening[homes], loss_kw[homes])
            state, results = group.step(state, load, _of(given, homes), outdoors)
            states.append(state)
            for name, values in results.items():
                outputs[name][homes] = values
        if len(direct):
            self._loops_degc, heat_kw = self._loops.step(
                self._loops_degc, most_kw, wanted_kw[direct]
            )
            outputs["space_heat_kw"][direct] = wanted_kw[direct]
            outputs["heat_pump_heat_kw"][direct] = heat_kw
            outputs["heat_pump_kw"][direct] = heat_kw / full_kw * electric_kw

        zones_kw *= (outputs["space_heat_kw"] / np.maximum(wanted_kw, 1e-12))[:, None]
        self._rooms_degc, self._tanks = rooms.heated(unheated, zones_kw, step_s), tuple(states)
        return zones_kw, outputs | {"tank_loss_kw": loss_kw}

    def _tank_loss_kw(self) -> np.ndarray:
        above_k = -_over_zones((self._rooms_degc[:, :ZONES] - ROOM_DEGC) * self._tank_zone)
        for (homes, _), state in zip(self._groups, self._tanks, strict=True):
            above_k[homes] += state.mean_degc - ROOM_DEGC
        return self.tank_loss_kw_per_k * above_k

    def _drivers(
        self, given: Mapping[str, np.ndarray], outdoors: Outdoors, tank_loss_kw: np.ndarray
    ) -> np.ndarray:
        gains = (given["appliances_kw"], given["lighting_kw"], given["occupants"], tank_loss_kw)
        return self._rooms.drivers(outdoors, *gains)

    def _tanks_at(self, degc: np.ndarray) -> tuple[TankState, ...]:
        return tuple(group.at_rest(degc[homes]) for homes, group in self._groups)


def _start_table(twins: Sequence[Twin], name: str) -> np.ndarray:
    """An input's value when none is given, as (hours of the week's two kinds of day, twins)."""
    usual = Twin.model_fields["inputs"].default[name]
    own = [
        getattr(twin, f"own_{name}", None) or [twin.inputs.get(name, usual)] * 48 for twin in twins
    ]
    return np.array(own).T


def _over_zones(values: np.ndarray) -> np.ndarray:
    """NumPy is slow to sum along so short an axis."""
    return values[:, 0] + values[:, 1] + values[:, 2]


def _of(values: Mapping[str, np.ndarray], homes: np.ndarray | slice) -> Mapping[str, np.ndarray]:
    if isinstance(homes, slice):  # all of them
        return values
    return {name: each[homes] for name, each in values.items()}


def _block_means(values: np.ndarray, sizes: np.ndarray, block_of: np.ndarray) -> np.ndarray:
    firsts = np.flatnonzero(np.diff(block_of, prepend=-1))
    weights = sizes / np.bincount(block_of, sizes)[block_of]
    return np.add.reduceat((values.T * weights).T, firsts)
