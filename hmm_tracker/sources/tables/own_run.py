"""What the summary.json beside a tracks.csv of `hmm-tracker run` adds to that table."""

import json
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hmm_tracker.errors import InputError
from hmm_tracker.text import read_text

MAX_BYTES = 50_000_000


class OwnRun(NamedTuple):
    start: float
    end: float
    tracks: int
    timezone: ZoneInfo | None


def own_run(tracks: Path) -> OwnRun | None:
    """None for any other table."""
    if tracks.name != "tracks.csv":
        return None
    try:
        summary = json.loads(read_text(tracks.with_name("summary.json"), MAX_BYTES))
        zone = ZoneInfo(name) if (name := summary.get("timezone")) else None
        return OwnRun(float(summary["start"]), float(summary["end"]), int(summary["tracks"]), zone)
    except (InputError, ValueError, TypeError, LookupError, AttributeError, OSError):
        return None
