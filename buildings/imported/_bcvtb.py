"""BCVTB's variables.cfg: which values are exchanged, and in which order."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.parsers import expat
from xml.sax.saxutils import escape, unescape

from buildings.errors import ModelError
from buildings.imported import _files, _idf
from buildings.imported._external import ExternalOutput
from buildings.imported._schema import Version
from buildings.imported._upgrade.rules import output_now

MAX_CFG_BYTES = 1_000_000

_FORMER_NAME = "was named "  # in a comment after an output, whose port keeps that name
_COMMENT_OR_OUTPUT = re.compile(
    r"""<!--.*?-->|(<EnergyPlus\b[^>]*?\btype\s*=\s*)(["'])(.*?)\2([^>]*>)""", re.S | re.I
)


@dataclass(frozen=True)
class Sent:
    """A value for EnergyPlus. ``kind`` is schedule, actuator or variable."""

    kind: str
    name: str
    origin: str


@dataclass
class Exchange:
    inputs: list[Sent] = field(default_factory=list)
    outputs: list[ExternalOutput] = field(default_factory=list)


def own_file(model: Path) -> Path:
    """Where an upgraded model has its file, as the original's may lie in the same folder."""
    return model.with_name(f"{model.stem}.variables.cfg")


def beside(model: Path) -> Path | None:
    own = own_file(model)
    return own if own.is_file() else _files.follow(model.parent, ["variables.cfg"], str(model))


def upgraded_text(
    path: Path, since: Version, own_outputs: Collection[str]
) -> tuple[str, list[tuple[str, str]]]:
    """The file with today's names for its outputs, and the place and text of each change."""
    read_variables(path)
    text, changes = _idf.read_text(path, MAX_CFG_BYTES), []

    def rename(match: re.Match[str]) -> str:
        was = unescape(match[3] or "").strip()
        now = was if was.upper() in own_outputs else output_now(was, since)
        if now == was:
            return match[0]
        line = text.count("\n", 0, match.start()) + 1
        changes.append((f"{path.name} (line {line})", f"{was} is now {now}"))
        quoted = f"{match[2]}{escape(now)}{match[2]}"
        return f"{match[1]}{quoted}{match[4]}<!-- {_FORMER_NAME}{was} -->"

    renamed = _COMMENT_OR_OUTPUT.sub(rename, text)
    return re.sub(r"""(<\?xml[^>]*encoding\s*=\s*["'])[^"']*""", r"\1UTF-8", renamed), changes


def read_variables(path: Path) -> Exchange:
    """Read the file alone: the DTD that it names is not opened, and entities are refused."""
    text = _idf.read_text(path, MAX_CFG_BYTES)
    # The text is decoded already, and editors leave the declaration wrong or not quite first.
    text = re.sub(r"<\?xml\s.*?\?>", lambda m: "\n" * m[0].count("\n"), text, count=1, flags=re.S)
    parser = expat.ParserCreate()
    exchange = Exchange()
    sources: list[str] = []  # the source attribute of each open element
    entries_before = 0

    def here() -> str:
        return f"{path}, line {parser.CurrentLineNumber}"

    def entries() -> int:
        return len(exchange.inputs) + len(exchange.outputs)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal entries_before
        values = {name.lower(): value.strip() for name, value in attributes.items()}
        expected = ("BCVTB-variables", "variable", "EnergyPlus", "nothing")[len(sources)]
        if tag.lower() != expected.lower() or len(sources) == 3:
            raise ModelError(f"{here()}: found the element <{tag}>; expected {expected}.")
        if len(sources) == 1:
            entries_before = entries()
        elif len(sources) == 2:
            _add(exchange, sources[1], values, here())
        sources.append(values.get("source", ""))

    def end(tag: str) -> None:
        sources.pop()
        if len(sources) == 1 and entries() == entries_before:
            raise ModelError(f"{here()}: this <{tag}> holds no <EnergyPlus> element.")

    def entity(name: str, *_: object) -> None:
        raise ModelError(f"{here()}: found the entity {name!r}; entities are not read.")

    def comment(text: str) -> None:
        if text.strip().startswith(_FORMER_NAME) and exchange.outputs and len(sources) >= 2:
            last = exchange.outputs[-1]
            former = text.strip().removeprefix(_FORMER_NAME)
            exchange.outputs[-1] = replace(last, port=f"{last.key} {former}")

    parser.CommentHandler = comment
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.EntityDeclHandler = entity
    parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"{path}, line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}."
        ) from error
    if not entries():
        raise ModelError(f"{path}: found no <variable>; expected at least one.")
    return exchange


def _add(exchange: Exchange, source: str, values: dict[str, str], origin: str) -> None:
    given = {name for name, value in values.items() if value}
    found = " ".join(f'{name}="{value}"' for name, value in values.items()) or "no attributes"
    if source.lower() == "energyplus":
        if given != {"name", "type"}:
            raise ModelError(f"{origin}: found {found}; a value from EnergyPlus has name and type.")
        key, variable = values["name"], values["type"]
        exchange.outputs.append(ExternalOutput(f"{key} {variable}", key, variable, origin))
    elif source.lower() == "ptolemy":
        if given not in ({"schedule"}, {"actuator"}, {"variable"}):
            raise ModelError(
                f"{origin}: found {found}; a value from Ptolemy has one of schedule, actuator "
                "and variable."
            )
        (kind,) = given
        exchange.inputs.append(Sent(kind, values[kind], origin))
    else:
        raise ModelError(f"{origin}: found source={source!r}; expected EnergyPlus or Ptolemy.")
