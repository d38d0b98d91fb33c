"""The report's sections on declared events, and on who pays by kind, group and place."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from cosim.report import charts
from cosim.report.page import Cell, Page
from cosim.report.view import Run, currencies
from cosim.results.catalogue import Indicator
from cosim.results.indicators.burden import burden_of
from cosim.results.indicators.events import event_notes

_ROWS_SHOWN = 60


def _columns(*rows: tuple[str, str, str, int]) -> list[Indicator]:
    return [Indicator(key, title, unit=unit, decimals=places) for key, title, unit, places in rows]


_CHANGED = _columns(
    ("homes", "Homes", "", 0),
    ("reduction_kwh", "True reduction", "kWh", 1),
    ("before_kwh", "Added before", "kWh", 1),
    ("hour_before_kw", "Added in the hour before", "kW", 1),
    ("release_kwh", "Saved until release", "kWh", 1),
    ("rebound_kwh", "Rebound", "kWh", 1),
    ("rebound_peak_kw", "Rebound's peak", "kW", 1),
    ("rebound_h", "Counted for", "h", 2),
    ("later_kwh", "Added later", "kWh", 1),
    ("peak_kw", "Peak", "kW", 1),
    ("companion_peak_kw", "Peak without events", "kW", 1),
)
_PAID = _columns(
    ("reduction_kwh", "True reduction", "kWh", 1),
    ("p376_kwh", "By P376", "kWh", 1),
    ("p376_days", "Its days", "", 0),
    ("fixed_kwh", "By the fixed baseline", "kWh", 1),
    ("paid_on", "Paid against", "", 0),
    ("paid_kwh", "Paid for", "kWh", 1),
    ("utilisation", "Utilisation", "¤", 2),
    ("availability", "Availability", "¤", 2),
)
_BORNE = _columns(
    ("homes", "Homes", "", 0),
    ("bill", "Bill", "¤", 2),
    ("payment", "Payments", "¤", 2),
    ("network_charge", "At network prices", "¤", 2),
    ("discomfort_kh", "Discomfort", "K·h", 2),
    ("override_h", "Overriding", "h", 2),
    ("burden", "Burden", "¤", 2),
    ("net_burden", "Net of gains", "¤", 2),
)


def _cells(row: dict[Any, Any], columns: Sequence[Indicator]) -> list[Cell]:
    return [Cell(row.get(c.key), c.text(row.get(c.key))) for c in columns]


def add_events(page: Page, runs: Sequence[Run]) -> None:
    among, runs = len(runs) > 1, [run for run in runs if len(run.result.events)]
    page.section(
        "Declared events",
        "True figures are against each run's companion: the same study and seed without the "
        "events. They are of the homes in the scheme.",
    )
    for run in runs:
        page.sentences(event_notes(run.result), run.label * among, "warning")
        if companion := run.result.companion:
            own_kw, other_kw = run.steps["homes_kw"], companion.community["homes_kw"]
            without = charts.line(run.time, other_kw, "Without events", charts.GREY, "dot")
            figure = charts.figure([without, run.line(own_kw)], "Time", "All homes (kW)", 300)
            page.chart(figure, f"{run.label}: " * among + "Load with and without the events")
    for title, columns, caption in (
        (
            "What each event changed",
            _CHANGED,
            "Energy added before, in the rebound and later is the price of the reduction. A "
            "home's rebound counts from its own release, and is negative if it prepared more than "
            "it needed. A peak is the highest step from the preparation to the end of the rebound.",
        ),
        (
            "What each event was paid for",
            _PAID,
            "A baseline credits each home in each half-hour for use under it, and takes nothing "
            "off for use above it, so it can credit more than was saved.",
        ),
    ):
        rows = [
            [
                *[run.label] * among,
                f"{row['start']:%Y-%m-%d %H:%M}",
                row["action"],
                *_cells(row, columns),
            ]
            for run in runs
            for row in run.result.events.to_dict("records")
        ]
        labels = [entry.label(currencies(runs)) for entry in columns]
        header = [*["Run"] * among, "Start, standard time", "Action", *labels]
        page.table(header, rows, title, caption, shown=_ROWS_SHOWN)


def add_who_pays(page: Page, runs: Sequence[Run]) -> None:
    """Against the baseline, or for a run alone against its companion."""
    among, rows = len(runs) > 1, list[dict[Any, Any]]()
    for run in runs:
        baseline = runs[0].result if run.paired else None if among else run.result.companion
        if baseline is None or len(run.homes) == 1:
            continue
        homes = run.homes.assign(**burden_of(baseline, run.result).homes)
        homes["bill"] = homes["settled_bill" if run.settled else "bill"]
        homes["group"] = homes["group"].replace("", "no group")
        figures = homes.reindex(columns=[entry.key for entry in _BORNE[1:]])
        for by in ("place", "kind", "group"):
            groups = figures.groupby(homes[by], observed=True)
            if len(groups) > 1 or by == "place":
                means = groups.mean().assign(homes=groups.size()).to_dict("index")
                rows += [{"run": run.label, "by": by, "name": n, **row} for n, row in means.items()]
    columns = [c for c in _BORNE if any(pd.notna(row[c.key]) for row in rows)]
    page.table(
        [*["Run"] * among, "By", "Name", *(entry.label(currencies(runs)) for entry in columns)],
        [[*[row["run"]] * among, row["by"], row["name"], *_cells(row, columns)] for row in rows],
        "Who pays: the mean home by place, kind and group",
        f"Places are thirds of the homes by cable resistance from the source. Bills are "
        f"{'settled' if runs[0].settled else 'as metered'}, and hold neither payments nor network "
        "prices. Burden is the added money, cold and energy denied, at the study's prices for "
        f"them, against {'the baseline' if among else 'the run without events'}.",
        shown=_ROWS_SHOWN,
    )
