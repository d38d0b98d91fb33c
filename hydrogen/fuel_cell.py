"""A PEM fuel cell of constant efficiency. Efficiencies are on the higher heating value."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from hydrogen.constants import HIGHER_HEATING_KWH_PER_KG


class FuelCell(BaseModel):
    """Stack and inverter as one. It has no start-up time and no loss of efficiency with load."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    rated_kw: float = Field(250.0, ge=0, le=1e5, description="AC output; Siecker (2022)")
    efficiency: float = Field(
        0.5,
        ge=0.05,
        le=0.83,
        description="AC output over hydrogen used; Sichilalu (2016). 0.83 is the reversible limit",
    )
    heat_per_kw: float = Field(
        0.0, ge=0, le=19, description="Heat that can be recovered for each kW of AC output"
    )

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        most = 1 / self.efficiency - 1
        if self.heat_per_kw > most + 1e-9:
            raise ValueError(
                f"heat_per_kw = {self.heat_per_kw:g}; expected at most {most:.3g}, "
                f"all that is lost at an efficiency of {self.efficiency:g}"
            )
        return self

    def hydrogen_kg_per_h(
        self, ac_kw: ArrayLike, heating_kwh_per_kg: float = HIGHER_HEATING_KWH_PER_KG
    ) -> NDArray[np.float64]:
        """Hydrogen used: ``ac_kw / (efficiency x heating_kwh_per_kg)``; scalar or array."""
        return np.asarray(ac_kw, dtype=float) / (self.efficiency * heating_kwh_per_kg)
