"""The changes that span several objects, or need arithmetic. ``rules.toml`` says when each runs."""

import math
from collections.abc import Callable

from buildings.imported._upgrade.draft import Draft, NoRuleError, Step, as_number

Routine = Callable[[Step, Draft], None]
ROUTINES: dict[str, tuple[tuple[str, ...], Routine]] = {}
"""Each routine by its name, with the kinds of object that it is called for."""

_WINDOWS = ("FenestrationSurface:Detailed", "Window", "GlazedDoor")
_WALLS = ("BuildingSurface:Detailed", "Wall:*", "Roof", "RoofCeiling:*", "Ceiling:*", "Floor:*")
_CUT_OUT = "minimum_outdoor_dry_bulb_temperature_for_compressor_operation"


def _for(*kinds: str) -> Callable[[Routine], Routine]:
    def register(routine: Routine) -> Routine:
        ROUTINES[routine.__name__] = kinds, routine
        return routine

    return register


@_for("WaterHeater:HeatPump")
def tank_sensor(step: Step, heat_pump: Draft) -> None:
    """The sensor of a stratified tank was named by a part of the tank, and is now a height."""
    part = heat_pump.take("control_sensor_location_in_stratified_tank")
    if heat_pump.value("tank_object_type").upper() != "WATERHEATER:STRATIFIED":
        return
    tank = step.named(heat_pump.value("tank_name"), "WaterHeater:Stratified")
    heights = {
        "HEATER1": "heater_1_height",
        "HEATER2": "heater_2_height",
        "SOURCEINLET": "source_side_inlet_height",
        "SOURCEOUTLET": "source_side_outlet_height",
        "USEINLET": "use_side_inlet_height",
        "USEOUTLET": "use_side_outlet_height",
    }
    if part.upper() not in heights:
        raise NoRuleError(f"no rule places the control sensor at {part}")
    height = tank.value(heights[part.upper()])
    if height.upper() in ("AUTOCALCULATE", "AUTOSIZE"):  # the top of the tank
        height = tank.value("tank_height")
    as_number(height, heights[part.upper()])
    heat_pump.sets["control_sensor_1_height_in_stratified_tank"] = height


@_for("ZoneHVAC:PackagedTerminalHeatPump", "AirLoopHVAC:UnitaryHeatPump:AirToAir:MultiSpeed")
def compressor_cut_out(step: Step, unit: Draft) -> None:
    """The unit and its heating coil each had a lowest outdoor temperature; the coil's remains."""
    coil = step.named(unit.value("heating_coil_name"), unit.value("heating_coil_object_type"))
    if _CUT_OUT in coil.old.fixed and unit.number(_CUT_OUT) > coil.number(_CUT_OUT):
        coil.sets[_CUT_OUT] = unit.value(_CUT_OUT)
    elif unit.item.kind.upper().startswith("ZONEHVAC"):
        unit.said.append(f"{_CUT_OUT} is dropped: its heating coil's is no lower")


@_for("WindowProperty:ShadingControl")
def shading_controls(step: Step, control: Draft) -> None:
    """A window named its control. Now a control names its windows, and there is one for a zone."""
    windows_by_zone: dict[str, list[str]] = {}
    for window in step.of_kind(*_WINDOWS):
        if window.value("shading_control_name").upper() == control.item.name.upper():
            wall = step.named(window.value("building_surface_name"), *_WALLS)
            zone = step.named(wall.value("zone_name"), "Zone").item.name
            windows_by_zone.setdefault(zone, []).append(window.item.name)
            window.said.append(
                f"its shading control {window.take('shading_control_name')} names it"
            )
    settings = [control.item.field(index) for index in range(1, len(control.old.fixed))]
    for zone, windows in windows_by_zone.items():
        daylighting = [
            lights.item.name
            for lights in step.of_kind("Daylighting:Controls")
            if lights.value("zone_name").upper() == zone.upper()
        ]
        name = control.item.name + (f"-{zone}" if len(windows_by_zone) > 1 else "")
        order = 1 + sum(
            added.field(1) == zone
            for other in step.of_kind(control.item.kind)
            for added in other.adds
        )
        rest = [*(daylighting or [""])[:1], "Sequential", *windows]
        control.add("WindowShadingControl", name, zone, order, *settings, *rest)
    control.is_replaced = True
    control.said += [] if windows_by_zone else ["it is dropped, as no window uses it"]


@_for("ZoneHVAC:EquipmentList")
def sequential_fractions(_: Step, equipment: Draft) -> None:
    """The share of the load that each item may meet was a number, and is now a schedule."""
    rows = list(equipment.take_rows())
    for index, text in enumerate(rows):
        name = equipment.old.repeating[index % len(equipment.old.repeating)]
        if text and name.endswith("_fraction"):
            mode, place = name.split("_")[-2], 1 + index // len(equipment.old.repeating)
            rows[index] = f"{equipment.item.name} {mode} fraction {place}"
            equipment.add("Schedule:Constant", rows[index], "", text)
    equipment.rows = rows


@_for("Table:OneIndependentVariable", "Table:TwoIndependentVariables")
def lookup_tables(_: Step, table: Draft) -> None:
    """Points that were interpolated linearly become a grid. Fitted curves have no counterpart."""
    method = table.value("interpolation_method")
    if method.upper() != "LINEARINTERPOLATIONOFTABLE":
        raise NoRuleError(f"no rule gives the values of the method {method or 'left blank'}")
    if "external_file_name" in table.old.fixed and table.value("external_file_name"):
        raise NoRuleError("no rule reads its external file")
    axes = "xy"[: len(table.old.repeating) - 1]
    numbers = [as_number(text, "its points") for text in table.own_rows if text]
    width = len(axes) + 1
    rows = [numbers[start : start + width] for start in range(0, len(numbers), width)]
    points = {tuple(row[:-1]): row[-1] for row in rows if len(row) == width}
    grids = [sorted({point[axis] for point in points}) for axis in range(len(axes))]
    if not points or len(points) != len(rows) or len(points) != math.prod(map(len, grids)):
        raise NoRuleError("its points do not fill a grid, each once")
    divisor = (
        table.number("normalization_reference") if table.value("normalization_reference") else 1
    )
    if divisor == 0:
        raise NoRuleError("its normalization_reference is 0")
    name = table.item.name
    limits = [
        table.number(limit) / divisor if table.value(limit) else ""
        for limit in ("minimum_table_output", "maximum_table_output")
    ]
    outputs = [points[point] / divisor for point in sorted(points)]
    unit = table.value("output_unit_type")
    table.add("Table:Lookup", name, f"{name} axes", "None", "", *limits, unit, "", "", "", *outputs)
    table.add("Table:IndependentVariableList", f"{name} axes", *(f"{name} {a}" for a in axes))
    for axis, grid in zip(axes, grids, strict=True):
        bounds = [table.value(f"{end}_value_of_{axis}") for end in ("minimum", "maximum")]
        rest = ["", table.value(f"input_unit_type_for_{axis}"), "", "", ""]
        kind = "Table:IndependentVariable"
        table.add(kind, f"{name} {axis}", "Linear", "Constant", *bounds, *rest, *grid)
    table.is_replaced = True


@_for("AirTerminal:SingleDuct:Uncontrolled")
def uncontrolled_terminals(step: Step, terminal: Draft) -> None:
    """The terminal gains an inlet node of its own, and an air distribution unit around it."""
    name, outlet = terminal.item.name, terminal.take("zone_supply_air_node_name")
    inlet, unit = f"{outlet} ATInlet", f"{name} ADU"
    terminal.sets |= {"air_inlet_node_name": inlet, "air_outlet_node_name": outlet}
    sizing = terminal.take("design_specification_air_terminal_sizing_object_name")
    kind = "AirTerminal:SingleDuct:ConstantVolume:NoReheat"
    terminal.add("ZoneHVAC:AirDistributionUnit", unit, outlet, kind, name, "", "", sizing)
    for equipment in step.of_kind("ZoneHVAC:EquipmentList"):
        fields = equipment.item.fields
        for index in range(len(equipment.old.fixed), len(fields) - 1):
            if [f.upper() for f in fields[index : index + 2]] == [
                terminal.old.name.upper(),
                name.upper(),
            ]:
                fields[index : index + 2] = "ZoneHVAC:AirDistributionUnit", unit
                equipment.said.append(f"it lists {unit} in place of {name}")
    upstream = ("AirLoopHVAC:ZoneSplitter", "AirLoopHVAC:SupplyPlenum", "AirLoopHVAC")
    fed = [_feed(step, feeder, outlet, inlet) for feeder in step.of_kind(*upstream)]
    if not any(fed):
        raise NoRuleError(f"no splitter, plenum or air loop names its node {outlet!r}")
    _split_duct(step, outlet, inlet)


def _feed(step: Step, feeder: Draft, outlet: str, inlet: str) -> bool:
    """Make ``feeder`` deliver to ``inlet``. A node list is copied, as the zone may share it."""
    fields, is_loop = feeder.item.fields, feeder.old.name == "AirLoopHVAC"
    first = feeder.old.fixed.index("demand_side_inlet_node_names") if is_loop else 0
    found = False
    for index in [first] if is_loop else range(len(feeder.old.fixed), len(fields)):
        copies = [copy for copy in feeder.adds if copy.name == feeder.item.field(index)]
        for nodes in copies or [nodes.item for nodes in step.of_kind("NodeList")]:
            members = [inlet if n.upper() == outlet.upper() else n for n in nodes.fields[1:]]
            if nodes.name.upper() == feeder.item.field(index).upper() and inlet in members:
                found = True
                if copies:
                    nodes.fields[1:] = members
                else:
                    fields[index] = f"{nodes.name} ATInlet"
                    feeder.add("NodeList", fields[index], *members)
        if feeder.item.field(index).upper() == outlet.upper():
            fields[index], found = inlet, True
    feeder.said += [f"it feeds {inlet} in place of {outlet}"] * found
    return found


def _split_duct(step: Step, outlet: str, inlet: str) -> None:
    """An airflow network needs the new node too. The duct ends there, and a stub goes on."""
    for node in step.of_kind("AirflowNetwork:Distribution:Node"):
        if node.item.field(1).upper() != outlet.upper():
            continue
        twin = f"{node.item.name} ATInlet"
        node.add(node.old.name, twin, inlet, *node.item.fields[2:])
        for link in step.of_kind("AirflowNetwork:Distribution:Linkage"):
            if link.value("node_2_name").upper() == node.item.name.upper():
                duct = step.named(link.value("component_name"), "AirflowNetwork:*")
                stub = f"{link.item.name} ATInlet"
                link.sets["node_2_name"] = twin
                # A millimetre of the same duct, with no fittings, adds no loss to speak of.
                sizes = [duct.item.field(index) for index in range(2, 5)]
                link.add(duct.old.name, stub, "0.001", *sizes, "0", *duct.item.fields[6:])
                link.add(link.old.name, stub, twin, node.item.name, stub, link.item.field(4))


@_for("Output:Diagnostics")
def one_diagnostics(step: Step, diagnostics: Draft) -> None:
    """There may be only one, which holds every key."""
    first = step.of_kind("Output:Diagnostics")[0]
    first.rows = (first.rows or []) + [diagnostics.take(key) for key in diagnostics.old.fixed]
    first.rows = [key for key in dict.fromkeys(first.rows) if key]
    if diagnostics is not first:
        diagnostics.is_replaced = True
        diagnostics.said.append("its keys join those of the first Output:Diagnostics")


@_for(
    "ZoneHVAC:WaterToAirHeatPump",
    "AirLoopHVAC:UnitaryHeatPump:WaterToAir",
    "AirLoopHVAC:UnitarySystem",
)
def cycling_losses(step: Step, unit: Draft) -> None:
    """The unit's cycling rate and time constant go to its coils, and become a part-load curve.

    The part-load fraction is ``1 - Cd (1 - PLR)``, with ``Cd = A (1 - exp(-1 / A))`` and
    ``A = 4 tau N / 3600``, for a time constant ``tau`` in s and at most ``N`` cycles an hour.
    """
    cycles_per_h = unit.number("maximum_cycling_rate")
    time_constant_s = unit.number("heat_pump_time_constant")
    moved = {
        "maximum_cycling_rate": unit.value("maximum_cycling_rate"),
        "latent_capacity_time_constant": unit.value("heat_pump_time_constant"),
        "fan_delay_time": unit.take("heat_pump_fan_delay_time"),
    }
    curve_field = "part_load_fraction_correlation_curve_name"
    unit.said.append(
        f"its cycling rate, time constant and fan delay ({', '.join(moved.values())}) pass to any "
        "water-to-air or variable-speed coil of it; no other coil used them"
    )
    for mode in ("heating", "cooling"):
        kind = unit.value(f"{mode}_coil_object_type")
        if kind.upper() not in step.new:
            continue
        gained = step.new[kind.upper()].fixed
        if "WATERTOAIR" not in kind.upper() and "fan_delay_time" not in gained:
            continue
        coil = step.named(unit.value(f"{mode}_coil_name"), kind)
        coil.sets |= {name: text for name, text in moved.items() if name in gained}
        if curve_field in gained and curve_field not in coil.old.fixed:
            a = 4 * time_constant_s * cycles_per_h / 3600
            degradation = a * (1 - math.exp(-1 / a)) if a > 0 else 0.0
            coil.sets[curve_field] = curve = f"{coil.item.name} part load"
            coil.add("Curve:Linear", curve, 1 - degradation, degradation, 0, 1, 0, 1)
            coil.cautions.append("EnergyPlus now takes cycling losses from a straight line")


@_for("HeatExchanger:AirToAir:SensibleAndLatent")
def effectiveness_curves(_: Step, exchanger: Draft) -> None:
    """The effectiveness at 75 % of the flow becomes a line through it and that at 100 %."""
    for mode in ("heating", "cooling"):
        for heat in ("sensible", "latent"):
            full = exchanger.number(f"{heat}_effectiveness_at_100_{mode}_air_flow")
            part = exchanger.number(f"{heat}_effectiveness_at_75_{mode}_air_flow")
            if part == full:
                exchanger.said.append(f"{heat} {mode} effectiveness is the same at every flow")
                continue
            if full == 0:
                raise NoRuleError(f"its {heat} {mode} effectiveness is 0 at full flow alone")
            slope = (1 - part / full) / 0.25
            curve = f"{exchanger.item.name} {heat} {mode}"
            exchanger.sets[f"{heat}_effectiveness_of_{mode}_air_flow_curve_name"] = curve
            exchanger.add("Curve:Linear", curve, 1 - slope, slope, 0, 10, 0, 10)


@_for("ProgramControl")
def no_threads(_: Step, control: Draft) -> None:
    control.is_replaced = True
    control.said.append("it is dropped: it only set the number of threads")


@_for("RunPeriod")
def run_period_names(step: Step, period: Draft) -> None:
    """Each needs a name of its own."""
    earlier = step.of_kind("RunPeriod")
    earlier = earlier[: next(i for i, other in enumerate(earlier) if other is period)]
    if not period.item.name or period.item.name.upper() in [p.item.name.upper() for p in earlier]:
        period.sets["name"] = f"{period.item.name or 'Run period'} {len(earlier) + 1}"


@_for("ZoneHVAC:PackagedTerminalAirConditioner", "ZoneHVAC:PackagedTerminalHeatPump")
def cycling_fans(step: Step, unit: Draft) -> None:
    """With no schedule of its mode a fan cycles, which a constant-volume fan may no longer do."""
    kind = unit.value("supply_air_fan_object_type")
    if kind.upper() != "FAN:CONSTANTVOLUME" or unit.value(
        "supply_air_fan_operating_mode_schedule_name"
    ):
        return
    fan = step.named(unit.value("supply_air_fan_name"), kind)
    *settings, end_use = (fan.value(name) for name in fan.old.fixed)
    fan.add("Fan:OnOff", *settings, "", "", end_use)
    fan.is_replaced = True
    fan.cautions.append("a cycling fan now also bears its coil's part-load losses")
    unit.sets["supply_air_fan_object_type"] = "Fan:OnOff"
