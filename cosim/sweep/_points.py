"""The points of a design: its listed cases, times its lists of values, times its sample."""

from collections.abc import Collection, Mapping
from itertools import product
from math import floor, prod
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.sweep._schema import MAX_CASES, Design, Range

MORRIS_LEVELS = 4
_DIGITS = 10  # so that 0.1 + 0.2 is 0.3, and a case keeps its key from machine to machine


def points(design: Design, whole_keys: Collection[str]) -> list[dict[str, Any]]:
    """The varied keys of every point. The sample, if any, is the innermost loop."""
    axes: list[list[dict[str, Any]]] = []
    if design.cases:
        axes.append(design.chosen)
    for key, given in design.vary.items():
        if not isinstance(given, Range):
            axes.append([{key: value} for value in given])
        elif design.method == "grid":
            axes.append([{key: value} for value in _grid(design, given, key in whole_keys)])
    seeds = design.seeds if isinstance(design.seeds, int) else len(design.seeds)
    count = prod(map(len, axes)) * _sample_size(design) * seeds
    if count > MAX_CASES:
        raise InputError(f"the sweep has {count:,} cases; expected at most {MAX_CASES:,}")
    if design.method != "grid":
        axes.append(
            [
                {
                    key: _sampled(given, share, key in whole_keys)
                    for (key, given), share in zip(design.ranges.items(), row, strict=True)
                }
                for row in unit_sample(design)
            ]
        )
    return [{k: v for part in parts for k, v in part.items()} for parts in product(*axes)]


def spell(value: Any) -> str:
    """A parameter's value as a study file has it."""
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)


def describe(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {spell(v)}" for k, v in parameters.items()) or "the study as it is"


def _between(low: float, high: float, share: float, log: bool) -> float:
    value = low * (high / low) ** share if log else low * (1 - share) + high * share
    return min(max(float(f"{value:.{_DIGITS}g}"), low), high)


def _grid(design: Design, given: Range, is_whole: bool) -> list[float]:
    shares = np.linspace(0, 1, given.count or design.samples or 0)
    values = [_between(given.low, given.high, share, given.log) for share in shares]
    return list(dict.fromkeys(map(round, values) if is_whole else values))


def _sampled(given: Range, share: float, is_whole: bool) -> float:
    if not is_whole:
        return _between(given.low, given.high, share, given.log)
    # Rounding would draw the two ends half as often as the numbers between them.
    low, high = -floor(-given.low), floor(given.high)
    return min(floor(_between(low, high + 1, share, given.log)), high)


def _sample_size(design: Design) -> int:
    keys = len(design.ranges)
    runs = {"sobol-indices": keys + 2, "morris": keys + 1}.get(design.method, 1)
    return 1 if design.method == "grid" else runs * (design.samples or 0)


def unit_problem(design: Design) -> dict[str, Any]:
    """The ranges as SALib wants them, each scaled to run from 0 to 1."""
    names = list(design.ranges)
    return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}


def unit_sample(design: Design) -> np.ndarray:
    """One row for each point and one column for each range, from 0 to 1."""
    size, seed = design.samples, design.sample_seed
    if design.method == "sobol-indices":
        from SALib.sample import sobol

        return sobol.sample(unit_problem(design), size, calc_second_order=False, seed=seed)
    if design.method == "morris":
        from SALib.sample import morris

        return morris.sample(unit_problem(design), size, num_levels=MORRIS_LEVELS, seed=seed)
    from scipy.stats import qmc

    sampler = qmc.Sobol if design.method == "sobol" else qmc.LatinHypercube
    return sampler(len(design.ranges), rng=seed).random(size)
