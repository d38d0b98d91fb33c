"""What all sections of a study file share: strict keys, and tolerance of how values are typed."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

Key = tuple[str, ...]


@dataclass(frozen=True)
class Provenance:
    """How a study came by its keys. Two studies that differ only in this are equal."""

    inherited: frozenset[Key] = field(default=frozenset(), compare=False)
    """The keys, and tables, that come from bundled studies alone."""
    overridden: frozenset[Key] = field(default=frozenset(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    is_case: bool = field(default=False, compare=False)
    """It is one of several, whose keys are judged together."""


class Section(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True
    )
    _provenance: Provenance = PrivateAttr(Provenance())

    @property
    def provenance(self) -> Provenance:
        return self._provenance

    def with_provenance(self, provenance: Provenance) -> Self:
        copy = self.model_copy()
        copy._provenance = provenance
        return copy

    def heirs(self, key: Key) -> list[tuple[Key, BaseModel, Key]] | None:
        """If this table hands ``key`` on to others: the place of each, itself, and its own key."""
        return None

    @property
    def stands_alone(self) -> bool:
        """Whether, under a new name, it reads as a new thing and not as a change to an old one."""
        return self.model_fields_set != {"enabled"}

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        table = dict(table)
        for key, value in table.items():
            if isinstance(value, str) and key in cls.model_fields:
                spelt = spelt_as_choice(value)
                if spelt in choices(cls.model_fields[key].annotation):
                    table[key] = spelt
        return table


def spelt_as_choice(text: str) -> str:
    return re.sub(r"[ _]", "-", text.strip().lower())


def choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


_MONTH_NAMES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d-%b-%Y")


def _parse_day(text: str) -> date:
    if found := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})", text):
        return date(*map(int, found.groups()))
    if found := re.fullmatch(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})", text):
        first, second, year = map(int, found.groups())
        if first != second and max(first, second) <= 12:
            raise ValueError(
                f"day and month are ambiguous; write {year}-{second:02}-{first:02} "
                f"or {year}-{first:02}-{second:02}"
            )
        return date(year, min(first, second), max(first, second))
    for spelling in _MONTH_NAMES:
        try:
            return datetime.strptime(text.replace(",", ""), spelling).date()
        except ValueError:
            continue
    raise ValueError("expected a date such as 2017-02-03 or 2017-02-03 06:00, with no time zone")


def _local_time(value: Any) -> datetime:
    if isinstance(value, str):
        found = re.fullmatch(r"(.+?)(?:[T ]+(\d{1,2}):(\d\d)(?::(\d\d))?)?", value.strip())
        day, *clock = found.groups() if found else ("",)
        hour, minute, second = (int(part or 0) for part in clock or (0, 0, 0))
        return _local_time(_parse_day(day)).replace(hour=hour, minute=minute, second=second)
    if isinstance(value, datetime):
        if value.tzinfo is not None:
            raise ValueError("expected the weather file's local standard time, with no UTC offset")
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    raise ValueError("expected a date such as 2017-02-03 or 2017-02-03 06:00")


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


LocalTime = Annotated[datetime, BeforeValidator(_local_time)]
Text = Annotated[str, BeforeValidator(_text)]
Bus = Annotated[int | str, Field(union_mode="smart")]


class NameOrPath:
    """Marks a text key that holds a bundled name, or else a path relative to the study file."""
