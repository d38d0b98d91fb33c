"""What a study can and cannot do on a machine where EnergyPlus does not run."""

from buildings.engine.install import why_no_engine
from buildings.house.bundled import fitted_twins
from cosim.errors import InputError
from cosim.simulation.setup import Setup


class NeedsEngine(InputError):
    """The study needs EnergyPlus, which does not run on this machine, though it may on another."""


def engine_refusal(setup: Setup) -> NeedsEngine | None:
    """The error to raise before the study runs here, if it cannot."""
    if (missing := why_no_engine()) is None:
        return None
    homes = setup.homes
    unfitted = [
        kind.name
        for kind in homes.kinds
        if kind.engine != "fmu" and not kind.is_ordinary and kind.house not in fitted_twins()
    ]
    if unfitted:
        need = f"homes of kind {unfitted[0]!r} are of no bundled house, so even their twin needs"
        instead = "Or leave the keys of `house` at their defaults."
    elif any(home and home.dwelling.own_model for home in homes.dwellings):
        need, instead = "a dwelling with own_model needs", "Or do without own_model."
    elif any(kind.engine == "energyplus" for kind in homes.kinds):
        need = "homes with model = 'energyplus' need"
        instead = "Or take reduced-order homes, with --set homes.model=reduced."
    else:
        return None
    return NeedsEngine(
        f"{setup.study.name}: {need} EnergyPlus, which cannot run here: {missing.why}. "
        f"{missing.remedy} {instead}"
    )


def engine_notes(setup: Setup) -> list[str]:
    """A run says so if it took bundled twins where another machine would have fitted its own."""
    has_twins = any(kind.house for kind in setup.homes.kinds)
    if not has_twins or (missing := why_no_engine()) is None:
        return []
    return [
        f"EnergyPlus cannot run here, as {missing.why}, so the twins are the bundled ones. They "
        "were fitted to EnergyPlus 25.2.0 in the default weather of 2017, and their errors are "
        "those of 15-minute steps."
    ]
