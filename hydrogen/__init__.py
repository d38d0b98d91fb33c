"""A hydrogen refuelling station and its parts, and a fuel cell. docs/station.md has the model."""

from hydrogen.cars import Arrivals, draw_arrivals, expected_demand_kg
from hydrogen.commercial.station import CommercialStation, CommercialStep
from hydrogen.compressor import flow_kg_per_s, stage_ratio, work_j_per_mol
from hydrogen.constants import HIGHER_HEATING_KWH_PER_KG
from hydrogen.electrolyser import (
    cell_current_a,
    cell_voltage_v,
    faraday_efficiency,
    hydrogen_flow_kg_per_s,
    stack_power_kw,
)
from hydrogen.fuel_cell import FuelCell
from hydrogen.gas import mass_kg, pressure_bar
from hydrogen.parameters import (
    Buffer,
    Cars,
    Cell,
    Compressor,
    Electrolyser,
    GasModel,
    StationParameters,
    Store,
)
from hydrogen.ratings import Ratings
from hydrogen.station import CompressorMode, Station, StationState, StationStep

__all__ = [
    "HIGHER_HEATING_KWH_PER_KG",
    "Arrivals",
    "Buffer",
    "Cars",
    "Cell",
    "CommercialStation",
    "CommercialStep",
    "Compressor",
    "CompressorMode",
    "Electrolyser",
    "FuelCell",
    "GasModel",
    "Ratings",
    "Station",
    "StationParameters",
    "StationState",
    "StationStep",
    "Store",
    "cell_current_a",
    "cell_voltage_v",
    "draw_arrivals",
    "expected_demand_kg",
    "faraday_efficiency",
    "flow_kg_per_s",
    "hydrogen_flow_kg_per_s",
    "mass_kg",
    "pressure_bar",
    "stack_power_kw",
    "stage_ratio",
    "work_j_per_mol",
]
