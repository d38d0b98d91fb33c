"""A year of 100 reduced homes under the voltage rule, against a week.

A whole command's time would flatter the year, since the week's is mostly its start. So the time
compared is that in the steps, the indicators and the report.
"""

from collections.abc import Iterator

from benchmarks._measure import Cost, Row, fit_twins, run

_START = ("inputs", "warm_up", "twins", "fitting")


def _after_start_s(cost: Cost) -> float:
    return cost.parts_s["total"] - sum(cost.parts_s.get(part, 0) for part in _START)


def rows(quick: bool) -> Iterator[Row]:
    fit_twins()
    days = 21 if quick else 365
    common = ("homes.model=reduced", "control.kind=voltage-rule", "time.start=2017-01-01")
    week, year = (run("community-week", *common, f"time.days={length}") for length in (7, days))
    ratio, memory = _after_start_s(year) / _after_start_s(week), year.pss_gib / week.pss_gib
    yield Row(
        f"{days} days against 7, 100 reduced homes",
        f"in proportion, {days / 7:.0f}×",
        f"{ratio:.1f}×",
        ratio <= days / 7,
        f"{year}; against {week}",
    )
    yield Row("Its peak memory", "at most 1.5×", f"{memory:.2f}×", memory <= 1.5, "")
