import pytest

from buildings.spelling import nearest

NAMES = ["heat_pump_kw", "pv_kw", "tank.T", "Zone Air Temperature", "Zone Air Relative Humidity"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("heat_pmup_kw", "heat_pump_kw"),
        ("heat-pump", "heat_pump_kw"),
        ("TANK.t", "tank.T"),
        ("Zone Air Temprature", "Zone Air Temperature"),
    ],
)
def test_a_slip_gets_the_name(typed, meant):
    assert nearest(typed, NAMES) == f"Nearest: {meant!r}."


@pytest.mark.parametrize(
    "typed", ["banana", "pool_pump_kw", "fan_kw", "tank.level", "Zone Air Flow"]
)
def test_another_name_gets_some_of_those_that_there_are(typed):
    hint = nearest(typed, NAMES)
    assert hint.startswith("It has 'Zone Air Relative Humidity', ")
    assert hint.endswith(" and 2 more.")


def test_a_model_may_have_no_names():
    assert nearest("pv_kw", []) == "It has none."
