"""The manifest of a community's run while it is under way, and how long each part has taken."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

from buildings.engine.folding import why_not_folded
from buildings.engine.install import find_install, why_no_engine
from cosim.control.adapter import ControllerFactory
from cosim.coupling.wiring import Join
from cosim.results import folder as folders
from cosim.results import tables
from cosim.results.indicators.groups import BY_KIND
from cosim.simulation.engine import engine_notes
from cosim.simulation.given_code import provenance
from cosim.simulation.setup import Setup
from cosim.study.schema import Study

_TABLES = (*tables.TABLES, "stations", "loads", "tariffs", "events", "payments")
_FILES = (
    *(f"{name}.parquet" for name in _TABLES),
    *("network.json", "summary.json", BY_KIND, "report.html"),
    *folders.BESIDE,
)


class RunLog:
    def __init__(
        self,
        setup: Setup,
        folder: Path,
        controller: ControllerFactory | None,
        join: Join | None,
        began_s: float,
    ) -> None:
        self.folder, self._clock, self._began_s, study = folder, setup.clock, began_s, setup.study
        is_ours = controller is None and study.control.kind not in ("python", "fmu")
        leads_in = is_ours if study.control.warm_up is None else study.control.warm_up
        buses = zip(study.green_sources, setup.wiring.buses("generation"), strict=True)
        sources = [(source.key.rpartition(".")[0], source, bus) for source, bus in buses]
        engine = {} if why_no_engine() else {"energyplus": find_install().version}
        self.manifest = folders.new_manifest("community", study, setup.files, **engine)
        self.manifest |= {
            "resumed": [],
            "steps": setup.clock.steps,
            "steps_done": 0,
            "weather": {"name": setup.weather.name, "file": str(setup.files[0])},
            "source_sha256": folders.source_hash(),
            "engines": {
                "power_flow": study.network.solver,
                "controller": study.control.kind,
                **provenance("controller", controller),
                **provenance("join", join),
                "joined": join is not None,
                "controller_in_warm_up": leads_in,
            },
            "monitored_buses": list(setup.wiring.feeder.monitored_buses),
            "station_bus": next(
                iter(setup.wiring.buses("station")), setup.wiring.feeder.source_bus
            ),
            "station_buses": setup.wiring.buses("station"),
            "turbine_buses": {
                name: bus
                for name, source, bus in sources
                if source.turbine and (source.turbine.rated_kw or source.turbine.curve)
            },
            "pv_field_buses": {
                name: bus for name, source, bus in sources if source.field and source.field.panels
            },
            "notes": [*setup.notes, *engine_notes(setup)],
            "files": list(_FILES),
        }
        if engine_notes(setup):
            self.manifest["engines"]["bundled_twins"] = True
        if any(kind.engine == "energyplus" for kind in setup.homes.kinds):
            self.manifest["engines"]["caches_folded"] = (why := why_not_folded()) is None
            note = f"EnergyPlus's caches are not folded, as {why}, so a home takes more memory."
            self.note([note] if why else [])
        self.seconds = {"inputs": perf_counter() - began_s}

    def record_origin(self, study: Study, **code: Any) -> None:
        """``code`` holds the ``controller`` and the ``join``, each None unless it was given."""
        engines = self.manifest["engines"]
        given = [(name, one, engines[f"{name}_sha256"]) for name, one in code.items() if one]
        self.manifest["origin"] = folders.origin(study, self.folder, given)

    def note(self, notes: Iterable[str]) -> None:
        self.manifest["notes"] = list(dict.fromkeys([*self.manifest["notes"], *notes]))

    def take_over(self, stopped: dict[str, Any]) -> None:
        kept = tables.steps_kept(self.folder, self._clock)
        resumed = [*stopped["resumed"], {"at": folders.now(), "steps_kept": kept, "from_step": 0}]
        self.manifest |= {"started": stopped["started"], "resumed": resumed, "steps_done": kept}
        folders.write_manifest_and_study(self.folder, self.manifest, stopped)

    @contextmanager
    def timed(self, part: str) -> Iterator[None]:
        began_s = perf_counter()
        try:
            yield
        finally:
            self.seconds[part] = self.seconds.get(part, 0.0) + perf_counter() - began_s

    def save(self, status: str, **more: str) -> None:
        self.seconds["total"] = perf_counter() - self._began_s
        clock = self._clock
        self.manifest |= more | {
            "status": status,
            "seconds": {part: round(spent_s, 3) for part, spent_s in self.seconds.items()},
            "control_time_ratio": self.seconds.get("control", 0.0) / (clock.steps * clock.step_s),
        }
        folders.write_json(self.folder / folders.MANIFEST, self.manifest)
