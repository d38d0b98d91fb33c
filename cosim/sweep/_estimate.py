"""A rough cost for a case, from its size. The rates are rounded from runs on one server core."""

from collections.abc import Mapping
from typing import Any

from cosim.simulation.memory import TOWN_FEEDERS, controller_mib, unfolded_mib

START_S = 6.0
"""For a worker to import the simulators."""

_CASE_S = 0.7
_STEP_S = 0.003
_PANDAPOWER_STEP_S = 0.08
_REDUCED_HOME_STEP_S = 1e-5
_ENERGYPLUS_HOME_STEP_S = 6e-4
_ENERGYPLUS_MODEL_S = 0.6
_PLAN_S = 0.05
_THREE_PHASE_HOME_PLAN_S = 0.01
_EUROPEAN_S, _EUROPEAN_STEP_S = 1.5, 0.008  # more, for its 900 buses
_PLANS = {"optimal": 1, "price-response": 1, "envelope": 1, "network-price": 3}  # as costly as
_HUB_STUDY_S = 10.0

_WORKER_GB = 0.8
_REDUCED_HOME_GB = 2e-4
_ENERGYPLUS_MODEL_GB = 0.2
_ENERGYPLUS_HOME_GB = 0.05


def estimate(study: Mapping[str, Any], cores: int) -> tuple[float, float]:
    """Seconds and GB for a resolved study."""
    if "homes" not in study:
        return _HUB_STUDY_S, _WORKER_GB + _ENERGYPLUS_MODEL_GB
    time, homes, control = study["time"], study["homes"], study["control"]
    steps = time["days"] * 1440 / time["step_minutes"]
    with_warm_up = steps + time["warm_up_days"] * 1440 / time["step_minutes"]
    processes = homes_with_a_process(homes)
    models = min(processes, 4 + len(homes["kinds"]))
    step_s = _PANDAPOWER_STEP_S if study["network"]["solver"] == "pandapower" else _STEP_S
    seconds = _CASE_S + steps * step_s + models * _ENERGYPLUS_MODEL_S
    seconds += with_warm_up * homes["count"] * _REDUCED_HOME_STEP_S
    seconds += with_warm_up * processes * _ENERGYPLUS_HOME_STEP_S / min(cores, processes or 1)
    kinds = {control["kind"], control["homes"], *(g["control"] for g in study["groups"].values())}
    plans = max(_PLANS.get(kind, 0) for kind in kinds)
    plans_a_day = plans * 1440 / control["replan_minutes"]
    seconds += plans_a_day * time["days"] * _PLAN_S
    if study["network"]["three_phase"]:  # in the last day of the warm-up too
        seconds += plans_a_day * (time["days"] + 1) * homes["count"] * _THREE_PHASE_HOME_PLAN_S
    if study["network"]["feeder"] == "ieee-european-lv":
        seconds += _EUROPEAN_S + steps * _EUROPEAN_STEP_S
    memory_gb = _WORKER_GB + homes["count"] * _REDUCED_HOME_GB + processes * _ENERGYPLUS_HOME_GB
    network, horizon_steps = study["network"], control["horizon_hours"] * 60 / time["step_minutes"]
    feeders = network["feeders"] or (TOWN_FEEDERS if network["feeder"] == "town" else 1)
    sizes = homes["count"], feeders, horizon_steps, network["three_phase"]
    more_mib = sum(controller_mib(control["kind"], *sizes))
    memory_gb += (more_mib + unfolded_mib(processes, models, time["days"])) * 2**20 / 1e9
    return seconds, memory_gb + max(models, 1) * _ENERGYPLUS_MODEL_GB  # a twin's fit needs one


def homes_with_a_process(homes: Mapping[str, Any]) -> int:
    def has_process(kind: Mapping[str, Any]) -> bool:
        is_fmu = str(kind.get("file")).lower().endswith(".fmu")
        return is_fmu or (kind.get("model") or homes["model"]) == "energyplus"

    counted = [kind for kind in homes["kinds"].values() if kind["count"] is not None]
    rest: Any = next((kind for kind in homes["kinds"].values() if kind["count"] is None), {})
    left = homes["count"] - sum(kind["count"] for kind in counted)
    return sum(kind["count"] * has_process(kind) for kind in counted) + left * has_process(rest)
