"""Banks of gas that vehicles fill from by letting the pressures equalise, at one temperature."""

from collections.abc import Sequence

import numpy as np

from hydrogen import gas
from hydrogen.compressor import work_j_per_mol
from hydrogen.constants import H2_KG_PER_MOL
from hydrogen.parameters import Compressor, StationParameters

FULL_KG_PER_M3 = {350: 24.0, 700: 40.2}
"""In a vehicle's tank at 15 °C; Lemmon, Huber and Leachman (2008)."""
NEAR_KG = 1e-6
_LEAST_RATIO = 1.2  # a compressor moves no more gas than it would against this; assumed
_NODES = 200


def compression_kj_per_kg(inlet_bar: float, outlet_bar: float, compressor: Compressor) -> float:
    """AC. The molecules' own volume adds ``b Δp`` to the ideal gas's work, as in Abel-Noble's."""
    outlet_bar = max(outlet_bar, _LEAST_RATIO * inlet_bar)
    j_per_mol = work_j_per_mol(inlet_bar, outlet_bar, compressor)
    j_per_mol += gas.CO_VOLUME_M3_PER_MOL * 1e5 * (outlet_bar - inlet_bar)
    return j_per_mol / (1e3 * H2_KG_PER_MOL * compressor.efficiency)


def equalise(
    kg_per_m3: list[float],
    volumes_m3: Sequence[float],
    floor_kg_per_m3: float,
    tank_m3: float,
    tank_kg_per_m3: float,
    asked_kg: float,
) -> float:
    """Fill a tank from the lowest bank above it, then the next. Returns the kg that it gets.

    Only the first ``len(volumes_m3)`` banks are open to it, and their densities are lowered.
    """
    given_kg = 0.0
    for bank in sorted(range(len(volumes_m3)), key=kg_per_m3.__getitem__):
        bank_m3, now = volumes_m3[bank], tank_kg_per_m3 + given_kg / tank_m3
        level_kg = (kg_per_m3[bank] - now) * bank_m3 * tank_m3 / (bank_m3 + tank_m3)
        kg = min(level_kg, (kg_per_m3[bank] - floor_kg_per_m3) * bank_m3, asked_kg - given_kg)
        if kg > 0:
            kg_per_m3[bank] -= kg / bank_m3
            given_kg += kg
    return given_kg


class Banks:
    """Those of the ``store`` come first, and then the ``high`` ones. Their state is a density."""

    def __init__(self, parameters: StationParameters) -> None:
        store, keys = parameters.store, parameters.cascade
        self.floor, full, high = (
            gas.mass_kg(bar, 1.0, store.temperature_k, parameters.gas_model)
            for bar in (store.min_bar, store.max_bar, keys.high_bar)
        )
        count, high_count = keys.banks, keys.banks * bool(keys.high_volume_m3)
        self.store, self.high = range(count), range(count, count + high_count)
        self.volumes_m3 = [store.volume_m3 / count] * count
        self.volumes_m3 += [keys.high_volume_m3 / count] * high_count
        self.full = [full] * count + [high] * high_count
        self.kg_per_m3 = list(self.full)
        # The lowest banks give first and are refilled last, so they lack what the store lacks.
        for bank in self.store:
            share = min(max(store.initial_fill * count - (count - 1 - bank), 0), 1)
            self.kg_per_m3[bank] = self.floor + share * (full - self.floor)
        self._per_node = max(full, high) / (_NODES - 2)
        self._bars = [
            gas.pressure_bar(density, 1.0, store.temperature_k, parameters.gas_model)
            for density in self._per_node * np.arange(_NODES)
        ]

    def bar(self, kg_per_m3: float) -> float:
        node, rest = divmod(kg_per_m3 / self._per_node, 1)
        low, high = self._bars[int(node) : int(node) + 2]
        return low + rest * (high - low)

    def kg(self, kg_per_m3: Sequence[float] | None = None) -> float:
        return sum(map(float.__mul__, kg_per_m3 or self.kg_per_m3, self.volumes_m3))

    @property
    def fill(self) -> float:
        """Of the store, from 0 with every bank at the floor to 1."""
        mean = sum(self.kg_per_m3[: len(self.store)]) / len(self.store)
        return (mean - self.floor) / (self.full[0] - self.floor)

    def room_kg(self, bank: int) -> float:
        return (self.full[bank] - self.kg_per_m3[bank]) * self.volumes_m3[bank]

    def to_refill(self, banks: range) -> int | None:
        """The highest of these that has room."""
        with_room = [bank for bank in banks if self.room_kg(bank) > NEAR_KG]
        return max(with_room, key=self.kg_per_m3.__getitem__, default=None)

    def to_boost_from(self) -> int | None:
        """The lowest bank of the store that is a fiftieth of its range above the floor."""
        least = self.floor + (self.full[0] - self.floor) / 50
        usable = [bank for bank in self.store if self.kg_per_m3[bank] > least]
        return min(usable, key=self.kg_per_m3.__getitem__, default=None)

    def give(self, bar: int, tank_kg: float, asked_kg: float) -> float:
        """Fill a tank that has room for ``asked_kg``. The high banks are kept for 700 bar."""
        volumes_m3 = self.volumes_m3 if bar == 700 else self.volumes_m3[: len(self.store)]
        tank_m3 = tank_kg / FULL_KG_PER_M3[bar]
        left = (tank_kg - asked_kg) / tank_m3
        return equalise(self.kg_per_m3, volumes_m3, self.floor, tank_m3, left, asked_kg)
