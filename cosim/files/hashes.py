"""Hashes of input files and of our own code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from buildings.cache import digest
from cosim.failures import OUR_PACKAGES

_ROOT = Path(__file__).parents[2]


def file_hashes(paths: Iterable[Path]) -> dict[str, str]:
    hashes = {}
    for path in paths:
        with path.open("rb") as file:
            hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


@cache
def source_hash(leaving_out: tuple[str, ...] = ()) -> str:
    """Of our code and tables, which in a clone change while the version number stays.

    ``leaving_out`` names folders, such as ``cosim/report/``.
    """
    parts: list[str | bytes] = []
    for path in sorted(path for name in OUR_PACKAGES for path in (_ROOT / name).rglob("[!.]*")):
        name = path.relative_to(_ROOT).as_posix()
        is_table = path.suffix in (".toml", ".json") and name.startswith("buildings/")
        is_ours = is_table or path.suffix in (".py", ".c", ".csv")
        if is_ours and not name.startswith(leaving_out):
            parts += [name, path.read_bytes()]
    return digest(*parts)
