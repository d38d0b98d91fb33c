"""A model's ports, bound to EnergyPlus's actuators, variables and meters."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from .library import Engine
from .wire import Refusal

_COMBINE: dict[str, Callable[[list[float]], float]] = {"sum": math.fsum, "min": min, "max": max}


class Actuators:
    """The inputs. NaN leaves an actuator to the model."""

    def __init__(self, engine: Engine, ports: list[dict[str, Any]]) -> None:
        self._engine = engine
        self._ports = ports
        self._handles = [-1] * len(ports)
        self._conversions = [(port["scale"], port["offset"]) for port in ports]
        self._in_force: set[int] = set()
        self.values: Sequence[float] = [
            math.nan if port["start"] is None else port["start"] for port in ports
        ]

    def bind(self) -> None:
        for index, port in enumerate(self._ports):
            if self._handles[index] < 0:
                words = (word.encode() for word in _actuator(port))
                self._handles[index] = self._engine.actuator_handle(*words)

    def faults(self) -> list[str]:
        return [
            _missing(
                f"input {port['name']!r}",
                "actuator",
                ", ".join(_actuator(port)),
                (", ".join(row[:3]) for row in _catalogue(self._engine, "Actuator")),
            )
            for port, handle in zip(self._ports, self._handles, strict=True)
            if handle < 0
        ]

    def apply(self) -> None:
        write = self._engine.set_actuator
        for value, handle, (scale, offset) in zip(
            self.values, self._handles, self._conversions, strict=True
        ):
            if handle >= 0 and not math.isnan(value):
                write(handle, value * scale + offset)
                self._in_force.add(handle)
            elif handle in self._in_force:
                self._engine.reset_actuator(handle)
                self._in_force.remove(handle)


class Sensors:
    """The outputs.

    EnergyPlus updates some variables once in a zone step and others in each of the shorter system
    steps within it. Each is sampled at its own pace, as in EnergyPlus's own reports. A source's
    total is the sum of its amounts, or the integral over time of its values.
    """

    def __init__(self, engine: Engine, ports: list[dict[str, Any]], zone_step_s: int) -> None:
        self._engine = engine
        self._zone_step_s = zone_step_s
        self.faults: list[str] = []
        # Each source is a slot in _totals; these lists hold (slot, handle).
        self._meters: list[tuple[int, int]] = []
        self._zone_amounts: list[tuple[int, int]] = []
        self._zone_values: list[tuple[int, int]] = []
        self._system_amounts: list[tuple[int, int]] = []
        self._system_values: list[tuple[int, int]] = []
        self._states: list[tuple[int, int]] = []
        self._last_step_only: list[int] = []
        self._totals: list[float] = []
        self._weights = [source["weight"] for port in ports for source in port["sources"]]
        # For each port: how its sources combine, their slots, its scale, and if it is per second.
        self._recipes: list[tuple[Callable[[list[float]], float], slice, float, bool]] = []
        self._variables = _read_dictionary(Path("eplusout.rdd"))
        for port in ports:
            slots = [self._bind(port, source) for source in port["sources"]]
            combine, per_second = _COMBINE[port["combine"]], port["over_step"] != "end"
            self._recipes.append(
                (combine, slice(slots[0], slots[-1] + 1), port["scale"], per_second)
            )

    def clear(self) -> None:
        self._totals = [0.0] * len(self._totals)

    def begin_zone_step(self) -> None:
        for slot in self._last_step_only:
            self._totals[slot] = 0.0

    def end_system_step(self) -> None:
        totals, read = self._totals, self._engine.variable
        for slot, handle in self._system_amounts:
            totals[slot] += read(handle)
        if self._system_values:
            step_s = self._engine.system_step_h() * 3600
            for slot, handle in self._system_values:
                totals[slot] += read(handle) * step_s

    def end_zone_step(self) -> None:
        totals, read = self._totals, self._engine.variable
        for slot, handle in self._meters:
            totals[slot] += self._engine.meter(handle)
        for slot, handle in self._zone_amounts:
            totals[slot] += read(handle)
        for slot, handle in self._zone_values:
            totals[slot] += read(handle) * self._zone_step_s

    def read_start(self) -> None:
        """Before the first step a mean is the present value, and nothing has been summed."""
        self.clear()
        self.read_states()
        for slot, handle in self._zone_values + self._system_values:
            self._totals[slot] = self._engine.variable(handle) * self._zone_step_s

    def read_states(self) -> None:
        for slot, handle in self._states:
            self._totals[slot] = self._engine.variable(handle)

    def outputs(self, zone_steps: int) -> list[float]:
        terms = list(map(operator.mul, self._totals, self._weights))
        step_s = zone_steps * self._zone_step_s
        return [
            combine(terms[slots]) / (step_s if per_second else 1) * scale
            for combine, slots, scale, per_second in self._recipes
        ]

    def _bind(self, port: dict[str, Any], source: dict[str, Any]) -> int:
        slot = len(self._totals)
        self._totals.append(0.0)
        name, key, over_step = source["name"], source["key"], port["over_step"]
        owner = f"output {port['name']!r}"
        if key is None:
            handle, is_amount, samples = self._meter_handle(owner, name), True, self._meters
        else:
            handle = self._variable_handle(owner, name, key)
            _, by_system, is_amount = self._variables.get(name.upper(), ("", False, False))
            if is_amount:
                samples = self._system_amounts if by_system else self._zone_amounts
            elif over_step == "end":
                samples = self._states
            else:
                samples = self._system_values if by_system else self._zone_values
        if handle < 0:
            return slot
        if over_step == "mean" and is_amount:
            self.faults.append(f"{owner}: {name!r} is an amount; expected over_step 'rate'.")
        elif over_step == "rate" and not is_amount:
            self.faults.append(f"{owner}: {name!r} is no amount; expected over_step 'mean'.")
        elif over_step == "end" and is_amount:
            self._last_step_only.append(slot)
        samples.append((slot, handle))
        return slot

    def _meter_handle(self, owner: str, name: str) -> int:
        handle = self._engine.meter_handle(name.encode())
        if handle < 0:
            meters = [row[0] for row in _catalogue(self._engine, "OutputMeter")]
            if meters and meters[0].upper() == name.upper():
                return 0  # EnergyPlus takes the index of its first meter for a failed search
            self.faults.append(_missing(owner, "meter", name, meters))
        return handle

    def _variable_handle(self, owner: str, name: str, key: str) -> int:
        if name.upper() not in self._variables:
            names = (spelling for spelling, _, _ in self._variables.values())
            self.faults.append(_missing(owner, "variable", name, names))
            return -1
        handle = self._engine.variable_handle(name.encode(), key.encode())
        if handle < 0:
            rows = _catalogue(self._engine, "OutputVariable")
            keys = (row[1] for row in rows if row[0].upper() == name.upper())
            self.faults.append(_missing(owner, f"{name!r} with the key", key, keys))
        return handle


def _actuator(port: dict[str, Any]) -> tuple[str, str, str]:
    return port["component_type"], port["control_type"], port["key"]


def _catalogue(engine: Engine, kind: str) -> list[list[str]]:
    rows = (line.split(",") for line in engine.catalogue().decode(errors="replace").splitlines())
    return [row[1:] for row in rows if row[0] == kind]


def _read_dictionary(path: Path) -> dict[str, tuple[str, bool, bool]]:
    """For each variable: its spelling, whether it follows system steps, whether it is summed."""
    if not path.is_file():
        raise Refusal("EnergyPlus wrote no list of the model's variables.")
    variables = {}
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines()[2:]:
        pace, kind, label = line.split(",", 2)
        name = label.rpartition(" [")[0]
        variables[name.upper()] = name, pace == "HVAC", kind == "Sum"
    return variables


def _missing(owner: str, kind: str, name: str, offered: Iterable[str]) -> str:
    import difflib  # only a faulty model pays for it

    spellings = {word.upper(): word for word in offered}
    near = difflib.get_close_matches(name.upper(), spellings, n=3, cutoff=0.75)
    hint = f" Nearest: {'; '.join(repr(spellings[word]) for word in near)}." if near else ""
    return f"{owner}: the model has no {kind} {name!r}.{hint}"
