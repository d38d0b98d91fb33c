"""Parameters of many homes as arrays."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from types import SimpleNamespace

import numpy as np
from pydantic import BaseModel

from buildings.reduced.outdoors import Outdoors

OUTDOORS = np.dtype([(field.name, float) for field in fields(Outdoors)])


def columns(parts: Sequence[BaseModel], index: np.ndarray | slice = slice(None)) -> SimpleNamespace:
    """Each field of ``parts[index]`` as an array whose last axis runs over the homes."""
    return SimpleNamespace(
        **{
            name: np.ascontiguousarray(np.array([getattr(part, name) for part in parts])[index].T)
            for name in type(parts[0]).model_fields
        }
    )


@cache
def record_type(model: type[BaseModel]) -> np.dtype:
    """A model's fields as numbers, for the kernels."""
    shapes = {name: np.shape(field.default) for name, field in model.model_fields.items()}
    return np.dtype([(name, float, shape) for name, shape in shapes.items()])


def records(parts: Sequence[BaseModel]) -> np.ndarray:
    """One record for each of ``parts``. None becomes NaN."""
    kind = record_type(type(parts[0]))
    return np.array([tuple(getattr(part, n) for n in kind.names or ()) for part in parts], kind)


def outdoor_records(outdoors: Outdoors) -> np.ndarray:
    """One record for each step, whatever the shape of the arrays."""
    table = np.array(list(vars(outdoors).values()), dtype=float).reshape(len(vars(outdoors)), -1)
    return np.ascontiguousarray(table.T).view(OUTDOORS)[:, 0]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each home's matrix times its vector. No home's rounding depends on the others."""
    if vectors.ndim == 3:  # several runs of each home, as in a fit
        return (matrices @ vectors.transpose(1, 2, 0)).transpose(2, 0, 1)
    return (matrices @ vectors[..., None])[..., 0]


def hour_slot(week_h: np.ndarray) -> np.ndarray:
    """0 to 23 on weekdays, and 24 to 47 at weekends."""
    return (week_h % 24 + 24 * (week_h >= 120)).astype(int)


def seasonal(factors: np.ndarray, year_rad: np.ndarray) -> np.ndarray:
    return factors[0] + factors[1] * np.cos(year_rad) + factors[2] * np.sin(year_rad)
