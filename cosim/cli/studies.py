"""The commands that list, make, check, run and compare studies."""

from __future__ import annotations

from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.errors import InputError

if TYPE_CHECKING:
    from cosim.results.result import Result

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML file, or a name from `cosim list`.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a study key. May be repeated."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what is at --out.")]
ByOption = Annotated[
    str, typer.Option(metavar="INDICATOR", help="Rank the runs by this, and not by the limits.")
]
LabelOption = Annotated[
    list[str] | None, typer.Option("--label", help="A run's name; give one for each, in order.")
]


def load(study: str, assignments: list[str] | None) -> Any:
    from cosim.study.document import parse_overrides
    from cosim.study.load import load_study

    return load_study(study, parse_overrides(assignments or ()))


def _simulate(
    study: Any, out: Path | None, label: str, overwrite: bool, resume: bool = False
) -> Result:
    from cosim.cli.display import console, progress_bar
    from cosim.results.folder import MANIFEST, PARTIAL, default_folder
    from cosim.runner import run as run_study

    if resume and out is None:
        raise InputError("--resume: expected --out with the folder of the run")
    folder = out or default_folder(study.name)
    try:
        with progress_bar(label) as progress:
            return run_study(study, folder, overwrite=overwrite, resume=resume, progress=progress)
    except (RuntimeError, KeyboardInterrupt):
        if (folder / MANIFEST).exists():
            console(stderr=True).print(f"Stopped. The steps done so far are in {folder}")
            if (folder / PARTIAL).exists():
                console(stderr=True).print(
                    f"To go on, run it with: --out {quote(str(folder))} --resume"
                )
        raise


def run(
    study: StudyArgument,
    assignments: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(help="The result folder. Default: a new one under runs/.")
    ] = None,
    overwrite: OverwriteOption = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run at --out, if there is one.")
    ] = False,
) -> None:
    """Simulate a study, print its indicators and write its report."""
    from cosim.cli.display import console, show_indicators, show_kinds, show_mix, show_notes

    loaded = load(study, assignments)
    result = _simulate(loaded, out, loaded.name, overwrite, resume)
    show_notes(result.manifest["notes"])
    show_mix(result)
    show_indicators([result], [result.name])
    show_kinds(result)
    console().print(f"\nResults: {result.folder} ({result.manifest['seconds']['total']:.0f} s)")
    if result.report.exists():
        console().print(f"Report:  {result.report}")


def check(study: StudyArgument, assignments: SetOption = None) -> None:
    """Validate a study and every file that it names, without running the study."""
    from cosim.cli.display import console, show_notes
    from cosim.simulation.check import check as check_study
    from cosim.simulation.memory import check_fits
    from cosim.simulation.setup import Setup

    setup = check_study(load(study, assignments))
    show_notes(setup.notes)
    needs = f"\nMemory: about {check_fits(setup):.1f} GiB." if isinstance(setup, Setup) else ""
    console().print(f"{setup.study.name} is valid: {setup.describe()}{needs}")


def list_studies() -> None:
    """List the bundled studies and sweeps."""
    from cosim.study.document import bundled_studies, bundled_sweeps, read_toml

    studies, sweeps = bundled_studies(), bundled_sweeps()
    width = max(map(len, studies | sweeps))
    for heading, files in (("For cosim run", studies), ("\nFor cosim sweep", sweeps)):
        print(f"{heading}:")
        for name, path in files.items():
            print(f"  {name:{width}}  {read_toml(path).get('description', '')}")


def new(
    name: Annotated[str, typer.Argument(help="The new study; NAME.toml is written.")],
    source: Annotated[
        str, typer.Option("--from", metavar="STUDY", help="The study to start from.")
    ] = "community-day",
) -> None:
    """Write a study file of your own to edit."""
    from cosim.study.load import load_study
    from cosim.study.template import write_study

    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    write_study(load_study(source, {"name": path.stem}), path)
    print(f"Wrote {path}. Edit it, then: cosim run {path}")


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR DIR...", help="Results; the baseline comes first.")
    ],
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("comparison.html"),
    overwrite: OverwriteOption = False,
    by: ByOption = "",
    labels: LabelOption = None,
) -> None:
    """Set runs side by side in one report that opens offline."""
    from cosim.cli.display import console, show_indicators, show_notes
    from cosim.report import compare as compare_results

    if len(folders) < 2:
        raise InputError("compare: found one folder; expected a baseline and at least one more")
    comparison = compare_results(folders, out, overwrite=overwrite, by=by, labels=labels or ())
    show_notes(comparison.warnings)
    show_indicators(comparison.results, comparison.labels)
    console().print("", *comparison.verdict, sep="\n")
    console().print(f"\nReport: {out.resolve()}")


def demo(
    assignments: SetOption = None,
    out: Annotated[Path | None, typer.Option(help="Default: a new folder under runs/.")] = None,
    study: Annotated[str, typer.Option(help="A study file, or a bundled name.")] = "community-day",
    control: Annotated[
        list[str] | None,
        typer.Option(help="A control.kind; repeat it. Default: none, voltage-rule and optimal."),
    ] = None,
) -> None:
    """Run one study under several controls, and compare them."""
    from cosim.cli.display import show_mix, show_notes
    from cosim.results.folder import default_folder
    from cosim.study.acting import idle_notes

    folder = out or default_folder("demo")
    studies = {
        kind: load(study, [*(assignments or ()), f"control.kind={kind}"])
        for kind in control or ("none", "voltage-rule", "optimal")
    }
    if len(studies) < 2:
        raise InputError("--control: found one kind; expected two or more to compare")
    results = [_simulate(one, folder / one.control.kind, n, False) for n, one in studies.items()]
    idle = [set(idle_notes(one)) for one in studies.values()]
    acts_in_one = set.union(*idle) - set.intersection(*idle)
    notes = dict.fromkeys(note for result in results for note in result.manifest["notes"])
    show_notes(note for note in notes if note not in acts_in_one)
    show_mix(results[0])
    compare([result.folder for result in results], folder / "comparison.html")
