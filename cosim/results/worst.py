"""Where and when a run's voltage, loading or unbalance is at its worst."""

import networkx as nx
import numpy as np
import pandas as pd

from cosim.results.result import Result
from cosim.results.topology import Topology
from network.feeder import PHASES

Place = dict[str, str]
"""Its ``place``, and if they are known its ``phase`` and ``time``."""

_COLUMNS = {
    "low": "min_vm_pu",
    "high": "max_vm_pu",
    "line": "line_loading_pct",
    "transformer": "transformer_loading_pct",
    "unbalance": "unbalance_pct",
}
KINDS = tuple(_COLUMNS)


def worst_place(result: Result, topology: Topology, kind: str) -> Place | None:
    """For one of ``KINDS``, in the steps that have a power flow. ``None`` if none has a value."""
    values = result.community[_COLUMNS[kind]]
    if values.isna().all():
        return None
    step = int(values.idxmin() if kind == "low" else values.idxmax())
    find = _branch if kind in ("line", "transformer") else _bus
    return find(result, topology, step, kind) | {"time": clock(result.community["time"][step])}


def clock(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def _at_step(result: Result, table: str, columns: list[str], step: int) -> np.ndarray:
    """As (members, columns). Only a day of the table is in memory at a time."""
    for block in result.blocks(table, columns):
        if step < (count := len(block[columns[0]])):
            return np.column_stack([block[name][step] for name in columns])
        step -= count
    raise IndexError(f"{result.folder}: {table} lacks a step")


def _bus(result: Result, topology: Topology, step: int, kind: str) -> Place:
    has_phases = kind != "unbalance" and result.study["network"]["three_phase"]
    columns = [f"vm_{phase}_pu" for phase in PHASES] if has_phases else ["vm_pu"]
    values = _at_step(result, "buses", ["unbalance_pct"] if kind == "unbalance" else columns, step)
    buses = topology.buses.loc[topology.recorded]
    values = np.where(buses[["monitored"]], -values if kind == "low" else values, np.nan)
    row, column = np.unravel_index(np.nanargmax(values), values.shape)
    return {"place": f"bus {buses['name'].iloc[row]}", "phase": PHASES[column] * has_phases}


def _branch(result: Result, topology: Topology, step: int, kind: str) -> Place:
    """Of sections in a row that carry the same current, the first."""
    branches = topology.branches
    is_of_kind = branches["kind"].str.startswith("line" if kind == "line" else "trafo")
    loading_pct = np.where(
        is_of_kind, _at_step(result, "branches", ["loading_pct"], step)[:, 0], np.nan
    )
    branch = branches.iloc[np.argmax(loading_pct >= np.nanmax(loading_pct) - 0.01)]
    ends = int(branch["from_bus"]), int(branch["to_bus"])
    start, end = (topology.buses["name"][bus] for bus in ends)
    name = str(branch["name"])
    return {
        "place": f"{f'{kind} ' * (kind not in name.lower())}{name} (bus {start} to {end})",
        "phase": _heaviest_phase(result, topology, step, ends),
    }


def _heaviest_phase(result: Result, topology: Topology, step: int, ends: tuple[int, int]) -> str:
    """From the currents that are drawn beyond a branch. In a mesh they do not tell."""
    if not result.study["network"]["three_phase"]:
        return ""
    cut = nx.restricted_view(topology.graph, [], [ends])
    sides = [nx.node_connected_component(cut, end) for end in ends]
    beyond = [side for side in sides if side.isdisjoint(topology.sources)]
    if len(beyond) != 1:
        return ""
    columns = [name.format(p) for name in ("p_{}_kw", "q_{}_kvar", "vm_{}_pu") for p in PHASES]
    values = _at_step(result, "buses", columns, step)[topology.recorded.isin(beyond[0])]
    p_kw, q_kvar, vm_pu = np.split(values, 3, axis=1)
    return PHASES[np.abs(np.nansum((p_kw + 1j * q_kvar) / vm_pu, axis=0)).argmax()]
