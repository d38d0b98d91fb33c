"""What a rerun found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.archives._figures import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE
from cosim.archives._index import SOURCE
from cosim.brief import Brief, Summary
from cosim.results.folder import UNPACKED
from cosim.results.result import Result
from cosim.sweep.result import Sweep

_ROWS_SHOWN = 20
_HASH_LENGTH, _HASH_SHOWN = 64, 12


@dataclass(frozen=True, repr=False, eq=False)
class Rerun(Brief):
    """A new run or sweep, set against the figures that were stored."""

    result: Result | Sweep
    """The new one."""
    differences: pd.DataFrame
    """A row for each figure that differs: ``case``, ``figure``, ``stored``, ``new``, their
    ``difference`` (new less stored) and a ``remark``. A case that is not complete has one row."""
    compared: int
    """How many figures have a value on both sides."""
    versions: dict[str, tuple[str | None, str | None]]
    """The stored and the present version of all that differs. None means that none is recorded."""
    notes: tuple[str, ...]

    @property
    def agrees(self) -> bool:
        """Whether every case is complete, and every figure the same within the tolerance."""
        return self.compared > 0 and self.differences.empty

    @property
    def source_differs(self) -> bool:
        """Whether community-cosim's own code is another, or is not known to be the same."""
        return SOURCE in self.versions

    @property
    def differences_file(self) -> Path:
        """``differences`` as a CSV table."""
        return self.result.folder / UNPACKED / "differences.csv"

    def __bool__(self) -> bool:
        return self.agrees

    @property
    def verdict(self) -> str:
        """In a sentence or two."""
        within = f"a relative {RELATIVE_TOLERANCE:g}, or {ABSOLUTE_TOLERANCE:g} near zero"
        if self.agrees:
            return f"The figures agree: all {self.compared:,} are the same to within {within}."
        counts = self.differences["remark"].value_counts()
        words = {
            "not complete": "Cases that are not complete on both sides",
            "differs": f"Figures that differ by more than {within}",
            "undefined on one side": "Undefined on one side",
            "only stored": "Only in the stored result",
            "only new": "Only in the new one",
        }
        parts = [
            f"{text}: {counts.get(remark, 0):,}."
            for remark, text in words.items()
            if remark in counts or remark == "differs"
        ]
        return " ".join(["The figures do not agree.", f"Compared: {self.compared:,}.", *parts])

    def version_lines(self) -> list[str]:
        """One for each version that differs, or one that says that none does."""

        def shown(version: str | None) -> str:
            if version is None:
                return "not recorded"
            return version[:_HASH_SHOWN] if len(version) == _HASH_LENGTH else version

        return [
            printable(f"{name}: was {shown(stored)}, and is now {shown(new)}.")
            for name, (stored, new) in self.versions.items()
        ] or ["The versions, and the source of community-cosim, are the same."]

    def first_differences(self) -> pd.DataFrame:
        """As text: failed cases, then figures that differ, then those that one side lacks."""
        table = self.differences
        order = table["remark"].map({"not complete": 0, "differs": 1}).fillna(2)
        return table.loc[order.sort_values(kind="stable").index[:_ROWS_SHOWN]].map(_cell)

    def __repr__(self) -> str:
        state = (
            "agrees" if self.agrees else f"does not agree ({len(self.differences):,} differences)"
        )
        return (
            f"<Rerun {self.result.name!r}, {state}, {self.compared:,} figures compared, "
            f"{len(self.versions)} versions differ, in {self.result.folder}>"
        )

    def _brief(self) -> Summary:
        table = self.first_differences()
        more = len(self.differences) - len(table)
        sentences = [self.verdict, *self.version_lines(), *self.notes]
        sentences.append(f"{more:,} more differences are in .differences." * (more > 0))
        title = f"Rerun of {self.result.name}"
        return Summary(title, sentences, list(table), table.to_numpy().tolist())


def _cell(value: Any) -> str:
    if pd.isna(value) is True:
        return "-"
    return f"{value:.9g}" if isinstance(value, float) else printable(str(value))


def printable(text: str) -> str:
    """A stranger's text, without the characters that could redraw a terminal."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)
