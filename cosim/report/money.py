"""The report's section on a home's investment."""

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.economics import Finance, cumulative_value, describe_assumptions
from cosim.report import charts
from cosim.report.page import Page
from cosim.report.view import Run, currencies
from cosim.results.indicators.money import home_cash_flows
from cosim.study.schema_economics import Economics


def assumptions(study: Mapping[str, Any]) -> str:
    """What a saved study's yearly bills, NPV and levelised costs rest on; empty if it has none."""
    if hub := study.get("hub"):
        if hub["economics"] is None:
            return ""
        finance = Finance(**{key: hub["economics"][key] for key in Finance.model_fields})
        return describe_assumptions(finance, sum(d["enabled"] for d in hub["days"].values()) or 1)
    keys = Economics.model_validate(study.get("economics", {}))
    if not keys.enabled:
        return ""
    home = keys.home
    return (
        f"{describe_assumptions(keys.finance, study['time']['days'])} A home invests "
        f"{home.capital:,.0f} {study['tariff']['currency']}, pays {home.upkeep_per_year:,.0f} a "
        f"year in upkeep, and avoids a bill of {home.reference_bill_per_year:,.0f} a year."
    )


def add_money(page: Page, all_runs: Sequence[Run]) -> None:
    runs = [run for run in all_runs if run.result.summary.get("annual_bill") is not None]
    if not runs:
        return
    page.section("Money")
    for words in dict.fromkeys(assumptions(run.result.study) for run in runs):
        of = ", ".join(run.label for run in runs if assumptions(run.result.study) == words)
        page.paragraph(f"{of}: " * (len(all_runs) > 1) + words)
    traces, rows = [], []
    for run in runs:
        flows = home_cash_flows(run.economics, run.result.summary[run.lead("annual_bill")])
        rate, years = run.economics.finance.discount_rate, range(len(flows))
        plain, discounted = cumulative_value(flows), cumulative_value(flows, rate)
        of = f"{run.label}: " * (len(all_runs) > 1)
        traces += [
            charts.line(years, discounted, f"{of}discounted at {100 * rate:g} %", run.colour),
            charts.line(years, plain, f"{of}undiscounted", run.colour, "dash"),
        ]
        rows += [[run.label, *row] for row in zip(years, flows, plain, discounted, strict=True)]
    currency = currencies(runs)
    titles = ("Time since the investment (years)", f"Cumulative cash flow ({currency})")
    caption = (
        "For the mean home: the capital in year 0, then each year the reference bill less the "
        "upkeep and the bill with feed-in payments. The investment has paid back where a line "
        "rises through zero; the discounted line ends at the net present value."
    )
    if "annual_bill" in runs[0].settled:
        caption += " The bill is settled."
    shapes = [charts.limit(0, "paid back")]
    figure = charts.figure(traces, *titles, shapes=shapes, yaxis={"tickformat": ",~f"})
    page.chart(figure, "Cumulative cash flow", caption)
    columns = [f"{name} ({currency})" for name in ("Cash flow", "Cumulative", "Discounted total")]
    page.table(["Run", "Year", *columns], rows, "Cash flow by year", folded=True)
