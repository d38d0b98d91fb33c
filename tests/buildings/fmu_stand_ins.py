"""Builds fmu_hall.c and fmu_office.c into FMUs."""

import os

from tests.buildings.fmu_tank import compiled, pack

WAYS = [(2, "pyfmi"), (2, "fmpy"), (3, "fmpy")]


def build_hall(path, version=2, given="", echo="", definitions=""):
    """Its output `echo` repeats its input `given`; the arguments of those names are their units."""
    rows = [
        ("T_out", 0, "input", "K", "0", ()),
        ("given", 1, "input", given, "0", ()),
        ("end", 2, "parameter", "", "1e99", ()),
        ("P", 3, "output", "W", "", ()),
        ("T_wall", 4, "output", "", "", ()),
        ("echo", 5, "output", echo, "", ()),
    ]
    if version == 3:
        rows += [
            ("u", 6, "input", "", "1 1 1", (3,)),
            ("A", 9, "parameter", "", "1 2 3 4 5 6", (2, 3)),
            ("y", 15, "output", "W", "", (2,)),
        ]
    variables = ""
    for name, reference, causality, unit, start, shape in rows:
        common = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        common += ' variability="fixed"' * (causality == "parameter")
        typed = f' unit="{unit}"' * bool(unit) + f' start="{start}"' * bool(start)
        sizes = "".join(f'<Dimension start="{size}"/>' for size in shape)
        variables += (
            f"<ScalarVariable {common}><Real{typed}/></ScalarVariable>"
            if version == 2
            else f"<Float64 {common}{typed}>{sizes}</Float64>"
        )
    unknowns = "".join(f'<Unknown index="{index}"/>' for index in (4, 5, 6))
    description = f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="hall"
 {"guid" if version == 2 else "instantiationToken"}="hall"><CoSimulation modelIdentifier="hall"/>
<UnitDefinitions><Unit name="W"/><Unit name="K"/>{definitions}</UnitDefinitions>
<ModelVariables>{variables}</ModelVariables>
<ModelStructure>{f"<Outputs>{unknowns}</Outputs>" * (version == 2)}</ModelStructure>
</fmiModelDescription>"""
    return pack(path, compiled("hall", version), description)


_EXPORT = "ExternalInterface:FunctionalMockupUnitExport"
OFFICE_IDF = f"""Version, 25.2;
Timestep, 4; ! an hour
RunPeriod, year, 1, 2, , 12, 31, , Monday;
{_EXPORT}:To:Actuator, a, Plugs, ElectricEquipment, Electricity Rate, Q, 700;
{_EXPORT}:To:Schedule, b, Any Number, R, 40;
{_EXPORT}:From:Variable, Whole Building, Facility Total Electricity Demand Rate, P;
{_EXPORT}:From:Variable, Whole Building, Facility Net Purchased Electricity Energy, E;
{_EXPORT}:From:Variable, Office, Zone Air Temperature, T;
{_EXPORT}:From:Variable, EMS, Clock Temperature, hours;
"""


def build_office(path, weather="HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", idf=OFFICE_IDF):
    """P (W) is Q + R, and E its energy (J). T and `hours` are both its clock."""
    inputs = [("Q", 1, "input", ' start="700"'), ("R", 2, "input", ' start="40"')]
    outputs = [(name, n, "output", "") for n, name in enumerate(["P", "E", "T", "hours"], 100001)]
    variables = "".join(
        f'<ScalarVariable name="{name}" valueReference="{reference}" causality="{causality}">'
        f"<Real{start}/></ScalarVariable>"
        for name, reference, causality, start in inputs + outputs
    )
    unknowns = "".join(f'<Unknown index="{index}"/>' for index in range(3, 7))
    description = f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="office.idf" guid="office"
 generationTool="idf-to-fmu-export-prep-linux"><CoSimulation modelIdentifier="office"/>
<ModelVariables>{variables}</ModelVariables>
<ModelStructure><Outputs>{unknowns}</Outputs></ModelStructure></fmiModelDescription>"""
    files = {"resources/office.idf": idf, "resources/weather.epw": weather}
    return pack(path, compiled("office", 2) | {n: v for n, v in files.items() if v}, description)


def put_energyplus_on_path(folder, monkeypatch, version="25.2.0", says="** Warning ** none"):
    """A program of that name, which writes its error file and then waits."""
    (folder / "Energy+.idd").write_text(f"!IDD_Version {version}\n")
    program = folder / "energyplus"
    program.write_text(f"#!/bin/sh\necho '{says}' > e\nmv e office.err\nkill -STOP $$\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
