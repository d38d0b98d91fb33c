"""The keys of a study file. docs/study-keys.md is generated from them."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from cosim.inputs.series.source import SeriesFile
from cosim.registry import CONTROLLERS
from cosim.section import Bus as Bus
from cosim.section import Key, LocalTime, NameOrPath, Section, Text
from cosim.study.brief import StudyBrief
from cosim.study.document import dotted
from cosim.study.schema_changes import CableType, CableWork, TransformerAgeing, TransformerWork
from cosim.study.schema_control import Control
from cosim.study.schema_economics import Economics
from cosim.study.schema_events import BurdenPrices
from cosim.study.schema_groups import Group
from cosim.study.schema_homes import Homes
from cosim.study.schema_reinforcement import Reinforcement
from cosim.study.schema_schemes import PLANNED, under
from cosim.study.schema_station import HeatRecovery as HeatRecovery
from cosim.study.schema_station import Station as Station
from cosim.study.schema_tariff import Rate as Rate
from cosim.study.schema_tariff import Tariff as Tariff
from cosim.study.schema_voltage import TapChangerKeys
from network.generation import PvField, WindTurbine

MAX_DAYS = 366
MAX_BOUND_DAYS = 14
MAX_HINDSIGHT_STEPS, MAX_HINDSIGHT_HOMES = 1440, 300
MAX_HOME_STEPS = 500_000_000


class Time(Section):
    start: LocalTime = Field(
        datetime(2017, 2, 3), description="A date, or a date and time, in local standard time"
    )
    days: float = Field(1.0, gt=0, le=MAX_DAYS, description="Length; need not be whole days")
    step_minutes: int = Field(15, ge=1, le=60, description="Must divide 60")
    warm_up_days: int = Field(2, ge=1, le=28, description="Unrecorded days before the start")

    @property
    def steps(self) -> int:
        return round(self.days * 1440 / self.step_minutes)

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("expected 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30 or 60")
        return minutes

    @field_validator("start")
    @classmethod
    def _in_the_calendar(cls, start: datetime) -> datetime:
        if not 1900 <= start.year <= 2200:
            raise ValueError("expected a year from 1900 to 2200")
        return start

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        exact = self.days * 1440 / self.step_minutes
        if self.steps < 1 or abs(exact - self.steps) > 0.01:
            near = max(1, self.steps) * self.step_minutes / 1440
            raise ValueError(
                f"days = {self.days:g} is {exact:.3g} steps of {self.step_minutes} minutes; "
                f"expected a whole number of steps, as with days = {near:.8g}"
            )
        if self.start.minute % self.step_minutes or self.start.second or self.start.microsecond:
            raise ValueError(
                f"start = {self.start}; expected a multiple of {self.step_minutes} minutes "
                "past the hour"
            )
        return self


class WeatherSection(Section):
    file: Path | None = Field(None, description="An EPW file; unset, the Oxford typical year")
    align_sun: bool = Field(
        False, description="Shift radiation that is early or late against the sun's position"
    )
    spell: Literal["coldest", "hottest"] | None = Field(
        None,
        description="Start on the file's coldest or hottest run of `time.days`. `time.start` then "
        "gives only the year and the time of day",
    )
    shift_k: float = Field(
        0.0, ge=-20, le=20, description="Added to the air's temperature, at equal relative humidity"
    )


class Network(Section):
    feeder: Annotated[str, NameOrPath] = Field(
        "baran-wu-lv",
        description="A bundled name, `pandapower:NAME`, `simbench:CODE`, a file or a folder",
    )
    solver: Literal["power-grid-model", "pandapower", "fixed-point"] = Field(
        "power-grid-model", description="The AC power flow behind the results"
    )
    three_phase: bool = Field(False, description="Unbalanced power flow, each home on its phase")
    source_voltage_pu: float | None = Field(
        None, ge=0.8, le=1.2, description="At the slack; unset, the feeder's own"
    )
    min_voltage_pu: float = Field(
        0.95, ge=0.5, le=1.1, description="The limit that control holds; Sakiliba (2019)"
    )
    max_voltage_pu: float = Field(
        1.053, ge=0.9, le=1.5, description="The upper limit; 253 V on a 416 V feeder"
    )
    max_loading_pct: float = Field(
        100.0, gt=0, le=1000, description="The limit that control holds on lines and transformers"
    )
    base_kva: float | None = Field(
        None, gt=0, le=1e5, description="How `baran-wu-lv` reads its per-unit data; unset, 500"
    )
    feeders: int | None = Field(None, ge=1, le=100, description="Feeders in the bundled `town`")
    hold_fixed: bool = Field(
        False, description="Leave out your feeder's own shapes, controls and voltage dependence"
    )
    profile_minutes: float | None = Field(
        None, gt=0, le=1440, description="The step of pandapower profiles that have no times"
    )
    ratings: Path | None = Field(
        None, description="A CSV table of `name` (a line or line code) and `max_i_a`"
    )
    fault_level_mva: float | None = Field(
        None, ge=0.1, le=1e5, description="Of the grid behind the source; unset, the feeder's own"
    )
    off_load_tap_pct: float | dict[str, float] = Field(
        0.0,
        description="Raises the voltage of every distribution transformer, or of those that a "
        "table names",
    )
    tap_changer: TapChangerKeys = Field(TapChangerKeys(), description="On-load tap changers")
    source_x_over_r: float = Field(
        4.0, ge=0.1, le=100, description="Of that grid; that of the IEEE European feeder"
    )
    cables: dict[str, CableWork] = Field({}, description="Lines replaced, doubled or rated")
    cable_types: dict[str, CableType] = Field({}, description="Cables beside the catalogue's")
    transformers: dict[str, TransformerWork] = Field({}, description="Transformers resized")
    ageing: TransformerAgeing = Field(TransformerAgeing(), description="Transformers' heating")
    phases_in_turn: bool = Field(False, description="Move the homes to a, b and c in turn")
    home_phases: dict[str, Literal["a", "b", "c", "abc"]] = Field(
        {}, description='Move these homes, as in `home-007 = "b"`'
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "source_x_over_r": "fault_level_mva is not unset",
        "hold_fixed profile_minutes": "feeder is not baran-wu-lv|ieee-european-lv|town",
        "profile_minutes": "hold_fixed is false",
        "phases_in_turn home_phases": "three_phase is true",
        "max_loading_pct": under("voltage-check", "optimal", "python", *PLANNED)
        + " or control.bound is true or control.hindsight is true",
    }

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError(
                f"min_voltage_pu = {self.min_voltage_pu:g}; expected less than max_voltage_pu, "
                f"{self.max_voltage_pu:g}"
            )
        return self


class Turbine(WindTurbine, Section):
    bus: Bus = Field(description="Index or name")


class SolarField(PvField, Section):
    bus: Bus = Field(description="Index or name")


class GreenSource(NamedTuple):
    """What generates at one connection. With no bus, that is behind the stations' transformer."""

    key: str
    bus: int | str | None
    turbine: WindTurbine | None
    field: PvField | None


class Load(Section):
    """A further load or generator: a series, an FMU, hubs, or your own asset or simulator."""

    bus: Bus = Field(description="Index or name")
    phase: Literal["a", "b", "c"] | None = Field(None, description="Unset, all three")
    series: SeriesFile | None = Field(None, description="Its measured power")
    fmu: Path | None = Field(None, description="A co-simulation FMU that gives its power")
    output: str = Field("p_kw", description="The FMU's output that holds the power")
    inputs: dict[Literal["outdoor_degc", "wind_m_per_s", "ghi_w_per_m2"], str] = Field(
        {}, description="The FMU's inputs that take the weather"
    )
    parameters: dict[str, float] = Field({}, description="Start values for the FMU")
    units: dict[str, str] = Field({}, description="The unit of a variable that declares none")
    hub: Annotated[str | None, NameOrPath] = Field(
        None, description="A hub study, whose exchange with the grid this is; `scale` counts them"
    )
    schedule: Literal["optimal", "predictive", "baseline"] = Field(
        "optimal", description="Which of its schedules the hub follows"
    )
    joined: bool = Field(False, description="Its power comes from your own mosaik simulator")
    asset: str | None = Field(None, description="The name of an asset that one of `plugins` adds")
    options: dict[str, Any] = Field({}, description="The settings of that asset")
    scale: float = Field(1.0, ge=0, le=1e6, description="Multiplies the power, once it is in kW")
    power_factor: float = Field(
        1.0,
        ge=0.5,
        le=1,
        description="A load draws reactive power; a generator supplies it and raises the voltage",
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "phase": "network.three_phase is true",
        "output inputs parameters units": "fmu is not unset",
        "schedule": "hub is not unset",
        "options": "asset is not unset",
    }

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(map(bool, (self.series, self.fmu, self.hub, self.asset, self.joined))) != 1:
            raise ValueError(
                "expected one of series = FILE, fmu = FILE, hub = STUDY, asset = NAME "
                "or joined = true"
            )
        return self


class Comfort(Section):
    tolerance_k: float = Field(
        0.5, ge=0, le=10, description="A room this far under its occupants' set-point is cold"
    )
    min_degc: float = Field(
        17.0, ge=5, le=25, description="Cold, where a home has no set-point port; Sakiliba (2019)"
    )
    max_degc: float = Field(25.0, ge=20, le=40, description="Too warm; Sakiliba (2019)")


class Execution(Section):
    """How the run uses the machine. None of it changes a result."""

    workers: int | None = Field(
        None, ge=1, le=4096, description="Homes computed at once; unset, enough for the cores given"
    )
    importer: Literal["auto", "pyfmi", "fmpy"] = Field(
        "auto", description="FMI importer; `auto` takes pyfmi where it is installed"
    )
    timeout_s: float = Field(
        30.0, gt=0, le=86_400, description="A home that takes longer over one step has hung"
    )
    start_timeout_s: float = Field(
        300.0, gt=0, le=86_400, description="The same for a model's start and warm-up"
    )
    report: bool = Field(True, description="Write report.html")
    joined: bool = Field(
        False, description="The study needs `cosim.run(join=...)`; a run with it saves this as true"
    )


class Study(StudyBrief, Section):
    """A community on a feeder, a period, and the control to try on it."""

    name: Text = Field("study", min_length=1, max_length=200, description="Unset, the file's name")
    description: Text = Field("", max_length=2000, description="Shown in the list and the report")
    seed: int = Field(1, ge=0, lt=2**63, description="Fixes everything random")
    time: Time = Field(Time(), description="The period")
    weather: WeatherSection = Field(WeatherSection(), description="The weather")
    homes: Homes = Field(Homes(), description="The homes and their households")
    network: Network = Field(Network(), description="The feeder and its limits")
    station: Station = Field(Station(), description="The hydrogen station, turbine and PV field")
    stations: dict[str, Station] = Field(
        {},
        description="Stations by name, with the keys of `station` and in its place",
    )
    turbines: dict[str, Turbine] = Field({}, description="Wind turbines apart from any station")
    pv_fields: dict[str, SolarField] = Field({}, description="PV fields apart from any station")
    loads: dict[str, Load] = Field({}, description="Further loads, by name")
    generators: dict[str, Load] = Field({}, description="Further generators, by name")
    tariff: Tariff = Field(Tariff(), description="Prices and carbon")
    groups: dict[str, Group] = Field(
        {}, max_length=100, description="Homes with a tariff or a control of their own, by name"
    )
    economics: Economics = Field(Economics(), description="Costs over the years")
    reinforcement: Reinforcement = Field(Reinforcement(), description="Prices of network works")
    comfort: Comfort = Field(Comfort(), description="The occupants' band")
    burden: BurdenPrices = Field(
        BurdenPrices(), description="The prices of cold and of energy denied"
    )
    control: Control = Field(Control(), description="The controller")
    run: Execution = Field(Execution(), description="Use of the machine; changes no result")
    plugins: tuple[Path, ...] = Field(
        (), description="Python files that add assets, home devices, controllers or indicators"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {"station": "stations is unset"}

    @model_validator(mode="before")
    @classmethod
    def _controller_of_a_plugin(cls, study: Any) -> Any:
        """A ``control.kind`` that is none of ours is looked up once the plug-ins are loaded."""
        control = study.get("control") if isinstance(study, dict) else None
        if isinstance(control, dict) and isinstance(kind := control.get("kind"), str):
            is_ours = re.sub(r"[ _]", "-", kind.strip().lower()) in ("python", *CONTROLLERS.ours)
            if not is_ours and (study.get("plugins") or kind in CONTROLLERS.added()):
                return study | {"control": control | {"kind": "python", "class_name": kind}}
        return study

    @property
    def station_tables(self) -> dict[str, Station]:
        """The stations that are enabled, by the name of their table, as in ``stations.depot``."""
        named = {dotted(("stations", name)): keys for name, keys in self.stations.items()}
        return {k: keys for k, keys in (named or {"station": self.station}).items() if keys.enabled}

    @property
    def tariffs(self) -> dict[str, Tariff]:
        """The study's own under the name "", and then that of each group that changes it."""
        changes = {name: g.tariff for name, g in self.groups.items() if g.tariff.model_fields_set}
        return {"": self.tariff} | {n: keys.laid_over(self.tariff) for n, keys in changes.items()}

    @property
    def station_tariffs(self) -> dict[str, Tariff]:
        """That of each of ``station_tables``, which is the study's unless it changes that."""
        return {k: keys.tariff.laid_over(self.tariff) for k, keys in self.station_tables.items()}

    def heirs(self, key: Key) -> list[tuple[Key, BaseModel, Key]] | None:
        """A tariff's keys act as they do once each group's are laid over the study's."""
        if key[0] == "tariff" and key[1:]:
            return [(key[:1], tariff, key[1:]) for tariff in self.tariffs.values()]
        if key[0] == "groups" and key[2:3] == ("tariff",) and key[3:] and key[1] in self.groups:
            return [(key[:3], self.tariffs.get(key[1], self.tariff), key[3:])]
        return None

    @property
    def green_sources(self) -> list[GreenSource]:
        stations = self.station_tables.items()
        return [
            *(
                GreenSource(f"{k}.generation_bus", s.generation_bus, s.wind, s.pv)
                for k, s in stations
            ),
            *(GreenSource(f"turbines.{k}.bus", t.bus, t, None) for k, t in self.turbines.items()),
            *(GreenSource(f"pv_fields.{k}.bus", f.bus, None, f) for k, f in self.pv_fields.items()),
        ]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.homes.count * self.time.steps > MAX_HOME_STEPS:
            raise ValueError(
                f"homes.count = {self.homes.count} over {self.time.steps:,} steps; expected at "
                f"most {MAX_HOME_STEPS:,} home-steps. Use fewer homes, days or longer steps"
            )
        if self.control.bound and self.time.days > MAX_BOUND_DAYS:
            raise ValueError(
                f"control.bound = true with time.days = {self.time.days:g}; expected at most "
                f"{MAX_BOUND_DAYS} days, since the bound is one programme for the whole period"
            )
        if self.control.hindsight and (
            self.time.steps > MAX_HINDSIGHT_STEPS or self.homes.count > MAX_HINDSIGHT_HOMES
        ):
            raise ValueError(
                f"control.hindsight = true with {self.homes.count:,} homes and {self.time.steps:,} "
                f"steps; expected at most {MAX_HINDSIGHT_HOMES} and {MAX_HINDSIGHT_STEPS:,}, since "
                "it is one programme for the whole run"
            )
        if not all(name.strip() for name in self.groups):
            raise ValueError("groups: expected a name for each group")
        for name, tariff in self.tariffs.items():
            if fault := tariff.fault(self.tariff.currency):
                raise ValueError(f"{dotted(('groups', name)) + '.' if name else ''}tariff: {fault}")
        for name, tariff in self.station_tariffs.items():
            if fault := tariff.fault(self.tariff.currency):
                raise ValueError(f"{name}.tariff: {fault}")
        if both := self.loads.keys() & self.generators.keys():
            raise ValueError(f"{min(both)!r} is both a load and a generator; rename one")
        if self.control.kind == "hydrogen-rule" and not self.station_tables:
            raise ValueError("control.kind = 'hydrogen-rule': expected station.enabled = true")
        return self
