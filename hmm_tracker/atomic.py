"""Replaces a file in one step, so that a reader or a crash finds the old one or the new one."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any


@contextlib.contextmanager
def replacing(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Text is UTF-8, with line ends as given. Permissions stay: the file may hold a password."""
    path.parent.mkdir(parents=True, exist_ok=True)
    (partial := path.with_name(f".{path.name}.partial")).unlink(missing_ok=True)
    try:
        partial.touch(0o600 if path.exists() else 0o666)
        text: Any = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
        with partial.open(mode, **text) as file:
            yield file
            file.flush()
            os.fsync(file)
        with contextlib.suppress(OSError):  # there is no old file, or no permissions on this disk
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
