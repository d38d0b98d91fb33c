"""The reference solver: pandapower's `runpp` or `runpp_3ph`."""

import copy

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_bus import VA, VM

from network._circuit import Circuit, quiet
from network.errors import FeederError

_MAX_THREE_PHASE_BUSES = 10_000  # runpp_3ph makes Y dense: 1.6 GB at this size
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}


class Pandapower:
    def __init__(self, circuit: Circuit, loaded: np.ndarray) -> None:
        if circuit.phases == 3 and circuit.size > _MAX_THREE_PHASE_BUSES:
            raise FeederError(
                f"found {circuit.size:,} buses, and pandapower's three-phase solver is limited to "
                f"{_MAX_THREE_PHASE_BUSES:,}: use power-grid-model or fixed-point"
            )
        self._circuit, self._loaded = circuit, loaded
        self._net = net = copy.deepcopy(circuit.net)
        self._junctions, first = np.unique(circuit.junction_of_bus, return_index=True)
        buses = net.bus.index[first]
        if circuit.phases == 1:
            pp.create_loads(net, buses, p_mw=0.0)
            try:
                with quiet():
                    pp.runpp(net, numba=False, max_iteration=30)
            except pp.LoadflowNotConverged:
                raise FeederError(
                    f"{net.name}: pandapower finds no solution even with no load"
                ) from None
            self._start = {key: net._ppc[key].copy() for key in ("bus", "gen", "branch")}
        else:
            template = net.asymmetric_load.loc[[pp.create_asymmetric_load(net, buses[0])]]
            net.asymmetric_load = template.iloc[[0] * len(buses)].reset_index(drop=True)
            net.asymmetric_load["bus"] = buses

    def __call__(self, s_pu: np.ndarray) -> np.ndarray | None:
        circuit = self._circuit
        s_mva = np.zeros(circuit.no_load_pu.shape, dtype=complex)
        s_mva.flat[self._loaded] = s_pu
        run = self._balanced if circuit.phases == 1 else self._three_phase
        try:
            with quiet():
                cases = run(s_mva[self._junctions])
        except pp.LoadflowNotConverged:
            return None
        # Buses that a switch joins are numbered by one of them, and loads change which that is.
        rows, net = np.arange(circuit.size), self._net
        rows[circuit.junction_of_bus] = net._pd2ppc_lookups["bus"][net.bus.index]
        tables = [case["bus"][rows].real for case in cases]
        sequences = [bus[:, VM] * np.exp(1j * np.deg2rad(bus[:, VA])) for bus in tables]
        return circuit.to_phases(np.transpose(sequences))

    def _balanced(self, s_mva: np.ndarray) -> list[dict]:
        net = self._net
        net.load["p_mw"], net.load["q_mvar"] = s_mva[:, 0].real, s_mva[:, 0].imag
        # `recycle` starts from the last result, even a diverged one, so put back no load.
        net._ppc.update({key: table.copy() for key, table in self._start.items()})
        pp.runpp(net, numba=False, recycle=_RECYCLE)
        return [net._ppc]

    def _three_phase(self, s_mva: np.ndarray) -> list[dict]:
        net = self._net
        for phase, column in zip("abc", s_mva.T, strict=True):
            net.asymmetric_load[f"p_{phase}_mw"] = column.real
            net.asymmetric_load[f"q_{phase}_mvar"] = column.imag
        pp.runpp_3ph(net, numba=False)
        return [net._ppc0, net._ppc1, net._ppc2]
