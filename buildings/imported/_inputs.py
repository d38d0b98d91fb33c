"""Input ports, from a mapping, each checked to reach something that the model obeys."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from buildings.errors import ModelError
from buildings.imported import _erl, _idf, _units
from buildings.imported._external import ExternalInput
from buildings.imported._idf import IdfObject
from buildings.imported._opened import Opened
from buildings.imported._schema import named_fields, own_kinds
from buildings.imported._trial import Actuator
from buildings.imported._upgrade.rules import actuator_now
from buildings.imported.mapping import Target
from buildings.ports import HOME_INPUTS, Input
from buildings.spelling import nearest

SCHEDULE_KINDS = ("Schedule:Year", "Schedule:Compact", "Schedule:Constant", "Schedule:File")
User = tuple[IdfObject, str]


@dataclass(frozen=True)
class _Link:
    """``actuator`` gets the port's value times ``scale`` plus ``offset``."""

    actuator: Actuator
    scale: float
    offset: float
    initial: float | None
    unit: str
    external: bool


def schedule_users(objects: list[IdfObject]) -> dict[str, list[User]]:
    """For each schedule's name in capitals, the objects and fields that follow it during a run."""
    users: dict[str, list[User]] = {
        schedule.name.upper(): [] for schedule in _idf.of_kind(objects, *SCHEDULE_KINDS)
    }
    controls = _idf.of_kind(objects, "ZoneControl:*")
    in_use = {text.upper() for control in controls for text in control.fields}
    erl_names = _erl.names_read(objects)
    for item in objects:
        if item.kind.startswith(("Sizing", "Schedule", "EnergyManagementSystem:Actuator")):
            continue
        if item.kind.startswith("ThermostatSetpoint") and item.name.upper() not in in_use:
            continue
        rules = own_kinds()[item.kind.upper()].rules
        for field, text in named_fields(item):
            if text.upper() not in users:
                continue
            if item.kind == "EnergyManagementSystem:Sensor":
                follows = item.field(2).upper() == "SCHEDULE VALUE" and field != "name"
                follows = follows and item.name.upper() in erl_names
            else:
                lists = rules.get(field, {}).get("object_list", ())
                follows = "ScheduleNames" in lists or (not lists and "schedule" in field)
            if follows:
                users[text.upper()].append((item, field))
    return users


def is_temperature(user: User) -> bool:
    item, field = user
    if item.kind == "SetpointManager:Scheduled":
        return "TEMPERATURE" in item.field(1).upper()
    return "temperature" in field and "control_type" not in field


class InputLinker:
    """Builds the inputs of one model. ``added`` collects the objects that they need."""

    def __init__(self, opened: Opened) -> None:
        self.added: list[IdfObject] = []
        self._written: dict[str, str] = {}
        self._opened = opened
        self._users = schedule_users(opened.objects)
        self._erl_read = _erl.names_read(opened.objects)
        externals = {item.name.upper() for item in opened.interface.inputs if item.actuator}
        self._erl_actuators = {
            ", ".join(item.fields[1:4]).upper(): item
            for item in _idf.of_kind(opened.objects, "EnergyManagementSystem:Actuator")
            if item.name.upper() not in externals
        }

    def link(self, port: str, targets: Sequence[Target]) -> Input:
        where = f"{self._opened.path}: inputs.{port}"
        wanted = _units.port_unit(port, where)
        unshared = len(targets) > 1 and any(target.scale is None for target in targets)
        if wanted in _units.ADDITIVE and unshared:
            raise ModelError(
                f"{where}: each of its {len(targets)} targets would get the whole amount. Give "
                'each its share, as { name = "...", scale = 0.5 }.'
            )
        links = [self._link(port, wanted, target, where) for target in targets]
        first = links[0]
        unit = _units.fmi_unit(wanted or first.unit)
        # Allowing the heat pump hands it back to the model: a 1 would override its timer, and some
        # actuators take it as an order to run.
        releasing = [
            port == "heat_pump_allowed" and target.scale is None and not link.external
            for link, target in zip(links, targets, strict=True)
        ]
        if len(links) == 1 and not releasing[0]:
            start = None if first.initial is None else (first.initial - first.offset) / first.scale
            return as_input(port, first.actuator, start, unit, first.scale, first.offset)
        carrier = f"cosim_input_{port if port in HOME_INPUTS else len(self._written)}"
        relayed = []
        for index, (link, releases) in enumerate(zip(links, releasing, strict=True)):
            name = f"{carrier}_to{index}"
            scale, offset = _erl.number(link.scale), _erl.number(link.offset)
            statements = f"SET {name} = ({carrier} * {scale}) + {offset}"
            if releases:
                statements = f"IF {carrier} < 0.5\nSET {name} = 0\nELSE\nSET {name} = Null\nENDIF"
            relayed.append((name, link.actuator, statements))
        self.added += _erl.to_actuators(carrier, None, relayed)
        return as_input(port, _erl.carrier(carrier), None, unit)

    def why_no_effect(
        self, actuator: Actuator, external: ExternalInput | None = None
    ) -> str | None:
        """Why writing to an actuator would change nothing, if that can be told from the file."""
        if external and external.kind == "variable" and external.name.upper() not in self._erl_read:
            return "no Erl program reads it"
        if external and external.actuator:
            actuator = external.actuator
        if rival := self._erl_actuators.get(str(actuator).upper()):
            return f"the model's own {rival} would overwrite it"
        if actuator.control_type == "Schedule Value" and not self._users.get(actuator.key.upper()):
            return "nothing in the model reads it during a run"
        return None

    def _link(self, port: str, wanted: str | None, target: Target, where: str) -> _Link:
        actuator, external = self._find(target.name, where)
        if reason := self.why_no_effect(actuator, external):
            raise ModelError(f"{where}: {target.name!r} would have no effect: {reason}.")
        if rival := self._written.get(str(actuator).upper()):
            raise ModelError(f"{where}: {target.name!r} is already written by {rival}.")
        self._written[str(actuator).upper()] = port
        final = actuator
        if external is not None and external.actuator is not None:
            final = self._opened.available.actuators.get(str(external.actuator).upper(), actuator)
        factor = 1.0
        if external is not None and external.kind == "variable":
            if target.scale is None:
                _check_schedule(wanted, target.name, [], where)
        elif final.control_type == "Schedule Value":
            users = self._users.get(final.key.upper(), [])
            if target.scale is None:
                _check_schedule(wanted, target.name, users, where)
            readers = _idf.listed(dict.fromkeys(f"{i.kind} {i.name!r}" for i, _ in users))
            self._opened.notes.append(
                f"{port}, once set, replaces {target.name!r} wherever it is used: {readers}."
            )
        elif wanted is not None and final.unit in _units.FACTORS[wanted]:
            factor /= _units.FACTORS[wanted][final.unit]
        elif wanted is not None and (wanted == "on/off" or final.unit in ("", "unknown")):
            if target.scale is None:
                raise ModelError(
                    f"{where}: the port is in {wanted}, but the unit of {target.name!r} is "
                    f"{final.unit or 'not stated'}. If that is meant, give it a scale."
                )
        elif wanted is not None:
            raise ModelError(
                f"{where}: the port is in {wanted}, but {target.name!r} takes {final.unit}."
            )
        initial = external.initial if external else None
        scale = factor * (target.scale or 1.0)
        return _Link(actuator, scale, target.offset, initial, final.unit, external is not None)

    def _find(self, name: str, where: str) -> tuple[Actuator, ExternalInput | None]:
        actuators = self._opened.available.actuators
        externals = self._opened.interface.inputs
        spelt = re.sub(r"\s*,\s*", ", ", name.strip()).upper()
        if "," in name:
            spelt = re.sub(r",? *\[[^\]]*\]$", "", spelt)
            spelt = actuator_now(spelt, self._opened.version).upper()
            for external in externals:
                if spelt in (str(external.actuator).upper(), str(external.carrier).upper()):
                    return external.carrier, external
            if spelt in actuators:
                return actuators[spelt], None
            raise ModelError(
                f"{where}: the model has no actuator {name!r} (component name, component type, "
                f"control type). {nearest(name, map(str, actuators.values()))}"
            )
        named = [item for item in externals if item.fmu_name == name.strip()]
        named += [item for item in externals if spelt in (item.name.upper(), item.fmu_name.upper())]
        if named:
            return named[0].carrier, named[0]
        schedules = _idf.of_kind(self._opened.objects, *SCHEDULE_KINDS)
        for schedule in schedules:
            actuator = actuators.get(f"{spelt}, {schedule.kind}, Schedule Value".upper())
            if schedule.name.upper() == spelt and actuator is not None:
                return actuator, None
        names = [schedule.name for schedule in schedules]
        names += [text for item in externals for text in (item.name, item.fmu_name) if text]
        raise ModelError(
            f"{where}: the model has no schedule or ExternalInterface input {name!r}. "
            + nearest(name, names)
        )


def _check_schedule(wanted: str | None, name: str, users: list[User], where: str) -> None:
    """A schedule has no unit of its own, so the fields that follow it have to tell."""
    fields = [user for user in users if user[0].kind != "EnergyManagementSystem:Sensor"]
    if wanted in _units.ADDITIVE:
        raise ModelError(
            f"{where}: the port is in {wanted}, and {name!r} has no unit. Give the value that it "
            f'takes for 1 {wanted}, as {{ name = "{name}", scale = ... }}, or name an actuator.'
        )
    misfits = [user for user in fields if wanted and is_temperature(user) != (wanted == "degC")]
    if misfits:
        item, field = misfits[0]
        raise ModelError(
            f"{where}: the port is in {wanted}, but {name!r} is the {field} of {item}. If that is "
            f'meant, say how it scales, as {{ name = "{name}", scale = 1 }}.'
        )


def as_input(
    port: str,
    actuator: Actuator,
    start: float | None,
    unit: str,
    scale: float = 1.0,
    offset: float = 0.0,
) -> Input:
    return Input(
        port,
        actuator.component_type,
        actuator.control_type,
        actuator.key,
        start,
        unit,
        scale,
        offset,
    )
