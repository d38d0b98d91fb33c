"""A feeder as admittance matrices, which pandapower builds and every solver shares.

Voltages and currents are arrays of (junctions, phases, ...), with one phase when balanced.
A junction is a point of one voltage: buses that a closed switch joins share one, and a line
behind an open switch ends in one of its own. Per unit is on 1 MVA for each column, be it
the whole balanced system or one of three phases.
"""

import contextlib
import copy
import inspect
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import _init_runpp_options
from pandapower.build_bus import _add_ext_grid_sc_impedance
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeYbus import branch_vectors
from pandapower.run import runpp
from scipy import sparse
from scipy.sparse.linalg import splu

from network import _model
from network._feeder import Feeder
from network.errors import FeederError, _listed

BASE_KVA = 1000.0
_AS_IN_RUNPP = {
    name: given.default
    for name, given in inspect.signature(runpp).parameters.items()
    if name in inspect.signature(_init_runpp_options).parameters
    and given.default is not given.empty
}
_A = np.exp(2j * np.pi / 3)
_FORTESCUE = np.array([[1, 1, 1], [1, _A**2, _A], [1, _A, _A**2]])  # zero, positive, negative


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence the arithmetic warnings of a diverging solver, whose result says as much."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class Circuit:
    def __init__(self, feeder: Feeder, three_phase: bool) -> None:
        self.net, assumed = _model.bare(feeder.net, three_phase)
        self.net.sn_mva = BASE_KVA / 1000
        self.notes = tuple(assumed) if three_phase else ()
        self.phases = 3 if three_phase else 1
        self.positive = 1 if three_phase else 0
        self._to_phase = _FORTESCUE if three_phase else np.ones((1, 1))
        self._to_sequence = np.linalg.inv(self._to_phase)
        if three_phase:
            _check_three_phase(feeder, self.net)
        self._read(self._cases())
        self._name = feeder.name
        self.factorise()

    def _cases(self) -> list[dict[str, Any]]:
        """pandapower's per-unit tables for each sequence, as its solvers would make them."""
        net = self.net
        with quiet():
            _init_runpp_options(net, **_AS_IN_RUNPP, numba=False)
            if self.phases == 1:
                return [_pd2ppc(net)[1]]
            net._options["mode"] = "pf_3ph"
            positive, negative, zero = (_pd2ppc(net, sequence=k)[1] for k in (1, 2, 0))
            _add_ext_grid_sc_impedance(net, negative)
        return [zero, positive, negative]

    def _read(self, cases: list[dict[str, Any]]) -> None:
        net, case = self.net, cases[self.positive]
        lookups = net._pd2ppc_lookups
        self.size = len(case["bus"])
        self.junction_of_bus = lookups["bus"][net.bus.index]
        sources = net.ext_grid[net.ext_grid.in_service]
        self.slack, first = np.unique(lookups["bus"][sources.bus], return_index=True)
        self.source_pu = float(sources.vm_pu.iloc[0])
        angle = np.deg2rad(sources.va_degree.to_numpy(float))
        self.slack_pu = (sources.vm_pu.to_numpy(float) * np.exp(1j * angle))[first]

        live = case["internal"]["branch_is"]
        rows = case["branch"].real
        self.ends = rows[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int).T
        self.ratio, self.shift_degree = rows[:, idx_brch.TAP], rows[:, idx_brch.SHIFT]
        # y_branch[i, j] is the current into end i for a unit voltage at end j.
        self.y_branch = np.zeros((2, 2, len(rows), self.phases), dtype=complex)
        self.y_shunt = np.zeros((self.size, self.phases), dtype=complex)
        for sequence, each in enumerate(cases):
            with np.errstate(under="ignore"):
                ytt, yff, yft, ytf = branch_vectors(each["branch"].real, len(rows))
            self.y_branch[..., sequence] = [[yff, yft], [ytf, ytt]]
            bus = each["bus"].real
            self.y_shunt[:, sequence] = bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS]
        # The slack holds the positive sequence; the other two see the source's impedance.
        self.y_source = self.y_shunt[self.slack] * (np.arange(self.phases) != self.positive)
        self.y_shunt[self.slack] -= self.y_source

        described = _describe(net, lookups["branch"])[live].reset_index(drop=True)
        base_ka = self.phases / (np.sqrt(3) * case["bus"][:, idx_bus.BASE_KV].real[self.ends])
        self.percent_per_pu = 100 * base_ka / described[["from_ka", "to_ka"]].to_numpy(float).T
        self.branches = described.drop(columns=["from_ka", "to_ka"])

    def admittance(self, sequence: int, branches: Any = slice(None)) -> sparse.csc_array:
        """The matrix Y of one sequence, with all shunts and these branches."""
        ends, everywhere = self.ends[:, branches], np.arange(self.size)
        row = np.concatenate([ends[[0, 0, 1, 1]].ravel(), everywhere])
        column = np.concatenate([ends[[0, 1, 0, 1]].ravel(), everywhere])
        of_branches = self.y_branch[..., sequence][:, :, branches].ravel()
        entries = np.concatenate([of_branches, self.y_shunt[:, sequence]])
        return sparse.csc_array((entries, (row, column)))

    def projection(self, sequence: int) -> np.ndarray:
        """The matrix that leaves only this sequence of a junction's voltages."""
        return np.outer(self._to_phase[:, sequence], self._to_sequence[sequence])

    def factorise(self) -> None:
        self._factors = []
        self._free = []
        sequences = np.zeros((self.size, self.phases), dtype=complex)
        everywhere, at_slack = np.arange(self.size), (self.slack, self.slack)
        for sequence in range(self.phases):
            y = self.admittance(sequence)
            y += sparse.csc_array((self.y_source[:, sequence], at_slack), y.shape)
            held = sequence == self.positive
            free = np.setdiff1d(everywhere, self.slack) if held else everywhere
            try:
                factor = splu(y[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
            except RuntimeError as error:
                raise FeederError(f"{self._name}: its admittance matrix is singular") from error
            if held:
                sequences[self.slack, sequence] = self.slack_pu
                sequences[free, sequence] = -factor.solve(y[free][:, self.slack] @ self.slack_pu)
            self._factors.append(factor)
            self._free.append(free)
        self.no_load_pu = self.to_phases(sequences)

    def with_turns(self, branches: np.ndarray, turns: np.ndarray) -> "Circuit":
        """The same with some transformers' windings changed, by (high or low side, branch).

        That is an ideal transformer at each end, so the admittance between ends i and j is divided
        by the turns of both.
        """
        other = copy.copy(self)
        other.y_branch, other.ratio = self.y_branch.copy(), self.ratio.copy()
        other.y_branch[:, :, branches] /= (turns[:, None] * turns)[..., None]
        other.ratio[branches] *= turns[0] / turns[1]
        other.net = copy.copy(self.net)
        other.net.trafo = trafo = self.net.trafo.copy()
        rows = trafo.index.get_indexer(self.branches.element.to_numpy()[branches])
        for column, factors in zip(("vn_hv_kv", "vn_lv_kv"), turns, strict=True):
            kv = trafo[column].to_numpy(float, copy=True)
            kv[rows] *= factors
            trafo[column] = kv
        other.factorise()
        return other

    def to_phases(self, sequences: np.ndarray) -> np.ndarray:
        return _transform(self._to_phase, sequences)

    def to_sequences(self, phases: np.ndarray) -> np.ndarray:
        return _transform(self._to_sequence, phases)

    def drop_pu(self, drawn_pu: np.ndarray) -> np.ndarray:
        """``Z I``: the fall in voltage that drawing these currents causes."""
        current = self.to_sequences(drawn_pu)
        drop = np.zeros_like(current)
        for sequence, (factor, free) in enumerate(zip(self._factors, self._free, strict=True)):
            drop[free, sequence] = factor.solve(current[free, sequence])
        return self.to_phases(drop)

    def impedance_pu(self, terminals: np.ndarray) -> np.ndarray:
        """Columns of Z. Rows and `terminals` count the phases of junction after junction."""
        unit = np.zeros((self.size * self.phases, len(terminals)), dtype=complex)
        unit[terminals, np.arange(len(terminals))] = 1
        return self.drop_pu(unit.reshape(self.size, self.phases, -1)).reshape(unit.shape)

    def branch_currents_pu(self, v_pu: np.ndarray, branches: Any = slice(None)) -> np.ndarray:
        """Currents into both ends of the branches, as (2, branches, phases, ...)."""
        y = self.y_branch[:, :, branches]
        y = y.reshape(y.shape + (1,) * (v_pu.ndim - 2))
        v_from, v_to = (self.to_sequences(v_pu[end[branches]]) for end in self.ends)
        return np.array([self.to_phases(y[end, 0] * v_from + y[end, 1] * v_to) for end in (0, 1)])


def _transform(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    if len(matrix) == 1:
        return values
    return values @ matrix.T if values.ndim == 2 else matrix @ values


def _describe(net: Any, spans: dict[str, tuple[int, int]]) -> pd.DataFrame:
    """Every branch in pandapower's order, with its rated current at each end."""

    def frame(kind: str, rows: pd.DataFrame, *columns: Any) -> pd.DataFrame:
        names = ["from_bus", "to_bus", "from_ka", "to_ka"]
        head = {"kind": kind, "element": rows.index, "name": _model.labels(rows)}
        return pd.DataFrame(head | dict(zip(names, columns, strict=True)), index=rows.index)

    frames = []
    for kind in sorted(spans, key=lambda kind: spans[kind]):
        rows = net[kind]
        if kind == "line":
            ka = rows.max_i_ka * rows.df * rows.parallel
            frames.append(frame(kind, rows, rows.from_bus, rows.to_bus, ka, ka))
        elif kind == "trafo":
            mva = rows.sn_mva * rows.df * rows.parallel / np.sqrt(3)
            ratings = mva / rows.vn_hv_kv, mva / rows.vn_lv_kv
            frames.append(frame(kind, rows, rows.hv_bus, rows.lv_bus, *ratings))
        elif kind == "trafo3w":  # one branch per winding, to or from a star point with no bus
            for side in ("hv", "mv", "lv"):
                ka = rows[f"sn_{side}_mva"] / rows[f"vn_{side}_kv"] / np.sqrt(3)
                ratings = (ka, np.inf) if side == "hv" else (np.inf, ka)
                frames.append(frame(kind, rows, rows.hv_bus, rows[f"{side}_bus"], *ratings))
        elif kind == "switch":
            rows = rows[net._impedance_bb_switches]
            frames.append(frame(kind, rows, rows.bus, rows.element, rows.in_ka, rows.in_ka))
        else:
            frames.append(frame(kind, rows, rows.from_bus, rows.to_bus, np.nan, np.nan))
    return pd.concat(frames, ignore_index=True).astype({"from_bus": int, "to_bus": int})


def _check_three_phase(feeder: Feeder, net: Any) -> None:
    unsupported = {
        "three-winding transformer": net.trafo3w,
        "impedance element": net.impedance,
        "transformer that is not Dyn, YNyn or Yzn": net.trafo[
            [group.lower() not in ("dyn", "ynyn", "yzn") for group in net.trafo.vector_group]
        ],
    }
    for table in ("asymmetric_load", "asymmetric_sgen"):
        rows = feeder.net[table]
        unsupported[f"{table} between phases"] = rows[(rows.type == "delta") & rows.in_service]
    faults = [
        f"{feeder.name}: a three-phase power flow cannot hold any {kind}: "
        f"{_listed(_model.labels(rows))}. Use the balanced one."
        for kind, rows in unsupported.items()
        if len(rows)
    ]
    if faults:
        raise FeederError("\n".join(faults))
