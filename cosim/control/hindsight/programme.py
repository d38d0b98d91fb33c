"""One linear programme for the whole run, solved for each aim in turn.

Each group of homes has a power in every step. Stores are checked at the end of each hour, which
leaves it freer than real homes are. The run itself is always one of its solutions.
"""

from typing import NamedTuple

import numpy as np

from cosim.control.hindsight.devices import add_batteries, add_cars
from cosim.control.hindsight.heating import Heating
from cosim.control.hindsight.network import KINDS, Tangents
from cosim.control.hindsight.record import Pooling, Record
from cosim.control.hindsight.station import Rivals, add_station
from cosim.control.matrix import Matrix, Term
from cosim.control.optimal.green import StationModel
from cosim.control.optimal.levers import levers_of, rise_pu_per_tap, spare_kvar
from cosim.control.optimal.plan import alike_places, most_within_kw
from cosim.control.prediction import Predictor
from cosim.errors import SimulationError
from hydrogen.ratings import Ratings

_GROUPS = {False: 8, True: 12}  # by whether the power flow has three phases
_TIME_LIMIT_S = 600.0
_PER_KWH_LACKING = 20.0  # each aim is scaled so that a kWh is worth about 1 at most
_ROUNDS = 30
_PASSED = 1e-3  # in kW at the home that matters most, by which a row left out may be broken


class _Knob(NamedTuple):
    """What moves the network. Its columns and the run's values are by (member, step)."""

    columns: np.ndarray
    run: np.ndarray
    slopes: dict[str, np.ndarray]
    """For each kind of limit, by (step, row, member)."""


class Hindsight:
    """``groups`` is the most places that the homes are pooled into."""

    def __init__(self, record: Record, groups: int | None = None) -> None:
        self._record, plant, clock = record, record.plant, record.plant.clock
        self._predictor = Predictor(plant)
        self._predictor.update(record.start)
        self._tangents, self._matrix = Tangents(record), Matrix(_TIME_LIMIT_S)
        sizes = np.diff([*range(0, clock.steps, clock.steps_in(1)), clock.steps])
        member = self._group(groups or _GROUPS[plant.wiring.three_phase])
        self._pool = Pooling(member, sizes, clock.step_h)
        self._knobs: list[_Knob] = []
        self._add_homes()
        self._add_levers()
        self._add_bills()
        self._add_stations()
        self._add_limits()
        self._matrix.finish()
        # Devex pricing, and the primal method after each new aim, are five times as quick here.
        self._matrix.set_options(simplex_dual_edge_weight_strategy=1, simplex_strategy=0)
        self._columns = np.vstack([knob.columns for knob in self._knobs]).T
        self._run = np.vstack([knob.run for knob in self._knobs]).T
        self._slopes = {
            kind: np.concatenate([knob.slopes[kind] for knob in self._knobs], axis=2)
            for kind in KINDS
        }
        self._is_in = {
            k: np.zeros(r.lack.shape, dtype=bool) for k, r in self._tangents.rows.items()
        }
        self._add_broken_rows(self._run)

    def _group(self, most: int) -> np.ndarray:
        """Homes go together that lie alike, are heated alike and pay alike."""
        plant, truth = self._record.plant, self._record.truth
        slopes = []
        for kind in ("under", "loading"):
            per_kw = self._tangents.rows[kind].per_kw[:, :, plant.wiring["home"]]
            usual = np.median(np.abs(per_kw), axis=0)
            slopes += [usual / usual.max(initial=1e-12) * (1 if kind == "under" else 0.25)]
        tariff = truth.group_prices.tariff_of_home if truth.group_prices else 0 * plant.controlled
        keys = [alike_places(np.vstack(slopes).round(6), most), tariff, self._predictor.has_tank]
        if plant.wiring.three_phase:
            phases = [str(one.phase) for one in plant.wiring.groups["home"].connections]
            keys += [np.unique(phases, return_inverse=True)[1]]
        labels = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        return (np.unique(labels[plant.controlled])[:, None] == labels) * 1.0 * plant.controlled

    def _by_step(self, count: int, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
        return self._matrix.columns(np.arange(count), self._record.plant.clock.steps, low, high)

    def _slopes_of(self, weights: np.ndarray, kw: float, kvar: float) -> dict[str, np.ndarray]:
        """By (step, row, group), for this much at the homes, which take their weights' share."""
        shares, homes = self._pool.member * (weights + 1e-9), self._record.plant.wiring["home"]
        shares /= shares.sum(axis=1, keepdims=True)
        return {
            kind: (kw * rows.per_kw[..., homes] + kvar * rows.per_kvar[..., homes]) @ shares.T
            for kind, rows in self._tangents.rows.items()
        }

    def _add_homes(self) -> None:
        record, pool, matrix, plant = self._record, self._pool, self._matrix, self._record.plant
        heating = Heating(matrix, record, self._predictor, pool)
        self._lacking = heating.lacking
        self._battery_kw = plant.battery.rated_kw * (plant.has_battery & plant.controlled)
        self._run_kw = (
            heating.p_kw + (record.homes["ev_kw"] + record.homes["battery_kw"]) * plant.controlled
        )
        self._most_kw = pool.member @ (heating.most_kw + self._battery_kw).T
        devices = add_batteries(matrix, record, pool) if self._battery_kw.any() else []
        if (plant.has_ev & plant.controlled).any():
            cars = add_cars(matrix, record, pool, self._predictor)
            devices, self._most_kw = [*devices, cars.power], self._most_kw + cars.most_kw
            self._lacking += [cars.late]
        self._p_kw = self._by_step(
            len(pool.member), -(pool.member @ self._battery_kw)[:, None], self._most_kw
        )
        block_of = np.repeat(np.arange(len(pool.sizes)), pool.sizes)
        least, waste_kw = [*heating.power, *devices], heating.run_waste_kw
        for rows in (
            matrix.rows(-np.inf, -waste_kw.clip(max=0), *least),
            matrix.rows(-waste_kw.clip(0), np.inf, *least, *heating.waste),
        ):
            matrix.add(rows[:, block_of], (-1 / pool.sizes[block_of], self._p_kw))
        slopes = self._slopes_of(np.abs(self._run_kw).sum(axis=0), 1, plant.wiring.home_kvar_per_kw)
        self._knobs += [_Knob(self._p_kw, pool.member @ self._run_kw.T, slopes)]

    def _add_levers(self) -> None:
        """Those that the study has, whether or not the run's controller used them."""
        record, member, plant = self._record, self._pool.member, self._record.plant
        names = levers_of(plant) | levers_of(plant, named=False)
        self._meter: list[Term] = [(1, self._p_kw)]
        self._fixed_kw = record.homes["p_kw"] - self._run_kw
        cut_kw = record.homes["pv_curtailed_kw"] * plant.controlled
        pv_kw = record.homes["pv_kw"] * plant.controlled + cut_kw
        if "curtailment" in names or cut_kw.any():
            cut, self._fixed_kw = (
                self._by_step(len(member), 0, member @ pv_kw.T),
                self._fixed_kw - cut_kw,
            )
            self._knobs += [_Knob(cut, member @ cut_kw.T, self._slopes_of(pv_kw.sum(axis=0), 1, 0))]
            self._meter += [(1, cut)]
        if "reactive-power" in names:
            run_kvar = record.homes["inverter_kvar"]
            most_kvar = np.maximum(spare_kvar(plant, pv_kw, yields=True), np.abs(run_kvar))
            kvar = self._by_step(len(member), -member @ most_kvar.T, member @ most_kvar.T)
            self._knobs += [
                _Knob(kvar, member @ run_kvar.T, self._slopes_of(most_kvar.sum(axis=0), 0, 1))
            ]
        if changers := plant.wiring.feeder.tap_changers:
            low, high = np.array([[[one.lowest], [one.highest]] for one in changers]).swapaxes(0, 1)
            rise_pu = rise_pu_per_tap(self._tangents.model)[self._tangents.nodes]
            none = np.zeros((*self._tangents.rows["loading"].lack.shape, len(changers)))
            slopes = {"under": -rise_pu, "over": rise_pu, "loading": none}
            self._knobs += [_Knob(self._by_step(len(changers), low, high), record.taps.T, slopes)]

    def _add_bills(self) -> None:
        """A group's power may go to whichever of its meters has PV to spare."""
        member, truth, step_h = self._pool.member, self._record.truth, self._pool.step_h
        buy, sell = truth.home_import_price_per_kwh, truth.home_export_price_per_kwh
        p_kw = self._record.homes["p_kw"] * self._record.plant.controlled
        run = step_h * np.sum(np.where(p_kw > 0, buy, sell) * p_kw)
        buy, sell = (step_h * prices[:, member.argmax(axis=1)].T for prices in (buy, sell))
        fixed_kw, more = member @ self._fixed_kw.T, (sell - buy).clip(0)
        anyway_kw = member @ (self._fixed_kw - self._battery_kw).clip(0).T
        bought = self._by_step(len(member), anyway_kw, np.inf)
        self._matrix.rows(-np.inf, -fixed_kw, (-1, bought), *self._meter)
        sell = sell - more  # where export pays more than import, all that could be sold gets it
        self._bills: list[Term] = [(buy - sell, bought), *((sell, of) for _, of in self._meter)]
        sold_kw = member @ (self._battery_kw - self._fixed_kw).clip(0).T
        self._bills_less_run = np.sum(sell * fixed_kw - more * sold_kw) - run
        self._dearest = max(np.abs(buy).max() / step_h, 1e-9)

    def _add_stations(self) -> None:
        record, wiring = self._record, self._record.plant.wiring
        models = [StationModel(Ratings(keys), at_best=True) for keys in record.plant.stations]
        most_kw = np.reshape([model.most_kw + model.compressor_kw for model in models], (-1, 1))
        p_kw = self._by_step(len(models), 0, np.maximum(most_kw, record.station_kw.T))
        slopes = {
            kind: (rows.per_kw + rows.per_kvar * wiring.kvar_per_kw)[..., wiring["station"]]
            for kind, rows in self._tangents.rows.items()
        }
        self._knobs += [_Knob(p_kw, record.station_kw.T, slopes)]
        self._made: tuple[np.ndarray, float] | None = None
        trailers = record.plant.station.trailers
        is_by_road = record.plant.station.model == "commercial" and trailers.collect
        if len(models) == 1 and not is_by_road:
            homes = Rivals(self._p_kw, self._fixed_kw.sum(axis=1), self._most_together_kw())
            self._made = (
                add_station(self._matrix, record, models[0], p_kw, homes),
                models[0].kwh_per_kg,
            )
            self._add_import(p_kw)

    def _add_import(self, station_kw: np.ndarray) -> None:
        """The community's, in kWh, and what it was in the run."""
        record, matrix, truth = self._record, self._matrix, self._record.truth
        others_kw = record.loads_kw.sum(axis=1) + truth.own_change_kw + record.plant.wiring.own_kw
        others_kw = others_kw - truth.wind_kw - truth.pv_kw
        run_kw = others_kw + record.homes["p_kw"].sum(axis=1) + record.station_kw.sum(axis=1)
        self._run_import_kwh = run_kw.clip(0).sum() * self._pool.step_h
        bought, self._import = self._by_step(1, 0, np.inf), matrix.columns(np.arange(1), 1)
        fixed_kw = others_kw + self._fixed_kw.sum(axis=1)
        matrix.add(matrix.rows(-np.inf, -fixed_kw, (-1, bought), (1, station_kw)), *self._meter)
        matrix.add(matrix.rows(0, 0, (-1, self._import)), (self._pool.step_h, bought))

    def _most_together_kw(self) -> np.ndarray:
        """By step, the most that all homes could take with no deeper dip than the run's worst."""
        lack_pu, found_kw = self._tangents.rows["under"].lack, self._most_kw.sum(axis=0)
        if len(self._knobs) > 2 or self._battery_kw.any():  # they could make more room
            return found_kw
        (_, run_kw, homes), (_, station_kw, station) = self._knobs
        room_pu = (
            max(lack_pu.max(), 0) - lack_pu + np.vecdot(station["under"], station_kw.T[:, None])
        )
        for step, (fall, most_kw) in enumerate(zip(homes["under"], self._most_kw.T, strict=True)):
            left_pu = room_pu[step] + fall @ run_kw[:, step] - fall.clip(max=0) @ most_kw
            found_kw[step] = most_within_kw(fall.clip(1e-12), most_kw[:, None], left_pu[:, None])[0]
        return found_kw

    def _add_limits(self) -> None:
        """Each kind is counted in kW at the home that matters most, so that scales are alike."""
        matrix, homes, one = self._matrix, self._record.plant.wiring["home"], np.arange(1)
        self._per_kw, self._excess, self._total = {}, {}, {}
        for kind, rows in self._tangents.rows.items():
            self._per_kw[kind] = np.abs(rows.per_kw[..., homes]).max(initial=1e-9)
            self._excess[kind], self._total[kind] = (
                self._by_step(1, 0, np.inf),
                matrix.columns(one, 1),
            )
            matrix.add(
                matrix.rows(0, 0, (-1, self._total[kind])), (self._pool.step_h, self._excess[kind])
            )
        self._worst = matrix.columns(one, 1)
        matrix.rows(-np.inf, 0, (1, self._excess["under"]), (-1, self._worst))

    def _add_broken_rows(self, knobs: np.ndarray, solution: np.ndarray | None = None) -> bool:
        """Most rows never matter, so each step gets only its worst that a solution has broken."""
        has_added = False
        for kind, rows in self._tangents.rows.items():
            slopes, lack = self._slopes[kind] / self._per_kw[kind], rows.lack / self._per_kw[kind]
            broken = lack + np.vecdot(slopes, (knobs - self._run)[:, None])
            broken -= 0 if solution is None else solution[self._excess[kind].T]
            broken[self._is_in[kind]] = 0
            if not len(steps := np.flatnonzero(broken.max(axis=1, initial=0) > _PASSED)):
                continue
            at, has_added = (steps, broken[steps].argmax(axis=1)), True
            self._is_in[kind][at] = True
            self._matrix.add_rows(
                np.vecdot(slopes[at], self._run[steps]) - lack[at],
                np.column_stack([slopes[at], -np.ones(len(steps))]),
                np.column_stack([self._columns[steps], self._excess[kind][0, steps]]),
            )
        return has_added

    def _least(self, *aim: Term, kept: bool = False) -> float:
        """The least ``aim`` with warm homes; if ``kept``, with limits passed no further."""
        own, lacking = (self._matrix.dense(terms) for terms in (aim, self._lacking))
        for kind, total in self._total.items():
            most = self.of_run(kind) / self._per_kw[kind] + _PASSED if kept else np.inf
            self._matrix.limit(int(total[0, 0]), most)
        worst_pu = self._tangents.rows["under"].lack.max(initial=0)
        most = worst_pu / self._per_kw["under"] + _PASSED if kept else np.inf
        self._matrix.limit(int(self._worst[0, 0]), most)
        for _ in range(_ROUNDS):
            if (solution := self._matrix.solve(own + _PER_KWH_LACKING * lacking)) is None:
                raise SimulationError("control.hindsight: HiGHS found no optimum for the whole run")
            if not self._add_broken_rows(solution[self._columns], solution):
                break
        return float(own @ solution)

    def of_run(self, kind: str) -> float:
        """How far the run passed a limit, times the hours."""
        return float(
            self._tangents.rows[kind].lack.max(axis=1, initial=0).sum() * self._pool.step_h
        )

    def least_excess(self, kind: str) -> float:
        return self._least((1, self._total[kind])) * self._per_kw[kind]

    def shallowest_dip_pu(self) -> float:
        return self._least((1, self._worst)) * self._per_kw["under"]

    def most_saved(self) -> float:
        """Of the homes' bills for energy."""
        aim = [(price / self._dearest, columns) for price, columns in self._bills]
        return -self._least(*aim, kept=True) * self._dearest - self._bills_less_run

    def most_hydrogen_kg(self, at_equal_import: bool = False) -> float | None:
        if self._made is None:
            return None
        (output_kw, kwh_per_kg), column = self._made, int(self._import[0, 0])
        self._matrix.limit(column, self._run_import_kwh + _PASSED if at_equal_import else np.inf)
        most_kg = -self._least((-self._pool.step_h, output_kw), kept=True) / kwh_per_kg
        self._matrix.limit(column, np.inf)
        return most_kg
