"""The habits and units of other tools' FMUs, in each role that a study can give them."""

from importlib.util import find_spec

import numpy as np
import pytest

import cosim
from buildings.fmu.group import Link, Member
from cosim.assets.ports import in_port_units
from cosim.inputs.weather import default_weather_file
from tests.buildings.fmu_stand_ins import build_hall, build_office, put_energyplus_on_path
from tests.cosim import runs

SHORT = {"homes.count": 1, "time.days": 1 / 8, "time.step_minutes": 60, "station.enabled": False}
BTU_PER_H_KW = 0.29307107e-3  # NIST Special Publication 811
FURLONGS = '<Unit name="fur/h"><BaseUnit m="1" s="-1" factor="0.05588"/></Unit>'


def hall_in(tmp_path, port, unit, scale=1.0, offset=0.0, stated=None, definitions=FURLONGS):
    """The link and the notes of a port. Weather and the hour go in, and all else comes out."""
    name = "given" if port in ("wind_m_per_s", "ghi_w_per_m2", "outdoor_degc", "hour") else "echo"
    path = build_hall(tmp_path / "hall.fmu", **{name: unit}, definitions=definitions)
    member = Member("hall", path, {port: Link(name, scale, offset)})
    member, notes = in_port_units(member, stated and {name: stated})
    return member.ports[port], " ".join(notes)


@pytest.mark.parametrize(
    ("port", "unit", "keys", "value", "becomes", "says"),
    [
        ("wind_m_per_s", "km/h", {}, 10, 36, "between km/h and m/s"),
        ("wind_m_per_s", "km.h-1", {}, 10, 36, "converted"),
        ("wind_m_per_s", "fur/h", {}, 0.5588, 10, "converted"),
        ("ghi_w_per_m2", "kW/m²", {}, 800, 0.8, "converted"),
        ("outdoor_degc", "°F", {}, 100, 212, "converted"),
        ("outdoor_degc", "°F", {"scale": 1.8, "offset": 32}, 100, 212, "is the conversion"),
        ("hour", "s", {}, 2, 7200, "converted"),
        ("zone_offset_k", "degF", {}, 9, 5, "converted"),
        ("stored_kwh", "J", {}, 7.2e6, 2, "converted"),
        ("hot_water_l_per_s", "kg/h", {}, 360, 0.1, "converted"),
        ("p_kw", "Btu/h", {"scale": 2}, 1, 2 * BTU_PER_H_KW, "between Btu/h and kW"),
        ("p_kw", "BTU/hr", {"scale": 0.000293}, 1, 0.000293, "is the conversion"),
        ("p_kw", "Btu/h", {"scale": 0.000586}, 1, 0.000586, "is the conversion"),
        ("p_kw", "Btu/h", {"scale": 0.5, "stated": "Btu/h"}, 2, BTU_PER_H_KW, "converted"),
        ("p_kw", "ton", {"scale": 3.5, "stated": "kW"}, 2, 7, "in kW by the study's word"),
        ("p_kw", "", {"scale": 2}, 1, 2, "declares no unit"),
        ("wind_m_per_s", "-", {}, 7, 7, "declares no unit"),
        ("wind_m_per_s", "m/sec", {}, 7, 7, ""),
        ("ghi_w_per_m2", "W/(m2)", {}, 7, 7, ""),
        ("zone_degc", "", {"stated": "K"}, 293.15, 20, "in K by the study's word"),
    ],
)
def test_a_unit_is_converted_once_with_a_note(tmp_path, port, unit, keys, value, becomes, says):
    link, notes = hall_in(tmp_path, port, unit, **keys)
    assert value * link.scale + link.offset == pytest.approx(becomes)
    assert says in notes


@pytest.mark.parametrize(
    ("port", "unit", "keys", "says"),
    [
        ("p_kw", "ton", {"scale": 2}, "gives 'echo' in 'ton'; expected kW, W"),
        ("p_kw", "fur/h", {"scale": 2}, "in 'fur/h'; expected kW, W"),
        ("wind_m_per_s", "Beaufort", {}, "expected m/s, km/h"),
        ("p_kw", "Btu/h", {"scale": 0.05}, "may or may not hold that"),
        ("p_kw", "Btu/h", {"scale": 0.005}, "may or may not hold that"),
        ("p_kw", "kJ/h", {"scale": 0.0025}, "may or may not hold that"),
        ("p_kw", "kvar", {}, "in 'kvar'; expected kW, W"),
        ("zone_degc", "°F", {"scale": 5 / 9}, "only a part of the conversion"),
        ("outdoor_degc", "°F", {"scale": 1.8}, "only a part of the conversion"),
        ("outdoor_degc", "°F", {"offset": 32}, "only a part of the conversion"),
        ("p_kw", "W", {"stated": "kW"}, "units.echo: found 'kW', but the FMU's is 'W'"),
        ("p_kw", "", {"stated": "K"}, "units.echo: found 'K'; expected kW"),
        ("p_kw", "", {"stated": "W", "scale": 0.001}, "converted already"),
        ("level", "", {"stated": "W"}, "units.echo: expected a variable that is mapped"),
    ],
)
def test_a_unit_in_doubt_is_refused(tmp_path, port, unit, keys, says):
    with pytest.raises(cosim.InputError, match=says):
        hall_in(tmp_path, port, unit, **keys)


def test_a_modelica_like_model_as_home_load_generator_and_controller(tmp_path):
    path = build_hall(tmp_path / "hall.fmu", 3, given="km/h")
    inputs = {"outdoor_degc": "T_out", "wind_m_per_s": "given"}
    home = {"file": path, "inputs": inputs, "units": {"T_wall": "K"}}
    home["outputs"] = {"p_kw": "P", "zone_degc": "T_wall"}
    load = {"bus": 3, "fmu": path, "output": "P", "inputs": inputs}
    array = load | {"output": "y[2]", "parameters": {"u[1]": 1000}}
    control = {"kind": "fmu", "file": path, "inputs": {"outdoor_degc": "T_out"}}
    control |= {"outputs": {"zone_offset_k": "echo", "battery_kw": "P"}, "units": {"echo": "K"}}
    keys = {"homes.kinds.hall": home, "loads.hall": load, "generators.array": array}
    keys |= {"control": control, "homes.battery": {"share": 1}}
    setup = cosim.check(runs.study(SHORT, keys))
    result = runs.run(tmp_path / "out", SHORT, keys)

    outdoors = setup.weather.sample(setup.clock.local(-25), 28, 3600)
    wall_degc = [outdoors.outdoor_degc[0]]
    for air_degc in outdoors.outdoor_degc:
        wall_degc.append(air_degc + (wall_degc[-1] - air_degc) * np.exp(-1 / 4))
    hall_kw = 0.1 * (20 - np.array(wall_degc[-3:]))
    assert result.homes["zone_degc"].to_numpy() == pytest.approx(wall_degc[-3:], rel=1e-5)
    assert result.homes["echo"].to_numpy() == pytest.approx(3.6 * outdoors.wind_m_per_s[-3:])
    assert result.array("loads", "p_kw")[:, 0] == pytest.approx(hall_kw)
    assert result.array("loads", "p_kw")[:, 1] == pytest.approx(-4.011)
    # The controller starts with the run, and measures the air of the step before.
    first_kw = 0.1 * (20 - outdoors.outdoor_degc[-4])
    assert result.homes["battery_kw"][0] == pytest.approx(first_kw)


@pytest.fixture
def office(tmp_path, monkeypatch):
    put_energyplus_on_path(tmp_path, monkeypatch)
    return build_office(tmp_path / "office.fmu", default_weather_file().read_bytes())


def as_home(path):
    return {"homes.kinds.office": {"file": path, "outputs": {"p_kw": "P", "zone_degc": "T"}}}


def as_load(path, **keys):
    return {"loads.office": {"bus": 3, "fmu": path, "output": "P"} | keys}


@pytest.mark.parametrize(
    ("importer", "start", "hours"),
    [
        ("pyfmi", "2017-02-09 06:00", 39 * 24 + 6),
        ("fmpy", "2020-03-05 06:00", 63 * 24 + 6),  # its calendar has no 29 February
        ("fmpy", "2017-01-01 00:00", 0),
    ],
)
def test_an_energyplustofmu_model_keeps_time_in_every_role(office, importer, start, hours):
    pytest.importorskip(importer)
    bare = build_office(office.with_name("bare.fmu"), weather=None) if hours else office
    keys = as_home(office) | as_load(office, output="hours", parameters={"R": 1})
    keys["generators.bare"] = {"bus": 3, "fmu": bare, "output": "E", "scale": 2}
    keys["generators.bare"]["parameters"] = {"Q": 1460}
    keys["loads.office"] |= {"units": {"hours": "W"}}
    control = {"kind": "fmu", "file": office, "outputs": {"battery_kw": "hours"}}
    keys |= {"control": control | {"units": {"hours": "W"}}, "homes.battery": {"share": 1}}
    keys |= {"time.start": start, "run.importer": importer}
    result = runs.run(office.parent / "out", SHORT, keys)

    ends_h = hours + np.array([1, 2, 3])
    means_kw = (ends_h - 0.375) / 1000  # of the four quarters' ends
    homes = result.homes
    assert homes["zone_degc"].tolist() == ends_h.tolist()
    assert (homes["p_kw"] - homes["battery_kw"]).to_numpy() == pytest.approx(0.74, rel=1e-5)
    assert homes["battery_kw"].to_numpy() == pytest.approx(means_kw)
    assert result.array("loads", "p_kw")[:, 0] == pytest.approx(means_kw)
    assert result.array("loads", "p_kw")[:, 1] == pytest.approx(-3)
    notes = "\n".join(result.manifest["notes"])
    assert ("bare: it holds no weather file, and is given the study's" in notes) == (hours > 0)
    assert "office: 4 of its steps of 15 min make one" in notes
    assert ("does not run on into 2017-01-01" in notes) == (hours == 0)
    # By its IDF 2 January is a Monday, as in 2017, which makes 5 March a Sunday.
    assert ("is a Thursday in the study but a Sunday by its IDF" in notes) == ("2020" in start)


def test_the_check_finds_what_the_file_tells(office, monkeypatch):
    def check(*changes):
        return "\n".join(cosim.check(runs.study(SHORT, *changes)).notes)

    with pytest.raises(cosim.InputError, match=r"loads\.office: .*of 15 minutes.* of 10 minutes"):
        check(as_load(office), {"time.step_minutes": 10})
    colder = {"weather.shift_k": -4}
    with pytest.raises(cosim.InputError, match="outdoor_degc is 4 off the study's"):
        check(as_home(office), colder)
    with pytest.raises(cosim.InputError, match="may or may not hold that"):
        check(as_load(office, scale=0.01), colder)
    notes = check(as_load(office, scale=0.001), colder)
    assert "is 4 off the study's on average, and runs on that" in notes
    assert "'P' is in W by its name in the IDF, and its scale or offset is the conversion" in notes
    with pytest.raises(cosim.InputError, match=r"no weather file, .* only within one year"):
        check(as_load(build_office(office.with_name("b.fmu"), None)), {"time.start": "2017-01-01"})
    if find_spec("pyfmi"):
        with pytest.raises(cosim.InputError, match=r"loads\.office: pyfmi cannot be used"):
            check(as_load(build_hall(office.with_name("3.fmu"), 3)), {"run.importer": "pyfmi"})
    monkeypatch.setenv("PATH", str(office.parent / "nothing"))
    with pytest.raises(cosim.InputError, match=r"kinds\.office: .*`energyplus`, which is not on"):
        check(as_home(office))
