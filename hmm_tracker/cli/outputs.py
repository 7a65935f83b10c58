"""The folder that `hmm-tracker run` writes."""

import contextlib
import dataclasses
import math
import platform
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

import cv2
import numba
import numpy as np

from hmm_tracker import __version__
from hmm_tracker.cli.stopwatch import Stopwatch
from hmm_tracker.display.annotate import Film
from hmm_tracker.display.report.page import Report
from hmm_tracker.io.event_files import EventFiles
from hmm_tracker.io.outputs import TrackWriter, write_summary
from hmm_tracker.io.recording import Shot
from hmm_tracker.offline import OfflineRun
from hmm_tracker.pipeline import Batch
from hmm_tracker.records import Event, Observation, TrackFrame
from hmm_tracker.site import Site


class Outputs:
    """Takes a run's batches, finds their events, and writes every file as it goes."""

    def __init__(self, site: Site, run: OfflineRun, watch: Stopwatch, args: Namespace) -> None:
        self._site, self._run, self._watch = site, run, watch
        self._folder = folder = args.out
        self._closing = contextlib.ExitStack()
        self._bag = self._annotator = None
        if args.record:
            from hmm_tracker.io.bag_writer import BagWriter

            self._bag = BagWriter(site, folder / "tracks_bag", args.record)
            self._closing.callback(self._bag.close)
        self._report = None if args.no_report else Report(site)
        if args.video:
            self._annotator = Film(site, run.recording.cameras, folder / "annotated.mp4")
            self._closing.callback(self._annotator.close)
            watch.attach("output", self._annotator, "see")
        for stale in ("summary.json", "report.html"):  # they would describe another run
            (folder / stale).unlink(missing_ok=True)
        self._tracks = TrackWriter(folder / "tracks.csv")
        self._closing.callback(self._tracks.close)
        self._events = EventFiles(site, folder)
        self._closing.callback(self._events.close)
        self._present: set[int] = set()
        self._frames = self._track_count = 0
        self._start = self._end = math.nan
        self._began = time.monotonic()
        watch.attach("events", self._events, "step", "flush")
        watch.attach("output", self, "_write_frame")

    def film(self, seen: Iterable[tuple[Shot, Observation]]) -> Iterator[Observation]:
        """Pass the observations on, and hold their shots for the video, if there is one."""
        for shot, observation in seen:
            if self._annotator and shot.image.size:
                inset = None if observation.mask is shot.image else observation.mask
                self._annotator.see(shot.camera, shot.stamp, shot.image, inset)
            yield observation

    def write(self, batch: Batch) -> None:
        for frame in batch.frames:
            events = self._events.step(frame)
            self._write_frame(frame, batch.last and frame is batch.frames[-1])
            self._write_events(events)
        if batch.last:
            self._write_events(self._events.flush())

    def close(self, complete: bool = True, **options: Any) -> dict[str, Any]:
        """Finish every file, and return the summary. `options` are listed with the settings."""
        self._closing.close()
        summary = self._summary(complete, options)
        write_summary(self._folder, self._site, summary)
        if self._report:
            self._report.write(self._folder / "report.html", summary)
        return summary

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
            if self._bag:
                self._bag.event(event, self._end)
            if self._report:
                self._report.add(event)
            if self._annotator:
                self._annotator.add(event)

    def _summary(self, complete: bool, options: dict[str, Any]) -> dict[str, Any]:
        site, run = self._site, self._run
        stats = {key: value for key, value in run.fusion.tracker.stats().items() if key != "frames"}
        sections = "foreground", "tracker", "classic", "events", "live"
        libraries = {"numpy": np, "opencv": cv2, "numba": numba}
        return {
            "complete": complete,
            "frames": self._frames,
            "start": self._start if self._frames else None,
            "end": self._end if self._frames else None,
            "tracks": self._track_count,
            "events": dict(sorted(self._events.totals.items())),
            "resets": run.fusion.aligner.resets,
            **stats,
            "wall_s": round(time.monotonic() - self._began, 2),
            "stages": {
                stage: {"cpu_s": round(cpu, 3), "ms_per_frame": round(1e3 * cpu / self._frames, 3)}
                for stage, cpu in self._watch.seconds.items()
                if self._frames
            },
            "cameras": {name: run.health(name) for name in run.recording.cameras},
            "versions": {"hmm_tracker": __version__, "python": platform.python_version()}
            | {name: library.__version__ for name, library in libraries.items()},
            "settings": options
            | {"classes": [dataclasses.asdict(kind) for kind in site.classes]}
            | {name: dataclasses.asdict(getattr(site, name)) for name in sections},
        }
