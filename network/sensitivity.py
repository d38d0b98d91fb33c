"""How voltages and loadings answer a change of power: the linear model for a controller."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from network._circuit import BASE_KVA
from network.errors import FeederError
from network.flow import Flow, PowerFlow

_MAX_ENTRIES = 10_000_000  # of the dense impedance matrix: 160 MB
_SHORTEST_SPUR = 0.02  # of the impedance to the farthest bus


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Exact first derivatives at one operating point; each matrix is (rows, connections).

    For changes dp in kW and dq in kvar, ``vm = vm_pu + vm_per_kw @ dp + vm_per_kvar @ dq`` in
    per unit, and ``loading = loading_percent + loading_per_kw @ dp + loading_per_kvar @ dq`` in
    per cent. Loading has a row per branch and phase, and `branch_of_row` indexes
    `PowerFlow.branches`. It is the size of a current, so its tangent holds only while the flow
    keeps its direction; a branch that carries nothing has zero slope.
    """

    vm_pu: np.ndarray
    vm_per_kw: np.ndarray
    vm_per_kvar: np.ndarray
    branch_of_row: np.ndarray
    loading_percent: np.ndarray
    loading_per_kw: np.ndarray
    loading_per_kvar: np.ndarray


def sensitivity(
    flow: Flow, nodes: ArrayLike | None = None, branches: ArrayLike | None = None
) -> Sensitivity:
    """Linearise around `flow`, a solved step from any solver.

    It differentiates the Z-bus equations, ``V = V_no_load - Z I`` and ``I = conj(S / V)``
    (Bazrafshan and Gatsis 2018). `nodes` and `branches` pick positions in `PowerFlow.nodes` and
    `.branches`. The default is every node, and every branch that has a rating.
    """
    if not flow.converged:
        raise ValueError("a power flow that did not converge has no sensitivities")
    model, circuit = flow._model, flow._circuit
    rows = model._node_terminals[slice(None) if nodes is None else np.asarray(nodes, dtype=int)]
    picked = _rated(model) if branches is None else np.asarray(branches, dtype=int)
    z, d_current = _impedance_pu(model), _current_changes(flow)
    v = flow._v_pu.ravel()[rows]
    d_vm = _size_change(v, -z[rows]) @ d_current

    # Each phase of a branch is followed at the end that is loaded more.
    scale = circuit.percent_per_pu[:, picked, None]
    percent = flow._currents_pu[:, picked] * scale
    per_drawn = circuit.branch_currents_pu(-z.reshape(*flow._v_pu.shape, -1), picked)
    per_drawn *= scale[..., None]
    far = np.abs(percent[1]) > np.abs(percent[0])
    worse = np.where(far, percent[1], percent[0]).ravel()
    slope = np.where(far[..., None], per_drawn[1], per_drawn[0]).reshape(len(worse), z.shape[1])
    d_loading = _size_change(worse, slope) @ d_current

    # From one column per loaded terminal to one per connection.
    columns = np.searchsorted(model._loaded, model._connection_terminals)
    per_kw, per_kvar = columns, columns + len(model._loaded)
    return Sensitivity(
        vm_pu=np.abs(v),
        vm_per_kw=d_vm[:, per_kw].mean(axis=2),
        vm_per_kvar=d_vm[:, per_kvar].mean(axis=2),
        branch_of_row=picked.repeat(circuit.phases),
        loading_percent=np.abs(worse),
        loading_per_kw=d_loading[:, per_kw].mean(axis=2),
        loading_per_kvar=d_loading[:, per_kvar].mean(axis=2),
    )


linearise = sensitivity
"""The `Sensitivity` of a solved `Flow`. This is the function ``network.sensitivity.sensitivity``,
which needs another name at package level."""


def _current_changes(flow: Flow) -> np.ndarray:
    """[Re dI; Im dI] at the loaded terminals, per kW and then per kvar at each of them.

    ``I = conj(S / V)`` and ``dV = -Z dI`` give ``dI - M conj(dI) = conj(dS / V)``, with
    ``M = conj(S / V² Z)``. The conjugate makes this linear only in real and imaginary parts.
    """
    loaded = flow._model._loaded
    v = flow._v_pu.ravel()[loaded]
    m = ((flow._loaded_pu / v**2)[:, None] * flow._model._impedance_pu[loaded]).conj()
    system = np.eye(2 * len(v)) - np.block([[m.real, m.imag], [m.imag, -m.real]])
    direct = np.diag(1 / v.conj()) / BASE_KVA
    return np.linalg.solve(
        system, np.block([[direct.real, direct.imag], [direct.imag, -direct.real]])
    )


def _size_change(value: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The matrix from [Re dI; Im dI] to ``d|x| = Re(conj(x) dx) / |x|``, where dx = slope dI."""
    size = np.abs(value)
    direction = np.divide(value.conj(), size, out=np.zeros_like(value), where=size > 1e-6)
    along = direction[:, None] * slope
    return np.hstack([along.real, -along.imag])


def watch_nodes(model: PowerFlow, most_buses: int = 12) -> np.ndarray:
    """Positions in `model.nodes` of up to `most_buses` loaded ends, the farthest first.

    Each further bus is the one with the most impedance off the paths to those before it.
    In three phases all the phases of such a bus are given. Generation part of the way along
    can put the extreme voltage elsewhere, so check a plan with a full power flow.
    """
    width = model._circuit.phases
    terminals = model._node_terminals.reshape(-1, width)
    is_loaded = np.isin(terminals, model._loaded)
    candidates = np.flatnonzero(is_loaded.any(axis=1))
    if not len(candidates):
        return candidates
    # shared[i, j]: the impedance of the path that the two have in common, on j's loaded phase.
    phase = is_loaded[candidates].argmax(axis=1)
    columns = np.searchsorted(model._loaded, terminals[candidates, phase])
    shared = np.abs(_impedance_pu(model)[terminals[candidates][:, phase], columns])
    spur = own = shared.diagonal()
    chosen: list[int] = []
    while len(chosen) < most_buses and spur.max() > _SHORTEST_SPUR * own.max():
        chosen.append(int(spur.argmax()))
        spur = np.minimum(spur, own - shared[chosen[-1]])
    return (candidates[chosen][:, None] * width + np.arange(width)).ravel()


def watch_branches(model: PowerFlow, most_branches: int = 8) -> np.ndarray:
    """Positions in `model.branches` of those that 1 kW at every connection loads the most.

    There are `most_branches` at most. A branch is left out if one already given is loaded at
    least as much by power drawn anywhere. Where some homes export while others draw, it may
    still overload first.
    """
    circuit, rated = model._circuit, _rated(model)
    z = _impedance_pu(model).reshape(circuit.size, circuit.phases, -1)
    current = np.abs(circuit.branch_currents_pu(z, rated)).max(axis=2)
    percent = (current * circuit.percent_per_pu[:, rated, None]).max(axis=0)
    columns = np.searchsorted(model._loaded, model._connection_terminals)
    total = percent @ np.bincount(columns.ravel(), minlength=z.shape[2])
    chosen: list[int] = []
    for row in np.argsort(-total, kind="stable"):
        if len(chosen) == most_branches or total[row] <= 1e-6 * total.max():
            break
        within = percent[row] <= percent[chosen] + 1e-3 * percent[row].max()
        if not within.all(axis=1).any():
            chosen.append(row)
    return rated[chosen]


def _rated(model: PowerFlow) -> np.ndarray:
    return np.flatnonzero(np.isfinite(model._circuit.percent_per_pu).all(axis=0))


def _impedance_pu(model: PowerFlow) -> np.ndarray:
    terminals, loaded = model._circuit.no_load_pu.size, len(model._loaded)
    if terminals * loaded > _MAX_ENTRIES:
        raise FeederError(
            f"{model.feeder.name}: sensitivities of {terminals} nodes to {loaded} loaded ones "
            f"exceed the limit of {_MAX_ENTRIES:,} pairs. Split the feeder by transformer."
        )
    return model._impedance_pu
