"""Whether the objects of a newer file mean the same in the engine's release as in their own.

An object is the same when every value that it gives lands in a field of the same meaning and unit
and is still a valid choice there, every field that it leaves blank keeps its default, and no field
that it lacks is required. So optional fields added at the end, and fields that were only reworded,
make no difference.
"""

import difflib
from collections import defaultdict
from collections.abc import Mapping

from buildings.imported._idf import IdfObject
from buildings.imported._schema import Kind, own_kinds, plain


def changed_objects(objects: list[IdfObject], theirs: Mapping[str, Kind]) -> list[str]:
    """One line for each kind of object that differs, with its first instance and the reason."""
    ours = own_kinds()
    changed: dict[str, list[tuple[IdfObject, str]]] = defaultdict(list)
    for item in objects:
        key = item.kind.upper()
        if key not in ours:
            changed[key].append((item, "there is no such object"))
        elif key in theirs and (reason := _difference(item, theirs[key], ours[key])):
            changed[key].append((item, reason))
    lines = []
    for (item, reason), *others in changed.values():
        lines.append(f"{item}{f' and {len(others)} more' if others else ''}: {reason}")
    return lines


def _difference(item: IdfObject, theirs: Kind, ours: Kind) -> str | None:
    if theirs.name == "Version":
        return None
    for index, value in enumerate(item.fields):
        was, now = theirs.field_at(index), ours.field_at(index)
        if not value or was is None:
            continue
        if now is None:
            return f"there is no field {was}"
        if not _same_field(was, theirs, now, ours):
            return f"field {index + 1} is {now}, not {was}"
        if value.upper() in theirs.choices(was) and ours.refuses(now, value):
            return f"{value} is not a choice of {now}"
    for index, was in enumerate(theirs.fixed):
        now = was if was in ours.fixed else ours.field_at(index)
        if item.field(index) or now is None or not _same_field(was, theirs, now, ours):
            continue
        old, new = theirs.default(was), ours.default(now)
        # A default whose word is not among the choices was renamed with them.
        renamed = isinstance(plain(old), str) and ours.refuses(now, old)
        if old and new and plain(old) != plain(new) and not renamed:
            return f"a blank {was} means {new}, not {old}"
    for index, now in enumerate(ours.fixed):
        if now in ours.required and not item.field(index):
            return f"{now} is required"
    return None


def _same_field(was: str, theirs: Kind, now: str, ours: Kind) -> bool:
    """Whether two fields at the same position are one field, perhaps reworded."""
    if was == now:
        return True
    old, new = theirs.rules.get(was, {}), ours.rules.get(now, {})
    moved = was in ours.rules or now in theirs.rules
    old_words, new_words = set(was.split("_")), set(now.split("_"))
    alike = (
        old_words <= new_words
        or new_words <= old_words
        or difflib.SequenceMatcher(None, was, now).ratio() >= 0.7
    )
    return (
        alike
        and not moved
        and (was in theirs.numeric) == (now in ours.numeric)
        and old.get("units") == new.get("units")
    )
