"""A mosaik simulator that takes a block of steps in its turn, while nothing feeds back.

mosaik orders the assets as ever, but once a block and not once a step. An input of the step before
then keeps the value that it had before the block, so no asset may depend on one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from cosim.coupling.simulator import AssetSimulator
from cosim.signals import Input, of_kind


@dataclass(frozen=True)
class Block:
    """An output in each step of a block. If an asset failed, it ends before that step."""

    values: list[Any]
    fault: Exception | None


@dataclass(frozen=True)
class Blocks:
    """Blocks of at most ``steps``, which end with each day and at the step ``stop``."""

    steps: int
    steps_per_day: int
    stop: int

    def starting_at(self, first: int) -> range:
        day_end = (first // self.steps_per_day + 1) * self.steps_per_day
        return range(first, min(first + self.steps, day_end, self.stop))


class BlockSimulator(AssetSimulator):
    """The asset that gives no output is the last, and raises a fault once it has reached it."""

    def init(self, sid: str, time_resolution: float = 1.0, *, blocks: Blocks, **given: Any) -> Any:  # type: ignore[override]
        self._blocks = blocks
        self._fault: Exception | None = None
        self._done: list[Mapping[str, Any]] = []
        meta = super().init(sid, time_resolution, **given)
        self._lagged = {one.name for one in of_kind(Input, self.asset.signals) if one.lagged}
        return meta

    def step(self, time: int, inputs: Mapping[str, Any], max_advance: int) -> int:
        began_s, asset = perf_counter(), self.asset
        steps = self._blocks.starting_at(self._first_step + time // self._ticks)
        given = inputs.get(asset.name, {})
        fresh = {name: by_source for name, by_source in given.items() if name not in self._lagged}
        held = {
            name: {source: _last(value) for source, value in given[name].items()}
            for name in given.keys() - fresh.keys()
        }
        sources = [block for by_source in fresh.values() for block in by_source.values()]
        shortest = min(sources, key=lambda block: len(block.values), default=None)
        self._done, self._fault = [], shortest.fault if shortest else None
        try:
            for at, step in enumerate(steps[: len(shortest.values)] if shortest else steps):
                now = {n: {s: b.values[at] for s, b in of.items()} for n, of in fresh.items()}
                self._done.append(asset.advance(step, self._given({asset.name: now | held})))
        except Exception as error:
            self._fault = error
        self._seconds[asset.name] = self._seconds.get(asset.name, 0.0) + perf_counter() - began_s
        if self._fault and all(isinstance(signal, Input) for signal in asset.signals):
            raise self._fault
        return time + len(steps) * self._ticks

    def get_data(self, outputs: Mapping[str, list[str]]) -> dict[str, dict[str, Any]]:
        return {
            entity: {name: Block([one[name] for one in self._done], self._fault) for name in names}
            for entity, names in outputs.items()
        }


def _last(value: Any) -> Any:
    return value.values[-1] if isinstance(value, Block) else value
