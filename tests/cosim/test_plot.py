"""Figures by a call: what they draw, their files, and the LaTeX table."""

import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from pypdf import PdfReader
from typer.testing import CliRunner

import cosim
from cosim import InputError
from cosim.cli import app
from cosim.plot import Figures
from tests.cosim.test_report import FLAT, PEAKED, STATION, Report
from tests.cosim.test_report_synthetic import synthetic
from tests.cosim.test_sweep_report import source_sweep
from tests.cosim.test_verdict import cases

NAME = r"_$a^$ & 5% \x{ <b>"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    note = {"notes": ["Stand-in inputs, synthetic and not measured: hub.pv."], "station_bus": 2}
    more = {"settings": {"network.three_phase": True}, "station": STATION, "manifest": note}
    return [synthetic(folder / n, kw, **more) for n, kw in (("a", PEAKED), ("b", FLAT))]


@pytest.fixture(scope="module")
def figures(runs):
    return Figures(runs, labels=["base", NAME])


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def test_the_figures_are_the_reports_charts_and_draw_the_runs_own_numbers(runs):
    figures = Figures(runs)
    assert len(figures.names) == len(Report(runs).charts) > 20
    demand = figures.draw("Power flows").axes[0]
    for line, run in zip(demand.lines, runs, strict=True):
        assert line.get_ydata() == pytest.approx(run.community["demand_kw"].to_numpy())
    data = figures.data("power-flows").query("series == 'a' and y_title == 'Demand (kW)'")
    assert data["y"].tolist() == [4, 14, 4, 2, 4, 4]
    assert data["x"].tolist() == runs[0].community["time"].dt.tz_localize(None).tolist()


def test_every_chart_is_drawn_inside_its_figure_with_its_mark(figures):
    for name in figures.names:
        figure = figures.draw(name)
        figure.draw_without_rendering()
        box, frame = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
        assert frame.contains(*box.min), name
        assert frame.contains(*box.max), name
        assert "Stand-in inputs" in [text.get_text() for text in figure.findobj(Text)]
        plt.close(figure)


def test_a_chart_goes_on_the_users_axes(figures, runs):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert figures.draw("peak-by-run", left) is figure
    assert [bar.get_width() for bar in left.patches] == [14, 4]
    figures.draw("voltage-envelope", right)  # whose two panels share that place
    assert len(figure.axes) == 3
    assert all(ax.get_position().x0 > 0.5 for ax in figure.axes[1:])
    with pytest.raises(InputError, match="has 2 panels; found 3 axes"):
        figures.draw("voltage-envelope", Figure().subplots(3))
    with pytest.raises(InputError, match="Did you mean 'voltage-envelope'"):
        cosim.plot.draw(runs[0].folder, "voltage-envelop")


def test_intervals_and_cells_are_drawn_as_the_report_has_them(tmp_path):
    figures = Figures(source_sweep(tmp_path))
    name = "peak-demand-by-source-voltage"
    data = figures.data(name)
    assert data["x"].tolist() == [1.0125, 1.025, 1.0490625] * 2
    assert (data["y_high"] - data["y"]).tolist() == pytest.approx([4.302653 / 3**0.5] * 6, 1e-4)
    whiskers = figures.draw(name).axes[0].containers[0].lines[2][0].get_segments()
    assert np.array(whiskers)[:, 1, 1] == pytest.approx(data["y_high"][:3].to_numpy())
    cells = figures.data("lowest-voltage-by-source-voltage-and-tariff-import")
    assert cells.iloc[0][["x", "y", "value"]].tolist() == ["1.0125", "value 1", 0.9625]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    figures = {"none": {}, NAME: {"homes_bill": 90.0}, "=1+1": {"homes_bill": 95.0}}
    return cases(tmp_path_factory.mktemp("sweep"), figures)


@pytest.fixture(scope="module")
def saved(sweep, tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "figures"
    done = CliRunner().invoke(app, ["plot", str(sweep.folder), "--out", str(out)])
    assert done.exit_code == 0, done.exception
    return out


def test_the_command_writes_a_pdf_a_column_wide_with_its_data(saved):
    index = pd.read_csv(saved / "figures.csv")
    assert {*index["file"], *index["data"], "figures.csv"} == {p.name for p in saved.iterdir()}
    [page] = PdfReader(saved / "bills-by-scenario.pdf").pages
    assert float(page.mediabox.width) * 25.4 / 72 == pytest.approx(88, abs=0.01)
    assert NAME in " ".join(page.extract_text().split())
    assert "/Type3" not in str([font.get_object() for font in page["/Resources"]["/Font"].values()])
    data = pd.read_csv(saved / "bills-by-scenario.csv")
    assert data[["y", "x"]].to_numpy().tolist() == [["none", 100], [NAME, 90], ["'=1+1", 95]]


def test_the_latex_table_keeps_text_as_text(saved):
    latex = (saved / "table.tex").read_text("utf-8")
    assert latex.isascii()
    assert r"\_\$a\textasciicircum{}\$ \& 5\% \textbackslash{}x\{ $<$b$>$ & 90.00" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex on PATH")
def test_the_latex_table_compiles(saved, tmp_path):
    table = (saved / "table.tex").read_text("utf-8")
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{start}\n{table}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    assert "90.00" in PdfReader(tmp_path / "paper.pdf").pages[0].extract_text()


def test_only_earlier_figures_are_replaced_and_only_when_asked(sweep, saved, tmp_path):
    out = shutil.copytree(saved, tmp_path / "figures")
    (out / "mine.pdf").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        cosim.plot.save(sweep, out, "svg")
    cosim.plot.save(sweep, out, "SVG", overwrite=True)
    assert [path.name for path in out.glob("*.pdf")] == ["mine.pdf"]
    (tmp_path / "table.tex").write_text("mine")
    with pytest.raises(InputError, match=r"table\.tex is there"):
        cosim.plot.save(sweep, tmp_path, overwrite=True)
    assert (tmp_path / "table.tex").read_text() == "mine"


def test_bad_arguments_are_refused_before_anything_is_written(sweep, runs, tmp_path):
    for source, keys, said in (
        (sweep, {"format": "docx"}, "pdf, svg, png"),
        (sweep, {"width_mm": 8.8}, "60 to 500"),
        ([sweep.folder, runs[0]], {}, "expected it alone"),
        (tmp_path, {}, "no manifest.json"),
    ):
        with pytest.raises(InputError, match=said):
            cosim.plot.save(source, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()
