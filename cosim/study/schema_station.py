"""The ``[station]`` table of a study."""

from math import nan
from typing import ClassVar, Self

from pydantic import Field, field_validator, model_validator

from cosim.inputs.over_the_day import all_values
from cosim.inputs.series.source import SeriesFile
from cosim.section import Bus, Section
from cosim.study.schema_tariff import Rate, TariffChanges
from hydrogen.commercial import parameters as commercial
from hydrogen.parameters import StationParameters
from network.generation import PvField, WindTurbine


class HeatRecovery(Section):
    homes: int = Field(0, ge=0, le=1000, description="The nearest homes, whose tanks get the heat")
    efficiency: float = Field(
        0.8, gt=0, le=1, description="Share of the stack's waste heat that arrives; assumed"
    )
    max_kw_per_home: float = Field(
        3.0, gt=0, le=10, description="Of each home's heat exchanger; assumed"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {"*": "homes is not 0"}


class GridConnection(Section):
    import_kw: Rate | None = Field(
        None,
        description="The most that the station may import: a number, or like a price a timetable, "
        "a calendar or a series. Unset, there is no limit",
    )
    shared: bool = Field(
        False, description="The limit is on the community's import, and the homes come first"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {"shared": "import_kw is not unset"}

    @model_validator(mode="after")
    def _is_no_export(self) -> Self:
        if (least_kw := all_values(self.import_kw).min(initial=0)) < 0:
            raise ValueError(f"import_kw has {least_kw:g}; expected 0 or more")
        return self


class _Logged(Section):
    log: SeriesFile | None = Field(
        None, description="Recorded vehicles, a time and kg for each, in place of random ones"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "scheduled hours weekdays": "log is unset",
        "scheduled hours weekdays bar tank_kg mean_fill_kg fill_spread flow_g_per_s "
        "handling_minutes patience_minutes": "per_day is not 0 or log is not unset",
    }


class Cars(_Logged, commercial.Fleet): ...


class Buses(_Logged, commercial.Buses): ...


class Trucks(_Logged, commercial.Trucks): ...


class Fleets(commercial.Fleets, Section):
    cars: Cars = Field(Cars(), description="At 700 bar, as at a petrol station")
    buses: Buses = Field(Buses(), description="At 350 bar, overnight")
    trucks: Trucks = Field(Trucks(), description="At 350 bar, on working days")


class Station(StationParameters, Section):
    enabled: bool = Field(True, description="With false there is no station, turbine or PV field")
    bus: Bus | None = Field(
        None, description="Of electrolyser and compressor; unset, that of the turbine"
    )
    generation_bus: Bus | None = Field(
        None,
        description="Of turbine and PV field; unset, their own transformer at the feeder's source",
    )
    transformer_kva: float | None = Field(
        None, gt=0, le=1e6, description="Of its own transformer; unset, sized to the plant"
    )
    grid_import: bool = Field(False, description="The electrolyser may run on grid power")
    connection: GridConnection = Field(GridConnection(), description="A limit on its import")
    tariff: TariffChanges = Field(
        TariffChanges(), description="Keys of `[tariff]` that differ for the station's import"
    )
    fleets: Fleets = Field(Fleets(), description="The demand for hydrogen")
    power_factor: float = Field(
        0.95, ge=0.5, le=1, description="Of the station's load, lagging; Sakiliba (2019)"
    )
    wind: WindTurbine = Field(WindTurbine(), description="The community's turbine")
    pv: PvField = Field(PvField(), description="The community's PV field")
    heat_recovery: HeatRecovery = Field(HeatRecovery(), description="Waste heat for nearby homes")
    arrivals: SeriesFile | None = Field(
        None, description="Recorded cars, a time and kg for each, in place of random ones"
    )
    warm_up: bool | None = Field(
        None,
        description="It runs in the last day of the warm-up; unset, it does unless you give "
        "an `initial_fill`, `arrivals` or a fleet's `log`",
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "cars.per_day cars.opening_hour cars.closing_hour cars.distances cars.range_km": (
            "arrivals is unset"
        ),
        "arrivals": "model is published",
        "cars.*": "cars.per_day is not 0 or arrivals is not unset",
    }

    @model_validator(mode="after")
    def _settle_warm_up(self) -> Self:
        """Settled here, since a saved study gives every key and no longer shows which were set."""
        if self.warm_up is None:
            is_given = any("initial_fill" in v.model_fields_set for v in (self.buffer, self.store))
            object.__setattr__(self, "warm_up", not is_given and not self.logs)
        return self

    @field_validator("tariff")
    @classmethod
    def _is_for_import(cls, tariff: TariffChanges) -> TariffChanges:
        if others := [key for key in tariff.model_fields_set if key.startswith(("export", "fuel"))]:
            raise ValueError(f"{min(others)}: expected in [tariff], since a station only imports")
        return tariff

    @model_validator(mode="after")
    def _logs_fit(self) -> Self:
        if self.model == "commercial" and self.arrivals:
            raise ValueError("arrivals: expected fleets.cars.log at a commercial station")
        for name, fleet in self.fleets if self.model == "commercial" else ():
            if fleet.log and not self.dispensers.at(fleet.bar):
                raise ValueError(
                    f"dispensers.at_{fleet.bar}_bar is 0; expected 1 or more for fleets.{name}.log"
                )
        return self

    @property
    def logs(self) -> dict[int, tuple[SeriesFile, float]]:
        """By the number of its fleet, each log, and the kg of a vehicle for which it gives none."""
        if self.model == "published":
            mean_kg = self.cars.mean_distance_km * self.cars.kg_per_km
            return {0: (self.arrivals, mean_kg)} if self.arrivals else {}
        return {n: (f.log, f.mean_fill_kg) for n, (_, f) in enumerate(self.fleets) if f.log}

    @property
    def without_logged(self) -> "Station":
        """With only the vehicles that are drawn at random."""
        none = {"per_day": 0.0}
        fleets = {name: fleet.model_copy(update=none) for name, fleet in self.fleets if fleet.log}
        cars = self.cars.model_copy(update=none) if self.arrivals else self.cars
        return self.model_copy(
            update={"cars": cars, "fleets": self.fleets.model_copy(update=fleets)}
        )

    @property
    def without_future(self) -> "Station":
        """For a controller, which may read no log and no series. Its forecasts have the limit."""
        fleets = {name: fleet.model_copy(update={"log": None}) for name, fleet in self.fleets}
        is_series = isinstance(self.connection.import_kw, SeriesFile)
        return self.model_copy(
            update={
                "arrivals": None,
                "fleets": self.fleets.model_copy(update=fleets),
                "tariff": TariffChanges(),
                "connection": self.connection.model_copy(
                    update={"import_kw": nan} if is_series else {}
                ),
            }
        )
