"""Files of other releases. No package carries the Transition programs, so a mock stands in."""

import sys

import pytest

from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._compare import changed_objects
from buildings.imported._schema import kinds
from tests.buildings.test_imported_support import cabin, load, noted

# It makes the changes that the tests' models need, and is called as the real programs are.
MOCK = """\
import pathlib, re, sys
start, end = (v.replace("-", ".") for v in re.findall(r"V(\\d+-\\d+)-0", sys.argv[0])[-2:])
assert pathlib.Path("V9-5-0-Energy+.idd").exists() and pathlib.Path("Report Variables.csv").exists()
path = pathlib.Path(sys.argv[1])
objects = [[f.strip() for f in o.split(",")] for o in path.read_text().split(";")[:-1]]
for fields in objects:
    kind = fields[0].lower()
    if kind == "version":
        assert fields[1].startswith(start)
        fields[1] = end
    elif end == "9.6" and kind == "buildingsurface:detailed":
        fields.insert(5, "")
    elif end == "9.6" and kind == "internalmass":
        fields.insert(4, "")
    elif end == "24.1" and kind == "people":
        fields[:] = ["EnclosureAveraged" if f.lower() == "zoneaveraged" else f for f in fields]
path.write_text("".join(",".join(fields) + ";\\n" for fields in objects))
"""
STEPS = ("9-4", "9-5", "9-6", "24-1", "25-2", "26-1")
AS_IN_9_5 = (("Version, 25.2", "Version, 9.5"), ("Room, , Outdoors", "Room, Outdoors"),
             ("Room, , Ground", "Room, Ground"))  # fmt: skip


@pytest.fixture(autouse=True)
def updater(tmp_path, monkeypatch):
    """An install with no Transition programs yet; the machine's own must not be found."""
    folder = tmp_path / "EnergyPlus" / "PreProcess" / "IDFVersionUpdater"
    folder.mkdir(parents=True)
    monkeypatch.setenv("COSIM_TRANSITION_DIR", str(tmp_path / "EnergyPlus"))
    return folder


def install(folder, steps=STEPS, code=MOCK):
    (folder / "V9-5-0-Energy+.idd").touch()
    (folder / "Report Variables.csv").touch()
    for start, end in zip(steps, steps[1:], strict=False):  # noqa: RUF007
        program = folder / f"Transition-V{start}-0-to-V{end}-0"
        program.write_text(f"#!{sys.executable} -S\n{code}")
        program.chmod(0o755)


@pytest.mark.parametrize(
    ("version", "text", "reason"),
    [
        ((9, 5), "Lights, a, Room, Always, Watts/Area, , 4;", None),  # two fields reworded
        ((9, 5), "Zone, Room; Schedule:File, a, , b.csv, 1, 0;", None),  # a field appended
        ((9, 5), "People, a, Room, Always, People, 2, , , 0.3, , Activity;", None),
        ((9, 5), "People, a, Room, Always, People, 2, , , 0.3, , Activity, , , ZoneAveraged;",
         "ZoneAveraged is not a choice"),
        ((9, 5), "InternalMass, a, Wall, Room, 20;", "field 4 is space_or_spacelist_name"),
        ((9, 5), "DistrictHeating, a, In, Out, 1000;", "there is no such object"),
        ((9, 5), "AirLoopHVAC:OutdoorAirSystem, a, b, c, ;", None),
        ((9, 5), "AirLoopHVAC:OutdoorAirSystem, a, b, c, d;", "there is no field availability"),
        ((9, 5), "AirflowNetwork:MultiZone:ReferenceCrackConditions, a;", "is required"),
        ((25, 1), "HeatExchanger:Desiccant:BalancedFlow, a, , b, c, d, e, , f;",
         "a blank economizer_lockout means Yes, not No"),
        ((26, 2), "Zone, Room;", None),
    ],
)  # fmt: skip
def test_what_counts_as_the_same_object(version, text, reason):
    changes = changed_objects(_idf.parse(text, "x"), kinds(version))
    assert changes == [] if reason is None else reason in changes[0]


@pytest.mark.parametrize("version", ["9.6.0", "26.1"])
def test_a_file_of_another_release_with_the_same_objects_runs(tmp_path, version):
    current = load(cabin(tmp_path)).model
    loaded = load(cabin(tmp_path, ("Version, 25.2", f"Version, {version}")))
    assert loaded.model == current
    assert noted(loaded, "the same in both")


@pytest.mark.parametrize(
    "user",
    [
        "Meter:Custom, Mine, Electricity, Lamps, Lights Electric Energy;",
        "EnergyManagementSystem:Sensor, Watts, Lamps, Lights Electric Energy;",
        "ExternalInterface:FunctionalMockupUnitExport:From:Variable, Lamps,"
        "Lights Electric Energy, E;",
    ],
)
def test_a_renamed_output_variable_is_a_change(tmp_path, user):
    path = cabin(tmp_path, ("Version, 25.2", "Version, 9.6"), extra=user)
    with pytest.raises(ModelError, match=r"(?is)differs in 25.2.*Lights Electric Energy.*Transit"):
        load(path)


def test_shifted_fields_are_put_right_with_nothing_else_installed(tmp_path):
    current = load(cabin(tmp_path)).model
    loaded = load(cabin(tmp_path, *AS_IN_9_5))
    assert loaded.model == current
    assert noted(loaded, "from EnergyPlus 9.5 to 25.2 by the rules of community-cosim")


@pytest.mark.parametrize(
    ("steps", "route"),
    [
        (STEPS, "9.5 to 25.2 by the Transition programs"),
        (STEPS[:3], "9.6 to 25.2 by the rules"),
        (STEPS[2:], "9.5 to 9.6 by the rules of community-cosim, and 9.6 to 25.2 by the Trans"),
    ],
)
def test_the_users_programs_are_preferred_as_far_as_they_go(tmp_path, updater, steps, route):
    install(updater, steps)
    current = load(cabin(tmp_path)).model
    path = cabin(tmp_path, *AS_IN_9_5)
    before = path.read_bytes(), sorted(tmp_path.rglob("*"))
    loaded = load(path)
    assert loaded.model == current
    assert noted(loaded, route)
    assert (path.read_bytes(), sorted(tmp_path.rglob("*"))) == before


def test_a_file_that_needs_no_change_needs_no_program(tmp_path, updater):
    install(updater, code="raise SystemExit(3)")
    assert noted(load(cabin(tmp_path, ("Version, 25.2", "Version, 9.6"))), "the same in both")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print('no IDD'); raise SystemExit(3)", "failed with exit code 3: no IDD"),
        ("print('did nothing')", "left the model at 9.5; expected 9.6. did nothing"),
        (
            MOCK + "open(path, 'a').write('Output:PreprocessorMessage, T, Fatal, Do it by hand;')",
            "could not upgrade the model:\n  Do it by hand",
        ),
    ],
)
def test_a_failed_upgrade_is_reported(tmp_path, updater, code, message):
    install(updater, code=code)
    with pytest.raises(ModelError, match=message):
        load(cabin(tmp_path, *AS_IN_9_5))


@pytest.mark.parametrize(
    ("version", "extra", "message"),
    [
        (
            "26.2",
            "ZoneControl:Humidistat, a, Room, Always, Always, RelativeHumidity;",
            "Humidistat",
        ),
        ("99.1", "", "schema of 99.1 is not known"),
    ],
)
def test_a_newer_file_that_differs_is_refused(tmp_path, version, extra, message):
    with pytest.raises(ModelError, match=f"(?s){message}.*No program takes a model back"):
        load(cabin(tmp_path, ("Version, 25.2", f"Version, {version}"), extra=extra))
