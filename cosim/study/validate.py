"""Turn a document into typed sections, or into one error that lists every fault with its place."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from cosim.errors import InputError
from cosim.files.bundled import PREFIX, bundled_file
from cosim.section import NameOrPath
from cosim.study.document import Document, Key, Origin, bundled_studies, dotted, nearest
from network.feeder import BUNDLED

_Model = TypeVar("_Model", bound=BaseModel)
_Key = tuple[str | int, ...]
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
        while isinstance(found, dict) and len(found) == 1:
            [(inner, found)] = found.items()
            key = (*key, inner)
        return f"{place}: unknown key {dotted(key)!r}.{_suggest(key, schema)}"
    if fault["type"] == "missing":
        return f"{place}: {dotted((*key, fault['loc'][-1]))} is missing"
    expected = fault["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    if fault["type"] in ("model_type", "dict_type"):
        expected = "expected a table of keys"
    if isinstance(found, dict) and fault["type"] == "value_error":
        return f"{place}: {dotted(key)}: {expected}" if key else f"{place}: {expected}"
    shown = repr(found) if isinstance(found, str) else str(found)
    return f"{place}: {dotted(key)} = {shown[:120]}: {expected}"


def _suggest(key: _Key, schema: type[BaseModel]) -> str:
    known = []
    for pattern, _ in fields(schema):
        parts = pattern.split(".")
        own = [str(key[i]) if p == "NAME" and i < len(key) else p for i, p in enumerate(parts)]
        known.append(dotted(own))
    table = dotted(key[:-1])
    beside = [name for name in known if name.rpartition(".")[0] == table]
    last = str(key[-1]).lower()
    same_name = [name for name in known if name.rpartition(".")[2] == last]
    longer = [name for name in beside if name.rpartition(".")[2].startswith(last)]
    for exact in (longer, same_name):
        if exact:
            return nearest(dotted(key), exact) or f" Did you mean {exact[0]!r}?"
    return nearest(dotted(key), known) or f" The keys there are {', '.join(beside)}."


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
