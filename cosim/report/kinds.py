"""The indicators by kind of home, for the page and the terminal."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from cosim.report.page import Cell, Page
from cosim.report.view import Run, currencies
from cosim.results.catalogue import SETTLED, Indicator
from cosim.results.indicators.groups import COLUMNS

_EVEN_IF_ZERO = ("heat_pump_pct", "discomfort_kh", "hot_water_unmet_kwh")
_ROWS_SHOWN = 60
_OF_HOMES = ("homes", "_pct", "space_heat_kwh", "hot_water_kwh", "_unmet_kwh", "discomfort_kh")
_MEAN = "Each figure is the mean of all homes of the kind, whatever they own."
_PEAKS = (
    "A peak is the highest half-hour of a kind's homes together, for each home or each heat pump. "
    "A few homes have less diversity than the whole street."
)


def shown_columns(tables: Sequence[pd.DataFrame], settled: bool) -> list[Indicator]:
    """Those that hold something, each in its settled form if that leads."""
    shown = []
    for key, entry in COLUMNS.items():
        values = pd.concat([table[key] for table in tables]).dropna()
        if values.any() or (len(values) and key in _EVEN_IF_ZERO):
            if settled and all(SETTLED + key in table for table in tables):
                entry = replace(entry, key=SETTLED + key, title=f"{entry.title}, settled")
            shown.append(entry)
    return shown


def add_kinds(page: Page, runs: Sequence[Run]) -> None:
    if all(run.homes["kind"].nunique() == 1 for run in runs):
        return
    tables = [run.result.by_group("kind") for run in runs]
    columns, among = shown_columns(tables, bool(runs[0].settled)), len(runs) > 1
    currency = currencies(runs)
    for title, caption, are_of_homes in (
        ("Heat and comfort by kind of home", _MEAN, True),
        ("Electricity and bills by kind of home", f"{_MEAN} {_PEAKS}", False),
    ):
        own = [entry for entry in columns if entry.key.endswith(_OF_HOMES) == are_of_homes]
        rows: list[list] = [
            [kind, *[run.label] * among, *(Cell(row[c.key], c.text(row[c.key])) for c in own)]
            for run, table in zip(runs, tables, strict=True)
            for kind, row in table.to_dict("index").items()
        ]
        header = ["Kind", *["Run"] * among, *(entry.label(currency) for entry in own)]
        page.table(header, sorted(rows, key=lambda row: row[0]), title, caption, shown=_ROWS_SHOWN)
