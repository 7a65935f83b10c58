"""Keeps the counts, the workbook and the report in step with the decisions."""

import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from hmm_tracker.results.count import SUMMARY
from hmm_tracker.results.review import corrections, sheet_file
from hmm_tracker.web.review.desk import version

QUIET = 2.0
"""s without a decision after which the files are written, or as long as that took the last time."""


class Rewriter:
    """Runs `report` with `arguments`, in a process of its own so that the page stays quick."""

    def __init__(self, results: Path, out: Path, arguments: Sequence[str]) -> None:
        self._command = [sys.executable, "-m", "hmm_tracker", "report", f"--out={out}", *arguments]
        self._files, self._out = [results / corrections.FILE, results / sheet_file.AUDIT], out
        now = self._versions()
        self._written = now if max(now) < version(out / SUMMARY) else []
        self._stop, self.problem = threading.Event(), ""
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    @property
    def behind(self) -> bool:
        return self._versions() != self._written

    def status(self) -> str:
        if self.behind:
            return "Writing the workbook and the report…"
        return self.problem or f"The workbook and the report are in {self._out}"

    def close(self) -> None:
        """Returns once the files hold every decision."""
        self._stop.set()
        self._thread.join()
        if self.behind or self.problem:
            self._write()

    def _versions(self) -> list[tuple[int, ...]]:
        return [version(path) for path in self._files]

    def _watch(self) -> None:
        seen, quiet = self._versions(), QUIET
        while not self._stop.wait(quiet):
            if seen == (seen := self._versions()) and self.behind:
                began = time.monotonic()
                self._write()
                quiet = max(QUIET, time.monotonic() - began)

    def _write(self) -> None:
        versions = self._versions()
        # Ctrl+C at the terminal must not cut it short.
        done = subprocess.run(self._command, capture_output=True, text=True, start_new_session=True)
        reason = done.stderr.strip().rpartition("\n")[2].removeprefix("hmm-tracker: error: ")
        self.problem = f"The report was not written: {reason}" if done.returncode else ""
        self._written = versions
