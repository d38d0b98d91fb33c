"""Homes that answer their tariffs, alone, in groups and under network prices."""

from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from buildings.reduced.twin import Twin
from cosim.control.matrix import Matrix
from cosim.control.schemes import network_price
from cosim.control.schemes.network_price import Limits, agree
from cosim.control.schemes.timer import Timer
from cosim.results.indicators.homes import by_home
from cosim.study.schema_schemes import KINDS
from tests.cosim import runs
from tests.cosim.test_resume import assert_same, stopped

STREET = {
    "network.feeder": "baran-wu-lv",
    "network.three_phase": False,
    "station.enabled": False,
    "tariff.name": "cosy",
    "control.forecast": "perfect",
    "control.replan_minutes": 180,
    "time.start": "2017-02-09",
    "time.days": 1,
    "time.step_minutes": 30,
}
CARS_ALONE = {
    "homes.heat_pump_share": 0,
    "homes.ev.share": 1,
    "homes.ev.pattern": "evening",
    "homes.ev.plug_in_share": 1,
    "time.start": "2017-02-08 12:00",
    "tariff.name": "economy-7",
}


def street(folder, kind, *changes):
    return runs.run(folder, STREET, {"control.kind": kind}, *changes, base="street-day")


def hours(result):
    time = result.community["time"]
    return np.array([t.hour + t.minute / 60 for t in time])


@pytest.mark.parametrize(
    ("delay_s", "shares"), [(0, [1, 1, 1]), (600, [2 / 3, 1, 1]), (1800, [1 / 4, 3 / 4, 1])]
)
def test_a_random_delay_spreads_a_fleets_start_and_stop(delay_s, shares):
    count = 20_000
    plant = SimpleNamespace(
        clock=SimpleNamespace(step_s=900, steps_per_day=96),
        control=SimpleNamespace(timer=SimpleNamespace(delay_s=delay_s)),
        draw=lambda *_: np.random.default_rng(1).random(count),
    )
    timer = Timer(SimpleNamespace(plant=plant, measured=SimpleNamespace(step=0)), np.ones(count))
    found = [
        timer._share_on(np.full(count, is_cheap)).mean() for is_cheap in [True] * 3 + [False] * 3
    ]
    assert found == pytest.approx([*shares, *(1 - np.array(shares))], abs=0.01)


@pytest.fixture(scope="module")
def on_cosy(tmp_path_factory):
    folder, batteries = tmp_path_factory.mktemp("cosy"), {"homes.battery.share": 0.34}
    return {k: street(folder / k, k, batteries) for k in ("none", "timer", "price-response")}


@pytest.mark.parametrize("kind", ["timer", "price-response"])
def test_heat_pumps_cars_and_batteries_move_to_the_cheap_hours(on_cosy, kind):
    plain, moved = on_cosy["none"], on_cosy[kind]
    price = plain.community["import_price_per_kwh"].to_numpy()
    for column in ("heat_pump_kw", "ev_kw"):
        before, after = (np.nansum(r.array("homes", column), axis=1) for r in (plain, moved))
        assert price @ after / after.sum() < 0.95 * price @ before / before.sum(), column
    battery_kw = np.nansum(moved.array("homes", "battery_kw"), axis=1)
    assert battery_kw[price < 0.13].mean() > 0 > battery_kw[price > 0.3].mean()
    assert (by_home(moved)["settled_bill"] < by_home(plain)["settled_bill"]).all()
    for key in ("discomfort_kh", "hot_water_unmet_kwh", "ev_unmet_kwh"):
        assert moved.summary[key] <= plain.summary[key] + 0.2, key


def test_plans_beat_timers_in_sum_and_lose_under_one_per_cent_in_any_home(on_cosy):
    timer, plan = (by_home(on_cosy[kind])["settled_bill"] for kind in ("timer", "price-response"))
    assert plan.sum() < timer.sum()
    assert (plan < 1.01 * timer).all()


def test_on_a_flat_tariff_a_timer_rests_and_a_plan_leaves_most_of_its_band_unused(tmp_path):
    flat = {"tariff.import_per_kwh": 0.25, "homes.count": 2, "control.coast_k": 2}
    timer, plan = (street(tmp_path / kind, kind, flat) for kind in ("timer", "price-response"))
    assert not timer.homes["zone_offset_k"].any()
    for result in (timer, plan):
        assert any("never changes for 2 of the homes" in note for note in result.manifest["notes"])
    assert plan.homes["zone_offset_k"].mean() > -0.5


def test_the_tie_break_decides_when_cars_charge_and_not_what_they_pay(tmp_path):
    found = {
        rule: street(tmp_path / rule, "price-response", CARS_ALONE, {"control.tie_break": rule})
        for rule in ("earliest", "latest", "seeded")
    }
    cars_kw = {rule: r.array("homes", "ev_kw").sum(axis=1) for rule, r in found.items()}
    when = {rule: hours(found[rule]) @ kw / kw.sum() for rule, kw in cars_kw.items()}
    assert 0.5 <= when["earliest"] < 1.5 < when["seeded"] < 5.5 < when["latest"] < 7.5
    assert cars_kw["seeded"].max() < cars_kw["earliest"].max()
    price = found["seeded"].community["import_price_per_kwh"].to_numpy()
    assert [price @ kw / kw.sum() for kw in cars_kw.values()] == pytest.approx([0.13] * 3)


def test_a_capacity_charge_flattens_each_homes_charging(tmp_path):
    free, charged = (
        street(
            tmp_path / str(price),
            "price-response",
            CARS_ALONE,
            {"tariff.capacity_per_kw_year": price},
        )
        for price in (0, 60)
    )
    assert free.homes["ev_kw"].max() == pytest.approx(7)
    assert charged.array("homes", "ev_kw").max(axis=0).mean() < 4
    assert charged.summary["settled_ev_kwh"] == pytest.approx(free.summary["settled_ev_kwh"])
    assert charged.summary["ev_unmet_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("kind", ["timer", "optimal"])
def test_a_car_that_no_forecast_knew_of_still_leaves_full(tmp_path, kind):
    log = tmp_path / "log.csv"
    log.write_text("car,start,end,kwh\na,2017-02-09 17:00,2017-02-09 19:00,14\n")
    keys = {"homes.count": 1, "homes.ev.share": 1, "homes.ev.log": log, "control.forecast": "noisy"}
    assert street(tmp_path / "out", kind, keys).summary["ev_kwh"] == pytest.approx(14)


def test_a_car_that_comes_between_plans_takes_the_cheap_hours_that_are_left(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("car,start,end,kwh\na,2017-02-09 13:00,2017-02-09 21:00,14\n")
    keys = {"homes.count": 1, "homes.ev.share": 1, "homes.ev.log": log, "control.forecast": "noisy"}
    result = street(tmp_path / "out", "price-response", keys, {"control.replan_minutes": 360})
    price = result.community["import_price_per_kwh"].to_numpy()
    assert result.homes["ev_kw"].to_numpy()[price < 0.13].sum() / 2 == pytest.approx(14)


def test_a_battery_covers_its_home_where_all_hours_cost_the_same(tmp_path):
    keys = {"homes.count": 1, "homes.battery.share": 1, "homes.ev.share": 0, "time.days": 0.5}
    keys |= {"control.horizon_hours": 4, "control.replan_minutes": 60}
    result = street(tmp_path, "price-response", keys)
    assert (result.homes["battery_kw"][(hours(result) >= 7) & (hours(result) < 8)] < 0).all()


def test_two_homes_with_quadratic_wishes_meet_at_the_textbook_prices():
    """Each minimises (p - 6)^2 / 2 under 0.002 p1 + 0.004 p2 <= 0.03, in pieces of 10 W."""
    programme, homes, edges_kw = Matrix(10), np.arange(2), np.arange(0, 6.001, 0.01)
    pieces = programme.columns(homes, 600, high=0.01, cost=np.diff((edges_kw - 6) ** 2 / 2) / 0.01)
    programme.bought, programme.sold = (programme.columns(homes, 1, high=kw) for kw in (6, 0))
    programme.rows(0, 0, (-1, programme.bought), (np.ones((2, 1, 600)), pieces[:, None]))
    programme.block_h = np.ones(1)
    programme.finish()
    limits = Limits(np.array([[0.002, 0.004]]), np.array([[0.03]]), np.zeros(1, int), 1e4)
    agreed = agree(programme, limits, np.ones(2, bool), 60, 1e4)  # the bills are nothing here
    assert agreed.solution[programme.bought].ravel() @ [0.002, 0.004] <= 0.03 + 1e-9
    agreed = agree(programme, limits, np.ones(2, bool), 60, 0)
    assert agreed.added_price.ravel() == pytest.approx([0.6, 1.2], abs=0.02)
    assert agreed.solution[programme.bought].ravel() == pytest.approx([5.4, 4.8], abs=0.02)


@pytest.mark.parametrize("kind", ["network-price", "optimal"])
def test_a_solve_that_stalls_from_the_last_basis_is_made_afresh(tmp_path, monkeypatch, kind):
    stalls = []

    class Stalling(highspy.Highs):
        def run(self):
            self.stalled = self.getBasis().valid
            stalls.append(self.stalled)
            return super().run()

        def getModelStatus(self):
            return highspy.HighsModelStatus.kUnknown if self.stalled else super().getModelStatus()

    monkeypatch.setattr(highspy, "Highs", Stalling)
    tight = {"homes.count": 2, "time.days": 0.25, "network.max_loading_pct": 1}
    result = street(tmp_path, kind, tight)
    assert any(stalls)
    assert result.summary["fallback_steps"] == 0


def central_optimum(programme, limits):
    """All homes and all limits in one programme."""
    blocks, columns, kinds = len(programme.block_h), len(programme.cost), limits.kind.max() + 1
    net = sparse.eye(columns).tocsr()
    net = net[programme.bought.ravel()] - net[programme.sold.ravel()]
    use = sparse.kron(limits.per_kw, sparse.eye(blocks)) @ net
    excess = sparse.kron(np.eye(kinds)[limits.kind], sparse.eye(blocks))
    own = sparse.hstack(
        [programme.matrix, sparse.csr_array((programme.matrix.shape[0], kinds * blocks))]
    )
    low, high = programme.row_bounds
    rows = sparse.vstack([own, -own, sparse.hstack([use, -excess])]).tocsr()
    most = np.concatenate([high, -low, limits.headroom_kw.ravel()])
    bounds = [*zip(*programme.bounds, strict=True), *[(0, None)] * (kinds * blocks)]
    cost = np.append(programme.cost, np.tile(limits.cap * programme.block_h, kinds))
    return linprog(cost, rows[np.isfinite(most)], most[np.isfinite(most)], bounds=bounds).fun


def test_network_prices_find_the_central_optimum_and_hold_a_weak_feeder(tmp_path, monkeypatch):
    gaps = []

    def checked(programme, limits, *keys):
        agreed = agree(programme, limits, *keys)
        if agreed.added_price.max() > 0.01 and len(gaps) < 3:
            best = central_optimum(programme, limits)
            assert agreed.bound - 1e-4 <= best <= agreed.cost + 1e-4
            gaps.append(agreed.cost / best - 1)
        return agreed

    monkeypatch.setattr(network_price, "agree", checked)
    weak = {
        "homes.count": 10,
        "homes.ev.share": 1,
        "network.base_kva": 130,
        "time.start": "2017-02-09 18:00",
        "time.days": 0.5,
    }
    blind, priced = (street(tmp_path / k, k, weak) for k in ("price-response", "network-price"))
    assert len(gaps) == 3
    assert max(gaps) < 0.02
    assert priced.summary["undervoltage_steps"] < blind.summary["undervoltage_steps"] / 2
    prices, volts = (priced.array("homes", c).mean(0) for c in ("network_price_per_kwh", "vm_pu"))
    assert prices[volts.argmin()] > 2 * prices[volts.argmax()] >= 0


def test_groups_keep_their_own_controls_and_tariffs_beside_any_other(tmp_path):
    groups = {
        "groups.night": {"homes": ["home-001", "home-002"], "control": "timer"},
        "groups.night.tariff.name": "economy-7",
        "groups.plain": {"homes": ["home-003"], "control": "none"},
        "homes.count": 5,
        "time.days": 0.25,
    }
    found = {k: street(tmp_path / k, k, groups) for k in ("none", "price-response", "optimal")}
    p_kw = {kind: result.array("homes", "p_kw") for kind, result in found.items()}
    for kind in ("price-response", "optimal"):
        assert p_kw[kind][:, :3] == pytest.approx(p_kw["none"][:, :3])
        assert np.abs(p_kw[kind] - p_kw["none"])[:, 3:].max() > 0.1
    raised = found["none"].array("homes", "zone_offset_k") > 0
    assert raised[1:, :2].any(axis=0).all()
    assert not raised[0].any()
    assert not raised[:, 2:].any()


EVENING = {
    "homes.count": 3,
    "homes.ev.share": 1,
    "time.start": "2017-02-09 20:00",
    "time.days": 0.125,
}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (("network-price", {"network.base_kva": 5000}), ("price-response", {})),
        (("optimal", {"groups.a.takes_part": False}), ("none", {})),
        (("timer", {"groups.a.control": "network-price"}), ("network-price", {})),
        (
            ("none", {"control.homes": "timer", "groups.a.control": "droop"}),
            ("droop", {"control.homes": "timer"}),
        ),
    ],
    ids=["prices of nothing", "no part in the plan", "a group's prices", "under a group's scheme"],
)
def test_two_ways_to_say_the_same_give_the_same_meters(tmp_path, one, other):
    keys = EVENING | {"control.forecast": "noisy", "control.warm_up": False}
    first, second = (
        street(tmp_path / name, kind, keys, own).array("homes", "p_kw")
        for name, (kind, own) in (("one", one), ("other", other))
    )
    assert first == pytest.approx(second)


def test_a_settled_bill_does_not_move_with_the_control_of_the_neighbours(tmp_path):
    keys = EVENING | {"control.warm_up": False}
    group = {"groups.a": {"homes": ["home-001", "home-002"], "control": "timer"}}
    alone, beside = (
        by_home(street(tmp_path / n, "none", keys, g)) for n, g in [("a", {}), ("b", group)]
    )
    assert abs(alone["deferred_cost"].iloc[2]) > 0.01
    assert list(np.isclose(alone["settled_bill"], beside["settled_bill"])) == [False, False, True]


def test_a_timer_goes_by_todays_prices_and_not_by_tomorrows(tmp_path):
    prices = tmp_path / "prices.csv"
    rows = [
        f"2017-02-{day:02} {hour:02}:00,{0.3 if day > 9 else 0.1 + 0.05 * (hour >= 7)}"
        for day in range(1, 13)
        for hour in range(24)
    ]
    prices.write_text("\n".join(["time,price", *rows]))
    keys = {"homes.count": 1, "tariff.name": None, "tariff.import_per_kwh": str(prices)}
    keys |= {"comfort.max_degc": 40}  # so that nothing else holds the pre-heating back
    result = street(tmp_path / "out", "timer", keys)
    assert list(result.homes["zone_offset_k"] > 0) == list(hours(result) < 7)


def test_homes_that_opt_out_keep_their_own_control(tmp_path):
    keys = {
        "control.homes": "timer",
        "control.opt_out_share": 0.5,
        "time.start": "2017-02-09 15:00",
    }
    keys |= {"time.days": 0.25}
    alone, under = (street(tmp_path / k, k, keys) for k in ("timer", "turn-down"))
    takes_part = under.array("homes", "takes_part")[0]
    assert takes_part.sum() == 3
    moved_kw = np.abs(under.array("homes", "p_kw") - alone.array("homes", "p_kw")).max(axis=0)
    assert list(moved_kw > 1e-9) == list(takes_part)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_runs_with_no_further_key_on_energyplus_in_three_phases(tmp_path, kind):
    keys = {"homes.count": 2, "homes.model": "energyplus", "homes.battery.share": 0.5}
    keys |= {"network.feeder": "baran-wu-lv", "station.enabled": False, "time.step_minutes": 60}
    keys |= {"control.kind": kind, "control.warm_up": False, "time.start": "2017-02-09 15:00"}
    assert set(runs.run(tmp_path, keys, base="street-day").community["control_status"]) == {"ok"}


@pytest.mark.parametrize("kind", ["timer", "network-price"])
def test_a_town_of_published_homes_resumes_to_the_same_tables(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("cosim.assets.homes.twin_of", lambda setup, kind: Twin())
    keys = STREET | {"control.kind": kind, "control.forecast": "noisy", "homes.ev.share": 0.5}
    keys |= {"network.feeder": "town", "network.feeders": 2, "network.min_voltage_pu": 1.0}
    keys |= {"time.days": 1.25, "time.step_minutes": 60, "control.replan_minutes": 300}
    keys |= {"control.timer.delay_s": 1800, "tariff.capacity_per_kw_year": 50}
    unbroken = runs.run(tmp_path / "unbroken", keys)
    stopped(tmp_path / "broken", keys, after=27)
    assert_same(runs.run(tmp_path / "broken", keys, resume=True), unbroken)
