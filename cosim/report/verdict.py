"""Which scenario does best, by how much and at what price.

Holding the feeder's limits comes first, and among the scenarios that hold them the study's aim
decides. One whose power flow failed, or that leaves homes cold or cars empty, cannot win.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cosim.errors import InputError
from cosim.report.caveats import FAILED_FLOWS
from cosim.report.contest import Contender, Contest, currency
from cosim.report.limits import LIMITS, Limit, some
from cosim.report.tables import Table
from cosim.report.titles import lower
from cosim.results.catalogue import SETTLED, number
from cosim.study.document import listed

# The most that a winner may take from the mean home in a day, beyond the baseline; all assumed.
_MOST_TAKEN = {"cold_discomfort_kh": 1.0, "hot_water_unmet_kwh": 0.25, "ev_unmet_kwh": 0.5}
_TAKING = {
    "cold_discomfort_kh": "homes cold",
    "hot_water_unmet_kwh": "hot water unmet",
    "ev_unmet_kwh": "cars uncharged",
}
_OBJECTIVES = {"hydrogen": "hydrogen_kg", "carbon": "grid_emissions_kg", "peak": "peak_kw"}
_USUAL_AIMS = ("homes_bill", "lcoh_per_kg", "hydrogen_kg", "peak_kw", "life_cycle_cost", "cost")
_PRICES = (
    *("homes_bill", "discomfort_kh", "hot_water_unmet_kwh", "ev_unmet_kwh", "heat_pump_kwh"),
    *("grid_import_kwh", "fuel_kwh", "grid_emissions_kg", "pv_curtailed_pct", "hydrogen_kg"),
    *("hydrogen_served_pct", "lcoh_per_kg", "peak_kw", "npv", "capital", "cost", "carbon_kg"),
)
_BETTER = {"max_voltage_pu": "lower", "capital": "lower"}  # where the catalogue names no side
PUT_OFF = "It may have put its peak off until after the run's end."
COOLER = {"mean_tank_degc": ("tanks", 1.0), "mean_zone_degc": ("rooms", 0.1)}  # K worth a word


class Verdict:
    """``by`` is an indicator that decides alone, in place of the limits and the study's aim."""

    def __init__(self, contest: Contest, by: str = "") -> None:
        self.contest, self.by = contest, by.removeprefix(SETTLED)
        self.baseline, self.noun = contest.contenders[0], contest.noun
        if self.by and not self._sign(self.by):
            raise InputError(f"by = {by!r}: neither more nor less of that indicator is better")

    def _sign(self, key: str) -> int:
        """Times this, less is better."""
        better = self.contest.describe(key).better or _BETTER.get(key, "")
        return {"lower": 1, "higher": -1, "": 0}[better]

    def _takes(self, one: Contender) -> list[str]:
        found = []
        for key, most in _MOST_TAKEN.items():
            if (added := one.mean(key) - self.baseline.mean(key)) > 0:
                homes = 1 if key.endswith("_kh") else one.study["homes.count"]
                found += [_TAKING[key]] * bool(added > most * homes * one.study["time.days"])
        return found

    def _bar(self, one: Contender) -> str:
        if (one.values(FAILED_FLOWS) > 0).any():
            return "for failed power flows"
        if currency(one) != currency(self.baseline):
            return "for another currency"
        return one.barred

    @cached_property
    def _fit(self) -> list[Contender]:
        return [c for c in self.contest.contenders if not self._bar(c) and not self._takes(c)]

    @cached_property
    def _within_limits(self) -> list[Contender]:
        return [one for one in self._fit if not one.breaks()]

    @cached_property
    def _aims(self) -> list[str]:
        """The indicator that decides, and then those that break a tie."""
        if self.by:
            return [self.by]
        if not self._within_limits:
            broken = [limit for limit in LIMITS if any(limit in c.breaks() for c in self._fit)]
            return [self._measure(limit) for limit in sorted(broken, key=self._hours, reverse=True)]
        optimised = [c.study for c in self._fit if c.study.get("control.kind") == "optimal"]
        aims = {_OBJECTIVES.get(study["control.objective"]) for study in optimised}
        asked = [aim for aim in aims if aim and len(aims) == 1]
        known = [
            key
            for key in dict.fromkeys([*asked, *_USUAL_AIMS])
            if all(np.isfinite(one.mean(key)) for one in self._within_limits)
        ]
        return [key for key in known if len({self._rank(c, key) for c in self._fit}) > 1] or known

    def _hours(self, limit: Limit) -> tuple[float, ...]:
        """For which it is broken in the baseline, and in all."""
        per_count = self.baseline.study["time.step_minutes"] / 60 if "steps" in limit.count else 1
        hours = np.nan_to_num([c.mean(limit.count) for c in (self.baseline, *self._fit)])
        hours *= per_count * (not limit.allowed)
        return hours[0], hours.sum()

    def _measure(self, limit: Limit) -> str:
        """Its depth, if all runs have one under the same limit. Time alone would reward herding."""
        same = len({one.study.get(limit.setting) for one in self._fit}) == 1
        depths = np.array([one.mean(limit.depth) for one in self._fit])
        if same and np.isfinite(depths).all() and depths.any():
            return limit.depth
        return limit.extreme or limit.count

    def _rank(self, one: Contender, key: str) -> float:
        """Figures that print alike are equal."""
        decimals = self.contest.describe(key).decimals
        return round(self._sign(key) * one.mean(key), 6 if decimals is None else decimals)

    def _ranks(self, one: Contender) -> tuple[float, ...]:
        return tuple(np.nan_to_num(self._rank(one, key), nan=np.inf) for key in self._aims)

    @cached_property
    def ranked(self) -> list[Contender]:
        """The best first; empty if fewer than two can be judged."""
        if not self._aims or sum(not c.barred for c in self.contest.contenders) < 2:
            return []
        pool = self._fit if self.by else self._within_limits or self._fit
        return sorted((c for c in pool if np.isfinite(c.mean(self.aim))), key=self._ranks)

    @property
    def aim(self) -> str:
        return self._aims[0] if self._aims else ""

    def _words(self, key: str) -> str:
        title = lower(self.contest.title(key))
        return f"settled {title.removesuffix(', settled')}" if "settled" in title else title

    def _amount(self, key: str, value: float, signed: bool = False) -> str:
        entry = self.contest.describe(key)
        text = entry.text(value, signed)
        if value and not round(value, entry.decimals or 0):
            text = number(value, 2, signed) if entry.decimals is not None else text
        unit = "" if entry.unit == "count" else entry.unit
        return f"{text} {'step' if (text, unit) == ('1', 'steps') else unit}".strip()

    def _against(self, one: Contender, other: Contender, key: str) -> str:
        """The change as a share, and with its interval if there are seeds."""
        before, parts = other.mean(key), []
        if self.contest.seeds > 1:
            change = self.contest.cell(key, one.values(key) - other.values(key), signed=True)
            parts.append(change.text)
        if before > 0 and not key.endswith("voltage_pu"):
            parts.append(f"{100 * (one.mean(key) / before - 1):+.1f} %".replace("-", "−"))
        return f" ({', or '.join(parts)})" if parts else ""

    def _is_close(self, one: Contender, other: Contender) -> bool:
        """Whether the interval of their paired difference holds zero."""
        gap = self.contest.cell(self.aim, one.values(self.aim) - other.values(self.aim))
        return gap.half is not None and abs(gap.value) <= gap.half

    def _headline(self) -> str:
        best, base, aim = self.ranked[0], self.baseline, self.aim
        equal = [one for one in self.ranked if self._ranks(one) == self._ranks(best)]
        own = f"{self._words(aim)} {self._amount(aim, best.mean(aim))}"
        if len(equal) == len(self.contest.contenders):
            return f"No {self.noun} does better than another: each has {own}."
        if best is base:
            opening = f"No {self.noun} does better than the baseline, “{base.label}”"
        else:
            does = "do equally well" if len(equal) > 1 else "does best"
            opening = f"{some(one.label for one in equal)} {does}"
            rivals = [c for c in self.ranked if c not in equal and self._is_close(c, best)]
            if rivals:
                named = "the baseline" if base in rivals else some(c.label for c in rivals)
                opening += f", but the seeds cannot tell that from {named}"
            if np.isfinite(base.mean(aim)) and not self._bar(base):
                own += f", against {self._amount(aim, base.mean(aim))} in the baseline"
                own += self._against(best, base, aim)
        count = len(self._within_limits)
        if self.by or not count or not self.contest.broken:
            return f"{opening}: {own}."
        among = f"as the only {self.noun}" if count == 1 else f"of the {count} {self.noun}s"
        return f"{opening}, {among} within the feeder's limits: {own}."

    def _price(self) -> str:
        best, base = self.ranked[0], self.baseline
        if self._bar(base):
            return "The baseline cannot be judged, so the price of that is not known."
        limits = [key for limit in best.breaks() for key in (limit.count, limit.extreme)]
        worse = []
        for key in dict.fromkeys([*filter(None, limits), *_PRICES]):
            if self._rank(best, key) > self._rank(base, key) and key != self.aim:
                change = best.mean(key) - base.mean(key)
                share = ""
                if base.mean(key) > 0 and 0.0005 < abs(change) / base.mean(key) < 1:
                    share = f" ({100 * change / base.mean(key):+.1f} %)".replace("-", "−")
                share *= not key.endswith(("_pu", "_pct"))
                worse.append(f"{self._words(key)} {self._amount(key, change, True)}{share}")
        worse += [
            f"{name} {by_k:.1f} K cooler"
            for key, (name, least_k) in COOLER.items()
            if (by_k := base.mean(key) - best.mean(key)) >= least_k
            if not (name == "rooms" and best.mean("cooling_kwh") > 0)
        ]
        if not worse:
            of_homes = "bills, comfort, energy, peak, carbon or hydrogen"
            what = of_homes if "homes.count" in base.study else "cost, capital or carbon"
            return f"It is no worse than the baseline in {what}."
        return f"Its price, against the baseline: {'; '.join(worse)}."

    def _runner_up(self) -> str:
        best, aim = self.ranked[0], self.aim
        others = [one for one in self.ranked if self._ranks(one) != self._ranks(best)]
        if not others or others[0] is self.baseline:
            return ""
        return f"Next is “{others[0].label}”, with {self._amount(aim, others[0].mean(aim))}."

    def breaches(self, one: Contender) -> str:
        """Such as ``line overload for 3 h, reaching 120 %``."""
        parts = []
        for limit in one.breaks():
            words = limit.name
            if not limit.allowed:
                words += f" for {self._amount(limit.count, one.mean(limit.count))}"
            extreme = limit.extreme or limit.count
            if np.isfinite(value := one.mean(extreme)):
                in_volts = one.base_v and extreme.endswith("_pu")
                far = f"{value * (one.base_v or 0):.1f} V" if in_volts else ""
                words += f" (reaching {far or self._amount(extreme, value)})"
            parts.append(words)
        return listed(parts)

    def limits_broken(self) -> str:
        """Every limit that any scenario breaks."""
        count, broken = len(self.contest.contenders), self.contest.broken
        if "network.min_voltage_pu" not in self.baseline.study:
            return ""
        if not broken:
            is_known = all(
                np.isfinite(c.mean("undervoltage_steps")) for c in self.contest.contenders
            )
            return f"No {'complete ' * (not is_known)}{self.noun} breaks a limit of the feeder."
        parts = [f"{limit.name} in {len(breakers):,}" for limit, breakers in broken.items()]
        parts[0] += f" of the {count:,} {self.noun}s"
        return f"There is {listed(parts)}."

    def _why_not_ranked(self, one: Contender) -> str:
        if why := self._bar(one):
            return why
        if taken := self._takes(one):
            return f"for leaving {listed(taken)}"
        return "for want of a value" * bool(self.ranked and not np.isfinite(one.mean(self.aim)))

    def _left_out(self) -> Iterator[str]:
        reasons: dict[str, list[str]] = {}
        for one in self.contest.contenders:
            if why := self._why_not_ranked(one):
                reasons.setdefault(why, []).append(one.label)
        if reasons:
            parts = [f"{some(labels)}, {why}" for why, labels in reasons.items()]
            yield f"Not ranked: {'; '.join(parts)}."

    def sentences(self) -> list[str]:
        """Paragraphs, of which the first opens with the answer."""
        if len(self.contest.contenders) == 1:
            return self.alone()
        if not self.ranked:
            return [f"{self.in_brief()} {self.limits_broken()}".strip()]
        best = self.ranked[0]
        still = f"It {'still ' * (best is not self.baseline)}has {self.breaches(best)}."
        judged = [
            self._price() if best is not self.baseline else "",
            still * bool(best.breaks()),
            best.doubt,
        ]
        if best is not self.baseline and self.baseline.breaks() and not best.breaks():
            judged.append(f"The baseline has {self.breaches(self.baseline)}.")
        chance = "This is one seed, so a small difference may be chance."
        rest = [self._runner_up(), *self._left_out(), self.limits_broken()]
        rest.append(chance * (self.contest.seeds == 1 and "homes.count" in best.study))
        paragraphs = (" ".join(filter(None, part)) for part in (judged, rest))
        return [self._headline(), *filter(None, paragraphs)]

    def in_brief(self) -> str:
        """The answer and its price, for a page that gives several."""
        if not self.ranked:
            return " ".join([f"These {self.noun}s cannot be ranked.", *self._left_out()])
        best = self.ranked[0]
        is_tie = self._ranks(best) == self._ranks(self.baseline)
        parts = [self._headline(), "" if is_tie else self._price(), best.doubt, *self._left_out()]
        return " ".join(filter(None, parts))

    def alone(self) -> list[str]:
        """For a single scenario, the limits that it breaks."""
        if not np.isfinite(self.baseline.mean("undervoltage_steps")):
            return []
        if failed := self.baseline.values(FAILED_FLOWS).sum():
            return [f"The power flow fails in {self._amount(FAILED_FLOWS, failed)}."]
        if breaches := self.breaches(self.baseline):
            return [f"The feeder does not keep its limits: there is {breaches}."]
        return ["The feeder keeps all its limits."]

    def rule(self) -> str:
        """How the ranking was made."""
        if not self.ranked:
            return ""
        words = f"Ranked by {self._words(self.aim)}"
        if "homes.count" not in self.baseline.study:
            return f"{words}."
        if not self.by:
            within = ", among those within the feeder's limits"
            words += within if self._within_limits else ", as none that is ranked keeps all limits"
        cold_kh, water_kwh, charge_kwh = _MOST_TAKEN.values()
        return (
            f"{words}. One that adds over {cold_kh:g} K·h of cold, {water_kwh:g} kWh of unmet hot "
            f"water or {charge_kwh:g} kWh of unmet charge to the mean home's day is not ranked."
        )

    @cached_property
    def unranked(self) -> list[str]:
        """For each scenario, why the ranking leaves it out, if there is one and it does."""
        return [self._why_not_ranked(one) * bool(self.ranked) for one in self.contest.contenders]

    def table(self) -> Table:
        columns = self.contest.columns([self.aim] * bool(self.ranked))
        runs = "runs" if len(self.contest.contenders) > 1 else "run"
        return self.contest.table(columns, f"The {runs} at a glance", self.rule(), self.unranked)
