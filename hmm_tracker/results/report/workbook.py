"""Writes the turning count as a workbook. Every cell is a value, and no name becomes a formula."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from hmm_tracker.results.report.grid import Grid
from hmm_tracker.results.report.words import Share, Tenths

_FORMATS = {
    str: "@",
    int: "0",
    float: "0.00",
    Tenths: "0.0",
    Share: "0.0%",
    date: "yyyy-mm-dd",
    time: "hh:mm",
    timedelta: "[h]:mm:ss",
}
_FILLS = {"head": "DDE3EA", "total": "EEF1F4", "peak": "DCEBFA", "partial": "FBE3DF"}
_WIDTHS = {
    "Date": 11,
    "Class": 17,
    "Approach": 30,
    "Exit": 30,
    "Turn": 9,
    "Observed": 11,
    "Note": 24,
    "Who": 30,
    "When": 20,
} | dict.fromkeys(("Of", "From", "To", "Line", "Direction", "Zone"), 30)
_RULE = Side("thin", color="9AA4B0")
_NUMBER_WIDTH, _LINE_HEIGHT = 8.5, 14.5


class _Sheet:
    def __init__(self, book: Workbook, name: str, widths: Sequence[float], landscape: bool) -> None:
        self.sheet = sheet = book.create_sheet(name)
        self._widths, self._rows = widths, 0
        self._styles: dict[tuple[Any, ...], Any] = {}
        for column, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.page_setup.orientation = "landscape" if landscape else "portrait"
        sheet.page_setup.paperSize, sheet.page_setup.fitToHeight = 9, 0  # A4, of any length
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_margins.left = sheet.page_margins.right = 0.4
        sheet.oddFooter.center.text = "&A, page &P of &N"

    def add(self, values: Sequence[Any], styles: Sequence[str], spans: Sequence[int] = ()) -> None:
        """One row, as tall as its text needs. A value covers `spans` columns, or else one."""
        self._rows += 1
        cells: list[Any] = []
        lines = 1
        for value, style, span in zip(values, styles, spans or [1] * len(values), strict=True):
            first = len(cells)
            cells += [self._cell(value if i == 0 else None, style) for i in range(span)]
            if span > 1:
                self.sheet.merged_cells.add(
                    CellRange(None, first + 1, self._rows, first + span, self._rows)
                )
            if isinstance(value, str):
                room = sum(self._widths[first : first + span]) * (0.85 if "bold" in style else 1)
                lines = max(lines, len(textwrap.wrap(value[:2000], max(int(room), 1))))
        if lines > 1:
            self.sheet.row_dimensions[self._rows].height = min(_LINE_HEIGHT * lines + 2, 400)
        self.sheet.append(cells)

    def _cell(self, value: Any, style: str) -> Any:
        text = isinstance(value, str)
        cell = WriteOnlyCell(
            self.sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) if text else value
        )
        if text:
            cell.data_type = "s"
        with_seconds = isinstance(value, time) and value.second
        form = "hh:mm:ss" if with_seconds else _FORMATS.get(type(value), "General")
        if (form, style) in self._styles:  # registering a style again is most of the cost
            cell._style = self._styles[form, style]
            return cell
        words = style.split()
        side = next((word for word in words if word in ("left", "center")), None)
        cell.number_format, cell.font = form, Font("Calibri", 11, bold="bold" in words)
        cell.alignment = Alignment(side, "center" if "head" in words else "top", wrap_text=True)
        for word in _FILLS.keys() & words:
            cell.fill = PatternFill("solid", fgColor=_FILLS[word])
        if "ruled" in words:
            cell.border = Border(left=_RULE, right=_RULE)
        self._styles[form, style] = cell._style
        return cell


def write_workbook(
    path: Path,
    heading: str,
    figures: Iterable[tuple[str, Any]],
    notes: Iterable[str],
    grids: Mapping[str, tuple[str, Grid]],
) -> None:
    """`grids` has each sheet's caption and table, by its name. `heading` tops each of them."""
    book = Workbook(write_only=True)
    book.properties.title, book.properties.creator = "Turning count", "hmm_tracker"
    summary = _Sheet(book, "Summary", [32, 72], landscape=False)
    summary.add(["Turning count"], ["bold head left"], [2])
    for name, value in figures:
        summary.add([name, value], ["bold", "left"])
    for index, note in enumerate(notes):
        summary.add([None if index else "Notes", note], ["bold", "left"])
    for name, (caption, grid) in grids.items():
        _add_grid(book, name, [heading, caption], grid)
    book.save(path)


def _add_grid(book: Workbook, name: str, titles: Sequence[str], grid: Grid) -> None:
    heads = grid.heads
    widths: list[float] = [_WIDTHS.get(label, 8) for label in grid.labels]
    widths += [_NUMBER_WIDTH] * len(heads) + [_WIDTHS.get(head, 11) for head in grid.tail]
    sheet, top = _Sheet(book, name, widths, landscape=True), len(titles) + 1 + bool(grid.groups)
    sheet.sheet.freeze_panes = f"{get_column_letter(len(grid.labels) + 1)}{top + 1}"
    sheet.sheet.print_title_rows = f"1:{top}"
    for title, style in zip(titles, ("bold left", "left"), strict=True):
        sheet.add([title], [style], [len(widths)])
    head = "bold head center ruled"
    spans = [len(grid.labels), *(len(g.columns) + 1 for g in grid.groups), len(grid.tail)]
    if grid.groups:
        sheet.add([None, *(group.title for group in grid.groups), None], [head] * len(spans), spans)
    sheet.add([*grid.labels, *heads, *grid.tail], [head] * len(widths))
    columns = ["left"] * len(grid.labels)
    columns += [kind for g in grid.groups for kind in (*[""] * len(g.columns), "bold ruled")]
    columns += ["bold ruled" * bool(grid.groups)] + ["center" * bool(grid.groups)] * (
        len(grid.tail) - 1
    )
    for row in grid.rows:
        style = row.style + " bold" * (row.style == "total")
        sheet.add(row.cells, [f"{style} {column}" for column in columns])
