"""What a planner needs to know of a commercial station's store and dispensers."""

import numpy as np

from hydrogen.commercial.cascade import NEAR_KG, Banks
from hydrogen.commercial.fleets import daily_variance_kg2
from hydrogen.parameters import StationParameters

_LARGE_FILL_DEVIATIONS = 2.0
_MOST_FILLS = 2000


def least_serving_kg(parameters: StationParameters) -> float:
    """What is left in the banks when a full station, with no refill, first fails a large fill.

    The booster keeps the high banks full for as long as the store has gas, so it is the vehicles
    that fill from the store alone that set this.
    """
    full = parameters.store.model_copy(update={"initial_fill": 1.0})
    least_kg = (banks := Banks(parameters)).kg(
        [banks.floor] * len(banks.store) + banks.full[len(banks.store) :]
    )
    for fleet in parameters.fleets.each:
        if fleet.per_day and (fleet.bar == 350 or not banks.high):
            banks = Banks(parameters.model_copy(update={"store": full}))
            large_kg = fleet.mean_fill_kg * (1 + _LARGE_FILL_DEVIATIONS * fleet.fill_spread)
            asked_kg = min(large_kg, fleet.tank_kg)
            left_kg = banks.kg()
            for _ in range(_MOST_FILLS):
                if banks.give(fleet.bar, fleet.tank_kg, asked_kg) < asked_kg - NEAR_KG:
                    break
                left_kg = banks.kg()
            least_kg = max(least_kg, left_kg)
    return least_kg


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
