"""Reads tables as people and spreadsheets save them."""

import csv
import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

from hmm_tracker.errors import InputError
from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables.times import BadTime, Times
from hmm_tracker.text import encoding_of

MAX_LINE = 100_000
MAX_NUMBER = 1e12
_HEADER_LINES = 30
_SEPARATORS = ",;\t| "
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_UNSEEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_UNIT = re.compile(r"(?:^|[_ (\[/])(?:in )?([a-z\u03bc]+)[)\]]?$")
_UNITS: dict[type, dict[str, float]] = {
    datetime: dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e3)
    | dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microseconds"), 1e6)
    | dict.fromkeys(("ns", "nsec", "nanos", "nanosec", "nanoseconds"), 1e9)
    | dict.fromkeys(("min", "minutes"), 1 / 60),
    float: {"mm": 1e3, "cm": 100, "km": 1e-3, "ft": 1 / 0.3048, "feet": 1 / 0.3048},
}
"""How many of a unit that ends a heading make a second, or a metre."""
_UNIT_NAMES = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class _BadCell(Exception):
    """The message says what is wrong with a cell, and the cure."""


class _Numbers:
    """Reads one file's numbers. Its first decimal mark holds for the rest: 1,234 is ambiguous."""

    def __init__(self, separator: str, clock: Clock) -> None:
        self._mark = ""
        self._separator, self._times = separator, Times(clock)

    def reader(self, kind: type, heading: str) -> Callable[[str], Any]:
        """What reads a column's cells, in the unit that its heading names, if any."""
        unit = _UNIT.search(_key(heading))
        per = _UNITS.get(kind, {}).get(unit[1] if unit else "")
        if kind is datetime:
            return functools.partial(self.stamp, per=per or 1.0)
        if kind is float:
            return functools.partial(self.real, per=per) if per else self.real
        return self.whole if kind is int else _text

    def real(self, cell: str, per: float = 1.0) -> float:
        number = self._plain(cell) / per
        if not abs(number) <= MAX_NUMBER:
            raise _BadCell(f"is no number within {MAX_NUMBER:g}; use metres and seconds")
        return number

    def whole(self, cell: str) -> int:
        number = self.real(cell)
        if not number.is_integer():
            raise _BadCell("is not a whole number; correct it")
        return int(number)

    def stamp(self, cell: str, per: float) -> float:
        try:
            number = self._plain(cell) / per
        except _BadCell:
            spelt = unicodedata.normalize("NFKC", cell).strip()
            if _NUMBER.fullmatch(spelt) or _GROUPED.fullmatch(spelt):
                raise
            try:
                return self._times.read(cell)
            except BadTime as error:
                raise _BadCell(str(error)) from None
        if not math.isfinite(number):
            raise _BadCell("is no number or time; fill it in, or delete the row")
        if abs(number) > MAX_NUMBER:
            unit = "ms" if number < 1e14 else "us" if number < 1e17 else "ns"
            raise _BadCell(
                f"is too large for seconds; for {_UNIT_NAMES[unit]}, end its heading in _{unit}"
            )
        return number

    def _plain(self, cell: str) -> float:
        try:
            if "_" in cell or ("." in cell and self._mark != "."):
                raise ValueError
            return float(cell)
        except ValueError:
            return self._spelt(cell)

    def _spelt(self, cell: str) -> float:
        text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
        grouped = _GROUPED.fullmatch(text)
        if not _NUMBER.fullmatch(text):
            if not grouped:
                raise _BadCell("is not a number; write it like 1.5, or delete the row")
            text = text.replace(grouped[1], "")
        elif grouped and grouped[1] == self._separator and not self._mark:
            raise _BadCell("could be thousands or decimals; save the table with decimal points")
        mark = "," if "," in text else "." if "." in text else self._mark
        if self._mark not in ("", mark):
            raise _BadCell(
                f"has '{mark}' where earlier numbers have '{self._mark}'; use one of them"
            )
        self._mark = mark
        return float(text.replace(",", "."))


@functools.lru_cache(1024)
def _text(cell: str) -> str:
    text = unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _UNSEEN.sub("", cell)).strip())
    return text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().lstrip("#\ufeff").strip().casefold()


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
        if len(line) == MAX_LINE:
            raise InputError(f"{path}: line {number} is past the limit of {MAX_LINE} characters")
        if "\ufffd" in line or "\0" in line:
            raise InputError(f"{path}: line {number} is not Unicode text; save it as CSV in UTF-8")
        yield line.replace("\x1a", "")


def _refuse_markup(head: list[str], path: Path) -> None:
    start = "".join(head).lstrip()
    if re.match(r"<[?!]|<\w[^<>\n]*>\s*(<|$)", start):
        raise InputError(f"{path}: XML is not read; export it as CSV, or as MOTChallenge text")
    if re.match(r'\[?\s*\{\s*"|\[\s*\[', start):
        raise InputError(f"{path}: JSON is not read as a table; export it as CSV")


def _find_header(head: list[str], wanted: Collection[str]) -> tuple[int, str, list[str]]:
    """The line, separator and cells that name the most of the wanted columns."""
    keys = {_key(name) for name in wanted}
    candidates = (
        (row, separator, next(csv.reader([line.strip("\n")], **_dialect(separator)), []))
        for row, line in enumerate(head)
        for separator in _SEPARATORS
    )

    def merit(candidate: tuple[int, str, list[str]]) -> tuple[int, bool]:
        _, separator, cells = candidate
        return len(keys & {_key(cell) for cell in cells}), len(cells) > 1 and separator != " "

    return max(candidates, key=merit)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _position(header: list[str], name: str, path: Path) -> int | None:
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    found = exact or [i for i, cell in enumerate(header) if _key(cell) == _key(name)]
    if len(found) > 1:
        raise InputError(f"{path}: {len(found)} columns are named '{name}'; rename all but one")
    return found[0] if found else None


def _positions(
    header: list[str],
    columns: Collection[str],
    optional: Collection[str],
    rename: Mapping[str, str],
    path: Path,
) -> list[int | None]:
    positions = [_position(header, rename.get(name, name), path) for name in columns]
    for name, position in zip(columns, positions, strict=True):
        if position is None and (name in rename or name not in optional):
            spare = [cell for i, cell in enumerate(header) if i not in positions and cell]
            raise InputError(
                f"{path}: no column is named '{rename.get(name, name)}' (the header has "
                f"{', '.join(header)[:200] or 'nothing'}); rename one, or map it with "
                f"--columns {name}={spare[0][:40] if len(spare) == 1 else 'NAME'}"
            )
    return positions


def read_rows(
    path: Path,
    columns: Mapping[str, type],
    optional: Collection[str] = (),
    rename: Mapping[str, str] | None = None,
    clock: Clock | None = None,
) -> Iterator[tuple[Any, ...]]:
    """Stream a table's rows, as tuples in the order of `columns`.

    A column's type is str, float, int, or datetime: seconds, written as a number, or as a time
    on `clock`. A heading that ends in a unit, such as `t_ms` or `x (cm)`, is converted from that.
    An `optional` column gives None where it is absent or empty. `rename` maps our names to the
    file's. Other columns, empty rows, `#` comments and lines above the header are passed over.
    """
    rename = {name: theirs for name, theirs in (rename or {}).items() if name in columns}
    try:
        with path.open("rb") as binary:
            encoding = encoding_of(magic := binary.read(4))
        if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: a workbook or archive is not read; save it as CSV")
        file = path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    with file:
        lines = _lines(file, path)
        head = list(itertools.islice(lines, _HEADER_LINES))
        if not "".join(head).strip():
            raise InputError(f"{path}: the file is empty; it needs the header {','.join(columns)}")
        _refuse_markup(head, path)
        above, separator, header = _find_header(head, [rename.get(name, name) for name in columns])
        numbers = _Numbers(separator, clock or Clock())
        positions = _positions(header, columns, optional, rename, path)
        plan = [
            (name, position, numbers.reader(kind, header[position or 0]), name in optional)
            for (name, kind), position in zip(columns.items(), positions, strict=True)
        ]
        rows = csv.reader(itertools.chain(head[above + 1 :], lines), **_dialect(separator))
        try:
            for cells in rows:
                comment = len(cells) != len(header) and "".join(cells).startswith("#")
                if "".join(cells).strip() and cells != header and not comment:
                    yield _convert(cells, plan, len(header))
        except (_BadCell, csv.Error) as error:
            raise InputError(f"{path}: line {above + 1 + rows.line_num}: {error}") from None


def _convert(
    cells: list[str], plan: list[tuple[str, int | None, Callable[[str], Any], bool]], width: int
) -> tuple[Any, ...]:
    if len(cells) != width:
        if "".join(cells[width:]).strip():
            raise _BadCell(
                f"{len(cells)} cells under {width} headings; quote cells that hold the separator"
            )
        cells += [""] * (width - len(cells))
    values = []
    for name, position, read, optional in plan:
        cell = "" if position is None else cells[position]
        if cell and not cell.isspace():
            try:
                values.append(read(cell))
            except _BadCell as error:
                raise _BadCell(f"{name} {cell[:40]!r} {error}") from None
        elif optional:
            values.append(None)
        else:
            raise _BadCell(f"{name} is empty; fill it in, or delete the row")
    return tuple(values)
