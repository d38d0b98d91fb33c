"""A report's table, and the forms in which it leaves the page: CSV, LaTeX and a DataFrame."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cosim.report.titles import wrap
from cosim.results.catalogue import UNDEFINED, is_undefined, number

INTERVAL = "± (half a 95 % interval)"

_HEADING_WIDTH = 11  # letters in a line of a LaTeX column's heading
_NAME_WIDTH = 24
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"−": "$-$", "±": r"$\pm$", "·": r"$\cdot$", "×": r"$\times$", "≤": r"$\leq$"},
    **{"≥": r"$\geq$", "°": r"$^\circ$", "²": "$^2$", "³": "$^3$", "₂": "$_2$", "†": r"$\dagger$"},
    **{"Ω": r"$\Omega$", "Δ": r"$\Delta$", "–": "--", "“": "``", "”": "''", "…": r"\ldots{}"},
}


@dataclass(frozen=True)
class Cell:
    """A table cell that shows ``text`` and exports ``value``.

    ``tone`` may be better, worse, quiet, or name for a key. ``half`` is half of the value's 95 %
    interval, ``remark`` is what a mark in the text stands for, and ``colour`` that of a scenario.
    """

    value: Any
    text: str
    tone: str = ""
    half: float | None = None
    remark: str = ""
    colour: str = ""

    @property
    def remarks(self) -> str:
        """All that the cell shows besides its value and interval."""
        is_worded = is_undefined(self.value) and not self.text.startswith(UNDEFINED)
        judged = self.tone * (self.tone in ("better", "worse"))
        return "; ".join(filter(None, [self.text * is_worded, judged, self.remark]))


def as_cell(value: Any) -> Cell:
    return value if isinstance(value, Cell) else Cell(value, number(value))


def with_interval(mean: float, high: float, signed: bool = False) -> str:
    """A mean, to the place of the second digit of its interval's half-width."""
    half = high - mean
    if not half > 5e-7:
        return number(mean, signed=signed)
    places = max(0, 1 - int(f"{half:e}".partition("e")[2]))
    return f"{mean:{'+' if signed else ''}z,.{places}f} ± {half:,.{places}f}".replace("-", "−")


def csv_field(value: Any) -> Any:
    """Numbers in full; text that a spreadsheet would run as a formula gets a leading quote."""
    value = value.value if isinstance(value, Cell) else value
    if isinstance(value, str):
        return f"'{value}" if re.match(r"\s*[=+\-@]|[\t\r]", value) else value
    return "" if is_undefined(value) else value


def as_csv(table: pd.DataFrame) -> str:
    export = io.StringIO()
    rows = (table.columns, *table.astype(object).itertuples(index=False))
    csv.writer(export).writerows(map(csv_field, row) for row in rows)
    return export.getvalue()


@dataclass(frozen=True)
class Table:
    """A row that is one string heads a group of rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any] | str]
    title: str
    caption: str = ""

    @property
    def records(self) -> list[Sequence[Any]]:
        return [row for row in self.rows if not isinstance(row, str)]

    def frame(self) -> pd.DataFrame:
        """The unrounded values, each beside its interval; then any remarks, and the group."""
        groups, group = [], ""
        for row in self.rows:
            group = row if isinstance(row, str) else group
            groups += [group] * (not isinstance(row, str))
        values: list[tuple[str, list[Any]]] = []
        more: list[tuple[str, list[Any]]] = []
        for at, name in enumerate(self.header):
            cells = [as_cell(row[at]) for row in self.records]
            values.append((name, [cell.value for cell in cells]))
            if not all(is_undefined(cell.half) for cell in cells):
                values.append((f"{name}, {INTERVAL}", [cell.half for cell in cells]))
            if any(remarks := [cell.remarks for cell in cells]):
                more.append((f"{name}, remark", remarks))
        columns = values + more + [("Group", groups)] * any(groups)
        series = [pd.Series(column, name=name, dtype=object) for name, column in columns]
        return pd.concat(series, axis=1)

    def latex(self, label: str) -> str:
        """A float across both columns of a page. It needs the packages booktabs and graphicx."""
        is_text = [isinstance(as_cell(first).value, str) for first in self.records[0]]
        sides = ["l" if text else "r" for text in is_text]

        def line(words: Sequence[str], widths: Sequence[int], base: str) -> str:
            return " & ".join(map(_stacked, words, widths, sides, base * len(sides))) + r" \\"

        widths = [_NAME_WIDTH if text else _HEADING_WIDTH for text in is_text]
        body = [
            rf"\multicolumn{{{len(sides)}}}{{l}}{{\emph{{{_escaped(row)}}}}} \\"
            if isinstance(row, str)
            else line([as_cell(cell).text for cell in row], [_NAME_WIDTH] * len(sides), "t")
            for row in self.rows
        ]
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs,graphicx}",
                r"\begin{table*}",
                r"\centering\small\setlength{\tabcolsep}{4pt}",
                rf"\caption{{{_escaped(f'{self.title}. {self.caption}'.strip())}}}",
                rf"\label{{tab:{label}}}\smallskip",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{''.join(sides)}}}",
                r"\toprule",
                line(self.header, widths, "b"),
                r"\midrule",
                *body,
                r"\bottomrule",
                r"\end{tabular}}",
                r"\end{table*}",
                "",
            ]
        )


def _escaped(words: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in " ".join(words.split()))


def _stacked(words: str, width: int, side: str, base: str) -> str:
    lines = wrap(words, width)
    inner = r"\\".join(map(_escaped, lines))
    if len(lines) < 2:
        return inner
    return rf"\begin{{tabular}}[{base}]{{@{{}}{side}@{{}}}}{inner}\end{{tabular}}"
