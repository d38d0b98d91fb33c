"""The charts of a report as matplotlib figures, with their data, and its main table as LaTeX.

>>> figures = cosim.plot.Figures(["runs/none", "runs/optimal"])  # doctest: +SKIP
>>> figures.draw("voltage-envelope")  # doctest: +SKIP
>>> figures.save("figures")  # doctest: +SKIP
"""

from cosim.plot._figures import COLUMN_MM, Figures, Source, draw, save

__all__ = ["COLUMN_MM", "Figures", "Source", "draw", "save"]
