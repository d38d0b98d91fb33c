"""The charts of a report as matplotlib figures, with their data, and its main table as LaTeX.

``Figures`` reads the results once and draws any chart by name. ``draw`` and ``save`` are shortcuts.
"""

from cosim.plot._figures import COLUMN_MM, Figures, Source, draw, save

__all__ = ["COLUMN_MM", "Figures", "Source", "draw", "save"]
