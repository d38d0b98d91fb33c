"""The commands that pack a result and run it again, and the option that gives our version."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.studies import OverwriteOption

FIGURES_DIFFER = 3
"""The exit code of a rerun that does not agree."""
_MEMBERS_SHOWN = 40


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"community-cosim {cosim.__version__}")
        raise typer.Exit


def version(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def archive(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or a sweep.")],
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="The archive to write.")],
    include: Annotated[
        list[Path] | None,
        typer.Option(help="A further file or folder that your code reads. May be repeated."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Pack a run or a sweep with its inputs, code and versions."""
    from zipfile import ZipFile

    from cosim.archives._unpack import read_index
    from cosim.cli.display import show_notes
    from cosim.files.manifests import ARCHIVE

    file = cosim.archive(folder, out, overwrite, include=include or ())
    with ZipFile(file) as packed:
        index = read_index(packed.read(ARCHIVE.file), file)
    show_notes(index.notes)
    for heading, names in (("Packed", list(index.members)), ("By name", list(index.bundled))):
        more = [f"and {len(names) - _MEMBERS_SHOWN:,} more"] * (len(names) > _MEMBERS_SHOWN)
        if names:
            print("\n  ".join([f"{heading}:", *names[:_MEMBERS_SHOWN], *more]))
    print(f"\nArchive: {file} ({file.stat().st_size / 1000:,.0f} kB)")


def _ask(code: Sequence[str]) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print("\n  ".join(["This has code, which can do all that you can:", *code]), file=sys.stderr)
    return typer.confirm("Run it?", default=False, err=True)


def _name(code: Sequence[str]) -> bool:
    print("\n  ".join(["Running this code:", *code]), file=sys.stderr)
    return True


def rerun(
    source: Annotated[
        Path, typer.Argument(metavar="DIR_OR_ZIP", help="A run, a sweep or an archive.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the new result.")],
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Run any code that it has, without asking.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Cases of a sweep to run at once.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Run a result or an archive again. Exits with 3 unless the figures agree."""
    from contextlib import ExitStack
    from functools import cache

    from cosim.archives.verdict import printable
    from cosim.cli.display import progress_bar, show_notes
    from cosim.sweep import Local

    with ExitStack() as shown:
        # The bar starts with the first step, as it would be drawn over the question.
        bar = cache(lambda: shown.enter_context(progress_bar(source.name)))
        found = cosim.rerun(
            source,
            out,
            run_code=_name if run_code else _ask,
            overwrite=overwrite,
            executor=Local(workers),
            progress=lambda *state: bar()(*state),
        )
    show_notes(map(printable, found.notes))
    if not (table := found.first_differences()).empty:
        print(table.to_string(index=False))
        if more := len(found.differences) - len(table):
            print(f"... and {more:,} more")
        print()
    print("\n".join([found.verdict, *found.version_lines()]))
    print(f"\nResults: {found.result.folder}")
    if not found.agrees:
        print(f"Differences: {found.differences_file}")
        raise typer.Exit(FIGURES_DIFFER)
