"""A station in the plan. It takes the green power that homes and earlier stations leave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cosim.control.optimal.community import FlexibleLoad
from cosim.control.optimal.flexibility import PlanBasis
from cosim.control.optimal.green import StationModel
from cosim.control.optimal.linear_programme import Part
from hydrogen.station import StationState

CUTS = 5
SECOND = 0.01
"""Its weight against the homes, under any objective but hydrogen."""
_PER_KWH_DRAWN = 1e-6  # so that the station plans to draw no more than it uses
PER_KWH_BEYOND = 50.0  # for what a station cannot do at all; the tanks' floor costs more


class StationOutlook(NamedTuple):
    """What one plan knows of one station. The last two are by step, and the others by block."""

    basis: PlanBasis
    state: StationState
    prices: Mapping[str, np.ndarray]
    dearest_per_kwh: float
    asked_kg: np.ndarray
    most_rival_kw: np.ndarray
    spare_kw: np.ndarray
    """Generation less fixed demand, for each of the equally likely winds."""
    supply: np.ndarray
    """As ``Conditions.station_supply``."""


@dataclass
class PlannedStation:
    name: str
    model: StationModel
    may_import: bool
    homes: FlexibleLoad
    earlier: Sequence["PlannedStation"] = ()

    def add_to(self, part: Part) -> Any:
        blocks, model = part.blocks, self.model
        self._stack_kw, output_kw = (
            part.variable(name, blocks, bounds=(0, model.most_kw))
            for name in ("station_kw", "output_kw")
        )
        self.import_kw = import_kw = part.variable(
            "import_kw", blocks, bounds=(0, model.most_kw * self.may_import)
        )
        self._compressor_kw = part.variable(
            "compressor_kw", blocks, bounds=(0, model.compressor_kw)
        )
        buffer_before, store_before = part.given("start_kg", range(2)).values()
        asked, made_worth, served_worth, import_cost = (
            part.given(name, blocks)
            for name in ("asked_kg", "worth_per_kwh_made", "worth_per_kwh_served", "import_cost")
        )
        slope, level = (part.given(name, range(CUTS), blocks) for name in ("slope", "level_kw"))
        buffer_kg = part.variable("buffer_kg", blocks, bounds=(0, model.buffer_kg))
        store_kg = part.variable("store_kg", blocks, bounds=(0, model.store_kg))
        served_kg = part.variable("served_kg", blocks, bounds=lambda k: (0, asked[k]))
        # The cuts fall below zero past the load that they were drawn for; this keeps them feasible.
        beyond_kw = part.variable("beyond_kw", blocks)
        rival_kw = part.variable("rival_kw", blocks, bounds=(None, None))
        cost = 0
        for k, hours in enumerate(part.block_h):
            for n, (per_kw, level_kw) in enumerate(zip(model.slopes, model.levels_kw, strict=True)):
                part.require("curve", (n, k), output_kw[k] <= level_kw + per_kw * self._stack_kw[k])
            first_kw = self._first_kw(k, self._compressor_kw[k])
            part.require("served_first", (k,), rival_kw[k] == first_kw)
            green_kw = output_kw[k] - model.best_yield * import_kw[k] - beyond_kw[k]
            for n in range(CUTS):
                part.require(
                    "green_power", (n, k), green_kw <= level[n, k] + slope[n, k] * rival_kw[k]
                )
            made_kg = hours * output_kw[k] / model.kwh_per_kg
            moved_kg = hours * self._compressor_kw[k] / model.compressor_kwh_per_kg
            part.require("buffer_balance", (k,), buffer_kg[k] == buffer_before + made_kg - moved_kg)
            part.require(
                "store_balance", (k,), store_kg[k] == store_before + moved_kg - served_kg[k]
            )
            buffer_before, store_before = buffer_kg[k], store_kg[k]
            cost += hours * (import_cost[k] * import_kw[k] - made_worth[k] * output_kw[k])
            cost += hours * 1.01 * (made_worth[k] + served_worth[k]) * beyond_kw[k]
            cost += hours * _PER_KWH_DRAWN * self._stack_kw[k]
            cost -= served_worth[k] * model.kwh_per_kg * served_kg[k]
        return cost

    def injection_kw(self, block: int) -> Any:
        return self._stack_kw[block] + self._compressor_kw[block]

    def heat_kw(self, block: int) -> Any:
        return self.model.heat_share * self._stack_kw[block]

    def _first_kw(self, block: int, own_kw: Any = 0) -> Any:
        """All that has a call on the green power before its production."""
        first_kw = self.homes.total_kw[block] + self.homes.given_back_kw(block) + own_kw
        return first_kw + sum(station.injection_kw(block) for station in self.earlier)

    def inputs(self, outlook: StationOutlook) -> dict[str, Any]:
        model, most_kw = self.model, outlook.most_rival_kw + self.model.compressor_kw
        slope, level_kw = model.green_cuts(outlook.spare_kw, outlook.basis.starts, most_kw, CUTS)
        return {
            "start_kg": model.usable_kg(outlook.state),
            "asked_kg": outlook.asked_kg,
            "slope": slope,
            "level_kw": level_kw + 1e-6,
            **outlook.prices,
        } | self._import_cost(outlook)

    def _import_cost(self, outlook: StationOutlook) -> dict[str, np.ndarray]:
        """By its own tariff, where the objective goes by one."""
        objective = outlook.basis.plant.control.objective
        if objective not in ("cost", "carbon"):
            return {}
        by_step = outlook.supply[:, 0] if objective == "cost" else outlook.supply[:, 1].clip(0)
        grid = outlook.basis.means(by_step)
        most = np.abs(by_step if objective == "cost" else grid).max()
        return {"import_cost": SECOND * (grid / max(most, 1e-9) + 0.02)}

    def made_whole(self, given: dict[str, Any], found: Mapping[str, Any], blocks: int) -> bool:
        """Fix in ``given`` what must be whole in the first blocks. True if it was not so."""
        return False

    def orders(
        self, now: Mapping[str, np.ndarray], state: StationState, room_kw: float
    ) -> dict[str, float]:
        """Its commands, within the room that the AC check leaves it."""
        import_kw = max(float(now["import_kw"]), 0.0)
        return {"station_limit_kw": room_kw, "station_import_kw": import_kw}
