"""Hands an OpenDSS script to OpenDSS, a command at a time.

OpenDSS interprets every definition. This module only follows the script from file to file,
so that names written on Windows are found on any system, and holds back the commands that
run a study or write a report.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from network._readers._source import Source
from network.errors import FeederError

_MAX_DEPTH = 20
_DEFINING = (
    *("new", "edit", "more", "m", "~", "select", "batchedit", "clear", "clearall", "var"),
    *("enable", "disable", "open", "close", "calcvoltagebases", "setkvbase", "setloadandgenkv"),
    *("makebuslist", "setbusxy", "reprocessbuses"),
)
_COORDINATES = ("buscoords", "latlongcoords")
_REPORTING = (
    *("solveall", "show", "plot", "export", "save", "dump", "summary", "visualize"),
    *("closedi", "reset", "sample", "help", "get", "?", "totals", "voltages", "currents"),
    *("powers", "losses", "interpolate", "rotate", "fileedit", "formedit", "di_plot"),
    *("addbusmarker", "clearbusmarkers", "uuids", "guids", "giscoords", "relcalc", "buildy"),
    *("init",),
)
_FILE_NAME = r"""(?:"([^"]*)"|'([^']*)'|\(([^)]*)\)|\[([^\]]*)\]|([^\s,)\]}"']+))"""
DEFAULT_AMPS = 400.0
# OpenDSS cannot say whether a line's 400 A is its own default, so a written 400 is made to differ.
_WRITTEN_DEFAULT_AMPS = re.compile(r"""(?i)\b(norm\w{0,4}\s*=\s*["'(\[]?)400(?:\.0*)?(?![\w.])""")
# OpenDSS cannot hand over the points of a shape that it maps, so it is made to read them instead.
_MEMORY_MAPPING = re.compile(rf"(?i)(?<![^\s,.~])(mem[orymaping]*\s*=\s*){_FILE_NAME}")
_UNUSED_OPTION = re.compile(rf"(?i)(?<![^\s,])(datapath|editor|mode)\s*=\s*{_FILE_NAME}")
_FILE_PROPERTY = re.compile(rf"\b((?:pq)?(?:csv|sng|dbl)?file\s*=\s*){_FILE_NAME}", re.IGNORECASE)


def run(dss: Any, path: Path, source: Source, depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise FeederError(f"{path}: files redirect {_MAX_DEPTH} deep; does one name itself?")
    count = dss.Executive.NumCommands()
    commands = [dss.Executive.Command(i + 1).lower() for i in range(count)]
    folder = path.parent
    for where, line, word, rest in _commands(path, source):
        # OpenDSS takes any beginning of a command's name, and "Line.a.length=2" as an edit.
        command = (
            word if word in commands else next((c for c in commands if c.startswith(word)), word)
        )
        if rest.startswith("="):
            command = "edit"
        if command in ("redirect", "compile"):
            target = _find(folder, _argument(rest), where, ".dss")
            run(dss, target, source, depth + 1)
            folder = target.parent if command == "compile" else folder
        elif command in _COORDINATES:
            target = source.open(_find(folder, _argument(rest), where))
            _execute(dss, f'{command} "{target}"', where)
        elif command in ("set", "solve"):  # which takes the same options
            rest = re.sub(r"(!|//).*", "", rest)
            for option in _UNUSED_OPTION.finditer(rest):
                if mode := re.match(r"(?i)mode\s*=\W*(da|y)", option[0]):
                    source.behaviour.prefers_daily = mode[1].lower() == "da"
                if mode and not source.behaviour.hold_fixed:
                    continue
                if not re.search(r"(?i)^editor|^mode\s*=\s*snap", option[0]):
                    source.note("These options are not used", option[0])
            if options := _UNUSED_OPTION.sub("", rest).strip(" \t,"):
                _execute(dss, _with_full_paths(f"set {options}", folder, where, source), where)
        elif command in _DEFINING:
            line = _WRITTEN_DEFAULT_AMPS.sub(r"\g<1>400.0000001", line)
            line = _MEMORY_MAPPING.sub(r"\g<1>no", line)
            _execute(dss, _with_full_paths(line, folder, where, source), where)
        elif command == "cd":
            source.note("These options are not used", line)
        elif command not in _REPORTING:
            raise FeederError(
                f"{where}: the command {word!r} is not supported. In OpenDSS, 'save circuit' "
                "writes the finished circuit as plain definitions."
            )


def _commands(path: Path, source: Source) -> Iterator[tuple[str, str, str, str]]:
    """The place of each command, its line, its first word in lower case, and the rest."""
    in_comment = False
    for number, line in enumerate(source.text(path).split("\n"), 1):
        line = line.strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            word, rest = re.findall(r"(~|[^\s=!]*)\s*(.*)", line, re.DOTALL)[0]
            yield f"{path}, line {number}", line, word.lower(), rest


def references(path: Path, depth: int = 0) -> Iterator[tuple[Path, str, Path, Path]]:
    """Each name that `run` follows: its script, its text, the folder it starts from, its file."""
    if depth > _MAX_DEPTH:
        raise FeederError(f"{path}: files redirect {_MAX_DEPTH} deep; does one name itself?")
    folder, known = path.parent, ("compile", *_DEFINING, "set", "solve", *_REPORTING)
    for where, line, word, rest in _commands(path, Source()):
        alike = (c for c in (*known, "redirect", *_COORDINATES) if c.startswith(word))
        command = "edit" if rest.startswith("=") else word if word in known else next(alike, word)
        if command in ("redirect", "compile", *_COORDINATES):
            is_script = command not in _COORDINATES
            target = _find(folder, _argument(rest), where, ".dss" * is_script)
            yield path, _argument(rest), folder, target
            yield from references(target, depth + 1) if is_script else ()
            folder = target.parent if command == "compile" else folder
        elif command in (*_DEFINING, "set", "solve"):
            for match in _FILE_PROPERTY.finditer(line):
                if not re.search("!|//", line[: match.start()]):
                    written = "".join(match.groups("")[1:])
                    yield path, written, folder, _find(folder, written, where)


def _execute(dss: Any, command: str, where: str) -> None:
    try:
        dss.Text.Command(command)
    except dss.DSSException as error:
        raise FeederError(f"{where}: OpenDSS says: {' '.join(str(error).split())}") from None


def _argument(text: str) -> str:
    text = re.sub(r"(?i)^file\s*=\s*", "", re.sub(r"!.*|\s//.*", "", text))
    match = re.match(_FILE_NAME, text)
    return "".join(match.groups("")) if match else ""


def _with_full_paths(line: str, folder: Path, where: str, source: Source) -> str:
    def full(match: re.Match[str]) -> str:
        if re.search("!|//", line[: match.start()]):
            return match[0]
        return f'{match[1]}"{source.open(_find(folder, "".join(match.groups("")[1:]), where))}"'

    return _FILE_PROPERTY.sub(full, line)


def _find(folder: Path, written: str, where: str, suffix: str = "") -> Path:
    """The file that Windows would open: either slash, and any letter case."""
    path = folder.absolute()
    for part in Path(written.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            wanted = (part.lower(), part.lower() + suffix)
            alike = sorted(entry.name for entry in path.iterdir() if entry.name.lower() in wanted)
            if len(alike) > 1:
                raise FeederError(f"{where}: {part!r} could be {' or '.join(alike)} in {path}")
            part = alike[0] if alike else part
        path /= part
    if not path.is_file():
        raise FeederError(f"{where}: there is no file {written!r} in {folder}")
    return path
