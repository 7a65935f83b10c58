"""Times, shares and names as the report writes them."""

import math
from datetime import time, timedelta
from typing import Any, NamedTuple

from hmm_tracker.site.clock import Clock, dated


class Share(float):
    """Shown in per cent."""


class Tenths(float):
    """Shown with one decimal."""


class Units(NamedTuple):
    """Each is a name, and how many of it make the metric one."""

    speed: str
    per_m_s: float
    length: str
    per_metre: float


UNITS = {
    "metric": Units("km/h", 3.6, "m", 1.0),
    "imperial": Units("mph", 1 / 0.44704, "ft", 1 / 0.3048),
}


def known(kind: type[float], value: float | None) -> float | None:
    """A cell's value, which is empty for NaN."""
    return None if value is None or math.isnan(value) else kind(value)


def cell(value: Any) -> str:
    if isinstance(value, Share):
        return f"{100 * value:.1f}".removesuffix(".0") + "\u00a0%"
    if isinstance(value, float):
        return f"{value:.{1 if isinstance(value, Tenths) else 2}f}"
    if isinstance(value, time):
        return value.isoformat("seconds" if value.second else "minutes")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def percent(part: float, whole: float) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{int(1000 * part / whole + 1e-3) / 10:g} %" if whole else "-"


def letter(index: int) -> str:
    """Of an arm: A to Z, then AA."""
    return letter(index // 26 - 1) * (index >= 26) + chr(65 + index % 26) if index >= 0 else ""


def duration(seconds: float) -> str:
    """Such as 40 s, 15 min or 2 h 30 min."""
    if seconds < 10:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (rest * (minutes < 60), "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def shown(clock: Clock, stamp: float, step: float = 1, date: bool = False) -> str:
    """A stamp as local time, or as the time into a recording, to the precision of `step`."""
    if dated(stamp):
        day = "%Y-%m-%d " if date else "%b %d " if step >= 21600 else ""
        return clock.local(stamp).strftime(day + ("%H:%M:%S" if step < 60 else "%H:%M"))
    minutes, seconds = divmod(int(abs(stamp)), 60)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 or step >= 600 else f"{minutes}"
    return f"{'-' * (stamp < 0)}{hours}:{seconds:02}"


def period(clock: Clock, start: float, end: float, step: float = 1) -> str:
    """With the date, and the name of the clock."""
    began = shown(clock, start, step, True)
    if not (dated(start) and dated(end)):
        return f"{began} to {shown(clock, end, step, True)} of the recording"
    first, last = clock.local(start), clock.local(end)
    zone = f" {first.tzname()}" * (first.tzname() != last.tzname())
    until = shown(clock, end, step, first.date() != last.date())
    return f"{began}{zone} to {until} {last.tzname()}"
