"""The ports of a user's FMU, under the names and in the units that the study gives them."""

from collections.abc import Mapping
from dataclasses import replace

from buildings.fmu.describe import Variable, describe_fmu
from buildings.fmu.group import Link, Member
from cosim.assets.port_units import converted, port_unit
from cosim.errors import InputError
from cosim.study.schema_homes import Kind


def kind_member(name: str, keys: Kind) -> Member:
    """The FMU of a kind of home, with the links that the study gives."""
    assert keys.file is not None
    ports = {}
    for port, (link, *more) in (keys.inputs | keys.outputs).items():
        if more:
            raise InputError(f"{port}: an FMU's port takes one variable")
        ports[port] = Link(link.name, link.scale or 1.0, getattr(link, "offset", 0.0))
    return Member(name, keys.file, ports, keys.parameters)


def member_ports(member: Member) -> tuple[list[str], list[str]]:
    """Its inputs and its outputs. A variable that the FMU lacks raises ``ModelError``."""
    variables = _variables(member)
    inputs = [port for port, variable in variables.items() if variable.causality == "input"]
    return inputs, [port for port in variables if port not in inputs]


def in_port_units(
    member: Member, units: Mapping[str, str] | None = None
) -> tuple[Member, list[str]]:
    """The member with every port linked and converted from the unit that the FMU declares.

    ``units`` has the units that the study states, by variable. The notes tell of each conversion,
    and of each unit that had to be taken on trust.
    """
    fmu, variables = describe_fmu(member.path), _variables(member)
    stated = {fmu.variable(name).name: unit for name, unit in (units or {}).items()}
    measured = {variable.name for port, variable in variables.items() if port_unit(port)}
    if idle := sorted(stated.keys() - measured):
        raise InputError(
            f"units.{idle[0]}: expected a variable that is mapped to a port with a unit: "
            f"{', '.join(sorted(measured))}"
        )
    links, notes = {}, []
    for port, variable in variables.items():
        given = member.ports.get(port, variable.name)
        link = Link(given) if isinstance(given, str) else given
        links[port], note = converted(
            port, link, variable, stated.get(variable.name), is_inferred=fmu.packed is not None
        )
        notes += [note] if note else []
    return replace(member, ports=links), notes


def _variables(member: Member) -> Mapping[str, Variable]:
    fmu = describe_fmu(member.path)
    for name in member.parameters:
        if fmu.variable(name).start is None:
            raise InputError(f"{name!r} has no start value to replace")
    variables = {
        port: fmu.variable(link if isinstance(link, str) else link.variable)
        for port, link in member.ports.items()
    }
    for port, variable in variables.items():
        if variable.is_array:
            raise InputError(f"{port}: {variable.name!r} is an array; expected {variable.elements}")
        if variable.causality == "parameter" or not variable.is_number:
            raise InputError(f"{port}: {variable.name!r} is a parameter, or is not one number")
    unmapped = {v.name: v for v in (*fmu.inputs, *fmu.outputs) if v not in variables.values()}
    return unmapped | variables
