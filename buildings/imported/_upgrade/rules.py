"""The rules of ``rules.toml``, which explains its own keys."""

import functools
import re
import tomllib
from collections.abc import Iterable
from importlib.resources import files

from pydantic import BaseModel, ConfigDict

from buildings.imported._schema import Version

Rewrites = tuple[tuple[str, str], ...]
_PLACES = ("FACILITY", "BUILDING", "HVAC", "PLANT")


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Rule(_Table):
    kinds: tuple[str, ...]
    when: dict[str, str] = {}
    becomes: str = ""
    renamed: Rewrites = ()
    added: str = ""
    dropped: str = ""
    why: str = ""
    set: dict[str, str] = {}
    rows: str = ""
    adds: str = ""
    companion: str = ""
    rewrite: Rewrites = ()
    caution: str = ""
    refuse: str = ""


class Release(_Table):
    """What changed on the way to one release."""

    reworded: frozenset[str] = frozenset()
    regrouped: frozenset[str] = frozenset()
    relabelled: Rewrites = ()
    outputs: Rewrites = ()
    resources: Rewrites = ()
    actuators: Rewrites = ()
    routines: tuple[str, ...] = ()
    rule: tuple[Rule, ...] = ()

    def output(self, name: str) -> str:
        """This release's name for an output variable or a meter of the one before."""
        parts = name.split(":")
        if len(parts) == 1 or name.upper().startswith("AIRTERMINAL:"):
            return rewritten(name, self.outputs)
        # A meter is [[subcategory:]end use:]resource[:place]; users name subcategories and zones.
        upper = [part.strip().upper() for part in parts]
        at = upper.index("ZONE", 1) - 1 if "ZONE" in upper[1:] else len(parts) - 1
        if len(parts) == 2 and (upper[1] in _PLACES or upper[0].endswith("EMISSIONS")):
            at = 0
        for was, now in self.resources:
            parts[at] = now if upper[at] == was.upper() else parts[at]
        return ":".join(parts)


class Rules(_Table):
    words: dict[str, str]
    output_fields: dict[str, str]
    to: dict[str, Release]

    @functools.cached_property
    def releases(self) -> dict[Version, Release]:
        numbered = {(int(k.split(".")[0]), int(k.split(".")[1])): v for k, v in self.to.items()}
        return dict(sorted(numbered.items()))

    @functools.cached_property
    def words_in_capitals(self) -> dict[str, str]:
        return {old.upper(): new for old, new in self.words.items()}


@functools.cache
def rules() -> Rules:
    text = files(__package__).joinpath("rules.toml").read_text(encoding="utf-8")
    return Rules.model_validate(tomllib.loads(text))


def rewritten(text: str, rewrites: Iterable[tuple[str, str]]) -> str:
    for pattern, replacement in rewrites:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return text


def output_now(name: str, since: Version) -> str:
    """The engine's name for the output variable or meter that release ``since`` calls ``name``."""
    for version, release in rules().releases.items():
        name = release.output(name) if version > since else name
    return name


def actuator_now(name: str, since: Version) -> str:
    """The same for an actuator, written as ``component, component type, control type``."""
    later = (release for version, release in rules().releases.items() if version > since)
    return rewritten(name, (pair for release in later for pair in release.actuators))
