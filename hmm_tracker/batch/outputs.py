"""The folder that `hmm-tracker run` writes."""

import contextlib
import dataclasses
import math
import platform
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import av
import cv2
import numpy as np

from hmm_tracker.batch.job import Job, merged
from hmm_tracker.batch.offline import OfflineRun, Step
from hmm_tracker.batch.verdict import DetectorWatch, findings
from hmm_tracker.display.film import Film
from hmm_tracker.jit import numba
from hmm_tracker.records import Event, Observation, TrackFrame
from hmm_tracker.results import count, logbook
from hmm_tracker.results.logbook import Logbook, Recorder, Window
from hmm_tracker.results.record import Record
from hmm_tracker.results.review import confidence, unexplained
from hmm_tracker.results.run_folder import MARGINS, TRACKS
from hmm_tracker.results.setups import setup_of, videos_of
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.results.tracks_file import TRACK_COLUMNS, as_stored
from hmm_tracker.site import load_site
from hmm_tracker.sources.recording import Shot
from hmm_tracker.sources.tables.detection_files import COLUMNS, detection_rows
from hmm_tracker.sources.video.footage import OUR_VIDEO
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.stopwatch import Stopwatch

BAG, BOXES = "tracks_bag", ".detections.csv"
RUN_ID = 1
"""Fixed, so that the same input gives the same files."""
LOG_EVERY = 5.0
"""s of work after which the logbook is put on disk again."""


class Wanted(NamedTuple):
    """The optional results."""

    report: bool
    video: bool
    record: str | None
    """The storage of a bag of the tracks and events."""

    def extra_names(self, job: Job) -> list[str]:
        return [name + BOXES for name in job.evidence.models] + [BAG] * bool(self.record)

    def names(self, job: Job) -> list[str]:
        """Every file that the run writes."""
        own = [TRACKS, logbook.FILE, unexplained.FILE, confidence.FILE]
        own += [MARGINS] * job.is_part + [OUR_VIDEO] * self.video
        return [*own, *self.extra_names(job), *count.file_names(job.site, self.report)]


class Outputs:
    """Takes a run's steps, records them, counts them, and writes every file as it goes."""

    def __init__(self, job: Job, wanted: Wanted, folder: Path) -> None:
        self._job, self._wanted, self._folder = job, wanted, folder
        self._watch, self._closing = Stopwatch(), contextlib.ExitStack()
        sources = dict.fromkeys(getattr(job.recording, "boxes", ()), "its detections topic")
        sources |= {name: Path(model).name for name, model in job.evidence.models.items()}
        sources |= dict.fromkeys(job.evidence.stored, "its file of boxes")
        self._detectors = {name: DetectorWatch(name, source) for name, source in sources.items()}
        self._frames, self._ended = 0, True
        self._start = self._end = math.nan
        self._began = self._logged = time.monotonic()
        # The site as a recount will read it, unless the recording has completed its cameras.
        written = load_site(job.site.path).cameras
        cameras = {n: written[n] if written[n].fitted else c for n, c in job.site.cameras.items()}
        setup = setup_of(dataclasses.replace(job.site, cameras=cameras))
        self._log = Logbook(
            [Window.between(job.start, job.end), setup, *videos_of(job.site, job.recording)]
        )
        self._recorder = Recorder(self._log.add, setup, job.site.events.max_gap)
        self._open()

    def _open(self) -> None:
        job, wanted, folder = self._job, self._wanted, self._folder
        site, recording = job.site, job.recording

        def closed(file: Any) -> Any:
            self._closing.callback(file.close)
            return file

        self._count = count.Count(site, Record(self._log), folder, wanted.report)
        self._count.run_id = RUN_ID
        self._tracks = closed(TableWriter(folder / TRACKS, TRACK_COLUMNS))
        if job.is_part:
            self._margins = closed(TableWriter(folder / MARGINS, TRACK_COLUMNS))
        self._unexplained = closed(TableWriter(folder / unexplained.FILE, unexplained.HEADER))
        self._confidence = closed(TableWriter(folder / confidence.FILE, confidence.HEADER))
        self._confidences = confidence.Confidences()
        self._bag = self.film = None
        if wanted.record:
            from hmm_tracker.results.bag_writer import BagWriter

            self._bag = closed(BagWriter(site, folder / BAG, wanted.record))
        if wanted.video:
            masks = job.evidence.masks and bool({*recording.cameras} - recording.masks)
            masks &= site.tracker.method == "hmm"
            self.film = closed(Film(site, recording.cameras, folder / OUR_VIDEO, masks))
        self._box_files = {}
        for name in job.evidence.models:
            camera, videos = site.camera(name), recording if isinstance(recording, Videos) else None
            size = videos.video_size(name) if videos else camera.image_size
            table = closed(TableWriter(folder / (name + BOXES), list(COLUMNS)))
            self._box_files[name] = table, np.divide(size, camera.image_size)

    def see(self, run: OfflineRun, shot: Shot, observation: Observation) -> None:
        """Hold a shot for the video, if there is one."""
        now = shot.stamp + self._job.site.camera(shot.camera).time_offset
        if not self.film or observation.number is None or not self._job.counts(now, slack=1.0):
            return
        picture = shot.whole() if shot.whole else shot.image
        if not picture.size:  # boxes alone are drawn on black
            picture = np.zeros((1, 1, 3), np.uint8)
        camera = run.cameras.get(shot.camera)
        mask, shift = (observation.mask, camera.view_check.shift) if camera else (None, None)
        with self._watch("output"):
            self.film.see(shot.camera, shot.stamp, picture, mask, shift)

    def write(self, step: Step) -> None:
        frame = as_stored(step.frame)
        self._recorder.step(RUN_ID, frame, step.poor_sight)
        with self._watch("events"):
            self._write_confidence(frame.ended)
            self._confidences.add(frame.time, step.chances)
            events = self._count.step(frame)
            self._count.add_unexplained(step.unexplained)
        with self._watch("output"):
            self._unexplained.write_rows(step.unexplained)
            rows = [(frame.time, *track) for track in frame.tracks]
            if self._job.counts(frame.time):
                self._tracks.write_rows(rows)
                self._write_step(step)
            else:
                self._margins.write_rows(rows)
            if step.last:
                self._recorder.end()
                self._write_confidence()
                events += self._count.flush()
            self._write_events(events)
            if self._count.keep_counts(frame.time) or time.monotonic() > self._logged + LOG_EVERY:
                self._write_log()

    def close(
        self, complete: bool, facts: Mapping[str, Any], identity: Mapping[str, str]
    ) -> dict[str, Any]:
        """Finish every file, and return the summary. `facts` are those of the tracking."""
        with self._closing:
            self._write_confidence()
            self._write_events(self._count.flush())
            if self._bag and not self._ended:
                self._bag.tracks(TrackFrame(self._end), last=True)
        self._recorder.end()
        self._write_log()
        facts = {"complete": complete, **self._facts(dict(facts)), "identity": identity}
        advice = (facts.pop("advice", None) or "").splitlines()
        return self._count.close(facts, lambda summary: findings(self._job.site, summary) + advice)

    def _write_confidence(self, ended: Collection[int] | None = None) -> None:
        """Of some tracks or of all, before the count learns that they have ended."""
        if rows := self._confidences.take(ended):
            self._confidence.write_rows(rows)
            self._count.add_confidences(RUN_ID, rows)

    def _write_log(self) -> None:
        self._log.save(self._folder)
        self._logged = time.monotonic()

    def _write_step(self, step: Step) -> None:
        frame = step.frame
        self._start, self._end = self._start if self._frames else frame.time, frame.time
        self._frames, self._ended = self._frames + 1, step.last
        for watch in self._detectors.values():
            watch.step(step)
        for seen in step.detected:
            if seen.camera in self._box_files and seen.number is not None:
                table, scale = self._box_files[seen.camera]
                table.write_rows(detection_rows(seen.number, seen.boxes or (), scale))
        if self._bag:
            self._bag.tracks(frame, step.last)
        if self.film:
            self.film.show_boxes(step.detected)
            self.film.write(frame)

    def _write_events(self, events: list[Event]) -> None:
        for event in events:
            if self._bag:
                self._bag.event(event, self._end if self._frames else event.time)
            if self.film:
                self.film.add(event)

    def _facts(self, facts: dict[str, Any]) -> dict[str, Any]:
        site, evidence = self._job.site, self._job.evidence
        cameras = {name: dict(health) for name, health in facts.pop("cameras", {}).items()}
        for name in cameras.keys() & self._detectors.keys():
            failure = cameras[name].pop("detector_failure", None)
            cameras[name]["detector"] = self._detectors[name].health(failure)
        stages = merged(facts.pop("cpu_s", None), dict(self._watch.seconds), "cpu_s")
        sections = "foreground", "tracker", "classic", "live"
        libraries = {"numpy": np, "opencv": cv2, "numba": numba, "av": av}
        return {
            "frames": self._frames,
            "start": self._start if self._frames else None,
            "end": self._end if self._frames else None,
            **facts,
            "wall_s": round(time.monotonic() - self._began, 2),
            "stages": {
                stage: {"cpu_s": round(cpu, 3), "ms_per_frame": round(1e3 * cpu / self._frames, 3)}
                for stage, cpu in stages.items()
                if self._frames
            },
            "cameras": cameras,
            "versions": {"python": platform.python_version()}
            | {name: library.__version__ for name, library in libraries.items()},
            "settings": {"prime": self._job.prime, "masks": evidence.masks}
            | {"classes": [dataclasses.asdict(kind) for kind in site.classes]}
            | {name: dataclasses.asdict(getattr(site, name)) for name in sections},
            "files": self._wanted.extra_names(self._job),
        }
