"""Mend the copies of inputs that name other files, where those names would lead elsewhere."""

import json
import posixpath
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from buildings.imported.references import model_references
from cosim.archives._inputs import Inputs, plain
from cosim.errors import InputError, errors_for_key
from cosim.files.bundled import PREFIX
from cosim.files.text import decode
from cosim.study.document import read_toml
from cosim.study.load import load_study
from cosim.study.paths import opendss_script
from cosim.study.saved import SavedStudy, values_in
from network.references import script_references


def mended(inputs: Inputs, roles: Mapping[str, str]) -> dict[Path, str]:
    """The new text of each input that needs one, by the path that it had."""
    texts: dict[Path, str] = {}
    for was, role in ((plain(path), role) for path, role in roles.items()):
        if role == "hub" and was in inputs.found and (text := _hub(inputs, was)):
            texts[was] = text
        for holder, written, start, target in _references(inputs, was, role):
            if (file := inputs.as_it_was(plain(target))) not in inputs.found:
                raise InputError(f"{holder}: {written!r} now leads to {target}, which is no input")
            folder, member = inputs.member(inputs.as_it_was(plain(start))), inputs.member(file)
            reached = posixpath.normpath(posixpath.join(folder, written.replace("\\", "/"))).lower()
            if member.lower() not in (reached, f"{reached}.dss") or _climbs_out(folder, written):
                key = inputs.as_it_was(plain(holder))
                text = texts.get(key) or decode(holder.read_bytes())
                texts[key] = _renamed(text, written, posixpath.relpath(member, folder), holder)
    return texts


def _climbs_out(folder: str, written: str) -> bool:
    return written.replace("\\", "/").split("/").count("..") > folder.count("/")


def _references(inputs: Inputs, was: Path, role: str) -> Iterator[tuple[Path, str, Path, Path]]:
    with errors_for_key("archive"):
        if role == "model" and (model := inputs.found.get(was)):
            found = dict(model_references(model))
            yield from ((model, written, model.parent, file) for written, file in found.items())
        elif role == "opendss":
            within = (now.parent for old, now in inputs.found.items() if old.parent == was)
            if (feeder := inputs.found.get(was) or next(within, None)) and (
                script := opendss_script(feeder)
            ):
                yield from dict.fromkeys(script_references(script))


def _renamed(text: str, written: str, new: str, holder: Path) -> str:
    in_json = [json.dumps(written, ensure_ascii=escaped)[1:-1] for escaped in (True, False)]
    spellings = "|".join(map(re.escape, {written, *in_json, in_json[0].replace("/", "\\/")}))
    whole = rf"""(?<![^\s,="'(\[])(?:{spellings})(?![^\s,;!"')\]}}])"""
    text, count = re.subn(whole, lambda _: new, text)
    if not count and new not in text:
        raise InputError(
            f"{holder}: cannot make {written!r} lead to its file within an archive. Put that file "
            "beside this one, and run the study again."
        )
    return text


def _hub(inputs: Inputs, was: Path) -> str | None:
    """A hub on the feeder as one file, unless it stands alone and its paths hold as they are."""
    now, folder = inputs.found[was], inputs.member(was.parent)

    def spell(path: Path) -> str:
        member = inputs.member(inputs.as_it_was(path))
        return member if member.startswith(PREFIX) else posixpath.relpath(member, folder)

    saved, tables = SavedStudy.of(load_study(now)), read_toml(now)
    written = {value for _, value in values_in(tables) if isinstance(value, str)}
    if "extends" not in tables and {*map(spell, saved.paths.values())} <= written:
        return None
    return str(saved.record(spell)["toml"])
