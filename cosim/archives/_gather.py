"""Lay out the members of an archive in a folder, from a stored run or sweep."""

import json
import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cosim.archives._figures import Case, figures_of, with_names
from cosim.archives._index import GivenCode, Index
from cosim.archives._inputs import Inputs, sha256
from cosim.archives._references import mended
from cosim.archives._stored import Stored, read_stored, resolved_study, versions_of
from cosim.errors import InputError
from cosim.files.hashes import file_hashes
from cosim.files.manifests import ARCHIVE
from cosim.files.zips import check_names, check_size
from cosim.study.document import listed
from cosim.study.saved import STUDY_FILE, SavedStudy, mapped, values_in
from cosim.sweep.result import Sweep

_FULL_PATH = re.compile(r"(~|[A-Za-z]:)?[/\\][^\0]+")
_DESIGN_TABLES = ("fixed", "set", "vary", "cases")


def gather(folder: Path, root: Path, include: Iterable[Path] = ()) -> dict[str, Path]:
    """Fill the new folder ``root``. Returns the file that each input was copied from."""
    try:
        stored = read_stored(folder)
        saved = SavedStudy.read(stored.origin["study"], stored.found.folder)
        named = [*saved.paths.values(), *map(Path, stored.origin["roles"])]
        figures = figures_of(stored.found)
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, FileNotFoundError) as error:
        raise InputError(f"{folder}: is damaged: {type(error).__name__}: {error}") from None
    inputs = Inputs(stored, named, include)
    sources = {inputs.member(was): now for was, now in inputs.found.items()}
    check_names(sources, folder)
    check_size([file.stat().st_size for file in sources.values()], folder)
    texts = mended(inputs, stored.origin["roles"])
    root.mkdir()
    for was, now in inputs.found.items():
        (copy := root / inputs.member(was)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(now, copy)
        if was in inputs.hashes and sha256(copy) != inputs.hashes[was]:
            raise InputError(f"{now}: changed while it was being copied")
        if was in texts:
            copy.write_bytes(texts[was].encode())
    study = saved.record(inputs.member)
    (root / STUDY_FILE).write_bytes(study["toml"].encode())
    notes = list(stored.notes)
    for files, note in (
        (texts, "The paths within these files were changed, to stay within the archive: {}."),
        (
            inputs.unverified,
            "These files were packed as they were then, with no hash from the run: {}.",
        ),
    ):
        notes += [note.format(listed([*map(inputs.member, files)]))] if files else []
    hashes = file_hashes(root / name for name in (STUDY_FILE, *sources))
    index = Index(
        name=stored.found.name,
        versions=versions_of(stored.found),
        notes=notes,
        members=dict(zip((STUDY_FILE, *sources), hashes.values(), strict=True)),
        bundled={name: inputs.hashes[was] for was, name in inputs.bundled.items()},
        study_paths=study["paths"],
        study_unset=study["unset"],
        modules=stored.origin["modules"],
        import_roots=list(map(inputs.member, stored.origin["import_roots"])),
        given_code=[_with_members(given, inputs) for given in stored.origin["given_code"]],
        **_without_full_paths(stored, inputs, figures),
    )
    index.notes += _notes_on_full_paths(index)
    (root / ARCHIVE.file).write_bytes(json.dumps(index.model_dump(), indent=1).encode())
    return sources


def _with_members(given: dict[str, Any], inputs: Inputs) -> GivenCode:
    members = {tuple(at): inputs.member(file) for at, file in given.get("files", ())}
    keywords = mapped(given["keywords"], lambda at, value: members.get(at, value))
    return GivenCode.model_validate(given | {"keywords": keywords, "keyword_paths": [*members]})


def _is_full(value: Any) -> bool:
    return isinstance(value, str) and bool(_FULL_PATH.fullmatch(value))


def _notes_on_full_paths(index: Index) -> list[str]:
    """Only the user's code knows whether it reads or writes such a folder or file."""
    tables = [index.resolved_study, index.design]
    tables += [{given.name: given.keywords} for given in index.given_code]
    places = [at for table in tables for at, value in values_in(table) if _is_full(value)]
    names = ([part for part in at if isinstance(part, str)] for at in places)
    keys = dict.fromkeys(".".join(n[1:] if n[0] in _DESIGN_TABLES else n) for n in names)
    note = (
        "These keys hold a full path that is left as it is, so a rerun looks for it outside the "
        f"archive: {listed([*keys])}."
    )
    return [note] if keys else []


def _without_full_paths(stored: Stored, inputs: Inputs, figures: dict[str, Case]) -> dict[str, Any]:
    """The design, the study and the cases. A relative path stays, as the name of its case."""
    files = stored.origin.get("design_files", [])
    members = {path: inputs.member(path) for path in stored.origin["roles"]}
    members |= {text: inputs.member(path) for *_, text, path in files if _is_full(text)}
    for _, text in values_in(resolved_study(stored.found)):  # an option stands as it was typed
        if _is_full(text) and (file := os.path.realpath(os.path.expanduser(text))) in members:  # noqa: PTH111
            members.setdefault(text, members[file])

    is_sweep = isinstance(stored.found, Sweep)
    design = stored.found.manifest["design"] | {"study": STUDY_FILE} if is_sweep else None
    return {
        "kind": "sweep" if is_sweep else "run",
        "design": with_names(design, members),
        "design_files": [
            (c, k, members.get(text, text), inputs.member(p)) for c, k, text, p in files
        ],
        "resolved_study": with_names(resolved_study(stored.found), members),
        "cases": with_names(figures, members),
    }
