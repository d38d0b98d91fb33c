"""An IDF or epJSON file as objects, with the release that it was written for."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from buildings.engine.install import VERSION
from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Kind, Version, dotted, kinds
from buildings.spelling import nearest

_SECTION_MARKS = ("Lead Input", "End Lead Input", "Simulation Data", "End Simulation Data")


def read_model(path: Path) -> tuple[list[IdfObject], Version]:
    """The content decides the format, not the file's ending."""
    text = _idf.read_text(path, _idf.MAX_MODEL_BYTES)
    if text.lstrip().startswith("{"):
        return _from_epjson(text, str(path))
    objects = _idf.parse(text, str(path))
    objects = _idf.without(objects, _idf.of_kind(objects, *_SECTION_MARKS))
    return objects, version_of(objects, str(path))


def version_of(objects: list[IdfObject], where: str) -> Version:
    return _version([item.name for item in _idf.of_kind(objects, "Version")], where)


def _version(stated: list[str], where: str) -> Version:
    matches = [re.match(r"(\d{1,3})(?:\.(\d{1,3}))?(?:[.-]|$)", text) for text in stated]
    versions = {(int(match[1]), int(match[2] or 0)) for match in matches if match}
    if len(versions) != 1 or not all(matches):
        found = _idf.listed(f"Version {text!r}" for text in stated) or "no Version object"
        raise ModelError(
            f"{where}: found {found}; expected one, naming the release of EnergyPlus that the "
            f"file was written for, such as {dotted(VERSION)}. Fields move between releases, so "
            "it is not guessed."
        )
    return versions.pop()


def _from_epjson(text: str, where: str) -> tuple[list[IdfObject], Version]:
    def no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ModelError(f"{where}: {key!r} is given twice in one table.")
        return table

    try:
        document = json.loads(text, object_pairs_hook=no_repeats)
    except json.JSONDecodeError as error:
        raise ModelError(f"{where}, line {error.lineno}: not valid JSON: {error.msg}.") from error
    except RecursionError as error:
        raise ModelError(f"{where}: nested too deeply to be an epJSON model.") from error
    for kind_name, group in document.items():
        if not isinstance(group, dict) or not all(isinstance(v, dict) for v in group.values()):
            raise ModelError(f"{where}: {kind_name!r} is not a table of named epJSON objects.")
    if (count := sum(map(len, document.values()))) > _idf.MAX_OBJECTS:
        raise ModelError(f"{where}: found {count} objects; the limit is {_idf.MAX_OBJECTS}.")
    stated = [str(v.get("version_identifier", "")) for v in document.get("Version", {}).values()]
    version = _version(stated, where)
    known = kinds(version)
    if known is None:
        raise ModelError(
            f"{where}: the schema of EnergyPlus {dotted(version)} is not known here, so its epJSON "
            f"cannot be read. Save the model for {dotted(VERSION)}, or update the package idfkit."
        )
    objects = []
    for kind_name, group in document.items():
        kind = known.get(kind_name.upper())
        if kind is None:
            raise ModelError(
                f"{where}: EnergyPlus {dotted(version)} has no object {kind_name!r}. "
                + nearest(kind_name, (kind.name for kind in known.values()))
            )
        # EnergyPlus takes epJSON objects in the order of their names, which decides the order of
        # Erl programs. Exchanged variables keep the order in which their author wrote them.
        names = group if kind.name.startswith("ExternalInterface") else sorted(group)
        objects += [_object(kind, name, group[name], where) for name in names]
    return objects, version


def _object(kind: Kind, name: str, body: dict[str, Any], where: str) -> IdfObject:
    where = f"{where}: {kind.name} {name!r}"
    values = {key: value for key, value in body.items() if not key.startswith("idf_")}
    rows = values.pop(kind.group_name, [])
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ModelError(f"{where}: expected a list of tables in {kind.group_name!r}.")
    if kind.named:
        values[kind.fixed[0]] = name
    fields = _in_order(values, kind.fixed, where)
    for row in rows:
        fields += _in_order(row, kind.repeating, where)
    while fields and not fields[-1] and not rows:
        fields.pop()
    return IdfObject(kind.name, fields)


def _in_order(values: dict[str, Any], order: tuple[str, ...], where: str) -> list[str]:
    for field, value in values.items():
        if field not in order:
            raise ModelError(f"{where} has no field {field!r}. {nearest(field, order)}")
        if type(value) not in (str, int, float) or re.search(r"[,;!\r\n]", str(value)):
            raise ModelError(
                f"{where}, {field}: found {value!r:.80}; expected a number, or text on one line "
                "with no comma, semicolon or exclamation mark, as the model is run as an IDF."
            )
    return [str(values.get(field, "")).strip() for field in order]
