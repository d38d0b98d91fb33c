"""How the station is supplied: the size of its transformer, and the grid that it shares."""

from collections.abc import Iterator, Mapping

from cosim.errors import InputError
from cosim.study.schema import Station
from hydrogen.commercial.outlook import never_filled
from hydrogen.ratings import Ratings
from network.feeder import Feeder
from network.parts import station_supply_bus, with_fault_level, with_station

_SMALLEST_KVA = 1000.0  # that of the bundled feeders
_RATING_STEPS = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)  # the R10 series of IEC 60076-1
_DESIGN_LOADING = 0.9  # assumed; a load draws more current at the voltage that it leaves
_STIFF_FEEDERS = ("baran-wu-lv", "town")  # known by name, as building one takes seconds
_APPROACH_K = 5.0  # across a heat exchanger; assumed
_FAULT_LEVEL_MVA = 57.0  # the IEEE European feeder's 3 kA at 11 kV


def needed_kva(station: Station, has_load: bool = True, has_generation: bool = True) -> float:
    """For the full load with no generation, or for full generation with no load."""
    ratings = Ratings(station)
    load_kva = (ratings.electrolyser_max_kw + ratings.compressor_kw) / station.power_factor
    wind_kw = max((kw for _, kw in station.wind.points or ()), default=station.wind.rated_kw)
    pv_kw = float(station.pv.power_kw(1000, 0))  # full sun on a cold day
    return max(load_kva / _DESIGN_LOADING * has_load, (wind_kw + pv_kw) * has_generation)


def supplied(
    feeder: Feeder,
    stations: Mapping[str, Station],
    buses: Mapping[str, tuple[int, int]],
    has_fault_level: bool,
) -> Feeder:
    """The feeder with the stations' transformer at its size, and notes on what is assumed.

    ``buses`` has that of each station's load and of its generation. The stations that have no bus
    of their own share one transformer.
    """
    plant_kva, given = 0.0, {}
    for key, station in stations.items():
        is_behind = [bus == feeder.station_bus for bus in buses[key]]
        plant_kva += (own_kva := needed_kva(station, *is_behind))
        if any(is_behind) and (own_kva or station.transformer_kva):
            given[key] = station.transformer_kva
        elif station.transformer_kva:
            feeder = feeder.with_notes(
                f"{key}.transformer_kva has no effect: with {key}.generation_bus, the station "
                "has no transformer of its own."
            )
    if not given:
        return feeder
    if len(sizes := set(given.values()) - {None}) > 1:
        raise InputError(
            f"{' and '.join(given)} share one transformer, but give it different transformer_kva. "
            "Give it once, or give a station a generation_bus of its own"
        )

    key, notes = max(given, key=lambda key: given[key] or 0), []
    if len(given) > 1:
        notes.append(f"{' and '.join(given)} share one transformer.")
    if (kva := next(iter(sizes), None)) is None:
        ratings = (_SMALLEST_KVA * step * 10**k for k in range(9) for step in _RATING_STEPS)
        kva = next(rating for rating in ratings if rating >= plant_kva)
        notes.append(
            f"The station's transformer is assumed to have {kva:,.0f} kVA, for a plant that needs "
            f"{plant_kva:,.0f} kVA. {key}.transformer_kva sets it."
        )
    elif kva < plant_kva:
        notes.append(
            f"{key}.transformer_kva = {kva:g} is less than the {plant_kva:,.0f} kVA that the "
            "plant needs at full power."
        )
    if kva != _SMALLEST_KVA:
        feeder = with_station(feeder, kva)

    is_stiff = feeder.name in _STIFF_FEEDERS and not has_fault_level
    if is_stiff and feeder.name == "baran-wu-lv" and plant_kva > _SMALLEST_KVA:
        feeder = with_fault_level(feeder, _FAULT_LEVEL_MVA)
        notes.append(
            f"The fault level of {_FAULT_LEVEL_MVA:g} MVA is assumed, since a station of over "
            "1 MVA moves the voltage at 11 kV. network.fault_level_mva sets it."
        )
    elif is_stiff or station_supply_bus(feeder) == feeder.source_bus:
        notes.append(
            "The station's transformer is on the slack, so what flows through it cannot move "
            "the homes' voltage. On a source of over 1 kV, network.fault_level_mva makes them "
            "share the grid's impedance; station.generation_bus puts the plant on the feeder."
        )
    return feeder.with_notes(*notes)


def station_notes(key: str, station: Station, tank_degc: float) -> Iterator[str]:
    """What a user may not expect of a station's keys together."""
    limit_kw = station.connection.import_kw
    if isinstance(limit_kw, float) and (made_kw := needed_kva(station, False)) > limit_kw:
        yield (
            f"{key}.connection.import_kw = {limit_kw:g} limits import alone. Wind and PV of "
            f"{made_kw:,.0f} kW are never curtailed, so more than that may be exported."
        )
    if station.model == "published":
        return
    ratings, stack_degc = Ratings(station), station.electrolyser.cell.temperature_k - 273.15
    yield (
        f"{key} is a commercial station. Its sizes, its thermal constants and most of its demand "
        "are assumed unless you give them, and its ageing is that of laboratory cells."
    )
    for name in never_filled(station):
        yield (
            f"Even when it is full, {key} can give its {name} only part fills. Raise the pressure "
            "or the volume of `store`, or of the high banks in `cascade`."
        )
    most_kg_per_h = float(ratings.hydrogen_kg_per_h(ratings.electrolyser_max_kw))
    if ratings.compressor_lowest_kg_per_h < most_kg_per_h:
        yield (
            f"{key}.compressor moves {ratings.compressor_lowest_kg_per_h:.3g} kg/h into a full "
            f"store, and so holds back an electrolyser of {most_kg_per_h:.3g} kg/h."
        )
    if station.heat_recovery.homes and stack_degc < tank_degc + _APPROACH_K:
        yield (
            f"{key}'s stacks work at {stack_degc:.0f} C, which is too cool for tanks at "
            f"{tank_degc:g} C. Their heat is offered all the same, so its use is overstated."
        )
