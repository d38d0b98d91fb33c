"""The changes that let a stand-alone model run as one of many, step by step."""

from collections import Counter

from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Version, put

# These diagnostics change the shading, or which variables exist.
_ACTING_DIAGNOSTICS = ("DONOTMIRROR", "DISPLAYADVANCEDREPORTVARIABLES")
_UNSUPPORTED = {
    "ExternalInterface:FunctionalMockupUnitImport*": "An FMU inside the model cannot come along. "
    "Couple it in the study instead.",
    "Parametric:*": "Run ParametricPreprocessor and give one of the files that it writes.",
    "GroundHeatTransfer:*": "Run the Slab or Basement program and give the expanded file.",
}
_STEPS_PER_HOUR = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
_STEPS_PER_HOUR_IF_BLANK = 6
_STEPS_PER_HOUR_IF_ABSENT = 4


def refuse_unsupported(objects: list[IdfObject], where: str) -> None:
    for kind, advice in _UNSUPPORTED.items():
        if found := _idf.of_kind(objects, kind):
            raise ModelError(f"{where}: found {found[0]}. {advice}")


def drop_reports(objects: list[IdfObject], version: Version, notes: list[str]) -> list[IdfObject]:
    """The model without what only writes files."""
    reports = [item for item in objects if _idf.is_report(item)]
    acting = {
        key.upper(): key
        for item in _idf.of_kind(reports, "Output:Diagnostics")
        for key in item.fields
        if key.upper().startswith(_ACTING_DIAGNOSTICS)
    }
    if reports:
        counts = Counter(item.kind for item in reports).most_common()
        kinds = _idf.listed((f"{count} {kind}" for kind, count in counts), 3)
        notes.append(f"Reports are left out, as values are read from the running engine: {kinds}.")
    kept = _idf.without(objects, reports)
    keys = list(acting.values())
    # Before 9.4 one such object held two keys.
    pairs = [keys] if version >= (9, 4) else [keys[at : at + 2] for at in range(0, len(keys), 2)]
    return kept + [IdfObject("Output:Diagnostics", pair) for pair in pairs if pair]


def run_weather_only(objects: list[IdfObject], notes: list[str]) -> None:
    """Keep the sizing, but do not simulate the design days as runs of their own."""
    if _idf.of_kind(objects, "RunPeriod", "RunPeriodControl:DaylightSavingTime"):
        notes.append(
            "The dates and weekdays of the run replace those of the model's RunPeriod. Schedules "
            "follow standard time all year, and the weather file's holidays are not kept."
        )
    for control in _idf.of_kind(objects, "SimulationControl"):
        if control.field(3).upper() != "NO" or control.field(4).upper() == "NO":
            notes.append("Only the weather file is simulated; design days serve for sizing alone.")
        put(control, "run_simulation_for_sizing_periods", "No")
        put(control, "run_simulation_for_weather_file_run_periods", "Yes")


def reconcile_step(
    objects: list[IdfObject], step_s: int | None, notes: list[str], where: str
) -> tuple[list[IdfObject], int]:
    """The model with the longest time step that divides ``step_s`` and is no longer than its own.

    Gives that step too, in seconds.
    """
    stated = _idf.of_kind(objects, "Timestep")
    own = _own_steps_per_hour(stated, where)
    fitting = [n for n in _STEPS_PER_HOUR if step_s is None or step_s % (3600 // n) == 0]
    if not fitting or (step_s is not None and step_s <= 0):
        raise ModelError(f"{where}: found a step of {step_s} s; expected whole minutes.")
    chosen = next(n for n in fitting if n >= own)
    minutes = 60 // chosen
    if not stated:
        notes.append(f"There is no Timestep object; EnergyPlus then takes {60 // own} min.")
    if chosen != own:
        against = f"the step of {step_s // 60} min" if step_s and 60 % own == 0 else "an hour"
        notes.append(
            f"The model's time step of {60 / own:.3g} min does not divide {against}, so it runs "
            f"at {minutes} min. Results can shift a little, and Erl programs run more often."
        )
    elif step_s is not None and step_s != 60 * minutes:
        notes.append(
            f"The model keeps its time step of {minutes} min: {step_s // 60 // minutes} of them "
            f"make one step of {step_s // 60} min, over which inputs hold and powers are averaged."
        )
    return [*_idf.without(objects, stated), IdfObject("Timestep", [str(chosen)])], 60 * minutes


def _own_steps_per_hour(stated: list[IdfObject], where: str) -> int:
    if not stated:
        return _STEPS_PER_HOUR_IF_ABSENT
    if len(stated) > 1:
        raise ModelError(f"{where}: found {_idf.listed(stated)}; expected one Timestep.")
    try:
        count = float(stated[0].name or _STEPS_PER_HOUR_IF_BLANK)
    except ValueError:
        count = 0.0
    if not (1 <= count <= 60 and count.is_integer()):
        raise ModelError(f"{where}: found {stated[0]}; expected 1 to 60 steps an hour.")
    return int(count)
