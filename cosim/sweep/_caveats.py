"""What a sweep's reader must know: points with failed steps, end effects, and idle keys."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.report.caveats import AT_END, FAILED_FLOWS, FAILURES, end_effects
from cosim.report.money import assumptions
from cosim.report.terms import Terms, other_terms
from cosim.results.catalogue import SETTLED
from cosim.study.document import listed as listed_words
from cosim.sweep._points import describe
from cosim.sweep._statistics import axes, baselines, groups
from cosim.sweep._table import SweepTable

_NAMED = 3  # points that a warning names
_BILLS = ("homes_bill", "cost")  # of a community, and of a hub
_OVER_THE_LIFE = re.compile("npv|payback|lco[eh]|life_cycle|annual_")


def label(sweep: SweepTable, point: int, keys: Sequence[str] | None = None) -> str:
    """A point in words, with its failures if it has any."""
    named = describe({k: sweep.points[k][point] for k in keys or axes(sweep.design)})
    return f"{named} ({sweep.failures[point]})" if sweep.failures[point] else named


def failed_steps(sweep: SweepTable) -> Iterator[str]:
    for key, (_, meaning) in FAILURES.items():
        if key in sweep.cases and (count := int((sweep.cases[key] > 0).sum())):
            points = np.flatnonzero((sweep.by_seed(key) > 0).any(axis=1))
            named = "; ".join(label(sweep, point) for point in points[:_NAMED])
            more = f"; and {len(points) - _NAMED:,} more" * (len(points) > _NAMED)
            barred = " Such a point can neither win nor keep a limit." * (key == FAILED_FLOWS)
            cases = f"{count:,} case{'s' * (count > 1)}"
            yield f"In {cases} {meaning} in some steps: {named}{more}.{barred}"


def unsettled(sweep: SweepTable) -> list[str]:
    if not any(name in sweep.indicators and sweep.lead(name) == name for name in _BILLS):
        return []
    return [
        "Not every case has settled figures, as when an earlier version stored it. The figures "
        "are as metered, and a case may gain by emptying its stores. Run the sweep again to "
        "settle them."
    ]


def other_currencies(sweep: SweepTable) -> list[str]:
    found = sweep.currencies_used
    words = (
        f"The points are in {listed_words(found)}. Each sum of money, and any limit on it, is in "
        "its point's own currency. So money is in no curve, heat map, front or sensitivity chart."
    )
    return [words] * (len(found) > 1)


def money_assumptions(sweep: SweepTable, names: Sequence[str]) -> list[str]:
    """What the figures over a life among ``names`` rest on."""
    if not any(map(_OVER_THE_LIFE.search, names)):
        return []
    words = assumptions(sweep.manifest["first_study"])
    varied = [key for key in sweep.parameters if "economics." in key or key == "time.days"]
    but = f" That is for one case, since the sweep varies {', '.join(varied)}." * bool(varied)
    return [words + but] if words else []


def point_means(sweep: SweepTable, names: Sequence[str]) -> list[dict[str, Any]]:
    """For each point, the means that settling bears on, as if they were one run's summary."""
    wanted = [*AT_END]
    for name in (name.removeprefix(SETTLED) for name in names):
        wanted += [name, sweep.lead(name)] if sweep.lead(name) != name else []
    wanted = [n for n in wanted if n in sweep.indicators and not sweep.mixes_currencies(n)]
    means = {n: sweep.by_seed(n).mean(axis=1) for n in wanted}
    return [{n: float(at[point]) for n, at in means.items()} for point in range(len(sweep.points))]


def terms_against(sweep: SweepTable, point: int, base: int) -> list[Terms]:
    """Where a point's yardstick is not that of the point ``base``."""
    own, other = sweep.settings[point], sweep.settings[base]
    groups = sweep.manifest["first_study"].get("groups", {}).values()
    differing = {key: (own[key], other[key]) for key in own if own[key] != other[key]}
    rows = (sweep.manifest["cases"][at * len(sweep.seeds)] for at in (point, base))
    records = [record for row in rows if "summary" in (record := sweep.records[row["key"]])]
    return other_terms(differing, any(group["tariff"] for group in groups), records)


def puts_off_its_peak(sweep: SweepTable, bases: np.ndarray) -> list[bool]:
    """For each point, whether its peak may be under its baseline's only until after its end."""
    means = point_means(sweep, [])
    return [
        bool(end_effects(means[point], means[base], ["peak_kw"]))
        and means[point]["peak_kw"] < means[base]["peak_kw"]
        for point, base in enumerate(bases)
    ]


def distorted(sweep: SweepTable, names: Sequence[str]) -> Iterator[str]:
    """The end effects of each point against its baseline, or else against the first point."""
    question, means = sweep.design.question, point_means(sweep, names)
    references = np.zeros(len(means), dtype=int)
    if question and question.baseline:
        references = baselines(sweep.points, question.baseline, sweep.design)
    elif sweep.design.cases:
        references = baselines(sweep.points, {"case": sweep.design.baseline_name}, sweep.design)
    found = [
        (point, reference, effects)
        for point, reference in enumerate(references)
        if (effects := end_effects(means[point], means[reference], names))
    ]
    for point, reference, effects in found[:_NAMED]:
        yield f"{label(sweep, point)} against {label(sweep, reference)}. {' '.join(effects)}"
    if len(found) > _NAMED:
        yield f"The end of the run distorts {len(found) - _NAMED:,} more of the points in this way."


def idle_keys(sweep: SweepTable, partly: bool = True) -> Iterator[str]:
    """The varied keys that changed no indicator anywhere, or ``partly``: at a value of another."""
    if not sweep.indicators:
        return
    seeds, keys = len(sweep.seeds), axes(sweep.design)
    hashes = pd.util.hash_pandas_object(sweep.cases[sweep.indicators].round(9), index=False)
    outcomes = np.unique(hashes.to_numpy().reshape(-1, seeds), axis=0, return_inverse=True)[1]
    is_complete = (sweep.cases["status"] == "complete").to_numpy().reshape(-1, seeds).all(axis=1)
    points, outcomes = sweep.points[is_complete], outcomes.ravel()[is_complete]
    listed = [k for k in keys if sweep.design.method == "grid" or k not in sweep.design.ranges]
    for key in keys:
        # A sample seldom has points that differ in one key alone; then its keys are tried together.
        for held in (keys, listed):
            trials = [
                (fixed, len(set(outcomes[rows])) == 1)
                for fixed, rows in groups(points, [other for other in held if other != key])
                if len(rows) > 1 and points[key].iloc[rows].nunique(dropna=False) > 1
            ]
            if trials:
                break
        subject = "The choice of case" if key == "case" else f"Varying {key}"
        if trials and all(is_idle for _, is_idle in trials):
            yield f"{subject} changed nothing in the results."
        elif idle := [
            describe({other: value})
            for other in listed
            if partly and other != key
            for value in dict.fromkeys(fixed[other] for fixed, is_idle in trials if is_idle)
            if all(is_idle for fixed, is_idle in trials if fixed[other] == value)
        ]:
            yield f"{subject} changed nothing in the results with {' or '.join(idle[:_NAMED])}."
