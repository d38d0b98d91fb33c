"""The report of a sweep: its order of sections, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report.caveats import SETTLED_MEANS, stand_in_mark, stand_ins
from cosim.report.limits import explain
from cosim.report.page import Page
from cosim.report.tables import Cell, Table, with_interval
from cosim.results.catalogue import SETTLED
from cosim.sweep import _charts
from cosim.sweep._answer import broken_limits, faults, shown_indicators
from cosim.sweep._hosting import Hosting
from cosim.sweep._hosting_report import add_capacities, add_searches, capacity_table, most_hosted
from cosim.sweep._lead import Lead
from cosim.sweep._scenario_report import add_overlays, add_runs, add_tables
from cosim.sweep._scenarios import Scenarios
from cosim.sweep._table import SweepTable
from cosim.sweep._words import Words

_ROWS_SHOWN = 200
_MAX_MEANS = 6  # columns of them in one table


class Opening(NamedTuple):
    """The first ``answers`` of the paragraphs each begin with an answer."""

    paragraphs: list[str]
    table: Table
    heading: str
    answers: int


def opening(sweep: SweepTable, answer: Sequence[str], lead: Lead | None = None) -> Opening:
    if sweep.design.hosting:
        hosting = Hosting(sweep)
        paragraphs, answers = most_hosted(hosting), 1
        table, heading = capacity_table(hosting), hosting.title
    else:
        lead, question = lead or Lead(sweep), sweep.design.question
        paragraphs, answers = lead.paragraphs(answer)
        table, heading = lead.table(), question.text if question else ""
    if mark := stand_in_mark(sweep.notes):
        table = replace(table, title=f"{table.title} ({mark})")
        if not any(mark in words for words in paragraphs):
            paragraphs.append(f"This rests on {mark}, which are synthetic.")
    return Opening([words for words in paragraphs if words], table, heading, answers)


def sweep_page(sweep: SweepTable, answer: Sequence[str]) -> Page:
    design, seeds, count, words = sweep.design, len(sweep.seeds), len(sweep.points), Words(sweep)
    points = ("scenario" if design.cases or design.hosting else "point") + "s" * (count > 1)
    size = f"{count:,} {points} with {seeds} seed{'s' * (seeds > 1)}{' each' * (count > 1)}."
    page = Page(sweep.name, f"{design.description.rstrip('.')}. {size}".lstrip(". "))
    page.mark = stand_in_mark(sweep.notes)
    if design.hosting:
        notes = (hosting := Hosting(sweep)).notes()
        _hosting(page, hosting, answer)
    else:
        notes = sweep.notes
        _all_points(page, sweep, answer)
    rows = [
        [words.title(key), words.value(value), _key(key)] for key, value in design.fixed.items()
    ]
    page.table(["Setting", "Value", "Key"], rows, "Set in all cases")
    page.sentences([f"{name}: {text}" for text, name in words.short_names.items()], "Long values")
    versions = [list(pair) for pair in sweep.manifest["versions"].items()]
    page.table(["Package", "Version"], versions, "Versions", folded=True)
    page.sentences(notes[:_ROWS_SHOWN], "Notes from the runs")
    return page


def _key(key: str) -> Cell:
    return Cell(key, key, "name")


def _hosting(page: Page, hosting: Hosting, answer: Sequence[str]) -> None:
    sweep, words = hosting.sweep, Words(hosting.sweep)
    page.lead(*opening(sweep, answer))
    add_capacities(page, hosting)
    page.warnings(map(words.sentence, hosting.warnings() + stand_ins(sweep.notes)))
    page.sentences(map(words.sentence, answer), "The answer in full")
    add_searches(page, hosting)
    _unfinished(page, words)
    page.section("Method")
    rows = [[words.sentence(text), _key(text)] for text in hosting.question.hosting_limits]
    page.table(["Limit", "As a sweep file has it"], rows, "The limits")


def _all_points(page: Page, sweep: SweepTable, answer: Sequence[str]) -> None:
    design, lead = sweep.design, Lead(sweep)
    words, shown = lead.words, list(dict.fromkeys(shown_indicators(sweep) + broken_limits(sweep)))
    page.lead(*opening(sweep, answer, lead))
    page.warnings(_warnings(words))
    if design.question and design.question.baseline:
        page.sentences(map(words.sentence, answer), "The answer in full")
    scenarios = Scenarios(sweep) if design.cases else None
    if scenarios:
        add_tables(page, scenarios)
        add_overlays(page, scenarios, lead.unranked)
    _charts.add_responses(page, lead, list(dict.fromkeys([*map(sweep.lead, lead.aims), *shown])))
    comparable = [name for name in shown if not sweep.mixes_currencies(name)]
    _charts.add_heat_maps(page, lead, comparable)
    _charts.add_trade_off(page, lead, comparable)
    _charts.add_sensitivity(page, words, comparable)
    _tables(page, words, shown)
    if scenarios:
        add_runs(page, scenarios)
    page.section("Method")
    studies = {one.label: (one.study, one.base_v) for one in lead.contest.contenders[:_ROWS_SHOWN]}
    counted = [*shown, *(scenarios.shown if scenarios else ())]
    page.sentences(explain(studies, counted), "What the counts count")
    rows = [[words.title(key), _key(key)] for key in (*design.vary, *shown)]
    page.table(["Title", "Key"], rows, "The keys behind the titles")


def _warnings(words: Words) -> list[str]:
    sweep = words.sweep
    warnings = [words.sentence(fault) for fault in faults(sweep)] + stand_ins(sweep.notes)
    if gaps := [
        f"{n:,} {status}" for status, n in sweep.counts.items() if n and status != "complete"
    ]:
        warnings.append(
            f"Of {len(sweep.cases):,} cases, {' and '.join(gaps)}. A point that lacks a seed has "
            "no mean, and is not drawn."
        )
    if len(sweep.seeds) == 1:
        warnings.append("With one seed there is no telling how much of a difference is chance.")
    return warnings


def _means_table(
    page: Page, words: Words, found: Mapping[str, pd.DataFrame], title: str, signed: bool = False
) -> None:
    if not found:
        return
    points = next(iter(found.values())).drop(columns=["mean", "low", "high"])
    if any(map(words.sweep.mixes_currencies, found)):
        points = points.assign(currency=words.sweep.currencies)
    caption = "± is half a 95 % interval." if len(words.sweep.seeds) > 1 else ""
    if any(name.startswith(SETTLED) for name in found):
        caption += f" {SETTLED_MEANS}"
    for part, names in enumerate(np.array_split([*found], ceil(len(found) / _MAX_MEANS))):
        header, rows = words.table(points)
        for table in (found[name] for name in names):
            for row, mean, high in zip(rows, table["mean"], table["high"], strict=True):
                row.append(Cell(mean, with_interval(mean, high, signed), half=high - mean))
        header += map(words.title, names.tolist())
        page.table(header, rows, title + ", continued" * (part > 0), caption, shown=_ROWS_SHOWN)


def _tables(page: Page, words: Words, shown: Sequence[str]) -> None:
    sweep = words.sweep
    page.section("Tables", "cases.csv, beside this report, has every indicator of every case.")
    _means_table(page, words, {name: sweep.means(name) for name in shown}, "Means over the seeds")
    if sweep.design.question and (baseline := sweep.design.question.baseline):
        try:
            changes = {name: sweep.differences(name, baseline) for name in shown}
        except InputError:  # the answer says what is wrong with the baseline
            changes = {}
        _means_table(page, words, changes, f"Paired changes from {words.settings(baseline)}", True)
    metered = [n.removeprefix(SETTLED) for n in shown if n.startswith(SETTLED)]
    _means_table(page, words, {name: sweep.means(name) for name in metered}, "Means as metered")
    _unfinished(page, words)


def _unfinished(page: Page, words: Words) -> None:
    cases = words.sweep.cases
    columns = [*words.sweep.parameters, "seed", *cases.filter(["level"]), "status", "reason"]
    unfinished = words.table(cases.loc[cases["status"] != "complete", columns])
    page.table(*unfinished, "Cases that are not complete", shown=_ROWS_SHOWN)
