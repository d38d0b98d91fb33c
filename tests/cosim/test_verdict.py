"""Which scenario a report calls the best, and what it says of the price."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter

import cosim
from cosim import InputError
from cosim.assets.population import FUEL_NOT_COUNTED
from cosim.report import compare
from cosim.report.terms import other_terms
from cosim.report.verdict import Verdict
from cosim.sweep._lead import Lead
from tests.cosim.sweeps import synthetic_sweep
from tests.cosim.test_report import FLAT, PEAKED, Report
from tests.cosim.test_report_synthetic import synthetic

SMALL = {"homes.count": 10, "homes.model": "reduced"}
SOUND = {
    **dict.fromkeys(["undervoltage_steps", "overvoltage_steps", "nonconverged_steps"], 0),
    **dict.fromkeys(["line_overload_h", "overload_pct_h", "ev_unmet_kwh"], 0.0),
    **dict.fromkeys(["discomfort_kh", "cold_discomfort_kh", "undervoltage_depth_pu_h"], 0.0),
    **{"peak_kw": 50.0, "homes_bill": 100.0, "min_voltage_pu": 0.97},
}


def overloaded(hours, depth_pct_h, **more):
    return {"line_overload_h": hours, "overload_pct_h": depth_pct_h, **more}


def cases(path, figures, seeds=1, noise=lambda name, seed: {}, **keys):
    """A day's sweep of 10 homes, in which each named case has these figures."""
    named = [{"case": name, "homes.pv.share": at / 10} for at, name in enumerate(figures)]

    def indicators(point, seed):
        own = figures[point["case"]]
        return None if own is None else SOUND | own | noise(point["case"], seed)

    return synthetic_sweep(path, indicators, cases=named, seeds=seeds, set=SMALL, **keys)


def test_the_least_depth_wins_and_not_the_fewest_hours(tmp_path):
    herd, plan = overloaded(1, 300), overloaded(6, 50, homes_bill=103.0, discomfort_kh=0.5)
    sweep = cases(tmp_path, {"none": overloaded(8, 200), "herd": herd, "plan": plan})
    answer, price, rest = sweep.verdict
    assert answer == (
        "“plan” does best: depth of overload 50.0 %·h, against 200.0 %·h in the baseline (−75.0 %)."
    )
    assert "bills +3.00 GBP (+3.0 %); discomfort +0.50 K·h." in price
    assert "It still has line overload for 6.00 h" in price
    assert "line overload in 3 of the 3 scenarios" in rest
    assert sweep.overview["Depth of overload, %·h"].tolist() == [200, 300, 50]


@pytest.mark.parametrize(
    ("taken", "why"),
    [
        ({"cold_discomfort_kh": 1.1}, "for leaving homes cold"),
        ({"ev_unmet_kwh": 5.1}, "for leaving cars uncharged"),  # 0.5 kWh for each of 10 homes
        ({"nonconverged_steps": 1}, "for failed power flows"),
    ],
)
def test_a_scenario_cannot_win_by_what_it_takes_or_by_failing(tmp_path, taken, why):
    figures = {"none": overloaded(8, 200), "harsh": taken, "fair": overloaded(6, 50)}
    sweep = cases(tmp_path, figures)
    assert sweep.verdict[0].startswith("“fair” does best")
    assert why in sweep.verdict[-1].partition("Not ranked: “harsh")[2]
    assert why in sweep.overview["Scenario, remark"][1]


def test_a_loss_just_under_the_threshold_is_ranked_and_named_as_the_price(tmp_path):
    sweep = cases(tmp_path, {"none": overloaded(8, 200), "harsh": {"ev_unmet_kwh": 4.9}})
    assert sweep.verdict[0].startswith("“harsh” does best, as the only scenario within")
    assert "unmet charge +4.90 kWh" in sweep.verdict[1]


def test_within_the_limits_the_bill_decides_and_a_cheaper_breach_loses(tmp_path):
    figures = {"none": {}, "cheap": {"homes_bill": 50.0, "overvoltage_steps": 1}}
    sweep = cases(tmp_path, figures | {"sound": {"homes_bill": 90.0}})
    assert sweep.verdict[0].startswith("“sound” does best, of the 2 scenarios within the feeder's")
    assert "over-voltage in 1 of the 3" in sweep.verdict[-1]


def test_the_aim_is_part_of_the_price_if_a_limit_costs_it(tmp_path):
    sweep = cases(tmp_path, {"none": {"overvoltage_steps": 1}, "dear": {"homes_bill": 150.0}})
    assert "Its price, against the baseline: bills +50.00 GBP (+50.0 %)" in sweep.verdict[1]


def test_the_price_counts_the_carbon_of_fuel_and_the_depth_of_a_breach(tmp_path):
    def figures(depth_pct_h, depth_pu_h, homes_kg):
        low = {"undervoltage_steps": 1, "undervoltage_depth_pu_h": depth_pu_h}
        return overloaded(8, depth_pct_h, fuel_kwh=5.0, homes_emissions_kg=homes_kg, **low)

    price = cases(
        tmp_path, {"a": figures(200, 0.01, 100.0), "b": figures(50, 0.05, 180.0)}
    ).verdict[1]
    assert "depth of under-voltage +0.0400 pu·h" in price
    assert "carbon +80.0 kg CO₂e" in price


def test_one_limit_is_not_traded_for_another(tmp_path):
    def low(depth_pu_h):
        return {"undervoltage_steps": 4, "undervoltage_depth_pu_h": depth_pu_h}

    sweep = cases(tmp_path, {"none": low(0.01), "wreck": overloaded(20, 3000), "fair": low(0.001)})
    assert sweep.verdict[0].startswith("“fair” does best")
    assert "“wreck”, for breaking a limit that the baseline keeps" in sweep.verdict[-1]


@pytest.mark.parametrize(
    ("key", "values", "said"),
    [
        ("network.min_voltage_pu", [0.95, 0.8], "cannot be ranked.*for other limits"),
        ("weather.shift_k", [0, 4], "cannot be ranked.*for other weather"),
        ("comfort.tolerance_k", [0.5, 3], "cannot be ranked.*for another comfort band"),
        ("tariff.import_per_kwh", [0.25, 0.01], "does best.*It has another tariff"),
        ("network.three_phase", [True, False], "cannot be ranked.*for another model of the phases"),
        ("homes.heat_pump_share", [1, 0], "cannot be ranked.*for .* whose fuel is not counted"),
        ("homes.ev.share", [1, 0], "does best.*It has another demand to meet"),
        ("station.tariff.import_per_kwh", [0.3, 0.05], "does best.*It has another tariff"),
        ("economics.station.electrolyser_per_kw", [2000, 500], "does best.*It has other prices"),
    ],
)
def test_a_scenario_that_moves_the_yardstick_is_barred_or_marked(tmp_path, key, values, said):
    def indicators(point, seed):
        return SOUND | {"homes_bill": 100.0 - 20 * values.index(point[key])}

    fixed = SMALL | {"economics.enabled": True, "station.grid_import": True, "station.bus": 2}
    sweep = synthetic_sweep(tmp_path / "sweep", indicators, vary={key: values}, set=fixed)
    assert re.search(said, " ".join(sweep.verdict))
    runs = [synthetic(tmp_path / str(at), (2 - at) * FLAT, {key: values[at]}) for at in (0, 1)]
    assert re.search(said.partition("for ")[0], " ".join(compare(runs).verdict))


def test_a_boiler_whose_fuel_is_counted_may_win(tmp_path):
    def indicators(point, seed):
        share = point["homes.heat_pump_share"]
        return SOUND | {"homes_bill": 90.0 + 10 * share, "fuel_kwh": 50.0 * (1 - share)}

    vary = {"homes.heat_pump_share": [1, 0]}
    sweep = synthetic_sweep(tmp_path, indicators, study="street-day", vary=vary, set=SMALL)
    assert sweep.verdict[0].startswith("“heat pump share 0” does best")


@pytest.mark.parametrize(("study", "is_noted"), [("community-day", True), ("street-day", False)])
def test_a_study_says_if_it_leaves_fuel_out(study, is_noted):
    notes = cosim.check(cosim.load_study(study, SMALL | {"homes.heat_pump_share": 0.5})).notes
    assert any("is in no bill" in note for note in notes) == is_noted


def in_two_currencies(path, **keys):
    """The bill is 100 in pounds and 60 in euros, less 10 for PV on every roof."""

    def indicators(point, seed):
        bill = {"cosy": 100.0, "flanders": 60.0}[point["tariff.name"]]
        return SOUND | {"homes_bill": bill - 10 * point["homes.pv.share"]}

    vary = {"tariff.name": ["cosy", "flanders"], "homes.pv.share": [0, 1]}
    return synthetic_sweep(path, indicators, vary=vary, set=SMALL, **keys)


def test_euros_are_not_taken_for_pounds_in_a_sweep(tmp_path):
    sweep = in_two_currencies(tmp_path, question={"minimise": "homes_bill"})
    assert "is 90, at tariff.name = cosy" in sweep.answer[0]
    assert "That point is in GBP." in sweep.answer[0]
    assert "Left out, for another currency" in sweep.answer[0]
    assert sweep.cases["currency"].tolist() == ["GBP", "GBP", "EUR", "EUR"]
    assert sweep.differences("homes_bill", {"tariff.name": "cosy"})["mean"].isna().sum() == 2
    assert sweep.differences("homes_bill", {"homes.pv.share": 0})["mean"].tolist() == [0, -10] * 2
    with pytest.raises(InputError, match="several currencies"):
        sweep.front({"homes_bill": "min", "peak_kw": "min"})
    assert not [name for name in cosim.plot.Figures(sweep).names if "bill" in name]


def test_each_verdict_has_the_currency_of_its_baseline(tmp_path):
    answer, *_, rest = in_two_currencies(tmp_path / "one").verdict
    assert "90.00 GBP, against 100.00 GBP" in answer
    assert "for another currency" in rest
    each = in_two_currencies(tmp_path / "each", question={"baseline": {"homes.pv.share": 0}})
    assert "50.00 EUR, against 60.00 EUR" in each.verdict[1]


def test_a_bill_in_another_currency_has_no_change(tmp_path):
    runs = [synthetic(tmp_path / c, FLAT, {"tariff.currency": c}) for c in ("GBP", "EUR")]
    paired = compare(runs, tmp_path / "both.html").paired[1]
    assert paired.homes["added_bill"].isna().all()
    assert paired.indicators["homes_paying_more"] is None


def test_a_hub_is_ranked_by_its_cost_and_not_its_hydrogen(tmp_path):
    key = "hub.electrolysers.electrolyser.rated_kw"

    def indicators(point, seed):
        return {"life_cycle_cost": 1000.0 + point[key], "hydrogen_kg": point[key] / 10}

    sweep = synthetic_sweep(tmp_path, indicators, study="hub-residence", vary={key: [1500, 50]})
    assert "50 kW” does best: life-cycle cost 1,050" in sweep.verdict[0]


def test_the_aim_breaks_a_tie_in_the_depth_of_a_breach(tmp_path):
    level = {"none": overloaded(8, 200), "cheap": overloaded(8, 200, homes_bill=90.0)}
    assert cases(tmp_path / "a", level).verdict[0].startswith("“cheap” does best: bills 90.00")
    answer, _, rest = cases(tmp_path / "b", level | {"herd": overloaded(1, 300)}, seeds=3).verdict
    assert "Next is" not in rest
    assert answer.startswith("“cheap” does best: depth of overload 200.0 %·h")
    assert answer.endswith("“none” has the same, but loses in bills: 100.00 GBP against 90.00 GBP.")


def test_the_slightest_breach_is_ranked_by_its_depth(tmp_path):
    def low(depth_pu_h, **more):
        return {"undervoltage_steps": 1, "undervoltage_depth_pu_h": depth_pu_h, **more}

    sweep = cases(tmp_path, {"cheap": low(4e-5, homes_bill=99.0), "slight": low(1e-5)})
    assert sweep.verdict[0].startswith("“slight” does best: depth of under-voltage 0.000010")


@pytest.mark.parametrize(
    ("differing", "notes", "expected"),
    [
        ({"hub.wind.new.speed_m_per_s": (None, 5), "hub.wind.new.bus": (None, "ac")}, [], []),
        ({"hub.wind.old.speed_m_per_s": (4, 5)}, [], ["other weather"]),
        ({"hub.wind.old.output_kw.scale": (1, 3)}, [], ["another yield of wind or sun"]),
        ({"hub.tanks.tank.enabled": (True, False)}, [], ["other temperatures to keep"]),
        ({"stations.a.gas_model": ("ideal", None), "stations.a.bus": (2, None)}, [], []),
        ({"homes.kinds.gas.count": (1, 9)}, [], []),
        (
            {"homes.kinds.gas.count": (1, 9)},
            [FUEL_NOT_COUNTED],
            ["another share of homes whose fuel is not counted"],
        ),
    ],
)
def test_new_plant_is_no_other_yardstick_but_free_heat_is(differing, notes, expected):
    found = other_terms(differing, False, [{"summary": {}, "notes": notes}])
    assert [terms.words for terms in found] == expected


def test_an_answer_says_if_its_best_point_moves_the_yardstick(tmp_path):
    def indicators(point, seed):
        return SOUND | {"homes_bill": 50.0 + 50 * point["homes.heat_pump_share"]}

    keys = {"vary": {"homes.heat_pump_share": [1, 0]}, "question": {"minimise": "homes_bill"}}
    sweep = synthetic_sweep(tmp_path, indicators, set=SMALL, **keys)
    assert "fuel is not counted than homes.heat_pump_share = 1, so their" in sweep.answer[0]


def test_a_scenario_that_equals_a_winning_baseline_is_named(tmp_path):
    sweep = cases(tmp_path, {"none": {}, "dear": {"homes_bill": 120.0}, "same": {}})
    assert sweep.verdict[-1].startswith("“same” does equally well. Next is “dear”")


def test_a_breach_reaches_as_far_as_with_the_worst_seed(tmp_path):
    def noise(name, seed):
        low = {"undervoltage_steps": 3, "min_voltage_pu": 0.9}
        calm = {"peak_line_loading_pct": 60.0}
        return overloaded(3, 9, peak_line_loading_pct=112.0, **low) if seed == 2 else calm

    said = cases(tmp_path, {"a": {}, "b": {}}, seeds=3, noise=noise).verdict[1]
    assert "1.00 h on average (reaching 112.0 % with the worst seed)" in said
    assert "(reaching 0.9000 pu with the worst seed)" in said


def test_figures_mark_a_point_that_leaves_homes_cold_and_captions_stand_alone(tmp_path):
    figures = {"none": {}, "freeze": {"cold_discomfort_kh": 5.0, "homes_bill": 50.0}}
    sweep = cases(tmp_path, figures, seeds=2, vary={"homes.ev.share": [0, 1]})
    drawn = cosim.plot.Figures(sweep)
    curve, heat_map = (name for name in drawn.names if "bills" in name and "by-ev-share" in name)
    assert "† Not ranked" in set(drawn.data(curve)["series"])
    assert "Means over 2 seeds. † Not ranked, for leaving homes cold." in drawn.caption(heat_map)
    assert drawn.data(heat_map)["value_title"][0].endswith("GBP")


def test_a_shorter_life_does_not_make_a_hub_cheaper(tmp_path):
    def indicators(point, seed):
        return {"cost": 5.0, "life_cycle_cost": 1000.0 * point["hub.economics.life_years"]}

    vary = {"hub.economics.life_years": [20, 12]}
    sweep = synthetic_sweep(tmp_path, indicators, study="hub-residence-heat-pump", vary=vary)
    assert sweep.verdict[0].startswith("No point does better than another: each has net cost")


@pytest.mark.parametrize("baseline", [None, overloaded(8, 200)])
def test_nothing_is_ranked_without_a_baseline_or_a_rival(tmp_path, baseline):
    sweep = cases(tmp_path, {"none": baseline, "freeze": {"cold_discomfort_kh": 500.0}})
    assert sweep.verdict[0].startswith("These scenarios cannot be ranked")


def test_every_row_that_is_not_ranked_is_marked_however_many_verdicts_there_are(tmp_path):
    figures = {"none": {}, "freeze": {"cold_discomfort_kh": 5.0}}
    sweep = cases(tmp_path, figures, vary={"homes.ev.share": [at / 10 for at in range(7)]})
    assert (sweep.overview["Scenario, remark"] != "").tolist() == [False] * 7 + [True] * 7


def test_a_sample_opens_with_its_range_and_the_key_that_matters(tmp_path):
    def indicators(point, seed):
        return {"peak_kw": 50 + 30 * point["homes.ev.share"] + point["homes.pv.share"]}

    vary = {key: {"from": 0, "to": 1} for key in ("homes.pv.share", "homes.ev.share")}
    sweep = synthetic_sweep(tmp_path, indicators, vary=vary, method="morris", samples=3, set=SMALL)
    assert re.fullmatch(
        r"Over the sample, peak demand runs .* most on EV share\.", sweep.verdict[0]
    )
    assert "Whiskers are" in cosim.plot.Figures(sweep).caption("sensitivity-of-peak-demand")


def test_nothing_is_named_as_the_cause_of_a_constant(tmp_path):
    def indicators(point, seed):
        return {"peak_kw": 50 + 1e-12 * point["homes.ev.share"]}

    vary = {key: {"from": 0, "to": 1} for key in ("homes.pv.share", "homes.ev.share")}
    sweep = synthetic_sweep(tmp_path, indicators, vary=vary, method="morris", samples=3, set=SMALL)
    assert sweep.verdict[0] == "Over the sample, peak demand stays at 50.0 kW."


def test_the_baseline_may_be_the_best_and_equals_tie(tmp_path):
    dearer = cases(tmp_path / "a", {"none": {}, "dear": {"homes_bill": 120.0}})
    assert dearer.verdict[0].startswith("No scenario does better than the baseline, “none”")
    same = cases(tmp_path / "b", {"none": {}, "same": {}})
    assert same.verdict[0].startswith("No scenario does better than another")


@pytest.mark.parametrize(("scatter", "is_told"), [(0.1, True), (8, False)])
def test_a_gain_within_the_scatter_of_the_seeds_is_called_so(tmp_path, scatter, is_told):
    def noise(name, seed):
        return {"homes_bill": 100 + 10 * seed - (name == "plan") * (5 + scatter * (seed - 2))}

    sweep = cases(tmp_path, {"none": {}, "plan": {}}, seeds=3, noise=noise)
    assert ("the seeds cannot tell that from the baseline" in sweep.verdict[0]) != is_told
    # t(0.975, 2) = 4.303, and the paired differences have a standard deviation of `scatter`.
    assert f"± {4.303 * scatter / 3**0.5:.2g}," in sweep.verdict[0]


def test_an_incomplete_scenario_is_not_ranked(tmp_path):
    sweep = cases(tmp_path, {"none": {}, "lost": None, "plan": {"homes_bill": 90.0}})
    assert sweep.verdict[0].startswith("“plan” does best")
    assert "“lost”, for cases that are not complete" in sweep.verdict[-1]


@pytest.fixture(scope="module")
def contest(tmp_path_factory):
    sweep = cases(tmp_path_factory.mktemp("contest"), dict.fromkeys("abcd", SOUND))
    return Lead(sweep).contest


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=4, max_size=4))
def test_no_ranked_scenario_beats_the_winner_in_every_figure(contest, drawn):
    def contender(one, low, hours, bill):
        own = SOUND | overloaded(hours, 10 * hours, homes_bill=100 + bill)
        own |= {"undervoltage_steps": low, "undervoltage_depth_pu_h": low / 100}
        return replace(one, values=lambda key: np.array([own.get(key, np.nan)], dtype=float))

    field = [contender(one, *own) for one, own in zip(contest.contenders, drawn, strict=True)]
    ranked = Verdict(replace(contest, contenders=field)).ranked
    best = drawn[field.index(ranked[0]) if ranked else 0]
    kept = [not any(drawn[0][:2]) or count for count in drawn[0][:2]]
    drawn = [
        own for own in drawn if all(was or not now for was, now in zip(kept, own, strict=False))
    ]
    assert not any(all(a < b for a, b in zip(own, best, strict=True)) for own in drawn)
    assert any(best[:2]) == all(any(own[:2]) for own in drawn)


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two")
    return [synthetic(folder / "peaked", PEAKED), synthetic(folder / "flat", 2 * FLAT)]


def test_a_comparison_opens_with_its_verdict_and_a_row_for_each_run(two):
    comparison, report = compare(two), Report(two)
    assert comparison.verdict[0].startswith("“flat” does best, as the only run within")
    assert report.text.index(comparison.verdict[0]) < report.text.index("<h2>")
    header, *rows = report.tables["The runs at a glance"]
    assert [row[0] for row in rows] == ["peaked", "flat"]
    assert [row[header.index("Under 218.5 V, steps")] for row in rows] == ["1.0", "0.0"]


def test_findings_give_the_bus_and_the_time_of_the_worst_voltage_and_thresholds_are_stated(two):
    text = Report(two[:1]).text
    assert "0.9300 pu (213.9 V), at bus 2, on 9 Feb at 01:00" in text
    assert "a monitored bus under 0.95 pu (218.5 V)" in text
    assert "discomfort rises by over 0.1 K·h" in Report(two).text


def test_the_user_may_choose_the_aim_and_the_labels(two):
    comparison = compare(two, by="heat_pump_kwh", labels=["A", "B"])
    assert comparison.verdict[0].startswith("No run does better than the baseline, “A”")
    for keys, said in (
        ({"by": "peak_kv"}, "Did you mean 'peak_kw'"),
        ({"by": "wind_kwh"}, "neither more nor less"),
        ({"labels": ["A", "A"]}, "2 different ones"),
    ):
        with pytest.raises(InputError, match=said):
            compare(two, **keys)


def test_a_run_under_other_weather_is_not_ranked(two, tmp_path):
    other = synthetic(tmp_path / "mild", FLAT, {"weather.shift_k": 5})
    assert "cannot be ranked" in compare([two[0], other]).verdict[0]


def test_a_notebook_shows_little_and_text_stays_text(two, tmp_path):
    name = "<b>$5 & $6</b>"
    study = cosim.load_study("street-day", {"name": name})
    sweep = cases(tmp_path / "sweep", {"none": {}, name: {"homes_bill": 90.0}})
    result = synthetic(tmp_path / "run", FLAT, {"name": name})
    hub = cosim.load_study("hub-residence", {"name": name})
    for shown, words in (
        (study, "ieee-european-lv"),
        (cosim.check(hub), "is valid"),
        (result, "Lowest voltage, pu"),
        (compare(two, labels=["a", name]), "does best"),
        (sweep, "does best"),
    ):
        forms, _ = DisplayFormatter().format(shown)
        page = forms["text/html"]
        assert words in forms["text/plain"]
        assert words in page
        assert "&lt;b&gt;$5 &amp; $6" in page
        assert name not in page
        assert max(map(len, forms.values())) < 4000
