"""Check a study's declared events, and derive the runs that its accounts need."""

from datetime import timedelta
from typing import Any

from cosim.clock import Clock
from cosim.errors import errors_for_key
from cosim.inputs.events import Wall, called
from cosim.results.folder import COMPANION, HISTORY
from cosim.study.load import load_community
from cosim.study.schema import Study
from cosim.study.schema_events import EVENT_KINDS, Events


def _schemes(study: Study) -> dict[str, Events]:
    """Those with events that the study or a group names, by their table in ``[control]``."""
    named = {study.control.kind, *(group.control for group in study.groups.values())}
    return {t: getattr(study.control, t) for kind, t in EVENT_KINDS.items() if kind in named}


def check_events(study: Study, clock: Clock) -> list[str]:
    """Raise ``InputError`` for events that cannot be called, and return notes on the others."""
    notes = []
    for table, keys in _schemes(study).items():
        with errors_for_key(f"control.{table}.events"):
            events = called(keys.events, keys.time_zone, clock)
            keys.check(events, study.time.step_minutes)
        if keys.events and not events:
            notes.append(f"None of control.{table}.events falls in the run.")
        if 0 < (release := getattr(keys, "release_minutes", 0)) <= study.time.step_minutes / 2:
            notes.append(
                f"control.{table}.release_minutes = {release} is at most half a step, so all "
                "homes are released at once."
            )
        ours, tariffs = Wall(clock, keys.time_zone), Wall(clock, study.tariff.time_zone)
        if any(ours.minute(one.start) != tariffs.minute(one.start) for one in events):
            notes.append(
                f"The events keep the clock of {keys.time_zone or 'standard time'}, and the tariff "
                f"that of {study.tariff.time_zone or 'standard time'}, which differs in this run. "
                f"control.{table}.time_zone changes that."
            )
    return notes


def runs_beside(study: Study, clock: Clock) -> dict[str, Study]:
    """The studies that the accounts need, by their folder in the result. They have no events."""
    schemes, accounts, studies = _schemes(study), study.control.accounts, {}
    if not any(called(keys.events, keys.time_zone, clock) for keys in schemes.values()):
        return {}
    without: dict[str, Any] = {f"control.{table}.events": [] for table in schemes}
    without |= {"control.bound": False, "control.hindsight": False}
    without |= {"run.report": False, "weather.spell": None}
    others = {study.control.kind, study.control.homes, *(g.control for g in study.groups.values())}
    if others <= {None, "none", *EVENT_KINDS}:  # only thermostats are left, which need no models
        without["control.kind"] = "none"
    if accounts.companion:
        studies[COMPANION] = load_community(study, without | {"time.start": clock.start})
    if days := accounts.history_days:
        period = {"time.start": clock.start - timedelta(days=days), "time.days": days}
        studies[HISTORY] = load_community(study, without | period)
    return studies
