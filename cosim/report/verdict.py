"""Say which scenario does best, by how much and at what price."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cosim.report.caveats import FAILED_FLOWS
from cosim.report.contest import Contender
from cosim.report.limits import some
from cosim.report.ranking import MOST_TAKEN, Ranking
from cosim.report.tables import Table
from cosim.report.terms import FINANCE
from cosim.report.titles import lower
from cosim.results.catalogue import number
from cosim.study.document import listed

_PRICES = (
    *("homes_bill", "discomfort_kh", "hot_water_unmet_kwh", "ev_unmet_kwh", "heat_pump_kwh"),
    *("grid_import_kwh", "fuel_kwh", "grid_emissions_kg", "pv_curtailed_pct", "hydrogen_kg"),
    *("hydrogen_served_pct", "lcoh_per_kg", "peak_kw", "npv"),
)
_PRICES_OF_A_HUB = ("life_cycle_cost", "capital", "cost", "carbon_kg")
PUT_OFF = "It may have put its peak off until after the run's end."
COOLER = {"mean_tank_degc": ("tanks", 1.0), "mean_zone_degc": ("rooms", 0.1)}  # K worth a word


class Verdict(Ranking):
    def _words(self, key: str) -> str:
        title = lower(self.contest.title(key))
        return f"settled {title.removesuffix(', settled')}" if "settled" in title else title

    def _amount(self, key: str, value: float, signed: bool = False) -> str:
        entry = self.contest.describe(key)
        text = entry.text(value, signed)
        if value and not round(value, entry.decimals or 0):
            text = number(value, 2, signed) if entry.decimals is not None else text
        unit = "" if entry.unit == "count" or " to " in entry.unit else entry.unit
        unit = "percentage points" if signed and unit == "%" else unit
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

    def _deciding(self, one: Contender, other: Contender) -> str:
        return next(key for key in self._aims if self.rank(one, key) != self.rank(other, key))

    def _is_close(self, one: Contender, other: Contender) -> bool:
        """Whether the interval of their paired difference holds zero."""
        key = self._deciding(one, other)
        gap = self.contest.cell(key, one.values(key) - other.values(key))
        return gap.half is not None and abs(gap.value) <= gap.half

    def _headline(self) -> str:
        best, base, aim = self.ranked[0], self.baseline, self.aim
        equal = [one for one in self.ranked if self.ranks(one) == self.ranks(best)]
        own = f"{self._words(aim)} {self._amount(aim, best.mean(aim))}"
        if len(equal) == len(self.contest.contenders):
            return f"No {self.noun} does better than another: each has {own}."
        rivals = [c for c in self.ranked[len(equal) :] if self._is_close(c, best)]
        named = "the baseline" if base in rivals else some(c.label for c in rivals or [base])
        close = f", but the seeds cannot tell that from {named}" * bool(rivals)
        if best is base:
            which = "ranked " * any(self.unranked) + self.noun
            opening = f"No {which} does better than the baseline, “{base.label}”{close}"
        else:
            does = "do equally well" if len(equal) > 1 else "does best"
            opening = f"{some(one.label for one in equal)} {does}{close}"
            if np.isfinite(base.mean(aim)) and not self.unranked[0]:
                own += f", against {self._amount(aim, base.mean(aim))} in the baseline"
                own += self._against(best, base, aim)
        count = len(self.within_limits)
        if count and self.contest.broken and not self.by:
            noun = "ranked " * any(self.unranked) + self.noun
            among = f"as the only {noun}" if count == 1 else f"of the {count} {noun}s"
            opening += f", {among} within the feeder's limits"
        return f"{opening}: {own}.{self._tie_break}"

    @cached_property
    def _tie_break(self) -> str:
        best = self.ranked[0]
        level = [c for c in self.ranked if self.rank(c, self.aim) == self.rank(best, self.aim)]
        if not (behind := [one for one in level if self.ranks(one) != self.ranks(best)]):
            return ""
        other = behind[0]
        key = self._deciding(best, other)
        own, its = (self._amount(key, one.mean(key)) for one in (best, other))
        return (
            f" “{other.label}” has the same, but loses in {self._words(key)}: {its} against {own}."
        )

    def _doubts(self) -> str:
        best = self.ranked[0]
        terms = listed([terms.words for terms in best.terms])
        return " ".join(filter(None, [terms and f"It has {terms} than the baseline.", best.doubt]))

    def _price(self) -> str:
        best, base = self.ranked[0], self.baseline
        if self.unranked[0]:
            return "The baseline cannot be judged, so the price of that is not known."
        limits = [key for one in best.breaks for key in (one.count, one.extreme, one.depth) if key]
        worse = []
        for key in dict.fromkeys(
            [*limits, *(_PRICES_OF_A_HUB if self.is_hub else _PRICES), self.carbon]
        ):
            is_refinanced = FINANCE in best.terms and FINANCE.moves(key)
            if self.rank(best, key) > self.rank(base, key) and not is_refinanced:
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
            what = "cost, capital or carbon" if self.is_hub else of_homes
            return f"It is no worse than the baseline in {what}."
        return f"Its price, against the baseline: {'; '.join(worse)}."

    def _runner_up(self) -> str:
        best, aim = self.ranked[0], self.aim
        equal = [one.label for one in self.ranked[1:] if self.ranks(one) == self.ranks(best)]
        others, words = self.ranked[1 + len(equal) :], []
        if equal and best is self.baseline and len(equal) + 1 < len(self.contest.contenders):
            words.append(f"{some(equal)} {'do' if len(equal) > 1 else 'does'} equally well.")
        if others and others[0] is not self.baseline and not self._tie_break:
            words.append(
                f"Next is “{others[0].label}”, with {self._amount(aim, others[0].mean(aim))}."
            )
        return " ".join(words)

    def breaches(self, one: Contender) -> str:
        """Such as ``line overload for 3 h (reaching 120 %)``."""
        parts, has_seeds = [], self.contest.seeds > 1
        for limit in one.breaks:
            words = limit.name
            if not limit.allowed:
                words += f" for {self._amount(limit.count, one.mean(limit.count))}"
                words += " on average" * has_seeds
            extreme = limit.extreme or limit.count
            values = one.values(extreme)
            if np.isfinite(value := values.min() if extreme.startswith("min_") else values.max()):
                in_volts = one.base_v and extreme.endswith("_pu")
                far = f"{value * (one.base_v or 0):.1f} V" if in_volts else ""
                far = far or self._amount(extreme, value)
                words += f" (reaching {far}{' with the worst seed' * has_seeds})"
            parts.append(words)
        failed = ", where a failed power flow counts as a breach" * one.has_failed_flows
        return listed(parts) + failed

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
        failed = " A failed power flow counts as a breach." * any(
            one.has_failed_flows for one in self.contest.contenders
        )
        return f"There is {listed(parts)}.{failed}"

    def _left_out(self) -> Iterator[str]:
        reasons: dict[str, list[str]] = {}
        for one, why in zip(self.contest.contenders, self.unranked, strict=True):
            if why:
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
        is_old = best is not self.baseline and set(best.breaks) <= set(self.baseline.breaks)
        is_tie = self.ranks(best) == self.ranks(self.ranked[-1]) and not any(self.unranked)
        subject = "The baseline" if is_tie and best is self.baseline else "It"
        subject = f"“{best.label}”" if self._tie_break else subject
        still = f"{subject} {'still ' * is_old}has {self.breaches(best)}."
        judged = [
            self._price() if best is not self.baseline else "",
            still * bool(best.breaks),
            self._doubts(),
        ]
        if best is not self.baseline and self.baseline.breaks and not best.breaks:
            judged.append(f"The baseline has {self.breaches(self.baseline)}.")
        chance = "This is one seed, so a small difference may be chance."
        rest = [self._runner_up(), *self._left_out(), self.limits_broken()]
        rest.append(chance * (self.contest.seeds == 1 and not self.is_hub))
        paragraphs = (" ".join(filter(None, part)) for part in (judged, rest))
        return [self._headline(), *filter(None, paragraphs)]

    def in_brief(self) -> str:
        """The answer and its price, for a page that gives several."""
        if not self.ranked:
            return " ".join([f"These {self.noun}s cannot be ranked.", *self._left_out()])
        best = self.ranked[0]
        is_tie = self.ranks(best) == self.ranks(self.baseline)
        parts = [
            self._headline(),
            "" if is_tie else self._price(),
            self._doubts(),
            *self._left_out(),
        ]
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

    @property
    def how_chosen(self) -> str:
        words = f"by {self._words(self.aim)}"
        if self.by or self.is_hub:
            return words
        if self.within_limits:
            return f"{words}, among those within the feeder's limits"
        if self.aim in self._depths:
            return f"{words}, as none that is ranked keeps all limits"
        return f"{words}, as all that are ranked break the limits by as much"

    @property
    def thresholds(self) -> str:
        cold_kh, water_kwh, charge_kwh = (most for most, _ in MOST_TAKEN.values())
        return (
            f"One that adds over {cold_kh:g} K·h of cold, {water_kwh:g} kWh of unmet hot water or "
            f"{charge_kwh:g} kWh of unmet charge to the mean home's day is not ranked."
        ) * (not self.is_hub)

    def rule(self) -> str:
        """How the ranking was made."""
        if not self.ranked:
            return ""
        return f"The best is chosen {self.how_chosen}. {self.thresholds}".strip()

    def table(self) -> Table:
        columns = self.contest.columns([self.aim] * bool(self.ranked))
        runs = "runs" if len(self.contest.contenders) > 1 else "run"
        return self.contest.table(columns, f"The {runs} at a glance", self.rule(), self.unranked)
