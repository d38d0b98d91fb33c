"""The words in which people describe a home: headings, forms, ages and choices."""

import re
from difflib import get_close_matches

from pydantic import BaseModel

from buildings.dwelling.parameters import Dwelling, Heating
from buildings.occupants import Household
from cosim.section import choices
from network.spelling import close_names
from network.table import key

PARTS: dict[str, type[BaseModel]] = {
    "dwelling": Dwelling,
    "heating": Heating,
    "household": Household,
}
OWNED = ("heat_pump", "pv", "battery", "ev")

# By the end of a key, the other ways to write its unit. A heading may also have none.
_UNITS = {
    "_w_per_m2_k": "w/m2k",
    "_w_per_k": "w/k",
    "_m2": "m2 sqm",
    "_degc": "degc c",
    "_kw": "kw kwp",
    "_l": "l litres liters",
    "_per_h": "1/h",
    "_deg": "deg degrees",
}
_OTHER_NAMES = {
    "kind": "archetype category group",
    "name": "label",
    "type": "house_type home_type dwelling_type property_type building_type",
    "count": "homes houses dwellings number_of_homes number_of_houses number_of_dwellings quantity",
    "share": "fraction proportion percent percentage weight share_of_homes",
    "heat_pump": "hp ashp heat_pumps has_heat_pump heat_pump_share",
    "pv": "solar solar_pv solar_panels has_pv pv_share",
    "battery": "batteries has_battery battery_share",
    "ev": "evs electric_car ev_charger has_ev ev_share",
    "form": "built_form house_form",
    "built": "year year_built built_year build_year construction_year year_of_construction age "
    "age_band period construction_age_band",
    "state": "insulation retrofit",
    "floor_area_m2": "area total_floor_area",
    "wall_u_w_per_m2_k": "u_wall wall_u_value",
    "roof_u_w_per_m2_k": "u_roof roof_u_value",
    "floor_u_w_per_m2_k": "u_floor floor_u_value",
    "window_u_w_per_m2_k": "u_window window_u_value",
    "air_changes_per_h": "ach air_changes_per_hour",
    "heat_loss_w_per_k": "htc hlc heat_loss_coefficient",
    "system": "heating heating_system",
    "design_flow_degc": "flow flow_temp flow_temperature",
    "emitter_kw": "radiators",
    "cylinder_l": "tank",
    "people": "occupants residents persons",
    "zone_setpoint_degc": "setpoint thermostat",
}
_WITH_UNITS = {"pv_peak_kw": "pv_kw pv_kwp solar_kw solar_kwp", "rated_kw": "heat_pump_kw hp_kw"}
# Without a unit, these headings may hold a count, or 1 for yes.
_NEED_UNITS = ("emitter_kw", "backup_kw", "immersion_kw", "electric_shower_kw", "cooker_kw")
ZERO_IF_NONE = (
    *("pv_peak_kw", "backup_kw", "immersion_kw", "electric_shower_kw", "cooker_kw"),
    *("night_setback_k", "day_setback_k", "legionella_interval_days"),
)
_NO_SLIPS = ("county", "country", "estate", "date", "rate", "rates", "home", "house", "floor")


def _stems_and_units(name: str) -> tuple[list[str], list[str]]:
    end = next((end for end in _UNITS if name.endswith(end)), "")
    stems = [name.removesuffix(end), *_OTHER_NAMES.get(name, "").split()]
    return stems, [end, *_UNITS[end].split()] if end else []


def _spellings(name: str) -> str:
    stems, units = _stems_and_units(name)
    spelt = [stem + unit for stem in stems for unit in [""] * (name not in _NEED_UNITS) + units]
    return " ".join([*spelt, _WITH_UNITS.get(name, "")])


_KEYS = [name for part in PARTS.values() for name in part.model_fields]
OF_CHOICES = [
    name
    for part in PARTS.values()
    for name, f in part.model_fields.items()
    if choices(f.annotation)
]
COLUMNS = {name: _spellings(name) for name in (*_OTHER_NAMES, *_KEYS)}


def column_meant(heading: str, absent: set[str]) -> str | None:
    """The one of the ``absent`` columns that a heading misspells, or gives in another unit."""
    typed = key(heading)
    if typed in _NO_SLIPS or heading.casefold().startswith("note"):
        return None
    names = sorted(absent)
    known = {key(each): name for name in names for each in (name, *COLUMNS[name].split())}
    # A suggestion refuses the table, so it must be close both letter by letter and as a whole.
    spelt = [each for name in names for each in (name, *COLUMNS[name].split())]
    near = get_close_matches(typed, [key(each) for each in close_names(heading, spelt)], 1, 0.82)
    near += [each for each in known if len(each) > 3 and sorted(each) == sorted(typed)]
    for stems, units in map(_stems_and_units, names):
        near += [key(s) for s in stems if units and len(s) > 5 and typed.startswith(key(s))]
    return known[near[0]] if near else None


_FORMS = {
    "flat": r"(flat|apartment|maisonette)s?(?! roof)",
    "bungalow": r"bungalows?",
    "semi-detached": r"semis?|semidetached",
    "end-terrace": r"end ?(of )?terrace[ds]?|terrace[ds]? end",
    "mid-terrace": r"mid(dle)? ?terrace[ds]?|terrace[ds]? mid(dle)?",
    "terrace": r"terrace[ds]?|town ?houses?|row ?houses?",
    "detached": r"detached",
}


def form_in(text: str) -> str | None:
    """A form, or ``terrace``. A semi-detached bungalow is a bungalow."""
    words = re.sub(r"[\W_]+", " ", text.casefold())
    return next((form for form, ways in _FORMS.items() if re.search(rf"\b({ways})\b", words)), None)


_ERAS = {"georgian": 1800, "victorian": 1880, "edwardian": 1905, "interwar": 1930, "later": 2005}


def year_in(text: str) -> int | None:
    """A year, the middle of a band, or the year at the closed end of an open one."""
    words = text.casefold().rpartition(":")[2].strip()
    if band := re.fullmatch(r"(\d{4}) *(?:[-–—/]|to) *(\d\d)?(\d\d)", words):
        first, last = int(band[1]), int((band[2] or band[1][:2]) + band[3])
        return (first + last) // 2 if first <= last else None
    if not (found := re.fullmatch(r"(\D*)(\d)[ ,.']?(\d{3})(?:[.,]0+)?(\D*)", words)):
        return _ERAS.get(key(words))
    around = re.sub(r"[\s.'’-]", "", found[1] + found[4])
    shifts = {
        -1: ("pre", "before", "<"),
        0: ("", "c", "ca", "circa", "to", "upto", "until", "from", "since", "onwards", "+"),
        1: ("post", "after", ">"),
        5: ("s",),
    }
    year = int(found[2] + found[3])
    return next((year + shift for shift, ways in shifts.items() if around in ways), None)


YES_OR_NO = dict.fromkeys(("yes", "y", "true", "x"), True)
YES_OR_NO |= dict.fromkeys(("no", "n", "false", "none"), False)
CHOICES = {
    "heat-pump": "hp ashp air_source_heat_pump air_to_water",
    "air-to-air": "a2a air_to_air_heat_pump",
    "direct-electric": "electric electric_heaters panel_heaters",
    "gas-boiler": "gas mains_gas boiler combi gas_combi combi_boiler",
    "as-built": "original uninsulated unimproved",
    "typical": "average",
    "retrofitted": "retrofit refurbished",
    "heavy": "masonry brick stone concrete",
    "light": "timber timber_frame",
}
