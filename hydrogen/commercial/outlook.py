"""What a planner needs to know of a commercial station's store and dispensers."""

import numpy as np

from hydrogen.commercial.cascade import NEAR_KG, Banks
from hydrogen.commercial.fleets import daily_variance_kg2
from hydrogen.parameters import StationParameters

_LARGE_FILL_DEVIATIONS = 2.0
_MOST_FILLS = 2000
_NOTICEABLE_SHARE = 0.05  # of a tank


def _full_banks(parameters: StationParameters) -> Banks:
    banks = Banks(parameters)
    banks.kg_per_m3 = list(banks.full)
    return banks


def least_serving_kg(parameters: StationParameters) -> float:
    """What is left in the banks when a full station, with no refill, first fails a large fill.

    The booster keeps the high banks full for as long as the store has gas, so it is the vehicles
    that fill from the store alone that set this. One that no full station fills must not get
    noticeably less than it would there.
    """
    banks = _full_banks(parameters)
    least_kg = banks.kg([banks.floor] * len(banks.store) + banks.full[len(banks.store) :])
    for fleet in parameters.fleets.each:
        if fleet.per_day and (fleet.bar == 350 or not banks.high):
            large_kg = fleet.mean_fill_kg * (1 + _LARGE_FILL_DEVIATIONS * fleet.fill_spread)
            fill = fleet.bar, fleet.tank_kg, (enough_kg := min(large_kg, fleet.tank_kg))
            if (most_kg := _full_banks(parameters).give(*fill)) < enough_kg - NEAR_KG:
                enough_kg = most_kg - _NOTICEABLE_SHARE * fleet.tank_kg
            banks = _full_banks(parameters)
            left_kg = banks.kg()
            for _ in range(_MOST_FILLS):
                if banks.give(*fill) < max(enough_kg - NEAR_KG, NEAR_KG):
                    break
                left_kg = banks.kg()
            least_kg = max(least_kg, left_kg)
    return least_kg


def never_filled(parameters: StationParameters) -> list[str]:
    """The fleets whose mean fill even a full station cannot complete."""
    return [
        name
        for name, fleet in parameters.fleets
        if fleet.per_day
        and _full_banks(parameters).give(fleet.bar, fleet.tank_kg, fleet.mean_fill_kg)
        < fleet.mean_fill_kg - (1 - parameters.dispensers.complete_fill) * fleet.tank_kg - NEAR_KG
    ]


def daily_deviation_kg(parameters: StationParameters) -> float:
    """The standard deviation of a day's demand."""
    return float(np.sqrt(sum(map(daily_variance_kg2, parameters.fleets.each))))


def most_fill_cooling_kw(parameters: StationParameters) -> float:
    """The pre-cooling of a whole tank at every dispenser, beyond what they always draw."""
    keys = parameters.dispensers
    kg_per_s = [
        fleet.tank_kg / (60 * fleet.handling_minutes + 1e3 * fleet.tank_kg / fleet.flow_g_per_s)
        for fleet in parameters.fleets.each
        if fleet.bar == 700
    ]
    return keys.at_700_bar * 3600 * keys.precooling_kwh_per_kg * max(kg_per_s, default=0.0)
