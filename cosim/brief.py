"""How an object shows itself in a notebook: a title, a few sentences and a small table."""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

_ROWS = 40


class Summary(NamedTuple):
    title: str
    sentences: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


class Brief:
    """A class with ``_brief`` gets a display for Jupyter and one for IPython's terminal."""

    def _brief(self) -> Summary:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        title, sentences, header, rows = self._cut()

        def line(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        table = f"<thead>{line('th', header)}</thead>" + "".join(line("td", row) for row in rows)
        words = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        # The classes keep Jupyter from reading words between dollar signs as mathematics.
        start = f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>{words}'
        return start + f"<table>{table}</table>" * bool(rows) + "</div>"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """IPython would take a dataclass's long ``repr`` before an inherited ``_repr_pretty_``."""
        title, sentences, header, rows = self._cut()
        table = [header, *rows] if rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return {"text/plain": "\n".join([title, *sentences, *lines])}

    def _cut(self) -> Summary:
        found = self._brief()
        more = [f"The first {_ROWS} of {len(found.rows):,} rows are shown."]
        sentences = [*filter(None, found.sentences), *more * (len(found.rows) > _ROWS)]
        return found._replace(sentences=sentences, rows=found.rows[:_ROWS])
