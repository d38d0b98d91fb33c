"""Rank scenarios: by the feeder's limits first, and within those by the study's aim.

One that fails, moves the yardstick, or leaves homes cold or cars empty cannot win.
"""

from functools import cached_property

import numpy as np

from cosim.errors import InputError
from cosim.report.contest import Contender, Contest, currency
from cosim.report.limits import LIMITS, Limit
from cosim.report.terms import FINANCE
from cosim.results.catalogue import SETTLED
from cosim.study.document import listed

# The most that a winner may take from the mean home in a day, beyond the baseline; all assumed.
MOST_TAKEN = {
    "cold_discomfort_kh": (1.0, "homes cold"),
    "hot_water_unmet_kwh": (0.25, "hot water unmet"),
    "ev_unmet_kwh": (0.5, "cars uncharged"),
}
TAKES = "for leaving "
_USUAL_AIMS = ("homes_bill", "lcoh_per_kg", "hydrogen_kg", "peak_kw")
_AIMS_OF_A_HUB = ("life_cycle_cost", "cost")
_BETTER = {"max_voltage_pu": "lower", "capital": "lower"}  # where the catalogue names no side


class Ranking:
    """``by`` is an indicator that decides alone, in place of the limits and the study's aim."""

    def __init__(self, contest: Contest, by: str = "") -> None:
        self.contest, self.by = contest, by.removeprefix(SETTLED)
        self.baseline, self.noun = contest.contenders[0], contest.noun
        self.is_hub = "homes.count" not in self.baseline.study
        if self.by and not self._sign(self.by):
            raise InputError(f"by = {by!r}: neither more nor less of that indicator is better")

    def _sign(self, key: str) -> int:
        """Times this, less is better."""
        better = self.contest.describe(key).better or _BETTER.get(key, "")
        return {"lower": 1, "higher": -1, "": 0}[better]

    def _takes(self, one: Contender) -> list[str]:
        found = []
        for key, (most, words) in MOST_TAKEN.items():
            if (added := one.mean(key) - self.baseline.mean(key)) > 0:
                homes = 1 if key.endswith("_kh") else one.study["homes.count"]
                found += [words] * bool(added > most * homes * one.study["time.days"])
        return found

    def _why_unfit(self, one: Contender) -> str:
        base = self.baseline
        if one.has_failed_flows:
            return "for failed power flows"
        if currency(one) != currency(base):
            return "for another currency"
        moved = [t.words for t in one.terms if t.bar and (not self.by or t.moves(self.by))]
        if one.barred or moved:
            return one.barred or f"for {moved[0]}"
        if taken := self._takes(one):
            return TAKES + listed(taken)
        trades = base.breaks and not self.by and not base.has_failed_flows
        if trades and not set(one.breaks) <= set(base.breaks):
            return "for breaking a limit that the baseline keeps"
        return ""

    @cached_property
    def _unfit(self) -> list[str]:
        return [self._why_unfit(one) for one in self.contest.contenders]

    @cached_property
    def _fit(self) -> list[Contender]:
        return [c for c, why in zip(self.contest.contenders, self._unfit, strict=True) if not why]

    @cached_property
    def within_limits(self) -> list[Contender]:
        return [one for one in self._fit if not one.breaks]

    @cached_property
    def carbon(self) -> str:
        """The indicator of carbon, which counts the homes' fuel if any is burnt."""
        burns = any(one.mean("fuel_kwh") > 0 for one in self.contest.contenders)
        return "homes_emissions_kg" if burns else "grid_emissions_kg"

    @cached_property
    def _depths(self) -> list[str]:
        """The measures of the limits that are broken, if no scenario keeps them all."""
        broken = [limit for limit in LIMITS if any(limit in c.breaks for c in self._fit)]
        ordered = sorted([] if self.within_limits else broken, key=self._hours, reverse=True)
        return list(map(self._measure, ordered))

    @cached_property
    def _aims(self) -> list[str]:
        """The indicator that decides, and then those that break a tie."""
        if self.by:
            return [self.by]
        objectives = {"hydrogen": "hydrogen_kg", "carbon": self.carbon, "peak": "peak_kw"}
        optimised = [c.study for c in self._fit if c.study.get("control.kind") == "optimal"]
        aims = {objectives.get(study["control.objective"]) for study in optimised}
        asked = [aim for aim in aims if aim and len(aims) == 1]
        is_refinanced = any(FINANCE in one.terms for one in self._fit)
        pool = self.within_limits or self._fit
        known = self._depths + [
            key
            for key in dict.fromkeys(_AIMS_OF_A_HUB if self.is_hub else [*asked, *_USUAL_AIMS])
            if all(np.isfinite(one.mean(key)) for one in pool)
            if not (is_refinanced and FINANCE.moves(key))
        ]
        apart = [key for key in known if len({self.rank(c, key) for c in pool}) > 1]
        return apart or known

    def _hours(self, limit: Limit) -> tuple[float, ...]:
        """For which it is broken in the baseline, and in all."""
        per_count = self.baseline.study["time.step_minutes"] / 60 if "steps" in limit.count else 1
        hours = np.nan_to_num([c.mean(limit.count) for c in (self.baseline, *self._fit)])
        hours *= per_count * (not limit.allowed)
        return hours[0], hours.sum()

    def _measure(self, limit: Limit) -> str:
        """Its depth, if all runs have one past the same level. Time alone would reward herding."""
        same = len({one.study.get(limit.setting) for one in self._fit}) == 1
        depths = np.array([one.mean(limit.depth) for one in self._fit])
        if same and np.isfinite(depths).all() and depths.any():
            return limit.depth
        return limit.extreme or limit.count

    def rank(self, one: Contender, key: str) -> float:
        """Less is better, and figures that print alike are equal."""
        decimals = self.contest.describe(key).decimals
        value = self._sign(key) * one.mean(key)
        rounded = round(value, 6 if decimals is None else decimals)
        is_slight_breach = not rounded and any(key == limit.depth for limit in LIMITS)
        return float(f"{value:.2g}") if is_slight_breach else rounded

    def ranks(self, one: Contender) -> tuple[float, ...]:
        return tuple(np.nan_to_num(self.rank(one, key), nan=np.inf) for key in self._aims)

    @cached_property
    def ranked(self) -> list[Contender]:
        """The best first. Empty if the baseline is not complete, or has no rival."""
        if self.baseline.barred or self._fit in ([], [self.baseline]) or not self._aims:
            return []
        pool = self._fit if self.by else self.within_limits or self._fit
        return sorted((c for c in pool if np.isfinite(c.mean(self.aim))), key=self.ranks)

    @property
    def aim(self) -> str:
        return self._aims[0] if self._aims else ""

    @cached_property
    def unranked(self) -> list[str]:
        """For each scenario, why it is left out, if it is."""
        if len(self.contest.contenders) == 1:
            return [""]
        return [
            why or "for want of a value" * bool(self.ranked and np.isnan(one.mean(self.aim)))
            for one, why in zip(self.contest.contenders, self._unfit, strict=True)
        ]
