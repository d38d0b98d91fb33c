"""A model's objects carried from one release to the next."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Kind, Version, dotted, idd_kinds, kinds
from buildings.imported._upgrade.draft import Change, Draft, NoRuleError, Step
from buildings.imported._upgrade.placing import Placer, new_word
from buildings.imported._upgrade.routines import ROUTINES
from buildings.imported._upgrade.rules import Release, Rule, rewritten, rules

_FIRST_SCHEMA = (8, 9)
_NAMES_A_KIND = re.compile(r"(object|component|line_item|equipment|coil)(_\d+)?_type$")
_OWN_OUTPUTS = (
    "Meter:Custom*",
    "EnergyManagementSystem:OutputVariable",
    "EnergyManagementSystem:MeteredOutputVariable",
    "PythonPlugin:OutputVariable",
)


def dictionaries(start: Version, end: Version) -> tuple[Mapping[str, Kind], Mapping[str, Kind]]:
    """Both in one form, as an IDD and a schema name some fields differently."""
    old, new = kinds(start), idd_kinds(end) if end == _FIRST_SCHEMA else kinds(end)
    assert old is not None and new is not None  # noqa: PT018
    return old, new


def carry(
    objects: list[IdfObject], start: Version, end: Version
) -> tuple[list[IdfObject], list[Change], list[str]]:
    """The objects in release ``end``, what changed, and why any object could not be carried."""
    release = rules().releases[end]
    old, new = dictionaries(start, end)
    step = Step(end, new, [Draft(_copy(item), old[item.kind.upper()]) for item in objects])
    for name in release.routines:
        owners, routine = ROUTINES[name]
        for draft in step.of_kind(*owners):
            with _noting_fault(draft):
                routine(step, draft)
    by_kind: dict[str, list[Rule]] = {}
    for rule in release.rule:
        for kind in rule.kinds:
            by_kind.setdefault(kind.upper(), []).append(rule)
    renaming = _Renaming(release, objects)
    carried, changes, faults = [], [], []
    for draft, original in zip(step.drafts, objects, strict=True):
        with _noting_fault(draft):
            if not draft.fault:
                for rule in by_kind.get(draft.item.kind.upper(), ()):
                    _apply(rule, draft)
                carried += _in_next_release(draft, step, release, renaming)
        if draft.fault and _idf.is_report(original):
            draft.said = [f"this report is left out, as {draft.fault}"]
        elif draft.fault:
            faults.append(f"{original}: in {dotted(end)}, {draft.fault}")
        subject = str(original) if draft.said or draft.cautions else ""
        changes += [Change(dotted(end), subject, text) for text in dict.fromkeys(draft.said)]
        changes += [Change(dotted(end), subject, text, True) for text in draft.cautions]
    return carried, changes, faults


def own_outputs(objects: list[IdfObject]) -> set[str]:
    """The outputs that the model defines itself, in capitals. No release renames these."""
    return {item.name.upper() for item in _idf.of_kind(objects, *_OWN_OUTPUTS)}


def _copy(item: IdfObject) -> IdfObject:
    return IdfObject(item.kind, list(item.fields), item.line)


@contextmanager
def _noting_fault(draft: Draft) -> Iterator[None]:
    try:
        yield
    except NoRuleError as error:
        draft.fault = str(error)


def _apply(rule: Rule, draft: Draft) -> None:
    for name, pattern in rule.when.items():
        if not re.fullmatch(pattern, draft.value(name), re.IGNORECASE):
            return
    if rule.refuse:
        raise NoRuleError(draft.filled(rule.refuse))
    draft.rules.append(rule)
    draft.used.update(rule.when if rule.set else ())
    draft.sets |= {name: draft.filled(text) for name, text in rule.set.items()}
    if rule.rows:
        draft.rows = (draft.rows or []) + [draft.filled(t.strip()) for t in rule.rows.split(",")]
    draft.adds += _idf.parse(draft.filled(rule.adds), "", numbered=False)
    draft.cautions += [draft.filled(rule.caution)] if rule.caution else []
    for index, text in enumerate(draft.item.fields if rule.rewrite else ()):
        if (now := rewritten(text, rule.rewrite)) != text:
            draft.item.fields[index] = now
            draft.said.append(f"{text!r} is now {now!r}")


def _in_next_release(
    draft: Draft, step: Step, release: Release, renaming: "_Renaming"
) -> list[IdfObject]:
    item, old = draft.item, draft.old
    if draft.is_replaced:
        draft.said += [f"{added} takes its place" for added in draft.adds]
        return draft.adds
    name = next((rule.becomes for rule in draft.rules if rule.becomes), old.name)
    new = step.new.get(name.upper())
    if new is None:
        raise NoRuleError("there is no such object, and no rule replaces it")
    if name != old.name:
        draft.said.append(f"it is now a {name}")
    if new.name == "Version":
        return [IdfObject(new.name, [dotted(step.version)], item.line)]
    for rule in draft.rules:
        if rule.companion:
            _make_companion(draft, new, step.new[rule.companion.upper()])
    if draft.rules or draft.sets or draft.rows is not None or old.layout != new.layout:
        item = Placer(draft, new, release).placed()
        _check_required(item, new, old)
    item.kind = new.name
    renaming.follow(item, new, draft)
    draft.said += [f"{added} is added" for added in draft.adds]
    return [item, *draft.adds]


def _make_companion(draft: Draft, new: Kind, companion: Kind) -> None:
    moved = [name for name in companion.fixed[1:] if name not in new.fixed]
    values = [draft.take(name) if name in moved else "" for name in companion.fixed[1:]]
    draft.sets["design_object"] = f"{draft.item.name} Design"
    draft.add(companion.name, draft.sets["design_object"], *values)


def _check_required(item: IdfObject, new: Kind, old: Kind) -> None:
    for index, name in enumerate(new.fixed):
        is_new = name not in old.fixed and name in new.required
        if is_new and not item.field(index) and not new.default(name):
            raise NoRuleError(f"{name} is required, and no rule gives it")


class _Renaming:
    """The words of a release: choices, and the names of kinds, outputs and actuators."""

    def __init__(self, release: Release, objects: list[IdfObject]) -> None:
        self._release = release
        self._kinds = {k.upper(): r.becomes for r in release.rule if r.becomes for k in r.kinds}
        self._own_outputs = own_outputs(objects)

    def follow(self, item: IdfObject, new: Kind, draft: Draft) -> None:
        output_field = rules().output_fields.get(new.name)
        for index, text in enumerate(item.fields):
            name = new.field_at(index) or ""
            if not text or name in new.numeric:
                continue
            now = new_word(new, name, text)
            if text.upper() in self._kinds and _NAMES_A_KIND.search(name):
                now = self._kinds[text.upper()]
            elif output_field and re.fullmatch(output_field, name):
                is_own = text.upper() in self._own_outputs
                now = text if is_own else self._release.output(text)
            if now != text:
                item.fields[index] = now
                draft.said.append(f"{name}: {text} is now {now}")
            elif new.refuses(name, text) and text.upper() in draft.old.choices(name):
                raise NoRuleError(
                    f"{text} is no longer a choice of {name}, and no rule replaces it"
                )
        if new.name.endswith(":Actuator") and "Import" not in new.name:
            was = ", ".join(item.fields[1:4])
            if (now := rewritten(was, self._release.actuators)) != was:
                item.fields[1:4] = now.split(", ")
                draft.said.append(f"the actuator {was!r} is now {now!r}")
