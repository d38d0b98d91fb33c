"""EnergyPlus's caches, folded or not, as the homes, the manifest and the estimate see them."""

from pathlib import Path

import psutil
import pytest

import cosim
from buildings.errors import ModelError
from cosim import resources
from cosim.control import Controller
from tests.cosim import runs


def test_the_switch_acts_and_is_recorded_and_changes_no_result(tmp_path, monkeypatch):
    seen, results = [], []

    class Looking(Controller):
        def finish(self, measured):
            family = psutil.Process().children(recursive=True)
            maps = [Path(f"/proc/{p.pid}/maps") for p in family if p.name() == "cosim-worker"]
            seen.append(["psychrometric-caches" in path.read_text() for path in maps])

    for setting in ("1", "0"):
        monkeypatch.setenv("COSIM_FOLD_CACHES", setting)
        results.append(runs.run(tmp_path / setting, runs.ONE_MODEL, controller=Looking))
    assert seen == [[True, True], [False, False]]
    assert [r.manifest["engines"]["caches_folded"] for r in results] == [True, False]
    assert ["not folded" in str(r.manifest["notes"]) for r in results] == [False, True]
    folded_kw, whole_kw = (result.array("homes", "p_kw") for result in results)
    assert folded_kw == pytest.approx(whole_kw, abs=1e-6)


def test_the_estimate_counts_caches_that_are_not_folded(monkeypatch):
    setup = cosim.check("community-week")
    monkeypatch.setenv("COSIM_MEMORY_GIB", "64")
    monkeypatch.setenv("COSIM_FOLD_CACHES", "off")
    whole_gib = resources.check_fits(setup)
    monkeypatch.delenv("COSIM_FOLD_CACHES")
    assert whole_gib > 100 * 0.046 > resources.check_fits(setup)  # 46 MB a home, unfolded
    monkeypatch.setenv("COSIM_FOLD_CACHES", "never")
    with pytest.raises(ModelError, match="expected 0 or 1"):
        resources.check_fits(setup)
