"""The programs that come with EnergyPlus, each run on a copy in a folder of its own."""

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from buildings.engine.install import VERSION, find_install, install_with_expand_objects
from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._read import version_of
from buildings.imported._schema import Version, dotted
from buildings.scratch import scratch_folder

TRANSITION_VARIABLE = "COSIM_TRANSITION_DIR"
_TIME_LIMIT_S = 600
_UPDATER = Path("PreProcess", "IDFVersionUpdater")

Link = tuple[Path, Version]
"""A Transition program, and the release that it leads to."""


def run(command: Sequence[str | Path], folder: Path, what: str) -> tuple[int, str]:
    """Run a program to its end. Gives its exit code and the last of what it printed."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_TIME_LIMIT_S,
            check=False,
        )
    except subprocess.TimeoutExpired as error:
        raise ModelError(f"{what} did not finish in {_TIME_LIMIT_S} s.") from error
    except OSError as error:
        raise ModelError(f"{what} could not be started: {error.strerror}.") from error
    return done.returncode, done.stdout.decode(errors="replace").strip()[-600:]


def expand_templates(objects: list[IdfObject], where: str) -> list[IdfObject]:
    """The model with its HVACTemplate objects replaced by what they stand for."""
    install = install_with_expand_objects()
    with scratch_folder("expand") as folder:
        (folder / "Energy+.idd").symlink_to(install.idd)
        (folder / "in.idf").write_text(_idf.render(objects), encoding="utf-8")
        code, said = run([install.expand_objects], folder, f"{where}: ExpandObjects")
        if code or not (folder / "expanded.idf").is_file():
            raise ModelError(f"{where}: ExpandObjects failed on its HVACTemplate objects: {said}")
        expanded = _read_result(folder / "expanded.idf", f"{where}, expanded")
    _raise_messages(expanded, f"{where}: its HVACTemplate objects cannot be expanded")
    lines = {(item.kind.upper(), *item.fields): item.line for item in objects}
    for item in expanded:
        item.line = lines.get((item.kind.upper(), *item.fields), 0)
    return expanded


def transition_chain(version: Version) -> list[Link]:
    """The user's Transition programs that lead from ``version`` towards the engine's release."""
    steps: dict[Version, Link] = {}
    for folder in _updater_folders():
        for program in sorted(folder.glob("Transition-V*")):
            pattern = r"Transition-V(\d+)-(\d+)-\d+-to-V(\d+)-(\d+)-\d+(?:\.exe)?"
            if match := re.fullmatch(pattern, program.name):
                start, end = (int(match[1]), int(match[2])), (int(match[3]), int(match[4]))
                if start < end <= VERSION:
                    steps.setdefault(start, (program.absolute(), end))
    chain = []
    while version in steps:
        chain.append(steps[version])
        version = steps[version][1]
    return chain


def _updater_folders() -> list[Path]:
    if named := os.environ.get(TRANSITION_VARIABLE):
        folder = Path(named).expanduser()
        if not folder.is_dir():
            raise ModelError(f"{TRANSITION_VARIABLE} names {folder}, which is not a folder.")
        return [folder, folder / _UPDATER]
    installs = [find_install().folder]
    if program := shutil.which("energyplus"):
        installs.append(Path(program).resolve().parent)
    for parent in ("/usr/local", "/opt", "/Applications"):
        installs += sorted(Path(parent).glob("EnergyPlus*"))
    return [install / _UPDATER for install in installs]


def upgrade(objects: list[IdfObject], link: Link, where: str) -> tuple[list[IdfObject], list[str]]:
    """The model after one Transition program, and the warnings that the program left in it."""
    program, version = link
    what = f"{where}: {program.name}"
    with scratch_folder("upgrade") as folder:
        # A program looks in its working folder for both IDDs and for the table of renamed output
        # variables.
        for pattern in ("V*.idd", "Report Variables*.csv"):
            for needed in program.parent.glob(pattern):
                (folder / needed.name).symlink_to(needed)
        copy = folder / "model.idf"
        copy.write_text(_idf.render(objects), encoding="utf-8")
        code, said = run([program, copy], folder, what)
        if code or not copy.is_file():
            raise ModelError(f"{what} failed with exit code {code}: {said}")
        objects = _read_result(copy, what)
    if (reached := version_of(objects, what)) != version:
        raise ModelError(
            f"{what} left the model at {dotted(reached)}; expected {dotted(version)}. {said}"
        )
    _raise_messages(objects, f"{what} could not upgrade the model")
    messages = _idf.of_kind(objects, "Output:PreprocessorMessage")
    return _idf.without(objects, messages), [" ".join(item.fields[2:]) for item in messages]


def _read_result(path: Path, where: str) -> list[IdfObject]:
    return _idf.parse(_idf.read_text(path, 2 * _idf.MAX_MODEL_BYTES), where, numbered=False)


def _raise_messages(objects: list[IdfObject], heading: str) -> None:
    faults = [
        " ".join(message.fields[2:])
        for message in _idf.of_kind(objects, "Output:PreprocessorMessage")
        if message.field(1).upper() in ("SEVERE", "FATAL")
    ]
    if faults:
        raise ModelError("\n  ".join([f"{heading}:", *faults[:10]]))
