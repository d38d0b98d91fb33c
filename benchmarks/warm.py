"""A week of reduced homes in a process that has run one before, as a case of a sweep does."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from benchmarks._measure import Row
from benchmarks._release import ROOT, first_release, python_of

_TIMED = """
import json, sys, tempfile, time
import cosim
assert cosim.__file__.startswith(sys.argv[1])
def seconds(keys):
    began_s = time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        cosim.run(cosim.load_study("community-week", keys), out)
        return time.perf_counter() - began_s
keys = json.loads(sys.argv[2])
seconds(keys | {"time.days": 0.25})
print(min(seconds(keys | {"seed": seed}) for seed in range(int(sys.argv[3]))))
"""
CASES = (("none", "thermostats", 4, 3), ("optimal", "`optimal`", 3, 2))


def _least_s(code: Path, control: str, runs: int, quick: bool) -> float:
    keys = {"homes.model": "reduced", "control.kind": control, "run.report": False}
    given = json.dumps(keys | ({"time.days": 1} if quick else {}))
    command = [*python_of(code), "-c", _TIMED, str(code), given, str(runs)]
    return float(subprocess.check_output(command, text=True).split()[-1])


def rows(quick: bool) -> Iterator[Row]:
    for control, name, times, runs in CASES:
        then_s, now_s = (_least_s(code, control, runs, quick) for code in (first_release(), ROOT))
        yield Row(
            f"`community-week`, reduced homes, {name}, warm, against the first release",
            f"at least {times}×",
            f"{then_s / now_s:.2f}×",
            then_s >= times * now_s,
            f"{now_s:.1f} s against {then_s:.1f} s",
        )
