"""What is left of each aim in a run, split into physics, controller and forecast."""

from collections.abc import Mapping
from typing import Any, NamedTuple

AIMS = {
    "undervoltage_depth_pu_h": "undervoltage_depth_pu_h",
    "worst_dip_pu": "worst_dip_pu",
    "overvoltage_depth_pu_h": "overvoltage_depth_pu_h",
    "overload_pct_h": "overload_pct_h",
    "homes_bill": "settled_homes_bill",
    "hydrogen_kg": "settled_hydrogen_kg",
}
"""Each has a ``hindsight_`` and a ``foresight_`` key, which compare with this key of the run."""


class Split(NamedTuple):
    """``physics`` is the best possible. The other two add up to the run's distance from that."""

    run: float
    physics: float
    controller: float | None
    forecast: float | None


def beats_bound(summary: Mapping[str, Any], aim: str, key: str) -> bool:
    """Whether the figure ``key`` is better than the bound on an aim, by more than rounding."""
    value, best = summary.get(key), summary.get(f"hindsight_{aim}")
    if value is None or best is None:
        return False
    return bool((best - value) * (-1 if aim == "hydrogen_kg" else 1) > 2e-3 * abs(best) + 1e-5)


def split(summary: Mapping[str, Any], aim: str) -> Split | None:
    """There is none for a run that beats the bound, and no parts if its foresight does."""
    keys = AIMS[aim], f"hindsight_{aim}", f"foresight_{aim}"
    run, best, foreseen = (summary.get(key) for key in keys)
    if run is None or best is None or beats_bound(summary, aim, keys[0]):
        return None
    if foreseen is None or beats_bound(summary, aim, keys[2]):
        return Split(run, best, None, None)
    return Split(run, best, foreseen - best, run - foreseen)
