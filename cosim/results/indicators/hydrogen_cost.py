"""The levelised cost of the stations' hydrogen, by component. See docs/commercial-station.md."""

import math
from typing import Any

import numpy as np

from cosim import economics
from cosim.clock import Clock
from cosim.inputs.capacity import CapacityMeter
from cosim.results.indicators.hydrogen_accounts import rate
from cosim.results.result import Result, StationResult
from cosim.study.schema_economics import Economics, StationCosts
from cosim.study.schema_station import Station
from hydrogen.gas import mass_kg
from hydrogen.ratings import Ratings

COMPONENTS = (
    *("electrolyser", "compressors", "storage", "site", "upkeep", "stacks"),
    *("grid", "connection", "green", "water", "deliveries"),
)
KEYS = ("station_capital", "lcoh_per_kg", *(f"lcoh_{name}_per_kg" for name in COMPONENTS))


def total_of(station: StationResult, column: str) -> float:
    """0 for a column that only another kind of station has."""
    return float(station.table[column].sum()) if column in station.table else 0.0


def wear_share(station: StationResult, costs: StationCosts, step_h: float) -> float:
    """How much of its stacks' life the run used.

    Running counts by full-load hours or by the voltage that it adds, whichever is more. Stops and
    swings count on top of that.
    """
    keys = Station.model_validate(station.settings)
    by_hours = total_of(station, "stack_kw") * step_h / Ratings(keys).stack_max_kw
    running, cycling = (
        total_of(station, f"{cause}_wear_mv") / (1e3 * keys.stacks.ageing.end_of_life_v)
        for cause in ("running", "cycling")
    )
    return max(by_hours / costs.stack_life_h, running) + cycling


def _capital(keys: Station, costs: StationCosts) -> dict[str, float]:
    def held_kg(bar: float, volume_m3: float, temperature_k: float) -> float:
        # One equation of state for all runs, so that station.gas_model does not change a price.
        return mass_kg(bar, volume_m3, temperature_k, "abel-noble")

    store, buffer, cascade = keys.store, keys.buffer, keys.cascade
    capital = {
        "electrolyser": costs.electrolyser_per_kw * keys.electrolyser.rated_kw,
        "compressors": costs.compressor_per_kw * keys.compressor.rated_kw,
        "storage": costs.store_per_kg
        * held_kg(store.max_bar, store.volume_m3, store.temperature_k),
        "site": costs.other_capital,
    }
    if keys.model == "published":
        buffer_kg = held_kg(buffer.max_bar, buffer.volume_m3, buffer.temperature_k)
        capital["storage"] += costs.buffer_per_kg * buffer_kg
    else:
        high_kg = held_kg(cascade.high_bar, cascade.high_volume_m3, store.temperature_k)
        capital["storage"] += costs.high_store_per_kg * high_kg
        capital["compressors"] += costs.compressor_per_kw * cascade.booster_kw * bool(high_kg)
        capital["site"] += costs.dispenser * sum(map(keys.dispensers.at, (350, 700)))
    return capital


def restocked_kg(keys: Station, station: StationResult, step_h: float) -> float:
    """What more it must make to restore its stock, as far as size and connection allow."""
    made_kg, ratings = total_of(station, "produced_kg"), Ratings(keys)
    out_kg = total_of(station, "dispensed_kg") + total_of(station, "collected_kg")
    most_kw = station.table.get("connected_kw", np.full(len(station.table), np.inf))
    kg_per_h = ratings.hydrogen_kg_per_h(most_kw)
    kg_per_h = ratings.hydrogen_kg_per_h(most_kw - ratings.compressor_typical_kwh_per_kg * kg_per_h)
    most_kg = max(kg_per_h.sum() * step_h, made_kg)
    return min(max(out_kg - total_of(station, "delivered_kg"), 0.0), most_kg) - made_kg


def _connection_cost(result: Result, keys: Station, station: StationResult) -> float:
    """Those of its own tariff. It does not inherit the homes' standing and capacity charges."""
    tariff, time, step_h = keys.tariff, result.community["time"], result.step_h
    per_day = tariff.standing_per_day * ("standing_per_day" in tariff.model_fields_set)
    cost = per_day * len(time) * step_h / 24
    if charge := tariff.capacity_charge:
        start = time.iloc[0].tz_localize(None).to_pydatetime()
        clock = Clock(start, len(time), round(3600 * step_h), 0)
        meter = CapacityMeter([(charge, np.ones(1, dtype=bool))], 1, clock)
        for step, import_kw in enumerate(station.table[["import_kw"]].to_numpy()):
            meter.note(step, import_kw)
        cost += float(meter.charged()[0])
    return cost


def _yearly_costs(
    result: Result, station: StationResult, money: Economics, years: float
) -> tuple[float, dict[str, list[float]]]:
    """The kg that one station sells in the run, and each component's costs from year 0.

    Gas that came out of a starting stock is not sold, unless a commercial station can import the
    power to replace it. Gas that was added to a stock is not sold either. Power and wear are scaled
    to what is.
    """
    keys, table = Station.model_validate(station.settings), station.table
    costs, finance, made_kg = money.station, money.finance, total_of(station, "produced_kg")
    out_kg = total_of(station, "dispensed_kg") + total_of(station, "collected_kg")
    brought_kg = min(total_of(station, "delivered_kg"), out_kg)
    own_kg = min(out_kg - brought_kg, made_kg)
    if keys.model == "commercial" and keys.grid_import and made_kg:
        own_kg = made_kg + restocked_kg(keys, station, result.step_h)
    scale = (own_kg / made_kg if own_kg else float(brought_kg > 0)) / years
    capital, price = _capital(keys, costs), rate(result, station, "import_price_per_kwh")
    energy = {
        "grid": table["import_kw"] @ price * result.step_h * scale,
        "green": costs.green_per_kwh
        * (table["p_kw"] - table["import_kw"]).sum()
        * result.step_h
        * scale,
        "connection": _connection_cost(result, keys, station) / years,
        "deliveries": costs.delivered_per_kg * brought_kg / years,
    }
    upkeep = {
        "upkeep": costs.upkeep_fraction * sum(capital.values()),
        "water": costs.water_per_kg * own_kg / years,
    }
    stacks = []
    if worn := wear_share(station, costs, result.step_h) * scale:
        stack_cost = costs.stack_cost(keys.electrolyser.rated_kw)
        stacks = [
            (math.ceil(y), stack_cost) for y in np.arange(1 / worn, finance.life_years, 1 / worn)
        ]
    return own_kg + brought_kg, {
        name: economics.yearly_costs(
            finance,
            *(of.get(name, 0.0) for of in (capital, energy, upkeep)),
            replacements=stacks if name == "stacks" else (),
        )
        for name in COMPONENTS
    }


def hydrogen_cost(result: Result, money: Economics, years: float) -> dict[str, Any]:
    """Of the hydrogen that the stations could go on selling."""
    each = [_yearly_costs(result, station, money, years) for station in result.each_station]
    yearly_kg = sum(kg for kg, _ in each) / years
    yearly = {name: np.sum([of[name] for _, of in each], axis=0) for name in COMPONENTS}
    whole = np.sum(list(yearly.values()), axis=0)
    levelised = [
        economics.levelised_cost(costs.tolist(), yearly_kg, money.finance.discount_rate)
        for costs in (whole, *yearly.values())
    ]
    return dict(zip(KEYS, [whole[0], *levelised], strict=True))
