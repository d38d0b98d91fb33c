"""What a planner needs of ordinary homes: their own course, and their answer to set-points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from buildings.dwelling.fleet import DwellingFleet
from buildings.dwelling.ports import COOLING_OFFSET, FLOOR_SHARES, ZONES
from buildings.reduced._arrays import times
from buildings.reduced._rooms import ZONE_OUTPUTS
from buildings.reduced._terms import NODES
from buildings.reduced.outdoors import Outdoors

_LONGEST_PIECE_S = 900
_NO_HOT_WATER = {"hot_water_l_per_s": 0, "tank_setpoint_degc": 0, "immersion_setpoint_degc": 0}


class Outlook(NamedTuple):
    """The rooms left to their thermostats, by (block, home). The cylinder has no part in it."""

    heat_pump_kw: np.ndarray
    heat_kw: np.ndarray
    other_kw: np.ndarray  # electric heaters and the circulator
    above_k: np.ndarray  # the rooms over their set-points at the end of the block, by floor area
    spare_kw: np.ndarray  # more heat that plant and emitters could give to a raised set-point
    cooling_kw: np.ndarray  # a part of the heat pump's power
    removed_kw: np.ndarray
    below_k: np.ndarray  # the rooms under their cooling set-point, each by the raise at most
    dearer_kw_per_k: np.ndarray  # what the warmer flow for a higher set-point adds to the power
    cop: np.ndarray
    eer: np.ndarray


def _pieces(fleet: DwellingFleet, block_steps: Sequence[int]) -> list[tuple[int, float]]:
    """For each block, its number of equal pieces and their length."""
    counts = [math.ceil(steps * fleet.step_s / _LONGEST_PIECE_S) for steps in block_steps]
    return [(n, steps * fleet.step_s / n) for n, steps in zip(counts, block_steps, strict=True)]


def outlook(
    fleet: DwellingFleet,
    inputs: Mapping[str, np.ndarray],
    outdoors: Outdoors,
    block_steps: Sequence[int],
    raised_k: float,
) -> Outlook:
    """From the fleet's state, which does not change. ``inputs`` are by (step, home)."""
    fleet, plants, rows, first = fleet.copy(), fleet.plants, [], 0
    for steps, (count, piece_s) in zip(block_steps, _pieces(fleet, block_steps), strict=True):
        sums = np.zeros((len(Outlook._fields), len(fleet)))
        for piece in range(count):
            at = slice(
                first + piece * steps // count, first + math.ceil((piece + 1) * steps / count)
            )
            given = fleet.complete(
                {n: v[at].mean(axis=0) for n, v in inputs.items()} | _NO_HOT_WATER
            )
            now = replace(outdoors[at]._map(np.mean), month=outdoors.month[at.start])
            done, outdoor_degc = fleet.advance(given, now, piece_s), float(now.outdoor_degc)
            rooms_degc = np.column_stack([done[name] for name in ZONE_OUTPUTS])
            living_degc, other_degc = given["zone_setpoint_degc"], given["other_setpoint_degc"]
            setpoints_degc = np.column_stack([living_degc, other_degc, other_degc])
            above_k = (rooms_degc - setpoints_degc) @ FLOOR_SHARES
            below_k = plants.warmest_degc(setpoints_degc, given[COOLING_OFFSET]) - rooms_degc
            flow_degc = plants.flow_degc(outdoor_degc, living_degc + raised_k, raised_k)
            most_kw = plants.emitters_kw(flow_degc, rooms_degc).sum(axis=1)
            most_kw = np.minimum(most_kw, plants.pumps.most_kw(outdoor_degc))
            sums[:-3] += [
                done["heat_pump_kw"],
                done["heat_pump_heat_kw"],
                done["electric_heating_kw"] + done["circulator_kw"],
                above_k * count * (piece == count - 1),
                np.maximum(most_kw - done["heat_pump_heat_kw"], 0) * (above_k < raised_k),
                done["cooling_kw"],
                done["heat_removed_kw"],
                below_k.clip(0, raised_k) @ FLOOR_SHARES * count * (piece == count - 1),
            ]
        means = Outlook(*sums / count)
        cop, warmer_cop = (
            plants.pumps.cop(outdoor_degc, plants.flow_degc(outdoor_degc, living_degc + k, 0))
            for k in (0, 1)
        )
        dearer_kw_per_k, eer = means.heat_kw * (1 / warmer_cop - 1 / cop), plants.pumps.eer
        rows.append(means._replace(dearer_kw_per_k=dearer_kw_per_k, cop=cop, eer=eer(outdoor_degc)))
        first += steps
    return Outlook(*np.array(rows).swapaxes(0, 1))


def offset_response_kw_per_k(fleet: DwellingFleet, block_steps: Sequence[int]) -> np.ndarray:
    """``[home, k, j]``: the further heat in block k for each kelvin of set-point in block j.

    It is linear, so it holds while every zone is being heated and no emitter is at its limit.
    """
    plants, blocks = fleet.plants, np.arange(len(block_steps))[:, None, None]
    state = np.zeros((len(blocks), len(fleet), NODES))
    asked_kw, error_k, emitted_kw = np.zeros((3, len(blocks), len(fleet), len(ZONES)))
    means_kw = np.zeros((len(blocks), len(blocks), len(fleet)))
    for block, (count, piece_s) in enumerate(_pieces(fleet, block_steps)):
        (decay, heated), piece_h = fleet.rooms.linear_step(piece_s), piece_s / 3600
        for _ in range(count):
            air_k = state[..., : len(ZONES)]
            before_k, error_k = error_k, (blocks == block) - air_k
            asked_kw = asked_kw + plants.opened_kw(error_k, before_k, piece_h)
            emitted_kw, zones_kw = plants.emitted_kw(emitted_kw, asked_kw, piece_h)
            zones_kw = (zones_kw - fleet.extra_kw_per_k * air_k) / fleet.scale[:, None]
            state = times(decay, state) + times(heated, zones_kw)
            means_kw[block] += asked_kw.sum(axis=2) / plants.arrives / count
    return means_kw.transpose(2, 0, 1)
