"""Six winter weeks of hydrogen, for docs/hydrogen-accounts.md and docs/commercial-station.md.

python -m benchmarks.station --out DIR [--table equal-import|commercial]

It takes about a quarter of an hour of one core. DIR keeps each run's summary, so empty it when the
code changes. ``rows`` times a year of the commercial station alone.
"""

import argparse
import json
import math
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import cosim
import hydrogen
from benchmarks._measure import Row
from benchmarks.hard_cases import WINTER
from cosim.control import Commands, Controller, Plant
from cosim.files.atomic import drafted

_KG, _KWH, _CARBON = (
    f"settled_{key}" for key in ("hydrogen_kg", "grid_import_kwh", "grid_emissions_kg")
)
_TOP_UP_KW = 7.0  # just over the published electrolyser's least load
Weeks = list[Mapping[str, Any]]


class _ToppedUp(Controller):
    """Thermostats, and a station that may import this much."""

    def __init__(self, import_kw: float, plant: Plant) -> None:
        super().__init__(plant)
        self._import_kw = import_kw

    def decide(self, measured: Any, forecast: Any) -> Commands:
        return Commands(station_import_kw=self._import_kw)


def _weeks(folder: Path, study: str, name: str, changes: Any, **options: Any) -> Weeks:
    """``changes`` are keys of the study, or give them for each week's number."""
    found = []
    for week, start in enumerate(WINTER):
        if not (path := folder / f"{study}-{name}-{week + 1}.json").exists():
            keys = {"seed": 11 + week, "time.start": f"2017-{start}", "homes.model": "reduced"}
            keys |= {"network.solver": "fixed-point", "run.report": False}
            keys |= changes(week) if callable(changes) else changes
            with TemporaryDirectory() as scratch, drafted(path) as draft:
                result = cosim.run(cosim.load_study(study, keys), scratch, **options)
                draft.write_text(json.dumps(result.summary), encoding="utf-8")
        found.append(json.loads(path.read_text(encoding="utf-8")))
    return found


def _each(weeks: Weeks, key: str) -> np.ndarray:
    return np.array([week[key] for week in weeks], dtype=float)


def equal_import(folder: Path) -> Iterator[str]:
    run = partial(_weeks, folder, "community-week")
    own = {"control.kind": "none", "station.grid_import": True, "control.warm_up": True}
    bounded = own | {"control.hindsight": True, "control.forecast": "perfect"}
    none = run("no-import", bounded, controller=partial(_ToppedUp, 0.0))
    more = run("topped-up", own, controller=partial(_ToppedUp, _TOP_UP_KW))
    kwh_per_kg = np.divide(*(sum(_each(more, key) - _each(none, key)) for key in (_KWH, _KG)))
    thermostats = run("none", {"control.kind": "none"})
    low = run("low-thermostats", {"control.kind": "low-thermostats"})
    runs = {
        "Thermostats": thermostats,
        "`optimal`, with no home taking part": run("station-alone", {"control.participation": 0}),
        "`low-thermostats`": low,
        "`optimal`": run("optimal", {}),
        "`optimal`, capped at the import of `low-thermostats`": run(
            "capped-low", lambda week: {"control.import_cap_kwh_per_day": low[week][_KWH] / 7}
        ),
    }

    def level_kg(weeks: Weeks, over: Weeks) -> np.ndarray:
        """More import is charged at the electrolyser's own rate, and less at the measured one."""
        more_kwh = _each(weeks, _KWH) - _each(over, _KWH)
        rates = _each(over, "electrolyser_kwh_per_kg"), kwh_per_kg
        return _each(weeks, _KG) - more_kwh / np.where(
            more_kwh > 0, np.minimum(*rates), np.maximum(*rates)
        )

    def gain(kg: np.ndarray, over_kg: np.ndarray) -> str:
        pct = 100 * (kg / over_kg - 1)
        return f"{100 * (kg.sum() / over_kg.sum() - 1):+.1f} ({pct.min():+.1f} to {pct.max():+.1f})"

    yield f"Under thermostats, {kwh_per_kg:.1f} kWh of import make a kg more.\n"
    yield (
        "| Control | Hydrogen, kg | Import, kWh | Carbon, kg | Gain, % | At equal import, % "
        "| The same over `low-thermostats`, % |\n|---|---|---|---|---|---|---|"
    )
    for name, weeks in runs.items():
        kg, kwh, carbon_kg = (_each(weeks, key).sum() for key in (_KG, _KWH, _CARBON))
        gains = [gain(_each(weeks, _KG), _each(thermostats, _KG))]
        gains += [gain(level_kg(weeks, other), _each(other, _KG)) for other in (thermostats, low)]
        yield f"| {name} | {kg:.1f} | {kwh:,.0f} | {carbon_kg:,.0f} | {' | '.join(gains)} |"
    bound_kg = _each(none, "hindsight_hydrogen_at_equal_import_kg")
    bound_kg += _each(thermostats, _KG) - _each(none, _KG)
    gains = [gain(bound_kg, level_kg(other, thermostats)) for other in (thermostats, low)]
    yield f"| Bound | {bound_kg.sum():.1f} | | | | {' | '.join(gains)} |"
    for name in list(runs)[-1:]:
        passed = _each(runs[name], _KWH) / _each(low, _KWH)
        yield f"\n{name}: import over the baseline's, by week: {passed.round(3)}"


def commercial(folder: Path) -> Iterator[str]:
    run = partial(_weeks, folder, "commercial-station")
    runs = {
        "Its own rule": run("none", {"control.kind": "none"}),
        "`optimal`, station alone": run("station-alone", {"control.participation": 0}),
        "`optimal`": run("optimal", {}),
    }
    yield "| | " + " | ".join(runs) + " |\n" + "|---" * (1 + len(runs)) + "|"

    def by_kg(weeks: Weeks, key: str) -> float:
        return float(np.average(_each(weeks, key), weights=_each(weeks, _KG)))

    def total(weeks: Weeks, key: str) -> float:
        return float(_each(weeks, key).sum())

    for key, pool in {
        _KG: total,
        "settled_hydrogen_served_pct": by_kg,
        "part_fills": total,
        "station_kwh_per_kg": by_kg,
        "stack_stops": total,
        "settled_station_import_kwh": total,
        "settled_station_import_cost": total,
        "settled_grid_cost": total,
        "renewable_match_half_hour": by_kg,
        "renewable_match_month": by_kg,
        "hydrogen_carbon_half_hour_kg_per_kg": by_kg,
        "settled_hydrogen_carbon_kg_per_kg": by_kg,
        "lcoh_per_kg": by_kg,
        "undervoltage_depth_pu_h": total,
        "overvoltage_depth_pu_h": total,
        "fallback_steps": total,
    }.items():
        yield (f"| {key} | " + " | ".join(f"{pool(of, key):,.3f}" for of in runs.values()) + " |")


def rows(quick: bool) -> Iterator[Row]:
    """The green power changes in every step, and is a synthetic wave."""
    steps, began_s = 96 * (30 if quick else 365), time.process_time()
    parameters = hydrogen.StationParameters(model="commercial")
    vehicles = hydrogen.draw_arrivals(parameters, 1, datetime(2017, 1, 1), 900 * steps)
    station = hydrogen.CommercialStation(parameters, vehicles)
    for step in range(steps):
        green_kw = 1000 + 1200 * math.sin(step / 37) + 300 * math.sin(step / 3)
        station.step(900, green_kw, import_kw=300)
    spent_s = time.process_time() - began_s
    yield Row(
        "A year of the commercial station alone",
        "under 10 s",
        f"{spent_s:.1f} s",
        spent_s < 10,
        f"CPU, for {len(vehicles):,} vehicles",
    )


def main() -> None:
    tables = {"equal-import": equal_import, "commercial": commercial}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--table", action="append", choices=tables, help="Only these")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    for name in given.table or tables:
        print("\n".join(tables[name](given.out)), end="\n\n")


if __name__ == "__main__":
    main()
