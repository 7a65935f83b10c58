"""The files of a count that have a row for each event, movement or track."""

import bisect
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from hmm_tracker.events.kinds import to_json
from hmm_tracker.events.modes import TrackStats
from hmm_tracker.records import Event
from hmm_tracker.results.logbook import Logbook, Video
from hmm_tracker.results.record import Record
from hmm_tracker.results.setups import stored_cameras
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import samples, sees
from hmm_tracker.site.event_kinds import FIELDS

EVENTS = "events.jsonl"
HEADERS = {
    "movements.csv": (
        *("id", "class", "from", "to", "turn", "start", "end", "inferred"),
        *("file", "offset", "run_id"),
    ),
    "conflicts.csv": (
        *("time", "id", "class", *FIELDS["conflict"], "x", "y"),
        *("file", "offset", "run_id"),
    ),
    "track_stats.csv": ("id", "class", *TrackStats._fields[2:-1]),
    "modes.csv": ("id", "class", "mode", "start", "end"),
}
FILES = EVENTS, *HEADERS


class EventFiles:
    """A store's rows end in their `run_id`."""

    def __init__(self, site: Site, record: Record, folder: Path) -> None:
        self._live, self._videos = record.live, _VideoIndex(site, record.log)
        self._events = (folder / EVENTS).open("w", encoding="utf-8")
        self._movements, self._conflicts, self._stats, self._modes = (
            TableWriter(folder / name, [*dict.fromkeys([*header, *["run_id"] * record.live])])
            for name, header in HEADERS.items()
        )

    def add(self, run_id: int | None, events: Sequence[Event]) -> None:
        for event in events:
            self._events.write(to_json(event, run_id if self._live else None) + "\n")
            if event.type == "movement":
                origin, goal, turn, start = (
                    event.fields[k] for k in ("from", "to", "turn", "start")
                )
                row = event.id, event.class_name, origin, goal, turn, start, event.time
                inferred = int(bool(event.fields.get("inferred")))
                self._movements.write_rows(
                    [[*row, inferred, *self._videos.find(origin, start), run_id]]
                )
            elif event.type == "conflict":
                who, what = (event.time, event.id, event.class_name), FIELDS["conflict"]
                where = event.x, event.y, *self._videos.find("", event.time)
                self._conflicts.write_rows([[*who, *map(event.fields.get, what), *where, run_id]])
        if events:
            self._events.flush()

    def add_track(self, run_id: int | None, stats: TrackStats) -> None:
        tail = [run_id] * self._live
        self._stats.write_rows([[*stats[:2], *(round(value, 3) for value in stats[2:-1]), *tail]])
        self._modes.write_rows(
            [*stats[:2], m, round(a, 3), round(b, 3), *tail] for m, a, b in stats.runs
        )

    def close(self) -> None:
        for file in (self._events, self._movements, self._conflicts, self._stats, self._modes):
            file.close()


class _VideoIndex:
    """Finds the video in which to watch a movement begin."""

    def __init__(self, site: Site, log: Logbook) -> None:
        self._videos: dict[str, list[Video]] = defaultdict(list)
        for video in sorted(log.videos):
            self._videos[video.camera].append(video)
        folders = [Path(video.path).parent for video in log.videos]
        self._root = os.path.commonpath(folders) if folders else ""
        cameras = {n: c for setup in log.setups.values() for n, c in stored_cameras(setup).items()}
        self._shares = {
            (gate, name): sees(camera, samples(polygon, 8)).mean()
            for gate, polygon in site.gates.items()
            for name, camera in cameras.items()
            if len(self._videos) > 1
        }

    def find(self, gate: str, time: float) -> tuple[str | None, float | None]:
        """The file of the camera that sees most of the gate, and the second in it.

        The name is its path below the folder that holds all the videos.
        """
        for camera in sorted(self._videos, key=lambda name: -self._shares.get((gate, name), 0)):
            videos = self._videos[camera]
            index = bisect.bisect_right(videos, time + 1e-4, key=lambda video: video.start) - 1
            if index >= 0 and time <= (video := videos[index]).end:
                offset = max(time - video.start, 0.0) * video.pace
                return os.path.relpath(video.path, self._root), round(offset, 3)
        return None, None
