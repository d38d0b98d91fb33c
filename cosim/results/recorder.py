"""Lay each step out as rows of the result tables. docs/results.md describes the columns."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from buildings.dwelling.bundled import shell_name, shell_of
from buildings.dwelling.ports import COOLING_OFFSET, LIMIT
from buildings.dwelling.stock import drawn_household
from buildings.occupants import Household
from cosim.assets.base import Asset, Context
from cosim.assets.feeder import Grid, GridStep
from cosim.assets.homes import HEATING_COMMANDS, Homes
from cosim.assets.stations import after_curtailment
from cosim.assets.step import INVERTER_COLUMNS, HomesStep
from cosim.control.base import Commands
from cosim.files.atomic import drafted
from cosim.results.tables import TableWriter
from cosim.signals import Input
from cosim.study.schema import Study
from network.feeder import PHASES

_WATER_KWH_PER_L_K = 4.187 / 3600
_DRAWN = set(drawn_household(0, 0, 100, {}))


def write_home_list(folder: Path, asset: Homes, start: HomesStep) -> None:
    homes, layout = asset.population, asset.context.layout
    buses = [site.bus for site in homes.sites]

    def by_kind(values: list[Any]) -> np.ndarray:
        return np.array(values)[homes.kind_index]

    tank_l = [kind.house.tank_volume_l if kind.house else np.nan for kind in homes.kinds]
    table = pd.DataFrame(
        {
            "home": homes.names,
            "kind": by_kind([kind.name for kind in homes.kinds]),
            "group": np.select([*homes.groups.values()], [*homes.groups], "")
            if homes.groups
            else "",
            "engine": by_kind([kind.engine for kind in homes.kinds]),
            "bus": buses,
            "phase": [layout.three_phase * (site.phase or "") or "abc" for site in homes.sites],
            "base_v": layout.feeder.net.bus["vn_kv"].loc[buses].to_numpy() * 1000 / np.sqrt(3),
            "controlled": homes.controlled,
            "has_heat_pump": homes.has_heat_pump,
            **{f"has_{name}": device.owners for name, device in homes.devices.items()},
            "floor_area_m2": by_kind([kind.floor_area_m2 for kind in homes.kinds]),
            "tank_kwh_per_k": by_kind(tank_l) * _WATER_KWH_PER_L_K,
            **{f"start_{c.name}": start.outputs[c.name] for c in asset.columns if c.is_state},
            **{f"warm_up_{name}": mean_kw for name, mean_kw in asset.warm_up_kw.items()},
        }
    )
    if (is_ordinary := homes.is_ordinary).any():
        own = np.flatnonzero(is_ordinary)
        described = [_described(homes.dwellings[h], homes.households[h]) for h in own.tolist()]
        for name, values in pd.DataFrame(described, own).items():
            table[name] = values.reindex(table.index).fillna(table.get(name, np.nan))
    with drafted(folder / "home_list.parquet") as draft:
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False, nthreads=1), draft)


def _described(home: Any, household: Household) -> dict[str, Any]:
    """All that was drawn, sized or assumed for an ordinary home."""
    dwelling, heating = home.dwelling, home.heating
    of_heating = ("system", "rated_kw", "emitter_kw", "design_flow_degc", "boiler_efficiency")
    return {
        **dwelling.envelope._asdict(),
        **dwelling.model_dump(include={"built", "state", "pv_peak_kw"}),
        "heat_loss_w_per_k": dwelling.loss_w_per_k,
        "shell": shell_name(shell_of(dwelling)),
        **{name: getattr(heating, name) for name in (*of_heating, "cylinder_dead_band_k")},
        "tank_kwh_per_k": heating.cylinder_l * _WATER_KWH_PER_L_K,
        **household.model_dump(include=_DRAWN),
    }


def _highest(values: np.ndarray) -> float:
    return np.fmax.reduce(values, initial=np.nan)


class EndOfStep(Asset):
    """The last asset of a step, which hands on what the others gave."""

    STATE = ()

    def __init__(
        self, context: Context, record: Callable[..., None], own_assets: Iterable[str] = ()
    ) -> None:
        super().__init__("recorder", None, context)
        self._record = record
        self.signals = (
            Input("commands", sources=("control.commands",)),
            Input("homes", sources=("homes.record",)),
            Input("station", sources=("station.record",)),
            Input("stations", sources=("station.each",)),
            Input("grid", sources=("feeder.record",)),
            # mosaik holds an asset back only for those that it feeds, and none may run ahead.
            Input("others", sources=("loads.total_kw", "generation.wind_kw")),
            *(Input(name, sources=(f"{name}.record",)) for name in own_assets),
        )

    def step(self, step: int, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        self._record(**{name: value for name, value in inputs.items() if name != "others"})
        return {}


class Recorder:
    def __init__(
        self, folder: Path, study: Study, names: list[str], grid: Grid, first_step: int = 0
    ) -> None:
        """``names`` are those of the homes."""
        self._layout = layout = grid.context.layout
        branches, loads = grid.model.branches, study.loads | study.generators
        self._is_line = (branches["kind"] == "line").to_numpy()
        self._is_transformer = branches["kind"].str.startswith("trafo").to_numpy()
        self._loads = list(loads)
        is_generator = [name in study.generators and not load.hub for name, load in loads.items()]
        self._is_generator = np.array(is_generator, dtype=bool)
        self._is_monitored = np.isin(grid.model.buses, layout.feeder.monitored_buses)
        members: dict[str, dict[str, Any]] = {
            "homes": {"home": names, "bus": layout.buses("home")},
            "buses": {"bus": grid.model.buses},
            "branches": {name: branches[name].tolist() for name in branches},
        }
        if loads:
            members["loads"] = {"name": self._loads}
        if stations := [name for name, keys in study.stations.items() if keys.enabled]:
            members["stations"] = {"name": stations, "bus": layout.buses("station")}
        if groups := list(study.tariffs)[1:]:
            members["tariffs"] = {"group": groups}
        if grid.tap_changers:
            members["taps"] = {"transformer": grid.tap_changers}
        self._curtails = layout.answers_voltage
        self._optional = members.keys() & {"loads", "stations", "tariffs", "taps"}
        self.tables = TableWriter(folder, grid.context.clock, members, first_step)

    def record(
        self,
        commands: Commands,
        homes: HomesStep,
        station: Mapping[str, float],
        grid: GridStep,
        stations: Mapping[str, np.ndarray] | None = None,
        **own_assets: Mapping[str, float],
    ) -> None:
        flow, layout = grid.flow, self._layout
        homes = homes.after_inverters(grid.inverters)
        if stations is not None and (flow.added_kw or self._curtails):
            station, stations = after_curtailment(station, stations, flow.added_kw)
        loads_kw = grid.connection_kw[layout["loads"]]
        buses = {"p_kw": flow.p_kw, "q_kvar": flow.q_kvar, "vm_pu": flow.vm_pu}
        unbalance_pct = np.nan
        if flow.unbalance_percent is not None:
            for column, phase in enumerate(PHASES):
                buses[f"p_{phase}_kw"] = flow.phase_p_kw[:, column]
                buses[f"q_{phase}_kvar"] = flow.phase_q_kvar[:, column]
                buses[f"vm_{phase}_pu"] = flow.phase_vm_pu[:, column]
            buses["unbalance_pct"] = flow.unbalance_percent
            unbalance_pct = _highest(flow.unbalance_percent[self._is_monitored])

        conditions, outputs, inputs = homes.conditions, homes.outputs, homes.inputs
        plant_kw = sum(grid.connection_kw[layout[name]].sum() for name in ("station", "generation"))
        # Whatever the feeder's own loads and generators take is what the connections do not.
        demand_kw = flow.p_kw.sum() - plant_kw
        made_kw = np.nansum(outputs["pv_kw"])
        rows: dict[str, Any] = {
            "homes": {
                **{
                    n: np.broadcast_to(v, outputs["p_kw"].shape)
                    for n, v in commands.reported.items()
                },
                **outputs,
                "vm_pu": flow.connection_vm_pu[layout["home"]],
                **{command.name: inputs[command.name] for command in HEATING_COMMANDS},
                **{name: inputs[name] for name in (LIMIT, COOLING_OFFSET) if name in inputs},
                **{
                    name: inputs[name] - inputs["zone_offset_k"]
                    for name in ("zone_setpoint_degc", "other_setpoint_degc")
                },
            },
            "buses": buses,
            "branches": {
                "loading_pct": flow.loading_percent,
                "p_from_kw": flow.p_from_kw,
                "loss_kw": flow.loss_kw,
            },
            "station": station,
            "community": {
                "outdoor_degc": conditions.outdoors.outdoor_degc[0],
                "homes_kw": outputs["p_kw"].sum(),
                "heat_pump_kw": np.nansum(outputs["heat_pump_kw"]),
                "home_pv_kw": made_kw,
                "generators_kw": grid.own_generation_kw - loads_kw[self._is_generator].sum(),
                "demand_kw": demand_kw,
                "wind_kw": station["wind_kw"],
                "pv_kw": station["pv_kw"],
                "station_kw": station["p_kw"],
                "losses_kw": flow.loss_kw.sum() + flow.shunt_kw,
                "supply_kw": flow.supply_kw,
                "entering_kw": np.maximum(flow.supply_kw, 0) - np.minimum(flow.p_kw, 0).sum(),
                "converged": flow.converged,
                "min_vm_pu": flow.node_vm_pu.min(),
                "max_vm_pu": flow.node_vm_pu.max(),
                "min_vm_without_heat_pumps_pu": grid.min_vm_without_heat_pumps_pu,
                "unbalance_pct": unbalance_pct,
                "line_loading_pct": _highest(flow.loading_percent[self._is_line]),
                "transformer_loading_pct": _highest(flow.loading_percent[self._is_transformer]),
                "import_price_per_kwh": conditions.import_price_per_kwh[0],
                "export_price_per_kwh": conditions.export_price_per_kwh[0],
                "carbon_kg_per_kwh": conditions.carbon_kg_per_kwh[0],
                "control_status": commands.status,
            },
        }
        own = [own_assets.get(f"asset-{name}", {}) for name in self._loads]
        loads = {column: [of.get(column, np.nan) for of in own] for one in own for column in one}
        more: dict[str, Any] = {"loads": loads | {"p_kw": loads_kw}, "stations": stations}
        if prices := conditions.group_prices:
            more["tariffs"] = {
                "import_price_per_kwh": prices.import_per_kwh[0],
                "export_price_per_kwh": prices.export_per_kwh[0],
                "carbon_kg_per_kwh": prices.carbon_kg_per_kwh[0],
            }
        if changers := layout.feeder.tap_changers:
            off_pu = np.abs((sensed_pu := flow.sensed_pu) - [one.target_pu for one in changers])
            more["taps"] = {
                "position": flow.taps,
                "moves": grid.tap_moves,
                "sensed_pu": sensed_pu,
                "outside_band": ~(off_pu <= [one.band_pu / 2 for one in changers]),
            }
        if changers or self._curtails:
            rows["community"]["settled"] = flow.settled
        if layout.feeder.inverters:
            rows["community"]["generators_curtailed_kw"] = flow.own_curtailed_kw
        # Every step needs the same columns, and a command may come in any.
        if grid.inverters is not None and not layout.inverters_are_set:
            rows["homes"] = {n: v for n, v in rows["homes"].items() if n not in INVERTER_COLUMNS}
        if not self._curtails:
            rows["station"] = {n: v for n, v in station.items() if n != "unforeseen_import_kw"}
        self.tables.add(rows | {name: more[name] for name in self._optional})
