"""An ordinary home as a surveyor would describe it. docs/street.md gives the sources."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Form = Literal["detached", "semi-detached", "end-terrace", "mid-terrace", "bungalow", "flat"]
System = Literal["heat-pump", "air-to-air", "direct-electric", "gas-boiler"]
_CONFIG = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
_Cop = Annotated[float, Field(ge=1, le=15)]

STOREY_HEIGHT_M = 2.5
AIR_WH_PER_M3_K = 0.336
RATED_SHARE_AT_MINUS_7 = 0.88  # a heat pump's output there, by EN 14825
LOWEST_OUTDOOR_DEGC = -25.0  # at which it runs; assumed
OUTPUT_GAIN_PER_K = 0.02  # of its output at -7 C, as the air warms; assumed
LEAST_BAND_K = 2.0  # between heating and cooling; assumed
POINTS_DEGC = (-7.0, 2.0, 7.0, 12.0)
FLOWS_DEGC = {35: (34.0, 30.0, 27.0, 24.0), 55: (52.0, 42.0, 36.0, 30.0)}
"""EN 14825's flow temperatures at those outdoor points, for its two applications."""
# Of 3,902 KEYMARK certificates, hardly any is over this share of Carnot's COP, and in none is
# the 55 C application this much better than the other.
_UNUSUAL_CARNOT_SHARE, _SWAPPED_RATIO = 0.65, 1.15


class Shape(NamedTuple):
    """What a form fixes. Areas are assumed; window shares follow TABULA's English averages."""

    floor_area_m2: float
    storeys: int
    party_walls: int
    depth_over_width: float
    window_m2_per_floor_m2: float
    exposed_share: float = 1.0  # of roof and ground floor: a flat is the mean of three storeys


SHAPES: dict[str, Shape] = {
    "detached": Shape(150, 2, 0, 0.9, 0.21),
    "semi-detached": Shape(95, 2, 1, 1.3, 0.2),
    "end-terrace": Shape(85, 2, 1, 1.5, 0.19),
    "mid-terrace": Shape(85, 2, 2, 1.5, 0.18),
    "bungalow": Shape(77, 1, 0, 0.9, 0.2),
    "flat": Shape(58, 1, 1, 1.0, 0.12, 1 / 3),
}


class _Insulation(NamedTuple):
    wall_u_w_per_m2_k: float
    roof_u_w_per_m2_k: float
    floor_u_w_per_m2_k: float
    window_u_w_per_m2_k: float
    bridges_w_per_m2_k: float
    air_changes_per_h: float


# By the last year of each age band. IEE Projects TABULA + EPISCOPE: England's example buildings,
# but for the walls from 1981, which are those of BRE's RdSAP, table S6.
_AS_BUILT = {
    1944: _Insulation(2.1, 2.3, 0.55, 4.8, 0.15, 0.6),
    1964: _Insulation(1.6, 2.3, 0.55, 4.8, 0.1, 0.6),
    1980: _Insulation(1.6, 1.5, 0.55, 4.8, 0.1, 0.6),
    1990: _Insulation(0.6, 0.4, 0.55, 3.1, 0.1, 0.6),
    2003: _Insulation(0.5, 0.35, 0.4, 3.1, 0.05, 0.5),
    2009: _Insulation(0.35, 0.2, 0.23, 1.85, 0.05, 0.5),
    9999: _Insulation(0.28, 0.16, 0.21, 1.85, 0.05, 0.5),
}
# TABULA's stock averages for England, which allow for the insulation that has been added since.
_TYPICAL = {
    "detached": {
        1918: _Insulation(1.73, 0.51, 0.59, 3.18, 0.1, 0.5),
        1964: _Insulation(1.05, 0.37, 0.59, 2.71, 0.1, 0.5),
        9999: _Insulation(0.58, 0.30, 0.59, 2.64, 0.05, 0.5),
    },
    "terraced": {
        1918: _Insulation(1.80, 0.58, 0.50, 3.00, 0.1, 0.5),
        1964: _Insulation(1.09, 0.37, 0.50, 2.64, 0.1, 0.5),
        9999: _Insulation(0.60, 0.31, 0.50, 2.65, 0.05, 0.5),
    },
    "flat": {
        1918: _Insulation(1.85, 0.31, 0.40, 3.42, 0.1, 0.5),
        1964: _Insulation(1.25, 0.30, 0.40, 2.72, 0.1, 0.5),
        9999: _Insulation(0.65, 0.17, 0.40, 2.71, 0.05, 0.5),
    },
}
_TYPICAL_OF_FORM = {"detached": "detached", "bungalow": "detached", "flat": "flat"}
RETROFITTED = _Insulation(0.3, 0.16, 0.25, 1.6, 0.05, 0.5)  # assumed


class Envelope(NamedTuple):
    """A dwelling's fabric with nothing left unset. Equal envelopes are one EnergyPlus model."""

    form: str
    walls: str
    floor_area_m2: float
    window_area_m2: float
    window_g_value: float
    front_azimuth_deg: float
    wall_u_w_per_m2_k: float
    roof_u_w_per_m2_k: float
    floor_u_w_per_m2_k: float
    window_u_w_per_m2_k: float
    bridges_w_per_m2_k: float
    air_changes_per_h: float

    @property
    def shape(self) -> Shape:
        return SHAPES[self.form]

    @property
    def plan_m(self) -> tuple[float, float]:
        """Width along the street, and depth."""
        shape = self.shape
        width_m = math.sqrt(self.floor_area_m2 / shape.storeys / shape.depth_over_width)
        return width_m, width_m * shape.depth_over_width

    @property
    def front_and_back_m2(self) -> float:
        return 2 * self.plan_m[0] * self.shape.storeys * STOREY_HEIGHT_M

    @property
    def losses_w_per_k(self) -> dict[str, float]:
        """The parts of a heat-loss calculation: U A, y A for the bridges, and 0.336 n V."""
        shape = self.shape
        sides_m2 = (2 - shape.party_walls) * self.plan_m[1] * shape.storeys * STOREY_HEIGHT_M
        outer_m2 = self.front_and_back_m2 + sides_m2
        level_m2 = shape.exposed_share * self.floor_area_m2 / shape.storeys
        return {
            "walls": self.wall_u_w_per_m2_k * (outer_m2 - self.window_area_m2),
            "windows": self.window_u_w_per_m2_k * self.window_area_m2,
            "roof": self.roof_u_w_per_m2_k * level_m2,
            "floor": self.floor_u_w_per_m2_k * level_m2,
            "bridges": self.bridges_w_per_m2_k * (outer_m2 + 2 * level_m2),
            "air": AIR_WH_PER_M3_K * self.air_changes_per_h * self.floor_area_m2 * STOREY_HEIGHT_M,
        }

    @property
    def heat_loss_w_per_k(self) -> float:
        return sum(self.losses_w_per_k.values())


class Dwelling(BaseModel):
    """An ordinary house or flat. What is unset follows from its form, its age and its state."""

    model_config = _CONFIG

    form: Form = Field("semi-detached", description="A flat stands for the mean of its block")
    built: int = Field(1955, ge=1000, le=2100, description="The year, which picks the age band")
    state: Literal["as-built", "typical", "retrofitted"] = Field(
        "typical", description="`typical` is TABULA's average of today's English stock"
    )
    walls: Literal["heavy", "light"] = Field("heavy", description="Masonry, or a timber frame")
    floor_area_m2: float | None = Field(
        None, ge=15, le=1000, description="Heated, on all storeys; unset, by form, assumed"
    )
    wall_u_w_per_m2_k: float | None = Field(None, ge=0.08, le=3.5, description="With the doors")
    roof_u_w_per_m2_k: float | None = Field(None, ge=0.05, le=2.3, description="With the loft")
    floor_u_w_per_m2_k: float | None = Field(
        None, ge=0.05, le=2, description="To the outdoor air, with the ground"
    )
    window_u_w_per_m2_k: float | None = Field(None, ge=0.5, le=5.8, description="With the frames")
    window_g_value: float = Field(0.76, ge=0.1, le=0.9, description="Of the glass; TABULA")
    window_area_m2: float | None = Field(
        None, ge=1, le=300, description="Half in the front and half in the back; unset, by form"
    )
    bridges_w_per_m2_k: float | None = Field(
        None, ge=0, le=0.5, description="Thermal bridges, for each m2 of the envelope"
    )
    air_changes_per_h: float | None = Field(
        None, ge=0.05, le=3, description="Ventilation and leaks, less any heat recovery"
    )
    heat_loss_w_per_k: float | None = Field(
        None, ge=10, le=5000, description="From a heat-loss survey; it overrides the U-values' sum"
    )
    front_azimuth_deg: float = Field(45.0, ge=0, le=360, description="Clockwise from north")
    pv_peak_kw: float = Field(
        0.0, ge=0, le=50, description="Of a home that has panels, on the slope nearer the equator"
    )
    own_model: bool = Field(
        False, description="Build and fit an EnergyPlus model of this very home, for 150 MB more"
    )

    @property
    def envelope(self) -> Envelope:
        """Its fabric with every value filled in."""
        shape = SHAPES[self.form]
        usual = _of_year(_AS_BUILT, self.built)
        if self.state != "as-built":  # nobody has made a home worse than it was built
            typical = _TYPICAL[_TYPICAL_OF_FORM.get(self.form, "terraced")]
            later = [_of_year(typical, self.built), *[RETROFITTED] * (self.state == "retrofitted")]
            usual = _Insulation(*map(min, usual, *later))
        given = {n: v for n in usual._fields if (v := getattr(self, n)) is not None}
        area_m2 = self.floor_area_m2 or shape.floor_area_m2
        window_m2 = self.window_area_m2 or shape.window_m2_per_floor_m2 * area_m2
        sun = window_m2, self.window_g_value, self.front_azimuth_deg
        return Envelope(self.form, self.walls, area_m2, *sun, *usual._replace(**given))

    @property
    def loss_w_per_k(self) -> float:
        """The heat loss as given, or else as calculated."""
        return self.heat_loss_w_per_k or self.envelope.heat_loss_w_per_k

    @model_validator(mode="after")
    def _is_a_building(self) -> Self:
        envelope = self.envelope
        if self.window_area_m2 and self.window_area_m2 > 0.9 * envelope.front_and_back_m2:
            raise ValueError(
                f"window_area_m2 is {self.window_area_m2:g}; expected at most "
                f"{0.9 * envelope.front_and_back_m2:.1f}, which is 90 % of the front and back"
            )
        per_m2 = self.loss_w_per_k / envelope.floor_area_m2
        if self.heat_loss_w_per_k and not 0.3 <= per_m2 <= 14:
            raise ValueError(
                f"heat_loss_w_per_k is {per_m2:.3g} for each m2 of its {envelope.floor_area_m2:g} "
                "m2 of floor; expected 0.3 to 14"
            )
        return self


def _of_year(bands: dict[int, _Insulation], year: int) -> _Insulation:
    return next(insulation for last, insulation in bands.items() if year <= last)


class Heating(BaseModel):
    """What heats an ordinary home and its water. Sizes that are unset follow from its heat loss."""

    model_config = _CONFIG

    system: System = Field("heat-pump", description="`heat-pump` is air to water, with a cylinder")
    without_heat_pump: Literal["gas-boiler", "direct-electric"] = Field(
        "gas-boiler", description="For the homes that heat_pump_share leaves out"
    )
    design_outdoor_degc: float = Field(
        -3.0, ge=-40, le=10, description="What it is sized for; assumed, for England"
    )
    rated_kw: float | None = Field(
        None, ge=1, le=200, description="A heat pump's rating by EN 14825, or a heater's output"
    )
    oversize: float = Field(
        1.25, ge=0.5, le=3, description="Of the plant, over the design loss; assumed"
    )
    design_flow_degc: float = Field(
        45.0, ge=30, le=70, description="The weather curve at the design temperature; assumed"
    )
    emitter_kw: float | None = Field(
        None,
        ge=0.5,
        le=200,
        description="Radiators at design_flow_degc, which stays as it is; unset, the design loss",
    )
    room_influence_k_per_k: float = Field(
        2.0,
        ge=0,
        le=10,
        description="Added to the flow for a room that is too cold; fitted to RHPP",
    )
    highest_flow_degc: float = Field(68.0, ge=45, le=80, description="Of the heat pump; assumed")
    cop_35: tuple[_Cop, _Cop, _Cop, _Cop] | None = Field(
        None, description="By EN 14825 at -7, 2, 7 and 12 C; unset, the median of KEYMARK"
    )
    cop_55: tuple[_Cop, _Cop, _Cop, _Cop] | None = Field(
        None, description="Likewise. If one of the two is given, the other keeps its ratio to it"
    )
    least_output_share: float = Field(
        0.42, ge=0.05, le=1, description="Of the rating; it cycles under that. Median of KEYMARK"
    )
    cycling_coefficient: float = Field(0.96, ge=0.5, le=1, description="Cd; median of KEYMARK")
    standby_w: float = Field(14.0, ge=0, le=200, description="Median of KEYMARK")
    frost_loss: float = Field(
        0.1, ge=0, le=0.4, description="Share of the output that defrosting takes at 2 C; assumed"
    )
    backup_kw: float = Field(3.0, ge=0, le=30, description="Electric back-up heater; assumed")
    bivalent_degc: float | None = Field(
        None,
        ge=-40,
        le=20,
        description="The back-up may run under it; unset, where output equals loss",
    )
    cooling_setpoint_degc: float = Field(
        25.0, ge=18, le=40, description="Air to air, and at least 2 K over the heating's; assumed"
    )
    cooling_eer: float = Field(3.2, ge=1, le=8, description="At 35 C outdoors; assumed")
    boiler_efficiency: float = Field(0.85, ge=0.5, le=1, description="On the gross value; assumed")
    circulator_w: float = Field(40.0, ge=0, le=500, description="While water carries heat; assumed")
    pipe_loss_share: float = Field(
        0.05,
        ge=0,
        le=0.4,
        description="Of the radiators' heat, lost outside the rooms; fitted to RHPP",
    )
    cylinder_l: float | None = Field(
        None, ge=50, le=1000, description="Unset, 150, 200 or 250 by floor area"
    )
    cylinder_loss_w_per_k: float = Field(
        4.0, ge=0, le=15, description="With its pipes; fitted to RHPP"
    )
    cylinder_dead_band_k: float = Field(
        10.0, ge=1, le=25, description="Heating starts this far under the set-point; assumed"
    )
    immersion_kw: float = Field(3.0, ge=0, le=12, description="In the cylinder; assumed")
    mains_degc: float = Field(10.0, ge=1, le=30, description="The cold water; assumed")

    ACTS_IF: ClassVar[dict[str, str]] = {
        "backup_kw bivalent_degc highest_flow_degc": "system is heat-pump",
        "cooling_setpoint_degc cooling_eer": "system is air-to-air",
        "without_heat_pump cop_35 cop_55 least_output_share cycling_coefficient standby_w "
        "frost_loss room_influence_k_per_k": "system is heat-pump|air-to-air",
        "boiler_efficiency": "system is gas-boiler or without_heat_pump is gas-boiler",
    }

    @property
    def has_heat_pump(self) -> bool:
        return self.system in ("heat-pump", "air-to-air")

    def sized_for(self, dwelling: Dwelling) -> Self:
        """A copy in which every size is set, for 21 C indoors at the design temperature."""
        loss_kw = dwelling.loss_w_per_k * (21 - self.design_outdoor_degc) / 1000
        area_m2 = dwelling.envelope.floor_area_m2
        least_kw = {"heat-pump": 4, "air-to-air": 2.5, "gas-boiler": 15}.get(self.system, 1)
        rated_kw = self.rated_kw or max(math.ceil(2 * self.oversize * loss_kw) / 2, least_kw)
        output_kw, kw_per_k = RATED_SHARE_AT_MINUS_7 * rated_kw, dwelling.loss_w_per_k / 1000
        bivalent_degc = -7 + (28 * kw_per_k - output_kw) / (
            kw_per_k + OUTPUT_GAIN_PER_K * output_kw
        )
        sizes = {
            "rated_kw": rated_kw,
            "emitter_kw": max(loss_kw, 0.5),
            "bivalent_degc": round(max(bivalent_degc, LOWEST_OUTDOOR_DEGC), 1),
            "cylinder_l": 150 if area_m2 < 80 else 200 if area_m2 < 130 else 250,
        }
        unset = {name: float(v) for name, v in sizes.items() if getattr(self, name) is None}
        return self.model_copy(update=unset)

    def _cops(self) -> Iterator[tuple[str, tuple[float, ...], list[float]]]:
        """Each key that is given, its COPs, and Carnot's ``T_flow / (T_flow - T_outdoor)``."""
        for application, flows_degc in FLOWS_DEGC.items():
            if cops := getattr(self, name := f"cop_{application}"):
                points = zip(flows_degc, POINTS_DEGC, strict=True)
                yield name, cops, [(flow + 273.15) / (flow - air) for flow, air in points]

    @property
    def _ratio_55_to_35(self) -> float:
        return sum(self.cop_55) / sum(self.cop_35) if self.cop_35 and self.cop_55 else 0.0

    def cop_notes(self) -> Iterator[str]:
        """What is possible in its COPs, but rare in real certificates."""
        for name, cops, limits in self._cops():
            if list(cops) != sorted(cops):
                yield f"{name} falls between two points as the air warms, which is rare."
            if any(c > _UNUSUAL_CARNOT_SHARE * most for c, most in zip(cops, limits, strict=True)):
                yield f"{name} is nearer to Carnot's limit than in almost any certified unit."
        if self._ratio_55_to_35 > 1:
            yield "cop_55 is above cop_35 on average, which is rare. Are they swapped?"

    @model_validator(mode="after")
    def _cops_are_possible(self) -> Self:
        order = "Give the COPs at -7, 2, 7 and 12 C, in that order"
        for name, cops, limits in self._cops():
            for air_degc, cop, most in zip(POINTS_DEGC, cops, limits, strict=True):
                if cop > most:
                    raise ValueError(
                        f"{name} is {cop:g} at {air_degc:g} C; expected at most Carnot's limit "
                        f"of {most:.2f}. {order}"
                    )
            if cops[-1] < cops[0]:
                raise ValueError(
                    f"{name} falls from {cops[0]:g} to {cops[-1]:g} as the air warms. {order}"
                )
        if self._ratio_55_to_35 > _SWAPPED_RATIO:
            raise ValueError(
                f"cop_55 is {100 * (self._ratio_55_to_35 - 1):.0f} % above cop_35; expected the "
                "hotter flow to have the lower COPs. Are they swapped?"
            )
        return self

    @model_validator(mode="after")
    def _can_reach_its_flow(self) -> Self:
        if self.system == "heat-pump" and self.design_flow_degc > self.highest_flow_degc:
            raise ValueError(
                f"design_flow_degc is {self.design_flow_degc:g}; expected at most "
                f"highest_flow_degc, {self.highest_flow_degc:g}"
            )
        return self
