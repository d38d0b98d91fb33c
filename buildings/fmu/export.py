"""An EnergyPlus model, its ports and its weather, packed as an FMI 2.0 co-simulation FMU."""

import hashlib
import json
import math
import os
import re
import struct
import sys
import uuid
import zipfile
from dataclasses import asdict
from pathlib import Path

from buildings.engine import _runner
from buildings.engine._prepare import prepare
from buildings.engine.install import SHIM, VERSION, find_install
from buildings.errors import ModelError
from buildings.fmu._description import DEFAULT_TIMEOUTS_S, description_xml, model_identifier
from buildings.ports import Model

_YEARS = range(1600, 9001)  # EnergyPlus knows the Gregorian calendar only


def export_fmu(
    model: Model, weather_file: Path, out: Path, *, year: int = 2017, step_s: int | None = None
) -> Path:
    """Write ``model`` and the EPW ``weather_file`` as an FMU to ``out``, and return that path.

    The FMU's time is seconds since 1 January 00:00 of ``year``, local standard time. ``step_s``
    is the communication step that it proposes, by default the model's own time step, of which it
    must be a multiple. The model is not run: a port that it lacks is found when the FMU starts.
    """
    prepared = prepare(model)
    zone_step_s = prepared.zone_step_s
    step_s = zone_step_s if step_s is None else step_s
    if step_s <= 0 or step_s % zone_step_s:
        raise ModelError(
            f"{model.name}: the step is {step_s} s; expected a multiple of the model's time step, "
            f"{zone_step_s} s (Timestep {3600 // zone_step_s})."
        )
    if year not in _YEARS:
        raise ModelError(f"The year is {year}; expected {_YEARS[0]} to {_YEARS[-1]}.")
    settings = {
        "year": int(year),
        "zone_step_s": zone_step_s,
        "run_period": prepared.run_period,
        "inputs": [asdict(port) for port in model.inputs],
        "outputs": [asdict(port) for port in model.outputs],
        "version": ".".join(map(str, VERSION)),
        "library": str(find_install().library),
    }
    resources = {
        "model.json": json.dumps(settings, indent=1, default=float).encode(),
        "model.idf": prepared.idf_text.encode(),
        "weather.epw": _read_weather(Path(weather_file)),
        "__main__.py": b"from runner.main import main\n\nmain()\n",
    }
    for source in sorted(Path(_runner.__file__).parent.glob("*.py")):
        resources[f"runner/{source.name}"] = source.read_bytes()
    resources |= {name: path.read_bytes() for name, path in prepared.files.items()}
    digest = hashlib.sha256(b"".join(resources.values())).digest()
    guid = f"{{{uuid.UUID(bytes=digest[:16])}}}"
    resources["shim.bin"] = _shim_settings(model, guid, zone_step_s)
    members = {
        "modelDescription.xml": description_xml(model, guid, year, int(step_s)),
        f"binaries/linux64/{model_identifier(model)}.so": SHIM.read_bytes(),
        **{f"resources/{name}": data for name, data in resources.items()},
    }
    return _write_archive(Path(out), members)


def _read_weather(path: Path) -> bytes:
    try:
        data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise ModelError(f"{path}: cannot read the weather file: {error.strerror}.") from None
    lines = [(n, line) for n, line in enumerate(data.splitlines(), 1) if line.strip(b", \t\x1a")]
    if len(lines) <= 8:
        raise ModelError(f"{path}: {len(lines)} lines; expected an EPW file's 8 and then its data.")
    expected = [
        (lines[:1], rb"LOCATION,", "the LOCATION line of an EPW file"),
        (lines[4:5], rb"HOLIDAYS[^,]*,[^,]*,", "the HOLIDAYS/DAYLIGHT SAVINGS line"),
        (lines[7:8], rb"DATA PERIODS,[^,]*,[^,]*,", "the DATA PERIODS line"),
        (lines[8:], rb"( *\d+ *,){4}", "year, month, day and hour, between commas"),
    ]
    for part, pattern, meaning in expected:
        matches = re.compile(pattern, re.IGNORECASE).match
        for number, line in part:
            if not matches(line):
                found = line[:40].decode(errors="replace")
                raise ModelError(f"{path}, line {number}: found {found!r}; expected {meaning}.")
    return data


def _shim_settings(model: Model, guid: str, zone_step_s: int) -> bytes:
    starts = [math.nan if port.start is None else port.start for port in model.inputs]
    return struct.pack(
        f"64s4096s4i{len(DEFAULT_TIMEOUTS_S) + len(starts)}d",
        guid.encode(),
        os.fsencode(sys.executable),
        *(len(model.inputs), len(model.outputs), zone_step_s, 0),
        *DEFAULT_TIMEOUTS_S,
        *starts,
    )


def _write_archive(out: Path, members: dict[str, bytes]) -> Path:
    """The same model gives the same bytes, and a failure leaves an older file whole."""
    draft = out.with_name(f".{uuid.uuid4().hex}.part")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        try:
            with zipfile.ZipFile(draft, "w") as archive:
                for name, data in members.items():
                    member = zipfile.ZipInfo(name)
                    member.external_attr = 0o100644 << 16
                    archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=1)
            draft.replace(out)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"{out}: cannot write the FMU: {error.strerror}.") from None
    return out


def zone_step_s(model: Model) -> int:
    """The model's own time step. A communication step is a multiple of it."""
    return prepare(model).zone_step_s
