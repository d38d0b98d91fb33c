"""Name a file that comes with a package so that any installation finds it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from cosim.errors import InputError

PREFIX = "bundled:"
_PACKAGES = ("scenarios", "buildings", "hydrogen", "network", "openbes")


@cache
def _folders() -> dict[str, Path]:
    specs = {name: find_spec(name) for name in _PACKAGES}
    return {
        n: Path(spec.origin).resolve().parent for n, spec in specs.items() if spec and spec.origin
    }


def bundled_name(path: Path) -> str | None:
    """Such as ``bundled:scenarios/tables/hours.csv``, or None for a file of the user's."""
    for package, folder in _folders().items():
        if path.is_relative_to(folder):
            return f"{PREFIX}{package}/{path.relative_to(folder).as_posix()}"
    return None


def bundled_file(name: str) -> Path:
    """Where the file that ``bundled_name`` named is in this installation."""
    package, _, inside = name.removeprefix(PREFIX).partition("/")
    if package not in _folders():
        raise InputError(f"{name}: expected a file of one of {', '.join(_folders())}")
    path = (_folders()[package] / inside).resolve()
    if not path.is_relative_to(_folders()[package]):
        raise InputError(f"{name}: leads out of the package {package}")
    return path


def names_elsewhere(path: Path) -> list[str]:
    """The names that a path would have if it were of another installation of those packages."""
    parts = path.parts
    return [PREFIX + "/".join(parts[at:]) for at, part in enumerate(parts) if part in _folders()]
