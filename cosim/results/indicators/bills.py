"""What each home pays for its electricity, on its own tariff. See docs/tariffs.md."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cosim.clock import Clock
from cosim.inputs.capacity import CapacityMeter
from cosim.results.indicators.arithmetic import positive
from cosim.results.result import Result
from cosim.study.schema_tariff import Tariff, TariffChanges

_SIGNALS = ("import_price_per_kwh", "export_price_per_kwh", "carbon_kg_per_kwh")


class Tariffs:
    """Those of a run, by group; the study's own comes first, under the name "".

    Prices and carbon are by (step, tariff).
    """

    def __init__(self, result: Result) -> None:
        own = Tariff.model_validate(result.study["tariff"])
        self.by_name, self.of_home = {"": own}, np.zeros(len(result.home_list), dtype=int)
        for name, group in result.study.get("groups", {}).items():
            if group["tariff"]:
                self.of_home[result.home_list["group"] == name] = len(self.by_name)
                self.by_name[name] = TariffChanges.model_validate(group["tariff"]).laid_over(own)
        tables = [result.community[list(_SIGNALS)]]
        if names := list(self.by_name)[1:]:
            rows = result.table("tariffs")
            tables += [rows.loc[rows["group"] == name, list(_SIGNALS)] for name in names]
        self.import_price, self.export_price, self.carbon = np.array(tables).T

    def each_home(self, key: str) -> np.ndarray:
        return np.array([getattr(tariff, key) for tariff in self.by_name.values()])[self.of_home]


class Bills(NamedTuple):
    """Energy, standing and capacity charges, and no fuel. Arrays are by home, but for one."""

    tariffs: Tariffs
    bill: np.ndarray
    capacity_charge: np.ndarray
    emissions_kg: np.ndarray
    export_at_import_price: np.ndarray
    by_step: np.ndarray
    """Of all homes. A month's capacity charges fall in its last step."""


_BILLS: WeakKeyDictionary[Result, Bills] = WeakKeyDictionary()


def electricity_bills(result: Result) -> Bills:
    if result not in _BILLS:
        _BILLS[result] = _bills(result)
    return _BILLS[result]


def run_clock(result: Result) -> Clock:
    """In the local time of the run's own rows."""
    time = result.community["time"]
    start = time.iloc[0].tz_localize(None).to_pydatetime()
    return Clock(start, len(time), round(3600 * result.step_h), 0)


def _bills(result: Result) -> Bills:
    tariffs, step_h, time = Tariffs(result), result.step_h, result.community["time"]
    of_home, standing = tariffs.of_home, tariffs.each_home("standing_per_day")
    charges = [
        (tariff.capacity_charge, of_home == index)
        for index, tariff in enumerate(tariffs.by_name.values())
        if tariff.capacity_charge
    ]
    meter = CapacityMeter(charges, len(of_home), run_clock(result))
    ends_month = np.diff(time.dt.month, append=0) != 0
    bill, capacity, emissions_kg, credit = np.zeros((4, len(of_home)))
    by_step, first = np.full(len(time), standing.sum() * step_h / 24), 0
    for block in result.blocks("homes", ["p_kw"]):
        p_kw = block["p_kw"]
        steps = slice(first, first := first + len(p_kw))
        buy, sell, carbon = (
            by_tariff[steps, of_home if of_home.any() else slice(1)]
            for by_tariff in (tariffs.import_price, tariffs.export_price, tariffs.carbon)
        )
        import_kwh, export_kwh = positive(p_kw) * step_h, positive(-p_kw) * step_h
        cost = buy * import_kwh - sell * export_kwh
        bill += cost.sum(axis=0)
        by_step[steps] += cost.sum(axis=1)
        emissions_kg += (carbon * import_kwh).sum(axis=0)
        credit += (buy * export_kwh).sum(axis=0)
        for step, import_kw in enumerate(p_kw if charges else (), steps.start):
            meter.note(step, import_kw)
            if ends_month[step]:
                before, capacity = capacity, meter.charged()
                by_step[step] += (capacity - before).sum()
    bill += standing * (first * step_h / 24) + capacity
    return Bills(tariffs, bill, capacity, emissions_kg, credit, by_step)
