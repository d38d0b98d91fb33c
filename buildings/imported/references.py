"""The files that an IDF or epJSON model names, found without EnergyPlus."""

from pathlib import Path

from buildings.imported._files import referred
from buildings.imported._read import read_model
from buildings.imported._schema import get


def model_references(model: Path) -> list[tuple[str, Path]]:
    """Each name as the model writes it, with its file. Raises ModelError."""
    found = referred(read_model(model)[0], model)
    return [(get(item, field).strip('"') or path.name, path) for item, field, path in found]
