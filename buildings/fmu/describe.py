"""What an FMU offers, and whether it can be run here. Nothing in it is executed."""

import math
import platform
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from buildings.errors import ModelError
from buildings.fmu._description import TOOL
from buildings.fmu.packed import TOOL_PREFIX, PackedModel, read_packed
from buildings.spelling import nearest

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_DESCRIPTION_BYTES = 256 * 2**20
MAX_FILES = 100_000
_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")


class BaseUnit(NamedTuple):
    """A value in this unit is ``value * factor + offset`` in ``si``, as in ``"kg m2 s-3"``."""

    si: str
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Variable:
    """A variable of an FMU. ``type`` and ``causality`` are spelt as in its version of FMI.

    ``base_unit`` is the FMU's own definition of ``unit``. An array has a ``shape``. One of its
    elements has that shape too, and its place in the flattened array as ``element``.
    """

    name: str
    reference: int
    type: str
    causality: str
    unit: str
    start: str | None
    description: str
    is_array: bool = False
    base_unit: BaseUnit | None = None
    shape: tuple[int, ...] = ()
    element: int | None = None

    @property
    def is_number(self) -> bool:
        return not self.is_array and self.type not in ("String", "Binary", "Clock")

    @property
    def elements(self) -> str:
        """The range of an array's elements, in words."""
        first, last = ",".join("1" * len(self.shape)), ",".join(map(str, self.shape))
        return f"one of {self.name}[{first}] to {self.name}[{last}]"


@dataclass(frozen=True)
class FmuDescription:
    """An FMU's model description. Inputs, outputs and parameters are those that are one number.

    Attributes
    ----------
    path : the FMU's file.
    model_name, guid : as the FMU states them.
    fmi_version : 2 or 3.
    tool : the program that made it.
    identifier : the name of its binary, without the suffix.
    needs_execution_tool : whether it relies on a program outside it.
    variables : all of them, by name.
    packed : the model inside an FMU from EnergyPlusToFMU, else None.
    """

    path: Path
    model_name: str
    fmi_version: int
    tool: str
    identifier: str
    guid: str
    needs_execution_tool: bool
    variables: Mapping[str, Variable]
    packed: PackedModel | None = None

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return self._numbers("input")

    @property
    def outputs(self) -> tuple[Variable, ...]:
        return self._numbers("output")

    @property
    def parameters(self) -> tuple[Variable, ...]:
        return self._numbers("parameter")

    @property
    def is_energyplus(self) -> bool:
        """Whether ``export_fmu`` wrote it."""
        return self.tool == TOOL

    def variable(self, name: str) -> Variable:
        """The variable of that name, or a ModelError with the nearest names.

        The elements of an array are ``y[1]``, or ``A[2,1]``. They count from 1, as in Modelica.
        """
        if name not in self.variables:
            found = re.fullmatch(r"(.+)\[( *-?\d+ *(?:, *-?\d+ *)*)\]", name)
            if found and found[1] in self.variables and self.variables[found[1]].is_array:
                return self._element(self.variables[found[1]], [*map(int, found[2].split(","))])
            hint = nearest(name, self.variables)
            raise ModelError(f"{self.path} has no variable {name!r}. {hint}")
        return self.variables[name]

    def _element(self, array: Variable, indices: list[int]) -> Variable:
        name, shape = f"{array.name}[{','.join(map(str, indices))}]", array.shape
        sizes = zip(indices, shape, strict=False)
        if len(indices) != len(shape) or not all(1 <= index <= size for index, size in sizes):
            raise ModelError(f"{self.path} has no {name!r}; expected {array.elements}.")
        place = sum((index - 1) * math.prod(shape[n + 1 :]) for n, index in enumerate(indices))
        return replace(array, name=name, is_array=False, element=place)

    def _numbers(self, causality: str) -> tuple[Variable, ...]:
        return tuple(v for v in self.variables.values() if v.causality == causality and v.is_number)


def describe_fmu(path: Path) -> FmuDescription:
    """Read the variables of the FMU at `path`.

    Raises ModelError unless it is for co-simulation on this machine.
    """
    from fmpy import read_model_description

    path = Path(path)
    with _checked_archive(path) as archive:
        names = {member.filename for member in archive.infolist()}
        if "modelDescription.xml" not in names:
            raise ModelError(f"{path} is no FMU: it has no modelDescription.xml at its top.")
        size = archive.getinfo("modelDescription.xml").file_size
        _check_limit(path, "bytes of model description", size, MAX_DESCRIPTION_BYTES)
        try:
            found = read_model_description(str(path.resolve()), validate=False)
        except Exception as error:  # FMPy raises the base class
            raise ModelError(f"{path}: cannot read modelDescription.xml: {error}") from None
    version = found.fmiVersion.partition(".")[0]
    if version not in ("2", "3"):
        raise ModelError(f"{path} follows FMI {found.fmiVersion}; expected FMI 2.0 or 3.0.")
    if found.coSimulation is None:
        kind = "model exchange" if found.modelExchange else "scheduled execution"
        raise ModelError(f"{path} is for {kind} only. Export it again for co-simulation.")
    identifier = found.coSimulation.modelIdentifier
    system = "linux64" if version == "2" else f"{platform.machine()}-linux"
    binary = f"binaries/{system}/{identifier}.so"
    if binary not in names:
        others = {n.split("/")[1] for n in names if n.startswith("binaries/") and n.count("/") > 1}
        raise ModelError(
            f"{path} has no {binary} (its platforms: {', '.join(sorted(others)) or 'none'}). "
            "Export it again on, or for, 64-bit Linux."
        )
    units = {unit.name: _base_unit(unit.baseUnit) for unit in found.unitDefinitions}
    variables = {v.name: _variable(v, units) for v in found.modelVariables}
    packed = None
    if (found.generationTool or "").startswith(TOOL_PREFIX):
        with _checked_archive(path) as archive:
            packed = read_packed(path, archive)
        for name, unit in packed.units.items():
            if name in variables and not variables[name].unit:
                # An amount is that of one of its steps, so it stands for a power.
                power = BaseUnit("kg m2 s-3", 1 / packed.step_s) if unit == "J" else None
                spelt = f"J in {packed.step_s} s" if power else unit
                variables[name] = replace(variables[name], unit=spelt, base_unit=power)
    return FmuDescription(
        path=path,
        model_name=found.modelName,
        fmi_version=int(version),
        tool=found.generationTool or "",
        identifier=identifier,
        guid=found.guid,
        needs_execution_tool=bool(found.coSimulation.needsExecutionTool),
        variables=variables,
        packed=packed,
    )


def _base_unit(found: Any) -> BaseUnit | None:
    if found is None or not 0 < float(found.factor) < math.inf:
        return None
    powers = {name: int(getattr(found, name)) for name in _BASE_UNITS}
    si = " ".join(name + str(power) * (power != 1) for name, power in powers.items() if power)
    return BaseUnit(si, float(found.factor), float(found.offset))


def _variable(found: Any, units: Mapping[str, BaseUnit | None]) -> Variable:
    unit = found.unit or getattr(found.declaredType, "unit", None) or ""
    return Variable(
        found.name,
        found.valueReference,
        found.type,
        found.causality,
        unit,
        found.start,
        found.description or "",
        bool(found.dimensions),
        units.get(unit),
        tuple(found.shape or ()),
    )


def _unpack(path: Path, folder: Path) -> None:
    """zipfile reads no more of a member than its stated size, so the limits hold."""
    with _checked_archive(path) as archive:
        for member in archive.infolist():
            target = Path(archive.extract(member, folder))
            if member.external_attr >> 16 & stat.S_IXUSR:
                target.chmod(0o700)


@contextmanager
def _checked_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _check_limit(path, "files", len(members), MAX_FILES)
            size = sum(member.file_size for member in members)
            _check_limit(path, "bytes when unpacked", size, MAX_UNPACKED_BYTES)
            for member in members:
                name = PureWindowsPath(member.filename)  # takes both kinds of slash
                if name.anchor or ".." in name.parts:
                    raise ModelError(f"{path}: {member.filename!r} leads out of the FMU's folder.")
                slash = "/" if member.filename.endswith(("/", "\\")) else ""
                member.filename = name.as_posix() + slash
                archive.NameToInfo[member.filename] = member
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ModelError(f"{path} is no FMU, or a damaged one: {error}.") from None
    except OSError as error:
        raise ModelError(f"{path}: cannot unpack the FMU: {error.strerror}.") from None


def _check_limit(path: Path, what: str, found: int, limit: int) -> None:
    if found > limit:
        raise ModelError(f"{path} has {found:,} {what}; the limit is {limit:,}.")
