"""What the shell of an ordinary home, its reduced model and its heating agree on."""

import numpy as np

ZONES = ("living", "downstairs", "upstairs")
"""On one storey, ``downstairs`` is the kitchen and hall, and ``upstairs`` the bedrooms."""
FLOOR_SHARES = np.array([0.2, 0.3, 0.5])
HOLD = "hold"
START_DEGC = 19.0
SUN_SHARE = 0.7 * 0.6
"""Of the sun on a window, what its frame and the street leave: TABULA's usual factors."""

DWELLING_OUTPUTS = {
    "backup_kw": "the part of heat_pump_kw that its back-up heater takes",
    "cooling_kw": "the part of heat_pump_kw that cools",
    "standby_kw": "the part of heat_pump_kw that it takes while it is idle",
    "heat_removed_kw": "heat that cooling takes from the rooms",
    "electric_heating_kw": "direct electric heaters in the rooms",
    "circulator_kw": "the pump of the heating circuit",
    "fuel_kw": "the boiler's fuel, by its gross value",
    "boiler_heat_kw": "heat from the boiler",
    "pipe_loss_kw": "heat for the rooms that is lost outside them",
    "tank_loss_kw": "heat from the cylinder into the rooms",
    "flow_degc": "the water that leaves for the emitters, while they are heated",
    "emitter_kwh": "heat on its way through the emitters",
    "cycling_starts": "starts within the step, while the load is under the least output",
}
"""What an ordinary home gives beyond ``HOME_OUTPUTS``, each with its meaning."""
LIMIT = "heat_pump_limit_kw"
"""A further input: the most that the heat pump and its back-up heater may take."""
COOLING_OFFSET = "cooling_offset_k"
"""Another, which is added to the cooling set-point."""


def heat_port(zone: str) -> str:
    return f"{zone}_heat_kw"
