"""MkDocs hook: fill docs/commands.md from the definition of the command line."""

import html
import re

from typer.main import get_command

from cosim.cli import app

MARKER = "<!-- scripts/manual/commands.py lists the commands here. -->"


def on_page_markdown(markdown, **_):
    if MARKER not in markdown:
        return markdown
    return markdown.replace(MARKER, "\n\n".join(sections("cosim", get_command(app))))


def sections(name, command):
    """A section for the command, or one for each command of a group."""
    if inner := getattr(command, "commands", None):
        return [part for word, one in inner.items() for part in sections(f"{name} {word}", one)]
    shown = [parameter for parameter in command.params if not parameter.hidden]
    arguments = [_spelling(one) for one in shown if one.param_type_name == "argument"]
    usage = " ".join([name, *arguments, *["[OPTIONS]"] * (len(shown) > len(arguments))])
    rows = [f"| `{_spelling(one)}` | {_meaning(one)} |" for one in shown]
    table = "\n".join(["| Argument or option | Meaning |", "|---|---|", *rows]) if rows else ""
    return [f"## {name}\n\n{command.help}\n\n```text\n{usage}\n```\n\n{table}"]


def _spelling(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flag = parameter.opts[0]
    return flag if parameter.is_flag else f"{flag} {parameter.metavar or flag[2:].upper()}"


def _meaning(parameter):
    text = html.escape(parameter.help, quote=False)
    text = re.sub(r"(?<![`\w])--[a-z-]+", r"`\g<0>`", text)
    if parameter.required and parameter.param_type_name == "option":
        return f"{text} Required."
    if parameter.default in (None, "") or parameter.default is False:
        return text
    return f"{text} Default: `{parameter.default}`."
