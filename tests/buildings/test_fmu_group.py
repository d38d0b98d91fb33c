"""Groups of EnergyPlus FMUs: the same results however they are run, and clean ends."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile

import numpy as np
import pytest

from buildings.errors import EngineError, ModelError
from buildings.fmu.export import export_fmu
from buildings.fmu.group import FmuGroup
from tests.buildings.engine_models import (
    DAY_S,
    FEBRUARY_3_S,
    ROOM,
    WEATHER,
    eventually,
    is_alive,
    processes,
)
from tests.buildings.fmu_tank import build_tank

NAMES = ["ash", "beech", "cedar"]


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return export_fmu(ROOM, WEATHER, tmp_path_factory.mktemp("fmu") / "room.fmu")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Whatever a test does, it must leave no process and no file."""
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    assert processes() == []
    assert list(tmp_path.iterdir()) == []


def start(room, names=NAMES, **options):
    members = [(name, room) for name in names]
    return FmuGroup(members, start_s=FEBRUARY_3_S, stop_s=FEBRUARY_3_S + 3 * DAY_S, **options)


def three_days(room, which, **options):
    plug_kw = np.random.default_rng(1).uniform(0, 1, (72, 3))[:, which]
    with start(room, [NAMES[n] for n in which], **options) as group:
        assert group.importer == options["importer"]
        assert len(processes("template")) == 1
        assert len(processes("worker")) == len(which)
        rows = [group.initial_outputs]
        for hour, values in enumerate(plug_kw):
            rows.append(group.step(FEBRUARY_3_S + 3600 * hour, 3600, {"plug_kw": values}))
    assert np.array([row["plug_w"] for row in rows[1:]]) == pytest.approx(plug_kw * 1000)
    return np.array([list(row.values()) for row in rows])


def test_results_depend_on_neither_the_workers_nor_the_other_members(room):
    together = three_days(room, [0, 1, 2], importer="fmpy", workers=1)
    assert np.array_equal(three_days(room, [0, 1, 2], importer="fmpy", workers=3), together)
    assert np.array_equal(three_days(room, [2], importer="fmpy"), together[..., [2]])


def test_pyfmi_and_fmpy_agree_to_the_last_bit(room):
    pytest.importorskip("pyfmi")
    through_pyfmi = three_days(room, [0, 1], importer="pyfmi")
    assert np.array_equal(through_pyfmi, three_days(room, [0, 1], importer="fmpy"))


def test_messages_are_kept_by_member_and_outlast_the_group(room):
    with start(room) as group:
        assert group.importer == ("pyfmi" if importlib.util.find_spec("pyfmi") else "fmpy")
        group.step(FEBRUARY_3_S, 900, {"trouble": [0, 1, 0], "no such input": 1})
    messages = group.messages()
    assert messages["ash"].severes == messages["cedar"].severes == 0
    assert messages["beech"].severes >= 1
    assert "Severe: EMS user program issued severe warning" in messages["beech"].text
    assert messages["ash"].warnings == messages["ash"].text.count("Warning: ") > 0


def test_a_refused_step_changes_nothing(room):
    with start(room) as group:
        for time_s, inputs, message in [
            (FEBRUARY_3_S + 900, {}, "the group is at 2851200 s"),
            (FEBRUARY_3_S, {"plug_kw": [1, 2]}, "expected 3"),
            (FEBRUARY_3_S, {"plug_kw": [1, np.inf, 1]}, "beech: plug_kw is infinite"),
        ]:
            with pytest.raises(ModelError, match=message):
                group.step(time_s, 900, inputs)
        assert group.step(FEBRUARY_3_S, 900, {})["plug_w"] == pytest.approx([100] * 3)


@pytest.mark.parametrize("importer", ["pyfmi", "fmpy"])
def test_a_fatal_error_names_the_member_and_quotes_energyplus(room, importer):
    pytest.importorskip(importer)
    with start(room, importer=importer, workers=2) as group:
        with pytest.raises(EngineError, match=r"(?s)^beech: EnergyPlus stopped.*Fatal: .* 72"):
            group.step(FEBRUARY_3_S, 3600, {"trouble": [0, 2, 0]})
        with pytest.raises(EngineError, match="has failed"):
            group.step(FEBRUARY_3_S, 3600, {})
    assert "Fatal: " in group.messages()["beech"].text


def test_steps_in_a_row_give_what_single_steps_do_up_to_a_fatal_error(room):
    inputs = [
        {"plug_kw": [0.1 * hour, 0.5, 0], "trouble": [0, 2 * (hour == 4), 0]} for hour in range(8)
    ]
    with start(room) as group:
        single = [group.step(FEBRUARY_3_S + 3600 * hour, 3600, inputs[hour]) for hour in range(4)]
    with start(room) as group:
        in_a_row = group.steps(FEBRUARY_3_S, 3600, inputs)
        for outputs in single:
            np.testing.assert_equal(next(in_a_row), outputs)
        with pytest.raises(EngineError, match=r"^beech: EnergyPlus stopped"):
            next(in_a_row)


def worker_of(member):
    return sorted(processes("worker"), key=lambda p: (p.create_time(), p.pid))[NAMES.index(member)]


def test_a_killed_worker_is_named_with_its_last_error(room):
    with start(room) as group:
        group.step(FEBRUARY_3_S, 900, {"trouble": [0, 1, 0]})
        worker_of("beech").kill()
        with pytest.raises(EngineError, match=r"(?s)^beech: .*signal 9.*Severe: .* 71"):
            group.step(FEBRUARY_3_S + 900, 900, {})


def test_a_killed_template_ends_the_run(room):
    with start(room) as group:
        workers = processes("worker")
        processes("template")[0].kill()
        assert eventually(lambda: not any(map(is_alive, workers)))
        with pytest.raises(EngineError, match=r"^ash: EnergyPlus is gone"):
            group.step(FEBRUARY_3_S, 900, {})


def test_a_hang_is_laid_on_the_member_that_hangs_and_not_on_those_behind_it(room):
    with start(room, workers=1, timeout_s=1) as group:
        worker_of("beech").suspend()
        with pytest.raises(EngineError, match=r"^beech: no answer within 1 s, in the step from"):
            group.step(FEBRUARY_3_S, 900, {})


def test_a_start_that_takes_too_long_is_ended(room):
    with pytest.raises(EngineError, match=r"^ash: no answer within 0\.001 s, while starting"):
        start(room, start_timeout_s=0.001)


MASTER = """
import sys, time
from buildings.fmu.group import FmuGroup
members = [("a", sys.argv[1]), ("b", sys.argv[1]), ("third_party", sys.argv[2])]
with FmuGroup(members, start_s=0, stop_s=86400, importer="fmpy", workers=3) as group:
    print("started", flush=True)
    sys.stdin.readline()
    group.step(0, 900, {"trouble_code": 3})
"""


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_the_master_not_even_when_stopped(
    room, scratch, tmp_path_factory, signal_number
):
    tank = build_tank(tmp_path_factory.mktemp("tank"), 2)
    with subprocess.Popen(
        [sys.executable, "-c", MASTER, room, tank],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as master:
        try:
            assert master.stdout.readline() == b"started\n"
            below = processes(parent=master.pid)
            assert len(below) == 7  # two guards, two templates, three workers
            assert len(list(scratch.iterdir())) == 2
            for process in below:
                process.suspend()
            master.stdin.close()
            os.killpg(master.pid, signal_number)
            assert master.wait(30) == -signal_number
        finally:
            master.kill()
    assert eventually(lambda: not any(map(is_alive, below)))


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ([], {}, "0 members"),
        (map(str, range(10_001)), {}, "expected 1 to 10,000"),
        (["a", "a"], {}, "2 members of the group are called 'a'"),
        (["a"], {"workers": 0}, "workers is 0"),
        (["a"], {"timeout_s": float("nan")}, "time-outs"),
        (["a"], {"importer": "FMIL"}, "The importer is 'FMIL'"),
    ],
)
def test_a_group_that_makes_no_sense_is_refused(room, names, options, message):
    with pytest.raises(ModelError, match=message):
        start(room, names, **options)
