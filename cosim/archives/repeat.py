"""Run a stored result or an archive again, and compare the figures."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from cosim.archives._code import importing_from, load_given
from cosim.archives._figures import compare, figures_of, with_names
from cosim.archives._gather import gather
from cosim.archives._stored import resolved_study, versions_of
from cosim.archives._unpack import checked_members, is_archive
from cosim.archives._unpacked import Unpacked
from cosim.archives.verdict import Rerun, printable
from cosim.clock import Progress
from cosim.errors import InputError
from cosim.files.atomic import drafted
from cosim.files.locks import locked, output_errors
from cosim.files.manifests import ARCHIVE, RUN, SWEEP
from cosim.report.tables import csv_field
from cosim.results import folder as folders
from cosim.results.result import Result
from cosim.runner import run
from cosim.simulation.check import check
from cosim.simulation.given_code import check_with, provenance
from cosim.study.document import dotted, leaves
from cosim.study.load import load_study
from cosim.study.schema import Study
from cosim.sweep._folder import Folder
from cosim.sweep._local import Local
from cosim.sweep._plan import make_plan
from cosim.sweep.result import Sweep
from cosim.sweep.run import Executor, run_plan

_KEYS_SHOWN = 8


def rerun(
    source: str | Path | Result | Sweep,
    out: str | Path,
    *,
    run_code: bool | Callable[[Sequence[str]], bool] = False,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Rerun:
    """Run a result or an archive again, and tell whether its figures agree.

    ``source`` is a run or a sweep, its folder, or a file from ``archive``. ``out`` is the folder
    for the new result, and keeps a copy of the inputs. A result that is there is replaced only
    with ``overwrite``, and none of it is reused.

    If the source has code, such as a controller or an FMU, it runs only with ``run_code=True``.
    That may instead be a function, which gets a line for each piece of code and returns whether
    to go on. ``executor`` is as for ``run_sweep``, and ``progress`` as for ``run``.

    Raises ``InputError`` before anything is simulated, or ``SimulationError`` if a single run
    fails. Figures that differ raise nothing: see ``Rerun.agrees``.
    """
    source = source.folder if isinstance(source, Result | Sweep) else Path(source).expanduser()
    folder, tell = Path(out).expanduser().resolve(), progress or (lambda *_: None)
    if not source.exists():
        raise InputError(f"{source}: no such folder or file")
    if source.is_dir() and source.resolve().is_relative_to(folder):
        raise InputError(f"{out}: holds the figures to compare with. Choose another folder.")
    with _unpacked(source, folder, run_code, overwrite) as unpacked:
        index = unpacked.index
        changed = unpacked.bundled_changes()
        with importing_from(unpacked.import_roots, index.modules):
            loaded = [(given, load_given(given)) for given in unpacked.given_code]
            notes = [
                f"The {given.argument} {given.name} may not be quite the one that ran, which "
                "had other values in memory than its file gives it."
                for given, code in loaded
                if not given.keyword_paths  # the hash takes in the paths as they were
                and provenance("code", code)["code_sha256"] != given.sha256
            ]
            found: Result | Sweep
            if index.kind == "run":
                found = _run(unpacked, folder, {g.argument: code for g, code in loaded}, tell)
            else:
                controllers = {given.case: code for given, code in loaded}
                found = _sweep(unpacked, folder, controllers, executor or Local(), tell)
    stored, new = index.versions, versions_of(found)
    versions = {n: (stored.get(n), new.get(n)) for n in stored | new if stored.get(n) != new.get(n)}
    names = {path: unpacked.name_of(Path(path)) for path in found.manifest["origin"]["roles"]}
    notes += _changed_defaults(index.resolved_study, with_names(resolved_study(found), names))
    differences, compared = compare(index.cases, with_names(figures_of(found), names))
    outcome = Rerun(found, differences, compared, versions | changed, (*index.notes, *notes))
    with output_errors(folder), drafted(outcome.differences_file) as draft:
        differences.map(csv_field).to_csv(draft, index=False)
    return outcome


@contextmanager
def _unpacked(source: Path, folder: Path, run_code: Any, overwrite: bool) -> Iterator[Unpacked]:
    """The inputs, in the new result's folder. They are removed again if no result follows."""
    root, is_new = folder / folders.UNPACKED, not folder.exists()
    with ExitStack() as held:
        members = held.enter_context(checked_members(source)) if is_archive(source) else None
        held.enter_context(locked(folder))
        _check_free(folder, overwrite)
        draft = held.enter_context(drafted(root))
        with output_errors(folder):
            members.copy_to(draft) if members else gather(source, draft)
        unpacked = Unpacked(draft, source)
        other = RUN if unpacked.index.kind == "sweep" else SWEEP
        if (folder / other.file).exists():
            raise InputError(f"{folder}: holds a {other.of}. Choose another folder.")
        unpacked.bundled_changes()
        _ask(source, unpacked.inspect(), run_code)
    try:
        yield Unpacked(root, source)
    except BaseException:
        if not any((folder / manifest.file).exists() for manifest in (RUN, SWEEP)):
            shutil.rmtree(root, ignore_errors=True)
            with suppress(OSError):
                folder.rmdir() if is_new else None
        raise


def _check_free(folder: Path, overwrite: bool) -> None:
    if (root := folder / folders.UNPACKED).exists() and not (root / ARCHIVE.file).exists():
        raise InputError(f"{root}: is not from a rerun. Choose another folder.")
    if not (folder / SWEEP.file).exists():
        folders.check_free(folder, overwrite)
    elif not overwrite:
        raise InputError(f"{folder}: holds a sweep. Choose another folder, or pass --overwrite.")


def _ask(source: Path, code: list[str], run_code: Any) -> None:
    lines = list(map(printable, code))
    if code and (run_code(lines) if callable(run_code) else run_code) is not True:
        raise InputError(
            "\n  ".join(
                [f"{source}: nothing was run. It has code, which can do all that you can:", *lines]
            )
            + "\nIf you trust it, pass --run-code, or run_code=True in Python."
        )


def _run(unpacked: Unpacked, folder: Path, given: dict[Any, Any], tell: Progress) -> Result:
    study = load_study(unpacked.document())
    if isinstance(study, Study):
        files = check_with(study, given.get("controller"), "join" in given).files
    else:
        files = tuple(check(study).files)
    code = [(argument, one, "") for argument, one in given.items()]
    unpacked.check_read(files, folders.origin(study, folder, code))
    return run(study, folder, overwrite=True, progress=tell, **given)


def _sweep(
    unpacked: Unpacked, path: Path, controllers: dict[Any, Any], executor: Executor, tell: Progress
) -> Sweep:
    if not getattr(executor, "wait", True):
        raise InputError("executor: a rerun waits for its cases, so as to compare their figures")
    plan = make_plan(unpacked.sweep(controllers), lambda *count: tell("Checking", *count))
    unpacked.check_read(plan.inputs, plan.origin.record(plan.name))
    folder = Folder(path)
    with locked(path):  # a record that is kept would be compared with itself
        for key in folder.recorded():
            folder.forget(key)
    return run_plan(plan, folder, executor, lambda s: tell("Running", s.done + s.failed, s.total))


def _changed_defaults(stored: dict[str, Any], new: dict[str, Any]) -> list[str]:
    before, after = dict(leaves(stored)), dict(leaves(new))
    changes = [
        f"{dotted(key)} was {value!r}, and is now {after[key]!r}"
        for key, value in before.items()
        if after.get(key, value) != value and "/" not in repr((value, after[key]))
    ]
    if not changes:
        return []
    more = f"; and {len(changes) - _KEYS_SHOWN} more" * (len(changes) > _KEYS_SHOWN)
    return [f"The study resolves otherwise here: {'; '.join(changes[:_KEYS_SHOWN])}{more}."]
