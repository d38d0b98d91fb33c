"""No scenario may win by its start or its end."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cosim
from buildings.house.parameters import HouseParameters
from buildings.house.storage import _FILM_M2_K_PER_W, FabricMeter, _modes, capacities_kwh_per_k
from cosim.control import Commands, Controller
from cosim.control.forecast import Forecaster
from cosim.results.indicators.homes import by_home
from cosim.results.indicators.money import OF_INVESTMENT
from cosim.simulation.setup import prepare
from tests.cosim import runs

FLAT = {"tariff.import_per_kwh": 0.27, "tariff.export_per_kwh": 0.27, "tariff.standing_per_day": 0}
DAY = {"homes.count": 12, "time.start": "2017-02-09", "time.days": 1, "station.enabled": False}
OWNERS = {"homes.ev.share": 0.5, "homes.battery.share": 0.5, "homes.house.pv_peak_kw": 0}
NO_PLANT = {"station.wind.rated_kw": 0, "station.pv.panels": 0}
CARS = DAY | {"homes.count": 8, "homes.ev.share": 1, "control.objective": "cost"}


def during(first, stop, **commands):
    class Window(Controller):
        def decide(self, measured, forecast):
            return Commands(**commands) if first <= measured.step < stop else Commands()

    return Window


@pytest.fixture(scope="module")
def left_alone(tmp_path_factory):
    return runs.run(tmp_path_factory.mktemp("none"), FLAT, DAY, OWNERS).summary


DELAYS = {
    "cars": {"ev_kw": 0},
    "heat pumps": {"heat_pump_allowed": False},
    "rooms": {"zone_offset_k": -3},
    "batteries": {"battery_kw": 0},
}


@settings(max_examples=12)
@given(
    stop=st.just(96) | st.integers(24, 96),
    length=st.integers(1, 24),
    delayed=st.sets(st.sampled_from(sorted(DELAYS)), min_size=1),
)
@example(stop=96, length=24, delayed=set(DELAYS))
def test_delay_alone_saves_under_three_per_cent_on_a_flat_tariff(
    tmp_path_factory, left_alone, stop, length, delayed
):
    commands = {key: value for name in delayed for key, value in DELAYS[name].items()}
    controller = during(stop - length, stop, **commands)
    folder = tmp_path_factory.mktemp("delay")
    summary = runs.run(folder, FLAT, DAY, OWNERS, controller=controller).summary
    for key in ("homes_bill", "homes_use_kwh", "homes_emissions_kg", "grid_import_kwh"):
        assert summary[f"settled_{key}"] > 0.97 * left_alone[f"settled_{key}"], key
    if (stop, length, len(delayed)) == (96, 24, 4):
        assert summary["homes_bill"] < 0.85 * left_alone["homes_bill"]


def test_a_car_that_leaves_uncharged_is_paid_for(tmp_path):
    night = FLAT | DAY | {"homes.ev.share": 1, "time.start": "2017-02-08 12:00"}
    charged = runs.run(tmp_path / "a", night).summary
    never = runs.run(tmp_path / "b", night, controller=during(0, 96, ev_kw=0)).summary
    assert never["ev_kwh"] == 0
    assert never["ev_unmet_kwh"] > 10
    for key in ("settled_ev_kwh", "settled_homes_bill"):
        assert never[key] == pytest.approx(charged[key])


def test_filling_the_batteries_neither_costs_nor_saves(tmp_path):
    change = (
        FLAT
        | OWNERS
        | {
            "homes.battery.share": 1,
            "economics.enabled": True,
            "economics.finance.escalation": 0.03,
            "economics.home.reference_bill_per_year": 6000,
        }
    )
    held, filled = (
        runs.run(tmp_path / str(kw), change, controller=during(0, 96, battery_kw=kw)).summary
        for kw in (0, 3)
    )
    assert filled["homes_bill"] > held["homes_bill"] + 10
    for key in ("homes_bill", "annual_bill", "annual_bill_without_feed_in", *OF_INVESTMENT):
        assert filled[key] != pytest.approx(held[key], rel=0.1), key
        assert filled[f"settled_{key}"] == pytest.approx(held[f"settled_{key}"], rel=1e-5), key
    assert held["settled_discounted_payback_years"] > held["settled_payback_years"] > 0
    assert held["settled_npv"] > held["settled_npv_without_price_rises"]


def test_cars_come_in_from_the_warm_up_as_the_optimiser_leaves_them(tmp_path):
    cleaner_by_night = {
        "control.objective": "carbon",
        "tariff.carbon_kg_per_kwh": [0.19, 0.2, 0.2, 0.2],
    }
    none, optimal = (
        runs.run(tmp_path / kind, CARS, FLAT, cleaner_by_night, {"control.kind": kind})
        for kind in ("low-thermostats", "optimal")
    )
    assert optimal.home_list["start_ev_need_kwh"].sum() > 10
    assert optimal.summary["ev_kwh"] > 10
    assert optimal.summary["settled_ev_kwh"] == pytest.approx(none.summary["settled_ev_kwh"])
    assert optimal.summary["settled_homes_bill"] > 0.97 * none.summary["settled_homes_bill"]


@pytest.mark.parametrize(("warm_up", "first_step"), [(None, 0), (False, 0), (True, -72)])
def test_your_own_controller_acts_in_the_warm_up_only_if_asked(tmp_path, warm_up, first_step):
    seen = []

    class Watcher(Controller):
        lookahead_hours = 2

        def decide(self, measured, forecast):
            assert np.isfinite(forecast.outdoors.outdoor_degc).all()
            seen.append(measured.step)
            return Commands()

    change = {"control.warm_up": warm_up, "control.forecast": "persistence"}
    result = runs.run(tmp_path, change, controller=Watcher)
    assert seen == list(range(first_step, 24))
    assert result.manifest["engines"]["controller_in_warm_up"] is bool(warm_up)


def test_with_no_day_before_persistence_repeats_the_warm_up_and_shows_none_of_the_run():
    timeline = prepare(runs.study({"control.forecast": "persistence"})).timeline
    own_day = timeline.window(-96, 96).outdoors.outdoor_degc
    for step in (-72, -1):
        forecast = Forecaster(timeline).at(step, 96).outdoors.outdoor_degc
        assert forecast.tolist() == np.roll(own_day, -step).tolist()


def start_kg(result):
    return result.summary["end_hydrogen_stored_kg"] - result.summary["hydrogen_stored_change_kg"]


def test_the_hydrogen_store_comes_in_from_the_warm_up_unless_its_fill_is_given(tmp_path):
    calm = NO_PLANT | {"time.start": "2017-02-06 08:00"}
    warmed = runs.run(tmp_path / "a", calm)
    full = runs.run(tmp_path / "b", calm, {"station.store.initial_fill": 1})
    assert start_kg(warmed) < start_kg(full) - 3
    assert full.summary["hydrogen_dispensed_kg"] > 0
    assert full.summary["settled_hydrogen_dispensed_kg"] == 0  # none of it was made in the run
    for result in (warmed, full):  # a saved study gives every key, and must start the same
        saved = cosim.Study.model_validate(result.study)
        assert saved.station.warm_up is (result is warmed)


def test_hydrogen_from_load_pushed_past_the_end_is_not_settled(tmp_path):
    (tmp_path / "hydro.csv").write_text("time,kW\n00:00,110\n12:00,110\n")
    short = NO_PLANT | {  # the station has room for all the power that the homes leave it
        "time.start": "2017-02-07 00:00",
        "homes.count": 100,
        "homes.house.pv_peak_kw": 0,
        "generators.hydro": {"bus": 1, "series": tmp_path / "hydro.csv"},
        "station.electrolyser.rated_kw": 120,
        "station.buffer.volume_m3": 20,
        "station.buffer.initial_fill": 0,
        "station.store.volume_m3": 20,
        "station.store.initial_fill": 0,
    }
    none = runs.run(tmp_path / "a", short).summary
    late = during(12, 24, heat_pump_allowed=False)
    delayed = runs.run(tmp_path / "b", short, controller=late).summary
    gain_kg = delayed["hydrogen_kg"] - none["hydrogen_kg"]
    assert gain_kg > 0.5
    assert abs(delayed["settled_hydrogen_kg"] - none["settled_hydrogen_kg"]) < 0.2 * gain_kg


def test_warm_walls_earn_nothing_in_summer(tmp_path):
    summer = DAY | {"homes.count": 4, "time.start": "2017-07-25 07:00", "time.days": 0.5}
    summary = runs.run(tmp_path, summer).summary
    assert summary["fabric_heat_change_kwh"] > 4
    tanks_kwh = -summary["tank_heat_change_kwh"] / summary["heat_pump_cop"]
    assert summary["deferred_kwh"] == pytest.approx(tanks_kwh, abs=0.2)


def test_a_slab_holds_its_whole_capacity_and_a_wall_about_a_third():
    # 100 mm of concrete has 195 kJ/m2 K. With a straight profile from f at the room to 0 at the
    # far side, the integral of f squared is a third of f squared.
    layers, resistance = [("concrete_block", 0.1)], 0.1 / 1.06
    assert _modes(layers, False, False)[1].sum() == pytest.approx(195_000)
    third = 195_000 * (resistance / (resistance + _FILM_M2_K_PER_W)) ** 2 / 3
    assert _modes(layers, True, False)[1].sum() == pytest.approx(third, rel=0.02)  # four slices


def test_the_meter_starts_as_if_its_first_day_had_always_repeated():
    day_degc = 19 + 2 * np.sin(np.arange(24) * np.pi / 12)
    once, often = (FabricMeter(capacities_kwh_per_k(HouseParameters())[None], 1) for _ in "ab")
    for meter, days in ((once, 1), (often, 60)):
        for room_degc in np.tile(day_degc, days):
            meter.step(np.array([room_degc]))
    once.repeat_since_start(24)
    assert once.lagged_k == pytest.approx(often.lagged_k)


@pytest.mark.parametrize("model", [pytest.param("reduced", marks=pytest.mark.slow), "energyplus"])
def test_the_fabric_meter_foretells_the_heat_that_rooms_take_back(tmp_path, model):
    kinds = {"new": {"count": 1}, "old": {"archetype": "older", "count": 1}}
    change = DAY | {
        "homes.count": 2,
        "homes.kinds": kinds,
        "homes.model": model,
        "time.start": "2017-02-03",
        "time.days": 5,
    }
    usual = runs.run(tmp_path / "a", change)
    cooled = runs.run(tmp_path / "b", change, controller=during(40, 84, zone_offset_k=-2))

    def more(column):
        return cooled.array("homes", column) - usual.array("homes", column)

    taken_back_kwh = more("space_heat_kw")[84:].sum(axis=0) / 4
    assert -more("fabric_kwh")[83] == pytest.approx(taken_back_kwh, rel=0.35)


def test_a_heat_pump_too_small_for_its_home_is_named(tmp_path):
    small = {"archetype": "older", "count": 1, "house": {"heat_pump_rated_kw": 2}}
    kinds = {"small": small, "sound": {"archetype": "older", "count": 1}}
    result = runs.run(tmp_path / "a", DAY, runs.REAL, {"homes.count": 2, "homes.kinds": kinds})
    [note] = [note for note in result.manifest["notes"] if "too small" in note]
    assert "small: home-001 stayed cold" in note
    assert result.summary["homes_short_of_heat"] == 1
    # The remedy that it offers is the house as it was, and a controller's cold is not the plant's.
    sound = DAY | {"homes.count": 2, "homes.kinds": {"sound": {"archetype": "older"}}}
    off = during(0, 96, heat_pump_allowed=False)
    blocked = runs.run(tmp_path / "b", runs.REAL, sound, controller=off).summary
    assert blocked["cold_discomfort_kh"] > 10
    assert blocked["homes_short_of_heat"] == 0


def test_a_forecast_expects_the_recorded_cars(tmp_path):
    (tmp_path / "cars.csv").write_text(
        "time,kg\n2017-02-09 06:05,0.1\n2017-02-09 09:00,2\n2017-02-09 11:55,0.1\n"
    )
    change = {"station.arrivals": tmp_path / "cars.csv", "control.forecast_error": 0}
    asked_kg = Forecaster(cosim.check(runs.study(change)).timeline).at(0, 96).hydrogen_asked_kg
    assert asked_kg.sum() == pytest.approx(2.2, rel=0.05)
    assert asked_kg.max() < 0.2


def test_a_car_is_settled_at_the_price_that_cars_paid(tmp_path):
    class AtNight(Controller):
        def decide(self, measured, forecast):
            return Commands(ev_kw=np.inf if measured.time.hour < 7 else 0)

    change = CARS | {"tariff.import_per_kwh": [["00:00", 0.07], ["07:00", 0.3]]}
    result = runs.run(tmp_path, change, {"control.warm_up": True}, controller=AtNight)
    homes = by_home(result)
    assert abs(homes["deferred_ev_kwh"].sum()) > 5
    pumps_kw = result.array("homes", "heat_pump_kw")
    own_price = result.community["import_price_per_kwh"].to_numpy() @ pumps_kw / pumps_kw.sum(0)
    owed = 0.07 * homes["deferred_ev_kwh"].sum() + homes["deferred_heat_pump_kwh"] @ own_price
    assert result.summary["settled_homes_bill"] == pytest.approx(
        result.summary["homes_bill"] + owed
    )


ON_THE_GRID = {
    "homes.count": 2,
    "time.start": "2017-02-09",
    "time.days": 1,
    "station.grid_import": True,
    "station.wind.rated_kw": 0,
    "station.pv.panels": 0,
    "station.cars.per_day": 20,
}


def test_a_station_does_not_save_carbon_by_starting_full(tmp_path):
    empty, full = (
        runs.run(tmp_path / str(fill), ON_THE_GRID, {"station.store.initial_fill": fill}).summary
        for fill in (0, 1)
    )
    assert empty["hydrogen_dispensed_kg"] == pytest.approx(full["hydrogen_dispensed_kg"])
    assert full["grid_emissions_kg"] < empty["grid_emissions_kg"] - 40
    for key in ("grid_emissions_kg", "hydrogen_kg", "station_import_cost"):
        assert full[f"settled_{key}"] == pytest.approx(empty[f"settled_{key}"], rel=0.05), key


def test_cars_served_from_a_stock_that_cannot_be_made_again_do_not_count(tmp_path):
    small = {"station.electrolyser.rated_kw": 10, "station.store.volume_m3": 8}
    summary = runs.run(
        tmp_path, ON_THE_GRID, small, {"station.cars.per_day": 40, "station.store.initial_fill": 1}
    ).summary
    most_kg = 10 * 24 / 45  # no stack of ours takes under 45 kWh/kg at full load
    assert summary["cars_served_pct"] == 100
    assert (
        summary["settled_hydrogen_dispensed_kg"] < 1.05 * most_kg < summary["hydrogen_dispensed_kg"]
    )
    share = summary["settled_hydrogen_dispensed_kg"] / summary["hydrogen_dispensed_kg"]
    assert summary["settled_cars_served_pct"] == pytest.approx(100 * share)
