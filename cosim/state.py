"""The state of whatever changes from step to step, as numbers that a checkpoint can hold."""

from typing import Any, ClassVar


class Stateful:
    """Name the attributes that change in ``STATE``, and a stopped run can go on from a checkpoint.

    An attribute may hold numbers, text, arrays, lists and dicts of these, or a thing with its own
    ``snapshot`` and ``restore``. A subclass names only its own. One that names none, not even
    ``()``, is taken to keep state that cannot be saved, and goes through its steps again.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def _state(self) -> dict[str, Any]:
        names = [name for base in type(self).__mro__ for name in vars(base).get("STATE", ())]
        return {name: getattr(self, name) for name in names}

    @property
    def can_snapshot(self) -> bool:
        parts = [part for value in self._state().values() for part in _parts(value) or ()]
        return "STATE" in vars(type(self)) and all(getattr(p, "can_snapshot", True) for p in parts)

    def snapshot(self) -> dict[str, Any]:
        """The attributes in ``STATE``. They are not copied, so hold only until the next step."""
        return {
            name: value if (parts := _parts(value)) is None else [part.snapshot() for part in parts]
            for name, value in self._state().items()
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name, value in self._state().items():
            if (parts := _parts(value)) is None:
                setattr(self, name, snapshot[name])
            else:
                for part, saved in zip(parts, snapshot[name], strict=True):
                    part.restore(saved)


def _parts(value: Any) -> list[Any] | None:
    """The things in it that save themselves, if that is what it holds."""
    parts = value if isinstance(value, list) else [value]
    return parts if parts and all(hasattr(part, "snapshot") for part in parts) else None
