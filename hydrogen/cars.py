"""Cars that come to the station: when, and for how much hydrogen."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrogen.commercial.fleets import asked_so_far_kg, draw_day
from hydrogen.commercial.parameters import Fleet
from hydrogen.parameters import Cars, StationParameters

_DAY_S = 86_400
_STREAM = int.from_bytes(b"cars")  # sets these draws apart from others made with the same seed


class Arrivals:
    """The cars that come to a station, kept in order of arrival.

    `times_s` are seconds from a start, and `asked_kg` is the hydrogen that each car asks for. At a
    commercial station, `fleet` is 0 for a car, 1 for a bus and 2 for a truck.
    """

    def __init__(
        self, times_s: ArrayLike = (), asked_kg: ArrayLike = (), fleet: ArrayLike = 0
    ) -> None:
        times, asked = np.asarray(times_s, dtype=float), np.asarray(asked_kg, dtype=float)
        if times.ndim != 1 or times.shape != asked.shape:
            raise ValueError(
                f"times_s has shape {times.shape} and asked_kg {asked.shape}; "
                "expected two lists with one entry for each car"
            )
        for name, values in (("times_s", times), ("asked_kg", asked)):
            bad = np.flatnonzero(~np.isfinite(values) | (values < 0))
            if bad.size:
                raise ValueError(
                    f"{name}[{bad[0]}] is {values[bad[0]]}; expected a finite number, 0 or more"
                )
        order = np.argsort(times, kind="stable")
        self.times_s: NDArray[np.float64] = times[order]
        self.asked_kg: NDArray[np.float64] = asked[order]
        self.fleet = np.broadcast_to(np.asarray(fleet, dtype=np.uint8), times.shape)[order]
        self.times_s.flags.writeable = self.asked_kg.flags.writeable = False

    @classmethod
    def together(cls, parts: Iterable["Arrivals"]) -> "Arrivals":
        """All of `parts`, which count their times from one start."""
        columns = zip(*((p.times_s, p.asked_kg, p.fleet) for p in (cls(), *parts)), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.times_s)

    def __repr__(self) -> str:
        return f"<Arrivals: {len(self)} cars, {self.asked_kg.sum():.2f} kg>"


def draw_arrivals(
    parameters: StationParameters | Cars, seed: int, start: datetime, duration_s: float
) -> Arrivals:
    """Random arrivals: a Poisson process in opening hours, after Sakiliba (2019), chapter 5.

    A car asks for ``min(distance, range) x kg_per_km``. Each calendar date has its own stream, so
    its cars are the same in any period that holds it. At a commercial station each fleet has such
    streams, and comes by its own hourly and weekly pattern.

    Parameters
    ----------
    parameters : of the cars, or of their station.
    seed : of the random streams, 0 or more.
    start : read as local standard time.
    duration_s : the length of the period.
    """
    if seed < 0:
        raise ValueError(f"seed is {seed}; expected 0 or more")
    if not 0 <= duration_s < math.inf:
        raise ValueError(f"duration_s is {duration_s}; expected a finite number, 0 or more")
    cars = _cars_of(parameters)
    start_s = _since_midnight_s(start)

    def stream(day: int, *fleet: int) -> np.random.Generator:
        key = (_STREAM, start.toordinal() + day, *fleet)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    drawn = []
    for day in range(int((start_s + duration_s) // _DAY_S) + 1):
        if fleets := _fleets_of(parameters):
            for number, fleet in enumerate(fleets):
                hours, kg = draw_day(fleet, start + timedelta(days=day), stream(day, number))
                drawn.append((day * _DAY_S + hours * 3600 - start_s, kg, np.full(len(kg), number)))
            continue
        random = stream(day)
        count = random.poisson(cars.per_day)
        hours = random.uniform(cars.opening_hour, cars.closing_hour, count)
        spread = random.exponential(size=count) if cars.distances == "exponential" else 1.0
        km = np.minimum(np.full(count, cars.mean_distance_km) * spread, cars.range_km)
        drawn.append((day * _DAY_S + hours * 3600 - start_s, km * cars.kg_per_km, np.zeros(count)))
    time_s, asked_kg, numbers = map(np.concatenate, zip(*drawn, strict=True))
    inside = (time_s >= 0) & (time_s < duration_s)
    return Arrivals(time_s[inside], asked_kg[inside], numbers[inside])


def expected_demand_kg(
    parameters: StationParameters | Cars, start: datetime, edges_s: ArrayLike
) -> NDArray[np.float64]:
    """The mean mass that `draw_arrivals` asks for in each interval.

    ``demand = cars a day x share of the opening hours x mean distance x kg_per_km``. Exponential
    distances of mean m, capped at the range r, have the mean ``m (1 - exp(-r / m))``.

    Parameters
    ----------
    parameters : of the cars, or of their station.
    start : read as local standard time.
    edges_s : the edges of the intervals, in seconds from `start` and in rising order.
    """
    edges = np.asarray(edges_s, dtype=float)
    if edges.ndim != 1 or not np.isfinite(edges).all() or (np.diff(edges) < 0).any():
        raise ValueError(f"edges_s is {edges}; expected a list of finite times in rising order")
    if fleets := _fleets_of(parameters):
        hours = (edges + _since_midnight_s(start)) / 3600
        return np.diff(np.sum([asked_so_far_kg(fleet, start, hours) for fleet in fleets], axis=0))
    cars = _cars_of(parameters)
    if cars.distances == "exponential":  # the mean of an exponential that is capped at the range
        distance_km = -cars.mean_distance_km * math.expm1(-cars.range_km / cars.mean_distance_km)
    else:
        distance_km = min(cars.mean_distance_km, cars.range_km)
    days, second = np.divmod(edges + _since_midnight_s(start), _DAY_S)
    open_days = days + np.interp(second / 3600, [cars.opening_hour, cars.closing_hour], [0, 1])
    return np.diff(open_days) * cars.per_day * distance_km * cars.kg_per_km


def _cars_of(parameters: StationParameters | Cars) -> Cars:
    return parameters if isinstance(parameters, Cars) else parameters.cars


def _fleets_of(parameters: StationParameters | Cars) -> tuple[Fleet, ...]:
    is_published = isinstance(parameters, Cars) or parameters.model == "published"
    return () if is_published else parameters.fleets.each  # type: ignore[union-attr]


def _since_midnight_s(time: datetime) -> float:
    return time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
