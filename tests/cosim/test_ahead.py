"""Running ahead, in blocks or from another run's homes gives what stepping one at a time does."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.assets import ahead
from cosim.assets.engines import energyplus_identity
from cosim.assets.feeder import Grid
from cosim.assets.stations import Stations
from cosim.control import Controller
from cosim.inputs.weather import default_weather_file
from cosim.simulation.community import Community
from tests.cosim import runs

TWO_DAYS = {"time.days": 1.5, "homes.battery.share": 0.5, "homes.pv.share": 0.5}
WEAKER = {"network.source_voltage_pu": 0.98}


class Idle(Controller):
    """It gives no commands, but nobody can know that beforehand."""


def assert_same_tables(one, other, names=("community", "homes", "buses", "station")):
    for name in names:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)


def shared(result):
    return result.manifest["engines"].get("homes_shared")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ahead")
    return runs.run(folder / "run", runs.ONE_MODEL, shared_homes=folder / "shared")


@pytest.mark.parametrize(
    ("base", "keys"),
    [
        ("community-day", {}),
        ("street-day", {}),
        ("community-summer", {"homes.inverter.mode": "volt-var-watt", "station.enabled": False}),
    ],
)
def test_blocks_give_the_tables_of_single_steps(tmp_path, monkeypatch, base, keys):
    sizes, own = [], Community._block_steps
    monkeypatch.setattr(Community, "_block_steps", lambda s: sizes.append(own(s)) or sizes[-1])
    in_blocks = runs.run(tmp_path / "blocks", TWO_DAYS, keys, base=base)
    assert min(sizes) > 1
    monkeypatch.setattr(Community, "_block_steps", lambda _: 1)
    single = runs.run(tmp_path / "single", TWO_DAYS, keys, base=base)
    assert_same_tables(in_blocks, single, [path.stem for path in single.folder.glob("*.parquet")])
    assert in_blocks.summary == single.summary


@pytest.mark.parametrize("asset", [Stations, Grid])
def test_a_fault_within_a_block_keeps_the_steps_before_it(tmp_path, monkeypatch, asset):
    whole, own = runs.run(tmp_path / "whole"), asset.step

    def failing(self, step, inputs):
        if step == 7:
            raise cosim.SimulationError("broken")
        return own(self, step, inputs)

    monkeypatch.setattr(asset, "step", failing)
    with pytest.raises(cosim.SimulationError, match="broken"):
        runs.run(tmp_path / "failed")
    kept = cosim.open_result(tmp_path / "failed")
    assert kept.manifest["steps_done"] == 7
    pd.testing.assert_frame_equal(kept.community, whole.community[:7])


def test_energyplus_homes_ahead_are_those_of_single_steps(first, tmp_path):
    single = runs.run(tmp_path, runs.ONE_MODEL, controller=Idle)
    assert_same_tables(first, single, ["homes", "buses"])


def test_another_network_takes_the_homes_and_gives_what_it_would_alone(first, tmp_path):
    folder = first.folder.with_name("shared")
    taken = runs.run(tmp_path / "taken", runs.ONE_MODEL, WEAKER, shared_homes=folder)
    alone = runs.run(tmp_path / "alone", runs.ONE_MODEL, WEAKER)
    assert (shared(first), shared(alone)) == (None, None)
    assert (folder / f"{shared(taken)}.npz").exists()
    assert_same_tables(taken, alone)
    assert taken.summary["min_voltage_pu"] < first.summary["min_voltage_pu"] - 0.01


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 99},
        {"weather.shift_k": -3},
        {"homes.tank_setpoint_degc": 47},
        {"homes.kinds.all.archetype": "older"},
        {"control.kind": "voltage-rule"},
    ],
    ids=str,
)
def test_homes_that_would_differ_are_not_taken(first, tmp_path, change):
    other = runs.run(
        tmp_path, runs.ONE_MODEL, change, shared_homes=first.folder.with_name("shared")
    )
    assert shared(other) is None


def test_weather_that_differs_only_within_the_hour_is_other_weather(tmp_path):
    lines = Path(default_weather_file()).read_text(encoding="latin-1").splitlines()
    header, files = [*lines[:7], lines[7].replace("PERIODS,1,1", "PERIODS,1,4")], []
    for less_infrared in (0, 80):
        rows = [line.split(",") for line in lines[8:] for _ in range(4)]
        for at, row in enumerate(rows):
            row[4], row[12] = (
                str(at % 4 * 15 + 15),
                str(float(row[12]) - less_infrared * (at % 4 < 3)),
            )
        (tmp_path / "weather.epw").write_text("\n".join([*header, *map(",".join, rows)]))
        setup = cosim.check(runs.study(runs.ONE_MODEL, {"weather.file": tmp_path / "weather.epw"}))
        files.append(energyplus_identity(setup.context, setup.homes, np.arange(2)))
    assert files[0] != files[1]


def test_a_full_folder_takes_no_more(first, tmp_path, monkeypatch):
    monkeypatch.setattr(ahead, "_MOST_SHARED_BYTES", 10)
    (tmp_path / "other.npz").write_bytes(bytes(11))
    assert_same_tables(runs.run(tmp_path / "run", runs.ONE_MODEL, shared_homes=tmp_path), first)
    assert len(list(tmp_path.glob("*.npz"))) == 1


def test_damaged_outputs_are_made_again(first, tmp_path):
    for path in first.folder.with_name("shared").glob("*.npz"):
        (tmp_path / path.name).write_bytes(path.read_bytes()[:-200])
    again = runs.run(tmp_path / "run", runs.ONE_MODEL, shared_homes=tmp_path)
    assert shared(again) is None
    assert_same_tables(again, first)


def test_homes_that_get_other_inputs_than_foreseen_stop_the_run():
    class Engine:
        def steps(self, first, given):
            return [{"p_kw": inputs["x"]} for inputs, _ in given]

    homes = ahead.Ahead([0], Engine, range(3), lambda step: ({"x": [step]}, None))
    assert homes.step(0, {"x": [0]}, None) == {"p_kw": [0]}
    with pytest.raises(cosim.SimulationError, match="other inputs"):
        homes.step(1, {"x": [2]}, None)


def test_a_sweep_simulates_each_set_of_homes_once(tmp_path):
    vary = {"network.source_voltage_pu": [0.98, 1.0, 1.02]}
    sweep = cosim.run_sweep(runs.study(runs.ONE_MODEL), tmp_path, vary=vary, seeds=2, report=False)
    records = [json.loads(path.read_text()) for path in tmp_path.glob("cases/*.json")]
    keys = [record["engines"].get("homes_shared") for record in records]
    assert sorted(keys.count(key) for key in set(keys)) == [2, 2, 2]
    assert keys.count(None) == 2
    assert list(sweep.cases.groupby("seed")["heat_pump_kwh"].nunique()) == [1, 1]
    assert sweep.cases["min_voltage_pu"].nunique() == 6
    assert not (tmp_path / "shared-homes").exists()
