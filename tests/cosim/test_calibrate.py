"""Calibrations on the real EnergyPlus, and the input that is refused before any is started."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import cosim
from buildings.cache import cached, digest
from buildings.engine.install import find_install
from buildings.reduced.twin import Fabric, Twin, Zone
from cosim.calibrate._parameters import changed, read_parameters
from cosim.calibrate._trials import Trials
from cosim.calibrate.run import calibrate
from cosim.cli.calibrate import calibrate as command
from cosim.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "examples" / "calibration"
STUDY = EXAMPLE / "home.toml"
AIR = {"air_changes_per_h": (0.3, 2.5)}


def invoke(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [str(STUDY), *map(str, arguments)], catch_exceptions=False)


def write_meter(path, kwh=0.2, start="2017-03-01", days=20, every="h"):
    time = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=every)[:-1]
    pd.DataFrame({"start": time, "energy (kWh)": kwh}).to_csv(path, index=False)
    return path


@pytest.mark.slow
def test_known_parameters_are_recovered_from_a_noisy_meter_of_other_occupants(tmp_path):
    example = runpy.run_path(str(EXAMPLE / "make_meter.py"))
    example["write_meter"](tmp_path / "meter.csv")
    fit = AIR | {"homes.house.pv_peak_kw": (2, 8)}
    done = calibrate(STUDY, tmp_path / "meter.csv", fit, tmp_path / "out", reads="net")

    figures = json.loads((tmp_path / "out" / "calibration.json").read_text())
    for name, truth in example["TRUTH"].items():
        found = figures["parameters"][f"homes.house.{name}"]
        assert found["value"] == pytest.approx(truth, rel=0.1)
        assert found["interval_95"][0] < truth < found["interval_95"][1]
        assert found["status"] == "identified"
    after, before = (figures["scores"][of]["daily"] for of in ("held_out", "held_out_before"))
    assert after["values"] == figures["held_out_days"] == 10
    assert after["cv_rmse_pct"] < before["cv_rmse_pct"]
    assert figures["engine"] == "energyplus"
    assert figures["versions"]["energyplus"] == find_install().version

    written = cosim.load_study(tmp_path / "out" / "study.toml")
    assert written == done.study
    house = cosim.check(written).homes.kinds[0].house
    assert [house.air_changes_per_h, house.pv_peak_kw] == list(done.values.values())


@pytest.mark.slow
def test_a_real_meter_is_told_what_it_cannot_identify(shared_data, tmp_path):
    done = invoke(
        *("--meter", shared_data / "tariffs-and-meters" / "smart-meter-2023-01.csv"),
        *("--meter-key", "unit=kWh", "--set", "time.start=2023-01-01", "--set", "time.days=14"),
        *("--fit", "mean_electricity_w=50:600", "--fit", "hot_water_l_per_person_day=10:80"),
        *("--out", tmp_path),
    )
    page = (tmp_path / "report.html").read_text()
    for words in (
        "fails the hourly limits",
        "cannot identify hot_water_l_per_person_day",
        "cannot tell mean_electricity_w from hot_water_l_per_person_day",
        "The weather is a typical year",
    ):
        assert words in done.stdout
        assert words in page


def test_an_fmu_is_fitted_to_a_daily_heat_pump_meter_without_its_held_out_days(tmp_path):
    pytest.importorskip("pythonfmu3")
    shutil.copy(EXAMPLE.parent / "own_fmu" / "cottage.py", tmp_path)
    build = [sys.executable, "-m", "pythonfmu3", "build", "-f", "cottage.py"]
    subprocess.run(build, cwd=tmp_path, check=True)
    cottage = {"file": tmp_path / "Cottage.fmu", "parameters": {"UA": 150}}
    cottage |= {"inputs": {"outdoor_degc": "T_out"}, "outputs": {"p_kw": "P", "heat_pump_kw": "P"}}
    study = cosim.load_study(STUDY, {"homes.kinds.cottage": cottage})
    outdoor_degc = cosim.check(study).weather.sample(study.time.start, 16 * 24, 3600).outdoor_degc
    daily_kwh = 0.21 * (20 - outdoor_degc).reshape(16, 24).sum(axis=1) / 3  # UA = 210, COP = 3
    daily_kwh[12:] *= 2
    meter = write_meter(tmp_path / "meter.csv", daily_kwh, days=16, every="D")
    done = calibrate(study, meter, {"UA": (100, 300)}, tmp_path, reads="Heat pump")
    assert done.study.homes.kinds["cottage"].parameters["UA"] == pytest.approx(210, abs=0.01)
    [(resolution, held_out)] = done.figures["scores"]["held_out"].items()
    assert (resolution, held_out["nmbe_pct"]) == ("daily", pytest.approx(50, abs=0.01))
    assert done.figures["engine"] == "fmu"


def test_the_fitting_of_the_trials_twins_is_counted_and_timed(tmp_path, monkeypatch):
    def twin_of(context, kind):
        zone = Zone(airing_kw_per_k=0.05 * kind.house.air_changes_per_h)
        twin = Twin(fabric=Fabric(zones=(zone,) * 3)).model_dump_json()
        return cached("twin", digest(twin), lambda: twin, Twin.model_validate_json)

    monkeypatch.setenv("COSIM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("cosim.calibrate._trials.twin_of", twin_of)
    study, stages = cosim.load_study(STUDY, {"homes.model": "reduced"}), []
    meter = write_meter(tmp_path / "meter.csv", np.resize([10, 14, 9], 16), days=16, every="D")
    done = calibrate(study, meter, AIR, tmp_path / "out", progress=lambda *now: stages.append(now))
    count = len([*(tmp_path / "cache").glob("twin-*.txt")])
    assert done.figures["models_fitted"] == count > 1
    assert "fitting" in done.figures["seconds"]
    assert stages[1][:2] == ("Fitting reduced models", 0)
    assert stages[-1][0].startswith(f"Fitted {count} reduced models in ")


def test_trials_live_by_measured_or_mean_habits_and_never_by_the_seed(tmp_path):
    def inputs(keys):
        setup = cosim.check(cosim.load_study(STUDY, {"time.days": 20} | keys))
        [kind] = setup.homes.kinds
        return pd.DataFrame(Trials(setup, kind, "net", print)._inputs(kind, 49 + 480))

    mean = inputs({"seed": 1})
    pd.testing.assert_frame_equal(mean, inputs({"seed": 2}))
    assert (mean.appliances_kw + mean.lighting_kw).mean() == pytest.approx(0.3, rel=0.05)
    assert mean.immersion_setpoint_degc.max() == 60

    kwh = np.linspace(0.1, 0.9, 480) * np.resize([1, 0.5], 480)
    measured = inputs({"homes.measured.electricity": write_meter(tmp_path / "use.csv", kwh)})
    warm_up, run = measured[:49], measured[49:]  # two days and one step come before the start
    pd.testing.assert_frame_equal(warm_up, mean[:49])
    assert (run.appliances_kw + run.lighting_kw).to_numpy() == pytest.approx(kwh)


def test_import_counts_the_peaks_that_a_mean_load_hides():
    setup = cosim.check(cosim.load_study(STUDY, {"time.days": 2}))
    trials, kind = Trials(setup, setup.homes.kinds[0], "import", print), setup.homes.kinds[0]
    assert trials._import_kw(kind, np.zeros(48)).mean() > 0.02
    assert trials._import_kw(kind, np.full(48, 5.0)) == pytest.approx(5)
    assert not trials._import_kw(kind, np.full(48, -9.0)).any()


def test_a_bare_name_means_the_key_that_wins():
    own = {"homes.kinds.mine.house.air_changes_per_h": 0.8}
    [kind] = cosim.check(cosim.load_study(STUDY, own)).homes.kinds
    parameters = read_parameters(AIR | {"people": (1, 5)}, kind)
    assert [p.key for p in parameters] == [*own, "homes.household.people"]
    trial = changed(kind, parameters, [0.5, 0.75])
    assert (trial.house.air_changes_per_h, trial.household.people) == (1.4, 4)
    with pytest.raises(InputError, match=r"fit homes\.kinds\.mine\.house\.air_changes_per_h"):
        read_parameters({"homes.house.air_changes_per_h": (0.3, 1)}, kind)


@pytest.fixture(scope="module")
def kind():
    return cosim.check(STUDY).homes.kinds[0]


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({}, "expected 1 to 8"),
        ({"air_change_per_h": (0.3, 1)}, "Did you mean 'air_changes_per_h'"),
        ({"pvt": (0, 1)}, "expected a number among"),
        ({"air_changes_per_h": (1, 0.3)}, "expected low, then high"),
        ({"air_changes_per_h": (0.3, np.inf)}, "expected low, then high"),
        ({"air_changes_per_h": 1}, "expected a low and a high bound"),
        ({"air_changes_per_h": (0.3, 9)}, "air_changes_per_h = 9: expected less than"),
        ({"people": (1.5, 4)}, "expected whole numbers"),
        ({"tank_volume_l": (150, 300), "emitter_rated_kw": (3, 8)}, "expected at least 240"),
        (AIR | {"homes.house.air_changes_per_h": (0.3, 1)}, "twice"),
    ],
)
def test_unfit_keys_and_bounds_are_refused(kind, fit, message):
    with pytest.raises(InputError, match=message):
        read_parameters(fit, kind)


@pytest.mark.parametrize(
    ("meter", "keys", "options", "message"),
    [
        ({"start": "2023-01-01"}, {}, {}, "--set time.start=2023-01-01 --set time.days=20"),
        ({"days": 10}, {}, {}, "10 whole days"),
        ({"days": 42, "every": "7D"}, {}, {}, "a reading every 7 days"),
        ({"kwh": -0.2}, {}, {}, "Is it a net meter"),
        ({"kwh": 200}, {}, {}, "Check `column` and `unit`"),
        ({}, {"homes.count": 8}, {}, "--kind"),
        ({}, {"homes.battery.share": 1}, {}, "has a battery"),
        ({}, {}, {"reads": "gas"}, "expected one of net, import, heat-pump"),
        ({}, {}, {"held_out": 25}, "from 0.1 to 0.5"),
    ],
)
def test_unfit_meters_and_homes_are_refused(tmp_path, meter, keys, options, message):
    file, study = write_meter(tmp_path / "meter.csv", **meter), cosim.load_study(STUDY, keys)
    with pytest.raises(InputError, match=message):
        calibrate(study, file, AIR, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["study.toml", "report.html", "calibration.json"])
def test_no_file_is_replaced_unasked(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        calibrate(STUDY, write_meter(tmp_path / "meter.csv"), AIR, tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_bounds_that_do_not_read_are_refused():
    with pytest.raises(InputError, match="expected KEY=LOW:HIGH"):
        invoke("--meter", "meter.csv", "--fit", "air_changes_per_h=0,2:1,5")
