"""The files that an OpenDSS script names, found without OpenDSS."""

from pathlib import Path

from network._readers import _dss_script


def script_references(script: Path) -> list[tuple[Path, str, Path, Path]]:
    """For each name: the script that holds it, its text, the folder it starts from, its file."""
    return list(_dss_script.references(script))
