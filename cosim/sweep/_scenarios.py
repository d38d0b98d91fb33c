"""Named cases side by side: a row for each, with its change from the baseline and its caveats."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report.caveats import SETTLED_MEANS, unrated
from cosim.report.contest import SHORT_TITLES
from cosim.report.tables import Cell, with_interval
from cosim.report.terms import Terms
from cosim.results.catalogue import SETTLED
from cosim.results.intervals import interval
from cosim.sweep._answer import shown_indicators
from cosim.sweep._burden import BURDEN
from cosim.sweep._caveats import puts_off_its_peak, terms_against
from cosim.sweep._points import describe
from cosim.sweep._statistics import axes, baselines
from cosim.sweep._table import SweepTable

_USUAL = (
    *("peak_kw", "undervoltage_steps", "overvoltage_steps", "min_voltage_pu", "line_overload_h"),
    *("transformer_overload_h", "nonconverged_steps", "discomfort_kh", "hot_water_unmet_kwh"),
    *("ev_unmet_kwh", "homes_bill", "homes_emissions_kg", "hydrogen_kg"),
)
_SEEDS_TO_JUDGE = 3


class Scenarios:
    """A scenario is a point of a sweep with named cases."""

    def __init__(self, sweep: SweepTable) -> None:
        if not sweep.design.cases:
            raise InputError(f"{sweep.folder}: the sweep has no named cases, so no scenarios")
        self.sweep, self.baseline = sweep, sweep.design.baseline_name
        self.bases = baselines(sweep.points, {"case": self.baseline}, sweep.design)
        self._rows = sweep.manifest["cases"][:: len(sweep.seeds)]
        self.points = range(len(self._rows))

    def name(self, point: int) -> str:
        """The case's name, and the values of any other varied keys."""
        parameters = self._rows[point]["parameters"]
        others = {key: parameters[key] for key in self.sweep.design.vary}
        return f"{parameters['case']}, {describe(others)}" if others else parameters["case"]

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """By (point, seed), for each indicator of the table. Each is settled if it can be."""
        sweep = self.sweep
        is_hub = "hub" in sweep.manifest["first_study"]
        asked = [*sweep.design.show, *sweep.own_indicators]
        names = shown_indicators(sweep) if is_hub else map(sweep.lead, (*_USUAL, *asked))
        return {
            name: sweep.by_seed(name)
            for name in names
            if name in sweep.indicators and pd.api.types.is_numeric_dtype(sweep.cases[name])
        }

    @cached_property
    def changes(self) -> dict[str, np.ndarray]:
        """Less the baseline, seed by seed."""
        return {name: self.sweep.less_baselines(name, self.bases) for name in self.values}

    def _other_terms(self, point: int) -> list[Terms]:
        return terms_against(self.sweep, point, self.bases[point])

    @cached_property
    def _puts_off_its_peak(self) -> list[bool]:
        return puts_off_its_peak(self.sweep, self.bases)

    def remarks(self, point: int) -> list[str]:
        """What a reader must know of a row."""
        sweep, base, seeds = self.sweep, self.bases[point], len(self.sweep.seeds)
        statuses = sweep.cases["status"][point * seeds : (point + 1) * seeds].value_counts()
        found = [f"{n} of {seeds} runs {s}" for s, n in statuses.items() if s != "complete"]
        is_same = not found and all(
            np.allclose(values[point], values[base], rtol=1e-9, atol=1e-9, equal_nan=True)
            for values in self.values.values()
        )
        found += [sweep.failures[point]] * bool(sweep.failures[point])
        if (currency := sweep.currencies[point]) != sweep.currencies[self.bases[0]]:
            found.append(f"in {'another ' * (currency == 'currency')}{currency}")
        if point == base:
            return ["baseline", *found]
        found += ["its baseline has failed steps"] * bool(sweep.failures[base])
        found += [f"* {terms.words}" for terms in self._other_terms(point)]
        found += [f"no burden, as {why}" for why in sweep.why_no_burden(point)]
        found += ["may put its peak off past the end"] * self._puts_off_its_peak[point]
        return found + ["same figures as the baseline"] * is_same

    def table(self) -> pd.DataFrame:
        columns: dict[str, Any] = {"remarks": ["; ".join(self.remarks(at)) for at in self.points]}
        by_seed: dict[str, np.ndarray] = {}
        for name, values in self.values.items():
            if name not in BURDEN:  # which is against the baseline already
                by_seed |= {name: values, f"{name}_change": self.changes[name]}
        for name in BURDEN:
            if name in self.sweep.indicators and name != "worst_burden_home":
                by_seed[name] = self.sweep.by_seed(name)
        for column, values in by_seed.items():
            found = interval(values)
            columns |= {column: found["mean"], f"{column}_ci": found["high"] - found["mean"]}
        points = self.sweep.points[axes(self.sweep.design)]
        return pd.concat([points, pd.DataFrame(columns)], axis=1)

    def heading(self, name: str) -> tuple[str, str]:
        """A column's title and unit."""
        indicator, title = self.sweep.describe(name), SHORT_TITLES.get(name.removeprefix(SETTLED))
        if title and name.startswith(SETTLED):
            title = f"Settled {title.lower()}"
        currency = self.sweep.currencies[self.bases[0]]
        return title or indicator.title, indicator.unit.replace("¤", currency)

    @cached_property
    def shown(self) -> list[str]:
        """The indicators that have a value in some run."""
        return [name for name, values in self.values.items() if not np.isnan(values).all()]

    @cached_property
    def columns(self) -> list[str]:
        """Of those, the ones that are not zero in every run."""
        return [name for name in self.shown if not np.all(self.values[name] == 0)]

    def cells(self, point: int, is_change: bool = False) -> dict[str, Cell]:
        """A row to read. A change is called better or worse only where nothing casts doubt."""
        sweep, cells, terms = self.sweep, {}, self._other_terms(point)
        can_judge = len(sweep.seeds) >= _SEEDS_TO_JUDGE and not sweep.failures[self.bases[point]]
        for name in self.shown:
            values = (self.changes if is_change else self.values)[name]
            [mean], [low], [high] = interval(values[[point]]).values()
            is_unlike = any(one.moves(name) for one in terms)
            tone = ""
            if is_change and can_judge and not is_unlike and low * high > 0:
                tone = sweep.describe(name).verdict(float(mean), 0)
            is_put_off = self._puts_off_its_peak[point] and re.search("peak|voltage|overload", name)
            if tone != "worse" and sweep.failures[point]:
                tone = "quiet"
            elif tone == "better" and is_put_off:
                tone = ""
            text = with_interval(mean, high, is_change) + " *" * is_unlike
            cells[name] = Cell(mean, text, tone, high - mean, "on other terms" * is_unlike)
        return cells

    def how_to_read(self) -> Iterator[str]:
        sweep = self.sweep
        if zero := [self.heading(name)[0] for name in self.shown if name not in self.columns]:
            yield f"Zero in every run: {', '.join(zero).lower()}."
        if (seeds := len(sweep.seeds)) == 1:
            yield "With one seed there is no interval, and any change may be chance."
        else:
            yield f"Means over {seeds} seeds; ± is half a 95 % interval."
        if 1 < seeds < _SEEDS_TO_JUDGE:
            yield "Two seeds give only a rough interval, so no change is called better or worse."
        if any(map(self._other_terms, self.points)):
            yield "* marks a figure on other terms than the baseline's; its change includes that."
        if any(name.startswith(SETTLED) for name in self.shown):
            yield SETTLED_MEANS
        if any(name in BURDEN for name in self.values):
            yield (
                "Burden is what a home loses against the baseline in money, cold and energy "
                "denied. Its fairness is 1 if all homes bear the same, and has no value if with "
                "some seed none bears a noticeable one."
            )
        if absent := [self.heading(name)[0] for name in self.values if name not in self.shown]:
            why = " Lines or transformers have no rating." * bool(unrated(sweep.notes))
            yield f"No run has a value for: {', '.join(absent).lower()}.{why}"
        elif unrated(sweep.notes):
            yield "Overloads leave out the lines and transformers that have no rating."
