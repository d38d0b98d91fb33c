"""Turn the text of an EPW file into a table of days."""

import csv
import math
import re
from array import array
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.files.text import decode
from cosim.inputs.weather import _fields as f

MAX_BYTES = 150_000_000  # a year of one-minute rows takes 100 MB
MOST_ZONE_ERROR_H = 3.2  # western China is the furthest from its sun
_MAX_ROWS = 1_000_000
_LEAP_YEAR = 2000  # stands for the year of a file that holds each date once
_ROW = re.compile(r"""[\s"']*\d+(\.0*)?[\s"']*[,;\t][\s"']*\d""")
_LOCATION = re.compile(r"""[\s"']*LOCATION[\s"']*([,;\t])""", re.IGNORECASE)
_Site = tuple[float, float, float, float]


@dataclass
class Epw:
    """A file's contents. `values[day, row of the day, column]` is NaN where it is missing."""

    path: Path
    header: dict[str, list[str]]
    name: str
    latitude: float
    longitude: float
    utc_offset_h: float
    elevation_m: float
    days: list[date]
    several_years: bool
    rows_per_hour: int
    values: np.ndarray
    lines: np.ndarray  # the line of each row in the file, 0 for a row that is absent
    notes: list[str]


def parse_epw(path: Path) -> Epw:
    """Read a file, or raise InputError with the line at fault."""
    return deepcopy(_parsed(path, tuple(_read_lines(path))))


@lru_cache(maxsize=1)  # the cases of a sweep read one file again and again
def _parsed(path: Path, text: tuple[str, ...]) -> Epw:
    lines = list(text)
    first, separator = _find_location(path, lines)
    body = next((i for i in range(first, len(lines)) if _ROW.match(lines[i])), None)
    if body is None:
        raise InputError(f"{path}: found a header but no rows of weather. Is the file cut short?")
    header = {}
    for line in lines[first:body]:
        if cells := _split(path, line, separator):
            header[" ".join(cells[0].upper().split())] = cells[1:]
    notes: list[str] = []
    site, header["LOCATION"] = _site(f"{path}, line {first + 1}", header["LOCATION"], notes)
    rows, numbers = _read_rows(path, lines, body, separator, notes)
    for column, field in f.FIELDS.items():
        values = rows[:, column]
        values[~((values >= field.low) & (values <= field.high))] = np.nan
    if hours_off_the_sun(*site[1:3]) > MOST_ZONE_ERROR_H:
        notes.append(
            f"Time zone {site[2]:+g} is {hours_off_the_sun(*site[1:3]):.0f} h from the sun at "
            f"longitude {site[1]:g}. Occupants and tariffs keep that clock, not the site's own."
        )
    if negative := int((rows[:, f.SUN] < 0).sum()):
        notes.append(f"{negative} slightly negative radiation values were set to zero.")
    rows[:, f.SUN] = np.maximum(rows[:, f.SUN], 0) + 0.0
    names = [cell for cell in header["LOCATION"][:1] if cell.lower() not in ("", "-", "unknown")]
    name = names[0] if names else path.stem
    days, several_years, per_hour, table, places = _arrange(path, rows, numbers, notes)
    epw = Epw(path, header, name, *site, days, several_years, per_hour, table, places, notes)
    _check_complete(epw)
    return epw


def _read_lines(path: Path) -> list[str]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: expected an EPW weather file, found a folder or a device.")
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise InputError(
                f"{path}: {size / 1e6:.0f} MB is over the limit of {MAX_BYTES / 1e6:.0f} MB "
                "for a weather file."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the weather file: {error.strerror}.") from None
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{path}: found an archive or a workbook. Unpack it and name the .epw.")
    text = decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")
    if text.count("\n") > 2 * _MAX_ROWS:
        raise InputError(f"{path}: over the limit of {_MAX_ROWS:,} rows for a weather file.")
    return text.split("\n")


def _find_location(path: Path, lines: list[str]) -> tuple[int, str]:
    for index, line in enumerate(lines[:50]):
        if found := _LOCATION.match(line):
            return index, found[1]
    raise InputError(
        f"{path}, line 1: found {lines[0][:40]!r}, expected 'LOCATION,...', "
        "with which an EPW weather file begins."
    )


def _split(path: Path, line: str, separator: str) -> list[str]:
    """The cells of a line, without the padding that a spreadsheet adds."""
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}: cannot split {line[:40]!r}: {error}.") from None
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(text: str) -> float:
    if text.lower() in ("", "na", "n/a", "#n/a", "null", "-"):
        return math.nan
    return float(text.replace(",", ".").replace("−", "-"))


def hours_off_the_sun(longitude: float, utc_offset_h: float) -> float:
    """How far a time zone is from a site's mean solar time."""
    return abs((utc_offset_h - longitude / 15 + 12) % 24 - 12)


def _site(where: str, cells: list[str], notes: list[str]) -> tuple[_Site, list[str]]:
    """The site, and the fields up to it. A comma in the city's name moves it to the right."""
    if len(cells) < 9:
        raise InputError(
            f"{where}: LOCATION has {len(cells)} fields, expected 9: city, region, country, "
            "source, station, latitude, longitude, time zone and elevation."
        )
    sites, errors = {}, []
    for end in range(9, len(cells) + 1):
        try:
            sites[end] = _site_numbers(where, cells[end - 4 : end])
        except InputError as error:
            errors.append(error)
    if len(cells) > 9:
        sites = {
            end: site
            for end, site in sites.items()
            if site[2] % 0.25 == 0 and hours_off_the_sun(*site[1:3]) <= MOST_ZONE_ERROR_H
        } or sites
    if len(cells) == 9 and errors:
        raise errors[0]
    if len(sites) != 1:
        raise InputError(
            f"{where}: LOCATION has {len(cells)} fields, which end in {cells[5:][-8:]}. Expected "
            "9, of which the last are latitude, longitude, time zone and elevation. Remove the "
            "others, and any comma from a name or a number."
        )
    [(end, site)] = sites.items()
    if cells[end:]:
        notes.append(
            f"LOCATION has {', '.join(cells[end:])!r} after the elevation; it was left out."
        )
    return site, cells[:end]


def _site_numbers(where: str, cells: list[str]) -> _Site:
    limits = {
        "latitude": (-90, 90),
        "longitude": (-180, 180),
        "time zone": (-12, 14),
        "elevation": (-1000, 9999),
    }
    numbers = []
    for (name, (low, high)), text in zip(limits.items(), cells, strict=True):
        try:
            value = _number(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"{where}: the {name} is {text!r}, expected {low} to {high}.")
        numbers.append(value)
    return numbers[0], numbers[1], numbers[2], numbers[3]


def _read_rows(
    path: Path, lines: list[str], body: int, separator: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    values, numbers = array("d"), []
    width = len(lines[body].rstrip(separator + " ").split(separator))
    if width > f.COUNT:
        notes.append(f"Rows have {width} columns, and those after column {f.COUNT} were left out.")
    for number, line in enumerate(lines[body:], start=body + 1):
        cells = line.split(separator)
        try:
            cells[f.FLAGS] = "0"
            row = [float(cell) for cell in cells]
        except (ValueError, IndexError):
            cells = _split(path, line, separator)
            if not cells or cells[0].startswith(("#", "!")):
                continue
            row = [_cell(f"{path}, line {number}", cells, i) for i in range(len(cells))]
        if not f.WIND < len(row) <= max(f.COUNT, min(width, f.COUNT + 5)):
            raise InputError(
                f"{path}, line {number}: found {len(row)} columns, expected 32 to {f.COUNT}. "
                + ("Is the file cut short?" if len(row) < f.COUNT else "Is there a decimal comma?")
            )
        values.extend(row[: f.COUNT] + [math.nan] * (f.COUNT - len(row)))
        numbers.append(number)
    return np.array(values).reshape(-1, f.COUNT), np.array(numbers)


def _cell(where: str, cells: list[str], column: int) -> float:
    if column == f.FLAGS or column >= f.COUNT:
        return 0
    try:
        return _number(cells[column])
    except ValueError:
        if column > 23:  # observations that no result depends on much, and often free text
            return math.nan
        raise InputError(
            f"{where}, {f.label(column)}: found {cells[column][:40]!r}, expected a number."
        ) from None


def _arrange(
    path: Path, rows: np.ndarray, numbers: np.ndarray, notes: list[str]
) -> tuple[list[date], bool, int, np.ndarray, np.ndarray]:
    """Put each row at its date and hour. Producers fill the minute field in too many ways."""
    for column, low, high in ((1, 1, 12), (2, 1, 31), (3, 0, 24)):
        if (bad := np.flatnonzero(~np.isin(rows[:, column], range(low, high + 1)))).size:
            raise InputError(
                f"{path}, line {numbers[bad[0]]}, {f.label(column)}: "
                f"found {rows[bad[0], column]:g}, expected {max(low, 1)} to {high}."
            )
    month, day, hour = rows[:, 1:4].astype(int).T
    if hour.min() == 0:
        if hour.max() == 24:
            raise InputError(
                f"{path}, line {numbers[hour.argmin()]}, {f.label(3)}: found 0, expected 1 to 24."
            )
        notes.append("Hours run from 0 to 23, not 1 to 24: hour 0 was read as 00:00 to 01:00.")
    else:
        hour = hour - 1
    stamp = (month * 100 + day) * 100 + hour
    starts = np.flatnonzero(np.diff(stamp, prepend=-1))
    sizes = np.diff(starts, append=len(stamp))
    per_hour = int(np.bincount(sizes).argmax())
    if 60 % per_hour:
        raise InputError(f"{path}: found {per_hour} rows an hour, expected a divisor of 60.")
    several_years = len(starts) > 367 * 24
    year = np.nan_to_num(rows[:, 0]).clip(0, 10_000).astype(int) if several_years else _LEAP_YEAR
    keys, firsts, day_index = np.unique(
        year * 10_000 + stamp // 100, return_index=True, return_inverse=True
    )
    days = []
    for key, first in zip(keys.tolist(), firsts, strict=True):
        try:
            days.append(date(key // 10_000, key // 100 % 100, key % 100))
        except ValueError:
            raise InputError(
                f"{path}, line {numbers[first]}: there is no day {day[first]} in month "
                f"{month[first]} of the year {rows[first, 0]:g}."
            ) from None
    if len(days) * 24 * per_hour > _MAX_ROWS:
        raise InputError(f"{path}: over the limit of {_MAX_ROWS:,} rows for a weather file.")
    within = np.arange(len(stamp)) - np.repeat(starts, sizes)
    slot = (day_index * 24 + hour) * per_hour + np.minimum(within, per_hour - 1)
    order = np.argsort(slot, kind="stable")
    if (twice := np.flatnonzero(np.diff(slot[order]) == 0)).size:
        one, other = order[twice[0]], order[twice[0] + 1]
        raise InputError(
            f"{path}, line {numbers[other]}: hour {rows[other, 3]:g} of "
            f"{days[day_index[other]]:%d %B} was already given on line {numbers[one]}."
        )
    if per_hour > 1 and (short := np.flatnonzero(sizes < per_hour)).size:
        raise InputError(
            f"{path}, line {numbers[starts[short[0]]]}: this hour has {sizes[short[0]]} rows, "
            f"expected {per_hour} like the others."
        )
    values = np.full((len(days) * 24 * per_hour, f.COUNT), np.nan)
    lines = np.zeros(len(values), dtype=int)
    values[slot], lines[slot] = rows, numbers
    shape = (len(days), 24 * per_hour)
    return days, several_years, per_hour, values.reshape(*shape, -1), lines.reshape(shape)


def _check_complete(epw: Epw) -> None:
    """Refuse a file that stops before the day that its header promises."""
    day, row = np.unravel_index(epw.lines.argmax(), epw.lines.shape)
    last = epw.days[day]
    promised = (epw.header.get("DATA PERIODS") or [""])[-1]
    numbers = [int(part) for part in re.findall(r"\d{1,4}", promised) if len(part) <= 2]
    held = {(d.month, d.day) for d in epw.days}
    reaches = len(numbers) != 2 or tuple(numbers) in held or tuple(numbers[::-1]) in held
    if not reaches or (row < epw.lines.shape[1] - 1 and not epw.lines[day, -1]):
        raise InputError(
            f"{epw.path}, line {epw.lines.max()}: the rows end with hour "
            f"{row // epw.rows_per_hour + 1} of {last:%d %B}, expected hour 24 of "
            f"{promised or 'a day'} as DATA PERIODS says. Download the file again or, "
            "if it was shortened on purpose, correct that line."
        )
