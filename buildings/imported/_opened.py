"""A user's file, brought to the engine's release and tried in it, but with no ports yet."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from buildings.engine.install import VERSION
from buildings.errors import ModelError
from buildings.imported import _files, _idf, _plugins, _prepare, _programs
from buildings.imported._compare import changed_objects
from buildings.imported._external import Interface, replace_interface
from buildings.imported._idf import IdfObject
from buildings.imported._read import read_model
from buildings.imported._schema import (
    Version,
    check_objects,
    dotted,
    kinds,
    named_fields,
    own_kinds,
)
from buildings.imported._trial import TrialError, TrialResult, trial
from buildings.imported._upgrade.chain import upgrade
from buildings.imported._upgrade.rules import output_now

# Fields that name an output variable or a meter. EnergyPlus only warns about some that it lacks.
_OUTPUT_NAME_FIELDS = (
    "output_variable_or_meter_name",
    "source_meter_name",
    "meter_name",
    "generator_track_meter_scheme_meter_name",
    "storage_control_track_meter_name",
)


@dataclass
class Opened:
    path: Path
    version: Version
    objects: list[IdfObject]
    interface: Interface
    files: dict[str, Path]
    available: TrialResult
    step_s: int
    weather_file: Path | None
    notes: list[str]

    def output_name(self, name: str) -> str:
        """``name``, or what it was renamed to if it is a name of the file's own release."""
        now = output_now(name, self.version)
        if _is_available(name, self.available) or not _is_available(now, self.available):
            return name
        note = f"The output {name!r} is now {now!r}."
        self.notes += [note] * (note not in self.notes)
        return now


def open_model(
    path: Path, step_s: int | None, variables: Collection[str], weather_file: Path | None
) -> Opened:
    """``variables`` are the output variables whose keys the caller needs."""
    objects, version = read_model(path)
    if weather_file is not None and not weather_file.is_file():
        raise ModelError(f"{weather_file}: there is no such weather file.")
    _prepare.refuse_unsupported(objects, str(path))
    _plugins.refuse_plugins(objects, path, version)
    notes: list[str] = []
    objects = _prepare.drop_reports(objects, version, notes)
    if version < VERSION:
        objects = _upgraded(objects, version, notes, str(path))
    elif version > VERSION:
        _check_newer(objects, version, notes, str(path))
    _conform(objects, str(path))
    variables = [*variables, *(output_now(name, version) for name in variables)]
    return _try(path, version, objects, notes, step_s, variables, weather_file)


def _upgraded(
    objects: list[IdfObject], version: Version, notes: list[str], where: str
) -> list[IdfObject]:
    done = upgrade(objects, version, where)
    if done.changes:
        changed = len({change.subject for change in done.changes})
        notes.append(
            f"A copy was upgraded from EnergyPlus {done.route}. That changed {changed} "
            f"object{'s' * (changed > 1)}, as `cosim upgrade` lists. The engine's results can "
            "differ between releases."
        )
        notes += done.cautions
    else:
        notes.append(_unchanged(version))
    return _prepare.drop_reports(done.objects, VERSION, [])


def _check_newer(objects: list[IdfObject], version: Version, notes: list[str], where: str) -> None:
    theirs = kinds(version)
    if theirs is None:
        unknown = f"the schema of {dotted(version)} is not known here, so no object can be cleared"
        raise ModelError(_refusal(where, version, [unknown]))
    check_objects(objects, theirs, version, where)
    if changes := changed_objects(objects, theirs):
        raise ModelError(_refusal(where, version, changes))
    notes.append(_unchanged(version))


def _unchanged(version: Version) -> str:
    return (
        f"Written for EnergyPlus {dotted(version)} and run in {dotted(VERSION)}: the objects that "
        "it uses are the same in both. The engine's results can differ between releases."
    )


def _conform(objects: list[IdfObject], where: str) -> None:
    """Check the objects against the engine's release, and spell their kinds as it does."""
    check_objects(objects, own_kinds(), VERSION, where)
    for item in objects:
        kind = own_kinds()[item.kind.upper()]
        item.kind = kind.name
        if kind.name == "Version":
            item.fields = [dotted(VERSION)]
        elif not kind.repeating:
            del item.fields[len(kind.fixed) :]


def _try(
    path: Path,
    version: Version,
    objects: list[IdfObject],
    notes: list[str],
    step_s: int | None,
    variables: Collection[str],
    weather_file: Path | None,
) -> Opened:
    where = str(path)
    if templates := _idf.of_kind(objects, "HVACTemplate:*"):
        objects = _prepare.drop_reports(_programs.expand_templates(objects, where), VERSION, [])
        _conform(objects, f"{where}, expanded")
        notes.append(f"{len(templates)} HVACTemplate objects were expanded by ExpandObjects.")
    _prepare.run_weather_only(objects, notes)
    objects, own_step_s = _prepare.reconcile_step(objects, step_s, notes, where)
    files = _files.gather(objects, path, notes)
    objects, interface = replace_interface(objects, where)
    wanted = [*variables, *(output.variable for output in interface.outputs)]
    try:
        available = trial(objects, files, wanted, weather_file, where)
    except TrialError as error:
        if version == VERSION:
            raise
        stops = [f"EnergyPlus {dotted(VERSION)} stops: {r}" for r in str(error).split("\n  ")[1:]]
        raise ModelError(_refusal(where, version, stops)) from None
    lost = lost_outputs(objects, available)
    if version != VERSION:
        lost += [
            f"{output.origin.removeprefix(f'{where}: ')}: there is no output {output.variable!r}"
            for output in interface.outputs
            if not _is_available(output.variable, available)
        ]
        if lost:
            raise ModelError(_refusal(where, version, lost))
    notes += [f"{fault}, so EnergyPlus counts it as zero." for fault in lost]
    notes += [f"EnergyPlus reports a severe error and goes on: {e}" for e in available.severe[:5]]
    return Opened(
        path, version, objects, interface, files, available, own_step_s, weather_file, notes
    )


def lost_outputs(objects: list[IdfObject], available: TrialResult) -> list[str]:
    """Where the model itself uses an output that the engine lacks, as after a renaming."""
    users = _idf.of_kind(objects, "Meter:Custom*", "DemandManager*", "ElectricLoadCenter:*")
    return [
        f"{item}: there is no output {name!r}"
        for item in users
        for field, name in named_fields(item)
        if field in _OUTPUT_NAME_FIELDS and name and not _is_available(name, available)
    ]


def _is_available(name: str, available: TrialResult) -> bool:
    bare = name.partition("[")[0].strip().upper()
    return bare in available.variables or bare in available.meters


def _refusal(where: str, version: Version, changes: list[str]) -> str:
    ours = dotted(VERSION)
    if version > VERSION:
        advice = (
            "No program takes a model back to an earlier release. Change these objects to their "
            f"form in {ours}, and its Version too, or save the model for {ours} from its source."
        )
    else:
        advice = (
            f"These remain once it is upgraded. `cosim upgrade` writes the file for {ours}, in "
            f"which you can mend them. Or set {_programs.TRANSITION_VARIABLE} to the folder of "
            "EnergyPlus's own Transition programs, which are then used."
        )
    shown = [*changes[:25], *([f"and {len(changes) - 25} more"] if len(changes) > 25 else [])]
    heading = f"{where} is written for EnergyPlus {dotted(version)}, and differs in {ours}:"
    return "\n  ".join([heading, *shown]) + "\n" + advice
