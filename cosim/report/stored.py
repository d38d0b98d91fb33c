"""Results that an earlier release stored, which lack some keys and count some figures otherwise."""

from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import ValidationError

from cosim.report.caveats import is_settled
from cosim.results.indicators import plain
from cosim.results.indicators.grid import branch_indicators, voltage_indicators
from cosim.results.result import Result
from cosim.study.schema import Study


def with_current_keys(result: Result) -> dict[str, Any]:
    """Its study, with the defaults of the keys that came later."""
    if result.manifest["kind"] == "community" and not is_settled(result.summary):
        with suppress(ValidationError):  # then each key that it lacks counts as a difference
            return Study.model_validate(result.study).model_dump(mode="json", by_alias=True)
    return result.study


def with_current_grid_figures(result: Result) -> Result:
    """The result, or a copy with its grid figures worked out again if that changes any."""
    if result.manifest["kind"] != "community" or is_settled(result.summary):
        return result
    copy = Result(result.folder, result.manifest)
    loading_pct = [
        np.fmax.reduce(np.where(is_transformer, block["loading_pct"], np.nan), 1, initial=np.nan)
        for block in result.blocks("branches", ["kind", "loading_pct"])
        for is_transformer in [np.char.startswith(block["kind"][0].astype(str), "trafo")]
    ]
    if loading_pct:
        copy.community["transformer_loading_pct"] = np.concatenate(loading_pct)
    figures = voltage_indicators(copy) | branch_indicators(copy)
    copy.summary = result.summary | {key: plain(value) for key, value in figures.items()}
    return result if copy.summary == result.summary else copy
