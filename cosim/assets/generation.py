"""Wind turbines and PV fields, which run at unity power factor and are never curtailed."""

from collections.abc import Mapping
from typing import Any

from cosim.assets.base import Asset
from cosim.signals import Output


class Generation(Asset):
    signals = (
        Output("p_kw", "kW", "Made at each connection"),
        Output("wind_kw", "kW", "Made by all turbines"),
        Output("pv_kw", "kW", "Made by all PV fields"),
    )
    STATE = ()

    def step(self, step: int, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        now = self.context.timeline.now(step)
        wind_kw, pv_kw = float(now.wind_kw[0]), float(now.pv_kw[0])
        return {"p_kw": now.generation_kw[0], "wind_kw": wind_kw, "pv_kw": pv_kw}
