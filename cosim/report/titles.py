"""Words for a reader: titles in place of keys, and lines that break in the right places."""

import re
import textwrap
from collections.abc import Callable

# A dotted key or an indicator, with any figure that follows it.
_KEY = re.compile(
    r"(\w+(?:\.[\w-]+)+|\w+_\w+)"
    r"((?: (?:[=≤≥<>]|is))? [-+−]?\d(?:[\d,.]*\d)?(?:e[-+]?\d+)?(?: ± [\d,.]*\d)?"
    r"(?![\w-]|[.,:]\d))?"
)


def lower(title: str) -> str:
    """For the middle of a sentence. An abbreviation keeps its capitals."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def wrap(words: str, letters: int) -> list[str]:
    """Lines in which a figure stays with its unit, and a hyphenated name stays whole."""
    tied = re.sub(r"(?<=\d) (?=[%°A-Za-z]{1,3}\b|%)", "\N{NO-BREAK SPACE}", words)
    lines = textwrap.wrap(tied, letters, break_on_hyphens=False, break_long_words=letters > 20)
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def with_titles(words: str, title_and_unit: Callable[[str], tuple[str, str] | None]) -> str:
    """The unit goes after the key's figure, or in brackets if it has none."""
    words = words.replace(" <= ", " ≤ ").replace(" >= ", " ≥ ")

    def titled(found: re.Match[str]) -> str:
        if not (parts := title_and_unit(found[1])):
            return found[0]
        (title, unit), figure = parts, found[2] or ""
        opens = not found.start() or words[: found.start()].endswith(". ")
        after = (f" {unit}" if figure else f" ({unit})") * bool(unit)
        return (title if opens else lower(title)) + figure + after

    return _KEY.sub(titled, words)
