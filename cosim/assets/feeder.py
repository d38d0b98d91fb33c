"""The feeder's AC power flow, and beside it the one with every heat pump and charger off."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.assets.base import Asset, Context
from cosim.assets.layout import Layout
from cosim.assets.step import HomesStep, or_zero
from cosim.errors import errors_for_key
from cosim.signals import Command, Input, Output, Signal
from cosim.study.schema import Network
from network.feeder import Feeder, own_generation_kw
from network.flow import Flow, power_flow


@dataclass(frozen=True)
class GridStep:
    flow: Flow
    connection_kw: np.ndarray
    min_vm_without_heat_pumps_pu: float
    inverters: np.ndarray | None = None
    """For ``HomesStep.after_inverters``, if the homes' inverters took part."""
    tap_moves: ArrayLike = ()
    """Those that were commanded, and then those that the tap changers made by themselves."""
    own_generation_kw: float = 0.0
    """What the feeder's own generators delivered."""


def tap_commands(feeder: Feeder) -> list[Command]:
    if not (changers := feeder.tap_changers):
        return []
    low, high = min(one.lowest for one in changers), max(one.highest for one in changers)
    meaning = "Held for the step, and higher raises the voltage; unset, it regulates"
    return [Command("tap_position", "", meaning, "tap changer", low=low, high=high)]


def measured(layout: Layout, done: GridStep) -> dict[str, np.ndarray]:
    return {
        "loads_kw": done.connection_kw[layout["loads"]],
        "home_vm_pu": done.flow.connection_vm_pu[layout["home"]],
        "node_vm_pu": done.flow.node_vm_pu,
        "tap_position": done.flow.taps,
    } | ({} if done.inverters is None else {"inverters": done.inverters})


class Grid(Asset):
    signals: tuple[Signal, ...] = (
        Input("home_kw", "kW", scope="home", sources=("homes.p_kw",)),
        Input("home_kvar", "kvar", scope="home", sources=("homes.q_kvar",)),
        Input("deferrable_kw", "kW", scope="home", sources=("homes.deferrable_kw",)),
        Input("home_pv_kw", "kW", scope="home", sources=("homes.pv_kw",)),
        Input(
            "ordered_kvar", "kvar", scope="home", sources=("homes.ordered_kvar",), default=np.nan
        ),
        Input("loads_kw", "kW", sources=("loads.p_kw",)),
        Input("station_kw", "kW", scope="station", sources=("station.each_kw",)),
        Input("generation_kw", "kW", sources=("generation.p_kw",)),
        Output("vm_pu", "pu", "At each bus"),
        Output("home_vm_pu", "pu", "At each home", "home"),
        Output("min_vm_pu", "pu", "The lowest on the low-voltage network"),
        Output("max_vm_pu", "pu", "The highest"),
        Output("supply_kw", "kW", "At the slack"),
        Output("converged", "", "Whether the power flow has a solution"),
        Output("added_kw", "kW", "To the demand, by curtailment and voltage-dependent loads"),
        Output("measured", "", "What a controller is told of the feeder"),
    )
    STATE = ("_taps",)

    def __init__(self, name: str, settings: Network, context: Context) -> None:
        super().__init__(name, settings, context)
        layout = context.layout
        with errors_for_key("network"):
            self.model = power_flow(
                layout.feeder,
                layout.connections,
                settings.solver,
                layout.three_phase,
                layout.inverters,
            )
            self._quick = self.model.with_solver("fixed-point")
        net, branches = layout.feeder.net, self.model.branches
        rows = [
            (kind, element) for kind in ("line", "trafo", "trafo3w") for element in net[kind].index
        ]
        place = {row: number for number, row in enumerate(rows)}
        of_branch = zip(branches["kind"], branches["element"], strict=True)
        self._places = np.array([place.get(row, len(rows)) for row in of_branch], dtype=int)
        self._line_count, self._count = len(net.line), len(rows)
        changers, self._commands = layout.feeder.tap_changers, tap_commands(layout.feeder)
        self.signals = (*self.signals, *self._commands)
        names = branches[branches["kind"] == "trafo"].set_index("element")["name"]
        self.tap_changers: list[str] = [names[one.transformer] for one in changers]
        self._taps = np.array([one.position for one in changers], dtype=int)
        self._ends = [one.lowest for one in changers], [one.highest for one in changers]
        self._own_generation_kw = own_generation_kw(layout.feeder)

    def solve(
        self,
        home_kw: np.ndarray,
        home_kvar: np.ndarray,
        deferrable_kw: np.ndarray,
        loads_kw: np.ndarray | float,
        station_kw: np.ndarray | float,
        generation_kw: np.ndarray | float,
        home_pv_kw: np.ndarray | float = 0.0,
        ordered_kvar: np.ndarray | float = np.nan,
        tap_position: np.ndarray | None = None,
        step: int | None = None,
    ) -> GridStep:
        """The second flow has the stations off too, since a controller can stop them as well.

        Its taps settle anew, while the homes' inverters keep their output. With no ``step``, the
        feeder's own loads and generators are at their means.
        """
        layout, off_kw = self.context.layout, or_zero(deferrable_kw)
        p_kw, q_kvar = layout.powers(home_kw, home_kvar, loads_kw, station_kw, generation_kw)
        given, homes, inverters = self._tap_orders(tap_position), layout["home"], None
        made_kw = self._own_generation_kw
        if step is not None and (own_kva := self.context.timeline.own_kva(step)):
            given["own_kva"], made_kw = own_kva, own_generation_kw(layout.feeder, own_kva)
        if layout.inverters_are_set or not np.isnan(ordered_kvar).all():
            available_kw, kvar = np.zeros((2, len(p_kw)))
            available_kw[homes], kvar[homes] = np.fmax(home_pv_kw, 0), ordered_kvar
            flow = self.model.solve(
                p_kw, q_kvar, available_kw=available_kw, inverter_kvar=kvar, **given
            )
            inverters = np.array([flow.curtailed_kw, flow.inverter_kvar, flow.tripped])[:, homes]
            home_kw, home_kvar = home_kw + inverters[0], home_kvar + inverters[1]
        else:
            flow = self.model.solve(p_kw, q_kvar, **given)
        off_kvar = off_kw * layout.home_kvar_per_kw
        without = layout.powers(home_kw - off_kw, home_kvar - off_kvar, loads_kw, 0, generation_kw)
        lowest_pu = self._quick.solve(*without, **given).node_vm_pu.min()
        moves = np.abs(given["taps"] - self._taps) + flow.tap_moves if self._commands else ()
        return GridStep(flow, p_kw, lowest_pu, inverters, moves, made_kw - flow.own_curtailed_kw)

    def _tap_orders(self, position: np.ndarray | None) -> dict[str, Any]:
        """A command goes to the nearest position that the tap changer has."""
        if position is None:
            return {"taps": self._taps}
        held = ~np.isnan(position)
        taps = np.where(held, np.clip(position.round(), *self._ends), self._taps)
        return {"taps": taps.astype(int), "held": held}

    def begin(self, homes: HomesStep) -> None:
        """Solve the step before the first, with the homes and the generation alone."""
        p_kw, q_kvar, pv_kw = (homes.outputs[name] for name in ("p_kw", "q_kvar", "pv_kw"))
        green_kw = homes.conditions.generation_kw[0]
        step = -self.context.clock.lead_in_steps - 1
        done = self.solve(p_kw, q_kvar, homes.deferrable_kw, 0, 0, green_kw, pv_kw, step=step)
        self._taps, self.latest = done.flow.taps, self.outputs(done)

    def step(self, step: int, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        orders = {
            c.name: c.checked(inputs[c.name], self.tap_changers, self.context.clock.label(step))
            for c in self._commands
        }
        done = self.solve(**{**inputs, **orders}, step=step)
        self._taps = done.flow.taps
        return self.outputs(done)

    def outputs(self, done: GridStep) -> dict[str, Any]:
        flow, seen = done.flow, measured(self.context.layout, done)
        loading_pct = np.full(self._count + 1, np.nan)  # the last takes all other kinds of branch
        np.fmax.at(loading_pct, self._places, flow.loading_percent)
        seen["line_loading_pct"] = loading_pct[: self._line_count]
        seen["transformer_loading_pct"] = loading_pct[self._line_count : -1]
        return {
            "vm_pu": flow.vm_pu,
            "home_vm_pu": seen["home_vm_pu"],
            "min_vm_pu": float(flow.node_vm_pu.min()),
            "max_vm_pu": float(flow.node_vm_pu.max()),
            "supply_kw": flow.supply_kw,
            "converged": flow.converged,
            "added_kw": flow.added_kw,
            "measured": seen,
            "record": done,
        }
