"""Faults of a feeder, found before any power flow runs."""

from collections.abc import Iterable

from network.spelling import close_names


class FeederError(ValueError):
    """A feeder, or what is to be connected to it, cannot be used as given."""


def _listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _hint(name: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known names, or nothing if none is near."""
    near = close_names(name, known)[:3]
    return f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
