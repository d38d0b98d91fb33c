"""The fields of each kind of object, in the engine's release and in others."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from buildings.engine.install import VERSION
from buildings.engine.schema import object_schemas
from buildings.errors import ModelError
from buildings.imported import _idd
from buildings.imported._idf import IdfObject
from buildings.spelling import nearest

Version = tuple[int, int]

_NOT_NUMBERS = ("nan", "inf", "infinity")  # as scripts write them
_KEPT_OF_A_FIELD = ("type", "enum", "anyOf", "default", "units")
# No package that we use has the dictionary of 8.2. Its values lie as in 8.3, but for these.
_AS_IN_8_1 = (
    "EvaporativeCooler:Direct:ResearchSpecial",
    "EvaporativeCooler:Indirect:ResearchSpecial",
    "Chiller:Electric:ReformulatedEIR",
    "GroundHeatExchanger:Vertical",
)


@dataclass(frozen=True)
class Kind:
    """One kind of object: its fixed fields, then a group of fields that may repeat."""

    name: str
    fixed: tuple[str, ...]
    repeating: tuple[str, ...]
    group_name: str
    rules: Mapping[str, Mapping[str, Any]]
    numeric: frozenset[str]
    required: frozenset[str]
    named: bool

    def field_at(self, index: int) -> str | None:
        if index < len(self.fixed):
            return self.fixed[index]
        if self.repeating:
            return self.repeating[(index - len(self.fixed)) % len(self.repeating)]
        return None

    def choices(self, field: str) -> set[str]:
        """The words that a field accepts, in capitals; empty if it takes any."""
        rule = self.rules.get(field, {})
        options = rule.get("anyOf", [rule])
        if any(o.get("type") == "string" and "enum" not in o for o in options):
            return set()
        return {w.upper() for o in options for w in o.get("enum", ()) if w and isinstance(w, str)}

    def refuses(self, field: str, word: str) -> bool:
        choices = self.choices(field)
        if word.upper() in ("AUTOSIZE", "AUTOCALCULATE"):  # EnergyPlus takes either for the other
            return field in self.numeric and not choices
        return bool(choices) and word.upper() not in choices

    def default(self, field: str) -> str:
        return str(self.rules.get(field, {}).get("default", "")).removesuffix(".0")

    def unit(self, field: str) -> str:
        return self.rules.get(field, {}).get("units", "")

    @functools.cached_property
    def layout(self) -> tuple[object, ...]:
        """Equal for two kinds whose fields have the same names, order, defaults and units."""
        fields = (*self.fixed, *self.repeating)
        return len(self.fixed), *((f, plain(self.default(f)), self.unit(f)) for f in fields)


def plain(value: str) -> str | float:
    """Equal for two spellings of a value."""
    try:
        return float(value)
    except ValueError:
        return value.upper().replace("AUTOCALCULATE", "AUTOSIZE")


@functools.cache
def kinds(version: Version = VERSION) -> dict[str, Kind] | None:
    """The kinds of a release by their names in capitals, or None if its schema is not at hand."""
    if version == VERSION:
        schemas = object_schemas(version) or {}
        return {name.upper(): _kind(name, schema) for name, schema in schemas.items()}
    if version == (8, 2):
        return _kinds_of_8_2()
    return idd_kinds(version) if (8, 0) <= version < (8, 9) else _slim(object_schemas(version))


@functools.cache
def idd_kinds(version: Version) -> dict[str, Kind] | None:
    return _slim(_idd.schemas(version))


def _slim(schemas: Mapping[str, Mapping[str, Any]] | None) -> dict[str, Kind] | None:
    """An upgrade holds up to 24 releases, so their notes and references are let go."""
    if schemas is None:
        return None
    found = {}
    for name, schema in schemas.items():
        kind = _kind(name, schema)
        rules = {f: {k: r[k] for k in _KEPT_OF_A_FIELD if k in r} for f, r in kind.rules.items()}
        found[name.upper()] = replace(kind, rules=rules)
    return found


def _kinds_of_8_2() -> dict[str, Kind]:
    before, after = idd_kinds((8, 1)) or {}, idd_kinds((8, 3)) or {}
    ground = replace(after["SITE:GROUNDDOMAIN:SLAB"], name="Site:GroundDomain")
    earlier = {name.upper(): before[name.upper()] for name in _AS_IN_8_1}
    return after | earlier | {ground.name.upper(): ground}


def _kind(name: str, schema: Mapping[str, Any]) -> Kind:
    legacy = schema["legacy_idd"]
    body = next(iter(schema["patternProperties"].values()))
    rules = dict(body.get("properties", {}))
    group_name = legacy.get("extension", "")
    if "items" in rules.get(group_name, {}):
        rules |= rules.pop(group_name)["items"]["properties"]
    info = legacy.get("field_info", {})
    return Kind(
        name=name,
        fixed=tuple(legacy["fields"]),
        repeating=tuple(legacy.get("extensibles", ())),
        group_name=group_name,
        rules=rules,
        numeric=frozenset(field for field in info if info[field].get("field_type") == "n"),
        required=frozenset(body.get("required", ())),
        named="name" in schema,
    )


def own_kinds() -> dict[str, Kind]:
    found = kinds(VERSION)
    assert found is not None
    return found


def check_objects(
    objects: list[IdfObject], known: Mapping[str, Kind], release: Version, where: str
) -> None:
    """Refuse what the objects' own release would: an unknown kind, or too many fields."""
    for item in objects:
        kind = known.get(item.kind.upper())
        if kind is None:
            raise ModelError(
                f"{where}{f', line {item.line}' if item.line else ''}: EnergyPlus "
                f"{dotted(release)} has no object {item.kind[:60]!r}. "
                + nearest(item.kind[:60], (kind.name for kind in known.values()))
            )
        if not kind.repeating and any(item.fields[len(kind.fixed) :]):
            raise ModelError(
                f"{where}: {item} has {len(item.fields)} fields; EnergyPlus {dotted(release)} "
                f"takes {len(kind.fixed)}. Look for a missing semicolon, a decimal comma, or a "
                "Version that is not the file's own."
            )
        for index, text in enumerate(item.fields):
            if text.lstrip("+-").lower() in _NOT_NUMBERS and kind.field_at(index) in kind.numeric:
                raise ModelError(
                    f"{where}: {item}, {kind.field_at(index)}: found {text}; expected a number."
                )


def named_fields(item: IdfObject) -> list[tuple[str, str]]:
    """Each field of an object of the engine's release, as (field name, value)."""
    kind = own_kinds()[item.kind.upper()]
    return [(kind.field_at(index) or "", text) for index, text in enumerate(item.fields)]


def get(item: IdfObject, field: str) -> str:
    """A fixed field of an object of the engine's release."""
    return item.field(own_kinds()[item.kind.upper()].fixed.index(field))


def put(item: IdfObject, field: str, text: str) -> None:
    index = own_kinds()[item.kind.upper()].fixed.index(field)
    item.fields += [""] * (index + 1 - len(item.fields))
    item.fields[index] = text


def dotted(version: Version) -> str:
    return f"{version[0]}.{version[1]}"
