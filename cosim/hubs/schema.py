"""The keys of a hub's study file."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from cosim.economics import DAYS_PER_YEAR, Finance, no_percentage
from cosim.hubs._values import HubSeries
from cosim.hubs.components._base import Component
from cosim.hubs.components.battery import Battery
from cosim.hubs.components.diesel import Diesel
from cosim.hubs.components.grid import Grid, Link
from cosim.hubs.components.heat_stores import Room, Tank
from cosim.hubs.components.heaters import Heater, HeatPump
from cosim.hubs.components.hydrogen_chain import Electrolyser, FuelCell, HydrogenStore
from cosim.hubs.components.loads import Load, ShiftableLoad
from cosim.hubs.components.renewables import Pv, Wind
from cosim.section import LocalTime, Section, Text
from cosim.study.brief import StudyBrief
from cosim.study.document import nearest

_MAX_COMPONENTS = 100
# Stores come before the components that act on them.
_TABLES = (
    "tanks",
    "rooms",
    "hydrogen_stores",
    "links",
    "loads",
    "shiftable_loads",
    "pv",
    "wind",
    "batteries",
    "diesels",
    "heat_pumps",
    "heaters",
    "electrolysers",
    "fuel_cells",
)
_SIZES = {
    "tanks": ("volume_l",),
    "hydrogen_stores": ("capacity_kg",),
    "pv": ("rated_kw", "output_kw", "output_kw.scale"),
    "wind": ("turbine.rated_kw", "output_kw", "output_kw.scale"),
    "batteries": ("capacity_kwh", "charge_kw", "discharge_kw"),
    "diesels": ("rated_kw",),
    "heat_pumps": ("electric_kw", "cooling_electric_kw"),
    "heaters": ("electric_kw",),
    "electrolysers": ("rated_kw",),
    "fuel_cells": ("rated_kw",),
}

Money = Annotated[float, Field(ge=0, le=1e13)]


class UnitPrice(Section):
    """A cost in proportion to a size, and nothing if that component is not enabled."""

    price: Money = Field(description="Of one unit of the size")
    per: Text = Field(description="The size's key, such as hub.batteries.NAME.capacity_kwh")


Cost = Annotated[
    Annotated[Money, Tag("<number>")] | Annotated[UnitPrice, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | UnitPrice) else "<number>"),
]


class Time(Section):
    step_minutes: int = Field(30, ge=5, le=360, description="Must divide a day")

    @field_validator("step_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int) -> int:
        if 1440 % minutes:
            raise ValueError("expected a length that divides a day, such as 15, 30 or 60")
        return minutes


class Run(Section):
    report: bool = Field(True, description="Write report.html")
    workers: int | None = Field(None, ge=1, le=1024, description="A hub only ever uses one")


class Day(Section):
    """A sample day, which stands for part of the year."""

    enabled: bool = Field(True, description="False leaves it out")
    days_per_year: float | None = Field(
        None, gt=0, le=366, description="Unset, an equal share of what the others leave of 365"
    )
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(
        (), description="The months at the hub's site that it stands for, on a feeder"
    )
    date: LocalTime | None = Field(None, description="The day to take from longer series")


class Baseline(Section):
    keep: tuple[Text, ...] = Field(
        (), description="The PV, wind, diesels and electrolysers that the baseline has too"
    )


class Optimiser(Section):
    ACTS_IF: ClassVar[dict[str, str]] = {"gap max_nodes": "solver is highs"}

    solver: Text = Field("highs", description="Or any other that Pyomo finds here, by its name")
    gap: float = Field(1e-4, ge=0, le=0.5, description="Stop within this share of the least cost")
    max_nodes: int = Field(
        20_000, ge=1, le=10**9, description="Or after this much search, the same on any machine"
    )
    time_limit_s: float = Field(120.0, gt=0, le=86_400, description="Or after this long, a solve")


class Predictive(Section):
    """Closed-loop control on synthetic forecasts. All defaults are assumed."""

    ACTS_IF: ClassVar[dict[str, str]] = {
        "gap max_nodes": "optimiser.solver is highs",
        "error_hours": "forecast_error is not 0 or air_error_k is not 0",
    }

    enabled: bool = Field(True, description="False skips it")
    replan_minutes: int = Field(120, ge=5, le=1440, description="Rounded up to whole steps")
    forecast_error: float = Field(
        0.2, ge=0, le=1, description="Relative deviation of sun, wind and demands, far ahead"
    )
    air_error_k: float = Field(1.5, ge=0, le=10, description="Deviation of air temperatures")
    error_hours: float = Field(4.0, gt=0, le=100, description="Correlation time of the errors")
    gap: float = Field(0.01, ge=0, le=0.5, description="As optimiser.gap, for each plan")
    max_nodes: int = Field(200, ge=1, le=10**9, description="As optimiser.max_nodes")


class Costs(Section):
    capital: dict[str, Cost] = Field({}, description="What each item costs in year 0")
    upkeep_per_year: Money = Field(0.0, description="In the first year")
    upkeep_share: float = Field(0.0, ge=0, le=1, description="Further upkeep, a share of capital")
    replacements: tuple[tuple[Annotated[int, Field(ge=1, le=100)], Cost], ...] = Field(
        (), description="[year, cost] pairs"
    )
    salvage: Money = Field(0.0, description="Received in the last year")

    _share = field_validator("upkeep_share", mode="before")(no_percentage)


class Economics(Finance, Costs):
    baseline: Costs = Field(Costs(), description="The same costs for the baseline")


class Hub(Section):
    currency: Text = Field("", max_length=12, description="A label for amounts of money")
    utc_offset_h: float = Field(0.0, ge=-12, le=14, description="For series stamped in UTC")
    southern_hemisphere: bool = Field(False, description="Matches its seasons to a community's")
    days: dict[str, Day] = Field({}, max_length=366, description="Unset, one day for the year")
    grid: Grid | None = Field(None, description="Unset, the hub is off the grid")
    links: dict[str, Link] = Field({}, description="Cables and inverters between buses")
    loads: dict[str, Load] = Field({}, description="Fixed electric demands")
    shiftable_loads: dict[str, ShiftableLoad] = Field({}, description="Demands that can wait")
    pv: dict[str, Pv] = Field({}, description="PV and PV/T")
    wind: dict[str, Wind] = Field({}, description="Wind turbines")
    batteries: dict[str, Battery] = Field({}, description="Batteries")
    diesels: dict[str, Diesel] = Field({}, description="Diesel generators")
    tanks: dict[str, Tank] = Field({}, description="Hot-water tanks")
    rooms: dict[str, Room] = Field({}, description="Rooms or buildings")
    heat_pumps: dict[str, HeatPump] = Field({}, description="For tanks or rooms")
    heaters: dict[str, Heater] = Field({}, description="Resistive heaters")
    electrolysers: dict[str, Electrolyser] = Field({}, description="Electrolysers")
    hydrogen_stores: dict[str, HydrogenStore] = Field({}, description="Hydrogen stores")
    fuel_cells: dict[str, FuelCell] = Field({}, description="Fuel cells")
    baseline: Baseline = Field(Baseline(), description="What the hub is compared with")
    optimiser: Optimiser = Field(Optimiser(), description="The day-ahead optimum")
    predictive: Predictive = Field(Predictive(), description="Control under forecast error")
    economics: Economics | None = Field(None, description="Unset, no life-cycle figures")

    def components(self) -> Iterator[tuple[str, str, Component]]:
        """The dotted key, the name and the table of each component that is enabled."""
        if self.grid is not None and self.grid.enabled:
            yield "hub.grid", "grid", self.grid
        for table in _TABLES:
            for name, component in getattr(self, table).items():
                if component.enabled:
                    yield f"hub.{table}.{name}", name, component

    def sizes(self) -> dict[str, float]:
        """The keys that a cost can follow, with their values. ``enabled`` counts as 1 or 0."""
        found = {}
        for table, keys in _SIZES.items():
            for name, component in getattr(self, table).items():
                for key in ("enabled", *keys):
                    value: Any = component
                    for part in key.split("."):
                        value = getattr(value, part, None)
                    if isinstance(value, int | float):
                        found[f"hub.{table}.{name}.{key}"] = float(value)
        return found

    def day_weights(self) -> dict[str, float]:
        """How many days of the year each sample day stands for."""
        days = {name: day for name, day in (self.days or {"day": Day()}).items() if day.enabled}
        given = [day.days_per_year for day in days.values() if day.days_per_year]
        share = (DAYS_PER_YEAR - sum(given)) / max(1, len(days) - len(given))
        return {name: day.days_per_year or share for name, day in days.items()}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        faults = [*self._name_faults(), *self._reference_faults(), *self._bus_faults()]
        weights = list(self.day_weights().values())
        if not weights or min(weights) <= 0 or sum(weights) > 366.001:
            faults.append("days: expected at least one, and days_per_year within a year in all")
        if faults:
            raise ValueError("\n  ".join(faults))
        return self

    def _name_faults(self) -> Iterator[str]:
        names = [name for _, name, _ in self.components()]
        if not 2 <= len(names) <= _MAX_COMPONENTS:
            yield f"found {len(names)} components; expected 2 to {_MAX_COMPONENTS}"
        for name, count in Counter(names).items():
            if count > 1:
                yield f"{count} components are named {name!r}; expected a name for each"
        for name in [*names, *self.days]:
            if not re.fullmatch(r"[\w -]{1,60}", name):
                yield f"the name {name!r}: expected up to 60 letters, digits, spaces, - and _"
        for name in self.days.keys() & HubSeries.model_fields.keys():
            yield f"days.{name}: that is a key of a series; choose another name"

    def _reference_faults(self) -> Iterator[str]:
        def unknown(key: str, name: str | None, *tables: str) -> Iterator[str]:
            known = [n for table in tables for n, c in getattr(self, table).items() if c.enabled]
            if name is not None and name not in known:
                among = " or ".join(f"hub.{table}" for table in tables)
                yield f"{key} = {name!r}: expected a name in {among}.{nearest(name, known)}"

        on_grid = self.grid is not None and self.grid.enabled
        for key, _, part in self.components():
            yield from unknown(f"{key}.heat_to", getattr(part, "heat_to", None), "tanks", "rooms")
            yield from unknown(f"{key}.store", getattr(part, "store", None), "hydrogen_stores")
            if (other := getattr(part, "not_with", None)) not in self.electrolysers:
                yield from unknown(f"{key}.not_with", other, "electrolysers")
            if getattr(part, "feed_in_per_kwh", None) is not None and not on_grid:
                yield f"{key}.feed_in_per_kwh is set, but there is no hub.grid to sell to"
        for name in self.baseline.keep:
            yield from unknown("baseline.keep", name, "pv", "wind", "diesels", "electrolysers")
        for costs in (self.economics, self.economics.baseline) if self.economics else ():
            for cost in (*costs.capital.values(), *(cost for _, cost in costs.replacements)):
                if isinstance(cost, UnitPrice) and cost.per not in (known := self.sizes()):
                    hint = nearest(cost.per, known)
                    yield f"economics: per = {cost.per!r}: expected the key of a size.{hint}"

    def _bus_faults(self) -> Iterator[str]:
        parts = list(self.components())
        users = Counter(bus for _, _, part in parts for bus in set(part.buses()))
        stores = [name for _, name, part in parts if not part.buses() or name in self.batteries]
        if parts and not users:
            yield "no component is on an electricity bus"
        for key, _, part in parts:
            for bus in part.buses():
                if users[bus] == 1:
                    others = [other for other in users if other != bus]
                    yield f"{key}: nothing else is on the bus {bus!r}.{nearest(bus, others)}"
                elif bus in stores or bus in self.shiftable_loads:
                    yield f"{key}: {bus!r} names a store; expected another name for the bus"


class HubStudy(StudyBrief, Section):
    """A study of one site. Its ``hub`` table tells it from a community's."""

    ACTS_IF: ClassVar[dict[str, str]] = {
        "seed": "hub.predictive.enabled is true; "
        "hub.predictive.forecast_error is not 0 or hub.predictive.air_error_k is not 0"
    }

    name: Text = Field("hub", description="Unset, the name of the file")
    description: str = Field("", description="One line for lists and reports")
    seed: int = Field(1, ge=0, lt=2**63, description="Fixes the forecast errors")
    time: Time = Field(Time(), description="The length of a step")
    hub: Hub = Field(description="The site")
    run: Run = Field(Run(), description="How the study is run")
