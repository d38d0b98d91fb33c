"""What a sweep's report opens with: the answer or the verdict, and one row for each point."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from cosim.errors import InputError
from cosim.report.contest import Contender, Contest
from cosim.report.ranking import TAKES
from cosim.report.tables import Cell, Table, as_cell
from cosim.report.verdict import PUT_OFF, Verdict
from cosim.results.catalogue import SETTLED, Indicator
from cosim.study.document import flat_keys
from cosim.sweep._answer import shown_indicators
from cosim.sweep._caveats import puts_off_its_peak, terms_against
from cosim.sweep._statistics import axes, baselines, groups
from cosim.sweep._table import SweepTable
from cosim.sweep._words import Words

_VERDICTS = 5  # for as many choices of the keys that are varied besides the cases
_CURRENCY = {"tariff.currency", "hub.currency"}
_RANGES = 3  # indicators whose range opens the report of a sample


class Lead:
    def __init__(self, sweep: SweepTable) -> None:
        self.sweep, self.words, design = sweep, Words(sweep), sweep.design
        asked = design.question.baseline if design.question else None
        self._baseline = asked or ({"case": design.baseline_name} if design.cases else {})
        self._columns: dict[str, np.ndarray] = {}

    @cached_property
    def _bases(self) -> np.ndarray:
        """Unless the sweep names a baseline, its first point is that of all."""
        sweep = self.sweep
        with suppress(InputError):  # if a named one is at fault, the answer says so
            return baselines(sweep.points, self._baseline, sweep.design)
        return np.zeros(len(sweep.points), dtype=int)

    def _describe(self, key: str, point: int = 0) -> Indicator:
        """With money in the currency of that point."""
        entry = self.sweep.describe(self.sweep.lead(key))
        return replace(entry, unit=entry.unit.replace("¤", self.sweep.currencies[point]))

    def unsettled(self, name: str) -> str:
        """The key by which the contest knows an indicator, whose settled form it may lead with."""
        plain = name.removeprefix(SETTLED)
        return plain if self.sweep.lead(plain) == name else name

    def _values(self, point: int, key: str) -> np.ndarray:
        sweep = self.sweep
        if key not in self._columns:
            is_number = sweep.lead(key) in sweep.indicators
            is_number = is_number and sweep.cases[sweep.lead(key)].dtype.kind in "ifb"
            lacking = np.full((len(sweep.points), len(sweep.seeds)), np.nan)
            self._columns[key] = sweep.by_seed(sweep.lead(key)) if is_number else lacking
        return self._columns[key][point]

    @cached_property
    def contest(self) -> Contest:
        """All points, in their order."""
        sweep, words, keys = self.sweep, self.words, axes(self.sweep.design)
        first, seeds = flat_keys(sweep.manifest["first_study"]), len(sweep.seeds)
        rows = sweep.manifest["cases"][::seeds]
        complete = (sweep.cases["status"] == "complete").to_numpy().reshape(-1, seeds).all(axis=1)
        put_off, contenders = puts_off_its_peak(sweep, self._bases), []
        for point, (row, base) in enumerate(zip(rows, self._bases, strict=True)):
            failures = f" ({sweep.failures[point]})" * bool(sweep.failures[point])
            style = words.style(point)
            names = [as_cell(words.cell(row["parameters"][key])) for key in keys]
            names = names or [Cell(words.point(point), words.point(point))]
            colour = style.colour * bool(words.named_key)
            names[0] = replace(
                names[0], text=names[0].text + failures, remark=sweep.failures[point], colour=colour
            )
            study = first | row["parameters"]
            study |= dict.fromkeys(study.keys() & _CURRENCY, sweep.currencies[point])
            contenders.append(
                Contender(
                    self._label(point, keys),
                    names,
                    style,
                    study,
                    partial(self._values, point),
                    sweep.records[row["key"]].get("base_v"),
                    terms_against(sweep, point, base),
                    "for cases that are not complete" * (not complete[point]),
                    PUT_OFF * put_off[point],
                )
            )
        noun = "scenario" if sweep.design.cases else "point"
        return Contest(contenders, self._describe, noun, [*map(words.title, keys)] or ["Study"])

    @cached_property
    def _verdicts(self) -> list[tuple[str, list[int], Verdict]]:
        """One for each baseline, after the keys that its points share and those points."""
        found, everyone = [], self.contest.contenders
        free = [key for key in axes(self.sweep.design) if key not in self._baseline]
        chosen = groups(self.sweep.points, free if len(set(self._bases)) > 1 else [])
        for shared, points in [] if self._is_asked or self._is_sample else chosen:
            order = list(dict.fromkeys([self._bases[points[0]], *points]))
            own = [everyone[at] for at in order]
            if shared:
                labels = [self._label(at, list(self._baseline)) for at in order]
                own = [replace(one, label=label) for one, label in zip(own, labels, strict=True)]
            describe = partial(self._describe, point=order[0])
            verdict = Verdict(replace(self.contest, contenders=own, describe=describe))
            found.append((self.words.settings(shared), order, verdict))
        return found

    def _label(self, point: int, keys: Sequence[str]) -> str:
        name = self.words.settings({key: self.sweep.points[key][point] for key in keys})
        return name + f" ({self.sweep.failures[point]})" * bool(self.sweep.failures[point])

    @property
    def _is_asked(self) -> bool:
        question = self.sweep.design.question
        return bool(question and not question.baseline)

    @property
    def _is_sample(self) -> bool:
        """Whose first point is no baseline."""
        return self.sweep.design.method != "grid"

    def _spread(self, name: str) -> str:
        """How far an indicator runs over a sample, and which key it depends on most."""
        sweep, entry = self.sweep, self._describe(name)
        means = sweep.by_seed(name).mean(axis=1)
        if not np.isfinite(means).any():
            return ""
        low, high = (entry.text(float(end(means))) for end in (np.nanmin, np.nanmax))
        unit = f" {self.words.parts(name)[1]}".rstrip()
        words = f"Over the sample, {self.words.listed([name])}"
        if sweep.mixes_currencies(name):
            return f"{words} has no range, as it is in several currencies."
        if low == high:
            return f"{words} stays at {low}{unit}."
        words += f" runs from {low} to {high}{unit}."
        with suppress(InputError):  # only some designs have indices, and only when complete
            table = sweep.sensitivity(name)
            sizes = table.groupby("parameter")["total" if "total" in table else "mu_star"].mean()
            if sizes.max() > 0:
                words += f" It depends most on {self.words.listed([str(sizes.idxmax())])}."
        return words

    def paragraphs(self, answer: Sequence[str]) -> tuple[list[str], int]:
        """With the number of those at the start that each give an answer."""
        limits = Verdict(self.contest).limits_broken()
        if self._is_asked:
            said = [self.words.sentence(words) for words in answer]
            question, design = self.sweep.design.question, self.sweep.design
            assert question
            apart = [k for k in axes(design) if k != question.largest] if question.largest else []
            count = len(groups(self.sweep.points, apart or question.for_each))
            count += bool(said) and said[0].startswith("Provisional")
            return [*said[:count], " ".join([*said[count:], limits]).strip()], count
        if self._is_sample:
            spreads = map(self._spread, shown_indicators(self.sweep)[:_RANGES])
            found = list(filter(None, spreads))
            return [*found, limits], len(found)
        if len(self._verdicts) == 1:
            return self._verdicts[0][2].sentences(), 1
        found = [f"With {at}: {one.in_brief()}" for at, _, one in self._verdicts[:_VERDICTS]]
        more = len(self._verdicts) - len(found)
        rest = f"{more:,} more choices of keys are in the table. " * bool(more)
        return [*found, rest + limits], len(found)

    @cached_property
    def aims(self) -> list[str]:
        """The indicators that decided."""
        return list(dict.fromkeys(one.aim for *_, one in self._verdicts[:_VERDICTS] if one.ranked))

    @cached_property
    def unranked(self) -> list[str]:
        """For each point, why a ranking leaves it out."""
        found = {
            point: why
            for _, points, verdict in self._verdicts
            for point, why in zip(points, verdict.unranked, strict=True)
        }
        return [found.get(point, "") for point in range(len(self.sweep.points))]

    @cached_property
    def taking(self) -> list[str]:
        """The same, but only where a point takes too much from the homes, which no axis shows."""
        return [why * why.startswith(TAKES) for why in self.unranked]

    def table(self) -> Table:
        design, contest = self.sweep.design, self.contest
        shown = [*map(self.unsettled, shown_indicators(self.sweep))]
        is_usual = bool(design.cases) and not self._is_asked
        own = [name for name in self.sweep.own_indicators if name in shown]
        columns = contest.columns([*self.aims, *(own if is_usual else shown)], is_usual)
        return contest.table(
            columns, f"The {contest.noun}s at a glance", self._rule(), self.unranked
        )

    def _rule(self) -> str:
        ranked = {at: one for at, _, one in self._verdicts[:_VERDICTS] if one.ranked}
        if len({one.how_chosen for one in ranked.values()}) < 2:
            return next((one.rule() for one in ranked.values()), "")
        each = [f"With {at}, the best is chosen {one.how_chosen}." for at, one in ranked.items()]
        return " ".join([*each, next(iter(ranked.values())).thresholds]).strip()
