"""Make a design from a sweep file or a study, and from what the caller adds to it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.study.document import (
    Document,
    Origin,
    bundled_sweeps,
    locate,
    nearest,
    parse_value,
    read_toml,
    split_assignment,
)
from cosim.study.validate import validate
from cosim.sweep._schema import Design, case_label, flatten

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"


@dataclass(frozen=True)
class Source:
    design: Design
    study: Any
    """A path, a document, or a study that is loaded already."""
    folders: dict[str, Path]
    """For each study key that a sweep file gives, the folder that its paths start from."""
    added: tuple[str, ...] = ()
    """The cases that the caller lays over those of the file."""
    controllers: Mapping[str | None, Any] = field(default_factory=dict)
    """Those given in Python, by the name of their case; ``None`` stands for all other cases."""
    files: Mapping[tuple[str, str, str], Path] | None = None
    """If the paths of the design are known already: each by its ``owner``, its key and its text."""

    def owner(self, key: str, point: Mapping[str, Any]) -> str:
        """The name of the case that sets this key, or nothing if all cases have it."""
        return (
            str(point["case"])
            if key in point and key not in self.design.vary and self.design.cases
            else ""
        )


def load_source(study: Any, given: Mapping[str, Any]) -> Source:
    """``given`` holds keys of a sweep file, which are laid over those of the file if it is one."""
    tables: dict[str, Any] = {}
    origin = here = Origin("sweep", Path.cwd())
    if isinstance(study, str | Path):
        path = study = _locate(study)
        found = read_toml(path)
        if {"study", "vary", "cases", "seeds"} & found.keys():
            tables = {"name": path.stem} | found
            is_bundled = path in bundled_sweeps().values()
            origin = Origin(path.stem if is_bundled else str(path), path.parent)
        else:
            tables = {"study": str(path)}
    else:
        tables = {"study": study.name}
    for table in ("set", "vary"):
        tables[table] = flatten(tables.get(table, {}))
        if not isinstance(tables[table], dict):
            raise InputError(f"{origin.label}: {table}: expected a table of study keys")
    document = Document(origin, tables)
    given = {key: value for key, value in given.items() if value is not None}
    controllers: dict[str | None, Any] = (
        {None: given.pop("controller")} if "controller" in given else {}
    )
    added = _lay_cases_over(tables, given, controllers)
    fixed, vary = flatten(given.pop("set", {})), flatten(given.pop("vary", {}))
    for key in (*fixed, *vary):  # the caller may fix what the file varies, and the reverse
        tables["set"].pop(key, None)
        if key not in vary:
            tables["vary"].pop(key, None)
    tables["set"] |= fixed
    tables["vary"] |= vary
    if "seed" in tables["vary"]:
        if "seeds" in given:
            raise InputError("sweep: seed is varied, and seeds is given too; expected one of them")
        given["seeds"] = tables["vary"].pop("seed")
    tables |= given
    document.origins = {(key,): here for key in given} | {("vary", key): here for key in vary}
    document.origins |= {(key,): origin for key in tables.keys() - given.keys()}
    design = validate(Design, document)
    for name in design.names:
        if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise InputError(f"{origin.label}: case = {name!r}: expected a name on one line")
    source = Source(design, study, {}, added, controllers)
    _check_controllers_act(source)

    if origin is here:
        return source
    try:
        study = locate(design.study, origin.folder)
    except InputError as error:
        raise InputError(f"{origin.label}: study = {error}") from None
    if study == path:
        raise InputError(f"{origin.label}: study = {design.study!r} names this very file")
    cases = () if "cases" in given and not added else design.cases
    in_file = {*design.fixed, *design.vary, *(key for case in cases for key in case)}
    folders = dict.fromkeys(in_file - {*fixed, *vary}, origin.folder)
    return replace(source, study=study, folders=folders)


def _listed(cases: Any) -> Any:
    """A table of cases by name as a list. A controller alone stands for a case with it."""
    if not isinstance(cases, Mapping):
        return cases
    for name, case in cases.items():
        if not callable(case) and (not isinstance(case, Mapping) or "case" in case):
            raise InputError(f"cases: {name!r}: expected a table of study keys, or a controller")
    return [
        {"case": str(name), **({"controller": case} if callable(case) else case)}
        for name, case in cases.items()
    ]


def _lay_cases_over(
    tables: dict[str, Any], given: dict[str, Any], controllers: dict[Any, Any]
) -> tuple[str, ...]:
    """A list of cases replaces the file's. A table adds to them, and its names are returned."""
    if "cases" in tables:
        tables["cases"] = _listed(tables["cases"])
    is_table, cases = isinstance(given.get("cases"), Mapping), _listed(given.get("cases"))
    if not _are_tables(cases):  # there are none, or the schema will say what is wrong
        return ()
    cases, added = [dict(case) for case in cases], ()
    for index, case in enumerate(cases):
        if "controller" in case:
            controllers[case_label(case, index)] = case.pop("controller")
    if is_table and _are_tables(in_file := tables.get("cases", [])):
        by_name = {case["case"]: case for case in cases}
        added = tuple(by_name)
        cases = [by_name.pop(case_label(case, at), case) for at, case in enumerate(in_file)]
        cases += by_name.values()
    else:
        for key in ("baseline", "only"):
            tables.pop(key, None)
    given["cases"] = cases
    return added


def _are_tables(cases: Any) -> bool:
    return isinstance(cases, list | tuple) and all(isinstance(case, Mapping) for case in cases)


def _check_controllers_act(source: Source) -> None:
    """A given controller would replace in silence the control that a case is named for."""
    design, controllers = source.design, source.controllers
    for case in design.chosen or [{}]:
        if controllers.keys() & {None, case.get("case")}:
            for key in ("control.kind", "control.file", "control.class_name"):
                if key in case or key in design.vary:
                    where = f"the case {case['case']!r} sets" if key in case else "the sweep varies"
                    raise InputError(
                        f"the controller replaces {key}, which {where}. Give the controller a "
                        "case of its own, as in cases={'mine': MyController}."
                    )


def _locate(name: str | Path) -> Path:
    bundled = bundled_sweeps()
    if str(name) in bundled and not Path(name).is_file():
        return bundled[str(name)]
    try:
        return locate(name, Path.cwd())
    except InputError as error:
        hint = nearest(str(name), bundled) or f" The bundled sweeps are {', '.join(bundled)}."
        raise InputError(f"{error}{hint}") from None


def parse_vary(assignments: Iterable[str]) -> dict[str, Any]:
    """``KEY=V1,V2`` and ``KEY=LOW..HIGH`` texts as the ``vary`` table of a sweep file."""
    vary: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in split_assignment(assignment))
        if not (key and equals and text):
            raise InputError(
                f"--vary {assignment}: expected KEY=V1,V2 or KEY=LOW..HIGH, such as "
                "homes.count=10,20"
            )
        if key in vary:
            raise InputError(f"--vary {key} is given twice; put all its values in one list")
        if ends := re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}", text):
            vary[key] = {"from": float(ends[1]), "to": float(ends[2])}
        elif isinstance(values := parse_value(f"[{text}]"), list):
            is_bracketed = len(values) == 1 and isinstance(values[0], list)
            vary[key] = values[0] if is_bracketed else values
        else:
            vary[key] = [parse_value(part) for part in text.split(",") if part.strip()]
    return vary
