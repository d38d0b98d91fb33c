"""Thermostats at the foot of control's bands: a baseline that saves what the bands alone save."""

import numpy as np

from buildings.dwelling.ports import COOLING_OFFSET
from cosim.assets.conditions import Conditions
from cosim.control.base import Commands, Controller, Measurements, Plant


class LowThermostats(Controller):
    """It moves no load in time. A tank whose dead band is not known keeps its own set-point."""

    needs_twins = True
    STATE = ()

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        band_k, cooling_degc = np.full((2, plant.home_count), np.inf)
        for home, twin in enumerate(plant.twins):
            if twin is not None and twin.tank is not None:
                band_k[home] = twin.tank.dead_band_k
        for home, own in enumerate(plant.dwellings):
            if own is not None:
                band_k[home] = own.heating.cylinder_dead_band_k
                cooling_degc[home] = own.heating.cooling_setpoint_degc
        warmer_k = (plant.comfort.max_degc - cooling_degc).clip(0, plant.coast_k)
        self._commands = Commands(
            tank_setpoint_degc=np.minimum(
                plant.control.tank_min_degc + band_k, plant.tank_setpoint_degc
            ),
            zone_offset_k=-plant.coast_k,
            ports={COOLING_OFFSET: warmer_k} if any(plant.dwellings) else {},
        )

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        return self._commands
