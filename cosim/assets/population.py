"""The homes of a study: what kind each one is, where it stands and what it owns."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import compress, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from buildings.dwelling.bundled import shell_of
from buildings.dwelling.fleet import Home
from buildings.fmu.group import MAX_MEMBERS
from buildings.house.parameters import ARCHETYPES, HouseParameters
from buildings.imported.mapping import PortMapping, Reading, Target
from buildings.occupants import Household
from buildings.ports import HOME_INPUTS, Model
from cosim.assets.groups import assign_groups
from cosim.assets.ports import in_port_units, kind_member, member_ports
from cosim.assets.stock import Stock, may_have_pump, may_have_pv
from cosim.errors import InputError, errors_for_key
from cosim.registry import HOME_DEVICES
from cosim.streams import stream
from cosim.study.document import dotted, nearest
from cosim.study.schema import Study
from cosim.study.schema_homes import PUBLISHED_MIX, Homes, Kind, MeasuredUse, archetype_named
from cosim.study.validate import settings_of
from network.feeder import Site

FUEL_NOT_COUNTED = (
    "Some homes have no heat pump and are not ordinary homes, so the fuel for their rooms and hot "
    "water is in no bill and no figure of carbon."
)
_Section = TypeVar("_Section", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class HomeKind:
    """A kind of home with every change applied. Either ``house`` or ``keys.file`` is set, or
    else its homes are ordinary ones, each with a dwelling and a household of its own."""

    name: str
    keys: Kind
    engine: str  # "energyplus", "reduced" or "fmu"
    house: HouseParameters | None
    household: Household
    measured: MeasuredUse
    step_minutes: int
    own_model: Model | None = None
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def is_ordinary(self) -> bool:
        return self.house is None and self.keys.file is None

    @property
    def floor_area_m2(self) -> float:
        if self.house is None:
            return self.keys.floor_area_m2 or np.nan
        return 2 * self.house.width_m * self.house.depth_m

    def model(self) -> Model:
        """The EnergyPlus model. Kinds with equal houses get the very same object."""
        return self.own_model or _built(self.house, self.step_minutes)


@cache
def _built(house: HouseParameters, step_minutes: int) -> Model:
    from buildings.house.model import build_house

    return build_house(house, step_minutes)


class Device(NamedTuple):
    kind: Any  # a subclass of HomeDevice
    settings: Any
    owners: np.ndarray


@dataclass(frozen=True)
class Population:
    """One entry for each home in every field but ``kinds``."""

    names: list[str]
    sites: Sequence[Site]
    kinds: list[HomeKind]
    kind_index: np.ndarray
    controlled: np.ndarray
    has_heat_pump: np.ndarray
    has_battery: np.ndarray
    has_ev: np.ndarray
    devices: Mapping[str, Device] = field(default_factory=dict)
    """By name, in the order in which they step. The battery is last, as it follows the meter."""
    households: Sequence[Household] = ()
    dwellings: Sequence[Home | None] = ()
    """For the ordinary homes, with their heating sized."""
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    groups: Mapping[str, np.ndarray] = field(default_factory=dict)
    """A mask over the homes for each of the study's groups."""

    def __len__(self) -> int:
        return len(self.names)

    def kind_of(self, home: int) -> HomeKind:
        return self.kinds[self.kind_index[home]]

    def model_of(self, home: int) -> Model:
        """The EnergyPlus model. Homes that can share one get the very same object."""
        kind, ordinary = self.kind_of(home), self.dwellings[home]
        if ordinary is None:
            return kind.model()
        from buildings.dwelling.shell import build_shell

        return build_shell(shell_of(ordinary.dwelling), kind.step_minutes)

    @property
    def is_ordinary(self) -> np.ndarray:
        return np.array([kind.is_ordinary for kind in self.kinds])[self.kind_index]

    def of_kind(self, kind: HomeKind) -> np.ndarray:
        return np.flatnonzero(self.kind_index == self.kinds.index(kind))


class _Share(BaseModel):
    share: float = Field(ge=0, le=1)


def populate(study: Study, sites: Sequence[Site], latitude_deg: float) -> Population:
    homes = study.homes
    stock = Stock(homes, len(sites), study.seed)
    with errors_for_key("homes.kinds"):
        names = _kind_names(homes, sites, stock)
        kinds = {name: _resolve(study, name, latitude_deg) for name in dict.fromkeys(names)}
        processes = sum(kinds[name].engine != "reduced" for name in names)
        if processes > MAX_MEMBERS:
            raise InputError(
                f"{processes:,} homes run as EnergyPlus or FMUs; expected at most {MAX_MEMBERS:,}. "
                "Use homes.model = 'reduced'"
            )
    position = {name: index for index, name in enumerate(kinds)}

    rows = stock.rows_for({h: name for h, name in enumerate(names) if kinds[name].is_ordinary})

    ordinary = {name: homes.kind(name) for name, kind in kinds.items() if kind.is_ordinary}
    other_heating = {h for h, row in rows.items() if not may_have_pump(ordinary[names[h]], row)}
    may_have_panels = {h for h in rows if may_have_pv(ordinary[names[h]])}

    def chosen(purpose: str, share: float, key: str = "") -> np.ndarray:
        """An exact share of the homes, and likewise of those whose kind or row has a share of its
        own. A larger share holds all the homes of a smaller one. Rows may stand for a home or two
        each, so what is rounded off one is carried to the next."""
        groups = defaultdict(list)
        for home, name in enumerate(names):
            own = getattr(kinds[name].keys, f"{key}_share", None)
            if by_row := own is None and home in rows and key in rows[home].shares:
                own = rows[home].shares[key]
            is_barred = key == "heat_pump" and home in other_heating
            if not is_barred and (key != "pv" or home in may_have_panels):
                groups[("", share, False) if own is None else (name, own, by_row)].append(home)
        uniform, has = stream(study.seed, purpose).random(len(sites)), np.zeros(len(sites), bool)
        carried = 0.5
        for (_, of_them, by_row), group in groups.items():
            count: float = round(of_them * len(group))
            if by_row:
                count, carried = divmod(of_them * len(group) + carried, 1)
            has[group] = uniform[group].argsort().argsort() < count
        return has

    has_heat_pump = chosen("heat pump", homes.heat_pump_share, "heat_pump")
    has_pv = chosen("pv", homes.pv.share or 0, "pv")
    households = [kinds[name].household for name in names]
    dwellings: list[Home | None] = [None] * len(names)
    for home, row in rows.items():
        has = {"heat_pump": bool(has_heat_pump[home]), "pv": bool(has_pv[home])}
        dwelling, households[home] = stock.home(home, ordinary[names[home]], row, latitude_deg, has)
        dwellings[home], has_heat_pump[home] = dwelling, dwelling.heating.has_heat_pump

    devices = {"ev": Device(HOME_DEVICES.get("ev"), homes.ev, chosen("ev", homes.ev.share, "ev"))}
    for name, keys in homes.devices.items():
        with errors_for_key(key := dotted(("homes", "devices", name))):
            if name in HOME_DEVICES.ours:
                raise InputError(f"its keys belong under homes.{name}")
            kind, own = HOME_DEVICES.get(name, study.plugins), dict(keys)
        share = settings_of(_Share, {"share": own.pop("share", 1.0)}, key).share
        devices[name] = Device(
            kind, settings_of(kind.Settings, own, key), chosen(f"device {name}", share)
        )
    has_battery = chosen("battery", homes.battery.share, "battery")
    devices["battery"] = Device(HOME_DEVICES.get("battery"), homes.battery, has_battery)
    labels = [f"home-{home + 1:03}" for home in range(len(sites))]
    known = [*homes.kinds, *stock.kinds, *ARCHETYPES]
    is_shared_out = 0 < homes.heat_pump_share < 1
    passed_over = [
        home
        for home in other_heating
        if kinds[names[home]].keys.heat_pump_share
        or (is_shared_out and kinds[names[home]].keys.heat_pump_share is None)
    ]
    pump_note = (
        f"{len(passed_over)} of the {len(names)} homes have the system gas-boiler or "
        "direct-electric, so no share of heat pumps reaches them. To let it, set heating.system = "
        "'heat-pump', and heating.without_heat_pump for the homes that it leaves out."
    )
    return Population(
        names=labels,
        groups=assign_groups(study.groups, study.seed, labels, names, known),
        sites=sites,
        kinds=list(kinds.values()),
        kind_index=np.array([position[name] for name in names]),
        controlled=chosen("participation", study.control.participation),
        has_heat_pump=has_heat_pump,
        has_battery=has_battery,
        has_ev=devices["ev"].owners,
        devices=devices,
        households=households,
        dwellings=dwellings,
        notes=(*stock.notes, *stock.notes_on_homes(), *[pump_note] * bool(passed_over)),
        files=tuple(stock.files),
    )


def mix_notes(study: Study, population: Population) -> Iterator[str]:
    """Where the homes are not what the keys of their kinds and shares may seem to say."""
    homes = study.homes
    for kind in population.kinds:
        name, keys, found = kind.name, kind.keys, len(population.of_kind(kind))
        key = dotted(("homes", "kinds", name))
        if kind.is_ordinary and homes.stock and keys.count is not None and found > keys.count:
            yield f"{key}.count is {keys.count}, and the stock brings it to {found} homes."
        if name not in homes.kinds or keys.archetype or keys.file or kind.is_ordinary:
            continue
        if not archetype_named(name):
            yield (
                f"{key} names no archetype, so it starts from {PUBLISHED_MIX[0]}."
                f"{nearest(name, ARCHETYPES)}"
            )
        if keys.count is None and not homes.by_table and found > 1:
            only = " With count = 0 it changes just the homes of that plot in the mix."
            yield (
                f"{key} has no count, so it takes the place of the published mix in {found} of the "
                f"{homes.count} homes.{only * (name in PUBLISHED_MIX)}"
            )
        elif keys.count and found > keys.count:
            yield f"{key}.count is {keys.count}, and the published mix brings it to {found} homes."
    for key, share, chosen in (
        ("homes.battery.share", homes.battery.share, population.has_battery),
        ("homes.ev.share", homes.ev.share, population.has_ev),
        ("homes.heat_pump_share", homes.heat_pump_share, population.has_heat_pump),
        ("control.participation", study.control.participation, population.controlled),
    ):
        is_default = key == "homes.heat_pump_share" and share == 1
        if share and not chosen.any() and not is_default and share * homes.count <= 0.5:
            yield f"{key} = {share:g} of {homes.count} homes rounds to no home."
    if None in compress(population.dwellings, ~population.has_heat_pump):
        yield FUEL_NOT_COUNTED


def _kind_names(homes: Homes, sites: Sequence[Site], stock: Stock) -> list[str]:
    """A placement table has the first word. The study's kinds then take the first homes that are
    left, up to their counts, and the rest follow the stock, the feeder or the published mix."""
    by_table = Path(homes.placement).is_absolute()
    known = [*homes.kinds, *stock.kinds, *ARCHETYPES]
    spelt = {name.casefold(): name for name in reversed(known)} | {name: name for name in known}
    listed = {}
    for home, site in enumerate(sites):
        if by_table and site.kind:
            if not (name := spelt.get(site.kind) or spelt.get(site.kind.casefold())):
                raise InputError(
                    f"{homes.placement}: no kind of home {site.kind!r}; expected one of "
                    f"{', '.join(known)}.{nearest(site.kind, known)}"
                )
            listed[home] = name
    placed = Counter(listed.values())
    free = (home for home in range(len(sites)) if home not in listed)
    for name, kind in homes.kinds.items():
        if kind.count is not None:
            taken = list(islice(free, max(kind.count - placed[name], 0)))
            if (found := placed[name] + len(taken)) != kind.count:
                raise InputError(
                    f"{name}.count = {kind.count}, but {homes.placement} gives {found}"
                )
            listed |= dict.fromkeys(taken, name)
    if stock.rows:
        return [listed.get(home) or row.kind for home, row in enumerate(stock.rows)]
    uncounted = [n for n, kind in homes.kinds.items() if kind.count is None and not placed[n]]
    if len(uncounted) > 1:
        raise InputError(
            f"{' and '.join(uncounted)} have no count, and {homes.placement} places neither"
        )
    rest = uncounted[0] if uncounted else None
    return [
        listed.get(home) or rest or site.kind or PUBLISHED_MIX[home % len(PUBLISHED_MIX)]
        for home, site in enumerate(sites)
    ]


def _resolve(study: Study, name: str, latitude_deg: float) -> HomeKind:
    homes = study.homes
    keys = homes.kinds.get(name) or Kind()
    full = homes.kind(name)
    local = (
        {} if "latitude_deg" in full.household.model_fields_set else {"latitude_deg": latitude_deg}
    )
    common: dict[str, Any] = {
        "name": name,
        "keys": keys,
        "engine": "fmu" if keys.is_fmu else full.model,
        "household": _validated(name, full.household, local),
        "measured": full.measured,
        "step_minutes": study.time.step_minutes,
    }
    if homes.is_ordinary(name):
        return HomeKind(house=None, **common)
    if keys.file is None:
        is_piped = any(keys.heat_recovery.homes for keys in study.station_tables.values())
        piped = {"recovered_heat": True} if is_piped else {}
        return HomeKind(house=_validated(name, full.house, piped), **common)
    if keys.is_fmu:
        common["keys"], notes = _in_port_units(name, keys)
        notes += _unused_series(name, keys, common["measured"], common["keys"].inputs)
        named = tuple(f"{name}: {note}" for note in notes)
        return HomeKind(house=None, files=(keys.file,), notes=named, **common)

    from buildings.imported.load import load_model

    is_mapped = keys.inputs or keys.outputs
    if is_mapped and "p_kw" not in keys.outputs:
        raise _no_power(name, keys.file)
    loaded = load_model(
        keys.file,
        mapping=PortMapping(inputs=keys.inputs, outputs=keys.outputs) if is_mapped else None,
        variables_cfg=keys.variables,
        step_s=60 * study.time.step_minutes,
    )
    if not any(port.name == "p_kw" for port in loaded.model.outputs):
        raise _no_power(name, keys.file)
    notes = list(loaded.notes)
    if driven := [port.name for port in loaded.model.inputs if port.name in HOME_INPUTS]:
        notes.append(
            f"the study drives {', '.join(driven)}, in place of the model's own schedules. "
            "Leave a port out of the mapping to keep its schedule."
        )
    notes += _unused_series(name, keys, common["measured"], driven)
    return HomeKind(
        house=None,
        own_model=loaded.model,
        notes=tuple(f"{name}: {note}" for note in notes),
        files=tuple(loaded.source_files),
        **common,
    )


class _ShiftedReading(Reading):
    offset: float


def _in_port_units(name: str, keys: Kind) -> tuple[Kind, list[str]]:
    """The keys of an FMU with all its ports spelt out, and their units converted."""
    try:
        member, notes = in_port_units(kind_member(name, keys), keys.units)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    inputs, outputs = member_ports(member)
    for given, found, what in ((keys.inputs, inputs, "input"), (keys.outputs, outputs, "output")):
        if wrong := [port for port in given if port not in found]:
            raise InputError(f"{name}: {wrong[0]} must be mapped to an {what} of the FMU")
    if "p_kw" not in outputs:
        raise InputError(f"{name}.outputs.p_kw is missing. The FMU gives {', '.join(outputs)}")

    def table(ports: list[str], kind: type[BaseModel]) -> dict[str, tuple[BaseModel]]:
        links: Any = member.ports
        return {
            p: (kind(name=links[p].variable, scale=links[p].scale, offset=links[p].offset),)
            for p in ports
        }

    tables = {"inputs": table(inputs, Target), "outputs": table(outputs, _ShiftedReading)}
    return keys.model_copy(update=tables), notes


def _unused_series(
    name: str, keys: Kind, measured: MeasuredUse, inputs: Collection[str]
) -> list[str]:
    """A measured series reaches a model of the user's own only through its port."""
    notes = []
    for key, port in (("electricity", "appliances_kw"), ("hot_water", "hot_water_l_per_s")):
        if getattr(measured, key) and port not in inputs:
            if getattr(keys.measured, key):
                raise InputError(f"{name}.measured.{key}: expected {port} among its inputs")
            notes.append(f"it has no input {port}, so homes.measured.{key} does not reach it.")
    return notes


def _no_power(kind: str, file: Path) -> InputError:
    return InputError(f"{kind}.outputs.p_kw is missing. `cosim inspect {file}` proposes a mapping")


def _validated(kind: str, table: _Section, changes: Mapping[str, Any]) -> _Section:
    try:
        return type(table)(**{**table.model_dump(), **changes})
    except ValidationError as error:
        why = "; ".join(fault["msg"].removeprefix("Value error, ") for fault in error.errors())
        raise InputError(f"homes of kind {kind!r}: {why}") from None
