"""The two ways in which homes are computed, behind one interface: FMUs, and twins as arrays."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from buildings.cache import digest
from buildings.dwelling.ports import COOLING_OFFSET, LIMIT
from buildings.engine.install import find_install
from buildings.fmu.describe import describe_fmu
from buildings.fmu.export import export_fmu, zone_step_s
from buildings.fmu.group import FmuGroup, Member
from buildings.ports import HOME_INPUTS
from buildings.reduced.fleet import TwinFleet
from buildings.reduced.outdoors import Outdoors
from buildings.reduced.twin import Twin
from buildings.scratch import scratch_folder
from cosim.assets.ahead import Given
from cosim.assets.base import Context
from cosim.assets.conditions import outdoors_of
from cosim.assets.population import HomeKind, Population
from cosim.assets.ports import kind_member, member_ports
from cosim.errors import InputError, errors_for_key
from cosim.machine import homes_at_once
from cosim.state import Stateful

HEAT_OFFER = "recovered_heat_offer_kw"
WEATHER_PORTS = ("outdoor_degc", "wind_m_per_s", "ghi_w_per_m2")


def fmu_time_s(context: Context, step: int) -> float:
    """FMU time counts from 1 January of the year in which the warm-up begins."""
    return (context.clock.local(step) - datetime(_first_day(context).year, 1, 1)).total_seconds()


def _first_day(context: Context) -> date:
    return context.clock.local(context.timeline.first).date()


def _write_weather(context: Context, path: Path, steps_per_hour: int | None) -> None:
    """The EPW file that EnergyPlus is given for the run and its warm-up."""
    last_day = context.clock.local(context.clock.steps - 1).date()
    context.weather.write_epw(path, _first_day(context), last_day, steps_per_hour=steps_per_hour)


def open_group(context: Context, members: list[Member], first_step: int) -> FmuGroup:
    """An FMU from EnergyPlusToFMU that holds no weather is given the study's."""
    run, first_day, weather_file = context.run, _first_day(context), None
    packed = [describe_fmu(path).packed for path in {member.path for member in members}]
    with ExitStack() as stack:
        if steps_s := [model.step_s for model in packed if model and not model.weather]:
            weather_file = stack.enter_context(scratch_folder("weather")) / "weather.epw"
            per_hour = 3600 // steps_s[0] if len(set(steps_s)) == 1 else None
            _write_weather(context, weather_file, per_hour)
        return FmuGroup(
            members,
            start_s=fmu_time_s(context, first_step),
            stop_s=fmu_time_s(context, context.clock.steps),
            importer=run.importer,
            workers=run.workers or homes_at_once(),
            timeout_s=run.timeout_s,
            start_timeout_s=run.start_timeout_s,
            year=first_day.year,
            weather_file=weather_file,
        )


def input_ports(kind: HomeKind) -> set[str]:
    if kind.engine == "fmu":
        return set(member_ports(kind_member(kind.name, kind.keys))[0]) - set(WEATHER_PORTS)
    if kind.is_ordinary:
        return {*HOME_INPUTS, LIMIT, COOLING_OFFSET}
    if kind.house is not None:
        return {*HOME_INPUTS, *[HEAT_OFFER] * kind.house.recovered_heat}
    return {port.name for port in kind.model().inputs}


def energyplus_identity(context: Context, population: Population, homes: np.ndarray) -> str:
    """A hash of all that the outputs of these EnergyPlus homes depend on, besides their inputs."""
    clock, of_model, rows_per_hour = context.clock, {}, set()
    models = [population.model_of(home) for home in homes]
    for model in {id(model): model for model in models}.values():
        files = [(name, digest(Path(path).read_bytes())) for name, path in model.files.items()]
        of_model[id(model)] = digest(repr((model.idf_text, model.inputs, model.outputs, files)))
        rows_per_hour.add(3600 // zone_step_s(model))
    with scratch_folder("weather") as folder:
        path, weather = folder / "weather.epw", b""
        for per_hour in sorted(rows_per_hour):
            _write_weather(context, path, per_hour)
            weather += path.read_bytes()
    engine = repr((find_install().build, context.run.importer, clock))
    return digest(engine, weather, *(of_model[id(model)] for model in models))


class FmuHomes(Stateful):
    """Every home is an FMU instance with a process of its own."""

    def __init__(
        self, context: Context, population: Population, homes: np.ndarray, step_s: int = 0
    ) -> None:
        self.homes, self._context, self._population = homes, context, population
        self._step_s = step_s or context.clock.step_s
        with ExitStack() as stack:
            folder = stack.enter_context(scratch_folder("homes"))
            self._exported: dict[int, Path] = {}
            members = [self._member(home, folder) for home in homes]
            self.group = stack.enter_context(open_group(context, members, context.timeline.first))
            self._stack = stack.pop_all()

    def _member(self, home: int, folder: Path) -> Member:
        context = self._context
        name, kind = self._population.names[home], self._population.kind_of(home)
        if kind.engine == "fmu":
            return kind_member(name, kind.keys)
        model, weather = self._population.model_of(home), folder / "weather.epw"
        if id(model) not in self._exported:  # homes of one model share its start and warm-up
            _write_weather(context, weather, 3600 // zone_step_s(model))
            self._exported[id(model)] = export_fmu(
                model,
                weather,
                folder / f"home-{len(self._exported)}.fmu",
                year=_first_day(context).year,
                step_s=self._step_s,
            )
        return Member(name, self._exported[id(model)])

    def step(
        self, step: int, inputs: Mapping[str, np.ndarray], outdoors: Outdoors
    ) -> dict[str, np.ndarray]:
        [outputs] = self.steps(step, [(inputs, outdoors)])
        return outputs

    def steps(self, first: int, given: list[Given]) -> Iterator[dict[str, np.ndarray]]:
        rows = [
            {name: getattr(outdoors, name) for name in WEATHER_PORTS} | dict(inputs)
            for inputs, outdoors in given
        ]
        return self.group.steps(fmu_time_s(self._context, first), self._context.clock.step_s, rows)

    def close(self) -> None:
        self._stack.close()

    def provenance(self) -> dict[str, Any]:
        messages = self.group.messages()
        severe = {name: said.text for name, said in messages.items() if said.severes}
        return {
            "fmi_importer": self.group.importer,
            "warnings": sum(said.warnings for said in messages.values()),
            "severe_errors": sum(said.severes for said in messages.values()),
            "first_severe_errors": dict(list(severe.items())[:3]),
        }


class TwinHomes(Stateful):
    """All homes are rows of one reduced-order fleet."""

    STATE = ("fleet",)

    def __init__(
        self, context: Context, population: Population, homes: np.ndarray, twins: Mapping[str, Twin]
    ) -> None:
        self.homes = homes
        own = [twins[population.kind_of(home).name] for home in homes]
        self.fleet = TwinFleet(own, context.clock.step_s)
        day = context.timeline.window(
            context.timeline.first, context.clock.steps_per_day, homes=False
        )
        self.fleet.warm_up(day.outdoors)
        kinds = population.kinds
        index = population.kind_index[homes]
        highest = [k.house.recovered_heat_max_tank_degc if k.house else 0.0 for k in kinds]
        self._heated_up_to_degc = np.array(highest)[index]
        has_output = {
            name: np.array([k.name in twins and name in twins[k.name].outputs for k in kinds])[
                index
            ]
            for name in {name for twin in twins.values() for name in twin.outputs}
        }
        self._outputs = set(has_output)
        self._lacks = {name: ~has for name, has in has_output.items() if not has.all()}

    def step(
        self, step: int, inputs: Mapping[str, np.ndarray], outdoors: Outdoors
    ) -> dict[str, np.ndarray]:
        outputs = self.fleet.step(
            {name: inputs[name] for name in HOME_INPUTS},
            outdoors,
            offered_kw=inputs.get(HEAT_OFFER, 0.0),
            offered_up_to_degc=self._heated_up_to_degc,
        )
        for name, lacks in self._lacks.items():
            outputs[name][lacks] = np.nan
        return {name: values for name, values in outputs.items() if name in self._outputs}

    def close(self) -> None:
        pass

    def provenance(self) -> dict[str, Any]:
        return {}


@contextmanager
def weather_to_fit(context: Context) -> Iterator[Path]:
    """An EPW file of the study's whole year, or of its days if the weather has no more."""
    weather, clock = context.weather, context.clock
    with scratch_folder("twin") as folder:
        path, year = Path(folder, "weather.epw"), clock.start.year
        try:
            weather.write_epw(path, date(year, 1, 1), date(year, 12, 31))
        except InputError:
            last_day = clock.local(context.timeline.stop - 1).date()
            weather.write_epw(path, _first_day(context), last_day)
        yield path


def twin_of(context: Context, kind: HomeKind) -> Twin:
    """A kind's twin, fitted to EnergyPlus runs on the study's weather, or from the cache.

    Where EnergyPlus cannot run, a bundled house has a bundled twin, and the run's notes say so.
    """
    from buildings.engine.install import why_no_engine
    from buildings.house.bundled import fitted_twins
    from buildings.reduced.identify import identify

    if kind.house and why_no_engine() and kind.house in fitted_twins():
        return fitted_twins()[kind.house]
    clock, outdoors_for = context.clock, partial(outdoors_of, context.weather)
    with errors_for_key(f"the twin of {kind.name}"), weather_to_fit(context) as path:
        return identify(kind.model(), path, outdoors_for, clock.step_s, clock.start)
