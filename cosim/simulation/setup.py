"""Read and check all that a study names, without simulating anything."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cosim.assets.base import Context
from cosim.assets.conditions import Timeline
from cosim.assets.layout import Group, Layout, kvar_per_kw
from cosim.assets.population import Population, populate
from cosim.assets.stock import design_notes
from cosim.brief import Brief, Summary
from cosim.clock import Clock
from cosim.errors import InputError, errors_for_key
from cosim.inputs.weather import Weather, default_weather_file, read_weather
from cosim.inputs.weather._weather import worth_printing
from cosim.registry import load_plugins
from cosim.simulation._fmus import check_fmus
from cosim.simulation.feeder_changes import changed_feeder, rephased
from cosim.simulation.spell import on_its_spell
from cosim.simulation.station_supply import station_notes, supplied
from cosim.simulation.voltage_control import with_voltage_control
from cosim.study.schema import Load, Study
from network import placement
from network.feeder import Connection, Feeder, Site
from network.own_shapes import OwnShapes
from network.parts import with_station


@dataclass(frozen=True)
class Setup(Brief):
    """A study with its inputs read: all that the simulators need."""

    study: Study
    clock: Clock
    weather: Weather
    homes: Population
    wiring: Layout
    timeline: Timeline
    takes_heat: np.ndarray
    """By (station, home), which tanks get waste heat."""
    files: tuple[Path, ...]
    notes: tuple[str, ...]

    @property
    def context(self) -> Context:
        study = self.study
        return Context(self.clock, study.seed, study.run, self.weather, self.timeline, self.wiring)

    @property
    def loads(self) -> dict[str, Load]:
        return self.study.loads | self.study.generators

    def _brief(self) -> Summary:
        notes = [f"Note: {note}" for note in worth_printing(self.notes)]
        return Summary(f"{self.study.name} is valid", [*self.describe().splitlines(), *notes])

    def describe(self) -> str:
        homes, clock = self.homes, self.clock
        kinds = ", ".join(f"{len(homes.of_kind(k))} {k.name} ({k.engine})" for k in homes.kinds)
        return (
            f"{len(homes)} homes on {self.wiring.feeder.name}, {clock.steps:,} steps of "
            f"{clock.step_s // 60} min from {clock.start:%Y-%m-%d %H:%M}, control "
            f"{self.study.control.kind}.\nHomes: {kinds}.\nWeather: {self.weather.name}."
        )


def prepare(study: Study) -> Setup:
    """Raise ``InputError`` if anything that the study names is missing or unfit."""
    load_plugins(study.plugins)
    with errors_for_key("weather.file"):
        weather_file = study.weather.file or default_weather_file()
        weather = read_weather(
            weather_file, align_sun=study.weather.align_sun, shift_k=study.weather.shift_k
        )
    study, spell_notes = on_its_spell(study, weather)
    time = study.time
    clock = Clock(
        start=time.start,
        steps=time.steps,
        step_s=60 * time.step_minutes,
        utc_offset_h=weather.utc_offset_h,
        warm_up_steps=time.warm_up_days * 1440 // time.step_minutes,
    )
    feeder = changed_feeder(study.network)
    with errors_for_key("homes.placement"):
        feeder, sites = _place(study, feeder)
    feeder, sites = rephased(study.network, feeder, sites)
    homes = populate(study, sites, weather.latitude)
    own = OwnShapes(feeder)
    wiring = _lay_out(study, own.at_mean(), sites, own.connections)
    wiring = with_voltage_control(study, wiring, homes)
    timeline = Timeline(study, clock, weather, homes, own)
    for _, _, values in timeline.measured_uses:
        if (values < 0).any():
            raise InputError(
                f"measured.electricity: found {np.nanmin(values):g} kW; expected 0 or more for "
                "appliances and lights. A meter that also counts generation belongs under [loads]"
            )

    named = [weather_file, *timeline.files, study.control.file, *study.plugins]
    named += [load.fmu for load in (study.loads | study.generators).values()]
    named += [file for kind in homes.kinds for file in kind.files] + [*homes.files]
    placement = Path(study.homes.placement)
    named += [*feeder.files, *[placement] * (len(placement.parts) > 1)]
    files = [path for path in dict.fromkeys(named) if path is not None]
    if missing := [path for path in files if not path.exists()]:
        raise InputError("\n".join(f"{study.name}: {path}: no such file" for path in missing))
    notes = [*spell_notes, *weather.notes, *wiring.feeder.notes, *timeline.notes]
    notes += [note for kind in homes.kinds for note in kind.notes] + [*homes.notes]
    outdoor_degc = timeline.window(0, clock.steps, homes=False).outdoors.outdoor_degc
    notes += design_notes(homes.dwellings, outdoor_degc, clock.steps_per_day)
    control, own_degc = study.control, study.homes.tank_setpoint_degc
    if control.kind == "optimal" and not control.tank_min_degc < own_degc <= control.tank_max_degc:
        notes.append(
            f"The optimiser keeps tanks at {control.tank_min_degc:g}-{control.tank_max_degc:g} C, "
            f"and their own set-point is {own_degc:g} C. A difference from thermostats is then "
            "partly that of the temperature. Set control.tank_min_degc and tank_max_degc around it."
        )
    for key, station in study.station_tables.items():
        notes += station_notes(key, station, own_degc)
    used = {kind.name for kind in homes.kinds}
    notes += [f"No home is of the kind {name}." for name in study.homes.kinds if name not in used]
    takes_heat = _piped_homes(study, wiring, homes)
    setup = Setup(
        study, clock, weather, homes, wiring, timeline, takes_heat, tuple(files), notes=()
    )
    notes += check_fmus(study, setup.context, homes, weather_file)
    return replace(setup, notes=tuple(dict.fromkeys(notes)))


def _piped_homes(study: Study, layout: Layout, homes: Population) -> np.ndarray:
    """By (station, home). Pipes follow the cables, and only our houses have the heat exchanger."""
    if not study.stations and study.station.heat_recovery.homes and not study.station.enabled:
        raise InputError("station.heat_recovery.homes: expected a station")
    chosen = np.zeros((len(study.station_tables), len(homes)), dtype=bool)
    for index, (key, station) in enumerate(study.station_tables.items()):
        if count := station.heat_recovery.homes:
            from pandapower.topology import calc_distance_to_bus

            free = [
                h for h in np.flatnonzero(~chosen.any(axis=0)).tolist() if homes.kind_of(h).house
            ]
            if count > len(free):
                raise InputError(
                    f"{key}.heat_recovery.homes = {count}: expected at most the {len(free)} homes "
                    "that are of our archetypes, and that no other station heats"
                )
            distance_km = calc_distance_to_bus(layout.feeder.net, layout.buses("station")[index])
            free.sort(key=lambda home: distance_km[homes.sites[home].bus])
            chosen[index, free[:count]] = True
    return chosen


def _place(study: Study, feeder: Feeder) -> tuple[Feeder, Sequence[Site]]:
    how, count = study.homes.placement, study.homes.count
    if how.lower() == "auto":
        has_loads = not feeder.sites and (len(feeder.net.load) or len(feeder.net.asymmetric_load))
        how = "recommended" if feeder.sites else "loads" if has_loads else "random"
    notes: list[str] = []
    if how.lower() == "recommended":
        if count > len(feeder.sites) > 0:
            notes.append(f"{count} homes share the {len(feeder.sites)} sites of {feeder.name}.")
        return feeder.with_notes(*notes), feeder.place(count)
    if how.lower() == "loads":
        return placement.on_loads(feeder, count)
    if how.lower() == "random":
        notes.append("The homes are placed on buses and phases at random, by the study's seed.")
        return feeder.with_notes(*notes), placement.at_random(feeder, count, study.seed)
    if not Path(how).is_file():
        raise InputError(f"found {how!r}; expected auto, recommended, loads, random or a CSV file")
    sites = placement.by_table(feeder, Path(how), notes)
    if len(sites) != count:
        raise InputError(
            f"{how} places {len(sites)} homes, but homes.count = {count}. Set that to {len(sites)}"
        )
    return feeder.with_notes(*notes), sites


def _lay_out(
    study: Study, feeder: Feeder, sites: Sequence[Site], own: Sequence[Connection]
) -> Layout:
    stations, sources = study.station_tables, study.green_sources
    if any(source.bus is None for source in sources):
        feeder = with_station(feeder)

    def bus_of(key: str, bus: int | str | None) -> int:
        if bus is None:
            assert feeder.station_bus is not None
            return feeder.station_bus
        with errors_for_key(key):
            return placement.find_bus(feeder, bus)

    def group(connections: Iterable[Connection], power_factors: Iterable[float]) -> Group:
        return Group(tuple(connections), np.array([kvar_per_kw(pf) for pf in power_factors]))

    loads = {f"loads.{name}": load for name, load in study.loads.items()}
    loads |= {f"generators.{name}": load for name, load in study.generators.items()}
    source_buses = {source.key: bus_of(source.key, source.bus) for source in sources}
    buses = {}
    for key, station in stations.items():
        beside = source_buses[f"{key}.generation_bus"]
        buses[key] = beside if station.bus is None else bus_of(f"{key}.bus", station.bus), beside
    groups = {
        "home": group((s.connection for s in sites), [study.homes.power_factor] * len(sites)),
        "loads": group(
            (Connection(bus_of(f"{key}.bus", load.bus), load.phase) for key, load in loads.items()),
            (load.power_factor for load in loads.values()),
        ),
        "station": group(
            (Connection(bus) for bus, _ in buses.values()),
            (station.power_factor for station in stations.values()),
        ),
        "generation": group(map(Connection, source_buses.values()), [1.0] * len(sources)),
        "own": group(own, [1.0] * len(own)),
    }
    feeder = supplied(feeder, stations, buses, study.network.fault_level_mva is not None)
    return Layout(feeder, groups, study.network.three_phase)
