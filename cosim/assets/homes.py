"""All homes of a study as one asset, whatever engine computes each."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from buildings.cache import digest
from buildings.dwelling.fleet import DwellingFleet, Home
from buildings.dwelling.ports import COOLING_OFFSET, DWELLING_OUTPUTS, LIMIT
from buildings.errors import EngineError
from buildings.ports import HOME_INPUTS, HOME_OUTPUTS
from buildings.reduced.twin import Twin
from cosim.assets.ahead import Ahead, Given
from cosim.assets.base import Asset, Context
from cosim.assets.conditions import PROGRAMMES, USES, Conditions
from cosim.assets.dwellings import FmuDwellings, ReducedDwellings, own_fabrics, with_fabrics
from cosim.assets.engines import (
    HEAT_OFFER,
    FmuHomes,
    TwinHomes,
    energyplus_identity,
    input_ports,
    twin_of,
)
from cosim.assets.fabric import Fabric
from cosim.assets.fitting import Fits
from cosim.assets.population import Population
from cosim.assets.step import HomesStep, or_zero
from cosim.clock import SHUFFLE_HOURS, Progress
from cosim.errors import InputError, SimulationError
from cosim.signals import Command, Input, Output, of_kind
from cosim.streams import stream
from cosim.study import schema_homes
from cosim.study.schema import HeatRecovery

HEATING_COMMANDS = (
    Command("heat_pump_allowed", "", "0 blocks it", "home", 1.0, choices=(0, 1)),
    Command("tank_setpoint_degc", "°C", "Unset, the home's own", "home", low=10, high=70),
    Command("zone_offset_k", "K", "Added to the occupants' set-points", "home", 0.0, -15, 15),
)
DWELLING_COMMANDS = (
    Command(LIMIT, "kW", "The most for it and its back-up heater", "home", np.inf, low=0),
    Command(COOLING_OFFSET, "K", "Added to the cooling set-point", "home", 0.0, -15, 15),
)
METER_COMMANDS = (
    Command(
        "import_limit_kw", "kW", "Charger and battery keep the meter under it", "home", np.inf, 0
    ),
    Command("export_limit_kw", "kW", "Likewise the battery, and then the PV", "home", np.inf, 0),
    Command(
        "device_limit_kw",
        "kW",
        "An import limit that exempts all but heat pump, immersion heater, charger and battery",
        "home",
        np.inf,
        0,
    ),
)
_REACTIVE = Command("inverter_kvar", "kvar", "Absorbed by the PV; unset, its own curve", "home")
_STATES = ("zone_degc", "living_degc", "downstairs_degc", "upstairs_degc", "tank_degc")
OUTPUTS = (
    *(
        Output(
            name,
            "kW" if name.endswith("kw") else "°C",
            meaning,
            "home",
            name in (*_STATES, "heat_pump_kw"),
        )
        for name, meaning in HOME_OUTPUTS.items()
    ),
    Output("pvt_heat_kw", "kW", "Heat from the panels into the tank", "home"),
    Output("recovered_heat_kw", "kW", "Heat from a station into the tank", "home"),
    Output("fabric_kwh", "kWh", "Heat in the fabric, above that at 20 °C", "home", is_state=True),
    Output("pv_curtailed_kw", "kW", "What the panels could have made besides `pv_kw`", "home"),
    Output("q_kvar", "kvar", "Reactive power", "home"),
)
"""The columns that every home has, before those of its devices and of its own model."""
_UNITS = {"kw": "kW", "kwh": "kWh", "degc": "°C", "starts": ""}
_OF_DWELLINGS = [
    Output(name, _UNITS[name.rpartition("_")[2]], meaning, "home", name == "standby_kw")
    for name, meaning in DWELLING_OUTPUTS.items()
]
_OWED = Output("devices_owed_kwh", "kWh", "Put off by users' devices", "home", is_state=True)

_SHUFFLE_K = (-10.0, 5.0)
_MIXING_TOLERANCE_K = 0.1  # EnergyPlus mixes tap water no closer, so less is not a cold tap
_USUAL_RISE_K = 30.0  # from the mains to the taps, in a model that does not say
_HOT_ENOUGH_K = 3.0  # nor is it one if the tank's outlet ends the step this far above the taps
_WARM_UP_MEANS = ("heat_pump_kw", "heat_pump_heat_kw", "space_heat_kw")
_FUEL_PORTS = ("heat_pump_kw", "immersion_kw")


class Homes(Asset):
    """Call ``warm_up`` once, and then step on from where that ends.

    ``piped`` has, for each station, the homes whose tanks share its waste heat, and its keys.
    """

    STATE = ("_engines", "_fabric", "_devices")

    def __init__(
        self,
        name: str,
        settings: schema_homes.Homes,
        context: Context,
        population: Population,
        piped: Sequence[tuple[np.ndarray, HeatRecovery]] = (),
    ) -> None:
        super().__init__(name, settings, context)
        self.population, self._piped = population, piped
        self.twins: dict[str, Twin] = {}
        self._twin_by_model: dict[int, Twin] = {}
        self._own_fabrics = own_fabrics(context, population)
        self._engines: list[Ahead | FmuHomes | TwinHomes | ReducedDwellings] = []
        self._stack = ExitStack()
        kinds, index = population.kinds, population.kind_index
        ports = [input_ports(kind) for kind in kinds]
        self.has_input = {
            name: np.array([name in of_kind for of_kind in ports])[index]
            for name in set(HOME_INPUTS).union(*ports)
        }
        houses = [kind.house for kind in kinds]
        taps_degc = [house.tap_degc if house else np.inf for house in houses]
        self._hot_enough_degc = np.array(taps_degc)[index] + _HOT_ENOUGH_K
        rise_k = [house.tap_degc - house.mains_degc if house else _USUAL_RISE_K for house in houses]
        self._mixing_tolerance = _MIXING_TOLERANCE_K / np.array(rise_k)[index]
        self._devices = [
            kind(keys, owners, context.clock) for kind, keys, owners in population.devices.values()
        ]
        self.past: deque[HomesStep] = deque(maxlen=1)
        means = _WARM_UP_MEANS + ("cooling_kw", "standby_kw") * bool(population.is_ordinary.any())
        self.warm_up_kw = {name: np.zeros(len(population)) for name in means}

        of_devices = [signal for device in self._devices for signal in device.signals]
        self._flexible = [d.power for d in self._devices if of_kind(Command, d.signals)]
        self._own_ports = sorted(self.has_input.keys() - {*HOME_INPUTS, LIMIT, COOLING_OFFSET})
        self._is_ordinary = population.is_ordinary
        self._heating = [
            *HEATING_COMMANDS,
            *(c for c in DWELLING_COMMANDS if c.name in self.has_input),
        ]
        self._commands = [*self._heating, *of_kind(Command, of_devices), *METER_COMMANDS, _REACTIVE]
        self.columns = [*OUTPUTS, *_OF_DWELLINGS * bool(self._is_ordinary.any())]
        self.columns += of_kind(Output, of_devices)
        self.columns += [_OWED] * any(device.owed for device in self._devices)
        self.signals = (
            *self._commands,
            *(Command(port, "", "An input of your own model", "home") for port in self._own_ports),
            # A station runs on what the homes leave, so its heat reaches them in the next step.
            Input("waste_heat_kw", "kW", sources=("station.each_waste_heat_kw",), lagged=True),
            *self.columns,
            Output("total_kw", "kW", "Net power of all homes"),
            Output("before_batteries_kw", "kW", "The same without what batteries discharge"),
            Output("ordered_kvar", "kvar", "What each inverter is told to absorb", "home"),
            Output("deferrable_kw", "kW", "Heat pump, car and battery charging", "home"),
        )

    def twin(self, kind_index: int) -> Twin:
        kind = self.population.kinds[kind_index]
        if id(kind.model()) not in self._twin_by_model:
            self._twin_by_model[id(kind.model())] = twin_of(self.context, kind)
        return self.twins.setdefault(kind.name, self._twin_by_model[id(kind.model())])

    @cached_property
    def dwellings(self) -> list[Home | None]:
        """Each ordinary home, with the reduced model of its shell."""
        return with_fabrics(self.population, self._own_fabrics)

    def fit(self, progress: Progress, all_twins: bool = False) -> Fits:
        """Fit now what the engines need, and with ``all_twins`` what a controller does.

        What is not fitted here is fitted unseen when it is first used.
        """

        def for_a_controller(index: int) -> None:
            with suppress(InputError):  # `describe_plant` notes each kind that has no twin
                self.twin(index)

        models: list[Callable[[], object]] = [*self._own_fabrics.values()]
        for index, kind in enumerate(self.population.kinds):
            if kind.is_ordinary or kind.engine == "fmu":
                continue
            if kind.engine == "reduced" and index in self.population.kind_index:
                models.append(partial(self.twin, index))
            elif all_twins:
                models.append(partial(for_a_controller, index))
        fits = Fits()
        fits.make(models, progress)
        fits.tell(progress)
        return fits

    def _start_engines(self, alone: range, shared_in: Path | None) -> None:
        """The homes are left to themselves in the steps ``alone``."""
        context, homes, tank_degc = self.context, self.population, self.settings.tank_setpoint_degc
        is_reduced = np.array([kind.engine == "reduced" for kind in homes.kinds])[homes.kind_index]

        def start(engine: Any) -> Any:
            self._stack.callback(engine.close)
            self._engines.append(engine)
            return engine

        if len(own := np.flatnonzero(is_reduced & ~self._is_ordinary)):
            kinds = np.unique(homes.kind_index[own]).tolist()
            start(
                TwinHomes(context, homes, own, {homes.kinds[k].name: self.twin(k) for k in kinds})
            )

        def ahead(own: np.ndarray, engine: Callable[[], Any], *more: object) -> Ahead:
            def given(step: int) -> Given:
                conditions = context.timeline.window(step, 1)
                inputs = self._inputs(conditions, self._left_alone(step))
                return {n: values[own] for n, values in inputs.items()}, conditions.outdoors[0]

            def identity() -> str:
                return digest(energyplus_identity(context, homes, own), repr(more))

            return Ahead(own, engine, alone, given, shared_in, identity)

        if len(own := np.flatnonzero(~is_reduced & ~self._is_ordinary)):
            # Nobody knows what else another tool's FMU reads or writes.
            is_foreign = any(homes.kind_of(home).engine == "fmu" for home in own.tolist())
            fmus = partial(FmuHomes, context, homes, own)
            start(fmus() if is_foreign else ahead(own, fmus))
        fleets = []
        for are_reduced in (True, False):
            if len(own := np.flatnonzero(self._is_ordinary & (is_reduced == are_reduced))):
                dwellings: Any = [self.dwellings[home] for home in own]
                if are_reduced:
                    fleet = start(ReducedDwellings(context, own, dwellings, tank_degc)).fleet
                else:
                    shells = partial(FmuDwellings, context, homes, own, dwellings, tank_degc)
                    start(ahead(own, shells, own.tolist(), dwellings, tank_degc, context.seed))
                    fleet = DwellingFleet(dwellings, context.clock.step_s)
                fleets.append((own, fleet))
        self._fabric = Fabric(homes, context.clock, fleets)

    def warm_up(
        self,
        on_step: Callable[[], None] = lambda: None,
        keep_steps: int = 1,
        until: int = 0,
        alone_until: int | None = None,
        shared_in: Path | None = None,
    ) -> None:
        """Start the engines and leave the homes to themselves up to step ``until``, 0 or less.

        ``past`` keeps the last steps before step 0, and ``warm_up_kw`` mean powers over them all.
        ``alone_until`` is a later step up to which no command or heat will reach the homes, so
        that they can be computed ahead. If that is the run's end, those in EnergyPlus share their
        outputs with other runs through the folder ``shared_in``.
        """
        context = self.context
        alone = range(context.timeline.first, until if alone_until is None else alone_until)
        try:
            self._start_engines(alone, shared_in if alone.stop == context.clock.steps else None)
        except EngineError as error:
            raise SimulationError(f"A home failed to start: {error}") from None

        self.past = deque(maxlen=keep_steps)
        for step in range(context.timeline.first, until):
            self.latest = {"record": self._advance(step, self._left_alone(step))}
            on_step()

    def _left_alone(self, step: int) -> dict[str, np.ndarray]:
        """The commands of a step in which nobody gives any."""
        context, count = self.context, len(self.population)
        own = {c.name: np.full(count, self._own(c), dtype=float) for c in self._commands}
        if step - context.timeline.first < context.clock.steps_in(SHUFFLE_HOURS):
            own["tank_setpoint_degc"] += stream(context.seed, "start").uniform(*_SHUFFLE_K, count)
        return own

    @cached_property
    def _obeyed(self) -> list[tuple[Command, np.ndarray, float]]:
        """Each command, the homes that obey it, and its value in the others."""
        homes = self.population
        return [
            (c, homes.controlled & (homes.has_heat_pump | (c not in self._heating)), self._own(c))
            for c in of_kind(Command, self.signals)
        ]

    def _own(self, command: Command) -> float:
        """The value that leaves a home to itself."""
        is_setpoint = command.name == "tank_setpoint_degc"
        return float(self.settings.tank_setpoint_degc if is_setpoint else command.default)

    def step(self, step: int, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        homes, when, given = self.population, self.context.clock.label(step), {}
        for command, obeys, own in self._obeyed:
            values = command.checked(inputs[command.name], homes.names, when)
            is_unset = np.isnan(values)
            if command.name not in self._own_ports or not is_unset.all():
                given[command.name] = np.where(obeys & ~is_unset, values, own)
        waste_kw = np.full(len(self._piped), inputs["waste_heat_kw"])
        if offers_kw := [
            piped * min(keys.efficiency * heat_kw / piped.sum(), keys.max_kw_per_home)
            for (piped, keys), heat_kw in zip(self._piped, waste_kw, strict=True)
            if piped.any()
        ]:
            given[HEAT_OFFER] = np.sum(offers_kw, axis=0)
        done = self._advance(step, given)
        total_kw = float(done.outputs["p_kw"].sum())
        return {
            **done.outputs,
            "total_kw": total_kw,
            "before_batteries_kw": total_kw + done.given_back_kw,
            "ordered_kvar": given[_REACTIVE.name],
            "deferrable_kw": done.deferrable_kw,
            "record": done,
        }

    def _inputs(
        self, conditions: Conditions, given: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """What the engines get in a step: the occupants' doings, and the commands."""
        inputs = {name: conditions.homes[name][0] for name in (*USES, *PROGRAMMES)}
        inputs |= {name: values for name, values in given.items() if name in self.has_input}
        for name in ("zone_setpoint_degc", "other_setpoint_degc"):
            inputs[name] = inputs[name] + given["zone_offset_k"]
        return inputs

    def _advance(self, step: int, given: Mapping[str, np.ndarray]) -> HomesStep:
        context, count = self.context, len(self.population)
        conditions = replace(context.timeline.now(step), homes=context.timeline.habits(step, 1))
        inputs = self._inputs(conditions, given)
        unset = np.full((len(self.columns), count), np.nan)
        outputs = {column.name: row for column, row in zip(self.columns, unset, strict=True)}
        for engine in self._engines:
            at = slice(None) if len(engine.homes) == count else engine.homes
            own = {name: values[at] for name, values in inputs.items()}
            try:
                answer = engine.step(step, own, conditions.outdoors[0])
            except EngineError as error:
                raise SimulationError(f"{context.clock.label(step)}: {error}") from None
            for name, values in answer.items():
                if name not in outputs:
                    outputs[name] = np.full(count, np.nan)
                outputs[name][at] = values
        if not np.isfinite(outputs["p_kw"]).all():
            name = self.population.names[np.isfinite(outputs["p_kw"]).argmin()]
            raise SimulationError(f"{context.clock.label(step)}: {name} gave no finite p_kw")

        unmet_kw = outputs["hot_water_unmet_kw"]
        is_rounding = unmet_kw <= self._mixing_tolerance * outputs["hot_water_kw"] + 1e-9
        unmet_kw[is_rounding | (outputs["tank_top_degc"] > self._hot_enough_degc)] = 0.0
        outputs["fabric_kwh"] = self._fabric.held_kwh(step, outputs)
        self._heat_with_fuel(outputs)
        if (fixed_kw := self.settings.inverter.export_limit_kw) is not None:
            given = {**given, "export_limit_kw": np.minimum(given["export_limit_kw"], fixed_kw)}
        self._step_devices(step, conditions, given, outputs)
        over_kw = np.maximum(-outputs["p_kw"] - given["export_limit_kw"], 0)
        outputs["pv_curtailed_kw"] = np.minimum(over_kw, or_zero(outputs["pv_kw"]))
        outputs["pv_kw"] -= outputs["pv_curtailed_kw"]
        outputs["p_kw"] += outputs["pv_curtailed_kw"]
        consumed_kw = np.maximum(outputs["p_kw"] + or_zero(outputs["pv_kw"]), 0)
        outputs["q_kvar"] = consumed_kw * context.layout.home_kvar_per_kw
        inputs = {name: np.where(self.has_input[name], v, np.nan) for name, v in inputs.items()}
        has_setpoint = self.has_input["zone_setpoint_degc"] | self.has_input["other_setpoint_degc"]
        inputs["zone_offset_k"] = np.where(has_setpoint, given["zone_offset_k"], np.nan)
        done = HomesStep(inputs, outputs, conditions, self._flexible)
        if step < 0:
            self.past.append(done)
            for name, mean_kw in self.warm_up_kw.items():
                mean_kw += outputs[name] / -context.timeline.first
        return done

    def _heat_with_fuel(self, outputs: dict[str, np.ndarray]) -> None:
        """But for an ordinary home, one with no heat pump has that heat taken off its meter."""
        burns = ~self.population.has_heat_pump & ~self._is_ordinary
        if burns.any():
            if np.isnan(outputs["heat_pump_kw"][burns]).any():
                raise InputError("homes.heat_pump_share: every kind needs the port heat_pump_kw")
            for name in _FUEL_PORTS:
                outputs["p_kw"] -= np.nan_to_num(outputs[name]) * burns
            for name in (*_FUEL_PORTS, "heat_pump_heat_kw"):
                outputs[name] *= ~burns

    def _step_devices(
        self,
        step: int,
        conditions: Conditions,
        given: Mapping[str, np.ndarray],
        outputs: dict[str, np.ndarray],
    ) -> None:
        devices_kw = np.zeros(len(self.population))
        if np.isfinite(given["device_limit_kw"]).any():
            exempt_kw = outputs["p_kw"] - np.nansum([outputs[n] for n in _FUEL_PORTS], axis=0)
            limit_kw = given["device_limit_kw"] + np.maximum(exempt_kw, 0)
            given = {**given, "import_limit_kw": np.minimum(given["import_limit_kw"], limit_kw)}
        for device in self._devices:
            if device.owners.any():
                own = device.step(step, given, conditions, outputs["p_kw"] + devices_kw)
                for column in of_kind(Output, device.signals):
                    outputs[column.name] = np.where(device.owners, own[column.name], np.nan)
                devices_kw = devices_kw + np.where(device.owners, own[device.power], 0)
        if not np.isfinite(devices_kw).all():
            name = self.population.names[np.isfinite(devices_kw).argmin()]
            when = self.context.clock.label(step)
            raise SimulationError(f"{when}: a device of {name} gave no finite power")
        outputs["p_kw"] += devices_kw
        if owed_kwh := [outputs[device.owed] for device in self._devices if device.owed]:
            outputs[_OWED.name] = np.nansum(owed_kwh, axis=0)

    def close(self) -> None:
        try:
            self._stack.close()
        except EngineError as error:
            raise SimulationError(f"A home failed as it ended: {error}") from None

    def provenance(self) -> dict[str, Any]:
        """Which engine computed each kind, and what the engines reported."""
        kinds: dict[str, Any] = {}
        facts: dict[str, Any] = {}
        for kind in self.population.kinds:
            twin = self.twins.get(kind.name)
            kinds[kind.name] = {
                "engine": kind.engine,
                "house": kind.house and kind.house.model_dump(mode="json"),
                "household": None if kind.is_ordinary else kind.household.model_dump(mode="json"),
                "twin_error": twin and twin.error and twin.error.model_dump(mode="json"),
            }
        for engine in self._engines:
            for name, fact in engine.provenance().items():  # counts add up
                old = facts.get(name, type(fact)())
                facts[name] = old + fact if isinstance(fact, int) else old or fact
        return facts | {"kinds": kinds}
