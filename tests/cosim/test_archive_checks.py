"""What a rerun refuses, what it asks first, and that its comparison can fail."""

import lzma
import re
import shutil
import stat
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import cosim
from cosim import InputError
from cosim.archives._figures import Case, compare
from cosim.cli import main
from cosim.files import zips
from cosim.files.locks import locked, locked_file
from tests.cosim.archives import (
    InProcess,
    altered,
    hub_project,
    members,
    series,
    tiny,
    write,
    zipped,
)

ROOT = Path(__file__).resolve().parents[2]
MARKING = "from pathlib import Path\nPath('imported').touch()\n"


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    folder = hub_project(tmp_path_factory.mktemp("hub"))
    return cosim.archive(cosim.run(folder / "site.toml", folder / "out"), folder / "hub.zip")


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    return cosim.archive(cosim.run(tiny(), folder / "out"), folder / "street.zip")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    for unwanted in ("signal.signal", "gc.set_threshold", "atexit.register"):
        monkeypatch.setattr(unwanted, lambda *_: None)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cosim", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def refused(source, match, **options):
    with pytest.raises(InputError, match=match):
        cosim.rerun(source, "new/again", **options)
    assert not Path("new").exists() or not list(Path("new").iterdir())
    assert not Path("imported").exists()


def with_keys(file, keys, files=None):
    """The archive with further lines in its study, of which its index says nothing."""
    study = keys + "\n" + members(file)["study.toml"].decode()
    return altered(file, "other.zip", {"study.toml": study} | (files or {}))


def test_another_input_gives_other_figures_and_its_own_exit_code(hub, command):
    code, said = command("rerun", hub, "--out", "same")
    assert (code, "The figures agree" in said, "are the same." in said) == (0, True, True)

    def older(index):
        index["versions"] |= {"numpy": "1.0<b>", "community-cosim source (SHA-256)": "0" * 64}

    other = altered(hub, "other.zip", {"inputs/load.csv": series(3, ["2017-02-09"])}, older)
    code, said = command("rerun", other, "--out", "other")
    assert (code, "do not agree" in said, "numpy: was 1.0<b>" in said) == (3, True, True)

    outcome = cosim.rerun(other, "other", overwrite=True)
    assert (outcome.agrees, bool(outcome), outcome.source_differs) == (False, False, True)
    rows = outcome.differences.set_index("figure")
    cost = rows.loc["cost"]  # 24 h at 0.25, of 2 kW and of 3 kW
    assert [cost["stored"], cost["new"], cost["difference"]] == pytest.approx([12, 18, 6])
    assert len(outcome.differences_file.read_text().splitlines()) == len(rows) + 1
    assert "1.0&lt;b&gt;" in outcome._repr_html_()
    assert "does not agree" in repr(outcome)


@pytest.mark.parametrize(
    ("stored", "new", "remarks"),
    [
        ({"a": 1.0}, {"a": 1 + 9e-7}, []),
        ({"a": 1.0}, {"a": 1 + 2e-6}, ["differs"]),
        ({"a": 0.0}, {"a": 9e-10}, []),
        ({"a": 0.0}, {"a": 2e-9}, ["differs"]),
        ({"a": 10**7}, {"a": 10**7 + 1}, ["differs"]),
        ({"a": "pass"}, {"a": "fail"}, ["differs"]),
        ({"a": float("nan")}, {"a": 1.0}, ["differs"]),
        ({"a": None}, {"a": 0.0}, ["undefined on one side"]),
        ({"a": 0.0}, {"a": None}, ["undefined on one side"]),
        ({"a": None}, {"b": 1}, ["only stored", "only new"]),
    ],
)
def test_which_figures_differ(stored, new, remarks):
    table, _ = compare({"run": Case(figures=stored)}, {"run": Case(figures=new)})
    assert table["remark"].tolist() == remarks


@pytest.mark.parametrize(
    ("stored", "new"),
    [
        ({}, {}),
        ({"x": Case(figures={"a": None})}, {"x": Case(figures={"a": None})}),
        *[[{"x": Case(figures={"a": 1}), "y": Case(status="failed")}] * 2],
        ({"x": Case(figures={"a": 1}), "y": Case()}, {"x": Case(figures={"a": 1})}),
        [{"x": Case(parameters={"k": k}, figures={"a": 1})} for k in (1, 2)],
    ],
    ids=["empty", "undefined", "failed on both sides", "not run", "another point"],
)
def test_these_never_agree(stored, new):
    assert not cosim.Rerun(None, *compare(stored, new), {}, ()).agrees


def test_code_is_named_and_runs_only_with_consent(street, command, monkeypatch):
    file = with_keys(
        street, 'plugins = ["inputs/notes.txt", "inputs/a.py"]', {"inputs/a.py": MARKING}
    )
    for consent in (False, "no", lambda code: False):
        refused(file, r"inputs/a\.py: Python\n  inputs/notes\.txt: Python", run_code=consent)

    file = with_keys(street, 'plugins = ["inputs/a.py"]', {"inputs/a.py": MARKING})
    monkeypatch.setattr(sys.stdin, "isatty", lambda: False)
    code, said = command("rerun", file, "--out", "again")
    assert (code, "inputs/a.py" in said, "--run-code" in said) == (2, True, True)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: False)
    assert command("rerun", file, "--out", "again")[0] == 2
    assert not Path("imported").exists()
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    assert command("rerun", file, "--out", "again")[0] == 0
    assert Path("imported").exists()


@pytest.mark.parametrize(
    ("keys", "files", "named"),
    [
        ('loads.a = { bus = 6, fmu = "inputs/x.csv" }', {}, r"x\.csv: an FMU"),
        ("", {"inputs/x.pkl": ""}, r"x\.pkl: a pickle"),
        ("", {"inputs/x.SO": ""}, r"x\.SO: a compiled program"),
        ("", {"inputs/master.dss": ""}, "an OpenDSS script"),
    ],
)
def test_code_is_told_from_the_study_and_the_members(street, keys, files, named):
    refused(with_keys(street, keys, files), named)


def as_sweep(file, **design):
    def change(index):
        index |= {"kind": "sweep", "design": {"study": "study.toml", **design}}

    return altered(file, "sweep.zip", index=change)


def test_each_case_of_a_sweep_is_searched_for_code_and_paths(street):
    module = {"control.kind": "python", "control.class_name": "some.module:Class"}
    refused(as_sweep(street, cases=[{}, module]), r"some\.module:Class: a Python module")
    refused(as_sweep(street, vary={"weather.file": ["a.epw"]}), "weather.file leads outside")


@pytest.mark.parametrize(
    "path", ["../../../kw.csv", "{here}/kw.csv", "~/kw.csv", "bundled:scenarios/../x"]
)
def test_a_path_that_leads_outside_is_refused(street, tmp_path, path):
    write(tmp_path, {"kw.csv": series(1)})
    keys = f"loads.a = {{ bus = 6, series = '{path.format(here=tmp_path)}' }}"
    refused(with_keys(street, keys), "leads out", run_code=True)


def test_so_is_one_in_a_file_that_the_study_names(street, tmp_path):
    hub_project(tmp_path)
    keys, site = 'loads.a = { bus = 6, hub = "inputs/site.toml" }', Path("site.toml").read_text()
    outside = site.replace("load.csv", f"{tmp_path.as_posix()}/load.csv")
    refused(with_keys(street, keys, {"inputs/site.toml": outside}), "leads outside")
    extending = f'extends = "{tmp_path.as_posix()}/site.toml"'
    refused(with_keys(street, keys, {"inputs/site.toml": extending}), "extends another file")
    refused(with_keys(street, extending), "unknown key 'extends'")
    refused(with_keys(street, 'loads.a = { bus = 6, hub = "site" }'), "leads outside")


@pytest.mark.slow
def test_so_is_one_that_only_a_reader_follows(street, tmp_path):
    script = f'Redirect "{ROOT}/examples/own_feeder/village.dss"'
    study = members(street)["study.toml"].decode()
    study = re.sub(r"\[network\]\n(feeder.*\n)?", '[network]\nfeeder = "inputs/a.dss"\n', study)
    file = altered(street, "other.zip", {"study.toml": study, "inputs/a.dss": script})
    refused(file, r"it would read .*village\.dss, outside the archive", run_code=True)


@pytest.mark.parametrize(
    "name", ["../x", "inputs/../../x", "{here}/x", "C:/x", "..\\x", "a//x", "./x", "x.", "a/NUL"]
)
def test_a_member_that_could_land_outside_is_refused(hub, tmp_path, name):
    refused(altered(hub, "other.zip", {name.format(here=tmp_path): "x"}), "could land outside")
    assert [path.name for path in tmp_path.iterdir()] == ["other.zip"]


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_links_twins_strays_and_excess_are_refused(hub, monkeypatch):
    link, own = zipfile.ZipInfo("inputs/link"), list(members(hub).items())
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for member, fault in (
        (link, "is a link"),
        ("study.toml", "have one name"),
        ("STUDY.toml", "have one name"),
        ("study.toml/x", "both a file and the folder"),
        ("stray.txt", "does not list"),
    ):
        refused(zipped("other.zip", [*own, (member, "..")]), fault)
    monkeypatch.setattr(zips, "MAX_BYTES", 100_000)
    refused(altered(hub, "other.zip", {"inputs/zeros": "0" * 100_000}), "100,000 bytes")


def test_a_damaged_foreign_or_newer_archive_is_refused(hub):
    raw, own = hub.read_bytes(), members(hub)
    for content in (b"", b"text", raw[:-30], raw[100:], raw[:90] + bytes(40) + raw[130:]):
        Path("other.zip").write_bytes(content)
        refused("other.zip", "is damaged")
    refused(zipped("other.zip", [("thesis.tex", "")]), r"holds no archive\.json")
    refused(zipped("other.zip", [("archive.json", "[]")]), "not one of ours")
    refused(zipped("other.zip", (own | {"inputs/load.csv": b"1"}).items()), "has changed since")
    refused(zipped("other.zip", list(own.items())[:-1]), r"study\.toml is missing")
    refused(altered(hub, "other.zip", index=lambda i: i.pop("cases")), "damaged: 'cases'")
    refused(altered(hub, "other.zip", {"study.toml": "= ="}), "cannot be read")
    refused(altered(hub, "other.zip", index=lambda i: i.update(format_version=2)), "has format 2")
    refused("nothing.zip", "no such")


def test_another_default_weather_is_refused(street):
    def change(index):
        index["bundled"] = dict.fromkeys(index["bundled"], "0" * 64)

    refused(altered(street, "other.zip", index=change), "needs bundled:openbes/.* 000000000000")


def test_an_archive_that_was_unpacked_reruns_and_its_study_runs(hub):
    shutil.unpack_archive(hub, "unpacked")
    outcome = cosim.rerun("unpacked", "again")
    assert outcome.agrees
    assert cosim.run("unpacked/study.toml", "plain").summary == outcome.result.summary
    assert cosim.run("again/study.toml", "third").summary == outcome.result.summary


def test_outputs_are_protected(hub, tmp_path, command):
    result = hub.parent / "out"
    code, said = command("archive", result, "--out", "one.zip")
    assert (code, "inputs/load.csv" in said) == (0, True)
    assert Path("one.zip").read_bytes() == hub.read_bytes()
    assert command("archive", result, "--out", "one.zip")[0] == 2
    with locked_file(tmp_path / "one.zip"), pytest.raises(InputError, match="another run"):
        cosim.archive(result, "one.zip", overwrite=True)
    with locked(tmp_path / "busy"), pytest.raises(InputError, match="another run"):
        cosim.rerun(hub, "busy")
    for out, overwrite, fault in (
        (result, True, "holds the figures to compare with"),
        (write(tmp_path / "mine", {"thesis.tex": ""}), True, "holds other files"),
        (write(tmp_path / "hidden", {".archive/mine": ""}), True, "is not from a rerun"),
        (cosim.rerun(hub, "again").result.folder, False, "holds a result"),
    ):
        with pytest.raises(InputError, match=fault):
            cosim.rerun(result, out, overwrite=overwrite)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "again",
        "hidden",
        "mine",
        "one.zip",
    ]


@pytest.mark.parametrize(
    "name",
    [
        "site",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("street", "optimal", "three-phase", "sweep", "hub-sweep")
        ),
    ],
)
def test_what_the_first_release_stored_is_packed_and_runs(tmp_path, monkeypatch, name):
    for part in (name, "studies"):
        shutil.copytree(ROOT / "tests/promises/stored" / part, tmp_path / "old" / part)
    for path in list(tmp_path.rglob("*.xz")):
        path.with_suffix("").write_bytes(lzma.decompress(path.read_bytes()))
    monkeypatch.chdir("old")
    file = cosim.archive(name, "../one.zip")
    by_its_file = None if "sweep" in name else cosim.run(f"studies/{name}.toml", "now").summary
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("old")
    outcome = cosim.rerun(file, "again", executor=InProcess())
    assert "rebuilt from its manifest" in outcome.notes[0]
    assert outcome.source_differs
    assert outcome.compared > (outcome.differences["remark"] == "differs").sum() + 10
    assert "not complete" not in set(outcome.differences["remark"])
    assert by_its_file is None or outcome.result.summary == by_its_file


def test_the_version_is_one_everywhere_and_shows_without_the_libraries():
    cited = re.search(r"(?m)^version: (.+)", (ROOT / "CITATION.cff").read_text())[1]
    built = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cosim.__version__ == cited == built
    words = [sys.executable, "-X", "importtime", "-m", "cosim", "--version"]
    done = subprocess.run(words, capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout == f"community-cosim {built}\n"
    assert not re.search(r"\b(numpy|pandas|pydantic)\b", done.stderr)
