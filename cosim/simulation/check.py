"""Check a study, and all that it names, without simulating.

What only some studies need is imported for those, so that a usual check starts no pandapower.
"""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.assets.population import mix_notes
from cosim.control.choose import choose_controller
from cosim.errors import InputError, errors_for_key
from cosim.results.folder import HISTORY
from cosim.simulation.events import check_events, runs_beside
from cosim.simulation.setup import Setup, prepare
from cosim.study.acting import idle_notes, why_idle
from cosim.study.load import load_study
from cosim.study.schema import Study
from cosim.study.unit_slips import unit_notes

if TYPE_CHECKING:
    from cosim.hubs.run import HubSetup
    from cosim.hubs.schema import HubStudy


def check(study: Study | HubStudy | str | Path) -> Setup | HubSetup:
    """Read every input of the study. Raises ``InputError`` for the first that is unfit.

    The community is not simulated. But a hub on its feeder has its schedule solved, an EnergyPlus
    model of your own is run for trial days, and plug-ins and controllers are imported.
    """
    study = load_study(study)
    if isinstance(study, Study):
        return check_community(study)
    from cosim.hubs.run import check_hub

    return check_hub(study)


def check_community(study: Study) -> Setup:
    setup = prepare(study)
    control = setup.study.control
    if study.homes.devices or any(load.asset for load in setup.loads.values()):
        from cosim.simulation.plugins import check_plugins

        check_plugins(setup)
    if control.kind == "python":
        choose_controller(control, study.plugins)
    if control.solver != "highs":
        from cosim.solvers import check_available

        check_available(control.solver)
    notes = [*mix_notes(study, setup.homes), *idle_notes(study), *unit_notes(study)]
    notes += check_events(study, setup.clock)
    if history := runs_beside(study, setup.clock).get(HISTORY):
        with errors_for_key("control.accounts.history_days"):
            prepare(history)
    if not why_idle(study, ("control", "links", "lost_share")):
        notes += control.links.notes
    if control.kind == "fmu":
        from cosim.control.fmu import check_controller
        from cosim.simulation.assemble import BUILDERS, declared_commands

        commands = declared_commands(setup, BUILDERS["homes"](setup))  # type: ignore[arg-type]
        with errors_for_key("control"):
            notes += [f"controller: {note}" for note in check_controller(study, commands)]
    wiring = setup.wiring
    if wiring.three_phase and not wiring.feeder.sites:  # not every feeder has a three-phase model
        from network.flow import power_flow

        with errors_for_key("network.three_phase"):
            power_flow(wiring.feeder, wiring.connections, study.network.solver, True)
    if study.run.importer == "pyfmi" and find_spec("pyfmi") is None:
        raise InputError("run.importer = 'pyfmi': it is not installed; conda-forge has it")
    return replace(setup, notes=(*setup.notes, *notes))
