"""Tanks and rooms in hindsight, as departures from what the run did."""

from typing import Any, NamedTuple

import numpy as np

from buildings.dwelling.ports import COOLING_OFFSET, FLOOR_SHARES
from buildings.house.storage import gathered
from buildings.reduced._heat_pump import DIRECT_SUPPLY_DEGC
from cosim.control.hindsight.record import ROOMS, Pooling, Record
from cosim.control.matrix import Matrix, Term
from cosim.control.prediction import Predictor

_SETPOINTS = ("zone_setpoint_degc", "other_setpoint_degc", "other_setpoint_degc")
_LAGS_H = np.array([0.25, 3.0, 40.0])  # the first is taken to follow the air at once
_MOST_WASTE = 0.5  # of the power at the best COP, what a worse one may add


class _Pumps(NamedTuple):
    """By (step, home), at their best. The first three are kW of power for each kW of heat."""

    for_tank: np.ndarray
    for_rooms: np.ndarray
    for_cooling: np.ndarray
    most_heat_kw: np.ndarray
    most_removed_kw: np.ndarray
    most_kw: np.ndarray


class Heating:
    """``p_kw`` is what the run's heating took, and ``most_kw`` what it could, by (step, home).

    ``power`` and ``waste`` are terms by (group, block): the least power for the heat, and how much
    more a worse COP could take. ``lacking`` is heat that comfort lacks, in kWh or kWh h.
    """

    def __init__(self, matrix: Matrix, record: Record, predictor: Predictor, pool: Pooling) -> None:
        self._matrix, self._record, self._predictor, self._pool = matrix, record, predictor, pool
        self._heats = is_ours = record.plant.controlled & record.plant.has_heat_pump
        homes, pumps = record.homes, self._pumps()
        self.p_kw = (homes["heat_pump_kw"] + homes["immersion_kw"]) * is_ours
        self.most_kw = np.maximum(pumps.most_kw * is_ours, self.p_kw)
        made_kw = (homes["heat_pump_heat_kw"] + homes["immersion_kw"]) * is_ours
        self._kwh_per_k, self._loss_kw_per_k = (v * is_ours for v in predictor.tank_constants)
        stored_kw = (
            self._kwh_per_k * (homes["tank_degc"] - record.before("tank_degc")) / pool.step_h
        )
        cylinder_kw = (homes["hot_water_kw"] + homes["tank_loss_kw"] + stored_kw).clip(0, made_kw)
        is_fed = predictor.has_tank  # its tank heats its rooms
        tank_kw = np.where(is_fed, made_kw, cylinder_kw * predictor.is_ordinary)
        rooms_kw = np.where(is_fed, homes["space_heat_kw"].clip(0) * is_ours, made_kw - tank_kw)
        removed_kw = homes["heat_removed_kw"] * is_ours

        fed = (pool.member @ (is_fed & is_ours) > 0)[:, None] * 1.0
        most_heat_kw = pool.total(np.maximum(pumps.most_heat_kw * is_ours, made_kw))
        most_removed_kw = pool.total(np.maximum(pumps.most_removed_kw * is_ours, removed_kw))
        tank, rooms, removed = (
            matrix.columns(pool.groups, len(pool.sizes), high=high)
            for high in (np.inf, np.inf, most_removed_kw)
        )
        matrix.rows(-np.inf, most_heat_kw, (1, tank), (1 - fed, rooms))
        self.lacking: list[Term] = []
        self._add_tanks([(1, tank), (-fed, rooms)], pool.total(tank_kw - rooms_kw * is_fed))
        self._add_rooms([(1, rooms), (-1, removed)], pool.total(rooms_kw - removed_kw))

        self.power: list[Term] = []
        self.run_waste_kw = pool.total(self.p_kw)
        for per_kw, run_kw, columns in (
            (pumps.for_tank, tank_kw, tank),
            (pumps.for_rooms * ~is_fed, rooms_kw, rooms),
            (pumps.for_cooling, removed_kw, removed),
        ):
            of_group = pool.means(pool.mean(per_kw, (run_kw.sum(axis=0) + 1e-6) * is_ours))
            self.power += [(of_group, columns)]
            self.run_waste_kw -= of_group * pool.total(run_kw)
        self.waste: list[Term] = [(_MOST_WASTE * per_kw, columns) for per_kw, columns in self.power]

    def _pumps(self) -> _Pumps:
        plant, predictor, truth = self._record.plant, self._predictor, self._record.truth
        control, outdoor_degc = plant.control, truth.outdoors.outdoor_degc
        (heat_kw, best_kw), (_, most_kw) = (
            predictor.twins.heat_pump(
                outdoor_degc[:, None], np.where(predictor.has_tank, degc, DIRECT_SUPPLY_DEGC)
            )
            for degc in (control.tank_min_degc, control.tank_max_degc)
        )
        none, per_kw = 0 * heat_kw, best_kw / heat_kw
        pumps = np.array([per_kw, per_kw, none, heat_kw, none, np.maximum(best_kw, most_kw)])
        for step, degc in enumerate(outdoor_degc if predictor.dwellings else ()):
            plants, own = predictor.dwellings.plants, predictor.is_ordinary
            living_degc = truth.homes["zone_setpoint_degc"][step, own] - plant.comfort.tolerance_k
            immersion_kw = plants.keys.immersion_kw * ~plants.to_water
            full_kw = plants.pumps.most_kw(degc)
            pumps[:, step, own] = (
                np.where(plants.to_water, 1 / plants.tank_cop(degc, control.tank_min_degc), 1),
                1 / plants.pumps.cop(degc, plants.flow_degc(degc, living_degc, 0)),
                1 / plants.pumps.eer(degc),
                full_kw + immersion_kw,
                plants.keys.rated_kw * plants.to_air,
                full_kw / plants.tank_cop(degc, control.tank_max_degc) + immersion_kw,
            )
        return _Pumps(*pumps)

    def _lagged(self, columns: np.ndarray, factor: np.ndarray | float) -> Term:
        """The same columns in the block before, and nothing before the first."""
        return factor * (np.arange(columns.shape[1]) > 0), np.roll(columns, 1, axis=1)

    def _within(self, low_k: np.ndarray, high_k: np.ndarray, kwh_per_k: np.ndarray) -> np.ndarray:
        """Columns for a temperature less the run's, which fall under ``low_k`` only at a price."""
        matrix, pool = self._matrix, self._pool
        more_k = matrix.columns(pool.groups, len(pool.sizes), -np.inf, high_k)
        under_k = matrix.columns(pool.groups, len(pool.sizes))
        matrix.rows(low_k, np.inf, (1, more_k), (1, under_k))
        self.lacking += [(kwh_per_k * pool.block_h, under_k)]
        return more_k

    def _add_tanks(self, flows: list[Term], run_kw: np.ndarray) -> None:
        pool, control = self._pool, self._record.plant.control
        kwh_per_k, loss_kw_per_k = (
            pool.member @ v[:, None] for v in (self._kwh_per_k, self._loss_kw_per_k)
        )
        run_degc = pool.mean(self._record.homes["tank_degc"], self._kwh_per_k)[:, pool.ends]
        low_k = np.where(kwh_per_k > 0, control.tank_min_degc - run_degc, 0)
        low_k[:, -1] = 0  # it ends with no less than the run did
        more_k = self._within(low_k, (control.tank_max_degc - run_degc).clip(0), kwh_per_k)
        per_k = kwh_per_k / pool.block_h
        stored = (-per_k - loss_kw_per_k, more_k), self._lagged(more_k, per_k)
        self._matrix.rows(run_kw, run_kw, *flows, *stored)

    def _add_rooms(self, flows: list[Term], run_kw: np.ndarray) -> None:
        """The fabric is three stores, each of which follows the air with its own lag."""
        matrix, pool, record = self._matrix, self._pool, self._record
        loss_kw_per_k, kwh_per_k = (values.T * self._heats for values in self._fabric())
        comfort, control = record.plant.comfort, record.plant.control
        run_degc = np.stack([record.homes[room] for room in ROOMS], axis=-1)
        setpoints_degc = np.stack([record.truth.homes[name] for name in _SETPOINTS], axis=-1)
        # A twin may float warmer than the real home did, which must not call for more heat.
        warm_degc = np.maximum(run_degc, setpoints_degc - comfort.tolerance_k)
        low_degc = np.minimum(self._turned(-comfort.tolerance_k, -control.preheat_k), warm_degc)
        high_degc = np.maximum(self._turned(control.preheat_k, record.plant.coast_k), warm_degc)
        low_k, high_k = (
            pool.means(pool.mean((degc - run_degc) @ FLOOR_SHARES, loss_kw_per_k))
            for degc in (low_degc, high_degc)
        )
        stores = (pool.member @ kwh_per_k.T).T[..., None]
        air_k = self._within(low_k, high_k, stores.sum(axis=0))
        terms = [*flows, (-(pool.member @ loss_kw_per_k)[:, None], air_k)]
        short_kwh = matrix.columns(pool.groups, 1)
        at_the_end = matrix.rows(0, np.inf, (1, short_kwh))
        self.lacking += [(np.ones(short_kwh.shape), short_kwh)]
        for lag_h, of_group in zip(_LAGS_H, stores, strict=True):
            store_k = air_k
            if lag_h > _LAGS_H[0]:
                store_k = matrix.columns(pool.groups, len(pool.sizes), -np.inf)
                kept = np.exp(-pool.block_h / lag_h)
                matrix.rows(0, 0, (-1, store_k), self._lagged(store_k, kept), (1 - kept, air_k))
            per_k = of_group / pool.block_h
            terms += [(-per_k, store_k), self._lagged(store_k, per_k)]
            matrix.add(at_the_end, (of_group, store_k[:, -1:]))
        matrix.rows(run_kw, run_kw, *terms)

    def _fabric(self) -> tuple[np.ndarray, np.ndarray]:
        """Each home's heat loss, and by (home, lag) its kWh/K."""
        predictor = self._predictor
        loss_kw_per_k = predictor.twins.loss_kw_per_k()
        kwh_per_k = gathered(*predictor.twins.stores(), among_h=_LAGS_H)
        if fleet := predictor.dwellings:
            loss_kw_per_k[predictor.is_ordinary] = fleet.loss_kw_per_k / fleet.plants.arrives
            lags_h, own_kwh_per_k = fleet.stores()
            kwh_per_k[predictor.is_ordinary] = gathered(lags_h, own_kwh_per_k, _LAGS_H)
        return loss_kw_per_k, kwh_per_k

    def _turned(self, heating_k: float, cooling_k: float) -> np.ndarray:
        """By (step, home, zone), the rooms under thermostats that are turned by this much."""
        predictor, truth = self._predictor, self._record.truth
        habits = dict(predictor.habits(truth))
        for name in set(_SETPOINTS):
            habits[name] = habits[name] + heating_k
        own = {"tank_setpoint_degc": self._record.plant.tank_setpoint_degc}
        rooms_degc = np.zeros((len(truth), len(self._heats), len(ROOMS)))
        fleets: list[Any] = [(predictor.twins, slice(None), own)] * bool(
            predictor.is_modelled.any()
        )
        if predictor.dwellings:
            fleets += [
                (predictor.dwellings, predictor.is_ordinary, own | {COOLING_OFFSET: cooling_k})
            ]
        for fleet, homes, more in fleets:
            fleet = fleet.copy()
            for step in range(len(truth)):
                inputs = {name: values[step, homes] for name, values in habits.items()}
                done = fleet.step(inputs | more, truth.outdoors[step])
                rooms_degc[step, homes] = np.column_stack([done[room] for room in ROOMS])
        return rooms_degc
