"""The two ways in which a group drives a member. Both are asked first and listened to later.

``begin``, ``initialize`` and ``step`` return at once, ``descriptor`` becomes readable when the work
is done, and ``outputs`` then gives the result or raises.
"""

import contextlib
import json
import math
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path

from buildings.errors import EngineError, ModelError
from buildings.fmu._host import Host, send
from buildings.fmu.describe import FmuDescription
from buildings.fmu.load import Fmu, Importer, Messages, Value


class InProcess:
    """An FMU from ``export_fmu``. Its binary is only a shim: EnergyPlus has a process already."""

    descriptor: int

    def __init__(self, fmu: Fmu, outputs: tuple[str, ...], timeout_s: float) -> None:
        self._fmu, self._outputs, self._timeout_s = fmu, outputs, timeout_s
        self.messages = fmu.messages
        self.close = fmu.close

    def begin(self, start_s: float, stop_s: float | None, parameters: Mapping[str, Value]) -> None:
        timeout = {"energyplus.step_timeout_s": self._timeout_s}
        self._fmu.initialize(start_s, stop_s, {**timeout, **parameters})
        [self.descriptor] = self._fmu.get(["energyplus.descriptor"])

    def step(
        self, time_s: float, step_s: float, names: Sequence[str], values: Sequence[float]
    ) -> None:
        self._fmu.set(names, values)
        self._fmu.do_step(time_s, step_s)

    def outputs(self) -> list[float]:
        return self._fmu.get(self._outputs)

    def end(self) -> None:
        self._fmu.terminate()


class Hosted:
    """Any other FMU, which runs in a fork of the host. ``begin`` only loads it."""

    descriptor: int

    def __init__(
        self,
        host: Host,
        description: FmuDescription,
        folder: Path,
        importer: Importer,
        name: str,
        outputs: tuple[str, ...],
        timeout_s: float,
    ) -> None:
        self._host, self._name, self._outputs, self._timeout_s = host, name, outputs, timeout_s
        self._identity = [str(description.path.resolve()), str(folder), importer, name, outputs]
        self._messages = Messages()
        self._open = contextlib.ExitStack()
        self.close = self._open.close

    def begin(self, start_s: float, stop_s: float | None, parameters: Mapping[str, Value]) -> None:
        self._channel: socket.socket = self._open.enter_context(self._host.fork())
        self._channel.settimeout(min(self._timeout_s, 1e9))
        self._lines = self._open.enter_context(self._channel.makefile("rb"))
        self.descriptor = self._channel.fileno()
        self._experiment = start_s, stop_s, dict(parameters)
        self._ask("load", *self._identity)

    def initialize(self, inputs: Mapping[str, float], year: int | None, states: list[str]) -> None:
        self._ask(
            "initialize", *self._experiment, {"inputs": inputs, "year": year, "states": states}
        )

    def step(
        self, time_s: float, step_s: float, names: Sequence[str], values: Sequence[float]
    ) -> None:
        self._ask("step", time_s, step_s, names, values)

    def outputs(self) -> list[float]:
        values = self._answer()
        for name, value in zip(self._outputs, values, strict=False):
            if not math.isfinite(value):
                raise EngineError(f"{self._name}: the FMU gave {name} = {value}.")
        return values

    def end(self) -> None:
        self._ask("end")
        self._answer()

    def messages(self) -> Messages:
        return self._messages

    def _ask(self, action: str, *arguments: object) -> None:
        with contextlib.suppress(OSError):  # the answer will say what became of the fork
            send(self._channel, [action, arguments])

    def _answer(self) -> list[float]:
        try:
            answer = json.loads(self._lines.readline())
        except TimeoutError:
            raise EngineError(f"{self._name}: no answer within {self._timeout_s:g} s.") from None
        except (OSError, ValueError):
            answer = {"fault": "gone", "reason": "its process was killed."}
        if "messages" in answer:
            self._messages = Messages(*answer["messages"])
        if answer.get("fault") == "gone":
            raise EngineError(f"{self._name}: the FMU is gone: {answer['reason']}")
        if "fault" in answer:
            raise (ModelError if answer["fault"] == "model" else EngineError)(answer["reason"])
        return answer["values"]
