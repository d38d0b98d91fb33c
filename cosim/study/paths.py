"""The files and folders that a study names, and what each is to it."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from cosim.section import NameOrPath
from cosim.study.document import bundled_studies
from cosim.study.validate import WORDS

Place = tuple[str | int, ...]
"""A key, with the position in any list."""
Role = Literal["python", "fmu", "opendss", "model", "hub", "data"]


def named_paths(study: BaseModel) -> dict[Place, Path]:
    """Each path, whether or not a run reads it. An option that names a file counts as one."""
    return dict(_paths(study, ()))


def _paths(value: Any, place: Place) -> Iterator[tuple[Place, Path]]:
    if isinstance(value, Path):
        yield place, value
    elif isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            if name not in value.model_fields_set:
                continue
            inner, at = getattr(value, name), (*place, field.alias or name)
            if NameOrPath not in field.metadata:
                yield from _paths(inner, at)
            elif inner and (path := _unless_a_name(inner)):
                yield at, path
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _paths(inner, (*place, name))
    elif isinstance(value, list | tuple):
        for index, inner in enumerate(value):
            yield from _paths(inner, (*place, index))
    elif isinstance(value, str) and is_option(place) and (path := file_named_by(value)):
        yield place, path


def file_named_by(option: Any) -> Path | None:
    """A bare word is not taken for a file that happens to have its name."""
    if not isinstance(option, str) or "\0" in option:
        return None
    path = Path(os.path.expanduser(option))  # noqa: PTH111 (pathlib raises for an unknown user)
    return path.resolve() if (path.suffix or path.is_absolute()) and _is_file(str(path)) else None


def is_option(place: Place) -> bool:
    """Whether the user's own code gives this key its meaning."""
    is_of_asset = place[0] in ("loads", "generators") and place[2:3] == ("options",)
    return is_of_asset or place[:2] in (("control", "options"), ("homes", "devices"))


def _is_file(text: str) -> bool:
    return os.path.isfile(text)  # noqa: PTH113 (pathlib raises for text too long to be a name)


def _unless_a_name(text: str) -> Path | None:
    if Path(text).is_absolute():
        return Path(text)
    if text.lower() in WORDS or (text in bundled_studies() and not _is_file(text)):
        return None
    found = (Path(name).resolve() for name in (text, f"{text}.toml") if os.access(name, os.F_OK))
    return next(found, None)  # the readers look in the working folder too


def role(place: Place, path: Path, study: Any) -> Role:
    """Which reader gets the file."""
    suffix = path.suffix.lower()
    if place == ("control", "file"):
        return "fmu" if study.control.kind == "fmu" or suffix == ".fmu" else "python"
    if place[0] == "plugins":
        return "python"
    if place[0] in ("loads", "generators") and place[2:] in (("fmu",), ("hub",)):
        return "fmu" if place[2] == "fmu" else "hub"
    if place[:2] == ("homes", "kinds") and place[3:] == ("file",):
        return "fmu" if suffix == ".fmu" else "model"
    if place == ("network", "feeder") and opendss_script(path):
        return "opendss"
    return "data"


def opendss_script(feeder: Path) -> Path | None:
    """The script that is read for a feeder given as this file or folder, if any is."""
    if feeder.is_dir():
        return next((file for file in feeder.iterdir() if file.name.lower() == "master.dss"), None)
    return feeder if feeder.suffix.lower() == ".dss" else None
