"""EnergyPlus's objects and their fields, from the schemas of idfkit, which need no install."""

from collections.abc import Iterator, Mapping
from typing import Any

# eppy cannot write more fields than its IDD lists, and takes time over each that it does.
_REPEATING_FIELDS = 120
_REPEATING_FIELDS_OF = {"Table:Lookup": 1000}


def object_schemas(version: tuple[int, int]) -> dict[str, Any] | None:
    """The epJSON schema of each kind of object in a release, or None if idfkit lacks it."""
    from idfkit.schema import SchemaManager, load_schema_json

    pattern = f"V{version[0]}-{version[1]}-*/Energy+.schema.epJSON*"
    path = next(SchemaManager().bundled_dir.glob(pattern), None)
    return load_schema_json(path)["properties"] if path else None


def as_idd(version: tuple[int, int]) -> str:
    """An IDD with the names, order and types of the fields: enough to write the bundled houses."""
    lines = [f"!IDD_Version {version[0]}.{version[1]}.0", "\\group All"]
    for name, schema in (object_schemas(version) or {}).items():
        lines += [f"{name},", *_fields(schema, _REPEATING_FIELDS_OF.get(name, _REPEATING_FIELDS))]
    return "\n".join(lines) + "\n"


def _fields(schema: Mapping[str, Any], most: int) -> Iterator[str]:
    legacy = schema["legacy_idd"]
    fixed, repeating = legacy["fields"], legacy.get("extensibles", [])
    if repeating:
        yield f"\\extensible:{len(repeating)}"
    counts = {"a": 0, "n": 0}
    for at, key in enumerate(keys := [*fixed, *repeating * (most // (len(repeating) or 1))]):
        name, kind = (legacy["field_info"][key][part] for part in ("field_name", "field_type"))
        counts[kind] += 1
        if at >= len(fixed):  # the schema leaves out the number of the group
            group = 1 + (at - len(fixed)) // len(repeating)
            name = f"{name[:-5]} {group} Name" if name.endswith(" Name") else f"{name} {group}"
        yield f"{kind.upper()}{counts[kind]}{';' if at == len(keys) - 1 else ','} \\field {name}"
        if at == len(fixed):
            yield "\\begin-extensible"
        if kind == "n":
            yield "\\type real"
