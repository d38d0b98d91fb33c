"""The community's wind turbine and PV field, after Sakiliba (2019) or from libraries."""

import re
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

_CONFIG = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
_MEASURING_HEIGHT_M = 10.0
_RATED_CELL_DEGC = 25.0
_SOLAR_W_PER_M2 = 1366.1
_LOWEST_SUN_DEG = 88.0  # from the zenith; lower, a step's mean beam is not that of its middle


@cache
def _makers_curves() -> dict[str, tuple[tuple[float, float], ...]]:
    """By type, from the Open Energy Database as windpowerlib ships it."""
    import pandas as pd

    with files("windpowerlib").joinpath("oedb/power_curves.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, index_col=0)
    return {
        str(name): tuple((float(speed), w / 1000) for speed, w in row.dropna().items())
        for name, row in table.iterrows()
    }


class WindTurbine(BaseModel):
    """One turbine. The defaults are the 750 kW GWP47 of Sakiliba (2019)."""

    model_config = _CONFIG

    rated_kw: float = Field(750.0, ge=0, le=1e5, description="Sakiliba (2019); 0 for no turbine")
    cut_in_m_per_s: float = Field(3.0, ge=0, le=50, description="At the hub; Sakiliba (2019)")
    rated_m_per_s: float = Field(12.0, gt=0, le=50, description="At the hub; Sakiliba (2019)")
    cut_out_m_per_s: float = Field(25.0, gt=0, le=100, description="At the hub; Sakiliba (2019)")
    hub_height_m: float = Field(65.0, gt=0, le=300, description="Sakiliba (2019)")
    shear_exponent: float = Field(
        1 / 7, ge=0, le=1, description="Of the power law from 10 m to the hub; assumed (open land)"
    )
    curve: tuple[tuple[float, float], ...] | None = Field(
        None,
        min_length=2,
        description="A maker's [hub speed in m/s, kW] points. They replace the cubic curve, "
        "and with it the rating and the three speeds; no output outside their range",
    )
    type: str | None = Field(
        None, description="A turbine of windpowerlib, such as `E-53/800`, whose curve does the same"
    )
    loss_share: float = Field(
        0.0, ge=0, le=0.9, description="Of the output, for outages and cables; often about 0.1"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "rated_kw cut_in_m_per_s rated_m_per_s cut_out_m_per_s": "curve is unset; type is unset",
        "type": "curve is unset",
        "cut_in_m_per_s rated_m_per_s cut_out_m_per_s hub_height_m shear_exponent loss_share": (
            "rated_kw is not 0 or curve is not unset or type is not unset"
        ),
    }

    @field_validator("type")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is None:
            return None
        known = {re.sub(r"[^a-z0-9]", "", one.lower()): one for one in _makers_curves()}
        if (bare := re.sub(r"[^a-z0-9]", "", name.lower())) not in known:
            near = ", ".join(known[one] for one in get_close_matches(bare, known, 5, 0))
            raise ValueError(f"expected one of windpowerlib's {len(known)} types, such as {near}")
        return known[bare]

    @property
    def points(self) -> tuple[tuple[float, float], ...] | None:
        """The maker's curve, of `curve` or else of `type`."""
        return self.curve or (_makers_curves()[self.type] if self.type else None)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError(
                "expected cut_in_m_per_s < rated_m_per_s <= cut_out_m_per_s, found "
                f"{self.cut_in_m_per_s}, {self.rated_m_per_s} and {self.cut_out_m_per_s}"
            )
        if self.curve is not None:
            for (before, _), (after, _) in pairwise(self.curve):
                if after <= before:
                    raise ValueError(f"curve: expected rising speeds, found {after} after {before}")
            for point in self.curve:
                if min(point) < 0:
                    raise ValueError(f"curve: expected no negative value, found {list(point)}")
        return self

    def power_kw(self, wind_10m_m_per_s: ArrayLike) -> Any:
        """Output for the wind speed at 10 m, as weather files give it; scalar or array.

        ``v = v_10m (hub / 10 m)^shear``, and ``P = rated ((v - v_in) / (v_rated - v_in))^3``
        between the cut-in and rated speeds.
        """
        shear = (self.hub_height_m / _MEASURING_HEIGHT_M) ** self.shear_exponent
        hub_m_per_s = np.asarray(wind_10m_m_per_s, dtype=float) * shear
        kept = 1 - self.loss_share
        if points := self.points:
            speeds, powers = zip(*points, strict=True)
            return kept * np.interp(hub_m_per_s, speeds, powers, left=0.0, right=0.0)
        rise = (hub_m_per_s - self.cut_in_m_per_s) / (self.rated_m_per_s - self.cut_in_m_per_s)
        is_on = hub_m_per_s <= self.cut_out_m_per_s
        return kept * self.rated_kw * np.clip(rise, 0, 1) ** 3 * is_on


class PvField(BaseModel):
    """Panels behind inverters. The defaults are the 157.6 kW plant of Sakiliba (2019)."""

    model_config = _CONFIG

    panels: int = Field(618, ge=0, le=1_000_000, description="Sakiliba (2019); 0 for no field")
    panel_m2: float = Field(1.611, gt=0, le=10, description="Sakiliba (2019)")
    packing_factor: float = Field(
        0.968, gt=0, le=1, description="Share of a panel that is cells; Sakiliba (2019)"
    )
    cell_efficiency: float = Field(0.165, gt=0, le=1, description="At 25 °C; Sakiliba (2019)")
    loss_per_k: float = Field(
        0.0039, ge=0, le=0.01, description="Share of output lost per K above 25 °C; Sakiliba (2019)"
    )
    inverter_efficiency: float = Field(0.948, gt=0, le=1, description="Sakiliba (2019)")
    inverter_kw: float = Field(160.0, ge=0, le=1e6, description="8 of 20 kW; Sakiliba (2019)")
    tilt_deg: float | None = Field(
        None,
        ge=0,
        le=90,
        description="From level. If set, pvlib models the sky and the cells' heat",
    )
    azimuth_deg: float = Field(180.0, ge=0, le=360, description="From north, by east")
    albedo: float = Field(0.2, ge=0, le=1, description="Of the ground; assumed")
    loss_share: float = Field(
        0.1, ge=0, le=0.9, description="For dirt, shade, mismatch and wires; assumed"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "azimuth_deg albedo loss_share": "tilt_deg is not unset",
        "panel_m2 packing_factor cell_efficiency loss_per_k inverter_efficiency tilt_deg": (
            "panels is not 0; inverter_kw is not 0"
        ),
        "inverter_kw": "panels is not 0",
    }

    def power_kw(self, irradiance_w_per_m2: ArrayLike, air_degc: ArrayLike) -> Any:
        """AC output for the global horizontal irradiance; scalars or arrays.

        ``P = cell area x efficiency x G (1 - loss (T - 25 °C)) x inverter efficiency``, up to
        the inverters' rating. As in the source the cells are at air temperature, which
        overstates the output in strong sun by about a tenth.
        """
        cell_m2 = self.panels * self.panel_m2 * self.packing_factor
        derating = 1 - self.loss_per_k * (np.asarray(air_degc, dtype=float) - _RATED_CELL_DEGC)
        sun_kw = cell_m2 * np.asarray(irradiance_w_per_m2, dtype=float) / 1000
        ac_kw = sun_kw * self.cell_efficiency * derating * self.inverter_efficiency
        return np.clip(ac_kw, 0, self.inverter_kw)

    def output_kw(self, outdoors: Any) -> Any:
        """AC output: that of `power_kw`, or with a `tilt_deg` that of pvlib.

        The sky is Hay and Davies's, reflection is by Fresnel's equations and the cells' temperature
        is Faiman's. `outdoors` has the weather and the sun as ``buildings.Outdoors`` does.
        """
        if self.tilt_deg is None:
            return self.power_kw(outdoors.ghi_w_per_m2, outdoors.outdoor_degc)
        from pvlib import iam, irradiance, temperature

        zenith_deg = np.degrees(np.arccos(np.clip(outdoors.sun_up, -1, 1)))
        sun_deg = np.degrees(np.arctan2(outdoors.sun_east, outdoors.sun_north))
        angles = self.tilt_deg, self.azimuth_deg, zenith_deg, sun_deg
        plane = irradiance.get_total_irradiance(
            *angles,
            outdoors.dni_w_per_m2 * (zenith_deg < _LOWEST_SUN_DEG),
            outdoors.ghi_w_per_m2,
            outdoors.dhi_w_per_m2,
            dni_extra=_SOLAR_W_PER_M2,
            albedo=self.albedo,
            model="haydavies",
        )
        taken = plane["poa_direct"] * iam.physical(irradiance.aoi(*angles)) + plane["poa_diffuse"]
        air = outdoors.outdoor_degc, outdoors.wind_m_per_s
        cell_degc = temperature.faiman(plane["poa_global"], *air)
        return self.power_kw(taken * (1 - self.loss_share), cell_degc)
