"""Writes tables that spreadsheets keep as they are."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hmm_tracker.sources.tables.cells import FORMULA_STARTS


def safe_cells(row: Iterable[Any]) -> list[Any]:
    """Puts an apostrophe before text that a spreadsheet would run. Pass numbers as numbers."""
    return ["'" + c if isinstance(c, str) and c.startswith(FORMULA_STARTS) else c for c in row]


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
