"""The modules that a user's Python files import, found by reading them. Nothing is run."""

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from importlib.util import find_spec
from pathlib import Path

from cosim.failures import OUR_PACKAGES, is_users

_ALWAYS_THERE = {*OUR_PACKAGES, "scenarios", *sys.stdlib_module_names, "__main__"}


class Imports:
    def __init__(self) -> None:
        self.files: dict[Path, None] = {}
        """The user's own modules."""
        self.names: dict[str, None] = {}
        """Their top-level names."""
        self.roots: dict[Path, None] = {}
        """The folders that must be on ``sys.path`` for those to be found."""
        self.libraries: dict[str, str] = {}
        """The versions of the installed packages that they import."""

    def add_file(self, file: Path) -> None:
        """A controller or a plug-in, which can import the modules beside it."""
        self._read(file, "", file.parent)

    def add_module(self, name: str, beside: Path | None = None) -> None:
        top, *inner = name.split(".")
        if not top.isidentifier() or top in _ALWAYS_THERE:
            return
        specs = [PathFinder.find_spec(top, [str(beside)])] if beside else []
        with suppress(ValueError):  # it is loaded, but from no file
            specs.insert(0, find_spec(top))
        for spec in filter(None, specs):
            places = [*(spec.submodule_search_locations or [spec.origin or ""])]
            if not all(map(is_users, places)) or not all(Path(p).exists() for p in places):
                self.libraries |= _versions(top)
                return
            self.names[top] = None
            searched = {Path(entry).resolve() for entry in sys.path}
            for root in (Path(place).resolve().parent for place in places):
                if root != beside or root in searched:
                    self.roots[root] = None
            self._follow(spec, top, inner, beside)

    def _follow(self, spec: ModuleSpec, name: str, inner: list[str], beside: Path | None) -> None:
        folders: Sequence[str] = list(spec.submodule_search_locations or ())
        if spec.origin:
            self._read(Path(spec.origin).resolve(), name if folders else _parent(name), beside)
        if inner and (found := PathFinder.find_spec(inner[0], folders)):
            self._follow(found, f"{name}.{inner[0]}", inner[1:], beside)

    def _read(self, file: Path, package: str, beside: Path | None) -> None:
        if file not in self.files and file.is_file():
            self.files[file] = None
            for name in _imported(file, package):
                self.add_module(name, beside)


@cache
def _versions(module: str) -> dict[str, str]:
    """Of the installed packages that provide a module, which may have other names than it."""
    try:
        return {module: version(module)}
    except PackageNotFoundError:
        return {name: version(name) for name in packages_distributions().get(module, ())}


def _parent(name: str) -> str:
    return name.rpartition(".")[0]


def _nodes(file: Path) -> Iterator[ast.AST]:
    """None of a compiled module, or of a file that Python could not run."""
    with suppress(SyntaxError, ValueError, RecursionError):
        yield from ast.walk(ast.parse(file.read_bytes())) if file.suffix == ".py" else ()


def _imported(file: Path, package: str) -> Iterator[str]:
    for node in _nodes(file):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = package.split(".")
            above = parts[: len(parts) + 1 - node.level] if node.level else []
            module = ".".join(filter(None, [*above, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (str(a.value) for a in node.args[:1] if isinstance(a, ast.Constant))


def files_mentioned(file: Path) -> Iterator[Path]:
    """The files in or under its folder that a module names in quotes, but for hidden ones.

    A folder may have quotes of its own, as in ``HERE / "data" / "gains.csv"``.
    """
    texts = {node.value for node in _nodes(file) if isinstance(node, ast.Constant)}
    names = sorted(Path(text) for text in texts if isinstance(text, str) and text.strip("."))
    names = [n for n in names if not n.anchor and not any(p[0] == "." for p in n.parts)]
    # Unlike pathlib, these two take any text, however long.
    inner = [file.parent / name for name in names if os.path.isdir(file.parent / name)]  # noqa: PTH112
    for path in (folder / name for folder in (file.parent, *inner) for name in names):
        if path.suffix and os.path.isfile(path):  # noqa: PTH113
            yield path
