import numpy as np
import pytest

import cosim
from cosim.control import Commands, Controller
from cosim.results.indicators.hydrogen_accounts import most_g_per_kwh, threshold_kg_per_kg
from cosim.results.indicators.hydrogen_cost import COMPONENTS
from tests.cosim import runs

# The bundled station beside a few efficient homes, from a calm night.
STATION = {
    "station.model": "commercial",
    "station.grid_import": True,
    "station.wind.type": "E-82/2300",
    "station.gas_model": "real",
    "station.tariff.import_per_kwh": [
        ["00:00", 0.13],
        ["07:00", 0.2],
        ["16:00", 0.35],
        ["19:00", 0.2],
    ],
    "economics.enabled": True,
    "network.solver": "fixed-point",
    "time.start": "2017-02-06",
    "time.days": 1,
}
PLANNED = {"control.kind": "optimal", "control.objective": "cost", "control.replan_minutes": 120}
ORDINARY = {"homes.stock": "england", "homes.count": 2}  # they need no fit for a new step
WINDY = {"time.start": "2017-02-08"}


@pytest.fixture(scope="module")
def own_rule(tmp_path_factory):
    return runs.run(tmp_path_factory.mktemp("own"), STATION, {"time.days": 2})


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return runs.run(tmp_path_factory.mktemp("planned"), STATION, PLANNED, {"time.days": 2})


def test_the_bundled_station_sells_500_kg_a_day_at_55_to_70_kwh(tmp_path):
    changes = {"time.days": 7, "time.step_minutes": 60, "network.solver": "fixed-point"}
    result = runs.run(tmp_path, changes, {"station.gas_model": "real"}, base="commercial-station")
    summary, table = result.summary, result.station
    assert summary["hydrogen_dispensed_kg"] / 7 == pytest.approx(500, rel=0.06)
    assert 55 < summary["station_kwh_per_kg"] < 70
    made_kg = summary["hydrogen_dispensed_kg"] + summary["hydrogen_stored_change_kg"]
    assert summary["hydrogen_kg"] == pytest.approx(made_kg, abs=1e-6)
    parts_kw = table.electrolyser_kw + table.compressor_kw + table.precooling_kw
    steps = result.community
    in_kw = steps.supply_kw + steps.wind_kw + steps.pv_kw - steps.losses_kw - steps.demand_kw
    np.testing.assert_allclose(in_kw, parts_kw, atol=0.01)
    parts = [summary[f"lcoh_{name}_per_kg"] for name in COMPONENTS]
    assert sum(parts) == pytest.approx(summary["lcoh_per_kg"])
    charges = 365 * 50 + 25 * summary["station_peak_import_kw"] * 365 / 28 / 12
    yearly_kg = summary["hydrogen_dispensed_kg"] * 365 / 7
    assert summary["lcoh_connection_per_kg"] == pytest.approx(charges / yearly_kg)


def test_results_do_not_depend_on_the_step(tmp_path):
    five, hour = (
        runs.run(tmp_path / str(n), STATION, WINDY, ORDINARY, {"time.step_minutes": n}).summary
        for n in (5, 60)
    )
    for key in ("hydrogen_kg", "station_kwh", "hydrogen_dispensed_kg", "end_hydrogen_stored_kg"):
        assert five[key] == pytest.approx(hour[key], rel=1e-3), key
    assert hour["renewable_match_half_hour"] is None


def test_the_plan_serves_all_for_less_and_keeps_its_stacks_running(own_rule, planned):
    own, plan = own_rule.summary, planned.summary
    assert plan["hydrogen_served_pct"] == own["hydrogen_served_pct"] == 100
    assert plan["settled_station_import_cost"] < 0.9 * own["settled_station_import_cost"]
    assert plan["stack_stops"] == plan["fallback_steps"] == 0
    table = planned.station
    assert table.import_kw[table.import_price_per_kwh > 0.3].max() < 300
    assert plan["station_import_cost"] == pytest.approx(
        table.import_kw @ table.import_price_per_kwh / 4
    )
    assert planned.community.import_price_per_kwh.max() == 0.12


def test_where_stops_cost_nothing_the_plan_waits_out_the_dear_hours_in_standby_or_off(tmp_path):
    free = {"station.stacks.ageing.stop_v": 0}
    slow = {"station.stacks.cold_start_s": 3600, "station.stacks.standby_share": 0.005}
    off, standby = (runs.run(tmp_path / str(len(c)), STATION, PLANNED, free, c) for c in ({}, slow))
    for table in (off.station, standby.station):
        is_dear = table.import_price_per_kwh > 0.3
        assert table.import_kw[is_dear].mean() < 60  # one stack's least load
        assert table.stacks_running[is_dear].min() == 0
    assert off.summary["electrolyser_cold_starts"] >= 4
    assert standby.summary["electrolyser_cold_starts"] == 0 < standby.summary["electrolyser_starts"]


def test_the_plan_fills_the_store_before_its_connection_is_turned_down(tmp_path):
    limit = {"station.connection.import_kw": [["00:00", 2000], ["15:00", 300]]}
    limit |= {"station.tariff.import_per_kwh": [["00:00", 0.3], ["15:00", 0.1]]}
    free, held = (
        runs.run(tmp_path / str(len(c)), STATION, PLANNED, c)
        for c in ({"station.tariff.import_per_kwh": limit["station.tariff.import_per_kwh"]}, limit)
    )
    assert held.station.import_kw[60:].max() < 300.001 < free.station.import_kw[60:].min()
    assert held.station.stored_kg[59] > free.station.stored_kg[59] + 100
    assert held.summary["hydrogen_served_pct"] == 100


@pytest.mark.parametrize("model", ["published", "commercial"])
def test_a_shared_connection_leaves_the_station_what_the_homes_do_not_take(tmp_path, model):
    limit_kw = {"published": 60, "commercial": 600}[model]
    keys = {"station.model": model, "station.connection.import_kw": limit_kw, "homes.count": 20}
    keys |= {"station.wind.type": None, "station.wind.rated_kw": 0, "station.pv.panels": 0}
    own, shared = (
        runs.run(tmp_path / str(on), STATION, keys, {"station.connection.shared": on})
        for on in (False, True)
    )
    assert own.summary["station_peak_import_kw"] == pytest.approx(limit_kw)
    peaks_kw = [(r.community.station_kw + r.community.demand_kw).max() for r in (own, shared)]
    assert peaks_kw[0] > limit_kw + 10
    assert peaks_kw[1] == pytest.approx(limit_kw)
    assert shared.summary["settled_hydrogen_kg"] < 24 * limit_kw / 45  # no more than it could make


def test_the_plan_turns_the_station_down_for_the_homes_voltage(tmp_path):
    weak = {"network.fault_level_mva": 15, "network.min_voltage_pu": 0.985}
    own, plan = (runs.run(tmp_path / str(len(c)), STATION, weak, c).summary for c in ({}, PLANNED))
    assert plan["undervoltage_steps"] == 0 < own["undervoltage_steps"]
    assert plan["hydrogen_served_pct"] == 100


@pytest.mark.parametrize(
    ("key", "cap", "of"),
    [
        ("import_cap_kwh_per_day", 15_000, "grid_import_kwh"),
        ("carbon_cap_kg_per_day", 3000, "grid_emissions_kg"),
    ],
)
def test_the_most_hydrogen_under_a_cap_uses_the_cap_and_no_more(tmp_path, key, cap, of):
    keys = {"control.objective": "hydrogen", "station.trailers.collect": True, "time.days": 2}
    keys |= {"tariff.carbon_kg_per_kwh": [0.1, 0.3], "time.start": "2017-02-05"}
    free, capped = (
        runs.run(tmp_path / str(len(c)), STATION, PLANNED, keys, c).summary
        for c in ({}, {f"control.{key}": cap})
    )
    assert 0.95 * cap < capped[of] / 2 < 1.01 * cap < 0.8 * free[of] / 2
    assert capped["hydrogen_kg"] < free["hydrogen_kg"]


def test_a_cap_that_the_homes_pass_is_noted(tmp_path):
    keys = {
        "control.kind": "optimal",
        "control.import_cap_kwh_per_day": 1,
        "time.start": "2017-02-06",
    }
    result = runs.run(tmp_path, keys)
    assert any("import_cap_kwh_per_day = 1 was passed" in note for note in result.manifest["notes"])
    assert result.summary["cold_discomfort_kh"] == 0


def test_the_plan_leaves_room_in_the_tanks_for_the_stations_heat(tmp_path, monkeypatch):
    keys = {"station.heat_recovery.homes": 6, "station.heat_recovery.max_kw_per_home": 1.5}
    keys |= {"tariff.name": "cosy", "time.days": 2}
    foreseen = runs.run(tmp_path / "a", STATION, PLANNED, keys).summary
    monkeypatch.setattr("cosim.control.optimal.plan.FeederPlanner._piped_heat", lambda self: [])
    blind = runs.run(tmp_path / "b", STATION, PLANNED, keys).summary
    assert foreseen["recovered_heat_kwh"] > blind["recovered_heat_kwh"]
    assert foreseen["settled_heat_pump_kwh"] < 0.95 * blind["settled_heat_pump_kwh"]
    assert foreseen["settled_homes_bill"] < blind["settled_homes_bill"]


def test_a_log_replaces_one_fleet_and_no_controller_can_read_it(tmp_path):
    (log := tmp_path / "buses.csv").write_text(
        "time;kg\n06/02/2017 13:10;20,5\n13/02/2017 02:00;9\n"
    )
    seen = []

    def spy(plant):
        seen.append(plant.station.model_dump_json())
        return Controller(plant)

    keys = {"station.fleets.buses.log": log, "station.fleets.cars.per_day": 0}
    result = runs.run(tmp_path / "out", STATION, keys, controller=spy)
    assert result.station.dispensed_kg[lambda kg: kg > 0].to_dict() == {52: 20.5}
    assert "buses.csv" not in "".join(seen)
    assert not [note for note in result.manifest["notes"] if "against a usual" in note]


def test_your_own_controller_can_command_the_stacks_beside_a_published_station(tmp_path):
    class Two(Controller):
        def decide(self, measured, forecast):
            return Commands.of({"station_stacks": 2})

    both = {"stations.depot.model": "commercial", "stations.depot.grid_import": True}
    both |= {"stations.old.model": "published", "stations.old.tariff.import_per_kwh": 0.5}
    result = runs.run(tmp_path, both, {"stations.old.grid_import": True}, controller=Two)
    depot, old = (one.table for one in result.each_station)
    assert depot.stacks_running[4:].max() == 2
    cost = (0.12 * depot.import_kw + 0.5 * old.import_kw).sum() / 4
    assert result.summary["station_import_cost"] == pytest.approx(cost)


def test_a_town_shares_one_commercial_station(tmp_path, planned):
    town = {"network.feeder": "town", "network.feeders": 2, "time.days": 2}
    summary = runs.run(tmp_path, STATION, PLANNED, town).summary
    assert summary["hydrogen_served_pct"] == 100
    assert summary["stack_stops"] == 0
    key = "settled_station_import_cost"
    assert summary[key] == pytest.approx(planned.summary[key], rel=0.03)


def test_hindsight_bounds_it_with_and_without_more_import(tmp_path):
    keys = {"control.hindsight": True, "station.connection.import_kw": 600, "time.days": 2}
    keys |= {"time.start": "2017-02-05", "station.store.initial_fill": 0.2}
    summary = runs.run(tmp_path, STATION, keys).summary
    at_equal_kg = summary["hindsight_hydrogen_at_equal_import_kg"]
    assert summary["settled_hydrogen_kg"] <= at_equal_kg <= summary["hindsight_hydrogen_kg"]
    assert summary["hindsight_hydrogen_kg"] > at_equal_kg + 100
    assert at_equal_kg - summary["settled_hydrogen_kg"] < 0.1 * summary["hydrogen_kg"]


def test_the_thresholds_allow_the_stated_carbon():
    assert threshold_kg_per_kg("UK") == pytest.approx(2.4)
    assert threshold_kg_per_kg("EU") == pytest.approx(3.4, abs=0.02)
    assert [most_g_per_kwh(s, 55) for s in ("UK", "EU")] == pytest.approx([43.6, 61.5], abs=0.05)
    assert most_g_per_kwh("UK", 55) / 213 == pytest.approx(0.205, abs=5e-4)


@pytest.mark.parametrize("minutes", [15, 20])
def test_matching_is_the_smaller_of_use_and_green_power_in_each_period(tmp_path, minutes):
    keys = {"time.start": "2017-01-31 10:00", "time.step_minutes": minutes}
    result = runs.run(tmp_path, STATION, ORDINARY, keys)
    by_minute = result.station.set_index("time")[["p_kw", "spare_kw"]].clip(lower=0)
    by_minute = by_minute.reindex(
        by_minute.index[0] + np.arange(1440).astype("m8[m]"), method="ffill"
    )
    for name, period in (("half_hour", "30min"), ("hour", "h"), ("month", "MS")):
        sums = by_minute.resample(period).sum()
        share = sums.min(axis=1).sum() / sums.p_kw.sum()
        assert 0.05 < share < 0.99
        assert result.summary[f"renewable_match_{name}"] == pytest.approx(share)
        carbon = 0.213 * (1 - share) * result.summary["station_kwh_per_kg"]
        assert result.summary[f"hydrogen_carbon_{name}_kg_per_kg"] == pytest.approx(carbon)


def test_hydrogen_that_is_only_imported_is_no_gain_at_equal_import(tmp_path):
    keys = {"time.start": "2017-02-05", "time.days": 2, "station.grid_import": True}
    keys |= {"station.cars.per_day": 200, "station.wind.rated_kw": 0, "economics.enabled": True}
    little, much = (
        runs.run(tmp_path / str(kw), keys, {"station.connection.import_kw": kw}) for kw in (20, 40)
    )
    comparison = cosim.compare([little, much])
    found = comparison.table.iloc[:, -1]
    assert found["import_kwh_per_extra_kg"] == pytest.approx(
        much.summary["station_kwh_per_kg"], rel=0.15
    )
    assert found["carbon_kg_per_extra_kg"] == pytest.approx(
        0.213 * found["import_kwh_per_extra_kg"]
    )
    assert found["cost_per_extra_kg"] > 0.12 * found["import_kwh_per_extra_kg"]
    assert -0.2 < found["extra_hydrogen_at_equal_import_kg"] / found["extra_hydrogen_kg"] <= 0


def test_nor_is_it_where_the_baseline_idles_at_a_poor_rate(tmp_path):
    small = {"station.wind.type": "E-53/800"}
    pair = [
        runs.run(tmp_path / str(on), STATION, small, {"station.grid_import": on})
        for on in (False, True)
    ]
    found = cosim.compare(pair).table.iloc[:, -1]
    assert -0.2 < found["extra_hydrogen_at_equal_import_kg"] / found["extra_hydrogen_kg"] <= 0


def test_a_store_that_is_run_down_makes_no_hydrogen_cheap_or_green(tmp_path):
    large = {"station.store.volume_m3": 80, "station.store.initial_fill": 1}
    summary = runs.run(tmp_path, STATION, PLANNED, large).summary
    assert summary["hydrogen_kg"] < 0.5 * summary["hydrogen_dispensed_kg"]
    per_kg = summary["settled_station_import_cost"] / summary["hydrogen_dispensed_kg"]
    assert summary["lcoh_grid_per_kg"] == pytest.approx(per_kg)
    assert summary["settled_hydrogen_carbon_kg_per_kg"] > 9


def test_no_stock_is_put_back_through_too_small_a_compressor_or_connection(tmp_path):
    small = runs.run(tmp_path / "a", STATION, {"station.compressor.rated_kw": 3}).summary
    assert small["settled_hydrogen_kg"] < 1.05 * small["hydrogen_kg"] < 60
    one = {"model": "commercial", "grid_import": True, "wind": {"rated_kw": 0}, "pv": {"panels": 0}}
    one |= {"connection": {"import_kw": 1200, "shared": True}}
    two = runs.run(tmp_path / "b", {"stations.a": one, "stations.b": one, "time.days": 1}).summary
    assert 20_000 < two["settled_station_import_kwh"] < 1200 * 24


def test_a_large_full_store_stops_no_stack_by_rounding(tmp_path):
    summary = runs.run(tmp_path, STATION, PLANNED, {"station.store.volume_m3": 2000}).summary
    assert summary["stack_stops"] <= 4


def test_banks_that_cannot_fill_a_vehicle_are_noted_and_still_planned(tmp_path):
    low = {"station.cascade.high_volume_m3": 0, "time.days": 2}
    own, plan = (runs.run(tmp_path / str(len(c)), STATION, low, c) for c in ({}, PLANNED))
    assert any("its cars only part fills" in note for note in own.manifest["notes"])
    assert plan.summary["lcoh_per_kg"] < own.summary["lcoh_per_kg"]


def test_the_published_station_is_planned_by_its_own_tariff(tmp_path):
    keys = {"station.grid_import": True, "station.wind.rated_kw": 0, "station.pv.panels": 0}
    keys |= {"time.start": "2017-02-06", "time.days": 1, "tariff.import_per_kwh": [0.1, 0.3]}
    usual, own = (
        runs.run(tmp_path / str(len(c)), keys, PLANNED, c).station.import_kw[48:].sum()
        for c in ({}, {"station.tariff.import_per_kwh": [0.9, 0.01]})
    )
    assert own > 1.3 * usual


def test_the_report_has_the_accounts(tmp_path, own_rule, planned):
    from cosim.report import write_report

    write_report([own_rule, planned], path := tmp_path / "report.html")
    page = path.read_text()
    for words in (
        "certify nothing",
        "The cost of a kilogram",
        "Stacks running",
        "of the mass demanded",
    ):
        assert words in page


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"station.wind.type": "E82 2301"}, "E-82/2300"),
        ({"station.connection.import_kw": [["00:00", -5]]}, "0 or more"),
        ({"station.tariff.export_per_kwh": 0.1}, "only imports"),
        ({"station.tariff.currency": "EUR"}, "same currency"),
        ({"station.arrivals": "cars.csv"}, "fleets.cars.log"),
    ],
)
def test_a_slip_is_refused_with_its_cure(changes, words):
    with pytest.raises(cosim.InputError, match=words):
        runs.study(STATION, changes)
