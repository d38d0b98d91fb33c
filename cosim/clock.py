"""The time axis of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

SHUFFLE_HOURS = 6
"""The warm-up begins with each tank at a set-point of its own, so that they do not cycle as one."""

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many steps of it are done, and how many there are."""


@dataclass(frozen=True)
class Clock:
    """Step 0 begins at ``start``, in local standard time. Warm-up steps have negative numbers."""

    start: datetime
    steps: int
    step_s: int
    utc_offset_h: float
    warm_up_steps: int = 0

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def steps_per_day(self) -> int:
        return 86_400 // self.step_s

    @property
    def lead_in_steps(self) -> int:
        """The last day of the warm-up, in which feeder, station and controller join the homes."""
        return max(min(self.steps_per_day, self.warm_up_steps - self.steps_in(SHUFFLE_HOURS)), 0)

    def steps_in(self, hours: float) -> int:
        """The fewest whole steps that last at least ``hours``."""
        return -(-round(hours * 3600) // self.step_s)

    def local(self, step: int) -> datetime:
        """The start of a step, without its offset."""
        return self.start + timedelta(seconds=step * self.step_s)

    def time(self, step: int) -> datetime:
        """The start of a step, with its UTC offset."""
        return self.local(step).replace(tzinfo=timezone(timedelta(hours=self.utc_offset_h)))

    def label(self, step: int) -> str:
        where = "warm-up" if step < 0 else f"step {step + 1} of {self.steps}"
        return f"{self.local(step).isoformat(' ', 'minutes')} ({where})"
