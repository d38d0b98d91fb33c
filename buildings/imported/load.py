"""A user's IDF or epJSON file as a model with ports."""

import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from buildings.errors import ModelError
from buildings.imported import _bcvtb, _exchanged, _idf, _propose
from buildings.imported._effect import TEST_VALUES, has_effect
from buildings.imported._external import ExternalOutput
from buildings.imported._inputs import InputLinker
from buildings.imported._opened import Opened, open_model
from buildings.imported._outputs import mapped_output, variable_in
from buildings.imported.mapping import Ports
from buildings.ports import HOME_INPUTS, HOME_OUTPUTS, Input, Model, Output
from buildings.spelling import close_names

_MAX_MAPPING_BYTES = 1_000_000
_T = TypeVar("_T")


@dataclass(frozen=True)
class Loaded:
    """A user's ``model``, ready to run.

    ``notes`` says in words what was changed or assumed, ``source_files`` are the files that it was
    made from, and ``step_s`` is the time step at which EnergyPlus will run it.
    """

    model: Model
    notes: tuple[str, ...]
    source_files: tuple[Path, ...]
    step_s: int


def load_model(
    path: str | Path,
    *,
    mapping: Ports | None = None,
    variables_cfg: str | Path | None = None,
    step_s: int | None = None,
    weather_file: str | Path | None = None,
) -> Loaded:
    """Read a model, check it by one day in EnergyPlus, and give it ports. No file is changed.

    ``path`` is its IDF or epJSON file.

    The ports are those of ``mapping``. Without one they are those of ``variables_cfg`` (a BCVTB
    model's is also found beside it), else those prepared for EnergyPlusToFMU, else the proposed
    ones. The model's time step is shortened if it does not divide ``step_s``. The trial day uses
    ``weather_file``, or a sample of EnergyPlus's. Raises ModelError.
    """
    path = Path(path)
    cfg = None if variables_cfg is None else Path(variables_cfg)
    weather = None if weather_file is None else Path(weather_file)
    opened, exchange = _open(path, mapping, cfg, step_s, weather)
    if exchange is None and mapping is None and _needs_cfg(opened):
        cfg = _bcvtb.beside(path)
        if cfg is None:
            raise ModelError(
                f"{path} is prepared for BCVTB, but there is no variables.cfg beside it. Name "
                "that file, which gives the order of the values, or give a mapping."
            )
        opened, exchange = _open(path, mapping, cfg, step_s, weather)

    named = exchange or _exchanged.named_for_fmu(opened)
    if mapping is not None:
        inputs, outputs = _mapped_ports(mapping, opened, named[1])
    elif exchange is not None or opened.interface.for_fmu_export:
        source = cfg or "its ExternalInterface:FunctionalMockupUnitExport objects"
        opened.notes.append(f"The ports, and their order, are those of {source}.")
        inputs, outputs = _exchanged.exchanged_ports(named, opened)
    else:
        proposal, text = _propose.propose(opened)
        bare = "\n".join(line for line in text.splitlines() if line and not line.startswith("#"))
        opened.notes.append(f"No mapping was given, so the proposed one is used:\n{bare}")
        opened.notes += _propose.points_to_check(opened)
        inputs, outputs = _mapped_ports(proposal, opened, [])
    _note_unwritten(inputs, opened)

    name = re.sub(r"[^A-Za-z0-9]+", "_", path.stem).strip("_")
    model = Model(
        name if name[:1].isalpha() else f"model_{name}".rstrip("_"),
        _idf.render(opened.objects),
        tuple(inputs),
        tuple(outputs),
        opened.files,
    )
    sources = (path, *([cfg] if cfg else []), *opened.files.values())
    return Loaded(model, tuple(opened.notes), tuple(p.resolve() for p in sources), opened.step_s)


def read_mapping(path: str | Path) -> Ports:
    """The ``[inputs]`` and ``[outputs]`` tables of the TOML file at ``path``. Raises ModelError."""
    try:
        ports = Ports.model_validate(tomllib.loads(_idf.read_text(Path(path), _MAX_MAPPING_BYTES)))
    except tomllib.TOMLDecodeError as error:
        raise ModelError(f"{path}: not valid TOML: {error}.") from error
    except ValidationError as error:
        faults = [
            f"{path}: {'.'.join(map(str, fault['loc'])) or 'ports'}: {fault['msg']}."
            for fault in error.errors()
        ]
        hint = 'Expected [inputs] and [outputs] tables, with lines such as port = "name".'
        raise ModelError("\n".join([*faults, hint])) from error
    if not ports.outputs:
        raise ModelError(f"{path}: found no [outputs]; expected at least one.")
    return ports


def _open(
    path: Path, mapping: Ports | None, cfg: Path | None, step_s: int | None, weather: Path | None
) -> tuple[Opened, _exchanged.Named | None]:
    exchange = None if cfg is None else _bcvtb.read_variables(cfg)
    variables = list(_propose.VARIABLES)
    if mapping is not None:
        variables += [variable_in(r) for readings in mapping.outputs.values() for r in readings]
    if exchange is not None:
        variables += [output.variable for output in exchange.outputs]
    opened = open_model(path, step_s, variables, weather)
    return opened, None if exchange is None else _exchanged.named_by_cfg(exchange, opened)


def _needs_cfg(opened: Opened) -> bool:
    return opened.interface.for_bcvtb and not opened.interface.for_fmu_export


def _mapped_ports(
    mapping: Ports, opened: Opened, external: list[ExternalOutput]
) -> tuple[list[Input], list[Output]]:
    """Raises one ModelError that lists every port at fault."""
    faults: list[str] = []

    def each(ports: Iterable[str], build: Callable[[str], _T]) -> list[_T]:
        built = []
        for port in ports:
            try:
                built.append(build(port))
            except ModelError as error:
                faults.append(str(error))
        return built

    linker = InputLinker(opened)

    def acting_input(port: str) -> Input:
        before = len(linker.added)
        linked = linker.link(port, mapping.inputs[port])
        if port in TEST_VALUES and not has_effect(linked, linker.added[before:], opened):
            names = _idf.listed(repr(target.name) for target in mapping.inputs[port])
            raise ModelError(
                f"{opened.path}: inputs.{port}: {names} has no effect. Set to "
                f"{TEST_VALUES[port]:g} for a day in January and one in April, it changed no "
                "power, temperature, heat or water. `cosim inspect` lists other names."
            )
        return linked

    inputs = each(mapping.inputs, acting_input)
    outputs = each(
        mapping.outputs, lambda port: mapped_output(port, mapping.outputs[port], opened, external)
    )
    if faults:
        raise ModelError("\n".join(faults))
    opened.objects = linker.added + opened.objects
    for ports, known in ((mapping.inputs, HOME_INPUTS), (mapping.outputs, HOME_OUTPUTS)):
        for port in ports:
            if port not in known and (close := close_names(port, known)):
                opened.notes.append(f"{port} is an extra port, not a home's {close[0]}.")
    for power in (output for output in outputs if output.name == "p_kw"):
        _note_missing_power(power, opened)
    return inputs, outputs


def _note_missing_power(power: Output, opened: Opened) -> None:
    names = {source.name.upper() for source in power.sources}
    if names == {"ELECTRICITY:FACILITY"} and _idf.of_kind(opened.objects, "Generator:*"):
        opened.notes.append(
            "p_kw leaves out what the model generates; ElectricityNet:Facility takes that off."
        )
    ideal = _idf.of_kind(opened.objects, "ZoneHVAC:IdealLoadsAirSystem", "DistrictHeating:*")
    if ideal and all(name.startswith("ELECTRICITY") for name in names):
        opened.notes.append(f"p_kw holds no electricity for the heat of {_idf.listed(ideal, 2)}.")


def _note_unwritten(inputs: list[Input], opened: Opened) -> None:
    written = {item.key.upper() for item in inputs}
    relays = _idf.of_kind(opened.objects, "EnergyManagementSystem:Actuator")
    written |= {item.field(1).upper() for item in relays if item.name.startswith("cosim_input")}
    held = [
        f"{item.name} ({'left to the model' if item.initial is None else f'{item.initial:g}'})"
        for item in opened.interface.inputs
        if item.carrier.key.upper() not in written
    ]
    if held:
        opened.notes.append(
            f"ExternalInterface inputs with no port keep their initial values: {', '.join(held)}."
        )
