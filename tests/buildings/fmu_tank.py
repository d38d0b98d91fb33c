"""Builds fmu_tank.c into an FMU, and has the tools to build the other stand-ins."""

import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

from fmpy import fmi2, fmi3

# name, causality, type in FMI 2, type in FMI 3, start, unit
_VARIABLES = [
    ("P", "input", "Real", "Float64", "0", "W"),
    ("stages", "input", "Integer", "UInt8", "1", ""),
    ("enabled", "input", "Boolean", "Boolean", "true", ""),
    ("trouble_code", "input", "Integer", "Int32", "0", ""),
    ("C", "parameter", "Real", "Float64", "1e6", "J/K"),
    ("tank.T", "output", "Real", "Float64", "300", "K"),
    ("heating", "output", "Boolean", "Boolean", "false", ""),
    ("steps", "output", "Integer", "Int32", "0", ""),
    ("drawn", "local", "Real", "Float32", "0", "W"),
]


def build_tank(folder, version):
    binary = compiled("tank", version)
    return pack(folder / f"tank{version}.fmu", binary, _description(version))


@cache
def compiled(name, version):
    """fmu_NAME.c as a file of an FMU: its place in the archive, and its bytes."""
    # Importers want every function of the standard; those that the model lacks do nothing.
    slave = fmi2.FMU2Slave if version == 2 else fmi3.FMU3Slave
    stubs = "".join(
        f"__attribute__((weak)) int {function}() {{ return 0; }}\n"
        for function in dir(slave)
        if function.startswith(f"fmi{version}")
    )
    with tempfile.TemporaryDirectory() as folder:
        binary, source = Path(folder, "model.so"), Path(__file__).with_name(f"fmu_{name}.c")
        command = ["cc", f"-DFMI={version}", "-w", "-shared", "-fPIC", source, "-xc", "-"]
        subprocess.run([*command, "-o", binary, "-lm"], input=stubs, text=True, check=True)
        system = "linux64" if version == 2 else "x86_64-linux"
        return {f"binaries/{system}/{name}.so": binary.read_bytes()}


def pack(path, files, description):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {"modelDescription.xml": description, **files}.items():
            archive.writestr(name, content)
    return path


def _description(version):
    variables = []
    for reference, (name, causality, type2, type3, start, unit) in enumerate(_VARIABLES):
        variability = "fixed" if causality == "parameter" else "discrete"
        common = (
            f'name="{name}" valueReference="{reference}" causality="{causality}" '
            f'variability="{variability}"' + ("" if causality == "input" else ' initial="exact"')
        )
        typed = f'start="{start}"' + (f' unit="{unit}"' if unit else "")
        variables.append(
            f"<ScalarVariable {common}><{type2} {typed}/></ScalarVariable>"
            if version == 2
            else f"<{type3} {common} {typed}/>"
        )
    if version == 2:
        token, unknowns = "guid", "".join(f'<Unknown index="{n}"/>' for n in (6, 7, 8))
        structure = f"<Outputs>{unknowns}</Outputs>"
    else:
        token = "instantiationToken"
        structure = "".join(f'<Output valueReference="{n}"/>' for n in (5, 6, 7))
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="tank" {token}="tank">
<CoSimulation modelIdentifier="tank" canBeInstantiatedOnlyOncePerProcess="true"/>
<UnitDefinitions><Unit name="W"/><Unit name="K"/><Unit name="J/K"/></UnitDefinitions>
<ModelVariables>{"".join(variables)}</ModelVariables>
<ModelStructure>{structure}</ModelStructure>
</fmiModelDescription>"""
