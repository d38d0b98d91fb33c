"""From measurements and a forecast to the numbers of the linear programme, and back to a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from cosim.assets.conditions import Conditions
from cosim.clock import Clock
from cosim.control.ac_check import AcCheck
from cosim.control.base import Plant
from cosim.control.optimal.commercial import PlannedCommercial
from cosim.control.optimal.community import FlexibleLoad, Limit, NetworkLimits, Objective
from cosim.control.optimal.flexibility import Plan, PlanBasis, PlanningMargins
from cosim.control.optimal.green import StationModel
from cosim.control.optimal.homes import PlannedHomes
from cosim.control.optimal.levers import Levers, levers_of
from cosim.control.optimal.linear_programme import LinearProgramme
from cosim.control.optimal.station import SECOND, PlannedStation, StationOutlook
from cosim.control.optimal.supply import Cap, Connections, PipedHeat
from cosim.control.prediction import Predictor
from cosim.control.tangents import Tangents
from cosim.state import Stateful
from hydrogen.ratings import Ratings
from network.sensitivity import sensitivity

_GROUPS_PER_PHASE = 4
# After the first hour this share of a group is not counted on, as a nearly full tank cannot start.
_UNSURE_SHARE = 0.2
_FOLLOWED = (  # the numbers that are needed to turn a plan into commands
    *("low_k", "high_k", "give_k", "forced_kw_per_k"),
    *("tank_floor_degc", "tank_start_degc", "cop", "heat_pump_max_kw"),
    *("green_kw", "taken_share"),
)
_LATER_BLOCKS_H = (1, 1, 1, 2, 2, 2, 2)  # then 4 hours each


def block_steps(clock: Clock, replan_minutes: int, horizon_hours: float) -> np.ndarray:
    """Short blocks for as long as a plan is followed, then ever longer ones."""
    horizon, short = clock.steps_in(horizon_hours), clock.steps_in(0.25)
    sizes = [short] * -(-clock.steps_in(max(replan_minutes, 60) / 60) // short)
    sizes += [clock.steps_in(hours) for hours in (*_LATER_BLOCKS_H, *[4] * 18)]
    ends = np.unique(np.minimum(np.cumsum(sizes), horizon))
    return np.diff(ends, prepend=0)


def alike_places(fall_pu_per_kw: np.ndarray, most: int) -> np.ndarray:
    """From slopes by (node, home), a label for each home. There are ``most`` labels at most."""
    places, place_of_home = np.unique(fall_pu_per_kw.T, axis=0, return_inverse=True)
    labels = np.arange(len(places))
    if len(places) > most:
        labels = fcluster(linkage(places, "ward"), most, "maxclust")
    return labels[place_of_home.ravel()]


def most_within_kw(
    fall_pu_per_kw: np.ndarray, most_kw: np.ndarray, headroom_pu: np.ndarray
) -> np.ndarray:
    """By block, the most that groups can take together if those that matter least go first.

    The arrays are by (row, group), (group, block) and (row, block). All slopes are above zero.
    """
    allowed_kw = most_kw.sum(axis=0)
    for fall, left_pu in zip(fall_pu_per_kw, headroom_pu.clip(0), strict=True):
        order = fall.argsort()
        used_pu = fall[order, None] * most_kw[order]
        room_pu = (left_pu - np.cumsum(used_pu, axis=0) + used_pu).clip(0, used_pu)
        allowed_kw = np.minimum(allowed_kw, (room_pu / fall[order, None]).sum(axis=0))
    return allowed_kw


class FeederPlanner(Stateful):
    STATE = ("_peak_kw", "devices", "caps")

    def __init__(
        self,
        plant: Plant,
        predictor: Predictor,
        check: AcCheck,
        sizes: np.ndarray,
        margins: PlanningMargins,
    ) -> None:
        """``sizes`` gives the steps in each block."""
        self._plant, self._predictor, self._check, self._margins = plant, predictor, check, margins
        self.sizes, self._block_h, self._peak_kw = sizes, sizes * plant.clock.step_h, 0.0
        self._is_later = np.cumsum(self._block_h) - self._block_h >= 1
        self._tangents = tangents = Tangents(plant, check)
        unloaded = sensitivity(check.even_flow(0.0), tangents.nodes, [])
        self.member = self._group(-check.vm_per_kw(unloaded)[:, check.homes])
        self._basis = basis = PlanBasis(plant, predictor, self.member, sizes, margins)

        self.homes = PlannedHomes(basis)
        self.tanks, self.devices = self.homes.tanks, self.homes.devices
        homes = FlexibleLoad([*self.homes.heating, *self.devices])
        self.stations: list[PlannedStation] = []
        for number, keys in enumerate(plant.stations):
            name, earlier = f"station_{number + 1}", tuple(self.stations)
            if keys.model == "commercial":
                self.stations += [
                    PlannedCommercial(name, keys, plant.station_costs, homes, earlier)
                ]
            else:
                model = StationModel(Ratings(keys), margins.is_relaxed)
                self.stations += [PlannedStation(name, model, keys.grid_import, homes, earlier)]
        control = plant.control
        caps = {
            "import_cap": control.import_cap_kwh_per_day,
            "carbon_cap": control.carbon_cap_kg_per_day,
        }
        self.caps = [
            Cap(name, per_day, homes, self.stations)
            for name, per_day in caps.items()
            if per_day is not None and not margins.is_relaxed
        ]
        self._supply: list[Cap | Connections] = [*self.caps]
        connections = [keys.connection for keys in plant.stations]
        if any(one.import_kw is not None for one in connections) and not margins.is_relaxed:
            self._supply += [Connections(self.stations, [one.shared for one in connections], homes)]

        def limit(per_kw: np.ndarray) -> Limit:
            share = self.member / self.member.sum(axis=1, keepdims=True)
            return Limit(per_kw[:, check.homes] @ share.T, per_kw[:, plant.wiring["station"]])

        limits = {name: limit(per_kw) for name, per_kw in tangents.per_kw.items()}
        self._under = limits["under"]
        names = set() if margins.is_relaxed else levers_of(plant)
        self.levers = Levers(plant, check, tangents, self.member, names)
        network = NetworkLimits(limits, homes, self.stations, levers=[self.levers])
        pieces: list[Any] = [*homes.devices, homes, *self.stations, self.levers, network]
        pieces += [*self._supply, *self._piped_heat()]
        self.programme = LinearProgramme(
            [*pieces, Objective(control.objective, homes)],
            len(self.member),
            self._block_h,
            control.solver,
            control.time_limit_s,
        )

    def _piped_heat(self) -> list[PipedHeat]:
        takes_heat = self._plant.takes_heat
        if takes_heat is None or not (takes_heat & self.tanks.is_planned).any():
            return []
        self.tanks.is_piped, keys = True, [one.heat_recovery for one in self._plant.stations]
        shares = np.array([one.efficiency / max(one.homes, 1) for one in keys])
        most_kw = np.array([one.max_kw_per_home for one in keys])
        homes = takes_heat @ self.tanks.members.T
        return [PipedHeat(self.stations, self.tanks, homes, shares, most_kw)]

    def snapshot(self) -> dict[str, Any]:
        """The solver's memory cannot be saved, so it starts cold after every checkpoint."""
        self.programme.forget()
        return super().snapshot()

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.programme.forget()
        super().restore(snapshot)

    def _group(self, fall_pu_per_kw: np.ndarray) -> np.ndarray:
        """Membership by (group, home). Homes that move the watched voltages alike go together."""
        most = _GROUPS_PER_PHASE * (3 if self._plant.wiring.three_phase else 1)
        of_home = 2 * alike_places(fall_pu_per_kw, most)
        if self._plant.control.objective == "cost":  # a battery lowers its own home's bill alone
            of_home += self._plant.controlled & self._plant.has_battery
        if self._plant.takes_heat is not None:
            of_home = 2 * of_home + self._plant.takes_heat.any(axis=0)
        return (np.unique(of_home)[:, None] == of_home).astype(float)

    def note_peak(self) -> None:
        """Count the last step against the peak, and against any cap."""
        measured = self._predictor.measured
        if measured.step > 0:  # the warm-up's peak is not the run's, and must not excuse one
            demand_kw = measured.homes["p_kw"].sum() + measured.loads_kw.sum()
            demand_kw += measured.conditions.own_change_kw[0]
            self._peak_kw = max(self._peak_kw, demand_kw := demand_kw + self._plant.wiring.own_kw)
            for cap in self.caps:
                cap.note(measured, demand_kw, self._plant.clock.step_h)

    def plan(self, forecast: Conditions, before: Plan | None = None) -> Plan | None:
        inputs, fixed_kw, pv_kw = self.homes.outlook(forecast)
        stores = [inputs[store.name] for store in self.homes.stores]
        loads_kw = self._predictor.loads_kw(forecast)
        demand_kw = fixed_kw.sum(axis=1) + loads_kw.sum(axis=1) + self._plant.wiring.own_kw
        demand_kw += forecast.own_change_kw
        headroom, margins = self._tangents.headroom(
            forecast, fixed_kw, pv_kw, loads_kw, self._basis.means
        )
        inputs["network"] = {f"headroom_{name}": room for name, room in headroom.items()}
        inputs["network"] |= {f"margin_{name}": margin for name, margin in margins.items()}
        inputs["objective"] = prices = self._prices(forecast, demand_kw, fixed_kw)
        spare_kw = forecast.wind_range_kw + (forecast.pv_kw - demand_kw)[:, None]
        inputs |= self._stations(forecast, spare_kw, inputs)
        inputs |= {one.name: one.inputs(self._basis, forecast, spare_kw) for one in self._supply}
        by_block = self._basis.means(fixed_kw), self._basis.means(pv_kw)
        inputs[self.levers.name] = self.levers.inputs(*by_block, prices["cost_per_kwh"])
        if self._plant.control.objective == "cost":
            prices |= self._at_each_meter(
                fixed_kw, np.sum([of["heat_pump_max_kw"] for of in stores], 0)
            )
        for tanks, given in zip(self.homes.stores, stores, strict=True):
            given["cost_per_k_h"] *= np.abs(prices["cost_per_kwh"]) + prices["import_premium"]
            if not self._margins.is_relaxed:
                tanks.with_true_cop(given, before)
                unsure = _UNSURE_SHARE * np.outer(tanks.crowd, self._is_later)
                given["heat_pump_max_kw"] = given["heat_pump_max_kw"] * (1 - unsure)
        if (solution := self._solve(inputs)) is None:
            return None
        for name, given in inputs.items():
            solution[name] |= {key: given[key] for key in _FOLLOWED if key in given}
        return Plan(
            first_step=self._predictor.measured.step,
            block_of_step=np.repeat(np.arange(len(self.sizes)), self.sizes),
            values=solution,
            tank_start_degc=stores[0]["tank_start_degc"],
            cop=stores[0]["cop"],
        )

    def _solve(self, inputs: dict[str, Any]) -> dict[str, dict[str, np.ndarray]] | None:
        """Part of a stack in the blocks that are followed is rounded, and the rest solved again."""
        if (found := self.programme.solve(inputs)) is None:
            return None
        steps = self._plant.clock.steps_in(self._plant.control.replan_minutes / 60)
        blocks = int(np.sum(self._basis.starts < steps))
        rounded = [s.made_whole(inputs[s.name], found[s.name], blocks) for s in self.stations]
        return self.programme.solve(inputs) if any(rounded) else found

    def _at_each_meter(self, fixed_kw: np.ndarray, most_kw: np.ndarray) -> dict[str, np.ndarray]:
        """What each group buys anyway, and the share of a heat pump's power that it buys too."""
        fixed_kw, member = self._basis.means(fixed_kw).T, self.member
        count = member.sum(axis=1, keepdims=True)
        pump_kw = member.T @ (most_kw / count).clip(1e-3)
        has_no_battery = member @ (self._plant.controlled & self._plant.has_battery) == 0
        bought = {
            "bought_anyway_kw": member @ fixed_kw.clip(0),
            "bought_share": member @ (1 + fixed_kw / pump_kw).clip(0, 1) / count,
        }
        return {name: values * has_no_battery[:, None] for name, values in bought.items()}

    def _stations(
        self, forecast: Conditions, spare_kw: np.ndarray, inputs: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, dict[str, np.ndarray]]:
        if not self.stations:
            return {}
        most_kw: Any = sum(d.most_kw(inputs[d.name]) for d in (*self.homes.heating, *self.devices))
        most_kw = self._within_voltage_kw(most_kw, inputs["network"]["headroom_under"])
        batteries = (self._plant.controlled & self._plant.has_battery).sum()
        most_kw += batteries * self._plant.battery.rated_kw  # discharge makes room
        asked_kg, found = np.add.reduceat(forecast.asked_by_station_kg, self._basis.starts).T, {}
        states, supplies = self._predictor.measured.stations, forecast.station_supply
        prices = inputs["objective"], float(np.abs(forecast.import_price_per_kwh).max())
        for n, (station, state) in enumerate(zip(self.stations, states, strict=True)):
            own = asked_kg[n], most_kw, spare_kw, supplies[:, :, n : n + 1].sum(axis=2)
            found[station.name] = station.inputs(StationOutlook(self._basis, state, *prices, *own))
            most_kw = most_kw + station.model.compressor_kw + station.model.most_kw
        return found

    def _within_voltage_kw(self, most_kw: np.ndarray, headroom_pu: np.ndarray) -> np.ndarray:
        """By block, the most flexible load that the lower voltage limit allows.

        A plan shares it out evenly. The bound fills the groups that matter least to a node first.
        """
        fall_pu_per_kw = self._under.by_group.clip(1e-12)
        if not self._margins.is_relaxed:
            share = (headroom_pu / (fall_pu_per_kw @ most_kw).clip(1e-12)).min(axis=0, initial=1)
            return most_kw.sum(axis=0) * share.clip(0)
        return most_within_kw(fall_pu_per_kw, most_kw, headroom_pu)

    def _prices(
        self, forecast: Conditions, demand_kw: np.ndarray, fixed_kw: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The objective, scaled so that a kWh is worth at most about 1."""
        objective, ones = self._plant.control.objective, np.ones(len(self.sizes))
        soon = 1 - self._margins.impatience_per_h * (np.cumsum(self._block_h) - self._block_h)
        if objective == "hydrogen":
            return {
                "cost_per_kwh": self._margins.energy_price * ones,
                "import_premium": 0 * ones,
                "worth_per_kwh_made": soon,
                "worth_per_kwh_served": 0 * ones,
                "import_cost": 0.001 * ones,
            }
        # Under the other objectives the station comes second: its cars are worth a little more
        # than the dearest import, but the homes give up little for it.
        grid = ones
        own = self._margins.energy_price * ones
        if objective == "cost":
            scale = max(np.abs(forecast.import_price_per_kwh).max(), 1e-9)
            grid = self._basis.means(forecast.import_price_per_kwh) / scale
            own = np.minimum(self._basis.means(forecast.export_price_per_kwh) / scale, grid)
        elif objective == "carbon":
            grid = self._basis.means(forecast.carbon_kg_per_kwh).clip(0)
            grid, own = grid / max(grid.max(), 1e-9), 0.01 * ones
        return {
            "cost_per_kwh": own,
            "import_premium": 0 * ones if objective == "peak" else np.maximum(grid - own, 0),
            "worth_per_kwh_made": 0.01 * SECOND * soon,
            "worth_per_kwh_served": 2 * SECOND * ones,
            "import_cost": SECOND * 1.02 * ones,
            "group_fixed_kw": self.member @ self._basis.means(fixed_kw).T,
            "deficit_kw": self._basis.means(demand_kw - forecast.wind_kw - forecast.pv_kw),
            "fixed_kw": self._basis.means(demand_kw),
            "peak_so_far_kw": np.array([self._peak_kw]),
        }
