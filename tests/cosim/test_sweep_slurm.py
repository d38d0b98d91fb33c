"""EnergyPlus homes under a real one-node Slurm. It waits out a wall time, so takes minutes."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.sweep import Local, Slurm
from cosim.sweep.result import open_sweep
from cosim.sweep.run import run_sweep
from tests.cosim import sweeps
from tests.cosim.sweeps import offsets_started, wait_for

pytestmark = pytest.mark.skipif(
    not os.environ.get("COSIM_TEST_SLURM"),
    reason="set COSIM_TEST_SLURM=1; needs slurm-wlm, munge, slurmdbd, mariadb-server",
)


@contextmanager
def cluster(settings="MaxArraySize=3\nMaxJobCount=4\nMinJobAge=2", site=""):
    """The path of the cluster's configuration. The cluster lasts until ``cat`` has no input."""
    command = [sweeps.ROOT / "scripts/one-node-slurm.sh", "sh", "-c", 'echo "$SLURM_CONF"; cat']
    environment = os.environ | {"SLURM_SETTINGS": settings, "SLURM_SITE": site}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, **pipes) as script:
        configuration = script.stdout.readline().decode().strip()
        assert configuration, "Slurm did not start"
        yield configuration


def test_slurm_gives_the_local_table_through_a_wall_time_and_a_lost_job(tmp_path, monkeypatch):
    file, out = sweeps.write_sweep(tmp_path, "energyplus", [-2, 0, 2]), tmp_path / "a sweep"
    local = run_sweep(file, tmp_path / "local", executor=Local(1), report=False)
    assert local.counts["complete"] == 3

    def jobs():
        return list(json.loads((out / "slurm/jobs.json").read_text()))

    with cluster() as configuration:
        for name, value in sweeps.environment(tmp_path).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("SLURM_CONF", configuration)
        (tmp_path / "no home").touch()
        monkeypatch.setenv("HOME", str(tmp_path / "no home"))
        (scratch := tmp_path / "node").mkdir()
        monkeypatch.setenv("SLURM_TMPDIR", str(scratch))
        with pytest.raises(InputError, match=r"Slurm refused.*partition"):
            run_sweep(file, out, executor=Slurm(options={"partition": "absent"}))

        (tmp_path / "hold-0").touch()
        (tmp_path / "hold-2").touch()
        submit = [*sweeps.COMMAND, file, "--out", out, "--slurm", "--minutes", "2", "--no-wait"]
        subprocess.run(submit, check=True)
        run_sweep(file, out, executor=Slurm(minutes=2, wait=False), report=False)
        [job] = jobs()  # the three cases share a job, and it was not submitted twice
        with pytest.raises(InputError, match="Slurm jobs are at work"):
            run_sweep(file, out)

        # With nobody waiting for it, the job meets its wall time and goes on where it was.
        wait_for(lambda: offsets_started(tmp_path).count(0) == 2, seconds=600)
        (tmp_path / "hold-0").unlink()
        wait_for(lambda: 2 in offsets_started(tmp_path))
        assert open_sweep(out).counts["complete"] == 2

        subprocess.run(["scancel", job], check=True)
        wait_for(lambda: sweeps.is_gone(sweeps.started(tmp_path)[-1][1]))
        wait_for(lambda: not subprocess.check_output(["squeue", "--noheader"]))
        assert all(used.parent == scratch for _, _, used in sweeps.started(tmp_path))
        assert not list(scratch.iterdir())
        (tmp_path / "hold-2").unlink()
        found = run_sweep(file, out, executor=Slurm(minutes=10), report=False)
        assert len(jobs()) == 2
        assert offsets_started(tmp_path).count(-2) == 1
        pd.testing.assert_frame_equal(found.cases, local.cases, check_exact=True)

        monkeypatch.setattr("cosim.sweep._slurm._WORTH_A_JOB_S", 0.1)
        array = run_sweep(file, tmp_path / "array", executor=Slurm(workers=2), report=False)
        assert len(list(array.folder.glob("slurm/*_[01]_0_log.out"))) == 2
        pd.testing.assert_frame_equal(array.cases, local.cases, check_exact=True)


@pytest.fixture
def six_cases(tmp_path, monkeypatch):
    """Each is worth a job of its own."""
    monkeypatch.setattr("cosim.sweep._slurm._WORTH_A_JOB_S", 0.1)
    for name, value in sweeps.environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    return sweeps.write_sweep(tmp_path, "reduced", [-2, -1, 0, 1, 2, 3])


def jobs_of(out):
    return list(json.loads((out / "slurm/jobs.json").read_text()))


def test_arrays_fit_the_limits_of_the_controller_in_any_folder(six_cases, tmp_path, monkeypatch):
    with cluster() as configuration:
        monkeypatch.setenv("SLURM_CONF", configuration)
        out = tmp_path / "%j %A%% 'a' \"b\" $(touch x) #"
        assert run_sweep(six_cases, out, executor=Slurm(), report=False).counts["complete"] == 6
        assert len(jobs_of(out)) == len(list(out.glob("slurm/*_log.out"))) == 3  # MaxArraySize

        # Other jobs fill the controller, so the sweep waits, and then takes the one place.
        wait_for(lambda: not subprocess.check_output(["squeue", "--noheader", "--states=all"]))
        other = ["sbatch", "--output=/dev/null", "--wrap=sleep 15"]
        for options in (["--hold"], ["--hold"], []):  # it takes one fewer than MaxJobCount
            subprocess.run([*other, *options], check=True)
        out = tmp_path / "back\\slash %j"
        with pytest.raises(InputError, match="MaxJobCount"):
            run_sweep(six_cases, out, executor=Slurm(wait=False))
        assert run_sweep(six_cases, out, executor=Slurm(), report=False).counts["complete"] == 6
        [job] = jobs_of(out)
        assert (out / f"slurm/{job}_0_log.out").read_text().count("complete: ") == 6
    assert len(offsets_started(tmp_path)) == 12


def test_a_site_with_two_clusters_and_a_submit_limit(six_cases, tmp_path, monkeypatch):
    with cluster("", site="1") as configuration:
        monkeypatch.setenv("SLURM_CONF", configuration)
        limit = ["sacctmgr", "--immediate", "modify", "account", "root", "set", "MaxSubmitJobs=2"]
        subprocess.run(limit, check=True)
        out, far = tmp_path / "far", Slurm(options={"clusters": "far"}, wait=False)
        (tmp_path / "hold-0").touch()
        run_sweep(six_cases, out, executor=far, report=False)
        assert not subprocess.check_output(["squeue", "--noheader"])
        with pytest.raises(InputError, match="Slurm jobs are at work"):
            run_sweep(six_cases, out)
        wait_for(lambda: 0 in offsets_started(tmp_path))
        warn = ["scancel", "--clusters=far", "--batch", "--signal=USR2", "--name=cosim-sweep"]
        wait_for(lambda: open_sweep(out).counts["complete"] == 4)  # all but the held job's rest
        subprocess.run(warn, check=True)  # as near its wall time: a job of an array requeues itself
        wait_for(lambda: offsets_started(tmp_path).count(0) == 2)
        (tmp_path / "hold-0").unlink()
        found = run_sweep(six_cases, out, executor=Slurm(options=far.options), report=False)
        assert found.counts["complete"] == 6
        assert [job.partition("_")[2] for job in jobs_of(out)] == ["0;far", "1;far"]

        monkeypatch.setenv("SBATCH_CLUSTERS", "far")
        found = run_sweep(six_cases, tmp_path / "by variable", executor=Slurm(1), report=False)
        assert found.counts["complete"] == 6
    assert len(offsets_started(tmp_path)) == 13


def test_cases_go_through_apptainer(six_cases, tmp_path, monkeypatch):
    """A stand-in notes its arguments, prints as the real one may, and starts our own Python."""
    (image := tmp_path / "an image.sif").touch()
    (stand_in := tmp_path / "apptainer").write_text(
        '#!/bin/sh\nprintf "%s\\n" "$@" >"$0.words"\necho "INFO: a greeting"\n'
        f'while [ "$1" != -sP ]; do shift; done\nshift\nexec "{sys.executable}" "$@"\n'
    )
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with cluster() as configuration:
        monkeypatch.setenv("SLURM_CONF", configuration)
        command = [*sweeps.COMMAND, six_cases, "--out", tmp_path / "out", "--slurm"]
        subprocess.run([*command, "--container", image], check=True)
    assert open_sweep(tmp_path / "out").counts["complete"] == 6
    words = (tmp_path / "apptainer.words").read_text().splitlines()
    assert f"type=bind,source={tmp_path},destination={tmp_path}" in words
    assert words[-6:-1] == [str(image), "python3", "-sP", "-m", "cosim.sweep._case"]
