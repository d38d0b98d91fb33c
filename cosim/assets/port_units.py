"""Convert between the unit of an FMU's variable and the unit that a port's name promises."""

import math
import re

from scipy import constants

from buildings.fmu.describe import BaseUnit, Variable
from buildings.fmu.group import Link
from cosim.errors import InputError

_HOUR_S, _LITRE_M3 = constants.hour, constants.liter
_POWER, _ENERGY, _FLOW, _PRESSURE = "kg m2 s-3", "kg m2 s-2", "m3 s-1", "kg m-1 s-2"


def _units(si: str, factors: dict[str, float], offset: float = 0.0) -> dict[str, BaseUnit]:
    return {name: BaseUnit(si, factor, offset) for name, factor in factors.items()}


# The usual names, for FMUs that do not define their units. Any other needs the FMU's definition.
_NAMED = {
    **_units(_POWER, {"kW": 1e3, "W": 1, "MW": 1e6, "J/s": 1, "kJ/h": 1e3 / _HOUR_S}),
    **_units(_POWER, {"Btu/h": constants.Btu / _HOUR_S, "kBtu/h": 1e3 * constants.Btu / _HOUR_S}),
    **_units(_POWER, {"kvar": 1e3, "var": 1, "Mvar": 1e6}),
    **_units(_ENERGY, {"kWh": 3.6e6, "Wh": 3600, "MWh": 3.6e9, "J": 1, "kJ": 1e3, "MJ": 1e6}),
    **_units("K", {"degC": 1, "C": 1}, constants.zero_Celsius),
    **_units("K", {"K": 1, "degR": 5 / 9}),
    **_units("K", {"degF": 5 / 9}, constants.zero_Celsius - 160 / 9),
    **_units(_FLOW, {"L/s": _LITRE_M3, "L/min": _LITRE_M3 / 60, "L/h": _LITRE_M3 / _HOUR_S}),
    **_units(_FLOW, {"m3/s": 1, "m3/h": 1 / _HOUR_S}),
    **_units("kg s-1", {"kg/s": 1, "kg/h": 1 / _HOUR_S}),
    **_units(_PRESSURE, {"bar": 1e5, "Pa": 1, "kPa": 1e3, "MPa": 1e6, "psi": constants.psi}),
    **_units("m s-1", {"m/s": 1, "km/h": constants.kmh, "mph": constants.mph}),
    **_units("m s-1", {"kn": constants.knot, "ft/s": constants.foot}),
    **_units("kg s-3", {"W/m2": 1, "kW/m2": 1e3}),
    **_units("s", {"h": _HOUR_S, "min": 60, "s": 1}),
    **_units("", {"pu": 1, "%": 0.01}),
}
_SPELLINGS = {
    r"[\s^]|\*\*": "",
    "°": "deg",
    "²": "2",
    "³": "3",
    r"^l/": "L/",
    r"BTU": "Btu",
    r"\b(hr|hours?)$": "h",
    r"\bsec$": "s",
    r"/\((\w+)\)$": r"/\1",
    r"\.?(s|h|m)-(\d)$": r"/\1\2",
    r"(?<=/[shm])1$": "",
    r"W\.h$": "Wh",
    r"^p\.u\.?$": "pu",
    r"^percent$": "%",
}
_PORT_UNITS = {
    "_kw": "kW",
    "_kvar": "kvar",
    "(?<!_per)_kwh": "kWh",
    "_degc": "degC",
    "_offset_k": "K",
    "_l_per_s": "L/s",
    "_bar": "bar",
    "_m_per_s": "m/s",
    "_w_per_m2": "W/m2",
    "vm_pu": "pu",
    "_loading_pct": "%",
    "^hour": "h",
}
# A scale that converts one of these units for one of these ports is refused as a repetition. For
# the others a study may do the conversion by its scale, and such a scale is kept.
_OF_HEATING = ("kW", "degC", "L/s", "bar")
_NEVER_BY_SCALE = ("W", "MW", "J/s", "K", "degF", "m3/s", "L/min", "l/min", "Pa", "kPa", "MPa")
_TYPED_TO = 0.01  # how closely a typed factor is expected to match the exact one
_MOST_COPIES = 20  # in a scale that both converts a unit and counts like loads


def port_unit(port: str) -> str | None:
    return next((unit for end, unit in _PORT_UNITS.items() if re.search(f"{end}$", port)), None)


def converted(
    port: str, link: Link, variable: Variable, stated: str | None, is_inferred: bool
) -> tuple[Link, str]:
    """The link with the conversion in it, and a note, which may be empty.

    A link's own scale acts on the port's side, and its offset on the receiving side. ``stated`` is
    the unit that the study gives the variable. With ``is_inferred`` its own comes from its IDF.
    """
    name, own = repr(variable.name), port_unit(port)
    unit = "" if variable.unit in ("1", "-") else variable.unit
    is_plain = (link.scale, link.offset) == (1, 0)
    if own is None:
        is_price = port.endswith("_per_kwh") and unit and not unit.endswith(("/kWh", "/(kW.h)"))
        return link, f"{name} is in {unit}, and gets prices per kWh unconverted." * bool(is_price)
    found = _to_port(_named(unit), own) or _to_port(variable.base_unit if unit else None, own)
    if unit.endswith("var") != own.endswith("var") and unit.endswith(("var", "W")):
        found = None  # active and reactive power share their base units
    if stated is not None:
        given = found if stated == unit else _to_port(_named(stated), own)
        if given is None:
            raise InputError(f"units.{variable.name}: found {stated!r}; expected {_fitting(own)}")
        if found and not all(map(math.isclose, found, given)):
            raise InputError(f"units.{variable.name}: found {stated!r}, but the FMU's is {unit!r}")
        unit, found = stated, given
    elif not unit:
        how = f"is taken as {own}" if is_plain else f"only its scale or offset makes it {own}"
        is_plainly_ours = is_plain and variable.name == port
        return link, "" if is_plainly_ours else f"{name} declares no unit, and {how}."
    elif found is None and port == "hour":  # a model may drive anything by the time of day
        return link, f"{name} is in {unit}, and gets hours unconverted."
    elif found is None:
        raise InputError(
            f"{port}: the FMU gives {name} in {unit!r}; expected {_fitting(own)}, or a unit that "
            f'the FMU defines by them. State what it is, as in units = {{ "{variable.name}" = '
            f'"{own}" }}; a scale then acts on that'
        )
    scale, offset = found
    is_input = variable.causality == "input"
    if is_input:
        scale, offset = 1 / scale, -offset / scale
    source = " by the study's word" if stated else " by its name in the IDF" * is_inferred
    if math.isclose(scale, 1) and abs(offset) < 1e-9:
        if unit == "kg/s":
            return link, f"{name} is in kg/s, which is taken as L/s of water."
        return link, f"{name} is in {unit}{source}." * bool(source)
    repeats_offset = abs(link.offset - offset) < abs(offset) * _TYPED_TO
    is_certain = stated or (unit in _NEVER_BY_SCALE and not is_inferred and own in _OF_HEATING)
    if is_certain and (repeats_offset or (scale != 1 and math.isclose(link.scale, scale))):
        raise InputError(
            f"{port}: {name} is in {unit}, so it is converted already. Leave out the scale or "
            "offset that would convert it again"
        )
    if not is_certain and (repeats_offset or _scale_converts(port, link, variable, scale)):
        if offset and not (repeats_offset and math.isclose(link.scale, scale, rel_tol=_TYPED_TO)):
            raise InputError(
                f"{port}: {name} is in {unit}, and its scale and offset hold only a part of the "
                "conversion. Leave both out, and it is converted"
            )
        return link, f"{name} is in {unit}{source}, and its scale or offset is the conversion."
    offset *= 1 if is_input else link.scale
    note = f"{name} is converted between {unit} and {own}"
    note += f", as it is in {unit}{source}." if source else "."
    return Link(link.variable, link.scale * scale, link.offset + offset), note


def _scale_converts(port: str, link: Link, variable: Variable, factor: float) -> bool:
    """Whether the link's scale holds the conversion. Raises InputError if that is in doubt."""
    size = abs(link.scale)
    if size == 0 or (size - 1) * (factor - 1) <= 0:  # it is not on the factor's side of 1
        return False
    # A round share, such as 0.01, can be a multiple of the factor by chance; 0.000586 cannot.
    is_worked_out = factor < 0.01 and float(f"{size:.2g}") != size
    copies = max(1, round(size / factor)) if is_worked_out else 1
    if copies <= _MOST_COPIES and math.isclose(size, copies * factor, rel_tol=_TYPED_TO):
        return True
    raise InputError(
        f"{port}: {variable.name!r} is in {variable.unit}, which takes a factor of {factor:.4g}, "
        f"and the scale {link.scale:g} may or may not hold that. Leave the conversion out of the "
        "scale, and confirm that it is out by naming the variable's unit under units"
    )


def _named(unit: str) -> BaseUnit | None:
    for pattern, plain in _SPELLINGS.items():
        unit = re.sub(pattern, plain, unit)
    return _NAMED.get(unit)


def _to_port(unit: BaseUnit | None, own: str) -> tuple[float, float] | None:
    """The scale and offset that turn a value in ``unit`` into one in ``own``, if any do."""
    target = _NAMED[own]
    if unit and (unit.si, target.si) == ("kg s-1", _FLOW):  # of water
        unit = BaseUnit(_FLOW, unit.factor * _LITRE_M3)
    if unit is None or unit.si != target.si:
        return None
    offset = 0.0 if own == "K" else unit.offset - target.offset  # a port in K is a difference
    return unit.factor / target.factor, offset / target.factor


def _fitting(own: str) -> str:
    names = [name for name, unit in _NAMED.items() if _to_port(unit, own)]
    return ", ".join(name for name in names if ("var" in name) == ("var" in own))
