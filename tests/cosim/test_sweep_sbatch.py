"""What a sweep asks of Slurm, against stand-ins for its commands that answer as Slurm 22.05."""

import csv
import io
import json
import os
from pathlib import Path, PurePosixPath

import pytest

from cosim.errors import InputError
from cosim.sweep import Slurm
from cosim.sweep._case import _Unpickler
from cosim.sweep._container import Container
from cosim.sweep._folder import Folder
from cosim.sweep._slurm import keys_in_the_queue
from cosim.sweep._task import Task
from cosim.sweep._workers import Workers

SBATCH = """#!/bin/sh
count=1
for word; do
    case $word in
        --array=0-*) count=$((${word#*0-} + 1)) ;;
        --clusters=*) cluster=";${word##*[=,]}" ;;
    esac
done
if [ $count -gt "${ROOM:-1000}" ]; then
    echo "sbatch: error: $REFUSAL" >&2
    case $REFUSAL in *retrying) exec sleep 120 ;; esac
    exit 1
fi
echo "$count" >>"$0.taken"
echo "7$cluster"
"""
SQUEUE = """#!/bin/sh
case "$*" in *--clusters=far*) printf '7_0\\n7_1\\n7_2\\n' ;; esac
"""
REFUSALS = [
    "Batch job submission failed: Invalid job array specification",
    "QOSMaxSubmitJobPerUserLimit",
    "Slurm temporarily unable to accept job, sleeping and retrying",
]


def hours(count):
    return [Task(str(n), "", b"", "", frozenset(), 1, 1.0, 3600.0) for n in range(count)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, script in {"sbatch": SBATCH, "squeue": SQUEUE}.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    (tmp_path / "sweep/cases").mkdir(parents=True)
    return Folder(tmp_path / "sweep")


def taken(folder):
    return [int(count) for count in (folder.path.parent / "sbatch.taken").read_text().split()]


def test_an_array_has_no_more_jobs_than_workers(folder):
    Slurm(workers=20, wait=False).run(hours(2000), folder, print)
    assert taken(folder) == [20]


def test_cases_added_to_a_full_queue_get_their_share_of_jobs(folder):
    slurm = Slurm(workers=3, options={"clusters": "far"}, wait=False)
    slurm.run(hours(30), folder, print)
    slurm.run(hours(90), folder, print)
    assert taken(folder) == [3, 2]


@pytest.mark.parametrize("refusal", REFUSALS)
def test_an_array_shrinks_to_what_slurm_takes(folder, monkeypatch, caplog, refusal):
    monkeypatch.setenv("REFUSAL", refusal)
    monkeypatch.setenv("ROOM", "4")
    Slurm(wait=False).run(hours(200), folder, print)
    assert taken(folder) == [4]
    jobs = json.loads((folder.path / "slurm/jobs.json").read_text())
    assert sorted(int(key) for keys in jobs.values() for key in keys) == list(range(200))
    assert "refused 100 jobs, so the cases are in 4" in caplog.text

    monkeypatch.setenv("ROOM", "0")
    with pytest.raises(InputError, match="Not even one job"):
        Slurm(wait=False).run(hours(2), folder, print)
    assert not folder.recorded()


def test_jobs_are_looked_for_on_the_cluster_that_took_them(folder):
    for _ in range(2):
        Slurm(options={"clusters": "near,far"}, wait=False).run(hours(3), folder, print)
    assert taken(folder) == [3]
    assert keys_in_the_queue(folder) == {"0", "1", "2"}


def test_jobs_that_do_only_a_part_lose_no_case(folder, monkeypatch):
    """As on a site that lets no job requeue itself."""
    tasks, ended = hours(6), []
    left = iter(tasks)

    def one_case_ends(_):
        folder.write({"key": next(left).key, "status": "complete", "summary": {}})

    monkeypatch.setattr("cosim.sweep._slurm.time", type("Clock", (), {"sleep": one_case_ends}))
    Slurm(workers=1).run(tasks, folder, ended.append)
    assert [record["status"] for record in ended] == ["complete"] * 6


def test_a_container_is_shown_each_folder_once_whatever_its_name(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    odd = Path('/data/a, "b": $c')
    container = Container(Path("/images/cosim.sif"), frozenset({odd, odd / "inputs", Path("/")}))
    record = Workers(tmp_path, container).run(hours(1)[0])
    assert (record["status"], "Load its module" in record["reason"]) == ("lost", True)

    (tmp_path / "singularity").touch(0o755)
    *start, mount, image, python, isolated = container.python([])
    assert start == ["singularity", "exec", "--mount"]
    assert next(csv.reader([mount])) == ["type=bind", f"source={odd}", f"destination={odd}"]
    assert (image, python, isolated) == ("/images/cosim.sif", "python3", "-sP")
    with pytest.raises(InputError, match="no such image"):
        Slurm(container=tmp_path / "absent.sif")


def test_a_worker_reads_the_paths_of_any_python():
    assert _Unpickler(io.BytesIO(b"cpathlib._local\nPurePosixPath\n.")).load() is PurePosixPath
