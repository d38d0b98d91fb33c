"""One object on its way to the next release, and the record of what happened to it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Kind, Version
from buildings.imported._upgrade.rules import Rule

_PLACEHOLDER = re.compile(r"\{(\w+)(?:([*/])([\d.]+))?\}")


@dataclass(frozen=True)
class Change:
    """One change that an upgrade made.

    Attributes
    ----------
    release : the release of EnergyPlus that called for it.
    subject : the object, with its line in the user's file.
    text : what was done.
    is_caution : whether results may differ because of it.
    """

    release: str
    subject: str
    text: str
    is_caution: bool = False


class NoRuleError(Exception):
    """An object cannot be carried to the next release. The argument says why."""


@dataclass
class Draft:
    """``item`` as its own release has it, and what rules and routines want done with it.

    Attributes
    ----------
    sets : values for fields of the next release.
    used : fields of the old release whose values have gone elsewhere, or nowhere.
    rows : the repeating fields of the next release, if a rule gives them.
    adds : new objects of the next release.
    is_replaced : whether ``adds`` stand in its place.
    """

    item: IdfObject
    old: Kind
    rules: list[Rule] = field(default_factory=list)
    sets: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    rows: list[str] | None = None
    adds: list[IdfObject] = field(default_factory=list)
    said: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    fault: str = ""
    is_replaced: bool = False

    def value(self, name: str) -> str:
        """A fixed field's value, or its default if it is blank."""
        return self.item.field(self.old.fixed.index(name)) or self.old.default(name)

    def take(self, name: str) -> str:
        self.used.add(name)
        return self.value(name)

    def number(self, name: str) -> float:
        return as_number(self.take(name), name)

    @property
    def own_rows(self) -> list[str]:
        return self.item.fields[len(self.old.fixed) :]

    def take_rows(self) -> list[str]:
        self.used.update(self.old.repeating)
        return self.own_rows

    def filled(self, template: str) -> str:
        """``template`` with the object's values in place of ``{field}`` and ``{field*2}``."""

        def fill(match: re.Match[str]) -> str:
            name, operator, factor = match.groups()
            if name == "rows":
                return ", ".join(self.take_rows())
            if name == "0":
                return self.item.name
            if not operator:
                return self.take(name)
            scale = float(factor) if operator == "*" else 1 / float(factor)
            return f"{self.number(name) * scale:.10g}"

        return _PLACEHOLDER.sub(fill, template)

    def add(self, kind: str, *fields: str | float) -> None:
        self.adds.append(
            IdfObject(kind, [f if isinstance(f, str) else f"{f:.10g}" for f in fields])
        )


@dataclass
class Step:
    """A model between the release before ``version``, and ``version``."""

    version: Version
    new: Mapping[str, Kind]
    drafts: list[Draft]
    _by_kinds: dict[tuple[str, ...], tuple[list[Draft], dict[str, Draft]]] = field(
        default_factory=dict
    )

    def of_kind(self, *kinds: str) -> list[Draft]:
        if kinds not in self._by_kinds:
            wanted = {id(item) for item in _idf.of_kind((d.item for d in self.drafts), *kinds)}
            drafts = [draft for draft in self.drafts if id(draft.item) in wanted]
            self._by_kinds[kinds] = drafts, {draft.item.name.upper(): draft for draft in drafts}
        return self._by_kinds[kinds][0]

    def named(self, name: str, *kinds: str) -> Draft:
        self.of_kind(*kinds)
        if draft := self._by_kinds[kinds][1].get(name.upper()):
            return draft
        raise NoRuleError(f"it refers to {name!r}, and there is no such {' or '.join(kinds)}")


def as_number(text: str, name: str) -> float:
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        raise NoRuleError(f"found {text!r} in {name}; expected a number") from None
