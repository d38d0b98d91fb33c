"""The cores and memory that a run is given, on a made-up machine."""

import os
import resource
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cosim
from buildings.reduced.twin import Twin
from cosim import machine as resources
from cosim.cli.studies import check
from cosim.control import Commands, Controller
from cosim.simulation.memory import check_fits
from cosim.sweep import Local
from cosim.sweep._estimate import estimate
from tests.cosim import runs

GIB = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Sixteen cores and 64 GiB. Call it with the process's cgroups and their files."""
    for name in [name for name in os.environ if name.startswith(("SLURM_", "COSIM_MEMORY"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path / "groups")

    def limit(own="0::/", files=None, **variables):
        (tmp_path / "cgroup").write_text(f"{own}\n")
        for name, text in (files or {}).items():
            path = tmp_path / "groups" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return limit


def version_1(quota):
    files = {"cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": 100_000}
    return {"own": "3:cpu,cpuacct:/not/seen/in/a/container", "files": files}


@pytest.mark.parametrize(
    ("limits", "cores"),
    [
        ({}, 16),
        ({"files": {"cpu.max": "max 100000"}}, 16),
        ({"own": "0::/job/step", "files": {"job/cpu.max": "250000 100000"}}, 3),
        (version_1(400_000), 4),
        (version_1(-1), 16),
        ({"SLURM_CPUS_PER_TASK": "2", "SLURM_CPUS_ON_NODE": "8"}, 2),
        ({"SLURM_CPUS_ON_NODE": "8"}, 8),
        ({"SLURM_CPUS_PER_TASK": "64"}, 16),
    ],
)
def test_the_tightest_limit_on_cores_holds(machine, limits, cores):
    machine(**limits)
    assert resources.cores_given() == cores


@pytest.mark.parametrize(
    ("limits", "says"),
    [
        ({"own": "0::/a/b", "files": {"a/b/memory.max": "max", "a/memory.max": GIB}}, "cgroup"),
        ({"own": "4:memory:/a", "files": {"memory/a/memory.limit_in_bytes": GIB}}, "cgroup"),
        ({"SLURM_MEM_PER_NODE": "1024"}, "Slurm"),
        ({"SLURM_MEM_PER_CPU": "256", "SLURM_CPUS_ON_NODE": "4"}, "Slurm"),
        ({"COSIM_MEMORY_GIB": "1"}, "COSIM_MEMORY_GIB"),
    ],
)
def test_homes_that_will_not_fit_are_refused_before_anything_is_written(
    machine, tmp_path, limits, says
):
    machine(**limits)
    with pytest.raises(cosim.InputError, match=rf"(?s)100 homes.*{says} allows 1\.0 GiB.*reduced"):
        cosim.run("community-week", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("limits", "at_once"),
    [
        ({}, 8),
        ({"files": {"cpu.max": "400000 100000"}}, 2),
        ({"files": {"memory.max": 16_100_000_000}}, 3),  # the sweep's own process takes one place
        ({"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "12"}, 3),
    ],
)
def test_a_sweep_runs_no_more_cases_at_once_than_the_limits_allow(
    machine, monkeypatch, limits, at_once
):
    machine(**limits)
    monkeypatch.setattr("psutil.Process.memory_info", lambda _: SimpleNamespace(rss=GIB // 2))
    assert Local().at_once([SimpleNamespace(cores=2, memory_gb=4.0)] * 20) == at_once


def test_check_tells_the_memory_and_the_ways_out_that_it_names_work(machine, capsys):
    machine(SLURM_MEM_PER_NODE="1536")
    with pytest.raises(cosim.InputError, match="Lower homes") as refusal:
        check("community-week")
    count = int(str(refusal.value).partition("count to about ")[2].partition(".")[0])
    assert 10 < count < 100
    for way_out in (f"homes.count={count}", "homes.model=reduced"):
        check("community-week", [way_out])
        assert "Memory: about" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("homes", "feeders", "keys", "measured_mib"),
    [
        (1000, 10, {"control.horizon_hours": 72, "time.days": 0.125}, 672),
        (3000, 10, {"control.horizon_hours": 72, "time.days": 0.125}, 1149),
        (400, 4, {"time.days": 3}, 517),
        (1000, 10, {}, 1075),
    ],
)
def test_the_estimate_covers_the_optimisers_measured_peak(
    machine, homes, feeders, keys, measured_mib
):
    """The peaks are those of whole runs."""
    size = {"homes.count": homes, "network.feeders": feeders, "control.kind": "optimal"}
    study = cosim.load_study("town-week", size | keys)
    assert measured_mib < 1024 * check_fits(cosim.check(study)) < 2 * measured_mib
    assert measured_mib < 1000 * estimate(study.model_dump(), 1)[1]


def test_more_homes_than_open_files_are_refused(machine, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (128, 128))
    with pytest.raises(cosim.InputError, match="ulimit -Hn"):
        check("community-week")
    check("community-week", ["homes.model=reduced"])


def test_blas_keeps_to_one_thread_during_a_run_only(tmp_path, monkeypatch):
    monkeypatch.setattr("cosim.assets.homes.twin_of", lambda setup, kind: Twin())
    seen = set()

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    class Watcher(Controller):
        def decide(self, measured, forecast):
            seen.update(threads() if measured.step == 0 else ())
            return Commands()

    with threadpool_limits(2):
        before = threads()
        runs.run(tmp_path, controller=Watcher)
        assert (seen, threads()) == ({1}, before)


def test_homes_wait_in_line_only_where_affinity_keeps_them_on_our_cores(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)))
    monkeypatch.setattr(resources, "cores_given", lambda: 8)
    assert resources.homes_at_once() == 24
    monkeypatch.setattr(resources, "cores_given", lambda: 2)  # Slurm gave two of the eight
    assert resources.homes_at_once() == 2
