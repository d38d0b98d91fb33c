"""Cars, buses and trucks: when they come, and for how much."""

from datetime import date, datetime, timedelta

import numpy as np

from hydrogen.commercial.parameters import Fleet


def _per_day(fleet: Fleet, day: date) -> float:
    return fleet.per_day * 7 * fleet.weekdays[day.weekday()] / sum(fleet.weekdays)


def draw_day(fleet: Fleet, day: date, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The hours at which they come, and the kg that each asks for, from a beta distribution."""
    usual = _per_day(fleet, day)
    count = int(usual + random.random()) if fleet.scheduled else random.poisson(usual)
    hour = random.choice(24, count, p=np.divide(fleet.hours, sum(fleet.hours)))
    hours = hour + random.random(count)
    if not fleet.fill_spread:
        return hours, np.full(count, fleet.mean_fill_kg)
    mean = fleet.mean_fill_kg / fleet.tank_kg
    size = (1 - mean) / (mean * fleet.fill_spread**2) - 1
    return hours, fleet.tank_kg * random.beta(size * mean, size * (1 - mean), count)


def asked_so_far_kg(fleet: Fleet, start: datetime, hours: np.ndarray) -> np.ndarray:
    """The mean mass asked for between the midnight before ``start`` and these hours after it."""
    days = range(int(hours.min(initial=0) // 24), int(hours.max(initial=0) // 24) + 1)
    counts = [_per_day(fleet, start.date() + timedelta(days=day)) for day in days]
    hourly_kg = np.outer(counts, fleet.hours).ravel() * fleet.mean_fill_kg / sum(fleet.hours)
    edges = 24 * days[0] + np.arange(len(hourly_kg) + 1)
    return np.interp(hours, edges, np.append(0, hourly_kg.cumsum()))


def daily_variance_kg2(fleet: Fleet) -> float:
    """Of a mean day's demand."""
    return fleet.per_day * fleet.mean_fill_kg**2 * (fleet.fill_spread**2 + (not fleet.scheduled))
