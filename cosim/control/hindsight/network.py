"""The feeder in hindsight: in each step, the exact tangent to the run's own power flow."""

from typing import NamedTuple

import numpy as np

from cosim.control.hindsight.record import Record
from network.flow import power_flow
from network.sensitivity import sensitivity, watch_branches, watch_nodes

KINDS = ("under", "over", "loading")


class Rows(NamedTuple):
    """By (step, row), how far the run passed a limit; and that slope for each connection."""

    lack: np.ndarray
    per_kw: np.ndarray
    per_kvar: np.ndarray


class Tangents:
    """``rows`` has each of ``KINDS``. ``nodes`` are those of the voltages, by (step, row)."""

    def __init__(self, record: Record) -> None:
        wiring, limits, truth = record.plant.wiring, record.plant.network, record.truth
        self.model = power_flow(
            wiring.feeder, wiring.connections, "fixed-point", wiring.three_phase
        )
        others = record.loads_kw, record.station_kw, truth.generation_kw, truth.own_change_kva
        p_kw, q_kvar = wiring.powers(record.homes["p_kw"], record.homes["q_kvar"], *others)
        nodes, branches = watch_nodes(self.model), watch_branches(self.model, 4)
        found, watched = [], []
        for step, taps in enumerate(record.taps):
            held = {"taps": taps, "held": True} if len(taps) else {}
            flow = self.model.solve(p_kw[step], q_kvar[step], **held)
            watched += [[*nodes, flow.node_vm_pu.argmin(), flow.node_vm_pu.argmax()]]
            worst = [np.nan_to_num(flow.loading_percent).argmax()] * bool(len(branches))
            found += [vars(sensitivity(flow, watched[-1], [*branches, *worst]))]
        self.nodes = np.array(watched)
        of = {name: np.array([slopes[name] for slopes in found]) for name in found[0]}
        self.rows = {
            "under": Rows(
                limits.min_voltage_pu - of["vm_pu"], -of["vm_per_kw"], -of["vm_per_kvar"]
            ),
            "over": Rows(of["vm_pu"] - limits.max_voltage_pu, of["vm_per_kw"], of["vm_per_kvar"]),
            "loading": Rows(
                of["loading_percent"] - limits.max_loading_pct,
                of["loading_per_kw"],
                of["loading_per_kvar"],
            ),
        }
