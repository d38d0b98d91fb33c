"""Find the inputs of a result as they were, and give each its place in an archive."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from cosim.archives._stored import Stored
from cosim.errors import InputError
from cosim.failures import is_users
from cosim.files.bundled import bundled_file, bundled_name, names_elsewhere
from cosim.files.hashes import file_hashes
from cosim.inputs.weather import default_weather_file
from cosim.study.imports import files_mentioned

_FAULTS_SHOWN = 10


def sha256(path: Path) -> str | None:
    """None if there is no such file to read."""
    try:
        return file_hashes([path])[str(path)] if path.is_file() else None
    except OSError:
        return None


def plain(path: str | Path) -> Path:
    """Absolute and without ``..``. A link keeps its name, by which other files may know it."""
    return Path(os.path.abspath(path))  # noqa: PTH100


class Inputs:
    """Each file goes by the path that it had in the run."""

    def __init__(self, stored: Stored, named: Iterable[Path], include: Iterable[Path]) -> None:
        self.found: dict[Path, Path] = {}
        """Where each file to pack is now."""
        self.hashes: dict[Path, str] = {}
        """Of those that the run recorded."""
        self.bundled: dict[Path, str] = {}
        """The names of those that are not packed."""
        self.unverified: list[Path] = []
        self._folder = stored.found.folder
        self._old_folder = Path(stored.origin.get("folder", self._folder))
        faults = [f for path, sha in stored.inputs.items() if (f := self._find(path, sha, stored))]
        if faults:
            raise InputError(
                "\n  ".join(
                    [f"{self._folder}: its inputs are not as they were:", *faults[:_FAULTS_SHOWN]]
                )
                + "\nPut them back, or run the study again."
            )
        for was, now in list(self.found.items()):
            for file in files_mentioned(now):
                self._add_unverified(was.parent / file.relative_to(now.parent), file)
        for path in include:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder to include")
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if file.is_file() and "__pycache__" not in file.parts:
                    self._add_unverified(self.as_it_was(file.parent.resolve() / file.name), file)
        own = [p for p in map(plain, named) if p not in self.bundled and not bundled_name(p)]
        roots = [plain(root) / "module" for root in stored.origin["import_roots"]]
        self._tops = _tops([*self.found, *own, *roots])

    def _find(self, written: str, sha: str, stored: Stored) -> str | None:
        """Returns what is wrong, if anything is."""
        was = plain(written)
        self.hashes[was] = sha
        if name := _name_if_bundled(was, sha):
            self.bundled[was] = name
            return None
        if (
            was.suffix == ".py"
            and not is_users(str(was))
            and str(was) not in stored.origin["files"]
        ):
            return None  # a module of an installed package, which goes by its version
        places = [Path(written)]
        if was.anchor == self._old_folder.anchor:  # it may have been moved along with the result
            places.append(plain(self._folder / os.path.relpath(was, self._old_folder)))
        hashes = []
        for place in places:
            hashes.append(sha256(place))
            if hashes[-1] == sha:
                self.found[was] = plain(place) if plain(place).is_file() else place
                return None
        for place, now in zip(places, hashes, strict=True):
            if now:
                return f"{place}: has changed. Its SHA-256 was {sha[:12]}, and is {now[:12]}."
        return f"{was}: is missing, or cannot be read."

    def _add_unverified(self, was: Path, now: Path) -> None:
        if was not in self.found and was not in self.bundled:
            self.found[was] = now
            self.unverified.append(was)

    def as_it_was(self, now: Path) -> Path:
        """The path that a file or folder had in the run, which differs if the project was moved."""
        moved = [(was, at) for was, at in self.found.items() if at != was]
        for was, at in moved:
            if now in (at, at.resolve()):
                return was
        if not moved or now in self.found or now in self.bundled or bundled_name(now):
            return now
        return plain(self._old_folder / os.path.relpath(now, self._folder))

    def member(self, path: str | Path) -> str:
        """The name in the archive of a file or folder, or the name by which it is bundled."""
        path = plain(path)
        if name := self.bundled.get(path) or bundled_name(path):
            return name
        for top, name in self._tops.items():
            if path.is_relative_to(top):
                return (Path(name) / path.relative_to(top)).as_posix()
        return f"unused/{path.name}"


def _name_if_bundled(path: Path, sha: str) -> str | None:
    """Also for a file of another installation, and for a copy of the default weather."""
    if name := bundled_name(path.resolve()):
        return name
    names = names_elsewhere(path)
    if path.suffix.lower() == ".epw":
        names += filter(None, [bundled_name(default_weather_file().resolve())])
    return next((name for name in names if sha256(bundled_file(name)) == sha), None)


def _tops(paths: Iterable[Path]) -> dict[Path, str]:
    """Files keep their places beside each other, under the deepest folder that they share.

    Those that share only the root or a drive are kept apart, so that no full path shows. So are
    those in the home folder and the others, so that the user's name does not.
    """
    home = Path(os.path.expanduser("~")).resolve()  # noqa: PTH111 (pathlib raises if there is none)
    groups = defaultdict(list)
    for path in paths:
        groups[path.parent.parts[:2], path.parent.is_relative_to(home)].append(path.parent)
    tops = sorted((Path(os.path.commonpath(group)) for group in groups.values()), reverse=True)
    return {top: "inputs" if len(tops) == 1 else f"inputs/{n}" for n, top in enumerate(tops, 1)}
