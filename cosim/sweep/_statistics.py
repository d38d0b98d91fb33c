"""Intervals, pairing, the trade-off front and sensitivity indices."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.sweep._points import MORRIS_LEVELS, unit_problem, unit_sample
from cosim.sweep._schema import Design


def axes(design: Design) -> list[str]:
    """The columns that tell points apart. The keys of listed cases go with their label."""
    return [*(["case"] if design.cases else []), *design.vary]


def groups(points: pd.DataFrame, columns: Sequence[str]) -> list[tuple[dict[str, Any], np.ndarray]]:
    """The values of ``columns`` and the positions of the points that have them, in order."""
    found: dict[tuple[Any, ...], list[int]] = {}
    table = points[list(columns)].astype(object)
    for position, values in enumerate(table.where(table.notna(), None).to_numpy().tolist()):
        found.setdefault(tuple(values), []).append(position)
    return [(dict(zip(columns, at, strict=True)), np.array(rows)) for at, rows in found.items()]


def baselines(points: pd.DataFrame, baseline: Mapping[str, Any], design: Design) -> np.ndarray:
    """For each point the position of its baseline."""
    if not baseline or not baseline.keys() <= set(axes(design)):
        raise InputError(f"baseline = {dict(baseline)}; expected values for some of {axes(design)}")
    is_baseline = np.logical_and.reduce([points[key] == value for key, value in baseline.items()])
    positions = np.empty(len(points), dtype=int)
    for _, rows in groups(points, [key for key in axes(design) if key not in baseline]):
        if not is_baseline[rows].any():
            raise InputError(f"baseline = {dict(baseline)}: the sweep has no such point")
        positions[rows] = rows[is_baseline[rows]][0]
    return positions


def undominated(costs: np.ndarray) -> np.ndarray:
    """Whether each row is one that no other matches in every column and undercuts in one."""
    is_best = np.zeros(len(costs), dtype=bool)
    kept = np.empty((0, costs.shape[1]))
    for row in np.lexsort(costs.T):  # in this order a row can only be beaten by an earlier one
        cost = costs[row]
        is_beaten = ((kept <= cost).all(axis=1) & (kept < cost).any(axis=1)).any()
        if not is_beaten and np.isfinite(cost).all():
            is_best[row] = True
            kept = np.unique(np.vstack([kept, cost]), axis=0)
    return is_best


def sensitivity(
    design: Design, points: pd.DataFrame, values: np.ndarray, name: str
) -> pd.DataFrame:
    """Indices for each choice of the unsampled keys. ``*_ci`` is half a 95 % interval."""
    if design.method not in ("sobol-indices", "morris"):
        raise InputError(f"method = {design.method!r}; indices need sobol-indices or morris")
    if gaps := int(np.isnan(values).sum()):
        raise InputError(f"{name} has no value at {gaps} points; indices need all of the sample")
    tables = []
    for fixed, rows in groups(points, [key for key in axes(design) if key not in design.ranges]):
        analyse = _morris if design.method == "morris" else _sobol
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a constant has no indices, which the NaNs show
            indices = analyse(design, values[rows])
        tables.append(pd.DataFrame(fixed | {"parameter": list(design.ranges)} | indices))
    return pd.concat(tables, ignore_index=True)


def _sobol(design: Design, values: np.ndarray) -> dict[str, Any]:
    from SALib.analyze import sobol

    names = {"first_order": "S1", "first_order_ci": "S1_conf", "total": "ST", "total_ci": "ST_conf"}
    if np.ptp(values) == 0:
        return dict.fromkeys(names, np.nan)
    found = sobol.analyze(
        unit_problem(design), values, calc_second_order=False, seed=design.sample_seed
    )
    return {ours: found[theirs] for ours, theirs in names.items()}


def _morris(design: Design, values: np.ndarray) -> dict[str, Any]:
    from SALib.analyze import morris

    found = morris.analyze(
        unit_problem(design),
        unit_sample(design),
        values,
        num_levels=MORRIS_LEVELS,
        seed=design.sample_seed,
    )
    names = {"mu": "mu", "mu_star": "mu_star", "mu_star_ci": "mu_star_conf", "sigma": "sigma"}
    return {ours: np.asarray(found[theirs], dtype=float) for ours, theirs in names.items()}
