"""A "did you mean" finds the key behind a slip, and is not offered for anything else."""

import random
import re
import string
from collections import Counter
from pathlib import Path

import pytest

from cosim.errors import InputError
from cosim.hubs.schema import HubStudy
from cosim.study.document import Document, Origin, nearest
from cosim.study.schema import Study
from cosim.study.validate import fields, validate

SAMPLE = 30
UNIT = re.compile(r"_(kw|kwh|degc|pu|kg|m2|bar|pct|kva|l|hours|minutes)$")
UNRELATED = """banana colour verbose author widget owner debug threads licence garden
password comment version parking library traffic holiday kitchen engine mountain
pressure_cooker frobnicate telephone dog xyz foo""".split()  # noqa: SIM905
KEYS = [
    (schema, key.replace("NAME", "mine").split("."))
    for schema in (Study, HubStudy)
    for key, _ in fields(schema)
]
NAMESAKES = Counter(parts[-1] for _, parts in KEYS if "stations" not in parts)


def suggestions(schema, parts):
    """For a study with this key alone, or None if the key is a known one."""
    tables = 1
    for part in reversed(parts):
        tables = {part: tables}
    try:
        validate(schema, Document(Origin("study", Path()), tables))
    except InputError as error:
        for line in str(error).splitlines():
            if "unknown key" in line:
                return re.findall(r"'([^']+)'", line.partition("Did you mean")[2])
    return None


def at_a_letter(change):
    def slip(name, rng):
        at = rng.choice([n for n, letter in enumerate(name) if letter.isalnum()])
        return name[:at] + change(name[at:], rng.choice(string.ascii_lowercase))

    return slip


ONE_LETTER = {
    "swapped": at_a_letter(lambda rest, _: rest[:2][::-1] + rest[2:]),
    "dropped": at_a_letter(lambda rest, _: rest[1:]),
    "added": at_a_letter(lambda rest, letter: letter + rest),
    "changed": at_a_letter(lambda rest, letter: letter + rest[1:]),
}


def two_letters(name, rng):
    """In a word of six letters or more. Two in a shorter one make another word."""
    word = typed = max(name.split("_"), key=len)
    for slip in rng.sample([*ONE_LETTER.values()], 2) if len(word) >= 6 else ():
        typed = slip(typed, rng)
    return name.replace(word, typed)


SLIPS = ONE_LETTER | {
    "two letters": two_letters,
    "case": lambda name, rng: rng.choice([name.upper(), name.title()]),
    "dash": lambda name, _: name.replace("_", "-"),
    "no unit": lambda name, _: UNIT.sub("", name),
}


def outcomes(mistype):
    """The key that was meant and those that are offered, for a seeded sample of real keys."""
    rng, found = random.Random(0), []
    for schema, parts in rng.sample(KEYS, len(KEYS)):
        typed = mistype(parts, rng)
        if typed != parts and (offered := suggestions(schema, typed)) is not None:
            found.append((".".join(parts), ".".join(typed), offered))
        if len(found) == SAMPLE:
            break
    assert len(found) == SAMPLE
    return found


def missed(found):
    return [(meant, typed, offered) for meant, typed, offered in found if meant not in offered]


def in_the_name(slip):
    return lambda parts, rng: [*parts[:-1], slip(parts[-1], rng)]


def in_the_table(parts, rng):
    return [ONE_LETTER["swapped"](parts[0], rng), *parts[1:]]


def in_the_wrong_table(parts, rng):
    """For a name that only one table has."""
    is_fixed = NAMESAKES[parts[-1]] == 1 and not {"mine", "stations"} & {*parts}
    return [*rng.choice([[], ["run"], parts[:-2]]), parts[-1]] if is_fixed else parts


MISTAKES = {name: in_the_name(slip) for name, slip in SLIPS.items()}
MISTAKES |= {"table": in_the_table, "wrong table": in_the_wrong_table}
STRANGERS = {
    "word": lambda name, rng: rng.choice(UNRELATED),
    "same unit": lambda name, rng: (
        rng.choice(UNRELATED) + unit[0] if (unit := UNIT.search(name)) else name
    ),
    "same prefix": lambda name, rng: f"{name.split('_')[0]}_{rng.choice(UNRELATED)}",
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_slip_in_a_real_key_gets_that_key(mistake):
    assert not missed(outcomes(MISTAKES[mistake]))


@pytest.mark.parametrize("stranger", STRANGERS)
def test_a_key_that_is_no_slip_gets_no_suggestion(stranger):
    found = outcomes(in_the_name(STRANGERS[stranger]))
    assert not [(typed, offered) for _, typed, offered in found if offered]


def test_without_a_suggestion_the_keys_of_the_last_known_table_are_listed():
    document = Document(Origin("study", Path()), {"time": {"banana": {"split": 1}}})
    with pytest.raises(InputError, match=r"'time.banana.split'\. The keys there are time\.start"):
        validate(Study, document)


def test_a_key_of_many_tables_points_to_none_of_them():
    assert suggestions(Study, ["weather", "enabled"]) == []


def test_a_slip_in_a_choice_gets_that_choice():
    document = Document(Origin("study", Path()), {"homes": {"model": "redcued"}})
    with pytest.raises(InputError, match=r"expected .*\. Did you mean 'reduced'\?"):
        validate(Study, document)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("voltage_min_pu", "min_voltage_pu"),
        ("peak_mw", "peak_kw"),
        ("hydrogen_bar", "hydrogen_kg"),
        ("hydrogn", "hydrogen_kg"),
        ("max_voltage_pu", None),
        ("mean_kw", None),
        ("hydrogen_price", None),
        ("", None),
    ],
)
def test_other_names_are_held_to_the_same_rule(typed, meant):
    hint = nearest(typed, ["min_voltage_pu", "peak_kw", "hydrogen_kg"])
    assert hint == (f" Did you mean {meant!r}?" if meant else "")
