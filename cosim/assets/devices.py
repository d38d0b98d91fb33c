"""Devices that sit beside a home's building, as arrays over all homes."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel

from cosim.assets.conditions import Conditions
from cosim.clock import Clock
from cosim.section import Section
from cosim.signals import Command, Output, Signal
from cosim.state import Stateful


class HomeDevice(Stateful):
    """A device behind the meter, such as a battery, which steps for all homes at once.

    Its outputs are arrays over all homes. Those of homes that are not ``owners`` are dropped.
    """

    Settings: ClassVar[type[BaseModel]] = Section
    signals: ClassVar[tuple[Signal, ...]]
    power: ClassVar[str]
    """The output that goes on the home's meter, in kW."""
    owed: ClassVar[str | None] = None
    """An output with the electricity that it has put off, in kWh, for the settled figures."""

    def __init__(self, settings: Any, owners: np.ndarray, clock: Clock) -> None:
        self.settings, self.owners, self.clock = settings, owners, clock

    def step(
        self, step: int, commands: Mapping[str, np.ndarray], conditions: Conditions, home_kw: Any
    ) -> Mapping[str, np.ndarray]:
        """Its outputs. ``home_kw`` is the net power of the house and of the devices before it."""
        raise NotImplementedError


class Car(HomeDevice):
    signals = (
        Command("ev_kw", "kW", "The most that the charger takes; unset, all it can", "home", low=0),
        Command(
            "ev_fills",
            "",
            "1 lets it take more if it must, to fill the car",
            "home",
            0.0,
            choices=(0, 1),
        ),
        Output("ev_kw", "kW", "Taken by the charger", "home"),
        Output("ev_need_kwh", "kWh", "Still needed by the car", "home", is_state=True),
        Output("ev_unmet_kwh", "kWh", "What a car that left went without", "home"),
    )
    power = "ev_kw"
    STATE = ("_need_kwh",)
    _need_kwh: np.ndarray | float = 0.0

    def step(
        self, step: int, commands: Mapping[str, np.ndarray], conditions: Conditions, home_kw: Any
    ) -> Mapping[str, np.ndarray]:
        room_kw = commands["import_limit_kw"] - home_kw
        need_kwh = self._need_kwh + conditions.homes["ev_arrival_kwh"][0]
        left_h, step_h = conditions.homes["ev_hours_left"][0], self.clock.step_h
        must_kw = self.settings.must_kw(need_kwh, left_h, step_h) * commands["ev_fills"]
        asked_kw = np.fmin(np.maximum(commands["ev_kw"], must_kw), room_kw)
        p_kw, need_kwh, unmet_kwh = self.settings.step(need_kwh, left_h, asked_kw, step_h)
        self._need_kwh = need_kwh
        return {"ev_kw": p_kw, "ev_need_kwh": need_kwh, "ev_unmet_kwh": unmet_kwh}


class HomeBattery(HomeDevice):
    signals = (
        Command("battery_kw", "kW", "Charging; unset, it follows the home's meter", "home"),
        Output("battery_kw", "kW", "AC power of the battery, charging positive", "home"),
        Output("battery_kwh", "kWh", "In the battery", "home", is_state=True),
    )
    power = "battery_kw"
    STATE = ("_stored_kwh",)

    def __init__(self, settings: Any, owners: np.ndarray, clock: Clock) -> None:
        super().__init__(settings, owners, clock)
        self._stored_kwh = owners * settings.capacity_kwh / 2

    def step(
        self, step: int, commands: Mapping[str, np.ndarray], conditions: Conditions, home_kw: Any
    ) -> Mapping[str, np.ndarray]:
        asked_kw = np.where(np.isnan(commands["battery_kw"]), -home_kw, commands["battery_kw"])
        least_kw, most_kw = -commands["export_limit_kw"], commands["import_limit_kw"]
        asked_kw = np.clip(asked_kw, least_kw - home_kw, most_kw - home_kw)
        p_kw, self._stored_kwh = self.settings.step(
            self._stored_kwh, np.where(self.owners, asked_kw, 0), self.clock.step_h
        )
        return {"battery_kw": p_kw, "battery_kwh": self._stored_kwh}
