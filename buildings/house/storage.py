"""The heat that a house's fabric holds for its rooms, metered from the rooms' temperature.

Each surface is a chain of layers between the room and a far side that is held constant, so that
the weather's work on the outer leaf is left out. Of the heat in a layer, the share ``f`` comes back
to the room, where ``f`` is the layer's steady temperature for each kelvin of the room. The sum of
``f C T`` over all layers is then a sum over the chain's modes, each a capacity that follows the
room with its own time constant. The modes of all surfaces are gathered on a few time constants.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from buildings.house._constructions import layers_m
from buildings.house._envelope import (
    AIR_AND_FURNITURE_J_PER_M2_K,
    FLOOR_SHARE,
    PARTITION_M2_PER_FLOOR_M2,
    UPSTAIRS,
    zone_floor_m2,
)
from buildings.house._objects import table
from buildings.house.parameters import HouseParameters
from buildings.house.physics import heat_loss_w_per_k

LAGS_H = np.array([0.05, 1.0, 4.0, 16.0, 64.0])
REFERENCE_DEGC = 20.0
# Still air at about 2 K from a surface, 1.31 dT^(1/3) W/m2 K (Walton 1983). Radiation only moves
# heat from one surface to another.
_FILM_M2_K_PER_W = 0.6
_SCREED_H = 3.0  # 65 mm of screed, 89 kJ/m2 K, gives its heat to the room at about 8 W/m2 K
_SCREED_LAG = 2  # the nearest of LAGS_H
_SLICES = 4
_J_PER_KWH = 3.6e6


@cache
def capacities_kwh_per_k(house: HouseParameters) -> np.ndarray:
    """The house's heat capacity as the rooms feel it, for each time constant of ``LAGS_H``."""
    floor_m2 = house.width_m * house.depth_m
    height_m = 2 * house.storey_height_m
    faces_m2 = sum(zone_floor_m2(house, z) * m2 for z, m2 in PARTITION_M2_PER_FLOOR_M2.items())
    # The area, and whether heat is lost through the far side. Inner surfaces have rooms on both.
    surfaces = {
        "external_wall": (heat_loss_w_per_k(house)["walls"] / house.wall_u_w_per_m2_k, True),
        "roof": (floor_m2, True),
        "ground_floor": (floor_m2, True),
        "party_wall": (house.depth_m * height_m, False),
        "intermediate_floor": (floor_m2, False),
        "partition": (faces_m2 / 2 + house.width_m * house.storey_height_m, False),
    }
    capacity = gathered([0.0], [2 * floor_m2 * AIR_AND_FURNITURE_J_PER_M2_K])
    stacks = layers_m(house)
    for name, (area_m2, loses_heat) in surfaces.items():
        layers = [stacks[name][position] for position in sorted(stacks[name], reverse=True)]
        is_inner = name in ("intermediate_floor", "partition")
        capacity += area_m2 * gathered(*_modes(layers, loses_heat, is_inner))
    return capacity / _J_PER_KWH


def screed_kwh_per_kw(house: HouseParameters) -> float:
    """What heated floors hold beyond that, for each kW of all the emitters."""
    return house.underfloor_heating * _SCREED_H * (1 - FLOOR_SHARE[UPSTAIRS])


def medium_capacities_kwh_per_k(floor_area_m2: float) -> np.ndarray:
    """The same for an unknown house, as the medium class of ISO 13790:2008, 12.3.1.2."""
    capacity_j_per_m2_k = 165_000
    resistance_m2_k_per_w = 1 / (3.45 * 4.5) + 1 / (9.1 * 2.5)  # air to surfaces, and to mass
    lag_h = capacity_j_per_m2_k * resistance_m2_k_per_w / 3600
    return floor_area_m2 * gathered([lag_h], [capacity_j_per_m2_k]) / _J_PER_KWH


def _slices(layers: Sequence[tuple[str, float]]) -> Iterator[tuple[float, float]]:
    """The resistance, m2 K/W, and the capacity, J/m2 K, of equal slices of each layer."""
    materials = {row["material"]: row for row in table("materials")}
    for name, thickness_m in layers:
        row, slice_m = materials[name], thickness_m / _SLICES
        j_per_m3_k = float(row["density_kg_per_m3"]) * float(row["specific_heat_j_per_kg_k"])
        yield from [
            (slice_m / float(row["conductivity_w_per_m_k"]), slice_m * j_per_m3_k)
        ] * _SLICES


def _modes(
    layers: Sequence[tuple[str, float]], loses_heat: bool, is_inner: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Time constants in hours, and capacities in J/m2 K, of layers listed from the room."""
    resistance, capacity = np.array(list(_slices(layers))).T
    between = 2 / (resistance[:-1] + resistance[1:])
    conductance = np.diag(np.r_[between, 0] + np.r_[0, between])
    conductance -= np.diag(between, 1) + np.diag(between, -1)
    to_room = np.zeros(len(capacity))
    to_room[0] = 1 / (_FILM_M2_K_PER_W + resistance[0] / 2)
    to_room[-1] = is_inner / (_FILM_M2_K_PER_W + resistance[-1] / 2)
    conductance += np.diag(to_room)
    conductance[-1, -1] += loses_heat * 2 / resistance[-1]
    root = np.sqrt(capacity)
    rate_per_s, shapes = np.linalg.eigh(conductance / root / root[:, None])
    steady = np.linalg.solve(conductance, to_room)
    return 1 / rate_per_s / 3600, (shapes.T @ (root * steady)) ** 2


def gathered(
    lags_h: Sequence[float] | np.ndarray,
    amounts: Sequence[float] | np.ndarray,
    among_h: np.ndarray = LAGS_H,
) -> np.ndarray:
    """Share each amount between the two nearest of ``among_h``, on a logarithmic scale."""
    at = np.log(np.maximum(lags_h, among_h[0]))
    shares = [np.interp(at, np.log(among_h), one) for one in np.eye(len(among_h))]
    return np.stack([np.vecdot(share, amounts) for share in shares], axis=-1)


class FabricMeter:
    """Follows many homes. ``capacities`` is by (home, time constant), and NaN if unknown."""

    def __init__(self, capacities: np.ndarray, step_h: float) -> None:
        self._capacities, self._kept = capacities, np.exp(-step_h / LAGS_H)
        self.lagged_k = np.zeros(capacities.shape)

    def step(self, room_degc: np.ndarray, screed_kwh: np.ndarray | float = 0.0) -> np.ndarray:
        """The heat held at the end of the step, in kWh above that of a house at 20 C.

        ``screed_kwh`` is what heated floors would come to hold at this step's heating.
        """
        above_k = np.repeat(room_degc[:, None] - REFERENCE_DEGC, len(LAGS_H), axis=1)
        above_k[:, _SCREED_LAG] += screed_kwh / self._capacities[:, _SCREED_LAG]
        self.lagged_k = above_k + (self.lagged_k - above_k) * self._kept
        return (self._capacities * self.lagged_k).sum(axis=1)

    def repeat_since_start(self, steps: int) -> None:
        """Take the state that the first ``steps`` would lead to if they had always repeated."""
        self.lagged_k = self.lagged_k / (1 - self._kept**steps)
