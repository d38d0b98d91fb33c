"""Margins by place: their arithmetic against sampling, and the stated risk in closed loop."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cosim
from cosim.control.margins import gamma_quantile, independent_places
from cosim.control.voltage_check import FeederCheck
from cosim.simulation.setup import prepare
from cosim.study.acting import idle_notes
from cosim.study.template import write_study
from tests.cosim import runs
from tests.cosim.test_optimiser import first_step

THREE_PHASES = {
    "homes.count": 100,
    "network.three_phase": True,
    "network.solver": "fixed-point",
    "station.enabled": False,
    "control.kind": "voltage-check",
}


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-0.5, 1.5), st.floats(1e-4, 0.1))
def test_the_quantile_is_that_of_pearsons_third_type(skew, risk):
    found = gamma_quantile(stats.norm.isf(risk), np.array(skew))
    assert found == pytest.approx(stats.pearson3.isf(risk, skew), rel=0.04)


def test_nodes_count_as_far_as_they_are_unrelated():
    assert independent_places(np.eye(3)) == pytest.approx(3)
    assert independent_places(np.array([[1.0, 2.0], [2.0, 4.0]])) == pytest.approx(1, abs=1e-6)


def test_one_margin_that_is_set_takes_the_place_of_the_risk():
    one = runs.study({"control.voltage_margin_pu": 0.02})
    assert runs.study().control.risk == 0.002
    assert one.control.risk is None
    assert cosim.load_study(runs.study(), {"control.voltage_margin_pu": 0.02}).control.risk is None
    assert cosim.load_study(one, {"control.risk": 0.01}).control.risk == 0.01


def test_one_margin_is_saved_as_such_and_is_idle_beside_a_risk(tmp_path):
    write_study(runs.study({"control.risk": None}), tmp_path / "one.toml")
    assert cosim.load_study(tmp_path / "one.toml").control.risk is None
    both = {"control.kind": "optimal", "control.risk": 0.01, "control.voltage_margin_pu": 0.02}
    assert "voltage_margin_pu" in " ".join(idle_notes(runs.study(both)))


def test_a_station_that_takes_less_than_it_may_widens_no_margin(tmp_path):
    seen = []

    class Watched(FeederCheck):
        needs_twins = True

        def finish(self, measured):
            seen.append(np.exp(self.check.margins._widened))

    idle = {"station.bus": 6, "station.wind.rated_kw": 0, "station.pv.panels": 0, "homes.count": 20}
    runs.run(tmp_path, idle, controller=Watched)
    assert seen[0].max() < 1.25


def test_a_margin_grows_along_the_feeder_on_one_phase_and_with_less_risk(tmp_path):
    def margins_pu(name, *changes):
        evening = {"time.start": "2017-02-09 18:00", "control.kind": "none"}
        plant, measured, forecast = first_step(tmp_path / name, THREE_PHASES, evening, *changes)
        controller = FeederCheck(plant)
        controller.decide(measured, forecast)
        return controller.check.margins_pu[0], controller.check.fall_pu_per_kw.sum(axis=1)

    three_pu, reach = margins_pu("a")
    assert three_pu[reach.argmax()] > 10 * three_pu[reach.argmin()]
    assert three_pu.max() > 2 * margins_pu("b", {"network.three_phase": False})[0].max()
    assert three_pu.max() > 1.3 * margins_pu("c", {"control.risk": 0.05})[0].max()


def test_a_thin_cable_keeps_room_for_what_the_households_really_add(tmp_path):
    street = {"homes.count": 55, "network.feeder": "ieee-european-lv", "control.kind": "none"}
    street |= {"time.start": "2017-02-09 18:00", "control.risk": 0.02}
    plant, _, forecast = first_step(tmp_path, THREE_PHASES, street)
    check = FeederCheck(plant).check
    slopes = np.nan_to_num(check._pct_per_kw[:, check.homes])
    more_pct = check.more_margin_pct(forecast.first(1), np.zeros((1, 55)), check._pct_per_kw)[0]
    timeline = prepare(runs.study(THREE_PHASES, street, {"time.days": 60})).timeline
    evenings = [step for step in range(60 * 96) if step % 96 < 4]
    true_kw, expected_kw = (
        habits(0, 60 * 96)["appliances_kw"][evenings]
        for habits in (timeline.habits, timeline.expected_habits)
    )
    rise_pct = ((true_kw - expected_kw) @ slopes.T)[:, more_pct.argmax()]
    assert np.mean(rise_pct > 5 + more_pct.max()) <= 0.02 < 0.1 < np.mean(rise_pct > 5)


def passed_pct(folder, seed, *changes):
    days = {"time.start": "2017-02-07", "time.days": 2, "seed": seed}
    result = runs.run(folder, THREE_PHASES, days, *changes)
    is_under = result.community["min_vm_pu"] < result.array("homes", "assured_vm_pu")[:, 0]
    assert result.array("homes", "margin_passed")[1:, 0][is_under[:-1]].all()
    return result.summary["margin_passed_pct"]


def test_the_stated_risk_holds_over_seeds_where_one_margin_does_not(tmp_path):
    stated = [passed_pct(tmp_path / str(seed), seed, {"control.risk": 0.05}) for seed in (1, 2, 3)]
    assert 0 < np.mean(stated) <= 5
    assert passed_pct(tmp_path / "one", 1, {"control.voltage_margin_pu": 0.013}) > 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "harder",
    [
        pytest.param(
            {"control.forecast": "persistence"},
            marks=pytest.mark.xfail(strict=True, reason="3.5 % of steps pass"),
        ),
        {"homes.household.electric_shower_kw": 9},
    ],
)
def test_it_holds_where_loads_are_wilder_than_was_first_assumed(tmp_path, harder):
    stated = [passed_pct(tmp_path / str(n), n, harder, {"control.risk": 0.02}) for n in (1, 2, 3)]
    assert np.mean(stated) <= 2


def test_a_town_under_noisy_forecasts_keeps_the_risk_in_every_feeder(tmp_path):
    town = {"network.feeder": "town", "network.feeders": 2, "homes.count": 200}
    town |= {"time.start": "2017-02-08 15:00", "time.days": 0.375, "network.solver": "fixed-point"}
    none = runs.run(tmp_path / "a", town).summary
    optimal = runs.run(tmp_path / "b", town, {"control.kind": "optimal"})
    assert optimal.study["control"]["forecast"] == "noisy"
    assert len(np.unique(optimal.array("homes", "assured_vm_pu")[0])) == 2
    assert optimal.summary["margin_passed_pct"] == optimal.summary["fallback_steps"] == 0
    assert optimal.summary["undervoltage_depth_pu_h"] < 0.1 * none["undervoltage_depth_pu_h"]
