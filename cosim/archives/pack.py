"""Pack a run or a sweep as one file."""

from collections.abc import Iterable
from pathlib import Path

from buildings.scratch import scratch_folder
from cosim.archives._gather import gather
from cosim.archives._unpacked import Unpacked
from cosim.archives._weather import refuse_default_weather
from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.files.locks import locked_file, output_errors
from cosim.files.zips import check_size, write_zip
from cosim.results.result import Result
from cosim.sweep.result import Sweep


def archive(
    folder: str | Path | Result | Sweep,
    out: str | Path,
    overwrite: bool = False,
    *,
    include: Iterable[str | Path] = (),
) -> Path:
    """Pack a run or a sweep with its study, inputs, code, versions and figures, for ``rerun``.

    ``folder`` is the run or the sweep, or its folder. ``out`` is the zip file to write, whose path
    is returned; one that exists is replaced only with ``overwrite``. ``include`` names further
    files or folders that your own code reads. The default weather and our bundled tables go by
    name and hash. None of the study's code is run.

    Raises ``InputError`` if an input has changed or vanished since the run, or cannot be packed.
    """
    source = folder.folder if isinstance(folder, Result | Sweep) else Path(folder).expanduser()
    file = Path(out).expanduser()
    extra = [include] if isinstance(include, str | Path) else include
    if file.suffix.lower() != ".zip" or file.is_dir():
        raise InputError(f"{file}: expected the name of a file that ends in .zip")
    _check_free(file, overwrite)
    with scratch_folder("archive") as scratch:
        root = scratch / "members"
        for name, copied in gather(source, root, [Path(p).expanduser() for p in extra]).items():
            refuse_default_weather(root / name, copied)
        Unpacked(root, source).inspect()  # what a rerun would refuse is better refused now
        check_size([path.stat().st_size for path in root.rglob("*") if path.is_file()], source)
        with locked_file(file):
            _check_free(file, overwrite)
            with output_errors(file), drafted(file) as draft:
                write_zip(root, draft)
    return file.resolve()


def _check_free(file: Path, overwrite: bool) -> None:
    if file.exists() and not overwrite:
        raise InputError(f"{file}: exists already. Choose another name, or pass --overwrite.")
