"""The controls on seven hard cases, six weeks each: the tables of docs/hard-cases.md.

python -m benchmarks.hard_cases --out DIR [--case NAME] [--weeks 1,2] [--model energyplus]

It takes about two hours of one core. DIR keeps each run's summary, so it goes on where it stopped.
"""

import argparse
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cosim
from cosim.files.atomic import drafted
from cosim.machine import cores_given

WINTER = ("01-09", "01-23", "02-06", "11-20", "12-04", "12-18")
SUMMER = ("05-22", "06-05", "06-19", "07-03", "07-17", "07-31")
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "street": ("street-week", {}),
    "three-phases": ("community-week", {"network.three_phase": True}),
    "low-source": ("community-week", {"network.source_voltage_pu": 1.0}),
    "older-homes": ("community-week", {"homes.kinds.older.count": 60}),
    "half-with-cars": ("community-week", {"homes.ev.share": 0.5}),
    "summer-pv": ("community-summer", {}),
    "station-on-feeder": ("station-on-feeder", {}),
}
_COST = {"control.kind": "optimal", "control.objective": "cost"}
_NO_LIMITS = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.5, "max_loading_pct": 1000}
CONTROLS: dict[str, dict[str, Any]] = {
    **{kind: {"control.kind": kind} for kind in ("none", "low-thermostats", "timer")},
    "voltage-check": {"control.kind": "voltage-check"},
    "one-margin": {"control.kind": "voltage-check", "control.voltage_margin_pu": 0.013},
    "optimal": {"control.kind": "optimal", "control.hindsight": True},
    "cost": _COST,
    "no-limits": _COST | {f"network.{key}": value for key, value in _NO_LIMITS.items()},
}
# These have the homes of `low-source`, and with no limits the feeder makes no difference.
_SAME_HOMES = ("three-phases", "station-on-feeder")
_DEPTH = "undervoltage_depth_pu_h"

Summaries = Mapping[tuple[str, str], Sequence[Mapping[str, Any]]]
Column = tuple[str, str, Callable[[Sequence[float]], float], str]


def _summary(folder: Path, model: str, case: str, control: str, week: int) -> dict[str, Any]:
    path = folder / f"{model}-{case}-{control}-{week}.json"
    if not path.exists():
        study, own = CASES[case]
        start = (SUMMER if case == "summer-pv" else WINTER)[week - 1]
        changes = {"seed": 10 + week, "time.start": f"2017-{start}", "homes.model": model}
        changes |= {"tariff.name": "cosy", "network.solver": "fixed-point", "run.report": False}
        changes |= own | CONTROLS[control]
        if model != "reduced":  # it only confirms the runs
            changes |= {"control.hindsight": False}
        with TemporaryDirectory() as scratch:
            result = cosim.run(cosim.load_study(study, changes), scratch)
            with drafted(path) as draft:
                draft.write_text(json.dumps(result.summary), encoding="utf-8")
    return dict(json.loads(path.read_text(encoding="utf-8")))


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values)


def _table(title: str, found: Summaries, columns: Mapping[str, Column]) -> Iterator[str]:
    """Each column is a control's indicator, pooled over the weeks. A sum has a last row for all."""
    yield f"\n| {title} | " + " | ".join(columns) + " |\n" + "|---" * (1 + len(columns)) + "|"
    cases = list(dict.fromkeys(case for case, _ in found))
    rows = {case: [case] for case in cases}
    if all(pool is sum for _, _, pool, _ in columns.values()):
        rows["All"] = cases
    for label, own in rows.items():
        cells = []
        for control, key, pool, form in columns.values():
            values = [week.get(key) for c in own for week in found.get((c, control), [{}])]
            cells += ["–" if None in values else form.format(pool(values))]  # type: ignore[arg-type]
        yield f"| {label} | " + " | ".join(cells) + " |"


def _tables(found: Summaries) -> Iterator[str]:
    def of(controls: str, key: str, pool: Any, form: str) -> dict[str, Column]:
        return {f"`{control}`": (control, key, pool, form) for control in controls.split()}

    def looking_back(aim: str, form: str) -> dict[str, Column]:
        return {
            "Perfect forecasts": ("optimal", f"foresight_{aim}", sum, form),
            "Bound": ("optimal", f"hindsight_{aim}", sum, form),
        }

    rivals = "none voltage-check optimal"
    every = "none low-thermostats timer one-margin voltage-check cost optimal"
    for title, aim, controls, form in (
        ("Depth under the limit, pu h", _DEPTH, every, "{:.3f}"),
        ("Depth over the limit, pu h", "overvoltage_depth_pu_h", rivals, "{:.3f}"),
        ("Overload, % h", "overload_pct_h", "none timer voltage-check optimal", "{:,.0f}"),
    ):
        yield from _table(title, found, of(controls, aim, sum, form) | looking_back(aim, form))
    made = of(rivals, "settled_hydrogen_kg", sum, "{:.0f}") | looking_back("hydrogen_kg", "{:.0f}")
    yield from _table("Hydrogen, settled, kg", found, made)
    bills = of("none low-thermostats timer cost no-limits", "settled_homes_bill", sum, "{:,.0f}")
    bills["Bound"] = looking_back("homes_bill", "{:,.0f}")["Bound"]
    yield from _table("Bills, settled", found, bills)
    for title, key, pool, form in (
        ("Lowest voltage, pu", "min_voltage_pu", min, "{:.4f}"),
        ("Cold rooms, K h a home and week", "cold_discomfort_kh", _mean, "{:.3f}"),
        ("Hot water unmet, kWh", "hot_water_unmet_kwh", sum, "{:.1f}"),
        ("Heat pumps, settled, kWh", "settled_heat_pump_kwh", sum, "{:,.0f}"),
        ("Steps past a margin, %", "margin_passed_pct", _mean, "{:.2f}"),
        ("Fallback steps", "fallback_steps", sum, "{:.0f}"),
    ):
        yield from _table(title, found, of(every, key, pool, form))

    def pooled(control: str, key: str = _DEPTH) -> float:
        own = [week for (_, name), weeks in found.items() if name == control for week in weeks]
        return sum(week.get(key, float("nan")) for week in own)

    gap = pooled("none") - pooled("optimal", f"hindsight_{_DEPTH}")
    if gap > 0 and any(control == "optimal" for _, control in found):
        closed = (pooled("none") - pooled("optimal")) / gap
        yield f"\n`optimal` closes {closed:.1%} of the gap in depth from thermostats to the bound."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--case", action="append", choices=CASES, help="Only these")
    parser.add_argument("--control", action="append", choices=CONTROLS, help="Only these")
    parser.add_argument("--weeks", default="1,2,3,4,5,6")
    parser.add_argument("--model", default="reduced")
    parser.add_argument("--workers", type=int, default=cores_given())
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(given.workers) as pool:
        jobs = {
            (case, control): [
                pool.submit(_summary, given.out, given.model, case, control, int(week))
                for week in given.weeks.split(",")
            ]
            for control in given.control or CONTROLS
            for case in given.case or CASES
            if control != "no-limits" or case not in _SAME_HOMES
        }
        found = {key: [job.result() for job in weeks] for key, weeks in jobs.items()}
    print("\n".join(_tables(found)))


if __name__ == "__main__":
    main()
