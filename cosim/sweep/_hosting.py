"""Hosting capacity: each seed's edge, their percentiles, and the answer in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report.caveats import SETTLED_MEANS, limits_put_off, unrated
from cosim.report.page import number
from cosim.results.catalogue import SETTLED, UNDEFINED
from cosim.results.intervals import CONFIDENCE
from cosim.sweep._hosting_limits import ADDED, NO_FLOW, Breach, Search, device_words
from cosim.sweep._points import describe
from cosim.sweep._schema import parse_limit
from cosim.sweep._statistics import axes
from cosim.sweep._table import SweepTable

PERCENTILES = (5, 50, 95)
_SENTENCES = 24
_NAMED = 3
_CURTAILED = "pv_curtailed_pct"
_NOTICEABLE_PCT = 0.05


def percentiles(capacities: Sequence[float]) -> list[float]:
    """Each is the least capacity that so many of the seeds do not exceed, and so a seed's own."""
    return [float(p) for p in np.percentile(capacities, PERCENTILES, method="inverted_cdf")]


def share_under_the_lowest(seeds: int) -> float:
    """With 95 % confidence, no more than this share of all draws host less than the lowest seed.

    If a share p did, all n seeds would miss it with a chance of (1 - p)^n.
    """
    return float(1 - (1 - CONFIDENCE) ** (1 / seeds))


class Hosting:
    """The searches of a sweep, replayed from its records."""

    def __init__(self, sweep: SweepTable) -> None:
        if not (question := sweep.design.hosting):
            raise InputError(f"{sweep.folder}: the sweep does not ask for a hosting capacity")
        self.sweep, self.question, self.devices = sweep, question, device_words(question.hosting)
        self.points = range(len(sweep.points))
        rows: dict[tuple[int, int], dict[int, Any]] = {}
        for row in sweep.manifest["cases"]:
            if row["role"] == "search":
                rows.setdefault((row["point"], row["seed"]), {})[row["level"]] = row
        self.searches = [
            [self._search(rows[point, seed]) for seed in sweep.seeds] for point in self.points
        ]

    def _search(self, rows: dict[int, Any]) -> Search:
        def runs(level: int) -> list[Any]:
            keys = (rows.get(level, {}).get(name) for name in ("key", "reference"))
            return [self.sweep.records.get(key) for key in keys]

        return Search(self.question, max(rows), runs)

    @property
    def title(self) -> str:
        return self.question.text or f"How many homes can have {self.devices}?"

    def name(self, point: int) -> str:
        at = {key: self.sweep.points[key][point] for key in axes(self.sweep.design)}
        case = [str(at.pop("case"))] if "case" in at else []
        return ", ".join(case + [describe(at)] * bool(at or not case))

    @cached_property
    def capacities(self) -> np.ndarray:
        """As (points, seeds), with NaN for a search that has not ended."""
        return np.array([[_capacity(search) for search in row] for row in self.searches])

    def _curtailed(self, searches: Sequence[Search]) -> dict[str, float]:
        """What PV's capacity costs the owners, with the seed that loses most."""
        if "pv" not in self.question.hosting:
            return {}
        return {_CURTAILED: float(np.fmax.reduce([_curtailed_pct(one) for one in searches]))}

    def by_seed(self) -> pd.DataFrame:
        rows = []
        for point in self.points:
            at = self.sweep.points.iloc[point].to_dict()
            for seed, search in zip(self.sweep.seeds, self.searches[point], strict=True):
                first, *others = _breaches(search) or [Breach("", np.nan)]
                failed = search.edge.failed if search.is_complete else None
                rows.append(
                    {key: at[key] for key in axes(self.sweep.design)}
                    | {"seed": seed, "capacity": _capacity(search), "outcome": _outcome(search)}
                    | {"fails_at": np.nan if failed is None else search.owners(failed)}
                    | self._curtailed([search])
                    | vars(first)
                    | {"also_broken": "; ".join(breach.limit for breach in others)}
                    | {"levels_run": " ".join(map(str, search.edge.tried))}
                )
        return pd.DataFrame(rows)

    def table(self) -> pd.DataFrame:
        rows = []
        for point in self.points:
            found, searches = self.capacities[point], self.searches[point]
            spread = [np.nan] * len(PERCENTILES) if np.isnan(found).any() else percentiles(found)
            limit, count, place, phases = self._binding(point)
            outcomes = Counter(map(_outcome, searches))
            rows.append(
                {"homes": searches[0].homes, "seeds": len(found)}
                | {f"p{p}": value for p, value in zip(PERCENTILES, spread, strict=True)}
                | self._curtailed(searches)
                | {"limit": limit, "seeds_bound": count, "place": place, "phases": phases}
                | {"seeds_hosting_all": outcomes["all"], "seeds_broken_with_none": outcomes["none"]}
            )
        return self.sweep.points[axes(self.sweep.design)].join(pd.DataFrame(rows))

    def _binding(self, point: int) -> tuple[str, int, str, str]:
        """The limit that most seeds break, their number, and its usual place with its phases."""
        breaches = [breach for search in self.searches[point] for breach in _breaches(search)]
        if not breaches:
            return "", 0, "", ""
        [(limit, count)] = Counter(breach.limit for breach in breaches).most_common(1)
        [(place, _)] = Counter(b.place for b in breaches if b.limit == limit).most_common(1)
        phases = {b.phase for b in breaches if (b.limit, b.place) == (limit, place) and b.phase}
        return limit, count, place, " or ".join(sorted(phases))

    def for_reading(self) -> tuple[list[str], list[list[Any]]]:
        """The header and rows of the table that the terminal and the report show."""
        table, rows = self.table(), []
        curtails = _CURTAILED in table and bool((table[_CURTAILED] >= _NOTICEABLE_PCT).any())
        header = ["Scenario", "5th", "Median", "95th", "Of homes", *["PV lost, %"] * curtails]
        header += ["Limit that binds", "Where"]
        for point, row in table.iterrows():
            limit = f"{row['limit']} ({row['seeds_bound']} of {row['seeds']} seeds)"
            if not row["limit"]:
                limit = "none" if row["seeds_hosting_all"] == row["seeds"] else UNDEFINED
            spread = [row[f"p{p}"] for p in PERCENTILES]
            where = _where(row["place"], row["phases"])
            lost = [round(row[_CURTAILED], 1)] if curtails else []
            rows.append([self.name(point), *spread, row["homes"], *lost, limit, where])
        return header, rows

    def answer(self) -> list[str]:
        found = [self.of_point(point) for point in self.points[:_SENTENCES]]
        if len(self.points) > _SENTENCES:
            found.append(f"hosting.csv has {len(self.points) - _SENTENCES:,} more.")
        if np.isnan(self.capacities).all():
            return found
        found += [self._on_seeds(), self._on_the_period()]
        return [*found, *self._on_the_search(), *self._on_limits()]

    def of_point(self, point: int) -> str:
        searches, seeds = self.searches[point], self.sweep.seeds
        lead = f"{self.name(point)}: " if axes(self.sweep.design) else ""
        for seed, search in zip(seeds, searches, strict=True):
            if search.obstacle:
                return f"{lead}No answer, for want of seed {seed}. {search.obstacle}"
        if count := sum(not search.is_complete for search in searches):
            return f"{lead}No answer yet: {count} of {len(seeds)} searches have not ended."
        low, median, high = percentiles(self.capacities[point])
        words = f"{lead}{median:.0f} of {searches[0].homes} homes can have {self.devices}"
        words += f" (the median; {low:.0f} to {high:.0f})." if len(seeds) > 1 else "."
        outcomes = Counter(map(_outcome, searches))

        def with_seeds(count: int) -> str:
            if count == len(seeds):
                return "With every seed" if count > 1 else "With this seed"
            return f"With {count} of {len(seeds)} seeds"

        if count := outcomes["all"]:
            words += f" {with_seeds(count)} no limit binds, even when all that can have them do."
        for outcome, how in (("none", "with none added, which counts as 0"), ("edge", "next")):
            breaches = [b for s in searches if _outcome(s) == outcome for b in _breaches(s)]
            for limit, count in Counter(breach.limit for breach in breaches).most_common():
                what = "the power flow fails" if limit == NO_FLOW else f"{limit} is broken"
                words += f" {with_seeds(count)} {what} {how}"
                words += f"{_places([b for b in breaches if b.limit == limit])}."
        records = [verdict.record for s in searches for verdict in s.verdicts.values()]
        if any(record.get("summary", {}).get("unsettled_steps") for record in records):
            words += " Some flows failed because taps or inverters found no rest, which is no limit"
            words += " of the feeder: widen the tap changer's band or flatten the curves."
        at_edge = [s.verdicts[s.edge.passed] for s in searches if s.edge.passed is not None]
        if (lost_pct := self._curtailed(searches).get(_CURTAILED, 0)) >= _NOTICEABLE_PCT:
            words += f" That is with up to {lost_pct:.1f} % of the PV curtailed"
            worst = (verdict.record["summary"].get(f"worst_{_CURTAILED}") for verdict in at_edge)
            if worst_pct := max(pct or 0 for pct in worst):
                words += f", and {worst_pct:.1f} % in the worst home"
            words += "."
        if count := sum(
            verdict.record["summary"].get("fallback_steps") or 0 for verdict in at_edge
        ):
            words += f" In {count:,} steps of the last runs that pass, the controller had no plan."
        return words

    def _on_seeds(self) -> str:
        count = len(self.sweep.seeds)
        if count == 1:
            return "One seed is one draw of homes and places, and shows nothing of their scatter."
        words = f"The range is the 5th to the 95th percentile of {count:,} seeds"
        words += ", which are just the lowest and the highest." if count < 20 else "."
        share = share_under_the_lowest(count)
        words += (
            f" With 95 % confidence, under {np.ceil(100 * share):.0f} % of such streets host fewer "
            "than the lowest seed."
        )
        return words + " It takes 59 seeds to bring that under 5 %." * (share > 0.05)

    def _on_the_period(self) -> str:
        time, period = self.sweep.manifest["first_study"]["time"], "each scenario's period"
        if not any(key.startswith(("time", "weather")) for key in self.sweep.parameters):
            hours = 24 * time["days"]
            length = f"{hours:g} hours" if hours < 48 else f"{time['days']:g} days"
            period = f"the run's {length}"
        return (
            f"The capacity holds for {period} alone. Harder weather or a longer run can lower it."
        )

    def _on_the_search(self) -> Iterator[str]:
        ended = [search for row in self.searches for search in row if search.is_complete]
        if any(search.has_gaps for search in ended):
            yield (
                "Not every level under the edge was run, so an earlier failure may have been "
                'missed. confirm = "all" in the question runs them.'
            )
        if count := sum(search.edge.recovers for search in ended):
            yield (
                f"In {count} of {len(ended)} searches a level above the first failure keeps the "
                "limits again. That does not count."
            )
        if (step := self.question.step) > 1:
            yield f"Levels are {step} homes apart, so a capacity may be up to {step - 1} too low."
        if any(0 in search.verdicts and search.owners(0) for search in ended):
            yield f"The counts include homes whose kind or stock gives them {self.devices} anyway."
        if (
            "cars" in self.question.hosting
            and self.sweep.manifest["first_study"]["homes"]["ev"]["log"]
        ):
            yield "A log's cars go to the owners in order, so a home's car changes between levels."

    def _on_limits(self) -> Iterator[str]:
        limits = self.question.hosting_limits
        solved = [
            (level, verdict)
            for row in self.searches
            for search in row
            for level, verdict in search.verdicts.items()
            if all(breach.limit != NO_FLOW for breach in verdict.breaches)
        ]
        for text in limits:
            if any(level and text not in verdict.values for level, verdict in solved):
                why = "no home reports it"
                if parse_limit(text).column not in ADDED:
                    why = "the feeder has no such branch with a rating"
                yield f"{text} could not be judged, as {why}. The true capacity may be lower."
        yield from (f"{note} They cannot bind." for note in unrated(self.sweep.notes)[:1])
        if self.question.ignore:
            yield f"As asked, there is no limit on {', '.join(self.question.ignore)}."
        columns = [parse_limit(text).column for text in limits]
        if settled := [name for name in columns if SETTLED + name in self.sweep.indicators]:
            yield f"{' and '.join(settled)} is judged in its settled form. {SETTLED_MEANS}"

    def notes(self) -> list[str]:
        """Without those of level 0 alone, such as that no home has panels.

        Each level has its own list of homes that stayed cold. The longest stands for all.
        """
        sweep = self.sweep
        at_zero, elsewhere = set[str](), set(sweep.manifest["notes"])
        for row in sweep.manifest["cases"]:
            own = sweep.records[row["key"]].get("notes") or ()
            (elsewhere if row["level"] else at_zero).update(own)
        notes = [note for note in sweep.notes if note in elsewhere or note not in at_zero]
        cold = [note for note in notes if "stayed cold for" in note]
        return [note for note in notes if note not in cold] + sorted(cold, key=len)[-1:]

    def warnings(self) -> list[str]:
        """What could mislead, beyond what the answer says."""
        found = list(self.sweep.manifest["warnings"])
        columns = [parse_limit(text).column for text in self.question.hosting_limits]
        if waiting := [
            self.name(point)
            for point in self.points
            if any(
                limits_put_off(search.verdicts[search.edge.passed].record["summary"], columns)
                for search in self.searches[point]
                if search.is_complete and search.edge.passed
            )
        ]:
            found.append(
                "The last run that passes leaves so much undone at its end that drawing it in one "
                f"hour would exceed its peak: {_some(waiting, '; ')}. Run for longer to see."
            )
        return found


def _outcome(search: Search) -> str:
    if not search.is_complete:
        return "no answer" if search.obstacle else "unfinished"
    return "all" if search.edge.failed is None else "none" if search.edge.passed is None else "edge"


def _capacity(search: Search) -> float:
    if not search.is_complete:
        return np.nan
    return 0.0 if search.edge.passed is None else float(search.owners(search.edge.passed))


def _curtailed_pct(search: Search) -> float:
    """Of what the roofs could have made in the last run that passes."""
    if not search.is_complete or search.edge.passed is None:
        return np.nan
    summary = search.verdicts[search.edge.passed].record["summary"]
    lost_kwh, made_kwh = (summary.get(key) or 0 for key in ("pv_curtailed_kwh", "home_pv_kwh"))
    return float(lost_kwh and 100 * lost_kwh / (lost_kwh + made_kwh))


def _breaches(search: Search) -> list[Breach]:
    failed = search.edge.failed
    return (
        list(search.verdicts[failed].breaches) if search.is_complete and failed is not None else []
    )


def _where(place: str, phases: str) -> str:
    return f"{place}, phase {phases}" if phases else place


def _some(names: Sequence[str], between: str) -> str:
    more = f"{between}and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return between.join(names[:_NAMED]) + more


def _places(breaches: Sequence[Breach]) -> str:
    if len(breaches) == 1 and (one := breaches[0]).limit != NO_FLOW:
        parts = (f"with {number(one.value)}", one.place and f"at {_where(one.place, one.phase)}")
        return "".join(f", {part}" for part in (*parts, one.time and f"on {one.time}") if part)
    named = [
        _where(place, " or ".join(sorted({b.phase for b in breaches if b.place == place} - {""})))
        for place, _ in Counter(breach.place for breach in breaches if breach.place).most_common()
    ]
    return f", at {_some(named, '; ')}" if named else ""
