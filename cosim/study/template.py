"""Write a study as a TOML file."""

import os
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from cosim.errors import InputError

_HEADER = "# A community-cosim study. docs/study-keys.md lists every key and its default.\n\n"


def write_study(study: BaseModel, path: Path) -> None:
    """Write the keys that were given, with paths relative to the new file. Never overwrites."""
    tables = study.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    text = as_toml(tables, folder=path.resolve().parent)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists already. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def as_toml(tables: dict[str, Any], header: str = _HEADER, folder: Path | None = None) -> str:
    """Keys that are None are left out, and paths within ``folder`` start from it.

    Raises ``TypeError`` or ``ValueError`` for what TOML cannot hold, as a path that is not UTF-8.
    """
    return (header + tomli_w.dumps(_for_toml(tables, folder))).encode().decode()


def _for_toml(value: Any, folder: Path | None) -> Any:
    if isinstance(value, dict):
        return {key: _for_toml(inner, folder) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple):
        return [_for_toml(inner, folder) for inner in value]
    if isinstance(value, Path):
        is_within = folder is not None and value.is_relative_to(folder)
        return os.path.relpath(value, folder) if is_within else str(value)
    return value
