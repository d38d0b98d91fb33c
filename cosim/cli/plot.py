"""The command that writes a report's charts as figures for a paper."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.studies import ByOption, LabelOption, OverwriteOption


def plot(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="A run, a sweep, or runs with the baseline first."),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the figures.")] = Path("figures"),
    format: Annotated[str, typer.Option(help="pdf, svg or png.")] = "pdf",
    width_mm: Annotated[float, typer.Option(help="88 is one column, and 180 is two.")] = 88,
    overwrite: OverwriteOption = False,
    by: ByOption = "",
    labels: LabelOption = None,
) -> None:
    """Write every chart as a figure with its data, and the main table as LaTeX."""
    from cosim.cli.display import console
    from cosim.plot import Figures

    figures = Figures(folders, by=by, labels=labels or ())
    figures.save(out, format, width_mm, overwrite=overwrite)
    console().print(f"Wrote {len(figures.names)} figures, each with its data, into {out.resolve()}")
    console().print("table.tex and table.csv are the main table; figures.csv has the captions.")
