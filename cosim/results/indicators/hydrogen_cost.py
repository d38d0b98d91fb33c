"""The levelised cost of the stations' hydrogen, by component. See docs/hydrogen-accounts.md."""

import math
from typing import Any

import numpy as np

from cosim import economics
from cosim.inputs.capacity import CapacityMeter
from cosim.results.indicators.bills import run_clock
from cosim.results.indicators.hydrogen_accounts import rate
from cosim.results.indicators.restocking import Restock, restocking, total_of
from cosim.results.result import Result, StationResult
from cosim.study.schema_economics import Economics, StationCosts
from cosim.study.schema_station import Station
from cosim.study.schema_tariff import TariffChanges
from hydrogen.gas import mass_kg
from hydrogen.ratings import Ratings

COMPONENTS = (
    *("electrolyser", "compressors", "storage", "site", "upkeep", "stacks"),
    *("grid", "connection", "green", "water", "deliveries"),
)
KEYS = ("station_capital", "lcoh_per_kg", *(f"lcoh_{name}_per_kg" for name in COMPONENTS))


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


def connection_cost(result: Result, station: StationResult) -> float:
    """Those of its own tariff. It does not inherit the homes' standing and capacity charges."""
    tariff = TariffChanges.model_validate(station.settings.get("tariff", {}))
    per_day = tariff.standing_per_day * ("standing_per_day" in tariff.model_fields_set)
    cost = per_day * len(result.community) * result.step_h / 24
    if charge := tariff.capacity_charge:
        meter = CapacityMeter([(charge, np.ones(1, dtype=bool))], 1, run_clock(result))
        for step, import_kw in enumerate(station.table[["import_kw"]].to_numpy()):
            meter.note(step, import_kw)
        cost += float(meter.charged()[0])
    return cost


def _yearly_costs(
    result: Result, station: StationResult, more: Restock | None, money: Economics, years: float
) -> tuple[float, dict[str, list[float]]]:
    """The kg that one station sells in the run, and each component's costs from year 0.

    With ``more`` it is settled for its stock. Otherwise gas that came out of the stock or went into
    it is not sold, and power is scaled to what is. So is all wear.
    """
    keys, table = Station.model_validate(station.settings), station.table
    costs, finance, made_kg = money.station, money.finance, total_of(station, "produced_kg")
    out_kg = total_of(station, "dispensed_kg") + total_of(station, "collected_kg")
    brought_kg = min(total_of(station, "delivered_kg"), out_kg)
    own_kg = min(out_kg - brought_kg, made_kg) if more is None else made_kg + more.kg
    scale = (own_kg / made_kg if made_kg else 1.0) / years
    all_kwh, import_kwh = (table[column] * result.step_h for column in ("p_kw", "import_kw"))
    if more is not None:
        all_kwh, import_kwh = (all_kwh + more.kwh) / years, (import_kwh + more.import_kwh) / years
    else:
        all_kwh, import_kwh = all_kwh * scale, import_kwh * scale
    capital = _capital(keys, costs)
    energy = {
        "grid": import_kwh @ rate(result, station, "import_price_per_kwh"),
        "green": costs.green_per_kwh * (all_kwh - import_kwh).sum(),
        "connection": connection_cost(result, station) / years,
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
    stations = result.each_station
    is_settled = [
        s.settings.get("model") == "commercial" and s.settings["grid_import"] for s in stations
    ]
    restocks = restocking(result) if any(is_settled) else []
    each = [
        _yearly_costs(result, station, restocks[n] if is_settled[n] else None, money, years)
        for n, station in enumerate(stations)
    ]
    yearly_kg = sum(kg for kg, _ in each) / years
    yearly = {name: np.sum([of[name] for _, of in each], axis=0) for name in COMPONENTS}
    whole = np.sum(list(yearly.values()), axis=0)
    levelised = [
        economics.levelised_cost(costs.tolist(), yearly_kg, money.finance.discount_rate)
        for costs in (whole, *yearly.values())
    ]
    return dict(zip(KEYS, [whole[0], *levelised], strict=True))
