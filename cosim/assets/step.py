"""What the homes did in one step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from cosim.assets.conditions import Conditions

INVERTER_COLUMNS = ("inverter_kvar", "inverter_tripped")
RUNNING_KW = 0.05
"""A heat pump whose ``working_kw`` is more than this is running."""


def or_zero(values: np.ndarray | float) -> np.ndarray:
    """With 0 for NaN. ``np.nan_to_num`` takes five times as long."""
    return np.where(np.isnan(values), 0.0, values)


def working_kw(outputs: Mapping[str, np.ndarray]) -> np.ndarray:
    """What heat pumps take besides the standby of those that report one."""
    return outputs["heat_pump_kw"] - or_zero(outputs.get("standby_kw", 0.0))


@dataclass(frozen=True)
class HomesStep:
    """One step of all homes. An array has one element a home, NaN where it has no such port."""

    inputs: Mapping[str, np.ndarray]
    outputs: Mapping[str, np.ndarray]
    conditions: Conditions
    device_powers: Sequence[str] = ("ev_kw", "battery_kw")
    """Those of the devices that take a command."""

    def after_inverters(self, done: np.ndarray | None) -> HomesStep:
        """As metered, with each home's curtailed kW, absorbed kvar and trip from the power flow."""
        if done is None:
            return self
        outputs, (cut_kw, kvar, tripped) = self.outputs, done
        added = {"p_kw": cut_kw, "pv_kw": -cut_kw, "pv_curtailed_kw": cut_kw, "q_kvar": kvar}
        changed = {name: outputs[name] + values for name, values in added.items()}
        own = dict(zip(INVERTER_COLUMNS, (kvar, tripped), strict=True))
        return replace(self, outputs={**outputs, **changed, **own})

    @property
    def given_back_kw(self) -> float:
        """What those devices discharge. It may have come from the grid, so it is not green."""
        return -float(sum(np.fmin(self.outputs[name], 0).sum() for name in self.device_powers))

    @property
    def deferrable_kw(self) -> np.ndarray:
        """What control could have put off in each home: the heat pump and those devices."""
        names = ("heat_pump_kw", *self.device_powers)
        return sum(np.fmax(self.outputs[name], 0) for name in names)  # type: ignore[return-value]
