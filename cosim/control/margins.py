"""How far each node's voltage may stray from what the AC check expects, at a stated risk.

A home's surprise is its power less what was expected of it. Surprises are taken as independent, so
the first three moments of a node's voltage are sums over the homes, weighted by their slopes. A
gamma distribution with those moments gives the margin. docs/control.md has the method.
"""

import numpy as np
from scipy.special import ndtri

from cosim.assets.conditions import Conditions
from cosim.control.base import Measurements, Plant
from cosim.state import Stateful

_USES_KW = np.array([0.0, 0.2, 0.35, 0.6, 1.0, 3.0])  # expected use, at which moments are kept
# The moments to begin with: those of the built-in households in quarter-hours.
_STANDBY_KW, _VARIANCE_PER_KW, _THIRD_PER_KW = 0.15, 0.5, 0.5
_FIRST_WEIGHT = 100.0  # they count as this many measured steps of a home
_OWN_WEIGHT_H = 48.0  # after this long, a home's own record counts as much as the street's
_MEMORY_H = 7 * 24.0
_SUN_SHARE = 0.05  # of all PV together, in the next step, at a forecast_error of 1; assumed
# Of the stated risk. The far tail is heavier than a gamma distribution's, and one week is too short
# for the widening to make up for that.
_AIMED_SHARE = 0.5
_WIDENING = 0.1  # of the margins, after a step that passed one of them
_MOST_WIDENING = np.log(3.0)
_ROUNDING_PU = 2e-4
_MOST_SKEW = 4.0


class Margins(Stateful):
    """``fall_pu_per_kw`` is by (node, home). The risk is that of any of the ``watched`` nodes."""

    STATE = ("_sums", "_own", "_widened", "_expected")

    def __init__(self, plant: Plant, fall_pu_per_kw: np.ndarray, watched: np.ndarray) -> None:
        assert plant.control.risk is not None
        self._plant, self._risk = plant, _AIMED_SHARE * plant.control.risk
        self._fall = fall_pu_per_kw
        self._deviations = -ndtri(self._risk / independent_places(fall_pu_per_kw[watched]))
        is_known = plant.control.forecast == "perfect"
        switched_kw = (_USES_KW - _STANDBY_KW).clip(0.01) * (0.02 if is_known else 1)
        first = [
            np.ones(len(_USES_KW)),
            _VARIANCE_PER_KW * switched_kw,
            _THIRD_PER_KW * switched_kw,
        ]
        self._sums = _FIRST_WEIGHT * np.array([*first, 0 * _USES_KW])
        """At each of ``_USES_KW``: the weight, and the surprises squared, cubed and plain."""
        self._own = np.zeros((2, plant.home_count))
        """Each home's sum of squares, and what the street's moments would make that."""
        self._widened = np.zeros(2)
        """The logarithm of the factor on the margins, under and over."""
        self._expected: dict[str, np.ndarray] = {}

    def _moments(self, use_kw: np.ndarray) -> list[np.ndarray]:
        return [np.interp(use_kw, _USES_KW, sums / self._sums[0]) for sums in self._sums[1:]]

    def pu(
        self, use_kw: np.ndarray, pv_kw: np.ndarray, nodes: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """By (side, step, node), under and over, for appliances and PV by (step, home)."""
        widened = np.exp(self._widened)[:, None, None]
        return widened * self.of_rows(use_kw, pv_kw, self._fall[nodes]) + _ROUNDING_PU

    def of_rows(self, use_kw: np.ndarray, pv_kw: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """By (side, step, row), how far anything with these slopes by home may rise and fall."""
        control, clock = self._plant.control, self._plant.clock
        usual = self._sums[1].sum() / self._sums[0].sum() * _OWN_WEIGHT_H / clock.step_h
        own = (self._own[0] + usual) / (self._own[1] + usual)
        variance_kw2, third_kw3, mean_kw = self._moments(use_kw)
        squares = slopes * slopes
        variance = (variance_kw2 * own) @ squares.T
        third = (third_kw3 * own**1.5) @ (squares * slopes).T
        error = {"perfect": 0.0, "noisy": control.forecast_error}.get(control.forecast, 4.0)
        variance += (_SUN_SHARE * error * pv_kw @ slopes.T) ** 2
        deviation = np.sqrt(variance)
        skew = third / np.maximum(deviation, 1e-9) ** 3
        sides = [gamma_quantile(self._deviations, sign * skew) for sign in (1, -1)]
        return np.multiply.outer([1, -1], mean_kw @ slopes.T).clip(0) + deviation * sides

    def expect(self, forecast: Conditions, home_kw: np.ndarray) -> None:
        self._expected = {"use_kw": forecast.homes["appliances_kw"][0], "home_kw": home_kw}

    def learn(self, measured: Measurements, has_passed: np.ndarray) -> None:
        """Take in what the step brought, and whether a node passed its margin under and over.

        Margins widen after each such step, up to threefold, and narrow again by the risk's share
        of that in all others. Within that range such steps cannot stay more common than the risk,
        whatever causes them (Gibbs and Candès 2021).
        """
        expected, self._expected = self._expected, {}
        if not expected:
            return
        use_kw, surprise_kw = expected["use_kw"], measured.homes["p_kw"] - expected["home_kw"]
        kept = np.exp(-self._plant.clock.step_h / _MEMORY_H)
        self._own = kept * self._own + [surprise_kw**2, self._moments(use_kw)[0]]
        shares = np.array([np.interp(use_kw, _USES_KW, one) for one in np.eye(len(_USES_KW))])
        seen = surprise_kw ** np.array([[0], [2], [3], [1]]) @ shares.T
        self._sums = self._sums * kept ** (shares.sum(axis=1) > 0) + seen
        self._widened = (self._widened + _WIDENING * (has_passed - self._risk)).clip(
            0, _MOST_WIDENING
        )


def independent_places(fall_pu_per_kw: np.ndarray) -> float:
    """How many unrelated nodes would pass their margins as often as these do together.

    Each node counts for what the most alike of those before it leaves unexplained.
    """
    size = np.linalg.norm(fall_pu_per_kw, axis=1, keepdims=True)
    unit = fall_pu_per_kw / size.clip(1e-15)
    alike = np.tril(unit @ unit.T, -1).max(axis=1, initial=0).clip(0, 1)
    return max(float(np.sqrt(1 - alike**2).sum()), 1.0)


def gamma_quantile(deviations: float, skew: np.ndarray) -> np.ndarray:
    """In standard deviations, where a normal distribution has ``deviations``.

    This is Wilson and Hilferty's (1931) cube, multiplied out so that it holds with no skew too. A
    short tail is given no credit beyond a skew of -0.5.
    """
    sixth = np.clip(skew, -0.5, _MOST_SKEW) / 6
    root = deviations - sixth
    return root * (1 + sixth * root + (sixth * root) ** 2 / 3)
