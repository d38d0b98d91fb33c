"""An older model, and its ``variables.cfg``, written again for the engine's release."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from buildings.engine.install import VERSION
from buildings.errors import ModelError
from buildings.imported import _bcvtb, _files, _idf
from buildings.imported._idf import IdfObject
from buildings.imported._read import read_model
from buildings.imported._schema import Version, check_objects, dotted, own_kinds, put
from buildings.imported._upgrade.chain import upgrade
from buildings.imported._upgrade.draft import Change
from buildings.imported._upgrade.step import own_outputs

__all__ = ["Change", "Upgraded", "upgrade_model"]


@dataclass(frozen=True)
class Upgraded:
    """A model in the engine's release.

    Attributes
    ----------
    idf_text : the model, with the comments of its author.
    variables_text : its ``variables.cfg``, or None if it has none.
    route : who took it from which release to which, in words.
    changes : every change, in the order of the releases.
    cautions : the changes that may move its results, in words.
    """

    idf_text: str
    variables_text: str | None
    route: str
    changes: tuple[Change, ...]
    cautions: tuple[str, ...]


def upgrade_model(
    path: str | Path, *, variables_cfg: str | Path | None = None, folder: str | Path | None = None
) -> Upgraded:
    """Upgrade the IDF or epJSON file at ``path``, which is not changed. Raises ModelError.

    ``variables_cfg`` is a BCVTB model's, by default the one beside it. ``folder`` is where the
    new text will be saved, if that is not beside the model: the files that it names are then
    written as seen from there. The engine is not started.
    """
    path = Path(path)
    objects, version = read_model(path)
    if version >= VERSION:
        raise ModelError(
            f"{path} is written for EnergyPlus {dotted(version)}, and the engine is "
            f"{dotted(VERSION)}: there is nothing to upgrade."
        )
    done = upgrade(objects, version, str(path))
    check_objects(done.objects, own_kinds(), VERSION, f"{path}, upgraded")
    changes = list(done.changes)
    if folder is not None and Path(folder).resolve() != path.absolute().parent.resolve():
        for item, field, found in _files.referred(done.objects, path):
            moved = Path(os.path.relpath(found, Path(folder).resolve())).as_posix()
            if re.search(r"[,;!]", moved):
                raise ModelError(f"{path}: an IDF cannot name {moved!r}. Save it beside the model.")
            put(item, field, moved)
            changes.append(Change(dotted(VERSION), str(item), f"{field} is now {moved}"))
    cfg = Path(variables_cfg) if variables_cfg else None
    if cfg is None and _idf.of_kind(objects, "ExternalInterface"):
        cfg = _bcvtb.beside(path)
    cfg_text = None
    if cfg is not None:
        cfg_text, renamed = _bcvtb.upgraded_text(cfg, version, own_outputs(objects))
        changes += [Change(dotted(VERSION), *pair) for pair in renamed]
    text = _with_comments(done.objects, path, version)
    return Upgraded(text, cfg_text, done.route, tuple(changes), tuple(done.cautions))


def _with_comments(objects: list[IdfObject], path: Path, version: Version) -> str:
    """Each field with its name, and the author's own comments near where they stood."""
    original = _idf.read_text(path, _idf.MAX_MODEL_BYTES)
    lines = [] if original.lstrip().startswith("{") else original.split("\n")
    comments = [
        (number, match[0].rstrip())
        for number, line in enumerate(lines, 1)
        if (match := re.search(r"!.*", line)) and not match[0].startswith("!-")
    ][::-1]
    parts = [f"! Upgraded from EnergyPlus {dotted(version)} by community-cosim.", ""]
    for item in objects:
        while comments and comments[-1][0] <= item.line:
            parts.append(comments.pop()[1])
        kind = own_kinds()[item.kind.upper()]
        parts.append(f"{kind.name}{',' if item.fields else ';'}")
        for index, text in enumerate(item.fields):
            end = ";" if index == len(item.fields) - 1 else ","
            name = (kind.field_at(index) or "").replace("_", " ").capitalize()
            parts.append(f"    {text + end:<24} !- {name}".rstrip())
        parts.append("")
    return "\n".join([*parts, *(text for _, text in reversed(comments)), ""])
