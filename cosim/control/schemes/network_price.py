"""Prices by place, which the operator iterates until the homes' own plans fit the feeder.

It is Dantzig and Wolfe's decomposition. In each round the homes plan against the prices and send
their power and its cost. The operator finds the cheapest mix of the plans so far that keeps the
limits, and the duals of those limits are the next prices. The rounds also give a lower bound on
the central optimum, so the gap that is reported is never less than the true one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cosim.assets.conditions import Conditions
from cosim.control.matrix import quiet_highs, reaches_optimum
from cosim.control.optimal.flexibility import PlanBasis
from cosim.control.schemes.base import Notice, Orders, Scheme, Street
from cosim.control.schemes.home_programme import HomeProgramme
from cosim.control.tangents import Tangents
from cosim.solvers import own_thread_pool

_BROKEN_KW = 1e-6
_AVOIDABLE = 0.1  # the most of a penalty that further rounds may still be able to save
_SMOOTHING = 0.5  # the share of the best prices so far in the next, which damps their swings


class Limits(NamedTuple):
    """``per_kw @ net_kw <= headroom_kw + excess[kind]``, by (row, home) and (row, block).

    A kind's excess costs ``cap`` for each kWh at the home that weighs most on it.
    """

    per_kw: np.ndarray
    headroom_kw: np.ndarray
    kind: np.ndarray
    cap: float

    def penalty(self, net_kw: np.ndarray, block_h: np.ndarray) -> float:
        over_kw = self.per_kw @ net_kw - self.headroom_kw
        worst_kw = [over_kw[self.kind == kind].max(axis=0).clip(0) for kind in set(self.kind)]
        return self.cap * float(np.sum(np.dot(worst_kw, block_h))) if worst_kw else 0.0


class Agreement(NamedTuple):
    """``cost`` has the penalty in it, and no plan for all homes together costs under ``bound``."""

    solution: np.ndarray
    added_price: np.ndarray
    cost: float
    bound: float
    gap: float
    rounds: int
    duals: np.ndarray
    """Those that gave the bound."""


def agree(
    programme: HomeProgramme,
    limits: Limits,
    pays: np.ndarray,
    rounds: int,
    gap: float,
    guess: np.ndarray | float = 0.0,
) -> Agreement | None:
    """``pays`` marks the homes that get the prices. The others keep their first plan.

    ``guess`` has the duals of the first round.
    """
    hours, count = programme.block_h, len(pays)
    solutions, mix = list[np.ndarray](), _Mix(limits, hours, count)
    duals = best_duals = guess + np.zeros(limits.headroom_kw.shape)
    bound = -np.inf
    for round_ in range(1, rounds + 1):
        added, cost = limits.per_kw.T @ duals, programme.cost.copy()
        cost[programme.bought] += added * pays[:, None]
        cost[programme.sold] -= added * pays[:, None]
        if (solution := programme.solve(cost)) is None:
            return None
        solutions += [np.where(pays[programme.home], solution, (solutions or [solution])[0])]
        costs = np.bincount(programme.home, programme.cost * solutions[-1], count)
        mix.add(costs, net_kw := solutions[-1][programme.bought] - solutions[-1][programme.sold])
        lower = costs.sum() + np.sum(added * net_kw) - np.sum(duals * limits.headroom_kw)
        if lower > bound:
            bound, best_duals = lower, duals
        if not (cheapest := mix.cheapest()):
            return None
        weights, mixed_duals = cheapest
        net_kw = np.einsum("jh,jhk->hk", weights, mix.nets_kw)
        upper = np.sum(weights * mix.costs) + (penalty := limits.penalty(net_kw, hours))
        bills = np.abs(programme.cost[programme.bought] * net_kw.clip(0)).sum()
        found = max(upper - bound, 0) / max(bills, 1e-9)
        # A broken limit costs little beside a day's bills, so it has a test of its own.
        if found <= gap and (penalty < _BROKEN_KW or upper - bound <= _AVOIDABLE * penalty):
            break
        damping = _SMOOTHING if round_ > 1 or duals.any() else 0
        duals = mixed_duals + damping * (best_duals - mixed_duals)
    solution = np.sum(weights[:, programme.home] * solutions, axis=0)
    added_price = limits.per_kw.T @ mixed_duals / hours * pays[:, None]
    return Agreement(solution, added_price, upper, bound, found, round_, best_duals)


class _Mix:
    """The operator's programme: a weight for each plan of each home, and an excess for each kind
    of limit and block. It grows by the round, and a limit joins it once that is broken."""

    def __init__(self, limits: Limits, hours: np.ndarray, homes: int) -> None:
        self._limits, self._highs = limits, quiet_highs()
        self._highs.setOptionValue("simplex_strategy", 4)  # primal, since most rounds add columns
        self._row, self._block = np.zeros((2, 0), dtype=int)
        self.costs, self.nets_kw = np.zeros((0, homes)), np.zeros((0, homes, len(hours)))
        self._penalty = np.tile(limits.cap * hours, limits.kind.max(initial=0) + 1)
        self._highs.addRows(homes, np.ones(homes), np.ones(homes), *_entries(np.zeros((homes, 0))))
        self._add_columns(self._penalty, np.zeros((len(self._penalty), 0)))

    def _add_columns(self, cost: np.ndarray, entries: np.ndarray) -> None:
        self._highs.addCols(len(cost), cost, 0 * cost, cost + np.inf, *_entries(entries))

    def _use_kw(self, row: np.ndarray, block: np.ndarray, plans: slice) -> np.ndarray:
        """By (limit, plan and home), against the first plans, which leaves most entries at 0."""
        moved_kw = (self.nets_kw[plans] - self.nets_kw[0])[..., block].transpose(2, 0, 1)
        use_kw = self._limits.per_kw[row, None] * moved_kw
        return use_kw.reshape(len(row), np.prod(use_kw.shape[1:]))

    def add(self, costs: np.ndarray, net_kw: np.ndarray) -> None:
        self.costs = np.vstack([self.costs, costs])
        self.nets_kw = np.concatenate([self.nets_kw, net_kw[None]])
        use_kw = self._use_kw(self._row, self._block, slice(-1, None))
        self._add_columns(costs - self.costs[0], np.hstack([np.eye(len(costs)), use_kw.T]))

    def _watch(self, row: np.ndarray, block: np.ndarray) -> None:
        limits, blocks = self._limits, self.nets_kw.shape[2]
        excess = -np.eye(len(self._penalty))[limits.kind[row] * blocks + block]
        left_kw = (limits.headroom_kw - limits.per_kw @ self.nets_kw[0])[row, block]
        entries = np.hstack([excess, self._use_kw(row, block, slice(None))])
        self._highs.addRows(len(row), left_kw - np.inf, left_kw, *_entries(entries))
        self._row, self._block = np.append(self._row, row), np.append(self._block, block)

    @own_thread_pool()
    def cheapest(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The weights by (plan, home), and the duals of the limits."""
        limits, highs = self._limits, self._highs
        while True:
            if not reaches_optimum(highs):
                return None
            found, duals = highs.getSolution(), np.zeros(limits.headroom_kw.shape)
            weights = np.reshape(found.col_value[len(self._penalty) :], self.costs.shape)
            duals[self._row, self._block] = np.negative(found.row_dual[weights.shape[1] :])
            net_kw = np.einsum("jh,jhk->hk", weights, self.nets_kw)
            over_kw = limits.per_kw @ net_kw - limits.headroom_kw
            is_watched, new = np.zeros((2, *duals.shape), dtype=bool)
            is_watched[self._row, self._block] = True
            for kind in set(limits.kind):
                own_kw = np.where((limits.kind == kind)[:, None], over_kw, -np.inf)
                known_kw = np.where(is_watched, own_kw, 0).max(axis=0).clip(0)
                new |= (own_kw == own_kw.max(axis=0)) & (own_kw > known_kw + _BROKEN_KW)
            if not new.any():
                return weights, duals
            self._watch(*np.nonzero(new))


def _entries(dense: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Rows or columns, one along each first index, as HiGHS takes them."""
    kept = sparse.csr_array(dense * (np.abs(dense) > 1e-9))
    return kept.nnz, kept.indptr[:-1].astype(np.int32), kept.indices.astype(np.int32), kept.data


class NetworkPrice(Scheme):
    STATE = ("_prices", "_agreed_at", "_gap_pct", "_rounds", "_check", "_duals_per_h")

    def __init__(self, street: Street, homes: np.ndarray) -> None:
        super().__init__(street, homes)
        self._check, self._tangents = street.check, Tangents(self.plant, street.check)
        self._prices, self._agreed_at = np.zeros((1, len(homes))), 0
        self._gap_pct, self._rounds = np.nan, 0
        self._duals_per_h = np.zeros((1, 1))  # of the last plan, by (step, limit)

    def announce(self, forecast: Conditions, notice: Notice) -> None:
        notice.negotiate = self._negotiate

    def limits(
        self, basis: PlanBasis, forecast: Conditions, fixed_kw: np.ndarray, pv_kw: np.ndarray
    ) -> Limits:
        """Each kind of limit is in kW at the home that weighs most on it."""
        self._check.look_at(self.street.remote.measured, forecast)
        loads_kw, homes = self.street.remote.predictor.loads_kw(forecast), self._check.homes
        headroom, _ = self._tangents.headroom(forecast, fixed_kw, pv_kw, loads_kw, basis.means)
        per_kw, headroom_kw, kinds = [], [], []
        for kind, (name, slopes) in enumerate(self._tangents.per_kw.items()):
            most = np.abs(slopes[:, homes]).max(initial=1e-12)
            per_kw += [slopes[:, homes] / most]
            headroom_kw += [headroom[name] / most + per_kw[-1] @ basis.means(fixed_kw).T]
            kinds += [kind] * len(slopes)
        cap = self.plant.control.network_price.cap
        return Limits(np.vstack(per_kw), np.vstack(headroom_kw), np.array(kinds), cap)

    def _negotiate(
        self,
        programme: HomeProgramme,
        basis: PlanBasis,
        forecast: Conditions,
        fixed_kw: np.ndarray,
        pv_kw: np.ndarray,
        dearest_price: float,
    ) -> tuple[np.ndarray | None, np.ndarray]:
        keys, limits = (
            self.plant.control.network_price,
            self.limits(basis, forecast, fixed_kw, pv_kw),
        )
        steps = self.street.measured.step - self._agreed_at + np.arange(basis.sizes.sum())
        guess = basis.means(self._duals_per_h.take(steps, 0, mode="clip")).T * programme.block_h
        agreed = agree(programme, limits, self.homes, keys.rounds, keys.gap_pct / 100, guess)
        if not agreed:
            self._prices, self._gap_pct = 0 * self._prices, np.nan
            return None, self.homes
        self._prices = np.repeat(dearest_price * agreed.added_price.T, basis.sizes, axis=0)
        self._duals_per_h = np.repeat((agreed.duals / programme.block_h).T, basis.sizes, axis=0)
        self._agreed_at = self.street.measured.step
        self._gap_pct, self._rounds = 100 * agreed.gap, agreed.rounds
        return agreed.solution, (np.abs(agreed.added_price) > 1e-9).any(axis=1)

    def act(self, forecast: Conditions, orders: Orders) -> None:
        age, ones = self.street.measured.step - self._agreed_at, np.ones(len(self.homes))
        orders.reported |= {
            "network_price_per_kwh": self._prices[min(max(age, 0), len(self._prices) - 1)],
            "network_price_gap_pct": self._gap_pct * ones,
            "network_price_rounds": self._rounds * ones,
        }
