"""Where the stations' power came from, and what the whole community pays the grid."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.results.indicators.arithmetic import positive, ratio
from cosim.results.result import Result, StationResult

MATCHING = {"half_hour": 30, "hour": 60, "month": None}
"""The periods within which green power may be set against use, and their minutes."""
THRESHOLDS_G_PER_MJ = {"UK": 20.0, "EU": 28.2}
LHV_MJ_PER_KG = 120.0


def threshold_kg_per_kg(scheme: str) -> float:
    return THRESHOLDS_G_PER_MJ[scheme] * LHV_MJ_PER_KG / 1000


def most_g_per_kwh(scheme: str, kwh_per_kg: float) -> float:
    """The mean carbon that a station's power may have, if nothing else counted."""
    return 1000 * threshold_kg_per_kg(scheme) / kwh_per_kg


def rate(result: Result, station: StationResult, column: str) -> pd.Series:
    """By step, the price or the carbon of its import: its own tariff's, or else the study's."""
    return station.table.get(column, result.community[column])


def mean_rate(result: Result, column: str) -> np.ndarray:
    """The same over all stations, weighted by what each imports, or else by what it draws."""
    if not (stations := result.each_station):
        return result.community[column].to_numpy()
    weights = [one.table["import_kw"] + 1e-9 * one.table["p_kw"] + 1e-15 for one in stations]
    return np.average([rate(result, one, column) for one in stations], axis=0, weights=weights)


def grid_exchange_kw(result: Result) -> pd.Series:
    """By step, the community's import less its export, before losses."""
    steps = result.community
    return steps["demand_kw"] + steps["station_kw"] - steps["wind_kw"] - steps["pv_kw"]


def grid_cost(result: Result, more_kwh: Any = 0.0, of_which_stations_kwh: Any = 0.0) -> float:
    """Import less export at the community's edge, with this much more use in each step."""
    steps, step_h = result.community, result.step_h
    stations_kwh = result.station["import_kw"] * step_h + of_which_stations_kwh
    others_kwh = grid_exchange_kw(result) * step_h + more_kwh - stations_kwh
    price = steps["import_price_per_kwh"].where(others_kwh > 0, steps["export_price_per_kwh"])
    return float(others_kwh @ price + stations_kwh @ mean_rate(result, "import_price_per_kwh"))


def matching_indicators(result: Result) -> dict[str, Any]:
    """Green power is what the homes leave. A step that is longer than a period cannot show it."""
    station, time = result.station, result.community["time"]
    import_kw, step_minutes = station["import_kw"], round(60 * result.step_h)
    by_step = pd.DataFrame(
        {
            "use": station["p_kw"],
            "green": positive(station["spare_kw"]),
            "bought": import_kw,
            "carbon": import_kw * mean_rate(result, "carbon_kg_per_kwh"),
        }
    )
    found: dict[str, Any] = {"grid_cost": grid_cost(result)}
    for name, minutes in MATCHING.items():
        share = carbon_kg_per_kg = np.nan
        if minutes is None or step_minutes <= minutes:
            parts = step_minutes // np.gcd(step_minutes, minutes or step_minutes)
            rows = by_step.iloc[np.repeat(np.arange(len(time)), parts)] * result.step_h / parts
            since = time.iloc[0].minute + np.arange(len(rows)) * step_minutes // parts
            periods = since // minutes if minutes else 12 * time.dt.year + time.dt.month
            kwh = rows.groupby(np.asarray(periods)).sum()
            unmatched_kwh = positive(kwh["use"] - kwh["green"])
            share = 1 - ratio(unmatched_kwh.sum(), kwh["use"].sum())
            carbon_kg = (unmatched_kwh * kwh["carbon"] / kwh["bought"]).sum()
            carbon_kg_per_kg = ratio(carbon_kg, station["produced_kg"].sum())
        found[f"renewable_match_{name}"] = share
        found[f"hydrogen_carbon_{name}_kg_per_kg"] = carbon_kg_per_kg
    return found
