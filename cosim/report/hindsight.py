"""The report's section on what a run left to physics, to its forecasts and to its controller."""

from collections.abc import Sequence

import numpy as np

from cosim.report import charts
from cosim.report.page import Cell, Page
from cosim.report.view import Run
from cosim.results.catalogue import describe
from cosim.results.indicators.hindsight import AIMS, split

_DEPTH = "undervoltage_depth_pu_h"
_PARTS = ("Physics", "Controller", "Forecast")


def add_hindsight(page: Page, runs: Sequence[Run]) -> None:
    page.section(
        "What was left",
        "Physics is a linear programme's estimate of the best that any control could have done, "
        "with warm homes and with stores that end as the run's did. The forecast's part is what "
        "the same controller gains from perfect forecasts. The controller's is the rest, and "
        "includes whatever that estimate overstates.",
    )
    rows: list[Sequence[str | Cell] | str] = []
    for run in runs:
        found = {aim: parts for aim in AIMS if (parts := split(run.result.summary, aim))}
        rows += [run.label] * bool(found and len(runs) > 1)
        for aim, parts in found.items():
            entry = describe(AIMS[aim])
            cells = [Cell(value, entry.text(value, signed=n > 1)) for n, value in enumerate(parts)]
            rows += [[entry.label(run.result.currency), *cells]]
    if not rows:
        return
    page.table(
        ["Aim", "This run", *_PARTS],
        rows,
        "The split of each aim",
        "The three parts add up to the run. Each aim is bounded on its own, so one control need "
        "not reach them all. A small part may be chance, and may then have either sign.",
    )
    depths = {run.label: parts for run in runs if (parts := split(run.result.summary, _DEPTH))}
    traces = [
        charts.bars(
            [*depths],
            np.array([*depths.values()], float).reshape(-1, 4)[:, n + 1],
            name,
            charts.colour(n),
        )
        for n, name in enumerate(_PARTS)
    ]
    page.chart(
        charts.figure(traces, "Run", "Depth under the limit (pu·h)", barmode="group"),
        "Why the voltage fell under its limit",
        half=True,
    )
