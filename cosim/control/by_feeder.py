"""Split a controller by feeder, so that a town costs no more a home than a street.

Each low-voltage network gets a controller of its own, which sees only its homes, its loads and its
own cables. The feeders meet in two places. The medium-voltage network shifts their voltages, which
each controller measures. And they share the stations: each plans with a share of each and of the
green power in proportion to its homes, unless a station hangs on one feeder, which then has it all.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.assets.layout import Group, Layout
from cosim.control.base import Commands, Controller, HomesStep, Measurements, Plant, one_or_each
from cosim.signals import Command
from cosim.study.schema import Station
from network.feeder import Connection, Feeder
from network.parts import split

_HOME_FLAGS = ("controlled", "can_block", "has_heat_pump", "has_battery", "has_ev")
_SIZES = {
    "electrolyser": "rated_kw cell_count",
    "compressor": "rated_kw",
    "buffer": "volume_m3",
    "store": "volume_m3",
    "cascade": "high_volume_m3 booster_kw",
    "dispensers": "precooling_kw",
    "trailers": "capacity_kg unload_kg_per_h",
    "fleets": dict.fromkeys(("cars", "buses", "trucks"), "tank_kg mean_fill_kg"),
}


class ByFeeder(Controller):
    """Subclasses name the controller of one feeder. On a single feeder it acts unchanged."""

    of_one_feeder: ClassVar[type[Controller]]
    needs_twins = True
    STATE: ClassVar[tuple[str, ...]] = ("_controllers",)

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        make, layout = type(self).of_one_feeder, plant.wiring
        home_buses = set(layout.buses("home"))
        parts = [p for p in _parts(layout.feeder) if home_buses.intersection(p.monitored_buses)]
        all_buses = {bus for part in parts for bus in part.monitored_buses}
        self._areas = [_Area(plant, part, all_buses) for part in parts if len(parts) > 1]
        self._controllers = [make(area.plant) for area in self._areas] or [make(plant)]

    def lookahead_steps(self, step: int) -> int:
        return max(controller.lookahead_steps(step) for controller in self._controllers)

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        if not self._areas:
            return self._controllers[0].decide(measured, forecast)
        assert forecast is not None
        given: dict[str, list[tuple[_Area, Any]]] = {}
        status, reported = "ok", dict[str, np.ndarray]()
        for area, controller in zip(self._areas, self._controllers, strict=True):
            commands = controller.decide(*area.view(measured, forecast))
            status = status if commands.status == "ok" else commands.status
            for name, value in commands.by_name().items():
                given.setdefault(name, []).append((area, value))
            for name, value in commands.reported.items():
                empty = np.zeros(self.plant.home_count, np.asarray(value).dtype)
                reported.setdefault(name, empty)[area.homes] = value
        declared = {command.name: command for command in self.plant.commands}
        merged = {name: self._merged(declared.get(name), of) for name, of in given.items()}
        return Commands.of(merged, status=status, reported=reported)

    def _merged(self, command: Command | None, given: list[tuple["_Area", Any]]) -> Any:
        """Each home takes its feeder's command. A station takes the sum of its shares' powers."""
        if command is None or command.scope == "asset":
            return given[0][1]
        if command.scope == "home":
            values = np.full(self.plant.home_count, command.default, dtype=float)
            for area, value in given:
                values[area.homes] = value
            return values
        if command.scope == "tap changer":
            values = np.full(len(self.plant.wiring.feeder.tap_changers), np.nan)
            for area, value in given:
                values[area.changers] = value
            return values
        shares: list[list[Any]] = [[] for _ in self.plant.stations]
        for area, value in given:
            for station, own in zip(
                area.stations, np.broadcast_to(value, len(area.stations)), strict=True
            ):
                shares[station].append(own.item())
        if command.unit == "stacks":  # each share has them all, at a share of their size
            return one_or_each([np.fmax.reduce(of) for of in shares])
        return one_or_each([sum(of) if command.is_number else of[0] for of in shares])

    def finish(self, measured: Measurements) -> None:
        for controller in self._controllers:
            controller.finish(measured)


def _parts(feeder: Feeder) -> list[Feeder]:
    can_split = len(feeder.net.trafo) > 1 and not len(feeder.net.trafo3w)
    return split(feeder) if can_split else [feeder]


class _Area:
    """One feeder's part of the plant, and of all that is measured and forecast."""

    def __init__(self, whole: Plant, part: Feeder, all_buses: set[int]) -> None:
        layout, buses = whole.wiring, set(part.monitored_buses)
        is_here = {name: np.isin(layout.buses(name), [*buses]) for name in layout.groups}
        self._kept = kept = {name: np.flatnonzero(here) for name, here in is_here.items()}
        self.homes, phases = kept["home"], 3 if layout.three_phase else 1
        self._nodes = np.repeat([bus in buses for bus in layout.feeder.monitored_buses], phases)
        net, own = layout.feeder.net, part.net
        self._lines = net.line.index.get_indexer(own.line.index)
        self._transformers = net.trafo.index.get_indexer(own.trafo.index)
        changers = layout.feeder.tap_changers
        self.changers = [changers.index(one) for one in part.tap_changers]
        is_on_one, share = np.isin(layout.buses("station"), [*all_buses]), is_here["home"].mean()
        shares = np.where(is_on_one, is_here["station"], share)
        self.stations = kept["station"] = np.flatnonzero(shares)
        self._shares = shares[self.stations]
        if sizes_kw := [keys.electrolyser.rated_kw for keys in whole.stations]:
            share = shares @ np.divide(sizes_kw, sum(sizes_kw))
        self._green_share, self._serves_others_first = float(share), is_here["station"].any()
        outside = Connection(part.source_bus)
        groups = {
            name: Group(
                tuple(group.connections[i] if is_here[name][i] else outside for i in kept[name]),
                group.kvar_per_kw[kept[name]],
            )
            for name, group in layout.groups.items()
        }
        stations = tuple(_scaled(whole.stations[i], float(shares[i])) for i in self.stations)
        inverters = {
            n: layout.inverters[h]
            for n, h in enumerate(self.homes.tolist())
            if h in layout.inverters
        }
        caps = {
            key: per_day * is_here["home"].mean()
            for key in ("import_cap_kwh_per_day", "carbon_cap_kg_per_day")
            if (per_day := getattr(whole.control, key)) is not None
        }
        piped = whole.takes_heat
        flags: dict[str, Any] = {name: getattr(whole, name)[self.homes] for name in _HOME_FLAGS}
        self.plant = replace(
            whole,
            station=stations[0] if stations else Station(enabled=False),
            stations=stations,
            control=whole.control.model_copy(update=caps),
            takes_heat=None if piped is None else piped[self.stations][:, self.homes],
            wiring=Layout(part, groups, layout.three_phase, inverters, layout.inverters_are_set),
            devices={n: d._replace(owners=d.owners[self.homes]) for n, d in whole.devices.items()},
            twins=tuple(whole.twins[home] for home in self.homes),
            dwellings=tuple(whole.dwellings[home] for home in self.homes if whole.dwellings),
            warm_up=tuple(
                HomesStep(self._of(s.inputs), self._of(s.outputs), self._local(s.conditions, 0.0))
                for s in whole.warm_up
            ),
            groups={name: (keys, mask[self.homes]) for name, (keys, mask) in whole.groups.items()},
            capacity_charges=tuple((c, mask[self.homes]) for c, mask in whole.capacity_charges),
            is_part=True,
            home_numbers=self.homes,
            **flags,
        )
        self._own_elsewhere_kw = layout.own_kw - self.plant.wiring.own_kw

    def _of(self, by_home: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values[..., self.homes] for name, values in by_home.items()}

    def _local(self, conditions: Conditions, elsewhere_kw: float) -> Conditions:
        share = self._green_share
        own_kva = conditions.own_change_kva[:, self._kept.get("own", [])]
        others_kw = elsewhere_kw + conditions.own_change_kw - own_kva.real.sum(axis=1)
        taken_kw = others_kw * share * self._serves_others_first
        asked_kg = conditions.asked_by_station_kg[:, self.stations] * self._shares
        supply = conditions.station_supply[:, :, self.stations]
        supply[:, 2] *= self._shares
        return replace(
            conditions.of_homes(self.homes),
            wind_kw=conditions.wind_kw * share,
            wind_range_kw=conditions.wind_range_kw * share,
            pv_kw=conditions.pv_kw * share - taken_kw,
            loads_kw=conditions.loads_kw[:, self._kept["loads"]],
            own_change_kva=own_kva,
            station_supply=supply,
            hydrogen_asked_kg=asked_kg.sum(axis=1),
        ).split(conditions.generation_kw[:, self._kept["generation"]], asked_kg)

    def view(self, measured: Measurements, forecast: Conditions) -> tuple[Measurements, Conditions]:
        homes, loads_kw = self._of(measured.homes), measured.loads_kw[self._kept["loads"]]
        everywhere_kw = measured.homes["p_kw"].sum() + measured.loads_kw.sum()
        elsewhere_kw = everywhere_kw - homes["p_kw"].sum() - loads_kw.sum() + self._own_elsewhere_kw
        whole = [measured.stations[index] for index in self.stations.tolist()]
        stations = [
            replace(
                state, **{n: getattr(state, n) * share for n in ("buffer_kg", "store_kg", "p_kw")}
            )
            for state, share in zip(whole, self._shares, strict=True)
        ]
        local = replace(
            measured,
            homes=homes,
            home_inputs=self._of(measured.home_inputs),
            conditions=self._local(measured.conditions, elsewhere_kw),
            loads_kw=loads_kw,
            home_vm_pu=measured.home_vm_pu[self.homes],
            node_vm_pu=measured.node_vm_pu[self._nodes],
            line_loading_pct=measured.line_loading_pct[self._lines],
            transformer_loading_pct=measured.transformer_loading_pct[self._transformers],
            tap_position=measured.tap_position[self.changers],
            age_steps=np.broadcast_to(measured.age_steps, len(measured.home_vm_pu))[self.homes],
            station=stations[0] if stations else None,
            stations=stations,
        )
        return local, self._local(forecast, elsewhere_kw)


def _scaled(station: Station, share: float) -> Station:
    """A station of the same pressures and efficiencies, at a share of the size."""
    return _times(station, _SIZES, share)


def _times(table: Any, sizes: Any, share: float) -> Any:
    """``sizes`` names its keys to scale, or has such names for each of its tables."""
    if isinstance(sizes, dict):
        changes = {name: _times(getattr(table, name), of, share) for name, of in sizes.items()}
    else:
        changes = {name: (size := getattr(table, name)) and size * share for name in sizes.split()}
    return table.model_copy(update=changes)
