"""The folder in --out from which an unfinished run is resumed."""

import fcntl
import json
import math
import os
import shutil
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.batch.journal import FORMAT_VERSION, Journal, read_journal
from hmm_tracker.errors import InputError

FOLDER = ".resume"
LOCK_WAIT = 3.0
"""s that the workers of a killed run may take to end."""


class Ticket:
    """A file that lets a run's workers go on. They stop once it is gone, wherever they are."""

    def __init__(self, folder: Path) -> None:
        self.path = folder.absolute() / f"{uuid.uuid4().hex}.ticket"
        self._checked, self._revoked = -math.inf, False

    def new_journal(self) -> Path:
        return self.path.with_name(f"{uuid.uuid4().hex}.jsonl")

    def revoked(self) -> bool:
        if abs(time.monotonic() - self._checked) > 0.2:
            self._checked, self._revoked = time.monotonic(), not self.path.exists()
        return self._revoked


class Workplace:
    """Holds the folder `out` against other runs, until it is closed."""

    def __init__(self, out: Path) -> None:
        self._out, self._folder = out, out / FOLDER
        self._lock = _locked(out)
        self.ticket = Ticket(self._folder)
        self.earlier: dict[str, Any] = _read(self._folder / "run.json") or _read(
            out / "summary.json"
        )
        """The `identity` and the `files` of the last run here, and whether it is `complete`."""

    def check(self, identity: Mapping[str, str]) -> None:
        """Refuse to resume a run that was of something else."""
        before = self.earlier.get("identity", {})
        for part in identity if self.earlier else ():
            if before.get(part) != identity[part]:
                raise InputError(
                    f"{self._out}: cannot be resumed, as the run there differs in its {part}; "
                    "restore that, or leave out --resume to start again"
                )

    def begin(self, identity: Mapping[str, str], files: list[str], resume: bool) -> None:
        if not resume:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(exist_ok=True)
        self.revoke()
        if not _read(self._folder / "run.json"):
            record = {"format_version": FORMAT_VERSION, "identity": identity, "files": files}
            (self._folder / "run.json").write_text(json.dumps(record), encoding="ascii")
        self.ticket.path.touch()

    def journals(self) -> list[Journal]:
        return [j for path in sorted(self._folder.glob("*.jsonl")) if (j := read_journal(path))]

    def revoke(self) -> None:
        for ticket in self._folder.glob("*.ticket"):
            ticket.unlink(missing_ok=True)

    def finish(self) -> None:
        """The run is complete, and there is nothing to resume."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def close(self) -> None:
        os.close(self._lock)


def _locked(folder: Path) -> int:
    lock, deadline = os.open(folder, os.O_RDONLY), time.monotonic() + LOCK_WAIT
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() < deadline:
                time.sleep(0.05)
                continue
            os.close(lock)
            raise InputError(
                f"{folder}: another run is writing there; choose another --out"
            ) from None
        except OSError:  # the file system has no locks
            pass
        return lock


def _read(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
