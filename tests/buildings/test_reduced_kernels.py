"""The cache of the compiled kernels."""

import os
import subprocess
import sys

_COMPILE = """
from pathlib import Path
import numba, sys
from buildings.reduced._kernels import compiling
compiling._PACKAGE, compiling.__file__ = Path.cwd(), str(Path("compiling.py").resolve())
from doubling import doubled
print(doubled(3.0), sum(doubled.stats.cache_hits.values()))
"""
_KERNEL = """
import numba
from buildings.reduced._kernels.compiling import kernel
from factor import factor

@kernel(numba.float64)
def doubled(x):
    return factor() * x
"""
_PART = "from buildings.reduced._kernels.compiling import part\n@part\ndef factor(): return {}"


def test_it_is_used_again_but_not_after_a_change_to_another_file_or_damage(tmp_path):
    def compiled():
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", _COMPILE]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    (tmp_path / "doubling.py").write_text(_KERNEL)
    (tmp_path / "factor.py").write_text(_PART.format(2))
    assert compiled() == ["6.0", "0"]
    assert compiled() == ["6.0", "1"]
    (tmp_path / "factor.py").write_text(_PART.format(5))
    assert compiled() == ["15.0", "0"]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert compiled() == ["15.0", "0"]
