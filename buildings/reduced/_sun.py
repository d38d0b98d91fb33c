"""Sun on walls and panels. The last axis of the parameters runs over the homes."""

from types import SimpleNamespace

import numpy as np

from buildings.reduced.outdoors import Outdoors

_SOLAR_CONSTANT_W_PER_M2 = 1367.0
_LOWEST_SUN = 0.087  # cos 85 degrees: keeps circumsolar light finite at the horizon
_GROUND_REFLECTANCE = 0.2  # the default of EnergyPlus
_BOILING_DEGC = 98.0


def facades_kw_per_m2(outdoors: Outdoors, windows: SimpleNamespace) -> tuple[np.ndarray, ...]:
    """Light that passes a window in the front, right, back and left wall."""
    azimuth = np.radians(windows.front_azimuth_deg)
    east, north = np.sin(azimuth), np.cos(azimuth)
    front = east * outdoors.sun_east + north * outdoors.sun_north
    right = north * outdoors.sun_east - east * outdoors.sun_north
    beam, sky = _beam_and_sky(outdoors, windows.window_circumsolar_share)
    diffuse = (
        windows.window_diffuse_share
        * (sky + _GROUND_REFLECTANCE * outdoors.ghi_w_per_m2 / 1000)
        / 2
    )
    reflection = windows.window_reflection
    return (
        beam * _transmitted(front, reflection) + diffuse,
        beam * _transmitted(right, reflection) + diffuse,
        beam * _transmitted(-front, reflection) + diffuse,
        beam * _transmitted(-right, reflection) + diffuse,
    )


def panel_kw_per_m2(outdoors: Outdoors, panels: SimpleNamespace) -> np.ndarray:
    tilt, azimuth = np.radians(panels.tilt_deg), np.radians(panels.azimuth_deg)
    level = np.sin(azimuth) * outdoors.sun_east + np.cos(azimuth) * outdoors.sun_north
    cosine = np.sin(tilt) * level + np.cos(tilt) * outdoors.sun_up
    beam, sky = _beam_and_sky(outdoors, panels.circumsolar_share)
    return (
        beam * _transmitted(cosine, panels.reflection)
        + panels.sky_share * sky
        + panels.ground_share * outdoors.ghi_w_per_m2 / 1000
    )


def pv_kw(outdoors: Outdoors, panels: SimpleNamespace) -> np.ndarray:
    light = panel_kw_per_m2(outdoors, panels)
    lost = panels.loss_per_k * (outdoors.outdoor_degc - 25) + panels.loss_per_kw_m2 * light
    made_kw = panels.peak_kw * light * (1 - lost) - panels.standby_kw
    return np.minimum(np.maximum(made_kw, 0), panels.limit_kw)


def collector_kw(
    outdoors: Outdoors, collectors: SimpleNamespace, inlet_degc: np.ndarray, room_kw: np.ndarray
) -> np.ndarray:
    """The equation of Hottel and Whillier, up to ``room_kw``, which is what the tank can take."""
    light = panel_kw_per_m2(outdoors, collectors)
    lost_kw = collectors.loss_kw_per_k * (inlet_degc - outdoors.outdoor_degc)
    most_kw = np.minimum(room_kw, collectors.flow_kw_per_k * (_BOILING_DEGC - inlet_degc))
    return np.maximum(np.minimum(collectors.aperture_m2 * light - lost_kw, most_kw), 0) * (
        light > 0
    )


def _beam_and_sky(outdoors: Outdoors, share: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """kW/m2 from the sun's direction and from the even sky, after Hay and Davies (1980)."""
    direct = outdoors.dni_w_per_m2 * (outdoors.sun_up > 0)
    around_sun = outdoors.dhi_w_per_m2 * np.minimum(share * direct / _SOLAR_CONSTANT_W_PER_M2, 1)
    beam = direct + around_sun / np.maximum(outdoors.sun_up, _LOWEST_SUN)
    return beam / 1000, (outdoors.dhi_w_per_m2 - around_sun) / 1000


def _transmitted(cosine: np.ndarray, reflection: np.ndarray | float) -> np.ndarray:
    """The cosine of incidence times the ASHRAE modifier, 1 - b0 (1 / cosine - 1)."""
    return np.maximum(cosine - reflection * (1 - cosine), 0)
