"""Other people's files, each through a whole study. The figures are those of their README."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import cosim
from cosim.cli.models import fmu_export
from tests.cosim import runs

OPTIMAL = {
    "control.kind": "optimal",
    "control.horizon_hours": 2,
    "time.days": 1 / 24,
    "run.report": True,
}
BARE = {"station.enabled": False, "network.solver": "fixed-point", "homes.count": 1}
AS_GIVEN = {"network.source_voltage_pu": None}
PVGIS = "tmy_45.000_8.000_2005_2023.epw"
HEATHROW = "GBR_ENG_London-Heathrow.Intl.AP.037720_TMYx.2011-2025.epw"


def assert_balances(result):
    steps = result.community
    assert steps["converged"].all()
    net_kw = steps.eval("demand_kw + station_kw - wind_kw - pv_kw + losses_kw")
    assert steps["supply_kw"].to_numpy() == pytest.approx(net_kw, abs=0.02)


def home_at(folder, bus):
    """A study needs a home. At the source it leaves the feeder's own power flow as it is."""
    (folder / "homes.csv").write_text(f"bus_name,phase\n{bus},abc\n")
    return BARE | {"homes.placement": str(folder / "homes.csv"), "time.days": 1 / 96}


@pytest.mark.parametrize(
    ("name", "latitude", "longitude"),
    [(HEATHROW, 51.479, -0.451), (PVGIS, 45.0, 8.0)],
)
@pytest.mark.slow
def test_energyplus_the_pv_field_and_the_sun_agree_on_noon(
    shared_data, tmp_path, name, latitude, longitude
):
    weather = {"weather.file": shared_data / "weather" / name, "weather.align_sun": True}
    june = {"time.start": "2017-06-10", "time.days": 10, "time.step_minutes": 30}
    level_panels = {"homes.count": 1, "homes.house.pv_tilt_deg": 0}
    result = runs.run(tmp_path, runs.REAL, weather, june, level_panels)
    steps = result.community
    middle = pd.DatetimeIndex(steps["time"]) + pd.Timedelta(minutes=15)
    sun = pvlib.solarposition.get_solarposition(middle, latitude, longitude)

    def centre_h(values):
        return np.average(middle.hour + middle.minute / 60, weights=values)

    noon_h = centre_h(np.sin(np.radians(sun["elevation"])).clip(0))
    # Ten days of clouds move the centre by some minutes; a wrong clock moves it by 30 or 60.
    assert centre_h(steps["pv_kw"]) == pytest.approx(noon_h, abs=0.3)
    assert centre_h(steps["home_pv_kw"]) == pytest.approx(centre_h(steps["pv_kw"]), abs=0.3)

    rows = pvlib.iotools.read_epw(shared_data / "weather" / name)[0]
    wind_m_per_s = rows.query("month == 6 and 10 <= day <= 19")["wind_speed"].to_numpy()
    turbine_kw = runs.study().station.wind.power_kw(wind_m_per_s)
    ends_kw = steps["wind_kw"].rolling(2).mean().to_numpy()[2::2]  # around each hour's end
    fits = [np.corrcoef(ends_kw, np.roll(turbine_kw, lag)[:-1])[0, 1] for lag in (-1, 0, 1)]
    assert np.argmax(fits) == 1


def test_a_house_exported_with_real_weather_fits_a_study_of_that_weather_only(
    shared_data, tmp_path
):
    pvgis, heathrow = (shared_data / "weather" / name for name in (PVGIS, HEATHROW))
    fmu_export("plot-272", tmp_path / "house.fmu", weather=pvgis, step_minutes=15)
    house = {"homes.kinds.house.file": tmp_path / "house.fmu"}
    assert len(cosim.check(runs.study(house, {"weather.file": pvgis})).homes) == 6
    with pytest.raises(cosim.InputError, match="Export it again with --weather"):
        cosim.check(runs.study(house, {"weather.file": heathrow}))


def test_the_33_bus_case_gives_its_published_losses_and_lowest_voltage(shared_data, tmp_path):
    feeder = {"network.feeder": str(shared_data / "feeders" / "case33bw")}
    result = runs.run(tmp_path / "run", feeder, home_at(tmp_path, 1), AS_GIVEN)
    assert result.community["losses_kw"][0] == pytest.approx(202.68, abs=0.005)
    assert result.summary["min_voltage_pu"] == pytest.approx(0.9131, abs=5e-5)
    own_kw = result.community.eval("demand_kw - homes_kw")[0]
    assert own_kw == pytest.approx(3715, abs=0.01)
    assert result.summary["min_customer_v"] is None  # limits for 230 V mean nothing at 12.66 kV


@pytest.mark.parametrize(
    ("name", "lowest_v", "loads_kw"), [("feeder5", 238.063, 23), ("feeder1", 230.511, 175)]
)
def test_the_enwl_feeders_give_the_voltages_of_opendss(
    shared_data, tmp_path, name, lowest_v, loads_kw
):
    pytest.importorskip("opendssdirect")
    path = shared_data / "feeders" / f"enwl-network2-{name}" / "Master.dss"
    feeder = {"network.feeder": str(path), "network.three_phase": True}
    result = runs.run(tmp_path / "run", feeder, home_at(tmp_path, "sourcebus"), AS_GIVEN)
    assert result.summary["min_voltage_pu"] * 416 / 3**0.5 == pytest.approx(lowest_v, abs=0.05)
    assert result.community.eval("demand_kw - homes_kw")[0] == pytest.approx(loads_kw, abs=0.01)
    assert result.summary["peak_line_loading_pct"] is None  # the files rate no cable
    assert any(note.startswith("No rating") for note in result.manifest["notes"])
    assert_balances(result)


@pytest.mark.slow
def test_the_european_feeder_on_its_measured_profiles_gives_the_published_minute(
    shared_data, tmp_path
):
    folder = shared_data / "feeders" / "ieee-european-lv"
    table = pd.read_csv(folder / "csv" / "Loads.csv", comment="#", skipinitialspace=True)
    loads = {
        f"loads.{number}": {
            "bus": str(row.Bus),
            "phase": row.phases,
            "power_factor": 0.95,
            "series": {"file": profile(folder, number), "unit": "kW"},
        }
        for number, row in enumerate(table.itertuples(), 1)
    }
    minute_566 = {"time.start": "2017-02-09 09:25", "time.step_minutes": 1, "time.days": 1 / 1440}
    feeder = {"network.feeder": "ieee-european-lv", "network.three_phase": True}
    home = home_at(tmp_path, "SOURCEBUS") | {"homes.model": "energyplus"}
    result = runs.run(tmp_path / "run", feeder, AS_GIVEN, home, loads, minute_566)
    assert result.table("loads")["p_kw"].sum() == pytest.approx(57.36, abs=0.005)
    assert result.summary["min_voltage_pu"] * 416 / 3**0.5 == pytest.approx(238.367, abs=0.05)


def profile(folder, number):
    return folder / "csv" / "Load Profiles" / f"Load_profile_{number}.csv"


def test_every_ieee_profile_arrives_with_its_energy(shared_data, tmp_path):
    folder = shared_data / "feeders" / "ieee-european-lv"
    series = {f"csv{n}": {"file": profile(folder, n)} for n in range(1, 101)}
    for path in (folder / "opendss" / "Daily_1min_100profiles").iterdir():
        series[f"txt-{path.stem}"] = {"file": path, "interval_minutes": 1}
    loads = {f"loads.{k}": {"bus": 1, "series": v | {"unit": "kW"}} for k, v in series.items()}
    result = runs.run(tmp_path, BARE, loads, {"time.days": 1})
    kwh = result.table("loads").groupby("name", observed=True)["p_kw"].sum() / 4
    assert len(kwh) == 155
    assert kwh[[f"csv{n}" for n in range(1, 56)]].sum() == pytest.approx(483.91, abs=0.005)
    assert kwh.filter(like="txt").sum() == pytest.approx(483.91, abs=0.005)


@pytest.mark.parametrize(
    ("feeder", "three_phase", "own_kw", "more"),
    [
        ("case33bw", False, None, {"network.min_voltage_pu": 0.9} | OPTIMAL),
        ("enwl-network2-feeder5", True, 17, OPTIMAL),
        ("enwl-network2-feeder1", True, 169, OPTIMAL),
        ("ieee-european-lv/csv", True, 49, {}),
        ("ieee-european-lv/opendss", True, 49, {}),
    ],
)
def test_homes_take_the_place_of_a_feeders_loads(
    shared_data, tmp_path, feeder, three_phase, own_kw, more
):
    pytest.importorskip("opendssdirect")
    path = shared_data / "feeders" / feeder
    network = {"network.feeder": str(path), "network.three_phase": three_phase}
    network |= {"network.hold_fixed": True} if "european" in feeder else {}  # it has shapes
    result = runs.run(tmp_path, network, AS_GIVEN, {"time.days": 1 / 24}, more)
    assert_balances(result)
    left_kw = result.community.eval("demand_kw - homes_kw").to_numpy()
    assert left_kw == pytest.approx(own_kw or left_kw[0], abs=0.01)  # each load is 1 kW
    assert result.summary["fallback_steps"] == 0
    assert result.report.exists() == bool(more)


def test_a_month_of_real_prices_carbon_and_meter_readings(shared_data, tmp_path):
    folder = shared_data / "tariffs-and-meters"

    def series(name, **keys):
        return {"file": folder / f"{name}.csv", "align": "year", **keys}

    meter = series("smart-meter-2023-01", unit="kWh")
    january = {
        "time": {"start": "2017-01-01", "days": 30, "step_minutes": 60},
        "tariff.import_per_kwh": series("agile-west-midlands-2024-01", unit="p/kWh"),
        "tariff.carbon_kg_per_kwh": series("gb-carbon-intensity-2020-q1"),
        "loads.meter": {"bus": 5, "series": meter},
        "homes.measured.electricity": meter,
        "homes.heat_pump_share": 0,
        "homes.model": "energyplus",
    }
    result = runs.run(tmp_path, BARE, january)
    steps = result.community

    def by_hour(name, first):
        """Each file has a stamp and a value in its first two columns, for each half hour."""
        rows = pd.read_csv(folder / f"{name}.csv", index_col=0).iloc[:, 0].sort_index()
        return rows.to_numpy()[first : first + 1440].reshape(-1, 2).mean(axis=1)

    prices, carbon = "agile-west-midlands-2024-01", "gb-carbon-intensity-2020-q1"
    assert steps["import_price_per_kwh"].to_numpy() == pytest.approx(by_hour(prices, 0) / 100, 1e-5)
    assert steps["carbon_kg_per_kwh"].to_numpy() == pytest.approx(by_hour(carbon, 0) / 1000, 1e-5)
    used_kw = 2 * by_hour("smart-meter-2023-01", 1)  # the first row ends at midnight
    assert result.table("loads")["p_kw"].to_numpy() == pytest.approx(used_kw, abs=1e-5)
    assert result.summary["homes_use_kwh"] == pytest.approx(used_kw.sum(), rel=0.01)


def test_prices_in_clock_time_cross_the_change_to_summer_time(shared_data, tmp_path):
    path = shared_data / "tariffs-and-meters" / "agile-local-time-2023-03.csv"
    tariff = {
        f"tariff.{way}_per_kwh": {"file": path, "column": way} for way in ("import", "export")
    }
    night = {"time": {"start": "2023-03-26", "days": 0.25, "step_minutes": 30}}
    result = runs.run(tmp_path, runs.REAL, BARE, tariff, night)
    rows = pd.read_csv(path)
    pence = rows[rows["Period from"].str.startswith("26/03")].iloc[:12, 2:].to_numpy()
    prices = result.community[["import_price_per_kwh", "export_price_per_kwh"]].to_numpy()
    assert prices == pytest.approx(pence / 100, abs=1e-6)


@pytest.mark.slow
def test_the_bungalows_run_among_our_houses_under_the_optimiser(shared_data, tmp_path):
    kinds = {
        f"homes.kinds.bungalow-{n}": {
            "file": shared_data / "buildings" / "residential" / f"bungalow-{n}-heatpump.idf",
            "count": 1,
            "model": "energyplus",
        }
        for n in (1, 2)
    }
    result = runs.run(tmp_path, kinds, OPTIMAL)
    assert list(result.home_list["engine"]) == ["energyplus"] * 2 + ["reduced"] * 4
    own = result.homes[result.homes["home"].isin(["home-001", "home-002"])]
    assert (own["heat_pump_kw"] <= own["p_kw"]).all()
    assert own["zone_degc"].between(15, 25).all()
    assert result.summary["fallback_steps"] == 0
    assert "bungalow-2" in result.report.read_text()
    assert_balances(result)


def test_every_other_building_is_old_and_lacks_only_a_mapping(shared_data, monkeypatch):
    monkeypatch.delenv("COSIM_TRANSITION_DIR", raising=False)
    old = [p for p in (shared_data / "buildings").rglob("*.idf") if "bungalow" not in p.name]
    assert len(old) == 5
    for path in old:
        with pytest.raises(cosim.InputError, match=r"p_kw is missing. `cosim inspect"):
            cosim.check(runs.study({"homes.kinds.old.file": path}))
