"""Hydrogen made and sold, and the electricity that it took."""

from typing import Any

import numpy as np

from cosim.results.indicators.arithmetic import ratio
from cosim.results.indicators.hydrogen_accounts import mean_rate
from cosim.results.indicators.hydrogen_cost import connection_cost, wear_share
from cosim.results.indicators.restocking import total_of
from cosim.results.result import Result
from cosim.study.schema_economics import Economics
from cosim.study.schema_station import Station
from hydrogen.ratings import Ratings

LHV_KWH_PER_KG = 33.3
_SUMS = {
    "part_fills": "part_fills",
    "electrolyser_cold_starts": "cold_starts",
    "stack_stops": "stack_stops",
    "hydrogen_collected_kg": "collected_kg",
    "hydrogen_delivered_kg": "delivered_kg",
}


def station_indicators(result: Result) -> dict[str, Any]:
    """Totals over all stations."""
    station, steps, step_h = result.station, result.community, result.step_h
    made_kg = station["produced_kg"].sum()
    powers = ["stack_kw", "electrolyser_kw", "compressor_kw", "precooling_kw"]
    stack_kwh, electrolyser_kwh, *others_kwh = station.reindex(columns=powers).sum() * step_h
    station_kwh = electrolyser_kwh + sum(others_kwh)
    each = result.each_station
    spare_kw = station["spare_kw"].clip(lower=0)
    hour = steps["time"].dt.floor("h")
    green_kwh = step_h * np.sum(
        np.minimum(station["electrolyser_kw"].groupby(hour).sum(), spare_kw.groupby(hour).sum())
    )
    import_kwh = station["import_kw"] * step_h
    rated_kw = sum(Ratings(Station.model_validate(one.settings)).stack_max_kw for one in each)
    served, turned_away = station["cars_served"].sum(), station["cars_turned_away"].sum()
    stored_kg = station["stored_kg"].to_numpy()
    first = station.iloc[0]
    start_kg = first["stored_kg"] - first["produced_kg"] + first["dispensed_kg"]
    start_kg += first.get("collected_kg", 0) - first.get("delivered_kg", 0)
    came = served + turned_away + sum(total_of(one, "part_fills") for one in each)
    given_kg, unserved_kg = station["dispensed_kg"].sum(), station["unserved_kg"].sum()
    costs = (money := Economics.model_validate(result.study.get("economics", {}))).station
    worn = [wear_share(one, costs, step_h) if money.enabled else np.nan for one in each]
    stack_costs = [costs.stack_cost(one.settings["electrolyser"]["rated_kw"]) for one in each]
    return {
        "hydrogen_kg": made_kg,
        "hydrogen_without_heat_pumps_kg": station["produced_without_heat_pumps_kg"].sum(),
        "hydrogen_dispensed_kg": given_kg,
        "hydrogen_unserved_kg": unserved_kg,
        "hydrogen_served_pct": 100 * ratio(given_kg, given_kg + unserved_kg),
        "end_hydrogen_stored_kg": stored_kg[-1],
        "hydrogen_stored_change_kg": stored_kg[-1] - start_kg,
        "cars_served": served,
        "cars_turned_away": turned_away,
        "cars_served_pct": 100 * ratio(served, came),
        "stack_kwh_per_kg": ratio(stack_kwh, made_kg),
        "electrolyser_kwh_per_kg": ratio(electrolyser_kwh, made_kg),
        "station_kwh_per_kg": ratio(station_kwh, made_kg),
        "station_efficiency_lhv": ratio(LHV_KWH_PER_KG * made_kg, station_kwh),
        "electrolyser_utilisation": ratio(stack_kwh, rated_kw * len(station) * step_h),
        "electrolyser_starts": station["electrolyser_starts"].sum(),
        "hydrogen_green_share": ratio(green_kwh, electrolyser_kwh),
        "hydrogen_carbon_kg_per_kg": ratio(
            import_kwh @ mean_rate(result, "carbon_kg_per_kwh"), made_kg
        ),
        "station_kwh": station_kwh,
        "station_import_kwh": import_kwh.sum(),
        "station_import_cost": import_kwh @ mean_rate(result, "import_price_per_kwh"),
        "station_peak_import_kw": station["import_kw"].max(),
        "station_charges": sum(connection_cost(result, one) for one in each),
        "stack_wear_cost": np.dot(worn, stack_costs),
        "stack_life_years": ratio(
            len(station) * step_h / 8760, max(worn, default=0) * any(stack_costs)
        ),
        **_of_commercial(result, came),
    }


def _of_commercial(result: Result, vehicles: float) -> dict[str, Any]:
    """Each is undefined with no commercial station."""
    table = result.station.reindex(columns=[*_SUMS.values(), "waited_minutes", "ageing_mv"])
    sums = table.sum(min_count=1)
    return {key: sums[column] for key, column in _SUMS.items()} | {
        "mean_wait_minutes": ratio(sums["waited_minutes"], vehicles),
        "end_stack_ageing_mv": table["ageing_mv"].iloc[-1],
    }
