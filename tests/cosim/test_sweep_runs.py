"""Real sweeps on this machine, unbroken and broken."""

import os
import pickle
import signal
import subprocess
from dataclasses import replace

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import cosim
from cosim.cli.sweep import sweep as sweep_command
from cosim.errors import InputError, SimulationError
from cosim.sweep import Local, _case
from cosim.sweep._workers import Workers
from cosim.sweep.result import open_sweep
from cosim.sweep.run import run_sweep
from tests.cosim import sweeps
from tests.cosim.sweeps import offsets_started, started, wait_for

OFFSETS = [0, 99, -2, 2]  # the controller raises an error at 99


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return sweeps.write_sweep(tmp_path_factory.mktemp("small"), "reduced", OFFSETS)


@pytest.fixture(scope="module")
def unbroken(file):
    return run_sweep(file, file.parent / "out", executor=Local(1), keep_runs=True)


class Recording:
    """An executor that only notes what it is given."""

    def run(self, tasks, folder, ended):
        self.labels = [task.label for task in tasks]


def invoke(*arguments):
    app = typer.Typer()
    app.command()(sweep_command)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_case_equals_a_plain_run_and_a_failure_stops_no_other(unbroken, tmp_path):
    cases = unbroken.cases
    assert cases["status"].tolist() == ["complete", "failed", "complete", "complete"]
    assert "ArithmeticError: far too warm" in cases["reason"][1]
    assert cases["end_zone_degc"][2] < cases["end_zone_degc"][0] < cases["end_zone_degc"][3]
    kept = unbroken.result(cases["key"][3])
    assert kept.study["control"]["options"] == {"offset_k": 2}
    plain = cosim.run(cosim.Study.model_validate(kept.study), tmp_path).summary
    assert cases.iloc[3].dropna().drop(cases.columns[:5]).to_dict() == {
        name: value for name, value in plain.items() if value is not None
    }


def test_the_command_again_runs_nothing_and_reports_the_failure(file, unbroken):
    before = {path: path.stat().st_mtime_ns for path in unbroken.folder.glob("cases/*")}
    ended = invoke(file, "--out", unbroken.folder, "--show", "peak_kw,peak_kww")
    assert isinstance(ended.exception, SimulationError)
    assert "far too warm" in str(ended.exception)
    assert "3 complete, 1 failed" in ended.output
    assert "Did you mean 'peak_kw'" in ended.output
    assert before == {path: path.stat().st_mtime_ns for path in unbroken.folder.glob("cases/*")}

    dry = invoke(file, "--out", unbroken.folder, "--seeds", 2, "--dry-run").output
    assert "8, all valid (4 points, 2 seeds); 4 to run" in dry
    assert "scaled to 3 finished cases" in dry
    assert len(open_sweep(unbroken.folder).cases) == 4


def test_only_new_lost_and_on_request_failed_cases_are_run(file, unbroken, tmp_path):
    (tmp_path / "sweep.json").write_bytes((unbroken.folder / "sweep.json").read_bytes())
    (tmp_path / "cases").mkdir()
    for record in unbroken.folder.glob("cases/*"):
        (tmp_path / "cases" / record.name).write_bytes(record.read_bytes())
    key = unbroken.cases["key"][0]
    lost = f'{{"key": "{key}", "status": "lost", "reason": "its node went down"}}'
    (tmp_path / "cases" / f"{key}.json").write_text(lost)

    def offsets_run(**keys):
        vary, executor = {"control.options.offset_k": [*OFFSETS, 1]}, Recording()
        run_sweep(file, tmp_path, vary=vary, executor=executor, report=False, **keys)
        return [int(label.split(" = ")[1].partition(",")[0]) for label in executor.labels]

    assert offsets_run() == [0, 1]
    assert offsets_run(retry_failed=True) == [0, 99, 1]


@pytest.mark.slow
def test_killing_a_worker_and_then_the_sweep_changes_no_result(
    file, unbroken, tmp_path, monkeypatch
):
    out = tmp_path / "out"
    (tmp_path / "hold-0").touch()
    (tmp_path / "hold-2").touch()
    command = [*sweeps.COMMAND, file, "--out", out, "--workers", "1"]
    with subprocess.Popen(command, env=sweeps.environment(tmp_path)) as process:
        try:
            [(_, worker, scratch)] = wait_for(lambda: started(tmp_path))
            with pytest.raises(InputError, match="another sweep is at work"):
                run_sweep(file, out)
            os.kill(worker, signal.SIGKILL)
            (tmp_path / "hold-0").unlink()
            wait_for(lambda: 2 in offsets_started(tmp_path))
            wait_for(lambda: open_sweep(out).counts["missing"] == 1)
            assert not scratch.exists()
        finally:
            process.kill()
    _, orphan, scratch = started(tmp_path)[-1]
    wait_for(lambda: sweeps.is_gone(orphan), seconds=60)
    assert not scratch.exists()

    (tmp_path / "hold-2").unlink()
    monkeypatch.setenv("SWEEP_TEST_WATCH", str(tmp_path))
    states = []
    run_sweep(file, out, progress=states.append)
    assert offsets_started(tmp_path) == [0, 0, 99, -2, 2, 2]
    assert [(s.done, s.failed) for s in states if s.stage == "running"] == [(2, 1), (3, 1)]
    pd.testing.assert_frame_equal(
        pd.read_parquet(out / "cases.parquet"), unbroken.cases, check_exact=True
    )


def test_a_hub_study_sweeps_too(tmp_path):
    key = "hub.grid.carbon_kg_per_kwh"
    found = run_sweep(
        "hub-fuel-cell",
        tmp_path,
        vary={key: {"from": 0.5, "to": 1, "count": 2}},
        overrides={"hub.predictive.enabled": False},
        executor=Local(1),
    )
    half, whole = found.cases["carbon_kg"]
    assert whole == pytest.approx(2 * half)
    assert whole > 0
    assert "<h3>CO2, settled by grid carbon" in found.report.read_text()


class Crash:
    def __reduce__(self):
        return os._exit, (7,)


def test_a_case_that_kills_every_worker_is_given_up(file):
    task, *_ = sweeps.plan_of(file).tasks.values()
    workers = Workers()
    try:
        record = workers.run(replace(task, study=pickle.dumps(Crash())))
    finally:
        workers.close()
    assert record["status"] == "lost"
    assert "died 3 times: exit code 7" in record["reason"]


def test_no_result_is_kept_from_other_code_or_other_inputs(tmp_path):
    [task] = sweeps.plan_of(sweeps.write_sweep(tmp_path, "reduced", [0])).tasks.values()
    assert "not the code" in _case.run_case(replace(task, code_version="other"))["reason"]
    with (tmp_path / "watched.py").open("a") as controller:
        controller.write("# edited while the case waited\n")
    record = _case.run_case(task)
    assert record["status"] == "lost"
    assert "watched.py is not as it was" in record["reason"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--seeds 2", "--out is missing"),
        ("--dry-run --vary homes.count", "expected KEY=V1,V2"),
        ("--dry-run --workers 0", "1 or more"),
        ("--dry-run --no-wait", "need --slurm"),
        ("--dry-run --slurm --sbatch time=5", "use --minutes"),
    ],
)
def test_options_that_do_not_fit(options, message):
    error = invoke("community-day", *options.split()).exception
    assert isinstance(error, InputError)
    assert message in str(error)
