"""One co-simulation FMU, in this process, through pyfmi or FMPy. Both give the same results."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from buildings.errors import EngineError, ModelError
from buildings.fmu._description import FAULT, REASON
from buildings.fmu._importers import Fmpy, Pyfmi, SimulationEndedError
from buildings.fmu._whole_days import WholeDays
from buildings.fmu.describe import FmuDescription, Variable, _unpack, describe_fmu
from buildings.scratch import scratch_folder

Importer = Literal["auto", "pyfmi", "fmpy"]
Value = float | bool | str

_MODEL_FAULT = 2  # as in shim.c
_KEPT_LINES, _QUOTED_LINES = 500, 5


@dataclass(frozen=True)
class Messages:
    """How many warnings and severe errors a model has reported, and the text of the first ones."""

    warnings: int = 0
    severes: int = 0
    text: str = ""


def load_fmu(path: Path, importer: Importer = "auto", name: str | None = None) -> "Fmu":
    """Unpack and instantiate the FMU at `path`. `name` is what messages call it.

    `importer` is ``"pyfmi"``, ``"fmpy"``, or ``"auto"`` for pyfmi where it can be used. The FMU's
    binary runs in this process. ``FmuGroup`` shields the caller from one that may crash.
    """
    description = describe_fmu(path)
    with contextlib.ExitStack() as scratch:
        folder = scratch.enter_context(scratch_folder("fmu"))
        _unpack(description.path, folder)
        fmu = Fmu(description, folder, importer, name or description.model_name)
        fmu._scratch = scratch.pop_all()
    return fmu


class Fmu:
    """An instance of an FMU, made by ``load_fmu`` from its ``description`` and unpacked ``folder``.

    ``importer`` is the one that was used, and ``name`` is what messages call the instance.
    Call ``initialize``; then ``set``, ``do_step`` and ``get`` for each step; then ``close``.
    A call that is refused raises ModelError; a model that fails raises EngineError.
    """

    def __init__(
        self, description: FmuDescription, folder: Path, importer: Importer, name: str
    ) -> None:
        self.description, self.name = description, name
        self.importer = _choose_importer(importer, description)
        self._scratch = contextlib.ExitStack()
        self._getters: dict[tuple[str, ...], list[tuple[list[int], Callable[..., Any], str]]] = {}
        self._setters: dict[tuple[str, ...], list[tuple[list[int], Callable[..., Any], str]]] = {}
        self._lines: list[str] = []
        self._last_errors: list[str] = []
        self._warnings = self._severes = 0
        self._running = self._closed = False
        self._final_messages = Messages()
        self._stop_s: float | None = None
        self._calls: Any
        try:
            importer_class = Pyfmi if self.importer == "pyfmi" else Fmpy
            if description.packed:
                self._calls = WholeDays(importer_class, description, folder, name, self._log)
            else:
                self._calls = importer_class(description, folder, name, self._log, folder)
        except ModelError as error:
            raise ModelError(f"{name}: {error}") from None
        except Exception as error:
            reason = "\n".join([str(error), *self._last_errors])
            raise ModelError(f"{name}: cannot load {description.path}: {reason}") from None

    def initialize(
        self,
        start_s: float,
        stop_s: float | None = None,
        parameters: Mapping[str, Value] | None = None,
        *,
        inputs: Mapping[str, Value] | None = None,
        year: int | None = None,
        states: Collection[str] = (),
    ) -> None:
        """``parameters`` replaces the start values of parameters, inputs or states.

        ``inputs`` are those of the first step. They are set in Initialization Mode, so that a
        model that starts in a steady state finds the right one.

        The rest is for an FMU from EnergyPlusToFMU. Time counts from New Year of ``year``, or in
        the FMU's own calendar. A step that takes several of its own gives the means of the
        outputs, but the last value of temperatures and of the outputs named in ``states``.
        """
        first: dict[str, Value] = {}
        for name, value in (parameters or {}).items():
            self.set([name], [value])
            if self.description.variable(name).causality == "input":
                first[name] = value
        first |= inputs or {}
        if isinstance(self._calls, WholeDays):
            self._calls.year, self._calls.states = year, states
        self._stop_s = stop_s and float(stop_s)
        set_inputs = functools.partial(self.set, list(first), list(first.values()))
        self._call(self._calls.initialize, float(start_s), self._stop_s, set_inputs)
        self._running = True

    def set(self, names: Sequence[str], values: Sequence[Value]) -> None:
        """Give each of the variables `names` its value, in the same order."""
        if len(names) != len(values):
            raise ModelError(f"{self.name}: {len(values)} values for {len(names)} variables.")
        for places, put, kind in self._by_type(names, self._setters, "setter"):
            if kind == "Real" and self._running:
                self._call(put, [values[place] for place in places])
            else:
                find = self.description.variable
                self._call(put, [_convert(self.name, find(names[i]), values[i]) for i in places])

    def do_step(self, time_s: float, step_s: float) -> None:
        """Advance from `time_s` by `step_s`, with the inputs as they were last set."""
        self._call(self._step, time_s, step_s)

    def get(self, names: Sequence[str]) -> list[Any]:
        """The present values of the variables `names`, in the same order."""
        parts = self._by_type(names, self._getters, "getter")
        if len(parts) == 1:
            return self._call(parts[0][1])
        values: list[Any] = [None] * len(names)
        for places, get, _ in parts:
            for place, value in zip(places, self._call(get), strict=True):
                values[place] = value
        return values

    def terminate(self) -> None:
        """End the run in good order. Only now does EnergyPlus report errors that recurred."""
        if self._running:
            self._running = False
            self._call(self._calls.terminate)
            if fault := self._energyplus_fault():  # pyfmi does not look at the status
                raise fault

    def messages(self) -> Messages:
        """The warnings and errors that the FMU has reported so far."""
        if self._closed:
            return self._final_messages
        if not self.description.is_energyplus:
            return Messages(self._warnings, self._severes, "".join(self._lines))
        names = "energyplus.warnings", "energyplus.severe_errors", "energyplus.messages"
        return Messages(*self.get(names))

    def close(self) -> None:
        """Free the instance, whatever state it is in."""
        if self._closed:
            return
        with self._scratch:
            self._final_messages = self.messages()
            self._closed = True
            with contextlib.suppress(Exception):
                if self.description.is_energyplus:
                    self._calls.reset()  # ends its worker without waiting for an answer
                if self._running or isinstance(self._calls, Pyfmi):  # or it does so after the free
                    self._calls.terminate()
            self._calls.free()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None and not self._closed:
                self.terminate()
        finally:
            self.close()

    def _step(self, time_s: float, step_s: float) -> None:
        try:
            self._calls.do_step(time_s, step_s)
        except SimulationEndedError as ended:  # no fault, if it lasted to the end of the run
            if self._stop_s is None or ended.reached_s < self._stop_s - 1e-6:
                raise

    def _by_type(
        self,
        names: Sequence[str],
        known: dict[tuple[str, ...], list[tuple[list[int], Callable[..., Any], str]]],
        way: Literal["getter", "setter"],
    ) -> list[tuple[list[int], Callable[..., Any], str]]:
        """FMI takes one call for each type: the places in ``names``, the call and the type."""
        key = tuple(names)
        if key not in known:
            variables = [self.description.variable(name) for name in key]
            places: dict[str, list[int]] = {}
            elements = []
            for place, variable in enumerate(variables):
                if variable.is_array:
                    raise ModelError(
                        f"{self.name}: {variable.name!r} is an array; expected {variable.elements}."
                    )
                if not variable.is_number and variable.type != "String":
                    raise ModelError(f"{self.name}: {variable.name!r} is not one number or text.")
                if variable.element is None:
                    places.setdefault(variable.type, []).append(place)
                else:
                    call = getattr(self._calls, f"element_{way}")(variable)
                    elements.append(([place], call, variable.type))
            bind = getattr(self._calls, way)
            known[key] = elements + [
                (some, bind(kind, [variables[place].reference for place in some]), kind)
                for kind, some in places.items()
            ]
        return known[key]

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._closed:
            raise ModelError(f"{self.name}: the FMU has been closed.")
        try:
            return function(*arguments)
        except (ModelError, EngineError) as error:
            raise type(error)(f"{self.name}: {str(error).removeprefix(f'{self.name}: ')}") from None
        except Exception as error:
            reason = "\n".join([f"{self.name}: {error}", *self._last_errors])
            raise self._energyplus_fault() or EngineError(reason) from None

    def _energyplus_fault(self) -> Exception | None:
        if self.description.is_energyplus:
            [fault] = self._calls.getter("Integer", [FAULT])()
            if fault:
                [reason] = self._calls.getter("String", [REASON])()
                kind = ModelError if fault == _MODEL_FAULT else EngineError
                return kind(f"{self.name}: {reason}")
        return None

    def _log(self, is_error: bool, text: str) -> None:
        self._warnings += not is_error
        self._severes += is_error
        if len(self._lines) < _KEPT_LINES:
            self._lines.append(f"{'Severe' if is_error else 'Warning'}: {text}\n")
        if is_error:
            self._last_errors = [*self._last_errors, text][-_QUOTED_LINES:]


def _convert(owner: str, variable: Variable, value: Any) -> Any:
    """C would silently cut 0.9 to 0, and wrap an integer that is too large."""
    kind = variable.type
    if variable.is_array:
        expected = f"a value for {variable.elements}"
    elif isinstance(value, str) != (kind == "String"):
        expected = "text" if kind == "String" else "a number"
    elif kind == "String":
        return value
    elif kind in ("Real", "Float32", "Float64"):
        return float(value)
    elif kind == "Boolean":
        if value in (0, 1):
            return bool(value)
        expected = "0 or 1"
    else:
        count = 2 ** int(kind.lstrip("UInt")) if kind[-1].isdigit() else 2**32
        low = 0 if kind.startswith("U") else -count // 2
        if low <= value < low + count and abs(value - round(value)) < 1e-9:
            return round(value)
        expected = f"a whole number from {low} to {low + count - 1}"
    raise ModelError(f"{owner}: {variable.name!r} is given {value!r}; expected {expected}.")


def _choose_importer(importer: Importer, description: FmuDescription) -> Literal["pyfmi", "fmpy"]:
    if importer not in ("auto", "pyfmi", "fmpy"):
        raise ModelError(f"The importer is {importer!r}; expected 'auto', 'pyfmi' or 'fmpy'.")
    if importer == "fmpy":
        return "fmpy"
    if description.fmi_version == 3:
        obstacle = f"it has no co-simulation for FMI 3.0, which {description.path} follows"
    elif description.needs_execution_tool:
        obstacle = f"it loads no FMU that needs an execution tool, as {description.path} does"
    else:
        obstacle = _pyfmi_obstacle()
    if obstacle and importer == "pyfmi":
        raise ModelError(f"pyfmi cannot be used: {obstacle}. Choose the importer 'fmpy' or 'auto'.")
    return "fmpy" if obstacle else "pyfmi"


@functools.cache
def _pyfmi_obstacle() -> str:
    try:
        importlib.import_module("pyfmi.fmi")
    except ImportError as error:
        return f"{error} (conda-forge has it)"
    return ""
