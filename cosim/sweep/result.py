"""A sweep's folder, opened."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.brief import Brief, Summary
from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.report.brief import of_table
from cosim.report.page import Page
from cosim.report.tables import csv_field
from cosim.results.result import Result, open_result
from cosim.study.document import nearest
from cosim.sweep._answer import answer
from cosim.sweep._folder import Folder
from cosim.sweep._hosting import Hosting
from cosim.sweep._report import opening, sweep_page
from cosim.sweep._scenarios import Scenarios
from cosim.sweep._statistics import axes
from cosim.sweep._table import SweepTable


class Sweep(SweepTable, Brief):
    """The cases of a sweep as they stood when it was opened, with its answer and its files."""

    @cached_property
    def answer(self) -> list[str]:
        """The answer to the sweep's question, in sentences; empty if it asks none."""
        return Hosting(self).answer() if self.design.hosting else answer(self)

    @cached_property
    def verdict(self) -> list[str]:
        """The paragraphs that open its report: the answer, or else which scenario does best."""
        return opening(self, self.answer).paragraphs

    @cached_property
    def overview(self) -> pd.DataFrame:
        """One row a scenario or point, with the figures that the verdict rests on."""
        return opening(self, self.answer).table.frame().infer_objects()

    def hosting(self) -> pd.DataFrame:
        """One row a scenario: its hosting capacity in homes, as ``p5``, ``p50`` and ``p95``.

        ``limit`` is the one that most seeds break first, at its usual ``place``. A scenario has no
        percentiles until the searches of all its seeds have ended.
        """
        return Hosting(self).table()

    def hosting_by_seed(self) -> pd.DataFrame:
        """One row a search: its ``capacity``, and the ``limit`` that breaks next, with its place.

        ``outcome`` is ``edge``, ``all``, ``none``, ``unfinished`` or ``no answer``.
        """
        return Hosting(self).by_seed()

    def scenarios(self) -> pd.DataFrame:
        """One row for each named case, and for each choice of any other varied keys.

        After its ``remarks``, each indicator has its mean over the seeds and, as ``NAME_change``,
        its paired difference from the baseline. ``*_ci`` is half a 95 % interval of either.
        Burden is against the baseline already, so has no change.
        """
        return Scenarios(self).table()

    def result(
        self, key: str, seed: int | None = None, where: Mapping[str, Any] | None = None
    ) -> Result:
        """The full result of a case, by its name or key, if the sweep ran with ``keep_runs``.

        A name needs the ``seed`` if there are several, and any other varied keys in ``where``.
        For a hosting capacity, that takes the ``level`` too.
        """
        asked, is_key = repr(key), self.has_run(key) or key in set(self.cases["key"])
        if key in self.design.names or (self.design.cases and not is_key):
            key = self._key_of({"case": key, "seed": seed, **(where or {})})
        if not self.has_run(key):
            raise InputError(f"{self.folder}: no run {asked} was kept; pass --keep-runs")
        return open_result(self._folder.run_folder(key))

    def _key_of(self, wanted: Mapping[str, Any]) -> str:
        rows, columns = self.cases, [*axes(self.design), "seed"]
        if self.design.hosting:
            rows, columns = rows[rows["role"] == "search"], [*columns, "level"]
        for column, value in wanted.items():
            if column not in columns:
                raise InputError(f"{self.folder}: {column} is not varied; expected {columns}")
            found = rows[column].drop_duplicates().tolist()
            if value is not None and value not in found:
                hint = nearest(value, found) if column == "case" else ""
                raise InputError(f"{column} = {value!r}; expected one of {found}.{hint}")
            rows = rows if value is None else rows[rows[column] == value]
        if undecided := [column for column in columns if rows[column].nunique(dropna=False) > 1]:
            raise InputError(f"{wanted['case']!r} has {len(rows)} runs; say which {undecided[0]}")
        if (row := rows.iloc[0])["status"] != "complete":
            raise InputError(f"the run of {wanted['case']!r} is {row['status']}. {row['reason']}")
        return str(row["key"])

    def write_tables(self) -> None:
        """Write ``cases.parquet`` and ``cases.csv``, and those of named cases or of hosting."""
        with drafted(self.folder / "cases.parquet") as draft:
            self.cases.to_parquet(draft)
        _write_csv(self.cases, self.folder / "cases.csv")
        for name, is_wanted, table in (
            ("scenarios", self.design.cases and not self.design.hosting, self.scenarios),
            ("hosting", self.design.hosting, self.hosting),
            ("hosting_by_seed", self.design.hosting, self.hosting_by_seed),
        ):
            if is_wanted:
                _write_csv(table(), self.folder / f"{name}.csv")
            else:
                (self.folder / f"{name}.csv").unlink(missing_ok=True)

    def page(self) -> Page:
        """Its report, before it is written."""
        return sweep_page(self, self.answer)

    def write_report(self) -> None:
        """Write ``report.html`` from the cases that have ended."""
        self.page().write(self.report)

    def _brief(self) -> Summary:
        found = opening(self, self.answer)
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)
        sentences = [found.heading, *found.paragraphs]
        return of_table(f"Sweep {self.name} (cases: {counts})", sentences, found.table)


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    as_text = table.copy()
    for name in as_text.select_dtypes("object").columns.drop("key", errors="ignore"):
        as_text[name] = as_text[name].map(csv_field)
    with drafted(path) as draft:
        as_text.to_csv(draft, index=False)


def open_sweep(folder: str | Path) -> Sweep:
    """Open a sweep, finished or not. The table is made from the cases that have ended by now."""
    return Sweep(Folder(folder))
