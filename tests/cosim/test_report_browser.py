"""Reports in a real browser, opened from a file: on a laptop, on a telephone and on paper."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from pypdf import PdfReader

import cosim
from tests.cosim import browser
from tests.cosim.test_report_synthetic import synthetic
from tests.cosim.test_sweep_report import source_sweep
from tests.cosim.test_verdict import cases, overloaded

pytestmark = pytest.mark.skipif(not browser.CHROMIUM, reason="no chromium on PATH")
NAME = "<b>R&D</b></script><img src=x>"
LONG = "direct load control with a late release"


@pytest.fixture(scope="module")
def chromium():
    with browser.chromium() as running:
        yield running


def comparison(folder):
    stream = np.random.default_rng(1)
    results = [
        synthetic(
            folder / str(index),
            stream.uniform(0, 7, (24, 3)),
            {"name": name, "network.three_phase": True},
            station={"produced_kg": stream.uniform(0, 1, 24), "stored_kg": 5.0},
            manifest={"station_bus": 2, "notes": [NAME]},
        )
        for index, name in enumerate([NAME, "=1+1", LONG, "d", "e"])
    ]
    cosim.compare(results, folder / "report.html")


def scenarios(folder):
    names = [LONG, *(f"scenario {number}" for number in range(10))]
    figures = {name: overloaded(8, 2000 - 99 * at) for at, name in enumerate(names)}

    def noise(name, seed):
        return {"homes_bill": 3000.0 + 40 * seed + 9 * names.index(name), "peak_kw": 200.0 + seed}

    cases(folder, figures, seeds=3, noise=noise).write_report()


def hub(folder):
    keys = {"hub.predictive.enabled": False, "hub.baseline.keep": []}
    cosim.run(cosim.load_study("hub-residence", keys), folder)


REPORTS = {
    "comparison": comparison,
    "scenarios": scenarios,
    "grid": lambda folder: source_sweep(folder).write_report(),
    "hub": hub,
}


@pytest.fixture(scope="module")
def pages(chromium, tmp_path_factory):
    found = {}
    for name, write in REPORTS.items():
        write(folder := tmp_path_factory.mktemp(name))
        found[name] = browser.opened(chromium, folder / "report.html")
    return found


@pytest.mark.parametrize("name", REPORTS)
def test_the_answer_and_its_table_are_on_the_first_screen_and_all_charts_are_drawn(pages, name):
    page = pages[name]
    assert page.faults == page.evaluate(browser.FAULTS, False) == []
    assert page.locator(".lead strong").count()
    for part in (".lead", ".main table"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= browser.LAPTOP["height"]
        assert box["x"] + box["width"] <= browser.LAPTOP["width"]
    count = "(all) => all.map((c) => c.querySelectorAll('.js-line, .point, .hm image').length)"
    marks = page.eval_on_selector_all(".chart", count)
    assert len(marks) > 3
    assert all(marks)


def test_a_saved_table_and_chart_hold_what_the_page_shows(pages):
    name, text = browser.saved(pages["scenarios"], "[data-csv]")
    assert name == "the-scenarios-at-a-glance.csv"
    assert text.startswith("\ufeffScenario,")
    assert '"Bills, GBP, ± (half a 95 % interval)"' in text
    name, text = browser.saved(pages["comparison"], "[data-name=voltage-envelope]")
    words = list(ElementTree.fromstring(text).itertext())
    assert name == "voltage-envelope.svg"
    assert {"Voltage envelope", "Voltage (pu)", NAME} <= set(words)
    assert "5 runs compared" in " ".join(words)
    words = " ".join(
        ElementTree.fromstring(browser.saved(pages["hub"], "[data-svg]")[1]).itertext()
    )
    assert "(stand-in inputs)" in words
    assert "hub-residence" in words


def test_a_name_with_tags_stays_text(pages):
    assert pages["comparison"].locator(".main td").first.text_content() == NAME
    assert NAME in pages["comparison"].locator(".legendtext").all_text_contents()


def test_a_hubs_page_has_clock_times_and_the_saving(pages):
    assert "the optimum saves" in pages["hub"].locator(".lead strong").text_content()
    assert "18:00" in pages["hub"].locator(".xtick").all_text_contents()
    assert "23:30" in pages["hub"].locator("td").all_text_contents()


def test_a_printed_report_has_its_last_column(pages):
    last = pages["scenarios"].locator(".main td").last.text_content()
    sheet = PdfReader(io.BytesIO(pages["scenarios"].pdf(prefer_css_page_size=True))).pages[0]
    assert float(sheet.mediabox.width) * 25.4 / 72 == pytest.approx(210, abs=0.5)
    assert last in sheet.extract_text()


@pytest.mark.parametrize("name", REPORTS)
def test_nothing_overlaps_on_a_telephone_or_is_cut_off_on_a4(pages, name):
    assert browser.faults_on_a_phone(pages[name]) == []
    assert browser.faults_in_print(pages[name]) == []
    assert pages[name].faults == []


def test_the_measure_of_overlap_can_fail(pages):
    css = "text { font-size: 60px !important } table { min-width: 1500px; zoom: 1 !important }"
    style = pages["grid"].add_style_tag(content=css)
    faults = " ".join(pages["grid"].evaluate(browser.FAULTS, True))
    style.evaluate("(style) => style.remove()")
    assert " is on " in faults
    assert "at a glance is cut off" in faults
