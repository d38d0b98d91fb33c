"""Run a study from its inputs to a finished result folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

from buildings.errors import ModelError
from cosim.clock import Progress
from cosim.control.adapter import ControllerFactory
from cosim.coupling.wiring import Join
from cosim.errors import InputError, SimulationError
from cosim.failures import is_failure, machine_faults, original_error, reason
from cosim.machine import one_thread
from cosim.results import folder as folders
from cosim.results.indicators.homes import with_totals_of
from cosim.results.result import Result, open_result
from cosim.results.tables import write_parquet
from cosim.simulation.community import Community
from cosim.simulation.conclude import conclude
from cosim.simulation.events import runs_beside
from cosim.simulation.given_code import check_with
from cosim.simulation.hindsight import with_foresight
from cosim.simulation.log import RunLog
from cosim.simulation.memory import check_fits
from cosim.simulation.setup import Setup
from cosim.study.load import load_study
from cosim.study.schema import Study

if TYPE_CHECKING:
    from cosim.hubs.schema import HubStudy

__all__ = ["Progress", "run"]


def run(
    study: "Study | HubStudy | str | Path",
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    controller: ControllerFactory | None = None,
    join: Join | None = None,
    progress: Progress | None = None,
    shared_homes: str | Path | None = None,
) -> Result:
    """Simulate a study and return its result, kept in ``out`` or in a new folder under ``runs/``.

    ``controller`` is a ``Controller`` subclass, or any callable that makes one from the ``Plant``;
    it replaces the study's ``control.kind``. ``join`` adds your own mosaik simulators. The result
    names and hashes both, and its saved study does not run again without them.

    With ``resume``, a run in ``out`` that was stopped goes on, a complete one is returned as it
    is, and with none there a new one starts.

    ``shared_homes`` is a folder in which runs keep the outputs of EnergyPlus homes that nothing
    feeds back to. A run whose homes and their inputs are the same takes them from there.

    Raises ``InputError`` before anything is written, or ``SimulationError`` once the run has
    started; the folder then keeps the steps done so far, marked ``failed``.
    """
    began_s = perf_counter()
    if resume and (overwrite or out is None):
        raise InputError("--resume: expected --out with the folder of the run, and no --overwrite")
    study = load_study(study)
    if not isinstance(study, Study):
        from cosim.hubs.run import run_hub

        if controller or join:
            raise InputError(f"{study.name}: is a hub, which takes no controller and no join")
        if resume:
            raise InputError(f"{study.name}: is a hub, which cannot resume. Pass --overwrite.")
        return run_hub(study, out, overwrite=overwrite, progress=progress)
    folder = folders.default_folder(study.name) if out is None else Path(out).expanduser()
    folders.check_free(folder, overwrite or resume)
    with machine_faults(folder):
        setup = check_with(study, controller, join is not None)
        check_fits(setup)
    log = RunLog(setup, folder, controller, join, began_s)
    # A spell moves the start, and would move a start in another year again.
    before_spell = setup.study.model_copy(update={"time": study.time})
    log.record_origin(before_spell, controller=controller, join=join)
    progress = progress or (lambda *_: None)
    shared = None if shared_homes is None else Path(shared_homes).expanduser()
    community = Community(setup, log, controller, join, progress, shared)
    with folders.locked(folder):
        if resume and folders.holds_run(folder):
            stopped = open_result(folder)
            folders.check_same_run(folder, stopped.manifest, log.manifest)
            folders.clear_drafts(folder)
            if stopped.status == "complete":
                folders.discard_partial(folder)
                return stopped
            folders.clear_drafts(folder / folders.PARTIAL)
            log.take_over(stopped.manifest)
        else:
            folders.claim(folder, log.manifest, overwrite)
        try:
            with _explained(community, setup, folder), one_thread():
                community.fit()
                _run_beside(setup, log, progress, has_given_code=bool(controller or join))
                bound_kg = community.simulate()
                progress("Writing the results", 0, 0)
                concluded = conclude(setup.study, log, bound_kg, community.look_back)
        except BaseException as error:
            is_stop = not isinstance(error, Exception)
            with suppress(OSError, InputError):  # the first error is the one to tell of
                log.save("failed", error="interrupted" if is_stop else str(error))
                if not is_stop:  # a run that is told to stop has seconds left
                    write_parquet(folder)
            raise
        log.save("complete")
        folders.discard_partial(folder)
    return with_totals_of(concluded, open_result(folder))


def _run_beside(setup: Setup, log: RunLog, progress: Progress, has_given_code: bool) -> None:
    """Make, or go on with, the runs that the accounts of events need, and that of hindsight."""
    if has_given_code:
        if runs_beside(setup.study, setup.clock):
            log.note(["With a controller or a join from Python there is no run without events."])
        return
    studies = runs_beside(setup.study, setup.clock)
    for name, study in (studies | with_foresight(setup.study, setup.clock)).items():

        def tell(stage: str, done: int, total: int, name: str = name) -> None:
            progress(f"{stage} ({name})", done, total)

        try:
            with log.timed(name):
                beside = run(study, log.folder / name, resume=True, progress=tell)
        except SimulationError as error:
            which = "has no events" if name in studies else "has perfect forecasts"
            raise SimulationError(f"In the {name} run, which {which}: {error}") from error
        log.manifest.setdefault("runs_beside", []).append(name)
        if count := beside.summary["fallback_steps"]:
            log.note([f"Homes had no plan in {count} steps of the {name} run."])


@contextmanager
def _explained(community: Community, setup: Setup, folder: Path) -> Iterator[None]:
    """Raise any failure as an ``InputError`` or a ``SimulationError`` that names its cause."""
    try:
        with machine_faults(folder):
            yield
    except (Exception, SystemExit) as masked:
        error = original_error(masked)
        if isinstance(error, ModelError):
            raise InputError(str(error)) from None
        if isinstance(error, InputError | SimulationError) or not is_failure(error):
            raise
        where = setup.clock.label(min(community.step, setup.clock.steps - 1))
        raise SimulationError(f"{where}: {reason(error)}") from error
