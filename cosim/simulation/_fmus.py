"""Check the FMUs that a study names as homes, loads, generators and its controller."""

import json
import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from buildings.fmu.describe import describe_fmu
from buildings.fmu.group import Member, check_member
from buildings.ports import HOME_INPUTS
from buildings.scratch import scratch_folder
from cosim.assets.base import Context
from cosim.assets.engines import WEATHER_PORTS, fmu_time_s
from cosim.assets.loads import load_member
from cosim.assets.population import HomeKind, Population
from cosim.assets.ports import kind_member, member_ports
from cosim.errors import InputError, errors_for_key
from cosim.inputs.weather import read_weather
from cosim.simulation._packed_fmus import packed_notes
from cosim.study.schema import Study

# Columns of the homes' table that the study fills itself.
_RESERVED = ("time", "home", "bus", "vm_pu", "q_kvar", "fabric_kwh", "zone_offset_k")
_SAME_WEATHER = {"outdoor_degc": 0.1, "wind_m_per_s": 0.1, "ghi_w_per_m2": 5.0}


def check_fmus(study: Study, context: Context, homes: Population, weather_file: Path) -> list[str]:
    """Raise ``InputError`` for one that is unfit. Returns notes on the others."""
    notes = []
    for kind in homes.kinds:
        if kind.engine == "fmu":
            with errors_for_key(f"homes.kinds.{kind.name}"):
                said = _check_home(context, homes, kind, weather_file)
            notes += [f"{kind.name}: {note}" for note in said]
    for name, load in (study.loads | study.generators).items():
        if load.fmu:
            with errors_for_key(f"{'loads' if name in study.loads else 'generators'}.{name}"):
                member, said = load_member(name, load)
                inputs, outputs = member_ports(member)
                _expect(load.inputs, inputs, "an input")
                _expect(["p_kw"], outputs, "an output")
                said += _unset(inputs, WEATHER_PORTS)
                said += _check_running(context, member, weather_file, is_home=False)
            notes += [f"{name}: {note}" for note in said]
    if study.control.kind == "fmu" and study.control.file:
        with errors_for_key("control"):
            said = _check_controller(study, context, study.control.file)
        notes += [f"controller: {note}" for note in said]
    return notes


def _check_home(
    context: Context, homes: Population, kind: HomeKind, weather_file: Path
) -> list[str]:
    member = kind_member(kind.name, kind.keys)
    inputs, outputs = member_ports(member)
    of_devices = [
        signal.name for device in homes.devices.values() for signal in device.kind.signals
    ]
    for port in outputs:
        if port in (*_RESERVED, *of_devices) or port in HOME_INPUTS:
            raise InputError(
                f"the study has a column {port!r} of its own. Give the FMU's output another name "
                f'under outputs, as in own_{port} = "{port}"'
            )
    notes = _unset(inputs, (*HOME_INPUTS, *WEATHER_PORTS))
    return notes + _check_running(context, member, weather_file, is_home=True)


def _expect(ports: Iterable[str], found: Collection[str], what: str) -> None:
    for port in ports:
        if port not in found:
            raise InputError(f"{port} must be mapped to {what} of the FMU: {', '.join(found)}")


def _unset(inputs: Iterable[str], driven: Collection[str]) -> list[str]:
    names = ", ".join(name for name in inputs if name not in driven)
    note = f"the study does not drive the inputs {names}. They keep their start values."
    return [note] if names else []


def _check_running(
    context: Context, member: Member, weather_file: Path, is_home: bool
) -> list[str]:
    """Whether it can run here, and on the study's dates, step and weather."""
    fmu, first = check_member(member, context.run.importer), context.timeline.first
    year = context.clock.local(first).year
    if fmu.is_energyplus:
        return _check_exported(context, member.path, weather_file)
    if fmu.packed is None:
        start_s = fmu_time_s(context, first)
        return [f"its time counts from 1 January {year}, so it starts at {start_s:.0f} s."]
    notes = packed_notes(fmu.packed, context.clock, first)
    if fmu.packed.weather is None:
        if context.clock.local(context.clock.steps - 1).year != year:
            raise InputError(
                f"{member.path} holds no weather file, and can be given the study's only within "
                f"one year, but the warm-up begins in {year}. Export it again with the weather"
            )
        return [*notes, "it holds no weather file, and is given the study's."]
    driven = member_ports(member)[0]
    if other := _other_weather(context, member.path, fmu.packed.weather, driven):
        if is_home:
            raise InputError(
                f"{member.path} {other}. Set weather.file to that EPW, with no shift_k or "
                "align_sun; or export it again with the study's weather"
            )
        return [*notes, f"it {other}, and runs on that."]
    return [*notes, "it runs on the weather that it holds, which agrees with the study's."]


def _check_controller(study: Study, context: Context, path: Path) -> list[str]:
    """Its ports are checked with the controller. This is what one from EnergyPlusToFMU adds."""
    if (packed := describe_fmu(path).packed) is None:
        return []
    if packed.weather is None:
        raise InputError(f"{path} holds no weather file. Export it again with the study's")
    first = -context.clock.lead_in_steps if study.control.warm_up else 0
    notes = packed_notes(packed, context.clock, first)
    if other := _other_weather(context, path, packed.weather):
        notes.append(f"it {other}, and runs on that.")
    return notes


def _check_exported(context: Context, path: Path, weather_file: Path) -> list[str]:
    """An FMU from ``cosim fmu export`` has a year and weather of its own: both must be ours."""
    clock, year = context.clock, context.clock.local(context.timeline.first).year
    with zipfile.ZipFile(path) as archive:
        packed = json.loads(archive.read("resources/model.json"))
    if packed["year"] != year:
        raise InputError(
            f"{path} counts its time from {packed['year']}, but the study's warm-up begins in "
            f"{year}. Export it again with --year {year}"
        )
    if clock.step_s % packed["zone_step_s"]:
        raise InputError(
            f"{path} takes steps of {packed['zone_step_s'] / 60:g} minutes, which do not "
            f"divide the study's. Export it again with --step-minutes {clock.step_s // 60}"
        )
    if other := _other_weather(context, path, "resources/weather.epw"):
        shift_k = context.timeline.study.weather.shift_k
        shift = f" --shift-k {shift_k:g}" if shift_k else ""
        raise InputError(
            f"{path} {other}. Export it again with --weather {weather_file}{shift}, and "
            "leave weather.align_sun off; or name its IDF as the file"
        )
    return []


def _other_weather(context: Context, path: Path, member: str, driven: Collection[str] = ()) -> str:
    """How the weather in an FMU differs from the study's, but for what the study drives itself."""
    clock = context.clock
    period = (clock.start, clock.steps, clock.step_s)
    with zipfile.ZipFile(path) as archive, scratch_folder("check") as folder:
        file = Path(archive.extract(member, folder))
        try:
            own = read_weather(file)
            theirs, ours = own.sample(*period), context.weather.sample(*period)
        except InputError as error:
            raise InputError(str(error).replace(str(file), f"{path}: {member}")) from None
    if own.has_several_years and describe_fmu(path).packed:
        raise InputError(
            f"{path}: {member} has several years; expected one, as the FMU's time names no year"
        )
    for name, tolerance in _SAME_WEATHER.items():
        gap = np.abs(getattr(theirs, name) - getattr(ours, name)).mean()
        if gap > tolerance and name not in driven:
            return (
                f"holds the weather of {own.name}, whose {name} is {gap:.3g} off the study's "
                "on average"
            )
    return ""
