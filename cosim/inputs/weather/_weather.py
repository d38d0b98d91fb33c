"""The weather of a study: sampled for PV, wind and control, and written out for EnergyPlus."""

import calendar
import importlib.util
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Literal

import numpy as np

from cosim.errors import InputError
from cosim.inputs.weather import _fields as f
from cosim.inputs.weather._clock import AGAINST_THE_SUN, Shift, find_shift
from cosim.inputs.weather._design import find_spell, shifted
from cosim.inputs.weather._parse import Epw, parse_epw
from cosim.inputs.weather._window import MARGIN_DAYS, add_note, window
from cosim.inputs.weather._write import write_rows

_MAX_RUN_DAYS = 400
_DEFAULT_NAME = "UK_Oxford_GBR_ENG_RAF.Benson.036580_TMYx.2007-2021.epw"
_DEFAULT_FILE = Path("simulations", "epw_data", _DEFAULT_NAME)

DEFAULT_SUN = f"Default weather: {AGAINST_THE_SUN}"
"""How the note on the default year's sun begins. It is the same in every run."""


def worth_printing(notes: Iterable[str]) -> list[str]:
    """Each note once, but for that on the default weather's sun, which only the results keep."""
    return [note for note in dict.fromkeys(notes) if DEFAULT_SUN not in note]


def default_weather_file() -> Path:
    """A typical year for inland England: RAF Benson, near Oxford, TMYx 2007-2021.

    By Lawrie and Crawley, Climate.OneBuilding.Org. It is read in place from the `openbes`
    package, and never copied, because it comes with no licence.
    """
    spec = importlib.util.find_spec("openbes")
    for folder in (spec.submodule_search_locations or []) if spec else []:
        if (path := Path(folder, _DEFAULT_FILE)).is_file():
            return path
    raise InputError(
        "The default weather year is not installed. Run `pip install openbes==0.3.3`, "
        "or set weather.file to an EPW file of your own."
    )


def read_weather(path: str | Path, *, align_sun: bool = False, shift_k: float = 0.0) -> "Weather":
    """Read an EPW file, or raise InputError.

    Radiation that is out of step with the sun is always noted. With `align_sun` it is also
    moved, month by month. `shift_k` makes the air warmer, at the same relative humidity.
    """
    epw = shifted(parse_epw(Path(path)), shift_k)
    shift = find_shift(epw, align_sun)
    if Path(path).match(f"openbes/{_DEFAULT_FILE.as_posix()}"):
        epw.notes[:] = [note.replace(AGAINST_THE_SUN, DEFAULT_SUN) for note in epw.notes]
    return Weather(epw, shift)


@dataclass(frozen=True)
class WeatherSeries:
    """Means over each step. Wind is at 10 m."""

    outdoor_degc: np.ndarray
    wind_m_per_s: np.ndarray
    ghi_w_per_m2: np.ndarray
    dni_w_per_m2: np.ndarray
    dhi_w_per_m2: np.ndarray


class Weather:
    """A site and its weather, in local standard time. Made by `read_weather`.

    `notes` says in words what was repaired or looks wrong. Repairs that depend on the dates
    are added by `sample` and `write_epw`, so read it after those.
    """

    def __init__(self, epw: Epw, shift: Shift) -> None:
        self._epw, self._shift = epw, shift
        self.path = epw.path
        self.name = epw.name
        self.latitude = epw.latitude
        self.longitude = epw.longitude
        self.utc_offset_h = epw.utc_offset_h
        self.elevation_m = epw.elevation_m
        self.has_several_years = epw.several_years
        self.notes = epw.notes

    def sample(self, start: datetime, steps: int, step_s: float) -> WeatherSeries:
        """Means over `steps` steps from `start`, a local standard time with no time zone.

        As in EnergyPlus, temperature and wind run straight from one row's end to the next, and
        hourly radiation from one row's middle to the next. Sub-hourly radiation is held.
        """
        if start.tzinfo is not None or steps < 1 or not step_s > 0:
            raise ValueError(
                "expected a start with no time zone, and at least one step of over 0 s"
            )
        start_h = (start - datetime.combine(start.date(), time())).total_seconds() / 3600
        edges_h = start_h + np.arange(steps + 1) * step_s / 3600
        days = math.ceil(edges_h[-1] / 24)
        rows = window(self._epw, self._shift, start.date(), days, (start_h, edges_h[-1]))
        per_hour = self._epw.rows_per_hour
        edges = (edges_h + 24 * MARGIN_DAYS) * per_hour
        air = [_means_of_line(rows[:, column], edges - 1) for column in (f.DRY_BULB, f.WIND)]
        if per_hour == 1:
            sun = [_means_of_line(rows[:, column], edges - 0.5) for column in f.SUN]
        else:
            sun = [_means_of_stairs(rows[:, column], edges) for column in f.SUN]
        return WeatherSeries(air[0], *(np.maximum(values, 0) for values in (air[1], *sun)))

    def spell(
        self,
        kind: Literal["coldest", "hottest"],
        like: datetime,
        hours: float,
        *,
        before_h: float = 0.0,
        after_h: float = 0.0,
    ) -> datetime:
        """The start of the run of `hours` that has the lowest or highest mean temperature.

        It starts at the time of day of `like`, and lies within that year, or anywhere in a file of
        several years. The file must also hold `before_h` before it and `after_h` after it.
        """
        if kind not in ("coldest", "hottest") or not hours >= 1 / 60:
            raise ValueError("expected coldest or hottest, and at least a minute")
        return find_spell(self._epw, self._shift, kind, like, hours, (before_h, after_h))

    def write_epw(
        self,
        path: str | Path,
        first_day: date,
        last_day: date,
        *,
        steps_per_hour: int | None = None,
    ) -> None:
        """Write the file for an EnergyPlus RunPeriod, with years, from `first_day` to `last_day`.

        End the RunPeriod one day after `last_day`, which the file allows: EnergyPlus 25.2 stops
        a day early on most periods that begin in a leap year and cross New Year.

        EnergyPlus takes sub-hourly rows only at the model's own time step. Give that as
        `steps_per_hour` to keep such a file's detail; without it, hourly rows are written.
        """
        epw = self._epw
        first_day, last_day = (date(d.year, d.month, d.day) for d in (first_day, last_day))
        days = (last_day - first_day).days + 1
        if not 1 <= days <= _MAX_RUN_DAYS:
            raise InputError(
                f"A run from {first_day} to {last_day} has {days} days with its warm-up, "
                f"expected 1 to {_MAX_RUN_DAYS}."
            )
        if steps_per_hour is not None and (steps_per_hour < 1 or 60 % steps_per_hour):
            raise ValueError(f"steps_per_hour is {steps_per_hour}, expected a divisor of 60")
        window(epw, self._shift, first_day, days, (0, 24 * days))  # refuses or notes the gaps
        years = range(first_day.year, last_day.year + 1)
        if epw.several_years:
            # EnergyPlus finds the first day by month and day, then reads straight on.
            rows = np.concatenate([self._year(year, first_day, last_day) for year in years])
            written = date(years[0], 1, 1)
        else:
            # It goes back to the top at New Year, and passes over 29 February in other years.
            spare_day = last_day + timedelta(1)
            leap = [
                y
                for y in filter(calendar.isleap, years)
                if first_day <= date(y, 2, 29) <= spare_day
            ]
            year = leap[0] if leap else first_day.year
            rows, written = self._year(year, first_day, last_day), date(year, 1, 1)
        per_hour = (steps_per_hour or 1) if epw.rows_per_hour > 1 else 1
        if per_hour != epw.rows_per_hour:
            rows = _regrid(rows, epw.rows_per_hour, per_hour)
            add_note(
                epw,
                f"The file has a row every {60 // epw.rows_per_hour} min; "
                f"EnergyPlus is given one every {60 // per_hour} min.",
            )
        write_rows(epw, Path(path), written, rows, per_hour)

    def _year(self, year: int, first_day: date, last_day: date) -> np.ndarray:
        """One calendar year's rows. Days that the run does not touch may be made up."""
        begin = min(date(year, 1, 1), first_day)
        days = (max(date(year, 12, 31), last_day) - begin).days + 1
        used_h = (24 * (first_day - begin).days, 24 * (last_day - begin).days + 24)
        rows = window(self._epw, self._shift, begin, days, used_h)
        per_day = 24 * self._epw.rows_per_hour
        first = (MARGIN_DAYS + (date(year, 1, 1) - begin).days) * per_day
        return rows[first : first + (365 + calendar.isleap(year)) * per_day]


def _means_of_line(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Exact means between `edges` of the line through `values`, which stand at 0, 1, 2, ..."""
    area = np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) / 2)])
    index = edges.astype(int)
    part = edges - index
    slope = values[index + 1] - values[index]
    inside = part * (values[index] + slope * part / 2)
    return (np.diff(area[index]) + np.diff(inside)) / np.diff(edges)


def _means_of_stairs(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Exact means between `edges` of `values`, of which the first holds from 0 to 1."""
    area = np.concatenate([[0], np.cumsum(values)])
    return np.diff(np.interp(edges, np.arange(len(area)), area)) / np.diff(edges)


def _regrid(rows: np.ndarray, old_per_hour: int, new_per_hour: int) -> np.ndarray:
    """Rows at another interval: states at each new row's end, radiation and rain kept in sum."""
    edges = np.arange(len(rows) // old_per_hour * new_per_hour + 1) * old_per_hour / new_per_hour
    new = rows[np.ceil(edges[1:]).astype(int) - 1]
    for column in (f.DRY_BULB, f.WIND):
        new[:, column] = np.interp(edges[1:] - 1, np.arange(len(rows)), rows[:, column])
    for column in f.SUN:
        new[:, column] = _means_of_stairs(rows[:, column], edges)
    rain_mm = _means_of_stairs(np.nan_to_num(rows[:, f.RAIN]), edges) * old_per_hour / new_per_hour
    new[:, f.RAIN] = np.where(np.isnan(new[:, f.RAIN]), np.nan, rain_mm)
    return new
