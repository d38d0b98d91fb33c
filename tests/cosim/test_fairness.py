"""The indices of burden show what `control.fairness` does in a closed loop."""

from functools import cache

import pytest

import cosim
from tests.cosim import runs

WEAK_STREET = {  # a home at each node; under thermostats the voltage is low for three hours
    "homes.count": 32,
    "network.base_kva": 130,
    "station.enabled": False,
    "time.start": "2017-02-09",
    "time.days": 1,
    "control.objective": "cost",
    "control.horizon_hours": 8,
}


@pytest.fixture(scope="module")
def burdens(tmp_path_factory):
    """The indices at `fairness` 0 and 1."""

    @cache
    def thermostats(seed):
        return runs.run(tmp_path_factory.mktemp("none"), WEAK_STREET, {"seed": seed})

    def burden(kind, seed, fairness):
        control = {"seed": seed, "control.kind": kind, "control.fairness": fairness}
        if kind == "voltage-check":  # margins by place shed nearly all here, whatever the order
            control["control.voltage_margin_pu"] = 0.013
        result = runs.run(tmp_path_factory.mktemp(kind), WEAK_STREET, control)
        return cosim.compare([thermostats(seed), result]).table.iloc[:, -1]

    return lambda kind, seed: (burden(kind, seed, 0), burden(kind, seed, 1))


def fall_in_place_gap(unfair, fair):
    assert min(unfair["imposed_kh"], fair["imposed_kh"]) > 1
    return unfair["imposed_place_gap_pct"] - fair["imposed_place_gap_pct"]


def test_fairness_makes_shedding_depend_less_on_where_a_home_is(burdens):
    unfair, fair = burdens("voltage-check", 1)
    assert fall_in_place_gap(unfair, fair) > 10
    assert fair["jain_index_imposed"] > unfair["jain_index_imposed"] + 0.03


@pytest.mark.slow
def test_fairness_does_the_same_for_the_plan(burdens):
    """A flat tariff leaves many plans of equal cost, so one day's figure is partly chance."""
    falls = [fall_in_place_gap(*burdens("optimal", seed)) for seed in (1, 2, 3)]
    assert min(falls) > 0
    assert sum(falls) / len(falls) > 10
