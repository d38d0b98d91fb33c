"""The files that a model refers to, found as Windows would find them."""

import re
from collections.abc import Iterator
from pathlib import Path

from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import get, put
from buildings.spelling import nearest

MAX_REFERRED_BYTES = 1_000_000_000

# The field that names a file, and the file meant when it is blank.
_FILE_FIELDS = {
    "Schedule:File": ("file_name", ""),
    "Schedule:File:Shading": ("file_name", ""),
    "Construction:WindowDataFile": ("file_name", "Window5DataFile.dat"),
    "Table:IndependentVariable": ("external_file_name", ""),
    "Table:Lookup": ("external_file_name", ""),
    "Chiller:Electric:ASHRAE205": ("representation_file_name", ""),
    "Coil:DX:ASHRAE205:Performance": ("representation_file_name", ""),
}


def gather(objects: list[IdfObject], model_file: Path, notes: list[str]) -> dict[str, Path]:
    """Give each file a plain name with no folder, write that into the objects, and map it."""
    names: dict[Path, str] = {}
    for item, field, path in referred(objects, model_file):
        if path not in names:
            plain = re.sub(r"[^A-Za-z0-9_.-]", "_", path.name)[-60:]
            names[path] = f"file{len(names) + 1}_{plain}"
            notes.append(f"The file {get(item, field) or path.name!r} comes along, from {path}.")
        put(item, field, names[path])
    if (size := sum(path.stat().st_size for path in names)) > MAX_REFERRED_BYTES:
        raise ModelError(
            f"{model_file}: the files that it refers to hold {size / 1e6:.0f} MB; the limit is "
            f"{MAX_REFERRED_BYTES / 1e6:.0f} MB."
        )
    return {name: path for path, name in names.items()}


def referred(objects: list[IdfObject], model_file: Path) -> Iterator[tuple[IdfObject, str, Path]]:
    """Each object and field that names a file, and that file."""
    folder = model_file.absolute().parent
    for kind, (field, default) in _FILE_FIELDS.items():
        for item in _idf.of_kind(objects, kind):
            if written := get(item, field) or default:
                yield item, field, _find(written, folder, f"{model_file}: {item}")


def _find(written: str, folder: Path, where: str) -> Path:
    slashed = written.strip('"').replace("\\", "/")
    parts = [part for part in slashed.split("/") if part]
    tries = [(Path("/") if slashed.startswith("/") else folder, parts)]
    if re.match(r"/|[A-Za-z]:", slashed):
        # A full path from another machine: look for ever shorter ends of it beside the model.
        tries += [(folder, parts[start:]) for start in range(1, len(parts))]
    for start, steps in tries:
        path = follow(start, steps, where)
        if path is not None and path.is_file():
            return path.resolve()
    beside = follow(folder, parts[:-1], where) or folder
    raise ModelError(
        f"{where} refers to {written!r}, which is not found from {folder}. "
        + nearest(slashed.rpartition("/")[2], (entry.name for entry in _entries(beside)))
    )


def follow(path: Path, steps: list[str], where: str) -> Path | None:
    """The path that ``steps`` lead to, in their own letter case if that exists, else in any."""
    for step in steps:
        try:
            exact = (path / step).exists()
        except OSError:
            return None
        if exact:
            path /= step
            continue
        matches = [entry for entry in _entries(path) if entry.name.lower() == step.lower()]
        if len(matches) > 1:
            raise ModelError(f"{where}: {step!r} could be {' or '.join(map(str, matches))}.")
        if not matches:
            return None
        path = matches[0]
    return path


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
