"""Reads a table's cells as numbers, times or text, in the unit that their heading names."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable
from datetime import datetime
from typing import Any

from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables.times import BadTime, Times

MAX_NUMBER = 1e12
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_UNSEEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_UNIT = re.compile(r"(?:^|[_ (\[/]+)(?:in[ _])?([a-z\u03bc]+)[)\]]?$")
_UNITS: dict[type, dict[str, float]] = {
    datetime: dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e3)
    | dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microseconds"), 1e6)
    | dict.fromkeys(("ns", "nsec", "nanos", "nanosec", "nanoseconds"), 1e9)
    | dict.fromkeys(("s", "sec", "secs", "seconds"), 1)
    | dict.fromkeys(("min", "minutes"), 1 / 60),
    float: {"mm": 1e3, "cm": 100, "km": 1e-3, "ft": 1 / 0.3048, "feet": 1 / 0.3048}
    | dict.fromkeys(("m", "metres", "meters"), 1),
}
"""How many of a unit that ends a heading make a second, or a metre."""
_MEASURES: dict[str, type] = {"x": float, "y": float, "time": datetime}
_UNIT_NAMES = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class BadCell(Exception):
    """The message says what is wrong with a cell, and the cure."""


class CellReader:
    """Reads one file's numbers. Its first decimal mark holds for the rest: 1,234 is ambiguous."""

    def __init__(self, separator: str, clock: Clock) -> None:
        self._mark = ""
        self._separator, self._times = separator, Times(clock)

    def reader(self, kind: type, heading: str) -> Callable[[str], Any]:
        """What reads a column's cells, in the unit that its heading names, if any."""
        if kind is str:
            return _text
        per = unit_of(heading, kind) or 1.0
        careful = self.stamp if kind is datetime else self.real

        def read(cell: str) -> float:
            try:  # nearly every cell is like 1.5
                number = float(cell) / per
            except ValueError:
                return careful(cell, per)
            plain = "_" not in cell and (self._mark == "." or "." not in cell)
            return number if plain and abs(number) <= MAX_NUMBER else careful(cell, per)

        return functools.partial(self.whole, read) if kind is int else read

    def real(self, cell: str, per: float) -> float:
        number = self._spelt(cell) / per
        if not abs(number) <= MAX_NUMBER:
            raise BadCell(f"is no number within {MAX_NUMBER:g}; use metres and seconds")
        return number

    def whole(self, read: Callable[[str], float], cell: str) -> int:
        thousands = "." if self._separator == ";" else ","
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[1] == thousands != self._mark and not grouped[3]:
            cell = cell.replace(thousands, "")
        number = read(cell)
        if not number.is_integer():
            raise BadCell("is not a whole number; correct it")
        return int(number)

    def stamp(self, cell: str, per: float) -> float:
        try:
            number = self._spelt(cell) / per
        except BadCell:
            spelt = unicodedata.normalize("NFKC", cell).strip()
            if _NUMBER.fullmatch(spelt) or _GROUPED.fullmatch(spelt):
                raise
            try:
                return self._times.read(cell)
            except BadTime as error:
                raise BadCell(str(error)) from None
        if not math.isfinite(number):
            raise BadCell("is no number or time; fill it in, or delete the row")
        if abs(number) > MAX_NUMBER:
            unit = "ms" if number < 1e14 else "us" if number < 1e17 else "ns"
            raise BadCell(
                f"is too large for seconds; for {_UNIT_NAMES[unit]}, end its heading in _{unit}"
            )
        return number

    def _spelt(self, cell: str) -> float:
        text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
        grouped = _GROUPED.fullmatch(text)
        if not _NUMBER.fullmatch(text):
            if not grouped:
                raise BadCell("is not a number; write it like 1.5, or delete the row")
            text = text.replace(grouped[1], "")
        elif grouped and grouped[1] == self._separator and not self._mark:
            raise BadCell("could be thousands or decimals; save the table with decimal points")
        mark = "," if "," in text else "." if "." in text else self._mark
        if self._mark not in ("", mark):
            raise BadCell(
                f"has '{mark}' where earlier numbers have '{self._mark}'; use one of them"
            )
        self._mark = mark
        return float(text.replace(",", "."))


@functools.lru_cache(1024)
def _text(cell: str) -> str:
    text = _ODD_SPACE.sub(" ", _UNSEEN.sub("", cell)).strip()
    return unquoted(unicodedata.normalize("NFC", text))


def unquoted(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell


def unit_of(heading: str, kind: type) -> float | None:
    """How many of the unit that ends a heading make a second or a metre, if it names one."""
    unit = _UNIT.search(heading_key(heading))
    return _UNITS.get(kind, {}).get(unit[1] if unit else "")


def without_unit(heading: str) -> str:
    """`x` for `x (cm)`, but not for `x_min`."""
    stem = _UNIT.sub("", key := heading_key(heading))
    return stem if unit_of(key, _MEASURES.get(stem, str)) else key


def heading_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().lstrip("#\ufeff").strip().casefold()
