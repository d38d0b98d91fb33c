"""Share a feeder's headroom out as limits that hold however much of its own each meter uses."""

from typing import NamedTuple

import numpy as np

from cosim.control.matrix import quiet_highs, reaches_optimum
from cosim.solvers import own_thread_pool
from network.worst_case import WorstCases

_SAFETY = 2e-4  # in pu, or of a rating: for a worst case that the search misses by a little
_CLOSE = 2e-4  # the limits aim this much further inside, so that the search for them ends
_ROUNDS, _FREE_ROUNDS = 20, 3
_ROWS_AT_ONCE = 6


def share_out(
    rule: str, per_kw: np.ndarray, headroom: np.ndarray, rating_kw: np.ndarray
) -> np.ndarray:
    """Limits from 0 to ``rating_kw``, with ``per_kw @ limits <= headroom``.

    ``per_kw`` is by (row, limit) and ``headroom`` by (case, row), which is never negative. The
    limits are by (case, limit): those on import, and then as many on export. Both sides rise
    together, and the one that does not meet a bound goes on alone.
    """
    if rule == "max-total":
        return _most_in_total(per_kw, headroom, rating_kw)
    weights = rating_kw if rule == "proportional" else np.ones(rating_kw.shape)
    is_import = np.arange(per_kw.shape[1]) < per_kw.shape[1] / 2
    limits_kw = np.zeros(rating_kw.shape)
    for side in (True, is_import, ~is_import):
        rises = side & (limits_kw < rating_kw)
        while rises.any():
            rate = (weights * rises) @ per_kw.T
            left = np.maximum(headroom - limits_kw @ per_kw.T, 0)
            level = np.divide(left, rate, np.full(rate.shape, 1e9), where=rate > 0).min(axis=1)
            limits_kw = np.minimum(limits_kw + level[:, None] * weights * rises, rating_kw)
            is_full = rises & (limits_kw == rating_kw)
            rises &= ~is_full & is_full.any(axis=1, keepdims=True)
    return limits_kw


@own_thread_pool()
def _most_in_total(per_kw: np.ndarray, headroom: np.ndarray, rating_kw: np.ndarray) -> np.ndarray:
    """A row joins the linear programme once it is broken, and each case starts from the last."""
    highs = quiet_highs()
    scale = 1 / np.maximum(np.abs(per_kw).max(axis=1), 1e-12)
    count, watched, limits_kw = per_kw.shape[1], list[int](), rating_kw.copy()
    columns, none = np.arange(count, dtype=np.int32), np.zeros(count)
    highs.addVars(count, none, none)
    highs.changeColsCost(count, columns, none - 1)
    for own_kw, room_kw in zip(limits_kw, headroom * scale, strict=True):
        highs.changeColsBounds(count, columns, none, own_kw)
        for number, row in enumerate(watched):
            highs.changeRowBounds(number, -np.inf, room_kw[row])
        while True:
            if watched:
                reaches_optimum(highs)  # there is one: the limits are bounded, and zero fits
                own_kw[:] = np.maximum(highs.getSolution().col_value, 0)
            over_kw = per_kw @ own_kw * scale - room_kw
            over_kw[watched] = 0
            if not (new := [r for r in np.argsort(-over_kw)[:_ROWS_AT_ONCE] if over_kw[r] > 1e-6]):
                break
            for row in new:
                highs.addRow(-np.inf, room_kw[row], count, columns, per_kw[row] * scale[row])
            watched += new
    return limits_kw


class Demands(NamedTuple):
    """By (case, connection) the powers that are forecast, and by (case, range of ``WorstCases``)
    what may come on top of them unasked, and what the meters that get limits could use."""

    fixed_kva: np.ndarray
    unasked_kw: np.ndarray
    rating_kw: np.ndarray


def estimated_limits(
    cases: WorstCases, rule: str, bounds: np.ndarray, demands: Demands
) -> tuple[np.ndarray, np.ndarray]:
    """By the tangents as they stand, the limits and the room that they leave in each row.

    ``bounds`` is by (case, kind of row). A row that is broken whatever the meters do stops only the
    side that weighs more on it, so that an over-voltage does not forbid all import.
    """
    harm, limits_kw = cases.harm(), np.zeros(demands.rating_kw.shape)
    room = bounds[:, cases.kind] - _SAFETY - cases.at_rest(demands.fixed_kva)
    room -= demands.unasked_kw @ harm.T
    if (is_given := np.tile(demands.rating_kw.reshape(2 * len(room), -1).any(axis=0), 2)).any():
        per_kw, is_broken = harm[:, is_given], room < 0
        side = np.repeat([1.0, -1.0], per_kw.shape[1] // 2)
        rows = np.flatnonzero(is_broken.any(axis=0))
        worse = per_kw[rows].clip(0) * (per_kw[rows].sum(axis=1, keepdims=True) > 0)
        stops = worse * side * (worse @ side)[:, None] > 0
        rating_kw = demands.rating_kw[:, is_given] * ~(is_broken[:, rows] @ stops)
        headroom = np.where(is_broken, 1e6, np.maximum(room - _CLOSE, 0))
        limits_kw[:, is_given] = share_out(rule, per_kw, headroom, rating_kw)
    return limits_kw, room - limits_kw @ harm.T


def safe_limits(
    cases: WorstCases, rule: str, bounds: np.ndarray, demands: Demands
) -> tuple[np.ndarray, bool]:
    """The limits of a single case, and whether AC power flows confirm that every row holds."""
    for round_ in range(_ROUNDS):
        [limits_kw], [room] = estimated_limits(cases, rule, bounds, demands)
        try:
            if cases.confirm(demands.fixed_kva[0], demands.unasked_kw[0] + limits_kw, room):
                return limits_kw, bool(room.min() >= 0)
        except ArithmeticError:
            demands = demands._replace(rating_kw=0.7 * limits_kw[None])
        else:
            if round_ >= _FREE_ROUNDS:  # from here on they only shrink, and so cannot go round
                demands = demands._replace(rating_kw=limits_kw[None])
    return 0 * limits_kw, False
