"""``cosim upgrade``: an older EnergyPlus model written again for the engine's release."""

from collections import Counter
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.errors import InputError

if TYPE_CHECKING:
    from buildings.imported.upgrade import Upgraded


def upgrade(
    model: Annotated[
        Path, typer.Argument(help="An IDF or epJSON file for EnergyPlus 8.0 or later.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The IDF to write. Default: MODEL-25.2.idf, beside it.")
    ] = None,
    variables: Annotated[
        Path | None, typer.Option(help="BCVTB's variables.cfg. Default: the one beside the model.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
) -> None:
    """Write an older model for today's EnergyPlus, with a list of every change."""
    from buildings.engine.install import VERSION
    from buildings.imported.upgrade import upgrade_model
    from cosim.files.atomic import drafted

    out = out or model.with_name(f"{model.stem}-{VERSION[0]}.{VERSION[1]}.idf")
    if out.suffix.lower() != ".idf" or out.is_dir():
        raise InputError(f"--out: found {out}; expected the name of a file that ends in .idf.")
    done = upgrade_model(model, variables_cfg=variables, folder=out.parent)
    texts = {out: done.idf_text, out.with_suffix(".changes.txt"): _listing(model, done)}
    if done.variables_text is not None:
        texts[out.with_suffix(".variables.cfg")] = done.variables_text
    for path in filter(Path.exists, texts):
        if any(path.samefile(original) for original in (model, variables or model)):
            raise InputError(f"{path} is the original, which is never changed. Give another --out.")
        if not force:
            raise InputError(f"{path} exists. Give another --out, or --force to replace it.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as drafts:
            for path, text in texts.items():
                drafts.enter_context(drafted(path)).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Give another --out."
        ) from None
    typer.echo(f"Upgraded from EnergyPlus {done.route}, with {len(done.changes)} changes.")
    subjects = {change.subject for change in done.changes}
    for kind, count in Counter(subject.split()[0] for subject in sorted(subjects)).most_common():
        typer.echo(f"  {count:>5} {kind}")
    for caution in done.cautions:
        typer.echo(f"Results may differ: {caution}")
    typer.echo("\n".join(f"Wrote {path}." for path in texts))


def _listing(model: Path, done: "Upgraded") -> str:
    lines = [f"{model.name}, upgraded from EnergyPlus {done.route}."]
    for release, changes in groupby(done.changes, lambda change: change.release):
        lines += ["", f"For {release}"]
        for subject, own in groupby(changes, lambda change: change.subject):
            lines.append(f"  {subject}")
            lines += [f"    {'RESULTS MAY DIFFER: ' * c.is_caution}{c.text}" for c in own]
    return "\n".join(lines) + "\n"
