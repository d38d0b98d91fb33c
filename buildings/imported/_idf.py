"""IDF text as a list of objects with positional fields.

Libraries read an IDF through the dictionary of one release. A user's file has to be read before
its release is known to be usable, and its faults need line numbers, so it is only split here.
"""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from buildings.errors import ModelError

MAX_MODEL_BYTES = 100_000_000
MAX_OBJECTS = 500_000

_REPORTS = (
    "OUTPUT:",
    "OUTPUTCONTROL:",
    "UTILITYCOST:",
    "LIFECYCLECOST:",
    "COMPONENTCOST:",
    "CURRENCYTYPE",
)


@dataclass
class IdfObject:
    """One object. ``line`` is where it starts in the user's file, or 0 if it is not from there."""

    kind: str
    fields: list[str]
    line: int = 0

    def field(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    @property
    def name(self) -> str:
        return self.field(0)

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}" + (f" (line {self.line})" if self.line else "")


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    try:
        if not path.is_file():
            raise ModelError(f"{path}: there is no such file.")
        if (size := path.stat().st_size) > max_bytes:
            raise ModelError(
                f"{path}: found {size / 1e6:.1f} MB; the limit is {max_bytes / 1e6:.0f} MB."
            )
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror}.") from error
    text = decode(data).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ModelError(f"{path}: found binary data; expected text.")
    return re.sub(r"\r*\n|\r", "\n", text)


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def parse(text: str, where: str, *, numbered: bool = True) -> list[IdfObject]:
    """Split IDF text. ``numbered=False`` is for text whose lines the user cannot look up."""
    if macro := re.search(r"^[ \t]*##\w+", text, re.MULTILINE):
        raise ModelError(
            f"{where}, line {text.count(chr(10), 0, macro.start()) + 1}: found the macro "
            f"{macro.group().strip()}. Run EPMacro on the file and give the IDF that it writes."
        )
    bare = re.sub(r"!.*", "", text)
    if (count := bare.count(";")) > MAX_OBJECTS:
        raise ModelError(f"{where}: found {count} objects; the limit is {MAX_OBJECTS}.")
    objects = []
    line = 1
    *chunks, rest = bare.split(";")
    for chunk in chunks:
        if body := chunk.lstrip():
            start = line + chunk.count("\n", 0, len(chunk) - len(body))
            kind, *fields = (part.strip() for part in body.split(","))
            for part in (kind, *fields):
                if "\n" in part:
                    first = part.partition("\n")[0].strip()
                    raise ModelError(
                        f"{where}, line {start + body.count(chr(10), 0, body.find(part))}: "
                        f"expected a comma or a semicolon after {first[:60]!r}, or a ! before it."
                    )
            objects.append(IdfObject(kind, fields, start if numbered else 0))
        line += chunk.count("\n")
    if body := rest.lstrip():
        line += rest.count("\n", 0, len(rest) - len(body))
        raise ModelError(
            f"{where}, line {line}: found {body.splitlines()[0][:60]!r} with no closing "
            "semicolon; expected an IDF object. Is the file cut short, or not an IDF?"
        )
    return objects


def render(objects: Iterable[IdfObject]) -> str:
    """IDF text with one field a line, as the Fortran programs of EnergyPlus read short lines."""
    return "".join(",\n  ".join([item.kind, *item.fields]) + ";\n\n" for item in objects)


def of_kind(objects: Iterable[IdfObject], *kinds: str) -> list[IdfObject]:
    """The objects of the given kinds, in any letter case. A final ``*`` matches any ending."""
    whole = {kind.upper() for kind in kinds}
    starts = tuple(kind[:-1] for kind in whole if kind.endswith("*"))
    return [o for o in objects if o.kind.upper() in whole or o.kind.upper().startswith(starts)]


def is_report(item: IdfObject) -> bool:
    """Whether the object only writes files."""
    kind = item.kind.upper()
    return kind.startswith(_REPORTS) and kind != "OUTPUT:ENVIRONMENTALIMPACTFACTORS"


def without(objects: Iterable[IdfObject], unwanted: Iterable[IdfObject]) -> list[IdfObject]:
    identities = {id(item) for item in unwanted}
    return [item for item in objects if id(item) not in identities]


def listed(items: Iterable[object], limit: int = 5) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more
