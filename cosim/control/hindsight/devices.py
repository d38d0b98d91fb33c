"""Batteries and cars in hindsight. Their powers are terms by (group, block)."""

from typing import NamedTuple

import numpy as np

from cosim.control.hindsight.record import Pooling, Record
from cosim.control.matrix import Matrix, Term
from cosim.control.optimal.cars import Cars
from cosim.control.optimal.flexibility import PlanBasis, PlanningMargins
from cosim.control.prediction import Predictor


class Charging(NamedTuple):
    power: Term
    late: Term
    """The kWh that cars lack when they are due."""
    most_kw: np.ndarray
    """By (group, step)."""


def add_batteries(matrix: Matrix, record: Record, pool: Pooling) -> list[Term]:
    keys, blocks = record.plant.battery, len(pool.sizes)
    count = pool.member @ record.plant.has_battery[:, None]
    charge, discharge = (
        matrix.columns(pool.groups, blocks, high=count * keys.rated_kw) for _ in range(2)
    )
    end_kwh = pool.member @ record.homes["battery_kwh"][-1, :, None] * (1 - 1e-6)
    low_kwh = end_kwh * (np.arange(blocks) == blocks - 1)
    stored = matrix.columns(pool.groups, blocks, low_kwh, count * keys.capacity_kwh)
    efficiency, hours = keys.one_way_efficiency, pool.block_h
    flows = (-hours * efficiency, charge), (hours / efficiency, discharge)
    matrix.store(stored, pool.member @ record.before("battery_kwh")[0], 1, 0, *flows)
    return [(1, charge), (-1, discharge)]


def add_cars(matrix: Matrix, record: Record, pool: Pooling, predictor: Predictor) -> Charging:
    steps = np.ones(record.plant.clock.steps, dtype=int)
    basis = PlanBasis(record.plant, predictor, pool.member, steps, PlanningMargins())
    given, run_kw = Cars.of("ev", basis).inputs(record.truth), record.homes["ev_kw"]
    most_kw = np.maximum(given["ev_max_kw"], pool.member @ run_kw.T)
    run_kwh = np.cumsum(pool.total(run_kw) * pool.block_h, axis=1)
    due_kwh, asked_kwh = (given[f"ev_{name}_kwh"][:, pool.ends] for name in ("due", "asked"))
    due_kwh[:, -1] = np.maximum(due_kwh, run_kwh)[:, -1]
    p_kw, charged, late = (
        matrix.columns(pool.groups, len(pool.sizes), high=high)
        for high in (pool.means(most_kw), np.maximum(asked_kwh, run_kwh), np.inf)
    )
    matrix.store(charged, np.zeros(len(charged)), 1, 0, (-pool.block_h, p_kw))
    matrix.rows(due_kwh, np.inf, (1, charged), (1, late))
    return Charging((1, p_kw), (1, late), most_kw)
