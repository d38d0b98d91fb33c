"""Write requirements.lock with uv, for every system and Python. Arguments go to uv."""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def requirements() -> list[str]:
    """All that a user's install can need, whatever the system and the extras."""
    tables = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    extras = tables["project"]["optional-dependencies"]
    lists = tables["tool"]["community-cosim"] | {k: v for k, v in extras.items() if k != "dev"}
    return [requirement for listed in lists.values() for requirement in listed]


if __name__ == "__main__":
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--quiet", "--universal"]
    command += ["--python-version=3.11", "--no-annotate", "--custom-compile-command=make lock"]
    command += ["--no-python-downloads", "--output-file=requirements.lock", *sys.argv[1:]]
    subprocess.run(command, input="\n".join(requirements()), text=True, cwd=ROOT, check=True)
