"""What an FMU from LBNL's EnergyPlusToFMU holds, and what follows from it. Nothing is executed.

Its model description has neither a time step nor units, so both come from the IDF among its
resources. Its time counts from 1 January of a calendar that has one year, and that has a
29 February only if the header of its weather file says so.
"""

import math
import re
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from buildings.errors import ModelError
from buildings.imported import _idf

TOOL_PREFIX = "idf-to-fmu-export-prep"
DAY_S = 86_400
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_COMMON_YEAR, _LEAP_YEAR = 2017, 2016
_HEADER_BYTES = 100_000
_EXCHANGE = "ExternalInterface:FunctionalMockupUnitExport"
# EnergyPlus names its variables and actuators by a convention that fixes their units.
_UNIT_BY_ENDING = {
    r"(electric(ity)?( demand)?|heating|cooling) (rate|power)": "W",
    r"(electric(ity)?|heating|cooling) energy": "J",
    r"temperature": "degC",
}


@dataclass(frozen=True)
class PackedModel:
    """The EnergyPlus model inside the FMU at ``path``.

    Attributes
    ----------
    version : the release that its IDF states, as ``"25.2"``, or empty.
    step_s : its zone time step, which is the only step that the FMU takes.
    weather : the name of its weather file in the archive, or None.
    has_leap_day : whether its calendar has a 29 February. None leaves that to the caller's year.
    new_year_weekday : of its 1 January, with 0 for Monday. None if its RunPeriod does not say.
    units : of the FMU's variables whose EnergyPlus name tells it.
    """

    path: Path
    version: str
    step_s: int
    weather: str | None
    has_leap_day: bool | None
    new_year_weekday: int | None
    units: Mapping[str, str]

    def own_day(self, day: int, year: int | None) -> int:
        """The day of its calendar, from 0, that has the date of ``day`` days after New Year.

        With no ``year`` its own calendar repeats. If it has no 29 February, the 28th stands in.
        """
        if year is None:
            return day % (365 + bool(self.has_leap_day))
        when = date(year, 1, 1) + timedelta(day)
        own_year = {True: _LEAP_YEAR, False: _COMMON_YEAR, None: year}[self.has_leap_day]
        first = date(own_year, when.month, 1)
        if (own := first + timedelta(when.day - 1)).month != when.month:
            own -= timedelta(1)
        return (own - date(own_year, 1, 1)).days

    def restart_days(self, start_s: float, stop_s: float, year: int | None) -> list[int]:
        """The days that begin in this time and that do not follow on in its calendar."""
        days = range(math.ceil(start_s / DAY_S), math.ceil(stop_s / DAY_S))
        return [day for day in days if self.own_day(day, year) != self.own_day(day - 1, year) + 1]

    def check_step(self, step_s: float, what: str = "a step") -> None:
        """Raise ModelError unless ``step_s`` is a whole number of its own steps."""
        if step_s % self.step_s:
            raise ModelError(
                f"{self.path} takes steps of {self.step_s / 60:g} minutes, the Timestep of its "
                f"IDF; found {what} of {step_s / 60:g} minutes, and expected a multiple of that"
            )

    def check_program(self) -> Path:
        """The ``energyplus`` that it will start. Raises ModelError if there is none that fits."""
        wanted = f"EnergyPlus {self.version}".strip()
        found = shutil.which("energyplus")
        if found is None or not Path(found).is_absolute():  # it runs in a folder of its own
            raise ModelError(
                f"{self.path} is from EnergyPlusToFMU and starts the program `energyplus`, which "
                f"is not on PATH. Add the full path of the folder of {wanted} to PATH"
            )
        idd = Path(found).resolve().with_name("Energy+.idd")
        if self.version and idd.is_file():
            with idd.open(encoding="latin-1") as text:
                release = _release(text.readline())
            if release not in ("", self.version):
                raise ModelError(
                    f"{self.path} holds a model for {wanted}, but {found} is EnergyPlus "
                    f"{release}. Put the folder of {wanted} first on PATH"
                )
        return Path(found)


def read_packed(path: Path, archive: zipfile.ZipFile) -> PackedModel:
    """Raises ModelError if the archive lacks what the FMU needs to start."""
    names = sorted(name for name in archive.namelist() if re.fullmatch("resources/[^/]+", name))
    idf, weather = (next((n for n in names if n.endswith(e)), None) for e in (".idf", ".epw"))
    if idf is None or archive.getinfo(idf).file_size > _idf.MAX_MODEL_BYTES:
        raise ModelError(
            f"{path} is from EnergyPlusToFMU; expected an IDF of at most "
            f"{_idf.MAX_MODEL_BYTES / 1e6:.0f} MB in its folder resources."
        )
    text = _idf.decode(archive.read(idf)).replace("\ufeff", "").replace("\r", "")
    objects = _idf.parse(text, f"{path}: {idf}")

    def first(kind: str) -> _idf.IdfObject:
        return next(iter(_idf.of_kind(objects, kind)), _idf.IdfObject(kind, []))

    per_hour = first("Timestep").name
    if not re.fullmatch(r"0*[1-9]\d?(\.0*)?", per_hour) or 60 % float(per_hour):
        raise ModelError(
            f"{path}: {idf}: found the Timestep {per_hour or 'missing'}; expected a number of "
            "steps an hour that divides 60."
        )
    has_leap_day = None
    if weather is not None:
        with archive.open(weather) as file:
            header = file.read(_HEADER_BYTES)
        has_leap_day = bool(re.search(rb"(?i)HOLIDAYS/DAYLIGHT SAVINGS *, *yes", header))
    version = _release(first("Version").name)
    weekday = _new_year_weekday(first("RunPeriod"), version)
    step_s = round(3600 / float(per_hour))
    return PackedModel(path, version, step_s, weather, has_leap_day, weekday, _units(objects))


def _release(text: str) -> str:
    found = re.search(r"\d+\.\d+", text)
    return found[0] if found else ""


def _new_year_weekday(period: _idf.IdfObject, version: str) -> int | None:
    """The FMU replaces the RunPeriod's dates, and moves its weekday along with them."""
    has_years = float(version or "inf") >= 9
    with suppress(ValueError):
        if has_years and period.field(3):
            return date(int(period.field(3)), 1, 1).weekday()
        begin = date(_COMMON_YEAR, int(period.field(1)), int(period.field(2)))
        weekday = WEEKDAYS.index(period.field(7 if has_years else 5).capitalize())
        return (weekday - (begin - date(_COMMON_YEAR, 1, 1)).days) % 7
    return None


def _units(objects: list[_idf.IdfObject]) -> dict[str, str]:
    outputs = _idf.of_kind(objects, f"{_EXCHANGE}:From:Variable")
    # A user names the variables of the key EMS, and chooses their units.
    meanings = {item.field(2): item.field(1) for item in outputs if item.name.upper() != "EMS"}
    meanings |= {o.field(4): o.field(3) for o in _idf.of_kind(objects, f"{_EXCHANGE}:To:Actuator")}
    return {
        name: unit
        for name, meaning in meanings.items()
        for ending, unit in _UNIT_BY_ENDING.items()
        if re.search(rf"(?i)\b{ending}$", meaning)
    }
