"""Check an archive, zipped or not, and copy its members into a new folder."""

import json
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import file_digest
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.archives._index import Index
from cosim.errors import InputError
from cosim.files.manifests import ARCHIVE
from cosim.files.zips import check_names, check_size, opened_zip
from cosim.study.document import MAX_STUDY_BYTES, dotted
from cosim.study.saved import STUDY_FILE

_MAX_INDEX_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Members:
    """Files whose names, sizes and hashes have been checked."""

    names: list[str]
    open: Callable[[str], Any]

    def copy_to(self, root: Path) -> None:
        root.mkdir()
        for name in self.names:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            with self.open(name) as member, (root / name).open("xb") as copy:
                shutil.copyfileobj(member, copy)


def is_archive(source: Path) -> bool:
    return not source.is_dir() or (source / ARCHIVE.file).is_file()


@contextmanager
def checked_members(source: Path) -> Iterator[Members]:
    """Of a zip file, or of the folder that someone unpacked it into. Nothing is written."""
    if not source.is_dir():
        with opened_zip(source) as packed:
            sizes = {m.filename: m.file_size for m in packed.infolist() if not m.is_dir()}
            yield _checked(source, sizes, packed.open)
        return
    names = [ARCHIVE.file, *read_index((source / ARCHIVE.file).read_bytes(), source).members]
    for name in names:
        if (source / name).resolve() != source.resolve() / name:
            raise InputError(f"{source}: the member {name!r} is a link")
    sizes = {name: (source / name).stat().st_size for name in names if (source / name).is_file()}
    check_size(list(sizes.values()), source)
    yield _checked(source, sizes, lambda name: (source / name).open("rb"))


def _checked(source: Path, sizes: Mapping[str, int], opened: Callable[[str], Any]) -> Members:
    if ARCHIVE.file not in sizes:
        raise InputError(f"{source}: holds no {ARCHIVE.file}; expected a file from `cosim archive`")
    for name, most in ((ARCHIVE.file, _MAX_INDEX_BYTES), (STUDY_FILE, MAX_STUDY_BYTES)):
        if sizes.get(name, 0) > most:
            raise InputError(f"{source}: {name} is over the limit of {most:,} bytes")
    with opened(ARCHIVE.file) as file:
        index = read_index(file.read(), source)
    if extra := sizes.keys() - {ARCHIVE.file, *index.members}:
        raise InputError(f"{source}: holds {min(extra)!r}, which {ARCHIVE.file} does not list")
    for name in (STUDY_FILE, *index.members):
        if name not in sizes:
            raise InputError(f"{source}: is damaged: {name} is missing")
    for name, expected in index.members.items():
        with opened(name) as file:
            if file_digest(file, "sha256").hexdigest() != expected:
                raise InputError(
                    f"{source}: {name} has changed since it was packed, by its SHA-256"
                )
    return Members(list(sizes), opened)


def read_index(raw: bytes, source: Path) -> Index:
    try:
        tables = json.loads(raw)
        ARCHIVE.check_format(int(tables["format_version"]), source)
        index = Index.model_validate(tables)
    except InputError:
        raise
    except ValidationError as error:
        fault = error.errors()[0]
        said = f"{dotted(fault['loc'])!r}: {fault['msg']}"
        raise InputError(f"{source}: {ARCHIVE.file} is damaged: {said}") from None
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
        raise InputError(f"{source}: {ARCHIVE.file} is damaged, or is not one of ours") from None
    check_names([ARCHIVE.file, *index.members], source)
    return index
