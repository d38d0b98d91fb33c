"""The commands that take an EnergyPlus model: ``cosim inspect`` and ``cosim fmu export``."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.errors import InputError

if TYPE_CHECKING:
    from buildings.ports import Input, Model, Output

_DEFAULT_YEAR = 2017
# What a mapping is most often made of. --find and --all show the rest.
_USUAL = {
    "Meters": r"^(?!General:|Cogeneration:)(?!.*:(Zone|SpaceType):)",
    "Variables": r", (?!Space )(.*Electricity Energy|Zone (Air|Operative) Temperature"
    r"|Water Heater Tank Temperature|Heat Pump .*Energy)$",
    "Actuators": r"Zone Temperature Control|Electricity Rate|Number of People|Supervisory",
}


def inspect(
    model: Annotated[Path, typer.Argument(help="An IDF or epJSON file.")],
    weather: Annotated[
        Path | None, typer.Option(help="EPW file for the trial day. Default: an EnergyPlus sample.")
    ] = None,
    find: Annotated[
        str | None, typer.Option(help="List the names that hold all of these words.")
    ] = None,
    show_all: Annotated[bool, typer.Option("--all", help="List every name.")] = False,
    kind: Annotated[
        str | None, typer.Option(help="Print the mapping as this kind of home of a study.")
    ] = None,
) -> None:
    """List what a model offers and propose a mapping to a home's ports. All of it is TOML."""
    from buildings.imported.inspection import inspect_model
    from buildings.scratch import scratch_folder

    notes: list[str] = []
    with scratch_folder("inspect") as folder:
        year = weather and _year_of_weather(weather, _DEFAULT_YEAR, None, folder, notes)
        if weather and not year:
            notes.append("The trial day used a sample weather file of EnergyPlus's instead.")
        found = inspect_model(model, year)
    lines = [f"{model}: EnergyPlus {found.version}, time step {found.step_s // 60} min"]
    lines += [f"- {note}" for note in (*found.notes, *notes)]
    for title, names in (
        ("ExternalInterface", found.external),
        ("Schedules", found.schedules),
        ("Meters", found.meters),
        ("Variables", found.variables),
        ("Actuators", found.actuators),
    ):
        if find is not None:
            shown = [n for n in names if all(word in n.lower() for word in find.lower().split())]
        else:
            shown = [n for n in names if show_all or re.search(_USUAL.get(title, ""), n)]
        lines += _listing(title, names, shown)
    lines += ["", "A proposed mapping. Check it against your model."]
    for line in "\n".join(lines).split("\n"):
        typer.echo(f"# {''.join(filter(str.isprintable, line))}".rstrip())
    typer.echo(found.proposal if kind is None else _as_kind(found.proposal, kind, model), nl=False)


def fmu_export(
    model: Annotated[
        str, typer.Argument(help="An IDF or epJSON file, or a bundled house such as plot-272.")
    ],
    out: Annotated[Path, typer.Option(help="The .fmu file to write.")],
    weather: Annotated[
        Path | None, typer.Option(help="EPW file to pack. Default: that of the bundled studies.")
    ] = None,
    variables: Annotated[
        Path | None, typer.Option(help="BCVTB's variables.cfg. Default: the one beside the model.")
    ] = None,
    mapping: Annotated[
        Path | None, typer.Option(help="TOML file of ports, as `cosim inspect` prints it.")
    ] = None,
    year: Annotated[
        int, typer.Option(min=1900, max=2200, help="The FMU's time counts from this New Year.")
    ] = _DEFAULT_YEAR,
    step_minutes: Annotated[
        int | None, typer.Option(min=1, max=1440, help="Step of exchange. Default: the model's.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    shift_k: Annotated[
        float, typer.Option(min=-20, max=20, help="Make the air warmer, as weather.shift_k does.")
    ] = 0.0,
) -> None:
    """Write a model, its ports and its weather as an FMI 2.0 co-simulation FMU."""
    from buildings.fmu.export import export_fmu
    from buildings.scratch import scratch_folder
    from cosim.files.locks import locked_file
    from cosim.inputs.weather import default_weather_file

    if out.suffix.lower() != ".fmu" or out.is_dir():
        raise InputError(f"--out: found {out}; expected the name of a file that ends in .fmu.")
    if out.exists() and not force:
        raise InputError(f"{out} exists. Give another name, or --force to replace it.")
    built, notes, own_step_s = _model(model, variables, mapping, step_minutes)
    if weather is None:
        weather = default_weather_file()
        notes.append(f"No weather was given, so {weather.name} is packed.")
    step_s = step_minutes and 60 * step_minutes
    with locked_file(out), scratch_folder("export") as folder:
        packed = _year_of_weather(weather, year, 3600 // own_step_s, folder, notes, shift_k)
        if packed is None and shift_k:
            raise InputError(f"--shift-k: expected a whole year of weather. {notes[-1]}")
        if packed is None:
            notes.append("The weather file is packed as it is; run the FMU on days that it has.")
        export_fmu(built, packed or weather, out, year=year, step_s=step_s)
    for note in notes:
        typer.echo("- " + note.replace("\n", "\n    "))
    typer.echo(f"Wrote {out}. Its time is in seconds since 1 January {year}, 00:00 standard time.")
    _echo_ports("Inputs", built.inputs)
    _echo_ports("Outputs", built.outputs)


def _echo_ports(title: str, ports: Sequence["Input | Output"]) -> None:
    typer.echo(f"{title}:{'' if ports else ' none'}")
    for number, port in enumerate(ports, 1):
        typer.echo(f"  {number}. {port.name}{f' [{port.unit}]' if port.unit else ''}")


def _model(
    name: str, variables: Path | None, mapping: Path | None, step_minutes: int | None
) -> tuple["Model", list[str], int]:
    """The model, the notes on it, and its own time step in seconds."""
    from buildings.house.parameters import ARCHETYPES
    from buildings.imported.load import load_model, read_mapping

    if Path(name).is_file():
        loaded = load_model(
            name,
            mapping=None if mapping is None else read_mapping(mapping),
            variables_cfg=variables,
            step_s=step_minutes and 60 * step_minutes,
        )
        return loaded.model, list(loaded.notes), loaded.step_s
    if name not in ARCHETYPES:
        raise InputError(
            f"{name}: there is no such file, and the bundled houses are {', '.join(ARCHETYPES)}."
        )
    if variables or mapping:
        raise InputError(f"{name} has its own ports; --variables and --mapping are for files.")

    from buildings.engine.idf import parse
    from buildings.house.model import build_house

    house = build_house(ARCHETYPES[name].house, step_minutes or 15)
    per_hour = int(parse(house.idf_text).idfobjects["Timestep"][0].Number_of_Timesteps_per_Hour)
    note = "The FMU holds the house without its household: people, appliances and taps are inputs."
    return house, [note], 3600 // per_hour


def _year_of_weather(
    path: Path,
    year: int,
    steps_per_hour: int | None,
    folder: Path,
    notes: list[str],
    shift_k: float = 0.0,
) -> Path | None:
    """A copy of the year as a study would run it, or None if the file does not hold all of it."""
    from cosim.inputs.weather import read_weather
    from cosim.inputs.weather._weather import worth_printing

    weather, copy = read_weather(path, shift_k=shift_k), folder / "year.epw"
    try:
        weather.write_epw(copy, date(year, 1, 1), date(year, 12, 31), steps_per_hour=steps_per_hour)
    except InputError as error:
        notes.append(f"The weather does not give a whole year {year}: {error}")
        return None
    notes += [f"Weather: {note}" for note in worth_printing(weather.notes)]
    return copy


def _listing(title: str, names: Mapping[str, str], shown: list[str]) -> Iterable[str]:
    if names:
        part = "" if len(shown) == len(names) else f"{len(shown)} of "
        yield ""
        yield f"{title} ({part}{len(names)}{'; see --find and --all' if part else ''})"
        yield from (f"  {name}{f'  [{names[name]}]' if names[name] else ''}" for name in shown)


def _as_kind(proposal: str, kind: str, model: Path) -> str:
    key = kind if re.fullmatch(r"[A-Za-z0-9_-]+", kind) else json.dumps(kind, ensure_ascii=False)
    tables = re.sub(r"(?m)^\[(\w+)\]$", lambda m: f"[homes.kinds.{key}.{m[1]}]", proposal)
    file = json.dumps(model.resolve().as_posix(), ensure_ascii=False)
    return f"[homes.kinds.{key}]\nfile = {file}\ncount = 1\n\n{tables}"
