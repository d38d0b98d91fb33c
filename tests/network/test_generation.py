from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network.generation import PvField, WindTurbine


def test_turbine_follows_the_cubic_between_cut_in_and_cut_out():
    power = WindTurbine(hub_height_m=10).power_kw([0, 3, 7.5, 9, 12, 25, 26])
    assert power == pytest.approx([0, 0, 93.75, 222.2, 750, 750, 0], rel=1e-3)


def test_wind_is_raised_from_ten_metres_to_the_hub():
    # 9 m/s x 6.5^(1/7) = 11.759 m/s, and 750 (8.759 / 9)^3 = 691.4 kW.
    power = WindTurbine().power_kw(9.0)
    assert isinstance(power, float)
    assert power == pytest.approx(691.4, abs=0.1)


def test_a_tabulated_curve_is_interpolated_and_ends_at_its_last_point():
    turbine = WindTurbine(hub_height_m=10, curve=[[4, 10], [10, 70], [20, 70]])
    assert turbine.power_kw([3, 7, 20, 21]) == pytest.approx([0, 40, 70, 0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cut_in_m_per_s": 13}, "cut_in_m_per_s < rated"),
        ({"curve": [[5, 0], [5, 1]]}, "rising speeds"),
        ({"curve": [[4, -1], [5, 1]]}, "negative"),
    ],
)
def test_an_impossible_turbine_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        WindTurbine(**settings)


def test_pv_gives_the_reference_value_and_more_in_the_cold():
    power = PvField().power_kw(180, np.array([25, 0]))
    assert power == pytest.approx([27.14, 27.14 * 1.0975], rel=1e-3)


def test_missing_weather_stays_missing():
    assert np.isnan(WindTurbine().power_kw(np.nan))
    assert np.isnan(PvField().power_kw(np.nan, 5))


@given(st.floats(0, 60), st.floats(-10, 1500), st.floats(-40, 50))
def test_output_stays_within_the_rating(wind, irradiance, air):
    assert 0 <= WindTurbine().power_kw(wind) <= 750
    assert 0 <= PvField().power_kw(irradiance, air) <= 160


def test_a_named_turbine_makes_what_windpowerlib_says():
    from windpowerlib import WindTurbine as Theirs
    from windpowerlib import power_output, wind_speed

    speeds = np.linspace(0, 22, 45)
    curve = Theirs(hub_height=78, turbine_type="E-82/2300").power_curve
    at_hub = wind_speed.hellman(speeds, 10, 78, hellman_exponent=1 / 7)
    theirs_w = power_output.power_curve(at_hub, curve["wind_speed"], curve["value"])
    ours = WindTurbine(type="e82 2300", hub_height_m=78, loss_share=0.1)
    assert ours.type == "E-82/2300"
    np.testing.assert_allclose(ours.power_kw(speeds), 0.9 * theirs_w / 1000)


def test_tilted_panels_see_the_sun_by_its_angle_and_run_warm():
    def output_kw(east, north, up, **keys):
        values = {"sun_east": east, "sun_north": north, "sun_up": up, "dni_w_per_m2": 800}
        values |= {"dhi_w_per_m2": 0, "ghi_w_per_m2": 800 * up, "wind_m_per_s": 1}
        outdoors = SimpleNamespace(outdoor_degc=25, **{k: np.array([v]) for k, v in values.items()})
        return PvField(albedo=0, loss_share=0, **keys).output_kw(outdoors)[0]

    low = 0.75**0.5  # of a sun 30 degrees high
    facing_kw = PvField().power_kw(800, 25 + 800 / (25 + 6.84))  # Faiman's cells
    assert output_kw(0, -low, 0.5, tilt_deg=60) == pytest.approx(facing_kw)
    assert output_kw(-low, 0, 0.5, tilt_deg=60, azimuth_deg=270) == pytest.approx(facing_kw)
    assert output_kw(low, 0, 0.5, tilt_deg=60, azimuth_deg=270) == 0
    assert output_kw(0, -low, 0.5) == PvField().power_kw(400, 25)
