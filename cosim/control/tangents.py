"""The feeder's limits as linear rows, each drawn where an even load just reaches it."""

from collections.abc import Callable

import numpy as np

from cosim.assets.conditions import Conditions
from cosim.control.ac_check import AcCheck
from cosim.control.base import Plant
from network.sensitivity import sensitivity, watch_nodes


class Tangents:
    """``per_kw`` has, by (row, connection), the share of each limit's headroom that a kW takes.

    The limits are the voltage ``under`` and ``over`` its band, in pu, and ``loading``, in per cent.
    Each has the taps where that load would put them.
    """

    def __init__(self, plant: Plant, check: AcCheck) -> None:
        self._wiring, self._check, self.nodes = plant.wiring, check, watch_nodes(check.model)
        self._most_pct = plant.network.max_loading_pct
        self._heavy = sensitivity(check.even_flow(check.heavy_kw), self.nodes, [])
        self._light = sensitivity(check.even_flow(check.light_kw), self.nodes, [])
        self._full = sensitivity(check.even_flow(check.full_kw), [], check.branches)
        self.per_kvar = {
            "under": -self._heavy.vm_per_kvar,
            "over": self._light.vm_per_kvar,
            "loading": self._full.loading_per_kvar,
        }
        self.per_kw = {
            "under": -check.vm_per_kw(self._heavy),
            "over": check.vm_per_kw(self._light),
            "loading": check.pct_per_kw(self._full),
        }

    def headroom(
        self,
        forecast: Conditions,
        fixed_kw: np.ndarray,
        pv_kw: np.ndarray,
        loads_kw: np.ndarray,
        means: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """What these powers leave of each limit, by (row, block); and by block, its widest margin.

        ``means`` makes the blocks.
        """
        check, wiring = self._check, self._wiring
        home_kvar = np.maximum(fixed_kw + pv_kw, 0) * wiring.home_kvar_per_kw
        others = loads_kw, 0.0, forecast.generation_kw, forecast.own_change_kva
        p_kw, q_kvar = map(means, wiring.powers(fixed_kw, home_kvar, *others))
        is_home = np.zeros(len(wiring.connections), dtype=bool)
        is_home[wiring["home"]] = True

        def change(per_kw: np.ndarray, per_kvar: np.ndarray, around_kw: float) -> np.ndarray:
            around_kvar = max(around_kw, 0) * wiring.home_kvar_per_kw
            dp_kw, dq_kvar = p_kw - around_kw * is_home, q_kvar - around_kvar * is_home
            return per_kw @ dp_kw.T + per_kvar @ dq_kvar.T

        heavy, light, full = self._heavy, self._light, self._full
        low_pu = heavy.vm_pu[:, None] + change(heavy.vm_per_kw, heavy.vm_per_kvar, check.heavy_kw)
        high_pu = light.vm_pu[:, None] + change(light.vm_per_kw, light.vm_per_kvar, check.light_kw)
        loading_pct = full.loading_percent[:, None] + change(
            full.loading_per_kw, full.loading_per_kvar, check.full_kw
        )
        if check.taps is not None:  # where they end depends on where they now stand
            for vm_pu, drawn, kw in (
                (low_pu, heavy, check.heavy_kw),
                (high_pu, light, check.light_kw),
            ):
                now_pu = check.even_flow(kw).node_vm_pu[self.nodes]
                vm_pu += np.nan_to_num(now_pu - drawn.vm_pu)[:, None]
        under_pu, over_pu = (
            means(of).T for of in check.margins_ahead_pu(forecast, pv_kw, self.nodes)
        )
        more_pct = means(check.more_margin_pct(forecast, pv_kw, self.per_kw["loading"])).T
        margins = {"under": under_pu.max(axis=0), "over": over_pu.max(axis=0)}
        margins["loading"] = self._most_pct - check.most_pct + more_pct.max(axis=0, initial=0)
        return {
            "under": low_pu - check.band_pu[0] - under_pu,
            "over": check.band_pu[1] - over_pu - high_pu,
            "loading": check.most_pct - more_pct - loading_pct,
        }, margins
