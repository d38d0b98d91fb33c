"""power-grid-model, on the per-unit circuit that pandapower builds.

Converting element by element would change the physics: the two libraries differ on a
transformer's zero sequence and on the source. So each branch is handed over as a series
impedance behind an ideal transformer, and all that is left of its admittance as shunts.
"""

from typing import Any

import numpy as np
import power_grid_model as pgm
from power_grid_model.errors import IterationDiverge, SparseMatrixError

from network._circuit import Circuit
from network._reduction import reduced
from network.errors import FeederError, _listed

_VOLTS, _WATTS = 1e3, 1e6  # every node is rated 1 kV, so that 1 pu on 1 MVA is 1 ohm
_IDEAL_SIEMENS = 1e14
_OPEN_SIEMENS = 1e-14
_TOLERANCE_PU = 1e-9
_SOURCE_CORRECTIONS = 20
_METHODS = ("iterative_current", "newton_raphson")  # the quicker, then the one that goes further


class PowerGridModel:
    def __init__(self, circuit: Circuit, loaded: np.ndarray) -> None:
        circuit, loaded, self._spread = reduced(circuit, loaded)
        self._circuit = circuit
        self._data: dict[Any, np.ndarray] = {}
        self._count = 0
        self._balanced = circuit.phases == 1
        self._add("node", circuit.size, u_rated=_VOLTS)
        self._add_network()
        junctions, row = np.unique(loaded // circuit.phases, return_inverse=True)
        self._slots = row * circuit.phases + loaded % circuit.phases
        kind = "sym_load" if self._balanced else "asym_load"
        zero = {"p_specified": 0.0, "q_specified": 0.0}
        self._add(kind, len(junctions), node=junctions, status=1, type=0, **zero)
        self._model = pgm.PowerGridModel(self._data)
        self._loads, self._sources = self._blank_update(kind), self._blank_update("source")
        self._load_update: Any = {kind: self._loads}
        self._source_update: Any = {"source": self._sources}
        self._emf_pu = np.empty(0)

    def _blank_update(self, component: Any) -> np.ndarray:
        rows = pgm.initialize_array("update", component, len(self._data[component]))
        rows["id"] = self._data[component]["id"]
        return rows

    def _add(self, component: Any, count: int, **columns: Any) -> None:
        rows = pgm.initialize_array("input", component, count)
        rows["id"] = self._count + np.arange(count)
        self._count += count
        for column, values in columns.items():
            rows[column] = values
        self._data[component] = rows

    def _add_branches(self, component: str, which: np.ndarray, **columns: Any) -> None:
        start, end = self._circuit.ends[:, which]
        ends = {"from_node": start, "to_node": end, "from_status": 1, "to_status": 1}
        self._add(component, len(start), **ends, **columns)

    def _add_network(self) -> None:
        circuit = self._circuit
        y = circuit.y_branch * circuit.phases  # power-grid-model's base is all phases together
        y1, y_source = y[..., circuit.positive], circuit.y_source * circuit.phases
        series = -y1[1, 0] * circuit.ratio * np.exp(1j * np.deg2rad(circuit.shift_degree))
        shunt = circuit.y_shunt * circuit.phases
        np.add.at(shunt[:, circuit.positive], circuit.ends[0], y1[0, 0] - series / circuit.ratio**2)
        np.add.at(shunt[:, circuit.positive], circuit.ends[1], y1[1, 1] - series)
        if self._balanced:
            z, theta = 1 / series, np.deg2rad(circuit.shift_degree)
            columns = {"r1": z.real, "x1": z.imag, "g1": 0, "b1": 0, "sn": _WATTS}
            every = np.ones(len(z), dtype=bool)
            self._add_branches("generic_branch", every, k=circuit.ratio, theta=theta, **columns)
            source = np.full(len(circuit.slack), -1j * _IDEAL_SIEMENS)
        else:
            series0 = -y[1, 0, :, 0]
            self._add_three_phase_branches(series, series0)
            for end in (0, 1):
                np.add.at(shunt[:, 0], circuit.ends[end], y[end, end, :, 0] - series0)
            source = y_source[:, 2]
            shunt[circuit.slack, 0] += y_source[:, 0] - source
        at = np.flatnonzero(np.abs(shunt).max(axis=1) > 0)
        zero, positive = shunt[at, 0], shunt[at, circuit.positive]
        parts = {"g1": positive.real, "b1": positive.imag, "g0": zero.real, "b0": zero.imag}
        self._add("shunt", len(at), node=at, status=1, **parts)
        strength = {"sk": np.abs(source) * _WATTS, "rx_ratio": -source.real / source.imag}
        self._add("source", len(source), node=circuit.slack, status=1, u_ref=1.0, **strength)

    def _add_three_phase_branches(self, series: np.ndarray, series0: np.ndarray) -> None:
        """Unearthed transformers carry ratio and shift; lines carry all the zero sequence."""
        circuit = self._circuit
        hours = circuit.shift_degree / 30
        if (odd := ~np.isclose(hours, hours.round())).any():
            raise FeederError(
                f"transformer {_listed(circuit.branches.name[odd])}: in three phases "
                "power-grid-model needs a shift in steps of 30 degrees. Use another solver."
            )
        wound = (circuit.ratio != 1) | (hours != 0)
        clock, z = hours[wound].round().astype(int) % 12, 1 / series[wound]
        self._add_branches(
            "transformer",
            wound,
            u1=_VOLTS * circuit.ratio[wound],
            u2=_VOLTS,
            sn=_WATTS,
            uk=np.abs(z),
            pk=z.real * _WATTS,
            winding_from=pgm.WindingType.delta,
            winding_to=np.where(clock % 2, pgm.WindingType.wye, pgm.WindingType.delta),
            clock=clock,
            **dict.fromkeys(["i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max"], 0),
            tap_size=0,
        )
        line = ~wound | (np.abs(series0) > _OPEN_SIEMENS)
        z1, z0 = 1 / np.where(wound, _OPEN_SIEMENS, series)[line], 1 / series0[line]
        no_shunt = dict.fromkeys(["c1", "tan1", "c0", "tan0"], 0)
        self._add_branches("line", line, r1=z1.real, x1=z1.imag, r0=z0.real, x0=z0.imag, **no_shunt)

    def __call__(self, s_pu: np.ndarray) -> np.ndarray | None:
        """pandapower's slack holds its positive sequence at the bus, while this source sits behind
        its impedance. So it is raised by the fall until the two agree.
        """
        circuit, emf = self._circuit, self._circuit.slack_pu
        for _ in range(_SOURCE_CORRECTIONS):
            # The network is linear, so other loads can stand for another voltage of one source.
            scale = emf[0] / circuit.slack_pu[0]
            self._draw(s_pu / abs(scale) ** 2)
            v = self._solve(circuit.slack_pu if len(emf) == 1 else emf / scale)
            if v is None:
                return None
            v *= scale
            drop = circuit.slack_pu - circuit.to_sequences(v[circuit.slack])[:, circuit.positive]
            if np.abs(drop).max() < 1e-7:
                spread = self._spread
                return v if spread is None else (spread @ v.ravel()).reshape(-1, circuit.phases)
            emf = emf + drop
        return None

    def _draw(self, s_pu: np.ndarray) -> None:
        s_va = np.zeros(self._loads["p_specified"].shape, dtype=complex)
        s_va.flat[self._slots] = s_pu * _WATTS
        self._loads["p_specified"], self._loads["q_specified"] = s_va.real, s_va.imag
        self._model.update(update_data=self._load_update)

    def _solve(self, emf_pu: np.ndarray) -> np.ndarray | None:
        if not np.array_equal(emf_pu, self._emf_pu):  # a change of source costs a factorisation
            self._emf_pu = emf_pu
            self._sources["u_ref"], self._sources["u_ref_angle"] = np.abs(emf_pu), np.angle(emf_pu)
            self._model.update(update_data=self._source_update)
        wanted: Any = {"node": ["u_pu", "u_angle"]}
        for method in _METHODS:
            try:
                result: Any = self._model.calculate_power_flow(
                    symmetric=self._balanced,
                    error_tolerance=_TOLERANCE_PU,
                    max_iterations=30,
                    calculation_method=method,
                    output_component_types=wanted,
                )
            except (IterationDiverge, SparseMatrixError):
                continue
            node = result["node"]
            return (node["u_pu"] * np.exp(1j * node["u_angle"])).reshape(self._circuit.size, -1)
        return None
