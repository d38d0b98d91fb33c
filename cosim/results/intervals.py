"""The mean of an indicator over seeds, with its interval."""

import numpy as np

CONFIDENCE = 0.95


def interval(values: np.ndarray) -> dict[str, np.ndarray]:
    """The mean of each row, with Student's interval: ``mean ± t(0.975, n - 1) s / sqrt(n)``."""
    count, mean = values.shape[1], values.mean(axis=1)
    half = np.full(len(values), np.nan)
    if count > 1:
        from scipy.special import stdtrit

        half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(axis=1, ddof=1) / count**0.5
    return {"mean": mean, "low": mean - half, "high": mean + half}
