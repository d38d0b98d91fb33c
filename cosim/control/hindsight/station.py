"""A station in hindsight: as in the plan, but step by step."""

from typing import NamedTuple

import numpy as np

from cosim.control.hindsight.record import Record
from cosim.control.matrix import Matrix
from cosim.control.optimal.green import StationModel
from cosim.control.optimal.station import CUTS


class Rivals(NamedTuple):
    """The homes, which get green power first. ``columns`` are by (group, step)."""

    columns: np.ndarray
    fixed_kw: np.ndarray
    most_kw: np.ndarray


def add_station(
    matrix: Matrix, record: Record, model: StationModel, p_kw: np.ndarray, homes: Rivals
) -> np.ndarray:
    """``p_kw`` are the columns of all that it draws. Returns those of its output, in kW."""
    truth, step_h = record.truth, record.plant.clock.step_h
    stack, output, compressor, buffer, store, served, rival = (
        matrix.columns(np.arange(1), len(truth), high=high)
        for high in (
            *(model.most_kw, model.most_kw, model.compressor_kw),
            *(model.buffer_kg, model.store_kg, truth.hydrogen_asked_kg, np.inf),
        )
    )
    matrix.rows(0, np.inf, (1, p_kw), (-1, stack), (-1, compressor))
    for per_kw, level_kw in zip(model.slopes, model.levels_kw, strict=True):
        matrix.rows(-np.inf, level_kw, (1, output), (-per_kw, stack))
    if not record.plant.station.grid_import:
        matrix.rows(0, np.inf, (1, rival), (-1, compressor))  # a discharge frees no green power
        matrix.add(matrix.rows(0, np.inf, (1, rival), (-1, compressor)), (-1, homes.columns))
        demand_kw = homes.fixed_kw + record.loads_kw.sum(axis=1) + truth.own_change_kw
        spare_kw = truth.wind_kw + truth.pv_kw - demand_kw - record.plant.wiring.own_kw
        most_kw = homes.most_kw + model.compressor_kw
        cuts = model.green_cuts(spare_kw[:, None], np.arange(len(truth)), most_kw, CUTS)
        for slope, level_kw in zip(*cuts, strict=True):
            matrix.rows(-np.inf, level_kw + 1e-6, (1, output), (-slope, rival))
    made, moved = step_h / model.kwh_per_kg, step_h / model.compressor_kwh_per_kg
    buffer_kg, store_kg = model.usable_kg(record.start.stations[0])
    matrix.store(buffer, buffer_kg, 1, 0, (-made, output), (moved, compressor))
    matrix.store(store, store_kg, 1, 0, (-moved, compressor), (1, served))
    return output
