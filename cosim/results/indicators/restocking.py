"""What a station that may import must still make, or need not have, to end as it began."""

from typing import NamedTuple

import numpy as np

from cosim.results.indicators.arithmetic import positive, shares
from cosim.results.result import Result, StationResult
from cosim.study.schema_station import Station
from hydrogen.ratings import Ratings


class Restock(NamedTuple):
    """Negative if the stock grew. The arrays are by step, and the second is a part of the first."""

    kg: float
    kwh: np.ndarray
    import_kwh: np.ndarray
    kwh_per_kg: float


def total_of(station: StationResult, column: str) -> float:
    """0 for a column that only another kind of station has."""
    return float(station.table[column].sum()) if column in station.table else 0.0


def restocking(result: Result) -> list[Restock]:
    """For each station, as far as its machines and its connection allow.

    A commercial one makes good a loss in the steps where it had room, which may be the dear ones.
    All else goes by when the station ran.
    """
    step_h, stations, found = result.step_h, result.each_station, list[Restock]()
    lack_kwh = (result.station["p_kw"] - positive(result.station["spare_kw"])).to_numpy() * step_h
    for n, station in enumerate(stations):
        keys, table = Station.model_validate(station.settings), station.table
        ratings, p_kw, made_kg = Ratings(keys), table["p_kw"].to_numpy(), table["produced_kg"].sum()
        compressing = ratings.compressor_typical_kwh_per_kg
        kwh_per_kg = ratings.electrolyser_max_kw / float(ratings.hydrogen_kg_per_h(np.inf))
        kwh_per_kg += compressing
        if made_kg > 0 and p_kw.any():
            kwh_per_kg = p_kw.sum() * step_h / made_kg

        most_kw = np.array(table.get("connected_kw", np.full(len(table), np.inf)))
        if keys.connection.shared:
            most_kw -= sum(later.table["p_kw"].to_numpy() for later in stations[n + 1 :])
            most_kw -= sum(positive(earlier.kwh) for earlier in found) / step_h
        kg_per_h = ratings.hydrogen_kg_per_h(
            most_kw - compressing * ratings.hydrogen_kg_per_h(most_kw)
        )
        most_kg = kg_per_h.clip(max=ratings.compressor_typical_kg_per_h) * step_h
        out_kg = sum(total_of(station, f"{way}_kg") for way in ("dispensed", "collected"))
        out_kg = max(out_kg - total_of(station, "delivered_kg"), 0.0)
        kg = (min(out_kg, max(most_kg.sum(), made_kg)) - made_kg) * keys.grid_import

        room_kg = positive(most_kg - table["produced_kg"])
        kwh = kg * kwh_per_kg * shares(room_kg if keys.model == "commercial" and kg > 0 else p_kw)
        found += [Restock(kg, kwh, positive(lack_kwh + kwh) - positive(lack_kwh), kwh_per_kg)]
        lack_kwh = lack_kwh + kwh
    return found
