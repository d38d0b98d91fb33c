"""Further loads and generators: series, FMUs, hubs, users' assets and joined simulators."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from buildings.errors import EngineError
from buildings.fmu.group import FmuGroup, Link, Member
from cosim.assets.base import Asset, Context
from cosim.assets.engines import WEATHER_PORTS, fmu_time_s, open_group
from cosim.assets.ports import in_port_units
from cosim.errors import SimulationError
from cosim.signals import Command, Input, Output, Signal, of_kind
from cosim.study.schema import Load


def load_member(name: str, load: Load) -> tuple[Member, list[str]]:
    """The FMU of a load, whose ``p_kw`` includes the load's scale, and notes on its units."""
    assert load.fmu is not None
    ports: dict[str, Link | str] = {"p_kw": Link(load.output, load.scale), **load.inputs}  # type: ignore[dict-item]
    return in_port_units(Member(name, load.fmu, ports, load.parameters), load.units)


def load_signals(loads: Mapping[str, Load]) -> tuple[Signal, ...]:
    own = [name for name, load in loads.items() if load.asset]
    return (
        *(Input(f"load-{name}.p_kw", "kW", sources=(f"asset-{name}.p_kw",)) for name in own),
        Output("p_kw", "kW", "Of each, with generation negative"),
        Output("total_kw", "kW", "Of all"),
    )


class OwnAsset(Asset):
    """What a user's asset subclasses. It gives the output ``p_kw``, which is that of its load.

    A controller names its commands ``LOAD.COMMAND``. Its outputs are columns of the loads' table.
    """

    def __init__(self, name: str, settings: Any, context: Context) -> None:
        super().__init__(name, settings, context)
        self.command_prefix = f"{name.removeprefix('asset-')}."
        self.latest = {"record": {output.name: np.nan for output in of_kind(Output, self.signals)}}

    def advance(self, step: int, given: Mapping[str, Any]) -> Mapping[str, Any]:
        when, columns = self.context.clock.label(step), self.latest["record"]
        commands = {
            command.name: command.checked(given[command.name], [self.command_prefix[:-1]], when)[0]
            for command in of_kind(Command, self.signals)
            if command.name in given
        }
        outputs = super().advance(step, {**given, **commands})
        if missing := [name for name in columns if name not in outputs]:
            raise SimulationError(f"{when}: {self.command_prefix[:-1]!r} gave no {missing[0]}")
        self.latest = {**outputs, "record": {name: float(outputs[name]) for name in columns}}
        return self.latest


class Loads(Asset):
    """``settings`` has every load and generator by its name, and ``generators`` names the latter.

    In the warm-up a series stays at its first value, and joined simulators are off. FMUs live
    through all of it, as the homes do.
    """

    STATE = ()

    def __init__(
        self, name: str, settings: Mapping[str, Load], context: Context, generators: Collection[str]
    ) -> None:
        super().__init__(name, settings, context)
        self.children = tuple(f"load-{name}" for name, load in settings.items() if load.joined)
        self.signals = load_signals(settings)
        self._sign = np.array([-1 if name in generators else 1 for name in settings])
        self._is_fmu = np.array([load.fmu is not None for load in settings.values()], dtype=bool)
        self._group: FmuGroup | None = None
        self._fmu_step = context.timeline.first
        if members := [load_member(name, v)[0] for name, v in settings.items() if v.fmu]:
            try:
                self._group = open_group(context, members, self._fmu_step)
            except EngineError as error:
                raise SimulationError(f"A load failed to start: {error}") from None

    @property
    def can_snapshot(self) -> bool:
        return self._group is None

    def step(self, step: int, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        clock, timeline = self.context.clock, self.context.timeline
        p_kw = timeline.now(step).loads_kw[0].copy()
        if step < 0 and len(p_kw):
            first_kw = timeline.window(0, 1, homes=False).loads_kw[0]
            p_kw = np.nan_to_num(np.where(np.isnan(p_kw), first_kw, p_kw))
        if self._group is not None:
            for earlier in range(self._fmu_step, step):  # the warm-up before the feeder joins
                self._fmus_kw(self._group, earlier)
            p_kw[self._is_fmu] = self._fmus_kw(self._group, step) * self._sign[self._is_fmu]
        for index, (name, load) in enumerate(self.settings.items()):
            if (given_kw := inputs.get(f"load-{name}.p_kw")) is not None:
                p_kw[index] = given_kw * load.scale * self._sign[index]
            if not np.isfinite(p_kw[index]):
                hint = " Connect a simulator to it through `join`." * load.joined
                raise SimulationError(f"{clock.label(step)}: {name!r} gave no finite power.{hint}")
        return {"p_kw": p_kw, "total_kw": float(p_kw.sum())}

    def _fmus_kw(self, group: FmuGroup, step: int) -> np.ndarray:
        context, self._fmu_step = self.context, step + 1
        outdoors = context.timeline.now(step).outdoors
        weather = {name: getattr(outdoors, name)[0] for name in WEATHER_PORTS}
        try:
            return group.step(fmu_time_s(context, step), context.clock.step_s, weather)["p_kw"]
        except EngineError as error:
            raise SimulationError(f"{context.clock.label(step)}: {error}") from None

    def close(self) -> None:
        if self._group is not None:
            try:
                self._group.close()
            except EngineError as error:
                raise SimulationError(f"A load failed as it ended: {error}") from None
