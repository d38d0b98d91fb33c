"""What depends on the machine: one dependency, and the binary that goes into exported FMUs.

The binary is a plain C library, not a Python extension, so one wheel serves every Python.
After a change to it in a checkout: ``python setup.py build_ext --inplace``.
"""

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

SHIM = "buildings/fmu/shim.c"
HAS_FMUS = (platform.system(), platform.machine()) == ("Linux", "x86_64")
GLIBC = tuple(map(int, re.findall(r"\d+", platform.libc_ver()[1])[:2]))
HAS_EXPAND_OBJECTS = HAS_FMUS and GLIBC >= (2, 35)


def own_compiler() -> list[str]:
    """The one named in CC, else one on the PATH that has the C library's headers."""
    if named := os.environ.get("CC"):
        return shlex.split(named)
    for name in filter(shutil.which, ["cc", "gcc", "clang"]):
        trial = subprocess.run([name, "-std=gnu11", "-fsyntax-only", SHIM], capture_output=True)
        if trial.returncode == 0:
            return [name]
    return []


class BuildShim(build_ext):
    def get_ext_filename(self, fullname):
        return str(Path(*fullname.split("."))) + ".so"

    def build_extension(self, ext):
        # Python's own flags would tie the library to the folder of this interpreter.
        compiler = own_compiler()
        if not compiler and find_spec("ziglang"):
            compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-linux-gnu.2.17"]
        if not compiler:  # pip was told to fetch no build tools
            self.warn("There is no C compiler, so this install will not run EnergyPlus.")
            return
        target = Path(self.get_ext_fullpath(ext.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        flags = ["-std=gnu11", "-O2", "-Wall", "-shared", "-fPIC", "-s", "-Wl,-Bsymbolic"]
        caches = dict.fromkeys(["ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"], self.build_temp)
        command = [*compiler, *flags, *ext.sources, "-o", target]
        subprocess.run(command, check=True, env=os.environ | caches)


class WheelForAnyPython(bdist_wheel):
    def get_tag(self):
        """A wheel that needs glibc 2.35 says so, or pip's cache would give it to older systems."""
        system = "manylinux_2_35_x86_64" if HAS_EXPAND_OBJECTS else super().get_tag()[2]
        return "py3", "none", system


needs = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["community-cosim"]
setup(
    install_requires=[
        *needs["dependencies"],
        *needs["dependencies-from-glibc-2-35"] * HAS_EXPAND_OBJECTS,
    ],
    # Zig's wheel holds a C compiler and the headers. pip keeps it for the build only.
    setup_requires=["ziglang>=0.14,<0.18"] if HAS_FMUS and not own_compiler() else [],
    ext_modules=[Extension("buildings.fmu._shim", [SHIM], optional=True)] * HAS_FMUS,
    cmdclass={"build_ext": BuildShim, "bdist_wheel": WheelForAnyPython},
)
