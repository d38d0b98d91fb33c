"""Voltage, loading and losses.

A step with no power flow breaks every limit, so it is in each count of steps or hours. It has no
voltage, loading or loss, so the run's extremes and sums of these are undefined.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.results.indicators.arithmetic import block_means, highest, lowest, positive, ratio, total
from cosim.results.result import Result

NOMINAL_V = 230.0
ESQCR_V = (216.2, 253.0)
EN50160_V = (207.0, 253.0)
EN50160_NEVER_V = (195.5, 253.0)
EN50160_SHARE = 0.05
EN50160_MINUTES = 10
EN50160_DAYS = 7

_NEED_EVERY_FLOW = (
    *("min_voltage_pu", "max_voltage_pu", "max_unbalance_pct", "unbalance_95th_pct"),
    *("min_customer_v", "max_customer_v", "violation_depth_vh", "worst_violation_depth_vh"),
    *("peak_line_loading_pct", "peak_transformer_loading_pct", "losses_kwh", "losses_pct"),
    *("undervoltage_depth_pu_h", "worst_dip_pu", "overvoltage_depth_pu_h", "overload_pct_h"),
)
_COUNT_FAILED_FLOWS = (
    *("undervoltage_pct", "avoidable_undervoltage_steps", "unavoidable_undervoltage_steps"),
    *("overvoltage_steps", "line_overload_h", "transformer_overload_h"),
    *("esqcr_outside_h", "esqcr_customers_affected"),
    *("en50160_outside_10_pct", "en50160_outside_15_count"),
)


def count_failed_flows(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Correct a stored summary that left its failed flows out, as far as its own figures allow."""
    failed, low = summary.get("nonconverged_steps"), summary.get("undervoltage_steps")
    if not failed or low is None or (summary.get("min_voltage_pu") is None and low >= failed):
        return dict(summary)
    corrected: dict[str, Any] = dict.fromkeys((*_NEED_EVERY_FLOW, *_COUNT_FAILED_FLOWS))
    corrected |= {"undervoltage_steps": low + failed, "en50160_verdict": "fail"}
    return {key: corrected.get(key, value) for key, value in summary.items()}


def _unless_a_flow_failed(result: Result, indicators: dict[str, Any]) -> dict[str, Any]:
    undefined = () if result.community["converged"].all() else _NEED_EVERY_FLOW
    return {key: None if key in undefined else value for key, value in indicators.items()}


def voltage_indicators(result: Result) -> dict[str, Any]:
    limits, steps = result.study["network"], result.community
    failed = ~steps["converged"]
    exports = steps["demand_kw"] < 0
    stations = result.study.get("stations", {}).values() or [result.study["station"]]
    has_bus = any(keys.get("generation_bus") is not None for keys in stations)
    if has_bus or any(map(result.study.get, ("turbines", "pv_fields"))):  # else off the street
        exports |= steps["demand_kw"] + steps["station_kw"] < steps["wind_kw"] + steps["pv_kw"]
    low = failed | (steps["min_vm_pu"] < limits["min_voltage_pu"])
    high = (failed & exports) | (steps["max_vm_pu"] > limits["max_voltage_pu"])
    avoidable = steps["min_vm_without_heat_pumps_pu"] >= limits["min_voltage_pu"]
    under_pu = positive(limits["min_voltage_pu"] - steps["min_vm_pu"])
    over_pu = positive(steps["max_vm_pu"] - limits["max_voltage_pu"])
    indicators = {
        "min_voltage_pu": lowest(steps["min_vm_pu"]),
        "max_voltage_pu": highest(steps["max_vm_pu"]),
        "undervoltage_steps": low.sum(),
        "undervoltage_pct": 100 * low.mean(),
        "avoidable_undervoltage_steps": (low & avoidable).sum(),
        "unavoidable_undervoltage_steps": (low & ~avoidable).sum(),
        "undervoltage_depth_pu_h": total(under_pu) * result.step_h,
        "worst_dip_pu": highest(under_pu),
        "overvoltage_steps": high.sum(),
        "overvoltage_depth_pu_h": total(over_pu) * result.step_h,
        "nonconverged_steps": failed.sum(),
        "max_unbalance_pct": highest(steps["unbalance_pct"]),
        "unbalance_95th_pct": _weekly_unbalance_pct(result),
    }
    return _unless_a_flow_failed(result, indicators | _customer_voltages(result))


def _values_per_day(result: Result) -> int:
    """EN 50160 takes 10-minute values. A longer step has to stand for one."""
    return 24 * 60 // max(EN50160_MINUTES, round(result.step_h * 60))


def _weekly_unbalance_pct(result: Result) -> float:
    """The 95th percentile in the worst seven days in a row."""
    values_pct = result.community["unbalance_pct"].to_numpy(dtype=float)
    if round(result.step_h * 60) < EN50160_MINUTES:
        values_pct = np.sqrt(block_means(values_pct**2, result.step_h, EN50160_MINUTES))
    if not values_pct.size:
        return np.nan
    per_day = _values_per_day(result)
    week = EN50160_DAYS * per_day
    last = max(0, len(values_pct) - week)
    starts = [*range(0, last, per_day), last]
    return highest([np.quantile(values_pct[at : at + week], 1 - EN50160_SHARE) for at in starts])


def _outside(volts: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """NaN, which a failed flow leaves, is outside."""
    return ~((volts >= band[0]) & (volts <= band[1]))


def _customer_voltages(result: Result) -> dict[str, Any]:
    base_v = result.home_list["base_v"].to_numpy()
    step_min, per_day = round(result.step_h * 60), _values_per_day(result)
    days = len(result.community) * result.step_h / 24
    depth_vh, beyond_15_pct = np.zeros((2, len(base_v)))
    is_affected = np.zeros(len(base_v), dtype=bool)
    daily_beyond_10_pct = np.zeros((int(days) + 1, len(base_v)), dtype=int)
    outside_steps, values, extremes_v = 0, 0, []
    left_over = np.empty((0, len(base_v)))
    for block in result.blocks("homes", ["vm_pu"]):
        volts = block["vm_pu"] * base_v
        extremes_v += [lowest(volts), highest(volts)]
        unlawful = _outside(volts, ESQCR_V)
        outside_steps += unlawful.any(axis=1).sum()
        is_affected |= unlawful.any(axis=0)
        beyond_v = positive(ESQCR_V[0] - volts) + positive(volts - ESQCR_V[1])
        depth_vh += beyond_v.sum(axis=0) * result.step_h
        if step_min < EN50160_MINUTES:
            minutes = np.concatenate([left_over, np.repeat(volts, step_min, axis=0)])
            whole = len(minutes) // EN50160_MINUTES * EN50160_MINUTES
            squares = minutes[:whole].reshape(-1, EN50160_MINUTES, len(base_v)) ** 2
            volts, left_over = np.sqrt(squares.mean(axis=1)), minutes[whole:]
        day = np.arange(values, values := values + len(volts)) // per_day
        for today in np.unique(day):
            daily_beyond_10_pct[today] += _outside(volts[day == today], EN50160_V).sum(axis=0)
        beyond_15_pct += _outside(volts, EN50160_NEVER_V).sum(axis=0)

    most_in_a_week = max(
        daily_beyond_10_pct[first : first + EN50160_DAYS].sum(axis=0).max()
        for first in range(len(daily_beyond_10_pct))
    )
    share = ratio(most_in_a_week, min(values, EN50160_DAYS * per_day))
    all_solved = result.community["converged"].all()
    verdict = (
        "pass" if all_solved and share <= EN50160_SHARE and not beyond_15_pct.any() else "fail"
    )
    if result.study["time"]["days"] < EN50160_DAYS or step_min > EN50160_MINUTES:
        verdict += " (indicative)"
    indicators = {
        "min_customer_v": lowest(extremes_v),
        "max_customer_v": highest(extremes_v),
        "esqcr_outside_h": outside_steps * result.step_h,
        "esqcr_customers_affected": is_affected.sum(),
        "violation_depth_vh": depth_vh.sum(),
        "worst_violation_depth_vh": depth_vh.max(),
        "en50160_outside_10_pct": 100 * share,
        "en50160_outside_15_count": int(beyond_15_pct.max()),
        "en50160_verdict": verdict if values or not all_solved else None,
    }
    # These are limits for 230 V customers; homes lumped on another voltage level have none.
    applies = (np.abs(base_v / NOMINAL_V - 1) < 0.1).all()
    return indicators if applies else dict.fromkeys(indicators)


def branch_indicators(result: Result) -> dict[str, Any]:
    steps = result.community
    indicators: dict[str, Any] = {}
    for kind in ("line", "transformer"):
        loading_pct = steps[f"{kind}_loading_pct"]
        hours = ((loading_pct > 100) | ~steps["converged"]).sum() * result.step_h
        indicators[f"peak_{kind}_loading_pct"] = highest(loading_pct)
        indicators[f"{kind}_overload_h"] = hours if loading_pct.notna().any() else None
    worst_pct = np.fmax(steps["line_loading_pct"], steps["transformer_loading_pct"])
    most_pct = result.study["network"]["max_loading_pct"]
    indicators["overload_pct_h"] = total(worst_pct.clip(lower=most_pct) - most_pct) * result.step_h
    indicators["losses_kwh"] = total(steps["losses_kw"]) * result.step_h
    entering_kwh = total(steps["entering_kw"]) * result.step_h
    indicators["losses_pct"] = 100 * ratio(indicators["losses_kwh"], entering_kwh)
    return _unless_a_flow_failed(result, indicators)
