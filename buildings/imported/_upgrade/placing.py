"""Where each value of an object goes in the next release. A value with no place is refused."""

import re
from collections import defaultdict
from dataclasses import dataclass

from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Kind, plain
from buildings.imported._upgrade.draft import Draft, NoRuleError
from buildings.imported._upgrade.rules import Release, Rule, rewritten, rules

Slot = tuple[str, int]
"""A field's name, and its row if it repeats. A fixed field is in row -1."""


def slots(kind: Kind, count: int) -> list[Slot]:
    """The fixed fields, and enough whole rows to hold ``count`` values in all."""
    missing = max(count - len(kind.fixed), 0)
    rows = -(-missing // len(kind.repeating)) if kind.repeating else 0
    fixed = [(name, -1) for name in kind.fixed]
    return fixed + [(name, row) for row in range(rows) for name in kind.repeating]


def places(
    old: Kind, new: Kind, count: int, release: Release, own: list[Rule]
) -> list[tuple[Slot, int | None]]:
    """Each old field, with its index in the new release, or None if it has no place there."""
    before = slots(old, count)
    if old.name in release.regrouped:
        return [(slot, i if new.field_at(i) else None) for i, slot in enumerate(before)]
    rows = before[-1][1] + 1 if before else 0
    after = slots(new, len(new.fixed) + rows * len(new.repeating))
    index_of = {slot: index for index, slot in enumerate(after)}
    renames = [(f"^(?:{was})$", now) for rule in own for was, now in rule.renamed]
    kept = [slot for slot in before if not any(_matches(r.dropped, slot[0]) for r in own)]
    found = {slot: index_of.get((rewritten(slot[0], renames), slot[1])) for slot in kept}
    if old.name in release.reworded:
        free = [slot for slot in after if not any(_matches(r.added, slot[0]) for r in own)]
        _pair_the_rest(found, [index_of[slot] for slot in free], len(new.fixed))
    return [(slot, found.get(slot)) for slot in before]


def _pair_the_rest(found: dict[Slot, int | None], free: list[int], fixed: int) -> None:
    """Pair the fields that lie between the same two placed ones, if they are as many."""
    taken = set(found.values())
    gaps: dict[int, list[int]] = defaultdict(list)
    anchor = -1
    for index in free:
        if index in taken:
            anchor = index
        else:
            gaps[anchor].append(index)
    runs: dict[int, list[Slot]] = defaultdict(list)
    anchor = -1
    for slot, place in found.items():
        if place is None:
            runs[anchor].append(slot)
        else:
            anchor = place
    for anchor, run in runs.items():
        gap = gaps[anchor]
        # Fields are often added at the end, where they displace nothing.
        at_the_end = bool(gap) and gap[-1] == fixed - 1 and len(gap) > len(run)
        if len(gap) == len(run) or at_the_end:
            found.update(zip(run, gap, strict=False))


def _matches(pattern: str, name: str) -> bool:
    return bool(pattern) and re.fullmatch(pattern, name) is not None


@dataclass
class Placer:
    """Makes the object of the next release from a draft."""

    draft: Draft
    new: Kind
    release: Release

    def placed(self) -> IdfObject:
        draft, new = self.draft, self.new
        given = draft.item.fields
        values: dict[int, str] = {}
        for index, ((name, _), place) in enumerate(
            places(draft.old, new, len(given), self.release, draft.rules)
        ):
            text = draft.item.field(index)
            if place is None:
                self._leave(name, text)
            elif new.field_at(place) not in draft.sets:
                carried = self._carried(name, text, place)
                if carried or index < len(given):  # a written blank stays: the count can matter
                    values[place] = carried
        self._note_moves(values)
        for name, text in draft.sets.items():
            place = new.fixed.index(name)
            was = draft.item.field(draft.old.fixed.index(name)) if name in draft.old.fixed else ""
            if text or was:
                values[place] = text
            if text != was:
                draft.said.append(
                    f"{name} is now {text or 'blank'}" + f", and was {was}" * bool(was)
                )
        fields = [values.get(index, "") for index in range(max(values, default=-1) + 1)]
        if draft.rows is not None:
            fields = [*(fields + [""] * len(new.fixed))[: len(new.fixed)], *draft.rows]
        elif len(fields) > len(new.fixed) and new.repeating:
            fields += [""] * (-(len(fields) - len(new.fixed)) % len(new.repeating))
        return IdfObject(new.name, fields, draft.item.line)

    def _leave(self, name: str, text: str) -> None:
        if not text or name in self.draft.used:
            return
        rule = next((r for r in self.draft.rules if _matches(r.dropped, name)), None)
        if rule is None:
            raise NoRuleError(f"no rule places {name} = {text}")
        self.draft.said.append(f"{name} = {text} is dropped: {rule.why}")

    def _carried(self, was: str, text: str, place: int) -> str:
        old, new = self.draft.old, self.new
        now = new.field_at(place) or ""
        if not text:
            text = old.default(was)
            if place >= len(new.fixed) or plain(new_word(new, now, text)) in (
                "",
                plain(new.default(now)),
            ):
                return ""
            self.draft.said.append(f"a blank {was} meant {text}, which is now written")
        units = old.unit(was), new.unit(now)
        if all(units) and units[0].lower() != units[1].lower():  # noqa: SIM102
            if units not in self.release.relabelled:
                raise NoRuleError(f"no rule converts {was} from {units[0]} to {units[1]}")
        return text

    def _note_moves(self, values: dict[int, str]) -> None:
        new, draft = self.new, self.draft
        last = max((index for index, text in values.items() if text), default=-1)
        inserted = [new.field_at(index) for index in range(last) if index not in values]
        if names := [name for name in dict.fromkeys(inserted) if name not in draft.sets]:
            draft.said.append(f"later fields move to make room for {_idf.listed(names, 20)}")


def new_word(kind: Kind, field: str, word: str) -> str:
    """The word that took the place of ``word``, if the field accepts the one and not the other."""
    replacement = rules().words_in_capitals.get(word.upper())
    if replacement and kind.refuses(field, word) and replacement.upper() in kind.choices(field):
        return replacement
    return word
