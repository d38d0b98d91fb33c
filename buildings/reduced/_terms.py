"""The sizes, records and short formulas of rooms and tanks that their kernels use too."""

from types import SimpleNamespace

import numpy as np

from buildings.reduced._arrays import seasonal
from buildings.reduced.outdoors import Outdoors

ZONES, NODES, DRIVERS = 3, 12, 13
WEATHER = 9
"""How many of the drivers come from the weather."""
ROOM_DEGC = 20.0
"""Stands for the room where its exact temperature matters little."""
WINDOWS = (
    "front_azimuth_deg",
    "window_reflection",
    "window_diffuse_share",
    "window_circumsolar_share",
    "airing_above_degc",
    "airing_band_k",
    "airing_outdoor_degc",
)
OF_ZONES = ("emitter_kw_per_k", "thermostat_offset_k", "thermostat_band_k", "airing_kw_per_k")
# For the kernels, one record for each kind of home. Its matrices are transposed.
CONSTANTS = np.dtype(
    [(name, float) for name in WINDOWS]
    + [(name, float, ZONES) for name in OF_ZONES]
    + [("ground_degc", float, 12)]
    + [(name, float, (ZONES, NODES)) for name in ("receivers", "sensors")]
)
STEP = np.dtype(
    [
        ("free", float, (NODES + DRIVERS, NODES)),
        ("heated", float, (ZONES, NODES)),
        ("felt", float, (ZONES, ZONES)),
        ("aired", float, (ZONES, NODES)),
    ]
)

WATER_KJ_PER_L_K = 4.18

TANK_INPUTS = (
    "hot_water_l_per_s",
    "tank_setpoint_degc",
    "immersion_setpoint_degc",
    "heat_pump_allowed",
)
TANK_OFFER = ("offered_kw", "offered_up_to_degc")
_LOAD = ("emitters_kw", "opening", "loss_kw")
GIVEN = np.dtype([(name, float) for name in (*_LOAD, *TANK_INPUTS, *TANK_OFFER, "pumped_kw")])
TANK_OUTPUTS = (
    *("space_heat_kw", "hot_water_kw", "hot_water_unmet_kw", "circulator_kw", "pvt_heat_kw"),
    *("recovered_heat_kw", "heat_pump_kw", "heat_pump_heat_kw", "immersion_kw"),
    *("tank_degc", "tank_top_degc"),
)
DONE = np.dtype([(name, float) for name in TANK_OUTPUTS])


def taps_kw(tanks: SimpleNamespace, l_per_s: np.ndarray, outdoors: Outdoors) -> np.ndarray:
    """The heat that the taps want."""
    mains_degc = seasonal(tanks.mains_degc, outdoors.year_rad)
    return l_per_s * WATER_KJ_PER_L_K * np.maximum(tanks.tap_degc - mains_degc, 0)


def inlet_degc(mean_degc: np.ndarray, top_degc: np.ndarray) -> np.ndarray:
    """The water that the heat pump takes in: the bottom, if the profile is a straight line."""
    return 2 * mean_degc - top_degc


def sensed_degc(tanks: SimpleNamespace, mean_degc: np.ndarray, top_degc: np.ndarray) -> np.ndarray:
    """What the heat pump's thermostat feels."""
    return mean_degc + tanks.sensor_top_share * (top_degc - mean_degc)
