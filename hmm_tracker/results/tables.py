"""Writes tables that spreadsheets keep as they are, and reads them back."""

import contextlib
import csv
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar

from hmm_tracker.atomic import replacing
from hmm_tracker.sources.tables.cells import FORMULA_STARTS, unquoted

T = TypeVar("T")


def write_rows(file: IO[str], rows: Iterable[Iterable[Any]]) -> None:
    """Puts an apostrophe before text that a spreadsheet would run. Pass numbers as numbers."""
    csv.writer(file, lineterminator="\n").writerows(
        ["'" + c if isinstance(c, str) and c.startswith(FORMULA_STARTS) else c for c in row]
        for row in rows
    )


class TableWriter:
    """Writes CSV in which text stays text."""

    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self.write_rows([header])

    def write_rows(self, rows: Iterable[Iterable[Any]]) -> None:
        """They are passed on at once, so that a killed program leaves whole rows."""
        write_rows(self._file, rows)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a whole table, so that a reader sees the old one or the new one and never a part."""
    special = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    with path.open("w", encoding="utf-8", newline="") if special else replacing(path) as file:
        write_rows(file, itertools.chain([header], rows))


def named_rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            yield {name: unquoted(cell) for name, cell in row.items()}


def intact_rows(lines: Iterable[str], parse: Callable[..., T]) -> Iterator[T]:
    """`parse` takes a row's cells. A header is passed over, and what a power cut has spoilt."""
    for line in lines:
        with contextlib.suppress(ValueError, TypeError, csv.Error):
            yield parse(*next(csv.reader([line])))
