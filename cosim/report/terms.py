"""Differences between two studies that change the yardstick, and not what is measured."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cosim.assets.population import FUEL_NOT_COUNTED


class Terms(NamedTuple):
    """``keys`` finds the study keys that set them, and ``bears_on`` the indicators that they move.

    If they ``bar``, a gain in such an indicator is no merit of the scenario.
    """

    words: str
    keys: str
    bears_on: str = ""
    bar: bool = False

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
        r"|^hub\.(loads\.|.+\.(draw_l_per_h|demand_kg_per_h))",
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
        r"^hub\.(rooms\..+\.max_degc|(rooms|tanks)\..+\.(min_degc|target))",
        bar=True,
    ),
    Terms("other prices of burden", r"^burden\b", "burden"),
    Terms("another engine", rf"^{_HOMES}\.model|^network\.solver|^{_STATION}\.gas_model"),
    Terms("another warm-up", r"^time\.warm_up_days"),
    Terms(
        "other weather",
        r"^weather\b|^hub\..+\.(outdoor_degc|irradiance_w_per_m2|speed_m_per_s)",
        bar=True,
    ),
    Terms("another period or step", r"^time\.(start|days|step_minutes)|^hub\.days\b", bar=True),
    Terms("another number of homes", r"^homes\.count", bar=True),
)


def leaves_fuel_out(summary: Mapping[str, Any], notes: Iterable[str]) -> bool:
    """Whether a run's homes without a heat pump are, or would be, heated for nothing."""
    return summary.get("fuel_kwh") is None or FUEL_NOT_COUNTED in notes


def other_terms(
    differing: Iterable[str], groups_have_tariffs: bool, fuel_is_left_out: bool
) -> list[Terms]:
    """Those that the ``differing`` study keys change."""
    keys = list(differing)
    if groups_have_tariffs:  # then it matters who is in a group
        keys += ["tariff" for key in keys if re.match(r"groups\..+\.(share|kinds|homes)$", key)]
    known = [*_TERMS, *[_FREE_HEAT] * fuel_is_left_out]
    return [terms for terms in known if any(re.search(terms.keys, key) for key in keys)]
