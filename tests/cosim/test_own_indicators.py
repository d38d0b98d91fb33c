"""Indicators from a user's own file, and the electricity that a user's devices put off."""

import re

import numpy as np
import pytest

import cosim
from cosim.registry import load_plugins
from tests.cosim.runs import QUICK, run
from tests.cosim.test_caveats import terminal
from tests.cosim.test_report import FLAT, Report
from tests.cosim.test_report_synthetic import synthetic

TITLE = "<b>[red]{Mean}[/red] demand"
PLUGIN = f"""
from cosim.extend import indicator

@indicator("Broken")
def broken(result):
    result.community["demand_kw"] = 0.0
    return result.summary["peak_kw"] + result.community["no_such_column"]

@indicator("A column")
def a_column(result):
    return result.community["demand_kw"]

@indicator("{TITLE}", "kW", better="lower", decimals=2)
def mean_kw(result):
    return result.community["demand_kw"].mean()
"""
SHORT = {"homes.count": 2, "time.days": 2 / 24}


def plugin(folder, text=PLUGIN):
    (folder / "mine.py").write_text(text)
    return folder / "mine.py"


def test_a_run_keeps_an_own_indicator_and_outlives_those_that_fail(tmp_path, capsys):
    run(tmp_path / "run", SHORT, {"plugins": [plugin(tmp_path)], "run.report": True})
    load_plugins([plugin(tmp_path, "")])
    result = cosim.open_result(tmp_path / "run")
    mean_kw = result.summary["demand_net_kwh"] / 2
    assert result.summary["mean_kw"] == pytest.approx(mean_kw)
    assert result.summary["broken"] is result.summary["a_column"] is None
    notes = " ".join(result.manifest["notes"])
    assert "broken failed at mine.py, line 7, and has no value: KeyError: 'no_such_col" in notes
    assert "it returned a Series; expected a number or text" in notes
    assert f"{TITLE}, kW {mean_kw:.2f}" in terminal(capsys, [result])
    page = result.report.read_text("utf-8")
    assert "&lt;b&gt;[red]{Mean}[/red] demand" in page
    assert TITLE not in page


@pytest.mark.parametrize(
    ("decorator", "name", "words"),
    [
        ('indicator("Mine")', "peak_kw", "'peak_kw' is kept for our own results"),
        ('indicator("Mine")', "settled_peak_kw", "'settled_peak_kw' is kept"),
        ('indicator("Mine")', "seed", "'seed' is kept"),
        ("indicator", "mine", "expected a title and a unit"),
        ('indicator("Mine", better="min")', "mine", "expected 'lower' or 'higher'"),
    ],
)
def test_an_unfit_indicator_is_refused_before_the_run(tmp_path, decorator, name, words):
    text = f"from cosim.extend import indicator\n@{decorator}\ndef {name}(result): return 1"
    with pytest.raises(cosim.InputError, match=f"mine.py.*{re.escape(words)}"):
        run(tmp_path / "run", {"plugins": [plugin(tmp_path, text)]})
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("unit", "difference"), [("kWh", "2.0"), ("Wh", "")])
def test_a_comparison_judges_an_own_indicator_only_in_one_unit(tmp_path, unit, difference):
    def with_pool(name, value, unit):
        declared = {"indicators": {"pool": {"title": "Pool", "unit": unit, "better": "lower"}}}
        return synthetic(tmp_path / name, FLAT, summary={"pool": value}, manifest=declared)

    report = Report([with_pool("a", 4.0, "kWh"), with_pool("b", 6.0, unit)])
    units = "kWh" if difference else "kWh or Wh"
    assert ["Pool", units, "4.0", "6.0", difference] in [
        row[:5] for row in report.tables["Main indicators"]
    ]
    assert ("What gets worse: pool (4 → 6 kWh)" in report.text) == bool(difference)


def test_a_sweep_answers_a_question_on_an_own_indicator(tmp_path):
    settings = QUICK | {"time.days": 2 / 24, "plugins": [str(plugin(tmp_path))]}
    del settings["homes.count"], settings["run.report"]
    cosim.run_sweep(
        "community-day",
        tmp_path / "sweep",
        overrides=settings,
        vary={"homes.count": [2, 4]},
        question={"maximise": "mean_kw"},
    )
    sweep = cosim.open_sweep(tmp_path / "sweep")
    assert list(sweep.cases["mean_kw"]) == pytest.approx(list(sweep.cases["demand_net_kwh"] / 2))
    assert re.match(r"The highest mean_kw is [\d.]+, at homes.count = 4", sweep.answer[0])
    assert "&lt;b&gt;[red]{Mean}[/red] demand, kW" in sweep.report.read_text("utf-8")


def test_what_own_devices_put_off_is_deferred_electricity(tmp_path):
    owed_kwh = np.linspace([1, 2], [4, 1.5], 6)
    result = synthetic(
        tmp_path / "a",
        FLAT,
        homes={"devices_owed_kwh": owed_kwh},
        home_list={"start_devices_owed_kwh": [1.0, 2.0]},
    )
    assert result.summary["deferred_kwh"] == pytest.approx(3 - 0.5)
    bill = result.summary["homes_bill"] + 2.5 * 0.1
    assert result.summary["settled_homes_bill"] == pytest.approx(bill)
