"""Settled figures: what a run would have cost had it left every store as it found it.

A home's deferred electricity is what it takes to put its tank, fabric, battery and car back as they
were at the start, to make good the hot water and the charge that it went without, and to do what a
user's own devices have put off. It is negative if the stores gained. It counts as bought when that
kind of store was charged, and evenly over the steps for users' devices and electric heaters. A
home's bill goes by its own charging, and the community's figures by that of all on a tariff. What a
boiler owes is fuel.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.economics import DAYS_PER_YEAR
from cosim.results.indicators.arithmetic import positive, ratio, shares, total
from cosim.results.indicators.bills import electricity_bills
from cosim.results.indicators.hydrogen_accounts import grid_cost, grid_exchange_kw, rate
from cosim.results.indicators.money import investment_indicators
from cosim.results.indicators.restocking import Restock, restocking, total_of
from cosim.results.result import Result, StationResult
from cosim.study.schema_economics import Economics

_STORES = ("heat_pump", "battery", "ev", "devices")


class _Hydrogen(NamedTuple):
    """A station settled, or the sum of several. The last five are by step."""

    made_kg: float = 0.0
    sold_kg: float = 0.0
    cars_served: float = 0.0
    later_kwh: np.ndarray | float = 0.0
    lost_kg_per_kwh: np.ndarray | float = 0.0  # for each kWh that the homes add
    later_import_kwh: np.ndarray | float = 0.0
    later_cost: np.ndarray | float = 0.0
    later_carbon_kg: np.ndarray | float = 0.0


def heating_kwh(homes: pd.DataFrame) -> pd.Series:
    """What each heat pump took, but for cooling. Standby counts if it heated more than cooled."""
    if "system" not in homes:
        return homes["heat_pump_kwh"]
    heats = homes["heat_pump_heat_kwh"] > homes["heat_removed_kwh"]
    other_kwh = homes["cooling_kwh"] + homes["standby_kwh"].mask(heats, 0)
    never_heated = homes["system"].notna() & (homes["heat_pump_heat_kwh"] == 0)
    return (homes["heat_pump_kwh"] - other_kwh.fillna(0)).mask(never_heated, 0)


def _cop_to_settle(homes: pd.DataFrame) -> pd.Series:
    """An air-to-air unit heats no water, so in mild weather nearly all that it takes is standby."""
    system = homes.reindex(columns=["system"])["system"]

    def shown(column: str) -> pd.Series:
        aside = homes.reindex(columns=[column.format(n) for n in ("cooling", "standby")]).sum(
            axis=1
        )
        taken = homes[column.format("heat_pump")] - aside * (system == "air-to-air")
        return _per(homes[column.format("heat_pump_heat")], taken)

    cop = shown("{}_kwh").fillna(shown("warm_up_{}_kw"))
    is_idle = homes["heat_pump_heat_kwh"] == 0
    cop = cop.mask(cop.isna() & is_idle, 1.0)  # a heat pump that never ran has shown no COP
    # Under 1, that of an ordinary home tells of standby or cycling, and not of heat.
    return cop.mask(system.notna() & (cop < 1), 1.0)


def _per(heat: pd.Series, power: pd.Series) -> pd.Series:
    return heat.where(heat > 0) / power.where(power > 0)


def settle_homes(result: Result, homes: pd.DataFrame) -> pd.DataFrame:
    """Each home's totals, with its deferred electricity and its settled use, bill and carbon."""
    steps = result.community
    hours = len(steps) * result.step_h
    cop = _cop_to_settle(homes)
    # Warm walls save nothing in a home that needs no heating.
    needed_kwh = homes["space_heat_kwh"] + homes["warm_up_space_heat_kw"] * max(hours, 24)
    fabric_kwh = homes["fabric_heat_change_kwh"].clip(-needed_kwh, needed_kwh)
    owed_kwh = homes["hot_water_unmet_kwh"].fillna(0) - homes["tank_heat_change_kwh"].fillna(0)
    heat_kwh = ((owed_kwh - fabric_kwh.fillna(0)) / cop).fillna(0) * homes["has_heat_pump"]
    heaters_kwh = fuel_kwh = 0 * heat_kwh
    if "system" in homes:
        system, rooms_kwh, removed_kwh = (
            homes["system"],
            -fabric_kwh.fillna(0),
            homes["heat_removed_kwh"],
        )
        # Where cooling outweighs heating, it is warm walls that are owed for.
        is_cooled = removed_kwh > homes["space_heat_kwh"]
        warmed_kwh = homes["fabric_heat_change_kwh"].clip(-removed_kwh, removed_kwh)
        by_air_kwh = (rooms_kwh / cop.fillna(1)).mask(
            is_cooled, warmed_kwh / _per(removed_kwh, homes["cooling_kwh"])
        )
        heat_kwh = heat_kwh.mask(system == "air-to-air", by_air_kwh)
        heaters_kwh = owed_kwh * system.isin(["air-to-air", "direct-electric"])
        heaters_kwh += rooms_kwh * (system == "direct-electric")
        fuel_kwh = ((owed_kwh + rooms_kwh) / homes["boiler_efficiency"]).where(
            system == "gas-boiler", 0
        )
        homes = homes.assign(
            deferred_fuel_kwh=fuel_kwh, settled_fuel_kwh=homes["fuel_kwh"] + fuel_kwh
        )

    charging_efficiency = np.sqrt(result.study["homes"]["battery"]["round_trip_efficiency"])
    battery_kwh = (homes["start_battery_kwh"] - homes["end_battery_kwh"]) / charging_efficiency
    car_kwh = homes["end_ev_need_kwh"] - homes["start_ev_need_kwh"] + homes["ev_unmet_kwh"]
    devices_kwh = homes.get("devices_owed_change_kwh", 0.0) + heaters_kwh
    owed = (heat_kwh, battery_kwh.fillna(0), car_kwh.fillna(0), devices_kwh)
    kwh = dict(zip(_STORES, owed, strict=True))
    tariffs = electricity_bills(result).tariffs
    rates = {store: _price_and_carbon(result, store) for store in _STORES}
    cost, carbon_kg = (
        sum(kwh[s] * rates[s][index] for s in _STORES) + fuel_kwh * tariffs.each_home(of_fuel)
        for index, of_fuel in enumerate(("fuel_per_kwh", "fuel_carbon_kg_per_kwh"))
    )
    return homes.assign(
        **{f"deferred_{store}_kwh": kwh[store] for store in _STORES},
        deferred_kwh=sum(kwh.values()),
        settled_heat_pump_kwh=homes["heat_pump_kwh"] + heat_kwh,
        settled_ev_kwh=homes["ev_kwh"] + car_kwh,
        deferred_cost=cost,
        deferred_emissions_kg=carbon_kg,
        settled_bill=homes["bill"] + cost,
    )


def _charging_shares(result: Result, store: str) -> np.ndarray:
    """By (step, tariff), when the homes on that tariff charged this kind of store."""
    column, steps, tariffs = f"{store}_kw", result.community, electricity_bills(result).tariffs
    members = [tariffs.of_home == index for index in range(len(tariffs.by_name))]
    is_owned = np.any(result.home_list.get(f"has_{store}", False))
    if not is_owned or (column in steps and len(members) == 1):
        by_tariff = [steps.get(column, np.zeros(len(steps)))] * len(members)
    else:
        blocks = (np.fmax(block[column], 0) for block in result.blocks("homes", [column]))
        by_tariff = list(np.hstack([[kw[:, of].sum(axis=1) for of in members] for kw in blocks]))
    return np.column_stack([shares(p_kw) for p_kw in by_tariff])


def _price_and_carbon(result: Result, store: str) -> np.ndarray:
    """Of a kWh that each home put into this store. One that took none goes by its tariff's homes.

    So a home's settled bill does not move with the control of its neighbours.
    """
    tariffs, column = electricity_bills(result).tariffs, f"{store}_kw"
    signals = np.array(np.broadcast_arrays(tariffs.import_price, tariffs.carbon))
    of_all = (_charging_shares(result, store) * signals).sum(axis=1)[:, tariffs.of_home]
    is_owned = np.any(result.home_list.get(f"has_{store}", False))
    if not is_owned or not np.ptp(signals, axis=1).any():
        return of_all
    weighed, taken_kw, first = np.zeros(of_all.shape), np.zeros(len(tariffs.of_home)), 0
    for block in result.blocks("homes", [column]):
        p_kw = np.fmax(block[column], 0)
        weighed += (signals[:, first : first + len(p_kw), tariffs.of_home] * p_kw).sum(axis=1)
        taken_kw, first = taken_kw + p_kw.sum(axis=0), first + len(p_kw)
    return np.divide(weighed, taken_kw, out=of_all, where=taken_kw > 1e-6)


def deferred_by_step_kwh(result: Result, homes: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each kind of store, what all homes owe, in the steps where it counts as bought."""
    tariffs, owed = electricity_bills(result).tariffs, {}
    for store in _STORES:
        kwh = np.bincount(
            tariffs.of_home, homes[f"deferred_{store}_kwh"].fillna(0), len(tariffs.by_name)
        )
        owed[store] = _charging_shares(result, store) @ kwh
    return owed


def _settle_stations(result: Result) -> _Hydrogen:
    """Green power serves them in turn, so what homes add is lost to the one that takes its last."""
    left_kw, settled = result.station["spare_kw"], []
    for station, more in zip(result.each_station, restocking(result), strict=True):
        table = station.table
        takes_last = (left_kw > 0) & (table["p_kw"] >= 0.99 * left_kw)
        settled.append(_settle_station(result, station, more, takes_last.to_numpy()))
        left_kw = (left_kw - table["p_kw"]).mask(takes_last, 0)
    return _Hydrogen(*map(sum, zip(*settled, strict=True)))


def _settle_station(
    result: Result, station: StationResult, more: Restock, takes_last: np.ndarray
) -> _Hydrogen:
    """One that may import loses nothing to the homes, and puts its stock back."""
    table = station.table
    made_kg, dispensed_kg = table["produced_kg"].sum() + more.kg, table["dispensed_kg"].sum()
    by_road_kg = total_of(station, "delivered_kg") - total_of(station, "collected_kg")
    sold_kg = np.clip(made_kg + by_road_kg, 0, dispensed_kg)
    served = table["cars_served"].sum() * np.nan_to_num(ratio(sold_kg, dispensed_kg))
    lost_kg_per_kwh = takes_last / more.kwh_per_kg * (not station.settings["grid_import"])
    cost, carbon_kg = (
        more.import_kwh * rate(result, station, column).to_numpy()
        for column in ("import_price_per_kwh", "carbon_kg_per_kwh")
    )
    later = more.kwh, lost_kg_per_kwh, more.import_kwh, cost, carbon_kg
    return _Hydrogen(made_kg, sold_kg, served, *later)


def settled_indicators(
    result: Result, homes: pd.DataFrame, summary: Mapping[str, Any]
) -> dict[str, Any]:
    """``homes`` is the table of ``by_home``, and ``summary`` has the figures as metered."""
    if "deferred_kwh" not in homes:
        return {}
    steps, area_m2, step_h = result.community, summary["floor_area_m2"], result.step_h
    later_kwh, kwh = sum(deferred_by_step_kwh(result, homes).values()), homes["deferred_kwh"].sum()
    cost, carbon_kg = homes["deferred_cost"].sum(), homes["deferred_emissions_kg"].sum()
    years = len(steps) * step_h / 24 / DAYS_PER_YEAR
    carbon_kg = max(carbon_kg, -summary["homes_emissions_kg"])
    hydrogen, companion = _settle_stations(result), result.companion

    def added_import_kwh(p_kw: pd.Series, added_kwh: Any) -> np.ndarray:
        return positive(p_kw * step_h + added_kwh) - positive(p_kw * step_h)

    from_grid_kwh = added_import_kwh(grid_exchange_kw(result), later_kwh + hydrogen.later_kwh)
    added = {
        "homes_use_kwh": kwh,
        "homes_import_kwh": max(kwh, -summary["homes_import_kwh"]),
        "homes_bill": cost,
        "homes_bill_less_payments": cost,
        "event_net_kwh": kwh - (companion.summary["deferred_kwh"] if companion else np.nan),
        "homes_emissions_kg": carbon_kg,
        "use_kwh_per_m2": ratio(kwh, area_m2),
        "bill_per_m2": ratio(cost, area_m2),
        "emissions_kg_per_m2": ratio(carbon_kg, area_m2),
        "demand_import_kwh": added_import_kwh(steps["demand_kw"], later_kwh).sum(),
        "demand_net_kwh": kwh,
        "grid_import_kwh": from_grid_kwh.sum(),
        "grid_emissions_kg": from_grid_kwh @ steps["carbon_kg_per_kwh"],
        "station_kwh": np.sum(hydrogen.later_kwh),
        "station_import_kwh": np.sum(hydrogen.later_import_kwh),
        "station_import_cost": np.sum(hydrogen.later_cost),
        "hydrogen_unserved_kg": summary["hydrogen_dispensed_kg"] - hydrogen.sold_kg,
        "annual_bill": cost / len(homes) / years,
        "annual_bill_without_feed_in": cost / len(homes) / years,
    }
    settled = {key: None if summary[key] is None else summary[key] + added[key] for key in added}
    settled |= {key: total(homes[f"settled_{key}"]) for key in ("heat_pump_kwh", "ev_kwh")}
    settled["fuel_kwh"] = total(homes["settled_fuel_kwh"]) if "fuel_kwh" in homes else None
    lost_kg = np.sum(later_kwh * hydrogen.lost_kg_per_kwh)
    cars = (
        summary["cars_served"] + summary["cars_turned_away"] + np.nan_to_num(summary["part_fills"])
    )
    asked_kg = summary["hydrogen_dispensed_kg"] + summary["hydrogen_unserved_kg"]
    settled |= {
        "grid_cost": grid_cost(result, later_kwh + hydrogen.later_kwh, hydrogen.later_import_kwh),
        "hydrogen_carbon_kg_per_kg": ratio(
            np.nan_to_num(summary["hydrogen_carbon_kg_per_kg"]) * summary["hydrogen_kg"]
            + np.sum(hydrogen.later_carbon_kg),
            hydrogen.made_kg,
        ),
        "hydrogen_served_pct": 100 * ratio(hydrogen.sold_kg, asked_kg),
        "hydrogen_kg": max(hydrogen.made_kg - lost_kg, 0.0),
        "hydrogen_dispensed_kg": hydrogen.sold_kg,
        "cars_served_pct": 100 * ratio(hydrogen.cars_served, cars),
    }
    keys = Economics.model_validate(result.study.get("economics", {}))
    settled |= investment_indicators(keys, settled["annual_bill"])
    return {
        "deferred_kwh": kwh,
        "fabric_heat_change_kwh": total(homes["fabric_heat_change_kwh"]),
        **{f"settled_{key}": value for key, value in settled.items()},
    }
