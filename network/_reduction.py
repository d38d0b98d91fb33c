"""A feeder without the junctions that only pass current on, by Kron's reduction.

A real feeder has a bus at every bend of its cables. Those with no load that lie along a cable, or
on a spur with no load, have voltages that are linear in those of the others. Leaving them out
changes no result.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from network._circuit import Circuit

_WORTHWHILE_SHARE = 0.25  # of the junctions
_ROUNDING = 1e-13


class Reduction(NamedTuple):
    """``spread`` gives all voltages from those of ``circuit``; it is None if none is left out."""

    circuit: Circuit
    loaded: np.ndarray
    spread: sparse.csr_array | None


def reduced(circuit: Circuit, loaded: np.ndarray) -> Reduction:
    """``loaded`` are the terminals that draw power, which are given again in the new numbers."""
    is_line = (circuit.branches["kind"] == "line").to_numpy()
    needed = np.concatenate(
        [loaded // circuit.phases, circuit.slack, circuit.ends[:, ~is_line].ravel()]
    )
    is_kept = _kept(circuit.size, circuit.ends[:, is_line], needed)
    if is_kept.mean() > 1 - _WORTHWHILE_SHARE:
        return Reduction(circuit, loaded, None)
    kept, gone, number = np.flatnonzero(is_kept), np.flatnonzero(~is_kept), is_kept.cumsum() - 1
    y_kept = np.zeros((len(kept), len(kept), circuit.phases), dtype=complex)
    spreads = []
    for sequence in range(circuit.phases):
        y = circuit.admittance(sequence, is_line)
        follows = -splu(y[gone][:, gone].tocsc()).solve(y[gone][:, kept].toarray())
        y_kept[..., sequence] = y[kept][:, kept].toarray() + y[kept][:, gone] @ follows
        spread = np.zeros((circuit.size, len(kept)), dtype=complex)
        spread[kept, np.arange(len(kept))], spread[gone] = 1, follows
        to_phases = circuit.projection(sequence)
        spreads.append(sparse.kron(sparse.csr_array(spread), to_phases, format="csr"))

    # What is left of the lines is one series admittance for each pair of neighbours, and shunts.
    ends = np.array(np.nonzero(np.triu(np.abs(y_kept).max(axis=2), 1)))
    series = -y_kept[ends[0], ends[1]]
    shunt = y_kept.sum(axis=1)
    shunt[np.abs(shunt) < _ROUNDING * np.abs(y_kept).max(axis=1)] = 0
    small = copy.copy(circuit)
    small.size, small.slack, small.y_shunt = len(kept), number[circuit.slack], shunt
    small.ends = np.hstack([number[circuit.ends[:, ~is_line]], ends])
    lines = np.array([[series, -series], [-series, series]])
    small.y_branch = np.concatenate([circuit.y_branch[:, :, ~is_line], lines], axis=2)
    small.ratio = np.concatenate([circuit.ratio[~is_line], np.ones(len(series))])
    small.shift_degree = np.concatenate([circuit.shift_degree[~is_line], np.zeros(len(series))])
    others = circuit.branches[~is_line].reset_index(drop=True)
    small.branches = others.reindex(range(len(small.ratio)))
    small.factorise()
    terminals = number[loaded // circuit.phases] * circuit.phases + loaded % circuit.phases
    return Reduction(small, terminals, sparse.csr_array(sum(spreads[1:], spreads[0])))


def _kept(size: int, ends: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """The needed junctions, and those where three or more ways to them meet."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for one, other in ends.T.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    is_needed = np.zeros(size, dtype=bool)
    is_needed[needed] = True
    tips = list(range(size))
    while tips:
        tip = tips.pop()
        if len(neighbours[tip]) == 1 and not is_needed[tip]:
            tips.append(other := neighbours[tip].pop())
            neighbours[other].discard(tip)
    return is_needed | np.array([len(near) > 2 for near in neighbours])
