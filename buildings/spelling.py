"""Which of a model's names a mistyped one may stand for."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

_SHOWN = 3
_LEAST_LIKENESS = 0.7
_WORDS_OF_A_PHRASE = 3


def close_names(name: str, names: Iterable[str]) -> list[str]:
    """The few that are like ``name``, the likest first.

    They must be alike in the words that differ too, so that a shared unit or prefix is not enough.
    Only in a phrase, as EnergyPlus's names are, may a whole word be another.
    """
    spellings = {known.upper(): known for known in names}
    ours = _words(name)

    def is_close(known: str) -> bool:
        theirs = _words(known)
        typed = "".join(word for word in ours if word not in theirs)
        meant = "".join(word for word in theirs if word not in ours)
        if len(ours) >= _WORDS_OF_A_PHRASE and " " in name:
            return SequenceMatcher(None, name.upper(), known).ratio() >= _LEAST_LIKENESS
        return not typed or SequenceMatcher(None, typed, meant).ratio() >= _LEAST_LIKENESS

    alike = get_close_matches(name.upper(), spellings, n=20, cutoff=0.5)
    return [spellings[known] for known in alike if is_close(known)][:_SHOWN]


def nearest(name: str, names: Iterable[str]) -> str:
    """A sentence that offers the closest of ``names``, or says what there is if none is close."""
    names = sorted({*names})
    if close := close_names(name, names):
        return f"Nearest: {', '.join(map(repr, close))}."
    more = f" and {len(names) - _SHOWN:,} more" * (len(names) > _SHOWN)
    return f"It has {', '.join(map(repr, names[:_SHOWN])) or 'none'}{more}."


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.upper())
