"""Whole projects of older releases: upgraded by the command, exported, and run in closed loops."""

import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from buildings import ModelError, Ports, load_fmu, load_model, upgrade_model
from buildings.imported import _idf
from cosim import load_study
from cosim import run as run_study
from cosim.cli import app
from cosim.errors import InputError
from tests.buildings.test_imported_support import CABIN, CFG, cabin, edited, load, noted, run

HEATER = "Heater_Baseboard_Electric_Power"


@pytest.fixture(autouse=True)
def no_transition_programs(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_TRANSITION_DIR", str(tmp_path))


def cosim(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


def cabin_of_9_3(folder, extra=""):
    """The example cabin and its variables.cfg, with the fields and names of EnergyPlus 9.3."""
    path = cabin(
        folder,
        ("Version, 25.2", "Version, 9.3"),
        ("Room, , Outdoors", "Room, Outdoors"),
        ("Room, , Ground", "Room, Ground"),
        ("ElectricEquipment, Electricity Rate", "ElectricEquipment, Electric Power Level"),
        ("Lights, Electricity Rate", "Lights, Electric Power Level"),
        extra=extra,
    )
    renames = (
        ("Electricity Rate", "Electric Power"),
        ("Electricity Demand Rate", "Electric Demand Power"),
    )
    (folder / "variables.cfg").write_text(edited(CFG.read_text(), *renames))
    return path


def test_an_old_bcvtb_project_gives_todays_values_under_its_own_names(tmp_path):
    then, now = load_model(cabin_of_9_3(tmp_path)), load_model(CABIN)
    assert then.model.outputs[2].name == HEATER
    assert noted(then, "'Baseboard Electric Power' is now 'Baseboard Electricity Rate'")
    sent = {"TSet": [22] * 8, "PlugPower": [0, 400] * 4, "LampsOn": [1] * 8}
    for ours, theirs in zip(run(then, **sent).values(), run(now, **sent).values(), strict=True):
        assert np.array_equal(ours, theirs)


def test_a_mapping_may_use_the_names_of_the_models_own_release(tmp_path):
    loaded = load(
        cabin_of_9_3(tmp_path),
        inputs={"appliances_kw": "Plugs, ElectricEquipment, Electric Power Level"},
        outputs={"p_kw": "Electric Equipment Electric Power"},
    )
    assert run(loaded, 2, appliances_kw=[0.3, 0.7])["p_kw"] == pytest.approx([0.3, 0.7])


def test_the_command_writes_a_project_that_runs_as_the_old_one_and_lists_each_change(tmp_path):
    (tmp_path / "use.csv").write_text("0.5\n" * 8760)
    path = cabin_of_9_3(tmp_path, "! Mine\nSchedule:File, Use, Any, USE.csv, 1, 0;")
    before = path.read_bytes()
    out = tmp_path / "new" / "hut.idf"
    assert "6 BuildingSurface:Detailed" in cosim("upgrade", path, "--out", out)
    assert path.read_bytes() == before
    old, new = load_model(path), load_model(out)
    assert (new.model.inputs, new.model.outputs) == (old.model.inputs, old.model.outputs)
    assert new.model.idf_text == old.model.idf_text
    assert "! Mine\nSchedule:File," in out.read_text()
    assert 'type="Baseboard Electricity Rate"' in out.with_suffix(".variables.cfg").read_text()
    listed = out.with_suffix(".changes.txt").read_text()
    for words in ("'Room floor' (line ", "room for space_name", "Electric Power Level' is now",
                  "Baseboard Electric Power is now", "file_name is now ../use.csv"):  # fmt: skip
        assert words in listed


def test_the_command_replaces_nothing_unasked(tmp_path):
    path = cabin_of_9_3(tmp_path)
    cosim("upgrade", path)
    with pytest.raises(InputError, match=r"cabin-25\.2\.idf exists"):
        cosim("upgrade", path)
    with pytest.raises(InputError, match="is the original"):
        cosim("upgrade", path, "--out", path, "--force")
    with pytest.raises(ModelError, match="nothing to upgrade"):
        cosim("upgrade", tmp_path / "cabin-25.2.idf")


def test_a_report_with_no_rule_is_left_out_and_listed(tmp_path):
    path = tmp_path / "old.idf"
    path.write_text("Version, 9.3; UtilityCost:Variable, v, t, Power; Output:Meter, Gas:HVAC;")
    done = upgrade_model(path)
    assert [item.fields for item in _idf.parse(done.idf_text, "")] == [
        ["25.2"],
        ["NaturalGas:HVAC"],
    ]
    assert "this report is left out, as Power is no longer a choice" in done.changes[-1].text


def test_a_plugins_refusal_holds_a_mapping_that_takes_its_place(tmp_path):
    (tmp_path / "lamps.py").write_text(
        "raise SystemExit('this file is read, and never run')\n"
        "class Dim:\n"
        "    def on_begin_timestep_before_predictor(self, state):\n"
        "        data = self.api.exchange\n"
        "        a = data.get_actuator_handle(state, 'Lights', 'Electricity Rate', 'Lamps')\n"
        "        b = data.get_variable_handle(state, 'Lights Electricity Rate', 'Lamps')\n"
        "        c = data.get_meter_handle(state, self.meter)\n"
    )
    plugin = "PythonPlugin:Instance, Dimmer, No, lamps, Dim;"
    with pytest.raises(ModelError, match="delete every PythonPlugin object") as refusal:
        load_model(cabin(tmp_path, extra=plugin, external=False))
    mapping, _, rest = str(refusal.value).partition("ask for:\n")[2].rpartition("\n")
    assert rest == "Not all the names in lamps.py could be read."
    ports = Ports(**tomllib.loads(mapping))
    loaded = load_model(cabin(tmp_path, external=False), mapping=ports)
    [lamps], [reading] = ports.inputs, ports.outputs
    assert run(loaded, 2, **{lamps: [35, 70]})[reading] == pytest.approx([35, 70])


def closed_loop(path, step_s, control, watched, day=33):
    """A day of an FMU, whose inputs ``control`` works out from the outputs of the step before."""
    start_s, rows = day * 86_400, []
    with load_fmu(path) as fmu:
        fmu.initialize(start_s, start_s + 86_400)
        for time_s in range(start_s, start_s + 86_400, step_s):
            sent = control(dict(zip(watched, fmu.get(watched), strict=True)))
            fmu.set(list(sent), list(sent.values()))
            fmu.do_step(time_s, step_s)
            rows.append(fmu.get(watched))
    return np.array(rows)


SUN = "Zn001_Wall001_Win001_Surface_Outside_Face_Incident_Solar_Radiation_Rate_per_Area"
SHADE = "Zn001_Wall001_Win001_Shading_Deploy_Status"
DRAWN = "Zn001_Wall001_Win001_Surface_Shading_Device_Is_On_Time_Fraction"
ROOM = "ZSF1_Zone_Air_Temperature"


def exported(shared_data, name, folder):
    out = folder / f"{name}.fmu"
    said = cosim(
        "fmu", "export", next((shared_data / "buildings").rglob(f"{name}.idf")), "--out", out
    )
    assert "A copy was upgraded" in said
    return out


@pytest.mark.parametrize(
    ("name", "step_s", "room", "warm_degc", "control"),
    [
        ("_fmu-export-schedule", 900, "TRooMea", 30,
         lambda aim, degc: {"Q": max(1000 * (aim - degc), 0)}),
        ("SmOffPSZ", 900, ROOM, 23,
         lambda aim, degc: {"TSetHea": aim + (degc < aim - 1), "TSetCoo": 30}),
        pytest.param(
            "Apartments_heavy_th", 180, "Z01_T", 23,
            lambda aim, degc: {"P1_T_Thermostat_sp": aim + (degc < aim - 1), "Bd_T_HP_sp": 50},
            marks=pytest.mark.slow,
        ),
    ],
)  # fmt: skip
def test_a_real_old_model_is_heated_as_its_controller_asks(
    shared_data, tmp_path, name, step_s, room, warm_degc, control
):
    fmu = exported(shared_data, name, tmp_path)
    cool, warm = (
        closed_loop(fmu, step_s, lambda seen, aim=aim: control(aim, seen[room]), [room])
        for aim in (17, warm_degc)
    )
    assert warm[-20:].mean() > cool[-20:].mean() + 2
    assert warm[-20:].mean() == pytest.approx(warm_degc, abs=2)


@pytest.mark.parametrize(
    ("name", "shade", "watched"),
    [
        ("EMSWindowShadeControl", SHADE, [SUN, "WEST_ZONE_Zone_Mean_Air_Temperature", DRAWN]),
        ("_fmu-export-actuator", "yShade", ["ISolExt", "TRoo"]),
    ],
)
def test_a_real_old_model_draws_its_blind_in_the_sun(shared_data, tmp_path, name, shade, watched):
    fmu = exported(shared_data, name, tmp_path)
    never, sunny = (
        closed_loop(fmu, 600, lambda seen, w=w: {shade: 6 * (seen[watched[0]] > w)}, watched, 104)
        for w in (9999, 100)
    )
    first = int(np.argmax(sunny[:, 0] > 100)) + 1
    assert np.array_equal(sunny[:first], never[:first])
    assert np.abs(sunny[first:, 1] - never[first:, 1]).max() > 0.05
    if DRAWN in watched:
        assert np.array_equal(sunny[1:, 2], sunny[:-1, 0] > 100)


@pytest.mark.slow
def test_the_real_apartments_are_a_kind_of_home_on_a_feeder(shared_data, tmp_path):
    model = shared_data / "buildings" / "residential" / "Apartments_heavy_th.idf"
    kind = cosim("inspect", model, "--kind", "flats")
    (tmp_path / "study.toml").write_text(
        "time = { start = 2017-02-03, days = 1 }\nstation.enabled = false\nrun.report = false\n"
        f'control.kind = "none"\n[homes]\ncount = 1\n{kind}'
    )
    homes = run_study(load_study(tmp_path / "study.toml"), out=tmp_path / "run").homes
    # The study's set-point, not the model's own, and a voltage that falls as the flats draw more.
    assert homes["zone_degc"].to_numpy() == pytest.approx(homes["zone_setpoint_degc"], abs=1)
    assert 2 < homes["heat_pump_heat_kw"].sum() / homes["heat_pump_kw"].sum() < 4
    assert homes["p_kw"].corr(homes["vm_pu"]) < -0.9
