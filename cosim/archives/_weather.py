"""Keep the default weather, which we may not copy, out of an archive in any form."""

import zipfile
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from cosim.errors import InputError
from cosim.files.text import decode
from cosim.inputs.weather import default_weather_file

_HEADER_LINES = 8
_MAX_BYTES = 100_000_000
_PRESSURE, _WIND_DIRECTION, _WIND_SPEED = 9, 20, 21


def refuse_default_weather(file: Path, label: Path) -> None:
    """Raise ``InputError`` for an EPW file that was made from it, or an FMU that holds one."""
    try:
        is_derived = any(map(_is_derived, _weather_in(file)))
    except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"{label}: cannot be searched for the default weather: {error}") from None
    if is_derived:
        raise InputError(
            f"{label}: holds weather that was made from the default weather year, which has no "
            "licence to be copied. Use the default itself, with weather.shift_k if need be, or "
            "make this file from weather of your own."
        )


def _weather_in(file: Path) -> Iterator[str]:
    with file.open("rb") as stream:
        if decode(start := stream.read(400)).lstrip(' \t\r\n"').upper().startswith("LOCATION"):
            yield decode(start + stream.read(_MAX_BYTES))
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as packed:
            for name in packed.namelist():
                if name.lower().endswith(".epw"):
                    with packed.open(name) as inner:
                        yield decode(inner.read(_MAX_BYTES))


@cache
def _default() -> tuple[list[float], set[tuple[float, ...]]]:
    lines = decode(default_weather_file().read_bytes()).splitlines()
    return _site(lines), _hours(lines)


def _is_derived(text: str) -> bool:
    """We wrote it for that site, or most of its hours have that year's pressure and wind."""
    lines, (site, hours) = text.strip().splitlines(), _default()
    if "Written by community-cosim" in "".join(lines[:_HEADER_LINES]) and _site(lines) == site:
        return True
    own = _hours(lines)
    return 2 * len(own & hours) > len(own)


def _site(lines: list[str]) -> list[float]:
    return _numbers(lines[0].split(",")[-4:-2])


def _hours(lines: list[str]) -> set[tuple[float, ...]]:
    rows = (line.split(",") for line in lines[_HEADER_LINES:])
    return {
        tuple(_numbers([*row[1:4], row[_PRESSURE], row[_WIND_DIRECTION], row[_WIND_SPEED]]))
        for row in rows
        if len(row) > _WIND_SPEED
    }


def _numbers(cells: list[str]) -> list[float]:
    try:
        return [round(float(cell), 2) for cell in cells]
    except ValueError:
        return []
