"""A folder of results, and the formats of its tracks.csv and summary.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.records import TrackFrame
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.site import Site

FORMAT_VERSION = 1
TRACK_COLUMNS = "time", "id", "class", "x", "y", "vx", "vy", "heading"


def output_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a folder that can be written") from None
    return path


def track_rows(frame: TrackFrame) -> list[tuple[Any, ...]]:
    """A frame's rows of tracks.csv, to the microsecond and the millimetre."""
    return [
        (round(frame.time, 6), *track[:2], *(round(float(value), 3) + 0.0 for value in track[2:]))
        for track in frame.tracks
    ]


class TrackWriter:
    """A tracks.csv. It grows by whole frames, so a killed run leaves a readable file."""

    def __init__(self, path: Path) -> None:
        self._table = TableWriter(path, TRACK_COLUMNS)
        self._table.flush()

    def write(self, frame: TrackFrame) -> None:
        for row in track_rows(frame):
            self._table.write(row)
        self._table.flush()

    def close(self) -> None:
        self._table.close()


def write_summary(folder: Path, site: Site, facts: Mapping[str, Any]) -> None:
    """The summary.json of a folder of results."""
    summary = {"format_version": FORMAT_VERSION, "site": site.path.name, **facts}
    text = json.dumps(summary, indent=2, ensure_ascii=False, default=str)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
