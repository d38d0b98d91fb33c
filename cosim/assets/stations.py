"""The hydrogen stations. Green power serves the homes first, then each station in turn."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cosim.assets.base import Asset, Context
from cosim.signals import Command, Input, Output
from cosim.study import schema
from hydrogen.commercial.station import CommercialStation, CommercialStep
from hydrogen.station import Station, StationStep

COMMANDS = (
    Command("station_limit_kw", "kW", "A cap on its power", "station", math.inf, low=0),
    Command("station_import_kw", "kW", "A cap on its grid power", "station", math.inf, low=0),
    Command(
        "compressor",
        description="`latch` leaves it to its pressure switch",
        scope="station",
        default="latch",
        choices=("latch", "run", "hold"),
    ),
)
STACK_COMMANDS = (
    Command("station_least_kw", "kW", "What production may take in any case", "station", 0.0, 0),
    Command("station_stacks", "stacks", "How many to run", "station", low=0, high=1e3),
    Command("station_standby", "stacks", "How many to keep in standby", "station", low=0, high=1e3),
)
"""A published station ignores them."""

_HHV_KWH_PER_KG = 39.41
_COLUMNS = {field.name: field.type for field in fields(StationStep)} | dict.fromkeys(
    ("produced_without_heat_pumps_kg", "p_kw", "waste_heat_kw", "import_kw"), float
)
_OWN_TARIFF = ("import_price_per_kwh", "carbon_kg_per_kwh")


def commands_of(settings: Mapping[str, schema.Station]) -> tuple[Command, ...]:
    return COMMANDS + STACK_COMMANDS * any(keys.model == "commercial" for keys in settings.values())


def _total(name: str, values: np.ndarray) -> Any:
    """Over the stations: the lowest pressure, the hottest and most aged stacks, and else sums."""
    if len(values) == 1 and values.dtype != bool:
        return values.item()
    if len(values) and name.endswith(("_degc", "_mv")):
        return values.max().item()
    return (values.min() if len(values) and name.endswith("_bar") else values.sum()).item()


def after_curtailment(
    totals: Mapping[str, float], each: Mapping[str, np.ndarray], added_kw: float
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """The stations' records, once the power flow has added this much to the demand before them.

    What they took of green power that was not there came from the grid.
    """
    spare_kw, p_kw = totals["spare_kw"] - added_kw, each["p_kw"]
    import_kw = np.maximum(p_kw - np.maximum(spare_kw - (p_kw.cumsum() - p_kw), 0), 0)
    changed = {
        "spare_kw": spare_kw,
        "import_kw": import_kw.sum(),
        "unforeseen_import_kw": max(import_kw.sum() - totals["import_kw"], 0.0),
    }
    return {**totals, **changed}, {**each, "import_kw": import_kw}


class Stations(Asset):
    """``settings`` has each station's by its name. The outputs in kW and kg are totals."""

    signals = (
        *COMMANDS,
        Input("demand_kw", "kW", sources=("homes.before_batteries_kw", "loads.total_kw")),
        Input("heat_pump_kw", "kW", sources=("homes.heat_pump_kw",)),
        # The feeder comes after the stations, so they expect it to curtail what it last did.
        Input("added_kw", "kW", sources=("feeder.added_kw",), lagged=True),
        Input("wind_kw", "kW", sources=("generation.wind_kw",), default=None),
        Input("pv_kw", "kW", sources=("generation.pv_kw",), default=None),
        Output("p_kw", "kW", "Of electrolysers and compressors"),
        Output("each_kw", "kW", "The same for each station", "station"),
        Output("generation_kw", "kW", "Wind and PV"),
        Output("electrolyser_kw", "kW", "AC"),
        *(Output(f"{what}_kg", "kg", "Hydrogen") for what in ("produced", "dispensed", "stored")),
        Output("waste_heat_kw", "kW", "Of the stacks"),
        Output("each_waste_heat_kw", "kW", "The same for each station", "station"),
        Output("each", "", "Every column of the results, for each station", "station"),
        Output("state", "", "The first station's `StationState`"),
        Output("states", "", "That of each", "station"),
    )
    STATE = ("_stations", "_unhindered", "_each_kw")

    def __init__(self, name: str, settings: Mapping[str, schema.Station], context: Context) -> None:
        super().__init__(name, settings, context)
        cars = context.timeline.cars
        self._stations: list[Any] = [
            (Station if keys.model == "published" else CommercialStation)(keys, cars[name].run)
            for name, keys in settings.items()
        ]
        self._columns: dict[str, Any] = _COLUMNS | dict.fromkeys(_OWN_TARIFF, float)
        self._commands = commands_of(settings)
        if self._commands != COMMANDS:
            self.signals = (*self.signals, *STACK_COMMANDS)
            self._columns |= {field.name: field.type for field in fields(CommercialStep)}
        if any(keys.connection.import_kw is not None for keys in settings.values()):
            self._columns["connected_kw"] = float
        self._each_kw = np.zeros(len(settings))
        # What each would make with no heat pump to compete with and no limit on it.
        self._unhindered = [station.copy() for station in self._stations]
        self.latest = self._states() | {"each_waste_heat_kw": np.zeros(len(settings))}

    def begin_warm_up(self) -> None:
        """The steps that follow lie before step 0, and meet the cars of that day."""
        cars = self.context.timeline.cars.values()
        self._stations = [s.copy(c.warm_up) for s, c in zip(self._stations, cars, strict=True)]

    def end_warm_up(self) -> None:
        """Go on from where the warm-up ended, unless the study fixes how a station starts."""
        for index, (name, keys) in enumerate(self.settings.items()):
            if keys.warm_up:
                cars = self.context.timeline.cars[name].run
                self._unhindered[index] = self._stations[index].copy(cars)
        self._stations = [station.copy() for station in self._unhindered]
        self.latest = {**self.latest, **self._states()}

    def _states(self) -> dict[str, Any]:
        each = zip(self._stations, self._each_kw.tolist(), strict=True)
        states = [replace(station.state, p_kw=p_kw) for station, p_kw in each]
        return {"states": states, "state": states[0] if states else None}

    def step(self, step: int, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        """The loads that came with the feeder are served first too."""
        clock, names = self.context.clock, list(self.settings)
        wind_kw, pv_kw = inputs["wind_kw"], inputs["pv_kw"]
        now = self.context.timeline.now(step)
        if wind_kw is None or pv_kw is None:  # in a world of the user's own, which has no turbine
            wind_kw, pv_kw = float(now.wind_kw[0]), float(now.pv_kw[0])
        own_kw = self.context.layout.own_kw + float(now.own_change_kw[0])
        spare_kw = wind_kw + pv_kw - inputs["demand_kw"] - own_kw
        left_kw = spare_kw - (expected_kw := inputs["added_kw"])
        unhindered_kw = left_kw + float(np.nansum(inputs["heat_pump_kw"]))
        when = clock.label(step)
        orders = [c.checked(inputs.get(c.name, c.default), names, when) for c in self._commands]
        rows, given = [], zip(*orders, strict=True)
        for keys, station, unhindered, supply, (limit_kw, import_kw, compressor, *own) in zip(
            self.settings.values(),
            self._stations,
            self._unhindered,
            now.station_supply[0].T.tolist(),
            given,
            strict=True,
        ):
            connected_kw = _connected_kw(keys, supply[2], left_kw)
            weather, more = {}, dict[str, Any]()
            if keys.model == "commercial":
                weather = {"air_degc": float(now.outdoors.outdoor_degc[0])}
                stacks, standby = (None if math.isnan(count) else round(count) for count in own[1:])
                more = {"least_kw": float(own[0]) * keys.grid_import}
                more |= {"stacks": stacks, "standby": standby}
            done = station.step(
                clock.step_s,
                float(left_kw),
                import_kw=float(import_kw) if keys.grid_import else 0,
                limit_kw=min(float(limit_kw), connected_kw),
                compressor=compressor,
                **weather,
                **more,
            )
            free = done
            if step >= 0:
                free = unhindered.step(
                    clock.step_s,
                    float(unhindered_kw),
                    import_kw=math.inf if keys.grid_import else 0.0,
                    limit_kw=_connected_kw(keys, supply[2], unhindered_kw),
                    compressor="run",
                    **weather,
                )
            p_kw = _drawn_kw(done)
            heat_kw = done.stack_kw - done.produced_kg * _HHV_KWH_PER_KG / clock.step_h
            row = {
                "produced_without_heat_pumps_kg": free.produced_kg,
                "p_kw": p_kw,
                "connected_kw": connected_kw,
                "waste_heat_kw": max(heat_kw, 0.0),  # unless the station says what it is
                "import_kw": max(p_kw - max(left_kw + expected_kw, 0.0), 0.0),
            }
            rows.append(row | vars(done) | dict(zip(_OWN_TARIFF, supply, strict=False)))
            left_kw -= p_kw
            unhindered_kw -= _drawn_kw(free)

        each = {
            name: np.array([row.get(name, 0) for row in rows], kind)
            for name, kind in self._columns.items()
        }
        self._each_kw = each["p_kw"]
        totals = {
            name: _total(name, values)
            for name, values in each.items()
            if name not in _OWN_TARIFF or len(rows) == 1
        } | {"spare_kw": spare_kw, "wind_kw": wind_kw, "pv_kw": pv_kw}
        return {
            **totals,
            **self._states(),
            "each_kw": each["p_kw"],
            "each_waste_heat_kw": each["waste_heat_kw"],
            "generation_kw": wind_kw + pv_kw,
            "each": each,
            "record": totals,
        }


def _drawn_kw(done: StationStep) -> float:
    return done.electrolyser_kw + done.compressor_kw + getattr(done, "precooling_kw", 0.0)


def _connected_kw(keys: schema.Station, import_kw: float, green_kw: float) -> float:
    """The most that a station can draw through its connection, with this green power left."""
    return float(max(import_kw + (green_kw if keys.connection.shared else max(green_kw, 0)), 0))
