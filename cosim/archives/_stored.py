"""Read from the folder of a run or a sweep all that a rerun needs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.archives._code import code_of
from cosim.archives._index import SOURCE
from cosim.errors import InputError
from cosim.files.manifests import ARCHIVE, RUN, SWEEP
from cosim.results import folder as folders
from cosim.results.result import Result, open_result
from cosim.study.document import Document, Origin, bundled_studies
from cosim.study.load import load_study
from cosim.study.saved import text_of
from cosim.sweep._load import Source
from cosim.sweep._origin import saved_texts
from cosim.sweep._plan import make_plan, studies_of
from cosim.sweep.result import Sweep, open_sweep

_REBUILT = (
    "The result was stored without its study, which was rebuilt from its manifest. That does not "
    "show which keys were left at their defaults, and a few keys act by being given."
)
_UNVERIFIED = (
    "The sweep was stored without the hashes of its inputs, so they were taken as they are now."
)


@dataclass(frozen=True)
class Stored:
    found: Result | Sweep
    origin: dict[str, Any]
    inputs: dict[str, str]
    """The SHA-256 of each file, by the path that it had."""
    notes: list[str]


def read_stored(folder: Path) -> Stored:
    found = _open(folder)
    manifest, notes = found.manifest, []
    origin, inputs = manifest.get("origin"), manifest.get("inputs", {})
    if origin is None:
        notes.append(_REBUILT)
        if isinstance(found, Result):
            origin = _origin_of_old_run(found)
        else:
            origin, inputs = _origin_of_old_sweep(found)
            notes.append(_UNVERIFIED)
    for name, text in saved_texts(origin).items():
        file = found.folder / name
        if name in origin.get("written", ()) and file.is_file() and text_of(file) != text:
            raise InputError(
                f"{file}: was edited, so it is not what gave these figures. Run it as a new study, "
                "or move it away; the manifest holds the one that ran."
            )
    for given in origin["given_code"]:
        if "fault" in given:
            raise InputError(
                f"{folder}: its {given['argument']} was given in Python, and cannot be packed or "
                f"found again: {given['fault']}. Define it in a module of its own, import it from "
                "there, and run the study again."
            )
    return Stored(found, origin, inputs | origin["files"], notes)


def _open(folder: Path) -> Result | Sweep:
    if (folder / SWEEP.file).is_file():
        sweep = open_sweep(folder)
        if not sweep.counts["complete"]:
            raise InputError(f"{folder}: no case is complete, so there are no figures to compare")
        return sweep
    if (folder / RUN.file).is_file():
        result = open_result(folder)
        if result.status != "complete":
            raise InputError(f"{folder}: the run is not complete, so has no figures to compare")
        return result
    is_packed = folder.is_file() or (folder / ARCHIVE.file).is_file()
    what = "is a file or an archive" if is_packed else f"no {RUN.file} or {SWEEP.file} there"
    raise InputError(f"{folder}: {what}; expected the folder of a run or of a sweep")


def versions_of(found: Result | Sweep) -> dict[str, str]:
    """Of a sweep, all those that its cases ran with."""
    manifest = found.manifest
    each = [manifest.get("versions", {})]
    if isinstance(found, Sweep):
        each = [r["versions"] for r in found.records.values() if r.get("versions")] or each
    names = dict.fromkeys(name for versions in each for name in versions if name != "code")
    versions = {n: " and ".join(sorted({v[n] for v in each if n in v})) for n in names}
    source = {SOURCE: manifest["source_sha256"]} if "source_sha256" in manifest else {}
    return manifest.get("origin", {}).get("libraries", {}) | versions | source


def resolved_study(found: Result | Sweep) -> dict[str, Any]:
    return dict(found.manifest["study" if isinstance(found, Result) else "first_study"])


def _rebuilt(found: Result | Sweep) -> Any:
    label = f"{found.folder}: the study in its manifest"
    study = load_study(Document(Origin(label, Path.cwd()), resolved_study(found)))
    control = getattr(study, "control", None)
    is_python = control is not None and control.kind == "python"
    is_named = is_python and (control.file or study.plugins or ":" in control.class_name)  # type: ignore[union-attr]
    if (is_python and not is_named) or found.manifest.get("engines", {}).get("joined"):
        raise InputError(
            f"{found.folder}: it ran with a controller or a join that was given in Python, and "
            "that it did not record. Run the study again with this version."
        )
    return study


def _origin_of_old_run(result: Result) -> dict[str, Any]:
    origin = folders.origin(_rebuilt(result), result.folder)
    stored = {str(Path(path).resolve()) for path in result.manifest["inputs"]}
    return origin | {"files": {f: h for f, h in origin["files"].items() if f not in stored}}


def _origin_of_old_sweep(sweep: Sweep) -> tuple[dict[str, Any], dict[str, str]]:
    """Its first case stands for the study, unless that case sets a key that another leaves."""
    design, study = sweep.design, _rebuilt(sweep)
    again = "Give its command again with this version, and archive that."
    if leaked := [k for case in design.chosen for k in design.chosen[0].keys() - case.keys()]:
        if design.study not in bundled_studies():
            raise InputError(
                f"{sweep.folder}: it was stored without its study, and only its first case shows "
                f"{leaked[0]}, which that case changes. {again}"
            )
        study = bundled_studies()[design.study]
    source = Source(design, study, {})
    if "controller" in sweep.parameters or any(code_of(one) for one in studies_of(source)):
        raise InputError(f"{sweep.folder}: it was stored with no record of its code. {again}")
    plan = make_plan(source, lambda *_: None)
    return plan.origin.record(plan.name) | {"folder": str(sweep.folder)}, plan.inputs
