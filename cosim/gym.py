"""A study as a Gymnasium environment. It needs the extra: ``pip install '.[gym]'``."""

import queue
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

import gymnasium
import numpy as np

from buildings.scratch import scratch_folder
from cosim.assets.conditions import Conditions
from cosim.control.base import Commands, Controller, Measurements, Plant
from cosim.errors import SimulationError
from cosim.results.result import Result
from cosim.runner import run
from cosim.study.load import load_community
from cosim.study.schema import Study

Reward = Callable[[Measurements, Study], float]
Observation = dict[str, np.ndarray]

_HOME_RANGES = {
    "zone_degc": (-50, 70),
    "tank_degc": (0, 100),
    "p_kw": (-1e3, 1e3),
    "heat_pump_kw": (0, 1e3),
    "vm_pu": (0, 2),
}
_COMMON_RANGES = {
    "hour": (0, 24),
    "outdoor_degc": (-70, 70),
    "green_kw": (0, 1e7),
}
_STATION_RANGES = {"store_bar": (0, 1000)}


def default_reward(measured: Measurements, study: Study) -> float:
    """Minus the hours of the step times: under-voltage in hundredths of a pu, plus the mean home's
    kelvins of cold, kW of unmet hot water and tenths of a kW of heat pump.

    A power flow that fails counts as a voltage of 0.5 pu.
    """
    under_pu = max(study.network.min_voltage_pu - np.nan_to_num(measured.min_vm_pu, nan=0.5), 0)
    homes = measured.homes
    cold_k = np.nan_to_num(study.comfort.min_degc - homes["zone_degc"]).clip(0)
    cost = cold_k + np.nansum([homes["hot_water_unmet_kw"], homes["heat_pump_kw"] / 10], axis=0)
    return -float(100 * under_pu + cost.mean()) * study.time.step_minutes / 60


class _Stopped(BaseException):
    """Ends an episode that was reset or closed before its last step."""


class GymAgent(Controller):
    """Hands each step's measurements to the environment, and waits for its commands."""

    def __init__(self, asked: queue.Queue[Any], told: queue.Queue[Any], plant: Plant) -> None:
        super().__init__(plant)
        self._asked, self._told = asked, told

    def decide(self, measured: Measurements, forecast: Conditions | None) -> Commands:
        self._asked.put(measured)
        if (commands := self._told.get()) is None:
            raise _Stopped
        return commands

    def finish(self, measured: Measurements) -> None:
        self._asked.put(measured)


class CommunityEnv(gymnasium.Env[Observation, np.ndarray]):
    """One episode is one run of the study, on the same simulators as ``cosim.run``.

    An action has one bit a home: 1 allows its heat pump and 0 blocks it. ``step`` also takes
    ``Commands``, for all else. An observation is the step before, with 0 for what is not measured;
    ``store_bar`` has a value for each station, and ``measurements`` has all of it. After the last
    step ``result`` holds the run, until the next reset. ``reset(options={"out": folder})`` keeps it
    for good.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        study: Study | str | Path,
        overrides: Mapping[str, Any] | None = None,
        reward: Reward = default_reward,
    ) -> None:
        self.study = load_community(study, overrides)
        self._reward, count = reward, self.study.homes.count
        stations = max(1, len(self.study.station_tables))
        self.action_space = gymnasium.spaces.MultiBinary(count)
        boxes: dict[str, gymnasium.Space[Any]] = {
            name: gymnasium.spaces.Box(low, high, (size,), np.float32)
            for ranges, size in (
                (_HOME_RANGES, count),
                (_COMMON_RANGES, 1),
                (_STATION_RANGES, stations),
            )
            for name, (low, high) in ranges.items()
        }
        self.observation_space = cast(gymnasium.Space[Observation], gymnasium.spaces.Dict(boxes))
        self.measurements: Measurements | None = None
        self.result: Result | None = None
        self._thread: threading.Thread | None = None
        self._scratch = ExitStack()
        self._was_reset = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """With no seed the first episode has the study's own, and later ones follow from that."""
        if seed is None and not self._was_reset:
            seed = self.study.seed
        super().reset(seed=seed)
        self._was_reset = True
        self.close()
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        out = (options or {}).get("out")
        keeps_report = out is not None and self.study.run.report
        study = load_community(self.study, {"seed": seed, "run.report": keeps_report})
        folder = out or self._scratch.enter_context(scratch_folder("episode"))
        asked, told = queue.Queue[Any](), queue.Queue[Any]()
        self._asked, self._told = asked, told

        def work() -> None:
            try:
                asked.put(run(study, folder, controller=partial(GymAgent, asked, told)))
            except BaseException as error:
                asked.put(error)

        self._thread = threading.Thread(target=work, name="cosim-episode", daemon=True)
        self._thread.start()
        self.measurements = self._next()
        return self._observation(self.measurements), {"seed": seed}

    def step(
        self, action: np.ndarray | Commands
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Apply ``action`` for one step. The last step is truncated, with ``info["summary"]``."""
        if self._thread is None:
            raise SimulationError("No episode is under way: call reset() first")
        self._told.put(action if isinstance(action, Commands) else Commands(np.array(action)))
        measured = self.measurements = self._next()
        info = {}
        if is_over := measured.step == self.study.time.steps:
            self.result, self._thread = self._next(), None
            info = {"summary": self.result.summary}
        return self._observation(measured), self._reward(measured, self.study), False, is_over, info

    def close(self) -> None:
        """Stop any episode under way, and remove its result unless it was given a folder."""
        if self._thread is not None:
            self._told.put(None)
            self._thread.join()
        self._scratch.close()
        self._thread = self.result = None

    def _next(self) -> Any:
        answer = self._asked.get()
        if isinstance(answer, BaseException):
            self._thread = None
            raise answer
        return answer

    def _observation(self, measured: Measurements) -> Observation:
        conditions = measured.conditions
        values = {
            **measured.homes,
            "vm_pu": measured.home_vm_pu,
            "hour": [measured.time.hour + measured.time.minute / 60],
            "outdoor_degc": conditions.outdoors.outdoor_degc,
            "green_kw": conditions.wind_kw + conditions.pv_kw,
            "store_bar": [station.store_bar for station in measured.stations] or [0.0],
        }
        return {
            name: np.nan_to_num(np.asarray(values[name], np.float32)).clip(*limits)
            for name, limits in (_HOME_RANGES | _COMMON_RANGES | _STATION_RANGES).items()
        }
