"""Check a file's clock against the sun, and work out how far its rows must be moved."""

import calendar
import re
from dataclasses import dataclass

import numpy as np

from buildings.sun import EQUATION_OF_TIME_MEAN_RAD, declination_and_lead_rad
from cosim.errors import InputError
from cosim.inputs.weather import _fields as f
from cosim.inputs.weather._parse import MOST_ZONE_ERROR_H, Epw, hours_off_the_sun

AGAINST_THE_SUN = "Against the sun"
_NOTICE_H = 0.35  # sound files measure within 0.1 h; a common fault is half an hour
_REFUSE_H = 1.75  # beyond summer time plus half a row, the header itself is wrong


@dataclass(frozen=True)
class Shift:
    """Hours by which rows are moved later: radiation month by month, and all the rest."""

    sun_h: np.ndarray
    air_h: float = 0.0


class _Sun:
    """The sun at the middle of each row."""

    def __init__(self, epw: Epw) -> None:
        day = np.array([d.timetuple().tm_yday - 1.0 for d in epw.days])
        if not epw.several_years:  # dates are kept in a leap year
            day -= day > 59
        declination, lead_rad = declination_and_lead_rad(2 * np.pi * day[:, None] / 365)
        equation_of_time = EQUATION_OF_TIME_MEAN_RAD + lead_rad
        clock_h = (np.arange(24 * epw.rows_per_hour) + 0.5) / epw.rows_per_hour
        solar_h = clock_h + epw.longitude / 15 - epw.utc_offset_h
        self.hour_angle = np.pi / 12 * (solar_h - 12) + equation_of_time
        self._sines = np.sin(np.radians(epw.latitude)) * np.sin(declination)
        self._cosines = np.cos(np.radians(epw.latitude)) * np.cos(declination)

    def cos_zenith(
        self, later_h: float = 0.0, days: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        angle = self.hour_angle[days] + np.pi / 12 * later_h
        return np.maximum(self._sines[days] + self._cosines[days] * np.cos(angle), 0)


def find_shift(epw: Epw, align_sun: bool) -> Shift:
    """Decide how to move the rows, add what was seen to the notes, or refuse the clock."""
    sun = _Sun(epw)
    _check_radiation_unit(epw, sun)
    lead_h = _sun_lead_h(epw, sun)
    measured = lead_h[~np.isnan(lead_h)]
    typical_h = float(np.median(measured)) if measured.size else None
    shift = _pvgis_shift(epw, typical_h) or _ordinary_shift(epw, lead_h, typical_h, align_sun)
    _complete_global(epw, sun)
    return shift


def _sun_lead_h(epw: Epw, sun: _Sun) -> np.ndarray:
    """For each month, the hours by which the radiation comes before the sun; NaN if unknown.

    The day's centre of radiation gives a first figure, which clouds can bias by half an hour.
    Near it, the true one is where `global = diffuse + direct * cos(zenith)` fits best.
    """
    months = np.array([day.month for day in epw.days])
    lead_h = np.full(12, np.nan)
    for month in np.unique(months):
        days = months == month
        ghi, dni, dhi = (epw.values[days, :, column] for column in f.SUN)
        light = np.nan_to_num(np.where(np.isnan(ghi), dhi, ghi))
        moment = (light * np.exp(1j * sun.hour_angle[days])).sum()
        if days.sum() < 5 or abs(moment) <= max(0.25 * light.sum(), 2 * light.size):
            continue  # too few days, polar night, or no daily cycle
        centre_h = -np.angle(moment) * 12 / np.pi
        trials_h = centre_h + np.linspace(-0.7, 0.7, 29)
        misfit = [np.nansum((ghi - dhi - dni * sun.cos_zenith(h, days)) ** 2) for h in trials_h]
        best = int(np.argmin(misfit))
        lead_h[month - 1] = trials_h[best] if 0 < best < len(trials_h) - 1 else centre_h
    return lead_h


def _pvgis_shift(epw: Epw, measured_h: float | None) -> Shift | None:
    """PVGIS states a local time zone but writes its rows in UTC.

    Its row for hour 1 holds the air at 00:00 UTC, and the radiation at 01:00 UTC plus the
    (negative) offset in its comment. An EPW row is meant to hold the air at 01:00 local time
    and the radiation around 00:30.
    """
    comments = ",".join(epw.header.get("COMMENTS 1", []) + epw.header.get("COMMENTS 2", []))
    stated = re.search(r"irradiance time offset \(h\):\s*(-?\d+(?:[.,]\d+)?)", comments.lower())
    zone_h = epw.utc_offset_h
    if stated:
        offset_h = float(stated[1].replace(",", "."))
    elif "ECMWF/ERA" in epw.header["LOCATION"] and measured_h is not None:
        offset_h = measured_h - zone_h - 0.5  # exports before December 2024 do not state it
        if not -1.15 <= offset_h <= -0.3:
            return None
    else:
        return None
    for behind_h in (zone_h, 0.0):  # the second, if someone has moved the rows to local time
        sun_h = behind_h + offset_h + 0.5
        if measured_h is None or abs((measured_h - sun_h + 12) % 24 - 12) < _NOTICE_H:
            epw.notes.append(
                f"A PVGIS export: the header says UTC{zone_h:+g}, the rows are in "
                f"UTC{zone_h - behind_h:+g} and the irradiance time offset is {offset_h:.2f} h "
                f"({'as stated' if stated else 'measured from the sun'}). Radiation was moved by "
                f"{sun_h * 60:+.0f} min and all else by {(behind_h - 1) * 60:+.0f} min, "
                "onto local standard time."
            )
            return Shift(np.full(12, sun_h), behind_h - 1)
    return None


def _ordinary_shift(epw: Epw, lead_h: np.ndarray, typical_h: float | None, align: bool) -> Shift:
    if typical_h is not None and abs(typical_h) > _REFUSE_H:
        raise InputError(
            f"{epw.path}: the radiation peaks {abs(typical_h):.1f} h "
            f"{'before' if typical_h > 0 else 'after'} solar noon at longitude {epw.longitude:g} "
            f"in time zone {epw.utc_offset_h:+g}, which LOCATION gives. "
            + _zone_remedy(epw, typical_h)
        )
    lead_h = np.nan_to_num(lead_h)
    off = np.abs(lead_h) > _NOTICE_H
    if off.any():
        months: dict[str, list[str]] = {}
        for month in np.flatnonzero(off).tolist():
            minutes = 15 * round(abs(lead_h[month]) * 4)
            how = f"about {minutes} min {'early' if lead_h[month] > 0 else 'late'}"
            months.setdefault(how, []).append(calendar.month_abbr[month + 1])
        found = "; ".join(
            f"{how} {'all year' if len(names) == 12 else 'in ' + ', '.join(names)}"
            for how, names in months.items()
        )
        done = (
            "It was moved onto the sun."
            if align
            else "It is used as it stands, as EnergyPlus would; weather.align_sun = true moves it."
        )
        epw.notes.append(
            f"{AGAINST_THE_SUN} in time zone {epw.utc_offset_h:+g}, "
            f"the radiation is {found}. {done}"
        )
    return Shift(np.where(off & align, lead_h, 0.0))


def _zone_remedy(epw: Epw, lead_h: float) -> str:
    """Any time zone can be made to fit the sun, but occupants need the site's own."""
    fits_h = round(2 * ((epw.utc_offset_h - lead_h + 12) % 24 - 12)) / 2
    mirrored = abs((lead_h + 2 * epw.longitude / 15 + 12) % 24 - 12) < 0.75
    if hours_off_the_sun(epw.longitude, fits_h) <= MOST_ZONE_ERROR_H and fits_h:
        remedy = f"The rows fit time zone {fits_h:+g}: write that in LOCATION."
    else:
        remedy = (
            f"The rows fit time zone {fits_h:+g}. If that is the site's own, write it in LOCATION; "
            f"if not, move the weather {abs(epw.utc_offset_h - fits_h):g} h "
            f"{'later' if epw.utc_offset_h > fits_h else 'earlier'}, onto local standard time."
        )
    if mirrored:
        remedy += (
            f" If the site is at longitude {-epw.longitude:g} (east is positive), "
            "write that instead."
        )
    return remedy


def _check_radiation_unit(epw: Epw, sun: _Sun) -> None:
    """EnergyPlus reads a sub-hourly row as W/m². Refuse rows that hold Wh/m² of their interval."""
    peak = np.nan_to_num(epw.values[:, :, f.GHI]).max()
    above_atmosphere = 1361 * sun.cos_zenith().max()
    if epw.rows_per_hour > 1 and len(epw.days) >= 28 and 0 < peak < 0.42 * above_atmosphere - 50:
        raise InputError(
            f"{epw.path}, {f.label(f.GHI)}: never over {peak:g}, with {above_atmosphere:.0f} W/m² "
            "above the atmosphere. Expected W/m²; if these are Wh/m² in each row's interval, "
            f"multiply the radiation columns by {epw.rows_per_hour}."
        )


def _complete_global(epw: Epw, sun: _Sun) -> None:
    """EnergyPlus does not read global radiation, so some producers leave it out or at zero."""
    ghi, dni, dhi = (epw.values[:, :, column] for column in f.SUN)
    total = dhi + dni * sun.cos_zenith()
    absent = np.isnan(ghi) if np.nansum(ghi) > 0 else total > 0
    absent = (absent | np.isnan(ghi)) & ~np.isnan(total)
    if absent.any():
        ghi[absent] = total[absent]
        epw.notes.append(
            f"Global radiation is absent from {absent.sum()} rows (first on line "
            f"{epw.lines[absent].min()}) and was computed from direct and diffuse."
        )
