"""A stock of ordinary homes, and the ways in which its homes and households differ.

Home ``n`` depends on the seed and on ``n`` alone, so a longer street begins with a shorter one.
docs/street.md and docs/stock.md give the sources of the shares.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from buildings.dwelling.parameters import RETROFITTED, SHAPES, Dwelling

_T = TypeVar("_T")
_STREAM = int.from_bytes(b"stoc")

ENGLISH_FORMS = {
    "detached": 4.56,
    "semi-detached": 7.13,
    "end-terrace": 7.74 * 0.37,
    "mid-terrace": 7.74 * 0.63,
    "bungalow": 2.40,
    "flat": 5.58,
}
"""Millions of households, from the Housing Energy Fact File. The terraces' split is assumed."""
AGE_BANDS = {
    "to-1918": (1850, 1918),
    "to-1944": (1919, 1944),
    "to-1964": (1945, 1964),
    "to-1980": (1965, 1980),
    "to-1990": (1981, 1990),
    "later": (1991, 2020),
}
ENGLISH_AGES = dict(zip(AGE_BANDS, (20.0, 15.0, 18.0, 19.0, 8.0, 20.0), strict=True))  # assumed
PATTERNS = {"continuous": 0.60, "daytime": 0.31, "twice-daily": 0.09}
"""The mix of RHPP's three groups that best gives the profile of its air-source homes."""
_FLOWS_DEGC = {40.0: 0.15, 45.0: 0.3, 50.0: 0.35, 55.0: 0.2}  # assumed
_SHOWERS_KW = {0.0: 0.55, 8.5: 0.25, 9.5: 0.15, 10.5: 0.05}  # assumed
# Showers take 53 % of the water, and SAP's figure leaves out those that heat their own.
_FROM_THE_CYLINDER = 1 - 0.53 * (1 - _SHOWERS_KW[0.0])
_AREA_SPREAD = 0.2
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # the step that spreads even a few numbers evenly
_MEAN_ELECTRICITY_W, _MEAN_PEOPLE = 370.0, 2.4


@dataclass(frozen=True)
class StockRow:
    """One home, or one type with its ``weight``. ``kind`` names it in the results.

    ``dwelling``, ``heating`` and ``household`` hold keys of those classes; the rest is drawn or
    left at its default. ``shares`` may have ``heat_pump``, ``pv``, ``battery`` and ``ev``.
    """

    kind: str
    dwelling: Mapping[str, Any] = field(default_factory=dict)
    heating: Mapping[str, Any] = field(default_factory=dict)
    household: Mapping[str, Any] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)
    weight: float = 1.0


def completed(given: Mapping[str, float], usual: Mapping[str, float]) -> dict[str, float]:
    """Shares for all of ``usual``: those ``given``, and the rest in their usual proportions."""
    if unknown := [name for name in given if name not in usual]:
        raise ValueError(f"found {unknown[0]!r}; expected {', '.join(usual)}")
    left, rest = 1 - sum(given.values()), sum(w for name, w in usual.items() if name not in given)
    if left < -0.011 or (left > 0.011 and not rest):
        raise ValueError(
            f"the shares add up to {1 - left:.3g}; expected {'at most ' * bool(rest)}1"
        )
    return {name: given.get(name, max(left, 0) * w / (rest or 1)) for name, w in usual.items()}


def _random(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng([seed, _STREAM, *key])


def _evenly(seed: int, count: int, prime: int) -> np.ndarray:
    """Numbers from 0 to 1 that fill that range evenly however many are taken."""
    return (_random(seed, 0, prime).random() + np.arange(count) * math.sqrt(prime)) % 1


def _picked(options: Sequence[_T], weights: Sequence[float], uniform: Any) -> list[_T]:
    at = np.searchsorted(np.cumsum(weights) / sum(weights), np.atleast_1d(uniform), side="right")
    return [options[min(index, len(options) - 1)] for index in at.tolist()]


def _one(weights: Mapping[_T, float], uniform: float) -> _T:
    return _picked([*weights], [*weights.values()], uniform)[0]


def drawn_from(types: Sequence[StockRow], count: int, seed: int) -> list[StockRow]:
    """``count`` homes, in which ``types`` have nearly the shares of their weights."""
    uniform = (_random(seed, 0, 11).random() + np.arange(count) * _GOLDEN_RATIO) % 1
    return _picked(types, [row.weight for row in types], uniform)


def shuffled(types: Sequence[StockRow], seed: int) -> list[StockRow]:
    """As many homes of each of ``types`` as its weight says, in no order."""
    homes = [row for row in types for _ in range(round(row.weight))]
    return [homes[at] for at in _random(seed, 5).permutation(len(homes))]


def england(
    count: int,
    seed: int,
    forms: Mapping[str, float] = ENGLISH_FORMS,
    ages: Mapping[str, float] = ENGLISH_AGES,
    states: Mapping[str, float] | None = None,
    light_share: float = 0.0,
) -> list[StockRow]:
    """``count`` homes for this ``seed``, each of the kind that its form names.

    ``forms``, ``ages`` and ``states`` are weights, and without the last all are ``typical``.
    ``light_share`` of the homes have timber frames.
    """
    drawn = (
        _picked([*weights], [*weights.values()], _evenly(seed, count, prime))
        for weights, prime in (
            (forms, 2),
            (ages, 3),
            (states or {"typical": 1.0}, 5),
            ({"light": light_share, "heavy": 1 - light_share}, 7),
        )
    )
    rows = []
    for home, (form, age, state, walls) in enumerate(zip(*drawn, strict=True)):
        random = _random(seed, 1, home)
        built = int(random.integers(*AGE_BANDS[age], endpoint=True))
        area_m2 = round(SHAPES[form].floor_area_m2 * _factor(random, _AREA_SPREAD))
        keys = {"form": form, "built": built, "state": state, "walls": walls}
        rows.append(StockRow(form, keys | {"floor_area_m2": area_m2}))
    return rows


def _factor(random: np.random.Generator, spread: float) -> float:
    """Log-normal with a mean of 1, and no further out than 2.5 deviations."""
    return math.exp(spread * min(max(random.standard_normal(), -2.5), 2.5) - spread**2 / 2)


def with_changes(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> Dwelling:
    """A row's dwelling with ``changes``. A heat loss in the row follows a change of its fabric."""
    merged = {**keys}
    if changes.get("state") == "retrofitted":
        merged |= {n: min(v, keys[n]) for n, v in RETROFITTED._asdict().items() if n in keys}
    merged |= changes
    if changes and "heat_loss_w_per_k" in keys.keys() - changes.keys():
        before, after = (
            Dwelling(**{**of, "heat_loss_w_per_k": None}).loss_w_per_k for of in (keys, merged)
        )
        merged["heat_loss_w_per_k"] *= after / before
    return Dwelling(**merged)


def drawn_installation(seed: int, home: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of ``Dwelling`` and of ``Heating`` that differ by chance."""
    u_front, u_flow = _random(seed, 2, home).random(2).tolist()
    return {"front_azimuth_deg": round(360 * u_front)}, {
        "design_flow_degc": _one(_FLOWS_DEGC, u_flow)
    }


def drawn_household(
    seed: int,
    home: int,
    floor_area_m2: float,
    given: Mapping[str, Any],
    patterns: Mapping[str, float] = PATTERNS,
) -> dict[str, Any]:
    """Every key of ``Household`` that differs between homes, and those ``given`` on top.

    Use follows the people, and the other rooms the living room, also where those are given.
    """
    random = _random(seed, 3, home)
    size_m2 = max(floor_area_m2 - 13.9, 0)
    others = 1.76 * (1 - math.exp(-0.000349 * size_m2**2)) + 0.0013 * size_m2  # SAP 2012
    people = given.get("people", 1 + int((random.random(6) < 0.95 * others / 6).sum()))
    random = _random(seed, 4, home)
    electricity_w = _MEAN_ELECTRICITY_W * (people / _MEAN_PEOPLE) ** 0.5 * _factor(random, 0.35)
    # SAP 2012 has 25 N + 36 litres a day, heated by 37 K. These are litres heated by 30 K.
    water_l = (25 + 36 / people) * 37 / 30 / _FROM_THE_CYLINDER * _factor(random, 0.25)
    living_degc = given.get("zone_setpoint_degc", 21 + np.clip(random.normal(0, 1.2), -3, 2.5))
    pattern, between = _one(patterns, random.random()), random.uniform
    setback_k = between(*((0, 1.5) if pattern == "continuous" else (3, 6)))
    drawn = {
        "mean_electricity_w": electricity_w,
        "hot_water_l_per_person_day": min(water_l, 150),
        "zone_setpoint_degc": living_degc,
        "other_setpoint_degc": max(living_degc - between(0, 2), 10),
        "setpoint_spread_k": 0,
        "night_setback_k": setback_k,
        "night_start_hour": between(21, 23.5),
        "night_end_hour": between(4, 9.5),
        "day_setback_k": setback_k * (pattern == "twice-daily"),
        "day_start_hour": between(8, 10),
        "day_end_hour": between(14.5, 17),
        "electric_shower_kw": _one(_SHOWERS_KW, random.random()),
        "cooker_kw": _one({2.3: 0.5, 7.0: 0.5}, random.random()),
    }
    return {"people": people} | {name: round(float(v), 2) for name, v in drawn.items()} | {**given}
