"""The first release, from the repository's history, as a yardstick that runs on the same day."""

import atexit
import io
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
COMMIT = "b5ccd1c"


@cache
def first_release() -> Path:
    done = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True)
    if done.returncode:
        raise SystemExit(f"This benchmark needs a clone with the commit {COMMIT}.")
    folder = tempfile.TemporaryDirectory(prefix="cosim-bench-")
    atexit.register(folder.cleanup)
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder.name, filter="data")
    return Path(folder.name)


def python_of(code: Path) -> tuple[str, ...]:
    """A Python that imports the package from this folder, whatever is installed."""
    return "env", f"PYTHONPATH={code}", sys.executable, "-P"
