"""A co-simulation FMU as the controller, such as a Simulink or Modelica model.

An FMU that measures something of a home gets one instance for each home.
Otherwise one instance commands all homes alike.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np

from buildings.errors import EngineError, ModelError
from buildings.fmu.describe import describe_fmu
from buildings.fmu.group import FmuGroup, Member, check_member
from buildings.ports import HOME_OUTPUTS
from cosim.assets.conditions import Conditions
from cosim.assets.ports import in_port_units, member_ports
from cosim.control.adapter import BUNDLED_COMMANDS
from cosim.control.base import Commands, Controller, Measurements, Plant
from cosim.errors import InputError, SimulationError
from cosim.signals import Command
from cosim.study.document import nearest
from cosim.study.schema import Study
from cosim.study.schema_control import Control

_COMMON: dict[str, Callable[[Measurements], float]] = {
    "min_vm_pu": lambda m: m.min_vm_pu,
    "max_vm_pu": lambda m: m.max_vm_pu,
    "max_line_loading_pct": lambda m: m.max_line_loading_pct,
    "max_transformer_loading_pct": lambda m: m.max_transformer_loading_pct,
    "homes_kw": lambda m: m.homes["p_kw"].sum(),
    "green_kw": lambda m: m.conditions.wind_kw[0] + m.conditions.pv_kw[0],
    "outdoor_degc": lambda m: m.conditions.outdoors.outdoor_degc[0],
    "store_bar": lambda m: min((state.store_bar for state in m.stations), default=np.nan),
    "tap_position": lambda m: min(m.tap_position, default=np.nan),
    "hour": lambda m: m.time.hour + m.time.minute / 60,
}
_OF_A_HOME = ("vm_pu", *HOME_OUTPUTS)
_MEASUREMENTS = (*_COMMON, "import_price_per_kwh", *_OF_A_HOME)


def _member(control: Control) -> tuple[Member, list[str]]:
    assert control.file is not None
    ports = control.inputs | control.outputs
    return in_port_units(Member("controller", control.file, ports, control.options), control.units)


def check_controller(study: Study, commands: Iterable[Command] = BUNDLED_COMMANDS) -> list[str]:
    """Raise ``InputError`` if the FMU cannot control this study. Returns notes on it."""
    for name, value in study.control.options.items():
        if not isinstance(value, int | float | str):
            raise InputError(
                f"options.{name}: expected a number or text. Put a name with dots in quotes"
            )
    member, notes = _member(study.control)
    if check_member(member, study.run.importer).is_energyplus:
        raise InputError(f"{member.path} is a building; name it under homes.kinds")
    measured, _ = _ports(study.control, member, commands)
    if "store_bar" in measured and not study.station_tables:
        raise InputError("inputs.store_bar: expected station.enabled = true")
    if unset := [name for name in member_ports(member)[0] if name not in measured]:
        notes.append(f"the inputs {', '.join(unset)} keep their start values.")
    return notes


def _ports(
    control: Control, member: Member, declared: Iterable[Command]
) -> tuple[list[str], list[str]]:
    """The measurements that the FMU takes and the commands that it gives."""
    inputs, outputs = member_ports(member)
    commands = [command.name for command in declared if command.is_number]
    for table, mapped, known, found in (
        ("inputs", control.inputs, _MEASUREMENTS, inputs),
        ("outputs", control.outputs, commands, outputs),
    ):
        for port, variable in mapped.items():
            if port not in known:
                raise InputError(
                    f"{table}.{port}: expected one of {', '.join(known)}.{nearest(port, known)}"
                )
            if port not in found:
                raise InputError(f"{table}.{port}: {variable!r} is not one of the FMU's {table}")
    given = [name for name in outputs if name in commands]
    if not given:
        raise InputError(f"outputs: map at least one of {', '.join(commands)} to the FMU")
    return [name for name in inputs if name in _MEASUREMENTS], given


class FmuController(Controller):
    """Each step sets the inputs, steps the FMU, and takes its outputs as that step's commands."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        member, _ = _member(plant.control)
        self._inputs, self._outputs = _ports(plant.control, member, plant.commands)
        self._is_per_home = any(name in _OF_A_HOME for name in self._inputs)
        count = plant.home_count if self._is_per_home else 1
        members = [replace(member, name=f"controller {number + 1}") for number in range(count)]
        clock = plant.clock
        first = -clock.lead_in_steps if plant.control.warm_up else 0
        year, self._origin_s = clock.local(first).year, 0.0
        if describe_fmu(member.path).packed:  # its time is its date
            self._origin_s = (clock.start - datetime(year, 1, 1)).total_seconds()
        try:
            self._group = FmuGroup(
                members,
                start_s=self._origin_s + first * clock.step_s,
                stop_s=self._origin_s + clock.steps * clock.step_s,
                importer=plant.run.importer,
                timeout_s=plant.run.timeout_s,
                start_timeout_s=plant.run.start_timeout_s,
                year=year,
            )
        except EngineError as error:
            raise SimulationError(f"The controller failed to start: {error}") from None

    def lookahead_steps(self, step: int) -> int:
        return int("import_price_per_kwh" in self._inputs)

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        values = {"vm_pu": measured.home_vm_pu, **measured.homes}
        values |= {name: np.asarray(read(measured)) for name, read in _COMMON.items()}
        if forecast is not None:
            own, by_home = forecast.import_price_per_kwh, forecast.home_import_price_per_kwh
            values["import_price_per_kwh"] = (by_home if self._is_per_home else own)[0]
        clock = self.plant.clock
        time_s = self._origin_s + measured.step * clock.step_s
        try:
            outputs = self._group.step(time_s, clock.step_s, {n: values[n] for n in self._inputs})
        except (EngineError, ModelError) as error:
            raise SimulationError(f"{clock.label(measured.step)}: {error}") from None
        of_homes = {command.name for command in self.plant.commands if command.scope == "home"}
        return Commands.of(
            {n: outputs[n] if n in of_homes else float(outputs[n].min()) for n in self._outputs}
        )

    def close(self) -> None:
        try:
            self._group.close()
        except EngineError as error:
            raise SimulationError(f"The controller failed as it ended: {error}") from None
