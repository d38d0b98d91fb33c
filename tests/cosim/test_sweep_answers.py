"""Statistics and answers, on synthetic indicators whose right values are known."""

import csv
import json
import re
from math import pi, sin

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.sweep import _statistics
from cosim.sweep._load import load_source
from cosim.sweep._points import points
from cosim.sweep.result import open_sweep
from tests.cosim.sweeps import synthetic_sweep

SHARE, PART, ERROR = "homes.heat_pump_share", "control.participation", "control.forecast_error"
FIXED = {"homes.count": 20, "station.enabled": False}


def charts_of(sweep):
    sweep.write_report()
    html = sweep.report.read_text()
    content = re.search('<script id="content" type="application/json">(.*?)</script>', html)[1]
    return html, [figure["data"] for figure in json.loads(content)["figures"]]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """A seed adds 100 to every point, and takes 1 more from a point at half participation."""

    def indicators(p, seed):
        if (p[PART], p[ERROR], seed) == (0.5, 2, 3):
            return None
        lost = 0 if p[PART] == 1 else 10 + seed
        return {"hydrogen_kg": 100 * seed - lost - 3 * p[ERROR], "homes_bill": 5 * p[PART]}

    return synthetic_sweep(
        tmp_path_factory.mktemp("grid"),
        indicators,
        set=FIXED,
        vary={PART: [1, 0.5], ERROR: [0, 2]},
        seeds=3,
        question={"baseline": {PART: 1, ERROR: 0}},
    )


def test_the_interval_is_students(grid):
    first = grid.means("hydrogen_kg").iloc[0]
    assert first["mean"] == 200
    assert first["high"] - 200 == pytest.approx(4.303 * 100 / 3**0.5, rel=1e-3)  # t table, 2 d.f.


def test_pairing_removes_what_the_seeds_share(grid):
    changes = grid.differences("hydrogen_kg", {PART: 1})
    assert changes["mean"][:3].tolist() == [0, 0, -12]
    assert changes["high"][2] + 12 == pytest.approx(4.303 / 3**0.5, rel=1e-3)
    assert grid.answer[0] == "Provisional: 1 of 12 cases are not complete."
    assert (
        f"With {PART} = 0.5, {ERROR} = 0: hydrogen_kg −12.0 ± 2.5, homes_bill −2.500."
        in grid.answer
    )


def test_a_point_that_lacks_a_seed_has_no_mean(grid):
    assert grid.means("hydrogen_kg")["mean"].isna().tolist() == [False, False, False, True]


def test_the_report_draws_the_table_and_text_stays_text(grid):
    html, charts = charts_of(grid)
    assert [trace["y"] for trace in charts[0]] == [[188, 200], [None, 194]]
    heat_map = next(chart[0] for chart in charts if chart[0]["type"] == "heatmap")
    assert heat_map["z"] == [[188, 200], [None, 194]]
    assert (charts[-1][0]["x"], charts[-1][0]["y"]) == ([188, 200], [2.5, 5])
    assert "&lt;b&gt;broke" in html
    assert "<b>broke" not in html
    grid.write_tables()
    with (grid.folder / "cases.csv").open() as file:
        assert list(csv.DictReader(file))[-1]["reason"] == "'=1+1 <b>broke</b>"
    pd.testing.assert_frame_equal(pd.read_parquet(grid.folder / "cases.parquet"), grid.cases)


def test_a_misspelt_indicator_gets_a_suggestion(grid):
    with pytest.raises(InputError, match="Did you mean 'hydrogen_kg'"):
        grid.means("hydrogen")


def test_hosting_stops_at_the_first_breach_with_any_seed(tmp_path):
    breaches = {(0.0, 0.0, 1), (0.25, 0.5, 2)}  # participation, share, seed

    def indicators(p, seed):
        if (p[PART], p[SHARE]) == (0.5, 0.75):
            return None
        return {"undervoltage_steps": int((p[PART], p[SHARE], seed) in breaches)}

    question = {"largest": SHARE, "subject_to": ["undervoltage_steps <= 0"]}
    sweep = synthetic_sweep(
        tmp_path,
        indicators,
        set=FIXED,
        vary={PART: [0, 0.25, 0.5, 1], SHARE: [1, 0.75, 0.5, 0.25, 0]},
        seeds=2,
        question=question | {"times": "homes.count", "unit": "heat pumps"},
    )
    _, never, early, unknown, always = (line.partition(": ")[2] for line in sweep.answer)
    assert never.startswith("none shown to fit")
    assert re.match(r"5 heat pumps .* next, 10 heat pumps .* breaks undervoltage_steps", early)
    assert re.match(r"at least 10 heat pumps .* has no value", unknown)
    assert always.startswith("at least 20 heat pumps")


def test_the_best_point_keeps_the_limits_and_says_if_it_is_at_an_end(tmp_path):
    def indicators(p, seed):
        return {"cost": (p[SHARE] - 0.25) ** 2 + seed, "served": p[SHARE], "word": "pass"}

    def answer(**question):
        vary = {SHARE: [0, 0.25, 0.5, 1]}
        sweep = synthetic_sweep(tmp_path, indicators, set=FIXED, vary=vary, question=question)
        return sweep.answer[0]

    assert answer(minimise="cost").startswith(f"The lowest cost is 1, at {SHARE} = 0.25. The next")
    assert f"at {SHARE} = 0.5." in answer(minimise="cost", subject_to=["served >= 0.5"])
    assert "may lie outside" in answer(maximise="cost")
    assert "no point has" in answer(minimise="cost", subject_to=["served > 1"])
    assert "Did you mean 'cost'" in answer(minimise="costs")
    assert "holds text" in answer(minimise="word")

    [record, *_] = (tmp_path / "cases").iterdir()
    record.write_text(record.read_text()[:40])
    assert open_sweep(tmp_path).counts["missing"] == 1


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30))
def test_the_front_is_that_of_the_definition(rows):
    costs = np.array(rows, dtype=float)
    expected = [not any((b <= a).all() and (b < a).any() for b in costs) for a in costs]
    assert _statistics.undominated(costs).tolist() == expected


def test_sobol_indices_of_the_ishigami_function():
    keys = {"vary": {name: {"from": -pi, "to": pi} for name in "xyz"} | {"flip": [False, True]}}
    design = load_source(
        "community-day", keys | {"method": "sobol-indices", "samples": 8192}
    ).design
    table = pd.DataFrame(points(design, ()))

    def ishigami(x, y, z):
        return sin(x) + 7 * sin(y) ** 2 + 0.1 * z**4 * sin(x)

    values = [ishigami(*(r.y, r.x) if r.flip else (r.x, r.y), r.z) for r in table.itertuples()]
    found = _statistics.sensitivity(design, table, np.array(values), "f")
    # The closed form, from Ishigami and Homma (1990); 0.03 is the sampling error at this size.
    first, total = [0.314, 0.442, 0, 0.442, 0.314, 0], [0.558, 0.442, 0.244, 0.442, 0.558, 0.244]
    assert found["first_order"].tolist() == pytest.approx(first, abs=0.03)
    assert found["total"].tolist() == pytest.approx(total, abs=0.03)


def test_morris_effects_of_a_plane_are_its_rises(tmp_path):
    sweep = synthetic_sweep(
        tmp_path,
        lambda p, seed: {"peak_kw": 3 * p[PART] - 2 * p[ERROR] + seed},
        set=FIXED,
        vary={PART: {"from": 0, "to": 1}, ERROR: {"from": 0, "to": 4}},
        method="morris",
        samples=4,
        seeds=2,
    )
    assert sweep.sensitivity("peak_kw")["mu"].tolist() == pytest.approx([3, -8])
    assert charts_of(sweep)[1][-1][0]["x"] == [3, 8]
