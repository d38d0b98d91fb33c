"""Find the charts of runs or of a sweep, and write them into a folder."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.brief import Brief, Summary
from cosim.errors import InputError
from cosim.files.atomic import clear_drafts, drafted
from cosim.files.locks import LOCK, locked, output_errors
from cosim.files.manifests import SWEEP
from cosim.plot import _layout
from cosim.plot._data import drawn_data
from cosim.report.comparison import compare, page_of
from cosim.report.page import Chart, Page, slug
from cosim.report.side_by_side import Comparison
from cosim.report.tables import Table, as_csv
from cosim.results.result import Result
from cosim.study.document import nearest
from cosim.sweep.result import Sweep, open_sweep

COLUMN_MM = 88.0
"""The width of one column in a journal that has two."""

Source = str | Path | Result | Comparison | Sweep | Sequence[str | Path | Result]
"""A run, a list of runs with the baseline first, a comparison or a sweep; or their folders."""

_FORMATS = ("pdf", "svg", "png")
_WIDTHS_MM = (60, 500)
_INDEX, _TABLE = "figures.csv", "table"
_INDEX_COLUMNS = ["file", "data", "title", "caption", "source"]
# Fonts that a publisher can embed and edit, and the same bytes from the same result.
_SAVING: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "cosim"}
_NO_DATE = {"pdf": "CreationDate", "svg": "Date"}


def _page(source: Source, by: str, labels: Sequence[str]) -> Page:
    if not isinstance(source, Comparison):
        given = [source] if isinstance(source, str | Path | Result | Sweep) else list(source)
        runs = [one for one in given if not _is_sweep(one)]
        if len(runs) < len(given):
            if len(given) > 1 or by or labels:
                raise InputError(
                    "found a sweep; expected it alone, with no labels and nothing to rank by, as "
                    "its file names its cases and asks its question"
                )
            [sweep] = given
            return (sweep if isinstance(sweep, Sweep) else open_sweep(sweep)).page()  # type: ignore[arg-type]
        source = compare(runs, by=by, labels=labels)  # type: ignore[arg-type]
    elif by or labels:
        source = Comparison(source.results, by or source.by, labels or source.names)
    return page_of(source)


def _is_sweep(one: object) -> bool:
    is_folder = isinstance(one, str | Path) and (Path(one) / SWEEP.file).exists()
    return is_folder or isinstance(one, Sweep)


class Figures(Brief):
    """The charts that the report of ``source`` has, by name.

    For several runs, ``by`` is an indicator to rank them by, and ``labels`` are names for them.
    """

    def __init__(self, source: Source, *, by: str = "", labels: Sequence[str] = ()) -> None:
        self._page = _page(source, by, labels)

    @property
    def names(self) -> list[str]:
        """Those of the charts, in the report's order. They depend on what the runs hold."""
        return list(self._page.charts)

    def _chart(self, name: str) -> Chart:
        charts = self._page.charts
        if (found := charts.get(slug(name))) is None:
            hint = nearest(slug(name), charts) or f" It has: {', '.join(charts) or 'none'}."
            raise InputError(f"the report has no chart {name!r}.{hint}")
        return found

    def draw(
        self, name: str, ax: Axes | Sequence[Axes] | None = None, width_mm: float = COLUMN_MM
    ) -> Figure:
        """Draw the chart ``name`` on a new figure that is ``width_mm`` wide, or else on ``ax``.

        A chart of several panels takes one axes for each, or divides a single one among them.
        Your own axes keep your fonts and sizes.
        """
        chart = self._chart(name)
        if ax is not None:
            return _layout.on_axes(chart, ax)
        from matplotlib import pyplot

        return _layout.on_figure(chart, pyplot.figure, _checked(width_mm))

    def data(self, name: str) -> pd.DataFrame:
        """What the chart ``name`` draws: one row for each point, bar or cell."""
        return drawn_data(self._chart(name).figure)

    def caption(self, name: str) -> str:
        """The title of the chart ``name``, and how to read it."""
        chart = self._chart(name)
        return f"{chart.heading}. {chart.caption}".strip()

    @property
    def _table(self) -> Table:
        assert self._page.main_table, "every report of runs or of a sweep opens with one"
        return self._page.main_table

    def latex(self) -> str:
        """The table that the report opens with. It needs the packages booktabs and graphicx."""
        return self._table.latex(slug(self._table.title))

    def save(
        self,
        out: str | Path,
        format: str = "pdf",
        width_mm: float = COLUMN_MM,
        *,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write every chart into the folder ``out``, and return the files.

        ``format`` is ``pdf``, ``svg`` or ``png``, and each figure is ``width_mm`` wide. Beside it
        goes its data as CSV. ``table.tex`` and ``table.csv`` are the main table, and
        ``figures.csv`` has the captions. ``overwrite`` replaces the figures that ``out`` holds.
        """
        folder, kind, width_mm = (
            Path(out).expanduser(),
            format.lower().lstrip("."),
            _checked(width_mm),
        )
        if kind not in _FORMATS:
            raise InputError(f"format = {format!r}; expected one of {', '.join(_FORMATS)}")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; expected a folder for the figures")
        charts, table = self._page.charts.values(), self._table
        index = [
            [f"{c.name}.{kind}", f"{c.name}.csv", c.heading, c.caption, c.source] for c in charts
        ]
        index.append(
            [f"{_TABLE}.tex", f"{_TABLE}.csv", table.title, table.caption, self._page.source]
        )
        files = [name for row in index for name in row[:2]]
        with locked(folder), output_errors(folder):
            _make_room(folder, files, overwrite)
            _write(folder / _INDEX, pd.DataFrame(index, columns=_INDEX_COLUMNS))
            for chart in charts:
                _write(folder / f"{chart.name}.csv", drawn_data(chart.figure))
                _save(chart, folder / f"{chart.name}.{kind}", kind, width_mm)
            _write(folder / f"{_TABLE}.csv", table.frame())
            with drafted(folder / f"{_TABLE}.tex", durable=False) as draft:
                draft.write_text(self.latex(), encoding="utf-8")
        return [folder / name for name in (*files, _INDEX)]

    def _brief(self) -> Summary:
        rows = [[name, chart.heading] for name, chart in self._page.charts.items()]
        return Summary(f"{len(rows)} figures", [self._page.source], ["Name", "Title"], rows)


def _checked(width_mm: float) -> float:
    low, high = _WIDTHS_MM
    if not low <= width_mm <= high:
        raise InputError(f"width_mm = {width_mm:g}; expected {low} to {high} millimetres")
    return width_mm


def _earlier_files(folder: Path) -> set[str]:
    """Those that an index of ours lists, with that index."""
    try:
        with (folder / _INDEX).open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
    except (OSError, ValueError, csv.Error):
        return set()
    listed = {Path(name).name for row in rows for name in row[:2]}
    return {_INDEX, *listed} if header == _INDEX_COLUMNS else set()


def _make_room(folder: Path, files: Sequence[str], overwrite: bool) -> None:
    """Remove earlier figures, so that none of another result stays. All other files are kept."""
    earlier, there = _earlier_files(folder), {path.name for path in folder.iterdir()} - {LOCK}
    if clashes := sorted(there.intersection([*files, _INDEX]) - earlier):
        raise InputError(
            f"{folder}: {clashes[0]} is there, and is not ours. Choose another folder."
        )
    if earlier and not overwrite:
        raise InputError(f"{folder}: holds figures. Choose another folder, or pass --overwrite.")
    clear_drafts(folder)
    for name in (earlier & there) - {_INDEX}:
        (folder / name).unlink()


def _write(path: Path, table: pd.DataFrame) -> None:
    with drafted(path, durable=False) as draft:
        draft.write_text(as_csv(table), encoding="utf-8-sig", newline="")


def _save(chart: Chart, path: Path, kind: str, width_mm: float) -> None:
    about: dict[str, Any] = {"Title": chart.heading}
    about |= {"Subject" if kind == "pdf" else "Description": chart.source}
    about |= {_NO_DATE[kind]: None} if kind in _NO_DATE else {}
    with matplotlib.rc_context(_SAVING), drafted(path, durable=False) as draft:
        matplotlib.rcParams["savefig.bbox"] = None  # which would change the width
        figure = _layout.on_figure(chart, Figure, width_mm)
        figure.savefig(draft, format=kind, dpi=600, metadata=about)


def draw(
    source: Source, name: str, ax: Axes | Sequence[Axes] | None = None, width_mm: float = COLUMN_MM
) -> Figure:
    """The chart ``name`` of ``source``, on ``ax`` or on a new figure that is ``width_mm`` wide.

    For more than one chart, ``Figures`` reads the results only once.
    """
    return Figures(source).draw(name, ax, width_mm)


def save(
    source: Source,
    out: str | Path,
    format: str = "pdf",
    width_mm: float = COLUMN_MM,
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write all charts of ``source`` into the folder ``out``.

    ``format``, ``width_mm`` and ``overwrite`` are those of ``Figures.save``.
    """
    return Figures(source).save(out, format, width_mm, overwrite=overwrite)
