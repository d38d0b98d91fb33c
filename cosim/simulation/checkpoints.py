"""The state of a run at the end of each of its days, from which a stopped run goes on.

A resumed run builds its assets as a new one does, and each then takes back its snapshot. One that
cannot be saved, such as an FMU, is given its recorded inputs again. The files hold arrays and JSON
alone, so reading one runs no code.
"""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from cosim.assets.base import Asset
from cosim.clock import Progress
from cosim.coupling.wiring import inputs_of
from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.results import tables
from cosim.results.folder import PARTIAL

_STATE = "checkpoint.npz"
_RECORDS = {
    "HomesStep": "cosim.assets.step",
    "Conditions": "cosim.assets.conditions",
    "GroupPrices": "cosim.assets.prices",
    "Outdoors": "buildings.reduced.outdoors",
    "StationState": "hydrogen.station",
    "Plan": "cosim.control.optimal.flexibility",
}


class Checkpoints:
    def __init__(self, folder: Path, assets: Mapping[str, Asset]) -> None:
        self._folder, self._assets = folder / PARTIAL, assets
        self._replayed = {name: asset for name, asset in assets.items() if not asset.can_snapshot}
        self._given: list[dict[str, Any]] = []
        lagged = [s for a in assets.values() for i in inputs_of(a) if i.lagged for s in i.sources]
        self._lagged = [source.rpartition(".")[::2] for source in lagged]

    def note_step(self) -> None:
        if self._replayed:
            self._given.append({name: asset.given for name, asset in self._replayed.items()})

    def save(self, step: int, seconds: Mapping[str, float]) -> None:
        """Call once the tables are on disk up to ``step``."""
        if self._given:
            _write(self._folder / f"inputs.{step - len(self._given):08}.npz", self._given)
            self._given = []
        assets = self._assets
        state = {
            "step": step,
            "seconds": {name: seconds.get(name, 0.0) for name in assets},
            "snapshots": {n: a.snapshot() for n, a in assets.items() if n not in self._replayed},
            "lagged": [assets[name].latest[output] for name, output in self._lagged],
            "powers": {name: asset.latest["p_kw"] for name, asset in self._replayed.items()},
        }
        _write(self._folder / _STATE, state)

    def restore(self, steps_kept: int, seconds: dict[str, float], progress: Progress) -> int:
        """Bring the assets to the last checkpoint, and return the step that comes next."""
        path = self._folder / _STATE
        if not path.exists() or (state := _read(path))["step"] > steps_kept:
            return 0
        step = 0
        while self._replayed and step < state["step"]:
            for given in _read(self._folder / f"inputs.{step:08}.npz"):
                for name, asset in self._replayed.items():
                    asset.advance(step, given[name])
                progress("Replaying", step := step + 1, state["step"])
        for name, asset in self._replayed.items():
            kept, again = np.asarray(state["powers"][name]), np.asarray(asset.latest["p_kw"])
            if not tables.is_repeated(kept, again).all():
                when = asset.context.clock.label(step - 1)
                raise tables.not_repeated(f"{when}: the output of an FMU or of your own asset")
        for name, snapshot in state["snapshots"].items():
            self._assets[name].restore(snapshot)
        for (name, output), value in zip(self._lagged, state["lagged"], strict=True):
            self._assets[name].latest = {**self._assets[name].latest, output: value}
        seconds |= state["seconds"]
        return int(state["step"])


def _write(path: Path, content: Any) -> None:
    arrays: list[np.ndarray] = []

    def encoded(thing: Any) -> Any:
        """JSON, in which a table is always ``{kind: content}``, so that every type comes back."""
        if isinstance(thing, np.generic | np.ndarray) and (thing.dtype == object or not thing.ndim):
            return encoded(thing.tolist())
        if isinstance(thing, np.ndarray):
            arrays.append(thing)
            return {"array": len(arrays) - 1}
        if is_dataclass(thing) and type(thing).__name__ in _RECORDS:
            values = {f.name: getattr(thing, f.name) for f in fields(thing)}
            return {type(thing).__name__: encoded(values)}
        if type(thing) in (dict, tuple, set):
            parts = map(list, thing.items()) if isinstance(thing, dict) else thing
            return {type(thing).__name__: [encoded(part) for part in parts]}
        if type(thing) is list:
            return [encoded(part) for part in thing]
        if thing is None or isinstance(thing, int | float | str):
            return thing
        raise TypeError(f"STATE names a {type(thing).__name__}, which a checkpoint cannot hold")

    tree = np.frombuffer(json.dumps(encoded(content)).encode(), np.uint8)
    with drafted(path, durable=False) as draft, draft.open("wb") as file:
        np.savez(file, *arrays, tree=tree, allow_pickle=False)


def _read(path: Path) -> Any:
    def decoded(table: dict[str, Any]) -> Any:
        [(kind, content)] = table.items()
        if kind in _RECORDS:
            return getattr(import_module(_RECORDS[kind]), kind)(**content)
        if kind == "array":
            return arrays[f"arr_{content}"]
        return {"dict": dict, "tuple": tuple, "set": set}[kind](content)

    try:
        with np.load(path, allow_pickle=False) as arrays:
            return json.loads(arrays["tree"].tobytes(), object_hook=decoded)
    except Exception as error:  # a damaged archive can raise almost anything
        raise InputError(
            f"{path}: cannot be used: {type(error).__name__}. Delete {_STATE}, and --resume will "
            "go through the run from its first step."
        ) from None
