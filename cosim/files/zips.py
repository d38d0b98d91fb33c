"""Write a zip file, and read one that a stranger wrote."""

import re
import shutil
import stat
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from cosim.errors import InputError

MAX_BYTES = 4_000_000_000
"""Of all members together, unpacked."""
MAX_MEMBERS = 20_000

_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


def check_names(names: Iterable[str], where: object) -> None:
    """Refuse a name that, on some system, would land outside the folder or on another member."""
    files: dict[str, str] = {}
    for name in names:
        parts = name.split("/")
        if re.search(r"[\\:\x00-\x1f\x7f-\x9f]", name) or any(
            not part or part[-1] in ". " or _DEVICES.fullmatch(part) or len(part.encode()) > 255
            for part in parts
        ):
            raise InputError(
                f"{where}: the member {name!r} could land outside its folder; expected a relative "
                "path with no '..', ':' or '\\', of names that every system allows"
            )
        if (plain := unicodedata.normalize("NFC", name).casefold()) in files:
            raise InputError(f"{where}: the members {files[plain]!r} and {name!r} have one name")
        files[plain] = name
    for plain, name in files.items():
        if taken := [files[str(p)] for p in PurePosixPath(plain).parents if str(p) in files]:
            raise InputError(f"{where}: {taken[0]!r} is both a file and the folder of {name!r}")


def check_size(sizes: list[int], where: object) -> None:
    if len(sizes) > MAX_MEMBERS or sum(sizes) > MAX_BYTES:
        raise InputError(
            f"{where}: {len(sizes):,} files of {sum(sizes):,} bytes; an archive may hold "
            f"{MAX_MEMBERS:,} files and {MAX_BYTES:,} bytes"
        )


@contextmanager
def opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """A zip file of plain files with safe names. No member gives more than the size it states."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        with file, zipfile.ZipFile(file) as packed:
            members = packed.infolist()
            check_size([member.file_size for member in members], path)
            check_names((m.orig_filename for m in members if not m.is_dir()), path)
            for member in members:
                check_names([member.orig_filename.removesuffix("/")], path)
                _check_plain(member, path)
            yield packed
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged, or is no zip file: {error}") from None


def _check_plain(member: zipfile.ZipInfo, path: Path) -> None:
    if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
        raise InputError(f"{path}: the member {member.filename!r} is a link or a device")
    if member.flag_bits & 1:
        raise InputError(f"{path}: the member {member.filename!r} is encrypted")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path}: the member {member.filename!r} is not packed by deflate")
    if member.header_offset < 0:
        raise zipfile.BadZipFile("a part of it is missing")


def write_zip(folder: Path, path: Path) -> None:
    """The same files give the same bytes: no time, owner or permission is kept."""
    with zipfile.ZipFile(path, "w") as packed:
        for file in sorted(file for file in folder.rglob("*") if file.is_file()):
            member = zipfile.ZipInfo(file.relative_to(folder).as_posix())
            member.compress_type, member.file_size = zipfile.ZIP_DEFLATED, file.stat().st_size
            member.external_attr = (stat.S_IFREG | 0o644) << 16
            with file.open("rb") as source, packed.open(member, "w") as target:
                shutil.copyfileobj(source, target)
