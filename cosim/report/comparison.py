"""Compare runs, and write the report of their kind."""

from collections.abc import Sequence
from pathlib import Path

from cosim.errors import InputError
from cosim.files.locks import locked_file
from cosim.registry import HUBS
from cosim.report.community import community_page
from cosim.report.page import Page, check_target
from cosim.report.runs import obstacles
from cosim.report.side_by_side import Comparison
from cosim.results.indicators.burden import Burden, burden_of
from cosim.results.result import Result, open_result
from cosim.study.schema_events import BurdenPrices
from cosim.study.validate import settings_of


def compare(
    folders: Sequence[str | Path | Result],
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    by: str = "",
    labels: Sequence[str] = (),
) -> Comparison:
    """Set runs side by side, the baseline first, and write their report to ``out`` if given.

    An earlier report at ``out`` is replaced; any other file only with ``overwrite``. ``by`` is an
    indicator to rank the ``folders`` by, and ``labels`` gives each a name of your own.
    """
    if isinstance(folders, str | Path | Result):
        raise InputError(f"{folders}: found one run; expected a list of runs")
    results = [f if isinstance(f, Result) else open_result(f) for f in folders]
    comparison = Comparison(results, by, labels)
    if out is not None:
        with locked_file(Path(out)):
            check_target(Path(out), overwrite)
            page_of(comparison).write(Path(out))
    return comparison


def burden(baseline: str | Path | Result, result: str | Path | Result, **prices: float) -> Burden:
    """What each home bears in ``result`` beyond ``baseline``, and how evenly that is shared.

    The runs need the same seed, period and homes. ``prices`` are keys of ``[burden]``, in place of
    those in the study of ``result``.
    """
    first, second = compare([baseline, result]).results
    if first.manifest["kind"] != "community":
        raise InputError(f"{first.folder}: is the run of a hub, which has no homes")
    if reasons := obstacles(second, first):
        raise InputError(f"{second.folder} differs from the baseline in {'; '.join(reasons)}")
    settings_of(BurdenPrices, prices, "burden")
    return burden_of(first, second, (None, None), **prices)


def write_report(results: Sequence[Result], path: str | Path) -> None:
    """Write the report of one run, or of several with the baseline first."""
    check_target(Path(path))  # and no lock, since a run calls this while it holds its folder
    page_of(compare(results)).write(Path(path))


def page_of(comparison: Comparison) -> Page:
    if comparison.results[0].manifest["kind"] == "hub":
        return HUBS.get("page")(comparison)
    return community_page(comparison, comparison.homes)
