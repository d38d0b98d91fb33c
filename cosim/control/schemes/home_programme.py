"""Each home's own plan: the least bill within its comfort. docs/flexibility.md states it in full.

Its numbers are those of the central plan, with every home as a group of its own. Arrays are by
(home, block), and costs are in units of the dearest price.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cosim.control.matrix import Matrix
from cosim.control.optimal.flexibility import PER_KWH_LATE
from cosim.control.optimal.homes import PlannedHomes
from cosim.control.optimal.tanks import TANK_ROOM_DEGC, Tanks

_PER_KWH_OVER_THE_LIMIT = 50.0
# The heat that cooler rooms save is charged at a little over the lowest price, so that they pay
# only as a way to move load. Heat that the fabric lacks at the end is charged at the mean price.
_PER_KWH_SAVED = 1.05
_PER_KWH_DISPLACED = 0.5
_PER_KWH_THROUGH_BATTERY = 0.002
_PER_KWH_KEPT = 0.98  # under 1, so that a battery covers its home where all hours cost the same
# A tank this near to where it starts by itself may do so at any time. That risk has a small price:
# a firm margin would buy heat in dear hours that the tank could have waited out.
_GUARD_K = 2.5
_PER_KWH_H_IN_THE_GUARD = 0.05
_LEAST_PRICE = 0.01  # keeps stores from being spent for nothing where power is free


class Offer(NamedTuple):
    """What each home has to plan with. The last two are by home."""

    fixed_kw: np.ndarray
    import_price: np.ndarray
    export_price: np.ndarray
    import_limit_kw: np.ndarray
    export_limit_kw: np.ndarray
    heat_pump_share: np.ndarray
    ev_limit_kw: np.ndarray
    immersion_degc: np.ndarray
    free_kw: np.ndarray
    price_per_kw: np.ndarray


class HomeProgramme(Matrix):
    """``variables`` has, by name, the homes that have it and its columns."""

    def __init__(self, homes: PlannedHomes, inputs: Mapping[str, Any], offer: Offer) -> None:
        plant = homes.basis.plant
        super().__init__(plant.control.time_limit_s)
        self.variables: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self.block_h, self._offer = homes.basis.sizes * plant.clock.step_h, offer
        self._price = np.maximum(offer.import_price, _LEAST_PRICE)
        self._at_the_end = np.zeros(self._price.shape)  # the lowest price, in the last block
        self._at_the_end[:, -1] = self._price.min(axis=1)
        self._add_meters(inputs.get("fabric", {}).get("own_kw", 0.0))
        for tanks in homes.stores:
            self._add_tanks(tanks, inputs[tanks.name], homes.basis.predictor.may_preheat)
        if "fabric" in inputs:
            # A valve that is raised asks for more than it can get at first, and gets that later.
            rooms, up_k = dict(inputs["fabric"]), homes.fabrics.range_k[1]
            asked_kw = homes.fabrics.kw_per_k.diagonal(0, 1, 2) * up_k
            rooms["spare_kw"] = np.clip(asked_kw, rooms["spare_kw"], 3 * rooms["spare_kw"])
            self._add_rooms(homes.fabrics, rooms)
            self._share_heat_pumps(rooms, inputs["cylinders"]["heat_pump_max_kw"])
        for device in homes.devices:
            {"ev": self._add_cars, "battery": self._add_batteries}[device.name](
                device, inputs[device.name]
            )
        self.finish()

    def values(self, solution: np.ndarray) -> dict[str, np.ndarray]:
        """Each variable by (home, block), with 0 where a home has none."""
        found = {}
        for name, (homes, columns) in self.variables.items():
            found[name] = np.zeros((len(self._price), columns.shape[1]))
            found[name][homes] = solution[columns]
        return found

    def _variable(self, name: str, homes: np.ndarray, **keys: Any) -> np.ndarray:
        """Its ``low``, ``high`` and ``cost`` are for all homes, or the same for each."""
        width = keys.pop("width", len(self.block_h))
        own = {key: value[homes] if np.ndim(value) == 2 else value for key, value in keys.items()}
        self.variables[name] = homes, self.columns(homes, width, **own)
        return self.variables[name][1]

    def _add_meters(self, rooms_kw: Any) -> None:
        offer, hours, everyone = self._offer, self.block_h, np.arange(len(self._price))
        export_price = np.minimum(offer.export_price, offer.import_price)
        self.bought = self._variable("import_kw", everyone, cost=hours * offer.import_price)
        self.sold = self._variable("export_kw", everyone, cost=-hours * export_price)
        fixed_kw = offer.fixed_kw + rooms_kw
        self._meter = self.rows(fixed_kw, fixed_kw, (1, self.bought), (-1, self.sold))
        for name, columns in (("import", self.bought), ("export", self.sold)):
            limit_kw = getattr(offer, f"{name}_limit_kw")
            homes = np.flatnonzero(np.isfinite(limit_kw).any(axis=1))
            over = self._variable(f"over_{name}_kw", homes, cost=hours * _PER_KWH_OVER_THE_LIMIT)
            self.rows(-np.inf, limit_kw[homes], (1, columns[homes]), (-1, over))
        homes, free_kw = np.flatnonzero(offer.price_per_kw > 0), offer.free_kw[:, None]
        peak = self._variable(
            "peak_kw", homes, width=1, low=free_kw, cost=offer.price_per_kw[:, None]
        )
        self.rows(-np.inf, 0, (1, self.bought[homes]), (-1, peak))

    def _add_tanks(
        self, tanks: Tanks, given: Mapping[str, np.ndarray], may_preheat: np.ndarray
    ) -> None:
        homes, hours, name = np.flatnonzero(tanks.is_planned), self.block_h, tanks.name
        kwh_per_k, loss = tanks.kwh_per_k[:, None], tanks.loss_kw_per_k[homes, None]
        most_kw = given["heat_pump_max_kw"] * self._offer.heat_pump_share
        p_kw = self._variable(f"{name}_kw", homes, high=most_kw)
        degc = self._variable(
            f"{name}_degc",
            homes,
            low=-np.inf,
            high=given["tank_ceiling_degc"][:, None],
            cost=hours * self._price * given["cost_per_k_h"],
        )
        k_per_kw = hours / kwh_per_k[homes]
        flows = [(-k_per_kw * given["cop"][homes], p_kw)]
        if most_k := tanks.offset_range_k[1]:
            offset_k = self._variable("offset_k", homes, high=most_k * may_preheat[:, None])
            flows += [
                (k_per_kw[..., None] * np.tril(tanks.offset_kw_per_k[homes]), offset_k[:, None])
            ]
        drawn_k = k_per_kw * (given["demand_kw"][homes] - loss * TANK_ROOM_DEGC)
        self.store(degc, given["tank_start_degc"][homes], 1 + k_per_kw * loss, -drawn_k, *flows)
        floor_degc = np.full(most_kw.shape, tanks.basis.plant.control.tank_min_degc + _GUARD_K)
        floor_degc[:, -1] = given["tank_end_degc"]
        per_kwh = np.append(PER_KWH_LATE * hours[:-1], 1) * np.ones(most_kw.shape)
        # What a tank lacks when its immersion heater's timer comes on is bought at a COP of 1.
        lifted_degc, price = self._offer.immersion_degc, np.roll(self._price, -1, axis=1)
        is_next = np.diff(lifted_degc, axis=1, append=0) > 0
        is_next &= (lifted_degc := np.roll(lifted_degc, -1, axis=1)) > floor_degc
        floor_degc[is_next], per_kwh[is_next] = lifted_degc[is_next], price[is_next]
        under_k = self._variable(f"{name}_under_k", homes, cost=kwh_per_k * per_kwh)
        guard_k = _GUARD_K * ~is_next
        guard_k[:, -1] = 0
        risk = _PER_KWH_H_IN_THE_GUARD * hours * self._price * kwh_per_k / given["cop"].clip(1)
        near_k = self._variable(f"{name}_near_k", homes, high=guard_k, cost=risk)
        self.rows(floor_degc[homes], np.inf, (1, degc), (1, under_k), (1, near_k))
        self.add(self._meter[homes], (-1, p_kw))

    def _add_rooms(self, fabrics: Any, given: Mapping[str, np.ndarray]) -> None:
        """Set-points, and the heat that follows them. An announced block overrules comfort."""
        homes, hours = np.flatnonzero(fabrics.is_planned), self.block_h
        share, loss = self._offer.heat_pump_share, fabrics.loss_kw_per_k[:, None]
        per_less, per_more, heat_kw = given["per_less"], given["per_more"], given["heat_kw"]
        more_kw = self._variable("more_heat_kw", homes, high=given["spare_kw"] * share)
        less_kw = self._variable("less_heat_kw", homes, low=heat_kw * (1 - share), high=heat_kw)
        saved = _PER_KWH_SAVED * hours * self._price.min(axis=1, keepdims=True) * per_more * loss
        warmer_k = self._variable("warmer_k", homes, high=given["high_k"])
        cooler_k = self._variable("cooler_k", homes, high=fabrics.range_k[0], cost=saved)
        answer = np.tril(fabrics.kw_per_k[homes])
        # A valve that is shut gives back no more, and one that is wide open leaves its heat owing.
        wanted_kw = fabrics.kw_per_k.diagonal(0, 1, 2) * fabrics.range_k[0]
        most_kw = np.maximum(wanted_kw - given["spare_kw"], 0) + heat_kw * (1 - share)
        owing = _PER_KWH_SAVED * hours * self._price * per_more
        owed_kw = self._variable("owed_kw", homes, high=most_kw, cost=owing)
        terms = (-answer, warmer_k[:, None]), (answer, cooler_k[:, None]), (1, owed_kw)
        self.rows(0, given["shut_kw"][homes], (1, more_kw), (-1, less_kw), *terms)
        worth = _PER_KWH_SAVED * per_more[:, -1:] * self._price.mean(axis=1, keepdims=True)
        short_kwh, lost = (
            self._variable("short_kwh", homes, width=1, cost=worth),
            hours * loss[homes],
        )
        stored = (hours, more_kw), (-hours, less_kw), (-lost, warmer_k), (lost, cooler_k)
        ones = np.ones((len(homes), 1))
        self.rows(
            0, np.inf, (1, short_kwh), *(((c * ones)[:, None], v[:, None]) for c, v in stored)
        )
        self.add(self._meter[homes], (-per_more[homes], more_kw), (per_less[homes], less_kw))
        self.add(self._meter[homes], (-given["dearer_kw_per_k"][homes], warmer_k))

    def _share_heat_pumps(self, rooms: Mapping[str, np.ndarray], most_kw: np.ndarray) -> None:
        """The rooms get nothing while the cylinder is heated, and must make that up later."""
        homes, p_kw = self.variables["cylinders_kw"]
        with_rooms, more_kw = self.variables["more_heat_kw"]
        at, less_kw = np.isin(with_rooms, homes), self.variables["less_heat_kw"][1]
        cost = _PER_KWH_DISPLACED * self.block_h * self._price * rooms["per_more"]
        displaced_kw = self._variable("displaced_kw", homes, cost=cost)
        kw_per_kw = (rooms["heat_kw"] + rooms["spare_kw"])[homes] / most_kw[homes].clip(1e-3)
        terms = (1, more_kw[at]), (-1, less_kw[at]), (kw_per_kw, p_kw), (-1, displaced_kw)
        self.rows(-np.inf, rooms["spare_kw"][homes], *terms)

    def _add_cars(self, cars: Any, given: Mapping[str, np.ndarray]) -> None:
        homes = np.flatnonzero(cars.is_planned)
        p_kw = self._variable(
            "ev_kw", homes, high=np.minimum(given["ev_max_kw"], self._offer.ev_limit_kw)
        )
        worth = (
            self._at_the_end * _PER_KWH_SAVED
        )  # or a car that stays for days would wait for days
        charged_kwh = self._variable("ev_kwh", homes, high=given["ev_asked_kwh"], cost=-worth)
        late_kwh = self._variable("ev_late_kwh", homes, cost=PER_KWH_LATE)
        self.store(charged_kwh, np.zeros(len(homes)), 1, 0, (-self.block_h, p_kw))
        self.rows(given["ev_due_kwh"][homes], np.inf, (1, charged_kwh), (1, late_kwh))
        self.add(self._meter[homes], (-1, p_kw))

    def _add_batteries(self, batteries: Any, given: Mapping[str, np.ndarray]) -> None:
        """What is left at the end is worth nearly what it takes to charge at the lowest price."""
        homes, hours, keys = (
            np.flatnonzero(batteries.is_planned),
            self.block_h,
            batteries.device.settings,
        )
        # Wear rises with time, or each new plan would put off the discharge among equal hours.
        wear = _PER_KWH_THROUGH_BATTERY * hours * (1 + np.cumsum(hours) / hours.sum())
        efficiency = keys.one_way_efficiency
        charge_kw = self._variable("charge_kw", homes, high=keys.rated_kw)
        discharge_kw = self._variable("discharge_kw", homes, high=keys.rated_kw, cost=wear)
        worth = _PER_KWH_KEPT * efficiency * self._at_the_end
        stored_kwh = self._variable("battery_kwh", homes, high=keys.capacity_kwh, cost=-worth)
        flows = (-hours * efficiency, charge_kw), (hours / efficiency, discharge_kw)
        self.store(stored_kwh, given["battery_start_kwh"][homes], 1, 0, *flows)
        self.add(self._meter[homes], (-1, charge_kw), (1, discharge_kw))
