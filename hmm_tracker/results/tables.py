"""Writes tables that spreadsheets keep as they are."""

import contextlib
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
        self.write_rows([header])

    def write_rows(self, rows: Iterable[Iterable[Any]]) -> None:
        """They are passed on at once, so that a killed program leaves whole rows."""
        self._writer.writerows(map(safe_cells, rows))
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a whole table, so that a reader sees the old one or the new one and never a part."""
    special = path.exists() and not path.is_file()  # such as /dev/stdout
    partial = path if special or path.is_symlink() else path.with_name(path.name + ".partial")
    try:
        with contextlib.closing(TableWriter(partial, header)) as writer:
            writer.write_rows(rows)
        if partial != path:
            partial.replace(path)
    finally:
        if partial != path:
            partial.unlink(missing_ok=True)
