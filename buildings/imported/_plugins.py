"""A model with Python plugins is refused, with the mapping that takes their place.

The packaged engine is built without the interpreter that runs plugins. A plugin reads variables
and writes actuators, which is what ports do, so its logic can run in the caller's own Python.
"""

import ast
import json
import re
from pathlib import Path

from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Version
from buildings.imported._upgrade.rules import actuator_now, output_now

_MAX_PLUGIN_BYTES = 1_000_000
# For each call that asks for a handle, the order of its arguments in a mapping's name.
_HANDLES = {
    "get_actuator_handle": ("inputs", (2, 0, 1)),
    "get_variable_handle": ("outputs", (1, 0)),
    "get_meter_handle": ("outputs", (0,)),
}


def refuse_plugins(objects: list[IdfObject], path: Path, version: Version) -> None:
    instances = _idf.of_kind(objects, "PythonPlugin:Instance")
    if not instances:
        return
    written = [text for o in _idf.of_kind(objects, "PythonPlugin:SearchPaths") for text in o.fields]
    folders = [path.parent, *(path.parent / text.replace("\\", "/") for text in written)]
    tables: dict[str, list[str]] = {"inputs": [], "outputs": []}
    unread = []
    for module in dict.fromkeys(instance.field(2) for instance in instances):
        calls = _handle_calls(module, folders)
        if calls is None or None in calls:
            unread.append(f"{module}.py")
        for table, name in filter(None, calls or ()):
            tables[table].append((actuator_now if table == "inputs" else output_now)(name, version))
    mapping = [
        line
        for table, names in tables.items()
        if names
        for line in (f"[{table}]", *(_port_line(*pair) for pair in enumerate(dict.fromkeys(names))))
    ]
    lines = [
        f"{path}: found {_idf.listed(instances, 3)}. Python plugins are not run here, as the "
        "packaged EnergyPlus is built without them. To keep their logic:",
        "1. In a copy of the model, delete every PythonPlugin object.",
        "2. Map the actuators that they write as inputs, and what they read as outputs.",
        "3. Run the logic in a loop of your own, as docs/own-house.md shows under Python plugins.",
        "For a home in a study, write the logic in Erl, or as a controller of the home's ports.",
        *(["This mapping holds the names that the plugins ask for:", *mapping] if mapping else []),
        *([f"Not all the names in {_idf.listed(unread)} could be read."] if unread else []),
    ]
    raise ModelError("\n".join(lines))


def _handle_calls(module: str, folders: list[Path]) -> list[tuple[str, str] | None] | None:
    """The table and name for each handle, None for one that is computed. Nothing is executed."""
    for folder in folders:
        try:
            tree = ast.parse(_idf.read_text(folder / f"{module}.py", _MAX_PLUGIN_BYTES))
        except (ModelError, SyntaxError, ValueError, RecursionError):
            continue
        calls: list[tuple[str, str] | None] = []
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _HANDLES:
                table, order = _HANDLES[getattr(node.func, "attr", "")]
                texts = [a.value for a in node.args[1:] if isinstance(a, ast.Constant)]
                whole = len(texts) == len(order)
                calls.append((table, ", ".join(str(texts[i]) for i in order)) if whole else None)
        return calls
    return None


def _port_line(index: int, name: str) -> str:
    words = re.sub(r"[^a-z0-9]+", "_", name.rpartition(",")[2].lower()).strip("_")[:50]
    port = f"{words if words[:1].isalpha() else 'value'}_{index + 1}"
    return f"{port} = {json.dumps(name, ensure_ascii=False)}"
