"""A feeder without the junctions that only pass current on, by Kron's reduction.

A real feeder has a bus at every bend of its cables. Those with no load that lie along a cable, or
on a spur with no load, have voltages that are linear in those of the others. Leaving them out
changes no result.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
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
    reduced_y, spreads = [], []
    back = np.argsort(np.concatenate([kept, gone]))
    for sequence in range(circuit.phases):
        y = circuit.admittance(sequence, is_line)
        follows = -_solved(y[gone][:, gone], y[gone][:, kept])
        reduced_y.append(sparse.csr_array(y[kept][:, kept] + y[kept][:, gone] @ follows))
        spread = sparse.vstack([sparse.eye_array(len(kept)), follows], format="csr")[back]
        spreads.append(sparse.kron(spread, circuit.projection(sequence), format="csr"))

    # What is left of the lines is one series admittance for each pair of neighbours, and shunts.
    ends = np.array(sparse.triu(sum(map(abs, reduced_y)), 1).nonzero())
    series = np.zeros((ends.shape[1], circuit.phases), dtype=complex)
    shunt = np.zeros((len(kept), circuit.phases), dtype=complex)
    for sequence, y_kept in enumerate(reduced_y):
        if ends.size:
            series[:, sequence] = -y_kept[ends[0], ends[1]]
        total = y_kept.sum(axis=1)
        shunt[:, sequence] = total * (np.abs(total) >= _ROUNDING * np.abs(y_kept.diagonal()))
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


def _solved(among: sparse.csc_array, to_kept: sparse.csc_array) -> sparse.csr_array:
    """``among⁻¹ to_kept``, without a dense column for each kept junction.

    The junctions that go fall into stretches of cable with at most two kept ends. Stretches do not
    touch, so all their first ends share one right-hand side, and all their second ends another.
    """
    stretch = connected_components(abs(among), directed=False)[1].astype(np.int64)
    links, width = to_kept.tocoo(), to_kept.shape[1]
    pairs, pair_of_link = np.unique(stretch[links.row] * width + links.col, return_inverse=True)
    of_stretch, end = np.divmod(pairs, width)
    side = np.arange(len(pairs)) - np.searchsorted(of_stretch, of_stretch)
    ends = np.zeros((stretch.max() + 1, side.max() + 1), dtype=int)
    ends[of_stretch, side] = end
    given = np.zeros((len(stretch), ends.shape[1]), dtype=complex)
    given[links.row, side[pair_of_link]] = links.data
    rows = np.repeat(np.arange(len(stretch)), ends.shape[1])
    found = splu(among.tocsc()).solve(given).ravel()
    return sparse.csr_array((found, (rows, ends[stretch].ravel())), to_kept.shape)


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
