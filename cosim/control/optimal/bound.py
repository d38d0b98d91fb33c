"""The most hydrogen that any control within the bands could make."""

from dataclasses import replace

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.ac_check import AcCheck
from cosim.control.base import Measurements, Plant
from cosim.control.optimal.flexibility import PlanningMargins
from cosim.control.optimal.plan import FeederPlanner
from cosim.control.prediction import Predictor
from cosim.errors import SimulationError
from cosim.registry import HOME_DEVICES

_RELAXED = PlanningMargins(
    tank_spread_k=0.0, forced_run_k=0.0, energy_price=0.0, impatience_per_h=0.0, is_relaxed=True
)
_TIME_LIMIT_S = 600.0


def why_no_bound(plant: Plant, truth: Conditions) -> str | None:
    """What in this study the programme cannot foresee or does not model, if anything."""
    if any(plant.dwellings):
        return "the plan for ordinary homes is drawn around their thermostats, and bounds nothing"
    if not all(twin is not None and twin.has_tank for twin in plant.twins):
        return "some homes have no twin, or no tank"
    if np.isnan(truth.loads_kw).any():
        return "an FMU, an asset or a joined simulator gives a load that is not known ahead"
    if len(plant.stations) > 1:
        return "with several stations the programme is not known to hold for every control"
    if plant.station.model == "commercial":
        return "the plan of a commercial station keeps reserves; use control.hindsight"
    if plant.devices.keys() - HOME_DEVICES.ours.keys():
        return "nothing says that the plan for your own home device is as free as the device"
    if plant.wiring.feeder.tap_changers or any(i.volt_var for i in plant.wiring.inverters.values()):
        return "a tap changer or reactive power can make room that the programme does not see"
    if plant.wiring.feeder.inverters or plant.wiring.feeder.voltage_dependence:
        return "the programme does not see how the feeder's own powers follow the voltage"
    if plant.station.heat_recovery.homes:
        return "the programme leaves out the station's recovered heat"
    if (plant.has_battery & ~plant.controlled).any():
        return "the programme leaves out the batteries of homes that do not take part"
    return None


def hydrogen_bound_kg(plant: Plant, start: Measurements, truth: Conditions) -> float:
    """One hourly plan for the whole period, with perfect foresight and each doubt in its favour.

    Heat pumps modulate at their best COP, tanks and rooms use their whole bands and may end at
    their foot, cars take part fills, and there are no margins and no fairness. The homes are their
    twins, so the bound is as accurate as those.
    """
    changes = {
        "objective": "hydrogen",
        "voltage_margin_pu": 0.0,
        "fairness": 0.0,
        "time_limit_s": _TIME_LIMIT_S,
    }
    plant = replace(plant, control=plant.control.model_copy(update=changes))
    predictor = Predictor(plant)
    predictor.update(start)
    clock = plant.clock
    sizes = np.diff([*range(0, clock.steps, clock.steps_in(1)), clock.steps])
    check = AcCheck(plant)
    check.most_pct = plant.network.max_loading_pct
    planner = FeederPlanner(plant, predictor, check, sizes, _RELAXED)
    plan = planner.plan(truth)
    if plan is None:
        raise SimulationError("control.bound: the solver found no optimum for the whole period")
    return float(
        sum(
            plan.values[station.name]["output_kw"] @ sizes * clock.step_h / station.model.kwh_per_kg
            for station in planner.stations
        )
    )
