"""Homes: EnergyPlus models, their occupants, FMUs and reduced-order twins.

Each name is imported when it is first used, so that a process loads only the parts that it needs.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from buildings.devices import Battery, EvCharger, mean_day_of_cars_kw
    from buildings.dwelling.energyplus import dwellings_in_energyplus
    from buildings.dwelling.fit import fit_shell
    from buildings.dwelling.fleet import DwellingFleet, Home
    from buildings.dwelling.parameters import Dwelling, Heating
    from buildings.dwelling.shell import build_shell
    from buildings.engine.batch import simulate
    from buildings.errors import EngineError, ModelError
    from buildings.fmu.describe import FmuDescription, describe_fmu
    from buildings.fmu.export import export_fmu
    from buildings.fmu.group import FmuGroup, Link, Member
    from buildings.fmu.load import Fmu, load_fmu
    from buildings.house.model import build_house, with_schedules
    from buildings.house.parameters import ARCHETYPES, FULL_HOUSE, Archetype, HouseParameters
    from buildings.house.physics import (
        air_loss_w_per_k,
        heat_loss_w_per_k,
        heat_pump_capacity_kw,
        heat_pump_cop,
    )
    from buildings.imported.inspection import Inspection, inspect_model
    from buildings.imported.load import Loaded, load_model, read_mapping
    from buildings.imported.mapping import PortMapping, Ports, Reading, Target
    from buildings.imported.upgrade import Change, Upgraded, upgrade_model
    from buildings.occupants import Household, expected_habits, habits, habits_of_many
    from buildings.ports import HOME_INPUTS, HOME_OUTPUTS, Input, Model, Output, Source
    from buildings.reduced.fleet import TwinFleet
    from buildings.reduced.identify import identify
    from buildings.reduced.outdoors import Outdoors
    from buildings.reduced.twin import Twin

__all__ = [
    "ARCHETYPES",
    "FULL_HOUSE",
    "HOME_INPUTS",
    "HOME_OUTPUTS",
    "Archetype",
    "Battery",
    "Change",
    "Dwelling",
    "DwellingFleet",
    "EngineError",
    "EvCharger",
    "Fmu",
    "FmuDescription",
    "FmuGroup",
    "Heating",
    "Home",
    "HouseParameters",
    "Household",
    "Input",
    "Inspection",
    "Link",
    "Loaded",
    "Member",
    "Model",
    "ModelError",
    "Outdoors",
    "Output",
    "PortMapping",
    "Ports",
    "Reading",
    "Source",
    "Target",
    "Twin",
    "TwinFleet",
    "Upgraded",
    "air_loss_w_per_k",
    "build_house",
    "build_shell",
    "describe_fmu",
    "dwellings_in_energyplus",
    "expected_habits",
    "export_fmu",
    "fit_shell",
    "habits",
    "habits_of_many",
    "heat_loss_w_per_k",
    "heat_pump_capacity_kw",
    "heat_pump_cop",
    "identify",
    "inspect_model",
    "load_fmu",
    "load_model",
    "mean_day_of_cars_kw",
    "read_mapping",
    "simulate",
    "upgrade_model",
    "with_schedules",
]

if not TYPE_CHECKING:  # so that a type checker still finds a misspelt name

    def __getattr__(name: str) -> object:
        """Import a name on its first use, from the module that is given for it above."""
        if name in __all__:
            import ast
            from importlib import import_module

            for node in ast.walk(ast.parse(__spec__.loader.get_source(__name__))):
                if isinstance(node, ast.ImportFrom) and name in [each.name for each in node.names]:
                    return globals().setdefault(name, getattr(import_module(node.module), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
