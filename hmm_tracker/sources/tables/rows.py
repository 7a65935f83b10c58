"""Finds a table's header and the columns that are asked for, and reads its rows."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables.cells import BadCell, CellReader, heading_key, without_unit
from hmm_tracker.sources.tables.files import Sheet, open_table, several_sheets

_SEPARATORS = ",;\t| "
_SUM = re.compile(r"\W*(grand |sub-?)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
"""How a row starts that adds up those above it."""


class _Header(NamedTuple):
    sheet: Sheet
    line: int
    separator: str
    cells: list[str]
    names: set[str]
    """Those of the wanted columns that it has."""


def read_rows(
    path: Path,
    columns: Mapping[str, type],
    optional: Collection[str] = (),
    rename: Mapping[str, str] | None = None,
    clock: Clock | None = None,
) -> Iterator[tuple[Any, ...]]:
    """Stream the rows of a text table or a workbook, as tuples in the order of `columns`.

    A column's type is str, float, int, or datetime: seconds, written as a number, or as a time
    on `clock`. A heading that ends in a unit, such as `t_ms` or `x (cm)`, is converted from that.
    An `optional` column gives None where it is absent or empty. `rename` maps our names to the
    file's. Other columns, empty rows, `#` comments, totals and lines above the header are passed
    over.
    """
    rename = rename or {}
    theirs = {name: rename.get(name, name) for name in columns}
    needed = [name for name in columns if name in rename or name not in optional]
    with open_table(path) as sheets:
        header = _choose(sheets, theirs.values(), {theirs[name] for name in needed}, path)
        positions = {name: _position(header.cells, theirs[name], path) for name in columns}
        for name in (name for name in needed if positions[name] is None):
            spare = [c for i, c in enumerate(header.cells) if c and i not in positions.values()]
            raise InputError(
                f"{path}: no column is named '{theirs[name]}' (the header has "
                f"{', '.join(header.cells)[:200] or 'nothing'}); rename one, or map it with "
                f"--columns {name}={spare[0][:40] if len(spare) == 1 else 'NAME'}"
            )
        reader = CellReader(header.separator, clock or Clock())
        plan = [
            (name, at, reader.reader(columns[name], header.cells[at or 0]), name in optional)
            for name, at in positions.items()
        ]
        yield from _rows(header, plan, path)


def find_headings(path: Path, names: Collection[str]) -> tuple[dict[str, str], list[str]]:
    """The headings of those of `names` that a table has, and all its other headings."""
    with open_table(path) as sheets:
        header = _choose(sheets, names, None, path)
    positions = {name: _position(header.cells, name, path) for name in names}
    found = {name: header.cells[at] for name, at in positions.items() if at is not None}
    return found, [cell for cell in header.cells if cell and cell not in found.values()]


def own_columns(path: Path, rename: Mapping[str, str], ours: Collection[str]) -> dict[str, str]:
    """The part of `rename` that fits a table with the columns `ours`, where it serves several."""
    rename = {name: rename[name] for name in ours if name in rename}
    found = find_headings(path, [*ours, *rename.values()])[0] if rename else {}
    return {name: theirs for name, theirs in rename.items() if theirs in found}


def _choose(
    sheets: list[Sheet], wanted: Collection[str], needed: set[str] | None, path: Path
) -> _Header:
    """The best header. Where columns are `needed`, no other sheet may serve about as well."""
    if not sheets:
        header = ",".join(name for name in wanted if name in (needed or ()))
        raise InputError(f"{path}: the file is empty; it needs the header {header or 'and rows'}")
    headers = [_find_header(sheet, wanted, path) for sheet in sheets]
    filled = [h for h in headers if re.search(r"\w", "".join(h.sheet.head[h.line + 1 :]))]
    best = max(filled + headers, key=lambda h: ((needed or set()) <= h.names, len(h.names)))
    if needed is not None:
        least = max(len(best.names) - 1, min(len(best.names), 2), 1)
        suitable = [h for h in filled if needed <= h.names and len(h.names) >= least]
        if len(suitable) > 1:
            raise several_sheets(path, [header.sheet.name for header in suitable])
        return suitable[0] if suitable else best
    return best


def _find_header(sheet: Sheet, wanted: Collection[str], path: Path) -> _Header:
    """The line and the separator that give the most of the wanted columns.

    csv.Sniffer goes by the characters' frequencies, which titles and decimal commas mislead.
    """
    start = "".join(sheet.head).lstrip()
    if re.match(r"<[?!]|<\w[^<>\n]*>\s*(<|$)", start):
        raise InputError(f"{path}: XML is not read; export it as CSV, or as MOTChallenge text")
    if re.match(r'\[?\s*\{\s*"|\[\s*\[', start):
        raise InputError(f"{path}: JSON is not read as a table; export it as CSV")

    def candidate(line: int, separator: str) -> _Header:
        cells: list[str] = next(_split([sheet.head[line].strip("\n")], separator), [])
        keys = {key for cell in cells for key in (heading_key(cell), without_unit(cell))}
        return _Header(sheet, line, separator, cells, {n for n in wanted if heading_key(n) in keys})

    separators = "\t" if sheet.name else _SEPARATORS
    candidates = (candidate(line, mark) for line in range(len(sheet.head)) for mark in separators)
    return max(candidates, key=lambda h: (len(h.names), len(h.cells) > 1 and h.separator != " "))


def _split(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _position(header: list[str], name: str, path: Path) -> int | None:
    plain = heading_key(name)
    for key, own in ((str.strip, name), (heading_key, plain), (without_unit, plain)):
        found = [i for i, cell in enumerate(header) if key(cell) == own]
        if len(found) > 1:
            raise InputError(f"{path}: {len(found)} columns are named '{name}'; rename all but one")
        if found:
            return found[0]
    return None


_Plan = list[tuple[str, int | None, Callable[[str], Any], bool]]
"""Each column's name, position and reader, and whether it is optional."""


def _rows(header: _Header, plan: _Plan, path: Path) -> Iterator[tuple[Any, ...]]:
    sheet, width = header.sheet, len(header.cells)
    rows = _split(sheet.lines(header.line + 1), header.separator)
    try:
        for cells in rows:
            if sheet.name:  # notes may stand beside the table
                cells = cells[:width]
            text = "".join(cells).strip()
            if text and cells != header.cells and (text[0] != "#" or len(cells) == width):
                try:
                    yield _convert(cells, plan, width)
                except BadCell:
                    if not _SUM.match(" ".join(cells)):
                        raise
    except (BadCell, csv.Error) as error:
        line = f"sheet {sheet.name}, row" if sheet.name else "line"
        raise InputError(f"{path}: {line} {header.line + 1 + rows.line_num}: {error}") from None


def _convert(cells: list[str], plan: _Plan, width: int) -> tuple[Any, ...]:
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
