"""Differences between two studies that change the yardstick, and not what is measured."""

import re
from collections.abc import Iterable
from typing import NamedTuple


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
_TERMS = (
    Terms(
        "another tariff",
        r"^(groups\..+\.)?tariff\b(?!.*carbon)|^hub\.(currency|grid\.(..port_per|time_zone))",
        "bill|cost|charge$|npv|payback|lco[eh]|burden",
    ),
    FINANCE,
    Terms("other carbon factors", "carbon_kg_per_kwh", "emissions|carbon"),
    Terms(
        "other limits",
        r"^network\.(m.._voltage_pu|ratings|ageing\.max_hot_spot)",
        "(under|over)voltage|overload|loading|over_limit",
        bar=True,
    ),
    Terms("another comfort band", r"^comfort\.", "discomfort|hot_water_unmet|burden", bar=True),
    Terms("other prices of burden", r"^burden\b", "burden"),
    Terms("another engine", r"^homes\.model"),
    Terms("other weather", r"^weather\b", bar=True),
    Terms("another period or step", r"^time\.(start|days|step_minutes)", bar=True),
    Terms("another number of homes", r"^homes\.count", bar=True),
)


def other_terms(differing: Iterable[str], groups_have_tariffs: bool) -> list[Terms]:
    """Those that the ``differing`` study keys change."""
    keys = list(differing)
    if groups_have_tariffs:  # then it matters who is in a group
        keys += ["tariff" for key in keys if re.match(r"groups\..+\.(share|kinds|homes)$", key)]
    return [terms for terms in _TERMS if any(re.search(terms.keys, key) for key in keys)]
