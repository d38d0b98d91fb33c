"""An FMU from EnergyPlusToFMU behind the calls of an importer, so that it acts as any other.

Such an FMU runs whole days from midnight within one calendar year, in steps of its IDF's length.
It starts every input at 0. In each step it heeds only as many values as it has inputs, and gives
only as many as it has outputs. It works in the current folder, and when EnergyPlus dies it goes on
giving the last values. This class therefore keeps all values itself, and exchanges each once.
"""

import contextlib
import math
import os
import re
import tempfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from buildings.fmu._importers import Fmpy, Log, Pyfmi, working_in
from buildings.fmu.describe import FmuDescription
from buildings.fmu.packed import DAY_S


class WholeDays:
    """Times count from New Year of ``year``. Outputs are means over a step, but for ``states``."""

    year: int | None = None
    states: Collection[str] = ()

    def __init__(
        self,
        importer: type[Pyfmi] | type[Fmpy],
        description: FmuDescription,
        folder: Path,
        name: str,
        log: Log,
    ) -> None:
        assert description.packed is not None
        self._packed, self._description = description.packed, description
        self._packed.check_program()
        self._importer, self._folder, self._log = importer, folder, log
        self._name = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)[:50]  # it goes to a shell
        self._inputs = [variable.reference for variable in description.inputs]
        self._outputs = [variable.reference for variable in description.outputs]
        self._values = {v.reference: float(v.start or 0) for v in description.variables.values()}
        self._instance = contextlib.ExitStack()
        self._time_s = self._instance_stop_s = 0.0
        self.free = self._instance.close

    def getter(self, kind: str, references: Sequence[int]) -> Callable[[], list[Any]]:
        return lambda: [self._values[reference] for reference in references]

    def setter(self, kind: str, references: Sequence[int]) -> Callable[[Sequence[Any]], None]:
        return lambda values: self._values.update(zip(references, values, strict=True))

    def initialize(
        self, start_s: float, stop_s: float | None, set_inputs: Callable[[], None]
    ) -> None:
        """The hours from midnight to ``start_s`` pass with the first inputs."""
        self._packed.check_step(start_s % DAY_S, "a start after midnight")
        set_inputs()
        self._stop_s = math.inf if stop_s is None else stop_s
        self._time_s = start_s - start_s % DAY_S
        outputs = self._start()
        while self._time_s < start_s:
            outputs = self._own_step()
        self._values.update(zip(self._outputs, outputs, strict=True))

    def do_step(self, time_s: float, step_s: float) -> None:
        self._packed.check_step(step_s)
        if time_s != self._time_s or not 0 < step_s <= self._stop_s - time_s:
            raise RuntimeError(
                f"A step of {step_s:.10g} s from {time_s:.10g} s was asked for, but the FMU is at "
                f"{self._time_s:.10g} s and stops at {self._stop_s:.10g} s."
            )
        rows = [self._own_step() for _ in range(round(step_s / self._packed.step_s))]
        means = np.mean(rows, axis=0).tolist()
        for variable, mean, last in zip(self._description.outputs, means, rows[-1], strict=True):
            is_state = variable.name in self.states or variable.unit == "degC"
            self._values[variable.reference] = last if is_state else mean

    def terminate(self) -> None:
        with self._instance:
            self._check_alive(is_last=True)
            for line in self._errors():
                self._log(True, line)

    def _start(self) -> list[float]:
        """A new instance, for as long as its calendar runs on. Returns its first outputs."""
        day, latest_s = round(self._time_s / DAY_S), min(self._stop_s, self._time_s + 367 * DAY_S)
        restarts = self._packed.restart_days(self._time_s + 1, latest_s, self.year)
        self._instance_stop_s = DAY_S * min([*restarts, max(math.ceil(latest_s / DAY_S), day + 1)])
        self._shift_s = DAY_S * (self._packed.own_day(day, self.year) - day)
        # Its files go by the instance's name, and pyfmi gives all instances the same.
        work = self._instance.enter_context(tempfile.TemporaryDirectory(dir=self._folder))
        self._work, before = Path(work), set(psutil.Process().children())
        with working_in(self._work):
            self._calls = self._importer(
                self._description, self._folder, self._name, self._log, self._work
            )
            self._calls.initialize(
                self._time_s + self._shift_s, self._instance_stop_s + self._shift_s, lambda: None
            )
        self._instance.callback(self._end)  # freeing one that has not started closes stdin
        self._engines = [
            child.pid
            for child in set(psutil.Process().children()) - before
            if child.name().startswith("energyplus")
        ]
        self._put = self._calls.setter("Real", self._inputs)
        self._get = self._calls.getter("Real", self._outputs)
        return self._read()

    def _own_step(self) -> list[float]:
        if self._time_s >= self._instance_stop_s:
            self.terminate()
            self._start()
        if self._inputs:
            self._put([self._values[reference] for reference in self._inputs])
        self._calls.do_step(self._time_s + self._shift_s, self._packed.step_s)
        self._time_s += self._packed.step_s
        return self._read()

    def _read(self) -> list[float]:
        outputs = self._get()
        self._check_alive()
        return outputs

    def _end(self) -> None:
        with working_in(self._work):
            try:
                self._calls.terminate()
            finally:
                self._calls.free()

    def _check_alive(self, is_last: bool = False) -> None:
        """EnergyPlus waits for the next inputs even after its last step, so it must be there."""
        for pid in self._engines:
            end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            has_failed = end is not None and (end.si_status or self._error_files())
            if has_failed or (is_last and any("Fatal" in line for line in self._errors())):
                when = f"EnergyPlus had ended by {self._time_s:.10g} s, before the run did."
                raise RuntimeError("\n".join([when, *self._errors()[-5:]]))

    def _error_files(self) -> list[Path]:
        return list(self._work.glob(f"*/{self._description.identifier}.err"))

    def _errors(self) -> list[str]:
        text = "".join(file.read_text(errors="replace") for file in self._error_files())
        return re.findall(r"\*\* +(?:Severe|Fatal) +\*\*.*", text)
