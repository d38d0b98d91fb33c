"""The ``[homes]`` table of a study."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, PlainSerializer, field_validator, model_validator

from buildings.devices import Battery
from buildings.house.parameters import ARCHETYPES, HouseParameters
from buildings.imported.mapping import Ports
from buildings.occupants import Household
from cosim.inputs.series.source import SeriesFile
from cosim.section import NameOrPath, Section, spelt_as_choice
from cosim.study.document import Key, nearest, value_at
from cosim.study.schema_cars import EvChargers
from cosim.study.schema_stock import DwellingKeys, HeatingKeys, Mix, RoofPv, Share
from cosim.study.schema_voltage import InverterKeys

MAX_HOMES = 50_000
PUBLISHED_MIX = ("plot-272", "plot-273", "plot-274", "plot-349")
_OF_ALL_KINDS = ("house", "dwelling", "heating", "household", "measured", "model")


def archetype_named(name: str) -> str | None:
    """The archetype that a name spells, in any case and with any separator."""
    spelt = spelt_as_choice(name)
    return spelt if spelt in ARCHETYPES else None


def _given_keys(section: BaseModel) -> dict[str, Any]:
    return section.model_dump(mode="json", exclude_unset=True)


def _changed(base: BaseModel, *changes: BaseModel) -> BaseModel:
    given = {key: getattr(table, key) for table in changes for key in table.model_fields_set}
    return base.model_copy(update=given)


# These tables change an archetype, so a key that was not given must stay not given.
HouseChanges = Annotated[HouseParameters, PlainSerializer(_given_keys)]
HouseholdChanges = Annotated[Household, PlainSerializer(_given_keys)]
DwellingChanges = Annotated[DwellingKeys, PlainSerializer(_given_keys)]
HeatingChanges = Annotated[HeatingKeys, PlainSerializer(_given_keys)]


class MeasuredUse(Section):
    electricity: SeriesFile | None = Field(
        None, description="Measured appliances and lights, in place of the synthetic ones"
    )
    hot_water: SeriesFile | None = Field(None, description="Measured mixed water at the taps")


class Kind(Ports, Section):
    """A kind of home: one of ours with changes, your own IDF or epJSON, or an FMU."""

    count: int | None = Field(
        None, ge=0, le=MAX_HOMES, description="Homes of this kind; unset, all that are left"
    )
    archetype: str | None = Field(
        None,
        description="The household, and with no file the house too; unset, the archetype that "
        "has the kind's name, or else plot-272",
    )
    file: Path | None = Field(None, description="An IDF, an epJSON or a co-simulation FMU")
    variables: Path | None = Field(None, description="The variables.cfg of a BCVTB project")
    parameters: dict[str, float] = Field({}, description="Start values for an FMU")
    units: dict[str, str] = Field(
        {}, description="For an FMU: the unit of a variable that declares none"
    )
    model: Literal["energyplus", "reduced"] | None = Field(None, description="Unset, homes.model")
    floor_area_m2: float | None = Field(
        None, gt=0, le=1e6, description="Of your own model, for the indicators per m2"
    )
    house: HouseChanges = Field(HouseParameters(), description="As homes.house, for this kind")
    household: HouseholdChanges = Field(Household(), description="As homes.household")
    measured: MeasuredUse = Field(MeasuredUse(), description="As homes.measured")
    dwelling: DwellingChanges = Field(
        DwellingKeys(), description="As homes.dwelling. This or `heating` makes an ordinary home"
    )
    heating: HeatingChanges = Field(HeatingKeys(), description="As homes.heating")
    heat_pump_share: Share | None = Field(None, description="Unset, homes.heat_pump_share")
    pv_share: Share | None = Field(None, description="Of an ordinary kind; unset, homes.pv.share")
    battery_share: Share | None = Field(None, description="Unset, homes.battery.share")
    ev_share: Share | None = Field(None, description="Unset, homes.ev.share")

    ACTS_IF: ClassVar[dict[str, str]] = {
        "house": "file is unset",
        "floor_area_m2 units": "file is not unset",
        "house.recovered_heat_max_tank_degc": (
            "station.heat_recovery.homes is not 0 or stations is not unset or "
            "house.recovered_heat is true"
        ),
        "household.mean_electricity_w": "measured.electricity is unset",
        "household.hot_water_l_per_person_day": "measured.hot_water is unset",
    }

    @property
    def is_fmu(self) -> bool:
        return self.file is not None and self.file.suffix.lower() == ".fmu"

    @property
    def names_a_model(self) -> bool:
        return bool(self.archetype or self.file or self.house.model_fields_set)

    @property
    def names_a_dwelling(self) -> bool:
        return bool(self.dwelling.model_fields_set or self.heating.model_fields_set)

    @property
    def stands_alone(self) -> bool:
        is_counted_change = self.count is not None and len(self.model_fields_set) > 1
        return bool(self.archetype or self.file) or is_counted_change

    @field_validator("archetype")
    @classmethod
    def _is_bundled(cls, name: str | None) -> str | None:
        if name is not None and name.lower() not in ARCHETYPES:
            raise ValueError(f"expected one of {', '.join(ARCHETYPES)}.{nearest(name, ARCHETYPES)}")
        return name and name.lower()

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        if self.file is None and (self.inputs or self.outputs or self.variables):
            raise ValueError("inputs, outputs and variables need the file of your own model")
        if self.file is not None and self.house.model_fields_set:
            raise ValueError("house changes our archetypes only; edit your own model instead")
        if self.names_a_model and (self.names_a_dwelling or self.pv_share is not None):
            raise ValueError(
                "dwelling, heating and pv_share are for an ordinary home; expected no archetype, "
                "house or file beside them"
            )
        if self.parameters and not self.is_fmu:
            raise ValueError("parameters are start values of an FMU, and file is not one")
        if self.units and not self.is_fmu:
            raise ValueError("units are those of an FMU's variables, and file is not one")
        if self.is_fmu and self.model == "reduced":
            raise ValueError("model = 'reduced' needs an EnergyPlus model to fit, not an FMU")
        return self


class Batteries(Battery):
    share: float = Field(0.0, ge=0, le=1, description="Of the homes that have one")

    ACTS_IF: ClassVar[dict[str, str]] = {"*": "share is not 0"}


class Homes(Section):
    count: int = Field(100, ge=1, le=MAX_HOMES, description="Homes of all kinds together")
    model: Literal["energyplus", "reduced"] = Field(
        "energyplus", description="EnergyPlus as an FMU, or its reduced-order twin"
    )
    stock: Annotated[str | None, NameOrPath] = Field(
        None,
        description="`england`, your own table, or TABULA's: the homes are then ordinary ones. "
        "Unset, they are the published mix",
    )
    mix: Mix = Field(Mix(), description="What the stock is made of")
    placement: Annotated[str, NameOrPath] = Field(
        "auto",
        description="`recommended`, `loads`, `random` or a CSV table; `auto` takes the first of "
        "the three that the feeder allows",
    )
    power_factor: float = Field(
        0.95, ge=0.5, le=1, description="Of consumption, lagging; Sakiliba (2019)"
    )
    tank_setpoint_degc: float = Field(
        55.0, ge=30, le=65, description="Of the homes' own thermostats; Sakiliba (2019)"
    )
    heat_pump_share: float = Field(
        1.0, ge=0, le=1, description="The other homes burn fuel, counted in ordinary homes alone"
    )
    dwelling: DwellingChanges = Field(DwellingKeys(), description="Changes to all ordinary homes")
    heating: HeatingChanges = Field(HeatingKeys(), description="Changes to their heating")
    pv: RoofPv = Field(RoofPv(), description="Their rooftop panels")
    house: HouseChanges = Field(HouseParameters(), description="Changes to all our archetypes")
    household: HouseholdChanges = Field(Household(), description="Changes to all households")
    measured: MeasuredUse = Field(MeasuredUse(), description="Measured use, for all homes alike")
    inverter: InverterKeys = Field(InverterKeys(), description="The inverters of rooftop PV")
    battery: Batteries = Field(Batteries(), description="Home batteries")
    ev: EvChargers = Field(EvChargers(), description="Car chargers")
    devices: dict[str, dict[str, Any]] = Field(
        {},
        description="Devices that `plugins` add, by name: each with its `share` and its own keys",
    )
    kinds: dict[str, Kind] = Field(
        {}, description="Your own kinds, by name, or changes to those of the stock"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "dwelling heating pv mix.patterns": "stock is not unset or kinds is not unset",
        "house": "stock is unset or kinds is not unset",
    }

    @field_validator("stock")
    @classmethod
    def _in_any_case(cls, name: str | None) -> str | None:
        return "england" if name and name.strip().lower() == "england" else name

    def is_ordinary(self, name: str) -> bool:
        """Whether the kind is a dwelling, and not one of the published houses or the user's own."""
        own = self.kinds.get(name) or Kind()
        is_of_stock = self.stock is not None and not (own.names_a_model or archetype_named(name))
        return is_of_stock or own.names_a_dwelling

    @property
    def by_table(self) -> bool:
        return self.placement.lower() not in ("auto", "recommended", "loads", "random")

    def kind(self, name: str) -> Kind:
        """A kind with its archetype, this table's changes, and its own on top. Not validated."""
        own = self.kinds.get(name) or Kind()
        archetype = own.archetype or archetype_named(name) or PUBLISHED_MIX[0]
        base = ARCHETYPES[archetype]
        household = Household(people=base.occupants, mean_electricity_w=base.mean_electric_w)
        if self.is_ordinary(name):  # each of its households is drawn
            household = Household()
        return own.model_copy(
            update={
                "archetype": archetype,
                "dwelling": _changed(self.dwelling, own.dwelling),
                "heating": _changed(self.heating, own.heating),
                "model": own.model or self.model,
                "house": _changed(base.house, self.house, own.house),
                "household": _changed(household, self.household, own.household),
                "measured": MeasuredUse(
                    electricity=own.measured.electricity or self.measured.electricity,
                    hot_water=own.measured.hot_water or self.measured.hot_water,
                ),
            }
        )

    def _as_drawn(self, name: str) -> Kind:
        """For judging keys: ordinary households draw the set-backs that are not given."""
        kind = self.kind(name)
        if not self.is_ordinary(name):
            return kind
        by_day = self.stock not in (None, "england") or self.mix.shares("patterns")["twice-daily"]
        drawn = Household(night_setback_k=1, day_setback_k=float(bool(by_day)))
        return kind.model_copy(update={"household": _changed(drawn, kind.household)})

    def heirs(self, key: Key) -> list[tuple[Key, BaseModel, Key]] | None:
        has_table = self.stock not in (None, "england")
        if has_table and {*key[:3]} & {"dwelling", "heating"}:  # its rows are not known yet
            return [((), Section(), key)]
        if key[0] == "kinds" and len(key) > 2:
            return [(key[:2], self._as_drawn(key[1]), key[2:])]
        if key[0] in ("ev", "battery", "pv") and len(key) > 1:
            shares = [getattr(kind, f"{key[0]}_share") for kind in self.kinds.values()]
            if has_table or any(shares):
                return [(key[:1], getattr(self, key[0]).model_copy(update={"share": 1.0}), key[1:])]
        if key[0] not in _OF_ALL_KINDS:
            return None
        counts = [kind.count for kind in self.kinds.values()]
        names = [name for name, kind in self.kinds.items() if kind.count != 0]
        is_left = sum(filter(None, counts)) < self.count
        names += ARCHETYPES if self.by_table else ()
        if self.stock is not None:
            names += ["the stock"] * is_left
        elif not self.by_table and None not in counts and is_left:
            names += PUBLISHED_MIX
        if key[0] in ("house", "dwelling", "heating"):
            names = [name for name in names if self.is_ordinary(name) != (key[0] == "house")]
        return [
            (("kinds", name) if name in self.kinds else (), self._as_drawn(name), key)
            for name in names
            if name not in self.kinds
            or value_at(self.kinds[name].model_dump(exclude_unset=True), key[:2]) is None
        ]

    @model_validator(mode="after")
    def _kinds_fit(self) -> Self:
        counted = sum(kind.count or 0 for kind in self.kinds.values())
        if counted > self.count:
            raise ValueError(
                f"the kinds have {counted} homes together; expected at most count = {self.count}"
            )
        uncounted = [name for name, kind in self.kinds.items() if kind.count is None]
        if self.stock is not None and not self.by_table:
            if own := [name for name in uncounted if not self.is_ordinary(name)]:
                raise ValueError(f"kinds.{own[0]} has no count, which it needs beside a stock")
        elif len(uncounted) > 1 and not self.by_table:
            raise ValueError(
                f"kinds {' and '.join(uncounted)} have no count; only one may lack it."
                f"{nearest(uncounted[-1], uncounted[:-1])}"
            )
        return self
