"""pyfmi and FMPy behind the same few calls. A call that fails raises the importer's own error."""

import contextlib
import ctypes
import io
import math
import re
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from buildings.fmu.describe import FmuDescription, Variable

Log = Callable[[bool, str], None]
"""Takes what an FMU logs: whether it is an error and not a warning, and its text."""

_WARNING, _DISCARD = 1, 2  # FMI's status codes
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # FMI 2.0's kinds of status
_Receive = Callable[[int, bytes, bytes], None]
_receivers: weakref.WeakValueDictionary[int | bytes, _Receive] = weakref.WeakValueDictionary()
_changing_folder = threading.RLock()


@contextlib.contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Importers and some FMUs change the current folder, and may not change back."""
    with _changing_folder, contextlib.chdir(folder):
        yield


class SimulationEndedError(RuntimeError):
    """The model ended its own simulation, at ``reached_s``."""

    def __init__(self, time_s: float, reached_s: float) -> None:
        super().__init__(
            f"The FMU ended its simulation at {reached_s:.10g} s of its own time, "
            f"{reached_s - time_s:.10g} s into the step."
        )
        self.reached_s = reached_s


def _discarded(time_s: float, boolean_status: Any, real_status: Any) -> RuntimeError:
    """In FMI 2.0 a discarded step is either the end of the model, or one that it could not take."""
    with contextlib.suppress(Exception):  # an FMU need not answer
        if boolean_status(_TERMINATED):
            return SimulationEndedError(time_s, real_status(_LAST_SUCCESSFUL_TIME))
    return RuntimeError(
        f"The FMU discarded the step from {time_s:.10g} s, as it could not complete it. "
        "A shorter step may help."
    )


class Pyfmi:
    """FMI 2.0 through pyfmi, which has no co-simulation for FMI 3.0."""

    def __init__(
        self, description: FmuDescription, folder: Path, name: str, log: Log, work: Path
    ) -> None:
        from pyfmi.fmi import FMUModelCS2

        with working_in(work):
            self._model = FMUModelCS2(
                str(folder), log_file_name=_PyfmiLog(log), log_level=3, allow_unzipped_fmu=True
            )
        self.reset = self._model.reset
        self.terminate = self._model.terminate
        self.free = self._model.free_instance

    def getter(self, kind: str, references: Sequence[int]) -> Callable[[], list[Any]]:
        get = getattr(self._model, f"get_{_fmi2_type(kind).lower()}")
        array = np.array(references, dtype=np.uint32)
        if kind == "String":
            return lambda: list(get(array))
        return lambda: get(array).tolist()

    def setter(self, kind: str, references: Sequence[int]) -> Callable[[Sequence[Any]], None]:
        put = getattr(self._model, f"set_{_fmi2_type(kind).lower()}")
        return partial(put, np.array(references, dtype=np.uint32))

    def initialize(
        self, start_s: float, stop_s: float | None, set_inputs: Callable[[], None]
    ) -> None:
        self._model.setup_experiment(
            tolerance_defined=False,
            start_time=start_s,
            stop_time_defined=stop_s is not None,
            stop_time=stop_s or 0.0,
        )
        self._model.enter_initialization_mode()
        set_inputs()
        self._model.exit_initialization_mode()

    def do_step(self, time_s: float, step_s: float) -> None:
        status = self._model.do_step(time_s, step_s, True)
        if status == _DISCARD:
            raise _discarded(time_s, self._model.get_boolean_status, self._model.get_real_status)
        if status > _DISCARD:
            raise RuntimeError(f"fmi2DoStep failed with status {status}.")


class _PyfmiLog(io.StringIO):
    """Without a stream, pyfmi writes a log file into the current folder."""

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log

    def write(self, text: str) -> int:
        if found := re.search(r"\[FMU status:(\w+)\] *(.*)", text, re.DOTALL):
            self._log(found[1] != "Warning", found[2].strip())
        return len(text)


class Fmpy:
    """FMI 2.0 and 3.0 through FMPy."""

    def __init__(
        self, description: FmuDescription, folder: Path, name: str, log: Log, work: Path
    ) -> None:
        from fmpy import fmi2, fmi3

        self._version = description.fmi_version
        with working_in(work):
            self._model = (fmi2.FMU2Slave if self._version == 2 else fmi3.FMU3Slave)(
                guid=description.guid,
                modelIdentifier=description.identifier,
                unzipDirectory=str(folder),
                instanceName=name,
                requireFunctions=False,
            )

        def receive(status: int, _category: bytes, message: bytes | None) -> None:
            if status >= _WARNING:
                log(status > _WARNING, (message or b"").decode(errors="replace").strip())

        self._receive = receive  # must live as long as the instance
        if self._version == 2:
            self._model.instantiate(callbacks=_fmi2_callbacks(receive, name), loggingOn=True)
        else:
            self._model.instantiate(logMessage=lambda _, *rest: receive(*rest), loggingOn=True)
        self.reset = self._model.reset
        self.terminate = self._model.terminate
        self.free = self._model.freeInstance

    def getter(self, kind: str, references: Sequence[int]) -> Callable[[], list[Any]]:
        get = partial(getattr(self._model, f"get{self._type(kind)}"), list(references))
        if kind == "String" and self._version == 2:
            return lambda: [text.decode(errors="replace") for text in get()]
        return get

    def setter(self, kind: str, references: Sequence[int]) -> Callable[[Sequence[Any]], None]:
        return partial(getattr(self._model, f"set{self._type(kind)}"), list(references))

    def element_getter(self, variable: Variable) -> Callable[[], list[Any]]:
        """FMI 3.0 exchanges only whole arrays."""
        get = getattr(self._model, f"get{self._type(variable.type)}")
        return lambda: [get([variable.reference], math.prod(variable.shape))[variable.element]]

    def element_setter(self, variable: Variable) -> Callable[[Sequence[Any]], None]:
        get = getattr(self._model, f"get{self._type(variable.type)}")
        put = self.setter(variable.type, [variable.reference])

        def set_element(values: Sequence[Any]) -> None:
            array = get([variable.reference], math.prod(variable.shape))
            [array[variable.element]] = values
            put(array)

        return set_element

    def initialize(
        self, start_s: float, stop_s: float | None, set_inputs: Callable[[], None]
    ) -> None:
        if self._version == 2:
            self._model.setupExperiment(startTime=start_s, stopTime=stop_s)
            self._model.enterInitializationMode()
        else:
            self._model.enterInitializationMode(startTime=start_s, stopTime=stop_s)
        set_inputs()
        self._model.exitInitializationMode()

    def do_step(self, time_s: float, step_s: float) -> None:
        try:
            result = self._model.doStep(time_s, step_s)
        except Exception as error:
            if self._version == 2 and getattr(error, "status", None) == _DISCARD:
                model = self._model
                raise _discarded(time_s, model.getBooleanStatus, model.getRealStatus) from None
            raise
        if self._version == 3:
            _, wants_to_end, _, reached_s = result
            if wants_to_end:
                raise SimulationEndedError(time_s, reached_s)

    def _type(self, kind: str) -> str:
        if self._version == 2:
            return _fmi2_type(kind)
        return "Int64" if kind == "Enumeration" else kind


def _fmi2_type(kind: str) -> str:
    return "Integer" if kind == "Enumeration" else kind


def _fmi2_callbacks(receive: _Receive, name: str) -> Any:
    """FMPy's helper that fills in printf arguments has one target for the whole process.

    Messages therefore pass through one logger, which tells instances apart by their environment,
    or by their name if they do not hand that back.
    """
    from fmpy import calloc, fmi2, free
    from fmpy.logging import addLoggerProxy

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = _shared_logger()
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    callbacks.componentEnvironment = id(receive)
    _receivers[id(receive)] = _receivers[name.encode()] = receive
    addLoggerProxy(ctypes.byref(callbacks))
    return callbacks


@cache
def _shared_logger() -> Any:
    from fmpy import fmi2

    def route(environment: int, name: bytes, status: int, category: bytes, text: bytes) -> None:
        if receive := _receivers.get(environment) or _receivers.get(name):
            receive(status, category, text)
        else:
            fmi2.printLogMessage(environment, name, status, category, text)

    return fmi2.fmi2CallbackLoggerTYPE(route)
