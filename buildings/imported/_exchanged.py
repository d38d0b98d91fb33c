"""Ports that a file brings with it: those of variables.cfg, or of EnergyPlusToFMU."""

import re
from collections import Counter
from dataclasses import replace

from buildings.errors import ModelError
from buildings.imported import _idf, _units
from buildings.imported._bcvtb import Exchange
from buildings.imported._external import ExternalInput, ExternalOutput
from buildings.imported._inputs import InputLinker, as_input
from buildings.imported._opened import Opened
from buildings.imported._outputs import exchanged_output
from buildings.ports import HOME_OUTPUTS, Input, Output
from buildings.spelling import nearest

Named = tuple[dict[str, ExternalInput], list[ExternalOutput]]


def named_by_cfg(exchange: Exchange, opened: Opened) -> Named:
    """The inputs by port name, and the outputs, both in the order of variables.cfg."""
    taken: set[str] = set()

    def port_name(text: str) -> str:
        base = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_") or "value"
        name, count = base, 1
        while name in taken:
            count += 1
            name = f"{base}_{count}"
        taken.add(name)
        return name

    inputs: dict[str, ExternalInput] = {}
    for sent in exchange.inputs:
        same_name = [i for i in opened.interface.inputs if i.name.upper() == sent.name.upper()]
        # EnergyPlus looks up actuators and variables in one table, so either word finds both.
        found = [i for i in same_name if (i.kind == "schedule") == (sent.kind == "schedule")]
        if not found:
            names = (i.name for i in opened.interface.inputs if i.kind == sent.kind)
            hint = f"It is declared as a {same_name[0].kind}." if same_name else ""
            raise ModelError(
                f"{sent.origin}: {opened.path.name} has no ExternalInterface:{sent.kind.title()} "
                f"{sent.name!r}. {hint or nearest(sent.name, names)}"
            )
        if found[0] in inputs.values():
            raise ModelError(f"{sent.origin}: {sent.name!r} is sent twice; expected once.")
        inputs[port_name(sent.name)] = found[0]
    return inputs, [replace(output, port=port_name(output.port)) for output in exchange.outputs]


def named_for_fmu(opened: Opened) -> Named:
    inputs = [item for item in opened.interface.inputs if item.fmu_name]
    outputs = opened.interface.outputs
    counts = Counter([*(item.fmu_name for item in inputs), *(item.port for item in outputs)])
    if twice := [name for name, count in counts.items() if count > 1]:
        raise ModelError(f"{opened.path}: the FMU Variable Name {twice[0]!r} is used twice.")
    return {item.fmu_name: item for item in inputs}, outputs


def exchanged_ports(named: Named, opened: Opened) -> tuple[list[Input], list[Output]]:
    linker = InputLinker(opened)
    inputs = []
    for port, item in named[0].items():
        if reason := linker.why_no_effect(item.carrier, item):
            opened.notes.append(f"The input {port} has no effect: {reason}.")
        actuator = opened.available.actuators.get(str(item.actuator).upper())
        unit = _units.fmi_unit(actuator.unit) if actuator else ""
        inputs.append(as_input(port, item.carrier, item.initial, unit))
    outputs = [exchanged_output(output.port, output, opened) for output in named[1]]
    for output in outputs:
        if output.name in HOME_OUTPUTS and output.unit in ("W", "J"):
            raise ModelError(
                f"{opened.path}: the exchanged {output.name} is in {output.unit}, not in the unit "
                f'of its name. Map it, as {output.name} = "{output.name}", to have it converted.'
            )
    if amounts := [output.name for output in outputs if output.over_step == "rate"]:
        opened.notes.append(
            f"Amounts are given per time step of {opened.step_s // 60} min: {_idf.listed(amounts)}."
        )
    return inputs, outputs
