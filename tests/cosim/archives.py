"""Small projects to archive, and ways to read and alter an archive."""

import hashlib
import json
import shutil
import zipfile

import cosim
from cosim.sweep._case import run_case
from tests.cosim import runs

TINY = runs.QUICK | {
    "homes.count": 2,
    "homes.kinds.all.archetype": "plot-272",
    "time.days": 0.125,
    "time.step_minutes": 60,
    "station.enabled": False,
    "network.solver": "fixed-point",
}
HUB = """
time.step_minutes = 360
run.report = false

[hub]
grid.import_per_kwh = 0.25
loads.house.p_kw = { file = "load.csv", column = "kw" }
predictive.enabled = false
"""


class InProcess:
    """An executor that saves the start of a worker."""

    def run(self, tasks, folder, ended):
        for task in tasks:
            folder.write(record := run_case(task))
            ended(record)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def series(kw, days=("2017-02-07", "2017-02-08", "2017-02-09", "2017-02-10")):
    return "time,kw\n" + "".join(f"{d} {h:02}:00,{kw}\n" for d in days for h in range(24))


def hub_project(folder, kw=2):
    return write(folder, {"site.toml": HUB, "load.csv": series(kw, ["2017-02-09"])})


def tiny(changes=None, base="community-day"):
    return cosim.load_study(base, TINY | (changes or {}))


def packed_and_deleted(found, project):
    """The archive of a result, with the project gone and no trace of its path."""
    file = cosim.archive(found, project.parent / "moved" / "one.zip")
    shutil.rmtree(project)
    for name, content in members(file).items():
        assert str(project.parent).encode() not in content, name
        assert project.parent.name not in name
    return file


def members(file):
    with zipfile.ZipFile(file) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def altered(file, target, files=None, index=lambda _: None):
    """A copy with other members or another index, whose hashes all fit."""
    contents = members(file) | {name: text.encode() for name, text in (files or {}).items()}
    tables = json.loads(contents.pop("archive.json"))
    tables["members"] = {name: hashlib.sha256(raw).hexdigest() for name, raw in contents.items()}
    index(tables)
    return zipped(target, [*contents.items(), ("archive.json", json.dumps(tables))])


def zipped(target, pairs):
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in pairs:
            packed.writestr(name, content)
    return target
