"""Calibrate one home of a study against its meter."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from buildings.engine.install import find_install
from cosim.assets.population import HomeKind
from cosim.calibrate._findings import findings
from cosim.calibrate._meter import Meter, read_meter
from cosim.calibrate._parameters import Parameter, changed, choose_kind, read_parameters
from cosim.calibrate._report import write_report
from cosim.calibrate._scores import scores, verdict
from cosim.calibrate._search import Fit, search
from cosim.calibrate._trials import PORTS, Trials
from cosim.calibrate._uncertainty import spread
from cosim.clock import Progress
from cosim.errors import InputError
from cosim.files.atomic import clear_drafts, drafted, write_json
from cosim.files.locks import locked
from cosim.files.manifests import CALIBRATION, SWEEP
from cosim.inputs.series import SeriesFile
from cosim.machine import one_thread
from cosim.results.folder import default_folder, holds_run
from cosim.simulation.setup import Setup, prepare
from cosim.streams import stream
from cosim.study.document import Document, Origin
from cosim.study.load import load_community
from cosim.study.schema import Study
from cosim.study.template import write_study
from cosim.study.validate import validate

_STUDY, _REPORT, _FIGURES = _FILES = ("study.toml", "report.html", CALIBRATION.file)
_LEAST_DAYS_FOR_EACH_KEY = 4


@dataclass(frozen=True)
class Calibration:
    """``figures`` is the content of calibration.json, and ``hours`` the meter beside the model."""

    study: Study
    figures: dict[str, Any]
    hours: pd.DataFrame
    folder: Path

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each study key."""
        return {key: found["value"] for key, found in self.figures["parameters"].items()}


def calibrate(
    study: Study | str | Path,
    meter: SeriesFile | Mapping[str, Any] | str | Path,
    fit: Mapping[str, tuple[float, float]],
    out: str | Path | None = None,
    *,
    reads: str = "import",
    kind: str | None = None,
    held_out: float = 0.25,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Calibration:
    """Fit the keys in ``fit``, each within its bounds, to the daily totals of ``meter``.

    ``reads`` says what the meter measures: "import", "net" or "heat-pump". ``kind`` names the
    metered kind of home, if the study has several. The last ``held_out`` share of the days is kept
    for the scores. ``out`` gets study.toml, report.html and calibration.json.

    Raises ``InputError`` for unfit input, and ``SimulationError`` if a trial fails.
    """
    study = load_community(study)
    folder = default_folder(f"{study.name}-calibrated") if out is None else Path(out)
    folder = folder.expanduser()
    _check_free(folder, overwrite)
    with locked(folder):
        tell = progress or (lambda *_: None)
        calibration = _calibrate(study, meter, fit, folder, reads, kind, held_out, tell)
        _write(calibration, overwrite)
    return calibration


def _calibrate(
    study: Study,
    meter: SeriesFile | Mapping[str, Any] | str | Path,
    fit: Mapping[str, tuple[float, float]],
    folder: Path,
    reads: str,
    kind: str | None,
    held_out: float,
    progress: Progress,
) -> Calibration:
    reads = reads.strip().lower().replace("_", "-").replace(" ", "-")
    if reads not in PORTS:
        raise InputError(f"reads = {reads!r}; expected one of {', '.join(PORTS)}")
    if study.weather.spell:
        raise InputError("weather.spell: expected it unset, as a fit runs on the meter's dates")
    energyplus = find_install().version
    source, setup = _source(meter), prepare(study)
    readings = read_meter(source, reads, setup)
    if (readings.start, readings.days) != (study.time.start, study.time.days):
        period = {"time.start": readings.start, "time.days": readings.days}
        setup = prepare(load_community(study, period))
    home = choose_kind(setup.homes, kind, list(fit))
    _check_home(setup, home, reads)
    parameters = read_parameters(fit, home)
    fit_days = _days_to_fit(readings.days, held_out, len(parameters))

    trials = Trials(setup, home, reads, progress)
    with one_thread():
        found, hours = _fit(setup, trials, home, parameters, readings, fit_days)
        days = hours.resample("D").sum()[:fit_days]
        measured_kwh, fitted_kwh = days["measured_kwh"].to_numpy(), days["fitted_kwh"].to_numpy()
        uncertainty = spread(found, measured_kwh - fitted_kwh, stream(study.seed, "calibration"))
    by_key, warnings = findings(parameters, found, uncertainty, measured_kwh, fitted_kwh)
    fitted, kept = hours[: 24 * fit_days], hours[24 * fit_days :]
    held_out_scores = scores(kept, "fitted_kwh", readings.is_hourly)
    inputs = [file for file in (source.file, *setup.files) if file.is_file()]
    figures = CALIBRATION.begin("calibration", inputs, energyplus=energyplus)
    figures |= {
        "name": study.name,
        "home": home.name,
        "reads": reads,
        "engine": home.engine,
        "runs": trials.runs,
        "converged": found.converged,
        "start": f"{readings.start:%Y-%m-%d}",
        "fitted_days": fit_days,
        "held_out_days": readings.days - fit_days,
        "parameters": by_key,
        "residual_autocorrelation": uncertainty.autocorrelation,
        "scores": {
            "held_out": held_out_scores,
            "held_out_before": scores(kept, "start_kwh", readings.is_hourly),
            "fitted": scores(fitted, "fitted_kwh", readings.is_hourly),
        },
        "verdict": verdict(held_out_scores),
        "warnings": warnings + _input_warnings(study, source, trials),
        "notes": list(dict.fromkeys([*readings.notes, *setup.notes])),
        "meter": source.model_dump(mode="json", exclude_unset=True),
    } | trials.facts
    if (fits := trials.fits).count:
        figures |= {"models_fitted": fits.count, "seconds": {"fitting": round(fits.seconds, 3)}}
        fits.tell(progress)
    values = {key: of_key["value"] for key, of_key in by_key.items()}
    calibrated = _with_values(study, setup, home, values)
    return Calibration(calibrated, figures, hours, folder.resolve())


def _source(meter: SeriesFile | Mapping[str, Any] | str | Path) -> SeriesFile:
    if isinstance(meter, SeriesFile):
        return meter
    keys = dict(meter) if isinstance(meter, Mapping) else {"file": meter}
    return validate(SeriesFile, Document(Origin("meter", Path.cwd()), keys))


def _check_free(folder: Path, overwrite: bool) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest}: expected a folder that can take the calibration")
    if holds_run(folder) or (folder / SWEEP.file).exists():
        raise InputError(f"{folder}: holds the result of a run. Choose another folder.")
    for name in _FILES:
        if (folder / name).is_dir() or ((folder / name).exists() and not overwrite):
            raise InputError(f"{folder}: holds {name}. Choose another folder, or pass --overwrite.")


def _check_home(setup: Setup, kind: HomeKind, reads: str) -> None:
    homes, first = setup.homes, setup.homes.of_kind(kind)[0]
    if not homes.has_heat_pump[first]:
        raise InputError(f"{homes.names[first]} heats with fuel; expected heat_pump_share = 1")
    if reads != "heat-pump" and (homes.has_battery[first] or homes.has_ev[first]):
        raise InputError(
            f"{homes.names[first]} has a battery or a car, which a calibration does not simulate. "
            "Use the heat pump's meter, or take their power off the readings and their share to 0."
        )


def _days_to_fit(days: int, held_out: float, keys: int) -> int:
    if not 0.1 <= held_out <= 0.5:
        raise InputError(f"held_out = {held_out:g}; expected a share of the days from 0.1 to 0.5")
    fit_days = days - math.ceil(round(held_out * days, 6))
    if fit_days < _LEAST_DAYS_FOR_EACH_KEY * keys:
        raise InputError(
            f"Found {fit_days} days to fit {keys} keys to; expected at least "
            f"{_LEAST_DAYS_FOR_EACH_KEY} for each. Fit fewer keys, or give more days."
        )
    return fit_days


def _fit(
    setup: Setup,
    trials: Trials,
    home: HomeKind,
    parameters: Sequence[Parameter],
    readings: Meter,
    fit_days: int,
) -> tuple[Fit, pd.DataFrame]:
    """The fit, which sees no held-out day, and all hours of the meter and of the model."""

    def hourly_kwh(kinds: Sequence[HomeKind], days: int) -> np.ndarray:
        p_kw = trials.meter_kw(kinds, days * setup.clock.steps_per_day)
        return p_kw.reshape(len(kinds), days, 24, -1).mean(axis=3)

    def daily_kwh(positions: np.ndarray) -> np.ndarray:
        return hourly_kwh([changed(home, parameters, at) for at in positions], fit_days).sum(axis=2)

    found = search(
        daily_kwh,
        readings.hourly_kwh.reshape(-1, 24).sum(axis=1)[:fit_days],
        np.array([parameter.start for parameter in parameters]),
        np.array([p.is_whole / (p.high - p.low) for p in parameters]),
    )
    before, after = hourly_kwh([home, changed(home, parameters, found.position)], readings.days)
    time = pd.date_range(setup.clock.time(0), periods=24 * readings.days, freq="h", name="time")
    columns = {"measured_kwh": readings.hourly_kwh, "start_kwh": before, "fitted_kwh": after}
    return found, pd.DataFrame({name: np.ravel(kwh) for name, kwh in columns.items()}, time)


def _input_warnings(study: Study, source: SeriesFile, trials: Trials) -> list[str]:
    warnings = []
    if study.weather.file is None or source.align != "dates":
        why = "a typical year" if study.weather.file is None else "laid on other dates"
        warnings.append(
            f"The weather is {why}. Unless the meter saw this very weather, the values of keys "
            "that act through cold or sun are wrong by more than their intervals say."
        )
    if study.control.kind != "none":
        warnings.append(
            f"The home was fitted on its thermostats, not under control.kind = "
            f"{study.control.kind!r}."
        )
    if count := trials.facts["severe_errors"]:
        warnings.append(f"EnergyPlus reported {count} severe errors in the trials.")
    return warnings


def _with_values(study: Study, setup: Setup, kind: HomeKind, values: dict[str, float]) -> Study:
    """A plot of the published mix gets a count of 0, or it would take the place of every home."""
    is_new = kind.name not in study.homes.kinds and not study.homes.by_table
    names_it = any(key.startswith("homes.kinds.") for key in values)
    count = {f"homes.kinds.{kind.name}.count": 0} if is_new and names_it else {}
    return load_community(study, _own_thermostats(setup, kind) | count | values)


def _own_thermostats(setup: Setup, kind: HomeKind) -> dict[str, float]:
    """The fit took the set-points as given, so a lone home must not get a random offset on them."""
    if kind.name in setup.study.homes.kinds and len(setup.homes.of_kind(kind)) == 1:
        return {f"homes.kinds.{kind.name}.household.setpoint_spread_k": 0.0}
    return {"homes.household.setpoint_spread_k": 0.0} if len(setup.homes) == 1 else {}


def _write(calibration: Calibration, overwrite: bool) -> None:
    folder = calibration.folder
    _check_free(folder, overwrite)
    try:
        clear_drafts(folder)
        with drafted(folder / _STUDY) as draft:
            write_study(calibration.study, draft)
        write_json(folder / _FIGURES, calibration.figures)
    except OSError as error:
        raise InputError(f"{folder}: cannot take the calibration: {error.strerror}") from None
    write_report(calibration.figures, calibration.hours, folder / _REPORT)
