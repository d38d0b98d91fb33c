"""Leaving out the junctions that only pass current on changes no voltage."""

import tracemalloc

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from network._circuit import Circuit
from network._reduction import reduced
from network.feeder import Connection, load_feeder
from network.flow import SOLVERS, power_flow


def assert_agrees(feeder, connections, three_phase, rng, reference, within_pu):
    p_kw = rng.uniform(-4, 5, len(connections))
    ours, theirs = (
        power_flow(feeder, connections, solver, three_phase).solve(p_kw, 0.3 * p_kw)
        for solver in ("power-grid-model", reference)
    )
    assert np.ptp(theirs.phase_vm_pu) > 100 * within_pu
    assert ours.phase_vm_pu == pytest.approx(theirs.phase_vm_pu, abs=within_pu)
    assert ours.loading_percent == pytest.approx(
        theirs.loading_percent, abs=1e4 * within_pu, nan_ok=True
    )


@pytest.mark.parametrize("three_phase", [False, True])
def test_the_european_feeder_keeps_an_eighth_of_its_junctions(three_phase):
    feeder = load_feeder("ieee-european-lv")
    homes = [site.connection for site in feeder.sites]
    model = power_flow(feeder, homes, "power-grid-model", three_phase)
    assert model._voltages._circuit.size < 0.13 * len(feeder.net.bus)
    assert_agrees(feeder, homes, three_phase, np.random.default_rng(0), "fixed-point", 1e-7)


def test_a_large_network_is_reduced_in_little_memory(tmp_path):
    net, count = pp.create_empty_network(), 6000
    pp.create_buses(net, count + 1, 0.4)
    pp.create_ext_grid(net, 0)
    buses = np.arange(1, count + 1)
    pp.create_lines(net, np.where(buses % 100 == 1, 0, buses - 1), buses, 0.002, "NAYY 4x150 SE")
    pp.to_json(net, str(tmp_path / "large.json"))
    circuit = Circuit(load_feeder(tmp_path / "large.json"), False)
    tracemalloc.start()
    try:
        assert reduced(circuit, buses[4::5]).circuit.size == 1 + count // 5
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("three_phase", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_buses_that_a_switch_joins_keep_their_own_voltages(tmp_path, solver, three_phase):
    net = pp.create_empty_network()
    pp.create_buses(net, 9, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, range(7), range(1, 8), 0.1, "NAYY 4x150 SE")
    pp.create_switch(net, 1, 8, "b")
    pp.to_json(net, str(tmp_path / "switched.json"))
    model = power_flow(
        load_feeder(tmp_path / "switched.json"), [Connection(7)], solver, three_phase
    )
    pp.create_load(net, 7, 0.05)
    pp.runpp(net, numba=False)
    flow = model.solve([50.0], [0.0])
    assert flow.vm_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-5)
    assert flow.supply_kw == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=0.02)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(0, 2))
def test_a_random_feeder_with_loops_agrees_with_pandapower(tmp_path_factory, seed, loops):
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 41, [11.0] + [0.4] * 40)
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 0.4, 11, 0.4, 1, 4, 0.5, 0.2)
    pairs = [(rng.integers(max(1, bus - 3), bus), bus) for bus in range(2, 41)]
    pairs += [rng.choice(np.arange(1, 41), 2, replace=False) for _ in range(loops)]
    for one, other in pairs:
        pp.create_line(net, one, other, rng.uniform(0.01, 0.08), "NAYY 4x50 SE")
    pp.to_json(net, str(path := tmp_path_factory.mktemp("feeder") / "random.json"))
    feeder, buses = load_feeder(path), rng.choice(np.arange(2, 41), 4, replace=False)
    assert reduced(Circuit(feeder, False), buses).spread is not None
    assert_agrees(feeder, [Connection(int(b)) for b in buses], False, rng, "pandapower", 1e-7)
