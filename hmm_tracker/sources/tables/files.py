"""Opens a table's file, be it text or a workbook."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from hmm_tracker.errors import InputError
from hmm_tracker.sources.tables.workbook import open_sheets
from hmm_tracker.text import open_bytes, open_text

MAX_LINE = 100_000
HEAD_LINES = 100
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    name: str
    """Empty for a text file."""
    head: list[str]
    """The first lines, among which is any header."""
    rest: Iterator[str]

    def lines(self, start: int = 0) -> Iterator[str]:
        return itertools.chain(self.head[start:], self.rest)


def file_of(path: Path) -> Path:
    """The file itself, of a path that may name one sheet, like `counts.xlsx#Monday`."""
    match = re.fullmatch(r"(.*\.xls[xm])#.+", path.name, re.IGNORECASE)
    return path.with_name(match[1]) if match and not path.exists() else path


@contextlib.contextmanager
def open_table(path: Path) -> Iterator[list[Sheet]]:
    """The sheets that hold anything. A text file is one sheet."""
    file = file_of(path)
    with open_bytes(file) as binary:
        magic = binary.read(4)
    if magic == _OLD_OFFICE:
        raise InputError(f"{path}: is an old or a locked workbook; save it as .xlsx, or as CSV")
    with contextlib.ExitStack() as stack:
        if magic == _ZIP:
            found = stack.enter_context(open_sheets(file))
        else:
            found = {"": _lines(stack.enter_context(open_text(file)), path)}
        if name := path.name[len(file.name) + 1 :]:
            if name not in found:
                raise InputError(f"{file}: has no sheet '{name}'; it has {', '.join(found)[:200]}")
            found = {name: found[name]}
        sheets = (
            Sheet(n, [*itertools.islice(rest, HEAD_LINES)], rest) for n, rest in found.items()
        )
        yield [sheet for sheet in sheets if "".join(sheet.head).strip()]


def several_sheets(path: Path, names: list[str]) -> InputError:
    return InputError(
        f"{path}: the sheets {', '.join(names)[:200]} each hold such a table; "
        f"name one, like '{path}#{names[0]}'"
    )


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
        if len(line) == MAX_LINE:
            raise InputError(f"{path}: line {number} is past the limit of {MAX_LINE} characters")
        if "\ufffd" in line or "\0" in line:
            raise InputError(f"{path}: line {number} is not text; save it as CSV in UTF-8")
        yield line.replace("\x1a", "")
