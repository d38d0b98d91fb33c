"""10,000 reduced homes on 100 feeders for a week, under the voltage rule."""

import tempfile
from collections.abc import Iterator

from benchmarks._measure import Cost, Row, fit_twins, measure, run
from benchmarks._release import first_release, python_of


def _as_released(*settings: str) -> Cost:
    with tempfile.TemporaryDirectory(prefix="cosim-bench-") as out:
        flags = [f"--set={setting}" for setting in settings]
        python = python_of(first_release())
        return measure(*python, "-m", "cosim", "run", "town-week", *flags, f"--out={out}")


def rows(quick: bool) -> Iterator[Row]:
    fit_twins()
    small = ["homes.count=1000", "network.feeders=10", "time.days=1"]
    town = run("town-week", *small * quick)
    yield Row("`town-week`", "at most 60 s", f"{town.wall_s:.0f} s", town.wall_s <= 60, str(town))
    yield Row("Its peak memory", "at most 2 GiB", f"{town.pss_gib:.2f} GiB", town.pss_gib <= 2, "")
    _as_released(*small)  # fits its twins
    then = _as_released(*small * quick)
    ratio = then.wall_s / town.wall_s
    yield Row(
        "Its speed against the first release", "at least 3×", f"{ratio:.2f}×", ratio >= 3, str(then)
    )
