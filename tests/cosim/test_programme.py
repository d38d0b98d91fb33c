"""The community's linear programme, on a case that can be solved by hand.

One group of tanks holds 1 kWh/K, starts at 50 C and must stay from 50 to 54 C. It gives 6 kW of
heat for three hours at a COP of 2, so it needs 9 kWh of electricity, at 0.1, 0.5 and 0.2 a kWh. The
tanks can store 4 kWh of heat, which lets 2 kWh move from the dear hour into the first.
"""

import numpy as np
import pyomo.environ as pyo
import pytest

from cosim.control.optimal.community import FlexibleLoad, Limit, NetworkLimits, Objective
from cosim.control.optimal.compiled import CompiledProgramme
from cosim.control.optimal.linear_programme import LinearProgramme
from cosim.control.optimal.tanks import Tanks
from cosim.solvers import Solver

PU_PER_KW = 0.01


def solved(first_hour_kw):
    tanks = Tanks(np.ones(1), np.zeros(1), np.zeros((1, 3, 3)), (0, 0), 0, 0)
    homes = FlexibleLoad([tanks])
    network = NetworkLimits({"under": Limit(np.array([[PU_PER_KW]]), np.zeros((1, 0)))}, homes)
    pieces = [tanks, homes, network, Objective("hydrogen", homes)]
    programme = LinearProgramme(pieces, 1, np.ones(3))
    by_block = {"tank_floor_degc": 50, "cop": 2, "heat_pump_max_kw": 10, "demand_kw": 6}
    by_block |= {"cost_per_k_h": 0, "forced_kw_per_k": 0}
    once = {"tank_start_degc": [50], "tank_ceiling_degc": [54], "tank_end_degc": [50]}
    plan = programme.solve(
        {
            "tanks": once | {name: [value] * 3 for name, value in by_block.items()},
            "network": {"headroom_under": PU_PER_KW * np.array([first_hour_kw, 10, 10])},
            "objective": {"cost_per_kwh": [0.1, 0.5, 0.2]},
        }
    )
    return programme, plan["tanks"]


def test_it_fills_the_tanks_in_the_cheap_hour():
    programme, tanks = solved(first_hour_kw=10)
    assert tanks["heat_pump_kw"][0] == pytest.approx([5, 1, 3])
    assert tanks["tank_degc"][0] == pytest.approx([54, 50, 50])
    assert programme.model.cost() == pytest.approx(0.5 + 0.5 + 0.6)


def test_the_voltage_limits_that_and_its_dual_is_the_difference_in_price():
    programme, tanks = solved(first_hour_kw=4)
    assert tanks["heat_pump_kw"][0] == pytest.approx([4, 2, 3])
    duals = programme.duals()
    assert duals["network", "under", 0, 0] * PU_PER_KW == pytest.approx(0.1 - 0.5)
    assert duals["network", "under", 0, 1] == 0
    # A kW more of heat in the dear hour takes half a kWh at its price.
    assert abs(duals["tanks", "heat_balance", 0, 1]) == pytest.approx(0.25)


def test_its_lp_file_names_each_asset_and_constraint(tmp_path):
    solved(first_hour_kw=4)[0].write(tmp_path / "plan.lp")
    text = (tmp_path / "plan.lp").read_text()
    for name in ("tanks_constraint(heat_balance_0_1)", "network_constraint(under_0_2)"):
        assert name in text
    assert "tanks_heat_pump_kw(0_0)" in text


def random_programme(rng):
    """With parameters in its costs, bounds, limits and coefficients."""
    model = pyo.ConcreteModel()
    model.p = p = pyo.Param(range(12), mutable=True, initialize=1.0)
    model.x = x = pyo.Var(range(4), bounds=lambda _, i: (-p[i], 2 * p[i + 1] + 1))
    model.rows = pyo.ConstraintList()
    for a, b, c in rng.integers(0, 12, (5, 3)).tolist():
        model.rows.add((p[a] - 1) * x[a % 4] + x[(a + 1) % 4] / p[b] + p[c] <= 2 * p[c] + 0.5)
    model.rows.add(x[0] + x[1] - p[0] * x[2] + x[3] == p[4] / 9)
    model.cost = pyo.Objective(expr=sum((p[i + 8] - 1.2) * x[i] for i in range(4)) + p[0])
    return model


@pytest.mark.parametrize("seed", range(5))
def test_the_compiled_programme_finds_the_optimum_of_pyomos_own_interface(seed):
    rng = np.random.default_rng(seed)
    model = random_programme(rng)
    ours, pyomos = CompiledProgramme(model, 5), Solver("highs", model, 5)
    for _ in range(6):
        assert ours.solve()
        cost = model.cost()
        assert pyomos.solve()
        assert cost == pytest.approx(model.cost(), abs=1e-7)
        model.p.store_values(dict(enumerate(rng.choice([0.7, 1.0, 1.5, 2.0], 12))))


@pytest.mark.parametrize("wrong", [np.nan, 1e30])
def test_a_number_that_highs_cannot_take_gives_no_plan_and_leaves_no_trace(wrong):
    model = random_programme(np.random.default_rng(0))
    programme = CompiledProgramme(model, 5)
    assert programme.solve()
    cost, model.p[4] = model.cost(), wrong
    assert not programme.solve()
    model.p[4] = 1.0
    assert programme.solve()
    assert model.cost() == pytest.approx(cost)
