"""Studies of ordinary homes."""

import numpy as np
import pytest

import cosim
from cosim.control import Commands, Controller
from tests.cosim import runs
from tests.cosim.test_resume import assert_same, stopped

SMALL = {"network.feeder": "baran-wu-lv", "network.three_phase": False, "station.enabled": False}
DAY = {"time.start": "2017-02-09", "time.days": 1}
SYSTEMS = ("heat-pump", "air-to-air", "direct-electric", "gas-boiler")
ONE_OF_EACH = {"homes.count": 4} | {
    f"homes.kinds.{system}.{key}": value
    for system in SYSTEMS
    for key, value in (("count", 1), ("heating.system", system), ("dwelling.built", 1970))
}


def street(folder, *changes, **options):
    return runs.run(folder, SMALL, *changes, base="street-day", **options)


def test_the_bundled_street_is_as_described():
    study = cosim.load_study("street-week")
    volts = 416 / 3**0.5 * np.array([study.network.min_voltage_pu, study.network.max_voltage_pu])
    assert volts == pytest.approx([216.2, 253], abs=0.001)
    assert (study.homes.count, study.homes.heat_pump_share, study.time.days) == (55, 1, 7)
    assert cosim.load_study("street-day").homes == study.homes


def test_both_engines_give_the_same_street(tmp_path):
    real, reduced = (
        street(tmp_path / engine, DAY, {"homes.model": engine, "homes.count": 4})
        for engine in ("energyplus", "reduced")
    )
    assert set(real.home_list["engine"]) == {"energyplus"}
    for key in ("heat_pump_kwh", "settled_heat_pump_kwh", "homes_bill"):
        assert reduced.summary[key] == pytest.approx(real.summary[key], rel=0.03)
    assert 0 < (real.homes["living_degc"] - reduced.homes["living_degc"]).abs().mean() < 0.1


def test_a_home_on_a_shared_shell_behaves_as_a_model_of_its_own(tmp_path):
    keys = {"form": "end-terrace", "built": 1900, "floor_area_m2": 110, "wall_u_w_per_m2_k": 2.4}
    house = {f"homes.dwelling.{key}": value for key, value in keys.items()}
    house |= {"homes.model": "energyplus", "homes.count": 1, "time.warm_up_days": 3}
    shared, own = (
        street(tmp_path / str(is_own), DAY, house, {"homes.dwelling.own_model": is_own})
        for is_own in (False, True)
    )
    assert [r.home_list["shell"].iloc[0] for r in (shared, own)] == ["semi-solid", "own"]
    assert shared.summary["heat_pump_kwh"] == pytest.approx(own.summary["heat_pump_kwh"], rel=0.05)
    assert (own.homes["living_degc"] - shared.homes["living_degc"]).abs().max() < 0.5


def test_a_boilers_fuel_is_billed_and_counted_in_carbon(tmp_path):
    free = {f"tariff.fuel_{key}": 0 for key in ("per_kwh", "standing_per_day", "carbon_kg_per_kwh")}
    paid, unpaid = (
        street(tmp_path / str(n), DAY, ONE_OF_EACH, k) for n, k in enumerate(({}, free))
    )
    kwh = paid.homes["fuel_kw"].sum() / 4
    assert kwh == pytest.approx(paid.summary["fuel_kwh"])
    assert 60 < kwh < 250

    def more(key):
        return paid.summary[key] - unpaid.summary[key]

    assert more("homes_bill") == pytest.approx(0.04 * kwh + 0.25)
    assert more("homes_emissions_kg") == pytest.approx(0.183 * kwh)
    assert more("settled_homes_bill") == pytest.approx(
        0.04 * paid.summary["settled_fuel_kwh"] + 0.25
    )


class Limited(Controller):
    off_from = 96

    def decide(self, measured, forecast):
        is_late = measured.step >= self.off_from
        return Commands(heat_pump_allowed=not is_late, ports={"heat_pump_limit_kw": 2.5})


class ColdAtTheEnd(Limited):
    off_from = 96 - 12


def test_a_limit_holds_and_heat_left_out_at_the_end_is_settled(tmp_path):
    # Both are limited, as the cooler rooms under a limit save heat for good.
    held, cut = (street(tmp_path / c.__name__, DAY, controller=c) for c in (Limited, ColdAtTheEnd))
    assert held.homes["heat_pump_kw"].max() == pytest.approx(2.5)
    metered, settled = (
        1 - cut.summary[key] / held.summary[key]
        for key in ("heat_pump_kwh", "settled_heat_pump_kwh")
    )
    assert metered > 0.07
    assert abs(settled) < metered / 3


def test_cooling_in_the_hottest_spell(tmp_path):
    hot = {"weather.spell": "hottest", "weather.shift_k": 5, "time.days": 1, "homes.count": 3}
    cooled, plain = (
        street(tmp_path / system, hot, {"homes.heating.system": system})
        for system in SYSTEMS[1::-1]
    )
    assert cooled.summary["cooling_kwh"] > 5
    assert not plain.summary["cooling_kwh"]
    assert cooled.summary["heat_pump_cop"] is None  # it never heated, so its standby is no COP of 0
    assert cooled.homes["living_degc"].max() < 26.5 < plain.homes["living_degc"].max()


def test_standby_is_neither_running_nor_saved_by_heat_that_is_put_off(tmp_path):
    mild = {"time.start": "2017-05-22", "time.days": 1, "homes.count": 20, "homes.ev.share": 0}
    mild |= {"homes.heating.system": "air-to-air"}
    none, most = (
        street(tmp_path / str(w), mild, {"homes.heating.standby_w": w}).summary for w in (0, 100)
    )
    assert most["heat_pump_kwh"] > none["heat_pump_kwh"] + 10
    assert most["heat_pump_starts_per_day"] == pytest.approx(none["heat_pump_starts_per_day"])
    assert most["deferred_kwh"] == pytest.approx(none["deferred_kwh"], rel=1e-3)
    assert most["settled_heat_pump_kwh"] > none["settled_heat_pump_kwh"] > 0


@pytest.mark.parametrize(
    "case",
    [
        ONE_OF_EACH | {"homes.battery.share": 0.5, "homes.pv.share": 0.5},
        pytest.param(
            {"homes.kinds.older.count": 2, "time.step_minutes": 60}, marks=pytest.mark.slow
        ),
        {"network.feeder": "town", "network.feeders": 2, "time.step_minutes": 5},
    ],
    ids=["systems", "with-published-homes", "town"],
)
def test_the_optimiser_plans_any_street_and_keeps_it_warm(tmp_path, case):
    plain, planned = (
        street(tmp_path / kind, case, {"control.kind": kind}) for kind in ("none", "optimal")
    )
    assert set(planned.community["control_status"]) == {"ok"}
    assert planned.summary["discomfort_kh"] <= plain.summary["discomfort_kh"] + 0.3
    assert planned.summary["hot_water_unmet_kwh"] <= plain.summary["hot_water_unmet_kwh"] + 0.1


def test_the_optimiser_stores_heat_in_the_fabric_before_a_dear_evening(tmp_path):
    dear = {"tariff.import_per_kwh": [["00:00", 0.1], ["16:00", 0.6], ["19:00", 0.1]]}
    dear |= {"control.objective": "cost", "homes.ev.share": 0, "control.forecast": "perfect"}
    plain, planned = (
        street(tmp_path / kind, DAY, dear, {"control.kind": kind}) for kind in ("none", "optimal")
    )

    def by_step(result, column):
        return result.homes[column].to_numpy().reshape(96, -1).mean(axis=1)

    rooms_k = by_step(planned, "upstairs_degc") - by_step(plain, "upstairs_degc")
    assert rooms_k[62] > 0.3
    assert rooms_k[75] < min(rooms_k[62] - 0.8, 0)  # all that was stored is spent, and more
    peak_kw = [by_step(result, "heat_pump_kw")[64:76].mean() for result in (plain, planned)]
    assert peak_kw[1] < 0.75 * peak_kw[0]
    assert planned.summary["settled_homes_bill"] < plain.summary["settled_homes_bill"]


@pytest.mark.parametrize("engine", ["reduced", "energyplus"])
@pytest.mark.slow
def test_a_street_resumes_to_the_same_tables(tmp_path, engine):
    keys = {"time.days": 2, "time.step_minutes": 60, "control.replan_minutes": 300}
    keys |= {"control.kind": "optimal", "homes.model": engine, "homes.count": 2}
    unbroken = street(tmp_path / "unbroken", keys)
    stopped(tmp_path / "broken", SMALL, keys, after=30, base="street-day")
    assert_same(street(tmp_path / "broken", keys, resume=True), unbroken)


def test_the_trunk_is_overloaded_and_the_station_that_it_does_not_feed_runs_on(tmp_path):
    keys = {"homes.count": 55, "time.start": "2017-02-09 16:00", "time.days": 0.0625}
    keys |= {"control.kind": "voltage-check", "control.warm_up": False}
    result = runs.run(tmp_path, keys, base="street-day")
    assert any("cables are assumed by their type" in note for note in result.manifest["notes"])
    assert result.summary["peak_line_loading_pct"] > 120
    assert (result.community.query("line_loading_pct > 100")["station_kw"] > 50).all()


def test_on_energyplus_homes_the_optimiser_leaves_less_depth_than_the_check(tmp_path):
    weak = {"homes.model": "energyplus", "homes.count": 4, "homes.ev.share": 0.5}
    weak |= {"time.start": "2017-02-09 14:00", "time.days": 1 / 3, "control.horizon_hours": 8}
    weak |= {"network.min_voltage_pu": 1.005, "control.warm_up": False}
    check, optimal = (
        street(tmp_path / kind, weak, {"control.kind": kind}).summary
        for kind in ("voltage-check", "optimal")
    )
    assert optimal["undervoltage_depth_pu_h"] < 0.5 * check["undervoltage_depth_pu_h"]
    assert optimal["min_voltage_pu"] >= check["min_voltage_pu"]
    assert optimal["cold_discomfort_kh"] <= check["cold_discomfort_kh"]
