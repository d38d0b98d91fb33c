"""Machines without EnergyPlus, a compiler or Linux. tests/test_old_systems.py has real ones."""

import json
import os
import platform
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from typer.testing import CliRunner

import cosim
from buildings.cache import digest
from buildings.engine import install
from buildings.errors import ModelError
from buildings.house.bundled import FITTED, HOUSES, fitted_twins
from buildings.house.model import build_house
from buildings.imported._idf import parse
from buildings.imported._schema import plain
from cosim.assets.engines import twin_of
from cosim.cli import app
from cosim.simulation.memory import check_fits
from cosim.simulation.setup import prepare
from cosim.sweep import Slurm
from cosim.sweep._folder import Folder
from cosim.sweep.run import estimate_sweep

ROOT = Path(__file__).parents[1]
SMALL = {"homes.count": 2, "time.days": 0.125, "time.warm_up_days": 1, "control.kind": "none"}


@pytest.fixture
def old_glibc(monkeypatch):
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.28"))


def as_windows(*words):
    path = {"PYTHONPATH": f"{ROOT / 'tests/as_windows'}{os.pathsep}{ROOT}"}
    command = [sys.executable, *words]
    return subprocess.run(command, env=os.environ | path, capture_output=True, text=True)


@pytest.mark.slow
def test_every_module_imports_on_windows_and_an_fmu_is_refused():
    program = """
import importlib, pkgutil, re
import buildings, cosim, hydrogen, network
for package in (buildings, cosim, hydrogen, network):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not re.search("_runner[.]|_shim|__main__|_released", module.name):
            importlib.import_module(module.name)
buildings.fmu._host.Host(set(), 1)
"""
    assert "ModelError: FMUs run only on Linux" in as_windows("-c", program).stderr


def test_a_sweep_and_its_report_call_nothing_that_windows_lacks(tmp_path):
    keys = [f"--set={key}={value}" for key, value in SMALL.items()]
    words = ["community-day", "--out", tmp_path, "--vary=homes.model=reduced", "--keep-runs"]
    done = as_windows("-m", "cosim", "sweep", *words, *keys)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "report.html").is_file()
    [record] = (json.loads(path.read_text()) for path in tmp_path.glob("cases/*.json"))
    assert "energyplus" not in record["versions"]
    assert any(re.search("Windows.*twins are the bundled ones", note) for note in record["notes"])

    # Once another case has fitted twins, the two would differ for that reason.
    assert cosim.open_sweep(tmp_path).counts["complete"] == 1
    Folder(tmp_path).write({"key": "other", "status": "complete", "versions": {"energyplus": "25"}})
    [case] = cosim.open_sweep(tmp_path).cases.itertuples()
    assert (case.status, "took the bundled twins" in case.reason) == ("lost", True)


@pytest.mark.parametrize(
    ("study", "keys", "way_out"),
    [
        ("community-day", {}, "--set homes.model=reduced"),
        ("community-day", {"homes.model": "reduced", "homes.house.width_m": 7}, "at their default"),
    ],
)
def test_a_study_that_needs_energyplus_says_why_and_what_to_do(old_glibc, study, keys, way_out):
    with pytest.raises(cosim.InputError, match=f"glibc 2.34.*has 2.28.*cosim.def.*{way_out}"):
        check_fits(prepare(cosim.load_study(study, SMALL | keys)))


def test_a_login_node_without_energyplus_plans_for_other_nodes(old_glibc):
    with pytest.raises(cosim.InputError, match="cannot run here"):
        estimate_sweep("community-day", overrides=SMALL, seeds=2)
    assert estimate_sweep("community-day", overrides=SMALL, seeds=2, executor=Slurm()).to_run == 2


def test_the_doctor_fits_a_screen_and_gives_the_way_out(old_glibc):
    done = CliRunner().invoke(app, ["doctor"], env={"COLUMNS": "100"})
    assert done.exit_code == 0
    assert len(done.output.splitlines()) <= 24
    said = " ".join(done.output.split())
    assert "yes Studies" in said
    assert re.search(r"no EnergyPlus .*has 2\.28.*cosim\.def.*homes\.model=reduced", said)


def test_the_doctor_goes_on_after_a_fault_that_stops_every_study(old_glibc):
    done = CliRunner().invoke(app, ["doctor"], env={"COSIM_MEMORY_GIB": "much"})
    assert done.exit_code == 1
    assert re.search(r"(?s)no +Machine +COSIM_MEMORY_GIB is 'much'.*Extras", done.output)


def test_without_its_second_package_energyplus_lacks_only_expand_objects(monkeypatch):
    whole, find = install.find_install(), install._package_folder
    monkeypatch.setattr(install, "_package_folder", lambda n: None if "canmet" in n else find(n))
    assert install.find_install().library == whole.library
    assert list(install.find_install().sample_weather.glob("*Sterling*.epw"))
    with pytest.raises(ModelError, match=r"ExpandObjects.*glibc 2\.35.*another machine"):
        install.install_with_expand_objects()


_WRITE_MODELS = """
import json, sys
from datetime import datetime
import numpy as np
from buildings.dwelling.bundled import SHELLS
from buildings.dwelling.shell import build_shell
from buildings.engine import idf
from buildings.house.bundled import HOUSES
from buildings.house.model import build_house, with_schedules
from buildings.house.parameters import ARCHETYPES
if sys.argv[1] == "schema":
    idf._installed_idd = lambda: None
houses = [*HOUSES.values(), *(a.house for a in ARCHETYPES.values())]
models = [build_house(house) for house in houses]
texts = [model.idf_text for model in models]
texts += [with_schedules(models[0], {"occupants": np.ones(96)}, datetime(2017, 1, 1), 900)]
texts += [build_shell(envelope).idf_text for envelope in SHELLS.values()]
print(json.dumps(texts))
"""


def test_without_an_idd_the_bundled_models_are_written_the_same():
    def objects(source):
        command = [sys.executable, "-c", _WRITE_MODELS, source]
        texts = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return [
            sorted((o.kind.upper(), [str(plain(v)) for v in o.fields]) for o in parse(text, source))
            for text in texts
        ]

    assert objects("schema") == objects("installed")


def test_an_own_library_that_does_not_load_says_so(tmp_path, monkeypatch):
    (tmp_path / "libenergyplusapi.so").write_text("made for another system")
    (tmp_path / "Energy+.idd").write_text("!IDD_Version 25.2.0\n")
    monkeypatch.setenv("COSIM_ENERGYPLUS_DIR", str(tmp_path))
    assert re.search(r"does not load \(.*libenergyplusapi.so: ", str(install.why_no_engine()))


def test_the_bundled_twins_are_of_the_houses_as_they_are():
    fitted = {name: entry["model"] for name, entry in json.loads(FITTED.read_text()).items()}
    now = {name: digest(build_house(house).idf_text)[:16] for name, house in HOUSES.items()}
    assert fitted == now, "run scripts/fit_twins.py"


@pytest.mark.slow
def test_the_bundled_twin_is_as_good_as_one_fitted_today():
    setup = prepare(cosim.load_study("community-day"))
    [kind, *_] = setup.homes.kinds
    today, bundled = twin_of(setup.context, kind).error, fitted_twins()[kind.house].error
    # Another processor's rounding may end the fit at a slightly different place.
    assert bundled.room_rmse_k == pytest.approx(today.room_rmse_k, abs=0.02)
    assert bundled.heat_pump_energy_pct == pytest.approx(today.heat_pump_energy_pct, abs=0.5)


def test_the_lock_file_pins_every_dependency_within_its_range():
    tables = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["community-cosim"]
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert not any(pin.url for pin in pins)
    for needed in (Requirement(text) for listed in tables.values() for text in listed):
        name = canonicalize_name(needed.name)
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == name]
        assert versions, f"{name}: run `make lock`"
        assert all(version in needed.specifier for version in versions), f"{name}: run `make lock`"
