"""What a result records of its origin, so that it can be archived and run again."""

import inspect
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from cosim.files.hashes import file_hashes
from cosim.study.document import read_document
from cosim.study.imports import Imports
from cosim.study.paths import Place, Role, file_named_by, is_option, named_paths, role
from cosim.study.saved import SavedStudy, values_in


class Sources:
    """The files and code of one study or of many, beyond the inputs that their readers list."""

    def __init__(self) -> None:
        self.roles: dict[Path, Role] = {}
        self.imports = Imports()
        self._files: dict[Path, None] = {}
        self._modules: set[str] = set()
        self._given: list[dict[str, Any]] = []

    def add(self, study: Any) -> dict[Place, Path]:
        """Returns the paths that the study names."""
        paths = named_paths(study)
        for place, path in paths.items():
            if self.roles.get(path, "data") != "data":
                continue
            self.roles[path] = found = role(place, path, study)
            if found == "python":
                self.imports.add_file(path)
            elif found == "hub" and path.is_file():
                self._files |= dict.fromkeys(read_document(path).files)
            elif is_option(place):
                self._files[path] = None
        if (module := controller_module_name(study)) and module not in self._modules:
            self._modules.add(module)
            self.imports.add_module(module)
        return paths

    def add_given(self, argument: str, code: Any, sha256: str, case: str | None = None) -> None:
        """A ``controller`` or a ``join`` from Python, by name if it can be imported."""
        entry: dict[str, Any] = {"argument": argument, "case": case, "sha256": sha256}
        inner, keywords = (code.func, code.keywords) if type(code) is partial else (code, None)
        if fault := _why_not_importable(inner) or _why_not_plain(code):
            entry["fault"] = fault
        else:
            entry |= {"module": inner.__module__, "name": inner.__name__, "keywords": keywords}
            self.imports.add_module(inner.__module__)
            files = {
                at: file for at, value in values_in(keywords) if (file := file_named_by(value))
            }
            entry["files"] = [[list(at), str(file)] for at, file in files.items()]
            for file in files.values():
                self._files[file] = None
                self.roles.setdefault(file, "data")
        self._given.append(entry)

    def record(self, saved: SavedStudy) -> dict[str, Any]:
        """The manifest's ``origin``, but for its ``folder``."""
        files = [path for path in self._files | self.imports.files if path.is_file()]
        return {
            "study": saved.record(),
            "roles": {str(path): found for path, found in self.roles.items()},
            "files": file_hashes(files),
            "modules": list(self.imports.names),
            "import_roots": list(map(str, self.imports.roots)),
            "libraries": self.imports.libraries,
            "given_code": self._given,
        }


def controller_module_name(study: Any) -> str:
    """The module that ``control.class_name`` has the run import, or nothing."""
    control = getattr(study, "control", None)
    if control is None or control.kind != "python" or control.file:
        return ""
    return str(control.class_name or "").rpartition(":")[0]


def _why_not_importable(code: Callable[..., Any]) -> str | None:
    if not (inspect.isclass(code) or inspect.isfunction(code)):
        return "it is an object in memory, and not a class or a function"
    module = sys.modules.get(code.__module__)
    if code.__module__ == "__main__":
        return f"{code.__name__} was defined in the script or notebook that started the run"
    file = Path(getattr(module, "__file__", None) or "")
    parts = file.parent.parts if file.stem == "__init__" else (*file.parent.parts, file.stem)
    is_by_its_name = ".".join(("", *parts)).endswith(f".{code.__module__}")
    if getattr(module, code.__name__, None) is not code or not is_by_its_name:
        return f"{code.__qualname__} is not at the top level of a module that can be imported"
    return None


def _why_not_plain(code: Callable[..., Any]) -> str | None:
    if not isinstance(code, partial):
        return None
    try:
        if (
            not code.args
            and json.loads(json.dumps(code.keywords, allow_nan=False)) == code.keywords
        ):
            return None
    except (TypeError, ValueError):
        pass
    return "its arguments are not all keywords with numbers, text, lists or tables"
