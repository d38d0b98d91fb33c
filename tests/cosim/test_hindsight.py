"""The bound from hindsight, against runs that it must not lose to and cases with a known answer."""

import numpy as np
import pytest

import cosim
from cosim.control import Commands, Controller
from cosim.results.indicators.hindsight import AIMS, beats_bound, split
from tests.cosim import runs
from tests.cosim.weak_street import ORDINARY, WEAK, quick_start  # noqa: F401

LOOK_BACK = {"control.hindsight": True, "tariff.name": "cosy", "control.horizon_hours": 8}
HARD = LOOK_BACK | {
    "homes.count": 12,
    "network.base_kva": 38,
    "network.solver": "fixed-point",
    "time.start": "2017-02-09 12:00",
    "time.days": 0.5,
}
DEPTH = "undervoltage_depth_pu_h"


def assert_bounded(summary):
    assert not [aim for aim, key in AIMS.items() if beats_bound(summary, aim, key)]


@pytest.mark.parametrize(
    "case",
    [
        HARD,
        HARD | {"control.kind": "timer", "network.three_phase": True, "network.base_kva": 90},
        HARD | {"control.kind": "voltage-check", "station.bus": 6, "station.grid_import": True},
        HARD
        | {
            "control.participation": 0.5,
            "groups.a.share": 0.5,
            "groups.a.tariff.name": "economy-7",
        },
        LOOK_BACK | WEAK | {"control.kind": "optimal", "control.objective": "cost"},
        LOOK_BACK | WEAK | ORDINARY | {"network.base_kva": 90, "network.max_loading_pct": 40},
    ],
)
def test_no_warm_run_beats_its_bound_and_the_parts_add_up(tmp_path, case):
    summary = runs.run(tmp_path, case).summary
    assert_bounded(summary)
    depth, bill = split(summary, DEPTH), split(summary, "homes_bill")
    assert bill.physics < bill.run
    assert depth.physics + depth.controller + depth.forecast == pytest.approx(depth.run)


def test_with_nothing_to_move_the_bound_is_the_run(tmp_path):
    fuel = {"homes.heat_pump_share": 0, "network.base_kva": 20, "station.enabled": False}
    summary = runs.run(tmp_path, HARD, fuel).summary
    assert summary[DEPTH] > 0.01
    for aim in (DEPTH, "worst_dip_pu", "homes_bill"):
        assert split(summary, aim).physics == pytest.approx(split(summary, aim).run, rel=2e-3)


def test_homes_must_stay_warm_so_it_is_above_that_of_heat_pumps_switched_off(tmp_path):
    long = {"network.base_kva": 26, "time.days": 1, "time.start": "2017-02-09"}
    result = runs.run(tmp_path, HARD, long)
    off_pu_h = (0.95 - result.community["min_vm_without_heat_pumps_pu"]).clip(lower=0).sum() / 4
    assert 1.2 * off_pu_h < result.summary[f"hindsight_{DEPTH}"] < result.summary[DEPTH]


def test_a_run_that_lets_its_homes_go_cold_may_beat_the_bound(tmp_path):
    class AllOff(Controller):
        def decide(self, measured, forecast):
            return Commands(heat_pump_allowed=False)

    long = {
        "network.base_kva": 26,
        "homes.household.immersion_setpoint_degc": 5,
        "time.days": 1,
        "time.start": "2017-02-09",
    }
    result = runs.run(tmp_path, HARD, long, controller=AllOff)
    summary = result.summary
    assert "This run beats the bound" in " ".join(result.manifest["notes"])
    assert split(summary, DEPTH) is None
    assert summary["cold_discomfort_kh"] > 1
    assert summary[f"hindsight_{DEPTH}"] > 1.05 * summary[DEPTH]
    assert summary[f"foresight_{DEPTH}"] is None


def test_with_no_limit_a_car_is_charged_at_the_lowest_price_of_its_stay(tmp_path):
    cars = {"homes.ev.share": 1, "homes.ev.plug_in_share": 1, "homes.heat_pump_share": 0}
    cars |= {"network.base_kva": 5000, "time.start": "2017-02-09 15:00", "time.days": 0.75}
    cars |= {
        "control.hindsight": True,
        "tariff.import_per_kwh": [0.1, 0.1, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3],
    }
    result = runs.run(tmp_path, cars, {"station.enabled": False})
    price = result.community["import_price_per_kwh"].to_numpy()
    saved = (price - 0.1) @ result.array("homes", "ev_kw").sum(axis=1) / 4
    bill = split(result.summary, "homes_bill")
    assert bill.run - bill.physics == pytest.approx(saved, rel=0.02)


def test_taps_are_part_of_the_physics(tmp_path):
    stuck = {"network.tap_changer.enabled": True, "network.tap_changer.band_pu": 0.2}
    summary = runs.run(tmp_path, HARD, stuck, {"network.base_kva": 26}).summary
    assert summary["tap_moves"] == 0
    assert summary[f"hindsight_{DEPTH}"] < 0.02 * summary[DEPTH]


def test_the_report_splits_what_is_left_and_names_a_cooler_rival(tmp_path):
    none, optimal, low = (
        runs.run(
            tmp_path / kind, HARD, {"control.kind": kind, "control.hindsight": kind == "optimal"}
        )
        for kind in ("none", "optimal", "low-thermostats")
    )
    foresight = optimal.beside("foresight")
    assert foresight.study["control"]["forecast"] == "perfect"
    assert optimal.summary[f"foresight_{DEPTH}"] == foresight.summary[DEPTH]
    table = cosim.compare([none, optimal, low], tmp_path / "a.html").table
    own, best = optimal.summary[DEPTH], optimal.summary[f"hindsight_{DEPTH}"]
    closed_pct = 100 * (none.summary[DEPTH] - own) / (none.summary[DEPTH] - best)
    assert table.iloc[:, 1]["depth_gap_closed_pct"] == pytest.approx(closed_pct)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "The split of each aim" in page
    assert "has the same bands" in page
    assert page.index("The most loaded branches") < page.rindex("What was left")
    cosim.compare([none, low], tmp_path / "c.html")
    assert "What was left" not in (tmp_path / "c.html").read_text(encoding="utf-8")
    cosim.compare([low, optimal], tmp_path / "b.html")
    assert "has the same bands" not in (tmp_path / "b.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("homes", [{}, ORDINARY])
def test_low_thermostats_keep_the_foot_of_the_bands_and_save_energy(tmp_path, homes):
    day = {"time.days": 1, "time.start": "2017-02-09", "station.enabled": False}
    none, low = (
        runs.run(tmp_path / kind, day, homes, {"control.kind": kind})
        for kind in ("none", "low-thermostats")
    )
    assert np.nanmax(low.array("homes", "tank_setpoint_degc")) == (54 if homes else 49)
    assert (low.array("homes", "zone_offset_k") == -0.25).all()
    assert low.summary["settled_heat_pump_kwh"] < 0.99 * none.summary["settled_heat_pump_kwh"]


def test_what_it_cannot_bound_is_named_and_what_is_too_large_is_refused(tmp_path):
    result = runs.run(tmp_path, LOOK_BACK, {"control.participation": 0})
    assert "no home takes part" in " ".join(result.manifest["notes"])
    assert split(result.summary, DEPTH) is None
    with pytest.raises(cosim.InputError, match="at most 300 and 1,440"):
        runs.study(LOOK_BACK, {"time.days": 16})
