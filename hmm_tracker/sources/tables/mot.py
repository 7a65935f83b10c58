"""MOTChallenge's tables of boxes, which have no header."""

import re
from collections.abc import Iterator
from pathlib import Path

from hmm_tracker.errors import InputError
from hmm_tracker.sources.tables.cells import MAX_NUMBER
from hmm_tracker.sources.tables.files import Sheet, open_table, several_sheets

_LEAST_CELLS = 6
_COMMENT = re.compile(r'(^"?| )#.*')
_SEPARATOR = re.compile(r'[^\s,;"][\s"]*[,;\t|](?=[\s"]*\w)')
"""Between two cells that are not empty."""


def is_mot(path: Path) -> bool:
    with open_table(path) as sheets:
        return any(_first_row(sheet) is not None for sheet in sheets)


def mot_rows(path: Path) -> Iterator[tuple[int, list[float]]]:
    """Each line's number, and its frame, id, left, top, width, height and so on, or frame alone."""
    with open_table(path) as sheets:
        starts = [(sheet, at) for sheet in sheets if (at := _first_row(sheet)) is not None]
        if len(starts) > 1:
            raise several_sheets(path, [sheet.name for sheet, _ in starts])
        [(sheet, first)] = starts
        width = len(_cells(sheet.head[first]))
        for index, cells in enumerate(map(_cells, sheet.lines())):
            if not cells or (index < first and not "".join(cells).isdecimal()):
                continue  # a blank line, or a title
            try:
                row = [float(cell) for cell in cells]
            except ValueError:
                row = []
            if len(row) not in (1, width) or not all(abs(value) < MAX_NUMBER for value in row):
                raise InputError(
                    f"{path}: line {index + 1}: expected frame,id,left,top,width,height and as "
                    "many further numbers as on the first line; correct it"
                )
            yield index + 1, row


def _first_row(sheet: Sheet) -> int | None:
    """The first long line that starts with two numbers, unless a header comes before it."""
    for index, line in enumerate(sheet.head):
        cells = _cells(line)
        if len(cells) >= _LEAST_CELLS and all(re.fullmatch(r"[-+.\deE]+", c) for c in cells[:2]):
            return index
        separated = len(_SEPARATOR.findall(_COMMENT.sub("", line))) >= 3
        if separated or {"x", "y"} <= {cell.lower() for cell in cells}:
            break
    return None


def _cells(line: str) -> list[str]:
    """Between semicolons or tabs, a comma is a decimal mark."""
    line = _COMMENT.sub("", line).replace('"', "").replace("\u2212", "-")
    if ";" in line or ("\t" in line and ",\t" not in line):
        line = line.replace(",", ".")
    return line.replace(",", " ").replace(";", " ").split()
