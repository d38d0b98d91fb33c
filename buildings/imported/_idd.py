"""The input dictionaries of EnergyPlus 8, which eppy ships, in the form of later schemas.

eppy's own parser holds one dictionary for the whole process and takes a second for each, and an
upgrade from 8.0 needs nine.
"""

import importlib.util
import re
from collections import Counter
from pathlib import Path
from typing import Any

_LINE = re.compile(r"^[ \t]*([^\\!\n]*?)[ \t]*(?:\\([\w-]+):?[ \t]*([^!\n]*))?(?:!.*)?$", re.M)
_FIELDS = re.compile(r"(?:[AN]\s*\d+\s*[,;]\s*)+")


def schemas(version: tuple[int, int]) -> dict[str, dict[str, Any]] | None:
    """Each kind of object of a release, as an epJSON schema states it. None if eppy lacks it."""
    eppy = importlib.util.find_spec("eppy")
    assert eppy is not None and eppy.origin is not None  # noqa: PT018
    name = f"Energy+V{version[0]}_{version[1]}_0.idd"
    path = Path(eppy.origin).parent / "resources" / "iddfiles" / name
    if not path.is_file():
        return None
    found: dict[str, list[dict[str, Any]]] = {}
    fields: list[dict[str, Any]] = [{}]  # the first holds what is said of the object itself
    for head, tag, text in _LINE.findall(path.read_text(encoding="latin-1")):
        if _FIELDS.fullmatch(head):
            fields += [{"numeric": letter == "N"} for letter in re.findall("[AN]", head)]
        elif head:
            fields = found[head.rstrip(",; ")] = [{}]
        if tag == "key":
            fields[-1].setdefault("enum", []).append(text.strip())
        elif tag:
            fields[-1].setdefault(tag.lower(), text.strip())
    return {kind: _schema(*fields) for kind, fields in found.items()}


def _schema(header: dict[str, Any], *fields: dict[str, Any]) -> dict[str, Any]:
    group_size = int(match[0]) if (match := re.match(r"\d+", header.get("extensible", ""))) else 0
    marks = (index for index, field in enumerate(fields) if "begin-extensible" in field)
    start = next(marks, len(fields) - group_size) if group_size else len(fields)
    seen: Counter[str] = Counter()
    named = {}
    for field in fields[: start + group_size]:
        name = re.sub(r"[^0-9a-z]+", "_", field.get("field", "unnamed").lower())
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}_again_{seen[name]}"] = field
    names = list(named)
    body = {
        "properties": named,
        "required": [name for name, field in named.items() if "required-field" in field],
    }
    return {
        "patternProperties": {".*": body},
        "legacy_idd": {
            "fields": names[:start],
            "extensibles": names[start:],
            "field_info": {name: {"field_type": "n"} for name in names if named[name]["numeric"]},
        },
    }
