"""One HTML file that opens offline: sections of sentences, charts and tables."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.report.charts import Figure, has_data
from cosim.report.tables import Cell as Cell
from cosim.report.tables import Table, as_cell, as_csv
from cosim.results.catalogue import UNDEFINED, is_undefined, number  # noqa: F401 - released names

_SIGNATURE = '<meta name="generator" content="community-cosim">'
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_THINNED = "The series is long, so only the lowest and highest value of each stretch are drawn."
_MAIN_ROWS = 200
_SHORT = 26  # letters of a cell that stays on one line


@dataclass(frozen=True)
class Chart:
    """A figure with its words. ``source`` names its runs, and ``mark`` warns of their inputs."""

    name: str
    title: str
    caption: str
    figure: Figure
    source: str
    mark: str

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.mark})" if self.mark else self.title


def check_target(path: Path, overwrite: bool = False) -> None:
    """Refuse a path that holds anything but an earlier report, unless it may be replaced."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; expected the name of an HTML file")
    if overwrite or not path.exists():
        return
    try:
        with path.open("rb") as file:
            is_ours = _SIGNATURE.encode() in file.read(200)
    except OSError:
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path}: exists and is not a report. Choose another, or pass --overwrite."
        )


def _alignment(value: Any) -> str:
    return "text" if isinstance(as_cell(value).value, str) else "number"


def _cell(value: Any) -> str:
    cell = as_cell(value)
    classes = [_alignment(value), cell.tone]
    classes += ["short"] * (classes[0] == "text" and len(cell.text) <= _SHORT)
    swatch = f'<span class="swatch" style="background:{escape(cell.colour)}"></span>'
    words = swatch * bool(cell.colour) + escape(cell.text)
    return f'<td class="{escape(" ".join(filter(None, classes)))}">{words}</td>'


def slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower().replace("'", ""))[:80].strip("-") or "export"


def _script_json(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _plotly_js() -> str:
    spec = find_spec("plotly")  # found, not imported: only its script is needed
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("a report needs plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


class Page:
    """Add content in reading order, then ``write``. All text is escaped here.

    ``source`` and ``mark`` go with each chart that is added while they are set.
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self.source, self.mark = f"{title}. {subtitle}".strip(), ""
        self.charts: dict[str, Chart] = {}
        self.verdict: list[str] = []
        self.main_table: Table | None = None
        self._sections: list[tuple[str, str, list[str]]] = [("", "", [])]
        self._exports: list[str] = []

    def _add(self, markup: str) -> None:
        self._sections[-1][2].append(markup)

    def section(self, title: str, introduction: str = "") -> None:
        """Start a section. One that stays empty is left out."""
        self._sections.append((title, introduction, []))

    def paragraph(self, words: str) -> None:
        self._add(f"<p>{escape(words)}</p>")

    def lead(
        self, paragraphs: Sequence[str], table: Table | None, heading: str = "", answers: int = 1
    ) -> None:
        """The answer, and the table that it rests on.

        Each of the first ``answers`` paragraphs has its first sentence in bold.
        """
        self.verdict, self.main_table = [words for words in paragraphs if words], table
        markup = f"<h3>{escape(heading)}</h3>" if heading else ""
        for at, words in enumerate(self.verdict):
            first, *rest = re.split(r"(?<=\.)(?= [A-Z“])", words, maxsplit=1)
            first = f"<strong>{escape(first)}</strong>" if at < answers else escape(first)
            markup += f"<p>{first}{escape(''.join(rest))}</p>"
        if self.verdict:
            self._add(f'<div class="card lead{" one" * (answers == 1)}">{markup}</div>')
        if table:
            self._table(table, "card main", folded=False, shown=_MAIN_ROWS)

    def sentences(self, sentences: Iterable[str], heading: str = "", tone: str = "") -> None:
        """A list in a box. ``tone`` may be ``warning``."""
        if items := "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences):
            title = f"<h3>{escape(heading)}</h3>" if heading else ""
            self._add(f'<div class="card {escape(tone)}">{title}<ul>{items}</ul></div>')

    def warnings(self, sentences: Iterable[str]) -> None:
        self.sentences(sentences, "Read with care", "warning")

    def chart(self, figure: Figure, title: str, caption: str = "", half: bool = False) -> None:
        """A chart that exports as SVG. One with nothing but zeros and gaps is left out."""
        if not has_data(figure):
            return
        if any(trace.get("meta") == "thinned" for trace in figure["data"]):
            caption = f"{caption} {_THINNED}".strip()
        index, height = len(self.charts), int(figure["layout"].get("height", 340))
        name = f"{slug(title)}-{index + 1}" if slug(title) in self.charts else slug(title)
        chart = self.charts[name] = Chart(name, title, caption, figure, self.source, self.mark)
        self._add(
            f'<figure class="card{" half" if half else ""}"><div class="bar">'
            f'<h3>{escape(chart.heading)}</h3><button data-svg="{index}" data-name="{name}">'
            f'SVG</button></div><div class="chart" id="chart-{index}" style="height:{height}px">'
            f"</div><figcaption>{escape(caption)}</figcaption></figure>"
        )

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Any] | str],
        title: str,
        caption: str = "",
        folded: bool = False,
        shown: int | None = None,
    ) -> None:
        """A table that exports as CSV. A row that is one string heads a group of rows.

        ``folded`` hides it until asked for. Rows past the first ``shown`` are only exported.
        """
        self._table(Table(header, list(rows), title, caption), "card", folded, shown)

    def _table(self, table: Table, classes: str, folded: bool, shown: int | None) -> None:
        header, rows, title, caption = table.header, table.rows, table.title, table.caption
        if not (records := table.records):
            return
        index = len(self._exports)
        self._exports.append(as_csv(table.frame()))
        if shown is not None and len(rows) > shown:
            caption += f" The first {shown:,} of {len(rows):,} rows are shown; the CSV has all."
        head = "".join(
            f'<th class="{_alignment(first)}">{escape(str(name))}</th>'
            for name, first in zip(header, records[0], strict=True)
        )
        body = "".join(
            f'<tr class="group"><th colspan="{len(header)}">{escape(row)}</th></tr>'
            if isinstance(row, str)
            else f"<tr>{''.join(map(_cell, row))}</tr>"
            for row in rows[:shown]
        )
        bar = f'<h3>{escape(title)}</h3><button data-csv="{index}" data-name="{slug(title)}">CSV'
        self._add(
            f'<details class="{classes}"{"" if folded else " open"}><summary class="bar">{bar}'
            f'</button></summary><div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>'
            f"{body}"
            f'</tbody></table></div><p class="caption">{escape(caption.strip())}</p></details>'
        )

    def html(self) -> str:
        links: list[str] = []
        body: list[str] = []
        for title, introduction, parts in self._sections:
            if parts:
                anchor = f"{slug(title)}-{len(body)}"
                links += [f'<a href="#{anchor}">{escape(title)}</a>'] if title else []
                heading = f"<h2>{escape(title)}</h2>" if title else ""
                heading += f"<p>{escape(introduction)}</p>" if introduction else ""
                body.append(f'<section id="{anchor}">{heading}{"".join(parts)}</section>')
        here = Path(__file__).parent
        content = _script_json(
            {
                "figures": [chart.figure for chart in self.charts.values()],
                "headings": [[chart.heading, chart.source] for chart in self.charts.values()],
                "tables": self._exports,
            }
        )
        return "\n".join(
            [
                f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">{_SIGNATURE}',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<link rel="icon" href="data:,"><title>{escape(self._title)}</title>',
                f"<style>{(here / 'page.css').read_text('utf-8')}</style></head><body>",
                f"<header><h1>{escape(self._title)}</h1><p>{escape(self._subtitle)}</p></header>",
                f"<nav>{''.join(links)}</nav><main>",
                *body,
                "</main><noscript>The charts need JavaScript.</noscript>",
                f'<script id="content" type="application/json">{content}</script>',
                f"<script>{_plotly_js() if self.charts else ''}</script>",
                f"<script>{(here / 'page.js').read_text('utf-8')}</script></body></html>\n",
            ]
        )

    def write(self, path: Path) -> None:
        """Replace ``path`` at once, so that a failure leaves what was there."""
        content = self.html().encode("utf-8", errors="replace")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafted(path) as draft:
                draft.write_bytes(content)
        except OSError as error:
            raise InputError(f"{path}: cannot write the report: {error.strerror}") from None
