"""The part of a sweep's report that is on hosting capacity."""

import numpy as np

from cosim.report import charts
from cosim.report.limits import some
from cosim.report.page import Page
from cosim.report.tables import Cell, Table
from cosim.study.document import listed
from cosim.sweep._caveats import terms_against
from cosim.sweep._hosting import Hosting
from cosim.sweep._schema import parse_limit
from cosim.sweep._words import Words

_DRAWN = 40  # scenarios
_ROWS_SHOWN = 200
_BY_SEED = {
    **{"homes": "Of homes", "capacity": "Capacity, homes", "limit": "Limit that breaks next"},
    **{"value": "Its figure", "also_broken": "Also broken", "place": "Where", "time": "When"},
}


def capacity_table(hosting: Hosting) -> Table:
    words, seeds = Words(hosting.sweep), len(hosting.sweep.seeds)
    header, rows = hosting.for_reading()
    for point, row in enumerate(rows):
        row[0] = Cell(words.point(point), words.point(point), colour=words.style(point).colour)
        row[-2] = words.sentence(row[-2])
    caption = f"Homes with {hosting.devices}: percentiles over {seeds} seed{'s' * (seeds > 1)}."
    return Table(header, rows, "The capacities at a glance", caption)


def most_hosted(hosting: Hosting) -> list[str]:
    """Which scenario hosts the most, against the first or the baseline, and what stops it."""
    words, table, design = Words(hosting.sweep), hosting.table(), hosting.sweep.design
    if len(table) == 1 or table["p50"].isna().any():
        return [words.sentence(hosting.of_point(point)) for point in hosting.points[:3]]
    base = int((table["case"] == design.baseline_name).idxmax()) if design.cases else 0
    terms = [terms_against(hosting.sweep, point, base) for point in hosting.points]
    if unlike := listed([*dict.fromkeys(t.words for own in terms for t in own if t.bar)], "or"):
        low, high = table["p50"].min(), table["p50"].max()
        span = f"{low:.0f}" + f" to {high:.0f}" * bool(high > low)
        return [
            f"{span} homes can have {hosting.devices}. The scenarios are not ranked, as some have "
            f"{unlike}."
        ]
    best = list(table.index[table["p50"] == table["p50"].max()])
    top, other = table.loc[best[0]], table.loc[base]
    count = f"{top['p50']:.0f} of {top['homes']} homes can have {hosting.devices}"
    if len(best) == len(table):
        found = f"In every scenario, {count}."
    elif base in best:
        found = f"No scenario hosts more than “{words.point(base)}”, where {count}."
    else:
        found = (
            f"{some(map(words.point, best))} host{'s' * (len(best) == 1)} the most: {count}, "
            f"against {other['p50']:.0f} in “{words.point(base)}”."
        )
    close = [at for at in table.index[table["p95"] >= top["p5"]] if at not in best]
    if close and len(hosting.sweep.seeds) > 1:
        rivals = some(map(words.point, close))
        found += f" Those are medians, and the seeds overlap with those of {rivals}."
    return [found, words.sentence(hosting.of_point(best[0]))]


def add_capacities(page: Page, hosting: Hosting) -> None:
    words, seeds = Words(hosting.sweep), hosting.sweep.seeds
    table, traces = hosting.table()[:_DRAWN], []
    apart = np.linspace(-0.25, 0.25, len(seeds) + 2)[1:-1]  # or equal seeds would hide each other
    for row, (low, median, high) in enumerate(table[["p5", "p50", "p95"]].to_numpy()):
        name, colour = words.point(row), words.style(row).colour
        bar = charts.bars([median], [row], name, charts.faint(colour, 0.4), showlegend=False)
        spread = charts.whiskers([high - median]) | {"arrayminus": charts.numbers([median - low])}
        labels = [f"seed {seed}" for seed in seeds]
        dots = charts.points(hosting.capacities[row], row + apart, name, colour, labels, size=6)
        traces += [
            bar | {"orientation": "h", "width": 0.7, "error_x": spread},
            dots | {"hoverinfo": "x+text", "showlegend": False},
        ]
    homes = int(table["homes"].max())
    figure = charts.figure(
        traces,
        f"Homes with {hosting.devices}",
        "",
        130 + 38 * len(table),
        barmode="overlay",
        xaxis={"range": [-0.01 * homes, 1.1 * homes]},
        yaxis=charts.names_down([words.point(row) for row in range(len(table))]),
        shapes=[charts.limit(homes, "all homes", axis="x")],
    )
    caption = "Bars are medians, whiskers span the 5th to the 95th percentile, and a dot is a seed."
    more = f" The first {_DRAWN} scenarios are drawn." * (len(hosting.points) > _DRAWN)
    page.chart(figure, "Hosting capacity", caption + more)


def add_searches(page: Page, hosting: Hosting) -> None:
    page.section(
        "The search",
        "One dot for each run, with all seeds. A figure that is zero in every run is not drawn, "
        "nor is a run whose power flow failed.",
    )
    sweep, words = hosting.sweep, Words(hosting.sweep)
    for text in hosting.question.hosting_limits:
        column, _, bound = parse_limit(text)
        traces = []
        for point in hosting.points[:_DRAWN]:
            dots = [
                (search.owners(level), verdict.values[text], f"seed {seed}")
                for seed, search in zip(sweep.seeds, hosting.searches[point], strict=True)
                for level, verdict in search.verdicts.items()
                if text in verdict.values
            ]
            if dots:
                x, y, labels = zip(*dots, strict=True)
                style = {"symbol": charts.scenario(point).symbol, "size": 6, "opacity": 0.75}
                name, colour = words.point(point), words.style(point).colour
                traces.append(charts.points(x, y, name, colour, labels, **style))
        figure = charts.figure(
            traces,
            f"Homes with {hosting.devices}",
            words.title(column),
            400,
            shapes=[charts.limit(bound, f"limit {bound:g}")],
        )
        limit = f"The limit: {words.sentence(text)}."
        page.chart(figure, f"{words.parts(column)[0]} in the search", limit)
    table = hosting.by_seed()
    for column in ("limit", "also_broken"):
        table[column] = table[column].map(words.sentence)
    header, rows = words.table(table)
    page.table(
        [_BY_SEED.get(column, title) for column, title in zip(table, header, strict=True)],
        rows,
        "Each seed",
        "cases.csv, beside this report, has every indicator of every run.",
        shown=_ROWS_SHOWN,
    )
