"""A key acts, or says that it cannot; and the schema's conditions are true of the simulation."""

import re
import sys
from collections import defaultdict
from contextlib import contextmanager

import pandas as pd
import pytest
from pydantic import BaseModel

import cosim
from buildings.house.model import build_house
from buildings.house.parameters import HouseParameters
from buildings.occupants._means import rates
from cosim.hubs.schema import HubStudy
from cosim.inputs.series.source import SeriesFile
from cosim.section import choices
from cosim.study.acting import conditions_on, idle_notes, why_idle
from cosim.study.document import bundled_studies
from cosim.study.template import write_study
from cosim.study.validate import fields, sections
from cosim.sweep._load import bundled_sweeps
from tests.cosim import runs
from tests.cosim.sweeps import plan_of

CAPACITY = "homes.battery.capacity_kwh"
OLD = {"homes.kinds.old": {"archetype": "older", "count": 6}}
ARRIVALS = {"station.arrivals": "cars.csv"}
CURVED = {"bus": 3, "curve": [[0, 0], [20, 10]]}
NO_PANELS = {"bus": 3, "panels": 0}
PERSISTENCE = {"control.kind": "optimal", "control.forecast": "persistence"}
NOBODY = {"control.kind": "voltage-rule", "control.participation": 0}
STACK = "economics.station.stack_"
NO_NEW_STACKS = {"economics.enabled": True, f"{STACK}fraction": 0}


@pytest.mark.parametrize(
    ("key", "value", "beside", "cure"),
    [
        (CAPACITY, 20, {}, {"homes.battery.share": 0.5}),
        ("homes.ev.rated_kw", 3, {}, {"homes.ev.share": 0.5}),
        ("control.objective", "cost", {}, {"control.kind": "optimal"}),
        ("control.objective", "hydrogen", {}, {"control.kind": "python"}),
        ("control.rule.low_store_bar", 380, {}, {"control.kind": "hydrogen-rule"}),
        ("control.rule.release_pu", 0.03, NOBODY, {"control.participation": 0.5}),
        ("control.timer.delay_s", 600, {"groups.a.share": 0.5}, {"groups.a.control": "timer"}),
        ("control.homes", "timer", {"groups.a.control": "timer"}, {"groups.a.control": "droop"}),
        ("control.bound", True, {"station.enabled": False}, {"station.enabled": True}),
        ("station.cars.per_day", 10, ARRIVALS, {"station.arrivals": None}),
        ("station.store.volume_m3", 2, {"station.enabled": False}, {"station.enabled": True}),
        ("turbines.a.rated_kw", 5, {"turbines.a": CURVED}, {"turbines.a.curve": None}),
        ("pv_fields.a.panel_m2", 2, {"pv_fields.a": NO_PANELS}, {"pv_fields.a.panels": 9}),
        ("station.pv.panel_m2", 2, {"station.pv.inverter_kw": 0}, {"station.pv.inverter_kw": 9}),
        ("control.forecast_error", 3, PERSISTENCE, {"control.forecast": "noisy"}),
        (f"{STACK}life_h", 5000, NO_NEW_STACKS, {f"{STACK}fraction": 0.2}),
        ("economics.home.capital", 1, {}, {"economics.enabled": True}),
        ("homes.house.pvt_max_tank_degc", 60, {}, {"homes.house.pvt": True}),
        ("homes.house.pv_tilt_deg", 30, OLD, {"homes.kinds.old.house.pv_peak_kw": 2}),
        ("homes.household.night_end_hour", 5, {}, {"homes.household.night_setback_k": 2}),
        (
            "loads.a.phase",
            "b",
            {"loads.a": {"bus": 3, "joined": True}},
            {"network.three_phase": True},
        ),
    ],
)
def test_a_key_that_cannot_act_names_the_key_that_lets_it(key, value, beside, cure):
    def about_it(*changes):
        study = runs.study(beside, {key: value}, *changes)
        return [note for note in idle_notes(cosim.load_study(study)) if key in note]

    [note] = about_it()
    assert next(iter(cure)).replace("groups.a", "groups.NAME") in note.partition("cannot act")[2]
    assert not about_it(cure, {"control.class_name": "a:B"})


def test_a_change_to_all_homes_is_idle_only_if_it_reaches_no_kind():
    own = {"homes.kinds.old.household.people": 2, "homes.household.people": 5}
    assert "every kind has a value of its own" in idle_notes(runs.study(OLD, own))[0]
    assert not idle_notes(runs.study(OLD, own, {"homes.count": 7, "homes.house.pv_tilt_deg": 30}))


def test_a_hub_is_judged_in_the_same_way():
    changes = {"hub.predictive.enabled": False, "hub.predictive.air_error_k": 3}
    notes = cosim.check(cosim.load_study("hub-farmhouse", changes)).notes
    [note] = [note for note in notes if "cannot act" in note]
    assert "air_error_k is not used: it cannot act unless hub.predictive.enabled is true" in note


def test_a_hubs_seed_is_idle_when_its_forecasts_have_no_errors():
    exact = {"seed": 4, "hub.predictive.forecast_error": 0}
    assert not idle_notes(cosim.load_study("hub-farmhouse", exact))
    [note] = idle_notes(
        cosim.load_study("hub-farmhouse", exact | {"hub.predictive.air_error_k": 0})
    )
    assert note.startswith("seed is not used")


def test_the_note_is_in_a_check_and_a_file_of_the_user_gets_it_too(tmp_path):
    (tmp_path / "s.toml").write_text(f"extends = 'community-day'\n{CAPACITY} = 20")
    assert any(CAPACITY in note for note in cosim.check(tmp_path / "s.toml").notes)


@pytest.mark.parametrize("name", bundled_studies())
def test_what_is_inherited_from_a_bundled_study_gets_no_note(name):
    off = {} if name.startswith("hub-") else {"control.kind": "none", "station.enabled": False}
    assert not idle_notes(cosim.load_study(cosim.load_study(name, off)))


def test_nor_do_the_defaults_that_a_saved_study_spells_out(tmp_path):
    saved = cosim.load_study("home-year").model_dump(mode="json")
    write_study(cosim.Study.model_validate(saved), tmp_path / "saved.toml")
    assert "low_store_bar" in (tmp_path / "saved.toml").read_text()
    assert not idle_notes(cosim.load_study(tmp_path / "saved.toml"))


def test_a_sweep_judges_a_key_over_all_its_points():
    def said(**keys):
        plan = plan_of(runs.study(), **keys)
        return [
            [text for text in texts if "cannot act" in text]
            for texts in (plan.warnings, plan.notes)
        ]

    [warning], [] = said(vary={CAPACITY: [5, 20]})
    assert f"{CAPACITY} is not used in any case" in warning
    [], [note] = said(vary={CAPACITY: [5, 20], "homes.battery.share": [0, 1]})
    assert "at 2 of the 4 points" in note
    assert said(set={CAPACITY: 5}, vary={"homes.battery.share": [0, 1]}) == [[], []]
    cases = [{"case": "big", CAPACITY: 20}, {CAPACITY: 5, "homes.battery.share": 1}]
    [warning], [note] = said(cases=cases, sample_seed=2)
    assert ("in the case 'big'" in warning, "sample_seed" in note) == (True, True)


@pytest.mark.parametrize("name", bundled_sweeps())
def test_the_bundled_sweeps_set_nothing_in_vain(name):
    plan = plan_of(name, seeds=1)
    assert not [text for text in (*plan.warnings, *plan.notes) if "cannot act" in text]


@pytest.mark.parametrize("schema", [cosim.Study, HubStudy])
def test_every_condition_is_on_keys_that_exist(schema):
    tables = {schema} | {t for _, field in fields(schema) for t, _ in sections(field.annotation)}
    for table in tables:
        named = {key.removesuffix(".*") for key in " ".join(getattr(table, "ACTS_IF", ())).split()}
        assert named <= {"*", *dict(fields(table))}
    assert sum(bool(conditions_on(schema, tuple(key.split(".")))) for key, _ in fields(schema)) > 50


def plain_keys(table, place=()):
    """Each number, switch and choice of a study, with the table that holds it."""
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(value, BaseModel) and not isinstance(value, SeriesFile):
            yield from plain_keys(value, (*place, name))
        elif name in ("turbines", "pv_fields"):
            for own_name, inner in value.items():
                yield from plain_keys(inner, (*place, name, own_name))
        elif isinstance(value, int | float) or choices(field.annotation):
            yield (*place, name), table


def with_idle_keys_changed(study, wanted):
    """Every key that is declared idle gets another value, if it then is still idle."""
    changed = []
    for key, table in plain_keys(study):
        if not wanted(key) or not why_idle(study, key):
            continue
        value = getattr(table, key[-1])
        others = choices(type(table).model_fields[key[-1]].annotation) or (
            [not value]
            if isinstance(value, bool)
            else [type(value)(other) for other in (value * 1.3, value * 0.9, value + 1, 0.5)]
        )
        for other in (other for other in others if other != value):
            try:
                trial = cosim.load_study(study, {".".join(key): other})
            except cosim.InputError:
                continue
            if all(why_idle(trial, each) for each in [*changed, key]):
                study = trial
                changed.append(key)
                break
    return study, changed


BUSY = {
    "time.start": "2017-02-09 16:00",
    "time.days": 0.125,
    "network.min_voltage_pu": 1.02,  # so that every controller has work to do
    "control.horizon_hours": 4,
    "control.warm_up": False,
    "station.warm_up": False,
    "station.store.initial_fill": 0.3,
}
REPLACED = {
    "control.kind": "optimal",
    "station.electrolyser.cell.constant_v": 1.8,
    "station.wind.curve": [[0, 100], [30, 300]],
    "station.pv.panels": 0,
    "homes.household.legionella_interval_days": 0,
}
ALL_ON = {
    "control.kind": "optimal",
    "homes.battery.share": 0.5,
    "homes.ev.share": 0.5,
    "homes.household.night_setback_k": 2,
    "economics.enabled": True,
}
SCENARIOS = {
    **{
        kind: {"control.kind": kind}
        for kind in ("none", "voltage-rule", "hydrogen-rule", "voltage-check")
    },
    "no-station": {"station.enabled": False},
    "replaced": REPLACED,
    "zeroed": PERSISTENCE
    | NO_NEW_STACKS
    | {"time.start": "2017-02-09 11:00", "control.warm_up": True, "station.pv.inverter_kw": 0}
    | {"turbines.a": CURVED, "pv_fields.a": NO_PANELS},
    "all-on": ALL_ON,
}
# Indicators take the first of these from the saved study, where no read can be watched. The house
# has a test of its own. Of a station's tariff only the keys that are given count.
NOT_WATCHED = (
    "burden.",
    "comfort.",
    "tariff.standing",
    "station.tariff.",
    "network.ageing.",
    "network.max_voltage",
    "reinforcement.",
    "network.min_",
    "homes.house.",
    "run.",
)


@contextmanager
def watching_reads():
    """The keys of each class of table that are read, other than to load or judge them."""
    read = defaultdict(set)

    def noting(table, name):
        caller = sys._getframe(1).f_code
        judges = r"pydantic|study/(acting|validate|unit_slips)\.py|study/schema\w*\.py _"
        if not re.search(judges, f"{caller.co_filename} {caller.co_name}"):
            read[type(table)].add(name)
        return object.__getattribute__(table, name)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BaseModel, "__getattribute__", noting, raising=False)
        yield read


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_run_reads_each_key_not_declared_idle_and_the_others_change_nothing(tmp_path, scenario):
    """A new key, or a new controller, fails here until the schema says when the key acts."""
    (tmp_path / "cars.csv").write_text("time,kg\n2017-02-09 16:10,2\n2017-02-09 18:40,1\n")
    cars = {"station.arrivals": tmp_path / "cars.csv"} if scenario == "replaced" else {}
    study = runs.study(BUSY, SCENARIOS[scenario], cars)
    rates.cache_clear()  # it reads a household once
    with watching_reads() as read:
        first = cosim.run(study, tmp_path / "a")
    unread = [
        ".".join(key)
        for key, table in plain_keys(study)
        if key[-1] not in read[type(table)] and not why_idle(study, key)
    ]
    # Only recorded cars that have no amounts read the two of the cars.
    known = (
        *NOT_WATCHED,
        *["station.cars.mean_distance_km", "station.cars.kg_per_km"] * bool(cars),
    )
    assert not [key for key in unread if not key.startswith(known)]
    if scenario == "all-on":
        return
    other, changed = with_idle_keys_changed(
        study, lambda key: key[1:2] != ("house",) and key[-2:] != ("heat_recovery", "homes")
    )
    assert len(changed) > 25
    second = cosim.run(other, tmp_path / "b")
    for table in ("homes", "community", "station"):
        ours, theirs = (getattr(run, table).filter(regex="(?<!_s)$") for run in (first, second))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    differing = [key for key, value in first.summary.items() if value != second.summary[key]]
    assert not [key for key in differing if not key.endswith("_s")]  # all but times to compute


@pytest.mark.parametrize(
    "house",
    [
        {},
        {"pv_peak_kw": 0, "heat_pump_constant_cop": 3},
        {"pvt": True, "pvt_constant_efficiency": 0.2},
    ],
)
def test_the_house_reads_each_key_not_declared_idle_and_the_others_change_nothing(house):
    study = runs.study({"homes.house": house})
    usual = HouseParameters(**house)
    with watching_reads() as read:
        model = build_house(usual, 15)
    other, changed = with_idle_keys_changed(study, lambda key: key[1:2] == ("house",))
    assert changed
    assert build_house(other.homes.house, 15) == model
    unread = HouseParameters.model_fields.keys() - read[HouseParameters]
    assert not [name for name in unread if not why_idle(study, ("homes", "house", name))]
