"""What tells runs apart: their labels, and the differences that make a comparison unfair."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any

from cosim.report.stored import with_current_keys
from cosim.results.result import Result
from cosim.study.document import flat_keys

_NO_SETTING = ("name", "description", "run")
_LONGEST_LABEL = 40


def differences(results: Sequence[Result]) -> dict[str, list[Any]]:
    """The study keys whose values differ, with each run's value. A file counts by its content."""
    studies = [
        flat_keys({k: v for k, v in with_current_keys(r).items() if k not in _NO_SETTING})
        for r in results
    ]
    found = {}
    for key in dict.fromkeys(key for study in studies for key in study):
        values = [study.get(key) for study in studies]
        contents = [_hash(r, value) or value for r, value in zip(results, values, strict=True)]
        if any(content != contents[0] for content in contents):
            found[key] = values
    return found


def _hash(result: Result, path: Any) -> str | None:
    return result.manifest.get("inputs", {}).get(path) if isinstance(path, str) else None


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name  # splits at either kind of slash


def _setting(key: str, value: Any) -> str:
    if key == "control.kind":
        return str(value)
    if isinstance(value, str):
        words = _file_name(value).removesuffix("T00:00:00")
    else:
        words = "unset" if value is None else str(value).lower().removesuffix(".0")
    parts = key.split(".")
    is_vague = parts[-1] in ("share", "count", "file", "enabled", "bus", "rated_kw", "model")
    return f"{'.'.join(parts[-2:] if is_vague else parts[-1:])}={words}"


def labels(results: Sequence[Result]) -> list[str]:
    """Short, distinct names: the settings that differ, else the studies' or the folders' names."""
    if len(results) == 1:
        return [results[0].name]
    differing = differences(results)
    for key in ("control.bound", "control.hindsight"):  # they add figures, and change no run
        differing.pop(key, None)

    def is_named(key: str, index: int) -> bool:
        """Among several controls, a setting of one of them is named only where it is changed."""
        of_one = (
            "control.kind" in differing and key.startswith("control.") and key != "control.kind"
        )
        return not of_one or differing[key][index] != differing[key][0]

    settings = [
        ", ".join(
            _setting(k, values[index]) for k, values in differing.items() if is_named(k, index)
        )
        for index in range(len(results))
    ]
    controls = [str(kind) for kind in differing.get("control.kind", [""])]
    folders = [result.folder.name for result in results]
    for names in (settings, [result.name for result in results], controls, folders):
        if len(set(names)) == len(results) and max(map(len, names)) <= _LONGEST_LABEL:
            return names
    counts = Counter(name[-_LONGEST_LABEL:] for name in folders)
    return [
        f"{name} ({index + 1})" if counts[name] > 1 else name
        for index, name in enumerate(name[-_LONGEST_LABEL:] for name in folders)
    ]


def _setting_of(key: str) -> Callable[[Result], Any]:
    return lambda result: flat_keys(result.study).get(key)


def _weather(result: Result) -> str | None:
    weather = result.manifest.get("weather") or {}
    if digest := _hash(result, weather.get("file")):
        aligned = ", aligned to the sun" if _setting_of("weather.align_sun")(result) else ""
        shift_k = _setting_of("weather.shift_k")(result)
        shifted = f", shifted by {shift_k:+g} K" if shift_k else ""
        return f"SHA-256 {digest[:12]}{aligned}{shifted}"
    return weather.get("name")


def _period(result: Result) -> str | None:
    time = result.study.get("time", {})
    if time.get("start") is None or time.get("days") is None:
        return None
    return f"{time['days']:g} d from {str(time['start'])[:16].replace('T', ' ')}"


def _home_count(result: Result) -> int | None:
    return len(result.home_list) if result.manifest["kind"] == "community" else None


def _engines(result: Result) -> str:
    kinds = result.manifest.get("engines", {}).get("kinds", {})
    return " and ".join(sorted({kind["engine"] for kind in kinds.values()}))


def _phases(result: Result) -> str:
    return "three" if result.study.get("network", {}).get("three_phase") else "balanced"


# A difference in one of these leaves no step or home of one run with a partner in the other.
PAIRING: dict[str, Callable[[Result], Any]] = {
    "weather": _weather,
    "seed": _setting_of("seed"),
    "period": _period,
    "step in minutes": _setting_of("time.step_minutes"),
    "number of homes": _home_count,
}
_OTHERS: dict[str, Callable[[Result], Any]] = {
    "the homes' engine": _engines,
    "the EnergyPlus version": lambda result: result.manifest.get("versions", {}).get("energyplus"),
    "days of warm-up": _setting_of("time.warm_up_days"),
    "the lower voltage limit": _setting_of("network.min_voltage_pu"),
    "the upper voltage limit": _setting_of("network.max_voltage_pu"),
    "the model of the phases": _phases,
    "currency": _setting_of("tariff.currency"),
}


def _contrasts(
    result: Result, baseline: Result, facts: Mapping[str, Callable[[Result], Any]]
) -> list[str]:
    pairs = {name: (fact(result), fact(baseline)) for name, fact in facts.items()}
    return [
        f"{name} ({own} against {other})" for name, (own, other) in pairs.items() if own != other
    ]


def obstacles(result: Result, baseline: Result) -> list[str]:
    """The differences that rule out pairing two runs step by step and home by home."""
    found = _contrasts(result, baseline, PAIRING)
    if found or result.manifest["kind"] != "community":
        return found
    if not result.home_list["home"].equals(baseline.home_list["home"]):
        return ["the names of the homes"]
    return [] if result.community["time"].equals(baseline.community["time"]) else ["time zone"]


def warnings(results: Sequence[Result], names: Sequence[str] = ()) -> list[str]:
    """Why differences from the first run may not be due to what the study set out to vary."""
    baseline, names, found = results[0], names or labels(results), []
    for result, name in zip(results[1:], names[1:], strict=True):
        opening = f"“{name}” differs from the baseline in"
        if reasons := obstacles(result, baseline):
            unpaired = " Its paired figures are undefined." * (result.manifest["kind"] != "hub")
            found.append(f"{opening} {'; '.join(reasons)}.{unpaired}")
        reasons = _contrasts(result, baseline, _OTHERS)
        for section, what in (("homes", "its homes"), ("comfort", "its comfort band")):
            keys = [
                key
                for key in differences([baseline, result])
                if key.startswith(f"{section}.") and key not in ("homes.model", "homes.count")
            ]
            if keys:
                reasons.append(f"{what} ({', '.join(keys[:4])}{', …' * (len(keys) > 4)})")
        if reasons:
            found.append(f"{opening} {'; '.join(reasons)}. The differences include that effect.")
        if result.folder == baseline.folder:
            found.append(f"“{name}” is the baseline itself.")
    return found
