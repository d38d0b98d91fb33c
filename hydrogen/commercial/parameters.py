"""The parts that only a commercial station has. docs/commercial-station.md gives the sources."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from hydrogen._table import Table
from hydrogen.constants import HIGHER_HEATING_KWH_PER_KG

SIZES: dict[str, dict[str, Any]] = {
    "electrolyser": {"rated_kw": 1600.0, "cell": {"temperature_k": 343.0}},
    "compressor": {"rated_kw": 75.0, "efficiency": 0.6, "stages": 3, "polytropic_index": 1.41},
    "store": {"volume_m3": 40.0, "min_bar": 60.0, "max_bar": 500.0, "initial_fill": 0.8},
}
"""What a commercial station has in place of the published defaults. All are assumed."""

Points = tuple[tuple[float, float], ...]


def _shares(weights: tuple[float, ...]) -> tuple[float, ...]:
    if min(weights) < 0 or not sum(weights):
        raise ValueError("expected weights of 0 or more, of which one is above 0")
    return weights


Hours = Annotated[tuple[float, ...], Field(min_length=24, max_length=24), AfterValidator(_shares)]
Days = Annotated[tuple[float, ...], Field(min_length=7, max_length=7), AfterValidator(_shares)]

_H2A_HOURS = (
    *(0.7, 0.5, 0.5, 0.8, 1.3, 2.0, 3.0, 4.2, 5.3, 6.0, 6.3, 6.5),
    *(6.9, 7.3, 7.5, 7.8, 7.6, 6.8, 5.8, 4.4, 3.4, 2.5, 1.8, 1.2),
)
_H2A_DAYS = (13.4, 13.7, 14.3, 15.1, 15.4, 13.7, 14.4)


class Ageing(Table):
    """What raises each cell's voltage. The rates are NREL's, from laboratory cells."""

    running_v_per_v_s: float = Field(
        1.417e-10, ge=0, le=1e-7, description="For each volt and second of running; NREL"
    )
    stop_v: float = Field(1.478e-4, ge=0, le=0.01, description="For each end of production; NREL")
    swing_v_per_v: float = Field(
        3.333e-7, ge=0, le=1e-3, description="For each volt of a full cycle up and down; NREL"
    )
    end_of_life_v: float = Field(
        0.19, ge=0.01, le=1, description="A stack is replaced at this rise; assumed, about 10 %"
    )
    initial_share: float = Field(
        0.0, ge=0, lt=1, description="Of that rise, at the start; 0.5 is the mean over a life"
    )


class Stacks(Table):
    """The electrolyser's equal stacks. Each share is of a stack's part of `rated_kw`."""

    count: int = Field(4, ge=1, le=24, description="They share the rating; assumed")
    rated_a_per_cm2: float = Field(2.0, ge=0.1, le=6, description="At full load; assumed")
    auxiliary_share: float = Field(
        0.04, ge=0, le=0.5, description="Pumps, dryer and controls while running; assumed"
    )
    cooling_kw_per_kw: float = Field(
        0.05, ge=0, le=0.5, description="Fans, for each kW of a new, warm stack's heat; assumed"
    )
    standby_share: float = Field(0.042, ge=0, le=0.5, description="H-TEC's ME450")
    standby_minutes: float = Field(
        30.0, ge=0, le=1e6, description="An idle stack then goes off, unless commanded; assumed"
    )
    start_share: float = Field(0.2, ge=0, le=1, description="Drawn during a start; assumed")
    warm_start_s: float = Field(30.0, ge=0, le=3600, description="From standby; H-TEC's ME450")
    cold_start_s: float = Field(600.0, ge=0, le=7200, description="From off; H-TEC's ME450")
    kj_per_k_per_kw: float = Field(
        6.0, ge=0.5, le=100, description="Heat capacity of a stack and its water; assumed"
    )
    cooling_down_hours: float = Field(
        4.0, ge=1, le=1000, description="Time constant of a stack that is off; assumed"
    )
    ohm_cm2_per_k: float = Field(
        0.0012,
        ge=0,
        le=0.01,
        description="Added to a cell's resistance for each K under its temperature; assumed",
    )
    outlet_bar: float = Field(30.0, ge=1, le=200, description="Of the hydrogen; assumed")
    curve: Points | None = Field(
        None,
        min_length=2,
        description="A maker's [share of full load, kWh/kg] for the whole system, new and warm. "
        "`electrolyser.rated_kw` is then that system's AC rating",
    )
    polarisation: Points | None = Field(
        None,
        min_length=2,
        description="Measured [A/cm², V] of a new cell at its temperature, in any order",
    )
    ageing: Ageing = Field(Ageing(), description="From hours, swings and stops")

    ACTS_IF: ClassVar[dict[str, str]] = {"auxiliary_share cooling_kw_per_kw": "curve is unset"}

    @field_validator("curve")
    @classmethod
    def _is_a_system_curve(cls, curve: Points | None) -> Points | None:
        if curve is None:
            return None
        curve = tuple(sorted(curve))
        if curve[0][0] <= 0 or curve[-1][0] != 1:
            raise ValueError(
                f"found loads from {curve[0][0]:g} to {curve[-1][0]:g}; expected shares above 0 "
                "that end at 1, and not percentages or kW"
            )
        if (least := min(kwh for _, kwh in curve)) < HIGHER_HEATING_KWH_PER_KG:
            raise ValueError(
                f"found {least:g} kWh/kg, under the {HIGHER_HEATING_KWH_PER_KG} that hydrogen "
                "holds. If that is kWh/Nm³, multiply by 11.13"
            )
        for (low, low_kwh), (high, high_kwh) in pairwise(curve):
            if high == low or high / high_kwh <= low / low_kwh:
                raise ValueError(f"expected more hydrogen at the load {high:g} than at {low:g}")
        return curve

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.cold_start_s < self.warm_start_s:
            raise ValueError(
                f"cold_start_s is {self.cold_start_s:g}; expected at least warm_start_s, "
                f"{self.warm_start_s:g}"
            )
        if self.polarisation:
            currents, volts = zip(*self.polarisation, strict=True)
            if not 0 <= min(currents) < self.rated_a_per_cm2 <= max(currents) <= 20:
                raise ValueError(
                    f"polarisation runs from {min(currents):g} to {max(currents):g}; expected "
                    f"A/cm², not A or mA/cm², on both sides of rated_a_per_cm2, "
                    f"{self.rated_a_per_cm2:g}"
                )
            if min(volts) < 1.1 or max(volts) > 3:
                raise ValueError(
                    f"polarisation has {min(volts):g} to {max(volts):g} V; expected those of one "
                    "cell, from 1.1 to 3"
                )
        return self


class Cascade(Table):
    """How `store` is divided, and the banks above it for 700 bar."""

    banks: int = Field(3, ge=1, le=8, description="Equal ones, in each of the two; assumed")
    high_volume_m3: float = Field(
        1.5, ge=0, le=1e3, description="Of the high banks together; assumed. 0 for none"
    )
    high_bar: float = Field(900.0, ge=2, le=1100, description="The booster stops here")
    booster_kw: float = Field(
        20.0, ge=0.1, le=1e4, description="AC. It fills them from the store; assumed"
    )
    restart_fill: float = Field(
        0.85,
        gt=0,
        le=0.99,
        description="Production eases off above this share of the store, and after a full store "
        "it waits for it; assumed",
    )

    ACTS_IF: ClassVar[dict[str, str]] = {"high_bar booster_kw": "high_volume_m3 is not 0"}


class Dispensers(Table):
    at_350_bar: int = Field(1, ge=0, le=50, description="How many; assumed")
    at_700_bar: int = Field(1, ge=0, le=50, description="How many; assumed")
    precooling_kwh_per_kg: float = Field(
        0.203, ge=0, le=5, description="At 700 bar only; the model `smooth`"
    )
    precooling_kw: float = Field(
        2.25, ge=0, le=100, description="Always, for each dispenser at 700 bar; likewise"
    )
    complete_fill: float = Field(
        0.95, ge=0.5, le=1, description="A tank that leaves less full had a part fill; assumed"
    )

    def at(self, bar: int) -> int:
        return self.at_700_bar if bar == 700 else self.at_350_bar


class Fleet(Table):
    """Vehicles of one kind. The defaults are those of cars."""

    per_day: float = Field(45.0, ge=0, le=1e4, description="Mean arrivals; assumed")
    scheduled: bool = Field(False, description="Each day has its usual number, not a random one")
    hours: Hours = Field(_H2A_HOURS, description="Weights from midnight, standard time; H2A")
    weekdays: Days = Field(_H2A_DAYS, description="Weights from Monday; H2A")
    bar: Literal[350, 700] = Field(700, description="Of a full tank at 15 °C")
    tank_kg: float = Field(5.6, gt=0, le=200, description="When full")
    mean_fill_kg: float = Field(3.54, gt=0, le=200, description="Kim et al. (2023)")
    fill_spread: float = Field(
        0.25, ge=0, le=1, description="Standard deviation of the fills over their mean; assumed"
    )
    flow_g_per_s: float = Field(60.0, ge=1, le=500, description="While it fills; assumed")
    handling_minutes: float = Field(
        3.0, ge=0.1, le=120, description="At the dispenser besides; assumed"
    )
    patience_minutes: float = Field(
        20.0, ge=0, le=1440, description="It leaves the queue after this; assumed"
    )

    @model_validator(mode="after")
    def _fills_fit_the_tank(self) -> Self:
        share = self.mean_fill_kg / self.tank_kg
        if share > 1:
            raise ValueError(
                f"mean_fill_kg is {self.mean_fill_kg:g}; expected at most tank_kg, {self.tank_kg:g}"
            )
        if self.fill_spread and self.fill_spread**2 >= (most := (1 - share) / share):
            raise ValueError(
                f"fill_spread is {self.fill_spread:g}; expected 0 or under {most**0.5:.3g}, since "
                "no fill is larger than tank_kg"
            )
        return self


class Buses(Fleet):
    per_day: float = Field(20.0, ge=0, le=1e4, description="Mean arrivals; assumed")
    scheduled: bool = Field(True, description="Each day has its usual number, not a random one")
    hours: Hours = Field(
        (1.0,) * 5 + (0.0,) * 14 + (1.0,) * 5, description="Weights from midnight; assumed"
    )
    weekdays: Days = Field((1.0,) * 5 + (0.8, 0.6), description="Weights from Monday; assumed")
    bar: Literal[350, 700] = Field(350, description="Of a full tank at 15 °C")
    tank_kg: float = Field(37.5, gt=0, le=200, description="When full; assumed")
    mean_fill_kg: float = Field(16.9, gt=0, le=200, description="Kim et al. (2023)")
    flow_g_per_s: float = Field(120.0, ge=1, le=500, description="While it fills; assumed")
    handling_minutes: float = Field(
        6.0, ge=0.1, le=120, description="At the dispenser besides; assumed"
    )
    patience_minutes: float = Field(
        240.0, ge=0, le=1440, description="It leaves the queue after this; assumed"
    )


class Trucks(Buses):
    per_day: float = Field(0.0, ge=0, le=1e4, description="Mean arrivals")
    scheduled: bool = Field(False, description="Each day has its usual number, not a random one")
    hours: Hours = Field(
        (0.2,) * 5 + (1.0,) * 14 + (0.2,) * 5, description="Weights from midnight; assumed"
    )
    weekdays: Days = Field((1.0,) * 5 + (0.4, 0.2), description="Weights from Monday; assumed")
    tank_kg: float = Field(45.0, gt=0, le=200, description="When full; assumed")
    mean_fill_kg: float = Field(30.0, gt=0, le=200, description="Assumed")
    patience_minutes: float = Field(
        45.0, ge=0, le=1440, description="It leaves the queue after this; assumed"
    )


class Fleets(Table):
    cars: Fleet = Field(Fleet(), description="At 700 bar, as at a petrol station")
    buses: Buses = Field(Buses(), description="At 350 bar, overnight")
    trucks: Trucks = Field(Trucks(), description="At 350 bar, on working days")

    @property
    def each(self) -> tuple[Fleet, ...]:
        """In the order by which ``Arrivals.fleet`` numbers them."""
        return self.cars, self.buses, self.trucks


class Trailers(Table):
    """Tube trailers. All values are assumed."""

    collect: bool = Field(False, description="They take what a full store has no room for")
    deliver: bool = Field(False, description="One is ordered when the store is low")
    capacity_kg: float = Field(500.0, ge=1, le=1e4, description="What one brings or takes")
    away_hours: float = Field(
        8.0, ge=0.1, le=1000, description="From an order, or from a full one leaving, to the next"
    )
    order_fill: float = Field(
        0.65, gt=0, le=0.95, description="Under this share of the store one is ordered, or unloads"
    )
    unload_kg_per_h: float = Field(60.0, ge=0.1, le=5000, description="Into the store")
    unload_kwh_per_kg: float = Field(1.0, ge=0, le=10, description="For compressing that")

    ACTS_IF: ClassVar[dict[str, str]] = {
        "capacity_kg away_hours": "collect is true or deliver is true",
        "order_fill unload_kg_per_h unload_kwh_per_kg": "deliver is true",
    }
