"""The prices and carbon of a study's tariffs in each step, and how far ahead they are known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from math import gcd
from pathlib import Path
from typing import Any

import numpy as np

from cosim.clock import Clock
from cosim.errors import InputError
from cosim.inputs.days import wall_minutes, zone_notes
from cosim.inputs.named_tariffs import NAMED_TARIFFS
from cosim.inputs.over_the_day import at_minutes, minutes
from cosim.inputs.series import SeriesFile, read_series
from cosim.study.document import dotted, listed
from cosim.study.schema import Study
from cosim.study.schema_schemes import OPERATORS
from cosim.study.schema_tariff import Rate, Tariff

_SETTLEMENT_S = 900  # the shortest period for which a wholesale price is set


@dataclass(frozen=True)
class GroupPrices:
    """Those of the groups' own tariffs, by (step, tariff)."""

    tariff_of_home: np.ndarray
    """0 for the study's own tariff, and 1 for the first of these."""
    import_per_kwh: np.ndarray
    export_per_kwh: np.ndarray
    carbon_kg_per_kwh: np.ndarray


class Prices:
    """From the step ``first`` until ``stop``. ``groups`` has a mask over the homes for each."""

    def __init__(
        self,
        study: Study,
        clock: Clock,
        groups: Mapping[str, np.ndarray],
        home_count: int,
        first: int,
        stop: int,
    ) -> None:
        self._clock, self._first, self._steps = clock, first, stop - first
        self.files: list[Path] = []
        self.notes = list(_notes(study, clock, groups))
        self._tariffs = list(study.tariffs.values())
        self.tariff_of_home = np.zeros(home_count, dtype=int)
        for index, name in enumerate(list(study.tariffs)[1:], 1):
            self.tariff_of_home[groups[name]] = index
        self._wall, self._rate = cache(self._make_wall), cache(self._make_rate)
        self._values = np.array([self._of(tariff) for tariff in self._tariffs]).transpose(1, 2, 0)
        self._known_steps = [self._known(tariff) for tariff in self._tariffs]
        self.notes += self._flat_notes(study, groups)
        self._stations = [
            self._of_station(name, tariff, study.station_tables[name].connection.import_kw)
            for name, tariff in study.station_tariffs.items()
        ]

    def _of_station(
        self, name: str, tariff: Tariff, limit_kw: Rate | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The columns of ``Conditions.station_supply``, and how far its prices are known."""
        price, _, carbon = self._of(tariff)
        most_kw = np.full(self._steps, np.inf)
        if limit_kw is not None:
            most_kw = self._rate(limit_kw, "power", tariff.time_zone, self._clock.lead_in_steps, 1)
        if (most_kw < 0).any():
            raise InputError(
                f"{name}.connection.import_kw: found {np.nanmin(most_kw):g}; expected 0 or more"
            )
        known = self._known(tariff) if tariff.is_dynamic[0] else None
        return np.column_stack([price, carbon, most_kw]), known

    def _flat_notes(self, study: Study, groups: Mapping[str, np.ndarray]) -> Iterator[str]:
        control = study.control
        usual = control.homes if control.kind in OPERATORS else control.kind
        own = np.full(len(self.tariff_of_home), usual, dtype=object)
        for name, homes in groups.items():
            if (kind := study.groups[name].control) and kind not in OPERATORS:
                own[homes] = kind
        is_flat = np.ptp(self._values[0, -self._first :], axis=0) < 1e-9
        has_capacity = np.array([bool(tariff.capacity_charge) for tariff in self._tariffs])
        for kind, idle in (("timer", is_flat), ("price-response", is_flat & ~has_capacity)):
            if count := np.sum(idle[self.tariff_of_home] & (own == kind)):
                yield (
                    f"The import price never changes for {count} of the homes under {kind}, so "
                    "they have no cheap hours to move to. Try tariff.name = 'cosy'."
                )

    def window(self, first: int, steps: int, *, as_known: bool = False) -> dict[str, Any]:
        """The fields of ``Conditions`` that hold prices and carbon.

        ``as_known`` puts the last 24 hours that are published at the start of ``first`` in the
        place of the prices that are not.
        """
        at, day = np.arange(first, first + steps) - self._first, self._clock.steps_per_day
        values, supply = self._values[:, at], np.zeros((steps, 3, len(self._stations)))

        def published(known: np.ndarray) -> np.ndarray:
            return (at - day * ((at - known[at[0]]) // day + 1).clip(0)).clip(0)

        for index, tariff in enumerate(self._tariffs if as_known else ()):
            if (known := self._known_steps[index]) is not None:
                for way in np.flatnonzero(tariff.is_dynamic):
                    values[way, :, index] = self._values[way, published(known), index]
        for index, (columns, known) in enumerate(self._stations):
            supply[:, :, index] = columns[at]
            if as_known and known is not None:
                supply[:, 0, index] = columns[published(known), 0]
        own = ("import_price_per_kwh", "export_price_per_kwh", "carbon_kg_per_kwh")
        groups = GroupPrices(self.tariff_of_home.copy(), *values[:, :, 1:])
        others = {"group_prices": groups, "station_supply": supply}
        return dict(zip(own, values[:, :, 0].copy(), strict=True)) | others

    def _of(self, tariff: Tariff) -> list[np.ndarray]:
        def rate(given: Rate, quantity: str = "price", parts: int = 1) -> np.ndarray:
            before = -self._first if tariff.known_from else self._clock.lead_in_steps
            return self._rate(given, quantity, tariff.time_zone, before, parts)

        if tariff.wholesale_per_kwh is None:
            bought = rate(tariff.import_per_kwh)
        else:  # the cap acts on each of the market's periods, and not on a step's mean
            parts = self._clock.step_s // gcd(self._clock.step_s, _SETTLEMENT_S)
            bought = tariff.wholesale_factor * rate(tariff.wholesale_per_kwh, parts=parts)
            bought += rate(tariff.wholesale_adder_per_kwh, parts=parts)
            bought = np.minimum(bought, tariff.wholesale_cap_per_kwh or np.inf)
            bought = bought.reshape(-1, parts).mean(axis=1) * (1 + tariff.wholesale_vat)
        return [bought, rate(tariff.export_per_kwh), rate(tariff.carbon_kg_per_kwh, "carbon")]

    def _make_wall(self, time_zone: str | None) -> np.ndarray:
        clock = self._clock
        count = self._steps * clock.step_s // 60
        return wall_minutes(clock.local(self._first), count, clock.utc_offset_h, time_zone)

    def _make_rate(
        self, rate: Rate, quantity: Any, time_zone: str | None, before: int, parts: int
    ) -> np.ndarray:
        """With ``parts`` values a step. A series begins ``before`` steps ahead of the run."""
        clock, count = self._clock, self._steps * parts
        if isinstance(rate, float):
            return np.full(count, rate)
        if not isinstance(rate, SeriesFile):
            return at_minutes(rate, self._wall(time_zone)).reshape(count, -1).mean(axis=1)
        series = read_series(rate, quantity, clock.utc_offset_h)
        values = series.resample(
            clock.start,
            clock.steps * parts,
            clock.step_s // parts,
            before=before * parts,
            after=(self._first + self._steps - clock.steps) * parts,
        )
        self.files.append(rate.file)
        self.notes += [f"{rate.file.name}: {note}" for note in series.notes]
        return np.concatenate([np.full(count - len(values), np.nan), values])

    def _known(self, tariff: Tariff) -> np.ndarray | None:
        """For each step, the number of steps whose prices are published at its start."""
        if tariff.known_from is None:
            return None
        step_minutes = self._clock.step_s // 60
        starts = np.maximum.accumulate(self._wall(tariff.time_zone)[::step_minutes])
        last_day = (starts - minutes(tariff.known_from)) // 1440 + 1
        ends = 1440 * last_day + minutes(tariff.known_until)
        known = np.searchsorted(starts + step_minutes, ends, "right")
        return np.maximum(known, np.arange(self._steps) + 1)


def _notes(study: Study, clock: Clock, groups: Mapping[str, np.ndarray]) -> Iterator[str]:
    tariffs, control = study.tariffs, study.control
    yield from (f"No home is in the group {name}." for name, of in groups.items() if not of.any())
    for group, tariff in tariffs.items():
        if name := (study.groups[group].tariff if group else tariff).name:
            key = dotted(("groups", group, "tariff") if group else ("tariff",))
            yield f"{key}.name = {name!r}: {NAMED_TARIFFS[name].basis}.{_changed(tariff, name)}"
        yield from zone_notes(tariff.time_zone, clock.start.year, clock.utc_offset_h)
        if tariff.capacity_charge:
            yield from _capacity_notes(tariff.capacity_minutes, clock)
    for key, keys in study.station_tables.items():
        if name := keys.tariff.name:
            yield f"{key}.tariff.name = {name!r}: {NAMED_TARIFFS[name].basis}."
    publishing = [tariff for tariff in tariffs.values() if tariff.known_from]
    if publishing and not any(any(tariff.is_dynamic) for tariff in publishing):
        yield "known_from is not used: it acts only on prices that are a series."
    if control.kind == "optimal" and control.objective in ("cost", "carbon"):
        has_capacity = any(tariff.capacity_charge for tariff in tariffs.values())
        left_out = ["the groups' tariffs"] * (len(tariffs) > 1)
        has_capacity |= any(keys.tariff.capacity_charge for keys in study.station_tables.values())
        left_out += ["capacity charges"] * (has_capacity and control.objective == "cost")
        if left_out:
            yield (
                f"The optimiser plans all homes by the study's own tariff for each kWh, and leaves "
                f"out {listed(left_out)}. The results count them, so they are not the least."
            )


def _changed(tariff: Tariff, name: str) -> str:
    usual = Tariff.model_validate({"name": name})
    keys = [key for key in NAMED_TARIFFS[name].keys if getattr(tariff, key) != getattr(usual, key)]
    words = f" The study gives its own {listed(keys)}." * bool(keys)
    is_retail = name == "agile" and tariff.wholesale_per_kwh is None
    return words + " The series of import_per_kwh is billed as it is, with no formula." * is_retail


def _capacity_notes(peak_minutes: int, clock: Clock) -> Iterator[str]:
    if any(f"{clock.local(step):%d %H:%M}" != "01 00:00" for step in (0, clock.steps)):
        yield (
            "A month that the run covers in part bears that part of its capacity charge, on the "
            "peak of those days. The peak of a day or a week understates that of a month."
        )
    if 60 * peak_minutes % clock.step_s:
        yield (
            f"The capacity charge is on peaks of {peak_minutes} minutes, which steps of "
            f"{clock.step_s // 60} minutes smooth, so it is understated."
        )
