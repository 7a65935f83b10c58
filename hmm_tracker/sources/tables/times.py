"""Reads times as people and programs write them."""

import re
import unicodedata
from datetime import date, datetime, timedelta, timezone

from hmm_tracker.errors import InputError
from hmm_tracker.site.clock import Clock

_ELAPSED = re.compile(r"(?:(\d{1,6}):(?=.*:[0-5]\d))?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_DURATION = re.compile(r"PT(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,9}(?:[.,]\d+)?)S)?")
_DATE = re.compile(
    r"(?P<year>\d{4})(?:"
    r"(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)|(?P<monthday>\d{4})"
    r"|-?W(?P<week>\d\d)-?(?P<weekday>\d)|-?(?P<ordinal>\d{3})"
    r")(?!\d)|(?P<a>\d\d?)(?P<between>[-/.])(?P<b>\d\d?)(?P=between)(?P<last>\d{4}|\d\d)(?!\d)"
)
_TIME_OF_DAY = re.compile(
    r"(?:T|_|,? +|^)(?P<hour>\d\d|\d(?!\d))(?::?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d|60))?)?"
    r"(?P<fraction>[.,]\d+)? ?(?P<half>[AP]M)? ?(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>[01]\d)(?::?(?P<minutes>[0-5]\d))?)?"
)
_UNREAD = "is no number or time; write it like 9.5, 0:09, 00:00:09 or 2025-05-04 10:07:00"


class BadTime(ValueError):
    """The message says what is wrong, and the cure."""


class Times:
    """Reads one file's times, as seconds. A date without an offset is on `clock`."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._day_first: bool | None = None
        """What an earlier date such as 25/05/2025 has shown."""

    def read(self, text: str) -> float:
        """A date is a Unix time. `0:09`, `00:00:09` and `PT9S` are 9."""
        text = unicodedata.normalize("NFKC", text).strip().upper().replace("\u2212", "-")
        if match := _ELAPSED.fullmatch(text) or _DURATION.fullmatch(text):
            hours, minutes, seconds = (_number(part) for part in match.groups())
            return 3600 * hours + 60 * minutes + seconds
        day = _DATE.match(text)
        rest = text[day.end() :] or "T00" if day else text
        clock = _TIME_OF_DAY.fullmatch(rest)
        if not clock or not (day or clock["half"] or text.startswith("T")):
            raise BadTime(_UNREAD)
        seconds = _since_midnight(clock)
        if not day:
            return seconds
        try:
            moment = datetime(*self._date(day).timetuple()[:3]) + timedelta(0, seconds // 1)
        except BadTime:
            raise
        except (ValueError, OverflowError):
            raise BadTime("is no valid date; correct it") from None
        if clock["utc"] or clock["sign"]:
            ahead = 3600 * _number(clock["hours"]) + 60 * _number(clock["minutes"])
            shown = moment.replace(tzinfo=timezone.utc).timestamp()
            return shown + (ahead if clock["sign"] == "-" else -ahead) + seconds % 1
        stamps = self._clock.stamps(moment)
        if len(stamps) != 1:
            fault = "is ambiguous, as the clocks go back" if stamps else "is skipped by the clocks"
            raise BadTime(f"{fault} then; add its offset, like +02:00, or check `timezone`")
        return stamps[0] + seconds % 1

    def _date(self, match: re.Match[str]) -> date:
        if match["last"]:
            a, b, year = int(match["a"]), int(match["b"]), int(match["last"])
            year += 2000 * (year < 100)
            if match["between"] == "." or max(a, b) > 12:
                day_first = match["between"] == "." or a > 12
                self._day_first = day_first if self._day_first is None else self._day_first
            elif self._day_first is None and a != b:
                raise BadTime(
                    f"is an ambiguous date; write {year}-{b:02}-{a:02} or {year}-{a:02}-{b:02}"
                )
            return date(year, b, a) if self._day_first else date(year, a, b)
        year = int(match["year"])
        if match["week"]:
            return date.fromisocalendar(year, int(match["week"]), int(match["weekday"]))
        if match["ordinal"]:
            day = date(year, 1, 1) + timedelta(int(match["ordinal"]) - 1)
            if day.year != year:
                raise ValueError(day)
            return day
        if match["monthday"]:
            return date(year, *divmod(int(match["monthday"]), 100))
        return date(year, int(match["month"]), int(match["day"]))


def read_time(text: str, clock: Clock, where: str) -> float:
    """One typed time, or a number of seconds. `site.clock.dated` tells a date from the rest."""
    if re.fullmatch(r"\d{1,11}(\.\d+)?", text.strip()):
        return float(text)
    try:
        return Times(clock).read(text)
    except BadTime as error:
        raise InputError(f"{where}: {text[:60]!r} {error}") from None


def _number(text: str | None) -> float:
    return float((text or "0").replace(",", "."))


def _since_midnight(match: re.Match[str]) -> float:
    hour = int(match["hour"])
    if match["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "PM")
    last_unit = 1 if match["second"] else 60 if match["minute"] else 3600
    seconds = 3600 * hour + 60 * _number(match["minute"]) + _number(match["second"])
    seconds += last_unit * _number(match["fraction"])
    if seconds > 86400:
        raise BadTime("is no valid time of day; correct it")
    return seconds
