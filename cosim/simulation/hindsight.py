"""Bound a finished run with hindsight, and set it beside the same run with perfect forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.clock import Clock
from cosim.control.base import Measurements, Plant
from cosim.control.hindsight.record import ROOMS, Record
from cosim.registry import HOME_DEVICES
from cosim.results.folder import FORESIGHT
from cosim.results.indicators.hindsight import AIMS, beats_bound
from cosim.results.result import Result
from cosim.simulation.setup import Setup
from cosim.study.acting import why_idle
from cosim.study.load import load_community
from cosim.study.schema import Study

_COLUMNS = (
    *("p_kw", "q_kvar", "pv_kw", "pv_curtailed_kw", "inverter_kvar", "ev_kw"),
    *("battery_kw", "battery_kwh", "heat_pump_kw", "immersion_kw", "heat_pump_heat_kw"),
    *("space_heat_kw", "hot_water_kw", "tank_loss_kw", "heat_removed_kw", "tank_degc", *ROOMS),
)


def errs(study: Study) -> bool:
    """Whether the study's controller reads forecasts that may be wrong."""
    return study.control.forecast != "perfect" and not why_idle(study, ("control", "forecast"))


def with_foresight(study: Study, clock: Clock) -> dict[str, Study]:
    """The run that the split needs, by its folder in the result."""
    if not (study.control.hindsight and errs(study)):
        return {}
    changes: dict[str, Any] = {"control.forecast": "perfect", "time.start": clock.start}
    changes |= dict.fromkeys(("control.hindsight", "control.bound", "run.report"), False)
    return {FORESIGHT: load_community(study, changes | {"weather.spell": None})}


def why_none(plant: Plant, result: Result) -> str | None:
    """What in this run the programme does not model, if anything."""
    dwellings = plant.dwellings or [None] * plant.home_count
    is_modelled = np.array([bool(a or b) for a, b in zip(plant.twins, dwellings, strict=True)])
    if not plant.controlled.any():
        return "no home takes part"
    if (plant.controlled & plant.has_heat_pump & ~is_modelled).any():
        return "some homes that take part have no twin"
    if plant.devices.keys() - HOME_DEVICES.ours.keys() or any(
        "." in c.name for c in plant.commands
    ):
        return "nothing says what else your own devices or assets could have done"
    if any(station.heat_recovery.homes for station in plant.stations):
        return "the programme leaves out the stations' recovered heat"
    if not result.community["converged"].all():
        return "it is drawn around the run's power flows, and some have no solution"
    return None


def recorded(plant: Plant, start: Measurements, truth: Conditions, result: Result) -> Record:
    steps, there = len(truth), result.columns("homes")
    none = np.zeros((steps, plant.home_count))
    names = [name for name in (*_COLUMNS, "zone_degc") if name in there]
    blocks = list(result.blocks("homes", names))
    read = {name: np.concatenate([block[name] for block in blocks]) for name in names}
    homes, coldest_degc = {name: read.get(name, none) for name in _COLUMNS}, read["zone_degc"]
    homes |= {room: np.where(np.isnan(homes[room]), coldest_degc, homes[room]) for room in ROOMS}

    def table(name: str, column: str) -> np.ndarray:
        return result.array(name, column) if result.columns(name) else np.zeros((steps, 0))

    stations_kw = table("stations" if result.columns("stations") else "station", "p_kw")
    return Record(
        plant,
        start,
        truth,
        {name: np.nan_to_num(values.astype(float)) for name, values in homes.items()},
        table("loads", "p_kw"),
        stations_kw[:, : len(plant.stations)],
        table("taps", "position").astype(int),
    )


def hindsight_indicators(
    setup: Setup, plant: Plant, start: Measurements, result: Result, summary: Mapping[str, Any]
) -> tuple[dict[str, float | None], list[str]]:
    """The best of each of ``AIMS``, and the same with perfect forecasts; and any notes.

    Bills and hydrogen are settled. The best leaves the stores as the run did, and settles alike.
    """
    found: dict[str, float | None] = {}
    beside = result.beside(FORESIGHT)
    other = beside.summary if beside else {} if errs(setup.study) else summary
    for aim, key in AIMS.items():
        found[f"foresight_{aim}"] = other.get(key)
    if reason := why_none(plant, result):
        return found, [f"There is no bound from hindsight: {reason}."]
    from cosim.control.hindsight.programme import Hindsight  # it takes long to import

    best = Hindsight(recorded(plant, start, setup.timeline.window(0, setup.clock.steps), result))
    depth_pu_h = best.least_excess("under")
    found |= {
        "hindsight_undervoltage_depth_pu_h": depth_pu_h,
        "hindsight_worst_dip_pu": best.shallowest_dip_pu() if depth_pu_h > 1e-9 else 0.0,
        "hindsight_overvoltage_depth_pu_h": best.least_excess("over")
        if best.of_run("over")
        else 0.0,
        "hindsight_overload_pct_h": best.least_excess("loading") if best.of_run("loading") else 0.0,
    }
    if (bill := summary["settled_homes_bill"]) is not None:
        bill -= best.most_saved() + (summary["capacity_charge"] or 0)
    for key, at_equal_import in (("hydrogen_kg", False), ("hydrogen_at_equal_import_kg", True)):
        if (kg := best.most_hydrogen_kg(at_equal_import)) is not None:
            kg += summary["settled_hydrogen_kg"] - summary["hydrogen_kg"]
            if plant.station.grid_import:  # its settled hydrogen is what it dispenses
                kg = min(kg, summary["hydrogen_dispensed_kg"] + summary["hydrogen_unserved_kg"])
        found[f"hindsight_{key}"] = kg
    found["hindsight_homes_bill"] = bill
    return found, _beaten({**summary, **found})


def _beaten(summary: Mapping[str, Any]) -> list[str]:
    own = [aim for aim, key in AIMS.items() if beats_bound(summary, aim, key)]
    other = [a for a in AIMS if a not in own and beats_bound(summary, a, f"foresight_{a}")]
    said = {
        "This run beats the bound from hindsight in {}, so that is not split. It probably kept "
        "tanks or rooms cooler than control's bands, or left cars short.": own,
        "The run with perfect forecasts beats the bound from hindsight in {}, so that is not "
        "split. The bound ends with this run's stores, which weighs much in a short run.": other,
    }
    return [words.format(", ".join(aims)) for words, aims in said.items() if aims]
