"""The ``cosim sweep`` command."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from cosim.errors import InputError, SimulationError

if TYPE_CHECKING:
    from cosim.sweep._hosting import Hosting
    from cosim.sweep.result import Sweep
    from cosim.sweep.run import Estimate, Progress

_LOG_EVERY_S = 30.0
_FAILURES_SHOWN = 10
_POINTS_SHOWN = 30
_CASES_LOGGED = 200  # up to this many, each named case gets a line

_STUDY = (
    "A study, a sweep file, or a bundled question: heat-pump-hosting, cheapest-hydrogen, "
    "forecast-and-participation, flexibility-scenarios, herding, street-hosting."
)
_METHOD = "How ranges are sampled: grid, latin-hypercube, sobol, sobol-indices or morris."


def sweep(
    study: Annotated[str, typer.Argument(metavar="STUDY", help=_STUDY)],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2", help="Values, or a range as KEY=LOW..HIGH. May be repeated."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a key in all cases. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None, Option(help="The sweep's folder. Cases that it holds are not run again.")
    ] = None,
    seeds: Annotated[int | None, Option(help="Run every point with this many seeds.")] = None,
    method: Annotated[str | None, Option(help=_METHOD)] = None,
    samples: Annotated[int | None, Option(help="The size of that sample.")] = None,
    show: Annotated[
        list[str] | None, Option(metavar="NAME,NAME", help="Indicators to print and draw.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Validate and count the cases; estimate time and memory.")
    ] = False,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run failed cases again.")] = False,
    keep_runs: Annotated[
        bool, Option("--keep-runs", help="Keep every case's result folder.")
    ] = False,
    workers: Annotated[
        int | None, Option(help="Cases at once. Default: what fits here, or 100 Slurm jobs.")
    ] = None,
    cores: Annotated[int | None, Option(help="Cores of one case. Default: 1.")] = None,
    memory_gb: Annotated[
        float | None, Option(help="Memory of one case. Default: estimated.")
    ] = None,
    slurm: Annotated[bool, Option("--slurm", help="Run as a Slurm job array.")] = False,
    minutes: Annotated[int | None, Option(help="Wall time of one Slurm job.")] = None,
    sbatch: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="An sbatch option, such as partition=short."),
    ] = None,
    no_wait: Annotated[
        bool, Option("--no-wait", help="Submit to Slurm and return. The same command collects.")
    ] = False,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option("--case", metavar="NAME", help="Run only this case and the baseline. Repeatable."),
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="The case that the others are set against.")
    ] = None,
    hosting: Annotated[
        str | None,
        Option(metavar="DEVICES", help="Find how many homes can have heat pumps, cars or PV."),
    ] = None,
    container: Annotated[
        Path | None, Option(metavar="IMAGE", help="Run Slurm's cases in this Apptainer image.")
    ] = None,
) -> None:
    """Run many variants of a study, here or on a cluster, and tabulate them."""
    from cosim.cli.display import console
    from cosim.study.document import parse_overrides
    from cosim.sweep._load import parse_vary
    from cosim.sweep.run import estimate_sweep, run_sweep

    if out is None and not dry_run:
        raise InputError("--out is missing; expected the folder that keeps the sweep's cases")
    arguments: dict[str, Any] = {
        "vary": parse_vary(vary or ()),
        "overrides": parse_overrides(assignments or ()),
        "executor": _executor(workers, slurm, minutes, sbatch or [], no_wait, dask, container),
        "retry_failed": retry_failed,
        "seeds": seeds,
        "only": only or None,
        "baseline": baseline,
        "question": None if hosting is None else {"hosting": hosting},
        "method": method,
        "samples": samples,
        "show": ",".join(show).replace(",", " ").split() if show else None,
        "keep_runs": keep_runs or None,
        "cores": cores,
        "memory_gb": memory_gb,
    }
    if dry_run or out is None:
        with _progress() as progress:
            estimate = estimate_sweep(study, out, progress=progress, **arguments)
        _show_estimate(estimate)
        return
    try:
        with _progress() as progress:
            found = run_sweep(study, out, progress=progress, **arguments)
    except KeyboardInterrupt:
        jobs = " Jobs that Slurm has go on; scancel stops them." if slurm else ""
        console(stderr=True).print(f"Stopped. The same command runs what is missing.{jobs}")
        raise
    _show_sweep(found)


def _executor(
    workers: int | None,
    slurm: bool,
    minutes: int | None,
    sbatch: list[str],
    no_wait: bool,
    dask: str | None,
    container: Path | None,
) -> Any:
    from cosim.sweep import Dask, Local, Slurm

    if not slurm and (minutes is not None or sbatch or no_wait or container):
        raise InputError("--minutes, --sbatch, --container and --no-wait need --slurm")
    if dask is not None:
        if slurm or workers is not None:
            raise InputError("--dask takes neither --slurm nor --workers: the cluster has its own")
        return Dask(dask)
    if not slurm:
        return Local(workers)
    pairs = (option.removeprefix("--").partition("=") for option in sbatch)
    options = {name: value if equals else True for name, equals, value in pairs}
    jobs = Slurm.workers if workers is None else workers
    return Slurm(jobs, minutes, options, not no_wait, container)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


def _status(state: Progress) -> str:
    if state.stage == "checking":
        return f"Checking: {state.done:,} of {state.total:,} points"
    line = f"{state.done:,} of {state.total:,} cases done, {state.failed:,} failed"
    line = f"Round {state.round}: {line}" if state.round else line
    is_over = state.done + state.failed == state.total
    left_s = None if is_over else state.seconds_left
    line += "" if left_s is None else f", about {_duration(left_s)} left"
    return f"{line} ({state.completed})" if state.completed else line


@contextmanager
def _progress() -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal; in a log file, a line every half minute and one for each failure."""
    from rich.progress import BarColumn, TextColumn
    from rich.progress import Progress as Bar

    from cosim.assets.fitting import FITTING, Fits
    from cosim.cli.display import console

    out, fits = console(stderr=True), Fits()
    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    bar = Bar(*columns, console=out, transient=True)
    task = bar.add_task("Reading the sweep", total=None)
    last: dict[str, Any] = {"stage": "checking", "at_s": time.monotonic(), "failures": 0}
    fit_task = bar.add_task(FITTING, visible=False)

    def log(line: str) -> None:
        out.print(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {line}")
        last["at_s"] = time.monotonic()

    def show_fitting(done: int, total: int) -> None:
        line = f"{FITTING}, {done:,} of {total:,} done"
        if out.is_terminal:
            bar.update(
                fit_task, description=line, completed=done, total=total, visible=done < total
            )
        elif done < total and (
            "fits" not in last or time.monotonic() - last["at_s"] > _LOG_EVERY_S
        ):
            log(line)
            last["fits"] = True

    def show(state: Progress) -> None:
        if state.fitting:
            show_fitting(*state.fitting)
            return
        if state.fitted:
            fits.count += state.fitted.count
            fits.seconds += state.fitted.seconds
        if state.failure:
            last["failures"] += 1
            if last["failures"] <= _FAILURES_SHOWN:
                out.print(f"Failed: {state.failure}")
        if out.is_terminal:
            ended = state.done + state.failed
            bar.update(task, description=_status(state), completed=ended, total=state.total)
        elif (
            state.stage != last["stage"]
            or (state.completed and state.total <= _CASES_LOGGED)
            or state.done + state.failed == state.total
            or time.monotonic() - last["at_s"] > _LOG_EVERY_S
        ):
            log(_status(state))
            last["stage"] = state.stage

    if out.is_terminal:
        with bar:
            yield show
    else:
        yield show
    if fits.count:
        out.print(f"{fits}, summed over the cases.")


def _show_estimate(estimate: Estimate) -> None:
    from cosim.cli.display import console, show_notes

    show_notes(estimate.notes)
    say, seeds = console().print, estimate.seeds
    points = (estimate.searches or estimate.cases) // seeds
    size = f"{points:,} point{'s' * (points > 1)}, {seeds} seed{'s' * (seeds > 1)}"
    if estimate.searches and estimate.to_run:
        say(
            f"Cases:  about {estimate.cases:,}, as the search decides ({size}); "
            f"about {estimate.to_run:,} to run, in {estimate.rounds} rounds or so"
        )
    else:
        say(f"Cases:  {estimate.cases:,}, all valid ({size}); {estimate.to_run:,} to run")
    if not estimate.to_run:
        return
    line = f"Time:   about {_duration(estimate.case_seconds)} in all"
    if estimate.wall_seconds:
        line += f", {_duration(estimate.wall_seconds)} with {estimate.at_once} at once"
    basis = f"scaled to {estimate.timed_cases:,} finished cases"
    say(f"{line} ({basis if estimate.timed_cases else 'a rule of thumb'})")
    line = f"Memory: about {estimate.memory_gb:.1f} GB a case"
    say(
        line
        + (f", {estimate.memory_gb * estimate.at_once:.1f} GB in all" if estimate.at_once else "")
    )


def _show_sweep(found: Sweep) -> None:
    from cosim.cli.display import console, show_notes
    from cosim.inputs.weather._weather import worth_printing
    from cosim.sweep._answer import faults
    from cosim.sweep._hosting import Hosting

    out, counts = console(), found.counts
    hosting = Hosting(found) if found.design.hosting else None
    notes = worth_printing(hosting.notes() if hosting else found.notes)
    show_notes([*notes[:_FAILURES_SHOWN], *(hosting.warnings() if hosting else faults(found))])
    if hosting:
        _show_hosting(hosting)
    elif counts["complete"]:
        _show_scenarios(found) if found.design.cases else _show_points(found)
    if question := found.design.question:
        out.print(f"\n{'The answer:' if hosting else question.text or 'The answer:'}")
        for sentence in found.answer:
            out.print(f"  {sentence}")
    elif counts["complete"]:
        out.print("", *found.verdict, sep="\n")
    out.print(f"\nCases:  {', '.join(f'{n:,} {status}' for status, n in counts.items() if n)}")
    out.print(f"Table:  {found.folder / 'cases.csv'}")
    if hosting:
        out.print(f"Answer: {found.folder / 'hosting.csv'}, and hosting_by_seed.csv")
    elif found.design.cases:
        out.print(f"Means:  {found.folder / 'scenarios.csv'}")
    if found.report.exists():
        out.print(f"Report: {found.report}")
    if counts["missing"]:
        out.print("Slurm has the rest. The same command collects what has ended by then.")
    if hosting and not counts["lost"] and "unfinished" in set(hosting.by_seed()["outcome"]):
        out.print("The search has rounds left. Each repeat of the command submits the next.")
    if counts["failed"] or counts["lost"]:
        first = found.cases.query("status in ('failed', 'lost')")["reason"].iloc[0]
        raise SimulationError(
            f"{counts['failed'] + counts['lost']:,} of {len(found.cases):,} cases did not finish. "
            f"The same command runs lost ones again, and with --retry-failed the failed ones too. "
            f"The first: {first}"
        )


def _show_hosting(hosting: Hosting) -> None:
    from cosim.report.page import number

    header, rows = hosting.for_reading()
    cells = [header, *([*map(number, row)] for row in rows[:_POINTS_SHOWN])]
    names, *columns = map(list, zip(*cells, strict=True))
    print(f"\n{hosting.title}")
    _print_in_blocks(names, columns[:-1])  # the answer says where
    if len(rows) > _POINTS_SHOWN:
        print(f"... and {len(rows) - _POINTS_SHOWN:,} more scenarios")


def _show_scenarios(found: Sweep) -> None:

    from cosim.sweep._burden import BURDEN
    from cosim.sweep._scenarios import Scenarios

    scenarios = Scenarios(found)
    points = scenarios.points[:_POINTS_SHOWN]
    remarks = {at: [r for r in scenarios.remarks(at) if r != "baseline"] for at in points}
    others = [at for at in points if at != scenarios.bases[at]]
    for title, rows, is_change in (
        ("Each scenario", points, False),
        (f"Change from {scenarios.baseline}, seed by seed", others, True),
    ):
        cells = [scenarios.cells(at, is_change) for at in rows]
        columns = [
            [*scenarios.heading(name), *(row[name].text for row in cells)]
            for name in scenarios.columns
            if not (is_change and name in BURDEN)
        ]
        if rows:
            print(f"\n{title}")
            names = [scenarios.name(at) + " †" * bool(remarks[at]) for at in rows]
            _print_in_blocks(["", "", *names], columns)
    if len(scenarios.points) > _POINTS_SHOWN:
        print(f"... and {len(scenarios.points) - _POINTS_SHOWN:,} more scenarios")
    print()
    for at in filter(remarks.get, points):
        print(f"† {scenarios.name(at)}: {'; '.join(remarks[at])}.")
    print(*scenarios.how_to_read(), sep="\n")


def _print_in_blocks(names: list[str], columns: list[list[str]]) -> None:
    """As many columns side by side as the terminal takes, each block with the names."""
    from shutil import get_terminal_size

    from rich.cells import cell_len

    widest = max(map(cell_len, names))
    blocks: list[list[str]] = []
    for column in columns:
        width = max(map(len, column)) + 2
        if not blocks or cell_len(blocks[-1][0]) + width > get_terminal_size((100, 0)).columns:
            blocks.append([name + " " * (widest - cell_len(name)) for name in names])
        blocks[-1] = [
            line + cell.rjust(width) for line, cell in zip(blocks[-1], column, strict=True)
        ]
    print("\n\n".join("\n".join(block) for block in blocks))


def _show_points(found: Sweep) -> None:
    from cosim.report.tables import with_interval
    from cosim.sweep._answer import broken_limits, shown_indicators
    from cosim.sweep._points import spell

    points = found.points[:_POINTS_SHOWN]
    columns = [[key, *map(spell, points[key])] for key in points]
    for name in dict.fromkeys(shown_indicators(found) + broken_limits(found)):
        means = found.means(name)[:_POINTS_SHOWN]
        columns.append([name, *map(with_interval, means["mean"], means["high"])])
    if any(marks := found.failures[:_POINTS_SHOWN]):
        columns.append(["failures", *marks])
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.rjust, row, widths)))
    if len(found.points) > _POINTS_SHOWN:
        print(f"... and {len(found.points) - _POINTS_SHOWN:,} more points")
    if len(found.seeds) > 1:
        print(f"Means over {len(found.seeds)} seeds; ± is half a 95 % interval.")
