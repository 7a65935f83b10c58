"""Reads a workbook's sheets as lines of text, so that they go the way of any other table."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.text import open_bytes

MAX_BYTES = 1_000_000_000
"""Unpacked."""
MAX_ROWS = 1_048_576
_FIRST_DATE = datetime(1905, 1, 1)
"""Spreadsheets show a time of over 24 hours as a date early in 1900 or 1904."""


@contextlib.contextmanager
def open_sheets(path: Path) -> Iterator[dict[str, Iterator[str]]]:
    """The visible sheets by name. Each row is a line of cells between tabs, as in a CSV file."""
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it would not save again
    with open_bytes(path) as file:
        with _damage_named(path):
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
                raise InputError(f"{path}: unpacks to over {MAX_BYTES} bytes; save it as CSV")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        yield {s.title: _lines(s, path) for s in book.worksheets if s.sheet_state == "visible"}


@contextlib.contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on the errors of zipfile, zlib, XML parsers and its own
        raise InputError(
            f"{path}: is damaged, or is no .xlsx workbook; save it as .xlsx or as CSV"
        ) from None


def _lines(sheet: Any, path: Path) -> Iterator[str]:
    with _damage_named(path):
        sheet.reset_dimensions()  # some programs state them wrongly
        for number, row in enumerate(sheet.iter_rows()):
            if number == MAX_ROWS:
                raise InputError(f"{path}: past the limit of {MAX_ROWS} rows; save it as CSV")
            cells = (" ".join(_text(cell).split()).replace('"', '""') for cell in row)
            yield "\t".join(f'"{cell}"' for cell in cells) + "\n"


def _text(cell: Any) -> str:
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    if isinstance(value, datetime) and value >= _FIRST_DATE:
        return value.isoformat()
    if not isinstance(value, datetime | time | timedelta):
        return "" if value is None else str(value)
    minutes, milliseconds = divmod(round(86_400_000 * to_excel(value)), 60_000)
    shown = f"{minutes // 60}:{minutes % 60:02}"
    # Whoever types 0:09 for nine seconds gets nine minutes, shown as they typed it.
    if not milliseconds and "ss" not in (form := cell.number_format.lower()) and "/" not in form:
        return shown
    return f"{shown}:{milliseconds / 1000:06.3f}"
