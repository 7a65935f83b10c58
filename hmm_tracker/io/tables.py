"""Reads tables as people and spreadsheets save them, and writes tables that spreadsheets keep."""

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, TextIO

from hmm_tracker.errors import InputError
from hmm_tracker.text import encoding_of

MAX_LINE = 100_000
MAX_NUMBER = 1e12
_HEADER_LINES = 30
_SEPARATORS = ",;\t| "
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)([.,]\d+)? ?(Z|[+-]\d\d:\d\d)?")


class _BadCell(Exception):
    """The message says what is wrong with a cell, and the cure."""


class _Numbers:
    """Reads one file's numbers. Its first decimal mark holds for the rest: 1,234 is ambiguous."""

    def __init__(self, separator: str) -> None:
        self._mark = ""
        self._separator = separator

    def real(self, cell: str) -> float:
        try:
            if "_" in cell or ("." in cell and self._mark != "."):
                raise ValueError
            number = float(cell)
        except ValueError:
            number = self._spelt(cell)
        if not abs(number) <= MAX_NUMBER:
            raise _BadCell(f"is no number within {MAX_NUMBER:g}; use metres and seconds")
        return number

    def whole(self, cell: str) -> int:
        number = self.real(cell)
        if not number.is_integer():
            raise _BadCell("is not a whole number; correct it")
        return int(number)

    def stamp(self, cell: str) -> float:
        if ":" not in cell or not (match := _ISO_TIME.fullmatch(cell.strip())):
            return self.real(cell)
        try:
            moment = datetime.fromisoformat(match[1] + (match[3] or "Z").replace("Z", "+00:00"))
        except ValueError:
            raise _BadCell("is no valid date; correct it") from None
        fraction = float((match[2] or "0").replace(",", "."))
        return (moment - datetime(1970, 1, 1, tzinfo=timezone.utc)).total_seconds() + fraction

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
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA) else text


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().lstrip("#\ufeff").strip().casefold()


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
        if len(line) == MAX_LINE:
            raise InputError(f"{path}: line {number} is past the limit of {MAX_LINE} characters")
        if "\ufffd" in line or "\0" in line:
            raise InputError(f"{path}: line {number} is not Unicode text; save it as CSV in UTF-8")
        yield line.replace("\x1a", "")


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
) -> Iterator[tuple[Any, ...]]:
    """Stream a table's rows, as tuples in the order of `columns`.

    A column's type is str, float, int, or datetime: seconds, written as a number or in ISO 8601.
    An `optional` column gives None where it is absent or empty. `rename` maps our names to the
    file's. Other columns, empty rows, `#` comments and lines above the header are passed over.
    """
    rename = {name: theirs for name, theirs in (rename or {}).items() if name in columns}
    try:
        with path.open("rb") as binary:
            encoding = encoding_of(binary.read(4))
        file = path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    with file:
        lines = _lines(file, path)
        head = list(itertools.islice(lines, _HEADER_LINES))
        if not "".join(head).strip():
            raise InputError(f"{path}: the file is empty; it needs the header {','.join(columns)}")
        above, separator, header = _find_header(head, [rename.get(name, name) for name in columns])
        numbers = _Numbers(separator)
        readers: dict[type, Callable[[str], Any]]
        readers = {str: _text, float: numbers.real, int: numbers.whole, datetime: numbers.stamp}
        positions = _positions(header, columns, optional, rename, path)
        plan = [
            (name, position, readers[kind], name in optional)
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


def safe_cells(row: Iterable[Any]) -> list[Any]:
    """Puts an apostrophe before text that a spreadsheet would run. Pass numbers as numbers."""
    return ["'" + c if isinstance(c, str) and c.startswith(_FORMULA) else c for c in row]


class TableWriter:
    """Writes CSV in which text stays text."""

    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self.write(header)

    def write(self, row: Iterable[Any]) -> None:
        self._writer.writerow(safe_cells(row))

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a whole table, so that a reader sees the old one or the new one and never a part."""
    special = path.exists() and not path.is_file()  # such as /dev/stdout
    partial = path if special or path.is_symlink() else path.with_name(path.name + ".partial")
    writer = TableWriter(partial, header)
    try:
        try:
            for row in rows:
                writer.write(row)
        finally:
            writer.close()
        if partial != path:
            partial.replace(path)
    finally:
        if partial != path:
            partial.unlink(missing_ok=True)
