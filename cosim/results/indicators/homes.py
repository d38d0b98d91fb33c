"""Comfort, energy and bills, home by home and then for all."""

from collections import defaultdict
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from buildings.dwelling.parameters import LOWEST_OUTDOOR_DEGC
from buildings.dwelling.ports import LIMIT
from cosim.assets.step import RUNNING_KW, working_kw
from cosim.results.indicators.arithmetic import block_means, highest, mean, positive, ratio, total
from cosim.results.indicators.bills import electricity_bills
from cosim.results.indicators.schemes import under_schemes
from cosim.results.indicators.settling import heating_kwh, settle_homes
from cosim.results.indicators.voltage_control import inverters_of
from cosim.results.result import Result

ROOMS = ("living_degc", "downstairs_degc", "upstairs_degc")

# Assumed: heating of the right size brings a room into its band sooner than this after a set-back.
SHORT_OF_HEAT_H = 4.0
SHORT_OF_HEAT_K = 0.5

_ENERGIES = {
    "net_kwh": "p_kw",
    "heat_pump_kwh": "heat_pump_kw",
    "heat_pump_heat_kwh": "heat_pump_heat_kw",
    "immersion_kwh": "immersion_kw",
    "home_pv_kwh": "pv_kw",
    "pvt_heat_kwh": "pvt_heat_kw",
    "recovered_heat_kwh": "recovered_heat_kw",
    "space_heat_kwh": "space_heat_kw",
    "hot_water_kwh": "hot_water_kw",
    "hot_water_unmet_kwh": "hot_water_unmet_kw",
    "ev_kwh": "ev_kw",
}
_OF_DWELLINGS = {
    f"{name}_kwh": f"{name}_kw"
    for name in ("backup", "cooling", "standby", "heat_removed", "electric_heating", "fuel")
}
_SETPOINTS = ("zone_setpoint_degc", "other_setpoint_degc")
_STATES = ("zone_degc", "tank_degc", "battery_kwh", "ev_need_kwh")
_TOTALS: WeakKeyDictionary[Result, pd.DataFrame] = WeakKeyDictionary()  # the report asks again


def _outside_band_k(
    state: dict[str, np.ndarray], lows_degc: list[np.ndarray], high_degc: float
) -> tuple[np.ndarray, np.ndarray]:
    """Kelvins under and over the occupants' band, as a mean over the rooms that a home reports."""
    rooms = [state[room] for room in ROOMS]
    count: Any = sum(~np.isnan(room) for room in rooms)
    if not np.all(count):
        rooms[0] = np.where(count, rooms[0], state["zone_degc"])
        count = np.where(count, count, np.where(np.isnan(rooms[0]), np.nan, 1))
    # fmax passes over NaN, so a room that is not reported adds nothing.
    cold_k = sum(np.fmax(low - room, 0) for low, room in zip(lows_degc, rooms, strict=True))
    return cold_k / count, sum(np.fmax(room - high_degc, 0) for room in rooms) / count


def by_home(result: Result) -> pd.DataFrame:
    """``home_list`` with each home's totals. NaN marks what a home does not report."""
    if result not in _TOTALS:
        _TOTALS[result] = _totals(result)
    return _TOTALS[result].copy()


def with_totals_of(opened_before: Result, result: Result) -> Result:
    """The same run opened again, which need not add up its homes a second time."""
    _TOTALS[result] = by_home(opened_before)
    return result


def _totals(result: Result) -> pd.DataFrame:
    comfort, own_tank_degc = result.study["comfort"], result.study["homes"]["tank_setpoint_degc"]
    homes, step_h = result.home_list, result.step_h
    sums: dict[str, Any] = defaultdict(float)
    before = {name: homes[f"start_{name}"].to_numpy() for name in (*ROOMS, *_STATES)}
    for name in ("heat_pump_kw", *["standby_kw"] * ("system" in homes)):
        before[name] = homes[f"start_{name}"].to_numpy()
    min_vm_pu, first = np.full(len(homes), np.nan), 0
    columns = [*_ENERGIES.values(), *ROOMS, *_SETPOINTS, *_STATES]
    columns += ["vm_pu", "heat_pump_allowed", "ev_unmet_kwh", "tank_setpoint_degc", "zone_offset_k"]
    columns += [name for name in ("fabric_kwh", "devices_owed_kwh") if f"start_{name}" in homes]
    of_dwellings = _OF_DWELLINGS if "system" in homes else {}
    columns += [*of_dwellings.values(), "cycling_starts", LIMIT] * bool(of_dwellings)
    short_h = longest_short_h = np.zeros(len(homes))
    for block in result.blocks("homes", columns):
        first += len(block["p_kw"])
        at_start = {name: np.vstack([before[name], block[name][:-1]]) for name in before}
        before = {name: block[name][-1] for name in before}
        living_degc, other_degc = (
            np.where(np.isnan(block[n]), comfort["min_degc"], block[n] - comfort["tolerance_k"])
            for n in _SETPOINTS
        )
        lows_degc = [living_degc, other_degc, other_degc]
        for state in (at_start, block):  # the two ends of each step: a trapezoid
            cold_k, hot_k = _outside_band_k(state, lows_degc, comfort["max_degc"])
            sums["cold_kh"] += cold_k.sum(axis=0) * step_h / 2
            sums["hot_kh"] += hot_k.sum(axis=0) * step_h / 2
        sums["mean_tank_degc"] += block["tank_degc"].sum(axis=0) / len(result.community)
        sums["mean_zone_degc"] += block["zone_degc"].sum(axis=0) / len(result.community)
        is_held_back = (block["zone_offset_k"] < 0) | (working_kw(block) <= RUNNING_KW) & (
            (block["heat_pump_allowed"] == 0) | (block["tank_setpoint_degc"] < own_tank_degc)
        )
        is_held_back |= block.get(LIMIT, np.inf) < np.inf
        for is_short in (cold_k > SHORT_OF_HEAT_K) & ~is_held_back:
            short_h = (short_h + step_h) * is_short
            longest_short_h = np.maximum(longest_short_h, short_h)
        for name, column in (_ENERGIES | of_dwellings).items():
            sums[name] += block[column].sum(axis=0) * step_h
        import_kwh, export_kwh = positive(block["p_kw"]) * step_h, positive(-block["p_kw"]) * step_h
        sums["import_kwh"] += import_kwh.sum(axis=0)
        sums["export_kwh"] += export_kwh.sum(axis=0)
        # A battery can export grid power too, so no more than the PV of a step counts as PV.
        sums["pv_export_kwh"] += np.minimum(export_kwh, block["pv_kw"] * step_h).sum(axis=0)
        sums["blocked_h"] += (block["heat_pump_allowed"] == 0).sum(axis=0) * step_h
        sums["ev_unmet_kwh"] += block["ev_unmet_kwh"].sum(axis=0)
        starts = (working_kw(block) > RUNNING_KW) & (working_kw(at_start) <= RUNNING_KW)
        sums["heat_pump_starts"] += starts.sum(axis=0) + 0 * block["heat_pump_kw"][0]
        if of_dwellings:
            sums["heat_pump_starts"] += np.nansum(block["cycling_starts"], axis=0)
        min_vm_pu = np.fmin(min_vm_pu, np.fmin.reduce(block["vm_pu"]))

    table = homes.assign(**sums, min_vm_pu=min_vm_pu, **{f"end_{n}": before[n] for n in _STATES})
    table = table.join(under_schemes(result)[0]).join(inverters_of(result)[0])
    days = first * step_h / 24
    bills = electricity_bills(result)
    table = table.assign(
        **{n: getattr(bills, n) for n in ("bill", "capacity_charge", "emissions_kg")}
    )
    if of_dwellings:
        tariff, fuel_kwh = bills.tariffs.each_home, table["fuel_kwh"].fillna(0)
        standing = tariff("fuel_standing_per_day") * days * (table["system"] == "gas-boiler")
        table["fuel_bill"] = tariff("fuel_per_kwh") * fuel_kwh + standing
        table["bill"] += table["fuel_bill"]
        table["emissions_kg"] += tariff("fuel_carbon_kg_per_kwh") * fuel_kwh
    table["discomfort_kh"] = table["cold_kh"] + table["hot_kh"]
    table["use_kwh"] = table["net_kwh"] + table["home_pv_kwh"].fillna(0)
    tank_change_k = table["end_tank_degc"] - table["start_tank_degc"]
    table["tank_heat_change_kwh"] = tank_change_k * table["tank_kwh_per_k"]
    table["short_of_heat_h"] = longest_short_h
    if "devices_owed_kwh" in block:
        owed_kwh = np.nan_to_num([table["start_devices_owed_kwh"], block["devices_owed_kwh"][-1]])
        table["devices_owed_change_kwh"] = owed_kwh[1] - owed_kwh[0]
    if "start_fabric_kwh" not in table:  # a result from a release that did not meter the fabric
        return table
    table["fabric_heat_change_kwh"] = block["fabric_kwh"][-1] - table["start_fabric_kwh"]
    return settle_homes(result, table)


def cold_home_notes(result: Result) -> list[str]:
    """Name the homes that stayed cold for hours while no command held their heating back."""
    homes = by_home(result)
    cold = homes[homes["short_of_heat_h"] >= SHORT_OF_HEAT_H]
    is_ordinary = cold.reindex(columns=["system"])["system"].notna()

    def stayed_cold(some: pd.DataFrame) -> str:
        names = ", ".join(some["home"][:8]) + f" and {len(some) - 8} more" * (len(some) > 8)
        return (
            f"{names} stayed cold for up to {some['short_of_heat_h'].max():.3g} hours on end with "
            "no command holding the heating back, so their load is lower than that of warm homes."
        )

    notes = [
        f"The heating is too small for the kind {kind}: {stayed_cold(of_kind)} In our houses, "
        "raise house.heat_pump_rated_kw, and house.emitter_rated_kw if the tank stayed hot."
        for kind, of_kind in cold[~is_ordinary].groupby("kind", sort=False)
    ]
    is_stopped = is_ordinary & cold["has_heat_pump"]
    if is_stopped.any() and result.community["outdoor_degc"].min() < LOWEST_OUTDOOR_DEGC:
        is_ordinary &= ~is_stopped
        notes.append(
            f"Rooms in {stayed_cold(cold[is_stopped])} Their heat pumps stopped while the air was "
            f"under {LOWEST_OUTDOOR_DEGC:g} C. heating.backup_kw sizes the back-up heater of an "
            "air-to-water unit."
        )
    if is_ordinary.any():
        notes.append(
            f"Rooms in {stayed_cold(cold[is_ordinary])} Heating that is sized for the heat loss is "
            "slow to make up a deep set-back. heating.oversize sizes the plant, and "
            "heating.emitter_kw the radiators."
        )
    return notes


def home_indicators(result: Result) -> dict[str, Any]:
    homes = by_home(result)
    area_m2 = homes["floor_area_m2"].sum(skipna=False)
    with_heat = homes[homes["heat_pump_heat_kwh"].notna()]
    summed = [*(name for name in _ENERGIES if name != "net_kwh"), "ev_unmet_kwh"]
    tariffs = electricity_bills(result).tariffs.by_name.values()
    has_capacity_charge = any(tariff.capacity_charge for tariff in tariffs)
    return {
        "discomfort_kh": mean(homes["discomfort_kh"]),
        "cold_discomfort_kh": mean(homes["cold_kh"]),
        "hot_discomfort_kh": mean(homes["hot_kh"]),
        "worst_discomfort_kh": highest(homes["discomfort_kh"]),
        **{name: total(homes[name]) for name in summed},
        **{
            name: total(homes[name]) if name in homes else None
            for name in (
                "backup_kwh",
                "cooling_kwh",
                "electric_heating_kwh",
                "fuel_kwh",
                "fuel_bill",
            )
        },
        "heat_pump_cop": ratio(with_heat["heat_pump_heat_kwh"].sum(), heating_kwh(with_heat).sum()),
        "heat_pump_peak_kw_per_home": ratio(
            highest(block_means(result.community["heat_pump_kw"].to_numpy(), result.step_h, 30)),
            homes["has_heat_pump"].sum(),
        ),
        "heat_pump_starts_per_day": mean(homes["heat_pump_starts"][homes["has_heat_pump"]])
        / result.study["time"]["days"],
        "homes_use_kwh": total(homes["use_kwh"]),
        "homes_import_kwh": total(homes["import_kwh"]),
        "homes_export_kwh": total(homes["export_kwh"]),
        "homes_bill": total(homes["bill"]),
        "homes_bill_less_payments": total(homes["bill"] - homes.get("payment", 0)),
        "capacity_charge": total(homes["capacity_charge"]) if has_capacity_charge else None,
        "homes_emissions_kg": total(homes["emissions_kg"]),
        "floor_area_m2": area_m2,
        "use_kwh_per_m2": ratio(total(homes["use_kwh"]), area_m2),
        "bill_per_m2": ratio(total(homes["bill"]), area_m2),
        "emissions_kg_per_m2": ratio(total(homes["emissions_kg"]), area_m2),
        "home_self_consumption": 1
        - ratio(total(homes["pv_export_kwh"]), total(homes["home_pv_kwh"])),
        "home_self_sufficiency": 1 - ratio(total(homes["import_kwh"]), total(homes["use_kwh"])),
        "tank_heat_change_kwh": total(homes["tank_heat_change_kwh"]),
        "battery_change_kwh": total(homes["end_battery_kwh"] - homes["start_battery_kwh"]),
        "ev_owed_change_kwh": total(homes["end_ev_need_kwh"] - homes["start_ev_need_kwh"]),
        "homes_short_of_heat": (homes["short_of_heat_h"] >= SHORT_OF_HEAT_H).sum(),
        "mean_tank_degc": mean(homes["mean_tank_degc"]),
        "mean_zone_degc": mean(homes["mean_zone_degc"]),
        "end_tank_degc": mean(homes["end_tank_degc"]),
        "end_zone_degc": mean(homes["end_zone_degc"]),
    }
