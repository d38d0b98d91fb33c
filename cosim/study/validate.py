"""Turn a document into typed sections, or into one error that lists every fault with its place."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from cosim.errors import InputError
from cosim.files.bundled import PREFIX, bundled_file
from cosim.section import NameOrPath
from cosim.study.document import Document, Key, Origin, bundled_studies, dotted, listed, nearest
from network.feeder import BUNDLED
from network.spelling import close_names

_Model = TypeVar("_Model", bound=BaseModel)
_Key = tuple[str | int, ...]
_MOST_SUGGESTIONS = 3
# These mean what they say even beside a folder of the same name; "./town" names that folder.
WORDS = ("auto", "recommended", "loads", "random", "england", *BUNDLED)


def validate(schema: type[_Model], document: Document) -> _Model:
    """The document as ``schema``, with each path made absolute from the file that gave it."""
    try:
        model = schema.model_validate(document.tables)
    except ValidationError as error:
        faults = dict.fromkeys(_describe(fault, schema, document) for fault in error.errors())
        raise InputError("\n".join(faults)) from None
    switches = [
        f"{document.origin_of(key).label}: {dotted(key)} = {str(value).lower()}: expected a number"
        for key, value in _switches_read_as_numbers(document.tables, model, ())
    ]
    if switches:
        raise InputError("\n".join(switches))
    return _with_absolute_paths(model, (), document)


def matches(pattern: str, key: Key) -> bool:
    """Whether a key is the one that ``fields`` spells so."""
    parts = pattern.split(".")
    return len(parts) == len(key) and all(p in (k, "NAME") for p, k in zip(parts, key, strict=True))


def settings_of(schema: type[_Model], given: Mapping[str, Any], key: str) -> _Model:
    """A table whose keys a plug-in declares, which are not known while the study is loaded."""
    return validate(schema, Document(Origin(key, Path.cwd()), dict(given)))


def fields(schema: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key of a schema with its field. ``NAME`` stands for a name the user picks."""
    for name, field in schema.model_fields.items():
        key = prefix + (field.alias or name)
        yield key, field
        for inner, named in sections(field.annotation):
            yield from fields(inner, f"{key}.NAME." if named else f"{key}.")


def sections(annotation: Any, named: bool = False) -> Iterator[tuple[type[BaseModel], bool]]:
    if get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation, named
        return
    for part in get_args(annotation):
        yield from sections(part, named or get_origin(annotation) in (dict, Mapping))


def _given_part(location: _Key, tables: Any) -> _Key:
    """The location without the labels that pydantic adds for the members of a union."""
    key: list[str | int] = []
    for part in location:
        if (isinstance(tables, dict) and part in tables) or (
            isinstance(tables, list) and isinstance(part, int)
        ):
            tables = tables[part]  # type: ignore[index]
            key.append(part)
    return tuple(key)


def _describe(fault: Any, schema: type[BaseModel], document: Document) -> str:
    key = _given_part(fault["loc"], document.tables)
    place = document.origin_of(key).label
    found = fault["input"]
    if fault["type"] == "extra_forbidden":
        unknown = len(key) - 1
        while isinstance(found, dict) and len(found) == 1:
            [(inner, found)] = found.items()
            key = (*key, inner)
        return f"{place}: unknown key {dotted(key)!r}.{_suggest(key, unknown, schema)}"
    if fault["type"] == "missing":
        return f"{place}: {dotted((*key, fault['loc'][-1]))} is missing"
    expected = fault["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    if fault["type"] in ("model_type", "dict_type"):
        expected = "expected a table of keys"
    if isinstance(found, dict) and fault["type"] == "value_error":
        return f"{place}: {dotted(key)}: {expected}" if key else f"{place}: {expected}"
    if fault["type"] == "literal_error" and isinstance(found, str):
        hint = nearest(found, re.findall(r"'([^']*)'", fault["ctx"]["expected"]))
        expected += hint and f".{hint}"
    shown = repr(found) if isinstance(found, str) else str(found)
    return f"{place}: {dotted(key)} = {shown[:120]}: {expected}"


def _suggest(key: _Key, unknown: int, schema: type[BaseModel]) -> str:
    """``key[unknown]`` is the first part that the schema lacks."""
    typed = [str(part) for part in key]
    known = [_with_names(parts, typed) if "NAME" in parts else parts for parts in _patterns(schema)]
    tables = [parts for parts in known if parts[:unknown] == typed[:unknown]]
    beside = [dotted(parts) for parts in tables if len(parts) == unknown + 1]
    meant = (
        close_names(dotted(typed), [dotted(parts) for parts in tables if len(parts) == len(typed)])
        or _elsewhere(typed, known)
        or close_names(dotted(typed), [dotted(p) for p in known if len(p) == len(typed)])
        or close_names(dotted(typed[: unknown + 1]), beside)
    )
    if 0 < len(meant) <= _MOST_SUGGESTIONS:
        return f" Did you mean {listed([*map(repr, meant)], 'or')}?"
    return f" The keys there are {', '.join(beside)}." if beside else ""


@cache
def _patterns(schema: type[BaseModel]) -> list[list[str]]:
    return [key.split(".") for key, _ in fields(schema)]


def _with_names(pattern: list[str], typed: list[str]) -> list[str]:
    """The user's own names in place of ``NAME``, where they stand in that table."""
    own = pattern.copy()
    for at, part in enumerate(pattern[: len(typed) - 1]):
        if part == "NAME" and close_names(typed[at - 1], [pattern[at - 1]]):
            own[at] = typed[at]
    return own


def _elsewhere(typed: list[str], known: list[list[str]]) -> list[str]:
    """The keys of this name in other tables: with most of the tables named, and least nested."""

    def distance(parts: list[str]) -> tuple[int, int, int]:
        return len({*typed[:-1]} - {*parts}), parts.count("NAME"), len(parts)

    name = typed[-1].lower().replace("-", "_")
    namesakes = [parts for parts in known if parts[-1] == name]
    least = min(map(distance, namesakes), default=None)
    best = [parts for parts in namesakes if distance(parts) == least]
    is_common = len(namesakes) > _MOST_SUGGESTIONS and len(best) > 1  # such as `enabled`
    if is_common and typed[:-1] and not {*typed[:-1]} & {*best[0]}:
        return []
    return [*dict.fromkeys(map(dotted, best))]


def _switches_read_as_numbers(given: Any, typed: Any, key: _Key) -> Iterator[tuple[_Key, bool]]:
    if isinstance(given, bool) and type(typed) in (int, float):
        yield key, given
    elif isinstance(given, dict):
        for name, value in given.items():
            inner = typed.get(name) if isinstance(typed, dict) else getattr(typed, name, None)
            yield from _switches_read_as_numbers(value, inner, (*key, name))


def _with_absolute_paths(value: Any, key: _Key, document: Document) -> Any:
    if isinstance(value, Path):
        spelt = Path(str(value).replace("\\", "/")).expanduser()
        if spelt.as_posix().startswith(PREFIX):
            return bundled_file(spelt.as_posix())
        return (document.origin_of(key).folder / spelt).resolve()
    if isinstance(value, dict):
        return {k: _with_absolute_paths(v, (*key, k), document) for k, v in value.items()}
    if isinstance(value, tuple | list):
        return type(value)(_with_absolute_paths(v, key, document) for v in value)
    if not isinstance(value, BaseModel):
        return value
    changes = {}
    for name, field in type(value).model_fields.items():
        old, at = getattr(value, name), (*key, field.alias or name)
        if NameOrPath in field.metadata and old is not None:
            path = _with_absolute_paths(Path(old), at, document)
            is_word = old.lower() in WORDS or old in bundled_studies()
            is_path = any(sign in old for sign in "/\\") or (path.exists() and not is_word)
            new = str(path) if is_path else old
        else:
            new = _with_absolute_paths(old, at, document)
        if new != old:
            changes[name] = new
    return value.model_copy(update=changes) if changes else value
