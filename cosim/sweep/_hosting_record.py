"""What a search for hosting capacity keeps of a run: its homes, and where it is worst."""

from typing import Any

from cosim.results.indicators.homes import by_home
from cosim.results.result import Result
from cosim.results.topology import Topology
from cosim.results.worst import KINDS, Place, clock, worst_place


def hosting_record(result: Result) -> dict[str, Any]:
    homes = by_home(result)
    has_pv = homes.reindex(columns=["pv_peak_kw"])["pv_peak_kw"] > 0
    return {
        "days": result.study["time"]["days"],
        "owners": {
            "heat pumps": int(homes["has_heat_pump"].sum()),
            "cars": int(homes["has_ev"].sum()),
            "pv": int(has_pv.sum()),
        },
        "homes": {
            name: homes[name].astype(object).where(homes[name].notna(), None).tolist()
            for name in (
                *("home", "has_heat_pump", "has_ev"),
                *("cold_kh", "hot_water_unmet_kwh", "ev_unmet_kwh"),
            )
        },
        "places": _places(result),
    }


def _places(result: Result) -> dict[str, Place]:
    steps, topology, places = result.community, Topology(result), {}
    if not steps["converged"].all():
        places["flow"] = {"place": "", "time": clock(steps["time"][steps["converged"].idxmin()])}
    return places | {kind: at for kind in KINDS if (at := worst_place(result, topology, kind))}
