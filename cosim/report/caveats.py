"""What could flatter a run, read from summaries: failed steps, and stores that were run down.

The terminal, the report and sweeps all take their marks and warnings from here.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cosim.report.page import number
from cosim.results.catalogue import SETTLED, Indicator, catalogue, describe, is_number
from cosim.results.result import Result

Summary = Mapping[str, Any]

FAILED_FLOWS = "nonconverged_steps"
# Each count that marks a run: what one of them is called, and what it means.
FAILURES = {
    FAILED_FLOWS: ("failed power flow", "the power flow did not converge"),
    "fallback_steps": ("fallback step", "the controller had no plan and fell back"),
    "predictive_fallback_plans": ("fallback plan", "predictive control had to fall back"),
    "baseline_limits_broken": ("baseline violation", "the baseline broke a limit"),
    "predictive_limits_broken": ("predictive violation", "predictive control broke a limit"),
}
SETTLED_MEANS = (
    "A settled figure includes what the run took from its stores or left undone at its end."
)
AT_END = ("peak_kw", "deferred_kwh", "end_demand_kw")  # what shows a peak that was put off

_FOLLOWS_PEAK = re.compile("peak|voltage|overload|customer_v|en50160")
_LARGE_SHARE = 0.25  # of a difference between two runs
_MATERIAL_SHARE = 0.005  # of the figure itself; assumed
_CATCH_UP_H = 1.0  # in which deferred load comes back; assumed


def failures(summary: Summary) -> str:
    """Such as ``22 failed power flows``; empty for a sound run."""
    return " and ".join(
        f"{count:,.0f} {name}{'s' * (count != 1)}"
        for key, (name, _) in FAILURES.items()
        if is_number(count := summary.get(key)) and count
    )


def marked(label: str, summary: Summary) -> str:
    return f"{label} ({words})" if (words := failures(summary)) else label


def stand_ins(notes: Iterable[str]) -> list[str]:
    """The notes that name stand-in inputs, a hub's own or those of a hub on the feeder."""
    return [note for note in notes if "Stand-in inputs" in note]


def stand_in_mark(notes: Iterable[str]) -> str:
    return "stand-in inputs" if stand_ins(notes) else ""


def unrated(notes: Iterable[str]) -> list[str]:
    """The notes that name branches which are in no loading figure."""
    return [note for note in notes if note.startswith("No rating, and so no loading")]


def lacks_rating(key: str, result: Result) -> bool:
    """Whether ``key`` is a loading that is undefined because no such branch has a rating."""
    kind = re.fullmatch(r"(?:peak_)?(line|transformer)_(?:loading_pct|overload_h)", key)
    if not kind or result.summary.get(key) is not None or result.summary.get(FAILED_FLOWS):
        return False
    return any(f" {kind[1]}s: " in note for note in unrated(result.manifest["notes"]))


def leading_keys(summaries: Sequence[Summary]) -> dict[str, str]:
    """The settled form of each key that has one in all of the runs, so that none are mixed."""

    def has_it(summary: Summary, key: str) -> bool:
        if SETTLED + key not in summary:
            return False
        # A payback that is undefined never comes; any other figure could not be settled.
        return summary[SETTLED + key] is not None or summary[key] is None or "payback" in key

    keys = summaries[0] if summaries else ()
    return {key: SETTLED + key for key in keys if all(has_it(s, key) for s in summaries)}


def with_fuel(entry: Indicator, summaries: Sequence[Summary]) -> Indicator:
    """If any run burns fuel, the carbon that counts it is a main indicator in place of the grid's.

    The grid's stays one beside a station, whose import the homes' carbon leaves out.
    """
    if not any(summary.get("fuel_kwh") for summary in summaries):
        return entry
    key = entry.key.removeprefix(SETTLED)
    if key == "homes_emissions_kg":
        return replace(entry, headline=True, terminal=True)
    if key == "grid_emissions_kg":
        has_station = any(summary.get("hydrogen_kg") for summary in summaries)
        return replace(entry, title=f"{entry.title}, without fuel", headline=has_station)
    return entry


def is_settled(summary: Summary) -> bool:
    return any(key.startswith(SETTLED) for key in summary)


def end_effects(run: Summary, reference: Summary, keys: Iterable[str] | None = None) -> list[str]:
    """How the ends of two runs distort their difference in ``keys``, or in the main figures."""
    settled = leading_keys([run, reference])
    if keys is None:
        keys = [
            key
            for key in settled
            if key not in catalogue() or with_fuel(describe(key), [run, reference]).headline
        ]
        keys.append("peak_kw")
    keys, moves = [key.removeprefix(SETTLED) for key in keys], []
    for key in filter(settled.__contains__, dict.fromkeys(keys)):
        if not all(is_number(summary.get(key)) for summary in (run, reference)):
            continue
        metered, fair = (run[name] - reference[name] for name in (key, settled[key]))
        size = max(abs(run[key]), abs(reference[key]))
        if abs(fair - metered) > max(_LARGE_SHARE * abs(metered), _MATERIAL_SHARE * size):
            moves.append(
                f"{key} {number(metered, 3, True)} as metered, {number(fair, 3, True)} settled"
            )
    found = [f"Settling moves the difference by over a quarter: {'; '.join(moves)}."] * bool(moves)
    return found + (_peak_put_off(run, reference) if any(map(_FOLLOWS_PEAK.search, keys)) else [])


def limits_put_off(run: Summary, keys: Iterable[str]) -> list[str]:
    """A warning if a run may keep limits on ``keys`` only by what it leaves until after its end."""
    if not any(map(_FOLLOWS_PEAK.search, keys)) or not all(is_number(run.get(k)) for k in AT_END):
        return []
    after_kw = run["end_demand_kw"] + run["deferred_kwh"] / _CATCH_UP_H
    if after_kw <= run["peak_kw"] + _MATERIAL_SHARE * abs(run["peak_kw"]):
        return []
    return [
        f"A peak may have been pushed past the end. The point that keeps the limits peaks at "
        f"{number(run['peak_kw'])} kW but leaves {number(run['deferred_kwh'], 3)} kWh undone, and "
        f"drawing that in the next hour would take it to {number(after_kw)} kW. "
        "Run for longer to see."
    ]


def _peak_put_off(run: Summary, reference: Summary) -> list[str]:
    if not all(is_number(summary.get(key)) for summary in (run, reference) for key in AT_END):
        return []
    lower, higher = sorted((run, reference), key=lambda summary: summary["peak_kw"])
    cut_kw = higher["peak_kw"] - lower["peak_kw"]
    extra_kwh = lower["deferred_kwh"] - higher["deferred_kwh"]
    after_kw = lower["end_demand_kw"] + extra_kwh / _CATCH_UP_H
    is_material = cut_kw > _MATERIAL_SHARE * abs(higher["peak_kw"])
    if not is_material or after_kw <= lower["peak_kw"] + _LARGE_SHARE * cut_kw:
        return []
    return [
        f"A peak may have been pushed past the end. The run with the lower peak "
        f"({number(lower['peak_kw'])} against {number(higher['peak_kw'])} kW) leaves "
        f"{number(extra_kwh, 3)} kWh more undone, and drawing that in the next hour would take it "
        f"to {number(after_kw)} kW. Run for longer to see."
    ]
