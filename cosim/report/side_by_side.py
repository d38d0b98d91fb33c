"""Runs side by side: their labels, warnings and indicators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cosim.brief import Brief, Summary
from cosim.errors import InputError
from cosim.report import caveats, charts, runs
from cosim.report.brief import of_table
from cosim.report.contest import Contender, Contest
from cosim.report.stored import with_current_grid_figures
from cosim.report.tables import Cell
from cosim.report.terms import Terms, other_terms
from cosim.report.verdict import PUT_OFF, Verdict
from cosim.results.catalogue import Indicator, catalogue, describe, is_number
from cosim.results.indicators.flexibility import Paired, against_reference
from cosim.results.indicators.homes import by_home
from cosim.results.result import Result
from cosim.results.tables import TABLES
from cosim.study.document import flat_keys, nearest


@dataclass(frozen=True)
class Comparison(Brief):
    """Complete runs of one kind. The first is the baseline.

    ``by`` is the indicator to rank the ``results`` by, and ``names`` are labels in place of ours.
    """

    results: list[Result]
    by: str = ""
    names: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.results:
            raise InputError("found no run; expected the folder of at least one")
        for result in self.results:
            _check_complete(result)
            if (kind := result.manifest["kind"]) != (first := self.results[0].manifest["kind"]):
                raise InputError(
                    f"{result.folder}: is a {kind} run, but {self.results[0].folder} is a {first} "
                    "run; expected runs of one kind"
                )
        object.__setattr__(self, "results", list(map(with_current_grid_figures, self.results)))
        count = len(self.results)
        if self.names and not len(self.names) == len({*self.names} - {""}) == count:
            raise InputError(f"labels = {self.names!r}; expected {count} different ones, one a run")
        if self.by:
            known = [key for key, value in self.results[0].summary.items() if is_number(value)]
            if self.by not in known:
                hint = nearest(self.by, known)
                raise InputError(f"by = {self.by!r}: the baseline has no such figure.{hint}")
            self.ranking  # noqa: B018 - refuses an indicator that has no better side

    @cached_property
    def labels(self) -> list[str]:
        return list(self.names or runs.labels(self.results))

    @cached_property
    def warnings(self) -> list[str]:
        baseline, found = self.results[0], runs.warnings(self.results, self.labels)
        named = list(zip(self.results, self.labels, strict=True))
        unsettled = [
            f"“{name}”" for result, name in named if not caveats.is_settled(result.summary)
        ]
        if unsettled:
            found.append(
                f"An earlier version stored {', '.join(unsettled)} without settled figures, so all "
                "figures are as metered, and a run may gain by emptying its stores. Run the study "
                "again to settle them."
            )
        for result, name in named[1:]:
            if not runs.obstacles(result, baseline):
                effects = caveats.end_effects(result.summary, baseline.summary)
                found += [f"“{name}” against the baseline. {effect}" for effect in effects]
        return found

    @cached_property
    def verdict(self) -> list[str]:
        """Which run does best, by how much and at what price, in paragraphs."""
        return self.ranking.sentences()

    @cached_property
    def overview(self) -> pd.DataFrame:
        """One row a run, with the figures that the verdict rests on."""
        return self.ranking.table().frame().infer_objects()

    @cached_property
    def settled(self) -> dict[str, str]:
        """The settled form of each indicator that has one in all runs."""
        return caveats.leading_keys([result.summary for result in self.results])

    def _brief(self) -> Summary:
        count, warnings = len(self.results), len(self.warnings)
        see = f"It has {warnings} warning{'s' * (warnings > 1)}, in .warnings." * bool(warnings)
        title = f"{count} runs compared" if count > 1 else self.labels[0]
        return of_table(title, [*self.verdict, see], self.ranking.table())

    def _describe(self, key: str) -> Indicator:
        entry = describe(self.settled.get(key, key), *(r.manifest for r in self.results))
        return replace(entry, unit=entry.unit.replace("¤", self.results[0].currency))

    def _values(self, result: Result, key: str) -> np.ndarray:
        value = result.summary.get(self.settled.get(key, key))
        return np.array([value if is_number(value) else np.nan], dtype=float)

    def _terms(self, result: Result) -> list[Terms]:
        baseline = self.results[0]
        keys = runs.differences([baseline, result])
        if result.manifest["kind"] == "hub":  # whose figures are those of a mean day
            keys.pop("time.step_minutes", None)
        groups = baseline.study.get("groups", {}).values()
        records = [{"summary": r.summary, "notes": r.manifest["notes"]} for r in (baseline, result)]
        return other_terms(keys, any(group["tariff"] for group in groups), records)

    @cached_property
    def ranking(self) -> Verdict:
        baseline, contenders = self.results[0], []
        for index, (result, name) in enumerate(zip(self.results, self.labels, strict=True)):
            label, style = caveats.marked(name, result.summary), charts.scenario(index)
            if len(self.results) == 1:
                style = style._replace(colour=charts.BLUE)
            if mark := caveats.stand_in_mark(result.manifest["notes"]):
                label += f" ({mark})"
            unlike = [reason.partition(" (")[0] for reason in runs.obstacles(result, baseline)]
            unlike *= result.manifest["kind"] != "hub"
            warned = " ".join(warning for warning in self.warnings if f"“{name}”" in warning)
            contenders.append(
                Contender(
                    label,
                    [Cell(label, label, colour=style.colour)],
                    style,
                    flat_keys(result.study),
                    partial(self._values, result),
                    result.base_v,
                    self._terms(result),
                    f"for differing from the baseline in {unlike[0]}" if unlike else "",
                    PUT_OFF
                    if "past the end" in warned
                    else "A warning bears on it." * bool(warned),
                )
            )
        return Verdict(Contest(contenders, self._describe), self.by)

    @cached_property
    def homes(self) -> list[pd.DataFrame]:
        return [by_home(result) for result in self.results]

    @cached_property
    def paired(self) -> list[Paired | None]:
        """Each run against the baseline; ``None`` for the baseline and where they do not pair."""
        baseline = self.results[0]
        return [
            None
            if not index or result.manifest["kind"] == "hub" or runs.obstacles(result, baseline)
            else against_reference(result, baseline, self.homes[index], self.homes[0])
            for index, result in enumerate(self.results)
        ]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each indicator and a column for each run. ``None`` is undefined."""
        keys = dict.fromkeys(key for result in self.results for key in result.summary)
        if self.results[0].manifest["kind"] == "community" and len(self.results) > 1:
            keys |= dict.fromkeys(key for key, entry in catalogue().items() if entry.paired)
        columns = [
            result.summary | (paired.indicators if paired else {})
            for result, paired in zip(self.results, self.paired, strict=True)
        ]
        rows = [[column.get(key) for column in columns] for key in keys]
        return pd.DataFrame(rows, pd.Index(keys, name="indicator"), self.labels, dtype=object)


def _check_complete(result: Result) -> None:
    kind = result.manifest.get("kind")
    if kind not in ("community", "hub"):
        raise InputError(
            f"{result.folder}: found the kind {kind!r}; expected a community or hub run"
        )
    try:
        result.summary  # noqa: B018 - refuses a run that failed or is under way
    except InputError:
        raise
    except (OSError, ValueError, TypeError):
        raise InputError(f"{result.folder}: summary.json is missing or damaged") from None
    named = ("stations",) * (result.folder / "stations.parquet").exists()
    for name in (*TABLES, *named) if kind == "community" else ():
        try:
            pq.read_metadata(result.folder / f"{name}.parquet")
        except (OSError, pa.ArrowInvalid):
            raise InputError(f"{result.folder}: {name}.parquet is missing or damaged") from None
