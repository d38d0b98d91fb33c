"""A result folder, opened."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cosim.brief import Brief, Summary
from cosim.errors import InputError
from cosim.files.manifests import RUN
from cosim.registry import DERIVED
from cosim.results.catalogue import describe
from cosim.results.folder import COMPANION, SUMMARY
from cosim.results.tables import read_batches


class StationResult(NamedTuple):
    """One station of a run: its keys in the study, and its table of one row a step."""

    name: str
    settings: dict[str, Any]
    bus: int
    table: pd.DataFrame


class Result(Brief):
    """The manifest, indicators and tables of a run. Tables are read when first used."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder = folder
        self.manifest = manifest

    def __repr__(self) -> str:
        return f"<Result {self.name!r}, {self.status}, in {self.folder}>"

    def _brief(self) -> Summary:
        return DERIVED.get("brief")(self)

    @property
    def status(self) -> str:
        """``complete``, ``failed``, or ``running`` for a run that is under way or was killed."""
        return str(self.manifest["status"])

    @property
    def study(self) -> dict[str, Any]:
        """The study as it ran, with every default filled in."""
        return dict(self.manifest["study"])

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.study["name"])

    @property
    def step_h(self) -> float:
        """The length of a step, in hours."""
        return float(self.study["time"]["step_minutes"]) / 60

    @property
    def currency(self) -> str:
        """That of the tariff, or of the hub."""
        priced = self.study["hub" if self.manifest["kind"] == "hub" else "tariff"]
        return str(priced["currency"] or "currency")

    def unit(self, key: str) -> str:
        """That of an indicator; empty for a user's indicator that this run does not have."""
        return describe(key, self.manifest).unit.replace("¤", self.currency)

    @property
    def report(self) -> Path:
        """Where the run's report is, if it wrote one."""
        return self.folder / "report.html"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Flat indicators; ``None`` is undefined. Only a complete run has them."""
        if self.status != "complete":
            why = self.manifest.get("error", "it is under way, or was killed")
            raise InputError(f"{self.folder}: the run is not complete, so has no indicators: {why}")
        return dict(json.loads((self.folder / SUMMARY).read_text(encoding="utf-8")))

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table by name, or some of its columns. It is empty if no step was recorded."""
        batches = list(read_batches(self.folder, name, columns))
        if batches:
            return pa.concat_tables(batches).to_pandas(use_threads=False)
        if self.status == "complete":
            raise InputError(f"{self.folder}: {name}.parquet is missing")
        return pd.DataFrame(columns=columns)

    def columns(self, name: str) -> list[str]:
        """Those of a table, of which some depend on the study."""
        return next((batch.column_names for batch in read_batches(self.folder, name)), [])

    def _if_any(self, name: str) -> pd.DataFrame:
        return self.table(name) if (self.folder / f"{name}.parquet").exists() else pd.DataFrame()

    def blocks(self, name: str, columns: Sequence[str]) -> Iterator[dict[str, np.ndarray]]:
        """Columns as arrays of (steps, members), at most a day at a time, for runs of any size."""
        for batch in read_batches(self.folder, name, ["time", *columns]):
            steps = len(batch["time"].unique())
            if steps:
                yield {c: batch[c].to_numpy().reshape(steps, -1) for c in columns}

    def array(self, name: str, column: str) -> np.ndarray:
        """One column as an array of (steps, members)."""
        return np.concatenate([block[column] for block in self.blocks(name, [column])])

    @cached_property
    def homes(self) -> pd.DataFrame:
        """One row a step for each home."""
        return self.table("homes")

    @cached_property
    def buses(self) -> pd.DataFrame:
        """One row a step for each bus."""
        return self.table("buses")

    @cached_property
    def branches(self) -> pd.DataFrame:
        """One row a step for each line and transformer."""
        return self.table("branches")

    @cached_property
    def station(self) -> pd.DataFrame:
        """One row a step: the totals over all stations, and the lowest of their pressures."""
        return self.table("station")

    @cached_property
    def stations(self) -> pd.DataFrame:
        """One row a step for each of ``[stations.NAME]``. ``[station]`` has no such table."""
        return self.table("stations")

    @property
    def each_station(self) -> list[StationResult]:
        """The stations that ran, named or not, in the order in which they get green power."""
        named, short = self.study.get("stations", {}), self.study.get("station", {})
        if not named and short.get("enabled"):
            return [StationResult("station", short, self.manifest["station_bus"], self.station)]
        if not any(keys["enabled"] for keys in named.values()) or self.stations.empty:
            return []
        return [
            StationResult(name, named[name], int(rows["bus"].iloc[0]), rows.reset_index(drop=True))
            for name, rows in self.stations.groupby("name", sort=False, observed=True)
        ]

    @cached_property
    def community(self) -> pd.DataFrame:
        """One row a step: weather, totals, the voltage envelope and the controller's status."""
        return self.table("community")

    @cached_property
    def home_list(self) -> pd.DataFrame:
        """One row a home: what and where it is, and its state at the start."""
        return self.table("home_list")

    @cached_property
    def base_v(self) -> float | None:
        """The volts of 1 pu at the homes; ``None`` if they differ in that, or for a hub."""
        if self.manifest["kind"] == "hub":
            return None
        base_v = self.home_list["base_v"]
        return float(base_v.iloc[0]) if base_v.round(1).nunique() == 1 else None

    @cached_property
    def events(self) -> pd.DataFrame:
        """One row for each declared event, with its accounts; empty if the run had none."""
        return self._if_any("events")

    @cached_property
    def taps(self) -> pd.DataFrame:
        """One row a step for each tap changer; empty if the feeder has none."""
        return self.table("taps") if self.columns("taps") else pd.DataFrame()

    @cached_property
    def payments(self) -> pd.DataFrame:
        """One row a home, with what a scheme of events paid it; empty with no such scheme."""
        return self._if_any("payments")

    @cached_property
    def companion(self) -> "Result | None":
        """The same study and seed without its declared events, if that was run."""
        return self.beside(COMPANION)

    def beside(self, name: str) -> "Result | None":
        """A run that was made for this one, by the name of its folder."""
        is_ours = name in self.manifest.get("runs_beside", ())
        return (
            open_result(self.folder / name) if is_ours and (self.folder / name).exists() else None
        )

    def by_group(self, by: str | Mapping[str, Any] | Sequence[Any] = "kind") -> pd.DataFrame:
        """One row for each group of homes: their number, what they own, and a mean home's figures.

        ``by`` is a column of ``home_list``, ``place``, a label for each home in its order, or
        labels by the homes' names. docs/results.md defines the columns.
        """
        return DERIVED.get("by_group")(self, by)


def open_result(folder: str | Path) -> Result:
    """Open a result folder, whether its run is complete, failed or was killed."""
    return Result(Path(folder).resolve(), RUN.read(Path(folder)))
