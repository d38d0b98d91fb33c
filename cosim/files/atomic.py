"""Write a file so that it appears whole or not at all."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

DRAFT = re.compile(r"\.[0-9a-f]{32}(\.draft|-.+)?|\.(report|\w+\.(json|parquet|toml))\.\d+")
"""The names of drafts, those of the first release included."""


@contextmanager
def drafted(path: Path, durable: bool = True) -> Iterator[Path]:
    """A file or folder to make, which then replaces ``path``: a reader never sees half of it.

    A ``durable`` file is on the disk first, so that a power cut cannot leave it empty.
    """
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        yield draft
        if draft.is_dir():
            _remove(path)
        elif durable:
            with draft.open("r+b") as file:  # Windows syncs only what is open for writing
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        _remove(draft)


def write_json(path: Path, content: dict[str, Any], *, strict: bool = True) -> None:
    """Unless ``strict``, it takes NaN, and writes dates and paths as text."""
    text = json.dumps(content, indent=2, allow_nan=not strict, default=None if strict else str)
    with drafted(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def clear_drafts(folder: Path) -> None:
    """Remove what killed writers left half made. Call it only with the folder to yourself."""
    for path in folder.glob(".*"):
        if DRAFT.fullmatch(path.name):
            _remove(path)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)
