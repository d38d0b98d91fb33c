"""All that a plan may move in the homes, and the numbers that a forecast gives it."""

from collections.abc import Container
from typing import Any

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.optimal.dwellings import Cooling, Cylinders, Fabrics
from cosim.control.optimal.flexibility import Flexibility, PlanBasis
from cosim.control.optimal.tanks import Tanks
from cosim.registry import FLEXIBILITIES


class PlannedHomes:
    """With ``only``, cooling and the devices that are not among it are foreseen but not planned."""

    def __init__(self, basis: PlanBasis, only: Container[str] | None = None) -> None:
        self.basis, plant = basis, basis.plant
        self.tanks = Tanks.of("tanks", basis)
        self.devices: list[Flexibility] = [
            kind.of(name, basis)
            for name, kind in FLEXIBILITIES.all(plant.plugins).items()
            if name in plant.devices and plant.devices[name].owners.any()
            if only is None or name in only
        ]
        self.stores: list[Tanks] = [self.tanks]
        self.heating: list[Flexibility] = [self.tanks]
        self.cooling: Cooling | None = None
        if basis.predictor.is_ordinary.any():
            self.fabrics = Fabrics.of("fabric", basis)
            self.cylinders = Cylinders.of("cylinders", basis)
            self.stores += [self.cylinders]
            self.heating += [self.fabrics, self.cylinders]
            if only is None and (cooling := Cooling.of("cooling", basis)).is_planned.any():
                self.cooling = cooling
                self.heating += [cooling]

    def outlook(self, forecast: Conditions) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
        """The numbers of each part; and by (step, home), the power that is not planned, and PV."""
        predictor, inputs = self.basis.predictor, dict[str, Any]()
        inputs[self.tanks.name], fixed_kw, pv_kw = self.tanks.outlook(forecast)
        if (is_ordinary := predictor.is_ordinary).any():
            own = self.fabrics.left_alone(forecast)
            rooms_kw = own.other_kw + own.heat_pump_kw * ~self.fabrics.is_planned
            rooms_kw = np.repeat(rooms_kw, self.basis.sizes, axis=0)
            if self.cooling:
                inputs[self.cooling.name] = self.cooling.numbers(own)
                own = own._replace(heat_pump_kw=own.heat_pump_kw - own.cooling_kw)
            inputs[self.fabrics.name] = self.fabrics.numbers(own)
            inputs[self.cylinders.name], other_kw, own_pv_kw = self.cylinders.outlook(forecast)
            fixed_kw = np.where(is_ordinary, rooms_kw + other_kw, fixed_kw)
            pv_kw = np.where(is_ordinary, own_pv_kw, pv_kw)
        for device in self.devices:
            inputs[device.name] = device.inputs(forecast)
            fixed_kw = fixed_kw + device.unplanned_kw(forecast)
        return inputs, fixed_kw + predictor.other_devices_kw(but=inputs), pv_kw
