"""The folder of a sweep: its manifest, and one record for each case that has ended."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files.atomic import clear_drafts, write_json
from cosim.files.locks import locked, output_errors
from cosim.files.manifests import SWEEP
from cosim.sweep._task import Record

_OTHER_TWINS = (
    "it took the bundled twins, on a machine without EnergyPlus, while other cases in this folder "
    "have fitted ones. Run it where EnergyPlus runs, or all cases in a new folder where it does not"
)


class Folder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser().resolve()

    def manifest(self) -> dict[str, Any]:
        return SWEEP.read(self.path)

    def check_usable(self) -> None:
        """Refuse a folder that holds anything but a sweep."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file; expected a folder for the sweep")
        if (self.path / SWEEP.file).exists():
            self.manifest()
        elif any(not path.name.startswith(".") for path in self.path.glob("*")):
            raise InputError(f"{self.path}: holds other files than a sweep. Choose another folder.")

    @contextmanager
    def claimed(self, manifest: dict[str, Any]) -> Iterator[None]:
        """Write the manifest, and keep other writers out until this sweep ends or dies."""
        with locked(self.path, "another sweep is at work there, or another run"):
            self.check_usable()
            if not os.access(self.path, os.W_OK):
                raise InputError(f"{self.path}: cannot take the sweep: it is not writable")
            clear_drafts(self.path)
            self.write_manifest(manifest)
            (self.path / "cases").mkdir(exist_ok=True)
            yield

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        """Call only while the folder is claimed."""
        write_json(self.path / SWEEP.file, manifest, strict=False)

    def clear_drafts_of_cases(self) -> None:
        """Call only while no Slurm job writes here."""
        for name in ("cases", "runs"):
            clear_drafts(self.path / name)

    def _record_file(self, key: str) -> Path:
        return self.path / "cases" / f"{key}.json"

    def run_folder(self, key: str) -> Path:
        return self.path / "runs" / key

    def recorded(self) -> set[str]:
        return {path.stem for path in self.path.glob("cases/[!.]*.json")}

    def read(self, key: str) -> Record | None:
        """The record of a case. One that is damaged counts as none, so the case runs again."""
        try:
            record = json.loads(self._record_file(key).read_text(encoding="utf-8"))
            is_whole = record["summary" if record["status"] == "complete" else "reason"] is not None
            if not is_whole or record["key"] != key:
                return None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        if (record.get("engines") or {}).get("bundled_twins") and self._with_energyplus.exists():
            return {"key": key, "status": "lost", "reason": _OTHER_TWINS}
        return dict(record)

    @property
    def _with_energyplus(self) -> Path:
        """There once a case has run on a machine that fits its own twins."""
        return self.path / "cases" / "with-energyplus"

    def write(self, record: Record) -> None:
        if "energyplus" in (record.get("versions") or {}):
            with output_errors(self.path):
                self._with_energyplus.touch()
        write_json(self._record_file(record["key"]), record, strict=False)

    def forget(self, key: str) -> None:
        self._record_file(key).unlink(missing_ok=True)
