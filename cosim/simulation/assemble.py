"""Build each asset from its own part of a study, and describe them all for a controller."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from buildings.reduced.twin import Twin
from cosim.assets.base import Asset
from cosim.assets.feeder import Grid, tap_commands
from cosim.assets.generation import Generation
from cosim.assets.homes import Homes
from cosim.assets.loads import Loads, OwnAsset
from cosim.assets.stations import Stations, commands_of
from cosim.control.base import Plant
from cosim.errors import InputError, errors_for_key
from cosim.registry import ASSETS
from cosim.signals import Command, of_kind
from cosim.simulation.setup import Setup
from cosim.streams import stream
from cosim.study.schema import Station
from cosim.study.schema_economics import StationCosts
from cosim.study.schema_tariff import TariffChanges
from cosim.study.validate import settings_of


def _homes(setup: Setup) -> Homes:
    keys = [station.heat_recovery for station in setup.study.station_tables.values()]
    piped = list(zip(setup.takes_heat, keys, strict=True))
    return Homes("homes", setup.study.homes, setup.context, setup.homes, piped)


BUILDERS: dict[str, Callable[[Setup], Asset]] = {
    "homes": _homes,
    "loads": lambda setup: Loads("loads", setup.loads, setup.context, setup.study.generators),
    "generation": lambda setup: Generation("generation", None, setup.context),
    "station": lambda setup: Stations("station", setup.study.station_tables, setup.context),
    "feeder": lambda setup: Grid("feeder", setup.study.network, setup.context),
}


def own_assets(setup: Setup) -> Iterator[tuple[str, type[OwnAsset], Any]]:
    """For each load that is a user's asset: its name, its class and its checked options."""
    for name, load in setup.loads.items():
        if load.asset:
            key = f"{'loads' if name in setup.study.loads else 'generators'}.{name}"
            with errors_for_key(f"{key}.asset"):
                kind = ASSETS.get(load.asset, setup.study.plugins)
                if "p_kw" not in [signal.name for signal in kind.signals]:
                    raise InputError(f"{load.asset!r} declares no Output p_kw")
            yield name, kind, settings_of(kind.Settings, load.options, f"{key}.options")


def declared_commands(setup: Setup, homes: Homes) -> list[Command]:
    """By the names that a controller gives them."""
    commands = [*of_kind(Command, homes.signals), *commands_of(setup.study.station_tables)]
    commands += tap_commands(setup.wiring.feeder)
    for load, kind, _ in own_assets(setup):
        commands += [replace(c, name=f"{load}.{c.name}") for c in of_kind(Command, kind.signals)]
    return commands


def describe_plant(setup: Setup, homes: Homes, needs_twins: bool) -> tuple[Plant, list[str]]:
    """The plant for a controller, and a note on each kind of home that it has no twin of."""
    study, population = setup.study, setup.homes
    twins: list[Twin | None] = []
    notes = []
    for index, kind in enumerate(population.kinds):
        twins.append(None)
        if needs_twins and not kind.is_ordinary:
            try:
                if kind.engine == "fmu":
                    raise InputError("it is an FMU")
                twins[-1] = homes.twin(index)
            except InputError as error:
                notes.append(
                    f"The controller has no model of {kind.name}, so it does not plan those homes "
                    f"and expects their last measured power ({error})"
                )
    stations = [keys.without_future for keys in study.station_tables.values()]
    chargers = study.homes.ev.model_copy(update={"log": None})  # a log holds the future
    devices = {n: d._replace(owners=d.owners.copy()) for n, d in population.devices.items()}
    if "ev" in devices:
        devices["ev"] = devices["ev"]._replace(settings=chargers)
    masks = population.groups
    plant = Plant(
        clock=setup.clock,
        control=study.control,
        comfort=study.comfort,
        run=study.run,
        network=study.network,
        station=stations[0] if stations else Station(enabled=False),
        wiring=setup.wiring,
        tank_setpoint_degc=study.homes.tank_setpoint_degc,
        battery=study.homes.battery,
        ev=chargers,
        controlled=population.controlled.copy(),
        can_block=homes.has_input["heat_pump_allowed"].copy(),
        has_heat_pump=population.has_heat_pump.copy(),
        has_battery=population.has_battery.copy(),
        has_ev=population.has_ev.copy(),
        twins=tuple(twins[index] for index in population.kind_index),
        warm_up=tuple(homes.past) if needs_twins else (),
        stations=tuple(stations),
        station_costs=study.economics.station if study.economics.enabled else StationCosts(),
        takes_heat=setup.takes_heat.copy(),
        devices=devices,
        commands=tuple(declared_commands(setup, homes)),
        plugins=study.plugins,
        own_seed=int(stream(study.seed, "controller").integers(2**62)),
        dwellings=tuple(homes.dwellings),
        groups={  # a series of prices holds the future
            name: (keys.model_copy(update={"tariff": TariffChanges()}), masks[name].copy())
            for name, keys in study.groups.items()
        },
        capacity_charges=tuple(
            (tariff.capacity_charge, setup.timeline.prices.tariff_of_home == index)
            for index, tariff in enumerate(study.tariffs.values())
            if tariff.capacity_charge
        ),
    )
    return plant, notes
