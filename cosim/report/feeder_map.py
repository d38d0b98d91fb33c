"""The feeder drawn as a map, and the colour scale for voltages."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.report import charts
from cosim.report.view import Run

_MAX_DOTS = 1500


def voltage_colours(limits_pu: tuple[float, float], values_pu: np.ndarray) -> dict[str, Any]:
    """Orange for low and blue for high, with a jump to a dark shade at each limit."""
    min_pu, max_pu = limits_pu
    beyond_pu = 0.15 * (max_pu - min_pu)
    bottom = float(np.fmin.reduce(values_pu, axis=None, initial=min_pu - beyond_pu))
    top = float(np.fmax.reduce(values_pu, axis=None, initial=max_pu + beyond_pu))
    stops = [
        (bottom, "#3d0c02"),
        (min_pu, "#a32a00"),
        (min_pu, "#f09a36"),
        ((min_pu + max_pu) / 2, "#faf8f2"),
        (max_pu, "#6fb1dc"),
        (max_pu, "#1b4f9c"),
        (top, "#0a1f4d"),
    ]
    ticks = [min_pu, round((min_pu + max_pu) / 2, 2), max_pu]
    if bottom < min_pu - beyond_pu:
        ticks.append(np.ceil(bottom * 100) / 100)
    return {
        "cmin": bottom,
        "cmax": top,
        "colorscale": [[(pu - bottom) / (top - bottom), shade] for pu, shade in stops],
        "colorbar": charts.colour_bar("Voltage (pu)") | {"tickvals": ticks, "tickformat": ".4~f"},
    }


def peak_loadings_pct(run: Run) -> np.ndarray:
    """Each branch's highest loading, in the order of the topology's branches."""
    peaks = np.full(len(run.topology.branches), np.nan)
    for block in run.result.blocks("branches", ["loading_pct"]):
        peaks = np.fmax(peaks, np.fmax.reduce(block["loading_pct"]))
    return peaks


def _positions(values: Any) -> list[Any]:
    return [None if np.isnan(value) else round(float(value), 4) for value in values]


def feeder_map(run: Run, lowest_pu: pd.Series, colours: dict[str, Any]) -> charts.Figure:
    topology = run.topology
    buses = topology.buses.assign(homes=run.homes["bus"].value_counts(), vm_pu=lowest_pu).fillna(
        {"homes": 0}
    )
    place = buses[["x", "y"]] - buses[["x", "y"]].min()
    buses[["x", "y"]] = place / (place.max().max() or 1)

    def lines(edges: Any, name: str, colour: str, width: float) -> list[charts.Trace]:
        ends = buses.reindex([bus for edge in edges for bus in (*edge, None)])
        trace = {"type": "scatter", "mode": "lines", "name": name, "showlegend": bool(name)}
        trace |= {"x": _positions(ends["x"]), "y": _positions(ends["y"]), "hoverinfo": "skip"}
        return [trace | {"line": {"color": colour, "width": width}}] if len(ends) else []

    def dots(rows: pd.DataFrame, name: str, labels: list[str], **marker: Any) -> charts.Trace:
        trace = charts.points(rows["x"], rows["y"], name, charts.INK, labels, **marker)
        return trace | {"hoverinfo": "text"}

    overloaded = topology.branches[peak_loadings_pct(run) > 100]
    shown = buses[buses["vm_pu"].notna()]
    is_dense = len(shown) > 150
    if is_dense:  # dots on hundreds of mere joints would hide the lines
        is_low = (shown["vm_pu"] < run.limits_pu[0]) | (shown["vm_pu"] == shown["vm_pu"].min())
        shown = shown[(shown["homes"] > 0) | is_low]
    kept = shown.iloc[charts.extremes(shown["vm_pu"], _MAX_DOTS)].sort_values("homes")
    growth = np.sqrt(kept["homes"] / max(1, buses["homes"].max()))
    traces = [
        *lines(topology.graph.edges, "", "#8b95a1", 1.2),
        *lines(overloaded[["from_bus", "to_bus"]].to_numpy(), "Overloaded", charts.PURPLE, 5),
        dots(
            kept,
            "",
            [f"bus {b.name}: {b.vm_pu:.4f} pu, homes: {b.homes:.0f}" for b in kept.itertuples()],
            size=charts.numbers((4 if is_dense else 7) + 7 * growth),
            color=charts.numbers(kept["vm_pu"]),
            coloraxis="coloraxis",
            opacity=1,
            line={
                "color": "#525c69",
                "width": charts.numbers(0.7 * (growth > 0) if is_dense else 0.7 + 0 * growth),
            },
        )
        | ({"meta": "thinned"} if len(kept) < len(shown) else {}),
        dots(buses.loc[topology.sources], "Source", ["source"], symbol="square", size=11),
    ]
    manifest, stations = run.result.manifest, {s.name: s.bus for s in run.result.each_station}
    for name, at, symbol, size, colour in (
        ("Hydrogen station", stations, "diamond-open", 18, charts.GREEN),
        ("Wind turbine", manifest.get("turbine_buses"), "triangle-up-open", 26, charts.BLUE),
        ("PV field", manifest.get("pv_field_buses"), "square-open", 22, charts.ORANGE),
    ):
        if at:
            marker = {"symbol": symbol, "size": size, "color": colour, "line": {"width": 2}}
            traces.append(dots(buses.loc[list(at.values())], name, list(at), **marker))
    to_scale = {"scaleanchor": "x"} if topology.has_coordinates and is_dense else {}
    tips = [bus for bus in shown.index if topology.graph.degree[bus] == 1]
    style = {"showarrow": False, "yshift": 16, "font": {"size": 11}}
    names = [
        {"x": bus.x, "y": bus.y, "text": charts.text(bus.name)} | style
        for bus in (
            shown.loc[tips] if len(tips) <= 12 else shown.nsmallest(1, "vm_pu")
        ).itertuples()
    ]
    return charts.figure(
        traces,
        "",
        "",
        460 if is_dense else 300,
        xaxis={"visible": False},
        yaxis={"visible": False} | to_scale,
        margin={"l": 8, "b": 8},
        coloraxis=colours,
        annotations=names,
    )
