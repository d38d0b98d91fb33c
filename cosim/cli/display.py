"""What the command line shows: progress, notes and the closing table."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from cosim.results.catalogue import describe, headlines, indicators_of, is_number

if TYPE_CHECKING:
    from cosim.results.result import Result

_LOG_EVERY_S = 30.0
_KINDS_SHOWN = 12

HEADLINES = headlines("community")
_ONLY_IF_ANY = ("nonconverged_steps", "fallback_steps")
_EVEN_IF_FLOWS_FAILED = ("min_voltage_pu", "peak_line_loading_pct", "peak_transformer_loading_pct")
_SIGNED = ("tank_heat_change_kwh", "ev_owed_change_kwh", "deferred_kwh")
_DECIMALS = {"discomfort_kh": 3}  # the report has a column of differences to show a small one


def console(stderr: bool = False) -> Console:
    """Users' text is printed as it is: never read as markup, and never broken across lines."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_notes(notes: Iterable[str]) -> None:
    from cosim.inputs.weather._weather import worth_printing

    for note in worth_printing(notes):
        console(stderr=True).print(f"Note: {note}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log file, a line for each stage and then one every half minute.

    The line that sums up the fitting stays on a terminal too.
    """
    from cosim.assets.fitting import FITTED, FITTING

    out = console(stderr=True)
    shown: dict[str, Any] = {"stage": None, "at_s": 0.0}

    def words(stage: str, done: int, total: int) -> str:
        return f"{label}: {stage}" + f", {done:,} of {total:,} done" * (stage == FITTING)

    if not out.is_terminal:

        def log(stage: str, done: int, total: int) -> None:
            is_due = stage != shown["stage"] or time.monotonic() - shown["at_s"] > _LOG_EVERY_S
            if is_due and (stage != FITTING or done < total):
                count = f", step {done:,} of {total:,}" if stage == shown["stage"] else ""
                out.print(words(stage, done, total) + count * (stage != FITTING))
                shown.update(stage=stage, at_s=time.monotonic())

        yield log
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    # Drawn from the run's own thread: while Pyomo solves, it captures all that others print.
    with Progress(
        *columns, TimeRemainingColumn(), console=out, transient=True, auto_refresh=False
    ) as bar:

        def draw(stage: str, done: int, total: int) -> None:
            if stage.startswith(FITTED):
                out.print(words(stage, done, total))
                return
            if stage != shown["stage"]:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(f"{label}: {stage}", total=total or None)
                shown["stage"] = stage
            bar.update(bar.task_ids[0], completed=done, description=words(stage, done, total))
            if stage == FITTING or time.monotonic() - shown["at_s"] > 0.1:
                bar.refresh()
                shown["at_s"] = time.monotonic()

        yield draw


def show_indicators(results: Sequence[Result], labels: Sequence[str]) -> None:
    from cosim.report.caveats import FAILED_FLOWS, failures, lacks_rating, leading_keys, with_fuel

    summaries = [result.summary for result in results]
    table = Table("Indicator", box=None, pad_edge=False, header_style="bold")
    for name, summary in zip(labels, summaries, strict=True):
        mark = " †" * bool(failures(summary))
        table.add_column(Text(name + mark), justify="right", overflow="fold")
    manifests, settled = [result.manifest for result in results], leading_keys(summaries)
    entries = [e for e in indicators_of(*manifests).values() if with_fuel(e, summaries).terminal]
    if not any(result.each_station for result in results):
        entries = [entry for entry in entries if entry.group != "Hydrogen"]

    def label(key: str) -> str:
        """With each unit that the runs give it."""
        unit = " or ".join(filter(None, dict.fromkeys(result.unit(key) for result in results)))
        return replace(describe(key, *manifests), unit=unit).label()

    def cell(result: Result, key: str) -> str:
        if (value := result.summary.get(key)) is None:
            return "not rated" if lacks_rating(key, result) else "-"
        entry = describe(key, result.manifest)
        entry = replace(entry, decimals=_DECIMALS.get(key, entry.decimals))
        text = entry.text(value, signed=key in _SIGNED)
        return text.replace("−", "-") if is_number(value) else text

    for key in sorted((entry.key for entry in entries), key=lambda key: key not in _ONLY_IF_ANY):
        values = [summary.get(key) for summary in summaries]
        is_shown = any(value is not None for value in values)
        is_shown |= key in _EVEN_IF_FLOWS_FAILED and any(s[FAILED_FLOWS] for s in summaries)
        is_shown |= any(lacks_rating(key, result) for result in results)
        is_shown &= key != "npv_without_price_rises" or values != [s.get("npv") for s in summaries]
        if not is_shown or (key in _ONLY_IF_ANY and not any(values)):
            continue
        rows = {label(key): key}
        if key in settled:
            rows = {label(settled[key]): settled[key], "  as metered": key}
        for words, name in rows.items():
            table.add_row(words, *(cell(result, name) for result in results))
    console().print(table)
    for line in _footnotes(results, labels):
        console().print(line)


def show_mix(result: Result) -> None:
    if result.manifest["kind"] == "community":
        mix = result.home_list["kind"].value_counts(sort=False)
        console().print(f"Homes: {', '.join(f'{n:,} {kind}' for kind, n in mix.items())}.")


def show_kinds(result: Result) -> None:
    """Nothing for a hub, or if the homes are all of one kind."""
    from cosim.report.kinds import shown_columns

    if result.manifest["kind"] != "community" or result.home_list["kind"].nunique() == 1:
        return
    kinds = result.by_group("kind")
    columns = [entry for entry in shown_columns([kinds], settled=True) if entry.terminal]
    table = Table(box=None, pad_edge=False, header_style="bold", collapse_padding=True)
    table.add_column("Mean home of the kind", overflow="fold")
    for entry in columns:
        table.add_column(Text(entry.label(result.currency).replace(", ", "\n")), justify="right")
    for kind, row in kinds.head(_KINDS_SHOWN).iterrows():
        table.add_row(str(kind), *(c.text(float(row[c.key])).replace("−", "-") for c in columns))
    console().print()
    console().print(table, soft_wrap=False)
    console().print(f"by_kind.csv has all {len(kinds):,} kinds, and more of their figures.")


def _footnotes(results: Sequence[Result], labels: Sequence[str]) -> Iterator[str]:
    from cosim.report.caveats import FAILED_FLOWS, SETTLED_MEANS, failures, leading_keys, unrated
    from cosim.report.money import assumptions

    summaries = [result.summary for result in results]
    for label, summary in zip(labels, summaries, strict=True):
        if words := failures(summary):
            yield f"† {label} has {words}."
    if any(summary.get(FAILED_FLOWS) for summary in summaries):
        yield "A failed flow counts as a violation, and leaves the extremes undefined."
    if leading_keys(summaries):
        yield SETTLED_MEANS
    if any(unrated(result.manifest["notes"]) for result in results):
        yield "The loadings leave out the branches that have no rating."
    assumed = [assumptions(result.study) for result in results]
    for words in filter(None, dict.fromkeys(assumed)):
        of = ", ".join(label for label, own in zip(labels, assumed, strict=True) if own == words)
        yield f"{of}: " * (len(set(assumed)) > 1) + words
