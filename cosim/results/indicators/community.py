"""The shape of the community's load, its exchange with the grid, and how control fared."""

from typing import Any

import numpy as np

from cosim.results.indicators.arithmetic import block_means, highest, mean, positive, ratio, windows
from cosim.results.result import Result

_MONTH_H = 730


def _one_minus_load_factor(p_kw: np.ndarray, step_h: float, window_h: float) -> float:
    rows = windows(p_kw, step_h, window_h)
    if not rows.size or (rows.max(axis=1) <= 0).any():
        return np.nan
    return float(np.mean(1 - rows.mean(axis=1) / rows.max(axis=1)))


def load_indicators(result: Result) -> dict[str, Any]:
    steps, step_h = result.community, result.step_h
    demand_kw = steps["demand_kw"].to_numpy()
    green_kw = steps["wind_kw"] + steps["pv_kw"]
    exchange_kw = steps["demand_kw"] + steps["station_kw"] - green_kw
    made_kw = green_kw + steps["home_pv_kw"] + steps["generators_kw"]
    used_kw = exchange_kw + made_kw
    matched_kw = np.minimum(used_kw, made_kw)
    price = steps["import_price_per_kwh"]
    is_dear = price > price.mean()
    dear_kwh, cheap_kwh = (steps["heat_pump_kw"][part].sum() for part in (is_dear, ~is_dear))
    area_m2 = result.home_list["floor_area_m2"].sum(skipna=False)
    return {
        "peak_kw": demand_kw.max(),
        "end_demand_kw": demand_kw[-1],
        "daily_peak_kw": mean(windows(demand_kw, step_h, 24).max(axis=1)),
        "peak_kw_per_m2": ratio(
            highest(block_means(steps["homes_kw"].to_numpy(), step_h, 15)), area_m2
        ),
        "ramping_up_kwh": positive(np.diff(demand_kw)).sum() * step_h,
        "one_minus_load_factor_daily": _one_minus_load_factor(demand_kw, step_h, 24),
        "one_minus_load_factor_monthly": _one_minus_load_factor(demand_kw, step_h, _MONTH_H),
        "demand_import_kwh": positive(demand_kw).sum() * step_h,
        "demand_net_kwh": demand_kw.sum() * step_h,
        "wind_kwh": steps["wind_kw"].sum() * step_h,
        "pv_kwh": steps["pv_kw"].sum() * step_h,
        "grid_import_kwh": positive(exchange_kw).sum() * step_h,
        "grid_export_kwh": positive(-exchange_kw).sum() * step_h,
        "grid_emissions_kg": (positive(exchange_kw) * steps["carbon_kg_per_kwh"]).sum() * step_h,
        "self_consumption": ratio(matched_kw.sum(), made_kw.sum()),
        "self_sufficiency": ratio(matched_kw.sum(), used_kw.sum()),
        "flexibility_factor": ratio(cheap_kwh - dear_kwh, cheap_kwh + dear_kwh)
        if price.nunique() > 1
        else None,
    }


def control_indicators(result: Result) -> dict[str, Any]:
    return {
        "fallback_steps": (result.community["control_status"] == "fallback").sum(),
        "margin_passed_pct": _margin_passed_pct(result),
    }


def _margin_passed_pct(result: Result) -> float:
    """The share of steps. With several feeders it is a mean, weighted by their homes."""
    if "margin_passed" not in result.columns("homes"):
        return np.nan
    blocks = result.blocks("homes", ["margin_passed"])
    return 100 * ratio(
        *np.sum([(b["margin_passed"].sum(), b["margin_passed"].size) for b in blocks], 0)
    )
