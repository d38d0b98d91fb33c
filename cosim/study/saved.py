"""A study as a result keeps it: the keys that were given, as TOML.

A study with every default filled in will not do, since some keys act by being given at all.
"""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.files.bundled import PREFIX, bundled_file, bundled_name
from cosim.study.document import Document, Origin, dotted
from cosim.study.paths import Place, named_paths
from cosim.study.template import as_toml

STUDY_FILE = "study.toml"


def spelt(path: Path) -> str:
    return bundled_name(path) or str(path)


@dataclass(frozen=True)
class SavedStudy:
    """In ``tables`` each path is a ``Path``, and a key that was given as unset is None."""

    tables: dict[str, Any]

    @classmethod
    def of(cls, study: BaseModel) -> Self:
        tables = study.model_dump(by_alias=True, exclude_unset=True)
        if any(value is None for _, value in values_in(tables)):
            try:
                without = type(study).model_validate(shorter := _without_none(tables))
                tables = shorter if without.model_dump() == study.model_dump() else tables
            except ValidationError:
                pass  # the study needs them
        paths = named_paths(study)
        return cls(mapped(tables, lambda place, value: paths.get(place, value)))

    @classmethod
    def read(cls, record: Mapping[str, Any], folder: Path) -> Self:
        """The reverse of ``record``. Relative paths start from ``folder``."""
        if record.get("toml") is None:
            raise InputError(f"{folder}: its study could not be saved: {record.get('fault')}")
        paths = {tuple(place) for place in record["paths"]}

        def located(place: Place, value: Any) -> Any:
            if place not in paths:
                return value
            return bundled_file(value) if value.startswith(PREFIX) else folder / value

        tables = mapped(tomllib.loads(record["toml"]), located)
        for *inside, last in record["unset"]:
            table = tables
            for part in inside:
                table = table[part]
            table[last] = None
        return cls(tables)

    @property
    def paths(self) -> dict[Place, Path]:
        return {at: value for at, value in values_in(self.tables) if isinstance(value, Path)}

    def record(self, spell: Callable[[Path], str] = spelt) -> dict[str, Any]:
        """The text of the file, and what TOML cannot say: which keys are paths, and which None."""
        unset = [place for place, value in values_in(self.tables) if value is None]
        tables = mapped(self.tables, lambda _, v: spell(v) if isinstance(v, Path) else v)
        remark = "".join(
            f"# {dotted(place)!r} was given as None, which TOML cannot say. `cosim rerun` does.\n"
            for place in unset
        )
        try:
            text = remark + as_toml(tables)
        except (TypeError, ValueError) as error:
            return {"toml": None, "fault": f"it holds a value that TOML cannot: {error}"}
        return {"toml": text, "paths": list(map(list, self.paths)), "unset": list(map(list, unset))}

    def document(self, label: str, folder: Path) -> Document:
        tables = mapped(self.tables, lambda _, v: str(v) if isinstance(v, Path) else deepcopy(v))
        return Document(Origin(label, folder), tables)


def write_beside(file: Path, text: str | None, earlier: str | None) -> bool:
    """Write a file that we wrote as ``earlier`` or not at all. One of the user's own is kept."""
    if file.exists() and text_of(file) not in (earlier, text):
        return False
    if text is None:
        file.unlink(missing_ok=True)
        return False
    with drafted(file) as draft:
        draft.write_text(text, encoding="utf-8")
    return True


def text_of(file: Path) -> str:
    return file.read_text(encoding="utf-8", errors="replace")


def values_in(value: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Each value in nested tables and lists, with its place."""
    if isinstance(value, Mapping | list | tuple):
        for part, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from values_in(inner, (*place, part))
    else:
        yield place, value


def mapped(value: Any, change: Callable[[Place, Any], Any], place: Place = ()) -> Any:
    """A copy of nested tables and lists, with ``change`` applied to each value."""
    if isinstance(value, Mapping):
        return {key: mapped(inner, change, (*place, key)) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [mapped(inner, change, (*place, at)) for at, inner in enumerate(value)]
    return change(place, value)


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(inner) for key, inner in value.items() if inner is not None}
    return [*map(_without_none, value)] if isinstance(value, list | tuple) else value
