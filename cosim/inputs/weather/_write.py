"""Write rows as an EPW file that EnergyPlus reads without a surprise."""

import calendar
import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from cosim.inputs.weather import _fields as f
from cosim.inputs.weather._parse import Epw

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_NO_FLAGS = "?9" * 22


def write_rows(epw: Epw, path: Path, first: date, rows: np.ndarray, rows_per_hour: int) -> None:
    """Write whole calendar years, which begin on `first`."""
    days = [first + timedelta(n) for n in range(len(rows) // (24 * rows_per_hour))]
    leap = any(calendar.isleap(year) for year in {day.year for day in days})
    site = f"{epw.latitude:.10g},{epw.longitude:.10g},{epw.utc_offset_h:g},{epw.elevation_m:g}"
    origin = [_plain(cell) for cell in epw.header["LOCATION"][-8:-4]]
    header = [
        f"LOCATION,{_plain(epw.name)},{origin[0]},{origin[1]},cosim,{origin[3]},{site}",
        *(
            ",".join([key, *map(_plain, epw.header.get(key) or ["0"])])
            for key in ("DESIGN CONDITIONS", "TYPICAL/EXTREME PERIODS", "GROUND TEMPERATURES")
        ),
        f"HOLIDAYS/DAYLIGHT SAVINGS,{'Yes' if leap else 'No'},0,0,0",
        f"COMMENTS 1,Written by community-cosim from {_plain(epw.path.name)}",
        "COMMENTS 2,Local standard time",
        f"DATA PERIODS,1,{rows_per_hour},Data,{_WEEKDAYS[first.weekday()]},1/1,12/31",
    ]
    missing = [field.missing for field in f.FIELDS.values()]
    values = np.where(np.isnan(rows[:, f.DRY_BULB :]), missing, rows[:, f.DRY_BULB :])
    body = _as_text(tuple(days), rows_per_hour, values.astype(float).tobytes())
    path.write_text("\n".join(header) + "\n" + body, encoding="ascii", newline="\n")


@lru_cache(maxsize=1)  # the cases of a sweep write the same year again and again
def _as_text(days: tuple[date, ...], rows_per_hour: int, values: bytes) -> str:
    form = ",".join("%09d" if column == f.WEATHER_CODES else "%.7g" for column in f.FIELDS)
    minutes = range(60 // rows_per_hour, 61, 60 // rows_per_hour)
    stamps = (
        f"{day.year},{day.month},{day.day},{hour},{minute},{_NO_FLAGS},"
        for day in days
        for hour in range(1, 25)
        for minute in minutes
    )
    rows = np.frombuffer(values).reshape(-1, len(f.FIELDS))
    each = zip(stamps, rows, strict=True)
    return "".join(stamp + form % tuple(row.tolist()) + "\n" for stamp, row in each)


def _plain(text: str) -> str:
    """One cell of a header line: ASCII, with a decimal point and nothing that splits it."""
    text = re.sub(r"^(-?\d*),(\d+)$", r"\1.\2", text)
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r'[,;!"\x00-\x1f]', " ", text)
