"""A commercial station in time: stacks, compressor, banks, booster, dispensers and trailers.

All rates are set at an event and hold until the next. An event is a change of the orders, a vehicle
or trailer that comes or goes, a bank or stack that reaches a limit, or the end of the longest time
for which rates are held. The end of a step is none, so its length changes nothing.
"""

import copy
import math
from dataclasses import astuple, dataclass
from typing import Any

from hydrogen.cars import Arrivals
from hydrogen.commercial.cascade import Banks, compression_kj_per_kg
from hydrogen.commercial.forecourt import Forecourt, Service
from hydrogen.commercial.stacks import STANDBY, STARTING, Account, Stacks
from hydrogen.commercial.trailers import Yard
from hydrogen.parameters import StationParameters
from hydrogen.ratings import Ratings
from hydrogen.station import CompressorMode, StationState, StationStep, check_step

_STATE = ("_time_s", "_until_s", "_orders", "_waits_for_room", "_flows", "_moves")


@dataclass(frozen=True)
class CommercialStep(StationStep):
    """One step of a commercial station, which has no buffer.

    `electrolyser_kw` includes the auxiliaries, standby and starts, and `compressor_kw` the booster
    and the unloading of trailers. `store_kg` is in all banks, and `store_bar` is the mean of the
    store's. `cars_served` counts the vehicles of all fleets that had a complete fill. As in any
    `StationStep` it also has `stack_kw`, `peak_kw`, `produced_kg`, `dispensed_kg`, `unserved_kg`,
    `stored_kg`, `buffer_kg`, `buffer_bar`, `cars_turned_away` and `electrolyser_starts`.

    Attributes
    ----------
    precooling_kw : mean AC power of the dispensers' chillers.
    idle_kw : the part of `electrolyser_kw` for standby and starts.
    waste_heat_kw, lost_heat_kw : what the stacks give to their coolers, and to the air.
    stack_heat_kwh, stack_degc : their heat above 0 °C and mean temperature at the end.
    stacks_running : at the end, with those that are starting.
    cold_starts, stack_stops, part_fills : counts within the step.
    ageing_mv : the mean rise of the cells' voltage at the end.
    running_wear_mv, cycling_wear_mv : what the step's hours, and its stops and swings, added to it.
    high_bar : the mean pressure of the high banks at the end; 0 if there are none.
    waited_minutes : summed over the vehicles that left the queue.
    collected_kg, delivered_kg : put into trailers, and taken from them.
    """

    precooling_kw: float
    idle_kw: float
    waste_heat_kw: float
    lost_heat_kw: float
    stack_heat_kwh: float
    stack_degc: float
    stacks_running: int
    cold_starts: int
    stack_stops: int
    ageing_mv: float
    running_wear_mv: float
    cycling_wear_mv: float
    high_bar: float
    part_fills: int
    waited_minutes: float
    collected_kg: float
    delivered_kg: float


class CommercialStation:
    """A station whose clock starts at 0 s, the origin of the arrival times, with cold stacks off.

    Parameters
    ----------
    parameters : with ``model="commercial"``.
    arrivals : the vehicles that will come.
    """

    def __init__(self, parameters: StationParameters, arrivals: Arrivals) -> None:
        if parameters.model != "commercial":
            raise ValueError("parameters.model is 'published'; expected 'commercial'")
        self.parameters, self.ratings = parameters, Ratings(parameters)
        self._stacks, self._banks = Stacks(parameters), Banks(parameters)
        self._forecourt, self._yard = Forecourt(parameters), Yard.at_start(parameters.trailers)
        self._forecourt.expect(arrivals, 0.0)
        self._time_s = self._until_s = 0.0
        self._orders: list[Any] = []
        self._waits_for_room = False
        self._flows = [0.0] * 3  # the compressors' kW, and kg/s collected and delivered
        self._moves: list[Any] = []  # pairs of a bank and the kg/s into it

    @property
    def state(self) -> StationState:
        """The station now."""
        modes, banks = [stack.mode for stack in self._stacks.each], self._banks
        return StationState(
            0.0,
            banks.kg(),
            self.parameters.stacks.outlet_bar,
            self._mean_bar(banks.store),
            self._flows[0] > 0,
            self._stacks.kg_per_s > 0,
            stacks_running=sum(mode >= STARTING for mode in modes),
            stacks_starting=modes.count(STARTING),
            stacks_standby=modes.count(STANDBY),
            ageing_v=sum(stack.rise_v for stack in self._stacks.each) / len(modes),
        )

    def snapshot(self) -> dict[str, Any]:
        """All that changes from step to step, as plain numbers and lists."""
        return {name: getattr(self, name) for name in _STATE} | {
            "stacks": self._stacks.snapshot(),
            "forecourt": self._forecourt.snapshot(),
            "banks": list(self._banks.kg_per_m3),
            "yard": list(astuple(self._yard)),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from the ``snapshot`` of a station with the same parameters and arrivals."""
        vars(self).update({name: snapshot[name] for name in _STATE})
        self._stacks.restore(snapshot["stacks"])
        self._forecourt.restore(snapshot["forecourt"])
        self._banks.kg_per_m3, self._yard = list(snapshot["banks"]), Yard(*snapshot["yard"])

    def copy(self, arrivals: Arrivals | None = None) -> "CommercialStation":
        """An independent station in the same state.

        It meets the same vehicles, unless it is given ``arrivals``, whose times count from now.
        """
        twin = copy.copy(self)
        twin._stacks, twin._banks = copy.copy(self._stacks), copy.copy(self._banks)
        twin._forecourt = copy.copy(self._forecourt)
        twin.restore(self.snapshot())
        if arrivals is not None:
            twin._forecourt.expect(arrivals, twin._time_s)
            twin._until_s = twin._time_s
        return twin

    def step(
        self,
        duration_s: float,
        green_kw: float,
        *,
        import_kw: float = 0.0,
        limit_kw: float = math.inf,
        compressor: CompressorMode = "latch",
        least_kw: float = 0.0,
        stacks: int | None = None,
        standby: int | None = None,
        air_degc: float = 15.0,
    ) -> CommercialStep:
        """Advance by ``duration_s``.

        Parameters
        ----------
        green_kw
            Green power left after the homes; may be negative. Pre-cooling, the booster, unloading,
            standby and starts have first call on it, and take what they lack from the grid.
        import_kw
            Grid power that production may take on top of the green power.
        limit_kw
            Cap on the AC draw at every instant. Only the pre-cooling runs regardless.
        compressor
            ``"hold"`` stops the compressors, and with them production. The others let them run.
        least_kw
            Production may take this much, whatever the green power and `import_kw`.
        stacks, standby
            How many stacks to run, as far as power and room allow, and how many more to keep in
            standby once they have stopped. ``None`` leaves each to the station's own rule.
        air_degc
            Around the stacks.
        """
        check_step(duration_s, green_kw, import_kw, limit_kw, compressor)
        for name, value in (("least_kw", least_kw), ("stacks", stacks), ("standby", standby)):
            if value is not None and not value >= 0:
                raise ValueError(f"{name} is {value}; expected 0 or more")
        if not -100 < air_degc < 100:
            raise ValueError(f"air_degc is {air_degc}; expected a temperature in °C")
        orders = [green_kw, import_kw, limit_kw, least_kw, compressor, stacks, standby, air_degc]
        if orders != self._orders:
            self._orders, self._until_s = orders, self._time_s
        plant, banks, forecourt, yard = self._stacks, self._banks, self._forecourt, self._yard
        plant.account, forecourt.service = account, service = Account(), Service()
        end_s, peak_kw = self._time_s + duration_s, 0.0
        ac_kj = dc_kj = idle_kj = moving_kj = cooling_kj = made_kg = out_kg = in_kg = 0.0
        while self._time_s < end_s:
            if self._time_s >= self._until_s:
                self._decide()
            until_s = min(self._until_s, end_s)
            span_s, self._time_s = until_s - self._time_s, until_s
            compressors_kw, out_kg_per_s, in_kg_per_s = self._flows
            plant.advance(span_s)
            for bank, kg_per_s in self._moves:
                banks.kg_per_m3[bank] += kg_per_s * span_s / banks.volumes_m3[bank]
            yard.room_kg -= out_kg_per_s * span_s
            yard.load_kg -= in_kg_per_s * span_s
            ac_kj += plant.ac_kw * span_s
            dc_kj += plant.dc_kw * span_s
            idle_kj += plant.idle_kw * span_s
            moving_kj += compressors_kw * span_s
            cooling_kj += forecourt.precooling_kw * span_s
            made_kg += plant.kg_per_s * span_s
            out_kg += out_kg_per_s * span_s
            in_kg += in_kg_per_s * span_s
            peak_kw = max(peak_kw, plant.ac_kw + compressors_kw + forecourt.precooling_kw)

        count, state = len(plant.each), self.state
        return CommercialStep(
            electrolyser_kw=ac_kj / duration_s,
            stack_kw=dc_kj / duration_s,
            compressor_kw=moving_kj / duration_s,
            peak_kw=peak_kw,
            produced_kg=made_kg,
            dispensed_kg=service.dispensed_kg,
            unserved_kg=service.unserved_kg,
            stored_kg=state.store_kg,
            buffer_kg=0.0,
            store_kg=state.store_kg,
            buffer_bar=state.buffer_bar,
            store_bar=state.store_bar,
            cars_served=service.served,
            cars_turned_away=service.turned_away,
            electrolyser_starts=account.starts,
            precooling_kw=cooling_kj / duration_s,
            idle_kw=idle_kj / duration_s,
            waste_heat_kw=account.cooled_kj / duration_s,
            lost_heat_kw=account.lost_kj / duration_s,
            stack_heat_kwh=plant.heat_kj / 3600,
            stack_degc=sum([stack.degc for stack in plant.each]) / count,
            stacks_running=state.stacks_running,
            cold_starts=account.cold_starts,
            stack_stops=account.stops,
            ageing_mv=1e3 * state.ageing_v,
            running_wear_mv=1e3 * account.running_v / count,
            cycling_wear_mv=1e3 * account.cycling_v / count,
            high_bar=self._mean_bar(banks.high),
            part_fills=service.part_fills,
            waited_minutes=service.waited_s / 60,
            collected_kg=out_kg,
            delivered_kg=in_kg,
        )

    def _mean_bar(self, banks: range) -> float:
        densities = self._banks.kg_per_m3[banks.start : banks.stop]
        return sum(map(self._banks.bar, densities)) / max(len(banks), 1)

    def _decide(self) -> None:
        """Set all rates, and the time until which they hold."""
        green_kw, import_kw, limit_kw, least_kw, mode, stacks, standby, air_degc = self._orders
        keys, banks, plant, yard = self.parameters, self._banks, self._stacks, self._yard
        now_s, forecourt, moves = self._time_s, self._forecourt, dict[int, float]()
        if now_s >= forecourt.due_s:
            forecourt.attend(now_s, banks)
        fill, restart_fill = banks.fill, keys.cascade.restart_fill
        until_s = min(forecourt.due_s, yard.call(keys.trailers, now_s, fill))
        target, collects = banks.to_refill(banks.store), yard.can_collect(now_s)
        self._waits_for_room = not collects and (
            target is None or (self._waits_for_room and fill > restart_fill)
        )
        room_kw = 0.0 if mode == "hold" else limit_kw - forecourt.precooling_kw
        beside_kw = self._boost(moves) if room_kw >= keys.cascade.booster_kw else 0.0
        in_kg_per_s = out_kg_per_s = 0.0
        if fill < keys.trailers.order_fill and yard.can_deliver(now_s):
            unload_kw = keys.trailers.unload_kg_per_h * keys.trailers.unload_kwh_per_kg
            if mode != "hold" and room_kw - beside_kw >= unload_kw:
                in_kg_per_s, beside_kw = keys.trailers.unload_kg_per_h / 3600, beside_kw + unload_kw
                until_s = min(until_s, now_s + yard.load_kg / in_kg_per_s)

        outlet_bar = keys.store.max_bar
        if target is not None:
            outlet_bar = min(banks.bar(banks.kg_per_m3[target]), outlet_bar)
        kj_per_kg = compression_kj_per_kg(keys.stacks.outlet_bar, outlet_bar, keys.compressor)
        first_kw = forecourt.precooling_kw + beside_kw
        offered_kw = max(max(green_kw - first_kw, 0.0) + import_kw, least_kw)
        limit_kw = max(limit_kw - first_kw, 0.0)
        offered_kw = 0.0 if self._waits_for_room or mode == "hold" else min(offered_kw, limit_kw)
        ease = 1.0 if collects or stacks is not None else min((1 - fill) / (1 - restart_fill), 1.0)
        most_kg_per_s = keys.compressor.rated_kw / kj_per_kg
        given = offered_kw, limit_kw, kj_per_kg, most_kg_per_s, ease, (stacks, standby, least_kw)
        until_s = min(until_s, plant.decide(now_s, *given, air_degc))

        if target is not None:
            moves[target] = moves.get(target, 0.0) + plant.kg_per_s + in_kg_per_s
        elif out_kg_per_s := plant.kg_per_s:
            until_s = min(until_s, now_s + yard.room_kg / out_kg_per_s)
        for bank, kg_per_s in moves.items():
            if kg_per_s:
                end = banks.full[bank] if kg_per_s > 0 else banks.floor
                left_kg = (end - banks.kg_per_m3[bank]) * banks.volumes_m3[bank]
                until_s = min(until_s, now_s + left_kg / kg_per_s)
        self._flows = [beside_kw + kj_per_kg * plant.kg_per_s, out_kg_per_s, in_kg_per_s]
        self._moves, self._until_s = [*moves.items()], until_s

    def _boost(self, moves: dict[int, float]) -> float:
        """Lift gas from the store into the high banks, if they have room. Returns the kW."""
        banks, keys = self._banks, self.parameters
        if (to := banks.to_refill(banks.high)) is None or (of := banks.to_boost_from()) is None:
            return 0.0
        halfway_bar = banks.bar((banks.kg_per_m3[to] + banks.full[to]) / 2)
        work = compression_kj_per_kg(banks.bar(banks.kg_per_m3[of]), halfway_bar, keys.compressor)
        moves[to], moves[of] = keys.cascade.booster_kw / work, -keys.cascade.booster_kw / work
        return keys.cascade.booster_kw
