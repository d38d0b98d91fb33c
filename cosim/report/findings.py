"""The findings of a report, in sentences computed from the indicators."""

from functools import partial
from typing import Any

import pandas as pd

from cosim.report.caveats import unrated, with_fuel
from cosim.report.feeder_map import peak_loadings_pct
from cosim.report.limits import per_unit
from cosim.report.money import assumptions
from cosim.report.page import number
from cosim.report.verdict import COOLER, Verdict
from cosim.report.view import Run
from cosim.results.catalogue import describe, indicators_of, is_number
from cosim.results.indicators.hindsight import split
from cosim.results.indicators.homes import SHORT_OF_HEAT_H
from cosim.results.worst import worst_place
from cosim.study.document import listed

# Beside the headline indicators, these are named whenever they get worse.
_ALSO_WATCHED = (
    "nonconverged_steps",
    "fallback_steps",
    "line_overload_h",
    "transformer_overload_h",
)
_MATERIAL_SHARE = 0.1
# Rises under these are called slight; both are assumed.
_SLIGHT_DISCOMFORT_KH = 0.1
_SLIGHT_SHARE_OF_HOT_WATER = 0.001


def _amount(key: str, value: Any, run: Run) -> str:
    indicator, unit = describe(key, run.result.manifest), run.result.unit(key)
    unit = "" if unit == "count" else unit
    unit = unit.removesuffix("s") if value == 1 and unit in ("steps", "cars", "homes") else unit
    return f"{indicator.text(value)} {unit}".strip()


def _own(run: Run, key: str) -> str:
    """A run's figure; if it has a settled form, that, and then the metered one if it differs."""
    lead, metered = (_amount(k, run.result.summary[k], run) for k in (run.lead(key), key))
    return lead if lead == metered else f"{lead} settled ({metered} as metered)"


def _failures(run: Run) -> list[str]:
    summary, found = run.result.summary, []
    if summary["nonconverged_steps"]:
        found.append(
            f"The power flow did not converge in {_own(run, 'nonconverged_steps')} of "
            f"{len(run.steps):,}: the feeder may be unable to carry its load. Each counts as a "
            "violation, and the run has no lowest voltage, highest loading or losses. Its other "
            "figures assume that the power was delivered."
        )
    if summary.get("unsettled_steps"):
        found.append(
            f"In {_own(run, 'unsettled_steps')} of those, a tap changer hunted or the inverters "
            "found no rest, though the feeder could carry the power."
        )
    if summary["fallback_steps"]:
        steps = _own(run, "fallback_steps")
        found.append(f"The controller had no plan in {steps}, and fell back.")
    return found


def _where(run: Run, kind: str) -> str:
    """Such as ``at bus 33, phase B, on 9 Feb at 18:00``."""
    at = worst_place(run.result, run.topology, kind)
    assert at, "a step has a value"
    when, phase = pd.Timestamp(at["time"]), f", phase {at['phase'].upper()}" * bool(at["phase"])
    inside = "at" if at["place"].startswith("bus") else "in"
    return f"{inside} {at['place']}{phase}, on {when.day} {when:%b at %H:%M}"


def _extreme(run: Run, kind: str) -> str:
    """The ``low`` or ``high`` voltage, with its place and time."""
    vm_pu = run.steps["min_vm_pu"].min() if kind == "low" else run.steps["max_vm_pu"].max()
    volts = f" ({vm_pu * run.base_v:.1f} V)" if run.base_v else ""
    return f"{vm_pu:.4f} pu{volts}, {_where(run, kind)}"


def _worst_voltages(run: Run) -> str:
    if not run.steps["converged"].any():
        return ""
    solved = "Of the solved steps, the" if run.result.summary["nonconverged_steps"] else "The"
    words = f"{solved} lowest voltage is {_extreme(run, 'low')}."
    if run.result.summary["overvoltage_steps"]:
        words += f" The highest is {_extreme(run, 'high')}."
    return words


def _voltage(run: Run) -> list[str]:
    summary, (min_pu, max_pu), found = run.result.summary, run.limits_pu, []
    amount, solved = partial(_own, run), run.steps[run.steps["converged"]]
    if solved.empty:
        return []
    or_failed = ", or the power flow fails," * (len(solved) < len(run.steps))
    where_solved = " in the solved steps" * bool(or_failed)
    lowest = _extreme(run, "low")
    floor, ceiling = (per_unit(limit_pu, run.base_v) for limit_pu in (min_pu, max_pu))
    if summary["undervoltage_steps"]:
        found.append(
            f"The voltage is under {floor}{or_failed} in {amount('undervoltage_steps')} "
            f"({summary['undervoltage_pct']:.1f} % of the time) and{where_solved} falls to "
            f"{lowest}. Stopping all heat pumps, chargers and stations would avoid "
            f"{summary['avoidable_undervoltage_steps']:,} of those steps."
        )
        found += [_left(run)]
    else:
        found.append(f"The voltage never falls under {floor}; its lowest is {lowest}.")
    if summary["overvoltage_steps"]:
        found.append(
            f"It is over {ceiling}{or_failed} in {amount('overvoltage_steps')}, "
            f"and{where_solved} reaches {_extreme(run, 'high')}."
        )
    return found


def _left(run: Run) -> str:
    """What hindsight makes of the depth under the limit."""
    if not (parts := split(run.result.summary, key := "undervoltage_depth_pu_h")) or not parts.run:
        return ""
    avoidable_pct = 100 * max(1 - parts.physics / parts.run, 0)
    words = f"Of its depth of {_own(run, key)}, up to about {avoidable_pct:.0f} % is avoidable"
    words += " with warm homes"
    if not parts.forecast:
        return f"{words}."
    return f"{words}. With perfect forecasts it is {_own(run, f'foresight_{key}')}."


def _cooler(run: Run, baseline: Run) -> str:
    """A lower set-point saves energy, and is no flexibility."""
    is_low = baseline.result.study["control"]["kind"] == "low-thermostats"
    cools = any(one.result.summary.get("cooling_kwh") for one in (run, baseline))
    cooler = [
        f"its {name} are {by_k:.{1 + (least_k < 0.5)}f} K cooler"
        for key, (name, least_k) in COOLER.items()
        if not (cools and name == "rooms")
        if all(is_number(one.result.summary.get(key)) for one in (run, baseline))
        if (by_k := baseline.result.summary[key] - run.result.summary[key]) >= least_k
    ]
    return (
        f"Over the run {listed(cooler)} than the baseline's, which saves energy with no shifting."
        + " A baseline with control.kind = low-thermostats has the same bands." * (not is_low)
    ) * bool(cooler)


def _voltage_control(run: Run) -> list[str]:
    summary, amount, found = run.result.summary, partial(_own, run), []
    if (moves := summary.get("tap_moves")) is not None:
        low, high = summary["lowest_tap"], summary["highest_tap"]
        where = f"at position {low}" if low == high else f"between positions {low} and {high}"
        found.append(f"The taps stand {where}, and move {moves:,} time{'s' * (moves != 1)}.")
        if summary["tap_outside_band_h"]:
            found.append(f"A tap changer is outside its band for {amount('tap_outside_band_h')}.")
    if summary.get("homes_curtailed"):
        found.append(
            f"Rooftop PV loses {amount('pv_curtailed_kwh')}, which is {amount('pv_curtailed_pct')} "
            f"of what it could make, and {amount('worst_pv_curtailed_pct')} in the worst home."
        )
    if round(summary.get(key := "station_unforeseen_import_kwh") or 0, 1):
        found.append(
            f"Stations import {amount(key)} in place of green power that was curtailed after they "
            "had counted on it."
        )
    return found


def _loading(run: Run) -> list[str]:
    found, solved = [], run.steps[run.steps["converged"]]
    where_solved = " in the solved steps" * (len(solved) < len(run.steps))
    for part in ("line", "transformer"):
        loading_pct = solved[f"{part}_loading_pct"]
        if hours := (loading_pct > 100).sum() * run.result.step_h:
            found.append(
                f"A {part} is overloaded for {hours:,.2f} h{where_solved}, up to "
                f"{loading_pct.max():,.1f} % of its rating, {_where(run, part)}."
            )
    branches = run.topology.branches
    peaks_pct = pd.Series(peak_loadings_pct(run), branches["name"].astype(str))
    highest = peaks_pct[branches["kind"].str.startswith("trafo").to_numpy()].dropna().nlargest(2)
    if len(highest) == 2:
        first, second = (f"{pct:,.1f} % in “{name}”" for name, pct in highest.items())
        found.append(f"The transformers' loading{where_solved} reaches {first}, and {second}.")
    return found + unrated(run.result.manifest["notes"])


def _energy(run: Run) -> list[str]:
    summary, amount = run.result.summary, partial(_own, run)
    load = f"Demand peaks at {amount('peak_kw')}"
    if summary["heat_pump_kwh"]:
        pumps = "heat pumps use" if len(run.homes) > 1 else "heat pump uses"
        load += f", and the {pumps} {amount('heat_pump_kwh')}"
    if len(run.homes) > 1:
        load += f". The homes' bills come to {amount('homes_bill')}"
    parts = {
        "backup_kwh": "Back-up heaters take {} of the heat pumps' electricity.",
        "cooling_kwh": "Cooling takes {} of the heat pumps' electricity.",
        "electric_heating_kwh": "Electric heaters use {}.",
        "ev_kwh": "Cars take {} at home.",
        "fuel_kwh": "Boilers burn {} of fuel, which counts in the homes' bills and emissions, "
        "but not in the emissions of the grid import.",
    }
    uses = [words.format(amount(k)) for k, words in parts.items() if round(summary.get(k) or 0, 1)]
    solar = []
    if made_kwh := summary["wind_kwh"] + summary["pv_kwh"]:
        solar.append(
            f"Wind turbines and PV fields yield {_amount('wind_kwh', made_kwh, run)}, which lowers "
            "the import from the grid but not the homes' bills."
        )
    if summary["home_pv_kwh"]:
        solar.append(
            f"Rooftop PV yields {amount('home_pv_kwh')}, with a self-consumption of "
            f"{100 * summary['home_self_consumption']:.0f} %."
        )
    if summary["pvt_heat_kwh"]:
        solar.append(f"The PV/T panels give {amount('pvt_heat_kwh')} of heat.")
    return [f"{load}.", " ".join(uses), " ".join(solar)]


def _comfort(run: Run) -> str:
    summary, amount = run.result.summary, partial(_own, run)
    if summary["discomfort_kh"] is None:
        return ""
    words = f"Discomfort is {amount('discomfort_kh')}"
    if len(run.homes) > 1:
        words += f" in the mean home ({amount('worst_discomfort_kh')} in the worst)"
    cold, hot = summary["cold_discomfort_kh"], summary["hot_discomfort_kh"]
    overheating = f"overheating (rooms over {run.result.study['comfort']['max_degc']:g} °C)"
    if cold and hot:
        words += (
            f": {amount('cold_discomfort_kh')} from cold and {amount('hot_discomfort_kh')} "
            f"from {overheating}"
        )
    elif hot:
        words += f", all from {overheating} and none from cold"
    elif cold:
        words += ", all from cold and none from overheating"
    if cold and run.has_setbacks:
        words += ". That includes the time that rooms take to warm up after a set-back"
    if short := summary.get("homes_short_of_heat"):
        words += (
            f". The heating leaves {short:,} home{'s' * (short > 1)} cold for "
            f"{SHORT_OF_HEAT_H:g} hours or more on end, as the notes say"
        )
    if summary["hot_water_unmet_kwh"] is not None:
        words += f". Unmet hot water is {amount('hot_water_unmet_kwh')}"
    return f"{words}."


def _yardsticks(run: Run) -> str:
    """What the hydrogen made may be measured against, as a sentence to append."""
    summary, parts = run.result.summary, []
    if summary.get("hydrogen_bound_kg") is not None:
        parts.append(f"the upper bound is {_own(run, 'hydrogen_bound_kg')}")
    stations = run.result.each_station
    # Heat pumps do not hold back a commercial station that may import; its demand does.
    is_free = any(
        s.settings.get("model") == "commercial" and s.settings["grid_import"] for s in stations
    )
    if summary.get("hydrogen_without_heat_pumps_kg") and not is_free:
        unlimited = " and no limit on import" * any(s.settings["grid_import"] for s in stations)
        parts.append(
            f"with all heat pumps off{unlimited} the station{'s' * (len(stations) > 1)} would make "
            f"{_own(run, 'hydrogen_without_heat_pumps_kg')}"
        )
    words = "; ".join(parts)
    return f" {words[0].upper()}{words[1:]}." if words else ""


def _hydrogen(run: Run) -> list[str]:
    summary, found = run.result.summary, []
    if count := len(run.result.each_station):
        who, s = (f"The {count} stations", "") if count > 1 else ("The station", "s")
        cars = summary["cars_served"] + summary["cars_turned_away"]
        served = f" and serve{s} {summary['cars_served']:,} of {cars:,} cars" if cars else ""
        if summary.get("part_fills") is not None and summary["hydrogen_served_pct"] is not None:
            served = f" and serve{s} {_own(run, 'hydrogen_served_pct')} of the mass demanded"
        made = _own(run, "hydrogen_kg")
        found.append(f"{who} make{s} {made} of hydrogen{served}.{_yardsticks(run)}")
    if summary.get("lcoh_per_kg") is not None:
        found.append(
            f"The levelised cost of the hydrogen is {_own(run, 'lcoh_per_kg')}, for a capital of "
            f"{_own(run, 'station_capital')}."
        )
    return found


def _payback(run: Run) -> str:
    summary, never = run.result.summary, f"within {run.economics.finance.life_years} years"
    if (years := summary.get(run.lead("payback_years"))) is None:
        return f"does not pay back {never}"
    if summary["payback_years"] is None:
        settled = _amount("payback_years", years, run)
        return f"pays back in {settled} settled (not {never} as metered)"
    return f"pays back in {_own(run, 'payback_years')}"


def _money(run: Run) -> list[str]:
    summary, amount, found = run.result.summary, partial(_own, run), []
    whose = "The mean home's" if len(run.homes) > 1 else "The home's"
    if summary.get("annual_bill") is not None:
        found.append(
            f"{whose} bill is {amount('annual_bill')} with feed-in payments, and "
            f"{amount('annual_bill_without_feed_in')} without."
        )
    if summary.get("npv") is not None:
        words = (
            f"{whose} investment has a net present value of {amount('npv')}, and {_payback(run)}."
        )
        steady = "npv_without_price_rises"
        if run.economics.finance.escalation and summary.get(steady) is not None:
            words += f" At constant energy prices it is {amount(steady)}."
        if not run.economics.home.reference_bill_per_year:
            words += (
                " No avoided bill is credited to it, since "
                "economics.home.reference_bill_per_year is 0."
            )
        found.append(words)
    return [*found, assumptions(run.result.study)]


def lead(run: Run, verdict: Verdict) -> list[str]:
    """What the report of one run opens with: the feeder's limits, or a single home's money."""
    limits = " ".join([*verdict.alone(), _worst_voltages(run)])
    money = " ".join(_money(run)[:-1]) if len(run.homes) == 1 else ""
    is_sound = not run.result.summary["nonconverged_steps"]
    found = [money, limits] if is_sound else [limits, money]
    return [words for words in (*found, _energy(run)[0], _comfort(run)) if words]


def on_its_own(run: Run) -> list[str]:
    """After any failures, a community's findings open with its voltage, a home's with money."""
    stores = {
        "tank_heat_change_kwh": "heat in the tanks",
        "fabric_heat_change_kwh": "heat in the fabric",
        "battery_change_kwh": "in the batteries",
        "ev_owed_change_kwh": "charge owed to cars",
        "hydrogen_stored_change_kg": "hydrogen in store",
    }
    changes = _more_or_less(stores, run.result.summary, run)
    ending = f"The run ends with {changes} than it began with." if changes else ""
    grid, money = _voltage(run) + _voltage_control(run) + _loading(run), _money(run)
    first, last = (grid, money) if len(run.homes) > 1 else (money, grid)
    found = [*first, *_energy(run), _comfort(run), *_hydrogen(run), ending, *last]
    return [sentence for sentence in _failures(run) + found if sentence]


def _more_or_less(names: dict[str, str], values: dict[str, Any], run: Run) -> str:
    return listed(
        [
            f"{_amount(key, abs(values[key]), run)} {'more' if values[key] > 0 else 'less'} {name}"
            for key, name in names.items()
            if values.get(key) and round(values[key], describe(key).decimals)
        ]
    )


def _change(key: str, run: Run, baseline: Run, relative: bool = False) -> str:
    value, before = (one.result.summary[run.lead(key)] for one in (run, baseline))
    indicator, settled = describe(key), ", settled" * (run.lead(key) != key)
    if indicator.text(value) == indicator.text(before):
        return f"stays at {_amount(key, value, run)}{settled}"
    share = f" ({100 * (value / before - 1):+.1f} %)" if relative and before > 0 else ""
    return (
        f"{'rises' if value > before else 'falls'} from {indicator.text(before)} to "
        f"{_amount(key, value, run)}{share.replace('-', '−')}{settled}"
    )


def _overloads(run: Run, baseline: Run) -> list[str]:
    found = []
    for part in ("line", "transformer"):
        hours, peak = f"{part}_overload_h", f"peak_{part}_loading_pct"
        values = [one.result.summary[key] for one in (run, baseline) for key in (hours, peak)]
        if all(map(is_number, values)) and any(values[::2]):
            found.append(
                f"The time with a {part} overloaded {_change(hours, run, baseline)}, and the "
                f"highest loading {_change(peak, run, baseline)}."
            )
    return found


def _slight_rises(run: Run, baseline: Run) -> dict[str, str]:
    """Losses of comfort too small to feel, by key, each with its size."""
    own, other, found = run.result.summary, baseline.result.summary, {}

    def rises_by_under(key: str, limit: float) -> bool:
        both = is_number(own[key]) and is_number(other[key])
        return both and 1e-6 < own[key] - other[key] < limit

    if rises_by_under(key := "discomfort_kh", _SLIGHT_DISCOMFORT_KH):
        found[key] = (
            f"the mean home's discomfort, by {number(own[key] - other[key], 2)} K·h "
            f"({number(other[key], 3)} → {number(own[key], 3)})"
        )
    drawn_kwh = own["hot_water_kwh"] or 0
    if rises_by_under(key := "hot_water_unmet_kwh", _SLIGHT_SHARE_OF_HOT_WATER * drawn_kwh):
        found[key] = (
            f"unmet hot water, by {number(own[key] - other[key], 2)} kWh "
            f"beside {_own(run, 'hot_water_kwh')} delivered"
        )
    return found


def _got_worse(run: Run, baseline: Run) -> list[str]:
    own, other = run.result.summary, baseline.result.summary
    slight, manifest = _slight_rises(run, baseline), run.result.manifest

    def by(key: str) -> str:
        """A small rise as a share, a large one by its ends."""
        share = own[key] / other[key] - 1 if other[key] > 0 and key != "min_voltage_pu" else 1
        if 0.0005 < abs(share) < 0.25:
            return f"{100 * share:+.1f} %".replace("-", "−")
        return f"{describe(key, manifest).text(other[key])} → {_amount(key, own[key], run)}"

    worse = [
        f"{entry.title[0].lower()}{entry.title[1:]} ({by(key)})"
        for key, entry in (
            (k, with_fuel(describe(k, manifest), [own, other]))
            for k in map(run.lead, indicators_of(manifest))
        )
        if (entry.headline or key in _ALSO_WATCHED)
        and key not in slight
        and run.result.unit(key) == baseline.result.unit(key)
        and entry.verdict(own.get(key), other.get(key)) == "worse"
    ]
    found = [f"Slight rises: {'; '.join(slight.values())}."] if slight else []
    if worse:
        return [f"What gets worse: {'; '.join(worse)}.", *found]
    if own["nonconverged_steps"] or other["nonconverged_steps"]:
        return found  # the figures that are undefined may be worse
    return [*found, f"No {'other ' * bool(slight)}main indicator gets worse."]


def _stores(run: Run, baseline: Run, paired: dict[str, Any]) -> str:
    stores = {
        "end_tank_heat_difference_kwh": "heat in the tanks",
        "end_battery_difference_kwh": "in the batteries",
        "end_ev_owed_difference_kwh": "charge owed to cars",
        "end_hydrogen_difference_kg": "hydrogen in store",
        "end_zone_difference_k": "in the coldest rooms",
    }
    changes = _more_or_less(stores, paired, run)
    if not changes:
        return ""
    words = f"It ends with {changes} than the baseline."
    if run.settled:
        return words
    own, other = run.result.summary, baseline.result.summary
    gains = []
    if own["heat_pump_cop"] and paired["net_change_kwh"] is not None:
        drawn_kwh = -(paired["end_tank_heat_difference_kwh"] or 0) / own["heat_pump_cop"]
        gains.append((drawn_kwh, -paired["net_change_kwh"], "tanks", "saving in heat-pump energy"))
        if run.currency == baseline.currency:
            refill = drawn_kwh * run.steps["import_price_per_kwh"].mean()
            saving = other["homes_bill"] - own["homes_bill"]
            gains.append((refill, saving, "tanks", "saving on the bills"))
    drawn_kwh = -(paired["end_battery_difference_kwh"] or 0)
    gains.append((drawn_kwh, -paired["demand_net_change_kwh"], "batteries", "fall in net demand"))
    extra_kg = own["hydrogen_dispensed_kg"] - other["hydrogen_dispensed_kg"]
    drawn_kg = -(paired["end_hydrogen_difference_kg"] or 0)
    gains.append((drawn_kg, extra_kg, "hydrogen store", "extra hydrogen dispensed"))
    for drawn, gain, store, what in gains:
        if gain > 0.01 and drawn > _MATERIAL_SHARE * gain:
            share = "all" if drawn >= gain else f"about {100 * drawn / gain:.0f} %"
            words += f" Running down the {store} accounts for {share} of its {what}."
    return words


def _price_of_extra(run: Run, baseline: Run, paired: dict[str, Any]) -> str:
    """What the whole community gave for more hydrogen, whoever that is booked to."""
    if (kwh := paired["import_kwh_per_extra_kg"]) is None:
        return ""
    changes = [
        f"{name} by {describe(key).text(paired[key], signed=True)} {unit}"
        for name, key, unit in (
            ("import", "import_kwh_per_extra_kg", "kWh"),
            ("carbon", "carbon_kg_per_extra_kg", "kg CO₂e"),
            *[("costs", "cost_per_extra_kg", run.currency)] * (run.currency == baseline.currency),
        )
        if paired[key] is not None
    ]
    words = f"Each extra kilogram changes the whole community's {listed(changes)}."
    if kwh > 0 and (left_kg := paired["extra_hydrogen_at_equal_import_kg"]) is not None:
        share = 1 - left_kg / paired["extra_hydrogen_kg"]
        words += (
            " Given to the baseline's station, that import could make "
            f"{'all' if share >= 1 else f'{100 * share:.0f} %'} of the gain. The hydrogen's own "
            "green share and carbon leave out what the homes import."
        )
    return words


def against_baseline(run: Run, baseline: Run) -> list[str]:
    if run.paired is None:
        return [*on_its_own(run), "It cannot be paired with the baseline, so it stands alone."]
    own, other, paired = run.result.summary, baseline.result.summary, run.paired.indicators
    found = _failures(run)
    if failed := other["nonconverged_steps"]:
        found.append(f"The baseline has {failed:,} failed power flows, which count as violations.")

    def both_have(key: str) -> bool:
        return is_number(own.get(key)) and is_number(other.get(key))

    def change(key: str, relative: bool = False) -> str:
        return _change(key, run, baseline, relative)

    voltage = f"Under-voltage {change('undervoltage_steps')}"
    if both_have("min_voltage_pu"):
        voltage += f", and the lowest voltage {change('min_voltage_pu')}"
    found += [f"{voltage}. Peak demand {change('peak_kw', True)}."]
    found += [_worst_voltages(run), _left(run), *_overloads(run, baseline)]
    if own["overvoltage_steps"] or other["overvoltage_steps"]:
        found.append(f"Over-voltage {change('overvoltage_steps')}.")
    if run.has_station and baseline.has_station:
        gap_pct = paired["hydrogen_gap_closed_pct"]
        closed = f", closing {gap_pct:.0f} % of the gap to the bound" if (gap_pct or 0) > 0 else ""
        found.append(f"Hydrogen output {change('hydrogen_kg', True)}{closed}.{_yardsticks(run)}")
        found.append(_price_of_extra(run, baseline, paired))
        if both_have("lcoh_per_kg") and run.currency == baseline.currency:
            found.append(f"The levelised cost of the hydrogen {change('lcoh_per_kg')}.")
    if paired["shifted_hourly_pct"] is not None and both_have("heat_pump_kwh"):
        energy = f"Heat-pump electricity {change('heat_pump_kwh', True)}"
        if paired["shifted_hourly_pct"] >= 0.05:
            energy += f"; on hourly means, {paired['shifted_hourly_pct']:.1f} % of it is shifted"
        if paired["rebound_peak_kw"] is not None and paired["rebound_peak_kw"] > 0:
            energy += (
                f". In the hours after a cut, the heat pumps draw up to "
                f"{paired['rebound_peak_kw']:,.1f} kW more than in the baseline"
            )
        found.append(f"{energy}.")
    if len(run.homes) > 1:
        parts = []
        if run.currency == baseline.currency:
            found.append(f"The sum of the homes' bills {change('homes_bill', True)}.")
            parts.append(f"{paired['homes_paying_more']:,} pay more")
        if paired["homes_paying_more"]:
            most = _amount("worst_added_bill", paired["worst_added_bill"], run)
            parts[0] += f" (by at most {most})"
        if paired["homes_less_comfortable"] is not None:
            parts.append(f"{paired['homes_less_comfortable']:,} are noticeably less comfortable")
        if paired["homes_less_comfortable"]:
            added = _amount("worst_added_discomfort_kh", paired["worst_added_discomfort_kh"], run)
            parts[-1] += f" (most of all {paired['worst_added_discomfort_home']}, by {added})"
        fairness = f"Of {len(run.homes):,} homes, {listed(parts)}." * bool(parts)
        fairness = fairness.replace(", 1 pay ", ", 1 pays ").replace(" 1 are ", " 1 is ")
        if paired.get("jain_index_imposed") is not None:
            fairness += (
                f" Control holds the mean participant's tank outside its thermostat's band for "
                f"{paired['imposed_kh']:,.1f} K·h, and Jain's index of that burden is "
                f"{paired['jain_index_imposed']:.3f} (1 is an equal share)."
            )
            if "system" in run.homes:
                fairness += " Both leave out what control does to the rooms."
        found += [fairness.strip()] * bool(fairness)
    if both_have("annual_bill"):
        found.append(f"The mean home's bill with feed-in payments {change('annual_bill')}.")
    if both_have("npv"):
        found.append(f"Its net present value {change('npv')}; the investment {_payback(run)}.")
    if (assumed := assumptions(run.result.study)) != assumptions(baseline.result.study):
        found.append(assumed)
    found += [_cooler(run, baseline), *_got_worse(run, baseline), _stores(run, baseline, paired)]
    return [sentence for sentence in found if sentence]
