"""What a controller knows, what it is told in each step, and what it may command."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim.assets.step import HomesStep
from cosim.state import Stateful
from cosim.streams import stream
from cosim.study.schema_economics import StationCosts

if TYPE_CHECKING:
    from buildings.dwelling.fleet import Home
    from buildings.reduced.twin import Twin
    from cosim.assets.conditions import Conditions
    from cosim.assets.layout import Layout
    from cosim.assets.population import Device
    from cosim.clock import Clock
    from cosim.inputs.capacity import CapacityCharge
    from cosim.signals import Command
    from cosim.study.schema import Comfort, Execution, Network, Station
    from cosim.study.schema_cars import EvChargers
    from cosim.study.schema_control import Control
    from cosim.study.schema_groups import Group
    from cosim.study.schema_homes import Batteries
    from hydrogen.station import StationState


@dataclass(frozen=True)
class Plant:
    """What does not change during a run. It holds neither the seed nor any future condition."""

    clock: Clock
    control: Control
    comfort: Comfort
    run: Execution
    network: Network
    station: Station
    """The first of ``stations``, or one that is not enabled."""
    wiring: Layout
    """The feeder, and where each home, load and station is connected to it."""
    tank_setpoint_degc: float
    battery: Batteries
    ev: EvChargers
    controlled: np.ndarray
    """For each home, whether it takes part and so follows commands."""
    can_block: np.ndarray
    has_heat_pump: np.ndarray
    has_battery: np.ndarray
    has_ev: np.ndarray
    twins: tuple[Twin | None, ...]
    """Each home's reduced-order model, if the controller asks for them with ``needs_twins``."""
    warm_up: tuple[HomesStep, ...]
    """Up to a day of the warm-up, until the controller's first step; likewise."""
    is_part: bool = False
    """Whether this is one feeder of a larger network, which moves the voltage at its source."""
    stations: tuple[Station, ...] = ()
    devices: Mapping[str, Device] = field(default_factory=dict)
    """Each home device by name, with its ``settings`` and its ``owners``."""
    commands: tuple[Command, ...] = ()
    """All that may be commanded in this study."""
    plugins: tuple[Path, ...] = ()
    dwellings: tuple[Home | None, ...] = ()
    """Each ordinary home, for a ``buildings.DwellingFleet``. It has no entry in ``twins``."""
    groups: Mapping[str, tuple[Group, np.ndarray]] = field(default_factory=dict)
    """Each group's settings and a mask over the homes. Its prices come with the forecasts."""
    capacity_charges: tuple[tuple[CapacityCharge, np.ndarray], ...] = ()
    """Each with a mask over the homes that pay it, for a ``CapacityMeter``."""
    own_seed: int = 0
    """For a controller's own draws. It follows from the study's seed, and tells nothing of it."""
    home_numbers: np.ndarray | None = None
    """Those in the whole study, if this is a part."""
    station_costs: StationCosts = field(default_factory=StationCosts)
    takes_heat: np.ndarray | None = None
    """By (station, home), which tanks get waste heat."""

    @property
    def home_count(self) -> int:
        """The number of homes, and so the length of each array over homes."""
        return len(self.controlled)

    @property
    def coast_k(self) -> float:
        """How far set-points may fall. Unless set, half the tolerance is left to the valves."""
        given_k = self.control.coast_k
        return self.comfort.tolerance_k / 2 if given_k is None else given_k

    def draw(self, purpose: str, occasion: int = 0) -> np.ndarray:
        """A number from 0 to 1 for each home, which the other homes and draws do not change."""
        numbers = np.arange(self.home_count) if self.home_numbers is None else self.home_numbers
        return stream(self.own_seed, purpose, occasion % 2**32).random(numbers.max() + 1)[numbers]


@dataclass(frozen=True)
class Measurements:
    """The step before ``step``: mean powers over it, and temperatures and contents at its end.

    Voltages and loadings are NaN after a power flow that did not converge.
    """

    step: int
    """The number of the coming step. Steps of the warm-up are negative."""
    time: datetime
    """The start of the coming step."""
    homes: Mapping[str, np.ndarray]
    """Each output of the homes, such as ``tank_degc``, with a value for each home."""
    home_inputs: Mapping[str, np.ndarray]
    conditions: Conditions
    """The true weather and prices of the step before."""
    loads_kw: np.ndarray
    home_vm_pu: np.ndarray
    """The voltage at each home."""
    node_vm_pu: np.ndarray
    station: StationState | None
    """The first of ``stations``."""
    stations: Sequence[StationState] = ()
    assets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The outputs of your own assets, by the name of the load."""
    line_loading_pct: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """For each row of ``plant.wiring.feeder.net.line``; NaN with no rating, or out of service."""
    transformer_loading_pct: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Likewise for those of ``net.trafo``, and then of ``net.trafo3w``."""
    age_steps: np.ndarray | int = 0
    """How many steps older each home's readings are, if ``control.links`` is faulty."""
    tap_position: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    """For each of ``plant.wiring.feeder.tap_changers``. A higher one raises the voltage."""

    def __post_init__(self) -> None:
        if self.station is not None:
            object.__setattr__(self, "stations", (self.station, *self.stations[1:]))

    @property
    def min_vm_pu(self) -> float:
        """The lowest voltage of any monitored node."""
        return float(self.node_vm_pu.min())

    @property
    def max_vm_pu(self) -> float:
        """The highest voltage of any monitored node."""
        return float(self.node_vm_pu.max())

    @property
    def max_line_loading_pct(self) -> float:
        """The highest loading of a line; NaN if none has a rating."""
        return float(np.fmax.reduce(self.line_loading_pct, initial=np.nan))

    @property
    def max_transformer_loading_pct(self) -> float:
        """The highest loading of a transformer; NaN if none has a rating."""
        return float(np.fmax.reduce(self.transformer_loading_pct, initial=np.nan))


@dataclass(frozen=True)
class Commands:
    """Commands for the coming step. Those for homes are one value, or one for each home.

    Those for stations are likewise one value, or one for each station. NaN leaves a tank, battery
    or charger to itself. Homes that do not take part ignore all of them. ``ports`` has, by name,
    every command that has no field here, as those of your own models, devices and assets, and
    ``import_limit_kw``, ``export_limit_kw``, ``device_limit_kw``, ``inverter_kvar``,
    ``tap_position``, for ordinary homes ``heat_pump_limit_kw`` and ``cooling_offset_k``, and for a
    commercial station ``station_least_kw``, ``station_stacks`` and ``station_standby``.
    ``reported`` has further columns for the result's ``homes``, the same ones in every step.
    """

    heat_pump_allowed: ArrayLike = True
    tank_setpoint_degc: ArrayLike = math.nan
    zone_offset_k: ArrayLike = 0.0
    battery_kw: ArrayLike = math.nan
    ev_kw: ArrayLike = math.nan
    station_limit_kw: Any = math.inf
    station_import_kw: Any = math.inf
    compressor: str | Sequence[str] = "latch"
    ports: Mapping[str, ArrayLike] = field(default_factory=dict)
    status: Literal["ok", "fallback"] = "ok"
    reported: Mapping[str, ArrayLike] = field(default_factory=dict)

    @classmethod
    def of(cls, values: Mapping[str, Any], **more: Any) -> Commands:
        """From the declared names, whether or not they have a field."""
        named, own = {**values, **more}, {one.name for one in fields(cls)}
        ports = {name: value for name, value in named.items() if name not in own}
        return cls(**{name: named[name] for name in named.keys() & own}, ports=ports)

    def by_name(self) -> dict[str, Any]:
        """Every command in one dict, with those of ``ports``."""
        apart = ("ports", "status", "reported")
        return {n: value for n, value in vars(self).items() if n not in apart} | dict(self.ports)


def one_or_each(values: Sequence[Any]) -> Any:
    """A command for the stations: with one station, a plain value."""
    return values[0] if len(values) == 1 else np.array(values)


class Controller(Stateful):
    """The base of every controller. Subclass it and override ``decide``.

    By itself it gives no command, which leaves the homes to their thermostats.
    """

    lookahead_hours = 0.0
    """How much forecast ``decide`` gets, up to the study's ``control.horizon_hours``."""
    needs_twins = False
    """Whether ``plant.twins`` and ``plant.warm_up`` are filled."""
    has_own_links = False
    """Whether a part of it sits in the homes, so that it applies ``control.links`` itself."""
    STATE: ClassVar[tuple[str, ...]] = ()
    """The attributes that change from step to step, which a checkpoint saves."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def lookahead_steps(self, step: int) -> int:
        """The length of the forecast wanted for this step; with 0 it is ``None``."""
        return self.plant.clock.steps_in(self.lookahead_hours)

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        """The commands for the coming step, from the measurements of the step before.

        ``forecast`` starts with the coming step. It is ``None`` if ``lookahead_hours`` is 0.
        """
        return Commands()

    def finish(self, measured: Measurements) -> None:
        """Called with the measurements of the last step, if the run gets that far."""

    def close(self) -> None:
        """Called once when the run ends, however it ends."""
