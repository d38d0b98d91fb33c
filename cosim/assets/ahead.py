"""EnergyPlus homes computed ahead of the other assets, while nothing feeds back to them.

A home that takes many steps in a row keeps its data in the processor's cache, and waits for no
other home. Runs whose homes are given the same for every step can also share one simulation.
"""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from buildings.cache import digest, waiting_lock
from buildings.errors import EngineError
from buildings.reduced.outdoors import Outdoors
from cosim.errors import SimulationError
from cosim.files.atomic import drafted
from cosim.files.hashes import source_hash
from cosim.state import Stateful

Arrays = dict[str, np.ndarray]
Given = tuple[Mapping[str, np.ndarray], Outdoors]

_BLOCK_STEPS = 48
_MOST_SHARED_HOME_STEPS = 2_000_000  # about 250 MB of outputs
_MOST_SHARED_BYTES = 5e9  # in one folder


class Engine(Protocol):
    def step(self, step: int, inputs: Mapping[str, np.ndarray], outdoors: Outdoors) -> Arrays: ...

    def steps(self, first: int, given: list[Given]) -> Iterable[Arrays]:
        """The outputs of several steps. If one fails, those before it come first."""

    def close(self) -> None: ...

    def provenance(self) -> dict[str, Any]: ...


class Ahead(Stateful):
    """An engine whose inputs are known for the steps ``known``.

    ``given`` says what they are, and ``start`` starts the engine. If all steps of the run are
    known, ``shared_in`` may name a folder in which runs keep their outputs for each other. They
    lie under a hash of the inputs and of ``identity``, which is all else that they depend on.
    """

    def __init__(
        self,
        homes: np.ndarray,
        start: Callable[[], Engine],
        known: range,
        given: Callable[[int], Given],
        shared_in: Path | None = None,
        identity: Callable[[], str] = str,
    ) -> None:
        self.homes, self._known, self._given = homes, known, given
        self._engine: Engine | None = None
        self._ready: deque[tuple[Given, Arrays] | EngineError] = deque()
        self._facts: dict[str, Any] = {}
        if shared_in is None or len(known) * len(homes) > _MOST_SHARED_HOME_STEPS:
            self._engine = start()
        else:
            self._share(start, shared_in, identity())

    def step(self, step: int, inputs: Mapping[str, np.ndarray], outdoors: Outdoors) -> Arrays:
        if not self._ready:
            assert self._engine is not None
            if step not in self._known:
                return self._engine.step(step, inputs, outdoors)
            block = range(step, min(step + _BLOCK_STEPS, self._known.stop))
            self._compute(self._engine, step, [self._given(each) for each in block])
        if isinstance(done := self._ready.popleft(), EngineError):
            raise done
        (foreseen, _), outputs = done
        if foreseen.keys() != inputs.keys() or _as_bytes(foreseen) != _as_bytes(inputs):
            raise SimulationError("Homes that were computed ahead were given other inputs.")
        return outputs

    def _compute(self, engine: Engine, first: int, given: list[Given]) -> bool:
        try:
            self._ready.extend(zip(given, engine.steps(first, given), strict=True))
        except EngineError as error:  # it is raised when the run reaches its step
            self._ready.append(error)
            return False
        return True

    def _share(self, start: Callable[[], Engine], folder: Path, identity: str) -> None:
        given = [self._given(step) for step in self._known]
        parts = (_as_bytes({**inputs, **vars(outdoors)}) for inputs, outdoors in given)
        key = digest(source_hash(), identity, repr(self._known), *parts)[:32]
        path = folder / f"{key}.npz"
        has_room = False
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            held = sum(other.stat().st_size for other in folder.glob("[!.]*.npz"))
            has_room = path.exists() or held <= _MOST_SHARED_BYTES
        if not has_room:
            self._engine = start()
            return
        with waiting_lock(path.with_suffix(".lock")):
            if self._load(path, given):
                return
            self._engine = engine = start()
            try:
                is_whole = all(
                    self._compute(engine, self._known[at], given[at : at + _BLOCK_STEPS])
                    for at in range(0, len(given), _BLOCK_STEPS)
                )
            finally:
                engine.close()
            if is_whole:
                self._save(path, engine.provenance())

    def _load(self, path: Path, given: list[Given]) -> bool:
        """A file that is missing or damaged is made again."""
        try:
            with np.load(path, allow_pickle=False) as file:
                tables = {name: file[name] for name in file.files}
            facts = json.loads(tables.pop("provenance").tobytes())
        except Exception:  # a damaged archive can raise almost anything
            return False
        self._facts = facts | {"homes_shared": path.stem}
        for row, inputs in enumerate(given):
            self._ready.append((inputs, {n.partition(".")[2]: v[row] for n, v in tables.items()}))
        return True

    def _save(self, path: Path, facts: dict[str, Any]) -> None:
        """A full disk costs the other runs their time, and not this one its result."""
        steps = [done[1] for done in self._ready if not isinstance(done, EngineError)]
        tables: Any = {f"port.{name}": np.array([s[name] for s in steps]) for name in steps[0]}
        tables["provenance"] = np.frombuffer(json.dumps(facts).encode(), np.uint8)
        with suppress(OSError), drafted(path, durable=False) as draft, draft.open("wb") as file:
            np.savez(file, **tables)

    def close(self) -> None:
        if self._engine is not None:
            self._engine.close()

    def provenance(self) -> dict[str, Any]:
        return self._facts if self._engine is None else self._engine.provenance()


def _as_bytes(arrays: Mapping[str, Any]) -> bytes:
    def parts() -> Iterator[bytes]:
        for name in sorted(arrays):
            yield name.encode()
            yield np.asarray(arrays[name], dtype=float).tobytes()

    return b"\0".join(parts())
