"""Tube trailers: one bay where gas is collected, and one where it is delivered."""

import math
from dataclasses import dataclass

from hydrogen.commercial.cascade import NEAR_KG
from hydrogen.commercial.parameters import Trailers


@dataclass(slots=True)
class Yard:
    """Each bay has the kg that its trailer can still take or give, and when that one arrives."""

    room_kg: float = 0.0
    collects_from_s: float = 0.0
    load_kg: float = 0.0
    delivers_from_s: float = 0.0

    @classmethod
    def at_start(cls, keys: Trailers) -> "Yard":
        return cls(keys.capacity_kg * keys.collect)

    def call(self, keys: Trailers, now_s: float, fill: float) -> float:
        """Send for the trailers that are wanted. Returns when the next one comes."""
        next_s = now_s + 3600 * keys.away_hours
        if keys.collect and self.room_kg <= NEAR_KG:
            self.room_kg, self.collects_from_s = keys.capacity_kg, next_s
        if keys.deliver and self.load_kg <= NEAR_KG and fill < keys.order_fill:
            self.load_kg, self.delivers_from_s = keys.capacity_kg, next_s
        coming = [at_s for at_s in (self.collects_from_s, self.delivers_from_s) if at_s > now_s]
        return min(coming, default=math.inf)

    def can_collect(self, now_s: float) -> bool:
        return self.room_kg > NEAR_KG and now_s >= self.collects_from_s

    def can_deliver(self, now_s: float) -> bool:
        return self.load_kg > NEAR_KG and now_s >= self.delivers_from_s
