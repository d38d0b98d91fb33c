"""All that happens to a community whatever its controller does: weather, habits, prices, cars."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple
from zlib import crc32

import numpy as np

from buildings.occupants import expected_use, habits_of_many
from buildings.reduced.outdoors import Outdoors
from cosim.assets.car_visits import CarVisits
from cosim.assets.population import Population
from cosim.assets.prices import GroupPrices, Prices
from cosim.clock import Clock
from cosim.inputs.series import SeriesFile, read_events, read_series
from cosim.inputs.weather import Weather
from cosim.machine import cores_given
from cosim.registry import HUBS
from cosim.study.schema import Load, Station, Study
from hydrogen.cars import Arrivals, draw_arrivals
from network.feeder import Feeder
from network.own_shapes import OwnShapes

USES = ("occupants", "appliances_kw", "lighting_kw", "hot_water_l_per_s")
PROGRAMMES = ("zone_setpoint_degc", "other_setpoint_degc", "immersion_setpoint_degc")

_MANY_HOMES = 1000

HomeSeries = dict[str, np.ndarray]


class _DayAhead:
    """Gives a day, and has a second core make the next meanwhile, up to the day ``last``."""

    def __init__(self, make: Callable[[int], HomeSeries], last: int) -> None:
        self._make, self._last = make, last
        self._next: dict[int, Future[HomeSeries]] = {}

    def __call__(self, number: int) -> HomeSeries:
        begun, self._next = self._next.get(number), {}
        if number < self._last:
            beside = ThreadPoolExecutor(1, "cosim-habits")
            self._next = {number + 1: beside.submit(self._make, number + 1)}
            beside.shutdown(wait=False)
        return self._make(number) if begun is None else begun.result()


@dataclass(frozen=True)
class Conditions:
    """True or forecast conditions over some steps. The first axis of every array is the step.

    ``homes`` holds the occupants' uses and set-points, and the visits of electric cars, by
    (step, home). ``loads_kw`` is by (step, further load), and NaN where it is not known ahead.
    ``wind_range_kw`` is by (step, member): equally likely outputs of all turbines.
    ``import_price_per_kwh`` and ``export_price_per_kwh`` are those of the study's own tariff.
    """

    outdoors: Outdoors
    wind_kw: np.ndarray
    wind_range_kw: np.ndarray
    pv_kw: np.ndarray
    homes: Mapping[str, np.ndarray]
    loads_kw: np.ndarray
    hydrogen_asked_kg: np.ndarray
    import_price_per_kwh: np.ndarray
    export_price_per_kwh: np.ndarray
    carbon_kg_per_kwh: np.ndarray
    splits: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """Totals and their parts. A total that a controller has replaced is split in the same way."""
    group_prices: GroupPrices | None = None
    own_change_kva: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    """By (step, connection), what the feeder's own shaped loads draw beyond their means."""
    station_supply: np.ndarray = field(default_factory=lambda: np.zeros((1, 3, 0)))
    """By (step, 3, station): the price and the carbon of a kWh that it imports, and its most kW."""

    @property
    def own_change_kw(self) -> np.ndarray:
        """The same in all, by step."""
        return (
            self.own_change_kva.real.sum(axis=1)
            if self.own_change_kva.size
            else np.zeros(len(self))
        )

    @property
    def home_import_price_per_kwh(self) -> np.ndarray:
        """By (step, home), each on its own tariff. It is made anew each time, and is read-only."""
        return self._by_home(self.import_price_per_kwh, "import_per_kwh")

    @property
    def home_export_price_per_kwh(self) -> np.ndarray:
        return self._by_home(self.export_price_per_kwh, "export_per_kwh")

    def _by_home(self, own: np.ndarray, name: str) -> np.ndarray:
        prices, count = own[:, None], next((of.shape[1] for of in self.homes.values()), 1)
        if groups := self.group_prices:
            count = len(groups.tariff_of_home)
            if groups.tariff_of_home.any():
                prices = np.hstack([prices, getattr(groups, name)[: len(own)]])
                prices = prices.take(groups.tariff_of_home, axis=1)
        return np.broadcast_to(prices, (len(own), count))

    def first(self, steps: int) -> "Conditions":
        """Without the later steps."""
        cut = {n: v[:steps] for n, v in vars(self).items() if isinstance(v, np.ndarray | Outdoors)}
        return replace(self, homes={n: v[:steps] for n, v in self.homes.items()}, **cut)  # type: ignore[arg-type]

    def of_homes(self, homes: np.ndarray) -> "Conditions":
        """With only these homes, given by their indices or as a mask."""
        groups = self.group_prices
        return replace(
            self,
            homes={name: values[..., homes] for name, values in self.homes.items()},
            group_prices=groups and replace(groups, tariff_of_home=groups.tariff_of_home[homes]),
        )

    def split(self, generation_kw: np.ndarray, asked_kg: np.ndarray) -> "Conditions":
        green = self.wind_kw + self.pv_kw, generation_kw
        return replace(self, splits={"green": green, "asked": (self.hydrogen_asked_kg, asked_kg)})

    @property
    def generation_kw(self) -> np.ndarray:
        """Wind and PV by (step, connection)."""
        return self._parts("green", self.wind_kw + self.pv_kw)

    @property
    def asked_by_station_kg(self) -> np.ndarray:
        return self._parts("asked", self.hydrogen_asked_kg)

    def _parts(self, name: str, total: np.ndarray) -> np.ndarray:
        was, parts = (a[: len(total)] for a in self.splits.get(name, (total, total[:, None])))
        if (total == was).all():
            return parts.copy()
        whole = parts.sum(axis=1, keepdims=True)
        even = np.full(parts.shape, 1 / max(parts.shape[1], 1))
        return parts + np.divide(parts, whole, even, where=whole > 0) * (total - was)[:, None]

    def __len__(self) -> int:
        return len(self.wind_kw)


class Cars(NamedTuple):
    warm_up: Arrivals
    run: Arrivals


def outdoors_of(weather: Weather, start: datetime, step_s: int, steps: int) -> Outdoors:
    place = (weather.latitude, weather.longitude, weather.utc_offset_h)
    sample = weather.sample(start, steps, step_s)
    return Outdoors.from_weather(
        start,
        step_s,
        *place,
        sample.outdoor_degc,
        sample.wind_m_per_s,
        sample.ghi_w_per_m2,
        sample.dni_w_per_m2,
        sample.dhi_w_per_m2,
    )


class Timeline:
    """The true conditions from the warm-up to one horizon past the end. No controller holds this.

    Measured series need to cover only the run itself. Past their end they repeat their last day.
    Before its start homes keep their synthetic habits, further loads are unknown, and prices
    repeat their first day.
    """

    def __init__(
        self,
        study: Study,
        clock: Clock,
        weather: Weather,
        homes: Population,
        own: OwnShapes | None = None,
    ) -> None:
        self.study, self.clock, self._homes = study, clock, homes
        self._hubs: dict[tuple[str, str], np.ndarray] = {}
        self._is_southern = weather.latitude < 0
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.first = -clock.warm_up_steps - 1
        self.stop = clock.steps + clock.steps_in(study.control.horizon_hours)
        self._outdoors = outdoors_of(
            weather, clock.local(self.first), clock.step_s, self.stop - self.first
        )
        self._sources = study.green_sources
        self._wind_kw, self._pv_kw = self.generation_kw(self._outdoors)
        self._green_kw = self.wind_kw(self._outdoors.wind_m_per_s) + self.pv_kw(self._outdoors)
        self.prices = Prices(study, clock, homes.groups, len(homes), self.first, self.stop)
        self.files += self.prices.files
        self.notes += self.prices.notes
        loads = [self._load_kw(load, "load") for load in study.loads.values()]
        loads += [self._load_kw(load, "generator") for load in study.generators.values()]
        self._loads_kw = np.array(loads).reshape(len(loads), self.stop - self.first).T
        self.measured_uses = self._measured_uses()
        self.own = own or OwnShapes(Feeder("none", None))
        self.own_factors = self.own.factors(clock.start, range(self.first, self.stop), clock.step_s)
        self.notes += self.own.notes(clock.start)
        logged = {name: self._logged(keys) for name, keys in study.station_tables.items()}
        # Each of several stations has the cars of its name, whatever its place among the others.
        self.cars = {
            name: self._cars(
                keys,
                study.seed + (crc32(name.encode()) << 64) * (len(study.stations) > 1),
                logged[name],
            )
            for name, keys in study.station_tables.items()
        }
        self.logged_kg = np.zeros((self.stop, len(logged)))
        """By (step from 0, station), what the vehicles of its logs ask for."""
        for logged_kg, some in zip(self.logged_kg.T, logged.values(), strict=True):
            np.add.at(logged_kg, (some.times_s // clock.step_s).astype(int), some.asked_kg)
        self.arrivals = next((cars.run for cars in self.cars.values()), Arrivals())
        self._asked_kg = np.zeros((self.stop - self.first, len(self.cars)))
        for asked_kg, cars in zip(self._asked_kg.T, self.cars.values(), strict=True):
            for some, first in zip(cars, (-clock.lead_in_steps, 0), strict=True):
                at = (some.times_s // clock.step_s).astype(int) + first - self.first
                np.add.at(asked_kg, at, some.asked_kg)
        days_kept = 3 + int(study.control.horizon_hours // 24)
        # An occupant's day begins at 03:00. A day from midnight would take two of them to make.
        minutes_to_dawn = (180 - 60 * clock.start.hour - clock.start.minute) % 1440
        self._dawn_step = 60 * minutes_to_dawn // clock.step_s
        true_day: Callable[[int], HomeSeries] = self._make_true_day
        if len(homes) >= _MANY_HOMES and cores_given() > 1:
            last = (self.stop - 1 - self._dawn_step) // clock.steps_per_day
            true_day = _DayAhead(true_day, last)
        self._true_day = lru_cache(days_kept)(true_day)
        self._visits = CarVisits(study, homes.has_ev, clock)
        self.files += self._visits.files
        self.notes += self._visits.notes
        self._true_visits = lru_cache(days_kept)(self._visits.true_day)
        self.now = lru_cache(100)(self._now)  # assets may each take a block of steps in turn
        self._expected_day = lru_cache(days_kept)(self._make_expected_day)

    def wind_kw(self, wind_m_per_s: np.ndarray) -> np.ndarray:
        """What the turbines make, with the connections as a further axis."""
        each_kw = [s.turbine and s.turbine.power_kw(wind_m_per_s) for s in self._sources]
        return self._by_connection(wind_m_per_s.shape, each_kw)

    def pv_kw(self, outdoors: Outdoors) -> np.ndarray:
        """Likewise for the PV fields."""
        each_kw = [s.field and s.field.output_kw(outdoors) for s in self._sources]
        return self._by_connection(outdoors.ghi_w_per_m2.shape, each_kw)

    @staticmethod
    def _by_connection(shape: tuple[int, ...], each_kw: list[Any]) -> np.ndarray:
        made_kw = np.zeros((*shape, len(each_kw)))
        for index, p_kw in enumerate(each_kw):
            made_kw[..., index] = 0.0 if p_kw is None else p_kw
        return made_kw

    def generation_kw(self, outdoors: Outdoors) -> tuple[np.ndarray, np.ndarray]:
        """What all turbines and all PV fields make of this weather."""
        return self.wind_kw(outdoors.wind_m_per_s).sum(-1), self.pv_kw(outdoors).sum(-1)

    def window(self, first: int, steps: int, *, homes: bool = True) -> Conditions:
        """A copy of the conditions, which holds no reference to any other step."""
        at = np.arange(first, first + steps) - self.first
        if at[0] < 0 or first + steps > self.stop:
            raise IndexError(f"steps {first} to {first + steps} lie outside the timeline")
        wind_kw, pv_kw, asked_kg = self._wind_kw[at], self._pv_kw[at], self._asked_kg[at]
        all_asked_kg = asked_kg.sum(axis=1)
        return Conditions(
            outdoors=self._outdoors[at],
            wind_kw=wind_kw,
            wind_range_kw=self._wind_kw[at, None],
            pv_kw=pv_kw,
            homes=self.habits(first, steps) if homes else {},
            loads_kw=self._loads_kw[at],
            hydrogen_asked_kg=all_asked_kg,
            own_change_kva=self.own.change_kva(self.own_factors[at]),
            **self.prices.window(first, steps),
            splits={
                "green": (wind_kw + pv_kw, self._green_kw[at]),
                "asked": (all_asked_kg, asked_kg),
            },
        )

    def _now(self, step: int) -> Conditions:
        """One step without the homes, which all assets share and none may write to."""
        return self.window(step, 1, homes=False)

    def own_kva(self, step: int) -> dict[str, np.ndarray]:
        """What the feeder's own loads and generators draw, for the power flow, if they vary."""
        return self.own.own_kva(self.own_factors[step - self.first])

    def own_change_kw(self, step: int) -> float:
        return float(self.own.change_kva(self.own_factors[step - self.first]).real.sum())

    def habits(self, first: int, steps: int) -> HomeSeries:
        uses = self._joined(self._true_day, first - self._dawn_step, steps)
        if self.measured_uses and first + steps > 0:
            at = np.arange(max(first, 0), first + steps) - self.first
            for name, of_kind, values in self.measured_uses:
                uses[name][-len(at) :, of_kind] = values.take(at, mode="clip")[:, None]
        return uses | self._joined(self._true_visits, first, steps)

    def expected_habits(self, first: int, steps: int) -> HomeSeries:
        """The mean use of each household, and car visits on days like the true ones."""
        return self._joined(self._expected_day, first, steps)

    def _joined(self, day: Callable[[int], HomeSeries], first: int, steps: int) -> HomeSeries:
        length = self.clock.steps_per_day
        pieces = [
            (day(number), slice(max(first - number * length, 0), first + steps - number * length))
            for number in range(first // length, (first + steps - 1) // length + 1)
        ]
        if len(pieces) == 1:
            return {name: values[pieces[0][1]].copy() for name, values in pieces[0][0].items()}
        return {
            name: np.concatenate([series[name][rows] for series, rows in pieces])
            for name in pieces[0][0]
        }

    def _make_true_day(self, number: int) -> HomeSeries:
        households, length = self._homes.households, self.clock.steps_per_day
        start = self.clock.local(number * length + self._dawn_step)
        by_home = habits_of_many(households, self.study.seed, start, length, self.clock.step_s)
        return {name: np.ascontiguousarray(values.T) for name, values in by_home.items()}

    def _make_expected_day(self, number: int) -> HomeSeries:
        means = expected_use(self._homes.households, *self._day(number))
        series = {name: np.ascontiguousarray(means[name].T) for name in USES}
        return series | self._visits.expected_day(number)

    def _day(self, number: int) -> tuple[datetime, int, int]:
        length = self.clock.steps_per_day
        return self.clock.local(number * length), length, self.clock.step_s

    def _measured(self, source: SeriesFile, quantity: Any, stands_for: Any) -> np.ndarray:
        clock = self.clock
        series = read_series(source, quantity, clock.utc_offset_h, stands_for=stands_for)
        after = self.stop - clock.steps
        values = series.resample(clock.start, clock.steps, clock.step_s, after=after)
        self.files.append(source.file)
        self.notes += [f"{source.file.name}: {note}" for note in series.notes]
        return np.concatenate([np.full(-self.first, np.nan), values])

    def _load_kw(self, load: Load, role: Literal["load", "generator"]) -> np.ndarray:
        """Generation is negative. A hub's exchange has its own sign, in either role."""
        if load.hub is not None:
            return load.scale * self._hub_kw(load.hub, load.schedule)
        if load.series is None:
            return np.full(self.stop - self.first, np.nan)
        # Scaled first, so that the size which the reader judges is the size that is used.
        scaled = load.series.model_copy(update={"scale": load.series.scale * load.scale})
        return self._measured(scaled, "power", role) * (1 if role == "load" else -1)

    def _hub_kw(self, name: str, schedule: str) -> np.ndarray:
        if (name, schedule) not in self._hubs:
            period = self.clock.local(self.first), self.stop - self.first, self.clock.step_s
            climate = self._is_southern, self.study.weather.shift_k
            p_kw, notes, files = HUBS.get("load")(name, schedule, *period, *climate)
            self._hubs[name, schedule] = p_kw
            self.notes += notes
            self.files += files
        return self._hubs[name, schedule]

    def _measured_uses(self) -> list[tuple[str, np.ndarray, np.ndarray]]:
        uses = []
        for kind in self._homes.kinds:
            of_kind = self._homes.of_kind(kind)
            if kind.measured.electricity:
                p_kw = self._measured(kind.measured.electricity, "power", "appliances")
                uses += [("appliances_kw", of_kind, p_kw), ("lighting_kw", of_kind, 0 * p_kw)]
            if kind.measured.hot_water:
                flow = self._measured(kind.measured.hot_water, "water", "hot water")
                uses.append(("hot_water_l_per_s", of_kind, flow))
        return uses

    def _cars(self, station: Station, seed: int, logged: Arrivals) -> Cars:
        """The warm-up has no logged vehicles, since a record need not cover it."""
        clock, lead, others = self.clock, self.clock.lead_in_steps, station.without_logged
        drawn = draw_arrivals(others, seed, clock.start, self.stop * clock.step_s)
        return Cars(
            draw_arrivals(others, seed, clock.local(-lead), lead * clock.step_s),
            Arrivals.together([drawn, logged]),
        )

    def _logged(self, station: Station) -> Arrivals:
        clock, found = self.clock, []
        for fleet, (log, mean_kg) in station.logs.items():
            tank_kg = station.fleets.each[fleet].tank_kg if station.model == "commercial" else None
            events = read_events(log, clock.utc_offset_h, tank_kg=tank_kg)
            times_s, asked_kg = events.between(clock.start, clock.local(clock.steps))
            self.files.append(log.file)
            self.notes += [f"{log.file.name}: {note}" for note in events.notes]
            if asked_kg is None:
                self.notes.append(
                    f"The arrivals give no amounts: each car asks for {mean_kg:.3g} kg."
                )
                asked_kg = np.full(len(times_s), mean_kg)
            found.append(Arrivals(times_s, asked_kg, fleet))
        return Arrivals.together(found)
