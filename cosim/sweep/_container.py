"""Start a worker inside an Apptainer image. The job around it stays outside, where Slurm is."""

import csv
import io
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


def runtime() -> str | None:
    """Apptainer, or the Singularity that it was before."""
    return next(filter(shutil.which, ("apptainer", "singularity")), None)


@dataclass(frozen=True)
class Container:
    """An image, and the folders that the cases in it must find at their usual paths."""

    image: Path
    folders: frozenset[Path]

    def python(self, more_folders: Iterable[Path]) -> list[str]:
        """The command of the image's Python. The image sets its own ``PYTHONPATH``."""
        if (program := runtime()) is None:
            raise FileNotFoundError("apptainer is not on the PATH. Load its module, then submit")
        folders = {folder for folder in (*self.folders, *more_folders) if folder != folder.parent}
        outermost = sorted(folder for folder in folders if folders.isdisjoint(folder.parents))
        mounts = [word for folder in outermost for word in ("--mount", _mount(folder))]
        return [program, "exec", *mounts, str(self.image), "python3", "-sP"]


def _mount(folder: Path) -> str:
    """``--mount`` takes a row of CSV, whereas ``--bind`` would split a name at a comma or colon."""
    row = io.StringIO()
    csv.writer(row).writerow(["type=bind", f"source={folder}", f"destination={folder}"])
    return row.getvalue().removesuffix("\r\n")
