"""The one way in for every measured file."""

from dataclasses import replace
from os import PathLike
from typing import Literal

import numpy as np

from cosim.errors import InputError
from cosim.inputs.series._intervals import Spans, duration, mend, oddities, stamped_spans
from cosim.inputs.series._labels import check_one_meter
from cosim.inputs.series._layout import Table, more, read_table
from cosim.inputs.series._plausible import StandsFor, doubts, doubts_about_cars
from cosim.inputs.series._series import Events, Series, _Cover, _seconds
from cosim.inputs.series._time_columns import TimeColumns, read_time_columns
from cosim.inputs.series._timeline import DAY_S, EPOCH, Timeline, interpret, zone_offsets_s
from cosim.inputs.series._totals import READ_AS_AMOUNTS, check_not_a_total
from cosim.inputs.series._units import EXAMPLES
from cosim.inputs.series._values import read_values, value_column
from cosim.inputs.series.source import SeriesFile, _zone

_MOST_KG = 200  # more than a lorry holds
_NOT_FOR_EVENTS = [
    "stamps",
    "interval_minutes",
    "start",
    "irregular",
    "cumulative",
    "restarts",
    "net",
    "fill_gaps_minutes",
]


def read_series(
    source: SeriesFile | str | PathLike,
    quantity: Literal["power", "water", "price", "carbon"],
    utc_offset_h: float,
    *,
    stands_for: StandsFor | None = None,
) -> Series:
    """Read kW, L/s, currency per kWh or kg/kWh, or raise InputError.

    `utc_offset_h` is that of the study's local standard time, which the weather file gives.
    A price or a carbon intensity is checked for plausibility, and so is a power or a flow if
    `stands_for` says what it is.
    """
    if quantity not in EXAMPLES or quantity == "mass":
        raise ValueError(f"quantity is {quantity!r}, expected power, water, price or carbon")
    keys = SeriesFile.model_validate(source)
    table = read_table(keys)
    times = read_time_columns(table, keys)
    column = value_column(table, keys, quantity, times.columns if times else [])
    if column is None:
        row = table.rows[0]
        raise table.sheet.error(
            row.line, f"found {' '.join(row.cells)[:60]!r}, expected a column of numbers as well."
        )
    values, unit = read_values(table, column, keys, quantity)
    heading = table.headings[column]
    if keys.cumulative and not unit.amount:
        raise InputError(
            f"{table.sheet.where}: `cumulative` needs kWh or litres, found {unit.name}."
        )
    for key in ("restarts", "net"):
        if getattr(keys, key) and not keys.cumulative:
            raise InputError(f"{table.sheet.where}: `{key}` needs `cumulative` to be true.")
    if keys.restarts and keys.net:
        raise InputError(
            f"{table.sheet.where}: `restarts` and `net` exclude each other, as a fall is either a "
            "restart or an export. Keep `net` if the meter counts import less export."
        )

    def rates_of(rows: Spans, daily: bool) -> Spans:
        if unit.amount and keys.cumulative is None:
            check_not_a_total(table.sheet, heading, rows.end_s, rows.values, rows.lines)
            rows.notes.append(READ_AS_AMOUNTS)
        return mend(table, rows, unit, keys, daily)

    if times is None:
        spans, calendar = _unstamped(table, values, keys, utc_offset_h)
        spans = rates_of(spans, calendar == "day")
    else:
        if keys.start is not None:
            raise InputError(f"{table.sheet.where}: has its own stamps. Use `align`, not `start`.")
        calendar = _calendar(times)
        if keys.time_zone and calendar != "day" and not times.takes_a_zone:
            table.notes.append("`time_zone` cannot act, as the stamps have offsets or no year.")

        def build(line: Timeline) -> tuple[Spans, int]:
            check_one_meter(table, line, [column, *times.columns], keys.label)
            rows = stamped_spans(table, times, line, values, keys, quantity == "price")
            mended = rates_of(rows, calendar == "day" and not keys.cumulative)
            return mended, oddities(rows, mended)

        spans = interpret(table, times, keys, utc_offset_h, build)
    spans = replace(spans, values=spans.values * keys.scale)
    edges_s = np.append(spans.start_s, spans.end_s[-1])
    notes = table.notes + spans.notes + doubts(table.sheet, spans, unit, quantity, stands_for)
    cover = _cover(table, keys, calendar, edges_s[0], edges_s[-1], utc_offset_h, notes)
    return Series(edges_s, spans.values, cover, notes)


def read_events(
    source: SeriesFile | str | PathLike, utc_offset_h: float, *, tank_kg: float | None = None
) -> Events:
    """Read cars' arrival times and, if there is such a column, the kg that each asks for.

    A fill of more than ``tank_kg`` gets a note. Unless given, that is a large car's.
    """
    keys = SeriesFile.model_validate(source)
    table = read_table(keys)
    times = read_time_columns(table, keys)
    if times is None:
        raise _no_stamps(table, "")
    column = value_column(table, keys, "mass", times.columns)
    kg = None
    if column is not None:
        values, unit = read_values(table, column, keys, "mass")
        kg = values * unit.factor * keys.scale
        if (bad := np.flatnonzero(~((kg > 0) & (kg <= _MOST_KG)))).size:
            row = table.rows[bad[0]]
            raise table.sheet.error(
                row.line, f"found {row.at(column)!r}, expected over 0 and up to {_MOST_KG} kg."
            )
    elif unread := [c for c in table.columns("text") if table.rows[0].at(c)[:1].isdigit()]:
        table.notes.append(f"No amounts were read; column {table.name(unread[0])} holds text.")
    line = interpret(table, replace(times, ends=None), keys, utc_offset_h, lambda line: (line, 0))
    calendar = _calendar(times)
    order, time_s = line.order, line.time_s
    if calendar == "day":
        by_time = np.argsort(time_s % DAY_S, kind="stable")
        order, time_s = order[by_time], time_s[by_time] % DAY_S
    dates_only = times.stamps[0].seconds is None and not times.period_s
    notes = table.notes + line.notes + doubts_about_cars(kg, dates_only, tank_kg)
    if idle := [key for key in _NOT_FOR_EVENTS if getattr(keys, key)]:
        notes.append(f"`{'`, `'.join(idle)}` cannot act on arrivals.")
    cells = [table.rows[i].cells for i in order]
    twice = [i for i in range(1, len(order)) if cells[i] == cells[i - 1]]
    if twice:
        done = "dropped" if keys.drop_duplicates else "kept as more cars; see `drop_duplicates`"
        notes.append(
            f"Duplicate rows, at line {table.rows[order[twice[0]]].line}{more(len(twice))}, "
            f"were {done}."
        )
        if keys.drop_duplicates:
            order, time_s = np.delete(order, twice), np.delete(time_s, twice)
    start_s, end_s = time_s[0] // DAY_S * DAY_S, (time_s[-1] // DAY_S + 1) * DAY_S
    cover = _cover(table, keys, calendar, start_s, end_s, utc_offset_h, notes)
    return Events(time_s, None if kg is None else kg[order], cover, notes)


def _calendar(times: TimeColumns) -> str:
    """What the stamps are tied to: "dates", any "year" or any "day"."""
    day = times.stamps[0].day
    return "day" if day is None else "year" if day.year is None else "dates"


def _no_stamps(table: Table, remedy: str) -> InputError:
    row = table.rows[0]
    return table.sheet.error(
        row.line,
        f"found no time stamp in {' '.join(row.cells)[:60]!r}, expected one such as "
        f"2024-01-31 23:30.{remedy}",
    )


def _unstamped(
    table: Table, values: np.ndarray, source: SeriesFile, utc_offset_h: float
) -> tuple[Spans, str]:
    if source.interval_minutes is None:
        raise _no_stamps(table, " For a bare list of values, set `interval_minutes`.")
    interval_s = round(60 * source.interval_minutes, 6)
    span_s = (len(values) - bool(source.cumulative)) * interval_s
    lines = np.array([row.line for row in table.rows])
    notes = []
    if (skips := np.flatnonzero(np.diff(lines) > 1)).size:
        notes.append(
            f"Lines with no value, first line {lines[skips[0]] + 1}, were taken as no time."
        )
    if source.start is not None:
        start_s, calendar = _seconds(source.start), "dates"
        if source.time_zone:
            offset_s = zone_offsets_s(np.array([start_s]), _zone(source.time_zone), 0)[0]
            start_s += 3600 * utc_offset_h - offset_s
    elif span_s == DAY_S and not source.cumulative:
        start_s, calendar = 0, "day"
    elif year := {365 * DAY_S: 2017, 366 * DAY_S: 2020}.get(round(span_s)):
        start_s, calendar = _seconds(EPOCH.replace(year=year)), "year"
    else:
        raise InputError(
            f"{table.sheet.where}: {len(values)} values with no stamps last {duration(span_s)}, "
            "which is neither a day nor a year. Set `start`, or check `interval_minutes`."
        )
    edges_s = start_s + (np.arange(len(values) + 1) - bool(source.cumulative)) * interval_s
    return Spans(edges_s[:-1], edges_s[1:], values, lines, notes), calendar


def _cover(
    table: Table,
    source: SeriesFile,
    calendar: str,
    start_s: float,
    end_s: float,
    utc_offset_h: float,
    notes: list[str],
) -> _Cover:
    align: str = source.align
    clock = None
    if calendar == "day":
        align, clock = "repeat", _zone(source.time_zone) if source.time_zone else None
        how = f"by the clock of {clock}" if clock else "in standard time (see `time_zone`)"
        notes.append(f"The file has no dates: it is repeated every day, {how}.")
    elif calendar == "year":
        align = "repeat" if align == "repeat" else "year"
        notes.append("The file names no year: it serves any, in standard time.")
    elif align != "dates":
        notes.append(f"The file is laid on the study's dates with `align` = {align!r}.")
    if align == "repeat" and (end_s - start_s) % DAY_S:
        raise InputError(
            f"{table.sheet.where}: lasts {duration(end_s - start_s)} in standard time, "
            "but only whole days can be repeated."
        )
    return _Cover(table.sheet.where, start_s, end_s, align, clock, utc_offset_h)
