"""Leaving out the junctions that only pass current on changes no voltage."""

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from network._circuit import Circuit
from network._reduction import reduced
from network.feeder import Connection, load_feeder
from network.flow import power_flow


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
