"""Parameters of the refuelling station. The defaults follow Sakiliba (2019), chapter 5."""

from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, model_validator

from hydrogen._table import Table as _Parameters
from hydrogen.commercial.parameters import SIZES, Cascade, Dispensers, Fleets, Stacks, Trailers
from hydrogen.constants import FARADAY_C_PER_MOL, GAS_CONSTANT_J_PER_MOL_K

GasModel = Literal["real", "van-der-waals", "abel-noble"]
"""The name of an equation of state; `pressure_bar` gives the equations."""

_SHORTEST_BUFFER_FILL_S = 10.0


class Cell(_Parameters):
    """One PEM cell."""

    area_cm2: float = Field(250.0, ge=1, le=1e5, description="Active area; Sakiliba (2019)")
    temperature_k: float = Field(
        353.0,
        ge=303,
        le=373,
        description="Held constant; Sakiliba (2019). The Faraday fit fails near room temperature",
    )
    standard_v: float = Field(
        1.295, ge=1.1, le=1.6, description="Open-circuit voltage at 1 bar; Sakiliba (2019)"
    )
    hydrogen_bar: float = Field(
        13.1, ge=1, le=700, description="Partial pressure; Sakiliba (2019), labels corrected"
    )
    oxygen_bar: float = Field(
        2.063, ge=0.1, le=700, description="Partial pressure; Sakiliba (2019), labels corrected"
    )
    water_bar: float = Field(1.0, ge=0.01, le=10, description="Partial pressure; Sakiliba (2019)")
    membrane_cm: float = Field(
        0.0178, ge=0.001, le=0.1, description="Membrane thickness; Sakiliba (2019)"
    )
    protons_mol_per_m3: float = Field(
        1200.0, ge=100, le=1e4, description="Protons in the membrane; Sakiliba (2019)"
    )
    diffusivity_m2_per_s: float = Field(
        4.5e-9,
        ge=1e-10,
        le=1e-7,
        description="Of protons; assumed ten times Sakiliba's (2019) value, as in hot, wet Nafion",
    )
    anode_transfer: float = Field(
        2.0, ge=0.1, le=4, description="Charge transfer coefficient; Sakiliba (2019)"
    )
    cathode_transfer: float = Field(
        0.5, ge=0.1, le=4, description="Charge transfer coefficient; Sakiliba (2019)"
    )
    anode_exchange_a_per_cm2: float = Field(
        1e-6, ge=1e-14, le=10, description="Exchange current density; Sakiliba (2019)"
    )
    cathode_exchange_a_per_cm2: float = Field(
        0.287,
        ge=1e-14,
        le=10,
        description="Exchange current density; Sakiliba (2019), unit corrected",
    )
    constant_v: float | None = Field(
        None,
        ge=1.23,
        le=3,
        description="Replaces the polarisation curve; the nameplate in Sakiliba (2019) is 1.55",
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "standard_v hydrogen_bar oxygen_bar water_bar membrane_cm protons_mol_per_m3 "
        "diffusivity_m2_per_s anode_transfer cathode_transfer anode_exchange_a_per_cm2 "
        "cathode_exchange_a_per_cm2": "constant_v is unset",
    }


class Electrolyser(_Parameters):
    """PEM stacks behind a rectifier."""

    rated_kw: float = Field(
        60.0, ge=0.1, le=1e5, description="Sakiliba (2019); assumed to be the DC side"
    )
    minimum_load: float = Field(
        0.1, ge=0.01, le=1, description="Share of the rating below which it is off; assumed"
    )
    cell_count: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="Cells in all stacks; unset, 200 for each 60 kW, as in Sakiliba (2019)",
    )
    rectifier_efficiency: float = Field(
        0.948, ge=0.5, le=1, description="DC power over AC power; Sakiliba (2019)"
    )
    cell: Cell = Field(Cell(), description="The cell that all stacks are made of")

    @property
    def cells(self) -> float:
        """The cell count in use. Unless it is set, a larger plant works its cells no harder."""
        return self.rated_kw * 200 / 60 if self.cell_count is None else self.cell_count


class Compressor(_Parameters):
    """A fixed-power compressor with cooling between its stages."""

    rated_kw: float = Field(10.0, ge=0.1, le=1e4, description="AC power; Sakiliba (2019)")
    efficiency: float = Field(
        0.8, ge=0.1, le=1, description="Polytropic work over AC energy; Sakiliba (2019)"
    )
    stages: int = Field(2, ge=1, le=6, description="Of equal pressure ratio; Sakiliba (2019)")
    polytropic_index: float = Field(
        1.609, ge=1.01, le=2, description="Sakiliba (2019); adiabatic hydrogen has 1.41"
    )
    temperature_k: float = Field(
        300.0, ge=200, le=400, description="Gas entering each stage; Sakiliba (2019)"
    )


class _Vessel(_Parameters):
    volume_m3: float
    min_bar: float
    max_bar: float
    temperature_k: float = Field(
        300.0, ge=200, le=400, description="Held constant; Sakiliba (2019)"
    )
    initial_fill: float = Field(
        1.0,
        ge=0,
        le=1,
        description="Share of the usable mass at the start, 0 at min_bar, 1 at max_bar; assumed",
    )

    @model_validator(mode="after")
    def _has_a_working_range(self) -> Self:
        if self.max_bar <= self.min_bar:
            raise ValueError(
                f"max_bar is {self.max_bar:g}; expected more than min_bar, {self.min_bar:g}"
            )
        return self


class Buffer(_Vessel):
    """The low-pressure vessel between electrolyser and compressor. Pressures are absolute."""

    volume_m3: float = Field(0.85, ge=0.001, le=1e4, description="Sakiliba (2019)")
    min_bar: float = Field(
        10.0, ge=1, le=200, description="The compressor stops here; Sakiliba (2019)"
    )
    max_bar: float = Field(
        30.0, ge=1, le=200, description="The electrolyser stops here; Sakiliba (2019)"
    )


class Store(_Vessel):
    """The high-pressure vessel that cars fill from. Pressures are absolute."""

    volume_m3: float = Field(1.013, ge=0.001, le=1e4, description="Sakiliba (2019)")
    min_bar: float = Field(
        360.0, ge=2, le=1000, description="No fill takes it lower; Sakiliba (2019)"
    )
    max_bar: float = Field(
        450.0, ge=2, le=1000, description="The compressor stops here; Sakiliba (2019)"
    )


class Cars(_Parameters):
    """Fuel cell cars, which arrive as a Poisson process during opening hours."""

    per_day: float = Field(40.0, ge=0, le=1e4, description="Mean arrivals; Sakiliba (2019)")
    opening_hour: float = Field(9.0, ge=0, le=24, description="Standard time; Sakiliba (2019)")
    closing_hour: float = Field(18.0, ge=0, le=24, description="Standard time; Sakiliba (2019)")
    mean_distance_km: float = Field(
        49.0, gt=0, le=5000, description="Driven since the last fill; Sakiliba (2019)"
    )
    distances: Literal["exponential", "fixed"] = Field(
        "exponential", description="How that distance varies between cars; assumed"
    )
    range_km: float = Field(
        593.0, gt=0, le=5000, description="Caps the distance; Hyundai ix35, Sakiliba (2019)"
    )
    kg_per_km: float = Field(
        0.0095, gt=0, le=1, description="Assumed: a tank of 5.64 kg lasts for the range"
    )

    @model_validator(mode="after")
    def _opens_before_it_closes(self) -> Self:
        if self.closing_hour <= self.opening_hour:
            raise ValueError(
                f"closing_hour is {self.closing_hour:g}; "
                f"expected later than opening_hour, {self.opening_hour:g}"
            )
        return self


class StationParameters(_Parameters):
    """Electrolyser, buffer, compressor, store and cars, in the order that the gas meets them.

    A commercial station has no buffer, has `fleets` in place of `cars`, and has other default
    sizes.
    """

    model: Literal["published", "commercial"] = Field(
        "published",
        description="That of Sakiliba (2019), or a commercial one, which has other defaults for "
        "`electrolyser`, `compressor` and `store`",
    )
    electrolyser: Electrolyser = Field(Electrolyser(), description="Fills the buffer")
    buffer: Buffer = Field(Buffer(), description="The low-pressure vessel")
    compressor: Compressor = Field(Compressor(), description="Moves gas from buffer to store")
    store: Store = Field(Store(), description="The high-pressure vessel")
    cars: Cars = Field(Cars(), description="The demand for hydrogen")
    gas_model: GasModel = Field(
        "real",
        description="real is Leachman et al. (2009); Sakiliba (2019) uses van-der-waals",
    )
    stacks: Stacks = Field(Stacks(), description="How the electrolyser starts, warms and ages")
    cascade: Cascade = Field(Cascade(), description="The banks of gas")
    dispensers: Dispensers = Field(Dispensers(), description="With their pre-cooling")
    fleets: Fleets = Field(Fleets(), description="The demand for hydrogen")
    trailers: Trailers = Field(Trailers(), description="Gas that comes or goes by road")

    ACTS_IF: ClassVar[dict[str, str]] = {
        "buffer cars electrolyser.cell_count": "model is published",
        "stacks cascade dispensers fleets trailers": "model is commercial",
    }

    @model_validator(mode="wrap")
    @classmethod
    def _with_commercial_sizes(cls, given: Any, validate: Any) -> Any:
        """They do not count as given, so that a copy with another model has that one's."""
        if not isinstance(given, dict) or str(given.get("model")).strip().lower() != "commercial":
            return validate(given)
        station = validate(_laid_over(SIZES, given))
        _forget(station, SIZES, given)
        return station

    @model_validator(mode="after")
    def _commercial_parts_fit(self) -> Self:
        if self.model == "published":
            return self
        if self.cascade.high_volume_m3 and self.cascade.high_bar <= self.store.max_bar:
            raise ValueError(
                f"cascade.high_bar is {self.cascade.high_bar:g}; expected more than store.max_bar, "
                f"{self.store.max_bar:g}, or cascade.high_volume_m3 = 0"
            )
        for name, fleet in self.fleets:
            if fleet.per_day and not self.dispensers.at(fleet.bar):
                raise ValueError(
                    f"dispensers.at_{fleet.bar}_bar is 0; expected 1 or more for fleets.{name}, "
                    f"or fleets.{name}.per_day = 0"
                )
        return self

    @model_validator(mode="after")
    def _store_is_above_buffer(self) -> Self:
        if self.model == "published" and self.store.min_bar <= self.buffer.max_bar:
            raise ValueError(
                f"store.min_bar is {self.store.min_bar:g}; "
                f"expected more than buffer.max_bar, {self.buffer.max_bar:g}"
            )
        return self

    @model_validator(mode="after")
    def _buffer_suits_electrolyser(self) -> Self:
        # An ideal gas and a loss-free cell are close enough to catch a slip of the pen.
        buffer, electrolyser = self.buffer, self.electrolyser
        range_pa = (buffer.max_bar - buffer.min_bar) * 1e5
        room_mol = range_pa * buffer.volume_m3 / (GAS_CONSTANT_J_PER_MOL_K * buffer.temperature_k)
        j_per_mol = 2 * FARADAY_C_PER_MOL * electrolyser.cell.standard_v
        fill_s = room_mol * j_per_mol / (electrolyser.rated_kw * 1e3)
        if self.model == "published" and fill_s < _SHORTEST_BUFFER_FILL_S:
            raise ValueError(
                f"an electrolyser of {electrolyser.rated_kw:g} kW fills the buffer in about "
                f"{fill_s:.2g} s; expected {_SHORTEST_BUFFER_FILL_S:g} s or more. "
                "Raise buffer.volume_m3 or widen its pressure range"
            )
        return self


def _laid_over(usual: dict[str, Any], given: Any) -> Any:
    if isinstance(given, BaseModel):
        given = given.model_dump(exclude_unset=True)
    if not isinstance(given, dict):
        return given
    tables = {k: _laid_over(v, given.get(k, {})) for k, v in usual.items() if isinstance(v, dict)}
    return usual | given | tables


def _forget(table: BaseModel, usual: dict[str, Any], given: Any) -> None:
    given = given.model_dump(exclude_unset=True) if isinstance(given, BaseModel) else given
    table.model_fields_set.difference_update(usual.keys() - given.keys())
    for key, inner in usual.items():
        if isinstance(inner, dict):
            _forget(getattr(table, key), inner, given.get(key, {}))
