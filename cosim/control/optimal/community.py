"""The parts of the plan that all assets share: their summed load, the network and the objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.control.optimal.flexibility import Flexibility
from cosim.control.optimal.linear_programme import Part

# Every limit is soft. These prices fix the order in which they give way: loading first, then
# voltage, then comfort. On the bundled feeder a kW moves a far node by about 0.001 pu.
_PRICE_PER_H = {"under": 30_000.0, "over": 1_000.0, "loading": 5.0}  # of a pu, and of a per cent
# To pass a limit costs ever more: these shares of that price, for the outer and the inner half of
# its margin, for a first step past the limit itself, and for the rest.
_SHARES = (0.1, 0.3, 1.0, 1.5)
_FIRST_STEP = {"under": 0.01, "over": 0.01, "loading": 25.0}
_MOST_PER_KWH = 60.0  # on any group at a share of 1, so that a lasting excess yields to comfort
_WORST_H = 1.0  # the worst excess of all blocks counts for this much longer


@dataclass
class FlexibleLoad:
    devices: Sequence[Flexibility]
    name: str = "homes"

    def add_to(self, part: Part) -> Any:
        self.of_group_kw = {
            (g, k): sum(device.injection_kw(g, k) for device in self.devices)
            for g in part.groups
            for k in part.blocks
        }
        self.total_kw = part.variable("flexible_kw", part.blocks, bounds=(None, None))
        for k in part.blocks:
            all_kw = sum(self.of_group_kw[g, k] for g in part.groups)
            part.require("flexible_load", (k,), self.total_kw[k] == all_kw)
        return 0

    def given_back_kw(self, block: int) -> Any:
        return sum(device.given_back_kw(block) for device in self.devices)


@dataclass(frozen=True)
class Limit:
    """Rows ``by_group @ flexible_kw + by_station @ station_kw <= headroom`` of one kind."""

    by_group: np.ndarray
    by_station: np.ndarray


@dataclass
class NetworkLimits:
    limits: Mapping[str, Limit]
    """For the voltage ``under`` and ``over`` its band, and for ``loading``."""
    homes: FlexibleLoad
    stations: Sequence[Any] = ()
    name: str = "network"
    levers: Sequence[Any] = ()
    """Each adds its ``use(kind, row, block)`` to the rows."""

    def add_to(self, part: Part) -> Any:
        cost = 0
        for name, limit in self.limits.items():
            headroom = part.given(f"headroom_{name}", range(len(limit.by_group)), part.blocks)
            excess, price = self._excess(part, name)
            cost += price
            for k in part.blocks:
                for row, by_group in enumerate(limit.by_group):
                    use = sum(by_group[g] * self.homes.of_group_kw[g, k] for g in part.groups)
                    for per_kw, station in zip(
                        np.ravel(limit.by_station[row]), self.stations, strict=False
                    ):
                        use += per_kw * station.injection_kw(k)
                    use += sum(lever.use(name, row, k) for lever in self.levers)
                    part.require(name, (row, k), use - excess[k] <= headroom[row, k])
        return cost

    def _excess(self, part: Part, name: str) -> tuple[Any, Any]:
        """By block, how far the worst row passes its margin; and what that costs."""
        margin = part.given(f"margin_{name}", part.blocks, unless_given=0.0)
        excess, worst = part.variable(f"excess_{name}", part.blocks), part.variable(f"worst_{name}")
        steps = part.variable(
            f"steps_{name}",
            range(len(_SHARES)),
            part.blocks,
            bounds=lambda n, k: (0, (margin[k] / 2, margin[k] / 2, _FIRST_STEP[name], None)[n]),
        )
        cost = _WORST_H * worst
        for k, hours in enumerate(part.block_h):
            all_steps = sum(steps[n, k] for n in range(len(_SHARES)))
            part.require(f"excess_{name}", (k,), excess[k] == all_steps)
            part.require(f"worst_{name}", (k,), worst >= excess[k] - margin[k] / 2)
            cost += hours * sum(share * steps[n, k] for n, share in enumerate(_SHARES))
        strongest = np.abs(self.limits[name].by_group).max(initial=1e-12)
        return excess, min(_PRICE_PER_H[name], _MOST_PER_KWH / strongest) * cost


@dataclass
class Objective:
    """Every kWh has a price. Each ``kind`` but hydrogen adds a convex term to that."""

    kind: str
    homes: FlexibleLoad
    name: str = "objective"

    def add_to(self, part: Part) -> Any:
        groups, blocks, block_h = part.groups, part.blocks, part.block_h
        total_kw = self.homes.total_kw
        price = part.given("cost_per_kwh", blocks)
        cost = sum(block_h[k] * price[k] * total_kw[k] for k in blocks)
        if self.kind == "cost":
            fixed_kw = part.given("group_fixed_kw", groups, blocks)
            premium = part.given("import_premium", blocks)
            # Bills are per meter, so a heat pump gets no more PV than its own home has to spare.
            anyway_kw, share = (
                part.given(name, groups, blocks, unless_given=0.0)
                for name in ("bought_anyway_kw", "bought_share")
            )
            bought_kw = part.variable("bought_kw", groups, blocks)
            for (g, k), flexible_kw in self.homes.of_group_kw.items():
                own_kw = anyway_kw[g, k] + share[g, k] * flexible_kw
                part.require("bought_at_each_meter", (g, k), bought_kw[g, k] >= own_kw)
                part.require("bought", (g, k), bought_kw[g, k] >= fixed_kw[g, k] + flexible_kw)
                cost += block_h[k] * premium[k] * bought_kw[g, k]
        elif self.kind == "carbon":
            deficit_kw, premium = (part.given(n, blocks) for n in ("deficit_kw", "import_premium"))
            bought_kw = part.variable("bought_kw", blocks)
            for k in blocks:
                part.require("bought", (k,), bought_kw[k] >= deficit_kw[k] + total_kw[k])
                cost += block_h[k] * premium[k] * bought_kw[k]
        elif self.kind == "peak":
            fixed_kw = part.given("fixed_kw", blocks)
            so_far_kw = part.given("peak_so_far_kw", range(1))
            peak_kw = part.variable("peak_kw", bounds=(so_far_kw[0], None))
            for k in blocks:
                part.require("peak", (k,), peak_kw >= fixed_kw[k] + total_kw[k])
            cost += float(block_h.sum()) * peak_kw
        return cost
