"""Tap changers and inverters in a study: meters, stations, controllers, commands and resuming."""

from functools import partial

import numpy as np
import pandapower as pp
import pytest

import cosim
from cosim.control import Commands, Controller
from cosim.results.indicators.homes import by_home
from cosim.simulation.setup import prepare
from tests.cosim import runs
from tests.cosim.test_resume import assert_same, stopped
from tests.cosim.weak_street import WEAK, quick_start  # noqa: F401

SUNNY = {
    "time.start": "2017-07-03 09:00",
    "network.base_kva": 40,
    "network.source_voltage_pu": 1.06,
    "network.solver": "fixed-point",
    "homes.count": 12,
    "station.enabled": False,
}
CURVES = {"homes.inverter.mode": "volt-var-watt"}
TAPS = {"network.tap_changer.enabled": True}
FAR_END = TAPS | {"network.tap_changer.sensor": "far-end"}


def test_what_inverters_cut_reaches_the_meter_the_bill_and_the_controller(tmp_path):
    seen = []

    class Watching(Controller):
        def decide(self, measured, forecast):
            seen.append(measured.homes["p_kw"])
            return Commands()

    keys = SUNNY | {"tariff.export_per_kwh": 0.1, "run.report": True}
    keys |= {"network.source_voltage_pu": 1.1}  # so high that volt-var leaves work for volt-watt
    free = runs.run(tmp_path / "free", keys, {"run.report": False})
    held = runs.run(tmp_path / "held", keys, CURVES, controller=Watching)
    lost_kw, steps = held.homes["pv_curtailed_kw"], held.community
    assert lost_kw.max() > 0.2
    assert held.summary["max_voltage_pu"] < free.summary["max_voltage_pu"] - 0.01
    assert (held.homes["p_kw"] - lost_kw).to_numpy() == pytest.approx(free.homes["p_kw"])
    assert (held.homes["pv_kw"] + lost_kw).to_numpy() == pytest.approx(free.homes["pv_kw"])
    assert (steps["homes_kw"] + steps["losses_kw"]).to_numpy() == pytest.approx(
        steps["supply_kw"], abs=1e-3
    )
    assert np.array(seen[-23:]) == pytest.approx(held.array("homes", "p_kw")[:-1])

    # pandapower alone, on the recorded meters, gives voltages at which the curves give those.
    net = pp.from_json(held.folder / "network.json")
    rows = held.homes[held.homes["time"] == held.homes["time"][lost_kw.idxmax()]]
    pp.create_loads(net, rows["bus"], rows["p_kw"] / 1000, rows["q_kvar"] / 1000)
    pp.runpp(net, numba=False)
    volts = net.res_bus.vm_pu[rows["bus"]].to_numpy() * 416 / np.sqrt(3)
    kvar = 4 * np.interp(volts, [240, 258], [0, 0.6])
    most_kw = np.minimum(4 * np.interp(volts, [253, 260], [1, 0.2]), np.sqrt(16 - kvar**2))
    assert rows["inverter_kvar"].to_numpy() == pytest.approx(kvar, abs=1e-3)
    could_kw = rows["pv_kw"] + rows["pv_curtailed_kw"]
    assert rows["pv_kw"].to_numpy() == pytest.approx(np.minimum(could_kw, most_kw), abs=1e-3)

    before, after = by_home(free), by_home(held)
    assert (after["bill"] - before["bill"] >= 0.1 * after["pv_curtailed_kwh"] - 1e-9).all()
    assert cosim.burden(free, held).homes["burden_denied"].to_numpy() == pytest.approx(
        0.5 * after["pv_curtailed_kwh"]
    )
    assert "Who loses PV" in held.report.read_text()
    assert "pv_curtailed_pct" not in free.summary


def test_a_trip_takes_all_of_a_homes_pv_and_a_fixed_limit_holds_in_every_home(tmp_path):
    rows = runs.run(tmp_path / "a", SUNNY, {"homes.inverter.trip_v": "standard"}).homes
    is_off = rows["inverter_tripped"] > 0
    assert 0 < is_off.mean() < 0.5
    assert (rows["pv_kw"][is_off] == 0).all()
    assert (rows["pv_curtailed_kw"][~is_off] == 0).all()
    assert rows["vm_pu"][~is_off].max() * 416 / np.sqrt(3) <= 258.001
    limit = {"homes.inverter.export_limit_kw": 1, "control.participation": 0.5}
    limited = runs.run(tmp_path / "b", SUNNY, limit)
    assert limited.array("homes", "p_kw").min(axis=0) == pytest.approx(-np.ones(12))
    assert limited.summary["homes_curtailed"] == 12


def test_a_station_takes_no_curtailed_pv_for_green_power(tmp_path):
    only_roofs = {"station.enabled": True, "station.wind.rated_kw": 0, "station.pv.panels": 0}
    small = {"station.electrolyser.rated_kw": 30, "station.store.initial_fill": 0.1}
    result = runs.run(tmp_path, SUNNY, only_roofs, small, {"homes.inverter.trip_v": 256})
    station, steps = result.station, result.community
    assert station["spare_kw"].to_numpy() == pytest.approx(-steps["homes_kw"])
    imported_kw = (station["p_kw"] + steps["homes_kw"].clip(upper=0)).clip(lower=0)
    assert station["import_kw"].to_numpy() == pytest.approx(imported_kw)
    summary = result.summary
    assert 0 < summary["station_unforeseen_import_kwh"] < 0.25 * summary["pv_curtailed_kwh"]


class Orders(Controller):
    """Two taps down for four steps, and then one up with 1 kvar absorbed; then nothing."""

    def __init__(self, seen, plant):
        super().__init__(plant)
        self._seen = seen

    def decide(self, measured, forecast):
        self._seen[measured.step] = measured.tap_position.tolist()
        if not 0 <= measured.step < 8:
            return Commands()
        first = {"tap_position": -2}
        return Commands.of(first if measured.step < 4 else {"tap_position": 1, "inverter_kvar": 1})


def test_a_controller_commands_taps_and_reactive_power_and_is_told_the_tap(tmp_path):
    seen, keys = {}, {"network.source_voltage_pu": 1.0, "control.participation": 0.5}
    result = runs.run(tmp_path, SUNNY, TAPS, keys, controller=partial(Orders, seen))
    assert result.taps["position"][:10].tolist() == [-2] * 4 + [1] * 4 + [0] * 2
    assert [seen[step][0] for step in range(1, 24)] == result.taps["position"][:-1].tolist()
    assert (result.summary["tap_moves"], result.summary["tap_outside_band_h"]) == (6, 2)
    p_kw, pv_kw, q_kvar = (result.array("homes", name) for name in ("p_kw", "pv_kw", "q_kvar"))
    absorbed_kvar = q_kvar - (p_kw + pv_kw) * np.tan(np.arccos(0.95))
    ordered = np.outer(np.arange(24) // 4 == 1, result.home_list["controlled"])
    assert absorbed_kvar == pytest.approx(ordered * 1.0, abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("voltage-check", {"network.feeder": "town", "network.feeders": 2, "homes.count": 12}),
        ("optimal", {"control.levers": []}),
        ("droop", {}),
        ("envelope", {}),
    ],
)
def test_a_controller_gives_up_nothing_for_a_voltage_that_the_tap_cures(tmp_path, kind, more):
    keys = WEAK | more | {"control.kind": kind, "time.days": 1 / 12, "network.base_kva": 500}
    # With the tap in the middle no load could keep the limit, and with it none would break it.
    sagging = {"network.source_voltage_pu": 0.94}
    tapped, fixed, sound = (
        runs.run(tmp_path / name, keys, own)
        for name, own in (
            ("a", sagging | TAPS),
            ("b", sagging),
            ("c", {"network.source_voltage_pu": 0.94 / 0.95}),
        )
    )
    assert tapped.summary["lowest_tap"] == 2
    assert tapped.summary["undervoltage_steps"] == 0
    assert tapped.homes["p_kw"].to_numpy() == pytest.approx(sound.homes["p_kw"], abs=0.02)
    assert np.abs(fixed.homes["p_kw"] - sound.homes["p_kw"]).max() > 0.5


def test_the_check_foresees_a_move_that_the_coming_load_will_cause(tmp_path):
    keys = WEAK | FAR_END | {"network.base_kva": 50, "network.max_voltage_pu": 1.3}
    keys |= {"network.tap_changer.steps": 8}  # at an end stop it would be right to shed
    keys |= {"network.max_loading_pct": 1000, "network.tap_changer.target_pu": 1.01}
    alone = runs.run(tmp_path / "a", keys)
    checked = runs.run(
        tmp_path / "b", keys, {"control.kind": "voltage-check", "control.voltage_margin_pu": 0.013}
    )
    assert alone.taps["moves"].max() >= 2
    assert alone.summary["undervoltage_steps"] == 0
    assert checked.homes["heat_pump_allowed"].all()
    assert (checked.community["min_vm_without_heat_pumps_pu"] > 0.97).all()


def test_a_step_that_does_not_settle_is_counted_and_is_no_good_score(tmp_path):
    # On so weak a street a step moves the far end by more than the band.
    keys = {"network.tap_changer.band_pu": 0.028, "network.tap_changer.target_pu": 0.99}
    weak = WEAK | FAR_END | {"network.base_kva": 25}
    result = runs.run(tmp_path, weak, keys)
    summary = result.summary
    assert 0 < summary["unsettled_steps"] <= summary["nonconverged_steps"]
    assert summary["undervoltage_steps"] >= summary["unsettled_steps"]
    assert summary["min_voltage_pu"] is None
    assert any("hunted" in note for note in result.manifest["notes"])


def test_a_run_with_taps_and_inverters_resumes_to_the_same_tables(tmp_path):
    days = {"time.days": 1.25, "time.step_minutes": 60, "time.start": "2017-07-03 18:00"}
    keys = (
        SUNNY,
        FAR_END,
        CURVES,
        days,
        {
            "station.enabled": True,
            "control.kind": "envelope",
            "homes.count": 4,
            "network.base_kva": 15,
        },
    )
    unbroken = runs.run(tmp_path / "unbroken", *keys)
    assert unbroken.taps["position"][23] != 0
    assert unbroken.summary["tap_moves"] > 2
    stopped(tmp_path / "broken", *keys, after=25)
    resumed = runs.run(tmp_path / "broken", *keys, resume=True)
    assert resumed.manifest["resumed"][-1]["from_step"] == 24
    assert_same(resumed, unbroken)


def test_named_curves_are_in_volts_whatever_the_feeders_base():
    keys = {"homes.inverter.standard": "ieee-1547", "homes.inverter.trip_v": "standard"}
    inverter = prepare(runs.study(CURVES, keys)).wiring.inverters[0]
    volts = [pu * 416 / np.sqrt(3) for pu in (inverter.volt_var[-1][0], inverter.trip_pu)]
    assert (inverter.rated_kva, *volts) == pytest.approx((4, 1.08 * 230, 253))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (TAPS | {"network.tap_changer.band_pu": 0.02}, "or the tap changer hunts"),
        (
            TAPS | {"network.tap_changer.sensor_bus": "station"},
            "sensor_bus: bus station is not fed",
        ),
        (TAPS | {"network.feeder": "pandapower:case33bw"}, "no two-winding transformer"),
        ({"network.off_load_tap_pct": {"transfomer": 2.5}}, "Did you mean 'transformer'"),
        (CURVES | {"homes.inverter.standard": "g98"}, "g98 has no such curve"),
        ({"homes.inverter.volt_var": [[0.95, 0.4], [1.05, -0.4]]}, "expected volts"),
        ({"homes.inverter.volt_var": [[220, -0.4], [250, 0.4]]}, "Injected reactive power is"),
        ({"homes.inverter.volt_watt": [[250, 100], [260, 20]]}, "not per cent"),
        (CURVES | {"homes.inverter.nominal_v": 120}, "on a bus of 240 V"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused(keys, words):
    with pytest.raises(cosim.InputError, match=words):
        prepare(runs.study(keys))
