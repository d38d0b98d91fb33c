"""A sweep's keys and values as a reader has them: titles with units, and short names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd

from cosim.report import charts
from cosim.report.tables import Cell
from cosim.report.titles import lower, with_titles
from cosim.results.catalogue import is_undefined
from cosim.sweep._hosting_limits import ADDED
from cosim.sweep._points import spell
from cosim.sweep._statistics import axes
from cosim.sweep._table import SweepTable

LONGEST_VALUE = 40
_UNITS = {
    **{"kw": "kW", "kwh": "kWh", "kva": "kVA", "kvar": "kvar", "mva": "MVA", "w": "W", "v": "V"},
    **{"pu": "pu", "pct": "%", "degc": "°C", "k": "K", "kh": "K·h", "deg": "°", "ohm": "Ω"},
    **{"kg": "kg", "g": "g", "l": "L", "bar": "bar", "m": "m", "m2": "m²", "m3": "m³", "km": "km"},
    **{"s": "s", "minutes": "min", "h": "h", "hours": "h", "years": "years", "kv": "kV"},
}
_PER = _UNITS | {"day": "day", "year": "year", "home": "home", "month": "month", "week": "week"}
_SPELLINGS = {
    "ev": "EV",
    "pv": "PV",
    "pvt": "PV/T",
    "cop": "COP",
    "min": "lowest",
    "max": "highest",
}
_TITLES = {
    **{"case": "Scenario", "control.kind": "Control", "homes.count": "Number of homes"},
    **{"time.days": "Length of the run, days", "time.start": "Start", "homes.model": "Engine"},
}


def key_title(key: str, currency: str, in_full: bool = False) -> tuple[str, str]:
    """The title and the unit of a study key, which ends in its unit."""
    if key in _TITLES:
        title, _, unit = _TITLES[key].partition(", ")
        return title, unit
    *tables, name = key.split(".")
    words, below = name.split("_"), list[str]()
    while len(words) > 2 and words[-2] == "per" and words[-1] in _PER:
        words, below = words[:-2], [_PER[words[-1]], *below]
    is_measure = len(words) > 1 and words[-1] in _UNITS
    is_money = bool(below) and re.search("price|cost|port$|bill|upkeep|charge|capital", words[-1])
    above = _UNITS[words.pop()] if is_measure else currency if is_money else ""
    unit = "/".join([above, *below]) if above else " ".join(f"per {one}" for one in below)
    words[-1] = "rating" if words[-1] == "rated" else words[-1]
    keeps_table = in_full or not tables or len(tables) + len(words) < 3
    path = " ".join([*tables[not keeps_table :], *words]).replace("_", " ")
    title = " ".join(_SPELLINGS.get(word, word) for word in path.split())
    return title[:1].upper() + title[1:], unit


class Words:
    def __init__(self, sweep: SweepTable) -> None:
        self.sweep, self._currency = sweep, " or ".join(sweep.currencies_used)

    @cached_property
    def _keys(self) -> dict[str, tuple[str, str]]:
        keys = [*self.sweep.parameters, *self.sweep.design.fixed]
        short = {key: key_title(key, self._currency) for key in keys}
        counts = Counter(short.values())
        return {k: key_title(k, self._currency, counts[short[k]] > 1) for k in short}

    def parts(self, column: str) -> tuple[str, str]:
        """The title and the unit of a study key or an indicator."""
        if column in self._keys:
            return self._keys[column]
        if column in ADDED:
            title, _, unit = ADDED[column][0].rpartition(", ")
            return title, unit
        entry = self.sweep.describe(column)
        if entry.title == column:
            return key_title(column, self._currency)
        unit = entry.unit.replace("¤", self._currency)
        return entry.title, "" if unit in ("count", "cars") else unit

    def title(self, column: str) -> str:
        return ", ".join(filter(None, self.parts(column)))

    def by(self, column: str, keys: Sequence[str]) -> str:
        """Such as ``Peak demand by EV share``."""
        across = " and ".join(lower(self.parts(key)[0]) for key in keys)
        return f"{self.parts(column)[0]} by {across}"

    def listed(self, keys: Sequence[str]) -> str:
        return ", ".join(lower(self.parts(key)[0]) for key in keys)

    @cached_property
    def short_names(self) -> dict[str, str]:
        """For each value that is too long for a cell or a label: its file's name, or a number."""
        points = self.sweep.points.drop(columns="case", errors="ignore").select_dtypes("object")
        given = [*points.to_numpy().ravel("F"), *self.sweep.design.fixed.values()]
        long = [text for text in dict.fromkeys(map(spell, given)) if len(text) > LONGEST_VALUE]
        files = {t: PureWindowsPath(t).name for t in long if t[0] not in "[{"}
        counts = Counter(files.values())
        names = {t: n for t, n in files.items() if counts[n] == 1 and len(n) <= LONGEST_VALUE}
        others = [text for text in long if text not in names]
        return names | {text: f"value {number}" for number, text in enumerate(others, 1)}

    def value(self, value: Any) -> str:
        return "unset" if is_undefined(value) else self.short_names.get(spell(value), spell(value))

    def cell(self, value: Any) -> Any:
        """A swept value, unrounded."""
        return self.value(value) if isinstance(value, str) else Cell(value, self.value(value))

    def table(self, table: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
        """The header and the rows of a table whose columns are keys."""
        swept = [column in self.sweep.parameters for column in table]
        return [self.title(column) for column in table], [
            [
                self.cell(value) if is_key else value
                for value, is_key in zip(row, swept, strict=True)
            ]
            for row in table.astype(object).to_numpy().tolist()
        ]

    def settings(self, chosen: Mapping[str, Any]) -> str:
        """Such as ``timer, EV share 0.5``. A case and a control go by their own names."""
        parts = []
        for key, value in chosen.items():
            title, unit = self.parts(key)
            name = "" if key in ("case", "control.kind") else lower(title)
            parts.append(
                " ".join(filter(None, [name, self.value(value), unit * (not is_undefined(value))]))
            )
        return ", ".join(parts) or "the study as it is"

    def point(self, point: int) -> str:
        points = self.sweep.points
        return self.settings({key: points[key][point] for key in axes(self.sweep.design)})

    def sentence(self, words: str) -> str:
        """One that was written with keys, with their titles in place of them."""
        known = {*self._keys, *self.sweep.indicators, *ADDED}
        for text in sorted(self.short_names, key=len, reverse=True):
            words = words.replace(text, self.short_names[text])
        words = with_titles(words, lambda key: self.parts(key) if key in known else None)
        return words.replace("case = ", "")

    @cached_property
    def named_key(self) -> str:
        """The varied key whose values are the scenarios: the cases, or else a list of names."""
        points = self.sweep.points
        names = [key for key in axes(self.sweep.design) if points[key].dtype == object]
        return names[0] if names else ""

    @cached_property
    def _scenarios(self) -> dict[Any, int]:
        design = self.sweep.design
        if design.cases:
            names = [design.baseline_name, *design.names]
        else:
            names = list(self.sweep.points[self.named_key])
        return {name: place for place, name in enumerate(dict.fromkeys(names))}

    def style(self, point: int) -> charts.Style:
        """That of its scenario, whatever its other keys are."""
        if not self.named_key:
            return charts.scenario(point)
        return charts.scenario(self._scenarios[self.sweep.points[self.named_key][point]])
