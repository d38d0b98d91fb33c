"""What a sweep records of its study and of the files that its design names."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cosim.errors import InputError
from cosim.files.bundled import PREFIX, bundled_file
from cosim.study.document import Document, read_document, split_key
from cosim.study.load import load_study
from cosim.study.paths import Place, named_paths
from cosim.study.saved import STUDY_FILE, SavedStudy, mapped, spelt, values_in, write_beside
from cosim.study.sources import Sources
from cosim.study.template import as_toml
from cosim.sweep._load import Source

SWEEP_FILE = "sweep.toml"
_HEADER = "# A community-cosim sweep. docs/sweeps.md lists its keys.\n\n"


class SweepOrigin:
    def __init__(self, source: Source) -> None:
        self._source, self.sources = source, Sources()
        self._named: set[tuple[Place, Path]] = set()
        self._files: dict[tuple[str, str, str], Path] = {}

    def add(self, study: Any, point: Mapping[str, Any], located: Mapping[str, Any]) -> None:
        """``located`` holds the keys that made this study, as the loader got them."""
        paths = self.sources.add(study)
        self._named.update(paths.items())
        written = self._source.design.fixed | dict(point)
        for key in written.keys() & located.keys() if paths else ():
            under = {path for place, path in paths.items() if _is_under(place, key)}
            pairs = zip(values_in(written[key]), values_in(located[key]), strict=True)
            for (_, text), (_, value) in pairs if under else ():
                if path := _among(under, value, Path.cwd()):
                    self._files[self._source.owner(key, point), key, str(text)] = path

    def record(self, name: str) -> dict[str, Any]:
        """The manifest's ``origin``, for the sweep of that name."""
        record = self.sources.record(self._base())
        record["design_files"] = [[*at, str(path)] for at, path in sorted(self._files.items())]
        if isinstance(self._source.study, Path):
            record["study_file"] = str(self._source.study)
        is_whole = record["study"]["toml"] and not record["study"]["unset"]
        has_file = is_whole and not self._source.controllers
        return record | {"sweep_toml": self._as_toml(name) if has_file else None}

    def _base(self) -> SavedStudy:
        """As it was written, since it need not be valid until a case's keys are laid over it."""
        study = self._source.study
        if isinstance(study, BaseModel):
            return SavedStudy.of(study)
        document = study if isinstance(study, Document) else read_document(study)
        named = set(self._named)
        with suppress(InputError):
            named.update(named_paths(load_study(study)).items())

        def located(place: Place, value: Any) -> Any:
            under = {path for at, path in named if at[: len(place)] == place}
            start = document.origin_of(place).folder
            return _among(under, value, start) or _among(under, value, Path.cwd()) or value

        return SavedStudy(mapped(document.tables, located))

    def _as_toml(self, name: str) -> str | None:
        """None if the design holds a value that TOML cannot."""
        design = self._source.design
        by_key = {(key, text): path for (_, key, text), path in self._files.items()}

        def located(owner: str | None, keys: Mapping[str, Any]) -> dict[str, Any]:
            def change(place: Place, value: Any) -> Any:
                at = str(place[0]), str(value)
                path = by_key.get(at) if owner is None else self._files.get((owner, *at))
                return spelt(path) if path else value

            return dict(mapped(keys, change))

        given = [design.fixed, design.cases, [v for v in design.vary.values() if type(v) is list]]
        if any(value is None for _, value in values_in(given)):
            return None
        tables = design.model_dump(by_alias=True, exclude_defaults=True)
        tables |= {"name": name, "study": STUDY_FILE}
        tables |= {part: located("", tables[part]) for part in ("set", "vary") if part in tables}
        if design.cases:
            tables["cases"] = list(map(located, design.names, design.cases))
        if design.question and design.question.baseline:
            tables["question"]["baseline"] = located(None, design.question.baseline)
        try:
            return as_toml(tables, _HEADER)
        except (TypeError, ValueError):
            return None


def write_files(folder: Path, origin: dict[str, Any], earlier: Mapping[str, Any]) -> None:
    """Write the study and the sweep as TOML, and tell ``origin`` where, and which."""
    origin["folder"] = str(folder)
    texts, old = saved_texts(origin), saved_texts(earlier)
    has_study = write_beside(folder / STUDY_FILE, texts[STUDY_FILE], old[STUDY_FILE])
    is_base = origin.get("study_file") == str(folder / STUDY_FILE)  # the user has edited ours
    text = texts[SWEEP_FILE] if has_study or is_base else None
    has_sweep = write_beside(folder / SWEEP_FILE, text, old[SWEEP_FILE])
    origin["written"] = [STUDY_FILE] * has_study + [SWEEP_FILE] * has_sweep


def saved_texts(origin: Mapping[str, Any]) -> dict[str, str | None]:
    return {STUDY_FILE: origin.get("study", {}).get("toml"), SWEEP_FILE: origin.get("sweep_toml")}


def _is_under(place: Place, key: str) -> bool:
    return f"{'.'.join(map(str, place))}.".startswith(f"{'.'.join(split_key(key))}.")


def _among(paths: set[Path], value: Any, folder: Path) -> Path | None:
    """The one of ``paths`` that the loader made of this value."""
    if not paths or not isinstance(value, str | Path):
        return None
    text = str(value).replace("\\", "/")
    with suppress(OSError, ValueError, RuntimeError):  # the text is no path
        path = bundled_file(text) if text.startswith(PREFIX) else folder / Path(text).expanduser()
        return next(
            (p for p in (path.resolve(), Path(f"{path}.toml").resolve()) if p in paths), None
        )
    return None
