"""A plain ``pip install`` in roots with an old glibc and no compiler. Each takes minutes.

One is Debian 11. The others hold only Python, and the C and C++ libraries of the age of
RHEL 8 or 9, all from conda-forge.
"""

import os
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest

import cosim
from buildings import HouseParameters, build_house

pytestmark = pytest.mark.skipif(
    not os.environ.get("COSIM_TEST_OLD_SYSTEMS"),
    reason="set COSIM_TEST_OLD_SYSTEMS=1; needs root, debootstrap and micromamba",
)

ROOT = Path(__file__).parents[1]
GCC = {"2.28": "8", "2.34": "11"}  # whose C++ library those systems have
HOURS = {"time.days": 0.25, "time.warm_up_days": 1, "homes.count": 4}
REDUCED = HOURS | {"homes.model": "reduced"}


def conda(prefix, *arguments):
    command = ["micromamba", "create", "--yes", "--quiet", "--always-copy", "--prefix", prefix]
    subprocess.run([*command, "--channel", "conda-forge", *arguments], check=True)


class System:
    def __init__(self, root, glibc):
        self.root = root
        if glibc == "2.31":
            subprocess.run(["debootstrap", "--variant=minbase", "bullseye", root], check=True)
        else:
            package = root.with_name("sysroot")
            of_gcc = [f"{name}={GCC[glibc]}" for name in ("libstdcxx-ng", "libgcc-ng")]
            conda(package, f"sysroot_linux-64={glibc}", *of_gcc)
            shutil.copytree(package / "x86_64-conda-linux-gnu/sysroot", root, symlinks=True)
            for library in ("libstdc++.so.6", "libgcc_s.so.1"):
                shutil.copy(package / "lib" / library, root / "lib64")
        conda(root / "opt/python", "--relocate-prefix=/opt/python", "python=3.11", "pip")
        for folder in ("dev", "etc", "proc", "root", "tmp", "work"):
            (root / folder).mkdir(exist_ok=True)
        for file in ("hosts", "resolv.conf"):
            shutil.copy(f"/etc/{file}", root / "etc")
        trusted = ssl.get_default_verify_paths().cafile
        shutil.copy(trusted or root / "opt/python/ssl/cacert.pem", root / "etc/trusted.pem")
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")[:-1]:
            (copy := root / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy)
        assert not [*root.glob("**/bin/cc"), *root.glob("**/bin/gcc")]
        self.run("python", "-m", "pip", "install", "--quiet", "--no-cache-dir", "/source")

    def run(self, *command, code=0):
        """The mounts are of a namespace that ends with the command."""
        enter = 'mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && exec "$@"'
        inside = ["unshare", f"--root={self.root}", "--wd=/work", f"/opt/python/bin/{command[0]}"]
        environment = {"HOME": "/root", "PIP_CERT": "/etc/trusted.pem", "COLUMNS": "100"}
        done = subprocess.run(
            ["unshare", "--mount", "sh", "-c", enter, self.root, *inside, *command[1:]],
            env=environment | {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        print(done.stdout + done.stderr)
        return " ".join((done.stdout + done.stderr).split())

    def cosim(self, *words, keys=None, code=0):
        settings = [f"--set={key}={value}" for key, value in (keys or {}).items()]
        return self.run("cosim", *words, *settings, code=code)

    def result(self, study, keys):
        """Of a run whose peak and hydrogen are those that this machine gets."""
        self.cosim("run", study, "--out=run", "--overwrite", keys=keys)
        there = cosim.open_result(self.root / "work/run")
        here = cosim.run(cosim.load_study(study, keys), self.root / "here", overwrite=True)
        for name in ("peak_kw", "heat_pump_kwh", "hydrogen_kg", "min_voltage_pu"):
            assert there.summary[name] == pytest.approx(here.summary[name], rel=1e-3)
        assert there.report.is_file()
        return there


@pytest.fixture
def system(tmp_path, glibc):
    yield System(tmp_path / "root", glibc)
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize("glibc", ["2.28", "2.31"])
def test_all_but_energyplus_works_and_that_says_why(system, glibc):
    why = f"it needs glibc 2.34, and this system has {glibc}"
    assert f"no EnergyPlus It cannot run, as {why}" in system.cosim("doctor")
    for command in (["run"], ["sweep", "--seeds=2"]):
        said = system.cosim(*command, "street-day", "--out=refused", code=2)
        assert why in said
        assert "--set homes.model=reduced" in said
    assert not (system.root / "work/refused").exists()
    assert why in system.cosim("fmu", "export", "plot-272", "--out=house.fmu", code=2)

    assert "energyplus" not in system.result("street-day", REDUCED).manifest["versions"]
    notes = system.result("community-day", REDUCED).manifest["notes"]
    assert any("the twins are the bundled ones" in note for note in notes)
    system.cosim("run", "commercial-station", "--out=station", keys=REDUCED)
    system.cosim("run", "hub-farmhouse", "--out=hub")
    vary = "--vary=control.kind=none,optimal"
    assert "2 complete" in system.cosim("sweep", "community-day", vary, "--out=sweep", keys=REDUCED)
    assert (system.root / "work/sweep/report.html").is_file()


@pytest.mark.parametrize("glibc", ["2.34"])
def test_energyplus_homes_run(system, glibc):
    said = system.cosim("doctor")
    assert f"glibc {glibc}" in said
    assert "yes EnergyPlus" in said
    assert "no HVACTemplate" in said
    for study in ("street-day", "community-day"):
        result = system.result(study, HOURS)
        assert set(result.home_list["engine"]) == {"energyplus"}
        assert result.manifest["versions"]["energyplus"] == "25.2.0"
    (system.root / "work/own.idf").write_text(build_house(HouseParameters()).idf_text)
    assert "p_kw" in system.cosim("inspect", "own.idf")
    with_templates = "/source/examples/own_house/bungalow.idf"
    assert "need ExpandObjects" in system.cosim("inspect", with_templates, code=2)
