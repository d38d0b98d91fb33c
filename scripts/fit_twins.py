"""Fit the twins of the bundled houses again, after a change to the houses or the fit."""

import json
from dataclasses import replace
from pathlib import Path

from buildings.cache import digest
from buildings.house.bundled import FITTED, HOUSES
from cosim import load_study
from cosim.assets.engines import twin_of
from cosim.simulation.setup import prepare


def fitted(name: str) -> dict[str, object]:
    """A house's entry, as a run fits it. ``model`` is a hash by which a test finds a stale fit."""
    setup = prepare(load_study("community-day"))
    kind = replace(setup.homes.kinds[0], house=HOUSES[name])
    twin = twin_of(setup.context, kind).model_dump(mode="json")
    return {"model": digest(kind.model().idf_text)[:16], "twin": twin}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(fitted(name))}" for name in HOUSES]
    Path(str(FITTED)).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
