"""Notes on prices, carbon and rates that look as if they were typed in another unit.

They are notes and not refusals, since a price spike or a currency of small units is no fault.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from cosim.inputs.over_the_day import all_values
from cosim.study.acting import why_idle

# The dearest usual price of a kWh, assumed, and the hundredth part of each currency.
_CURRENCIES = {
    label: (dearest, coins)
    for labels, dearest, coins in (
        ("gbp £ pound pounds sterling", 1, "pence"),
        ("eur € euro euros usd $ us$ dollar dollars chf aud cad nzd", 1, "cents"),
        ("sek nok dkk kr", 12, "øre"),
        ("pln zł", 5, "groszy"),
        ("cny rmb", 5, "fen"),
        ("zar r rand", 20, "cents"),
        ("inr ₹", 50, "paise"),
    )
    for label in labels.split()
} | {"": (1, "pence or cents")}
# The most that each price is expected to be, in those dearest kWh.
_PRICES = {
    "import_per_kwh": 1,
    "export_per_kwh": 1,
    "wholesale_per_kwh": 1,
    "wholesale_adder_per_kwh": 1,
    "wholesale_cap_per_kwh": 1,
    "feed_in_per_kwh": 1,
    "green_per_kwh": 1,
    "heat_value_per_kwh": 1,
    "standing_per_day": 5,
    "fuel_per_l": 5,
}
_RATES = ("discount_rate", "escalation", "upkeep_escalation", "upkeep_share", "upkeep_fraction")
_HIGHEST_RATE = 0.3
_DEFAULTS_IN_POUNDS = (
    *_PRICES,
    "capital",
    "upkeep_per_year",
    "electrolyser_per_kw",
    "compressor_per_kw",
    "buffer_per_kg",
    "store_per_kg",
    "high_store_per_kg",
    "dispenser",
    "delivered_per_kg",
    "collected_per_kg",
    "other_capital",
    "water_per_kg",
)
MOST_CARBON_KG_PER_KWH = 2.0  # a lignite station emits about 1.2


def unit_notes(study: Any) -> list[str]:
    """For a community or a hub. Series files are checked where they are read."""
    is_hub = hasattr(study, "hub")
    currency = (study.hub if is_hub else study.tariff).currency.strip()
    dearest, coins = _CURRENCIES.get(currency.lower(), (np.inf, ""))
    notes, in_pounds = [], []
    for key, table, name in _keys(study, "") if is_hub else _community_keys(study):
        given = getattr(table, name)
        if name in _DEFAULTS_IN_POUNDS and given and given == _default(table, name):
            in_pounds.append(key)
        if name in _PRICES and abs(price := _largest(given)) > dearest * _PRICES[name]:
            notes.append(
                f"{key} has {price:g}, which is read as {currency or 'whole units of money'}. "
                f"If that is {coins}, write {price / 100:g}."
            )
        elif name in _RATES and abs(given) > _HIGHEST_RATE:
            notes.append(
                f"{key} = {given:g} is read as {100 * given:g} % a year. "
                f"For {given:g} %, write {given / 100:g}."
            )
        elif name == "carbon_kg_per_kwh" and not is_hub:  # a hub refuses these
            notes += _carbon_notes(key, all_values(given))
    if in_pounds and currency and coins != "pence":
        notes.append(
            f"The currency is {currency}, but these keys have their defaults, which are in pounds "
            f"and are not converted: {', '.join(in_pounds)}."
        )
    return notes


def carbon_advice(kg_per_kwh: float) -> str:
    """What to make of an intensity that no grid has."""
    if kg_per_kwh < 0:
        return "Below zero, using more lowers the carbon. Give kilograms, not grams, from 0 to 2."
    return f"If that is grams, write {kg_per_kwh / 1000:g}."


def _carbon_notes(key: str, values: np.ndarray) -> Iterator[str]:
    for value in {values.min(initial=0), values.max(initial=0)}:
        if not 0 <= value <= MOST_CARBON_KG_PER_KWH:
            yield f"{key} has {value:g}, which is read as kg a kWh. {carbon_advice(value)}"


def _default(table: BaseModel, name: str) -> Any:
    return type(table).model_fields[name].default


def _community_keys(study: Any) -> Iterator[tuple[str, BaseModel, str]]:
    yield from _keys(study.tariff, "tariff.")
    groups = {f"groups.{name}": group for name, group in study.groups.items()}
    for name, owner in (groups | study.station_tables).items():
        keys = _keys(owner.tariff, f"{name}.tariff.")
        given = owner.tariff.model_fields_set
        if name not in groups:  # a station's standing charge may be that of hundreds of homes
            given = given - {"standing_per_day"}
        yield from (found for found in keys if found[2] in given)
    for found in _keys(study.economics, "economics."):
        if not why_idle(study, tuple(found[0].split("."))):
            yield found


def _keys(table: Any, prefix: str) -> Iterator[tuple[str, BaseModel, str]]:
    """The dotted key, table and name of every setting that is not switched off."""
    if isinstance(table, dict):
        for name, inner in table.items():
            yield from _keys(inner, f"{prefix}{name}.")
    elif isinstance(table, BaseModel) and getattr(table, "enabled", True):
        for name, inner in table:
            yield prefix + name, table, name
            yield from _keys(inner, f"{prefix}{name}.")


def _largest(given: Any) -> float:
    values = all_values(given)
    return max(values.max(initial=0), values.min(initial=0), key=abs)
