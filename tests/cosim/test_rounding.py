"""The plan with its rounding to whole heat pumps, against the integer optimum, found by search.

The homes have mixed tanks and a fixed COP, and their rooms stay at their set-points, so a tank's
heat balance is linear and exact. The optimum knows every draw of the day, and so does the plan.
Neither pays for fairness.
"""

import numpy as np

from buildings.reduced.twin import HeatPump, Tank, Twin
from cosim.control.optimal.rounding import Loads, rounded
from tests.cosim import runs

HEAT_KW, POWER_KW, LOW_DEGC, HIGH_DEGC = 3.5, 1.25, 44.0, 60.0
TANK = Tank(layers=1, immersion_kw=0)
PUMP = HeatPump(heat_kw=(HEAT_KW, 0, 0, 0, 0, 0), electric_kw=(POWER_KW, 0, 0, 0, 0, 0))
FEW = {
    "homes.count": 4,
    "homes.household.legionella_interval_days": 0,
    "time.start": "2017-02-09",
    "time.days": 1,
    "tariff.name": "cosy",
    "station.enabled": False,
    "network.solver": "fixed-point",
    "control.kind": "optimal",
    "control.objective": "cost",
    "control.forecast": "perfect",
    "control.preheat_k": 0,
    "control.coast_k": 0,
    "control.fairness": 0,
}


def least_cost(price, drawn_kw, start_degc, run_degc):
    """Of one home, over every sequence of on and off. It ends no colder than the run did.

    A heat pump starts only under the dead band of the highest set-point, and a full tank stops it.
    Of sequences that reach the same hundredth of a kelvin, only the cheapest is followed.
    """
    degc, cost, is_on = np.array([start_degc]), np.zeros(1), np.ones(1, dtype=bool)
    k_per_kw = 0.25 / TANK.kwh_per_k
    for now, drawn, least_degc in zip(price, drawn_kw, np.minimum(run_degc, LOW_DEGC), strict=True):
        rested = degc - k_per_kw * (drawn + TANK.loss_kw_per_k * (degc - 20))
        may_run = is_on | (rested <= HIGH_DEGC - TANK.dead_band_k)
        heated = np.minimum(rested + k_per_kw * HEAT_KW, HIGH_DEGC)
        paid = 0.25 * now * POWER_KW * (heated - rested) / (k_per_kw * HEAT_KW)
        degc, cost = np.r_[rested, heated[may_run]], np.r_[cost, (cost + paid)[may_run]]
        is_on = np.r_[np.zeros(len(rested), dtype=bool), heated[may_run] < HIGH_DEGC]
        order = np.argsort(cost)
        order = order[degc[order] >= least_degc - 0.01]
        kept = order[
            np.unique(2 * np.round(100 * degc[order]) + is_on[order], return_index=True)[1]
        ]
        degc, cost, is_on = degc[kept], cost[kept], is_on[kept]
    return cost[degc >= run_degc[-1] - 0.01].min()


def paid_and_least(folder, seed):
    result = runs.run(folder / str(seed), FEW, {"seed": seed})
    price, tank_degc = result.community["import_price_per_kwh"], result.array("homes", "tank_degc")
    drawn_kw = result.array("homes", "space_heat_kw") + result.array("homes", "hot_water_kw")
    homes = zip(drawn_kw.T, result.home_list["start_tank_degc"], tank_degc.T, strict=True)
    least = sum(least_cost(price, *own) for own in homes)
    return 0.25 * price @ result.community["heat_pump_kw"], least


def test_the_plan_with_its_rounding_is_within_3_per_cent_of_the_optimum(tmp_path, monkeypatch):
    twin = Twin(tank=TANK, heat_pump=PUMP, panels=None)
    monkeypatch.setattr("cosim.assets.homes.twin_of", lambda setup, kind: twin)
    paid, least = np.transpose([paid_and_least(tmp_path, seed) for seed in (1, 2, 3)])
    assert (paid > 0.998 * least).all()
    assert paid.sum() < 1.03 * least.sum()


def test_rounding_takes_the_most_urgent_and_carries_what_is_left_to_the_next_group():
    members, p_kw = np.kron(np.eye(2), np.ones(3)), np.ones(6)
    free, priority = np.ones(6, dtype=bool), np.array([1, 3, 2, 3, 2, 1])
    runs_now = rounded(members, np.array([1.4, 1.4]), p_kw, free, ~free, priority)
    assert runs_now.tolist() == [False, True, False, True, True, False]


def test_a_heat_pump_that_modulates_is_turned_down_before_it_is_stopped():
    loads = Loads(np.array([3.0, 3.0]), np.array([1.0, np.inf]), np.ones(2), np.zeros((0, 2)))
    least_urgent = np.argmin(np.where(loads.switchable.p_kw > 0, loads.switchable.urgency, 9))
    is_on = loads.wanted(np.ones(2, dtype=bool))
    is_on[least_urgent] = False
    running, limit_kw, _ = loads.outcome(is_on)
    assert running.all()
    assert limit_kw.tolist() == [1.0, np.inf]
