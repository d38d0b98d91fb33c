import csv
import html
import io
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim import InputError
from cosim.files.locks import locked
from cosim.report import charts, compare
from cosim.report.page import Page
from cosim.results.catalogue import catalogue, describe
from tests.cosim.test_report_synthetic import synthetic

FLAT = np.ones((6, 2))
PEAKED = np.array([[1, 1], [6, 6], [1, 1], [0, 0], [1, 1], [1, 1]])
STATION = {"produced_kg": 1.0, "stored_kg": 5.0, "p_kw": 50.0}


class Report:
    def __init__(self, results):
        path = results[0].folder.parent / "report.html"
        compare(results, path)
        self.size = path.stat().st_size
        self.markup, rest = path.read_text("utf-8").split('<script id="content"', 1)
        content = json.loads(rest[rest.index(">") + 1 : rest.index("</script>")])
        self.text = html.unescape(self.markup)

        def by_title(kind, items):
            titles = re.findall(f"<h3>([^<]*)</h3><button data-{kind}", self.markup)
            return dict(zip(map(html.unescape, titles), items, strict=True))

        self.charts = by_title("svg", content["figures"])
        self.tables = by_title("csv", [list(csv.reader(io.StringIO(t))) for t in content["tables"]])

    def series(self, title, name):
        return next(trace for trace in self.charts[title]["data"] if trace.get("name") == name)


@pytest.fixture
def runs(tmp_path):
    def make(run_kw=FLAT, settings=(), baseline_kw=FLAT, baseline=(), **run):
        return [
            synthetic(tmp_path / "a", baseline_kw, **dict(baseline)),
            synthetic(tmp_path / "b", run_kw, settings, **run),
        ]

    return make


@pytest.mark.parametrize(
    ("settings", "labels"),
    [
        ({"control.kind": "optimal"}, ["none", "optimal"]),
        ({"control.participation": 0.5}, ["participation=1", "participation=0.5"]),
        ({"control.kind": "optimal", "control.bound": True}, ["none", "optimal"]),
        ({"name": "mine"}, ["community-day", "mine"]),
        ({}, ["a", "b"]),
    ],
)
def test_labels_say_what_differs(runs, settings, labels):
    comparison = compare([run.folder for run in runs(settings=settings)])
    assert comparison.labels == list(comparison.table) == labels
    assert comparison.warnings == []


@pytest.mark.parametrize(
    ("run", "word"),
    [
        ({"settings": {"seed": 2}}, "seed (2 against 1)"),
        ({"settings": {"time.start": "2017-03-01T00:00:00"}}, "period"),
        ({"settings": {"time.step_minutes": 30}, "run_kw": np.ones((12, 2))}, "step"),
        ({"run_kw": np.ones((6, 3))}, "number of homes (3 against 2)"),
        ({"home_list": {"home": ["x", "y"]}}, "names of the homes"),
        ({"manifest": {"inputs": {"synthetic.epw": "b" * 64}}}, "weather"),
    ],
)
def test_runs_that_do_not_pair_get_a_warning_and_no_paired_figures(runs, run, word):
    results = runs(**run)
    comparison, report = compare(results), Report(results)
    assert word in comparison.warnings[0]
    assert comparison.warnings[0] in report.text
    assert list(comparison.table.loc["shifted_kwh"]) == [None, None]
    assert "Against the baseline" not in report.tables


def test_the_same_weather_under_another_name_pairs_and_another_engine_is_named(runs):
    manifest = {
        "inputs": {"copy.epw": "a" * 64},
        "weather": {"name": "Copy", "file": "copy.epw"},
        "engines": {"kinds": {"house": {"engine": "energyplus"}}},
    }
    comparison = compare(runs(PEAKED, manifest=manifest))
    (warning,) = comparison.warnings
    assert "engine (energyplus against reduced)" in warning
    assert list(comparison.table.loc["shifted_kwh"]) == [None, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": "failed", "error": "home-7 hung"}, "not complete.*home-7"),
        ({"kind": "hub"}, "one kind"),
    ],
)
def test_incomplete_runs_and_mixed_kinds_are_refused(runs, change, message):
    with pytest.raises(InputError, match=message):
        compare(runs(manifest=change))


@pytest.mark.parametrize("name", ["summary.json", "buses.parquet", "network.json"])
def test_a_damaged_file_is_named(runs, tmp_path, name):
    folders = [run.folder for run in runs()]
    (folders[1] / name).write_text("cut sho")
    with pytest.raises(InputError, match=f"{name}.*damaged"):
        compare(folders, tmp_path / "out.html")
    assert not (tmp_path / "out.html").exists()


def test_hub_runs_compare_without_paired_figures(runs):
    hub = {"manifest": {"kind": "hub"}}
    comparison = compare(runs(baseline=hub, **hub))
    assert comparison.paired == [None, None]
    assert list(comparison.table.index) == list(comparison.results[0].summary)


def test_only_an_earlier_report_is_replaced_unasked(runs, tmp_path):
    results, out = runs(), tmp_path / "thesis.html"
    out.write_text("mine")
    with pytest.raises(InputError, match="not a report"):
        compare(results, out)
    assert out.read_text() == "mine"
    compare(results, out, overwrite=True)
    compare(results[:1], out)
    assert "<h1>community-day</h1>" in out.read_text("utf-8")


def test_a_comparison_is_not_written_into_the_folder_of_a_live_run(runs, tmp_path):
    with locked(tmp_path / "live"), pytest.raises(InputError, match="another run"):
        compare(runs(), tmp_path / "live" / "report.html")
    assert not (tmp_path / "live" / "report.html").exists()


def test_findings_name_what_got_worse_and_the_stores_that_were_run_down(runs):
    # It saves 8 kWh, and its two tanks end 20 K cooler: 10 kWh of heat, 4 kWh at a COP of 2.5.
    report = Report(runs(FLAT, baseline_kw=PEAKED, homes={"tank_degc": 30.0, "living_degc": 15.0}))
    assert "Under-voltage falls from 1 to 0 steps" in report.text
    assert re.search("What gets worse: discomfort", report.text)
    assert "10.0 kWh less heat in the tanks" in report.text
    assert "heat-pump electricity −8 kWh as metered, −4 settled" in report.text
    assert [
        "Peak demand",
        "kW",
        "14.0",
        "4.0",
        "-10.0",
        "better",
        "Feeder and load",
    ] in report.tables["Main indicators"]


def test_a_saving_on_bills_that_comes_from_colder_tanks_is_named(runs):
    # It saves 8 kWh at 0.1, and refilling the tanks would take 4 kWh at that price.
    report = Report(runs(baseline_kw=PEAKED, homes={"tank_degc": 30.0}))
    assert "feed-in payments −0.800 GBP as metered, −0.400 settled" in report.text


@pytest.mark.parametrize(
    ("discomfort_kh", "unmet_kwh", "words"),
    [
        (0.0146, 0, "Slight rises: the mean home's discomfort, by 0.0015 K·h (0.0131 → 0.0146)."),
        (0.0131, 0.05, "unmet hot water, by 0.050 kWh beside 120.0 kWh delivered."),
        (0.5, 2, "worse: discomfort, mean home (0.01 → 0.50 K·h); unmet hot water (0.00 → 2.00"),
    ],
)
def test_a_loss_of_comfort_comes_with_its_size(runs, discomfort_kh, unmet_kwh, words):
    summary = {"discomfort_kh": discomfort_kh, "hot_water_unmet_kwh": unmet_kwh}
    baseline = {"summary": {"discomfort_kh": 0.0131}}
    text = Report(runs(baseline=baseline, summary=summary, homes={"hot_water_kw": 10.0})).text
    assert words in text
    assert ("What gets worse" in text) != ("Slight rises" in text)


def test_charge_still_owed_to_cars_is_named(runs):
    def cars(need_kwh):
        return {"homes": {"ev_need_kwh": need_kwh}, "home_list": {"start_ev_need_kwh": 0.0}}

    report = Report(runs(baseline=cars(0.0), **cars(7.0)))
    assert "It ends with 14.0 kWh more charge owed to cars than the baseline." in report.text


def test_hydrogen_stands_beside_both_yardsticks(runs):
    station = STATION | {"produced_without_heat_pumps_kg": 2.0}
    run = {"station": station, "summary": {"hydrogen_bound_kg": 9.0}}
    words = "The upper bound is 9.00 kg; with all heat pumps off the station would make 12.00 kg."
    assert Report(runs(baseline=run, **run)).text.count(words) == 2


@pytest.mark.parametrize(
    ("reference", "payback", "cell"),
    [
        (0, "does not pay back within 25 years", "not within 25 years"),
        (1752, "in 2.0 years", "2.0"),
    ],
)
def test_a_single_home_leads_with_its_money(tmp_path, reference, payback, cell):
    # It imports 1 kW at 0.1, or 876 a year, and its 1 kW of PV earns 438 a year in feed-in.
    home = {"capital": 2628, "upkeep_per_year": 0, "feed_in_per_kwh": 0.05}
    settings = {f"economics.home.{key}": value for key, value in home.items()} | {
        "economics.enabled": True,
        "economics.home.reference_bill_per_year": reference,
        "economics.finance.escalation": 0,
        "tariff.standing_per_day": 0,
    }
    outputs = {"pv_kw": 1.0, "pvt_heat_kw": 0.5, "living_degc": 28.0}
    result = synthetic(tmp_path / "a", np.ones((24 * 73, 1)), settings, homes=outputs)
    report = Report([result])
    for words in (
        "bill is 438.00 GBP/year with feed-in payments, and 876.00 GBP/year without",
        "PV yields 1,752.0 kWh, with a self-consumption of 100 %",
        "PV/T panels give 876.0 kWh",
        "all from overheating (rooms over 25 °C) and none from cold",
        payback,
    ):
        assert words in report.text
    assert ("No avoided bill" in report.text) == (reference == 0)
    for form in ("settled", "as metered"):
        title = f"Payback time, mean home, {form}"
        assert re.search(f"{title}</td><td[^>]*>years</td><td[^>]*>{cell}<", report.text)
    main = {row[0] for row in report.tables["Main indicators"]}
    assert {"Rooftop PV yield", "PV/T heat", "Self-consumption of rooftop PV"} <= main
    sections = re.findall("<h2>(.*?)</h2>", report.markup)
    assert sections[2:7] == ["Months", "Money", "Power", "Temperatures", "Voltage"]

    yearly = reference - 438
    plain = report.series("Cumulative cash flow", "undiscounted")["y"]
    assert plain == pytest.approx(-2628 + yearly * np.arange(26))
    discounted = report.series("Cumulative cash flow", "discounted at 10 %")["y"]
    assert discounted[-1] == pytest.approx(-2628 + yearly * 9.07704, abs=0.1)  # annuity table
    assert sum(report.series("Bills", "with feed-in")["y"]) == pytest.approx(438 / 5)
    labels = report.charts["Bills"]["layout"]["xaxis"]["ticktext"]
    assert labels == ["Feb<br>2017<br>(20 d)", "Mar", "Apr<br>(22 d)"]


@pytest.mark.parametrize(
    ("metered", "settled", "words"),
    [
        (9.0, None, "does not pay back within 25 years"),
        (None, 9.0, "pays back in 9.0 years settled (not within 25 years as metered)"),
        (7.0, 9.0, "pays back in 9.0 years settled (7.0 years as metered)"),
    ],
)
def test_the_settled_payback_leads(tmp_path, metered, settled, words):
    paybacks = {"payback_years": metered, "settled_payback_years": settled}
    result = synthetic(tmp_path / "a", FLAT, {"economics.enabled": True}, summary=paybacks)
    assert words in Report([result]).text


def test_every_indicator_has_a_title_and_unit_and_unknown_ones_keep_their_key(tmp_path):
    more = {"settled_npv": 1234.0, "my_own": 7.5}
    result = synthetic(
        tmp_path / "a", FLAT, {"economics.enabled": True}, station=STATION, summary=more
    )
    assert {key for key in result.summary if describe(key).title == key} == {"my_own"}
    assert all(entry.title and entry.unit for entry in catalogue().values())
    report = Report([result])
    header, *rows = report.tables["All indicators"]
    shown = {row[header.index("Key")] for row in rows}
    assert shown <= set(result.summary)
    assert {(describe(key).group, result.summary[key]) for key in set(result.summary) - shown} == {
        (group, None) for group in ("Declared events", "Operator's schemes")
    }
    assert ["Net present value, mean home, settled", "GBP", "1234.0", "", "Money"] in report.tables[
        "Main indicators"
    ]
    assert "extrapolated from 0.25 simulated days" in report.text


def test_what_is_absent_leaves_no_chart(tmp_path):
    nothing = dict.fromkeys(["tank_degc", "zone_degc", "living_degc"], np.nan)
    nothing |= dict.fromkeys(["downstairs_degc", "upstairs_degc", "pv_kw"], np.nan)
    report = Report([synthetic(tmp_path / "a", np.full((1, 1), np.nan), homes=nothing)])
    assert not re.search("Hydrogen|Tanks|Living|unbalance|Heat pumps", str(report.charts))
    assert "<h2>Hydrogen" not in report.markup
    assert "Voltage envelope" in report.charts


def test_a_run_with_no_power_flow_at_all_still_reports(runs):
    report = Report(runs(community={"converged": False})[::-1])
    assert "did not converge in 6 steps" in report.text


def test_failed_steps_and_phases_are_drawn(tmp_path):
    community = {"converged": np.arange(6) != 2, "control_status": ["ok"] * 5 + ["fallback"]}
    report = Report(
        [synthetic(tmp_path / "a", PEAKED, {"network.three_phase": True}, community=community)]
    )
    assert report.series("Voltage envelope", "No power flow")["x"] == ["2017-02-09T02:00:00"]
    assert report.series("Voltage envelope", "Fell back")["x"] == ["2017-02-09T05:00:00"]
    assert report.series("Lowest voltage on each phase", "Phase B")["y"][:3] == [0.99, 0.94, None]
    assert "Voltage unbalance" in report.charts
    assert report.series("Feeder map", "Overloaded")


def test_hydrogen_is_set_against_the_margin_only_on_the_feeder(runs):
    on_feeder = {"station": STATION, "manifest": {"station_bus": 2}}
    results = runs(PEAKED, baseline=on_feeder, **on_feeder)
    point = Report(results).series("Hydrogen against the voltage margin, run by run", "b")
    assert (point["x"], point["y"]) == ([-0.02], [6])
    results[0].manifest["station_bus"] = 0
    assert "voltage margin" not in Report(results[:1]).text


def test_a_long_run_keeps_its_extremes_and_its_months_add_up(tmp_path):
    heat_pump_kw = np.random.default_rng(1).uniform(0, 2, (24 * 100, 2))
    heat_pump_kw[1234] = 9  # one hour at 0.9 pu
    pv_kw = 4.0 * (np.arange(24 * 100) % 24 == 12)[:, None]
    result = synthetic(tmp_path / "a", heat_pump_kw, homes={"pv_kw": pv_kw}, buses=200)
    report = Report([result])
    cells = np.array(report.charts["Voltage by bus and time"]["data"][0]["z"])
    assert cells.shape == (50, 600)
    assert cells.min() == min(report.series("Voltage envelope", result.name)["y"]) == 0.9
    assert "only the lowest and highest value" in report.text
    header, *months = report.tables["By month"]
    assert [month[1] for month in months] == [
        "Feb 2017 (20 d)",
        "Mar 2017",
        "Apr 2017",
        "May 2017 (19 d)",
    ]
    assert "Bills with feed-in (GBP)" not in header
    sums = {"Bills without feed-in (GBP)": "homes_bill", "Export (kWh)": "homes_export_kwh"}
    for title, key in sums.items():
        total = sum(float(month[header.index(title)]) for month in months)
        assert total == pytest.approx(result.summary[key])


def test_ten_thousand_homes_on_900_buses_stay_small(runs):
    stream, big = np.random.default_rng(1), {"buses": 900, "geo": True}
    baseline_kw, run_kw = stream.uniform(0.5, 2, (2, 3, 10_000))
    run_kw[:, 4321] = 0
    report = Report(runs(run_kw, baseline_kw=baseline_kw, baseline=big, **big))
    burden = report.series("Heat-pump energy shifted, step by step", "b")
    assert burden["text"][np.argmax(burden["y"])] == "home-4322"
    assert max(burden["x"]) == pytest.approx(8.99)
    assert report.size < 6.5e6


def test_every_axis_has_a_unit(runs):
    report = Report(runs(PEAKED, baseline={"station": STATION}, station=STATION))
    titles = {
        axis["title"]["text"]
        for figure in report.charts.values()
        for name, axis in figure["layout"].items()
        if name[1:5] == "axis" and axis.get("visible", True)
    }
    assert {title for title in titles if not title.endswith(")")} == {
        *("Time", "Bus", "Branch"),
        "",  # beside the runs' names
    }


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=200), st.integers(2, 40))
def test_thinning_keeps_both_extremes(values, limit):
    kept = np.array(values)[charts.extremes(values, limit)]
    assert len(kept) <= limit
    assert (kept.min(), kept.max()) == (min(values), max(values))


def test_csv_keeps_formulas_as_text_and_negative_numbers_as_numbers():
    page = Page("Table")
    page.table(["=name", "kW"], [["@SUM(A1)", -1.5], [" +1", None]], "Table")
    assert json.dumps("'=name,kW\r\n'@SUM(A1),-1.5\r\n' +1,\r\n") in page.html()
