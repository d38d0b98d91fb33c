"""What the step and the calendar of an FMU from EnergyPlusToFMU mean for a study."""

from datetime import datetime, timedelta

from buildings.fmu.packed import DAY_S, WEEKDAYS, PackedModel
from cosim.clock import Clock


def packed_notes(packed: PackedModel, clock: Clock, first_step: int) -> list[str]:
    """Raises ``ModelError`` if the study's step does not suit it, or its program is missing."""
    packed.check_step(clock.step_s, "time.step_minutes, a step")
    program, first = packed.check_program(), clock.local(first_step)
    new_year = datetime(first.year, 1, 1)
    start_s, stop_s = (
        (clock.local(n) - new_year).total_seconds() for n in (first_step, clock.steps)
    )
    notes = [f"it is from EnergyPlusToFMU, and runs {program}."]
    if start_s % DAY_S:
        notes.append(
            f"it can only start at midnight, so its first inputs hold from then to {first:%H:%M} "
            f"on {first:%Y-%m-%d}."
        )
    if clock.step_s != packed.step_s:
        notes.append(
            f"{clock.step_s // packed.step_s} of its steps of {packed.step_s // 60} min make one "
            "of the study's. Temperatures and stores are those at the end, other outputs are means."
        )
    for day in packed.restart_days(start_s + 1, stop_s, first.year):
        notes.append(
            f"its calendar does not run on into {new_year + timedelta(day):%Y-%m-%d}, so it starts "
            "anew on that day. EnergyPlus warms it up again, and the heat that it held is not kept."
        )
    days = range((clock.start - new_year).days, -(-int(stop_s) // DAY_S))
    return [*notes, _weekday_note(packed, new_year, days)]


def _weekday_note(packed: PackedModel, new_year: datetime, days: range) -> str:
    own_rules = "Holidays and daylight saving are those of its IDF."
    if packed.new_year_weekday is None:
        return f"its IDF fixes no weekday, so its weekdays may not be the study's. {own_rules}"
    for day in days:
        when = new_year + timedelta(day)
        own = (packed.new_year_weekday + packed.own_day(day, new_year.year)) % 7
        if own != when.weekday():
            return (
                f"{when:%Y-%m-%d} is a {WEEKDAYS[when.weekday()]} in the study but a "
                f"{WEEKDAYS[own]} by its IDF's RunPeriod, which its schedules follow. {own_rules}"
            )
    return f"its weekdays are the study's. {own_rules}"
