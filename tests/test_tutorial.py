"""The tutorial, run as a notebook in an empty folder."""

import json
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient
from pypdf import PdfReader

import cosim

NOTEBOOK = Path(__file__).parents[1] / "docs/tutorial.ipynb"


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder, notebook = tmp_path_factory.mktemp("tutorial"), nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    return folder / "runs/tutorial", [o for c in notebook.cells for o in c.get("outputs", ())]


def test_it_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in json.loads(NOTEBOOK.read_text())["cells"])


def test_it_gives_figures_and_an_archive_that_reruns_without_the_originals(done):
    folder, outputs = done
    assert not (folder / "work").exists()
    assert outputs[-1]["data"]["text/plain"] == "(True, True)"
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not [output["text"] for output in outputs if output.get("name") == "stderr"]
    assert "Against the sun" not in str(outputs)
    assert "optimal" in PdfReader(folder / "figures/mean-day.pdf").pages[0].extract_text()
    saved = pd.read_csv(folder / "figures/table.csv").select_dtypes("number")
    again = cosim.open_sweep(folder / "again").overview[saved.columns]
    pd.testing.assert_frame_equal(saved, again, check_dtype=False)


def test_what_it_says_of_the_five_scenarios_is_so(done):
    table = cosim.open_sweep(done[0] / "again").overview.set_index("Scenario")
    depth, bills = table["Depth of overload, %·h"], table["Bills, settled, GBP"]
    assert list(table.index) == ["thermostats", "timer", "droop", "envelope", "optimal"]
    assert depth.min() == depth["envelope"] > 0
    assert depth["timer"] > depth["thermostats"]
    assert bills["timer"] < bills["thermostats"]
    assert table["Scenario, remark"]["envelope"].endswith("homes cold and cars uncharged")
