"""IDF text as eppy objects, read with the engine's own data dictionary."""

import io
from contextlib import suppress
from functools import cache
from pathlib import Path

from eppy.modeleditor import IDF

from buildings.engine.install import VERSION, EngineMissing, find_install
from buildings.engine.schema import as_idd
from buildings.errors import ModelError


def parse(text: str) -> IDF:
    """Read IDF text of the engine's version. ``parse("")`` gives an empty model.

    eppy holds one IDD per process, and the ones that it ships misname this version's fields, so
    this raises ModelError if the process has already given eppy another.
    """
    idd, current = _installed_idd(), IDF.getiddname()
    if current is None:
        IDF.setiddname(str(idd) if idd else _idd_of_schema())
    elif isinstance(current, str | Path) and idd and Path(current).resolve() == idd.resolve():
        pass
    elif current is not _idd_of_schema():
        raise ModelError(
            f"eppy already uses the IDD {current} in this process; expected {idd or 'none'}."
        )
    return IDF(io.StringIO(text))


def _installed_idd() -> Path | None:
    with suppress(EngineMissing):
        if (idd := find_install().idd).is_file():
            return idd
    return None


@cache
def _idd_of_schema() -> io.StringIO:
    """For machines on which no install brings one."""
    return io.StringIO(as_idd(VERSION))
