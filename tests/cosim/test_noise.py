"""What the commands print of notes and of fitting, and what they leave to the manifest."""

import json
import shutil
from functools import partial

import pytest
from typer.testing import CliRunner

from buildings.cache import cached, code_digest, digest
from buildings.reduced.twin import Twin
from cosim.assets.fitting import FITTING, Fits
from cosim.cli import app
from cosim.cli.display import progress_bar
from cosim.inputs.weather import default_weather_file
from tests.cosim import runs, sweeps

SMALL = {"homes.count": 2, "time.days": 0.125, "station.enabled": False}
SUN = "Against the sun"


def said(*words):
    ended = CliRunner().invoke(app, [*map(str, words)])
    assert ended.exit_code == 0, ended.output
    return ended.output


@pytest.fixture
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path / "cache"))


def test_only_the_sun_of_a_users_own_weather_is_printed(tmp_path):
    own = shutil.copy(default_weather_file(), tmp_path / "own.epw")
    assert SUN not in said("check", "community-day", *runs.as_flags(SMALL))
    assert SUN in said("check", "community-day", *runs.as_flags(SMALL, {"weather.file": own}))


@pytest.mark.usefixtures("_empty_cache")
def test_a_run_shows_and_times_a_fit_and_the_next_says_nothing_of_it(tmp_path, monkeypatch):
    def twin_of(context, kind):
        key = digest(kind.model().idf_text)
        return cached("twin", key, Twin().model_dump_json, Twin.model_validate_json)

    def run(name):
        output = said("run", "community-day", *runs.as_flags(SMALL), "--out", tmp_path / name)
        return output, json.loads((tmp_path / name / "manifest.json").read_text())

    monkeypatch.setattr("cosim.assets.homes.twin_of", twin_of)
    output, manifest = run("first")
    assert "Fitting reduced models, 0 of 1 done" in output
    assert "Fitted 1 reduced model in " in output
    assert manifest["models_fitted"] == 1
    assert "fitting" in manifest["seconds"]
    assert SUN not in output
    assert sum(SUN in note for note in manifest["notes"]) == 1

    output, manifest = run("second")
    assert "Fitt" not in output
    assert not {"fitting", "models_fitted"} & {*manifest, *manifest["seconds"]}


@pytest.mark.usefixtures("_empty_cache")
def test_the_count_is_of_the_models_that_the_cache_lacks():
    def model(key):
        code_digest(f"{key} = 1".encode())
        return cached("twin", key, key.upper, str)

    model("old")
    fits, told = Fits(), []
    fits.make(
        [partial(model, key) for key in ("old", "a", "b", "a")], lambda *now: told.append(now)
    )
    assert told == [(FITTING, done, 2) for done in range(3)]
    assert fits.count == 2


def test_on_a_terminal_the_time_of_fitting_outlasts_the_bar(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("street") as progress:
        progress(FITTING, 1, 3)
        Fits(3, 41.2).tell(progress)
    drawn = capsys.readouterr().err
    assert "Fitting reduced models, 1 of 3 done" in drawn
    assert "street: Fitted 3 reduced models in 41 s\n" in drawn


@pytest.mark.usefixtures("_empty_cache")
def test_a_sweep_shows_its_workers_fits_and_not_the_default_sun(tmp_path):
    file = sweeps.write_sweep(tmp_path, "reduced", [0, 1])
    with (tmp_path / "watched.py").open("a") as controller:  # which the worker imports
        controller.write(
            "import sys, cosim.assets.homes\n"
            "from buildings.cache import cached\n"
            "from buildings.reduced.twin import Twin\n"
            "if sys.argv[0].endswith('_case.py'):\n"
            "    cosim.assets.homes.twin_of = lambda context, kind: cached(\n"
            "        'twin', 'one', Twin().model_dump_json, Twin.model_validate_json)\n"
        )
    output = said("sweep", file, "--out", tmp_path / "out", "--workers", 1)
    assert output.count("Fitting reduced models, 0 of 1 done") == 1
    assert output.count("Fitted 1 reduced model in ") == 1
    assert SUN not in output
