"""The feeder's limits, and the thresholds behind indicators that count steps, hours or homes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.results.indicators.flexibility import NOTICEABLE_BILL, NOTICEABLE_KH
from cosim.results.indicators.homes import SHORT_OF_HEAT_H, SHORT_OF_HEAT_K

UNBALANCE_LIMIT_PCT = 2.0  # EN 50160

Keys = Mapping[str, Any]
"""A study, by its dotted keys."""


@dataclass(frozen=True)
class Limit:
    """It is broken if the indicator ``count`` is over ``allowed``.

    ``extreme`` says how far a run goes, and ``depth`` sums what lies past the study's ``setting``.
    """

    name: str
    count: str
    extreme: str = ""
    depth: str = ""
    setting: str = ""
    allowed: float = 0.0


LIMITS = (
    Limit(
        "line overload",
        *("line_overload_h", "peak_line_loading_pct", "overload_pct_h", "network.max_loading_pct"),
    ),
    Limit(
        "transformer overload",
        *("transformer_overload_h", "peak_transformer_loading_pct", "overload_pct_h"),
        "network.max_loading_pct",
    ),
    Limit(
        "under-voltage",
        *("undervoltage_steps", "min_voltage_pu", "undervoltage_depth_pu_h"),
        "network.min_voltage_pu",
    ),
    Limit(
        "over-voltage",
        *("overvoltage_steps", "max_voltage_pu", "overvoltage_depth_pu_h"),
        "network.max_voltage_pu",
    ),
    Limit("an overheated transformer", "hot_spot_over_limit_h", "peak_hot_spot_degc"),
    Limit("unbalance over 2 %", "unbalance_95th_pct", allowed=UNBALANCE_LIMIT_PCT),
)


def per_unit(limit_pu: float, base_v: float | None = None) -> str:
    """Such as ``0.94 pu (216.2 V)``, if the volts of 1 pu are known."""
    return f"{round(limit_pu, 4):g} pu" + (f" ({limit_pu * base_v:.1f} V)" if base_v else "")


def thresholds(study: Keys, base_v: float | None) -> dict[str, str]:
    """What is counted, by indicator. Those whose title states it are left out."""
    if "network.min_voltage_pu" not in study:
        return {}
    low, high = (per_unit(study[f"network.{end}_voltage_pu"], base_v) for end in ("min", "max"))
    money = study.get("tariff.currency") or "currency"
    found = {
        "undervoltage_steps": f"Under-voltage is a step with a monitored bus under {low}.",
        "overvoltage_steps": f"Over-voltage is a step with a monitored bus over {high}.",
        **dict.fromkeys(
            ("line_overload_h", "transformer_overload_h"),
            "A line or a transformer is overloaded above 100 % of its rating.",
        ),
        "discomfort_kh": (
            f"Discomfort counts rooms more than {study['comfort.tolerance_k']:g} K under their "
            f"set point, or over {study['comfort.max_degc']:g} °C."
        ),
        "homes_short_of_heat": (
            f"A home is left cold if it is over {SHORT_OF_HEAT_K:g} K under its comfort band for "
            f"{SHORT_OF_HEAT_H:g} hours on end while no control holds it back."
        ),
        **dict.fromkeys(
            ("homes_less_comfortable", "homes_paying_more", "homes_worse_off"),
            f"A home is less comfortable if its discomfort rises by over {NOTICEABLE_KH:g} K·h, "
            f"and pays more if its bill rises by over {NOTICEABLE_BILL:g} {money}.",
        ),
    }
    for indicator, key, words in _SET_BY_THE_STUDY:
        if study.get(key) is not None:
            found[indicator] = words.format(study[key], money=money)
    return found


_SET_BY_THE_STUDY = (
    (
        "overload_pct_h",
        "network.max_loading_pct",
        "The depth of overload is the worst branch's loading above {:g} %, summed over time.",
    ),
    (
        "hot_spot_over_limit_h",
        "network.ageing.max_hot_spot_degc",
        "A transformer's hot spot is over its limit above {:g} °C.",
    ),
    (
        "tap_outside_band_h",
        "network.tap_changer.band_pu",
        "A tap changer's band is {:g} pu wide, around its target.",
    ),
    (
        "homes_burdened",
        "burden.noticeable_per_day",
        "A burden is noticeable from {:g} {money} a day.",
    ),
    (
        "override_count",
        "control.override_k",
        "A household overrides the operator when its living room or its taps are {:g} K too cold.",
    ),
    (
        "part_fills",
        "station.dispensers.complete_fill",
        "A fill is a part fill if it leaves the tank under {:g} of full.",
    ),
)


def explain(studies: Mapping[str, tuple[Keys, float | None]], shown: Iterable[str]) -> list[str]:
    """The thresholds behind ``shown``. One that only some scenarios have names them."""
    shown, holders = set(shown), dict[str, dict[str, None]]()
    for label, (study, base_v) in studies.items():
        for key, words in thresholds(study, base_v).items():
            if key in shown:
                holders.setdefault(words, {})[label] = None
    return [
        words if len(labels) == len(studies) else f"{some(labels)}: {words}"
        for words, labels in holders.items()
    ]


def some(labels: Iterable[str], most: int = 3) -> str:
    """Such as ``“a”, “b” and 4 more``."""
    names = [f"“{label}”" for label in labels]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
