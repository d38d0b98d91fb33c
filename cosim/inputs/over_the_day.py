"""The ways to write a value that changes over the day, in a community's tariff and in a hub."""

import re
from collections.abc import Iterable
from datetime import time
from os import PathLike
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from cosim.inputs import days as calendar
from cosim.inputs.series.source import SeriesFile
from cosim.section import Section

_Series = TypeVar("_Series", bound=SeriesFile)
_DAY_MINUTES = 1440
_FORMS = (
    "expected a valid number such as 0.27, a list for equal parts of the day, a timetable such as "
    '[["00:30", 0.09], ["05:30", 0.27]], or a series such as { file = "prices.csv" }'
)
# Such as "0,27", "£0.27", "28.6p/kWh" or an unclosed list: no file is meant.
_MISTYPED = r"[-+£$€]*[\d., ]*(?:p|c|ct|g|kg|%)?(?:/kWh)?|\[[^A-Za-z]*"


def minutes(clock: str) -> int:
    return 60 * int(clock[:2]) + int(clock[3:])


def clock(minute: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(minute), 60))


def clock_time(value: Any) -> str:
    """A time of day, however it is typed, as HH:MM."""
    found = re.fullmatch(r"(\d{1,2})(?:[:h]([0-5]\d)(?::00)?)?", str(value).strip())
    if isinstance(value, str | int | time) and found:
        minute = 60 * int(found[1]) + int(found[2] or 0)
        if minute <= _DAY_MINUTES:
            return clock(minute)
    raise ValueError('expected a time of day from "00:00" to "24:00"')


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('expected a time of day and a value, such as ["05:30", 0.27]')
    return value


def _rising(pairs: tuple[tuple[str, float], ...]) -> tuple[tuple[str, float], ...]:
    times = [at for at, _ in pairs]
    if times != sorted(set(times)):
        raise ValueError("expected rising times of day")
    return pairs


def _equal_parts(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values or _DAY_MINUTES % len(values):
        raise ValueError(
            f"{len(values)} values do not divide a day; "
            "expected values for equal parts of the day, such as 24 or 48"
        )
    return values


def _form(value: Any) -> str | None:
    """Settle first which form a value has, so that a fault in it gets one message."""
    if isinstance(value, str):
        try:
            float(value)
        except ValueError:
            return None if re.fullmatch(_MISTYPED, value.strip()) else "<file>"
        return "<number>"
    if isinstance(value, dict):
        return "<file>" if value.keys() & SeriesFile.model_fields.keys() else None
    if isinstance(value, PathLike | SeriesFile):
        return "<file>"
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
        return "<clock>"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict | OnDays):
        return "<calendar>" if dict(value[0]).keys() & OnDays.model_fields.keys() else None
    return "<list>" if isinstance(value, Iterable) else "<number>"


Clock = Annotated[str, BeforeValidator(clock_time)]
Timetable = Annotated[
    tuple[Annotated[tuple[Clock, float], BeforeValidator(_pair)], ...], AfterValidator(_rising)
]
_Number = Annotated[float, Tag("<number>")]
_EqualParts = Annotated[tuple[float, ...], AfterValidator(_equal_parts), Tag("<list>")]
_Timetable = Annotated[Timetable, Tag("<clock>")]


class OnDays(Section):
    """One entry of a calendar. A date takes the first entry that holds its weekday and month."""

    days: Annotated[tuple[str, ...], BeforeValidator(calendar.weekdays)] = Field(
        calendar.weekdays("mon-sun"), description="Such as `weekdays`, `weekend` or `mon-thu`"
    )
    months: Annotated[tuple[int, ...], BeforeValidator(calendar.months)] = Field(
        calendar.months("1-12"), description="Such as `nov-feb` or `[11, 12, 1, 2]`"
    )
    value: Annotated[
        _Number | _EqualParts | _Timetable,
        Discriminator(
            lambda value: form if (form := _form(value)) not in ("<file>", "<calendar>") else None,
            custom_error_type="form",
            custom_error_message=_FORMS.rpartition(", or a series")[0],
        ),
    ] = Field(description="A number, a list for equal parts of the day, or a timetable")


def _entry_by_date(entries: tuple[OnDays, ...]) -> np.ndarray:
    """By (month, weekday), the place of the first entry that holds, or -1."""
    places, names = np.full((12, 7), -1), calendar.weekdays("mon-sun")
    for place, entry in reversed(list(enumerate(entries))):
        places[np.ix_([m - 1 for m in entry.months], [names.index(d) for d in entry.days])] = place
    return places


def _whole_year(entries: tuple[OnDays, ...]) -> tuple[OnDays, ...]:
    places = _entry_by_date(entries)
    for month, day in np.argwhere(places < 0):
        raise ValueError(
            f"no entry holds on a {calendar.WEEKDAYS[day].title()} in "
            f"{calendar.MONTHS[month].title()}; end with one that has only a value"
        )
    for place in np.setdiff1d(range(len(entries)), places):
        raise ValueError(
            f"entry {place + 1} never holds, as earlier ones take all its days; "
            "put the special days first"
        )
    return entries


OverTheDay = Annotated[
    _Number
    | _EqualParts
    | _Timetable
    | Annotated[tuple[OnDays, ...], AfterValidator(_whole_year), Tag("<calendar>")]
    | Annotated[_Series, Tag("<file>")],
    Discriminator(_form, custom_error_type="form", custom_error_message=_FORMS),
]


def is_calendar(rate: Any) -> bool:
    return isinstance(rate, tuple) and isinstance(rate[0], OnDays)


def at_minutes(rate: Any, wall_minutes: np.ndarray) -> np.ndarray:
    """A value that is no series file, when the clock shows these minutes from 1970."""
    dates, of_day = np.divmod(wall_minutes, _DAY_MINUTES)
    if not is_calendar(rate):
        return by_minute(rate)[of_day]
    month = dates.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
    weekday = (dates + 3) % 7  # 1970 began on a Thursday
    by_entry = np.array([by_minute(entry.value) for entry in rate])
    return by_entry[_entry_by_date(rate)[month, weekday], of_day]


def by_minute(rate: Any) -> np.ndarray:
    """A value that is no series file or calendar, in each of the 1,440 minutes of a day.

    The last value of a timetable runs on through midnight, until its first time.
    """
    if isinstance(rate, list | tuple) and isinstance(rate[0], list | tuple):
        begun = np.searchsorted([minutes(at) for at, _ in rate], range(_DAY_MINUTES), "right")
        return np.array([value for _, value in rate], dtype=float)[begun - 1]
    values = np.atleast_1d(np.asarray(rate, dtype=float))
    return np.repeat(values, _DAY_MINUTES // len(values))


def all_values(given: Any) -> np.ndarray:
    """Those of a rate, or of a table of rates, in any minute. A series gives none."""
    if isinstance(given, dict):
        return np.concatenate([[], *map(all_values, given.values())])
    if given and is_calendar(given):
        return np.concatenate([by_minute(entry.value) for entry in given])
    return by_minute(given) if isinstance(given, float | tuple) else np.array([])
