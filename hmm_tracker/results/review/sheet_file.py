"""A table that the review page writes, and that users may edit too."""

import io
import itertools
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hmm_tracker.atomic import replacing
from hmm_tracker.results.tables import write_rows

AUDIT = "audit.csv"
Rows = Iterable[Sequence[Any]]


def save(path: Path, header: Sequence[str], before: Rows, rows: Rows) -> None:
    """Put `rows` on disk in place of those `before`, all at once.

    A file that was edited by hand may hold more than was read from it, so a copy is kept.
    """
    write_rows(known := io.StringIO(), [header, *before])
    if path.exists() and (old := path.read_bytes()) != known.getvalue().encode():
        unused_name(path, "edited").write_bytes(old)
    with replacing(path) as file:
        write_rows(file, [header, *rows])


def unused_name(path: Path, word: str) -> Path:
    """Such as corrections-edited-20250504-100700.csv."""
    stem = f"{path.stem}-{word}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (path.with_stem(stem + f"-{n}" * (n > 1)) for n in itertools.count(1))
    return next(name for name in names if not name.exists())
