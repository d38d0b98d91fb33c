"""Indicators of a run against its reference: the same scenario without flexibility.

``change`` is always the run less the reference. docs/report.md gives each definition.
Money, carbon and hydrogen are settled for the end of the run where both runs have settled figures.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cosim.results.indicators import plain
from cosim.results.indicators.arithmetic import highest, mean, positive, ratio, total
from cosim.results.indicators.arithmetic import jain_index as jain_index
from cosim.results.indicators.burden import burden_of
from cosim.results.indicators.hindsight import split
from cosim.results.indicators.homes import by_home
from cosim.results.indicators.imposed import HELD, held_outside_band_kh, place_gap_pct
from cosim.results.indicators.settling import deferred_by_step_kwh
from cosim.results.result import Result

# Assumed. A controller announces no events, so they are read from the hourly change in power.
EVENT_SHARE = 0.25  # of the reference's mean heat-pump power
RECOVERY_H = 4
# Assumed: a smaller rise does not make a home worse off.
NOTICEABLE_KH = 0.1
NOTICEABLE_BILL = 0.01
_NOTICEABLE_HYDROGEN = 0.005  # of the reference's; a smaller gain has no cost for each kg

_RATIOS = {
    "ramping_ratio": "ramping_up_kwh",
    "load_factor_daily_ratio": "one_minus_load_factor_daily",
    "load_factor_monthly_ratio": "one_minus_load_factor_monthly",
    "daily_peak_ratio": "daily_peak_kw",
    "peak_ratio": "peak_kw",
    "import_ratio": "demand_import_kwh",
    "net_energy_ratio": "demand_net_kwh",
}
_END_CHANGES = {
    "end_tank_heat_difference_kwh": "tank_heat_change_kwh",
    "end_zone_difference_k": "end_zone_degc",
    "end_battery_difference_kwh": "battery_change_kwh",
    "end_ev_owed_difference_kwh": "ev_owed_change_kwh",
    "end_hydrogen_difference_kg": "hydrogen_stored_change_kg",
}


@dataclass(frozen=True)
class Paired:
    """Flat ``indicators`` (``None`` is undefined), and a row for each home and each hour."""

    indicators: dict[str, Any]
    homes: pd.DataFrame
    hours: pd.DataFrame


def tank_flexibility_pct(tank_degc: ArrayLike, reference_degc: ArrayLike) -> np.ndarray:
    """Sakiliba (2019): the difference of two Celsius temperatures over their mean."""
    one, other = np.asarray(tank_degc, dtype=float), np.asarray(reference_degc, dtype=float)
    middle_degc = (one + other) / 2
    return 100 * np.abs(one - other) / np.where(middle_degc > 0, middle_degc, np.nan)


def _in_hours(values: ArrayLike, step_h: float) -> np.ndarray:
    """Energy in each hour from the start, given power in each step."""
    power = np.asarray(values, dtype=float)
    return np.add.reduceat(power, np.arange(0, len(power), round(1 / step_h))) * step_h


def _events(is_on: np.ndarray) -> list[tuple[slice, slice, slice]]:
    """The hours before, during and after each event. No hour belongs to two events."""
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    events, taken = [], 0
    for start, end, following in zip(starts, ends, [*starts[1:], len(is_on)], strict=False):
        before = slice(max(taken, start - RECOVERY_H), start)
        taken = min(following, end + RECOVERY_H)
        if taken > end:  # an event that lasts to the end of the run shows no recovery
            events.append((before, slice(start, end), slice(end, taken)))
    return events


def _event_indicators(hours: pd.DataFrame) -> dict[str, Any]:
    change_kwh, change_kw = hours["change_kwh"].to_numpy(), hours["change_kw"].to_numpy()
    ups, downs = (_events((hours["event"] == sign).to_numpy()) for sign in (1, -1))
    stored_kwh = [change_kwh[during].sum() for _, during, _ in ups]
    recovered_kwh = sum(change_kwh[after].sum() for _, _, after in ups)
    shed_kwh = [change_kwh[during].sum() for _, during, _ in downs]
    rebound_kwh = [change_kwh[before].sum() + change_kwh[after].sum() for before, _, after in downs]
    rebound_kw = [kw for _, _, after in downs for kw in change_kw[after]]
    return {
        "upward_events": len(ups),
        "storage_capacity_kwh": mean(stored_kwh),
        "storage_efficiency": 1 - ratio(sum(stored_kwh) + recovered_kwh, sum(stored_kwh)),
        "downward_events": len(downs),
        "shedding_capacity_kwh": mean(shed_kwh),
        "rebound_kwh": mean(rebound_kwh),
        "rebound_ratio": ratio(sum(rebound_kwh), abs(sum(shed_kwh))),
        "rebound_mean_kw": mean(rebound_kw),
        "rebound_peak_kw": highest(rebound_kw),
    }


def _by_hour(result: Result, reference: Result) -> pd.DataFrame:
    reference_kw, step_h = reference.community["heat_pump_kw"], result.step_h
    change_kwh = _in_hours(result.community["heat_pump_kw"] - reference_kw, step_h)
    change_kw = change_kwh / _in_hours(np.ones(len(reference_kw)), step_h)
    is_event = np.abs(change_kw) > EVENT_SHARE * reference_kw.mean()
    return pd.DataFrame(
        {
            "time": result.community["time"].array[:: round(1 / step_h)],
            "change_kwh": change_kwh,
            "change_kw": change_kw,
            "event": np.sign(change_kw) * is_event,
        }
    )


def _home_hours(result: Result) -> Iterator[np.ndarray]:
    """Heat-pump power and tank temperature as (2, steps, homes), an hour at a time."""
    width = round(1 / result.step_h)
    held = np.empty((2, 0, len(result.home_list)))
    for block in result.blocks("homes", ["heat_pump_kw", "tank_degc"]):
        held = np.concatenate([held, [block["heat_pump_kw"], block["tank_degc"]]], axis=1)
        while held.shape[1] >= width:
            yield held[:, :width]
            held = held[:, width:]
    if held.size:
        yield held


def _are_settled(result: Result, reference: Result) -> bool:
    return all(run.summary.get("deferred_kwh") is not None for run in (result, reference))


def _burdens(
    result: Result, reference: Result, homes: pd.DataFrame, reference_homes: pd.DataFrame
) -> pd.DataFrame:
    shifted_kwh, hourly_kwh = np.zeros((2, len(homes)))
    daily_peaks_pct: list[np.ndarray] = []
    for hour, (own, other) in enumerate(
        zip(_home_hours(result), _home_hours(reference), strict=True)
    ):
        change_kwh = (own[0] - other[0]) * result.step_h
        shifted_kwh += positive(-change_kwh).sum(axis=0)
        hourly_kwh += positive(-change_kwh.sum(axis=0))
        peak_pct = np.fmax.reduce(tank_flexibility_pct(own[1], other[1]))
        daily_peaks_pct.append(np.fmax(peak_pct, daily_peaks_pct.pop()) if hour % 24 else peak_pct)
    reference_kwh = reference_homes["heat_pump_kwh"]
    reference_kwh = reference_kwh.where(homes["has_heat_pump"] & (reference_kwh > 0))
    bill = "settled_bill" if _are_settled(result, reference) else "bill"
    in_one_currency = 1 if result.currency == reference.currency else np.nan
    return homes[["home", "bus", "controlled"]].assign(
        **held_outside_band_kh(result),
        shifted_pct=100 * shifted_kwh / reference_kwh,
        shifted_hourly_pct=100 * hourly_kwh / reference_kwh,
        tank_flexibility_pct=np.mean(daily_peaks_pct, axis=0),
        added_discomfort_kh=homes["discomfort_kh"] - reference_homes["discomfort_kh"],
        added_bill=(homes[bill] - reference_homes[bill]) * in_one_currency,
        min_v=homes["min_vm_pu"] * homes["base_v"],
    )


def _fairness_indicators(homes: pd.DataFrame, reference_pu: pd.Series) -> dict[str, Any]:
    def worst(values: pd.Series) -> str | None:
        return homes["home"][values.idxmax()] if values.notna().any() else None

    added_kh, added_bill = homes["added_discomfort_kh"], homes["added_bill"]
    is_colder, pays_more = added_kh > NOTICEABLE_KH, added_bill > NOTICEABLE_BILL
    participants = homes[homes["controlled"]]
    held_kh = participants[HELD].dropna()
    return {
        "imposed_kh": mean(held_kh.sum(axis=1)),
        "jain_index_imposed": jain_index(held_kh.sum(axis=1)),
        "imposed_place_gap_pct": place_gap_pct(held_kh, reference_pu[held_kh.index]),
        "jain_index": jain_index(homes["shifted_pct"]),
        "jain_index_hourly": jain_index(homes["shifted_hourly_pct"]),
        "jain_index_participants": jain_index(participants["shifted_pct"]),
        "jain_index_participants_hourly": jain_index(participants["shifted_hourly_pct"]),
        "worst_added_discomfort_kh": highest(added_kh),
        "worst_added_discomfort_home": worst(added_kh.where(added_kh > 0)),
        "worst_added_bill": highest(added_bill),
        "worst_added_bill_home": worst(added_bill.where(added_bill > 0)),
        "worst_voltage_v": -highest(-homes["min_v"]),
        "worst_voltage_home": worst(-homes["min_v"]),
        "homes_less_comfortable": is_colder.sum() if added_kh.notna().any() else None,
        "homes_paying_more": pays_more.sum() if added_bill.notna().any() else None,
        "homes_worse_off": (is_colder | pays_more).sum() if added_bill.notna().any() else None,
        "tank_flexibility_pct": mean(homes["tank_flexibility_pct"]),
        "highest_tank_flexibility_pct": highest(homes["tank_flexibility_pct"]),
    }


def _share(part: float, whole: float) -> float:
    """Undefined unless the whole is positive: a share of a negative reads the wrong way round."""
    return part / whole if whole > 0 else np.nan


def _load_indicators(result: Result, reference: Result, hours: pd.DataFrame) -> dict[str, Any]:
    own, other, step_h = result.community, reference.community, result.step_h
    change_kwh = (own["heat_pump_kw"] - other["heat_pump_kw"]) * step_h
    demand_change_kwh = (own["demand_kw"] - other["demand_kw"]) * step_h
    reference_kwh = other["heat_pump_kw"].sum() * step_h
    indicators = {}
    for name, kwh in {
        "shifted": positive(-change_kwh).sum(),
        "shifted_hourly": positive(-hours["change_kwh"]).sum(),
        "net_change": change_kwh.sum(),
    }.items():
        indicators[f"{name}_kwh"] = kwh if reference_kwh or change_kwh.any() else None
        indicators[f"{name}_pct"] = 100 * _share(kwh, reference_kwh)
    indicators["demand_shifted_kwh"] = positive(-demand_change_kwh).sum()
    indicators["demand_net_change_kwh"] = demand_change_kwh.sum()
    indicators["peak_reduction_kw"] = other["demand_kw"].max() - own["demand_kw"].max()

    # What each run left for later, by step: of its heat pumps' energy, and of all its demand.
    later_kwh, is_settled = np.zeros((2, 2, len(own))), _are_settled(result, reference)
    for index, run in enumerate((result, reference) if is_settled else ()):
        by_store = deferred_by_step_kwh(run, by_home(run))
        later_kwh[:, index] = by_store["heat_pump"], sum(by_store.values())
    (own_kwh, other_kwh), (own_demand_kwh, other_demand_kwh) = later_kwh.sum(axis=2)
    net_kwh = np.nan
    if is_settled and indicators["net_change_kwh"] is not None:
        net_kwh = change_kwh.sum() + own_kwh - other_kwh
    indicators["settled_net_change_kwh"] = net_kwh
    indicators["settled_net_change_pct"] = 100 * _share(net_kwh, reference_kwh + other_kwh)
    indicators["settled_demand_net_change_kwh"] = (
        demand_change_kwh.sum() + own_demand_kwh - other_demand_kwh if is_settled else None
    )
    for name, column in (("price", "import_price_per_kwh"), ("carbon", "carbon_kg_per_kwh")):
        signal = own[column]  # the signal that the run saw weighs both
        pumps = [total(signal * steps["heat_pump_kw"]) for steps in (own, other)]
        imports = [total(signal * positive(steps["demand_kw"])) for steps in (own, other)]
        weighted = np.array([pumps, imports]) * step_h + later_kwh @ signal.to_numpy()
        indicators[f"flexibility_index_{name}"] = 1 - _share(*weighted[0])
        indicators[f"{name}_ratio"] = _share(*weighted[1])
    return indicators


def _summary_indicators(result: Result, reference: Result) -> dict[str, Any]:
    def both(key: str) -> tuple[float, float]:
        if _are_settled(result, reference) and f"settled_{key}" in result.summary:
            key = f"settled_{key}"
        own, other = (run.summary.get(key) for run in (result, reference))
        return np.nan if own is None else own, np.nan if other is None else other

    def change(key: str) -> float:
        return float(np.subtract(*both(key)))

    low_steps, reference_low_steps = both("avoidable_undervoltage_steps")
    limits_pu = {run.study["network"]["min_voltage_pu"] for run in (result, reference)}
    # A step with no power flow may hide a low voltage, so it must not pass for one that was saved.
    hides_steps = (reference.community["converged"] & ~result.community["converged"]).any()
    fall = _share(reference_low_steps - low_steps, reference_low_steps)

    bound_kg, reference_bound_kg = both("hydrogen_bound_kg")
    plant = set(result.study) - {"name", "description", "control", "run", "burden"}
    if np.isnan(bound_kg) and all(result.study[key] == reference.study.get(key) for key in plant):
        bound_kg = reference_bound_kg
    gap_kg = bound_kg - both("hydrogen_kg")[1]
    depth, reference_depth = both("undervoltage_depth_pu_h")
    parts = split(result.summary, "undervoltage_depth_pu_h")
    avoidable = reference_depth - (parts.physics if parts else np.nan)
    has_station = all(run.each_station for run in (result, reference))
    extra_kg, import_kwh = change("hydrogen_kg"), change("grid_import_kwh")
    is_more = has_station and extra_kg > _NOTICEABLE_HYDROGEN * both("hydrogen_kg")[1]
    costs = {
        "import_kwh_per_extra_kg": import_kwh,
        "carbon_kg_per_extra_kg": change("grid_emissions_kg"),
        "cost_per_extra_kg": change("grid_cost")
        + change("station_charges")
        + np.nan_to_num(change("stack_wear_cost")),
    }
    if result.currency != reference.currency:
        costs["cost_per_extra_kg"] = np.nan
    # Added import is charged at the best rate that either run shows, and a saving at the worst.
    kwh_per_kg = np.fmin(*both("electrolyser_kwh_per_kg"))
    if import_kwh < 0:
        kwh_per_kg = np.fmax(*both("station_kwh_per_kg"))
    return {
        "extra_hydrogen_kg": extra_kg if has_station else None,
        **{key: more / extra_kg if is_more else None for key, more in costs.items()},
        "extra_hydrogen_at_equal_import_kg": extra_kg - ratio(import_kwh, kwh_per_kg)
        if has_station
        else None,
        **{name: _share(*both(key)) for name, key in _RATIOS.items()},
        **{name: change(key) for name, key in _END_CHANGES.items()},
        **({} if has_station else {"end_hydrogen_difference_kg": None}),
        "avoidable_undervoltage_fall_pct": None
        if hides_steps or len(limits_pu) > 1
        else 100 * fall,
        "depth_gap_closed_pct": 100 * _share(reference_depth - depth, avoidable)
        if len(limits_pu) == 1 and avoidable > 0
        else None,
        "hydrogen_gap_closed_pct": 100 * _share(change("hydrogen_kg"), gap_kg),
    }


def against_reference(
    result: Result,
    reference: Result,
    homes: pd.DataFrame | None = None,
    reference_homes: pd.DataFrame | None = None,
) -> Paired:
    """Pair two runs of the same steps and homes. Pass their ``by_home`` tables if you have them."""
    for table, column in (("community", "time"), ("home_list", "home")):
        if not getattr(result, table)[column].equals(getattr(reference, table)[column]):
            raise ValueError(f"{result.folder} and {reference.folder} differ in their {column}s")
    hours = _by_hour(result, reference)
    homes = by_home(result) if homes is None else homes
    reference_homes = by_home(reference) if reference_homes is None else reference_homes
    burdens = _burdens(result, reference, homes, reference_homes)
    borne = burden_of(reference, result, (reference_homes, homes))
    burdens = burdens.join(borne.homes.drop(columns="home"))
    indicators = (
        _load_indicators(result, reference, hours)
        | _event_indicators(hours)
        | _fairness_indicators(burdens, reference_homes["min_vm_pu"])
        | borne.indicators
        | _summary_indicators(result, reference)
    )
    return Paired({key: plain(value) for key, value in indicators.items()}, burdens, hours)
