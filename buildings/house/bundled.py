"""Twins of the bundled houses that come fitted, for machines on which EnergyPlus cannot run."""

import json
from functools import cache
from importlib.resources import files

from buildings.house.parameters import ARCHETYPES, FULL_HOUSE, HouseParameters
from buildings.reduced.twin import Twin

FITTED = files("buildings.house") / "twins.json"

_PLAIN = {"default": HouseParameters(), "older": ARCHETYPES["older"].house, "full": FULL_HOUSE}
HOUSES = _PLAIN | {
    f"{name}, recovered heat": house.model_copy(update={"recovered_heat": True})
    for name, house in _PLAIN.items()
}


@cache
def fitted_twins() -> dict[HouseParameters, Twin]:
    """For the default weather of 2017 and 15-minute steps. ``scripts/fit_twins.py`` makes them."""
    fitted = json.loads(FITTED.read_text(encoding="utf-8"))
    return {house: Twin.model_validate(fitted[name]["twin"]) for name, house in HOUSES.items()}
