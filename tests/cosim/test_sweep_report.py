"""What a sweep's report shows: limits, titles, values, colours and intervals."""

import csv
import html
import io
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.report import charts
from cosim.report.titles import with_titles
from cosim.sweep._points import spell
from cosim.sweep._words import key_title
from tests.cosim.sweeps import synthetic_sweep
from tests.cosim.test_report import FLAT, Report
from tests.cosim.test_report_synthetic import synthetic
from tests.cosim.test_verdict import SMALL, SOUND, cases

SOURCE = "network.source_voltage_pu"
PRICES = [[round(0.1 + hour / 1000 + step, 4) for hour in range(48)] for step in (0, 0.1)]


def read(sweep):
    """Its page's text, and its tables' CSV files by title."""
    markup, rest = sweep.page().html().split('<script id="content"', 1)
    tables = json.loads(rest[rest.index(">") + 1 : rest.index("</script>")])["tables"]
    titles = re.findall("<h3>([^<]*)</h3><button data-csv", markup)
    found = {t: list(csv.DictReader(io.StringIO(c))) for t, c in zip(titles, tables, strict=True)}
    return html.unescape(markup), found


def source_sweep(path):
    def indicators(point, seed):
        own = {"peak_kw": 50.0 + seed, "min_voltage_pu": point[SOURCE] - 0.05}
        own |= {"homes_bill": 100.0 * point[SOURCE] + len(point["tariff.import_per_kwh"])}
        return SOUND | own | {"overvoltage_steps": 7 * (point[SOURCE] > 1.04)}

    vary = {SOURCE: [1.0125, 1.025, 1.0490625], "tariff.import_per_kwh": PRICES}
    keys = {"vary": vary, "seeds": 3, "show": ["peak_kw", "min_voltage_pu", "homes_bill"]}
    return synthetic_sweep(path, indicators, set=SMALL, **keys)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return source_sweep(tmp_path_factory.mktemp("swept"))


def test_a_broken_limit_is_shown_though_nobody_asked(swept):
    text, tables = read(swept)
    assert "over-voltage in 2 of the 6 points" in text
    assert [row["Over 1.053 pu, steps"] for row in tables["The points at a glance"]][-1] == "7.0"
    assert "over-voltage-by-source-voltage" in swept.page().charts


def test_keys_have_titles_and_values_are_whole_but_never_long(swept):
    text, _ = read(swept)
    before_method = text.partition("<h2>Method")[0].partition("<main>")[2]
    assert not re.search(r"source_voltage_pu|peak_kw|import_per_kwh", before_method)
    cells = re.findall(r"<td[^>]*>(?:<span.*?</span>)?([^<]*)", text)
    assert {"1.0125", "1.0490625", "value 1", "value 2"} <= set(cells)
    assert max(map(len, cells)) < 60
    assert f"value 2: {json.dumps(PRICES[1])}" in text
    for chart in swept.page().charts.values():
        assert not re.search(r"[a-z]_[a-z]", json.dumps(chart.figure["layout"]["xaxis"]["title"]))


def test_a_csv_has_the_intervals_that_its_table_shows(swept):
    text, tables = read(swept)
    assert "52.0 ± 2.5" in text
    for title in ("The points at a glance", "Means over the seeds"):
        [half] = [v for k, v in tables[title][0].items() if re.match(r"Peak.*, ±", k)]
        assert float(half) == pytest.approx(4.302653 / 3**0.5)


@pytest.mark.parametrize(
    ("key", "title", "unit"),
    [
        ("station.electrolyser.rated_kw", "Electrolyser rating", "kW"),
        ("homes.ev.share", "EV share", ""),
        ("control.participation", "Control participation", ""),
        ("tariff.import_per_kwh", "Tariff import", "GBP/kWh"),
        ("control.import_cap_kwh_per_day", "Import cap", "kWh/day"),
        ("homes.dwelling.heat_loss_w_per_k", "Dwelling heat loss", "W/K"),
        ("seed", "Seed", ""),
    ],
)
def test_a_keys_title_and_unit_come_from_its_name(key, title, unit):
    assert key_title(key, "GBP") == (title, unit)


@given(st.floats(0, 1e6), st.sampled_from([":", ".", ", next", ")", " is"]))
def test_a_figure_stays_whole_before_its_unit(value, after):
    said = with_titles(f"With a_pu = {spell(value)}{after}", lambda key: ("Level", "pu"))
    assert said == f"With level = {spell(value)} pu{after}"


def test_a_scenario_has_one_colour_in_a_sweep_and_in_a_comparison(tmp_path):
    figures = {n: {"peak_kw": 50.0 + at, "homes_bill": 90.0 - at} for at, n in enumerate("abc")}
    sweep = cases(tmp_path / "sweep", figures)
    runs = [synthetic(tmp_path / name, (at + 1) * FLAT) for at, name in enumerate("abc")]
    drawn = [c.figure for c in sweep.page().charts.values()] + [*Report(runs).charts.values()]
    colours = {}
    for trace in (trace for figure in drawn for trace in figure["data"]):
        if (name := trace.get("name", "").rpartition(": ")[2]) in figures:
            colours.setdefault(name, set()).add(trace["marker"]["color"])
    assert colours == {name: {charts.scenario(at).colour} for at, name in enumerate("abc")}
    front = sweep.page().charts["the-front"].figure["data"]
    assert [(t["name"], t["text"]) for t in front if t["mode"] == "markers+text"] == [
        (f"{at}: {name}", [str(at)]) for at, name in enumerate("abc", 1)
    ]
