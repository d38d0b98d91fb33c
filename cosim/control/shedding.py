"""Choose the loads to switch for broken limits, by the slopes of those limits alone."""

from dataclasses import dataclass

import numpy as np

_PICKS = 12  # of loads, by the slopes alone, between two power flows
LEAST_USEFUL = 0.1  # of the strongest effect; a load with less is not worth switching


@dataclass(frozen=True)
class Switchable:
    """Loads that may be on or off in this step. Of equal loads, the least urgent goes first."""

    home: np.ndarray
    p_kw: np.ndarray
    urgency: np.ndarray


class Shedding:
    """Effects are by (row, home), or by home for one row. ``fairness`` is that of ``[control]``."""

    def __init__(self, loads: Switchable, fairness: float) -> None:
        self._loads, self._fairness = loads, fairness

    def shed(
        self,
        is_on: np.ndarray,
        effects: np.ndarray,
        lack: np.ndarray,
        may_start: np.ndarray | bool = False,
    ) -> None:
        """Change ``is_on`` for the worst row that any load helps, and so on.

        A load on one phase lifts the others. So a row with nothing left to shed may have some
        started, and none is shed that would leave such a row worse than the one that it helps.
        """
        loads, lack = self._loads, np.nan_to_num(lack, nan=-np.inf, neginf=-np.inf)
        if not (lack > 0).any():
            return
        is_open, strongest = np.ones(len(lack), dtype=bool), effects.max(axis=1, initial=0)
        helps = [sign * effects > LEAST_USEFUL * strongest[:, None] for sign in (1, -1)]
        for _ in range(_PICKS):
            may_switch = [among & (loads.p_kw > 0) for among in (is_on, ~is_on & may_start)]
            sheds, starts = (
                of[:, loads.home[among]].any(axis=1)
                for of, among in zip(helps, may_switch, strict=True)
            )
            rows = np.flatnonzero(is_open & (lack > 0) & (sheds | starts))
            if not len(rows):
                return
            row = rows[lack[rows].argmax()]
            sign = 1 if sheds[row] else -1
            will = loads.urgency**-sign
            picked, _ = self.pick(
                may_switch[sign < 0], sign * effects[row], lack[row], will, strongest[row]
            )
            gains = np.cumsum(sign * effects[:, loads.home[picked]] * loads.p_kw[picked], axis=1)
            after, is_stuck = lack[:, None] - gains, ~(sheds & sheds[row])
            harmed = np.where(is_stuck[:, None] & (gains < -1e-3 * gains[row]), after, -np.inf)
            before = np.append(lack[row], after[row, :-1]).clip(0)
            taken = int(np.argmin(np.append(harmed.max(axis=0) < before, False)))
            is_on[picked[:taken]] = sign < 0
            lack = after[:, taken - 1] if taken else lack
            if taken < len(picked):  # the rows that go with this one would fare no better
                alike = effects[rows] @ effects[row] / np.linalg.norm(effects[rows], axis=1)
                is_open[rows[alike > 0.9 * np.linalg.norm(effects[row])]] = False

    def pick(
        self,
        among: np.ndarray,
        effect: np.ndarray,
        lack: float,
        will: np.ndarray,
        strongest: float = 0.0,
    ) -> tuple[np.ndarray, bool]:
        """The loads to switch, best first, until their effect makes up the lack."""
        loads = self._loads
        per_kw = effect[loads.home]
        useful = per_kw > LEAST_USEFUL * max(strongest or effect.max(), 0)
        candidates = np.flatnonzero(among & useful & (loads.p_kw > 0))
        reach = per_kw[candidates] ** (1 - self._fairness)
        order = candidates[np.argsort(-will[candidates] * reach, kind="stable")]
        made_up = np.cumsum(per_kw[order] * loads.p_kw[order])
        count = int(np.searchsorted(made_up, lack)) + 1
        return order[:count], count <= len(order)
