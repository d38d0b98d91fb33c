"""Twenty cases that differ only in the network, against as many that each simulate their homes.

Of the latter two are run, one on each core, and the quicker stands for the other nine of a core.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks._measure import COSIM, Row, measure, street_settings
from cosim.sweep._estimate import START_S

CASES = 20


def _sweep(quick: bool, *flags: str) -> tuple[float, list[dict]]:
    with tempfile.TemporaryDirectory(prefix="cosim-bench-") as out:
        keys = [f"--set={key}" for key in ("control.kind=none", *street_settings(quick))]
        cost = measure(*COSIM, "sweep", "community-week", *keys, *flags, f"--out={out}")
        return cost.wall_s, [json.loads(p.read_text()) for p in Path(out).glob("cases/*.json")]


def rows(quick: bool) -> Iterator[Row]:
    voltages = ",".join(f"{1 + 0.002 * case:.3f}" for case in range(CASES))
    shared_s, records = _sweep(quick, f"--vary=network.source_voltage_pu={voltages}")
    took = sum("homes_shared" in record["engines"] for record in records)
    two_s, two = _sweep(quick, "--seeds=2")
    later_s = min(record["seconds"] for record in two) - START_S  # a worker imports only once
    alone_s = two_s + (CASES // 2 - 1) * later_s
    yield Row(
        f"{CASES} networks under one week of EnergyPlus homes: speed with the homes shared",
        "at least 5×",
        f"{alone_s / shared_s:.1f}×",
        alone_s >= 5 * shared_s,
        f"{shared_s:.0f} s against {alone_s:.0f} s; {took} cases took the homes of another",
    )
