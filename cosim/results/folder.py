"""The folder of a run: claim it, begin its manifest, and check that it may be resumed."""

import json
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files.atomic import DRAFT
from cosim.files.atomic import clear_drafts as clear_drafts
from cosim.files.atomic import drafted as drafted
from cosim.files.atomic import write_json as write_json
from cosim.files.hashes import file_hashes as file_hashes
from cosim.files.hashes import source_hash as source_hash
from cosim.files.locks import LOCK, output_errors
from cosim.files.locks import locked as locked
from cosim.files.manifests import RUN
from cosim.files.manifests import package_versions as package_versions
from cosim.study.document import leaves
from cosim.study.saved import STUDY_FILE, SavedStudy, text_of, write_beside
from cosim.study.sources import Sources

FORMAT_VERSION = RUN.format_version
MANIFEST = RUN.file
SUMMARY = "summary.json"
PARTIAL = "partial"
BESIDE = COMPANION, HISTORY, FORESIGHT = "companion", "history", "foresight"
"""Runs inside a result's folder: without its events, of its period and of the days before; and
with perfect forecasts."""
UNPACKED = ".archive"
"""The folder, within the result of a rerun, that holds its inputs."""

# The keys of [run] that may differ in a resumed run.
_FREE_KEYS = ("run.workers", "run.timeout_s", "run.start_timeout_s", "run.report")


def default_folder(name: str) -> Path:
    """A new folder under ``runs/``, named for the study and the time."""
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:80]}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, repeat = Path("runs", stem), 1
    while folder.exists():
        repeat += 1
        folder = Path("runs", f"{stem}-{repeat}")
    return folder


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def new_manifest(kind: str, study: Any, inputs: Iterable[Path], **versions: str) -> dict[str, Any]:
    """Of a community or a hub that starts now."""
    return RUN.begin(kind, inputs, **versions) | {
        "status": "running",
        "started": now(),
        "study": study.model_dump(mode="json", by_alias=True),
    }


def origin(study: Any, folder: Path, given: Iterable[tuple[str, Any, str]] = ()) -> dict[str, Any]:
    """What a rerun needs. ``given`` has each argument that was code, its value and its SHA-256."""
    sources = Sources()
    sources.add(study)
    for argument, code, sha256 in given:
        sources.add_given(argument, code, sha256)
    return sources.record(SavedStudy.of(study)) | {"folder": str(folder.resolve())}


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless it is a result and may be replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; expected a folder for the results")
    if not folder.exists() or all(map(_is_leftover, folder.iterdir())):
        return
    if _own_files(folder) is None:
        raise InputError(f"{folder}: holds other files than a result. Choose another folder.")
    if not overwrite:
        flags = "--overwrite" + " or --resume" * (folder / PARTIAL).exists()
        raise InputError(f"{folder}: holds a result. Choose another folder, or pass {flags}.")


def _is_leftover(path: Path) -> bool:
    """Whether a writer that was killed, or met a full disk, left this behind."""
    if path.name == MANIFEST:
        return not path.stat().st_size
    return path.name in (LOCK, UNPACKED, f".{PARTIAL}") or bool(DRAFT.fullmatch(path.name))


def holds_run(folder: Path) -> bool:
    return (folder / MANIFEST).exists() and not _is_leftover(folder / MANIFEST)


def check_same_run(folder: Path, stopped: dict[str, Any], new: dict[str, Any]) -> None:
    """Refuse to resume unless the two manifests have the same study, inputs and software."""
    before, after = _identity(stopped), _identity(new)
    changes = [
        f"  {key} was {before.get(key)!r}, and is now {after.get(key)!r}"
        for key in before | after
        if before.get(key) != after.get(key) and key not in _FREE_KEYS
    ]
    if changes:
        advice = "Put that back, choose another folder, or start again with --overwrite."
        raise InputError("\n".join([f"{folder}: cannot resume another run:", *changes[:8], advice]))


def _identity(manifest: dict[str, Any]) -> dict[str, Any]:
    def flat(part: str, prefix: str = "") -> dict[str, Any]:
        return {prefix + ".".join(key): value for key, value in leaves(manifest.get(part, {}))}

    engines = manifest.get("engines", {})
    return {
        "the controller": engines.get("controller"),
        "the SHA-256 of the controller": engines.get("controller_sha256"),
        "the use of join": engines.get("joined"),
        "the SHA-256 of join": engines.get("join_sha256"),
        "the SHA-256 of community-cosim's code": manifest.get("source_sha256"),
        **flat("versions", "the version of "),
        **flat("study"),
        **flat("inputs", "the SHA-256 of "),
    }


def discard_partial(folder: Path) -> None:
    """Remove the blocks and checkpoints, so that a reader finds all of them or none."""
    discarded = folder / f".{PARTIAL}"
    shutil.rmtree(discarded, ignore_errors=True)
    with suppress(FileNotFoundError):
        (folder / PARTIAL).rename(discarded)
    shutil.rmtree(discarded, ignore_errors=True)


def _own_files(folder: Path) -> list[str] | None:
    """A study file that was edited or replaced has become the user's."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        names = [Path(name).name for name in manifest["files"]]
        is_there = STUDY_FILE in names and (folder / STUDY_FILE).is_file()
        if is_there and text_of(folder / STUDY_FILE) != manifest["origin"]["study"]["toml"]:
            names.remove(STUDY_FILE)
        return names
    except (OSError, ValueError, KeyError, TypeError):
        return None


def claim(folder: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    """Start a result in a locked ``folder``. Replacing one removes only the files it lists."""
    check_free(folder, overwrite)
    with output_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _clear(folder)
        write_manifest_and_study(folder, manifest)


def write_manifest_and_study(folder: Path, manifest: dict[str, Any], earlier: Any = None) -> None:
    """``earlier`` is the manifest of a run that this one goes on with.

    The manifest is first, since a folder without one is not ours to clear.
    """
    text, old = (((m or {}).get("origin") or {}).get("study", {}) for m in (manifest, earlier))
    file = folder / STUDY_FILE
    if text.get("toml") and (not file.exists() or text_of(file) == old.get("toml")):
        manifest["files"] = [*manifest["files"], STUDY_FILE]
        manifest["origin"]["written"] = [STUDY_FILE]
    elif text:
        why = text.get("fault") or "a file of that name was there"
        manifest["notes"] = [*manifest["notes"], f"{STUDY_FILE} was not written: {why}."]
    write_json(folder / MANIFEST, manifest)
    write_beside(file, text.get("toml"), old.get("toml"))


def _clear(folder: Path) -> None:
    clear_drafts(folder)
    discard_partial(folder)
    for path in (folder / name for name in [*(_own_files(folder) or ()), MANIFEST]):
        if path.name not in BESIDE:
            path.unlink(missing_ok=True)
        elif not path.is_symlink() and _own_files(path) is not None:
            _clear(path)
            with suppress(OSError):  # it holds a file of the user's
                path.rmdir()
