"""Many ordinary homes, stepped together: their heating, and shells that they share.

A home is its shell at another size. Where its heat loss or its windows differ from that, the
difference goes into or out of the shell's zones as heat. docs/street.md says how good that is.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from buildings.dwelling.bundled import fitted_shells, shell_of
from buildings.dwelling.parameters import Dwelling, Envelope, Heating
from buildings.dwelling.plant import Plants, PlantState
from buildings.dwelling.ports import (
    COOLING_OFFSET,
    FLOOR_SHARES,
    HOLD,
    LIMIT,
    START_DEGC,
    SUN_SHARE,
    ZONES,
    heat_port,
)
from buildings.ports import zone_step_minutes
from buildings.reduced import _sun
from buildings.reduced._arrays import columns, times
from buildings.reduced._rooms import ZONE_OUTPUTS, Rooms
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Fabric, Panels, Twin

ShellStep = Callable[[Mapping[str, Any]], Mapping[str, np.ndarray]]
"""Takes the inputs of every home's shell through one of its steps, and returns its outputs."""

INPUTS = {**Twin().inputs, LIMIT: np.inf, COOLING_OFFSET: 0.0}
"""The inputs, each with its value when none is given."""

# All assumed.
_PERSON_KW = 0.06  # less what evaporates, and what cold water takes away
_APPLIANCE_SHARE = 0.8  # the rest leaves with waste water and damp air
_MOST_APPLIANCE_GAIN_KW = 2.0  # more is a shower or a hob, whose heat leaves by drain and hood
_GAIN_SHARES = np.array([0.3, 0.4, 0.3])
_PANELS = Panels(tilt_deg=35, sky_share=0.91, ground_share=0.02)
_PV_YIELD = 0.86  # after wiring, dirt and the inverter
_USUAL_WIND_M_PER_S = 4.0
_AIR = slice(len(ZONES))
_STATES = ("tank_degc", "tank_top_degc", "emitter_kwh", "flow_degc")


class Home(NamedTuple):
    """An ordinary home: its ``dwelling`` and its ``heating``.

    ``fabric`` is the reduced model of its shell, from ``fit_shell``. Only a dwelling with
    ``own_model`` needs it. With ``is_southern`` its panels face the north.
    """

    dwelling: Dwelling
    heating: Heating = Heating()
    fabric: Fabric | None = None
    is_southern: bool = False


class DwellingFleet:
    """Steps ``homes`` by ``step_s``, which is whole minutes, in parts of at most 15 minutes.

    Their shells are the reduced models, or else those that ``shells`` steps, part by part. The
    homes start in the steady state of their first step, unless :meth:`warm_up` is called first.
    """

    def __init__(self, homes: Sequence[Home], step_s: int, shells: ShellStep | None = None) -> None:
        self.step_s, self.part_s, self._shells = step_s, 60 * zone_step_minutes(step_s / 60), shells  # type: ignore[arg-type]
        own = [home.dwelling.envelope for home in homes]
        of_home = [shell_of(home.dwelling) for home in homes]
        fabrics: dict[Envelope, Fabric] = {}
        for shell, home in zip(of_home, homes, strict=True):
            if not (fabric := home.fabric or fitted_shells().get(shell)):
                raise ValueError("a dwelling with own_model needs its fabric, from fit_shell")
            fabrics.setdefault(shell, fabric)
        place = {shell: number for number, shell in enumerate(fabrics)}
        index = np.array([place[shell] for shell in of_home])
        self.rooms = Rooms(list(fabrics.values()), index)
        self._corrections: dict[float, np.ndarray] = {}

        self.floor_area_m2 = np.array([envelope.floor_area_m2 for envelope in own])
        self.scale = self.floor_area_m2 / [shell.floor_area_m2 for shell in of_home]
        windy = np.array([[z.wind_kw_s_per_k_m for z in f.zones] for f in fabrics.values()])[index]
        matrix = self.rooms.loss_kw_per_k() + _USUAL_WIND_M_PER_S * windy[..., None] * np.eye(3)
        shell_kw_per_k = matrix.sum(axis=2) * self.scale[:, None]
        wanted_kw_per_k = np.array([[home.dwelling.loss_w_per_k / 1000] for home in homes])
        ratio = wanted_kw_per_k / shell_kw_per_k.sum(axis=1, keepdims=True)
        self.extra_kw_per_k = shell_kw_per_k * (ratio - 1)
        self._zones_kw_per_k = shell_kw_per_k + self.extra_kw_per_k
        self.loss_kw_per_k = self._zones_kw_per_k.sum(axis=1)
        self._windows = _windows(own, 1.0), _windows(of_home, self.scale)
        self._panels = columns([_panels(home) for home in homes])

        # Each room is sized to be 2 K warmer than its neighbours, on a design day.
        design_kw = 22 * self._zones_kw_per_k + 2 * self.scale[:, None] * matrix.diagonal(0, 1, 2)
        shares = design_kw / (24 * self.loss_kw_per_k[:, None])
        self.heatings = [home.heating.sized_for(home.dwelling) for home in homes]
        self.plants = Plants(
            self.heatings, self.floor_area_m2, shares / shares.sum(1, keepdims=True)
        )

        # The state is replaced and never written to, so copies can share it.
        self._nodes_degc: np.ndarray | None = None
        self._plant = self.plants.at_rest(np.zeros(shares.shape), np.zeros(len(homes)))
        self._last: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.scale)

    @property
    def is_charging(self) -> np.ndarray:
        """The cylinders whose thermostats have started and not yet stopped."""
        return self._plant.is_charging

    def copy(self) -> Self:
        """A fleet of reduced shells in the same state, which can be stepped on its own."""
        if self._shells is not None:
            raise ValueError("EnergyPlus cannot be copied or rewound")
        return copy.copy(self)

    def snapshot(self) -> list[Any]:
        """The state between two steps, as arrays."""
        return [self._nodes_degc, *self._plant]

    def restore(self, snapshot: Sequence[Any]) -> None:
        """Go on from the ``snapshot`` of a fleet of the same homes."""
        self._nodes_degc, self._plant = snapshot[0], PlantState(*snapshot[1:])

    def warm_up(self, day: Outdoors, tank_degc: ArrayLike) -> None:
        """Start as the shells do in EnergyPlus: heated to 19 C through ``day``, time after time."""
        drivers = self.rooms.drivers(day._map(lambda values: values[:, None]), 0, 0, 0, 0)
        self._nodes_degc = self.rooms.steady(drivers.mean(axis=0), np.full(len(ZONES), START_DEGC))
        heat_kw = self._zones_kw_per_k * max(START_DEGC - day.outdoor_degc.mean(), 0)
        self._plant = self.plants.at_rest(heat_kw, np.broadcast_to(tank_degc, len(self)))

    def step(self, inputs: Mapping[str, ArrayLike], outdoors: Outdoors) -> dict[str, np.ndarray]:
        """Advance by one step, ``outdoors[k]``. Returns HOME_OUTPUTS and DWELLING_OUTPUTS.

        Each of ``INPUTS`` is a scalar or one value a home. NaN stands for one that is left out.
        """
        given = self.complete(inputs)
        if self._nodes_degc is None:
            self.warm_up(outdoors[np.newaxis], given["tank_setpoint_degc"])  # type: ignore[index]
        parts = [
            self.advance(given, outdoors, self.part_s) for _ in range(self.step_s // self.part_s)
        ]
        outputs = parts[-1]
        for name in outputs.keys() - {*_STATES, *ZONE_OUTPUTS} if parts[1:] else ():
            total = np.sum([part[name] for part in parts], axis=0)
            outputs[name] = total if name == "cycling_starts" else total / len(parts)
        outputs["zone_degc"] = np.min([outputs[name] for name in ZONE_OUTPUTS], axis=0)
        outputs["pv_kw"] = _sun.pv_kw(outdoors, self._panels)
        outputs["p_kw"] = given["appliances_kw"] + given["lighting_kw"] - outputs["pv_kw"]
        for name in ("heat_pump_kw", "immersion_kw", "electric_heating_kw", "circulator_kw"):
            outputs["p_kw"] = outputs["p_kw"] + outputs[name]
        self._last = outputs
        return {name: values.copy() for name, values in outputs.items()}

    def complete(self, inputs: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
        """Every input, for each home."""
        if unknown := sorted(inputs.keys() - INPUTS.keys()):
            raise ValueError(f"found the inputs {unknown}; expected some of {list(INPUTS)}")
        given = {name: np.full(len(self), inputs.get(name, np.nan), float) for name in INPUTS}
        return {name: np.where(np.isnan(v), INPUTS[name], v) for name, v in given.items()}

    def advance(
        self, given: Mapping[str, np.ndarray], outdoors: Outdoors, part_s: float
    ) -> dict[str, np.ndarray]:
        """One part of a step, with ``complete`` inputs: the plant's outputs, and the rooms."""
        assert self._nodes_degc is not None
        air_degc, outdoor_degc = self._nodes_degc[:, _AIR], float(outdoors.outdoor_degc)
        self._plant, zones_kw, outputs = self.plants.step(
            self._plant, air_degc, given, outdoor_degc, part_s / 3600
        )
        gains_kw = _APPLIANCE_SHARE * np.minimum(given["appliances_kw"], _MOST_APPLIANCE_GAIN_KW)
        gains_kw = gains_kw + given["lighting_kw"] + _PERSON_KW * given["occupants"]
        own_kw, shell_kw = (_sun_kw(outdoors, windows) for windows in self._windows)
        zones_kw += gains_kw[:, None] * _GAIN_SHARES + (own_kw - shell_kw)[:, None] * FLOOR_SHARES
        zones_kw -= self.extra_kw_per_k * (air_degc - outdoor_degc)
        zones_kw[:, -1] += outputs["tank_loss_kw"]
        zones_kw /= self.scale[:, None]
        if self._shells is None:
            drivers = self.rooms.drivers(outdoors, 0, 0, 0, 0)
            self._nodes_degc = self.rooms.advanced(self._nodes_degc, drivers, zones_kw, part_s)
        else:
            answer = self._shells(
                {HOLD: 0.0, **dict(zip(map(heat_port, ZONES), zones_kw.T, strict=True))}
            )
            self._nodes_degc = np.column_stack([answer[name] for name in ZONE_OUTPUTS])
        return outputs | dict(zip(ZONE_OUTPUTS, self._nodes_degc[:, _AIR].T, strict=True))

    def observe(self, outputs: Mapping[str, np.ndarray]) -> None:
        """Correct the state with what the real homes did in the step that was just taken.

        It reads the rooms, the cylinder and the heat from the emitters.
        """
        error = {
            n: outputs[n] - self._last[n] for n in (*ZONE_OUTPUTS, "tank_degc", "space_heat_kw")
        }
        if self.step_s not in self._corrections:
            self._corrections[self.step_s] = self.rooms.correction(self.step_s)
        air_k = np.column_stack([error[name] for name in ZONE_OUTPUTS])
        self._nodes_degc = self._nodes_degc + times(self._corrections[self.step_s], air_k)
        plant = self._plant
        weights = plant.emitted_kw.clip(0) + 1e-9
        more_kw = weights * (error["space_heat_kw"] / weights.sum(axis=1))[:, None]
        self._plant = plant._replace(
            asked_kw=np.array([(plant.asked_kw[0] + more_kw).clip(0), plant.asked_kw[1]]),
            emitted_kw=plant.emitted_kw + more_kw,
            layers_degc=plant.layers_degc + error["tank_degc"][:, None],
        )

    def pv_kw(self, outdoors: Outdoors) -> np.ndarray:
        """AC output of the panels, as (steps, homes)."""
        return _sun.pv_kw(outdoors._map(lambda values: values[..., None]), self._panels)

    def stores(self) -> tuple[np.ndarray, np.ndarray]:
        """By (home, mode), the time constants of the fabric in hours, and its kWh/K in each."""
        lags_h, kwh_per_k = self.rooms.stores()
        return lags_h, kwh_per_k * self.scale[:, None]


def _windows(envelopes: Sequence[Envelope], scale: np.ndarray | float) -> SimpleNamespace:
    usual = Fabric()
    glazing_m2 = np.array([e.window_area_m2 * e.window_g_value * SUN_SHARE for e in envelopes])
    return SimpleNamespace(
        **{name: value for name, value in usual if name.startswith("window_")},
        front_azimuth_deg=np.array([envelope.front_azimuth_deg for envelope in envelopes]),
        each_side_m2=glazing_m2 * scale / 2,
    )


def _sun_kw(outdoors: Outdoors, windows: SimpleNamespace) -> np.ndarray:
    if not outdoors.ghi_w_per_m2:
        return 0 * windows.each_side_m2
    front, _, back, _ = _sun.facades_kw_per_m2(outdoors, windows)
    return windows.each_side_m2 * (front + back)


def _panels(home: Home) -> Panels:
    front_deg, peak_kw = home.dwelling.front_azimuth_deg, home.dwelling.pv_peak_kw
    faces_equator = (90 < front_deg <= 270) != home.is_southern
    sizes = {"peak_kw": _PV_YIELD * peak_kw, "limit_kw": peak_kw}
    return _PANELS.model_copy(update=sizes | {"azimuth_deg": front_deg + 180 * (not faces_equator)})
