"""Judge a series by what it stands for: refuse the impossible, and note the unlikely."""

from typing import Literal, NamedTuple

import numpy as np

from cosim.inputs.series._cells import Sheet
from cosim.inputs.series._intervals import Spans, duration
from cosim.inputs.series._net import moves_like_net
from cosim.inputs.series._timeline import DAY_S
from cosim.inputs.series._units import Unit, unit_named

StandsFor = Literal["appliances", "hot water", "meter", "load", "generator"]


class _Sizes(NamedTuple):
    """Bounds on the mean size and on single values, in the unit that `read_series` returns."""

    what: str
    quantity: str
    likely_mean: tuple[float, float]
    most_mean: float = np.inf
    possible: tuple[float, float] = (-np.inf, np.inf)
    likely_peak: float = np.inf


# A home's 100 A fuse passes 23 kW, or 69 kW on three phases. A bath tap gives 0.3 L/s.
_SIZES = {
    "appliances": _Sizes("a home's appliances", "power", (0.03, 2.5), 25, (-0.01, 100), 23),
    "meter": _Sizes("one home's meter", "power", (0.03, 8), 50, (-100, 100), 23),
    "hot water": _Sizes(
        "a home's hot water", "water", (10 / DAY_S, 600 / DAY_S), 5000 / DAY_S, (0, 3), 0.6
    ),
    "load": _Sizes("a load on a feeder", "power", (0.01, 500), 1e6),
    "generator": _Sizes("a generator on a feeder", "power", (0.01, 500), 1e6),
    "power": _Sizes("a power", "power", (0, np.inf)),
    "water": _Sizes("a flow of water", "water", (0, np.inf), possible=(0, np.inf)),
    "carbon": _Sizes("a carbon intensity", "carbon", (0.003, 1.2), possible=(-2, 2)),
    "price": _Sizes("a price", "price", (0.005, 1.5)),
}
# The unit of a value, that of the mean, and the factor between them.
_SHOWN = {
    "power": ("kW", "kW", 1),
    "water": ("L/s", "L a day", DAY_S),
    "carbon": ("kg/kWh", "kg/kWh", 1),
    "price": ("per kWh", "per kWh", 1),
}
_MISTAKEN = {
    "power": "W kW MW Wh kWh MWh",
    "water": "L/s L/min L/h L m3",
    "carbon": "g/kWh kg/kWh",
    "price": "p/kWh currency/kWh currency/MWh",
}
_LARGE_COINS = ("£", "€", "GBP", "EUR", "USD", "CHF")
_SMALL_COINS = ("SEK", "NOK", "DKK", "PLN", "CZK", "ZAR", "R", "INR", "CNY", "JPY", "øre")
_RISING = (
    "The values keep rising, like a meter's running total. If they are one, set `unit` to the "
    "meter's own, such as kWh or litres, and `cumulative` to true."
)
_NET = (
    "The values move like the running total of a net meter. If they are one, set `unit` to the "
    "meter's own, such as kWh, and `cumulative` and `net` to true."
)
_MOST_CAR_KG = 10  # cars' tanks hold 4 to 7 kg


def doubts(
    sheet: Sheet, rates: Spans, unit: Unit, quantity: str, stands_for: StandsFor | None
) -> list[str]:
    """Notes on what is unlikely. What is impossible raises InputError."""
    sizes = _SIZES.get(stands_for or quantity)
    if sizes is None or sizes.quantity != quantity:
        raise ValueError(f"stands_for is {stands_for!r}, which is no use of {quantity}")
    if quantity == "price" and (coin := unit.name.partition("/")[0]) in _LARGE_COINS:
        sizes = sizes._replace(most_mean=10)
    elif quantity == "price" and coin in _SMALL_COINS:
        sizes = sizes._replace(likely_mean=(0.005, 100))
    name, mean_name, factor = _SHOWN[quantity]
    values, length_s = rates.values, rates.end_s - rates.start_s
    mean = np.average(np.abs(values), weights=length_s)
    low, high = sizes.likely_mean
    fitting = [
        f'With `unit` = "{other.name}" the mean is {fit * factor:.3g} {mean_name}.'
        for other in (unit_named(text, quantity) for text in _MISTAKEN[quantity].split())
        if other and other.amount == unit.amount and not low <= mean <= high
        if low <= (fit := mean * other.factor / unit.factor) <= high
    ]
    steps = np.diff(values)
    rising = stands_for and not unit.amount and (steps > 0).sum() >= max(10, 50 * (steps < 0).sum())
    if rising:
        fitting = [_RISING]
    elif quantity == "power" and not unit.amount and moves_like_net(rates.end_s, values):
        fitting = [_NET, *(f"If not: {words}" for words in fitting)]
    check = " ".join(["Check `column` and `unit`.", *fitting])
    found = f"come to a mean of {mean * factor:.4g} {mean_name}"
    usual = f"{low * factor:g} to {high * factor:g} for {sizes.what}"
    spike = _has_spike(values)
    if mean > sizes.most_mean and length_s.sum() >= DAY_S and not spike:
        raise sheet.error(
            rates.lines[0], f"from here the values {found}, expected {usual}. {check}"
        )
    least, most = sizes.possible
    if (bad := np.flatnonzero((values < least) | (values > most))).size:
        if values.max() <= 0 and least > -1:
            check = "If the file counts the other way, set `scale` to -1."
        elif bad.size <= len(values) / 10:
            check = "If the reading is false, empty its cell and set `fill_gaps_minutes`."
        if stands_for == "appliances" and values[bad[0]] < 0 < values.max():
            check += " A meter that counts PV too belongs under [loads]."
        raise sheet.error(
            rates.lines[bad[0]],
            f"the value comes to {values[bad[0]]:.4g} {name}, expected {round(least, 1) + 0:g} to "
            f"{most:g} for {sizes.what}. {check}",
        )
    if quantity in ("power", "water") and stands_for is None:
        return []
    notes = []
    if not mean:
        notes.append("Every value is 0.")
    elif not low <= mean <= high:
        notes.append(f"The values {found}, against a usual {usual}. {check}")
    peak = int(np.abs(values).argmax())
    if spike or abs(values[peak]) > sizes.likely_peak:
        why = "far beyond nearly all others" if spike else f"unlikely for {sizes.what}"
        notes.append(
            f"The value on line {rates.lines[peak]} comes to {values[peak]:.4g} {name}, which is "
            f"{why}. If it is false, empty its cell and set `fill_gaps_minutes`."
        )
    if stands_for != "meter" and values @ length_s < -0.5 * mean * length_s.sum():
        notes.append(
            f"The values are mostly negative, which is unusual for {sizes.what}. "
            "If the file counts the other way, set `scale` to -1."
        )
    if rising and low <= mean <= high:
        notes.append(_RISING)
    if stands_for in ("appliances", "meter"):
        notes += _silence(rates)
    return notes


def _has_spike(values: np.ndarray) -> bool:
    """Whether the largest value is ten times all but the few largest."""
    sizes = np.sort(np.abs(values[values != 0]))
    return len(sizes) >= 12 and sizes[-1] > 10 * sizes[-3 - len(sizes) // 200]


def _silence(rates: Spans) -> list[str]:
    """A logger that is offline often writes zeros."""
    runs = np.flatnonzero(np.diff(rates.values == 0, prepend=False, append=False)).reshape(-1, 2)
    length_s = rates.end_s[runs[:, 1] - 1] - rates.start_s[runs[:, 0]]
    if not rates.values.any() or length_s.max(initial=0) < DAY_S:
        return []
    line = rates.lines[runs[length_s.argmax(), 0]]
    return [f"The values are 0 for {duration(length_s.max())} from line {line}. Was the meter off?"]


def doubts_about_cars(kg: np.ndarray | None, dates_only: bool, tank_kg: float | None) -> list[str]:
    notes, most_kg = [], tank_kg or _MOST_CAR_KG
    if dates_only:
        notes.append("The stamps give no time of day, so every car comes at midnight.")
    if kg is not None and (kg.max() > most_kg or kg.mean() < 0.1):
        notes.append(
            f"The cars ask for {kg.min():.3g} to {kg.max():.3g} kg, against a usual 0.1 to "
            f"{most_kg:g} for {'their tank_kg' if tank_kg else 'a car'}. Check `column` and `unit`."
        )
    return notes
