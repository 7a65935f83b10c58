"""Reads times as people and programs write them."""

import contextlib
import functools
import re
import unicodedata
from datetime import date, datetime

from hmm_tracker.errors import InputError
from hmm_tracker.site.clock import Clock

_ELAPSED = re.compile(r"(?:(\d{1,6}):(?=.*:[0-5]\d))?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_DURATION = re.compile(r"PT(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,9}(?:[.,]\d+)?)S)?")
_ISO_DATE = re.compile(r"\d{4}-?(\d\d-?\d\d|W\d\d-?\d|\d{3})(?!\d)")
_SHORT_FRACTION = re.compile(r"(?<=T\d\d)(?::?(\d\d))?([.,]\d+)")
_DAY_OR_MONTH_FIRST = re.compile(r"(?:^| )(\d\d?)([-/.])\w+\2\d")
_NO_DATE = datetime(1, 1, 1)
_UNREAD = "is no number or time; write it like 9.5, 0:09, 00:00:09 or 2025-05-04 10:07:00"


class BadTime(ValueError):
    """The message says what is wrong, and the cure."""


class TwoPartTime(float):
    """Such as 7:15, as minutes and seconds. On a counting sheet it may mean hours and minutes."""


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
            short = text.count(":") == 1 and text[-3] == ":"
            return (TwoPartTime if short else float)(3600 * hours + 60 * minutes + seconds)
        moment = self._moment(text)
        if moment.year == _NO_DATE.year:
            return (moment - _NO_DATE).total_seconds()
        stamps = [moment.timestamp()] if moment.tzinfo else self._clock.stamps(moment)
        if len(stamps) != 1:
            fault = "is ambiguous, as the clocks go back" if stamps else "is skipped by the clocks"
            raise BadTime(f"{fault} then; add its offset, like +02:00, or check `timezone`")
        return stamps[0]

    def _moment(self, text: str) -> datetime:
        first, last = readings(text)
        if first == last:
            if first.day > 12 and (match := _DAY_OR_MONTH_FIRST.search(text)):
                day_first = int(match[1]) == first.day
                if self._day_first == (not day_first) or (match[2] == "." and not day_first):
                    raise BadTime(f"has its day and month in another order; write {first.date()}")
                self._day_first = day_first
        elif self._day_first is None:
            raise BadTime(f"is an ambiguous date; write {first.date()} or {last.date()}")
        return first if self._day_first else last


@functools.lru_cache(64)
def readings(text: str) -> tuple[datetime, datetime]:
    """What a date or a time of day means if days come before months, and if they come after."""
    from dateutil import parser

    text = re.sub(r"([AP])\.M\.?", r"\1M", text)
    text = re.sub(r"(UTC|GMT)(?=[+-])", "", text.replace("_", " "))  # dateutil flips its sign
    text = _SHORT_FRACTION.sub(_in_seconds, f"{date.min}{text}" if re.match(r"T\d", text) else text)
    try:
        if re.search(r"[T ]\d\d-\d\d-\d\d$", text):  # dateutil would see an offset in it
            raise BadTime(_UNREAD)
        if _ISO_DATE.match(text):
            with contextlib.suppress(ValueError):
                return (moment := _whole(parser.isoparse(text))), moment
        if not re.search(r"\d:\d\d|\d ?[AP]M\b|\d{4}|\w+([-/.])\w+\1\d\d", text):
            raise BadTime(_UNREAD)
        mark = _DAY_OR_MONTH_FIRST.search(text)
        orders = (True, mark[2] == ".") if mark else (False, False)
        first, last = (
            _whole(parser.parse(text, default=_NO_DATE, dayfirst=order, tzinfos=_offset))
            for order in orders
        )
        other = parser.parse(text, default=datetime(4, 3, 3), ignoretz=True, dayfirst=orders[0])
    except BadTime:
        raise
    except (ValueError, ArithmeticError):
        valid = re.match(r"\d+([-/.])\d+\1\d+", text)
        raise BadTime("is no valid date or time; correct it" if valid else _UNREAD) from None
    if other.date() not in (first.date(), date(4, 3, 3)):
        raise BadTime("is not a whole date and time; write it like 2025-05-04 10:07:00")
    return first, last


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


def _in_seconds(match: re.Match[str]) -> str:
    """ISO 8601 allows a fraction of an hour or a minute, which dateutil does not."""
    seconds = 60 * _number(match[1]) + _number(match[2]) * (60 if match[1] else 3600)
    return f":{int(seconds // 60):02}:{seconds % 60:09.6f}"


def _offset(name: str | None, seconds: int | None) -> int | None:
    if name and seconds is None:
        raise BadTime(f"has the zone {name}, which may mean several; give its offset, like +02:00")
    return seconds


def _whole(moment: datetime) -> datetime:
    if moment.utcoffset() is not None and moment.year == _NO_DATE.year:
        raise BadTime("has an offset but no date; add the date")
    return moment
