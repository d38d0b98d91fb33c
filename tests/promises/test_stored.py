"""Studies, results, sweeps and calibrations that the release stored still open, whole."""

import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tomli_w
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.report import write_report
from cosim.sweep import Local
from cosim.sweep.run import estimate_sweep
from tests.promises.surface import flat

STORED = Path(__file__).parent / "stored"
RUNS = ("street", "optimal", "three-phase", "site")
# At this step the twin is the one that other tests use, so none is fitted for these alone.
SHORT = {"time.days": 0.125, "time.step_minutes": 15}


def _json(path):
    return json.loads(Path(path).read_text())


def _files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def _changed(label, old, new):
    """The entries of ``old`` that ``new`` lacks or holds another value for."""
    for key, was in old.items():
        if key not in new:
            yield f"{label} {key}: is missing"
        elif new[key] != was:
            yield f"{label} {key}: was {was!r}, and is {new[key]!r}"


def _missing(label, old, new):
    return [f"{label} {name}: is missing" for name in old if name not in new]


def _changed_columns(label, old, new):
    yield from _missing(label, old, new)
    yield from (f"{label} {c}: has changed" for c in old if c in new and not old[c].equals(new[c]))


def _saved_study(folder):
    """The study in a manifest, which has every key of the release, as a file that can be run."""

    def given(table):
        filled = {key: value for key, value in table.items() if value is not None}
        return {key: given(v) if isinstance(v, dict) else v for key, v in filled.items()}

    path = Path(f"saved-{folder}.toml")
    path.write_text(tomli_w.dumps(given(_json(f"{folder}/manifest.json")["study"])))
    return path


def test_the_stored_files_are_small_and_hold_no_path_of_a_machine(stored):
    records = _files(STORED.with_name("released"))
    assert sum(map(len, (_files(STORED) | records).values())) < 800_000
    absolute = re.compile(rb"(?<![\w.)\]}-])/[a-z][\w.-]+/[\w.-]{2,}|site-packages|[A-Z]:\\\\\w{3}")
    for path, content in (_files(stored) | records).items():
        if path.suffix == ".parquet":  # its pages are compressed
            table = pq.read_table(path)
            content = f"{table.schema.metadata} {table.to_pydict()}".encode()
        assert not absolute.findall(content), path


@pytest.mark.parametrize("name", RUNS)
def test_a_result_opens_with_every_value(name, stored, expect_none):
    result = cosim.open_result(name)
    assert (result.status, result.name) == ("complete", name)
    losses = [*_changed(f"{name} summary", _json(f"{name}/summary.json"), result.summary)]
    losses += _changed(
        f"{name} study", flat(_json(f"{name}/manifest.json")["study"]), flat(result.study)
    )
    for path in Path(name).glob("*.parquet"):
        losses += _changed_columns(path, pd.read_parquet(path), result.table(path.stem))
    expect_none(losses)


def test_a_result_gives_its_tables_by_name_and_as_arrays(stored):
    result = cosim.open_result("street")
    for name in ("homes", "home_list", "buses", "branches", "station", "community"):
        assert getattr(result, name).equals(result.table(name))
    p_kw = pd.read_parquet("street/homes.parquet").pivot(index="time", columns="home")["p_kw"]
    assert (result.array("homes", "p_kw") == p_kw.to_numpy()).all()


def test_a_result_gives_its_indicators_by_kind(stored):
    result = cosim.open_result("street")
    kinds = result.by_group()
    assert kinds["homes"] @ kinds["bill"] == pytest.approx(result.summary["homes_bill"])
    assert (kinds["pv_pct"] == 100).all()
    with pytest.raises(cosim.InputError, match="hub"):
        cosim.open_result("site").by_group()


@pytest.mark.parametrize("name", ["three-phase", "site"])
def test_a_result_gets_its_report(name, stored):
    before = _files(name)
    write_report([cosim.open_result(name)], "report.html")
    assert name in Path("report.html").read_text()
    assert "Plotly" in Path("report.html").read_text()
    assert _files(name) == before


def test_two_results_compare_as_they_did(released, stored, expect_none):
    now = cosim.compare(["street", "optimal"]).table.iloc[:, 1].to_dict()
    was = {k: v if v is None else pytest.approx(v) for k, v in released["comparison"].items()}
    expect_none(_changed("comparison", was, now))
    done = CliRunner().invoke(app, ["compare", "street", "optimal"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert "optimal" in Path("comparison.html").read_text()


@pytest.mark.parametrize("name", RUNS)
def test_a_saved_study_runs_again_and_gives_every_column_and_indicator(name, stored, expect_none):
    changes = {"site": {}, "street": {"homes.model": "energyplus"}}.get(name, SHORT)
    old = cosim.open_result(name)
    new = cosim.run(cosim.load_study(_saved_study(name), changes), "again")
    losses = _missing(f"{name} summary", old.summary, new.summary)
    losses += _missing(f"{name} manifest", old.manifest, new.manifest)
    losses += _missing(f"{name} study", flat(old.study), flat(new.study))
    losses += _missing(
        f"{name} file",
        [p.name for p in old.folder.iterdir()],
        [p.name for p in new.folder.iterdir()],
    )
    for path in Path(name).glob("*.parquet"):
        if (new.folder / path.name).exists():
            losses += _missing(path, pd.read_parquet(path), new.table(path.stem))
    expect_none(losses)
    if name != "site":  # `initial_fill` is still that at the start of the run
        assert new.study["station"]["warm_up"] is False
    if name == "street":
        assert new.station["stored_kg"][0] == pytest.approx(old.station["stored_kg"][0], abs=0.01)
    if name in ("street", "site"):
        for order in ([old, new], [new, old]):
            comparison = cosim.compare(order, "both.html")
            assert name == "site" or comparison.paired[1] is not None, comparison.warnings
            assert "Not ranked" not in " ".join(comparison.verdict)
            for column, result in enumerate(order):
                shown = comparison.table.iloc[:, column].to_dict()
                expect_none(_changed(f"{name} beside a new run", result.summary, shown))


def test_a_stopped_run_opens_with_the_steps_that_it_made(stored, expect_none):
    result = cosim.open_result("stopped")
    assert (result.status, len(result.community)) == ("failed", 27)
    for name in ("homes", "buses", "branches", "station", "community", "loads"):
        blocks = sorted(Path("stopped/partial").glob(f"{name}.*.arrow"))
        kept = pa.concat_tables(pa.ipc.open_file(path).read_all() for path in blocks).to_pandas()
        expect_none(_changed_columns(f"stopped {name}", kept, result.table(name)))
    with pytest.raises(cosim.InputError, match="not complete"):
        cosim.compare(["street", "stopped"])


def test_other_code_will_not_resume_a_stopped_run_and_its_remedy_works(stored):
    before = _files("stopped")
    with pytest.raises(cosim.InputError, match=r"(?s)cannot resume.*code.*--overwrite"):
        cosim.run("studies/two-days.toml", "stopped", resume=True)
    assert _files("stopped") == before
    short = cosim.load_study("studies/street.toml", SHORT)
    assert len(cosim.run(short, "stopped", overwrite=True).community) == 12


@pytest.mark.parametrize("name", ["sweep", "hub-sweep"])
def test_a_sweep_opens_with_its_table_and_gets_its_report(name, stored, expect_none):
    was, sweep = pd.read_parquet(f"{name}/cases.parquet"), cosim.open_sweep(name)
    assert sweep.counts["complete"] == len(was)
    expect_none(_changed_columns(name, was, sweep.cases))
    sweep.write_tables()
    expect_none(_changed_columns(name, was, pd.read_parquet(f"{name}/cases.parquet")))
    sweep.write_report()
    assert sweep.parameters[0] in sweep.report.read_text()
    assert sweep.answer


def test_a_sweep_answers_its_question_from_its_cases(stored):
    sweep, share = cosim.open_sweep("sweep"), "homes.heat_pump_share"
    peak_kw = pd.read_parquet("sweep/cases.parquet").groupby(share)["peak_kw"].mean()
    assert sweep.means("peak_kw")["mean"].tolist() == pytest.approx(peak_kw.tolist())
    rise_kw = sweep.differences("peak_kw", {share: 0})["mean"].tolist()
    assert rise_kw == pytest.approx([0, peak_kw[1] - peak_kw[0]])
    assert sweep.front({"peak_kw": "min"})[share].tolist() == [peak_kw.idxmin()]
    assert re.search(rf"at {share} = {peak_kw.idxmin():g}\b", " ".join(sweep.answer))


def test_a_sweep_gives_the_runs_that_it_kept_and_loses_none_when_run_again(stored):
    sweep = cosim.open_sweep("hub-sweep")
    for key in sweep.cases["key"]:
        summary = _json(f"hub-sweep/cases/{key}.json")["summary"]
        assert summary.items() <= sweep.result(key).summary.items()
    before = _files("hub-sweep/cases") | _files("hub-sweep/runs")
    fewer = {"hub.heat_pumps.heat-pump.cop": [2]}
    again = cosim.run_sweep(
        "studies/hub-sweep.toml", "hub-sweep", vary=fewer, executor=Local(1), report=False
    )
    assert again.counts["complete"] == 1
    assert before.items() <= _files("hub-sweep").items()


def test_a_calibration_gives_a_study_that_runs_with_the_fitted_value(stored):
    [(key, fitted)] = _json("calibration/calibration.json")["parameters"].items()
    study = cosim.load_study("calibration/study.toml", SHORT | {"run.report": False})
    assert flat(cosim.run(study, "fitted").study)[key] == fitted["value"]


def test_every_released_study_file_loads_with_its_values(stored, expect_none):
    losses = []
    for path in [*Path("bundled").glob("*.toml"), *Path("studies").glob("*.toml")]:
        if "sweep" in path.stem:
            continue
        try:
            now = flat(cosim.load_study(path).model_dump(mode="json", by_alias=True))
        except cosim.InputError as error:
            losses.append(str(error))
            continue
        given = flat(tomllib.loads(path.read_text()))
        numbers = {key: value for key, value in given.items() if isinstance(value, int | float)}
        losses += _changed(path, numbers, now)
    expect_none(losses)


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("bundled/sweeps/*")), ids=lambda path: path.stem
)
def test_a_released_sweep_file_is_valid_and_still_bundled(path):
    assert estimate_sweep(path, seeds=1, overrides={"homes.count": 4}).cases > 1
    assert path.stem in CliRunner().invoke(app, ["list"]).output
