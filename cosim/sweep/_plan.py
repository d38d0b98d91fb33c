"""Resolve, validate and key every case of a sweep, without simulating."""

import json
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any, get_args

from cosim.errors import InputError
from cosim.registry import INDICATORS
from cosim.results.catalogue import SETTLED, catalogue
from cosim.section import Key, Provenance
from cosim.simulation.check import check
from cosim.simulation.engine import engine_refusal
from cosim.simulation.given_code import check_with
from cosim.simulation.setup import Setup
from cosim.study.acting import idle_notes
from cosim.study.document import leaves, nearest, split_key, value_at
from cosim.study.load import load_community, load_study
from cosim.study.saved import mapped
from cosim.study.schema_control import Control
from cosim.study.validate import fields, matches
from cosim.sweep._burden import BURDEN
from cosim.sweep._controller import check_options, pack
from cosim.sweep._estimate import estimate
from cosim.sweep._hosting_limits import ADDED, Search
from cosim.sweep._idle import IdleKeys
from cosim.sweep._keys import Contents, case_key, code_version, controller_module
from cosim.sweep._load import Source
from cosim.sweep._origin import SweepOrigin
from cosim.sweep._points import describe, points
from cosim.sweep._schema import HOSTED_SHARES, HOSTING_LIMITS, Design
from cosim.sweep._sharing import homes_key
from cosim.sweep._sizes import Priced, free_sizes, judged_on, priced, withhold
from cosim.sweep._statistics import axes
from cosim.sweep._task import Packed, Record, Task

_FAULTS_SHOWN = 5
_LONGEST_NAME = 200  # of a study
# The schema alone settles whether these numbers are valid: no input file is read against them.
# Cases that differ in nothing else share one reading of their inputs, which costs as much as a
# third of a small case. The keys that a plug-in declares are only checked by that reading.
_NUMBERS_THAT_READ_NOTHING = (
    "seed",
    "comfort.",
    "control.",
    "economics.",
    "tariff.",
    "homes.battery.",
    "homes.ev.",
    "homes.heat_pump_share",
    "homes.power_factor",
    "homes.pv.share",
    "homes.tank_setpoint_degc",
    "network.max_",
    "network.min_",
    "network.source_voltage_pu",
    *(f"station.{part}." for part in ("buffer", "cars", "compressor", "electrolyser", "store")),
    *(f"station.{part}." for part in ("cascade", "dispensers", "stacks", "trailers")),
    "station.pv.",
    "station.wind.",
)
_SHORT_FORMS = {"stations": "station", "turbines": "station.wind", "pv_fields": "station.pv"}


@dataclass
class Plan:
    design: Design
    name: str
    origin: SweepOrigin
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that a case reads."""
    rows: list[dict[str, Any]] = field(default_factory=list)
    """For each case its ``key``, ``point``, ``seed`` and ``parameters``."""
    tasks: dict[str, Task] = field(default_factory=dict)
    """By key. Cases that resolve to the same study share a task."""
    notes: list[str] = field(default_factory=list)
    first_study: dict[str, Any] = field(default_factory=dict)
    withheld: tuple[str, ...] = ()
    """Indicators that could not be compared between the points."""
    warnings: list[str] = field(default_factory=list)
    search: Callable[[Callable[[str], Record | None]], list[Search]] = lambda _: []
    """Replay any searches from the records, by key, and add the cases that they need next."""
    refusal: InputError | None = None
    """Why this machine cannot run some case, which another machine may."""


def make_plan(source: Source, progress: Callable[[int, int], None]) -> Plan:
    """Raises ``InputError`` with the faults of the first few cases that have any."""
    design = source.design
    all_points = points(design, _whole_keys(source) if design.ranges else ())
    planner = (_HostingPlanner if design.hosting else _Planner)(source)
    faults: dict[str, dict[str, Any]] = {}
    for index, point in enumerate(all_points):
        progress(index, len(all_points))
        try:
            planner.add(index, point)
        except InputError as error:
            faults.setdefault(str(error), point)
            if len(faults) == _FAULTS_SHOWN:
                break
    if faults:
        listed = (f"With {describe(point)}:\n  {fault}" for fault, point in faults.items())
        raise InputError("no case was run, since some are not valid.\n" + "\n".join(listed))
    _check_baseline(planner.plan)
    _check_burden(planner.plan)
    warnings, notes = planner.idle.remarks()
    planner.plan.warnings += warnings
    planner.plan.notes = [*notes, *idle_notes(design), *planner.plan.notes]
    if free := free_sizes(planner.priced):
        planner.plan.withheld, why = withhold(design, free)
        planner.plan.warnings.append(why)
    return planner.plan


def studies_of(source: Source) -> Iterator[Any]:
    """The study of each point. No input is read, and none of the user's code is imported."""
    planner, design = _Planner(source), source.design
    for point in points(design, _whole_keys(source) if design.ranges else ()):
        yield planner._load(point, *planner._controller(point))


class _Planner:
    def __init__(self, source: Source) -> None:
        self._source, self._contents = source, Contents()
        self._checked: dict[str, tuple[Path, ...] | InputError] = {}
        design = source.design
        self._varied = list(dict.fromkeys([*(k for c in design.chosen for k in c), *design.vary]))
        self.plan = Plan(design, design.name, SweepOrigin(source))
        self.priced: list[tuple[Any, Priced]] = []
        self.idle = IdleKeys(design)
        self._packed = {name: pack(code) for name, code in source.controllers.items()}
        for name, code in source.controllers.items():
            self.plan.origin.sources.add_given("controller", code, self._packed[name].sha256, name)

    def _given(self, point: dict[str, Any]) -> dict[str, Any]:
        """The keys that make the study of a point, with their paths located."""
        source, design = self._source, self._source.design
        given = {"run.report": False} | design.fixed | point | {"run.workers": design.cores}
        given.pop("case", None)
        if (files := source.files) is not None:

            def known(place: tuple[Any, ...], value: Any) -> Any:
                path = files.get((source.owner(place[0], point), place[0], str(value)))
                return str(path) if path else value

            return dict(mapped(given, known))
        own = point.keys() - design.vary.keys() if point.get("case") in source.added else ()
        return {k: v if k in own else self._located(k, v) for k, v in given.items()}

    def _load(self, point: dict[str, Any], controller: Any, packed: Packed | None) -> Any:
        source, given = self._source, self._given(point)
        if packed is None:
            return load_study(source.study, given)
        given |= {"control.kind": "python", "control.file": None, "control.class_name": packed.name}
        study = load_community(source.study, given)
        # The study's own options are for the controller that this one replaces.
        names = {key.split(".")[2] for key in given if key.startswith("control.options.")}
        options = {name: value for name, value in study.control.options.items() if name in names}
        check_options(controller, packed.name, options)
        control = study.control.model_copy(update={"options": options})
        return study.model_copy(update={"control": control})

    def _study(self, point: dict[str, Any], **shares: float) -> Any:
        study = self._load(point | shares, *self._controller(point))
        self.plan.origin.add(study, point, self._given(point))
        self.idle.add(study, point)
        study = study.with_provenance(Provenance(is_case=True))
        if costs := priced(study):
            self.priced.append((point.get("case"), costs))
        return study

    def _controller(self, point: dict[str, Any]) -> tuple[Any, Packed | None]:
        owner = point.get("case") if point.get("case") in self._packed else None
        return self._source.controllers.get(owner), self._packed.get(owner)

    def _seeds(self, study: Any) -> Sequence[int]:
        seeds = self._source.design.seeds
        return range(study.seed, study.seed + seeds) if isinstance(seeds, int) else seeds

    def add(self, index: int, point: dict[str, Any]) -> None:
        first = self._study(point)
        for seed in self._seeds(first):
            study = first.model_copy(update={"seed": seed})
            self.plan.rows.append(self._case(index, point, study, *self._controller(point)))

    def _case(
        self,
        index: int,
        point: dict[str, Any],
        study: Any,
        controller: Any = None,
        packed: Packed | None = None,
        remark: str = "",
    ) -> dict[str, Any]:
        """Add the task of a case, and return its row."""
        design, plan = self._source.design, self.plan
        resolved = study.model_dump(mode="json", by_alias=True)
        inputs = self._inputs(study, resolved, controller)
        sent = {"controller": packed.key} if packed else {}
        key = case_key(resolved | sent, inputs, self._contents)
        parameters = {"case": point["case"]} if design.cases else {}
        parameters |= {k: _cell(k, point, resolved) for k in self._varied if k != "case"}
        if self._packed.keys() - {None}:
            parameters["controller"] = packed.name if packed else None
        row = {"key": key, "point": index, "seed": study.seed, "parameters": parameters}
        if design.question and design.question.times:
            row["times"] = _number_at(design.question.times, resolved)
        row["currency"] = (resolved.get("hub") or resolved["tariff"])["currency"]
        plan.name, plan.first_study = plan.name or study.name, plan.first_study or resolved
        label = describe({k: point[k] for k in axes(design)} | {"seed": study.seed}) + remark
        if design.cases:
            study = study.model_copy(update={"name": point["case"][:_LONGEST_NAME]})
            label = f"{plan.tasks[key].label}; {label}" if key in plan.tasks else label
        seconds, memory_gb = estimate(resolved, design.cores)
        hashes = {f: h for path in inputs for f, h in self._contents.of_files_in(path).items()}
        plan.inputs |= hashes
        task = Task(
            key=key,
            label=label,
            study=pickle.dumps(study),
            code_version=code_version(),
            input_hashes=frozenset(hashes.values()),
            cores=design.cores,
            memory_gb=design.memory_gb or ceil(10 * memory_gb) / 10,
            estimate_s=seconds,
            with_days=bool(design.cases) and "homes" in resolved and not design.hosting,
            controller=packed,
            for_hosting=bool(design.hosting),
            input_files=inputs,
            homes_key=homes_key(resolved),
        )
        if not (design.hosting and key in plan.tasks):
            plan.tasks[key] = task
        return row

    def _located(self, key: str, value: Any) -> Any:
        """A path that a sweep file gives starts from that file's folder."""
        if isinstance(value, Mapping):
            return {name: self._located(key, inner) for name, inner in value.items()}
        if key == "plugins" and isinstance(value, list):
            return [self._located(key, file) for file in value]
        folder = self._source.folders.get(key)
        if folder is None or not isinstance(value, str) or not 0 < len(value) < 250:
            return value
        path = folder / value.replace("\\", "/")
        may_be_folder = "/" in value or key == "network.feeder"
        return str(path) if path.is_file() or (may_be_folder and path.is_dir()) else value

    def _inputs(self, study: Any, resolved: dict[str, Any], controller: Any) -> tuple[Path, ...]:
        values = leaves(resolved, stays_whole=lambda table: table.get("file"))  # as a series does
        reading = repr(
            [(k, v) for k, v in values if type(v) not in (int, float) or not _reads_nothing(k)]
        )
        reading += " given" * bool(controller)
        if reading not in self._checked:
            try:
                setup = check_with(study, controller, False) if controller else check(study)
            except InputError as error:
                self._checked[reading] = error
            else:
                self._checked[reading] = (*map(Path, setup.files), *controller_module(resolved))
                self.plan.notes = list(dict.fromkeys([*self.plan.notes, *setup.notes]))
                if isinstance(setup, Setup):
                    self.plan.refusal = self.plan.refusal or engine_refusal(setup)
        if isinstance(found := self._checked[reading], InputError):
            raise found
        return found


class _HostingPlanner(_Planner):
    """Plans both ends of each search at once, and a level between them when it is asked for."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._question: Any = source.design.hosting
        self._points: dict[int, tuple[dict[str, Any], int, Sequence[int]]] = {}
        self._studies: dict[tuple[int, int], Any] = {}
        self._levels: dict[tuple[int, int, int], dict[str, Any]] = {}
        self._references: dict[tuple[int, int], dict[str, Any]] = {}
        self.plan.search = self._search
        if "hub" in load_study(source.study).model_dump(exclude_unset=True):
            raise InputError("question.hosting: the study is a hub, which has no homes")

    def _shares(self, share: float) -> dict[str, float]:
        return {HOSTED_SHARES[device]: share for device in self._question.hosting}

    def add(self, index: int, point: dict[str, Any]) -> None:
        top = self._study(point, **self._shares(1.0))
        known = [*catalogue(), *ADDED, *INDICATORS.added(top.plugins)]
        for name in judged_on(self._question):
            if name.removeprefix(SETTLED) not in known:
                raise InputError(
                    f"question.subject_to: no indicator is called {name!r}.{nearest(name, known)}"
                )
        self._warn_of_other_limit(top.network.max_loading_pct)
        homes = top.homes.count
        self._points[index], self._studies[index, homes] = (point, homes, self._seeds(top)), top
        for seed in self._seeds(top):
            row = self._level(index, seed, homes)  # first, since it reads all that any level does
            groups = {n: g.model_copy(update={"control": None}) for n, g in top.groups.items()}
            if top.control.kind != "none" or groups != top.groups:
                own = top.model_copy(update={"seed": seed, "control": Control(), "groups": groups})
                row = self._case(index, point, own, remark=", on thermostats")
            self._references[index, seed] = row | {"level": homes, "role": "reference"}
            self._level(index, seed, 0)
        self._list_rows()

    def _warn_of_other_limit(self, most_pct: float) -> None:
        usual = [t for t in HOSTING_LIMITS if "loading" in t and t in self._question.hosting_limits]
        warning = (
            f"network.max_loading_pct = {most_pct:g} is for controllers. The search still holds "
            f"{' and '.join(usual)}; question.subject_to changes that."
        )
        if most_pct != 100 and usual and warning not in self.plan.warnings:
            self.plan.warnings.append(warning)

    def _level(self, index: int, seed: int, level: int) -> dict[str, Any]:
        if (index, seed, level) not in self._levels:
            point, homes, _ = self._points[index]
            if (index, level) not in self._studies:
                study = self._load(point | self._shares(level / homes), *self._controller(point))
                self._studies[index, level] = study.with_provenance(Provenance(is_case=True))
                if not level and (costs := priced(study)):
                    self.priced.append((point.get("case"), costs))
            study = self._studies[index, level].model_copy(update={"seed": seed})
            row = self._case(index, point, study, *self._controller(point), f", level {level}")
            self._levels[index, seed, level] = row | {"level": level, "role": "search"}
        return self._levels[index, seed, level]

    def _list_rows(self) -> None:
        """A reference has a row of its own only if no search runs it anyway."""
        rows = [
            row | {"reference": self._references[index, seed]["key"]}
            for (index, seed, _), row in self._levels.items()
            if (index, seed) in self._references
        ]
        order = {at: place for place, at in enumerate(self._references)}
        rows.sort(key=lambda row: (order[row["point"], row["seed"]], row["level"]))
        keys = {row["key"] for row in rows}
        others = {row["key"]: row for row in self._references.values() if row["key"] not in keys}
        self.plan.rows = [*rows, *others.values()]

    def _search(self, read: Callable[[str], Record | None]) -> list[Search]:
        def runs(index: int, seed: int, level: int) -> list[Record | None]:
            rows = self._level(index, seed, level), self._references[index, seed]
            return [read(row["key"]) for row in rows]

        searches = [
            Search(self._question, homes, partial(runs, index, seed))
            for index, (_, homes, seeds) in self._points.items()
            for seed in seeds
        ]
        self._list_rows()
        return searches


def _reads_nothing(key: Key) -> bool:
    """A named station, turbine or PV field counts as that of ``[station]``, but for its bus."""
    if key[0] in _SHORT_FORMS and key[2:] != ("bus",):
        key = (_SHORT_FORMS[key[0]], *key[2:])
    return ".".join(key).startswith(_NUMBERS_THAT_READ_NOTHING)


def _at(key: str, resolved: Any) -> Any:
    return value_at(resolved, split_key(key, resolved))


def _number_at(key: str, resolved: dict[str, Any]) -> float:
    if type(value := _at(key, resolved)) not in (int, float):
        raise InputError(f"question.times = {key!r}: expected a study key that holds a number")
    return value


def _cell(key: str, point: dict[str, Any], resolved: dict[str, Any]) -> Any:
    """A parameter as the study resolved it, but a path or a table as it was given."""
    value = _at(key, resolved)
    is_plain = isinstance(value, int | float) or (isinstance(value, str) and "/" not in value)
    if not is_plain:
        value = point.get(key, value)
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    if isinstance(value, str) and is_plain:
        return value.removesuffix("T00:00:00")
    return value if value is None or isinstance(value, int | float) else str(value)


def _whole_keys(source: Source) -> set[str]:
    """Those of the ranges whose key takes whole numbers only."""
    study = load_study(source.study)
    whole, tables = set(), study.model_dump(by_alias=True)
    for pattern, declared in fields(type(study)):
        kinds = {declared.annotation, *get_args(declared.annotation)}
        if int in kinds and float not in kinds:
            whole |= {k for k in source.design.ranges if matches(pattern, split_key(k, tables))}
    return whole


def _check_burden(plan: Plan) -> None:
    design = plan.design
    for name in (*design.show, *design.trade_off, *judged_on(design.question)):
        if name in BURDEN and not any(task.with_days for task in plan.tasks.values()):
            raise InputError(
                f"{name} is what homes bear against a baseline case. It needs [[cases]] of a "
                "community, and no question of hosting."
            )


def _check_baseline(plan: Plan) -> None:
    question = plan.design.question
    if question is None:
        return
    for key, value in (question.baseline or {}).items():
        found = list(dict.fromkeys(row["parameters"][key] for row in plan.rows))
        if value not in found:
            raise InputError(f"question.baseline: {key} = {value!r}; expected one of {found}")
    if (key := question.largest or "") and any(
        type(row["parameters"][key]) not in (int, float) for row in plan.rows
    ):
        raise InputError(f"question.largest = {key!r}: expected a key whose values are numbers")
