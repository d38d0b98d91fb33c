"""The figures of a run or a sweep, in one form, and how two sets of them differ."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from cosim.results.folder import BESIDE
from cosim.results.result import Result
from cosim.study.saved import mapped
from cosim.sweep._points import describe
from cosim.sweep._statistics import axes
from cosim.sweep.result import Sweep

RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9
_TIMINGS = ("seconds", "control_time_ratio")
_COLUMNS = ["case", "figure", "stored", "new", "difference", "remark"]


class Case(BaseModel):
    """A run, a run beside it, or a case of a sweep. A figure that is None is undefined."""

    parameters: dict[str, Any] = {}
    told_by: list[str] = []
    """The parameters that tell it from the other cases."""
    status: str = "complete"
    figures: dict[str, Any] = {}


def figures_of(found: Result | Sweep) -> dict[str, Case]:
    """By a name that is the same on any machine, as the key of a case is not."""
    if isinstance(found, Result):
        cases = {"run": _case(found.summary)}
        for name in (name for name in BESIDE if name in found.manifest.get("runs_beside", ())):
            beside = found.beside(name)
            cases[name] = _case(beside.summary) if beside else Case(status="missing")
        return cases
    cases = {}
    for row, cells in zip(found.manifest["cases"], found.cases.to_dict("records"), strict=True):
        which = {part: row[part] for part in ("seed", "level", "role") if part in row}
        figures = {name: cells[name] for name in found.indicators}
        cases[describe({"point": row["point"], **which})] = _case(
            figures,
            parameters=row["parameters"] | which,
            told_by=[*axes(found.design), *which],
            status=cells["status"],
        )
    return cases


def _case(figures: dict[str, Any], **more: Any) -> Case:
    def plain(value: Any) -> Any:
        return None if pd.isna(value) is True else getattr(value, "item", lambda: value)()

    return Case(figures={k: plain(v) for k, v in figures.items() if k not in _TIMINGS}, **more)


def with_names(tables: Any, names: Mapping[str, str]) -> Any:
    """A copy of tables or of cases, with each full path replaced by its name in the archive."""

    def named(_: object, value: Any) -> Any:
        if isinstance(value, Case):
            return value.model_copy(update={"parameters": mapped(value.parameters, named)})
        if not isinstance(value, str):
            return value
        for path in names if value.startswith(("[", "{")) else ():  # JSON, in a table's cell
            value = value.replace(json.dumps(path), json.dumps(names[path]))
        return names.get(value, value)

    return mapped(tables, named)


def compare(stored: dict[str, Case], new: dict[str, Case]) -> tuple[pd.DataFrame, int]:
    """A row for each difference, and the number of figures that have a value on both sides."""
    rows: list[tuple[Any, ...]] = []
    compared = 0
    for name in stored | new:
        before, after = (cases.get(name, Case(status="not run")) for cases in (stored, new))
        label = _label(before) or _label(after) or name
        if {before.status, after.status} != {"complete"}:
            rows.append((label, "status", before.status, after.status, math.nan, "not complete"))
            continue
        rows += [(label, *row) for row in _differences(before.parameters, after.parameters)]
        rows += [(label, *row) for row in _differences(before.figures, after.figures)]
        compared += sum(None not in (v, after.figures.get(k)) for k, v in before.figures.items())
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype(
        {"difference": float}
    ), compared


def _label(case: Case) -> str:
    return describe({key: case.parameters.get(key) for key in case.told_by}) if case.told_by else ""


def _differences(stored: dict[str, Any], new: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    for name in stored | new:
        before, after = stored.get(name), new.get(name)
        if name not in stored or name not in new:
            yield name, before, after, math.nan, "only new" if name in new else "only stored"
        elif isinstance(before, int | float) and isinstance(after, int | float):
            if not _is_close(before, after):
                yield name, before, after, after - before, "differs"
        elif before != after:
            remark = "undefined on one side" if None in (before, after) else "differs"
            yield name, before, after, math.nan, remark


def _is_close(before: float, after: float) -> bool:
    if isinstance(before, int) and isinstance(after, int):
        return before == after
    return math.isclose(before, after, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
