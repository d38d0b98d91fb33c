"""A run as the report's sections see it, and long tables folded to a size that can be drawn."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import charts
from cosim.results.indicators.flexibility import Paired
from cosim.results.result import Result
from cosim.results.topology import Topology
from cosim.study.schema_economics import Economics

MAX_STRETCHES = 750


@dataclass(frozen=True)
class Run:
    result: Result
    label: str
    colour: str
    symbol: str
    homes: pd.DataFrame
    paired: Paired | None
    settled: Mapping[str, str] = field(default_factory=dict)

    def lead(self, key: str) -> str:
        """The settled form of an indicator, if every run in the report has it."""
        return self.settled.get(key, key)

    @property
    def steps(self) -> pd.DataFrame:
        return self.result.community

    @property
    def time(self) -> pd.Series:
        return self.steps["time"]

    @property
    def limits_pu(self) -> tuple[float, float]:
        network = self.result.study["network"]
        return network["min_voltage_pu"], network["max_voltage_pu"]

    @property
    def base_v(self) -> float | None:
        return self.result.base_v

    @cached_property
    def has_setbacks(self) -> bool:
        """Whether any ordinary home lets its rooms cool at times."""
        setbacks_k = self.homes.reindex(columns=["night_setback_k", "day_setback_k"])
        return bool((setbacks_k > 0).any(axis=None))

    @cached_property
    def has_station(self) -> bool:
        return bool(self.result.each_station)

    @property
    def currency(self) -> str:
        return self.result.currency

    @cached_property
    def economics(self) -> Economics:
        return Economics.model_validate(self.result.study.get("economics", {}))

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.result)

    def line(self, values: Any, **more: Any) -> charts.Trace:
        """One value a step, in the run's colour."""
        return charts.line(self.time, values, self.label, self.colour, **more)

    def points(self, x: Any, y: Any, labels: Any = None, **marker: Any) -> charts.Trace:
        """Markers in the run's colour and shape. Of too many, the extremes along x are kept."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        order = np.flatnonzero(~np.isnan(x + y))
        order = order[np.argsort(x[order], kind="stable")]
        kept = order[
            np.union1d(charts.extremes(y[order]), [0, len(order) - 1][: len(order)]).astype(int)
        ]
        labels = None if labels is None else list(pd.Index(labels)[kept])
        marker = {"symbol": self.symbol, "opacity": 0.8} | marker
        trace = charts.points(x[kept], y[kept], self.label, self.colour, labels, **marker)
        return trace | ({"meta": "thinned"} if len(kept) < len(order) else {})


@dataclass(frozen=True)
class Stretches:
    """The lowest and highest value of each column in each stretch of ``width`` steps."""

    time: pd.Series
    width: int
    low: np.ndarray
    high: np.ndarray


def fold(blocks: Iterable[tuple[np.ndarray, np.ndarray]], time: pd.Series) -> Stretches:
    """Reduce consecutive blocks of (lows, highs), each of (steps, columns), one at a time."""
    width, first = -(-len(time) // MAX_STRETCHES), 0
    for lows, highs in blocks:
        if not first:
            low, high = np.full((2, len(time[::width]), lows.shape[1]), np.nan)
        stretch = np.arange(first, first := first + len(lows)) // width
        rows, starts = np.unique(stretch, return_index=True)
        low[rows] = np.fmin(low[rows], np.fmin.reduceat(lows, starts))
        high[rows] = np.fmax(high[rows], np.fmax.reduceat(highs, starts))
    return Stretches(time[::width], width, low, high)


def headings(runs: Iterable[Run], among: int) -> list[str]:
    """Names over the panels, unless the report has a single run."""
    return [run.label for run in runs] if among > 1 else []


def same_scale(figure: charts.Figure) -> charts.Figure:
    """Give all panels one vertical scale."""
    for name, axis in figure["layout"].items():
        if name.startswith("yaxis") and name != "yaxis":
            axis["matches"] = "y"
    return figure


def currencies(runs: Sequence[Run]) -> str:
    """The unit of money where runs stand side by side, each in its own currency."""
    return " or ".join(dict.fromkeys(run.currency for run in runs))
