"""One day of a model in EnergyPlus, to learn the names that it offers.

Variables, meters and actuators are made by the engine as it reads a model, so no schema lists them.
"""

import copy
import re
import sys
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from buildings.engine.install import find_install
from buildings.errors import ModelError
from buildings.imported import _idf, _programs
from buildings.imported._idf import IdfObject
from buildings.imported._schema import put
from buildings.scratch import scratch_folder

# A fatal error may take the engine's process with it, so it gets one of its own.
_ENGINE = """
import ctypes, os, sys
engine = ctypes.CDLL(sys.argv[1])
engine.stateNew.restype = ctypes.c_void_p
words = [b"energyplus", b"-w", b"in.epw", b"in.idf"]
argv = (ctypes.c_char_p * len(words))(*words)
os._exit(engine.energyplus(ctypes.c_void_p(engine.stateNew()), len(words), argv))
"""
_REMEMBERED = 32
DAY_OF_MONTH = 15
# Any input of a home that acts at all moves one of these.
_WATCHED = (
    "Facility Total Electricity Demand Rate",
    "Zone Air Temperature",
    "Zone Air System Sensible Heating Energy",
    "Water Heater Tank Temperature",
    "Water Heater Heating Energy",
    "Water Use Equipment Total Volume",
)


class TrialError(ModelError):
    """EnergyPlus stopped on the model."""


@dataclass(frozen=True)
class Quantity:
    """An output variable or a meter. ``keys`` is filled only for the variables asked for."""

    name: str
    unit: str
    summed: bool
    per_zone_step: bool
    keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class Actuator:
    key: str
    component_type: str
    control_type: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.key}, {self.component_type}, {self.control_type}"


@dataclass(frozen=True)
class TrialResult:
    """What a model offers, each by its name in capitals, and the severe errors that it survived.

    ``fingerprint`` holds the day's figures for power, temperatures, heat and water.
    """

    variables: Mapping[str, Quantity]
    meters: Mapping[str, Quantity]
    actuators: Mapping[str, Actuator]
    severe: tuple[str, ...]
    fingerprint: Mapping[str, float]


_past_trials: OrderedDict[str, TrialResult] = OrderedDict()


def trial(
    objects: list[IdfObject],
    files: Mapping[str, Path],
    variables: Iterable[str],
    weather_file: Path | None,
    where: str,
    month: int = 1,
) -> TrialResult:
    """Run one day, and find the keys of ``variables``. Raises TrialError if the engine stops."""
    text = _idf.render(_one_day(objects, [*variables, *_WATCHED], month))
    links = {**files, "in.epw": weather_file or _any_weather()}
    stamps = [(name, path, path.stat().st_mtime_ns) for name, path in links.items()]
    identity = sha256(repr((text, stamps)).encode()).hexdigest()
    if identity not in _past_trials:
        _past_trials[identity] = _run(text, links, where)
        if len(_past_trials) > _REMEMBERED:
            _past_trials.popitem(last=False)
    return _past_trials[identity]


def _any_weather() -> Path:
    """Names do not depend on the weather, so a sample that comes with EnergyPlus will do."""
    folder = find_install().sample_weather
    samples = sorted(folder.glob("*Sterling*.epw")) or sorted(folder.glob("*.epw"))
    if not samples:
        raise ModelError(f"A trial run needs a weather file, and {folder} holds none.")
    return samples[0]


def _one_day(objects: list[IdfObject], variables: Iterable[str], month: int) -> list[IdfObject]:
    replaced = _idf.of_kind(objects, "Building", "SimulationControl", "RunPeriod")
    shortened = copy.deepcopy(_idf.of_kind(replaced, "Building", "SimulationControl"))
    for building in _idf.of_kind(shortened, "Building"):
        put(building, "maximum_number_of_warmup_days", "1")
        put(building, "minimum_number_of_warmup_days", "1")
    for control in _idf.of_kind(shortened, "SimulationControl"):
        put(control, "do_hvac_sizing_simulation_for_sizing_periods", "No")
    return [
        *_idf.without(objects, replaced),
        *shortened,
        IdfObject("RunPeriod", ["trial", *[str(month), str(DAY_OF_MONTH), ""] * 2]),
        IdfObject("Output:VariableDictionary", ["Regular"]),
        IdfObject("Output:EnergyManagementSystem", ["Verbose", "None", "None"]),
        IdfObject("EnergyManagementSystem:GlobalVariable", ["cosim_trial"]),
        *(
            IdfObject("Output:Variable", ["*", name, "RunPeriod"])
            for name in sorted({name.upper() for name in variables})
            if name and not re.search(r"[,;!\r\n]", name)
        ),
    ]


def _run(text: str, links: Mapping[str, Path], where: str) -> TrialResult:
    with scratch_folder("trial") as folder:
        (folder / "in.idf").write_text(text, encoding="utf-8")
        for link, path in links.items():
            (folder / link).symlink_to(path.resolve())
        command = [sys.executable, "-I", "-S", "-c", _ENGINE, str(find_install().library)]
        code, said = _programs.run(command, folder, f"{where}: a trial day in EnergyPlus")

        def lines(ending: str) -> list[str]:
            path = folder / f"eplusout.{ending}"
            return _idf.decode(path.read_bytes()).split("\n") if path.is_file() else []

        severe = [error for error in _errors(lines("err")) if "WarmupConvergence" not in error]
        if code:
            reasons = severe[:8] or [f"exit code {code}: {said}"]
            raise TrialError("\n  ".join([f"{where}: EnergyPlus stops on this model:", *reasons]))
        keys, fingerprint = _results(lines("eso"))
        return TrialResult(
            _dictionary(lines("rdd"), keys),
            _dictionary(lines("mdd"), {}),
            _actuators(lines("edd")),
            tuple(severe),
            fingerprint,
        )


def _errors(lines: list[str]) -> list[str]:
    errors: list[str] = []
    following = False
    for line in lines:
        if match := re.match(r"\s*\*\*\s*(\w+|~~~)\s*\*\*(.*)", line):
            if match[1] != "~~~":
                following = match[1] in ("Severe", "Fatal")
                errors += [match[2].strip()] if following else []
            elif following and len(errors[-1]) < 400:
                errors[-1] += " " + match[2].strip()
    return [error[:600] for error in errors]


def _results(lines: list[str]) -> tuple[dict[str, list[str]], dict[str, float]]:
    """The keys of each variable that was reported, and the values of those that are watched."""
    keys: dict[str, list[str]] = {}
    watched, values = {}, {}
    for line in lines:
        number, _, rest = line.partition(",")
        if match := re.match(r"\d+,([^,]*),([^,]*) \[[^\]]*\] *!RunPeriod", rest):
            keys.setdefault(match[2].upper(), []).append(match[1])
            if match[2] in _WATCHED:
                watched[number] = f"{match[1]}, {match[2]}"
        elif number in watched:
            values[watched[number]] = float(rest.partition(",")[0])
    return keys, values


def _dictionary(lines: list[str], keys: Mapping[str, list[str]]) -> dict[str, Quantity]:
    found = {}
    for line in lines:
        if match := re.match(r"(Zone|HVAC),(Average|Sum|Meter),(.*) \[([^\]]*)\]\s*$", line):
            step, store, name, unit = match.groups()
            own_keys = tuple(dict.fromkeys(keys.get(name.upper(), ())))
            found[name.upper()] = Quantity(name, unit, store != "Average", step == "Zone", own_keys)
    return found


def _actuators(lines: list[str]) -> dict[str, Actuator]:
    found = {}
    for line in lines:
        label, *parts = (part.strip() for part in line.split(","))
        if label == "EnergyManagementSystem:Actuator Available" and len(parts) >= 4:
            actuator = Actuator(parts[0], parts[1], parts[2], parts[3].strip("[] "))
            found[str(actuator).upper()] = actuator
    return found
