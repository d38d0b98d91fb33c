"""Yearly bills, a home's NPV and payback, and the cost of hydrogen. See docs/economics.md."""

from typing import Any

import numpy as np

from cosim import economics
from cosim.economics import DAYS_PER_YEAR
from cosim.results.indicators.bills import electricity_bills
from cosim.results.indicators.hydrogen_cost import KEYS, hydrogen_cost
from cosim.results.result import Result
from cosim.study.schema_economics import Economics

OF_INVESTMENT = ("npv", "npv_without_price_rises", "payback_years", "discounted_payback_years")
_KEYS = (
    "annual_bill",
    "annual_bill_without_feed_in",
    "annual_bill_as_printed",
    "annual_feed_in",
    *OF_INVESTMENT,
    *KEYS,
    "economics_extrapolated",
)


def money_indicators(result: Result) -> dict[str, Any]:
    """Bills, NPV and payback are those of the mean home. A run is scaled to 365 days."""
    keys = Economics.model_validate(result.study.get("economics", {}))
    indicators: dict[str, Any] = dict.fromkeys(_KEYS)
    if not keys.enabled:
        return indicators
    years = len(result.community) * result.step_h / 24 / DAYS_PER_YEAR
    indicators |= _bills(result, keys.home.feed_in_per_kwh, years)
    indicators |= investment_indicators(keys, indicators["annual_bill"])
    indicators["economics_extrapolated"] = round(years, 9) < 1
    if result.each_station:
        indicators |= hydrogen_cost(result, keys, years)
    return indicators


def investment_indicators(keys: Economics, annual_bill: float | None) -> dict[str, float | None]:
    """The NPVs and paybacks of a home that pays this bill."""
    if annual_bill is None:
        return dict.fromkeys(OF_INVESTMENT)
    flows, rate = home_cash_flows(keys, annual_bill), keys.finance.discount_rate
    steady = keys.model_copy(update={"finance": economics.without_price_rises(keys.finance)})
    steady_flows = home_cash_flows(steady, annual_bill)
    return {
        "npv": economics.net_present_value(flows, rate),
        "npv_without_price_rises": economics.net_present_value(steady_flows, rate),
        "payback_years": economics.payback_years(flows),
        "discounted_payback_years": economics.payback_years(flows, rate),
    }


def home_cash_flows(keys: Economics, annual_bill: float) -> list[float]:
    """What a home's investment brings in each year from year 0, undiscounted."""
    home = keys.home
    added_bill = annual_bill - home.reference_bill_per_year
    costs = economics.yearly_costs(keys.finance, home.capital, added_bill, home.upkeep_per_year)
    return [-cost for cost in costs]


def _bills(result: Result, feed_in_per_kwh: float, years: float) -> dict[str, float]:
    steps, homes = result.community, len(result.home_list)
    bills, hours = electricity_bills(result), result.step_h / years  # of a year, for each step
    bill = bills.bill.mean() / years
    if "system" in result.home_list:
        tariff, burns = bills.tariffs.each_home, result.home_list["system"] == "gas-boiler"
        fuel_kw = sum(np.nansum(b["fuel_kw"], axis=0) for b in result.blocks("homes", ["fuel_kw"]))
        bill += np.mean(tariff("fuel_per_kwh") * fuel_kw) * hours
        bill += np.mean(tariff("fuel_standing_per_day") * burns) * DAYS_PER_YEAR
    feed_in = feed_in_per_kwh * steps["home_pv_kw"].sum() / homes * hours
    return {
        "annual_bill": bill - feed_in,
        "annual_bill_without_feed_in": bill,
        # Sakiliba (2019) charges for use less PV, which credits exports at the import price too.
        "annual_bill_as_printed": bill - feed_in - bills.export_at_import_price.mean() / years,
        "annual_feed_in": feed_in,
    }
