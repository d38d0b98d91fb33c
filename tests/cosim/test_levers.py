"""What the optimiser commands besides tanks: taps, inverters, rooms, modulation and cooling."""

import numpy as np
import pytest

from tests.cosim import runs
from tests.cosim.test_voltage_control import CURVES, SUNNY, TAPS
from tests.cosim.weak_street import ORDINARY, WEAK, quick_start  # noqa: F401

OPTIMAL = {"control.kind": "optimal", "control.warm_up": False, "control.horizon_hours": 8}
DEAR_EVENING = {"tariff.import_per_kwh": [["00:00", 0.1], ["16:00", 0.6], ["19:00", 0.1]]}
AFTERNOON = {"time.start": "2017-02-09 12:00", "time.days": 1 / 3, "station.enabled": False}
FOR_COST = OPTIMAL | DEAR_EVENING | {"control.objective": "cost", "control.forecast": "perfect"}
DEPTH, OVER = "undervoltage_depth_pu_h", "overvoltage_depth_pu_h"


def with_and_without(folder, *changes):
    return (
        runs.run(folder / name, OPTIMAL, *changes, own)
        for name, own in (("with", {}), ("without", {"control.levers": []}))
    )


@pytest.mark.parametrize(
    "town", [{}, {"network.feeder": "town", "network.feeders": 2, "network.base_kva": 150}]
)
def test_it_raises_a_tap_that_sees_only_its_busbar(tmp_path, town):
    low = {"network.source_voltage_pu": 1.0, "network.min_voltage_pu": 0.985}
    commanded, alone = with_and_without(tmp_path, WEAK, TAPS, low, town, {"time.days": 0.125})
    assert alone.summary["highest_tap"] == 0 < commanded.summary["highest_tap"]
    assert commanded.summary[DEPTH] == 0 < alone.summary[DEPTH]
    assert commanded.summary["max_voltage_pu"] < 1.054


def test_it_uses_reactive_power_first_and_then_curtails(tmp_path):
    lazy = {
        "homes.inverter.volt_var": [[253, 0], [260, -0.44]],
        "homes.inverter.volt_watt": [[256, 1], [262, 0]],
    }
    noon = SUNNY | CURVES | lazy | {"network.source_voltage_pu": 1.04, "time.days": 0.125}
    commanded, alone = with_and_without(tmp_path, noon)
    cut_only = runs.run(tmp_path / "cut", OPTIMAL, noon, {"control.levers": ["curtailment"]})
    assert commanded.summary[OVER] == cut_only.summary[OVER] == 0 < alone.summary[OVER]
    assert commanded.summary["inverter_kvarh"] > alone.summary["inverter_kvarh"]
    assert commanded.summary["pv_curtailed_kwh"] < cut_only.summary["pv_curtailed_kwh"]


def test_it_foresees_the_inverters_own_curves_and_never_asks_for_less(tmp_path):
    noon = SUNNY | CURVES | {"network.source_voltage_pu": 1.03, "time.days": 0.125}
    commanded, alone = with_and_without(tmp_path, noon, {"control.forecast": "perfect"})
    assert commanded.summary["inverter_kvarh"] > 10
    assert commanded.summary["max_voltage_pu"] <= alone.summary["max_voltage_pu"] + 1e-3
    assert commanded.summary["margin_passed_pct"] == alone.summary["margin_passed_pct"] == 0


def test_inverters_with_no_curves_are_left_alone_unless_they_are_named(tmp_path):
    noon = SUNNY | {"network.source_voltage_pu": 1.04, "time.days": 0.125}
    alone = runs.run(tmp_path / "a", OPTIMAL, noon).summary
    named = runs.run(tmp_path / "b", OPTIMAL, noon, {"control.levers": ["curtailment"]}).summary
    assert alone["pv_curtailed_kwh"] == named[OVER] == 0
    assert min(alone[OVER], named["pv_curtailed_kwh"]) > 0


def test_rooms_that_a_tank_heats_go_above_and_below_their_set_points_and_stay_warm(tmp_path):
    result = runs.run(tmp_path, AFTERNOON, FOR_COST, {"time.start": "2017-02-09 13:00"})
    offset_k = result.array("homes", "zone_offset_k")
    assert offset_k[:12].max() > 0.5
    assert offset_k[12:24].min() == pytest.approx(-0.25)
    assert offset_k.min() >= -0.25 - 1e-9
    assert result.summary["cold_discomfort_kh"] == 0


def test_heat_pumps_that_modulate_are_turned_down_and_keep_to_their_limits(tmp_path):
    result = runs.run(
        tmp_path, AFTERNOON, ORDINARY, OPTIMAL, {"homes.count": 24, "network.max_loading_pct": 16}
    )
    limit_kw, p_kw = (result.array("homes", n) for n in ("heat_pump_limit_kw", "heat_pump_kw"))
    assert (is_limited := np.isfinite(limit_kw)).sum() > 3
    assert (p_kw[is_limited] <= limit_kw[is_limited] + 1e-6).all()
    assert np.median(p_kw[is_limited] / limit_kw[is_limited]) > 0.9


def test_rooms_are_cooled_ahead_of_a_dear_evening(tmp_path):
    hot = {"time.start": "2017-07-05 12:00", "weather.shift_k": 10}
    hot |= {"homes.heating.system": "air-to-air", "homes.heating.cooling_setpoint_degc": 24}
    none = runs.run(tmp_path / "a", AFTERNOON, ORDINARY, DEAR_EVENING, hot)
    planned = runs.run(tmp_path / "b", AFTERNOON, ORDINARY, FOR_COST, hot)
    offset_k = planned.array("homes", "cooling_offset_k")
    assert offset_k[12:16].mean() < -0.5 < 0 < offset_k[16:28].mean() <= 0.25
    dear_kw = [run.array("homes", "cooling_kw")[16:28].sum() for run in (none, planned)]
    assert dear_kw[1] < 0.8 * dear_kw[0]
    assert planned.summary["settled_homes_bill"] < none.summary["settled_homes_bill"]
