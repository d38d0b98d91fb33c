"""The ``[economics]`` table of a study. Amounts are in the tariff's currency."""

from typing import ClassVar

from pydantic import Field

from cosim.economics import Finance
from cosim.section import Section

_MOST = 1e9


class Appraisal(Finance, Section):
    discount_rate: float = Field(0.10, ge=0, le=1, description="A fraction a year; Sakiliba (2019)")
    life_years: int = Field(25, ge=1, le=100, description="Years appraised; Sakiliba (2019)")


class HomeCosts(Section):
    """The same for every home, whatever its size or equipment."""

    capital: float = Field(
        18_100.0, ge=0, le=_MOST, description="Panels and heat pump, fitted; Sakiliba (2019)"
    )
    upkeep_per_year: float = Field(220.0, ge=0, le=_MOST, description="Sakiliba (2019)")
    feed_in_per_kwh: float = Field(
        0.0034, ge=0, le=1e4, description="Paid on all PV output, used or not; Sakiliba (2019)"
    )
    reference_bill_per_year: float = Field(
        0.0,
        ge=0,
        le=_MOST,
        description="Energy and upkeep without the investment; Sakiliba (2019) counts none",
    )


class StationCosts(Section):
    """Sakiliba (2019) gives no costs for the station. Replace these with your own quotations."""

    electrolyser_per_kw: float = Field(
        2000.0, ge=0, le=_MOST, description="Installed, for each kW of rated_kw; assumed"
    )
    compressor_per_kw: float = Field(
        5000.0, ge=0, le=_MOST, description="Installed, for each kW of rated_kw; assumed"
    )
    buffer_per_kg: float = Field(
        600.0, ge=0, le=_MOST, description="For each kg that it holds at max_bar; assumed"
    )
    store_per_kg: float = Field(
        1200.0, ge=0, le=_MOST, description="For each kg that it holds at max_bar; assumed"
    )
    high_store_per_kg: float = Field(
        1500.0,
        ge=0,
        le=_MOST,
        description="Likewise for a commercial station's high banks; assumed",
    )
    dispenser: float = Field(
        120_000.0, ge=0, le=_MOST, description="Each of a commercial station's, installed; assumed"
    )
    other_capital: float = Field(
        50_000.0, ge=0, le=_MOST, description="Site and all else, whatever the size; assumed"
    )
    upkeep_fraction: float = Field(
        0.03, ge=0, le=1, description="Of all the capital, each year; assumed"
    )
    stack_life_h: float = Field(
        40_000.0, ge=1000, le=1e6, description="Full-load hours between new stacks; assumed"
    )
    stack_fraction: float = Field(
        0.3, ge=0, le=1, description="New stacks, as a share of the electrolyser's capital; assumed"
    )
    green_per_kwh: float = Field(
        0.054,
        ge=0,
        le=1e4,
        description="Paid for wind and PV power; assumed, the export tariff of Sakiliba (2019)",
    )
    water_per_kg: float = Field(
        0.04, ge=0, le=1e4, description="Water for each kg of hydrogen; assumed"
    )
    delivered_per_kg: float = Field(
        12.0, ge=0, le=1e4, description="Paid for what trailers bring; assumed"
    )
    collected_per_kg: float = Field(
        6.0, ge=0, le=1e4, description="What they take is worth this to the optimiser; assumed"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "high_store_per_kg dispenser delivered_per_kg collected_per_kg": (
            "station.model is commercial or stations is not unset"
        ),
        "stack_life_h": "stack_fraction is not 0",
        "stack_life_h stack_fraction": "electrolyser_per_kw is not 0",
    }

    def stack_cost(self, rated_kw: float) -> float:
        """Of new stacks of this rating."""
        return self.stack_fraction * self.electrolyser_per_kw * rated_kw


class Economics(Section):
    enabled: bool = Field(False, description="Yearly bills, NPV, payback and the cost of hydrogen")
    finance: Appraisal = Field(Appraisal(), description="Discounting, for homes and station alike")
    home: HomeCosts = Field(HomeCosts(), description="Costs and subsidy of one home")
    station: StationCosts = Field(StationCosts(), description="Costs of the hydrogen station")

    ACTS_IF: ClassVar[dict[str, str]] = {
        "station": "station.enabled is true or stations is not unset"
    }
