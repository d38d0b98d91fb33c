"""Arithmetic in which an undefined value stays undefined (NaN) and never becomes zero."""

import numpy as np
from numpy.typing import ArrayLike


def ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else np.nan


def positive(values: ArrayLike) -> np.ndarray:
    return np.maximum(values, 0.0)


def known(values: ArrayLike) -> np.ndarray:
    flat = np.asarray(values, dtype=float).ravel()
    return flat[~np.isnan(flat)]


def total(values: ArrayLike) -> float:
    return float(known(values).sum()) if known(values).size else np.nan


def mean(values: ArrayLike) -> float:
    return ratio(total(values), known(values).size)


def highest(values: ArrayLike) -> float:
    return float(known(values).max()) if known(values).size else np.nan


def lowest(values: ArrayLike) -> float:
    return float(known(values).min()) if known(values).size else np.nan


def shares(p_kw: ArrayLike) -> np.ndarray:
    """Each step's share of the energy, or equal shares where there was none."""
    p_kw = np.asarray(p_kw, dtype=float)
    return p_kw / p_kw.sum() if p_kw.sum() > 0 else np.full(len(p_kw), 1 / len(p_kw))


def windows(values: np.ndarray, step_h: float, window_h: float) -> np.ndarray:
    """Whole consecutive windows as rows. A window is at least one step long."""
    width = max(1, round(window_h / step_h))
    return values[: len(values) // width * width].reshape(-1, width)


def block_means(values: np.ndarray, step_h: float, block_min: int) -> np.ndarray:
    """Means over whole blocks of ``block_min`` minutes, whether or not the step divides them."""
    by_minute = np.repeat(values, round(step_h * 60), axis=0)
    whole = len(by_minute) // block_min * block_min
    return by_minute[:whole].reshape(-1, block_min, *values.shape[1:]).mean(axis=1)


def jain_index(burdens: ArrayLike) -> float:
    """1 if all bear the same, 1/n if one bears all (Jain, Chiu and Hawe 1984)."""
    x = known(burdens)
    return ratio(x.sum() ** 2, len(x) * (x**2).sum())
