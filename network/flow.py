"""AC power flow, balanced or three-phase, by any of three solvers. Consumption is positive."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from network import _phases, _reach
from network._circuit import BASE_KVA, Circuit
from network._feeder import PHASES, Connection, Feeder
from network._fixed_point import FixedPoint
from network._own import OwnPowers
from network._pandapower import Pandapower
from network._regulators import Regulators
from network._responses import DependentLoads, Inverters, Offer, at_rest
from network.controls import Inverter
from network.errors import FeederError, _hint, _listed

__all__ = ["SOLVERS", "Connection", "Flow", "PowerFlow", "power_flow"]

SOLVERS = ("pandapower", "power-grid-model", "fixed-point")
"""The names of the power-flow solvers. pandapower is the reference for the other two."""
_KEPT_TAPS = 12  # sets of positions whose factorised circuits are kept
_SAME_STATE_PU = 1e-3  # further apart, the solver has found another solution than the search


def power_flow(
    feeder: Feeder,
    connections: Iterable[Connection],
    solver: str = "pandapower",
    three_phase: bool = False,
    inverters: Mapping[int, Inverter] | None = None,
) -> PowerFlow:
    """Prepare to solve a feeder again and again, for changing powers at fixed connections.

    Each solve finds the voltages at which ``S = -V conj(Y V)`` at every bus but the slack, for
    constant powers S and pandapower's admittance matrix Y. Three phases are solved in symmetrical
    components. ``fixed-point`` is the Z-bus method of Bazrafshan and Gatsis (2018).

    Parameters
    ----------
    feeder : from `load_feeder`.
    connections : the bus and phase of each power that `PowerFlow.solve` will be given.
    solver : one of `SOLVERS`.
    three_phase : whether each phase is solved. If not, every power is taken as balanced.
    inverters : those behind some of the connections, by their position in `connections`.
    """
    return PowerFlow(feeder, connections, solver, three_phase, inverters)


class _Step(NamedTuple):
    """What is given for one solve. `s_pu` lacks the inverters, and `k` scales the source."""

    s_pu: np.ndarray
    k: float
    offer: Offer | None
    dependent_kva: np.ndarray | None


class _Rest(NamedTuple):
    """Where inverters and voltage-dependent loads come to rest at one set of taps."""

    s_pu: np.ndarray
    v_pu: np.ndarray | None
    injected_kva: np.ndarray
    more_kva: np.ndarray


class PowerFlow:
    """A feeder made ready for one solver. No solve depends on the ones before it.

    `feeder`, `connections`, `solver`, `three_phase` and `inverters` are as in `power_flow`.

    Attributes
    ----------
    buses : pandapower indices, in the order of a `Flow`'s per-bus arrays.
    nodes : the monitored buses, or each of their phases, in the order of `Flow.node_vm_pu`.
        A bus that lacks a phase has its first one again in that place.
    branches : DataFrame of the branches in service, in the order of the per-branch arrays:
        `kind` (pandapower table), `element` (index in it), `name`, `from_bus`, `to_bus`.
    source_voltage_pu : that of the first slack.
    notes : the feeder's notes, and what a three-phase power flow had to assume.
    """

    def __init__(
        self,
        feeder: Feeder,
        connections: Iterable[Connection],
        solver: str,
        three_phase: bool,
        inverters: Mapping[int, Inverter] | None = None,
    ) -> None:
        make_solver = _solver_class(solver)
        self.feeder, self.solver, self.three_phase = feeder, solver, three_phase
        self.connections = tuple(Connection(*connection) for connection in connections)
        _check_connections(feeder, self.connections, three_phase)
        self._circuit = circuit = Circuit(feeder, three_phase)
        self.buses: np.ndarray = feeder.net.bus.index.to_numpy(int)
        self.branches, self.source_voltage_pu = circuit.branches, circuit.source_pu
        self.notes = feeder.notes + circuit.notes
        phases, has = PHASES if three_phase else (None,), _phases.of(feeder.net.bus).to_dict()
        self.nodes = tuple(
            Connection(b, p if p is None or p in has[b] else has[b][0])
            for b in feeder.monitored_buses
            for p in phases
        )
        self._absent = np.nonzero(~_phases.present(feeder.net.bus) & three_phase)

        # A slot is one phase of one bus, and a terminal one phase of one junction.
        width = circuit.phases
        terminal_of_slot = (circuit.junction_of_bus[:, None] * width + np.arange(width)).ravel()
        self._node_terminals = terminal_of_slot[self._slots(self.nodes)[:, 0]]
        self._connection_slots = self._slots(self.connections)
        self._connection_terminals = terminal_of_slot[self._connection_slots]
        self._own = own = OwnPowers(feeder, width)
        self._loaded_slots = np.union1d(self._connection_slots, own.slots)
        self._loaded, self._loaded_of_slot = np.unique(
            terminal_of_slot[self._loaded_slots], return_inverse=True
        )
        self._voltages = make_solver(circuit, self._loaded)

        def places(slots: np.ndarray) -> np.ndarray:
            return np.searchsorted(self._loaded, terminal_of_slot[slots])

        self.inverters = dict(inverters or {})
        if wrong := [n for n in self.inverters if n not in range(len(self.connections))]:
            raise FeederError(f"inverters: there is no connection number {_listed(wrong)}")
        self._with_inverter = ours = np.array(list(self.inverters), dtype=int)
        units = [*self.inverters.values(), *(one.inverter for one in own.inverters.elements)]
        self._inverter_slots = np.vstack([self._connection_slots[ours], own.inverters.slots])
        equal = np.full((len(ours), width), 1 / width)
        self._inverter_shares = shares = np.vstack([equal, own.inverters.shares])
        count, loads = len(self._loaded), own.dependent
        self._inverters = self._dependent = self._regulators = None
        if units:
            self._inverters = Inverters(units, places(self._inverter_slots), shares, count)
        if loads.elements:
            self._dependent = DependentLoads(loads.elements, places(loads.slots), count)
        if feeder.tap_changers:
            self._regulators = Regulators(feeder.tap_changers, circuit)
        self._tapped: dict[tuple[int, ...], PowerFlow] = {}

    def with_solver(self, solver: str) -> PowerFlow:
        """The same feeder and connections for another solver, without reading the feeder again."""
        other = copy.copy(self)
        if solver != self.solver:
            other.solver, other._tapped = solver, {}
            other._voltages = _solver_class(solver)(self._circuit, self._loaded)
        return other

    def at_taps(self, taps: ArrayLike | None) -> PowerFlow:
        """The same with the feeder's tap changers locked, one position for each."""
        if (regulators := self._regulators) is None:
            return self
        return self._at(tuple(regulators.checked(taps).tolist()))

    def _at(self, taps: tuple[int, ...]) -> PowerFlow:
        if (regulators := self._regulators) is None:
            return self
        if (other := self._tapped.pop(taps, None)) is None:
            other = copy.copy(self)
            for cached in ("_impedance_pu", "_z_bus"):
                vars(other).pop(cached, None)
            other._regulators, other._tapped = None, {}
            other._circuit = self._circuit.with_turns(regulators.branches, regulators.turns(taps))
            other._voltages = _solver_class(self.solver)(other._circuit, self._loaded)
            if len(self._tapped) == _KEPT_TAPS:
                del self._tapped[next(iter(self._tapped))]
        self._tapped[taps] = other
        return other

    def _slots(self, connections: tuple[Connection, ...]) -> np.ndarray:
        """Where each connection's equal shares go, as (connections, phases)."""
        row = self.feeder.net.bus.index.get_indexer([c.bus for c in connections])[:, None]
        if not self.three_phase:
            return row
        shares = {None: [0, 1, 2], "a": [0] * 3, "b": [1] * 3, "c": [2] * 3}
        return 3 * row + np.array([shares[c.phase] for c in connections], int).reshape(-1, 3)

    def solve(
        self,
        p_kw: ArrayLike,
        q_kvar: ArrayLike,
        source_voltage_pu: float | None = None,
        *,
        own_kva: Mapping[str, ArrayLike] | None = None,
        taps: ArrayLike | None = None,
        held: ArrayLike = False,
        available_kw: ArrayLike | None = None,
        inverter_kvar: ArrayLike | None = None,
    ) -> Flow:
        """Solve for one `p_kw` and `q_kvar` per connection, on top of the feeder's own loads.

        Inverters and voltage-dependent loads come to rest first. Then each tap changer that is
        outside its band moves one step, and so on until none does. Then the inverters that are
        furthest over their limit trip, and all of it begins again.

        Parameters
        ----------
        source_voltage_pu : replaces the slack's voltage in this solve only. Further slacks
            move in proportion to the first.
        own_kva : by pandapower table, the complex power that each row draws, as (rows, 3 phases).
            It replaces that of the feeder's own loads and generators in this solve only.
        taps : where each of the feeder's tap changers starts; if None, where the feeder has it.
        held : whether they stay there, for all or for each.
        available_kw : per connection, the generation in `p_kw` that passes its inverter. If None,
            the connections' inverters take no part.
        inverter_kvar : per connection, what its inverter is to absorb besides `q_kvar`. With NaN
            it follows its curve.
        """
        width, own = self._circuit.phases, self._own
        shares = (self._checked("p_kw", p_kw) + 1j * self._checked("q_kvar", q_kvar)) / width
        tables = own.replaced(own_kva) if own_kva else own.tables
        s_kva = own.by_slot(tables) if own_kva else own.usual_kva.copy()
        np.add.at(s_kva, self._connection_slots.ravel(), shares.repeat(width))
        s_pu = np.zeros(len(self._loaded), dtype=complex)
        np.add.at(s_pu, self._loaded_of_slot, s_kva[self._loaded_slots] / BASE_KVA)
        k = 1.0
        if source_voltage_pu is not None:
            if not source_voltage_pu > 0:
                raise ValueError(f"source_voltage_pu: found {source_voltage_pu}, expected over 0")
            k = source_voltage_pu / self._circuit.source_pu
        offer, given_kva = self._offer(tables, available_kw, inverter_kvar)
        if self._regulators is None and taps is not None and np.size(taps):
            raise ValueError(f"taps: {self.feeder.name} has no tap changer that can move")
        if not (offer or self._dependent or self._regulators):
            return self._flow(s_kva, s_pu, self._solved(s_pu, k))

        if offer and self._inverters:
            s_pu = s_pu + self._inverters.at_terminals_pu(given_kva)
        step = _Step(s_pu, k, offer, own.dependent.kva(tables) if self._dependent else None)
        return self._settled(step, s_kva, given_kva, taps, held)

    def _offer(
        self,
        tables: Mapping[str, np.ndarray],
        available_kw: ArrayLike | None,
        inverter_kvar: ArrayLike | None,
    ) -> tuple[Offer | None, np.ndarray]:
        """What the inverters are offered, if any can act, and what the powers have them inject."""
        ours, own = self._with_inverter, self._own.inverters
        given_kva = np.zeros(len(self._inverter_slots), dtype=complex)
        if self._inverters is None or (available_kw is None and not own.elements):
            return None, given_kva
        ordered_kvar = np.zeros(len(given_kva))
        if available_kw is not None:
            given_kva[: len(ours)] = np.maximum(
                self._checked("available_kw", available_kw)[ours], 0
            )
            ordered_kvar[: len(ours)] = np.nan
            if inverter_kvar is not None:
                absorbed_kvar = self._checked("inverter_kvar", inverter_kvar, may_lack=True)
                ordered_kvar[: len(ours)] = -absorbed_kvar[ours]
        if own.elements:
            kva = -own.kva(tables).sum(axis=1)
            given_kva[len(ours) :] = np.maximum(kva.real, 0) + 1j * kva.imag
            follows = self._inverters.has_volt_var[len(ours) :]
            ordered_kvar[len(ours) :] = np.where(follows, np.nan, kva.imag)
        elif self._inverters.are_all_off(given_kva.real):
            return None, given_kva
        return Offer(given_kva.real, ordered_kvar), given_kva

    def _settled(
        self,
        step: _Step,
        s_kva: np.ndarray,
        given_kva: np.ndarray,
        start: ArrayLike | None,
        held: ArrayLike,
    ) -> Flow:
        regulators, inverters = self._regulators, self._inverters
        taps = first = regulators.checked(start) if regulators else np.zeros(0, dtype=int)
        is_free, moves = np.logical_not(held), np.zeros(len(taps), dtype=int)
        is_tripped, seen = np.zeros(len(given_kva), dtype=bool), set[tuple[int, ...]]()
        responds, is_settled = step.offer is not None or step.dependent_kva is not None, True
        while True:
            seen.add(key := tuple(taps.tolist()))
            model = self._at(key)
            rest = model._rest(step, is_tripped) if responds else None
            v_pu = model._solved(step.s_pu, step.k) if rest is None else rest.v_pu
            if regulators:
                if v_pu is None:  # a voltage that collapses is under every band
                    move = (taps < regulators.highest) * is_free
                else:
                    everywhere = v_pu if rest is None else model._everywhere(rest, step.k)
                    sensed_pu = regulators.sensed_pu(model._circuit, everywhere)
                    move = regulators.moves(taps, sensed_pu) * is_free
                if move.any():
                    if is_settled := tuple((taps + move).tolist()) not in seen:
                        taps, moves = taps + move, moves + np.abs(move)
                        continue
                    break
            if v_pu is None or not (step.offer and inverters and inverters.can_trip):
                break
            is_running = (step.offer.available_kw > 0) & ~is_tripped
            if not (trips := inverters.next_to_trip(np.abs(v_pu), is_running)).any():
                break
            is_tripped, seen = is_tripped | trips, set()

        s_pu, change_kva = step.s_pu, np.zeros(len(given_kva), dtype=complex)
        given_kw = s_kva.real.sum()
        if rest and rest.v_pu is not None:
            s_pu, v_pu = rest.s_pu, model._solved(rest.s_pu, step.k)
            if v_pu is not None:
                is_settled &= np.abs(v_pu.ravel()[self._loaded] - rest.v_pu).max() < _SAME_STATE_PU
            if step.offer:
                change_kva = given_kva - rest.injected_kva
                by_phase = change_kva[:, None] * self._inverter_shares
                np.add.at(s_kva, self._inverter_slots.ravel(), by_phase.ravel())
            if self._dependent:
                np.add.at(s_kva, self._own.dependent.slots.ravel(), rest.more_kva.ravel())
        elif rest:  # the curves are at fault only if the feeder can carry the powers as given
            if inverters:
                s_pu = s_pu - inverters.at_terminals_pu(given_kva)
            is_settled = model._solved(s_pu, step.k) is None
        if v_pu is None and is_settled:
            taps, moves = first, 0 * moves
        flow = model._flow(s_kva, s_pu, v_pu if is_settled else None)
        flow.added_kw = float(s_kva.real.sum() - given_kw)
        flow.settled, flow.taps, flow.tap_moves = bool(is_settled), taps, moves
        flow._regulators, flow._change_kva, flow._is_tripped = regulators, change_kva, is_tripped
        return flow

    def _rest(self, step: _Step, is_tripped: np.ndarray) -> _Rest:
        z_bus, inverters, loads = self._z_bus, self._inverters, self._dependent
        no_load = step.k * z_bus.no_load
        follow = inverters.following(step.offer, is_tripped) if inverters and step.offer else None
        s_pu = injected_kva = more_kva = step.s_pu

        def answer(v_pu: np.ndarray) -> np.ndarray:
            nonlocal s_pu, injected_kva, more_kva
            s_pu, vm_pu = step.s_pu, np.abs(v_pu)
            if follow and inverters:
                s_pu = s_pu - inverters.at_terminals_pu(injected_kva := follow(vm_pu))
            if loads and step.dependent_kva is not None:
                more_kva = loads.more_kva(vm_pu, step.dependent_kva)
                s_pu = s_pu + loads.at_terminals_pu(more_kva)
            return no_load - z_bus.drop_at_loads((s_pu / v_pu).conj())

        v_pu = at_rest(answer, no_load)
        return _Rest(s_pu, v_pu, injected_kva, more_kva)

    def _everywhere(self, rest: _Rest, k: float) -> np.ndarray:
        no_load = self._circuit.no_load_pu
        return k * no_load - self._z_bus.drop((rest.s_pu / rest.v_pu).conj()).reshape(no_load.shape)

    def _solved(self, s_pu: np.ndarray, k: float) -> np.ndarray | None:
        """The network is linear: k times the voltage carries k² times the power."""
        v_pu = self._voltages(s_pu / k**2)
        return k * v_pu if v_pu is not None and np.isfinite(v_pu).all() else None

    def _flow(self, s_kva: np.ndarray, s_pu: np.ndarray, v_pu: np.ndarray | None) -> Flow:
        circuit, converged = self._circuit, v_pu is not None
        if v_pu is None:
            v_pu = np.full(circuit.no_load_pu.shape, np.nan, dtype=complex)
        return Flow(self, converged, s_kva.reshape(-1, circuit.phases), s_pu, v_pu)

    def _checked(self, name: str, values: ArrayLike, may_lack: bool = False) -> np.ndarray:
        array = np.asarray(values, dtype=float)
        if array.shape != (len(self.connections),):
            raise ValueError(
                f"{name}: found shape {array.shape}, expected one value for each of "
                f"{len(self.connections)} connections"
            )
        if not may_lack and not np.isfinite(array).all():
            where = _listed(np.flatnonzero(~np.isfinite(array)))
            raise ValueError(f"{name}: expected a finite number for connection {where}")
        return array

    @cached_property
    def _z_bus(self) -> FixedPoint:
        is_own = isinstance(self._voltages, FixedPoint)
        return self._voltages if is_own else FixedPoint(self._circuit, self._loaded)

    @cached_property
    def _impedance_pu(self) -> np.ndarray:
        return self._circuit.impedance_pu(self._loaded)


class Flow:
    """One step from `PowerFlow.solve`. If it did not converge, all but the powers given is NaN.

    ``supply_kw = p_kw.sum() + loss_kw.sum() + shunt_kw``. Each figure is worked out when it
    is first read. Those per phase are (buses, 3), or (buses, 1) when balanced.

    Parameters
    ----------
    model : the power flow that was solved.
    converged : whether the solver found a solution.
    s_kva : the complex power drawn at each bus and phase.
    loaded_pu : the same on a base of 1 MVA, at the loaded terminals only.
    v_pu : the complex voltage of each junction and phase.

    Attributes
    ----------
    settled : false if taps hunted, or inverters or loads found no rest. Such a step has no one
        state, so `converged` is false too.
    added_kw : what inverters and voltage-dependent loads added to the powers that were given.
    taps, tap_moves : where each of the feeder's tap changers ended, and the steps that it took.
    """

    settled = True
    added_kw = 0.0
    taps = tap_moves = np.zeros(0, dtype=int)
    _regulators: Regulators | None = None
    _change_kva = _is_tripped = np.zeros(0)

    def __init__(
        self,
        model: PowerFlow,
        converged: bool,
        s_kva: np.ndarray,
        loaded_pu: np.ndarray,
        v_pu: np.ndarray,
    ) -> None:
        self.converged = converged
        self.solver = model.solver
        self.phase_p_kw, self.phase_q_kvar = s_kva.real, s_kva.imag
        self._model, self._loaded_pu, self._v_pu = model, loaded_pu, v_pu

    @property
    def _circuit(self) -> Circuit:
        return self._model._circuit

    @cached_property
    def p_kw(self) -> np.ndarray:
        """Per bus: all that is connected there, the feeder's own loads included."""
        return self.phase_p_kw.sum(axis=1)

    @cached_property
    def q_kvar(self) -> np.ndarray:
        """The reactive power consumed at each bus, over all phases."""
        return self.phase_q_kvar.sum(axis=1)

    @cached_property
    def phase_vm_pu(self) -> np.ndarray:
        """Phase-to-neutral voltage on the bus's own base, ``vn_kv / sqrt(3)``; NaN if absent."""
        vm_pu = np.abs(self._v_pu[self._circuit.junction_of_bus])
        vm_pu[self._model._absent] = np.nan
        return vm_pu

    @cached_property
    def vm_pu(self) -> np.ndarray:
        """Per bus; in three phases, the lowest of them."""
        return np.fmin.reduce(self.phase_vm_pu, axis=1)

    @cached_property
    def node_vm_pu(self) -> np.ndarray:
        """The voltage of each monitored node."""
        return np.abs(self._v_pu.ravel()[self._model._node_terminals])

    @cached_property
    def connection_vm_pu(self) -> np.ndarray:
        """On the connection's phase, or the lowest phase if it uses all three."""
        return np.abs(self._v_pu.ravel()[self._model._connection_terminals]).min(axis=1)

    @property
    def curtailed_kw(self) -> np.ndarray:
        """Per connection, what its inverter did not deliver of `available_kw`."""
        return self._by_connection(self._change_kva.real)

    @property
    def inverter_kvar(self) -> np.ndarray:
        """Per connection, what its inverter absorbs."""
        return self._by_connection(self._change_kva.imag)

    @property
    def tripped(self) -> np.ndarray:
        """Per connection, whether its inverter tripped."""
        return self._by_connection(self._is_tripped) > 0

    @property
    def own_curtailed_kw(self) -> float:
        """What the inverters of the feeder's own generators did not deliver."""
        return float(self._change_kva.real[len(self._model.inverters) :].sum())

    def _by_connection(self, by_inverter: np.ndarray) -> np.ndarray:
        ours, values = self._model._with_inverter, np.zeros(len(self._model.connections))
        if len(by_inverter):
            values[ours] = by_inverter[: len(ours)]
        return values

    @property
    def sensed_pu(self) -> np.ndarray:
        """What each tap changer measures, less its line-drop compensation."""
        regulators = self._regulators
        return regulators.sensed_pu(self._circuit, self._v_pu) if regulators else np.zeros(0)

    @cached_property
    def unbalance_percent(self) -> np.ndarray | None:
        """Per bus, negative over positive sequence (EN 50160). None in a balanced flow.

        It is NaN at a bus that lacks a phase.
        """
        if not self._model.three_phase:
            return None
        sequences = np.abs(self._circuit.to_sequences(self._v_pu[self._circuit.junction_of_bus]))
        sequences[self._model._absent[0]] = np.nan
        return 100 * sequences[:, 2] / sequences[:, 1]

    @cached_property
    def loading_percent(self) -> np.ndarray:
        """Per branch, current over rating at its worse end and phase. NaN with no rating."""
        percent = np.abs(self._currents_pu).max(axis=2) * self._circuit.percent_per_pu
        return percent.max(axis=0)

    @cached_property
    def p_from_kw(self) -> np.ndarray:
        """Per branch, into its `from_bus` end: a transformer's high-voltage side."""
        return self._branch_kva[0].real

    @cached_property
    def loss_kw(self) -> np.ndarray:
        """Per branch, with a transformer's iron loss."""
        return self._branch_kva.real.sum(axis=0)

    @property
    def shunt_kw(self) -> float:
        """What the feeder's shunt elements consume."""
        return float(self._shunt_kva.real.sum())

    @property
    def supply_kw(self) -> float:
        """Drawn from the slack; negative when the feeder exports."""
        return self._supply_kva.real

    @property
    def supply_kvar(self) -> float:
        """The reactive power that enters at the slack."""
        return self._supply_kva.imag

    @cached_property
    def _currents_pu(self) -> np.ndarray:
        return self._circuit.branch_currents_pu(self._v_pu)

    @cached_property
    def _branch_kva(self) -> np.ndarray:
        return BASE_KVA * (self._v_pu[self._circuit.ends] * self._currents_pu.conj()).sum(axis=2)

    @cached_property
    def _shunt_kva(self) -> np.ndarray:
        circuit = self._circuit
        squared = np.abs(circuit.to_sequences(self._v_pu)) ** 2
        return BASE_KVA * circuit.phases * (squared * circuit.y_shunt.conj()).sum(axis=1)

    @cached_property
    def _supply_kva(self) -> complex:
        circuit = self._circuit
        at_slack = np.zeros(circuit.size, dtype=bool)
        at_slack[circuit.slack] = True
        local_pu = self._loaded_pu[at_slack[self._model._loaded // circuit.phases]].sum()
        outflow_kva = self._branch_kva[at_slack[circuit.ends]].sum()
        return complex(outflow_kva + self._shunt_kva[circuit.slack].sum() + BASE_KVA * local_pu)


def _solver_class(name: str) -> Callable[..., Any]:
    """A solver takes the power at each loaded terminal and gives all voltages, or None."""
    if name == "fixed-point":
        return FixedPoint
    if name == "power-grid-model":
        from network._power_grid_model import PowerGridModel  # loads a large library

        return PowerGridModel
    if name == "pandapower":
        return Pandapower
    raise FeederError(f"no solver {name!r}: expected {_listed(SOLVERS)}.{_hint(name, SOLVERS)}")


def _check_connections(
    feeder: Feeder, connections: tuple[Connection, ...], three_phase: bool
) -> None:
    buses = set(feeder.net.bus.index)
    if unknown := dict.fromkeys(c.bus for c in connections if c.bus not in buses):
        raise FeederError(
            f"{feeder.name} has no bus with index {_listed(map(repr, unknown))}: "
            f"its indices run from {min(buses)} to {max(buses)}"
        )
    if wrong := dict.fromkeys(c.phase for c in connections if c.phase not in (*PHASES, None)):
        raise FeederError(f"phase: found {_listed(map(repr, wrong))}, expected a, b, c or none")
    if three_phase:
        _reach.check(feeder, connections)
