"""Forecasts: the only way by which anything of the future reaches a controller.

In every kind, what is set in advance is known: the sun's path, prices once they are published,
the grid's carbon, and the homes' programmed set-points and legionella timers.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cosim.assets.conditions import PROGRAMMES, Conditions, Timeline
from cosim.streams import stream
from hydrogen.cars import expected_demand_kg

# Deviations of the noisy forecast a day ahead, and the time over which errors grow; all assumed.
_OUTDOOR_K = 1.5
_WIND_M_PER_S = 1.2
_IRRADIANCE_SHARE = 0.3
_MEASURED_SHARE = 0.2
_ERROR_HOURS = 6.0
_SMOOTHING_HOURS = 3.0

_WIND_MEMBERS = np.sqrt(1.5) * np.array([-1.0, 0.0, 1.0])  # equally likely, with variance 1
_IRRADIANCES = ("ghi_w_per_m2", "dni_w_per_m2", "dhi_w_per_m2")


class Forecaster:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._study, self._clock = timeline, timeline.study, timeline.clock
        self._drawn = [keys.without_logged for keys in self._study.station_tables.values()]
        self._paths: dict[str, np.ndarray] = {}

    def at(self, step: int, steps: int) -> Conditions:
        """The forecast issued at the start of ``step``, for it and the steps after it."""
        truth = self._timeline.window(step, steps)
        kind = self._study.control.forecast
        if kind == "perfect":
            return truth
        truth = replace(truth, **self._timeline.prices.window(step, steps, as_known=True))
        if kind == "noisy":
            return self._noisy(step, truth)
        return self._persistent(step, truth)

    def _memory(self, steps: int) -> np.ndarray:
        """How much of the last step's departure is left in each of the coming steps."""
        return np.exp(-np.arange(1, steps + 1) * self._clock.step_h / _ERROR_HOURS)

    def _error(self, name: str, step: int, steps: int) -> np.ndarray:
        """An error that grows from nothing to a deviation of ``forecast_error``.

        All issues share one random path, so that they agree as real forecasts do, and each takes
        out what the last measurement shows of it. The path is hourly, like the weather.
        """
        day = self._clock.steps_per_day
        if name not in self._paths:
            hours = np.arange(-day, self._timeline.stop + 1) * self._clock.step_h
            ahead = stream(self._study.seed, f"forecast {name}").standard_normal(int(hours[-1]) + 2)
            back = stream(self._study.seed, f"warm-up forecast {name}").standard_normal(25)
            back[0], kept = ahead[0], np.exp(-1 / _ERROR_HOURS)
            for path in (ahead, back):
                for hour in range(1, len(path)):
                    path[hour] = kept * path[hour - 1] + np.sqrt(1 - kept**2) * path[hour]
            path = np.concatenate([back[:0:-1], ahead])
            self._paths[name] = np.interp(hours, np.arange(-24, len(ahead)), path)
        before, coming = np.split(self._paths[name][day + step : day + step + 1 + steps], [1])
        return self._study.control.forecast_error * (coming - self._memory(steps) * before)

    @cached_property
    def _smoothed(self) -> tuple[list[tuple[str, np.ndarray, np.ndarray]], list[np.ndarray]]:
        """From step 0: measured uses, further loads, logged cars and the feeder's shapes."""
        timeline, half = self._timeline, self._clock.steps_in(_SMOOTHING_HOURS / 2)
        steps = np.arange(timeline.stop)
        first, stop = (steps - half).clip(0), (steps + half + 1).clip(0, timeline.stop)

        def smooth(values: np.ndarray) -> np.ndarray:
            sums = np.cumsum(np.insert(values, 0, 0.0, axis=0), axis=0)
            return ((sums[stop] - sums[first]).T / (stop - first)).T

        uses = [
            (n, of, smooth(values[-timeline.first :])) for n, of, values in timeline.measured_uses
        ]
        truth = timeline.window(0, timeline.stop, homes=False)
        others = truth.loads_kw, timeline.logged_kg, timeline.own_factors[-timeline.first :]
        return uses, [smooth(values) for values in others]

    def _noisy(self, step: int, truth: Conditions) -> Conditions:
        """Weather with errors. Of kettles, baths and cars, only the means."""
        steps, outdoors, timeline = len(truth), truth.outdoors, self._timeline
        sun = np.maximum(1 + _IRRADIANCE_SHARE * self._error("sun", step, steps), 0)
        wind_m_per_s = outdoors.wind_m_per_s + _WIND_M_PER_S * self._error("wind", step, steps)
        outdoors = replace(
            outdoors,
            outdoor_degc=outdoors.outdoor_degc + _OUTDOOR_K * self._error("air", step, steps),
            wind_m_per_s=np.maximum(wind_m_per_s, 0),
            **{name: getattr(outdoors, name) * sun for name in _IRRADIANCES},
        )
        homes = timeline.expected_habits(step, steps) | {n: truth.homes[n] for n in PROGRAMMES}
        blur = np.maximum(1 + _MEASURED_SHARE * self._error("measured", step, steps), 0)[:, None]
        uses, (loads_kw, recorded_kg, own_factors) = self._smoothed
        warm = min(max(-step, 0), steps)  # the steps before the measured series begin
        at = np.arange(step + warm, step + steps)
        for name, of_kind, values in uses:
            homes[name][warm:, of_kind] = values[at, None] * blur[warm:]
        own_change_kva = timeline.own.change_kva(own_factors[at] * blur[warm:])
        edges_s = np.arange(steps + 1) * self._clock.step_s
        asked_kg = np.concatenate([0 * truth.asked_by_station_kg[:warm], recorded_kg[at]]) * blur
        for index, drawn in enumerate(self._drawn):
            asked_kg[:, index] += expected_demand_kg(drawn, self._clock.local(step), edges_s)
        return self._with_generation(
            replace(
                truth,
                outdoors=outdoors,
                homes=homes,
                loads_kw=np.concatenate([truth.loads_kw[:warm], loads_kw[at]]) * blur,
                own_change_kva=np.concatenate([truth.own_change_kva[:warm], own_change_kva]),
            ),
            asked_kg,
            self._study.control.forecast_error,
        )

    def _persistent(self, step: int, truth: Conditions) -> Conditions:
        """The day before, with the weather led over from its last measured value."""
        steps, day = len(truth), self._clock.steps_per_day
        # A warm-up of one day has no day before. It stands for its own, and shows none of the run.
        early = max(self._timeline.first - (step - day - 1), 0)
        past = self._timeline.window(step - day - 1 + early, day + 1)
        same_time = 1 + (np.arange(steps) - early) % day
        memory = self._memory(steps) * (not early)

        def led_over(name: str) -> np.ndarray:
            values = getattr(past.outdoors, name)
            return values[same_time] + (values[-1] - values[0]) * memory

        is_day = truth.outdoors.sun_up > 0
        outdoors = replace(
            truth.outdoors,
            outdoor_degc=led_over("outdoor_degc"),
            wind_m_per_s=np.maximum(led_over("wind_m_per_s"), 0),
            **{name: np.maximum(led_over(name), 0) * is_day for name in _IRRADIANCES},
        )
        homes = {name: values[same_time] for name, values in past.homes.items()}
        return self._with_generation(
            replace(
                truth,
                outdoors=outdoors,
                homes=homes | {name: truth.homes[name] for name in PROGRAMMES},
                loads_kw=past.loads_kw[same_time],
                own_change_kva=past.own_change_kva[same_time],
            ),
            past.asked_by_station_kg[same_time],
            1.0,
        )

    def _with_generation(
        self, forecast: Conditions, asked_kg: np.ndarray, error: float
    ) -> Conditions:
        """Generation from the forecast weather, with the range that its wind error allows."""
        timeline, outdoors = self._timeline, forecast.outdoors
        wind_kw, pv_kw = timeline.wind_kw(outdoors.wind_m_per_s), timeline.pv_kw(outdoors)
        spread = error * _WIND_M_PER_S * np.sqrt(1 - self._memory(len(forecast)) ** 2)
        speeds = forecast.outdoors.wind_m_per_s[:, None] + spread[:, None] * _WIND_MEMBERS
        return replace(
            forecast,
            wind_kw=wind_kw.sum(axis=1),
            wind_range_kw=timeline.wind_kw(np.maximum(speeds, 0)).sum(axis=2),
            pv_kw=pv_kw.sum(axis=1),
            hydrogen_asked_kg=asked_kg.sum(axis=1),
        ).split(wind_kw + pv_kw, asked_kg)
