"""A Griffe extension that prepares the docstrings for the API reference."""

import re
from importlib import import_module

import griffe
from pydantic import BaseModel

from cosim.study.reference import row


def as_markdown(text):
    """Make lists of the entries ``name : meaning`` under an underlined heading."""
    text = re.sub(r"(?m)::$", ":", text)
    first, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{4,}$", text)
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        entries = re.sub(r"(?m)^([\w*][\w, ]*) : ", r"- `\1`: ", body)
        first += f"**{heading}**\n{entries}"
    return first


class ForTheManual(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)

    def on_module_members(self, *, mod, **_):
        """The packages import their exports under ``TYPE_CHECKING``, and again on first use."""
        for name in mod.exports or ():
            if isinstance(name, str) and name in mod.members:
                mod.members[name].runtime = True

    def on_package(self, *, pkg, **_):
        """Give each exported pydantic model the table of its fields, as in study-keys.md."""
        if pkg.name == "cosim":  # its models are the study's tables, which that page has
            return
        for name in pkg.exports:
            target = pkg[name].final_target
            if not target.is_class or not target.bases:
                continue
            model = getattr(import_module(pkg.name), name)
            if issubclass(model, BaseModel):
                rows = [f"{row(key, field)} |" for key, field in model.model_fields.items()]
                head = ["", "", "| Field | Default | Allowed | Meaning and source |", "|-|-|-|-|"]
                target.docstring.value += "\n".join([*head, *rows])
