"""An append-only text file that holds only whole lines, whatever happens to the disk."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

MAX_PENDING = 4_000_000
"""Bytes kept in memory while the disk is full."""
BLOCK = 65536


class Journal:
    """Lines are on disk once `sync` returns. While it fails, they are kept for the next try."""

    def __init__(self, path: Path, header: str = "") -> None:
        self.path = path
        self._header = header.encode()
        self._pending = bytearray()

    def add(self, lines: str) -> bool:
        """Queue whole lines, unless too much is queued already."""
        if room := len(self._pending) < MAX_PENDING:
            self._pending += lines.encode()
        return room

    def sync(self) -> None:
        """Raises OSError, and then the file is as it was."""
        if not self._pending:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o644)
        try:
            size = _cut_torn_line(file)
            data = memoryview((b"" if size else self._header) + self._pending)
            try:
                while data:
                    data = data[os.write(file, data) :]
                os.fsync(file)
            except OSError:
                os.ftruncate(file, size)
                raise
        finally:
            os.close(file)
        self._pending.clear()
        if not size:  # a new name must outlive a power cut too
            for folder in self.path.parents[:2]:
                _sync_folder(folder)

    def lines(self, last_bytes: int | None = None) -> Iterator[str]:
        """The whole lines on disk, or those among its `last_bytes`."""
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            if last_bytes and self.path.stat().st_size > last_bytes:
                file.seek(-last_bytes, os.SEEK_END)
                file.readline()
            for line in file:
                if line.endswith(b"\n") and line != self._header:
                    yield line.decode(errors="replace")


def _cut_torn_line(file: int) -> int:
    """Remove what a power cut left after the last line's end, and return the size."""
    size = end = os.fstat(file).st_size
    length = 1
    while end:
        start = max(0, end - length)
        if (newline := os.pread(file, end - start, start).rfind(b"\n")) >= 0:
            end = start + newline + 1
            break
        end, length = start, BLOCK
    if end < size:
        os.ftruncate(file, end)
    return end


def _sync_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system can
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
