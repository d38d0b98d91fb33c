"""What the model gives: a street left to its thermostats, and a heat pump on a test."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from buildings import Dwelling, DwellingFleet, Heating, Outdoors
from buildings.dwelling.fleet import Home
from buildings.dwelling.parameters import FLOWS_DEGC, POINTS_DEGC
from cosim.assets.homes import Homes
from cosim.clock import Progress
from cosim.signals import Command, of_kind
from cosim.simulation.memory import check_fits
from cosim.simulation.setup import Setup, prepare
from cosim.study.load import load_community

STUDY = "street-week"
_ALONE = {"homes.ev.share": 0, "station.enabled": False, "control.kind": "none"}
_SUMS = {
    "heat_kw": ("heat_pump_heat_kw", "immersion_kw"),
    "space_kw": ("space_heat_kw", "pipe_loss_kw"),
    "heat_pump_kw": ("heat_pump_kw",),
    "backup_kw": ("backup_kw",),
    "household_kw": ("appliances_kw", "lighting_kw"),
}


@dataclass(frozen=True)
class Street:
    """``kw`` has each of ``_SUMS`` by (day, half-hour, home), and ``outdoor_degc`` days' means."""

    setup: Setup
    kw: Mapping[str, np.ndarray]
    outdoor_degc: np.ndarray

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.setup.clock.start, periods=len(self.outdoor_degc))

    @property
    def effective_degc(self) -> np.ndarray:
        """Half of the day's mean, and half of the effective temperature of the day before."""
        return pd.Series(self.outdoor_degc).ewm(alpha=0.5, adjust=False).mean().to_numpy()

    def mean_kw(self, name: str) -> np.ndarray:
        """Of the mean home, by (day, half-hour)."""
        return self.kw[name].mean(axis=2)

    def daily_kwh(self, name: str) -> np.ndarray:
        return 24 * self.mean_kw(name).mean(axis=1)


def run_street(
    keys: Mapping[str, Any], progress: Progress | None = None, stage: str = ""
) -> Street:
    """The homes of ``street-week`` with these study keys, stepped as a study steps them.

    Nothing on the feeder acts on a home that has no controller, so no power flow is solved.
    """
    setup = prepare(load_community(STUDY, _ALONE | dict(keys)))
    check_fits(setup)
    clock, count = setup.clock, len(setup.homes)
    per_half_hour = 1800 // clock.step_s
    kw = {name: np.zeros((clock.steps // per_half_hour, count)) for name in _SUMS}
    with closing(Homes("homes", setup.study.homes, setup.context, setup.homes)) as homes:
        homes.fit(progress or (lambda *_: None))
        homes.warm_up()
        unset = {c.name: c.default for c in of_kind(Command, homes.signals)} | {"waste_heat_kw": 0}
        for step in range(clock.steps):
            done = homes.step(step, unset)["record"]
            ports = {**done.inputs, **done.outputs}
            for name, parts in _SUMS.items():
                kw[name][step // per_half_hour] += sum(ports[p] for p in parts) / per_half_hour
            if progress:
                progress(stage, step + 1, clock.steps)
    outdoor_degc = setup.timeline.window(0, clock.steps, homes=False).outdoors.outdoor_degc
    by_day = {name: values.reshape(-1, 48, count) for name, values in kw.items()}
    return Street(setup, by_day, outdoor_degc.reshape(-1, clock.steps_per_day).mean(axis=1))


_ROOM_DEGC, _RATED_KW, _STEP_S, _STEPS = 20.0, 8.0, 900, 96


def tested_heat_pump(heating: Heating) -> pd.DataFrame:
    """The ``cop``, ``flow_degc`` and ``load`` of a running plant at each point of EN 14825.

    It heats an empty house for a day of steady, dark weather, and the last step is metered. The
    house takes the standard's share of the rating, ``(16 - T) / 26``, so the plant cycles where
    that is under its least output. Its weather curve is set to pass through the standard's flow.
    """
    rows = []
    given = dict.fromkeys(("zone_setpoint_degc", "other_setpoint_degc"), _ROOM_DEGC)
    given |= dict.fromkeys(("tank_setpoint_degc", "immersion_setpoint_degc"), 10.0)
    rig = {"rated_kw": _RATED_KW, "emitter_kw": 3 * _RATED_KW, "design_outdoor_degc": -10.0}
    rig |= {"room_influence_k_per_k": 0.0, "pipe_loss_share": 0.0, "backup_kw": 0.0}
    for point, outdoor_degc in enumerate(POINTS_DEGC):
        load_w = 1000 * _RATED_KW * (16 - outdoor_degc) / 26
        house = Dwelling(heat_loss_w_per_k=load_w / (_ROOM_DEGC - outdoor_degc))
        # The curve's rise above the room is proportional to that of its design flow.
        probe = Home(house, heating.model_copy(update=rig | {"design_flow_degc": _ROOM_DEGC + 1}))
        curve_degc = DwellingFleet([probe], _STEP_S).plants.flow_degc(
            outdoor_degc, np.array([_ROOM_DEGC]), 0
        )
        rises_k = [
            (f[point] - _ROOM_DEGC) / (curve_degc[0] - _ROOM_DEGC) for f in FLOWS_DEGC.values()
        ]
        curves = [rig | {"design_flow_degc": _ROOM_DEGC + rise_k} for rise_k in rises_k]
        fleet = DwellingFleet([Home(house, heating.model_copy(update=c)) for c in curves], _STEP_S)
        steady_degc = np.full(_STEPS, outdoor_degc)
        day = Outdoors.from_weather(
            datetime(2017, 1, 1), _STEP_S, 52, 0, 0, steady_degc, 4, 0, 0, 0
        )
        fleet.warm_up(day, _ROOM_DEGC)
        *_, last = (fleet.step(given, day[step]) for step in range(_STEPS))
        rows += [
            (application_degc, outdoor_degc, heat_kw / p_kw, flow_degc, heat_kw / _RATED_KW)
            for application_degc, heat_kw, p_kw, flow_degc in zip(
                FLOWS_DEGC,
                *(last[name] for name in ("heat_pump_heat_kw", "heat_pump_kw", "flow_degc")),
                strict=True,
            )
        ]
    return pd.DataFrame(
        rows, columns=["application_degc", "outdoor_degc", "cop", "flow_degc", "load"]
    )
