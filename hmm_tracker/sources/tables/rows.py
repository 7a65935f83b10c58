"""Reads tables as people and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

from hmm_tracker.errors import InputError
from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables.cells import BadCell, CellReader, heading_key
from hmm_tracker.text import encoding_of

MAX_LINE = 100_000
_HEADER_LINES = 30
_SEPARATORS = ",;\t| "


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
    keys = {heading_key(name) for name in wanted}
    candidates = (
        (row, separator, next(csv.reader([line.strip("\n")], **_dialect(separator)), []))
        for row, line in enumerate(head)
        for separator in _SEPARATORS
    )

    def merit(candidate: tuple[int, str, list[str]]) -> tuple[int, bool]:
        _, separator, cells = candidate
        return len(keys & {heading_key(cell) for cell in cells}), len(
            cells
        ) > 1 and separator != " "

    return max(candidates, key=merit)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _position(header: list[str], name: str, path: Path) -> int | None:
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    found = exact or [i for i, cell in enumerate(header) if heading_key(cell) == heading_key(name)]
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
        numbers = CellReader(separator, clock or Clock())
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
        except (BadCell, csv.Error) as error:
            raise InputError(f"{path}: line {above + 1 + rows.line_num}: {error}") from None


def _convert(
    cells: list[str], plan: list[tuple[str, int | None, Callable[[str], Any], bool]], width: int
) -> tuple[Any, ...]:
    if len(cells) != width:
        if "".join(cells[width:]).strip():
            raise BadCell(
                f"{len(cells)} cells under {width} headings; quote cells that hold the separator"
            )
        cells += [""] * (width - len(cells))
    values = []
    for name, position, read, optional in plan:
        cell = "" if position is None else cells[position]
        if cell and not cell.isspace():
            try:
                values.append(read(cell))
            except BadCell as error:
                raise BadCell(f"{name} {cell[:40]!r} {error}") from None
        elif optional:
            values.append(None)
        else:
            raise BadCell(f"{name} is empty; fill it in, or delete the row")
    return tuple(values)
