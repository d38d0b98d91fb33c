"""The tables of the 33-node feeder: its branches, its cable ratings and where its homes stand."""

from collections import Counter
from functools import cache
from importlib.resources import files

import pandas as pd

from network._feeder import PHASES, Site
from network._model import spread

NODES = 33
CABLE_A, MV_CABLE_A = 400, 330  # assumed


def read_table(name: str) -> pd.DataFrame:
    with (files("network") / "data" / name).open(encoding="utf-8") as file:
        return pd.read_csv(file)


@cache
def street_sites() -> tuple[Site, ...]:
    """The 100 homes: one on every node before any has two, with kinds and phases in turn."""
    branches = read_table("branches.csv")
    distance = {1: 0.0}
    for row in branches.itertuples():
        distance[row.to_node] = distance[row.from_node] + row.r_pu_printed
    homes = read_table("homes-per-node.csv").set_index("node").drop(columns="homes")
    waiting = {
        node: [column.replace("_", "-") for column, n in row.items() for _ in range(n)]
        for node, row in homes.iterrows()
    }
    order = spread(sorted(waiting, key=lambda node: -distance[node]))
    sites: list[Site] = []
    placed: Counter[str] = Counter()
    for turn in range(max(map(len, waiting.values()))):
        for position, node in enumerate([node for node in order if waiting[node]]):
            kind = min(waiting[node], key=lambda kind: placed[kind])
            waiting[node].remove(kind)
            placed[kind] += 1
            sites.append(Site(int(node), PHASES[(position - turn) % 3], kind))
    return tuple(sites)
