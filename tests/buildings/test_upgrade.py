"""The rules that upgrade a model. The objects here are synthetic, in the form of their release."""

import math
import re
from importlib.resources import files
from pathlib import Path

import pytest

from buildings.engine.install import VERSION
from buildings.errors import ModelError
from buildings.imported import _idf
from buildings.imported._compare import changed_objects
from buildings.imported._idf import IdfObject
from buildings.imported._schema import get, kinds, plain
from buildings.imported._upgrade.chain import OLDEST, upgrade
from buildings.imported._upgrade.placing import places
from buildings.imported._upgrade.routines import ROUTINES
from buildings.imported._upgrade.rules import actuator_now, output_now, rules
from buildings.imported._upgrade.step import carry, dictionaries
from buildings.imported.load import load_model
from tests.buildings.test_imported_support import load, noted, run

EPPY_EXAMPLES = Path(str(files("eppy"))) / "resources" / "idffiles" / "V8_0_0"
SECTION_MARKS = ("Lead Input", "Simulation Data")
# These become other numbers, which tests of their own check.
WORKED_INTO_OTHERS = "at_75_|u_factor_from_air_to_air|bore_hole_radius|control_sensor_location"
STEPS = list(zip([OLDEST, *rules().releases], rules().releases, strict=False))


@pytest.fixture(autouse=True)
def no_transition_programs(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_TRANSITION_DIR", str(tmp_path))


def upgraded(version, text):
    return upgrade(_idf.parse(text, "old.idf"), version, "old.idf").objects


def old(version, kind, **values):
    """The text of an object of an older release, from its fields by name."""
    fixed = kinds(version)[kind.upper()].fixed
    assert values.keys() <= set(fixed)
    return f"{kind}, {', '.join(str(values.get(name, '')) for name in fixed)};"


def one(objects, kind, name=None):
    [found] = [o for o in _idf.of_kind(objects, kind) if name in (None, o.name)]
    return found


def test_the_rules_reach_the_engines_release():
    assert STEPS[-1][1] == VERSION
    used = [name for release in rules().releases.values() for name in release.routines]
    assert sorted(used) == sorted(ROUTINES)


@pytest.mark.parametrize(("start", "end"), STEPS, ids=str)
def test_each_rule_names_what_its_releases_have_and_rewording_keeps_types_and_units(start, end):
    release = rules().releases[end]
    before, after = dictionaries(start, end)
    for rule in release.rule:
        for name in rule.kinds:
            was, now = before[name.upper()], after.get((rule.becomes or name).upper())
            texts = " ".join([*rule.set.values(), rule.rows, rule.adds, rule.refuse])
            assert {*rule.when, *re.findall(r"\{([a-z]\w+)", texts)} <= {*was.fixed, "rows"}
            assert now is None or rule.set.keys() <= set(now.fixed)
    for name in release.reworded | release.regrouped:
        own = [rule for rule in release.rule if name in rule.kinds]
        was = before[name.upper()]
        now = after[next((rule.becomes for rule in own if rule.becomes), name).upper()]
        for (field, _), place in places(was, now, len(was.fixed) + 9, release, own):
            if place is None:
                assert any(re.fullmatch(rule.dropped, field) for rule in own), (name, field)
                continue
            units = was.unit(field), now.unit(now.field_at(place))
            assert (field in was.numeric) == (now.field_at(place) in now.numeric), (name, field)
            assert (
                not all(units)
                or len({u.lower() for u in units}) == 1
                or units in release.relabelled
            )


@pytest.mark.parametrize(("start", "end"), STEPS, ids=str)
def test_no_value_of_any_kind_is_lost_in_silence(start, end):
    """Every field of every kind is given a number of its own, which must be accounted for."""
    checked = 0
    for kind in kinds(start).values():
        if kind.name == "Version":
            continue
        values = [str(100_000 + 7 * i) for i in range(len(kind.fixed) + 2 * len(kind.repeating))]
        objects, changes, faults = carry([IdfObject(kind.name, list(values), 1)], start, end)
        if faults:
            assert kind.name in faults[0]
            continue
        kept = {text for item in objects for text in item.fields}
        said = " ".join(change.text for change in changes)
        lost = [kind.field_at(i) for i, v in enumerate(values) if v not in kept and v not in said]
        if not objects:
            assert "dropped" in said or "left out" in said or kind.name in SECTION_MARKS
        else:
            assert all(re.search(WORKED_INTO_OTHERS, name) for name in lost), (kind.name, lost)
        checked += 1
    assert checked > 500


@pytest.mark.parametrize("version", [(8, 9), (9, 5), (22, 1), (24, 2)], ids=str)
def test_what_is_the_same_in_both_schemas_is_never_refused(version):
    objects = []
    for kind in kinds(version).values():
        names = [*kind.fixed, *kind.repeating]
        values = [min(kind.choices(name), default="1") for name in names]
        item = IdfObject(kind.name, values, 1)
        if not changed_objects([item], kinds(version)):
            objects.append(item)
    assert len(objects) > 600
    upgrade(objects, version, "old.idf")


@pytest.mark.parametrize(
    ("version", "text", "expected"),
    [
        ((8, 0), "People, a, Room, On, People, 2, , , 0.3, , Act, , , ZoneAveraged, , Eff, Clo, "
         "Air;",
         "People, a, Room, On, People, 2, , , 0.3, , Act, , , EnclosureAveraged, , Eff, , , Clo, "
         "Air;"),
        ((8, 0), "Fan:OnOff, f, On, 0.6, 300, 1, 0.9, 1, In, Out;",
         "Fan:OnOff, f, On, 0.6, 300, 1, 0.9, 1, In, Out;"),
        ((8, 1), "ZoneHVAC:Baseboard:Convective:Electric, b, On, 1500, 0.97;",
         "ZoneHVAC:Baseboard:Convective:Electric, b, On, HeatingDesignCapacity, 1500, , , 0.97;"),
        ((8, 2), "ZoneHVAC:Baseboard:Convective:Electric, b, On, HeatingDesignCapacity, 1500, , , "
         "1;",
         "ZoneHVAC:Baseboard:Convective:Electric, b, On, HeatingDesignCapacity, 1500, , , 1;"),
        ((8, 1), "ZoneHVAC:UnitHeater, u, On, a, b, Fan:OnOff, f, 1, Continuous, "
         "Coil:Heating:Gas, c;",
         "ZoneHVAC:UnitHeater, u, On, a, b, Fan:OnOff, f, 1, Coil:Heating:Fuel, c, , Yes;"),
        # A blank least flow was 0, and would now be sized.
        ((8, 4), "Pump:VariableSpeed, p, In, Out, 0.001, 60000, 90, 0.9, 0, 0, 1, 0, 0;",
         "Pump:VariableSpeed, p, In, Out, 0.001, 60000, 90, 0.9, 0, 0, 1, 0, 0, 0;"),
        ((8, 5), "Branch, b, 0.5, , Coil:Heating:Gas, c, n1, n2, Active, DistrictHeating, d, n2, "
         "n3;",
         "Branch, b, , Coil:Heating:Fuel, c, n1, n2, DistrictHeating:Water, d, n2, n3;"),
        ((8, 5), "Coil:Heating:Gas, c, On, 0.8, 9000, In, Out;",
         "Coil:Heating:Fuel, c, On, NaturalGas, 0.8, 9000, In, Out;"),
        ((8, 5), "OtherEquipment, q, Room, On, EquipmentLevel, 1;",
         "OtherEquipment, q, None, Room, On, EquipmentLevel, 1;"),
        ((8, 5), "Daylighting:Controls, Room, 2, 1, 2, 0.7, 3, 4, , 0.6, 0.4, 300, , 3, 180;",
         "Daylighting:Controls, Room_DaylCtrl, Room, SplitFlux, , ContinuousOff, , , , ,"
         "Room_DaylRefPt1, 180, , , Room_DaylRefPt1, 0.6, 300, Room_DaylRefPt2, 0.4, 500;"
         "Daylighting:ReferencePoint, Room_DaylRefPt1, Room, 1, 2, 0.7;"
         "Daylighting:ReferencePoint, Room_DaylRefPt2, Room, 3, 4, 0.8;"),
        ((8, 6), "ZoneCapacitanceMultiplier:ResearchSpecial, 8, 1, 1;",
         "ZoneCapacitanceMultiplier:ResearchSpecial, Multiplier, , 8, 1, 1;"),
        ((8, 8), "Schedule:Compact, s, Any, Through: 12/31, For: AllDays, interpolate: yes;",
         "Schedule:Compact, s, Any, Through: 12/31, For: AllDays, Interpolate:Average;"),
        ((8, 8), "Boiler:HotWater, b, Gas, 9000, 0.9, , , 82, 0.001, 0, 1, 1, In, Out, 99, "
         "VariableFlow;",
         "Boiler:HotWater, b, NaturalGas, 9000, 0.9, , , 0.001, 0, 1, 1, In, Out, 99,"
         "LeavingSetpointModulated;"),
        ((8, 9), "RunPeriod, , 1, 2, 3, 4, UseWeatherFile, No, No, No, Yes, Yes, 1;",
         "RunPeriod, Run period 1, 1, 2, , 3, 4, , , No, No, No, Yes, Yes;"),
        ((9, 1), "ZoneHVAC:EquipmentList, e, SequentialLoad, ZoneHVAC:UnitHeater, u, 1, 1, , 0.4;",
         "ZoneHVAC:EquipmentList, e, SequentialLoad, ZoneHVAC:UnitHeater, u, 1, 1, ,"
         "e heating fraction 1; Schedule:Constant, e heating fraction 1, , 0.4;"),
        ((9, 1), "Table:OneIndependentVariable, t, , LinearInterpolationOfTable, 0, 9, , 8, , , 4,"
         "5, 6, 1, 2;",
         "Table:Lookup, t, t axes, None, , , 2, Dimensionless, , , , 0.5, 1.5;"
         "Table:IndependentVariableList, t axes, t x;"
         "Table:IndependentVariable, t x, Linear, Constant, 0, 9, , Dimensionless, , , , 1, 5;"),
        ((9, 2), "ShadowCalculation, TimestepFrequency, 7, 900;",
         "ShadowCalculation, PolygonClipping, Timestep, 7, 900;"),
        ((9, 2), "EnergyManagementSystem:Program, p, SET c = 2 * (@CpAirFnWTdb w t);",
         "EnergyManagementSystem:Program, p, SET c = 2 * (@CpAirFnW w);"),
        ((9, 2), "HeatPump:WaterToWater:EIR:Heating, h, a, b, c, d, , 1, 2, 9000, , 1, x, y, z;",
         "HeatPump:PlantLoop:EIR:Heating, h, a, b, WaterSource, c, d, , , , 1, 2, , 9000, 7.5, 1,"
         "x, y, z;"),
        ((9, 3), "Output:Diagnostics, DisplayAllWarnings; Output:Diagnostics, "
         "DoNotMirrorAttachedShading;",
         "Output:Diagnostics, DisplayAllWarnings, DoNotMirrorAttachedShading;"),
        # Its own output keeps its name.
        ((9, 3), "Meter:Custom, My Electric Power, Electricity, Fan, Fan Electric Energy, , "
         "Gas:Plant;"
         "Output:Meter, My Electric Power;",
         "Meter:Custom, My Electric Power, Electricity, Fan, Fan Electricity Energy, , "
         "NaturalGas:Plant;"
         "Output:Meter, My Electric Power;"),
        ((9, 4), "Construction:InternalSource, floor, 1, 2, 1, 0.15, , Slab, Screed;",
         "Construction, floor, Slab, Screed;"
         "ConstructionProperty:InternalHeatSource, floor Heat Source, floor, 1, 2, 1, 0.15, 0;"),
        ((9, 4), "ZoneHVAC:Baseboard:RadiantConvective:Water, r, On, In, Out, 45, 0.06,"
         "HeatingDesignCapacity, 900, , , 0.001, , 0.3, 0.1, Wall, 0.9;",
         "ZoneHVAC:Baseboard:RadiantConvective:Water, r, r Design, On, In, Out, 45, 0.06, 900, "
         "0.001,"
         "Wall, 0.9; ZoneHVAC:Baseboard:RadiantConvective:Water:Design, r Design,"
         "HeatingDesignCapacity, , 1, 0.001, 0.3, 0.1;"),
        ((8, 3), "ZoneAirMassFlowConservation, No, AddInfiltrationFlow;",
         "ZoneAirMassFlowConservation, None, None;"),
        ((8, 3), "ZoneAirMassFlowConservation, Yes, AdjustInfiltrationFlow;",
         "ZoneAirMassFlowConservation, AdjustMixingOnly, AdjustInfiltrationFlow;"),
        ((9, 2), "EnergyManagementSystem:Program, p, SET a = @CpAirFnWTdb 8E-3 2.0E+1,"
         "SET b = @CpAirFnWTdb (w + (1)) t + 1;",
         "EnergyManagementSystem:Program, p, SET a = @CpAirFnW 8E-3,"
         "SET b = @CpAirFnW (w + (1)) + 1;"),
        ((25, 1), "ThermalStorage:ChilledWater:Stratified, t, 1, 2, VerticalCylinder, , Cold;",
         "ThermalStorage:ChilledWater:Stratified, t, 1, 2, VerticalCylinder, , Cold, 0.0001;"),
        ((9, 5), "InternalMass, m, Wall, Room, 20;", "InternalMass, m, Wall, Room, , 20;"),
        ((9, 5), "PerformancePrecisionTradeoffs, No, ScriptF, Mode06;",
         "PerformancePrecisionTradeoffs, No, ScriptF, Mode07;"),
    ],
)  # fmt: skip
def test_an_object_reaches_the_engines_release(version, text, expected):
    def plainly(objects):
        return [(o.kind, ",".join(str(plain(f)) for f in o.fields).rstrip(",")) for o in objects]

    assert plainly(upgraded(version, text)) == plainly(_idf.parse(expected, ""))


@pytest.mark.parametrize(
    ("version", "text", "reason"),
    [
        ((8, 5), "MaterialProperty:MoisturePenetrationDepth:Settings, Plaster, 0.004, 1, 1, 1, 1;",
         "Settings 'Plaster' .line 1.: in 8.6, no rule places moisture_penetration_depth = 0.004"),
        ((9, 1), "Table:MultiVariableLookup, t;", "'t' .line 1.: in 9.2, there is no such object"),
        ((9, 1), "Table:OneIndependentVariable, t, Cubic, EvaluateCurveToLimits;", "EvaluateCurve"),
        ((9, 4), "Construction:AirBoundary, gap, InteriorWindow, IRTSurface;", "InteriorWindow"),
        ((8, 9), "AirflowNetwork:Distribution:Component:ReliefAirFlow, r, 1;", "mixer_name is "
         "requ"),
        ((8, 9), "Window, w, Glass, Wall, Lost blind;", "shading_control_name = Lost blind"),
        ((24, 1), "ZoneHVAC:TerminalUnit:VariableRefrigerantFlow, u" + "," * 13
         + "Fan:VariableVolume;",
         "Fan:VariableVolume is no longer a choice"),
        ((8, 5), "Zone, a; Zoen, b;", "EnergyPlus 8.5 has no object 'Zoen'"),
        ((7, 2), "Zone, a;", "cover each release from 8.0 to 25.2.*Transition"),
    ],
)  # fmt: skip
def test_what_no_rule_places_is_refused_by_name(version, text, reason):
    with pytest.raises(ModelError, match=reason):
        upgraded(version, text)


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ("Facility Total Electric Demand Power", "Facility Total Electricity Demand Rate"),
        ("Water to Water Heat Pump Electric Power", "Heat Pump Electricity Rate"),
        ("generator produced electric energy", "Generator Produced AC Electricity Energy"),
        ("Heating Coil Air Heating Rate", "Heating Coil Heating Rate"),
        ("Boiler Gas Rate", "Boiler NaturalGas Rate"),
        ("Gas Equipment Gas Energy", "Gas Equipment NaturalGas Energy"),
        ("Heating:Gas", "Heating:NaturalGas"),
        ("FuelOil#1:Facility", "FuelOilNo1:Facility"),
        ("DistrictHeating:Facility", "DistrictHeatingWater:Facility"),
        ("District Heating Hot Water Rate", "District Heating Water Rate"),
        ("District Cooling Rate", "District Cooling Water Rate"),
        ("Gas:InteriorEquipment:Gas", "Gas:InteriorEquipment:NaturalGas"),
        ("InteriorEquipment:Gas:Zone:Gas", "InteriorEquipment:NaturalGas:Zone:Gas"),
        ("Steam:InteriorEquipment:Electricity", None),
        ("Electric Power Tools:InteriorEquipment:Electricity", None),
        ("Electricity:Zone:Gas", None),
        ("Zone Electric Equipment Total Heating Rate", None),
        ("Electric Storage Charge Power", None),
    ],
)
def test_outputs_follow_their_renaming(was, now):
    assert output_now(was, (8, 5)).lower() == (now or was).lower()
    assert output_now(was, VERSION) == was


def test_actuators_follow_their_renaming():
    was = "Plugs, ElectricEquipment, Electric Power Level"
    assert actuator_now(was, (9, 3)) == "Plugs, ElectricEquipment, Electricity Rate"
    [actuator] = upgraded((8, 5), f"ExternalInterface:Actuator, Plug, {was};")
    assert actuator.fields == ["Plug", "Plugs", "ElectricEquipment", "Electricity Rate"]


def test_a_shading_control_names_its_windows_zone_by_zone():
    objects = upgraded(
        (8, 9),
        "Zone, A; Zone, B; Wall:Exterior, a, c, A; Wall:Exterior, b, c, b;"
        "Window, a1, g, a, BLIND; Window, b1, g, b, Blind; Window, a2, g, a, Blind; Window, a3, "
        "g, a;"
        "WindowProperty:ShadingControl, Blind, InteriorBlind, shaded, OnIfHighSolarOnWindow, , 50;",
    )
    controls = _idf.of_kind(objects, "WindowShadingControl")
    assert [(get(c, "zone_name"), get(c, "setpoint"), c.fields[16:]) for c in controls] == [
        ("A", "50", ["a1", "a2"]),
        ("B", "50", ["b1"]),
    ]


def test_a_heat_exchanger_keeps_its_effectiveness_at_both_flows():
    kind = "HeatExchanger:AirToAir:SensibleAndLatent"
    objects = upgraded(
        (9, 6), f"{kind}, x, On, 0.05, 0.76, 0, 0.81, 0, 0.7, 0, 0.7, 0, a, b, c, d;"
    )
    curve = one(
        objects,
        "Curve:Linear",
        get(objects[0], "sensible_effectiveness_of_heating_air_flow_curve_name"),
    )
    constant, slope = map(float, curve.fields[1:3])
    assert [0.76 * (constant + slope * flow) for flow in (0.75, 1)] == pytest.approx([0.81, 0.76])
    assert len(objects) == 2


def test_a_ducts_three_resistances_add_up_to_the_one_that_it_had():
    [duct] = upgraded((8, 6), "AirflowNetwork:Distribution:Component:Duct, d, 5, 0.2, 0.03, , , 2;")
    assert sum(1 / float(duct.fields[i]) for i in (6, 8, 9)) == pytest.approx(1 / 2)


@pytest.mark.parametrize(("unit_degc", "coil_degc", "now_degc"), [(2, -8, 2), (-8, -5, -5)])
def test_a_compressor_still_stops_at_the_higher_of_its_two_limits(unit_degc, coil_degc, now_degc):
    limit, kind = (
        "minimum_outdoor_dry_bulb_temperature_for_compressor_operation",
        "Coil:Heating:DX:SingleSpeed",
    )
    unit = {"heating_coil_object_type": kind, "heating_coil_name": "c", limit: unit_degc}
    text = old((8, 7), "ZoneHVAC:PackagedTerminalHeatPump", name="u", **unit)
    objects = upgraded((8, 7), text + old((8, 7), kind, name="c", **{limit: coil_degc}))
    assert float(get(one(objects, kind), limit)) == now_degc


def test_a_heat_pump_water_heater_keeps_its_sensor_at_the_height_of_the_heater():
    text = old((8, 3), "WaterHeater:Stratified", name="t", heater_1_height=1.1, heater_2_height=0.3)
    text += old((8, 3), "WaterHeater:HeatPump", name="h", tank_object_type="WaterHeater:Stratified",
                tank_name="t", control_sensor_location_in_stratified_tank="Heater2")  # fmt: skip
    heat_pump = one(upgraded((8, 3), text), "WaterHeater:HeatPump:PumpedCondenser")
    assert get(heat_pump, "control_sensor_1_height_in_stratified_tank") == "0.3"


def test_a_borehole_keeps_its_size_and_its_ground():
    objects = upgraded(
        (8, 6),
        "GroundHeatExchanger:Vertical, g, In, Out, 0.003, 2, 76, 0.06, 2.4, 2300000, 11, 0.7, 0.4,"
        "0.027, 0.025, 0.0024, 2, 0.0005, 2, -15, -0.3, -14, 0.02;",
    )
    assert (
        get(one(objects, "GroundHeatExchanger:Vertical:Properties"), "borehole_diameter") == "0.12"
    )
    ground = [float(text) for text in one(objects, "Site:GroundTemperature:*").fields[1:6]]
    assert [ground[0], ground[1] * ground[2], *ground[3:]] == pytest.approx([2.4, 2.3e6, 11, 0])
    response = one(objects, "GroundHeatExchanger:ResponseFactors")
    assert response.fields[2:] == ["2", "0.0005", "-15", "-0.3", "-14", "0.02"]


def test_an_uncontrolled_terminal_gets_an_inlet_that_the_zone_does_not_share():
    objects = upgraded(
        (9, 2),
        "NodeList, Inlets, In1, In2; AirLoopHVAC, loop, , , 1, b, , s1, s2, Inlets, s3;"
        "AirTerminal:SingleDuct:Uncontrolled, t1, On, in1, 0.2;"
        "AirTerminal:SingleDuct:Uncontrolled, t2, On, In2, 0.3;"
        "ZoneHVAC:EquipmentList, e, , AirTerminal:SingleDuct:Uncontrolled, T1, 1, 1;",
    )
    fed = get(one(objects, "AirLoopHVAC"), "demand_side_inlet_node_names")
    assert one(objects, "NodeList", fed).fields[1:] == ["in1 ATInlet", "In2 ATInlet"]
    assert one(objects, "NodeList", "Inlets").fields[1:] == ["In1", "In2"]
    assert one(objects, "AirTerminal:*", "t1").fields[2:5] == ["in1 ATInlet", "in1", "0.2"]
    assert one(objects, "ZoneHVAC:EquipmentList").fields[2:4] == [
        "ZoneHVAC:AirDistributionUnit",
        "t1 ADU",
    ]


def test_a_constant_volume_fan_that_cycled_still_cycles():
    text = old((22, 1), "ZoneHVAC:PackagedTerminalAirConditioner", name="u",
               supply_air_fan_name="f",
               supply_air_fan_object_type="Fan:ConstantVolume")  # fmt: skip
    unit, fan = upgraded((22, 1), text + "Fan:ConstantVolume, f, On, 0.6, 300, 1, 0.9, 1, In, Out;")
    assert get(unit, "supply_air_fan_object_type") == fan.kind == "Fan:OnOff"
    assert (get(fan, "pressure_rise"), get(fan, "air_outlet_node_name")) == ("300", "Out")


def test_energypluss_own_example_of_8_0_runs_and_heats():
    """Five water-to-air heat pumps on a loop with a boiler and a tower, as eppy ships it."""
    path = EPPY_EXAMPLES / "5ZoneWaterLoopHeatPump.idf"
    outputs = {
        "heat_pump_kw": "*, Heating Coil Electric Energy",
        "zone_degc": "SPACE1-1, Zone Air Temperature",
    }
    loaded = load(path, outputs=outputs)
    assert noted(loaded, "upgraded from EnergyPlus 8.0 to 25.2 by the rules")
    assert noted(loaded, "is now 'Heating Coil Electricity Energy'")
    assert not noted(loaded, "severe")
    day = run(loaded, 48)
    assert day["heat_pump_kw"].max() > 1
    assert all(21 < degc < 24 for degc in day["zone_degc"][36:])  # the set-points by day
    # With 2.5 cycles an hour and a time constant of 60 s, A is 1/6.
    curves = _idf.of_kind(_idf.parse(loaded.model.idf_text, ""), "Curve:Linear")
    assert float(curves[0].fields[2]) == pytest.approx((1 - math.exp(-6)) / 6)


def test_the_examples_of_energyplustofmu_run(shared_data):
    folder = shared_data / "buildings" / "fmu-export"
    heated = run(load_model(folder / "_fmu-export-schedule.idf"), 8, Q=[0] * 4 + [1000] * 4)
    assert heated["TRooMea"][7] > heated["TRooMea"][3] + 1
    shaded = load_model(folder / "_fmu-export-actuator.idf").model
    assert [(port.name, port.start) for port in shaded.inputs] == [("yShade", 6)]
    assert [port.name for port in shaded.outputs] == ["TRoo", "ISolExt"]
