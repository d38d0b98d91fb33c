import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Twins are identified once for all test processes, and away from the user's own cache.
os.environ.setdefault("COSIM_CACHE_DIR", str(Path(__file__).resolve().parents[1] / ".twin_cache"))
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

gc.set_threshold(100_000)  # as the command line has it


def pytest_collection_finish():
    """The libraries and the collected tests live to the end, so the collector may skip them."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared_data():
    """Other people's files, which may not be kept in this repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("COSIM_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}")
    return folder
