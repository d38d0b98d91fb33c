"""Answer a sweep's question from its table, and choose what to show of it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report.caveats import SETTLED_MEANS, end_effects, limits_put_off, stand_ins, unrated
from cosim.report.limits import LIMITS
from cosim.report.page import number
from cosim.report.tables import with_interval
from cosim.results.intervals import interval
from cosim.study.document import listed
from cosim.sweep import _caveats
from cosim.sweep._points import describe
from cosim.sweep._schema import Question, parse_limit
from cosim.sweep._sizes import judged_on
from cosim.sweep._statistics import axes, baselines, groups
from cosim.sweep._table import SweepTable

# What a sweep shows unless it is told: the user's own, and those of these that it moves.
USUAL = (
    *("cost", "predictive_cost", "npv", "carbon_kg", "lcoh_per_kg", "hydrogen_kg"),
    *("min_voltage_pu", "homes_bill", "discomfort_kh", "undervoltage_steps", "peak_kw"),
    *("cars_served_pct", "heat_pump_kwh"),
)
_SHOWN = 6
_SENTENCES = 24


def shown_indicators(sweep: SweepTable) -> list[str]:
    """Those of ``show`` that hold numbers; without it, the first few that the sweep moves.

    Each comes in its settled form, if it has one.
    """
    numeric = [n for n in sweep.indicators if pd.api.types.is_numeric_dtype(sweep.cases[n])]
    if asked := [name for name in sweep.design.show if name in numeric]:
        return list(dict.fromkeys(map(sweep.lead, asked)))
    usual = [name for name in (*sweep.own_indicators, *USUAL) if name in numeric] or numeric
    named = [name for name in judged_on(sweep.design.question) if name in numeric]
    usual = list(dict.fromkeys(map(sweep.lead, named + usual)))
    # A hub's cost is shown even if it stays put: what else moves may only be a tie between optima.
    moved = [n for n in usual if n == sweep.lead("cost") or sweep.cases[n].nunique() > 1]
    return (moved or [name for name in usual if sweep.cases[name].notna().any()])[:_SHOWN]


def faults(sweep: SweepTable) -> list[str]:
    """Which indicators cannot be shown, and what could mislead in those that are."""
    found = list(sweep.manifest.get("warnings", ()))
    for name in (*sweep.design.show, *sweep.design.trade_off) if sweep.indicators else ():
        try:
            sweep.by_seed(name)
        except InputError as error:
            found.append(f"Not shown: {error}")
    found += [*_caveats.failed_steps(sweep), *_caveats.idle_keys(sweep), *_caveats.unsettled(sweep)]
    if not sweep.design.question:
        found += _caveats.other_currencies(sweep)
        found += _caveats.money_assumptions(sweep, shown_indicators(sweep))
    with suppress(InputError):  # the answer says what is wrong with its baseline
        found += _caveats.distorted(sweep, shown_indicators(sweep))
    return found


def broken_limits(sweep: SweepTable) -> list[str]:
    """The indicator that counts each of the feeder's limits that any case breaks."""
    known = [limit for limit in LIMITS if limit.count in sweep.indicators]
    return [limit.count for limit in known if (sweep.cases[limit.count] > limit.allowed).any()]


def answer(sweep: SweepTable) -> list[str]:
    question = sweep.design.question
    if question is None:
        return []
    total = len(sweep.cases)
    if not sweep.counts["complete"]:
        return ["No answer: no case is complete."]
    how = _against_baseline if question.baseline else _largest if question.largest else _best
    try:
        sentences = list(how(sweep, question))
    except InputError as error:
        return [f"No answer: {error}"]
    named = dict.fromkeys(judged_on(question))
    if settled := [f"{n} is judged on {sweep.lead(n)}" for n in named if sweep.lead(n) != n]:
        sentences.append(f"Here {' and '.join(settled)}. {SETTLED_MEANS}")
    if any("loading" in name or "overload" in name for name in named):
        sentences += unrated(sweep.notes)[:1]
    sentences += _caveats.money_assumptions(sweep, shown_indicators(sweep) + list(named))
    sentences += _caveats.idle_keys(sweep, partly=False)
    sentences += _caveats.unsettled(sweep) + _caveats.other_currencies(sweep)
    if stand_ins(sweep.notes):
        sentences.append("This rests on stand-in inputs, which are synthetic.")
    if (count := total - sweep.counts["complete"]) > 0:
        sentences.insert(0, f"Provisional: {count:,} of {total:,} cases are not complete.")
    return sentences


def _limits(sweep: SweepTable, question: Question) -> tuple[np.ndarray, np.ndarray]:
    """Whether each limit (rows) is broken with any seed at each point; and which points tell."""
    broken = np.zeros((len(question.subject_to), len(sweep.points)), dtype=bool)
    is_known = np.ones(len(sweep.points), dtype=bool)
    for row, limit in enumerate(map(parse_limit, question.subject_to)):
        values = sweep.by_seed(sweep.lead(limit.column))
        broken[row] = (~limit.holds(values, limit.value) & ~np.isnan(values)).any(axis=1)
        is_known &= ~np.isnan(values).any(axis=1)
    return broken, is_known


def _put_off(means: dict[str, Any], question: Question) -> str:
    limited = [parse_limit(text).column for text in question.subject_to]
    return "".join(f" {words}" for words in limits_put_off(means, limited))


def _lead(fixed: dict[str, Any]) -> str:
    return f"With {describe(fixed)}: " if fixed else ""


def _largest(sweep: SweepTable, question: Question) -> Iterator[str]:
    """The last value before the first that breaks a limit. Luck further up does not count."""
    key = question.largest or ""
    broken, is_known = _limits(sweep, question)
    values, means = sweep.points[key].to_numpy(), _caveats.point_means(sweep, [])

    def amount(point: int) -> str:
        setting = _caveats.label(sweep, point, [key])
        if not question.times:
            return setting
        factor = sweep.manifest["cases"][point * len(sweep.seeds)]["times"]
        product = (
            round(values[point] * factor) if isinstance(factor, int) else values[point] * factor
        )
        return f"{number(product)} {question.unit or question.times} ({setting})"

    others = [name for name in axes(sweep.design) if name != key]
    for fixed, rows in groups(sweep.points, others):
        rows = rows[np.argsort(values[rows])]
        holds = is_known[rows] & ~broken[:, rows].any(axis=0) & ~sweep.has_failed_flows[rows]
        first = len(rows) if holds.all() else int(np.argmin(holds))
        marked = [amount(row) for row in rows[:first][:-1] if sweep.failures[row]]
        below = f" Failed steps come lower down too, first at {marked[0]}." if marked else ""
        below += _put_off(means[rows[first - 1]], question) if first else ""
        if holds.all():
            yield f"{_lead(fixed)}at least {amount(rows[-1])}, the most that was tried.{below}"
            continue
        collapses = sweep.has_failed_flows[rows[first]]
        limits = [t for t, b in zip(question.subject_to, broken[:, rows[first]], strict=True) if b]
        why = f"breaks {' and '.join(limits)}" if limits else "has no value to hold to the limits"
        if collapses and not limits:
            why = "keeps no limit without a power flow"
        if first:
            reached = f"{'' if limits or collapses else 'at least '}{amount(rows[first - 1])}"
            yield f"{_lead(fixed)}{reached}. The next, {amount(rows[first])}, {why}.{below}"
        else:
            yield f"{_lead(fixed)}none shown to fit. The least tried, {amount(rows[0])}, {why}."


def _best(sweep: SweepTable, question: Question) -> Iterator[str]:
    name, sign = question.minimise or question.maximise or "", 1 if question.minimise else -1
    metered, name = name, sweep.lead(name)
    values = sweep.by_seed(name)
    found = interval(values)
    means = _caveats.point_means(sweep, [name])
    broken, is_known = _limits(sweep, question)
    is_known &= ~np.isnan(found["mean"])
    is_allowed = is_known & ~broken.any(axis=0) & ~sweep.has_failed_flows
    free = [key for key in axes(sweep.design) if key not in question.for_each]
    currencies = np.array(sweep.currencies)
    keeping = f" with {' and '.join(question.subject_to)}" if question.subject_to else ""
    for fixed, rows in groups(sweep.points, question.for_each):
        first = [*rows[is_allowed[rows]], rows[0]][0]
        is_foreign = (currencies != currencies[first]) & sweep.mixes_currencies(name)
        allowed = rows[(is_allowed & ~is_foreign)[rows]]
        left_out = "".join(
            f" Left out, {why}: {_caveats.label(sweep, out[0], free)}"
            + f" and {len(out) - 1:,} more" * (len(out) > 1)
            + "."
            for why, is_out in (
                ("as a power flow failed", sweep.has_failed_flows),
                ("for want of a value", ~is_known & ~sweep.has_failed_flows),
                ("for another currency", is_foreign & is_allowed),
            )
            if len(out := rows[is_out[rows]])
        )
        if not len(allowed):
            yield f"{_lead(fixed)}no point has a value of {name}{keeping}.{left_out}"
            continue
        best, *rest = allowed[np.argsort(sign * found["mean"][allowed], kind="stable")]
        sentence = (
            f"{_lead(fixed)}the {'lowest' if sign > 0 else 'highest'} {name}{keeping} is "
            f"{with_interval(found['mean'][best], found['high'][best])}, at "
            f"{_caveats.label(sweep, best, free)}."
        )
        # The figure as metered, and the price of the best point.
        for other in dict.fromkeys([metered, *map(sweep.lead, sweep.design.trade_off)]):
            if other != name and other in sweep.indicators:
                there = interval(sweep.by_seed(other)[[best]])
                sentence += f" There {other} is {with_interval(*there['mean'], *there['high'])}."
        if len(sweep.currencies_used) > 1:
            sentence += f" That point is in {currencies[best]}."
        if rest:
            gap = interval(values[rest[:1]] - values[[best]])
            sentence += (
                f" The next, {_caveats.label(sweep, rest[0], free)}, differs by "
                f"{with_interval(gap['mean'][0], gap['high'][0], signed=True)}"
                + (
                    ", which the seeds cannot tell from none."
                    if gap["low"] * gap["high"] <= 0
                    else "."
                )
            )
            sentence += "".join(f" {w}" for w in end_effects(means[rest[0]], means[best], [name]))
        terms = _caveats.terms_against(sweep, best, rows[0])
        if moved := [one.words for one in terms if one.bar and one.moves(name)]:
            sentence += (
                f" The best has {listed(moved)} than {_caveats.label(sweep, rows[0], free)}, so "
                "their figures are not like for like."
            )
        if "past the end" not in sentence:
            sentence += _put_off(means[best], question)
        tried = sweep.points.iloc[rows][free].select_dtypes("number")
        at_an_end = [k for k in tried if tried[k][best] in (tried[k].min(), tried[k].max())]
        if at_an_end := [key for key in at_an_end if tried[key].nunique() > 1]:
            sentence += f" A better one may lie outside the {' and '.join(at_an_end)} tried."
        yield sentence[0].upper() + sentence[1:] + left_out


def _against_baseline(sweep: SweepTable, question: Question) -> Iterator[str]:
    baseline = question.baseline or {}
    own = baselines(sweep.points, baseline, sweep.design)
    found = {name: sweep.differences(name, baseline) for name in shown_indicators(sweep)}
    yield f"Changes from {describe(baseline)}, seed by seed:"
    for point in dict.fromkeys(own):
        if sweep.failures[point]:
            yield f"A baseline has failed steps: {_caveats.label(sweep, point)}."
    means = _caveats.point_means(sweep, list(found))
    others = [point for point in range(len(own)) if own[point] != point]
    for point in others[:_SENTENCES]:
        changes = (
            f"{name} {with_interval(table['mean'][point], table['high'][point], signed=True)}"
            for name, table in found.items()
        )
        effects = end_effects(means[point], means[own[point]], found)
        yield " ".join([f"With {_caveats.label(sweep, point)}: {', '.join(changes)}.", *effects])
    if len(others) > _SENTENCES:
        yield f"The report has {len(others) - _SENTENCES:,} more."
