"""The optimiser takes its limits, its solver and its homes from the study."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cosim
from buildings.reduced.twin import Tank, Twin
from cosim.control.base import Controller
from cosim.control.optimal.controller import FeederOptimal
from cosim.control.prediction import Predictor
from cosim.control.rules import VoltageRule
from cosim.solvers import Solver, own_thread_pool
from tests.cosim import runs

OPTIMAL = {"control.kind": "optimal", "control.warm_up": False}
DEAR_EVENING = {
    "tariff.import_per_kwh": [0.15] * 16 + [0.45] * 3 + [0.15] * 5,
    "tariff.carbon_kg_per_kwh": [0.1] * 16 + [0.4] * 3 + [0.1] * 5,
    "time.start": "2017-02-09 14:00",
    "control.horizon_hours": 8,
}


def first_step(folder, *changes):
    """What a controller is given in the first step of a study."""
    seen = []

    class Watcher(Controller):
        needs_twins, lookahead_hours = True, 24

        def decide(self, measured, forecast):
            seen.append((self.plant, measured, forecast))
            return super().decide(measured, forecast)

    runs.run(folder, {"time.days": 1 / 96}, *changes, controller=Watcher)
    return seen[0]


def planned(start, control=(), network=()):
    plant, measured, forecast = start
    controller = FeederOptimal(
        replace(
            plant,
            control=plant.control.model_copy(update=dict(control)),
            network=plant.network.model_copy(update=dict(network)),
        )
    )
    assert controller.decide(measured, forecast).status == "ok"
    return controller


def planned_kw(*arguments):
    """The plan's power for all heat pumps together, by block."""
    return planned(*arguments)._plan.values["tanks"]["heat_pump_kw"].sum(axis=0)


@pytest.fixture(scope="module")
def unbalanced(tmp_path_factory):
    """A street that is far from its limits, but would collapse under 10 kW a home."""
    street = {"homes.count": 100, "network.three_phase": True, "station.enabled": False}
    return first_step(tmp_path_factory.mktemp("street"), street, DEAR_EVENING)


@pytest.mark.parametrize("objective", ["cost", "carbon", "peak", "hydrogen"])
def test_a_limit_that_is_never_reached_has_no_effect_however_loose(unbalanced, objective):
    @cache
    def plan(low_pu, high_pu, loading_pct):
        limits = {
            "min_voltage_pu": low_pu,
            "max_voltage_pu": high_pu,
            "max_loading_pct": loading_pct,
        }
        return planned_kw(unbalanced, {"objective": objective}, limits)

    @settings(max_examples=2, deadline=None, derandomize=True)
    @given(st.floats(0.5, 0.8), st.floats(1.15, 1.5), st.floats(200, 1000))
    @example(0.5, 1.5, 1000)
    def check(low_pu, high_pu, loading_pct):
        assert plan(low_pu, high_pu, loading_pct) == pytest.approx(plan(0.8, 1.15, 200), abs=0.01)

    check()


@pytest.mark.parametrize(
    ("key", "ever_looser"),
    [("min_voltage_pu", [0.96, 0.95, 0.9, 0.5]), ("max_loading_pct", [35, 45, 1000])],
)
def test_a_looser_limit_never_costs_more(unbalanced, key, ever_looser):
    loose = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.5, "max_loading_pct": 1000}
    plans = (planned(unbalanced, {"objective": "cost"}, loose | {key: x}) for x in ever_looser)
    costs = [plan._planner.programme.model.cost() for plan in plans]
    assert (np.diff(costs) <= 1e-6).all()
    assert costs[-1] < costs[0] - 0.1


@pytest.mark.parametrize(("solver", "program"), [("glpk", "glpsol"), ("cbc", "cbc")])
def test_other_solvers_find_the_plan_that_highs_finds(unbalanced, tmp_path, solver, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    other = {"objective": "cost", "solver": solver, "time_limit_s": 9.5}
    highs_kw = planned_kw(unbalanced, {"objective": "cost"})
    assert planned_kw(unbalanced, other) == pytest.approx(highs_kw, abs=0.05)
    result = runs.run(tmp_path, OPTIMAL, {"control.solver": solver, "control.bound": True})
    assert result.summary["fallback_steps"] == 0
    assert result.summary["hydrogen_bound_kg"] >= result.summary["hydrogen_kg"]


@pytest.mark.parametrize(("days", "tries"), [(1, 8), (1 / 48, 2)])
def test_a_solver_that_never_finds_a_plan_fails_the_run(tmp_path, days, tries):
    says = f"'highs' found no plan in {tries} tries.*maxTimeLimit.*control.time_limit_s"
    with pytest.raises(cosim.SimulationError, match=says):
        runs.run(tmp_path, OPTIMAL, {"control.time_limit_s": 1e-9, "time.days": days})


def test_a_solver_out_of_time_falls_back_to_the_rule_and_is_counted(tmp_path):
    by_rule = []

    class SlowFromStepEight(FeederOptimal):
        needs_twins = True

        def decide(self, measured, forecast):
            if measured.step == 0:
                self.beside = VoltageRule(self.plant)
            if measured.step == 8:
                programme = self._planner.programme
                programme._solver = Solver("highs", programme.model, time_limit_s=1e-9)
            by_rule.append(self.beside.decide(measured, None).heat_pump_allowed)
            return super().decide(measured, forecast)

    result = runs.run(tmp_path, {"network.min_voltage_pu": 1.021}, controller=SlowFromStepEight)
    assert result.summary["fallback_steps"] == 16
    assert not np.all(by_rule[8:])
    assert (result.array("homes", "heat_pump_allowed")[8:] == by_rule[8:]).all()
    assert "followed the rule" in " ".join(result.manifest["notes"])


def test_it_solves_after_the_users_own_solve_with_more_threads(unbalanced):
    import highspy

    with own_thread_pool():
        own = highspy.Highs()
        own.setOptionValue("threads", 2)
        own.addVariable(0, 1)
        own.run()
        assert planned_kw(unbalanced).sum() > 0


@pytest.mark.parametrize(
    ("kind", "unrated"), [("optimal", slice(None)), ("voltage-check", slice(None, None, 2))]
)
def test_the_voltage_is_held_on_lines_with_no_rating(tmp_path, kind, unrated):
    import pandapower

    net = pandapower.create_empty_network()
    buses = pandapower.create_buses(net, 5, vn_kv=0.4)
    pandapower.create_ext_grid(net, buses[0])
    pandapower.create_lines(net, buses[:-1], buses[1:], 0.4, "NAYY 4x50 SE")
    net.line.loc[net.line.index[unrated], "max_i_ka"] = np.nan
    pandapower.to_json(net, str(tmp_path / "street.json"))
    street = {"network.feeder": str(tmp_path / "street.json"), "network.source_voltage_pu": 1.0}
    street |= {"homes.count": 20, "station.enabled": False, "control.forecast": "perfect"}
    street["network.solver"] = "fixed-point"
    none, held = (
        runs.run(tmp_path / name, street, OPTIMAL, {"control.kind": name}).summary
        for name in ("none", kind)
    )
    # Where the limit cannot be held, a plan takes more low steps to make them shallower.
    key = "undervoltage_depth_pu_h" if kind == "optimal" else "avoidable_undervoltage_steps"
    assert held[key] < none[key] / 2


def test_a_peak_in_the_warm_up_excuses_none_in_the_run(unbalanced):
    plant, measured, forecast = unbalanced
    surge = replace(measured, homes={**measured.homes, "p_kw": measured.homes["p_kw"] + 5})
    peak = {"objective": "peak"}
    usual_kw = planned_kw(unbalanced, peak)
    assert planned_kw((plant, surge, forecast), peak) == pytest.approx(usual_kw)
    within_the_run = (plant, replace(surge, step=1), forecast)
    assert planned_kw(within_the_run, peak) != pytest.approx(usual_kw, abs=1)


@pytest.mark.slow
def test_the_planner_has_the_studys_heater_taps_and_mains(tmp_path):
    house = {"immersion_rated_kw": 6, "tap_degc": 45, "mains_degc": 5, "tank_volume_l": 300}
    homes = {"homes.count": 1, "homes.kinds.all.archetype": "plot-272", "homes.house": house}
    plant, measured, forecast = first_step(tmp_path, homes)
    predictor = Predictor(plant)
    predictor.update(measured)

    def with_habit(name, values):
        return replace(forecast, homes={**forecast.homes, name: np.reshape(values, (96, 1))})

    # 10 litres an hour for 3.5 h, heated by 40 K, cool 300 litres by 4.7 K. The twin is a fit.
    baths = with_habit("hot_water_l_per_s", [10 / 3600] * 96)
    assert predictor.reserve_k(baths) == pytest.approx(35 * 40 / 300, rel=0.05)
    # 300 litres take 3.5 kWh from 50 to 60 C, or 35 minutes of 6 kW.
    cycle = with_habit("immersion_setpoint_degc", [25] * 8 + [60] * 8 + [25] * 80)
    heater_kw = predictor.immersion_kw(cycle)[:, 0]
    assert np.flatnonzero(heater_kw).tolist() == [8, 9, 10]
    assert heater_kw.max() == pytest.approx(6, rel=0.01)
    assert heater_kw.sum() / 4 == pytest.approx(3.5, rel=0.1)


def test_no_set_point_is_above_the_top_of_the_band(tmp_path, monkeypatch):
    twin = Twin(tank=Tank(dead_band_k=10))
    monkeypatch.setattr("cosim.assets.homes.twin_of", lambda setup, kind: twin)
    narrow = {"control.tank_min_degc": 53, "control.tank_max_degc": 58, "homes.count": 20}
    assert runs.run(tmp_path, OPTIMAL, narrow).array("homes", "tank_setpoint_degc").max() == 58
