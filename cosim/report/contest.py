"""Scenarios side by side, as a comparison and a sweep both have them, and their main table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim.report import charts
from cosim.report.caveats import FAILED_FLOWS, SETTLED_MEANS
from cosim.report.limits import LIMITS, Keys, Limit, explain
from cosim.report.page import Page
from cosim.report.tables import Cell, Table, with_interval
from cosim.report.terms import Terms
from cosim.results.catalogue import SETTLED, Indicator
from cosim.results.intervals import interval
from cosim.study.document import listed

SHORT_TITLES = {
    "peak_kw": "Peak",
    "undervoltage_steps": "Low voltage",
    "overvoltage_steps": "High voltage",
    "min_voltage_pu": "Lowest voltage",
    "overload_pct_h": "Depth of overload",
    "undervoltage_depth_pu_h": "Depth of under-voltage",
    "overvoltage_depth_pu_h": "Depth of over-voltage",
    "line_overload_h": "Line overload",
    "transformer_overload_h": "Transformer overload",
    "nonconverged_steps": "Failed flows",
    "discomfort_kh": "Discomfort",
    "hot_water_unmet_kwh": "Unmet hot water",
    "ev_unmet_kwh": "Unmet charge",
    "homes_bill": "Bills",
    "homes_emissions_kg": "Carbon",
    "hydrogen_kg": "Hydrogen",
    "burden": "Mean burden",
    "burden_fairness": "Fairness of burden",
}
# The main table's columns, in their order, each with its claim to a place: the lowest goes first.
_COLUMNS = {
    **{"peak_kw": 1, "peak_line_loading_pct": 3, "min_voltage_pu": 2, "discomfort_kh": 1},
    **{"hot_water_unmet_kwh": 5, "ev_unmet_kwh": 2, "homes_bill": 1, "hydrogen_kg": 4},
    **{"cost": 1, "import_kwh": 1, "carbon_kg": 1, "capital": 1, "life_cycle_cost": 1},
}
_MOST_COLUMNS = 10
_MOST_BARS = 40
_FAR_FROM_ZERO = ("pu", "V", "°C")  # units whose bars would all look alike


@dataclass(frozen=True, eq=False)
class Contender:
    """A run, or a point of a sweep. ``values`` gives an indicator for each seed, or NaN.

    ``terms`` are those in which it differs from its baseline. ``barred`` says why else it cannot
    be ranked, and ``doubt`` what else to bear in mind if it wins.
    """

    label: str
    names: Sequence[Cell]
    style: charts.Style
    study: Keys
    values: Callable[[str], np.ndarray]
    base_v: float | None = None
    terms: Sequence[Terms] = ()
    barred: str = ""
    doubt: str = ""

    def mean(self, key: str) -> float:
        return float(self.values(key).mean())

    @cached_property
    def has_failed_flows(self) -> bool:
        """With any seed."""
        return bool((self.values(FAILED_FLOWS) > 0).any())

    @cached_property
    def breaks(self) -> list[Limit]:
        """With any seed."""
        return [limit for limit in LIMITS if (self.values(limit.count) > limit.allowed).any()]


@dataclass(frozen=True)
class Contest:
    """The baseline comes first. ``describe`` gives the form of an indicator that leads."""

    contenders: Sequence[Contender]
    describe: Callable[[str], Indicator]
    noun: str = "run"
    name_headings: Sequence[str] = ("Run",)

    @property
    def seeds(self) -> int:
        return len(self.contenders[0].values(""))

    @cached_property
    def broken(self) -> Mapping[Limit, list[Contender]]:
        """Each limit that is broken, with those that break it."""
        found = {limit: [c for c in self.contenders if limit in c.breaks] for limit in LIMITS}
        return {limit: breakers for limit, breakers in found.items() if breakers}

    def title(self, key: str) -> str:
        entry = self.describe(key)
        if key not in SHORT_TITLES:
            return entry.title
        return SHORT_TITLES[key] + ", settled" * entry.key.startswith(SETTLED)

    def heading(self, key: str, form: str = "{}, {}") -> str:
        """With its unit, and with its limit if all scenarios have the same."""
        title, unit = self.title(key), self.describe(key).unit
        for count, side, end in (("under", "Under", "min"), ("over", "Over", "max")):
            if key == f"{count}voltage_steps":
                limits = {(c.study[f"network.{end}_voltage_pu"], c.base_v) for c in self.contenders}
                if len(limits) == 1:
                    limit_pu, base_v = limits.pop()
                    at = f"{limit_pu * base_v:.1f} V" if base_v else f"{round(limit_pu, 4):g} pu"
                    title = f"{side} {at}"
        return title if unit in ("", "count") else form.format(title, unit)

    def cell(self, key: str, values: np.ndarray, signed: bool = False) -> Cell:
        """The mean over the seeds, with its interval."""
        [mean], _, [high] = interval(values[None]).values()
        has_spread = high - mean > 5e-7
        text = with_interval(mean, high, signed) if has_spread else self._text(key, mean, signed)
        return Cell(float(mean), text, half=float(high - mean))

    def _text(self, key: str, value: float, signed: bool) -> str:
        return self.describe(key).text(float(value), signed)

    def columns(self, first: Sequence[str] = (), usual: bool = True) -> list[str]:
        """``first``, the count of each limit that is broken, and usual ones while there is room."""

        def shows(key: str) -> bool:
            means = np.array([one.mean(key) for one in self.contenders])
            return bool(np.nan_to_num(means).round(1).any())

        needed = [*first, *(limit.count for limit in self.broken)]
        needed += ["nonconverged_steps"] * shows("nonconverged_steps")
        needed = list(dict.fromkeys(needed))
        others = [key for key in _COLUMNS if usual and key not in needed and shows(key)]
        room = sorted(others, key=_COLUMNS.__getitem__)[: max(4, _MOST_COLUMNS - len(needed))]
        return needed + [key for key in others if key in room]

    def table(
        self, columns: Sequence[str], title: str, caption: str, unranked: Sequence[str]
    ) -> Table:
        """One row a scenario. ``unranked`` says for each why it is not ranked, if it is not."""
        rows = []
        for one, why in zip(self.contenders, unranked, strict=True):
            name, *names = one.names
            if why:
                remarks = filter(None, [name.remark, f"not ranked, {why}"])
                name = replace(name, text=f"{name.text} †", remark="; ".join(remarks))
            rows.append([name, *names, *(self._own_cell(one, key) for key in columns)])
        notes = [caption, dagger(unranked)]
        if self.seeds > 1:
            notes.append(f"Means over {self.seeds} seeds; ± is half a 95 % interval.")
        if any(self.describe(key).key.startswith(SETTLED) for key in columns):
            notes.append(SETTLED_MEANS)
        studies = {one.label: (one.study, one.base_v) for one in self.contenders}
        notes += explain(studies, columns)
        header = [*self.name_headings, *map(self.heading, columns)]
        return Table(header, rows, title, " ".join(filter(None, notes)))

    def _is_foreign(self, one: Contender, key: str) -> bool:
        base = currency(self.contenders[0])
        return currency(one) != base and base in self.describe(key).unit

    def _own_cell(self, one: Contender, key: str) -> Cell:
        cell, own = self.cell(key, one.values(key)), currency(one)
        if self._is_foreign(one, key):
            return Cell(cell.value, f"{cell.text} {own}", half=cell.half, remark=f"in {own}")
        return cell

    def add_bars(self, page: Page, key: str, unranked: Sequence[str]) -> None:
        """One indicator, with a bar or a dot in each scenario's colour."""
        drawn, traces = self.contenders[:_MOST_BARS], []
        for row, one in enumerate(drawn):
            cell = self.cell(key, one.values(key))
            mark: Any = [cell.value], [row], one.label, one.style.colour
            if self.describe(key).unit in _FAR_FROM_ZERO:
                trace = charts.points(*mark, size=10, symbol=one.style.symbol)
            else:
                trace = charts.bars(*mark, orientation="h", width=0.7)
            trace |= {"showlegend": False, "hoverinfo": "x+name"}
            spread = {"error_x": charts.whiskers([cell.half or 0])} if self.seeds > 1 else {}
            if np.isfinite(cell.value) and not self._is_foreign(one, key):
                traces.append(trace | spread)
        figure = charts.figure(
            traces,
            self.heading(key, "{} ({})"),
            "",
            110 + 26 * len(drawn),
            barmode="overlay",
            yaxis=charts.names_down(
                [c.label + " †" * bool(unranked[at]) for at, c in enumerate(drawn)]
            ),
        )
        caption = "Whiskers are 95 % intervals of the mean over the seeds." * (self.seeds > 1)
        caption += f" {dagger(unranked)}"
        caption += f" The first {_MOST_BARS} are drawn." * (len(self.contenders) > _MOST_BARS)
        page.chart(figure, f"{self.title(key)} by {self.noun}", caption.strip(), half=True)


def dagger(unranked: Sequence[str]) -> str:
    reasons = listed(list(dict.fromkeys(filter(None, unranked))), "or")
    return f"† Not ranked, {reasons}." * bool(reasons)


def currency(one: Contender) -> str:
    return str(one.study.get("hub.currency") or one.study.get("tariff.currency") or "currency")
