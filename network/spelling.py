"""Which known names a mistyped one may stand for.

What two names share says nothing of a slip: `foo_kw` is no nearer to `pv_kw` than `foo` is to `pv`.
So the letters that may be wrong are counted against the words that differ, and not the whole.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

_UNITS = (
    "k?wh?|mwh?|kwp|k?va|kvarh?|k?v|a|ohm|pu|pct|percent|deg[cf]?|c|k|kh|kg|g|l|bar|pa|k?m|mm2?|"
    "m[23]|s|min|minutes|h|hours|days?|years?|hz|per"
)
_SHORTEST_WITH_A_SLIP = 3
_LETTERS_FOR_TWO_SLIPS = 6
_LEAST_SHARE_OF_A_PART = 2 / 3


def close_names(name: str, known: Iterable[str]) -> list[str]:
    """Those of ``known`` that are closest to ``name``, if any is close.

    Close is a difference of case or punctuation; a letter that is added, dropped, changed or
    swapped with the next, or two in a long word; another unit, or none; the same words in another
    order; or most of the name.
    """
    costs = {other: cost for other in known if (cost := _cost(name, other)) is not None}
    least = min(costs.values(), default=0)
    return sorted(other for other, cost in costs.items() if cost == least)


@lru_cache(maxsize=4096)
def _cost(typed: str, meant: str) -> float | None:
    """About the number of slips that lead from one to the other, or None if they are unrelated."""
    tables = _shared(typed.split(".")[:-1], meant.split(".")[:-1])
    ours, theirs = (_words(name.split(".", tables)[-1]) for name in (typed, meant))
    if (slips := _slips(ours, theirs)) is not None:
        if re.findall(r"\d", typed) != re.findall(r"\d", meant):
            return 3 + slips  # another number is more often another thing
        # Of two names that are one slip away, a swap is likelier than a wrong letter.
        return slips - 0.25 * (slips > 0 and sorted("".join(ours)) == sorted("".join(theirs)))
    if sorted(ours) == sorted(theirs):
        return 1
    stem, their_stem = _without_unit(ours), _without_unit(theirs)
    part, whole = "".join(stem), "".join(their_stem)
    if part == whole:
        return 0.5 if stem == ours else 1.5
    if stem == ours and len(part) > 4 and (slips := _slips(stem, their_stem)) is not None:
        return 1.5 + slips
    is_part = whole.startswith(part) or their_stem[-len(stem) :] == stem
    return 3 if is_part and len(part) >= max(4, _LEAST_SHARE_OF_A_PART * len(whole)) else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold()) or [name]


def _without_unit(words: list[str]) -> list[str]:
    while len(words) > 1 and re.fullmatch(_UNITS, words[-1]):
        words = words[:-1]
    return words


def _shared(one: Sequence[str], other: Sequence[str]) -> int:
    """How many items they begin with alike."""
    differ = (n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differ, min(len(one), len(other)))


def _slips(ours: list[str], theirs: list[str]) -> int | None:
    """The letters that are wrong, if they are few enough."""
    typed, meant = "".join(ours), "".join(theirs)
    first = _shared(ours, theirs)
    last = _shared(ours[first:][::-1], theirs[first:][::-1])
    differing = max(len("".join(words[first : len(words) - last])) for words in (ours, theirs))
    most = 2 if differing >= _LETTERS_FOR_TWO_SLIPS else 1
    if max(len(typed), len(meant)) < _SHORTEST_WITH_A_SLIP and typed != meant[::-1]:
        most = 0
    return next((edits for edits in range(most + 1) if _is_within(edits, typed, meant)), None)


def _is_within(edits: int, one: str, other: str) -> bool:
    """Whether so many letters added, dropped, changed or swapped turn one into the other."""
    if not edits or abs(len(one) - len(other)) > edits:
        return one == other
    same = _shared(one, other)
    one, other = one[same:], other[same:]
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    if one[:2] == other[:2][::-1]:
        rests.append((one[2:], other[2:]))
    return any(_is_within(edits - 1, *rest) for rest in rests)
