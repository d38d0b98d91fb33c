"""Output ports, from a mapping or from what a file exchanges."""

from collections.abc import Sequence
from typing import Literal

from buildings.errors import ModelError
from buildings.imported import _idf, _units
from buildings.imported._external import ExternalOutput
from buildings.imported._opened import Opened, lost_outputs
from buildings.imported._trial import Quantity
from buildings.imported.mapping import Reading
from buildings.ports import Output, Source
from buildings.spelling import nearest

Found = tuple[Quantity, tuple[str | None, ...]]


def variable_in(reading: Reading) -> str:
    """The variable's name, less the ``[unit]`` that comes with a name copied from a listing."""
    return reading.name.rpartition(",")[2].partition("[")[0].strip()


def mapped_output(
    port: str, readings: Sequence[Reading], opened: Opened, external: Sequence[ExternalOutput]
) -> Output:
    where = f"{opened.path}: outputs.{port}"
    wanted = _units.port_unit(port, where)
    sources: list[Source] = []
    quantities = []
    for reading in readings:
        quantity, keys = _resolve(reading, opened, external, where)
        own_meter = [m for m in _idf.of_kind(opened.objects, "Meter:Custom*") if keys == (None,)]
        own_meter = [m for m in own_meter if m.name.upper() == quantity.name.upper()]
        if lost := lost_outputs(own_meter, opened.available):
            raise ModelError(f"{where}: {lost[0]}.")
        if wanted is not None and _rate_unit(quantity) not in _units.FACTORS[wanted]:
            fits = " or ".join(unit or "no unit" for unit in _units.FACTORS[wanted])
            raise ModelError(
                f"{where}: {quantity.name!r} is in {quantity.unit or 'no unit'}; a port in "
                f"{wanted} takes {fits}{' or J' if fits == 'W' else ''}."
            )
        quantities.append(quantity)
        sources += [Source(quantity.name, key, reading.scale) for key in keys]
    first = quantities[0]
    if other := next((q for q in quantities if q.unit != first.unit), None):
        raise ModelError(
            f"{where}: {first.name!r} is in {first.unit} and {other.name!r} in {other.unit}; "
            "expected one unit. Most rates in W have a twin in J, whose name ends in Energy."
        )
    if len({(source.name, source.key) for source in sources}) < len(sources):
        raise ModelError(f"{where}: the same value is named twice, and would count twice.")
    unit = wanted or _rate_unit(first)
    scale = _units.FACTORS[wanted][_rate_unit(first)] if wanted else 1.0
    additive = first.summed or unit in _units.ADDITIVE
    over_step: Literal["end", "mean", "rate"] = (
        "rate" if first.summed else "mean" if additive or "W/" in unit else "end"
    )
    combine: Literal["sum", "min"] = "min" if port == "zone_degc" else "sum"
    if len(sources) > 1 and not additive and combine == "sum":
        scale /= len(sources)
        opened.notes.append(f"{port} is the plain mean of {len(sources)} values.")
    return Output(port, tuple(sources), over_step, _units.fmi_unit(unit), scale, combine)


def exchanged_output(port: str, output: ExternalOutput, opened: Opened) -> Output:
    """The value in EnergyPlus's own unit, as its external interface sends it.

    That is the value reported for the zone time step just ended: a mean over it for a variable of
    the HVAC time step, and a sum over it for an amount.
    """
    quantity, keys = _find(output.key, output.variable, opened, output.origin)
    if len(keys) > 1:
        raise ModelError(f"{output.origin}: expected one key, of {_idf.listed(keys)}.")
    sources = (Source(quantity.name, keys[0]),)
    unit = _units.fmi_unit(quantity.unit)
    if quantity.summed:
        return Output(port, sources, "rate", unit, scale=opened.step_s)
    is_state = quantity.per_zone_step and unit not in _units.ADDITIVE and "W/" not in unit
    return Output(port, sources, "end" if is_state else "mean", unit)


def _rate_unit(quantity: Quantity) -> str:
    return _units.per_second(quantity.unit) if quantity.summed else quantity.unit


def _resolve(
    reading: Reading, opened: Opened, external: Sequence[ExternalOutput], where: str
) -> Found:
    key, variable = reading.name.rpartition(",")[0].strip(), variable_in(reading)
    if not key:
        named = [output for output in external if output.port == variable]
        named += [output for output in external if output.port.upper() == variable.upper()]
        if named:
            return _find(named[0].key, named[0].variable, opened, where)
    quantity, keys = _find(key, variable, opened, where, [output.port for output in external])
    if not key and len(keys) > 1:
        raise ModelError(
            f"{where}: {quantity.name!r} exists for {_idf.listed(keys)}. Write "
            f'"{keys[0]}, {quantity.name}" for one of them, or "*, {quantity.name}" for all.'
        )
    return quantity, keys


def _find(key: str, variable: str, opened: Opened, where: str, also: Sequence[str] = ()) -> Found:
    available, variable = opened.available, opened.output_name(variable)
    if variable.upper() in available.meters:
        return available.meters[variable.upper()], (None,)
    quantity = available.variables.get(variable.upper())
    if quantity is None:
        names = [q.name for q in (*available.variables.values(), *available.meters.values())]
        raise ModelError(
            f"{where}: the model has no variable or meter {variable!r}. "
            + nearest(variable, [*names, *also])
        )
    keys = tuple(k for k in quantity.keys if key in ("", "*") or k.upper() == key.upper())
    if not keys:
        raise ModelError(
            f"{where}: {quantity.name!r} has no key {key!r}. {nearest(key, quantity.keys)}"
        )
    return quantity, keys
