"""Run the benchmarks and print their table: ``python -m benchmarks [NAMES] [--quick]``."""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

import psutil

from cosim.machine import cores_given

TABLE = (
    "warm",
    "shared_homes",
    "coupling",
    "optimal",
    "own_plans",
    "memory",
    "cores",
    "power_flow",
    "peers",
    "scaling",
    "town",
    "year",
    "station",
    "start",
)


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {cores_given()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Linux, Python "
        f"{platform.python_version()}. Load average at the start: {os.getloadavg()[0]:.1f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"Of {', '.join(TABLE)} and sweep; all but sweep")
    parser.add_argument("--quick", action="store_true", help="Small sizes, and so no verdicts")
    given = parser.parse_args()
    if unknown := set(given.names) - {*TABLE, "sweep"}:
        parser.error(f"no benchmark {', '.join(sorted(unknown))}")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"

    print(hardware())
    names = [name for name in TABLE if name in (given.names or TABLE)]
    if names:
        print("\n| Work | Target | Result | Verdict | Measured |\n|---|---|---|---|---|")
    for name in names:
        for row in importlib.import_module(f"benchmarks.{name}").rows(given.quick):
            verdict = {True: "met", False: "**missed**", None: "not measured"}[row.is_met]
            if given.quick and row.is_met is not None:
                verdict = "none at this size"
            print(f"| {row.work} | {row.target} | {row.result} | {verdict} | {row.detail} |")
            sys.stdout.flush()
    if "sweep" in given.names:
        print()
        importlib.import_module("benchmarks.sweep").main(*[40] * given.quick)


if __name__ == "__main__":
    main()
