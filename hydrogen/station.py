"""The refuelling station in time: electrolyser, buffer, compressor, store and cars.

Flows are constant within a sub-step. A sub-step lasts 60 s at most and ends early when a car
arrives or a vessel reaches a limit, so that no limit is overshot and no power is paid for twice.
"""

import copy
import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from hydrogen import gas
from hydrogen.cars import Arrivals
from hydrogen.compressor import flow_kg_per_s
from hydrogen.parameters import StationParameters
from hydrogen.ratings import Ratings

CompressorMode = Literal["latch", "run", "hold"]
"""What the compressor is told to do; `Station.step` explains each."""

_MODES = get_args(CompressorMode)
_SUB_STEP_S = 60.0
_STATE = ("_buffer_kg", "_store_kg", "_compressing", "_electrolysing", "_time_s", "_next_car")


@dataclass(frozen=True)
class StationState:
    """The station at one instant.

    Attributes
    ----------
    buffer_kg, store_kg : whole contents, with the gas below the floor.
    buffer_bar, store_bar : absolute pressures.
    compressor_running, electrolyser_running : whether each is on.
    stacks_running, stacks_starting, stacks_standby : of a commercial station. The first includes
        the second.
    ageing_v : the mean rise of its cells' voltage.
    p_kw : in a study, the mean power of the step before.
    """

    buffer_kg: float
    store_kg: float
    buffer_bar: float
    store_bar: float
    compressor_running: bool
    electrolyser_running: bool
    stacks_running: int = 0
    stacks_starting: int = 0
    stacks_standby: int = 0
    ageing_v: float = 0.0
    p_kw: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class StationStep:
    """One step of a station.

    Attributes
    ----------
    electrolyser_kw, compressor_kw : mean AC powers.
    stack_kw : the electrolyser's mean DC power.
    peak_kw : the highest AC draw of the whole station at any instant.
    produced_kg, dispensed_kg, unserved_kg : hydrogen made, given to cars, and refused to them.
    buffer_kg, store_kg, stored_kg : the contents at the end of the step, and their sum.
    buffer_bar, store_bar : absolute pressures at the end of the step.
    cars_served, cars_turned_away, electrolyser_starts : counts within the step.
    """

    electrolyser_kw: float
    stack_kw: float
    compressor_kw: float
    peak_kw: float
    produced_kg: float
    dispensed_kg: float
    unserved_kg: float
    stored_kg: float
    buffer_kg: float
    store_kg: float
    buffer_bar: float
    store_bar: float
    cars_served: int
    cars_turned_away: int
    electrolyser_starts: int


@dataclass
class _Totals:
    electrolyser_kj: float = 0.0
    compressor_kj: float = 0.0
    peak_kw: float = 0.0
    produced_kg: float = 0.0
    dispensed_kg: float = 0.0
    unserved_kg: float = 0.0
    cars_served: int = 0
    cars_turned_away: int = 0
    electrolyser_starts: int = 0


@dataclass(frozen=True)
class _Command:
    """A step's orders. The electrolyser's AC kW and kg/s depend on whether the compressor runs."""

    mode: CompressorMode
    alone: tuple[float, float]
    with_compressor: tuple[float, float]


class Station:
    """A station whose clock starts at 0 s, the origin of the arrival times.

    Parameters
    ----------
    parameters : of the machines and vessels.
    arrivals : the cars that will come.
    buffer_kg, store_kg : replace the starting fill of the parameters, so that a model can be
        started from measurements.
    compressor_running : whether the compressor is on at the start.
    """

    def __init__(
        self,
        parameters: StationParameters,
        arrivals: Arrivals,
        *,
        buffer_kg: float | None = None,
        store_kg: float | None = None,
        compressor_running: bool = False,
    ) -> None:
        if parameters.model != "published":
            raise ValueError("parameters.model is 'commercial'; use CommercialStation for that")
        self.parameters = parameters
        self.ratings = ratings = Ratings(parameters)
        self._buffer_kg = _starting_kg(
            "buffer_kg",
            buffer_kg,
            parameters.buffer.initial_fill,
            ratings.buffer_min_kg,
            ratings.buffer_max_kg,
        )
        self._store_kg = _starting_kg(
            "store_kg",
            store_kg,
            parameters.store.initial_fill,
            ratings.store_min_kg,
            ratings.store_max_kg,
        )
        self._compressing = compressor_running
        self._electrolysing = False
        self._restart_clock(arrivals)

    @property
    def state(self) -> StationState:
        """The station now."""
        return StationState(
            self._buffer_kg,
            self._store_kg,
            *self._pressures_bar(self._buffer_kg, self._store_kg),
            self._compressing,
            self._electrolysing,
        )

    def snapshot(self) -> dict[str, float]:
        """All that changes from step to step, as plain numbers."""
        return {name: getattr(self, name) for name in _STATE}

    def restore(self, snapshot: dict[str, float]) -> None:
        """Go on from the ``snapshot`` of a station with the same parameters and arrivals."""
        vars(self).update({name: snapshot[name] for name in _STATE})

    def copy(self, arrivals: Arrivals | None = None) -> "Station":
        """An independent station in the same state.

        It meets the same cars, unless it is given ``arrivals``, whose times count from now.
        """
        twin = copy.copy(self)
        if arrivals is not None:
            twin._restart_clock(arrivals)
        return twin

    def step(
        self,
        duration_s: float,
        green_kw: float,
        *,
        import_kw: float = 0.0,
        limit_kw: float = math.inf,
        compressor: CompressorMode = "latch",
    ) -> StationStep:
        """Advance by ``duration_s``.

        Parameters
        ----------
        green_kw
            Green power left after the homes; may be negative. The compressor has first call on
            it, and takes what it lacks from the grid.
        import_kw
            Grid power that the electrolyser may take on top of the green power.
        limit_kw
            Cap on the AC draw of electrolyser and compressor together, at every instant. Below
            the compressor's rating it stops the compressor, as ``"hold"`` does.
        compressor
            ``"latch"`` starts it on a full buffer and runs it until the buffer is at its floor or
            the store is full. ``"run"`` moves whatever gas there is room for, but acts as the latch
            while there is too little power for both machines. ``"hold"`` stops it.
        """
        check_step(duration_s, green_kw, import_kw, limit_kw, compressor)
        compressor_kw = self.ratings.compressor_kw

        def electrolyser(beside_kw: float) -> tuple[float, float]:
            offered_kw = min(max(green_kw - beside_kw, 0.0) + import_kw, limit_kw - beside_kw)
            taken_kw = self.ratings.taken_kw(offered_kw)
            return taken_kw, float(self.ratings.hydrogen_kg_per_h(taken_kw)) / 3600

        alone, with_compressor = electrolyser(0.0), electrolyser(compressor_kw)
        if compressor == "run" and alone[0] and not with_compressor[0]:
            compressor = "latch"  # else every stroke, once a minute, would stop the electrolyser
        command = _Command(
            mode=compressor if limit_kw >= compressor_kw else "hold",
            alone=alone,
            with_compressor=with_compressor,
        )
        totals = _Totals()
        start_s = self._time_s
        count = math.ceil(duration_s / _SUB_STEP_S)
        for done in range(1, count + 1):
            self._advance_to(start_s + duration_s * done / count, command, totals)

        buffer_bar, store_bar = self._pressures_bar(self._buffer_kg, self._store_kg)
        electrolyser_kw = totals.electrolyser_kj / duration_s
        return StationStep(
            electrolyser_kw=electrolyser_kw,
            stack_kw=electrolyser_kw * self.parameters.electrolyser.rectifier_efficiency,
            compressor_kw=totals.compressor_kj / duration_s,
            peak_kw=totals.peak_kw,
            produced_kg=totals.produced_kg,
            dispensed_kg=totals.dispensed_kg,
            unserved_kg=totals.unserved_kg,
            stored_kg=self._buffer_kg + self._store_kg,
            buffer_kg=self._buffer_kg,
            store_kg=self._store_kg,
            buffer_bar=buffer_bar,
            store_bar=store_bar,
            cars_served=totals.cars_served,
            cars_turned_away=totals.cars_turned_away,
            electrolyser_starts=totals.electrolyser_starts,
        )

    def _restart_clock(self, arrivals: Arrivals) -> None:
        self._time_s = 0.0
        self._arrival_s = (*arrivals.times_s.tolist(), math.inf)
        self._asked_kg = tuple(arrivals.asked_kg.tolist())
        self._next_car = 0

    def _advance_to(self, end_s: float, command: _Command, totals: _Totals) -> None:
        """Cover up to a minute, from event to event."""
        ratings = self.ratings
        # A compressor that has drained the buffer waits for the next minute. Without the wait,
        # "run" would restart it for every molecule that the electrolyser makes.
        drained = False
        while self._time_s < end_s:
            self._serve_cars(totals)
            drained = drained or self._buffer_kg <= ratings.buffer_min_kg
            buffer_full = self._buffer_kg >= ratings.buffer_max_kg
            wanted = self._compressing or buffer_full or (command.mode == "run" and not drained)
            self._compressing = (
                wanted
                and command.mode != "hold"
                and self._buffer_kg > ratings.buffer_min_kg
                and self._store_kg < ratings.store_max_kg
            )
            self._flow(min(end_s, self._arrival_s[self._next_car]), command, totals)

    def _serve_cars(self, totals: _Totals) -> None:
        """A car gets its whole fill at once, or leaves with nothing."""
        while self._arrival_s[self._next_car] <= self._time_s:
            asked_kg = self._asked_kg[self._next_car]
            self._next_car += 1
            if self._store_kg - asked_kg >= self.ratings.store_min_kg:
                self._store_kg -= asked_kg
                totals.dispensed_kg += asked_kg
                totals.cars_served += 1
            else:
                totals.unserved_kg += asked_kg
                totals.cars_turned_away += 1

    def _flow(self, until_s: float, command: _Command, totals: _Totals) -> None:
        """Let the gas flow until the given time, or until a vessel reaches a limit."""
        ratings = self.ratings
        left_s = until_s - self._time_s
        if self._compressing:
            compressor_kw = ratings.compressor_kw
            electrolyser_kw, made_kg_per_s = command.with_compressor
            moved_kg_per_s = self._compressor_kg_per_s(made_kg_per_s, left_s)
        else:
            compressor_kw = moved_kg_per_s = 0.0
            electrolyser_kw, made_kg_per_s = command.alone
        if self._buffer_kg >= ratings.buffer_max_kg and made_kg_per_s > moved_kg_per_s:
            # A full buffer takes only what leaves it: turn down, or off if that is too little.
            electrolyser_kw = ratings.electrolyser_kw(moved_kg_per_s * 3600) if compressor_kw else 0
            made_kg_per_s = moved_kg_per_s if electrolyser_kw else 0.0

        net_kg_per_s = made_kg_per_s - moved_kg_per_s
        buffer_end_kg = ratings.buffer_max_kg if net_kg_per_s > 0 else ratings.buffer_min_kg
        buffer_s = _time_to_s(buffer_end_kg - self._buffer_kg, net_kg_per_s)
        store_s = _time_to_s(ratings.store_max_kg - self._store_kg, moved_kg_per_s)
        span_s = min(left_s, buffer_s, store_s)

        # Whichever ends the span lands exactly on its limit, where the comparisons look for it.
        self._time_s = until_s if span_s == left_s else self._time_s + span_s
        self._buffer_kg += net_kg_per_s * span_s
        self._store_kg += moved_kg_per_s * span_s
        if span_s == buffer_s:
            self._buffer_kg = buffer_end_kg
        if span_s == store_s:
            self._store_kg = ratings.store_max_kg

        totals.electrolyser_kj += electrolyser_kw * span_s
        totals.compressor_kj += compressor_kw * span_s
        totals.peak_kw = max(totals.peak_kw, electrolyser_kw + compressor_kw)
        totals.produced_kg += made_kg_per_s * span_s
        if electrolyser_kw and not self._electrolysing:
            totals.electrolyser_starts += 1
        self._electrolysing = electrolyser_kw > 0

    def _compressor_kg_per_s(self, made_kg_per_s: float, left_s: float) -> float:
        """The flow halfway through the sub-step. That at its start would be 2 % too high."""
        ratings, compressor = self.ratings, self.parameters.compressor
        first = flow_kg_per_s(*self._pressures_bar(self._buffer_kg, self._store_kg), compressor)
        buffer_end_kg = self._buffer_kg + (made_kg_per_s - first) * left_s
        buffer_end_kg = min(max(buffer_end_kg, ratings.buffer_min_kg), ratings.buffer_max_kg)
        most_kg = self._buffer_kg - buffer_end_kg + made_kg_per_s * left_s
        store_end_kg = min(self._store_kg + min(first * left_s, most_kg), ratings.store_max_kg)
        halfway_kg = (self._buffer_kg + buffer_end_kg) / 2, (self._store_kg + store_end_kg) / 2
        return flow_kg_per_s(*self._pressures_bar(*halfway_kg), compressor)

    def _pressures_bar(self, buffer_kg: float, store_kg: float) -> tuple[float, float]:
        buffer, store = self.parameters.buffer, self.parameters.store
        model = self.parameters.gas_model
        return (
            gas.pressure_bar(buffer_kg, buffer.volume_m3, buffer.temperature_k, model),
            gas.pressure_bar(store_kg, store.volume_m3, store.temperature_k, model),
        )


def _time_to_s(gap_kg: float, flow_kg_per_s: float) -> float:
    return gap_kg / flow_kg_per_s if flow_kg_per_s else math.inf


def _starting_kg(
    name: str, given_kg: float | None, fill: float, min_kg: float, max_kg: float
) -> float:
    if given_kg is None:
        return (1 - fill) * min_kg + fill * max_kg
    if not min_kg * (1 - 1e-9) <= given_kg <= max_kg * (1 + 1e-9):
        raise ValueError(f"{name} is {given_kg}; expected {min_kg:.6g} to {max_kg:.6g}")
    return min(max(float(given_kg), min_kg), max_kg)


def check_step(
    duration_s: float, green_kw: float, import_kw: float, limit_kw: float, compressor: str
) -> None:
    if not 0 < duration_s < math.inf:
        raise ValueError(f"duration_s is {duration_s}; expected a finite number above 0")
    if math.isnan(green_kw):
        raise ValueError("green_kw is nan; expected a number")
    for name, value in (("import_kw", import_kw), ("limit_kw", limit_kw)):
        if not value >= 0:
            raise ValueError(f"{name} is {value}; expected 0 or more")
    if compressor not in _MODES:
        raise ValueError(f"compressor is {compressor!r}; expected one of {', '.join(_MODES)}")
