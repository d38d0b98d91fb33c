"""A run that is stopped, in any way, goes on to the tables of an unbroken one."""

import os
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import cosim
from buildings.reduced.twin import Twin
from cosim.control import Commands, Controller
from cosim.files import manifests
from cosim.results import folder as folders
from tests.buildings.fmu_tank import build_tank
from tests.cosim import runs

TWO_DAYS = {"time.days": 2, "time.step_minutes": 60, "control.replan_minutes": 300}
BUSY = {
    "homes.battery.share": 0.5,
    "homes.ev.share": 0.5,
    "network.min_voltage_pu": 1.02,
    "station.store.initial_fill": 0.2,
}


@pytest.fixture(autouse=True)
def twins_without_a_fit(monkeypatch):
    monkeypatch.setattr("cosim.assets.homes.twin_of", lambda setup, kind: Twin())


def stopped(folder, *changes, after, stage="Simulating", **options):
    def press_ctrl_c(doing, done, total):
        if (doing, done) == (stage, after):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        runs.run(folder, *changes, progress=press_ctrl_c, **options)
    return cosim.open_result(folder)


def assert_same(result, unbroken):
    names = sorted(path.name for path in unbroken.folder.iterdir())
    assert sorted(path.name for path in result.folder.iterdir()) == names
    for name in (name for name in names if name.endswith(".parquet")):
        tables = (pq.read_table(one.folder / name).to_pandas() for one in (result, unbroken))
        assert_frame_equal(*tables, check_exact=True)
    assert result.summary == unbroken.summary


@pytest.mark.parametrize(
    "case",
    [
        {"control.kind": "voltage-rule", "network.three_phase": True},
        {"control.kind": "hydrogen-rule"},
        {"control.kind": "voltage-check"},
        {"control.kind": "optimal"},
        {"control.kind": "optimal", "network.feeder": "town", "network.feeders": 2},
        {"control.kind": "optimal", "station.heat_recovery.homes": 1} | runs.ONE_MODEL,
        {
            "control.kind": "optimal",
            "station.model": "commercial",
            "station.grid_import": True,
            "control.import_cap_kwh_per_day": 9000,
        },
    ],
    ids=lambda case: "-".join(map(str, case.values())),
)
def test_a_resumed_run_skips_the_days_done_and_ends_as_an_unbroken_one(tmp_path, case):
    unbroken = runs.run(tmp_path / "unbroken", TWO_DAYS, BUSY, case)
    assert len(stopped(tmp_path / "out", TWO_DAYS, BUSY, case, after=29).community) == 29
    simulated = []

    def count(doing, done, total):
        simulated.extend([done] * (doing == "Simulating"))

    result = runs.run(tmp_path / "out", TWO_DAYS, BUSY, case, resume=True, progress=count)
    assert simulated == list(range(25, 49))
    assert [(r["steps_kept"], r["from_step"]) for r in result.manifest["resumed"]] == [(29, 24)]
    assert_same(result, unbroken)


def test_a_resume_that_is_itself_stopped_loses_nothing(tmp_path):
    out = tmp_path / "out"
    kept = stopped(out, TWO_DAYS, after=40, resume=True).homes
    for stage, after in (("Warming up", 3), ("Simulating", 26)):
        again = stopped(out, TWO_DAYS, stage=stage, after=after, resume=True)
        assert again.manifest["steps_done"] == 40
        assert_frame_equal(again.homes, kept, check_exact=True)
    stopped(out, TWO_DAYS, stage="Writing the results", after=0, resume=True)
    result = runs.run(out, TWO_DAYS, {"run.workers": 1}, resume=True)
    assert result.manifest["resumed"][-1]["from_step"] == 48
    assert_same(result, runs.run(tmp_path / "unbroken", TWO_DAYS))
    assert runs.run(out, TWO_DAYS, resume=True).manifest == result.manifest


def test_an_fmu_load_is_brought_back_to_the_state_that_it_had(tmp_path):
    """The load's power is its count of steps, so an FMU that began anew would give another."""
    load = {"loads.counter": {"bus": 3, "fmu": build_tank(tmp_path, 2), "output": "steps"}}
    case = (TWO_DAYS, load, {"control.kind": "voltage-rule", "network.min_voltage_pu": 1.02})
    assert len(stopped(tmp_path / "out", *case, after=29).community) == 29
    result = runs.run(tmp_path / "out", *case, resume=True)
    assert result.manifest["resumed"][-1]["from_step"] == 24
    warm_up_steps = 24 + 1
    assert (result.table("loads")["p_kw"] - warm_up_steps).tolist() == list(range(1, 49))
    assert_same(result, runs.run(tmp_path / "unbroken", *case))


class Dice(Controller):
    seed = 0

    def __init__(self, plant):
        super().__init__(plant)
        self.random = np.random.default_rng(self.seed)

    def decide(self, measured, forecast):
        return Commands(heat_pump_allowed=self.random.random(self.plant.home_count) < 0.5)


def test_your_own_controller_is_taken_through_the_steps_again_and_must_repeat(
    tmp_path, monkeypatch
):
    out = tmp_path / "out"
    kept = stopped(out, TWO_DAYS, after=30, controller=Dice).homes
    with monkeypatch.context() as other:
        other.setattr(Dice, "seed", 1)
        with pytest.raises(cosim.SimulationError, match=r"step 1 of 48.*differs from the run"):
            runs.run(out, TWO_DAYS, controller=Dice, resume=True)
    assert_frame_equal(cosim.open_result(out).homes, kept, check_exact=True)
    result = runs.run(out, TWO_DAYS, controller=Dice, resume=True)
    assert_same(result, runs.run(tmp_path / "unbroken", TWO_DAYS, controller=Dice))


def test_another_study_other_inputs_or_another_version_is_refused(tmp_path, monkeypatch):
    out, prices = tmp_path / "out", tmp_path / "prices.csv"
    rows = [f"2017-02-09 {hour:02}:00,0.2\n" for hour in range(24)]
    prices.write_text("time,price\n" + "".join(rows))
    tariff = {"tariff.import_per_kwh": {"file": prices}}
    stopped(out, tariff, after=3)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    def refused(says, *changes, **options):
        with pytest.raises(cosim.InputError, match=says):
            runs.run(out, tariff, *changes, **{"resume": True} | options)

    refused("seed was 1, and is now 2", {"seed": 2})
    refused("the controller was 'none', and is now 'Dice'", controller=Dice)
    refused("no --overwrite", overwrite=True)
    refused("--overwrite or --resume", resume=False)
    with folders.locked(out):
        refused("another run is writing")
    with monkeypatch.context() as other:
        other.setattr(folders, "source_hash", lambda: "0")
        refused("community-cosim's code")
    with monkeypatch.context() as other:
        other.setattr(manifests, "package_versions", lambda: {"python": "4.0"})
        refused("the version of python")
    prices.write_text(prices.read_text().replace("0.2", "0.3"))
    refused(r"SHA-256 of .*prices\.csv")
    assert before == {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def test_a_checkpoint_is_read_only_by_a_resume_and_a_bad_one_is_named(tmp_path):
    out, sign = tmp_path / "out", tmp_path / "loaded"

    class NotACheckpoint:
        def __reduce__(self):
            return os.mkdir, (str(sign),)

    stopped(out, TWO_DAYS, after=25)
    checkpoint = out / "partial/checkpoint.npz"
    checkpoint.write_bytes(pickle.dumps(NotACheckpoint()))
    assert len(cosim.open_result(out).community) == 25
    with pytest.raises(cosim.InputError, match=r"cannot be used.*Delete checkpoint\.npz"):
        runs.run(out, TWO_DAYS, resume=True)
    assert not sign.exists()
    checkpoint.unlink()
    block = out / "partial/buses.00000000.arrow"
    sound = block.read_bytes()
    block.write_bytes(sound[:100])
    with pytest.raises(cosim.InputError, match=r"buses\.00000000\.arrow: is missing or damaged"):
        runs.run(out, TWO_DAYS, resume=True)
    block.write_bytes(sound)
    assert len(runs.run(out, TWO_DAYS, resume=True).community) == 48


@pytest.mark.slow
def test_the_command_survives_ctrl_c_sigterm_and_kill_9_and_leaves_no_worker(tmp_path):
    out = tmp_path / "out"
    case = TWO_DAYS | BUSY | runs.ONE_MODEL | {"time.days": 16, "control.kind": "voltage-rule"}
    command = [sys.executable, "-m", "cosim", "run", "community-day", "--out", out, "--resume"]
    kept = 0
    for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        main = subprocess.Popen(
            [*command, *runs.as_flags(case)],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            while not (out / f"partial/community.{(kept // 24 + 1) * 24:08}.arrow").exists():
                assert main.poll() is None, main.stderr.read()
                time.sleep(0.01)
            workers = psutil.Process(main.pid).children(recursive=True)
            (os.killpg if signal_number == signal.SIGINT else os.kill)(main.pid, signal_number)
            said = main.communicate(timeout=60)[1]
        finally:
            main.kill()
        assert len(workers) >= 2
        assert not runs.still_alive(workers)
        assert main.returncode != 0
        assert "Traceback" not in said
        result, was_killed = cosim.open_result(out), signal_number == signal.SIGKILL
        assert (result.status, "--resume" in said) == (
            ("running", False) if was_killed else ("failed", True)
        )
        assert len(result.homes) == 2 * len(result.community) > 2 * kept
        kept = len(result.community)
    result = runs.run(out, case, resume=True)
    assert result.manifest["resumed"][-1]["from_step"] >= 72
    assert_same(result, runs.run(tmp_path / "unbroken", case))
