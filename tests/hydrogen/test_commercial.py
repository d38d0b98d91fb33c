import csv
import json
import math
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hydrogen import (
    Arrivals,
    CommercialStation,
    Ratings,
    Station,
    StationParameters,
    draw_arrivals,
    expected_demand_kg,
    mass_kg,
)
from hydrogen.commercial.cascade import FULL_KG_PER_M3, compression_kj_per_kg, equalise
from hydrogen.commercial.outlook import daily_deviation_kg, least_serving_kg

MONDAY, DAY_S, HHV_KWH_PER_KG = datetime(2017, 1, 2), 86_400, 39.39
ROOMY = {"store": {"volume_m3": 5000, "initial_fill": 0.1}}
ONE_STACK = {"stacks": {"count": 1}, **ROOMY}
CAR, BUS = 0, 1


def keys(**changes):
    return StationParameters(model="commercial", **changes)


def station(vehicles=None, **changes):
    return CommercialStation(keys(**changes), vehicles or Arrivals())


def steps(plant, greens_kw, step_s=900, **orders):
    return pd.DataFrame(vars(plant.step(step_s, green_kw, **orders)) for green_kw in greens_kw)


def drawn_kw(table):
    return table.electrolyser_kw + table.compressor_kw + table.precooling_kw


def week(days=7, seed=1, **changes):
    parameters = keys(**changes)
    return CommercialStation(parameters, draw_arrivals(parameters, seed, MONDAY, days * DAY_S))


def test_a_cascade_fills_three_cars_where_one_vessel_fills_one():
    def full_fills(banks, volumes_m3):
        given_kg = [equalise(banks, volumes_m3, 0, 0.14, 8, 0.14 * 32.2) for _ in range(6)]
        return sum(8 + kg / 0.14 >= 0.95 * 40.2 for kg in given_kg)

    banks = [46.0] * 3
    equalise(banks, [0.3] * 3, 0, 0.14, 8, 0.14 * 32.2)
    assert [0.3 * (46 - left) for left in banks] == pytest.approx([3.63, 0.88, 0], abs=0.005)
    assert full_fills([46.0] * 3, [0.3] * 3) == 3
    assert full_fills([46.0], [0.9]) == 1


@pytest.mark.parametrize("bar", [350, 700])
def test_a_full_tank_has_the_density_of_the_real_gas(bar):
    assert FULL_KG_PER_M3[bar] == pytest.approx(mass_kg(bar, 1, 288.15, "real"), abs=0.04)


@pytest.mark.parametrize(("kg_per_day", "kwh_per_kg"), [(500, 0.31), (18.6, 3.1)])
def test_precooling_is_cheap_only_at_a_busy_station(kg_per_day, kwh_per_kg):
    cars = Arrivals(np.arange(125) * 680.0, np.full(125, kg_per_day / 125))
    day = steps(station(cars, cascade={"high_volume_m3": 50}), [0] * 96)
    assert day.dispensed_kg.sum() == pytest.approx(kg_per_day)
    assert day.precooling_kw.mean() * 24 / kg_per_day == pytest.approx(kwh_per_kg, rel=0.01)


def test_buses_need_no_precooling():
    day = steps(station(Arrivals([0], [20], BUS)), [0] * 4)
    assert day.dispensed_kg.sum() == 20
    assert day.precooling_kw.tolist() == pytest.approx([2.25] * 4)


def test_compression_to_900_bar_takes_two_to_four_kwh():
    assert 2 < compression_kj_per_kg(30, 900, keys().compressor) / 3600 < 4


def test_compression_agrees_with_coolprop():
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    bars, work_j = np.geomspace(30, 900, 4) * 1e5, 0
    for low, high in pairwise(bars):
        entropy, start_j = (coolprop.PropsSI(n, "P", low, "T", 300, "Hydrogen") for n in "SH")
        work_j += coolprop.PropsSI("H", "P", high, "S", entropy, "Hydrogen") - start_j
    ours_j = 1e3 * 0.6 * compression_kj_per_kg(30, 900, keys().compressor)
    assert ours_j == pytest.approx(work_j, rel=0.02)


def test_a_week_at_one_voltage_ages_a_cell_less_than_one_stop():
    steady = {"electrolyser": {"cell": {"constant_v": 1.7}}, **ONE_STACK}
    plant = station(**steady)
    steps(plant, [2000] * 8)  # until it is warm
    assert steps(plant, [2000] * 168, 3600).running_wear_mv.sum() == pytest.approx(0.146, abs=5e-4)
    stopped = steps(plant, [0, 2000] * 20)
    assert stopped.stack_stops.sum() == 20
    assert stopped.cycling_wear_mv.sum() == pytest.approx(2.96, abs=0.005)


def rainflow_sum(values):
    """Ranges times cycles, by the three-point rule of ASTM E1049."""
    turns = [
        b for a, b, c in zip(values, values[1:], values[2:], strict=False) if (b - a) * (c - b) < 0
    ]
    total, stack = 0, []
    for value in [values[0], *turns, values[-1]]:
        stack.append(value)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= (span := abs(stack[-2] - stack[-3])):
            total += span / 2 if len(stack) == 3 else span
            stack[-3:] = stack[-2:] if len(stack) == 3 else stack[-1:]
    return total + np.abs(np.diff(stack)).sum() / 2


def test_swings_age_a_cell_by_their_rainflow_sum():
    plant = station(stacks={"count": 1, "cooling_down_hours": 1000}, **ROOMY)
    steps(plant, [2000] * 8)
    volts, worn_mv = [plant._stacks.each[0].cell_v], 0
    for green_kw in np.random.default_rng(1).uniform(400, 1700, 60):
        worn_mv += plant.step(600, green_kw).cycling_wear_mv
        volts.append(plant._stacks.each[0].cell_v)
    assert rainflow_sum(volts) > 1
    assert worn_mv == pytest.approx(3.333e-4 * rainflow_sum(volts))


def test_the_ageing_rates_are_those_of_nrel(shared_data):
    with (shared_data / "hydrogen/pem_dynamics_nrel.csv").open() as file:
        rates = [float(row["value"]) for row in csv.DictReader(file)][3:]
    ours = keys().stacks.ageing
    assert [ours.running_v_per_v_s, ours.stop_v, ours.swing_v_per_v] == pytest.approx(rates, 5e-4)


def test_an_aged_stack_makes_less_and_a_worn_out_one_is_replaced():
    def made_kg(share):
        plant = station(stacks={"ageing": {"initial_share": share}}, **ROOMY)
        return steps(plant, [3000] * 8).produced_kg.iloc[-1]

    # The power is the same, so the current falls nearly as the voltage rises: 0.17 V on 1.88.
    assert 0.92 < made_kg(0.9) / made_kg(0) < 0.94
    plant = station(stacks={"count": 1, "ageing": {"initial_share": 0.9995}}, **ROOMY)
    assert steps(plant, [2000, 0, 2000]).ageing_mv.round().tolist() == [190, 190, 0]


def test_starts_take_time_and_power_and_standby_makes_them_short():
    plant = station(**ONE_STACK)
    cold = steps(plant, [2000] * 11, 60)
    assert (cold.produced_kg > 0).tolist() == [False] * 10 + [True]
    assert cold.electrolyser_kw[:10].tolist() == pytest.approx([0.2 * 1600] * 10)
    assert steps(plant, [0]).electrolyser_kw[0] == pytest.approx(0.042 * 1600)
    warm = steps(plant, [2000] * 4, 10)
    assert (warm.produced_kg > 0).tolist() == [False] * 3 + [True]
    assert (warm.electrolyser_starts.sum(), warm.cold_starts.sum()) == (1, 0)
    assert (steps(plant, [0] * 3).electrolyser_kw > 0).tolist() == [True, True, False]
    assert steps(plant, [2000]).cold_starts[0] == 1


def test_orders_choose_the_stacks_that_run_and_those_that_wait():
    plant = station(**ROOMY)
    assert steps(plant, [500] * 2).stacks_running.tolist() == [1, 1]
    assert steps(plant, [500] * 2, stacks=4).stacks_running.tolist() == [4, 4]
    waiting = steps(plant, [500] * 8, stacks=1, standby=2)
    assert waiting.idle_kw.tolist() == pytest.approx([2 * 0.042 * 400] * 8)
    assert steps(plant, [0], stacks=1, standby=0, least_kw=300).produced_kg[0] > 1


def test_a_stack_gives_heat_only_once_warm_and_cools_as_its_time_constant_says():
    plant = station(**ONE_STACK)
    table = steps(plant, [3000] * 12, 300)
    is_cold = table.stack_degc < 69.8
    assert 3 < is_cold.sum() < 8
    assert not table.waste_heat_kw[is_cold].any()
    assert table.waste_heat_kw.iloc[-1] > 250
    # At the same power the current is lower by about the 3.25 mV/K on 1.88 V.
    cold_k = 69.85 - table.stack_degc[1:3].mean()
    lost = 1 - table.produced_kg[2] / table.produced_kg.iloc[-1]
    assert lost == pytest.approx(0.00325 * cold_k / 1.88, rel=0.3)
    end_degc = steps(plant, [0] * 16, standby=0, air_degc=10).stack_degc.iloc[-1]
    assert end_degc == pytest.approx(10 + 59.85 / math.e, abs=0.8)


@pytest.mark.parametrize("load", [0.21, 0.4, 0.7, 1.0])
def test_a_makers_curve_is_followed(load):
    curve = [(1.0, 66.7), (0.2, 55.3), (0.4, 56.7), (0.6, 59.3), (0.8, 61.5)]  # NEMGLO's
    plant = station(stacks={"count": 1, "curve": curve, "cooling_down_hours": 1000}, **ROOMY)
    steps(plant, [3000] * 6)
    last = steps(plant, [1600 * load * 1.01 + 2.25] * 2).iloc[-1]
    kwh_per_kg = np.interp(last.electrolyser_kw / 1600, *np.transpose(sorted(curve)))
    assert last.electrolyser_kw / 4 / last.produced_kg == pytest.approx(kwh_per_kg, rel=0.004)
    assert last.stack_kw / 0.948 <= last.electrolyser_kw


def assert_follows(points, rated_a_per_cm2, rated_v):
    stacks = {"polarisation": points, "rated_a_per_cm2": rated_a_per_cm2}
    last = steps(station(stacks=stacks, **ROOMY), [3000] * 8).iloc[-1]
    faradays_kwh_per_kg = rated_v * 2 * 96485 / 2.01588e-3 / 3.6e6 / 0.994
    assert last.stack_kw / 4 / last.produced_kg == pytest.approx(faradays_kwh_per_kg, rel=0.002)


def test_a_polarisation_curve_sets_the_stacks_energy_by_faradays_law():
    assert_follows([(2.0, 2.1), (0.1, 1.5), (1.0, 1.8)], 1.5, 1.95)


def test_a_measured_sweep_up_and_down_serves_as_it_is(shared_data):
    table = pd.read_csv(shared_data / "hydrogen/pem-electrolyser-polarisation.csv")
    points = list(
        zip(table.current_a / 18.46, table.cell_voltage_v, strict=True)
    )  # an assumed area
    assert_follows(points, 2.0, 1.8955)


def test_vehicles_queue_and_give_up():
    cars = Arrivals([0, 0, 0, 0], [3, 3, 3, 3])
    done = station(cars, fleets={"cars": {"patience_minutes": 8}}).step(900, 0)
    stay_minutes = 3 + 3 / 0.06 / 60
    assert (done.cars_served, done.cars_turned_away, done.unserved_kg) == (3, 1, 3)
    assert done.waited_minutes == pytest.approx(stay_minutes + 2 * stay_minutes + 8)
    two = station(cars, dispensers={"at_700_bar": 2}).step(900, 0)
    assert two.waited_minutes == pytest.approx(2 * stay_minutes)


def test_a_car_gets_a_part_fill_from_a_store_of_500_bar():
    done = station(Arrivals([0], [4]), cascade={"high_volume_m3": 0}).step(900, 0)
    tank_m3 = 5.6 / 40.2
    assert (done.cars_served, done.part_fills) == (0, 1)
    assert 1.6 + done.dispensed_kg == pytest.approx(mass_kg(500, tank_m3, 300, "real"), rel=0.003)


def test_the_least_serving_stock_is_about_where_buses_first_go_short():
    plant = week(days=3, store={"initial_fill": 1})
    table = steps(plant, [0] * 288)
    left_kg = table.stored_kg[(table.part_fills > 0).idxmax()]
    assert left_kg == pytest.approx(least_serving_kg(keys()), rel=0.1)


def test_trailers_let_a_full_station_go_on_and_serve_one_without_power():
    full = {"store": {"initial_fill": 1}}
    assert not steps(station(**full), [3000] * 96).produced_kg.any()
    table = steps(station(trailers={"collect": True}, **full), [3000] * 112)
    is_away = (table.collected_kg == 0)[1:]
    assert table.collected_kg[: is_away.idxmax()].sum() == pytest.approx(500)
    assert is_away.sum() in (31, 32)  # quarter-hours
    assert table.produced_kg.sum() == pytest.approx(table.collected_kg.sum())
    alone, helped = (steps(week(trailers={"deliver": on}), [0] * 672) for on in (False, True))
    assert alone.unserved_kg.sum() > 2000 > 200 > helped.unserved_kg.sum()


def test_the_whole_station_takes_55_to_70_kwh_for_a_kilogram():
    for greens_kw in ([3000] * 672, 900 + 1100 * np.sin(np.arange(672) / 9)):
        table = steps(week(), greens_kw)
        assert 55 < drawn_kw(table).sum() / 4 / table.produced_kg.sum() < 70


ORDERS = st.fixed_dictionaries(
    {
        "green_kw": st.floats(-500, 2500),
        "import_kw": st.sampled_from([0, 200, math.inf]),
        "limit_kw": st.sampled_from([0, 30, 100, 700, math.inf]),
        "least_kw": st.sampled_from([0, 250]),
        "stacks": st.none() | st.integers(0, 5),
        "standby": st.none() | st.integers(0, 4),
        "compressor": st.sampled_from(["latch", "run", "hold"]),
        "air_degc": st.floats(-10, 35),
    }
)
PLANTS = st.fixed_dictionaries(
    {
        "store": st.fixed_dictionaries(
            {"volume_m3": st.sampled_from([2, 40]), "initial_fill": st.sampled_from([0, 0.5, 1])}
        ),
        "compressor": st.fixed_dictionaries({"rated_kw": st.sampled_from([20, 75])}),
        "cascade": st.fixed_dictionaries(
            {"banks": st.sampled_from([1, 3]), "high_volume_m3": st.sampled_from([0, 1.5])}
        ),
        "stacks": st.fixed_dictionaries(
            {
                "count": st.sampled_from([1, 4]),
                "curve": st.sampled_from([None, [(0.3, 52), (1, 58)]]),
            }
        ),
        "trailers": st.fixed_dictionaries(
            {"collect": st.booleans(), "deliver": st.booleans()}
            | {"capacity_kg": st.just(30), "away_hours": st.just(1)}
        ),
        "fleets": st.just({"trucks": {"per_day": 30}}),
    }
)
RANDOM = settings(max_examples=40, deadline=None, derandomize=True)


@RANDOM
@given(PLANTS, st.lists(ORDERS, min_size=4, max_size=16))
def test_mass_and_energy_close_and_limits_hold_under_any_orders(changes, orders):
    plant = week(days=1, **changes)
    stored_kg, heat_kwh = plant.state.store_kg, 6 * 1600 * 15 / 3600
    for order in orders:
        done = plant.step(3600, **order)
        net_kg = done.produced_kg + done.delivered_kg - done.dispensed_kg - done.collected_kg
        assert done.stored_kg - stored_kg == pytest.approx(net_kg, abs=1e-9)
        out_kwh = HHV_KWH_PER_KG * done.produced_kg + done.waste_heat_kw + done.lost_heat_kw
        gained_kwh = done.stack_heat_kwh - heat_kwh
        assert done.stack_kw + done.idle_kw == pytest.approx(out_kwh + gained_kwh, abs=1e-9)
        assert done.electrolyser_kw >= done.stack_kw / 0.948 + done.idle_kw - 1e-9
        assert done.electrolyser_kw <= plant.ratings.electrolyser_max_kw + 1e-6
        assert done.peak_kw <= max(order["limit_kw"], 18) + 1e-5  # a fill's pre-cooling goes on
        assert (
            plant.ratings.store_min_kg - 1e-5 < done.stored_kg < plant.ratings.store_max_kg + 1e-5
        )
        stored_kg, heat_kwh = done.stored_kg, done.stack_heat_kwh


@RANDOM
@given(PLANTS, st.lists(ORDERS, min_size=4, max_size=10), st.sampled_from([1, 4, 15]))
def test_the_length_of_a_step_changes_nothing(changes, orders, minutes):
    long, short = week(days=1, **changes), week(days=1, **changes)
    for order in orders:
        whole = long.step(3600, **order)
        parts = pd.DataFrame(vars(short.step(60 * minutes, **order)) for _ in range(60 // minutes))
        for name, value in vars(whole).items():
            if name.endswith(("_bar", "_degc", "_kwh")) or name.startswith(
                ("store", "age", "stacks")
            ):
                found = parts[name].iloc[-1]
            else:
                found = parts[name].agg(
                    "max" if "peak" in name else "mean" if "_kw" in name else "sum"
                )
            assert found == pytest.approx(value, rel=1e-6, abs=1e-6), name


def test_a_copy_and_a_restored_station_go_on_alike():
    plant, other = week(), week()
    greens_kw = 900 + 1100 * np.sin(np.arange(200) / 3)
    steps(plant, greens_kw[:87], 700)
    other.restore(json.loads(json.dumps(plant.snapshot())))
    tables = [steps(one, greens_kw[87:]) for one in (plant.copy(), plant, other)]
    assert tables[0].equals(tables[1])
    assert tables[0].equals(tables[2])


def test_fleets_come_by_their_patterns():
    parameters, days = keys(fleets={"trucks": {"per_day": 5}}), 700
    came = draw_arrivals(parameters, 3, MONDAY, days * DAY_S)
    hour = (came.times_s // 3600).astype(int)
    cars = came.fleet == CAR
    assert came.asked_kg[cars].mean() == pytest.approx(3.54, rel=0.005)
    assert came.asked_kg[came.fleet == BUS].mean() == pytest.approx(16.9, rel=0.005)
    assert came.asked_kg[cars].max() < 5.6
    assert np.mean(hour[cars] % 24 == 15) == pytest.approx(0.078, abs=0.004)
    assert np.mean(hour[cars] // 24 % 7 == 4) == pytest.approx(0.154, abs=0.005)  # Fridays
    assert set(hour[came.fleet == BUS] % 24) == {*range(5), *range(19, 24)}
    expected_kg = expected_demand_kg(parameters, MONDAY, np.arange(days * 24 + 1) * 3600)
    surprise_kg = np.bincount(hour, came.asked_kg, days * 24) - expected_kg
    assert expected_kg.sum() / days == pytest.approx(45 * 3.54 + 20 * 16.9 + 5 * 30)
    assert np.abs(surprise_kg.reshape(-1, 168).mean(axis=0)).max() < 10
    daily_kg = surprise_kg.reshape(-1, 24).sum(axis=1).std()
    assert daily_kg == pytest.approx(daily_deviation_kg(parameters), rel=0.1)


def test_one_fleets_size_changes_no_other_fleets_day():
    one, other = (
        draw_arrivals(keys(fleets={"buses": {"per_day": n}}), 1, MONDAY, DAY_S) for n in (5, 30)
    )
    assert one.times_s[one.fleet == CAR].tolist() == other.times_s[other.fleet == CAR].tolist()


def test_commercial_sizes_give_way_to_keys_and_to_the_other_model():
    given = keys(store={"max_bar": 300}, electrolyser={"cell": {"area_cm2": 900}})
    assert (given.store.min_bar, given.electrolyser.cell.temperature_k) == (60, 343)
    changed = keys().model_dump(exclude_unset=True) | {"model": "published"}
    assert StationParameters(**changed) == StationParameters()
    assert Ratings(keys()).hydrogen_kg_per_h(1e4) * 24 > 500
    with pytest.raises(ValueError, match="use CommercialStation"):
        Station(keys(), Arrivals())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stacks": {"curve": [(20, 55), (100, 60)]}}, "not percentages"),
        ({"stacks": {"curve": [(0.2, 4.6), (1, 5.1)]}}, "kWh/Nm³"),
        ({"stacks": {"curve": [(0.9, 50), (1, 90)]}}, "more hydrogen at the load 1"),
        ({"stacks": {"polarisation": [(100, 1.5), (2000, 1.9)]}}, "mA/cm²"),
        ({"stacks": {"polarisation": [(0.1, 150), (2, 190)]}}, "one cell"),
        ({"fleets": {"cars": {"mean_fill_kg": 17}}}, "at most tank_kg"),
        ({"fleets": {"cars": {"mean_fill_kg": 5.5}}}, "fill_spread"),
        ({"fleets": {"cars": {"hours": [0] * 24}}}, "one is above 0"),
        ({"dispensers": {"at_350_bar": 0}}, "fleets.buses"),
        ({"store": {"max_bar": 950}}, "high_bar"),
    ],
)
def test_a_slip_is_named(changes, words):
    with pytest.raises(ValidationError, match=words):
        keys(**changes)
