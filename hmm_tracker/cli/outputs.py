"""The folder that `hmm-tracker run` writes."""

import contextlib
import dataclasses
import math
import platform
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from hmm_tracker import __version__
from hmm_tracker.io.event_files import EventFiles
from hmm_tracker.io.outputs import TrackWriter, write_summary
from hmm_tracker.io.recording import Shot
from hmm_tracker.offline import Batch, Pipeline
from hmm_tracker.records import Event, Image, TrackFrame
from hmm_tracker.site import Site


class Outputs:
    """Takes a pipeline's batches, finds their events, and writes every file as it goes."""

    def __init__(
        self,
        site: Site,
        pipeline: Pipeline,
        folder: Path,
        report: bool = True,
        video: bool = False,
        record: str | None = None,
    ) -> None:
        self._site, self._pipeline, self._folder = site, pipeline, folder
        self._closing = contextlib.ExitStack()
        self._bag = self._report = self._annotator = None
        if record:
            from hmm_tracker.io.bag_writer import BagWriter

            self._bag = BagWriter(site, folder / "tracks_bag", record)
            self._closing.callback(self._bag.close)
        if report:
            from hmm_tracker.display.report import Report

            self._report = Report(site)
        if video:
            from hmm_tracker.display.annotate import Film

            self._annotator = Film(site, pipeline.recording.cameras, folder / "annotated.mp4")
            self._closing.callback(self._annotator.close)
            pipeline.on_shot = self._see
        for stale in ("summary.json", "report.html"):  # they would describe another run
            (folder / stale).unlink(missing_ok=True)
        self._tracks = TrackWriter(folder / "tracks.csv")
        self._closing.callback(self._tracks.close)
        self._events = EventFiles(site, folder)
        self._closing.callback(self._events.close)
        self._event_counts: Counter[str] = Counter()
        self._present: set[int] = set()
        self._frames = self._track_count = 0
        self._start = self._end = math.nan
        self._began = time.monotonic()

    def write(self, batch: Batch) -> None:
        watch = self._pipeline.watch
        for frame in batch.frames:
            events = watch.call("events", self._events.step, frame)
            watch.call("output", self._write_frame, frame, batch.last and frame is batch.frames[-1])
            self._write_events(events)
        if batch.last:
            self._write_events(watch.call("events", self._events.flush))

    def close(self, complete: bool = True, **options: Any) -> dict[str, Any]:
        """Finish every file, and return the summary. `options` are listed with the settings."""
        self._closing.close()
        summary = self._summary(complete, options)
        write_summary(self._folder, self._site, summary)
        if self._report:
            self._report.write(self._folder / "report.html", summary)
        return summary

    def _see(self, shot: Shot, mask: Image | None) -> None:
        assert self._annotator
        self._pipeline.watch.call("output", self._annotator.see, *shot[:3], mask)

    def _write_frame(self, frame: TrackFrame, last: bool) -> None:
        self._start, self._end = self._start if self._frames else frame.time, frame.time
        self._frames += 1
        present = {track.id for track in frame.tracks}
        self._track_count += len(present - self._present)
        self._present = present
        self._tracks.write(frame)
        if self._bag:
            self._bag.tracks(frame, last)
        if self._report:
            self._report.step(frame)
        if self._annotator:
            self._annotator.write(frame)

    def _write_events(self, events: list[Event]) -> None:
        for event in events:
            self._event_counts[event.type] += 1
            if self._bag:
                self._bag.event(event, self._end)
            if self._report:
                self._report.add(event)
            if self._annotator:
                self._annotator.add(event)

    def _summary(self, complete: bool, options: dict[str, Any]) -> dict[str, Any]:
        site, pipeline = self._site, self._pipeline
        stats = dict(pipeline.tracker.stats())
        stats.pop("frames", None)
        sections = "foreground", "tracker", "classic", "events", "live"
        libraries = {"numpy": "numpy", "opencv": "cv2", "numba": "numba"}
        return {
            "complete": complete,
            "frames": self._frames,
            "start": self._start if self._frames else None,
            "end": self._end if self._frames else None,
            "tracks": self._track_count,
            "events": dict(sorted(self._event_counts.items())),
            "resets": pipeline.aligner.resets,
            **stats,
            "wall_s": round(time.monotonic() - self._began, 2),
            "stages": {
                stage: {"cpu_s": round(cpu, 3), "ms_per_frame": round(1e3 * cpu / self._frames, 3)}
                for stage, cpu in pipeline.watch.seconds.items()
                if self._frames
            },
            "cameras": pipeline.health(),
            "versions": {"hmm_tracker": __version__, "python": platform.python_version()}
            | {
                name: sys.modules[m].__version__
                for name, m in libraries.items()
                if m in sys.modules
            },
            "settings": options
            | {"classes": [dataclasses.asdict(kind) for kind in site.classes]}
            | {name: dataclasses.asdict(getattr(site, name)) for name in sections},
        }
