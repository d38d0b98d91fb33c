"""Many FMUs stepped together on several cores, with one array for each port."""

import contextlib
import math
import select
import shutil
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from buildings.errors import EngineError, ModelError
from buildings.fmu._host import Host
from buildings.fmu._members import Hosted, InProcess
from buildings.fmu.describe import FmuDescription, _unpack, describe_fmu
from buildings.fmu.load import Fmu, Importer, Messages, Value, _choose_importer, _convert

MAX_MEMBERS = 10_000
_LOOK_EVERY_MS = 100
_STATE_ENDINGS = ("_degc", "_kwh", "_bar")


@dataclass(frozen=True)
class Link:
    """The FMU's `variable` behind a port.

    A value becomes ``value * scale + offset`` as it crosses, into the FMU for an input and out of
    it for an output.
    """

    variable: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Member:
    """The FMU at ``path``, which its group knows as ``name``.

    ``ports`` maps the group's names to the FMU's variables; its other inputs and outputs keep
    their own names. ``parameters`` replaces start values.
    """

    name: str
    path: Path
    ports: Mapping[str, Link | str] = field(default_factory=dict)
    parameters: Mapping[str, Value] = field(default_factory=dict)


class FmuGroup:
    """Starts all ``members``, ready to step from ``start_s``. Close it, or use it in ``with``.

    ``stop_s`` is the end of the run on the FMUs' clock, or None if it is open. ``importer`` is as
    in ``load_fmu``.

    At most ``workers`` members compute at a time. ``timeout_s`` is what one member may take for
    its own step, and ``start_timeout_s`` for its start. A member that fails, dies or overruns
    raises EngineError, and one that cannot be used as given ModelError; both name it.

    ``importers`` has the importer of each member, and ``importer`` all of them, joined by "+".

    Another tool's FMU is initialised with the inputs of the first step, and so only when that
    step is asked for. For one from EnergyPlusToFMU, time counts from New Year of ``year``, or in
    its own calendar, and it gets ``weather_file`` if it holds none.
    """

    def __init__(
        self,
        members: Sequence[Member | tuple[str, Path]],
        *,
        start_s: float,
        stop_s: float | None,
        importer: Importer = "auto",
        workers: int = 1,
        timeout_s: float = 60.0,
        start_timeout_s: float = 600.0,
        year: int | None = None,
        weather_file: Path | None = None,
    ) -> None:
        given = [member if isinstance(member, Member) else Member(*member) for member in members]
        self.names = tuple(member.name for member in given)
        _check_group(self.names, workers, timeout_s, start_timeout_s)
        self._workers, self._timeout_s = workers, timeout_s
        self._start_timeout_s, self._year = start_timeout_s, year
        self._time_s, self._stop_s = start_s, math.inf if stop_s is None else stop_s
        paths = [Path(member.path).resolve() for member in given]
        descriptions = {path: describe_fmu(path) for path in dict.fromkeys(paths)}
        chosen = {path: _choose_importer(importer, found) for path, found in descriptions.items()}
        self.importers = {name: chosen[path] for name, path in zip(self.names, paths, strict=True)}
        self.importer = "+".join(sorted(set(chosen.values()), reverse=True))
        links = [_links(m, descriptions[path]) for m, path in zip(given, paths, strict=True)]
        self._packed = [found.packed for found in descriptions.values() if found.packed]
        self._inputs = _Wiring([inputs for inputs, _ in links])
        self._outputs = _Wiring([outputs for _, outputs in links])
        self.input_names, self.output_names = self._inputs.names, self._outputs.names
        self._members: list[InProcess | Hosted] = []
        self._usable = False
        with contextlib.ExitStack() as opened:
            third_party = {chosen[path] for path, d in descriptions.items() if not d.is_energyplus}
            host = opened.enter_context(contextlib.closing(Host(set(third_party), len(given))))
            folders = {path: host.folder / f"fmu-{n}" for n, path in enumerate(descriptions)}
            for path, folder in folders.items():
                _unpack(path, folder)
                if weather_file and (packed := descriptions[path].packed) and not packed.weather:
                    shutil.copyfile(weather_file, folder / "resources" / "weather.epw")
            for name, path, outputs in zip(self.names, paths, self._outputs.variables, strict=True):
                where = descriptions[path], folders[path], chosen[path], name
                if descriptions[path].is_energyplus:
                    self._members.append(InProcess(Fmu(*where), outputs, timeout_s))
                else:
                    self._members.append(Hosted(host, *where, outputs, timeout_s))
                opened.callback(self._members[-1].close)
            # The first member of each FMU pays for its warm-up, so those go first, side by side.
            firsts = {path: index for index, path in reversed(list(enumerate(paths)))}
            self._first_answers = self._run(
                dict.fromkeys([*sorted(firsts.values()), *range(len(given))]),
                lambda index: self._members[index].begin(start_s, stop_s, given[index].parameters),
                start_timeout_s,
                "while starting",
            )
            self._waiting = {n: m for n, m in enumerate(self._members) if isinstance(m, Hosted)}
            self._opened = opened.pop_all()
        self._usable = True

    @property
    def initial_outputs(self) -> dict[str, NDArray[np.float64]]:
        """The outputs before the first step. Read before it, they start from the start values."""
        if self._waiting:
            self._check_usable()
            self._initialize(lambda index: ((), []))
        return self._as_ports(self._first_answers)

    def step(
        self, time_s: float, step_s: float, inputs: Mapping[str, ArrayLike]
    ) -> dict[str, NDArray[np.float64]]:
        """Set the inputs, take one step and return new arrays of outputs, one element a member.

        An input that is NaN or left out keeps its last value, and one that a member lacks is
        passed over. An output that a member lacks is NaN.
        """
        [outputs] = self.steps(time_s, step_s, [inputs])
        return outputs

    def steps(
        self, time_s: float, step_s: float, inputs: Sequence[Mapping[str, ArrayLike]]
    ) -> Iterator[dict[str, NDArray[np.float64]]]:
        """A ``step`` of ``step_s`` from ``time_s`` for each of ``inputs``, with the same outputs.

        Each member takes all of them in a row, which is quicker. If one fails, the outputs of the
        steps before are given first.
        """
        self._check_usable()
        time_s, step_s, span_s = float(time_s), float(step_s), step_s * len(inputs)
        if not (abs(time_s - self._time_s) < 1e-3 and 0 < span_s < self._stop_s - time_s + 1e-3):
            raise ModelError(
                f"A step of {span_s:.10g} s from {time_s:.10g} s was asked for, but the group is "
                f"at {self._time_s:.10g} s and stops at {self._stop_s:.10g} s."
            )
        timeout_s = self._timeout_s
        for packed in self._packed:
            packed.check_step(step_s)
            if packed.restart_days(time_s, time_s + span_s, self._year):
                timeout_s = self._timeout_s + self._start_timeout_s
        tables = np.array([self._input_table(each) for each in inputs])
        has_gaps = np.isnan(tables[:, self._inputs.present]).any()
        rows = tables.tolist()

        def given(index: int, turn: int = 0) -> tuple[Sequence[str], list[float]]:
            names: Sequence[str] = self._inputs.variables[index]
            row = rows[turn][index]
            values = [row[column] for column in self._inputs.columns[index]]
            if has_gaps:
                names = [n for n, value in zip(names, values, strict=True) if not math.isnan(value)]
                values = [value for value in values if not math.isnan(value)]
            return names, values

        def ask(index: int, turn: int) -> None:
            self._members[index].step(time_s + turn * step_s, step_s, *given(index, turn))

        if self._waiting:
            self._initialize(given)
        self._usable = False
        answers, fault = self._in_turns(
            range(len(self._members)),
            ask,
            len(inputs),
            timeout_s,
            lambda turn: f"in the step from {time_s + turn * step_s:.10g} s",
        )
        self._time_s, self._usable = time_s + span_s, fault is None
        return self._then(answers, fault)

    def _then(
        self, answers: list[list[list[float]]], fault: Exception | None
    ) -> Iterator[dict[str, NDArray[np.float64]]]:
        yield from map(self._as_ports, answers)
        if fault is not None:
            raise fault

    def messages(self) -> dict[str, Messages]:
        """Each member's warnings and severe errors. They are complete after ``close``."""
        return {n: member.messages() for n, member in zip(self.names, self._members, strict=True)}

    def close(self) -> None:
        """End every process and remove the scratch folders. A second call does nothing.

        After a sound run each member is terminated in good order, and may yet raise EngineError.
        """
        sound, self._usable = self._usable, False
        with self._opened:
            for member in self._members if sound else ():
                member.end()
                member.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._usable = self._usable and error_type is None
        self.close()

    def _check_usable(self) -> None:
        if not self._usable:
            raise EngineError("The group has failed or been closed, and cannot step.")

    def _initialize(self, given: Callable[[int], tuple[Sequence[str], list[float]]]) -> None:
        """Initialise the members that wait for their first inputs."""

        def ask(index: int) -> None:
            outputs = zip(self._outputs.columns[index], self._outputs.variables[index], strict=True)
            states = [v for port, v in outputs if self.output_names[port].endswith(_STATE_ENDINGS)]
            inputs = dict(zip(*given(index), strict=True))
            self._waiting[index].initialize(inputs, self._year, states)

        self._usable = False
        answers = self._run(self._waiting, ask, self._start_timeout_s, "while starting")
        for index in self._waiting:
            self._first_answers[index] = answers[index]
        self._waiting, self._usable = {}, True

    def _input_table(self, inputs: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        table = np.full(self._inputs.present.shape, np.nan)
        for column, name in enumerate(self.input_names):
            if name in inputs:
                values = np.asarray(inputs[name], dtype=float)
                if values.shape not in ((), (len(table),)):
                    raise ModelError(f"{name} has the shape {values.shape}; expected {len(table)}.")
                table[:, column] = values
        for index, column in np.argwhere(np.isinf(table) & self._inputs.present):
            raise ModelError(f"{self.names[index]}: {self.input_names[column]} is infinite.")
        return table * self._inputs.scale + self._inputs.offset

    def _run(
        self, order: Iterable[int], ask: Callable[[int], None], timeout_s: float, when: str
    ) -> list[list[float]]:
        """Keep ``workers`` members busy until each has answered once."""
        answers, fault = self._in_turns(order, lambda n, _: ask(n), 1, timeout_s, lambda _: when)
        if fault is not None:
            raise fault
        return answers[0]

    def _in_turns(
        self,
        order: Iterable[int],
        ask: Callable[[int, int], None],
        turns: int,
        timeout_s: float,
        when: Callable[[int], str],
    ) -> tuple[list[list[list[float]]], Exception | None]:
        """The answers by (turn, member), up to the first turn in which one fails, and its fault."""
        waiting, watch = list(order)[::-1], select.poll()
        busy: dict[int, tuple[int, int, float]] = {}  # by descriptor: member, turn, time of asking
        answers: list[list[list[float]]] = [[[]] * len(self._members) for _ in range(turns)]
        done: list[tuple[int, int]] = []
        clock_s, fault = 0.0, None

        def fail(turn: int, error: Exception) -> None:
            nonlocal turns, fault
            if turn < turns:
                turns, fault = turn, error

        def begin(index: int, turn: int) -> None:
            try:
                ask(index, turn)
            except (EngineError, ModelError) as error:
                return fail(turn, error)
            busy[self._members[index].descriptor] = index, turn, clock_s
            watch.register(self._members[index].descriptor, select.POLLIN)

        while turns:
            going_on = sum(turn + 1 < turns for _, turn in done)
            while turns and waiting and len(busy) + going_on < self._workers:
                begin(waiting.pop(), 0)
            for index, turn in done:
                try:
                    answers[turn][index] = self._members[index].outputs()
                except (EngineError, ModelError) as error:
                    fail(turn, error)
                if turn + 1 < turns:
                    begin(index, turn + 1)
            done = []
            if not (busy and turns):
                if waiting:
                    continue
                break
            before_s = time.monotonic()
            ready = watch.poll(_LOOK_EVERY_MS)
            # A long gap means that we were suspended, perhaps with the members: it does not count.
            clock_s += min(time.monotonic() - before_s, 5e-3 * _LOOK_EVERY_MS)
            done = [busy.pop(descriptor)[:2] for descriptor, _ in ready]
            for descriptor, _ in ready:
                watch.unregister(descriptor)
            for descriptor, (index, turn, asked_s) in list(busy.items()):
                if clock_s - asked_s > timeout_s:
                    silent = f"{self.names[index]}: no answer within {timeout_s:g} s"
                    fail(turn, EngineError(f"{silent}, {when(turn)}."))
                    del busy[descriptor]
                    watch.unregister(descriptor)
        return answers[:turns], fault

    def _as_ports(self, answers: list[list[float]]) -> dict[str, NDArray[np.float64]]:
        table = np.full(self._outputs.present.shape, np.nan)
        table[self._outputs.present] = [value for answer in answers for value in answer]
        table = table * self._outputs.scale + self._outputs.offset
        return {name: table[:, column].copy() for column, name in enumerate(self.output_names)}


class _Wiring:
    """The inputs, or the outputs, of all members: a row for each member, a column for each port."""

    def __init__(self, members: list[dict[str, Link]]) -> None:
        self.names = tuple(dict.fromkeys(name for links in members for name in links))
        shape = len(members), len(self.names)
        self.present = np.zeros(shape, dtype=bool)
        self.scale, self.offset = np.ones(shape), np.zeros(shape)
        self.columns = [[c for c, n in enumerate(self.names) if n in links] for links in members]
        self.variables: list[tuple[str, ...]] = []
        for row, (links, columns) in enumerate(zip(members, self.columns, strict=True)):
            ordered = [links[self.names[column]] for column in columns]
            self.variables.append(tuple(link.variable for link in ordered))
            self.present[row, columns] = True
            self.scale[row, columns] = [link.scale for link in ordered]
            self.offset[row, columns] = [link.offset for link in ordered]


def check_member(member: Member, importer: Importer = "auto") -> FmuDescription:
    """Raise the ModelError that a group would, but run nothing. Returns the FMU's description."""
    description = describe_fmu(member.path)
    _choose_importer(importer, description)
    _links(member, description)
    if description.packed:
        description.packed.check_program()
    return description


def _links(member: Member, fmu: FmuDescription) -> tuple[dict[str, Link], dict[str, Link]]:
    """A member's inputs and outputs, by the group's names."""
    inputs: dict[str, Link] = {}
    outputs: dict[str, Link] = {}
    try:
        for name, target in member.ports.items():
            link = Link(target) if isinstance(target, str) else target
            variable = fmu.variable(link.variable)
            if variable.is_array:
                raise ModelError(
                    f"{name}: {variable.name!r} is an array; expected {variable.elements}."
                )
            if not variable.is_number:
                raise ModelError(f"{name}: {variable.name!r} is not one number.")
            if not (math.isfinite(link.scale) and math.isfinite(link.offset)):
                raise ModelError(f"{name}: scale and offset must be finite.")
            if variable.causality == "parameter":
                raise ModelError(f"{name}: {variable.name!r} is a parameter; expected a port.")
            if any(other.variable == variable.name for other in inputs.values()):
                raise ModelError(f"{name}: another port sets {variable.name!r} already.")
            link = replace(link, variable=variable.name)
            (inputs if variable.causality == "input" else outputs)[name] = link
        for name, value in member.parameters.items():
            if fmu.variable(name).start is None:
                raise ModelError(f"{name!r} has no start value to replace.")
            if not isinstance(value, str) and not math.isfinite(value):
                raise ModelError(f"{name!r} is given {value}; expected a finite number.")
            _convert("parameters", fmu.variable(name), value)
    except ModelError as error:
        raise ModelError(f"{member.name}: {error}") from None
    linked = {link.variable for link in (*inputs.values(), *outputs.values())}
    for links, variables in ((inputs, fmu.inputs), (outputs, fmu.outputs)):
        for variable in variables:
            if variable.name not in linked:
                links.setdefault(variable.name, Link(variable.name))
    return inputs, outputs


def _check_group(names: Sequence[str], workers: int, *timeouts_s: float) -> None:
    if not 1 <= len(names) <= MAX_MEMBERS:
        raise ModelError(f"The group has {len(names):,} members; expected 1 to {MAX_MEMBERS:,}.")
    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(f"{count} members of the group are called {name!r}.")
    if workers < 1:
        raise ModelError(f"workers is {workers}; expected 1 or more.")
    if not all(timeout_s > 0 for timeout_s in timeouts_s):
        raise ModelError(f"The time-outs are {timeouts_s} s; expected more than 0.")
