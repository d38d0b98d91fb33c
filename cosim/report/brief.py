"""What a result, a comparison and a sweep show of themselves in a notebook."""

from collections.abc import Sequence

from cosim.brief import Summary
from cosim.report.caveats import failures, leading_keys, stand_ins, with_fuel
from cosim.report.tables import Table, as_cell
from cosim.results.catalogue import describe, indicators_of
from cosim.results.result import Result


def of_table(title: str, sentences: Sequence[str], table: Table) -> Summary:
    rows = [[as_cell(cell).text for cell in row] for row in table.records]
    return Summary(title, sentences, table.header, rows)


def of_result(result: Result) -> Summary:
    """Its main indicators, each settled if it can be."""
    title = f"Result of {result.name}"
    if result.status != "complete":
        return Summary(title, [f"The run is {result.status}.", result.manifest.get("error", "")])
    summary, manifest = result.summary, result.manifest
    settled, rows = leading_keys([summary]), []
    for entry in indicators_of(manifest).values():
        is_idle = entry.group == "Hydrogen" and not result.each_station
        if with_fuel(entry, [summary]).terminal and not is_idle:
            led = describe(settled.get(entry.key, entry.key), manifest)
            if (value := summary.get(led.key)) is not None:
                rows.append([led.label(result.currency), led.text(value)])
    kinds = manifest["engines"].get("kinds", {}).values()
    engines = " and ".join(sorted({kind["engine"] for kind in kinds}))
    sentences = [
        f"The homes' engine is {engines}." * bool(engines),
        f"It has {failures(summary)}." * bool(failures(summary)),
        *stand_ins(manifest["notes"]),
    ]
    return Summary(title, [" ".join(filter(None, sentences))], ["Indicator", "Value"], rows)
