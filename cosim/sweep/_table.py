"""A sweep's cases as a table, and statistics over them."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report import caveats
from cosim.results.catalogue import SETTLED, Indicator, describe
from cosim.results.indicators.grid import count_failed_flows
from cosim.results.intervals import interval
from cosim.study.document import nearest
from cosim.sweep import _statistics
from cosim.sweep._burden import BURDEN, burden_against
from cosim.sweep._folder import Folder
from cosim.sweep._schema import Design
from cosim.sweep._task import Record

_STATUSES = ("complete", "failed", "lost", "missing")


class SweepTable:
    """The cases of a sweep as they stood when it was opened, and statistics over them.

    A point is one choice of the varied keys; a case is a point run with one seed.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self.folder = folder, folder.path
        self.manifest = folder.manifest()
        self.design = Design.model_validate(self.manifest["design"])
        self._rows = self.manifest["cases"]
        self._records: list[Record] = [
            folder.read(row["key"]) or {"status": "missing"} for row in self._rows
        ]

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.counts.items() if count)
        return f"<Sweep {self.name!r}, {counts}, in {self.folder}>"

    @property
    def name(self) -> str:
        return str(self.manifest["name"])

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def parameters(self) -> list[str]:
        """The columns of the varied keys, after ``case`` if the cases were listed."""
        return list(self._rows[0]["parameters"])

    @property
    def currency(self) -> str:
        """That of the first case."""
        study = self.manifest["first_study"]
        return str((study.get("hub") or study["tariff"])["currency"] or "currency")

    @cached_property
    def currencies(self) -> list[str]:
        """That of each point."""
        return list({row["point"]: self._currency_of(row) for row in self._rows}.values())

    @cached_property
    def currencies_used(self) -> list[str]:
        """The same, each once."""
        return list(dict.fromkeys(self.currencies))

    def _currency_of(self, row: Mapping[str, Any]) -> str:
        varied = row["parameters"].get("tariff.currency", row["parameters"].get("hub.currency"))
        found = row.get("currency", varied)  # the first release stored only what was varied
        return self.currency if found is None else found or "currency"

    def mixes_currencies(self, column: str) -> bool:
        """Whether it is money, and the points are not all in one currency."""
        return len(self.currencies_used) > 1 and "¤" in self.describe(column).unit

    def less_baselines(self, column: str, bases: np.ndarray) -> np.ndarray:
        """As ``by_seed``, less the points ``bases``. Money in two currencies has no difference."""
        values, currencies = self.by_seed(column), np.array(self.currencies)
        is_foreign = (currencies != currencies[bases]) & self.mixes_currencies(column)
        return np.where(is_foreign[:, None], np.nan, values - values[bases])

    @cached_property
    def records(self) -> dict[str | None, Record]:
        """By the key of their case."""
        return {row["key"]: record for row, record in zip(self._rows, self._records, strict=True)}

    def has_run(self, key: str) -> bool:
        """Whether the whole result of a case was kept."""
        return self._folder.run_folder(key).is_dir()

    def days(self, point: int) -> list[dict[str, Any]]:
        """The mean and worst days of a named case with each seed; none unless all have them."""
        count = len(self.seeds)
        records = self._records[point * count : (point + 1) * count]
        return [r["days"] for r in records] if all("days" in r for r in records) else []

    @cached_property
    def indicators(self) -> list[str]:
        names = [name for r in self._records for name in r.get("summary", ())]
        return list(dict.fromkeys(names + BURDEN * bool(self._burdens)))

    @cached_property
    def _burdens(self) -> list[tuple[dict[str, Any], str]]:
        """For each case, what ``burden_against`` gives; empty if the sweep has no burden."""
        design, records, count = self.design, self._records, len(self.seeds)
        if design.hosting or not design.cases or not any("burden" in r for r in records):
            return []
        points = pd.DataFrame([row["parameters"] for row in self._rows[::count]])
        bases = _statistics.baselines(points, {"case": design.baseline_name}, design)
        return [
            burden_against(records[bases[at // count] * count + at % count], record)
            for at, record in enumerate(records)
        ]

    def why_no_burden(self, point: int) -> list[str]:
        """Why complete cases of a point have none."""
        count = len(self.seeds)
        own = self._burdens[point * count : (point + 1) * count]
        return list(dict.fromkeys(why for _, why in own if why))

    @cached_property
    def own_indicators(self) -> dict[str, Any]:
        """The titles and units of those that plug-ins added."""
        return {k: v for r in self._records for k, v in (r.get("indicators") or {}).items()}

    def describe(self, indicator: str) -> Indicator:
        kind = "hub" if "hub" in self.manifest["first_study"] else "community"
        return describe(indicator, {"kind": kind, "indicators": self.own_indicators})

    @cached_property
    def _summaries(self) -> list[dict[str, Any]]:
        return [count_failed_flows(record.get("summary", {})) for record in self._records]

    @cached_property
    def _settled(self) -> dict[str, str]:
        return caveats.leading_keys([summary for summary in self._summaries if summary])

    def lead(self, indicator: str) -> str:
        """The settled form of an indicator, if every complete case has it; or else its own name."""
        return self._settled.get(indicator, indicator)

    @cached_property
    def failures(self) -> list[str]:
        """For each point, its failed flows and fallback steps in words, summed over the seeds."""
        counts = {
            k: np.nansum(self.by_seed(k), axis=1) for k in caveats.FAILURES if k in self.cases
        }
        return [
            caveats.failures({key: float(count[point]) for key, count in counts.items()})
            for point in range(len(self.points))
        ]

    @cached_property
    def has_failed_flows(self) -> np.ndarray:
        """For each point, whether a power flow failed with any seed."""
        if caveats.FAILED_FLOWS not in self.cases:
            return np.zeros(len(self.points), dtype=bool)
        return np.asarray((self.by_seed(caveats.FAILED_FLOWS) > 0).any(axis=1))

    @cached_property
    def counts(self) -> dict[str, int]:
        """Cases by status: ``complete``, ``failed``, ``lost`` and ``missing``."""
        return {s: sum(record["status"] == s for record in self._records) for s in _STATUSES}

    @cached_property
    def cases(self) -> pd.DataFrame:
        """One row a case: parameters, ``seed``, ``status``, ``reason``, ``key``, indicators."""
        columns = {p: [row["parameters"][p] for row in self._rows] for p in self.parameters}
        columns["seed"] = [row["seed"] for row in self._rows]
        for name in ("level", "role") if self.design.hosting else ():
            columns[name] = [row[name] for row in self._rows]
        columns["status"] = [record["status"] for record in self._records]
        columns["reason"] = [
            record.get("reason") or caveats.failures(summary)
            for record, summary in zip(self._records, self._summaries, strict=True)
        ]
        columns["key"] = [row["key"] for row in self._rows]
        if len(self.currencies_used) > 1:
            columns["currency"] = [self._currency_of(row) for row in self._rows]
        for name in self.indicators:
            columns[name] = [summary.get(name) for summary in self._summaries]
        for name in BURDEN if self._burdens else ():
            columns[name] = [found.get(name) for found, _ in self._burdens]
        withheld = self.manifest.get("withheld", ())
        for name in columns.keys() & {*withheld, *(SETTLED + name for name in withheld)}:
            columns[name] = [None] * len(self._rows)
        return pd.DataFrame({name: _column(values) for name, values in columns.items()})

    @cached_property
    def points(self) -> pd.DataFrame:
        """One row a point, with its parameters."""
        firsts = np.unique([row["point"] for row in self._rows], return_index=True)[1]
        return self.cases[self.parameters].iloc[firsts].reset_index(drop=True)

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        """The parameters of each point, as the study resolved them."""
        return list({row["point"]: row["parameters"] for row in self._rows}.values())

    @cached_property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(row["seed"] for row in self._rows if row["point"] == 0))

    @property
    def seconds(self) -> float:
        """The time that the complete cases took, added up."""
        return float(sum({r.get("key"): r.get("seconds", 0) for r in self._records}.values()))

    @cached_property
    def notes(self) -> list[str]:
        """What the runs had to say, each once."""
        notes = [*self.manifest["notes"], *(n for r in self._records for n in r.get("notes") or ())]
        versions = {pair for r in self._records for pair in (r.get("versions") or {}).items()}
        for package in sorted({name for name, _ in versions}):
            if len(found := sorted(version for name, version in versions if name == package)) > 1:
                notes.append(f"The cases ran with different {package}: {' and '.join(found)}.")
        return list(dict.fromkeys(notes))

    def by_seed(self, column: str) -> np.ndarray:
        """A column of numbers as an array of (points, seeds), with NaN where it has no value."""
        if self.design.hosting:
            raise InputError(
                "a search for hosting capacity runs other levels with each seed, so its cases have "
                "no means. Use hosting(), hosting_by_seed() or cases"
            )
        if column not in self.cases:
            hint = nearest(column, self.cases)
            if column in BURDEN:
                hint = " It needs named cases; run those of an earlier version again."
            raise InputError(f"the sweep has no column {column!r}.{hint}")
        if not pd.api.types.is_numeric_dtype(self.cases[column]):
            raise InputError(f"{column} holds text; expected a column of numbers")
        return self.cases[column].to_numpy(dtype=float).reshape(-1, len(self.seeds))

    def means(self, indicator: str) -> pd.DataFrame:
        """Each point with its ``mean`` over the seeds, and a 95 % interval ``low`` to ``high``.

        A point has no mean unless it has a value for every seed, since the rest would be a
        biased sample. With one seed there is no interval. If any point has ``failures``, this
        table and the others below give them in a column of that name.
        """
        found = interval(self.by_seed(indicator))
        return _marked(self.points.assign(**found), self.failures)

    def differences(self, indicator: str, baseline: Mapping[str, Any]) -> pd.DataFrame:
        """As ``means``, of each point less its baseline, seed by seed.

        A point's baseline has the values in ``baseline``, and its own for the other varied keys.
        """
        own = _statistics.baselines(self.points, baseline, self.design)
        marks = [
            "; ".join(filter(None, [words, (at := self.failures[base]) and f"baseline: {at}"]))
            if point != base
            else words
            for point, (words, base) in enumerate(zip(self.failures, own, strict=True))
        ]
        return _marked(self.points.assign(**interval(self.less_baselines(indicator, own))), marks)

    def front(self, objectives: Mapping[str, str]) -> pd.DataFrame:
        """The points that no other beats, with each objective to be ``min`` or ``max``.

        A point with a failed power flow is never on it.
        """
        if not objectives or not set(objectives.values()) <= {"min", "max"}:
            raise InputError(f"found {dict(objectives)}; expected columns, each with min or max")
        if mixed := [name for name in objectives if self.mixes_currencies(name)]:
            raise InputError(f"{mixed[0]} is in several currencies, so the points have no front")
        means = {name: self.by_seed(name).mean(axis=1) for name in objectives}
        costs = [means[name] * (1 if end == "min" else -1) for name, end in objectives.items()]
        best = _statistics.undominated(np.where(self.has_failed_flows, np.nan, costs).T)
        return _marked(self.points.assign(**means), self.failures)[best].sort_values([*objectives])

    def sensitivity(self, indicator: str) -> pd.DataFrame:
        """Sobol or Morris indices of the mean over the seeds, one row for each sampled key."""
        means = self.by_seed(indicator).mean(axis=1)
        table = _statistics.sensitivity(self.design, self.points, means, indicator)
        count = sum(map(bool, self.failures))
        words = f"{count:,} of the {len(self.points):,} points have failed steps" * bool(count)
        return _marked(table, [words] * len(table))


def _marked(table: pd.DataFrame, failures: list[str]) -> pd.DataFrame:
    return table.assign(failures=failures) if any(failures) else table


def _column(values: list[Any]) -> pd.Series:
    kinds = {type(value) for value in values}
    if kinds in ({int}, {bool}):
        return pd.Series(values)
    if kinds <= {int, float, type(None)}:
        return pd.Series(values, dtype=float)
    return pd.Series([None if value is None else str(value) for value in values], dtype=object)
