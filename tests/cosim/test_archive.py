"""A result holds its study, packs with all that it reads, and runs again without the originals."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from datetime import date
from functools import partial

import pandas as pd
import pytest

import cosim
from cosim import InputError
from cosim.control import Controller
from cosim.inputs.weather import default_weather_file, read_weather
from cosim.study.document import bundled_studies
from cosim.study.saved import SavedStudy
from cosim.sweep import Local
from tests.cosim import events, examples
from tests.cosim.archives import (
    HUB,
    TINY,
    InProcess,
    hub_project,
    members,
    packed_and_deleted,
    series,
    tiny,
    write,
    zipped,
)

CONTROLLER = """
from pathlib import Path
from cosim.control import Commands, Controller
from archived_helpers.levels import LOW_DEGC

class Mine(Controller):
    def __init__(self, plant, table=None, more_k=0, log=None):
        super().__init__(plant)
        self.more_k = more_k + float((Path(__file__).parent / "data" / "gain.txt").read_text())
        self.more_k += float(Path(table).read_text()) if table else 0
        if log:
            Path(log).write_text("began")

    def decide(self, measured, forecast):
        return Commands(tank_setpoint_degc=LOW_DEGC + self.more_k)

def join(world, entities):
    pass
"""
TAKES_ANY = """
from cosim.control import Commands, Controller

class Mine(Controller):
    def __init__(self, plant, **options):
        super().__init__(plant)

    def decide(self, measured, forecast):
        return Commands()
"""
CODE = {
    "archived_mine.py": CONTROLLER,
    "archived_helpers/__init__.py": "",
    "archived_helpers/levels.py": "from .base import BASE\nLOW_DEGC = BASE + 1",
    "archived_helpers/base.py": "BASE = 57",
    "data/gain.txt": "1",
    "table.txt": "2",
    "unrelated.py": "",
}
OWN = {"control.kind": "python", "control.file": "archived_mine.py", "control.class_name": "Mine"}


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    yield tmp_path / "project"
    for name in [name for name in sys.modules if name.startswith("archived_")]:
        del sys.modules[name]


def again(found, project, monkeypatch, **options):
    monkeypatch.chdir(project.parent)
    outcome = cosim.rerun(packed_and_deleted(found, project), "again", **options)
    assert outcome.agrees, outcome.differences
    assert outcome.compared > 10
    assert outcome.versions == {}
    assert not [note for note in outcome.notes if "otherwise" in note or "be quite" in note]
    return outcome


def test_five_named_cases_on_the_street_give_the_same_table_without_the_originals(
    project, monkeypatch
):
    kinds = ("none", "timer", "turn-down", "voltage-rule", "low-thermostats")
    cases = "".join(f'[[cases]]\ncase = "{kind}"\ncontrol.kind = "{kind}"\n' for kind in kinds)
    files = {
        "street.toml": 'extends = "street-day"\nloads.shop = { bus = 6, series = "a/kw.csv" }\n'
        'homes = { count = 1, model = "reduced" }\nstation.enabled = false\n'
        'network = { solver = "fixed-point", feeder = "baran-wu-lv", three_phase = false }\n'
        'time = { start = "2017-02-09 16:00", days = 0.125, step_minutes = 60, warm_up_days = 1 }',
        "sweeps/five.toml": f'study = "../street.toml"\n{cases}loads.shop.series = "../b/kw.csv"',
        "a/kw.csv": series(1),
        "b/kw.csv": series(50),
    }
    write(project, files)
    sweep = cosim.run_sweep("sweeps/five.toml", "out", executor=InProcess(), report=False)
    stored = sweep.cases
    assert stored["peak_kw"].iloc[-1] > stored["peak_kw"].iloc[0] + 30

    new = again(sweep, project, monkeypatch, executor=InProcess()).result
    tables = (table.drop(columns="loads.shop.series") for table in (new.cases, stored))  # a path
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.slow
def test_a_run_with_files_of_many_kinds_and_a_companion(project, monkeypatch):
    shutil.copytree(examples.EXAMPLES / "own_feeder" / "tables", project / "feeder")
    hubs = {
        "hubs/base.toml": HUB,
        "hubs/load.csv": series(2, ["2017-02-09"]),
        "hubs/on/site.toml": 'extends = "../base.toml"',
    }
    write(project, hubs | {"a/kw.csv": series(1), "b/kw.csv": series(3)})
    shutil.copy(default_weather_file(), project / "mine.epw")
    changes = {
        "weather.file": "mine.epw",
        "network.feeder": "feeder",
        "homes.placement": "random",
        "loads.shop": {"bus": "green", "series": "a/kw.csv"},
        "loads.site": {"bus": "farm", "hub": "hubs/on/site.toml"},
        "generators.mill": {"bus": "farm", "series": "b/kw.csv"},
    }
    result = cosim.run(
        tiny(changes | events.turn_down(events=events.at(("07:00", "08:00")))), "out"
    )
    assert cosim.load_study("out/study.toml").model_dump(mode="json", by_alias=True) == result.study

    outcome = again(result, project, monkeypatch)
    packed = members("moved/one.zip")
    assert {"inputs/a/kw.csv", "inputs/b/kw.csv", "inputs/feeder/lines.csv"} <= packed.keys()
    assert not any(b"LOCATION" in content for content in packed.values())
    index = json.loads(packed["archive.json"])
    assert [name.rpartition("/")[2] for name in index["bundled"]] == [default_weather_file().name]
    assert list(index["cases"]) == ["run", "companion"]
    assert cosim.archive(outcome.result, "second.zip").is_file()


def test_a_controller_comes_with_its_modules_and_its_data(project, monkeypatch):
    write(project, CODE)
    result = cosim.run(
        tiny(OWN | {"control.options": {"table": "table.txt", "log": "a.log"}}), "out"
    )
    assert result.homes["tank_setpoint_degc"].eq(61).all()
    cosim.archive(result, "../first.zip")
    assert {n.removeprefix("inputs/") for n in members("../first.zip")} == {
        *CODE.keys() - {"unrelated.py"},
        *("archive.json", "study.toml"),
    }
    loaded = sys.modules["archived_helpers.levels"]
    loaded.LOW_DEGC = 40  # the copy in memory must not stand in for the archive's
    again(result, project, monkeypatch, run_code=True)
    assert sys.modules["archived_helpers.levels"] is loaded


def test_a_file_that_a_partial_names_is_packed_and_read_from_the_archive(project, monkeypatch):
    write(project, CODE)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(project)
        mine = importlib.import_module("archived_mine").Mine
        result = cosim.run(tiny(), "out", controller=partial(mine, table=f"{project}/table.txt"))
    again(result, project, monkeypatch, run_code=True)


def test_a_full_path_in_an_option_is_replaced_or_told_of(project, monkeypatch):
    write(project, {"mine.py": TAKES_ANY, "bare": "", "real/a.txt": "", "someone/b.txt": ""})
    (project / "link").symlink_to("real")
    monkeypatch.setenv("HOME", str(project / "someone"))
    options = {"a": f"{project}/link/a.txt", "b": "~/b.txt", "c": f"{project}/bare"}
    keys = {"control.file": "mine.py", "control.options": options | {"d": f"{project}/real"}}
    packed = members(cosim.archive(cosim.run(tiny(OWN | keys), "out"), "one.zip"))
    assert {"a.txt", "b.txt", "bare"} < {name.rpartition("/")[2] for name in packed}
    assert b"someone" not in packed["archive.json"]
    assert packed["archive.json"].count(str(project).encode()) == 1
    [note] = json.loads(packed["archive.json"])["notes"]
    assert note.endswith("outside the archive: control.options.d.")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_path_that_toml_cannot_hold_does_not_stop_a_run(project):
    result = cosim.run(hub_project(project / os.fsdecode(b"caf\xe9")) / "site.toml", "out")
    assert "study.toml was not written" in result.manifest["notes"][-1]


def test_an_input_that_changed_or_vanished_is_refused(project):
    write(project, CODE | {"kw.csv": series(1)})
    cosim.run(tiny(OWN | {"loads.shop": {"bus": 6, "series": "kw.csv"}}), "out")
    for name in ("archived_helpers/base.py", "archived_mine.py", "kw.csv"):
        (project / name).write_text((project / name).read_text() + "\n")
        with pytest.raises(InputError, match=f"{name}: has changed. Its SHA-256 was"):
            cosim.archive("out", "one.zip")
        (project / name).unlink()
        with pytest.raises(InputError, match=f"{name}: is missing"):
            cosim.rerun("out", "again", run_code=True)
    assert not {"one.zip", "again"} & {path.name for path in project.iterdir()}


def test_a_sweep_holds_a_file_that_gives_its_cases_from_any_folder(project, monkeypatch):
    write(hub_project(project), {"b/load.csv": series(5, ["2017-02-09"])})
    key, options = "hub.loads.house.p_kw.file", {"executor": InProcess(), "report": False}
    question = {"baseline": {key: "b/load.csv"}}
    vary = {key: ["load.csv", "b/load.csv"]}
    sweep = cosim.run_sweep("site.toml", "out", vary=vary, question=question, **options)
    monkeypatch.chdir(project.parent)
    saved = cosim.run_sweep(project / "out/sweep.toml", "other", **options)
    assert saved.manifest["name"] == sweep.manifest["name"] != "sweep"
    assert saved.cases["key"].tolist() == sweep.cases["key"].tolist()
    assert saved.cases["cost"].tolist() == pytest.approx([12, 30])  # 24 h at 0.25, of 2 and 5 kW

    record = project / "out/cases" / f"{sweep.cases['key'][0]}.json"
    record.write_text(json.dumps({"key": record.stem, "status": "failed", "reason": "it broke"}))
    outcome = cosim.rerun(project / "out", "again", executor=InProcess())
    assert not outcome.agrees
    assert outcome.differences[["stored", "new"]].to_numpy().tolist() == [["failed", "complete"]]


@pytest.mark.slow
def test_code_from_python_is_packed_if_a_module_holds_it(project, monkeypatch):
    write(project, CODE)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(project)
        module = importlib.import_module("archived_mine")
        result = cosim.run(
            tiny(), "out", controller=partial(module.Mine, more_k=3), join=module.join
        )
    asked = []
    new = again(result, project, monkeypatch, run_code=lambda code: asked.extend(code) is None)
    assert new.result.homes["tank_setpoint_degc"].eq(62).all()
    assert {"archived_mine:Mine", "archived_mine:join", "inputs/archived_mine.py"} <= {
        line.rpartition(": ")[0] for line in asked
    }


@pytest.mark.slow
def test_code_that_only_memory_holds_is_refused(project):
    class Inner(Controller):
        pass

    cosim.run(tiny(), "out", controller=Inner)
    with pytest.raises(InputError, match=r"given in Python.*Inner is not at the top level"):
        cosim.archive("out", "one.zip")


def test_a_key_that_was_given_as_none_stays_so(project):
    changes = {"homes.house.pv_azimuth_deg": 0, "homes.kinds.all.house.pv_azimuth_deg": None}
    study = tiny(changes)
    record = json.loads(json.dumps(SavedStudy.of(study).record()))
    assert "pv_azimuth_deg' was given as None" in record["toml"]
    read = cosim.load_study(SavedStudy.read(record, project).document("saved", project))
    assert read.homes.kind("all").house.pv_azimuth_deg is None


@pytest.mark.parametrize("name", sorted(bundled_studies()))
def test_every_bundled_study_is_saved_as_it_is_with_no_full_path(tmp_path, name):
    study = cosim.load_study(name)
    text = SavedStudy.of(study).record()["toml"]
    assert '= "/' not in text
    saved = cosim.load_study(write(tmp_path, {"study.toml": text}) / "study.toml")
    assert saved.model_dump() == study.model_dump()
    assert saved.model_dump(exclude_unset=True) == study.model_dump(exclude_unset=True)


def test_a_project_that_was_moved_whole_reruns_from_its_folder(project, monkeypatch):
    cosim.run(hub_project(project) / "site.toml", "runs/one")
    monkeypatch.chdir(project.parent)
    project.rename("elsewhere")
    assert cosim.rerun("elsewhere/runs/one", "again").agrees


def test_a_study_file_that_is_not_ours_is_kept_and_one_that_was_edited_is_refused(project):
    result = cosim.run(hub_project(project) / "site.toml", "out")
    (project / "out/study.toml").write_text("# mine")
    with pytest.raises(InputError, match=r"study\.toml: was edited"):
        cosim.archive("out", "one.zip")
    cosim.run("site.toml", "out", overwrite=True)
    assert (project / "out/study.toml").read_text() == "# mine"

    result.manifest["files"].remove("study.toml")  # as in a result of the first release
    (project / "out/manifest.json").write_text(json.dumps(result.manifest))
    for _ in range(2):
        cosim.run("site.toml", "out", overwrite=True)
    assert (project / "out/study.toml").read_text() == "# mine"
    assert cosim.rerun("out", "again").agrees


@pytest.mark.parametrize("how", ["written by us", "edited", "in an FMU"])
def test_weather_that_was_made_from_the_default_is_never_packed(project, how):
    cosim.run(hub_project(project) / "site.toml", "out")
    file, text = project / "derived", default_weather_file().read_text(errors="replace")
    if how == "written by us":
        warmer = read_weather(default_weather_file(), shift_k=2)
        warmer.write_epw(file, date(2017, 1, 1), date(2017, 12, 31), steps_per_hour=2)
    elif how == "edited":
        file.write_text("LOCATION,Mine,,,,0,10,10,0,0\n" + text.partition("\n")[2])
    else:
        zipped(file, [("resources/weather.epw", text)])
    with pytest.raises(InputError, match="derived: holds weather that was made from the default"):
        cosim.archive("out", "one.zip", include=["derived"])
    shutil.copy(file, project / "out" / "weather.epw")
    assert len(members(cosim.archive("out", "one.zip"))) == 3


@pytest.mark.slow
def test_five_controls_on_the_european_feeder(project, monkeypatch):
    kinds = ("none", "timer", "price-response", "envelope", "optimal")
    sweep = cosim.run_sweep(
        "street-day",
        "out",
        overrides={"homes.model": "reduced", "homes.count": 6, "time.days": 0.25},
        cases={kind: {"control.kind": kind} for kind in kinds},
        executor=Local(1),
    )
    stored, scenarios = sweep.cases, sweep.scenarios()
    new = again(sweep, project, monkeypatch, executor=Local(1)).result
    pd.testing.assert_frame_equal(new.cases, stored, check_exact=True)
    pd.testing.assert_frame_equal(new.scenarios(), scenarios, check_exact=True)


@pytest.mark.slow
def test_a_sampled_hub_sweep_that_was_extended_and_varies_a_file(project, monkeypatch):
    write(hub_project(project), {"b/load.csv": series(5, ["2017-02-09"])})
    vary = {
        "hub.loads.house.p_kw.file": [str(project / "load.csv"), "b/load.csv"],
        "hub.grid.import_per_kwh": {"from": 0.1, "to": 0.4},
    }
    for samples in (2, 4):
        keys = {"method": "sobol", "samples": samples, "executor": Local(1), "report": False}
        sweep = cosim.run_sweep("site.toml", "out", vary=vary, **keys)
    new = again(sweep, project, monkeypatch, executor=Local(1)).result
    assert set(new.cases["hub.loads.house.p_kw.file"]) == {"inputs/load.csv", "b/load.csv"}
    assert len(new.cases) == 8

    for record in new.folder.glob("cases/*.json"):  # an earlier rerun's records are not reused
        record.write_text(json.dumps(json.loads(record.read_text()) | {"summary": {}}))
    assert cosim.rerun("moved/one.zip", "again", overwrite=True, executor=Local(1)).agrees


@pytest.mark.slow
def test_a_hosting_search(project, monkeypatch):
    write(project, {"kw.csv": series(150)})
    fixed = TINY | {"homes.count": 8, "loads.shop": {"bus": 18, "series": "kw.csv", "scale": 0.2}}
    del fixed["run.report"]
    question = {"hosting": "heat pumps", "subject_to": ["peak_kw <= 34"]}
    sweep = cosim.run_sweep(
        "community-day", "out", overrides=fixed, question=question, executor=Local(1)
    )
    stored = sweep.hosting_by_seed()
    assert len(sweep.cases) > 2
    new = again(sweep, project, monkeypatch, executor=Local(1)).result
    pd.testing.assert_frame_equal(new.hosting_by_seed(), stored)


@pytest.mark.slow
def test_a_sweep_with_controllers_by_file_by_module_and_from_python(project, monkeypatch):
    write(project, CODE)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(project)
        cases = {
            "file": OWN | {"control.options.table": "table.txt"},
            "module": {"control.kind": "python", "control.class_name": "archived_mine:Mine"},
            "given": partial(importlib.import_module("archived_mine").Mine, more_k=-9),
        }
        sweep = cosim.run_sweep(tiny(), "out", cases=cases, executor=Local(1), keep_runs=True)
    assert sweep.cases["mean_tank_degc"].nunique() == 3
    assert cosim.rerun(sweep.result("file"), "../one", run_code=True).agrees
    again(sweep, project, monkeypatch, executor=Local(1), run_code=True)


@pytest.mark.slow
@pytest.mark.parametrize("by_full_path", [False, True])
def test_an_own_model_with_the_file_that_it_names(project, monkeypatch, by_full_path):
    house = examples.copy("own_house", project)
    if by_full_path:
        plugs = (house / "data").rename(project / "shared") / "plugs.csv"
        text = (house / "bungalow.idf").read_text()
        (house / "bungalow.idf").write_text(text.replace("Data\\Plugs.csv", str(plugs)))
    small = {"homes.count": 1, "homes.kinds.bungalow.count": 1, "time.days": 0.25}
    outcome = again(examples.run(house, "out", small), project, monkeypatch)
    assert any("bungalow.idf" in note for note in outcome.notes) == by_full_path


@pytest.mark.slow
def test_an_opendss_feeder_with_redirects(project, monkeypatch):
    lines = (examples.EXAMPLES / "own_feeder" / "village.dss").read_text().splitlines(keepends=True)
    files = {
        "net/Master.dss": "".join(lines[:6])
        + f'Redirect "{project}/codes/all.dss"\nredirect Parts\\LINES\n'
        + "".join(lines[11:]),
        "codes/all.dss": "".join(lines[6:8]),
        "net/parts/lines.dss": "".join(lines[8:11])
        + "New Loadshape.s npts=2 mult=(file=../../m.csv)",
        "m.csv": "1\n2\n",
    }
    write(project, files)
    result = cosim.run(tiny({"network.feeder": "net", "homes.placement": "random"}), "out")
    with pytest.raises(InputError, match=r"inputs/net/Master\.dss: an OpenDSS script"):
        cosim.rerun(result, "../refused")
    again(result, project, monkeypatch, run_code=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["own_series", "own_feeder", "own_device", "own_fmu", "bcvtb"])
def test_an_example(project, monkeypatch, name):
    example = examples.copy(name, project)
    if name == "own_fmu":
        for tool, script in (("pythonfmu3", "cottage.py"), ("pythonfmu", "curfew.py")):
            command = [sys.executable, "-m", tool, "build", "-f", script]
            subprocess.run(command, cwd=example, check=True, capture_output=True)
    small = {"time.days": 0.25} | ({"homes.count": 4} if name == "own_device" else {})
    result = examples.run(example, "out", small)
    again(result, project, monkeypatch, run_code=name in ("own_device", "own_fmu"))


@pytest.mark.slow
def test_bundled_hubs_go_by_name(project, monkeypatch):
    write(project, {"farm.toml": 'extends = "hub-farmhouse"'})
    loads = {"a": {"bus": 6, "hub": "hub-farmhouse"}, "b": {"bus": 7, "hub": "farm"}}
    again(cosim.run(tiny({"loads": loads}), "out"), project, monkeypatch)
    packed = members("moved/one.zip")
    assert sorted(packed) == ["archive.json", "inputs/farm.toml", "study.toml"]
    assert b"bundled:scenarios/tables/" in packed["inputs/farm.toml"]
