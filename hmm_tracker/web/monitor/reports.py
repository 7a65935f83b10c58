"""A stored day's report and workbook, made by `hmm-tracker report` when they are asked for."""

import os
import subprocess
import sys
import tempfile
import threading
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

from flask import abort

from hmm_tracker.errors import InputError
from hmm_tracker.results.store_reader import EPOCH, day_folders
from hmm_tracker.site import Site

FILES = "report.html", "counts.xlsx"
MAX_SECONDS, MAX_WAITING = 1800, 4


class Reports:
    """One is made at a time, in a process of its own that gives way to the nodes."""

    def __init__(self, store: Path) -> None:
        self._store, self._lock = store, threading.Lock()
        self._waiting = threading.BoundedSemaphore(MAX_WAITING)
        self._made: tuple[object, dict[str, bytes]] = None, {}

    def days(self, site: Site, now: float) -> list[date]:
        """The newest first. Without a `timezone`, a folder holds a part of two of the clock's."""
        days = {EPOCH + timedelta(number) for number in day_folders(self._store)}
        for day in () if site.timezone else list(days):
            start = datetime(day.year, day.month, day.day, tzinfo=timezone.utc).timestamp()
            ends = start, min(start + 86399, max(now, start))
            days |= {site.clock.local(stamp).date() for stamp in ends}
        return sorted(days, reverse=True)

    def file(self, site: Path, day: date, name: str) -> bytes:
        if not self._waiting.acquire(blocking=False):
            abort(503, f"{MAX_WAITING} reports are being made; try again in a minute")
        try:
            with self._lock:
                if (state := self._state(site, day)) != self._made[0]:
                    self._made = state, self._make(site, day)
                return self._made[1][name]
        finally:
            self._waiting.release()

    def _state(self, site: Path, day: date) -> object:
        """It changes with anything that the report is made from."""
        near = (self._store / str(day + timedelta(step)) for step in (-1, 0, 1))
        files = site, *self._store.glob("*.csv"), *(folder / "spans.jsonl" for folder in near)
        return day, [(file, file.stat().st_mtime_ns) for file in files if file.exists()]

    def _make(self, site: Path, day: date) -> dict[str, bytes]:
        with tempfile.TemporaryDirectory() as folder:
            command = ["nice", sys.executable, "-m", "hmm_tracker", "report", str(site.absolute())]
            command += [str(self._store), "--day", str(day), "--out", folder]
            env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            try:
                done = subprocess.run(
                    command, capture_output=True, cwd=folder, env=env, timeout=MAX_SECONDS
                )
            except subprocess.TimeoutExpired:
                raise InputError(f"it took over {MAX_SECONDS} s; run hmm-tracker report") from None
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
                raise InputError(said.removeprefix("hmm-tracker: error: ") or "it was stopped")
            return {name: Path(folder, name).read_bytes() for name in FILES}
