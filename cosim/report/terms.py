"""Differences between two studies that change the yardstick, and not what is measured."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cosim.assets.population import FUEL_NOT_COUNTED


class Terms(NamedTuple):
    """``keys`` finds the study keys that set them, and ``bears_on`` the indicators that they move.

    If they ``bar``, a gain in such an indicator is no merit of the scenario. Only
    some change ``with_plant``, which is when the keys' whole table is new or gone.
    """

    words: str
    keys: str
    bears_on: str = ""
    bar: bool = False
    with_plant: bool = True

    def moves(self, indicator: str) -> bool:
        return bool(re.search(self.bears_on, indicator))


FINANCE = Terms(
    "other terms of finance",
    r"economics\.(finance\.)?(discount_rate|life_years|(upkeep_)?escalation)",
    "npv|payback|lco[eh]|life_cycle",
)
_MONEY = "bill|cost|charge$|npv|payback|lco[eh]|burden"
_ACCOUNTS = f"{_MONEY}|emissions|carbon|import|heat_pump_kwh"
_LIMITS = "(under|over)voltage|overload|loading|over_limit"
_STATION = r"(station|stations\.[^.]+)"
_HOMES = r"homes(\.kinds\.[^.]+)?"
_FREE_HEAT = Terms(
    "another share of homes whose fuel is not counted",
    rf"^{_HOMES}\.heat_pump_share",
    _ACCOUNTS,
    bar=True,
)
_TERMS = (
    Terms(
        "another tariff",
        rf"^(groups\..+\.|{_STATION}\.)?tariff\b(?!.*carbon)"
        r"|^hub\.(currency|grid\.(..port_per|time_zone))",
        _MONEY,
    ),
    Terms(
        "other prices",
        r"^economics\.(home|station)\b|^hub\..*(feed_in|value|fuel)_per_"
        r"|^hub\.economics\.(capital|baseline|replacements|salvage|upkeep_(per|share))",
        "cost|npv|payback|lco[eh]|capital",
    ),
    FINANCE,
    Terms("other carbon factors", "carbon_kg_per_kwh", "emissions|carbon"),
    Terms(
        "another demand to meet",
        rf"^{_HOMES}\.(household|measured|ev[._](share|mean_kwh|log))"
        rf"|^{_STATION}\.(cars|fleets|arrivals)\b|^loads\..+\.(series|scale)"
        r"|^hub\.(loads\.|.+\.(draw_l_per_h|demand_kg_per_h|inlet_degc|ambient_degc))",
        _ACCOUNTS,
    ),
    Terms(
        "other limits",
        r"^network\.(m.._voltage_pu|ratings|ageing\.max_hot_spot)",
        _LIMITS,
        bar=True,
    ),
    Terms(
        "another model of the phases",
        r"^network\.three_phase",
        f"{_LIMITS}|voltage|unbalance|loss|hot_spot",
        bar=True,
    ),
    Terms("another comfort band", r"^comfort\.", "discomfort|hot_water_unmet|burden", bar=True),
    Terms(
        "other temperatures to keep",
        r"^hub\.(rooms\..+\.max_degc|(rooms|tanks)\..+\.(min_degc|target|enabled))",
        bar=True,
    ),
    Terms("other prices of burden", r"^burden\b", "burden"),
    Terms(
        "another engine",
        rf"^{_HOMES}\.model|^network\.solver|^{_STATION}\.gas_model",
        with_plant=False,
    ),
    Terms("another yield of wind or sun", r"^hub\..+\.output_kw", with_plant=False),
    Terms("another warm-up", r"^time\.warm_up_days"),
    Terms(
        "other weather",
        r"^weather\b|^hub\..+\.(outdoor_degc|irradiance_w_per_m2|speed_m_per_s)",
        bar=True,
        with_plant=False,
    ),
    Terms("another period or step", r"^time\.(start|days|step_minutes)|^hub\.days\b", bar=True),
    Terms("another number of homes", r"^homes\.count", bar=True),
)


def _of_added_plant(differing: Mapping[str, Sequence[Any]]) -> set[str]:
    """The keys of each named table that only one of the two studies has."""
    tables = defaultdict(list)
    for key in differing:
        if found := re.match(r"(hub\.\w+|stations|homes\.kinds)\.[^.]+\.", key):
            tables[found[0]].append(key)
    return {
        key
        for keys in tables.values()
        if len(keys) > 1 and any(all(differing[k][side] is None for k in keys) for side in (0, 1))
        for key in keys
    }


def other_terms(
    differing: Mapping[str, Sequence[Any]],
    groups_have_tariffs: bool,
    records: Sequence[Mapping[str, Any]],
) -> list[Terms]:
    """Those that the ``differing`` study keys change, each of which has its two values.

    ``records`` hold the ``summary`` and ``notes`` of the two runs, as far as they are complete.
    """
    keys, added = set(differing), _of_added_plant(differing)
    if groups_have_tariffs:  # then it matters who is in a group
        keys |= {"tariff" for key in keys if re.match(r"groups\..+\.(share|kinds|homes)$", key)}
    has_free_heat = any(FUEL_NOT_COUNTED in (record.get("notes") or ()) for record in records)
    if has_free_heat and any(
        re.match(r"homes\.(kinds\..+\.count|placement|stock)", k) for k in keys
    ):
        keys.add("homes.heat_pump_share")
    counts_no_fuel = any(record["summary"].get("fuel_kwh") is None for record in records)
    return [
        terms
        for terms in (*_TERMS, *[_FREE_HEAT] * (has_free_heat or counts_no_fuel))
        if any(re.search(terms.keys, key) for key in (keys if terms.with_plant else keys - added))
    ]
