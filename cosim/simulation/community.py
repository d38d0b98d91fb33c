"""Step a community: start its assets, warm them up, and record each step of the run."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from cosim.assets.base import Asset
from cosim.assets.fabric import fabric_notes
from cosim.clock import Progress
from cosim.control.adapter import ControllerAdapter, ControllerFactory, measurements
from cosim.control.base import Controller, Measurements
from cosim.control.choose import choose_controller, needs_twins, with_groups
from cosim.control.links import linked
from cosim.coupling.wiring import Join, run_assets
from cosim.errors import SimulationError
from cosim.files.atomic import drafted
from cosim.results.indicators import plain
from cosim.results.recorder import EndOfStep, Recorder, write_home_list
from cosim.results.result import Result
from cosim.signals import Input, of_kind
from cosim.simulation.assemble import BUILDERS, describe_plant, own_assets
from cosim.simulation.checkpoints import Checkpoints
from cosim.simulation.hindsight import hindsight_indicators
from cosim.simulation.log import RunLog
from cosim.simulation.setup import Setup
from network.feeder import net_to_save

_BLOCK_STEPS = 96
_BLOCK_HOME_STEPS = 100_000  # all of a block's outputs are held until it is recorded


class Community:
    """``step`` is the one under way."""

    def __init__(
        self,
        setup: Setup,
        log: RunLog,
        controller: ControllerFactory | None,
        join: Join | None,
        progress: Progress,
        shared_homes: Path | None = None,
    ) -> None:
        self._shared_homes = shared_homes
        self._setup, self._log, self._join, self._progress = setup, log, join, progress
        study = setup.study
        make = controller or choose_controller(study.control, study.plugins)
        self._make_controller = with_groups(make, study)
        self._assets: dict[str, Any] = {}
        self._own: list[str] = []
        self._stop = threading.Event()
        self._checkpoints: Checkpoints | None = None
        self.step = 0

    @cached_property
    def _homes(self) -> Any:
        return BUILDERS["homes"](self._setup)

    def fit(self) -> None:
        """Fit the reduced models that this run needs and the cache lacks."""
        study, log = self._setup.study, self._log
        has_bound = study.control.hindsight or (study.control.bound and study.station_tables)
        with log.timed("twins"):
            fits = self._homes.fit(
                self._progress, needs_twins(self._make_controller) or bool(has_bound)
            )
        if fits.count:
            log.manifest["models_fitted"], log.seconds["fitting"] = fits.count, fits.seconds
            log.seconds["twins"] -= fits.seconds

    def simulate(self) -> float | None:
        """Returns the bound on the hydrogen, if the study asks for it and there is one."""
        setup, log, assets, clock = self._setup, self._log, self._assets, self._setup.clock
        with ExitStack() as stack:
            self._start(stack)
            write_home_list(log.folder, assets["homes"], assets["homes"].past[-1])
            self._at_start = start = self._measured()
            assets["recorder"] = EndOfStep(setup.context, self._record, self._own)
            if clock.steps > clock.steps_per_day and assets["control"].can_snapshot:
                self._checkpoints = Checkpoints(log.folder, assets)
                if (resumed := log.manifest["resumed"]) and self._join is None:
                    with log.timed("replay"):
                        kept = log.manifest["steps_done"]
                        self.step = self._checkpoints.restore(kept, log.seconds, self._progress)
                    resumed[-1]["from_step"] = self.step
            names = setup.homes.names
            self._recorder = Recorder(log.folder, setup.study, names, assets["feeder"], self.step)
            stack.callback(self._recorder.tables.close)
            if steps := range(self.step, clock.steps):
                run_assets(assets, steps, log.seconds, self._join, self._stop, self._block_steps())
            if self.step < clock.steps:
                where = clock.label(self.step)
                raise SimulationError(f"{where}: a joined simulator stopped the run")
            assets["control"].controller.finish(self._measured())
            has_bound = setup.study.control.bound and setup.study.station_tables
            return self._bound_kg(start) if has_bound else None

    def _add(self, stack: ExitStack, asset: Asset) -> Any:
        stack.callback(asset.close)
        self._assets[asset.name] = asset
        return asset

    def _start(self, stack: ExitStack) -> None:
        """Bring every asset to the start of step 0."""
        setup, log, assets = self._setup, self._log, self._assets
        lead, total = setup.clock.lead_in_steps, -setup.timeline.first
        control = setup.study.control
        keeps_a_day = needs_twins(self._make_controller) or control.bound or control.hindsight
        stack.callback(
            lambda: log.manifest["engines"].update(assets["homes"].provenance() if assets else {})
        )
        with log.timed("warm_up"):
            homes, done = self._add(stack, self._homes), iter(range(1, total + 1))
            self._progress("Starting the homes", 0, 0)
            homes.warm_up(
                lambda: self._progress("Warming up", next(done), total),
                setup.clock.steps_per_day if keeps_a_day else 1,
                until=-lead,
                alone_until=self._homes_are_alone_until(),
                shared_in=self._shared_homes,
            )
            for name, build in BUILDERS.items():
                if name not in assets:
                    self._add(stack, build(setup))
            for load, kind, settings in own_assets(setup):
                self._own += [self._add(stack, kind(f"asset-{load}", settings, setup.context)).name]
        log.note([*assets["feeder"].model.notes, *fabric_notes(setup.homes)])
        self._write_network()

        # In the last day of the warm-up all assets step, so that each store starts as it would.
        def count(**_: Any) -> None:
            self._end_step("Warming up", total + self.step + 1, total)

        leads_in = log.manifest["engines"]["controller_in_warm_up"]
        self._start_controller(stack, self._make_controller if leads_in else Controller)
        with log.timed("warm_up"):
            assets["feeder"].begin(homes.past[-1])
            assets["station"].begin_warm_up()
            assets["recorder"], self.step = EndOfStep(setup.context, count), -lead
            run_assets(assets, range(-lead, 0), {}, None, self._stop, self._block_steps())
            for asset in assets.values():
                asset.end_warm_up()
        if not leads_in:
            self._start_controller(stack, self._make_controller)

    def _homes_are_alone_until(self) -> int:
        """The first step in which a command, or a station's heat, may reach the homes."""
        clock = self._setup.clock
        is_uncontrolled = self._make_controller is Controller
        if self._setup.takes_heat.any():
            return -clock.lead_in_steps
        if is_uncontrolled and self._join is None:
            return clock.steps
        leads_in = self._log.manifest["engines"]["controller_in_warm_up"] and not is_uncontrolled
        return -clock.lead_in_steps if leads_in else 0

    def _block_steps(self) -> int:
        """How many steps each asset takes in its turn: many, if none answers another's last."""
        setup = self._setup
        # A station expects the feeder to curtail what it last did.
        is_told = setup.wiring.answers_voltage and setup.study.station_tables
        if self._homes_are_alone_until() < setup.clock.steps or self._own or is_told:
            return 1
        return min(_BLOCK_STEPS, _BLOCK_HOME_STEPS // len(setup.homes))

    def _start_controller(self, stack: ExitStack, make: ControllerFactory) -> None:
        with self._log.timed("twins"):
            plant, notes = describe_plant(self._setup, self._assets["homes"], needs_twins(make))
        with self._log.timed("control"):
            controller = linked(plant, make(plant))
        self._add(stack, ControllerAdapter(controller, plant, self._setup.context, self._own))
        self._log.note(notes)

    def _write_network(self) -> None:
        from pandapower import to_json

        with drafted(self._log.folder / "network.json") as draft:
            wiring = self._setup.wiring
            to_json(net_to_save(wiring.feeder, wiring.three_phase), str(draft))

    def _measured(self) -> Measurements:
        """What the controller would be told at the start of this step."""
        inputs = {}
        for signal in of_kind(Input, self._assets["control"].signals):
            asset, _, output = signal.sources[0].rpartition(".")
            inputs[signal.name] = self._assets[asset].latest[output]
        return measurements(self._setup.context, self.step, inputs)

    def _record(self, **records: Any) -> None:
        """The end of a step, which mosaik reaches before any asset begins the next."""
        clock, log, done = self._setup.clock, self._log, self.step + 1
        self._recorder.record(**records)
        log.manifest["steps_done"] = max(log.manifest["steps_done"], done)
        if self._checkpoints is not None:
            self._checkpoints.note_step()
            if done % clock.steps_per_day == 0:
                self._checkpoints.save(done, log.seconds)
        self._end_step("Simulating", done, clock.steps)

    def _end_step(self, stage: str, done: int, total: int) -> None:
        self.step += 1
        self._progress(stage, done, total)
        if self._stop.is_set():
            raise SimulationError("interrupted")

    def look_back(self, result: Result, summary: Mapping[str, Any]) -> dict[str, Any]:
        """After ``simulate``, the indicators of ``control.hindsight``, if the study has it."""
        if not self._setup.study.control.hindsight:
            return {}
        self._progress("Bounding the run with hindsight", 0, 0)
        with self._log.timed("hindsight"):
            plant, _ = describe_plant(self._setup, self._assets["homes"], needs_twins=True)
            found, notes = hindsight_indicators(self._setup, plant, self._at_start, result, summary)
        self._log.note(notes)
        return {key: plain(value) for key, value in found.items()}

    def _bound_kg(self, start: Measurements) -> float | None:
        from cosim.control.optimal.bound import hydrogen_bound_kg, why_no_bound

        self._progress("Bounding the hydrogen", 0, 0)
        with self._log.timed("bound"):
            plant, _ = describe_plant(self._setup, self._assets["homes"], needs_twins=True)
            truth = self._setup.timeline.window(0, self._setup.clock.steps)
            if reason := why_no_bound(plant, truth):
                self._log.note([f"There is no bound on the hydrogen: {reason}."])
                return None
            return hydrogen_bound_kg(plant, start, truth)
