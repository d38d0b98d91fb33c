"""A study as nested tables: read from TOML, laid over the study it extends, then overridden."""

import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files.text import decode
from cosim.section import Key
from network.spelling import close_names

MAX_STUDY_BYTES = 1_000_000

_BUNDLED = Path(str(files("scenarios")))
_QUOTED = r""""[^"]*"|'[^']*'|“[^”]*”"""
_PART = rf"\s*(?:{_QUOTED})\s*(?=[.=]|$)|[^.=]*"


@dataclass(frozen=True)
class Origin:
    """Where a key was given: what to call that place, and the folder its paths start from."""

    label: str
    folder: Path
    is_bundled: bool = False
    is_override: bool = False


@dataclass
class Document:
    origin: Origin
    tables: dict[str, Any] = field(default_factory=dict)
    origins: dict[tuple[str, ...], Origin] = field(default_factory=dict)
    first_origins: dict[Key, Origin] = field(default_factory=dict)
    """Where each key and table was first named."""
    files: tuple[Path, ...] = ()
    """That of the study, and those that it extends."""

    def set(self, key: tuple[str, ...], value: Any, origin: Origin) -> None:
        """Set one key. A table is merged into what is there; anything else replaces it."""
        table = self.tables
        for length in range(1, len(key) + 1):
            if value_at(self.tables, key[:length]) is None:
                self.first_origins[key[:length]] = origin
        for part in key[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        if isinstance(value, Mapping):
            if not isinstance(table.get(key[-1]), dict):
                table[key[-1]] = {}
            for name, inner in value.items():
                self.set((*key, str(name)), inner, origin)
        else:
            table[key[-1]] = value
            self.origins[key] = origin

    def origin_of(self, key: Iterable[str | int]) -> Origin:
        parts = tuple(map(str, key))
        for length in range(len(parts), 0, -1):
            if parts[:length] in self.origins:
                return self.origins[parts[:length]]
        inside = [origin for at, origin in self.origins.items() if at[: len(parts)] == parts]
        return inside[-1] if parts and inside else self.origin


def split_key(text: str, tables: Any = None) -> Key:
    """The parts of a dotted key. As in TOML, a name may be in quotes.

    A name with a dot in it needs them only if it is not among ``tables`` yet.
    """
    parts = re.findall(rf"(?:^|\.)(\s*(?:{_QUOTED})\s*(?=\.|$)|[^.]*)", text)
    key: list[str] = []
    while parts:
        known = value_at(tables, key)
        names = known if isinstance(known, Mapping) else {}
        count = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in names), 1)
        name, parts = ".".join(parts[:count]), parts[count:]
        key.append(name.strip()[1:-1] if re.fullmatch(_QUOTED, name.strip()) else name)
    return tuple(key)


def dotted(key: Iterable[str | int]) -> str:
    return ".".join(f'"{part}"' if "." in str(part) else str(part) for part in key)


def value_at(tables: Any, key: Iterable[str]) -> Any:
    for part in key:
        tables = tables.get(part) if isinstance(tables, Mapping) else None
    return tables


def leaves(
    tables: Mapping[str, Any], stays_whole: Callable[[Any], object] = lambda _: False
) -> Iterator[tuple[Key, Any]]:
    """Each value with its key. A table that ``stays_whole`` counts as one value."""
    for name, value in tables.items():
        if isinstance(value, Mapping) and not stays_whole(value):
            yield from (((str(name), *key), inner) for key, inner in leaves(value, stays_whole))
        else:
            yield (str(name),), value


def flat_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {".".join(key): value for key, value in leaves(tables)}


def split_assignment(text: str) -> tuple[str, str, str]:
    """The key, the sign and the value of ``KEY=VALUE``. A name in quotes may hold that sign."""
    key = re.match(rf"(?:{_PART})(?:\.(?:{_PART}))*", text)[0]  # type: ignore[index]
    return key.strip(), text[len(key) : len(key) + 1], text[len(key) + 1 :]


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def bundled_sweeps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("sweeps/*.toml"))}


def closest(word: str, candidates: Iterable[str]) -> str | None:
    return next(iter(close_names(word, candidates)), None)


def nearest(word: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the closest of ``candidates``, or nothing."""
    return f" Did you mean {close!r}?" if (close := closest(word, candidates)) else ""


def listed(words: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def locate(study: str | Path, folder: Path) -> Path:
    """The file of a study given by path or by bundled name. A file in ``folder`` comes first."""
    path = folder / Path(study).expanduser()
    bundled = bundled_studies()
    for candidate in (path, bundled.get(str(study)), Path(f"{path}.toml")):
        if candidate is not None and candidate.is_file():
            return candidate.resolve()
    raise InputError(
        f"{study}: no such study file, and no bundled study of that name."
        f"{nearest(str(study), bundled)} `cosim list` shows the bundled ones."
    )


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML in any encoding that an editor saves."""
    try:
        if path.stat().st_size > MAX_STUDY_BYTES:
            raise InputError(f"{path}: over the limit of {MAX_STUDY_BYTES:,} bytes for a study")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    text = decode(raw)
    lines = re.split(r"\r\n|\r|\n", text)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. `cosim new NAME` writes a study to edit")
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = lines[int(found[1]) - 1].strip(" \t") if found else ""
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(line)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply, or has too many digits") from None


def _syntax_hint(line: str) -> str:
    if not line:
        return ""
    if re.search("[“”‘’]", line):
        hint = "Use straight quotes."
    elif line.startswith("```"):
        hint = "Remove the lines with ```, which mark code in a document."
    elif odd := re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        hint = f"It holds a special space (U+{ord(odd[0]):04X}); type a plain one in its place."
    elif "\\" in line:
        hint = "Write paths with / or put them in single quotes."
    elif re.search(r"=\s*-?\d+,\d+", line):
        hint = "Write decimals with a point."
    else:
        hint = "Expected key = value, with text in quotes and true or false in lower case."
    return f"\n  {line[:200]}\n{hint}"


def read_document(study: str | Path) -> Document:
    """The tables of a study, with those of the studies that it extends beneath them."""
    chain: dict[Path, dict[str, Any]] = {}
    path = locate(study, Path.cwd())
    while True:
        chain[path] = read_toml(path)
        parent = chain[path].pop("extends", None)
        if parent is None:
            break
        if not isinstance(parent, str):
            raise InputError(f"{path}: extends = {parent!r}: expected a study's name or path")
        try:
            # A file that shares its name with the bundled study it extends means that study.
            own_name = parent == path.stem and parent in bundled_studies()
            found = bundled_studies()[parent] if own_name else locate(parent, path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends = {error}") from None
        if found in chain:
            raise InputError(f"{path}: extends = {parent!r}: the studies extend each other")
        path = found
    top = next(iter(chain))
    chain[top].setdefault("name", top.stem)
    chain[top].setdefault("description", "")
    document = Document(_origin(top), files=tuple(chain))
    for path, tables in reversed(chain.items()):
        for key, value in tables.items():
            document.set((key,), value, _origin(path))
    return document


def _origin(path: Path) -> Origin:
    is_bundled = path in bundled_studies().values()
    return Origin(path.stem if is_bundled else str(path), path.parent, is_bundled)


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as TOML, else text."""
    if text.strip().lower() in ("true", "false"):
        return text.strip().lower() == "true"
    try:
        parsed = tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """``KEY=VALUE`` texts as a mapping for ``load_study``."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = split_assignment(assignment)
        if not equals or not key:
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as homes.count=20")
        overrides[key] = parse_value(text)
    return overrides
