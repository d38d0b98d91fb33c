"""The habits of other tools' FMUs, through ``load_fmu`` and ``FmuGroup``."""

import math
from pathlib import Path

import pytest

from buildings.errors import EngineError, ModelError
from buildings.fmu.describe import describe_fmu
from buildings.fmu.group import FmuGroup, Member
from buildings.fmu.load import load_fmu
from tests.buildings.engine_models import processes
from tests.buildings.fmu_stand_ins import (
    OFFICE_IDF,
    WAYS,
    build_hall,
    build_office,
    put_energyplus_on_path,
)

HOUR_S, DAY_S = 3600, 86_400


@pytest.fixture(params=["pyfmi", "fmpy"])
def importer(request):
    return pytest.importorskip(request.param).__name__


@pytest.fixture
def office(tmp_path, monkeypatch):
    put_energyplus_on_path(tmp_path, monkeypatch)
    return build_office(tmp_path / "office.fmu")


@pytest.mark.parametrize(("version", "importer"), WAYS)
def test_a_model_starts_in_the_steady_state_of_its_first_inputs(tmp_path, version, importer):
    pytest.importorskip(importer)
    with load_fmu(build_hall(tmp_path / "hall.fmu", version), importer) as fmu:
        fmu.initialize(0, inputs={"T_out": 282.15})
        assert fmu.get(["P"]) == pytest.approx([100 * 11])


def test_a_group_starts_each_member_with_its_first_step_s_inputs(tmp_path):
    members = [
        (str(version), build_hall(tmp_path / f"{version}.fmu", version)) for version in (2, 3)
    ]
    with FmuGroup(members, start_s=0, stop_s=None) as group:
        assert group.step(0, 900, {"T_out": [282.15, 273.15]})["P"] == pytest.approx([1100, 2000])
        after_4_h = group.step(900, 4 * HOUR_S, {"T_out": 293.15})["P"]
        assert after_4_h == pytest.approx([1100 / math.e, 2000 / math.e])
        assert group.initial_outputs["P"] == pytest.approx([1100, 2000])


@pytest.mark.parametrize(("version", "importer"), WAYS)
def test_a_model_that_ends_itself_says_when(tmp_path, version, importer):
    pytest.importorskip(importer)
    path = build_hall(tmp_path / "hall.fmu", version)
    with load_fmu(path, importer) as fmu:
        fmu.initialize(900, 2700, {"end": 1000})
        with pytest.raises(EngineError, match=r"ended its simulation at 1000 s .* 100 s into"):
            fmu.do_step(900, 900)
    with load_fmu(path, importer) as fmu:  # ending with the run is no fault
        fmu.initialize(0, 900, {"end": 900, "T_out": 283.15})
        fmu.do_step(0, 900)
        assert fmu.get(["P"]) == pytest.approx([1000])


def test_the_elements_of_arrays_are_set_and_read_by_rows_from_1(tmp_path):
    with load_fmu(build_hall(tmp_path / "hall.fmu", 3)) as fmu:
        fmu.initialize(0, None, {"A[2,1]": 40})
        fmu.set(["u[1]", "given", "u[3]"], [10, 7, 100])
        fmu.do_step(0, 1)
        assert fmu.get(["y[2]", "echo", "y[1]"]) == [400 + 5 + 600, 7, 10 + 2 + 300]
        for name in ("y", "y[0]", "y[3]", "y[1,1]"):
            with pytest.raises(ModelError, match=r"expected one of y\[1\] to y\[2\]"):
                fmu.get([name])


def test_whole_days_run_for_any_period_and_multiple_of_their_step(office, importer):
    start_s, before = 40 * DAY_S + 6 * HOUR_S, Path.cwd()
    with load_fmu(office, importer) as fmu:
        fmu.initialize(start_s, start_s + 2 * HOUR_S, {"R": 5})
        assert fmu.get(["T", "P"]) == [40 * 24 + 6, 700 + 5]
        for watts in (1, 2, 300):  # the FMU itself would heed only the first two
            fmu.set(["Q"], [watts])
        fmu.do_step(start_s, HOUR_S)
        mean_h = 40 * 24 + 6 + (0.25 + 0.5 + 0.75 + 1) / 4
        assert fmu.get(["P", "T", "hours"]) == [305, 40 * 24 + 7, mean_h]
        assert fmu.get(["P", "E"]) == [305, 305 * 900]
        with pytest.raises(ModelError, match=r"steps of 15 minutes.* a step of 10 minutes"):
            fmu.do_step(start_s + HOUR_S, 600)
        assert Path.cwd() == before


@pytest.mark.parametrize(
    ("year", "leap", "day", "own_days"),
    [
        (2016, "No", 365, (364, 0)),  # New Year
        (2016, "No", 58, (58, 58)),  # 28 February stands in for the 29th
        (2016, "No", 59, (58, 59)),
        (2016, "Yes", 58, (58, 59)),
        (2017, "Yes", 58, (58, 60)),  # its 29 February is passed over
        (None, "No", -1, (364, 0)),
    ],
)
def test_its_calendar_is_matched_to_the_year_by_date(office, importer, year, leap, day, own_days):
    build_office(office, f"HOLIDAYS/DAYLIGHT SAVINGS,{leap},0,0,0")
    start_s = (day + 1) * DAY_S - 900
    with load_fmu(office, importer) as fmu:
        fmu.initialize(start_s, year=year)
        for step, hours in enumerate([24 * own_days[0] + 24, 24 * own_days[1] + 0.25]):
            fmu.do_step(start_s + 900 * step, 900)
            assert fmu.get(["T", "P"]) == [hours, 740]


def test_members_keep_apart_and_a_dead_energyplus_is_no_result(office, importer, monkeypatch):
    put_energyplus_on_path(office.parent, monkeypatch, says="** Severe  ** no such zone")
    members = [Member("a", office, {"zone_degc": "hours"}), Member("b", office, {}, {"Q": 1})]
    with FmuGroup(members, start_s=0, stop_s=HOUR_S, importer=importer) as group:
        outputs = group.step(0, 1800, {"R": [math.nan, 2]})
        assert outputs["P"].tolist() == [740, 3]
        assert (outputs["zone_degc"][0], outputs["hours"][1]) == (0.5, 0.375)
        with pytest.raises(EngineError, match=r"(?s)^b: EnergyPlus had ended by 2700 s.*such zone"):
            group.step(1800, 1800, {"R": [0, -1]})
    assert processes() == []


def test_what_the_fmu_logs_without_its_environment_is_quoted(office, importer):
    members = [("a", build_office(office, weather=None))]
    with (
        FmuGroup(members, start_s=0, stop_s=DAY_S, importer=importer) as group,
        pytest.raises(EngineError, match=r"(?s)^a: .*no weather"),
    ):
        group.step(0, 900, {})


def test_a_fatal_error_that_energyplus_has_only_written_fails_the_run(office, monkeypatch):
    put_energyplus_on_path(office.parent, monkeypatch, says="**  Fatal  ** too hot")
    with pytest.raises(EngineError, match="too hot"), load_fmu(office) as fmu:
        fmu.initialize(0, DAY_S)


def test_a_missing_or_other_energyplus_is_named_before_the_start(office, monkeypatch):
    put_energyplus_on_path(office.parent, monkeypatch, version="9.4.0")
    with pytest.raises(ModelError, match=r"for EnergyPlus 25\.2, but .* is EnergyPlus 9\.4"):
        load_fmu(office)
    monkeypatch.setenv("PATH", str(office.parent / "nothing"))
    with pytest.raises(ModelError, match=r"^a: .*`energyplus`, which is not on PATH"):
        FmuGroup([("a", office)], start_s=0, stop_s=DAY_S)


@pytest.mark.parametrize(
    ("old", "new", "weekday"),
    [
        ("", "", 6),  # 2 January is a Monday
        ("1, 2, ,", "1, 2, 2019,", 1),
        ("Monday", "", None),
        ("25.2;", "8.9;\nRunPeriod, old, 2, 1, 3, 1, FRIDAY;", 1),  # 31 days before a Friday
    ],
)
def test_the_weekday_of_new_year_is_read_from_the_run_period(office, old, new, weekday):
    build_office(office, idf=OFFICE_IDF.replace(old, new))
    assert describe_fmu(office).packed.new_year_weekday == weekday


@pytest.mark.parametrize(
    ("idf", "says"),
    [(None, "expected an IDF"), ("Version, 9.4;", "Timestep missing"), ("Timestep,7;", "step 7")],
)
def test_one_that_could_not_start_is_refused(office, idf, says):
    with pytest.raises(ModelError, match=says):
        describe_fmu(build_office(office, idf=idf))
