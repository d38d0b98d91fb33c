"""Fit the reduced models that the cache lacks, and count them and their time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import perf_counter

from buildings.cache import before_making
from cosim.clock import Progress

FITTING, FITTED = "Fitting reduced models", "Fitted"
"""The stage of progress that counts the fits, and the first word of the one that sums them up."""


class _NotCached(Exception):
    pass


def _refuse(key: str) -> None:
    raise _NotCached(key)


@dataclass
class Fits:
    """The fits that were made. What came from the cache, or from another process, is left out."""

    count: int = 0
    seconds: float = 0.0

    def make(self, models: Iterable[Callable[[], object]], progress: Progress) -> None:
        """Call each of ``models``, which fetches one from the cache or fits it.

        Each is first tried without leave to fit, so that the total is known from the start.
        """
        missing = {}
        for model in models:
            try:
                with before_making(_refuse):
                    model()
            except _NotCached as lack:
                missing[lack.args] = model
        for done, model in enumerate(missing.values()):
            progress(FITTING, done, len(missing))
            made: list[str] = []
            began_s = perf_counter()
            with before_making(made.append):
                model()
            if made:
                self.count += 1
                self.seconds += perf_counter() - began_s
        if missing:
            progress(FITTING, len(missing), len(missing))

    def tell(self, progress: Progress) -> None:
        if self.count:
            progress(str(self), 0, 0)

    def __str__(self) -> str:
        models = f"{self.count:,} reduced model{'s' * (self.count != 1)}"
        return f"{FITTED} {models} in {self.seconds:,.0f} s"
