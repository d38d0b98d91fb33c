"""Names for assets, home devices, controllers and indicators: ours, and those of users' files."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from cosim.errors import InputError
from network.spelling import close_names

_Entry = TypeVar("_Entry")
_LOADING: ContextVar[Path | None] = ContextVar("plugin", default=None)
_ADDED: dict[Path | None, dict[tuple[str, str], Any]] = {}
"""By the plug-in that added them, or ``None`` for those added straight from Python."""


class Registry:
    """``ours`` gives each name as ``module:attribute``, which is imported when first used.

    What a plug-in adds is seen only by the studies that name it, whatever else the process ran.
    """

    def __init__(self, what: str, ours: Mapping[str, str]) -> None:
        self.what, self.ours = what, ours

    def register(self, name: str) -> Callable[[_Entry], _Entry]:
        """A decorator that adds a class or function under ``name``."""
        if name in self.ours:
            raise InputError(f"{name!r} is one of our {self.what}s; choose another name")

        def add(entry: _Entry) -> _Entry:
            _ADDED.setdefault(_LOADING.get(), {})[self.what, name] = entry
            return entry

        return add

    def added(self, plugins: Iterable[Path] = ()) -> dict[str, Any]:
        entries = [item for file in (None, *plugins) for item in _ADDED.get(file, {}).items()]
        return {name: entry for (what, name), entry in entries if what == self.what}

    def all(self, plugins: Iterable[Path] = ()) -> dict[str, Any]:
        return {name: self.get(name) for name in self.ours} | self.added(plugins)

    def get(self, name: str, plugins: Iterable[Path] = ()) -> Any:
        if name in self.ours:
            module, _, attribute = self.ours[name].partition(":")
            return getattr(importlib.import_module(module), attribute)
        if name in (added := self.added(plugins)):
            return added[name]
        near = close_names(name, [*self.ours, *added])
        hint = f"Did you mean {near[0]!r}?" if near else "Name its file under `plugins`."
        raise InputError(f"there is no {self.what} {name!r}. {hint}")


ASSETS = Registry("asset", {})
"""``@ASSETS.register(NAME)`` adds an ``Asset``, which a load then names as its ``asset``."""
HOME_DEVICES = Registry(
    "home device", {"ev": "cosim.assets.devices:Car", "battery": "cosim.assets.devices:HomeBattery"}
)
"""``@HOME_DEVICES.register(NAME)`` adds a ``HomeDevice``, set up in ``[homes.devices.NAME]``."""
FLEXIBILITIES = Registry(
    "flexibility",
    {
        "battery": "cosim.control.optimal.batteries:Batteries",
        "ev": "cosim.control.optimal.cars:Cars",
    },
)
"""``@FLEXIBILITIES.register(NAME)`` adds the ``Flexibility`` of the home device of that name."""
SCHEMES = Registry(
    "operator's scheme",
    {
        "network-price": "cosim.control.schemes.network_price:NetworkPrice",
        "turn-down": "cosim.control.schemes.turn_down:TurnDown",
        "direct-load-control": "cosim.control.schemes.direct:DirectLoadControl",
        "envelope": "cosim.control.schemes.envelope:Envelope",
        "droop": "cosim.control.schemes.droop:Droop",
    },
)
CONTROLLERS = Registry(
    "controller",
    {
        "none": "cosim.control.base:Controller",
        "low-thermostats": "cosim.control.low_thermostats:LowThermostats",
        "voltage-rule": "cosim.control.rules:VoltageRule",
        "hydrogen-rule": "cosim.control.rules:HydrogenRule",
        "voltage-check": "cosim.control.voltage_check:VoltageCheck",
        "optimal": "cosim.control.optimal.controller:Optimal",
        "fmu": "cosim.control.fmu:FmuController",
        **dict.fromkeys(
            ("timer", "price-response", *SCHEMES.ours), "cosim.control.schemes.controller:Schemes"
        ),
    },
)
"""``@CONTROLLERS.register(NAME)`` adds a ``Controller``, which ``control.kind`` then names."""
INDICATORS = Registry(
    "indicator",
    {
        "voltage": "cosim.results.indicators.grid:voltage_indicators",
        "branches": "cosim.results.indicators.grid:branch_indicators",
        "ageing": "cosim.results.indicators.ageing:ageing_indicators",
        "homes": "cosim.results.indicators.homes:home_indicators",
        "load": "cosim.results.indicators.community:load_indicators",
        "station": "cosim.results.indicators.station:station_indicators",
        "matching": "cosim.results.indicators.hydrogen_accounts:matching_indicators",
        "control": "cosim.results.indicators.community:control_indicators",
        "events": "cosim.results.indicators.events:event_indicators",
        "schemes": "cosim.results.indicators.schemes:scheme_indicators",
        "envelopes": "cosim.results.indicators.envelopes:envelope_indicators",
        "voltage-control": "cosim.results.indicators.voltage_control:voltage_control_indicators",
        "money": "cosim.results.indicators.money:money_indicators",
    },
)
"""The functions that make a summary. Add one of your own with the decorator ``indicator``."""
DERIVED = Registry(
    "table that is derived from a result",
    {
        "by_group": "cosim.results.indicators.groups:by_group",
        "brief": "cosim.report.brief:of_result",
    },
)
HUBS = Registry(
    "part of a hub",
    {
        "schema": "cosim.hubs.schema:HubStudy",
        "load": "cosim.hubs.community:as_load",
        "page": "cosim.hubs.report:hub_page",
    },
)


def load_plugins(files: Iterable[Path]) -> None:
    """Run each file anew, so that an edit takes effect in a process that has loaded it before."""
    for file in files:
        _ADDED[file], token = {}, _LOADING.set(file)
        try:
            import_file(file)
        except Exception as error:
            said = f"{type(error).__name__}: {error}"
            raise InputError(f"plugins: {file}: cannot be imported: {said}") from None
        finally:
            _LOADING.reset(token)


def import_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"cosim_user_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("expected a .py file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Compiled from the source each time: cached bytecode can miss an edit made within a second.
    code = compile(path.read_bytes(), path, "exec")
    sys.path.append(str(path.parent))  # for the modules beside it
    try:
        exec(code, vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module
