"""The coupled EnergyPlus homes against the same homes run free, each by plain EnergyPlus.

The free homes have the same occupants as schedules, and report what the coupled ones do. They run
for the study's days alone: no warm-up days, feeder, station or report. Writing their files is not
timed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import cosim
from benchmarks._measure import Cost, Row, measure, street, street_settings
from buildings.house.model import with_schedules
from cosim.assets.conditions import PROGRAMMES, USES
from cosim.study.document import parse_overrides

_ENERGYPLUS = """
import sys
from pyenergyplus.api import EnergyPlusAPI
api = EnergyPlusAPI()
sys.exit(api.runtime.run_energyplus(api.state_manager.new_state(), sys.argv[1:]))
"""
_ONE_A_CORE = """
import os, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
script, weather, *folders = sys.argv[1:]
def run(folder):
    subprocess.run([sys.executable, "-c", script, "-w", weather, "in.idf"], cwd=folder, check=True)
with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
    list(pool.map(run, folders))
"""


def free_running(quick: bool) -> Cost:
    setup = cosim.check(cosim.load_study("community-week", parse_overrides(street_settings(quick))))
    clock = setup.clock
    habits = setup.timeline.habits(0, clock.steps)
    with TemporaryDirectory(prefix="cosim-bench-") as scratch:
        weather = Path(scratch, "weather.epw")
        setup.weather.write_epw(weather, clock.start.date(), clock.local(clock.steps - 1).date())
        folders = [Path(scratch, name) for name in setup.homes.names]
        for home, folder in enumerate(folders):
            inputs = {name: habits[name][:, home] for name in (*USES, *PROGRAMMES)}
            model = setup.homes.model_of(home)
            folder.mkdir()
            (folder / "in.idf").write_text(with_schedules(model, inputs, clock.start, clock.step_s))
        return measure(sys.executable, "-c", _ONE_A_CORE, _ENERGYPLUS, weather, *folders)


def rows(quick: bool) -> Iterator[Row]:
    coupled, free = street("none", quick), free_running(quick)
    ratio = coupled.wall_s / free.wall_s
    work = "`community-week`, `none`, against its homes run free"
    yield Row(work, "at most 0.9×", f"{ratio:.2f}×", ratio <= 0.9, f"{coupled}; free {free}")
