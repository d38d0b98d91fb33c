"""What assets exchange, each declared once by its owner.

The checks on a command, mosaik's attributes and links, an FMU controller's ports, the split by
feeder and the result columns all derive from these declarations.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from cosim.errors import SimulationError


@dataclass(frozen=True)
class Signal:
    """``scope`` says what it has one value for: each home, station or tap changer, or all."""

    name: str
    unit: str = ""
    description: str = ""
    scope: Literal["home", "station", "tap changer", "asset"] = "asset"


@dataclass(frozen=True)
class Command(Signal):
    """What a controller may set for the coming step. NaN, if the default, leaves it unset."""

    default: Any = math.nan
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[Any, ...] = ()

    @property
    def is_number(self) -> bool:
        return not isinstance(self.default, str)

    @property
    def allowed(self) -> str:
        if self.choices:
            return f"{', '.join(map(repr, self.choices[:-1]))} or {self.choices[-1]!r}"
        if self.high < math.inf:
            return f"{self.low:g} to {self.high:g}"
        return "any number" if self.low == -math.inf else f"{self.low:g} or more"

    def _allows_one(self, given: Any) -> bool:
        """Most commands are one plain value, which needs no array to be checked."""
        if not isinstance(given, int | float if self.is_number else str):
            return False
        if self.choices:
            return given in self.choices
        number: Any = given
        return self.low <= number <= self.high or (given != given and self.default != self.default)

    def checked(self, given: Any, members: Sequence[str], when: str) -> np.ndarray:
        """One value for each of ``members``. Raises ``SimulationError`` if any is not allowed."""
        if self._allows_one(given):
            return np.full(len(members), given, dtype=float if self.is_number else object)
        try:
            values = np.asarray(given, dtype=float if self.is_number else object)
            values = np.broadcast_to(values, len(members))
        except (TypeError, ValueError):
            raise SimulationError(
                f"{when}: the controller's {self.name} has the shape {np.shape(given)}; expected "
                f"a number, or one for each of {len(members)} {self.scope}s"
            ) from None
        if self.choices:
            is_fine = np.logical_or.reduce([values == choice for choice in self.choices])
        else:
            is_fine = (values >= self.low) & (values <= self.high)
            is_fine |= np.isnan(values) & math.isnan(self.default)
        if not is_fine.all():
            found = values[wrong := int(is_fine.argmin())]
            raise SimulationError(
                f"{when}: the controller gave {members[wrong]} {self.name} = "
                f"{f'{found:g}' if self.is_number else repr(found)}; expected {self.allowed}"
            )
        return values


@dataclass(frozen=True)
class Output(Signal):
    """What an asset gives in each step. A home's ``is_state`` is also kept for the run's start."""

    is_state: bool = False


@dataclass(frozen=True)
class Input(Signal):
    """The sum of ``sources``, each ``asset.output``. A ``lagged`` one is that of the step before.

    An asset steps after all those that it has an input from in the same step. Nothing else states
    the order within a step.
    """

    sources: tuple[str, ...] = ()
    lagged: bool = False
    default: Any = 0.0


_Kind = TypeVar("_Kind", bound=Signal)


def of_kind(kind: type[_Kind], signals: Iterable[Signal]) -> list[_Kind]:
    return [signal for signal in signals if isinstance(signal, kind)]
