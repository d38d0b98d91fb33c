"""A failed step is never a good score, and comparisons lead with settled figures."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.cli.display import show_indicators
from cosim.report import compare
from cosim.report.caveats import end_effects
from cosim.results.indicators.grid import count_failed_flows
from tests.cosim.test_report import FLAT, PEAKED, Report
from tests.cosim.test_report_synthetic import synthetic

FAILS_TWICE = {"converged": np.array([True, False, False, True, True, True])}
NO_RATING = "No rating, and so no loading, for 2 of 2 lines: 0, 1."


def terminal(capsys, results):
    comparison = compare(results)
    show_indicators(comparison.results, comparison.labels)
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def first_finding(report):
    return report.text.split("<h2>Findings")[1].split('<div class="card ">')[1].split("</li>")[0]


def test_a_failed_flow_is_a_violation_in_summary_terminal_and_first_finding(tmp_path, capsys):
    result = synthetic(tmp_path / "a", FLAT, community=FAILS_TWICE)
    summary, report = result.summary, Report([result])
    for key in ("undervoltage_steps", "esqcr_outside_h", "line_overload_h"):
        assert summary[key] == 2
    for key in ("min_voltage_pu", "min_customer_v", "peak_line_loading_pct", "losses_kwh"):
        assert summary[key] is None
    assert summary["en50160_verdict"] == "fail (indicative)"
    assert "did not converge in 2 steps of 6" in first_finding(report)
    assert "never falls" not in report.text
    assert "community-day (2 failed power flows)" in report.tables["Main indicators"][0]
    lines = terminal(capsys, [result])
    assert lines[:2] == ["Indicator community-day †", "Power flow not converged, steps 2"]
    assert {"Under-voltage, steps 2", "Lowest voltage, pu -"} <= set(lines)


def test_a_flow_that_fails_while_the_feeder_exports_is_an_over_voltage_too(tmp_path):
    def high_steps(name, column, p_kw, settings=()):
        community = FAILS_TWICE | {column: [0, p_kw, 0, 0, 0, 0]}
        result = synthetic(tmp_path / name, FLAT, settings, community=community)
        return result.summary["overvoltage_steps"]

    assert high_steps("roofs", "demand_kw", -90) == 1
    assert high_steps("turbine", "wind_kw", 900, {"station.generation_bus": 2}) == 1
    assert high_steps("behind its own transformer", "wind_kw", 900) == 0
    assert high_steps("alone", "wind_kw", 900, {"turbines.hill.bus": 2}) == 1
    assert high_steps("field", "pv_kw", 900, {"pv_fields.meadow.bus": 2}) == 1


def test_a_run_with_failed_flows_is_never_called_better(tmp_path):
    results = [
        synthetic(tmp_path / "a", PEAKED),
        synthetic(tmp_path / "b", FLAT, community=FAILS_TWICE),
    ]
    report = Report(results)
    assert 'better">' not in report.markup
    assert "Under-voltage rises from 1 to 2 steps" in report.text
    assert "main indicator gets worse" not in Report(results[::-1]).text


def test_a_result_stored_with_its_failed_flows_left_out_is_judged_again(tmp_path, capsys):
    stored = {"undervoltage_steps": 0, "min_voltage_pu": 0.98, "en50160_verdict": None}
    result = synthetic(tmp_path / "a", FLAT, community=FAILS_TWICE, summary=stored, settled=False)
    assert "Under-voltage, steps 2" in terminal(capsys, [result])
    assert compare([result]).table.loc["min_voltage_pu"].item() is None
    assert result.summary == json.loads((result.folder / "summary.json").read_text())


def test_correcting_a_summary_that_counts_its_failed_flows_changes_nothing(tmp_path):
    for name, converged in (("some", FAILS_TWICE["converged"]), ("all", False)):
        summary = synthetic(tmp_path / name, FLAT, community={"converged": converged}).summary
        assert count_failed_flows(summary) == summary


@pytest.mark.parametrize(
    ("days", "bad", "share_pct"),
    [
        (28, np.r_[1008 : 1008 + 121], 12.004),  # 3 % of the whole run
        (28, np.r_[1008 - 40 : 1008 + 40], 7.937),  # across the end of the first week
        (10, np.r_[1440 - 60 : 1440], 5.952),  # in the days left over
        (28, np.flatnonzero(np.arange(4032) % 1008 < 50), 4.960),
    ],
)
def test_en_50160_judges_each_week(tmp_path, days, bad, share_pct):
    is_bad = np.isin(np.arange(days * 144), bad)
    heat_pump_kw = np.where(is_bad, 100 * (1 - 200 / 230) - 1, 0)[:, None]  # 200 V
    summary = synthetic(
        tmp_path / "a",
        heat_pump_kw,
        {"time.step_minutes": 10},
        buses=2,
        community={"unbalance_pct": np.where(is_bad, 3.0, 0.5)},
        block_steps=1000,
    ).summary
    assert summary["en50160_outside_10_pct"] == pytest.approx(share_pct, abs=5e-4)
    assert summary["en50160_verdict"] == ("fail" if share_pct > 5 else "pass")
    assert summary["unbalance_95th_pct"] == (3.0 if share_pct > 5 else 0.5)


def test_the_terminal_has_the_loadings_and_says_where_there_is_no_rating(tmp_path, capsys):
    rated = synthetic(tmp_path / "a", FLAT, community={"transformer_loading_pct": 210.0})
    unrated = synthetic(
        tmp_path / "b",
        FLAT,
        community={"line_loading_pct": np.nan},
        manifest={"notes": [NO_RATING]},
    )
    lines = terminal(capsys, [rated, unrated])
    assert "Highest line loading, % 40.0 not rated" in lines
    assert "Highest transformer loading, % 210.0 -" in lines
    assert Report([unrated]).text.count(NO_RATING) == 2  # in the findings, and among the notes


@pytest.fixture
def run_down(tmp_path):
    """It meters 8 kWh less at 0.1, but 10 kWh of tank heat is gone: 4 kWh at a COP of 2.5."""

    def make(**baseline):
        return [
            synthetic(tmp_path / "a", PEAKED, **baseline),
            synthetic(tmp_path / "b", FLAT, homes={"tank_degc": 30.0}),
        ]

    return make


def test_a_comparison_leads_with_settled_figures_and_warns_of_the_move(run_down, capsys):
    results = run_down()
    lines, report = terminal(capsys, results), Report(results)
    at = lines.index("Heat-pump electricity, settled, kWh 20.0 16.0")
    assert lines[at + 1] == "as metered 20.0 12.0"
    assert "Heat-pump electricity falls from 20.0 to 16.0 kWh (−20.0 %), settled" in report.text
    assert "heat-pump electricity −8 kWh as metered, −4 settled" in report.text
    main, every = ({row[0] for row in report.tables[f"{n} indicators"]} for n in ("Main", "All"))
    assert "Heat-pump electricity, settled" in main
    assert "Heat-pump electricity, as metered" in every - main


def test_settled_and_unsettled_runs_are_compared_as_metered(run_down, capsys):
    results = run_down(settled=False)
    lines, report = terminal(capsys, results), Report(results)
    assert "Heat-pump electricity, kWh 20.0 12.0" in lines
    assert ", settled" not in " ".join(lines) + report.text
    assert "stored “a” without settled figures, so all figures are as metered" in report.text
    assert "Running down the tanks accounts for about 50 % of its saving in heat" in report.text


def bill(metered, settled):
    return {"homes_bill": metered, "settled_homes_bill": settled}


@pytest.mark.parametrize(
    ("run", "warns"),
    [
        (bill(80, 86), True),
        (bill(80, 84), False),  # a fifth of the difference
        (bill(100, 103), True),  # a difference that only settling shows
        (bill(99.9, 100.1), False),  # too small to matter
        ({"homes_bill": 80}, False),
    ],
)
def test_settling_is_remarked_if_it_moves_a_difference_by_over_a_quarter(run, warns):
    assert bool(end_effects(run, bill(100, 100))) == warns


@pytest.mark.parametrize(
    ("peak_kw", "deferred_kwh", "warns"), [(60, 50, True), (60, 15, False), (99.9, 500, False)]
)
def test_a_peak_that_is_put_off_past_the_end_is_remarked(peak_kw, deferred_kwh, warns):
    run = {"peak_kw": peak_kw, "deferred_kwh": deferred_kwh, "end_demand_kw": 40}
    reference = {"peak_kw": 100, "deferred_kwh": 0, "end_demand_kw": 100}
    assert bool(end_effects(run, reference)) == bool(end_effects(reference, run)) == warns
    for key in ("min_voltage_pu", "undervoltage_steps", "peak_transformer_loading_pct"):
        assert bool(end_effects(run, reference, [key])) == warns


@given(*[st.integers(-1000, 1000)] * 3)
def test_stores_that_move_alike_in_both_runs_are_never_remarked(one, other, owed):
    assert not end_effects(bill(one, one + owed), bill(other, other + owed))


def test_every_money_figure_comes_with_its_assumptions(tmp_path, capsys):
    settings = {"economics.enabled": True, "economics.finance.escalation": 0.07}
    result = synthetic(tmp_path / "a", FLAT, settings)
    money = Report([result]).text.split("<h2>Money")[1]
    for text in (" ".join(terminal(capsys, [result])), money):
        for words in ("25 years", "rate of 10 %", "rising 7 % a year", "from 0.25 simulated days"):
            assert words in text


@pytest.mark.parametrize("fuel_kwh", [0.0, 260.0])
def test_the_carbon_with_fuel_leads_if_any_run_burns_fuel(tmp_path, capsys, fuel_kwh):
    def run(name, fuel_kwh, grid_kg):
        carbon = {"grid_emissions_kg": grid_kg, "homes_emissions_kg": grid_kg + 0.183 * fuel_kwh}
        summary = {s + key: kg for key, kg in carbon.items() for s in ("", "settled_")}
        return synthetic(tmp_path / name, FLAT, summary=summary | {"fuel_kwh": fuel_kwh})

    results, burns = [run("a", 0.0, 27.1), run("b", fuel_kwh, 9.4)], bool(fuel_kwh)
    report = Report(results)
    [main] = [row for row in report.tables["Main indicators"] if "Emissions" in row[0]]
    assert ("and fuel" in main[0], main[3]) == (burns, "56.98" if burns else "9.4")
    worse = report.text.partition("What gets worse")[2].partition("<")[0]
    assert ("import and fuel, settled (27.1 → 57.0" in worse) == burns
    assert any(line.endswith("27.1 57.0") for line in terminal(capsys, results)) == burns
