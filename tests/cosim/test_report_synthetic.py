"""Synthetic result folders for the report's tests."""

import json

import numpy as np
import pandas as pd

import cosim
from cosim.results.indicators import summarise
from cosim.results.result import Result, open_result

HOME_COLUMNS = {
    **dict.fromkeys(["pvt_heat_kw", "recovered_heat_kw", "battery_kwh"], np.nan),
    **dict.fromkeys(["ev_kw", "ev_unmet_kwh", "ev_need_kwh"], np.nan),
    **dict.fromkeys(["immersion_kw", "pv_kw", "space_heat_kw", "hot_water_kw"], 0.0),
    **dict.fromkeys(["living_degc", "downstairs_degc", "upstairs_degc", "zone_degc"], 20.0),
    "hot_water_unmet_kw": 0.0,
    "tank_degc": 50.0,
    "fabric_kwh": 0.0,
    "heat_pump_allowed": 1.0,
    "tank_setpoint_degc": 50.0,
    "zone_offset_k": 0.0,
    "zone_setpoint_degc": 20.0,
    "other_setpoint_degc": 20.0,
}
STATION_COLUMNS = (
    "electrolyser_kw stack_kw compressor_kw produced_kg dispensed_kg unserved_kg stored_kg "
    "cars_served cars_turned_away electrolyser_starts p_kw import_kw "
    "produced_without_heat_pumps_kg spare_kw"
)


def network_json(buses, geo):
    """A chain of 0.01-ohm lines from a source at bus 0."""
    place = [json.dumps({"coordinates": [b, b % 3]}) if geo else None for b in range(buses)]
    line = {"from_bus": range(buses - 1), "r_ohm_per_km": 0.1, "length_km": 0.1, "parallel": 1}
    tables = {
        "bus": pd.DataFrame({"name": None, "vn_kv": 0.4, "geo": place}),
        "line": pd.DataFrame(line),
        "switch": pd.DataFrame(columns=["bus", "element", "et", "closed"]),
        "ext_grid": pd.DataFrame({"bus": [0]}),
    }
    return json.dumps(
        {"_object": {name: {"_object": t.to_json(orient="split")} for name, t in tables.items()}}
    )


def synthetic(
    folder,
    heat_pump_kw,
    settings=(),
    *,
    homes=(),
    home_list=(),
    community=(),
    station=(),
    stations=(),
    summary=(),
    manifest=(),
    buses=3,
    geo=False,
    block_steps=96,
    settled=True,
):
    """A run with the given (steps, homes) heat-pump power; each home also draws 1 kW.

    The voltage at the chain's end is 1 pu less 0.01 for each kW of the mean home.
    ``stations`` has the columns of each named station, and ``station`` then only the spare power.
    """
    heat_pump_kw = np.array(heat_pump_kw, dtype=float)
    steps, count = heat_pump_kw.shape
    settings = {"time.step_minutes": 60, "control.kind": "none", **dict(settings)}
    study = cosim.load_study("community-day", settings).model_dump(mode="json")
    step_min = study["time"]["step_minutes"]
    study["time"]["days"], study["homes"]["count"] = steps * step_min / 1440, count
    study["station"]["enabled"] = bool(station)
    time = pd.date_range(study["time"]["start"], periods=steps, freq=f"{step_min}min", tz="UTC")
    folder.mkdir(parents=True)

    def write(name, members, columns):
        width = len(next(iter(members.values()), [0]))
        table = {"time": time.repeat(width)} | {k: np.tile(v, steps) for k, v in members.items()}
        for column, values in columns.items():
            values = values if members else np.reshape(values, (-1, 1))
            table[column] = np.broadcast_to(values, (steps, width)).ravel()
        pd.DataFrame(table).to_parquet(
            folder / f"{name}.parquet", row_group_size=block_steps * width
        )

    outputs = HOME_COLUMNS | {"heat_pump_kw": heat_pump_kw} | dict(homes)
    p_kw = 1 + np.nan_to_num(heat_pump_kw) - np.nan_to_num(outputs["pv_kw"])
    converged = np.broadcast_to(dict(community).get("converged", True), steps)
    vm_pu = 1 - 0.01 * np.outer(p_kw.mean(axis=1), np.linspace(0, 1, buses))
    vm_pu[~converged] = np.nan
    at_bus = 1 + np.arange(count) % (buses - 1)
    listed = {
        "home": [f"home-{i + 1}" for i in range(count)],
        "kind": "house",
        "engine": "reduced",
        "has_battery": False,
        "has_ev": False,
        "bus": at_bus,
        "base_v": 230.0,
        "controlled": True,
        "has_heat_pump": ~np.isnan(heat_pump_kw[0]),
        "floor_area_m2": 100.0,
        "tank_kwh_per_k": 0.25,
        "start_heat_pump_kw": 0.0,
        "start_fabric_kwh": 0.0,
        **{f"warm_up_{name}_kw": 0.0 for name in ("heat_pump", "heat_pump_heat", "space_heat")},
        "start_battery_kwh": np.nan,
        "start_ev_need_kwh": np.nan,
        **{f"start_{k}": v for k, v in HOME_COLUMNS.items() if k.endswith("degc")},
    } | dict(home_list)
    if not settled:  # as the first release stored it
        del listed["start_fabric_kwh"]
    pd.DataFrame(listed).to_parquet(folder / "home_list.parquet")
    outputs |= {"p_kw": p_kw, "heat_pump_heat_kw": 2.5 * heat_pump_kw, "vm_pu": vm_pu[:, at_bus]}
    write("homes", {"home": listed["home"]}, outputs)
    three_phase = study["network"]["three_phase"]
    phases = {f"vm_{p}_pu": vm_pu + 0.01 * i for i, p in enumerate("abc") if three_phase}
    for name in ("p_{}_kw", "q_{}_kvar") * three_phase:
        phases |= {name.format(p): 3.0 - i for i, p in enumerate("abc")}
    write("buses", {"bus": range(buses)}, {"vm_pu": vm_pu} | phases)
    lines = np.arange(buses - 1)
    ends = {"from_bus": lines, "to_bus": lines + 1, "element": lines, "name": lines.astype(str)}
    write(
        "branches",
        ends | {"kind": ["line"] * len(lines)},
        {"loading_pct": 2e3 * (1 - vm_pu[:, :0:-1])},
    )
    if stations:
        each = {
            column: np.transpose(
                [np.broadcast_to(of.get(column, 0), steps) for of in stations.values()]
            )
            for column in STATION_COLUMNS.split()[:-1]
        }
        write(
            "stations", {"name": [*stations], "bus": [of["bus"] for of in stations.values()]}, each
        )
        station = {column: values.sum(axis=1) for column, values in each.items()} | dict(station)
    write("station", {}, dict.fromkeys(STATION_COLUMNS.split(), 0) | dict(station))
    totals = {
        **dict.fromkeys(["generators_kw", "wind_kw", "pv_kw", "station_kw", "losses_kw"], 0.0),
        **dict.fromkeys(["homes_kw", "demand_kw", "supply_kw", "entering_kw"], p_kw.sum(axis=1)),
        "heat_pump_kw": np.nansum(heat_pump_kw, axis=1),
        "home_pv_kw": np.nansum(np.broadcast_to(outputs["pv_kw"], p_kw.shape), axis=1),
        "outdoor_degc": 5.0,
        "converged": converged,
        "min_vm_pu": vm_pu[:, 1:].min(axis=1),
        "max_vm_pu": vm_pu[:, 1:].max(axis=1),
        "min_vm_without_heat_pumps_pu": 0.99,
        "unbalance_pct": 0.5 if three_phase else np.nan,
        "line_loading_pct": 2e3 * (1 - vm_pu[:, -1]),
        "transformer_loading_pct": np.nan,
        "import_price_per_kwh": 0.1,
        "export_price_per_kwh": 0.05,
        "carbon_kg_per_kwh": 0.2,
        "control_status": "ok",
    }
    write("community", {}, totals | dict(community))
    (folder / "network.json").write_text(network_json(buses, geo))
    record = {
        "format_version": 1,
        "kind": "community",
        "status": "complete",
        "started": "2017-01-01T00:00:00+00:00",
        "study": study,
        "inputs": {"synthetic.epw": "a" * 64},
        "weather": {"name": "Synthetic", "file": "synthetic.epw"},
        "versions": {"python": "3"},
        "engines": {"kinds": {"house": {"engine": "reduced"}}},
        "monitored_buses": list(range(1, buses)),
        "station_bus": 0,
        "notes": [],
    } | dict(manifest)
    (folder / "manifest.json").write_text(json.dumps(record))
    indicators = summarise(Result(folder, record)) | dict(summary)
    (folder / "summary.json").write_text(json.dumps(indicators))
    return open_result(folder)


def test_a_synthetic_run_reads_back_as_it_was_given(tmp_path):
    result = synthetic(tmp_path / "run", [[1, 3], [5, 7]], block_steps=1)
    assert result.array("homes", "heat_pump_kw").tolist() == [[1, 3], [5, 7]]
    assert (result.summary["peak_kw"], result.summary["undervoltage_steps"]) == (14, 1)
