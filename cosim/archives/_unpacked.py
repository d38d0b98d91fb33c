"""An archive's members in a folder: its studies, the code that they run, and their bounds."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.archives._code import IMPORTED, code_among, code_of
from cosim.archives._index import GivenCode
from cosim.archives._inputs import sha256
from cosim.archives._unpack import read_index
from cosim.errors import InputError
from cosim.failures import is_users
from cosim.files.bundled import PREFIX, bundled_file, bundled_name
from cosim.files.manifests import ARCHIVE
from cosim.study.document import Document, dotted, read_toml
from cosim.study.load import load_study
from cosim.study.paths import Place, is_option, named_paths, role
from cosim.study.saved import STUDY_FILE, SavedStudy, mapped, text_of
from cosim.sweep._load import Source
from cosim.sweep._plan import studies_of
from cosim.sweep._schema import Design


def _stand_in(plant: Any, **options: Any) -> None:
    """For a controller that is not to be imported yet."""


class Unpacked:
    """``source`` is what the user named. Nothing here imports or runs what the archive holds."""

    def __init__(self, root: Path, source: Path) -> None:
        self.root, self.source = root.resolve(), source
        self.index = read_index((root / ARCHIVE.file).read_bytes(), source)
        self.import_roots = [self._path(name, "import_roots") for name in self.index.import_roots]
        self.given_code = list(map(self._located, self.index.given_code))

    def _located(self, given: GivenCode) -> GivenCode:
        def located(place: Place, value: Any) -> Any:
            is_path = list(place) in given.keyword_paths
            return str(self._path(str(value), dotted(place))) if is_path else value

        return given.model_copy(update={"keywords": mapped(given.keywords, located)})

    def document(self) -> Document:
        index, label = self.index, f"{self.source}: {STUDY_FILE}"
        record = {"paths": index.study_paths, "unset": index.study_unset}
        try:
            saved = SavedStudy.read(record | {"toml": text_of(self.root / STUDY_FILE)}, self.root)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{label}: cannot be read: {error}") from None
        for place, path in saved.paths.items():
            self._path(str(path), dotted(place))
        return saved.document(label, self.root)

    def sweep(self, controllers: Mapping[str | None, Callable[..., Any]]) -> Source:
        try:
            design = Design.model_validate(self.index.design)
        except ValidationError as error:
            said = error.errors()[0]["msg"]
            raise InputError(f"{self.source}: its design is not valid: {said}") from None
        files = {(c, k, text): self._path(name, k) for c, k, text, name in self.index.design_files}
        return Source(design, self.document(), {}, controllers=controllers, files=files)

    def _studies(self) -> Iterator[Any]:
        if self.index.kind == "run":
            yield load_study(self.document())
        else:
            yield from studies_of(self.sweep({g.case: _stand_in for g in self.index.given_code}))

    def inspect(self) -> list[str]:
        """Refuse a path that leads outside. Returns a line for each piece of code."""
        code = code_among(self.root / name for name in self.index.members)
        code |= {f"{given.module}:{given.name}": IMPORTED for given in self.index.given_code}
        hubs: set[Path] = set()
        for study in self._studies():
            hubs |= self._check_paths(study)
            code |= code_of(study)
        for hub in (hub for hub in hubs if not bundled_name(hub)):
            if "extends" in read_toml(hub):
                raise InputError(f"{self.source}: {self.name_of(hub)} extends another file")
            self._check_paths(load_study(hub))
        # Whatever lies on the search path can be imported, even from a zip file.
        code |= dict.fromkeys(self.import_roots, "a folder from which Python imports")
        return sorted(f"{self.name_of(which)}: {what}" for which, what in code.items())

    def _check_paths(self, study: Any) -> set[Path]:
        """Returns the hubs on the feeder."""
        paths = named_paths(study)
        for place, path in paths.items():
            if not is_option(place):  # those that were packed are among the saved paths
                self._path(str(path), dotted(place))
        return {path for place, path in paths.items() if role(place, path, study) == "hub"}

    def _path(self, name: str, key: str) -> Path:
        if "\0" in name:
            raise InputError(f"{self.source}: {key}: {name!r} is no path")
        path = bundled_file(name) if name.startswith(PREFIX) else (self.root / name).resolve()
        if not (path.is_relative_to(self.root) or bundled_name(path)):
            raise InputError(f"{self.source}: {key} leads outside the archive, to {path}")
        return path

    def name_of(self, which: Path | str) -> str:
        if isinstance(which, Path) and which.is_relative_to(self.root):
            return which.relative_to(self.root).as_posix()
        return (isinstance(which, Path) and bundled_name(which)) or str(which)

    def bundled_changes(self) -> dict[str, tuple[str, str]]:
        """The stored and the present hash of each of our own files that differs here.

        Those change with our version. The default weather does not, so another is refused.
        """
        changes = {}
        for name, stored in self.index.bundled.items():
            now = sha256(bundled_file(name))
            if now is None or (now != stored and name.startswith(f"{PREFIX}openbes/")):
                found = f"has {now[:12]}" if now else "is missing"
                raise InputError(
                    f"{self.source}: it needs {name} with the SHA-256 {stored[:12]}, and the one "
                    f"here {found}. Install the versions that it was run with."
                )
            if now != stored:
                changes[name] = stored, now
        return changes

    def check_read(self, files: Iterable[str | Path], origin: Mapping[str, Any]) -> None:
        """Refuse if the readers, or Python's imports, have come upon a file from elsewhere."""
        modules = {f: h for f, h in origin["files"].items() if origin["roles"].get(f) != "data"}
        own = set(self.index.members.values())
        outside = [path for path, found in modules.items() if found not in own]
        for path in (Path(file).resolve() for file in files):
            is_module = str(path) in modules or (path.suffix == ".py" and not is_users(str(path)))
            if not (path.is_relative_to(self.root) or bundled_name(path) or is_module):
                outside.append(str(path))
        if outside := [path for path in outside if not bundled_name(Path(path))]:
            raise InputError(f"{self.source}: it would read {outside[0]}, outside the archive")
