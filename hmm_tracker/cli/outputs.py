"""The folder that `hmm-tracker run` writes."""

import contextlib
import dataclasses
import math
import platform
import shutil
import time
from argparse import Namespace
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from hmm_tracker import __version__, jit
from hmm_tracker.batch.detector_watch import DetectorWatch
from hmm_tracker.batch.job import Job, merged
from hmm_tracker.batch.offline import OfflineRun, Step
from hmm_tracker.batch.stopwatch import Stopwatch
from hmm_tracker.cli import common
from hmm_tracker.cli.verdict import findings
from hmm_tracker.display.film import Film
from hmm_tracker.records import Event, Observation
from hmm_tracker.results import event_files
from hmm_tracker.results.detection_writer import DetectionWriter
from hmm_tracker.results.outputs import TrackWriter, write_summary
from hmm_tracker.results.report.page import Report
from hmm_tracker.sources.recording import Shot
from hmm_tracker.sources.video.footage import OUR_VIDEO
from hmm_tracker.sources.video.videos import Videos

FILES = "summary.json", "tracks.csv", "report.html", "counts.xlsx", OUR_VIDEO, *event_files.FILES
BAG, BOXES = "tracks_bag", ".detections.csv"


class Outputs:
    """Takes a run's steps, finds their events, and writes every file as it goes."""

    def __init__(self, job: Job, args: Namespace, identity: Mapping[str, str]) -> None:
        self._job, self._args, self._identity = job, args, identity
        self._folder: Path = args.out
        self._watch, self._closing = Stopwatch(), contextlib.ExitStack()
        self.own_names = [name + BOXES for name in job.evidence.models] + [BAG] * bool(args.record)
        """Files whose names a user's own might have too."""
        sources = dict.fromkeys(getattr(job.recording, "boxes", ()), "its detections topic")
        sources |= {name: Path(model).name for name, model in job.evidence.models.items()}
        sources |= dict.fromkeys(job.evidence.stored, "its file of boxes")
        self._detectors = {name: DetectorWatch(name, source) for name, source in sources.items()}
        self._frames = 0
        self._start = self._end = math.nan

    def remove_earlier(self, names: Iterable[str], inputs: list[Path]) -> None:
        """Leave no result of an earlier run, whose `own_names` were `names`, unless it is read."""
        folder = self._folder
        common.spare(inputs, (folder / name for name in (*FILES, *self.own_names)))
        read = {path.resolve() for path in inputs}
        ours = (n for n in names if n == BAG or (str(n).endswith(BOXES) and "/" not in n))
        for path in (folder / name for name in (*FILES, *ours)):
            if path.name == BAG and path.resolve() not in read:
                shutil.rmtree(path, ignore_errors=True)
            elif path.resolve() not in read:
                path.unlink(missing_ok=True)

    def open(self) -> None:
        job, args, folder, closing = self._job, self._args, self._folder, self._closing
        site, recording = job.site, job.recording
        self._bag = self.film = None
        if args.record:
            from hmm_tracker.results.bag_writer import BagWriter

            self._bag = BagWriter(site, folder / BAG, args.record)
            closing.callback(self._bag.close)
        self._report = None if args.no_report else Report(site)
        if args.video:
            masks = job.evidence.masks and bool({*recording.cameras} - recording.masks)
            masks &= site.tracker.method == "hmm"
            self.film = Film(site, recording.cameras, folder / OUR_VIDEO, masks)
            closing.callback(self.film.close)
            self._watch.attach("output", self.film, "see")
        self._box_files = {}
        for name in job.evidence.models:
            camera = site.camera(name)
            size = (
                recording.video_size(name) if isinstance(recording, Videos) else camera.image_size
            )
            self._box_files[name] = DetectionWriter(folder / (name + BOXES), camera, size)
            closing.callback(self._box_files[name].close)
        self._tracks = TrackWriter(folder / "tracks.csv")
        closing.callback(self._tracks.close)
        self._events = event_files.EventFiles(site, folder)
        closing.callback(self._events.close)
        self._began = time.monotonic()
        self._watch.attach("events", self._events, "step", "flush")
        self._watch.attach("output", self, "_write_step")

    def see(self, run: OfflineRun, shot: Shot, observation: Observation) -> None:
        """Hold a shot for the video, if there is one."""
        if not self.film or observation.number is None:
            return
        picture = shot.whole() if shot.whole else shot.image
        if not picture.size:  # boxes alone are drawn on black
            picture = np.zeros((1, 1, 3), np.uint8)
        camera = run.cameras.get(shot.camera)
        mask, shift = (observation.mask, camera.view_check.shift) if camera else (None, None)
        self.film.see(shot.camera, shot.stamp, picture, mask, shift)

    def write(self, step: Step) -> None:
        if step.frame.time < self._job.start - 1e-6:  # it served to warm the tracker up
            return
        events = self._events.step(step.frame)
        self._write_step(step)
        self._write_events(events)
        if step.last:
            self._write_events(self._events.flush())

    def close(self, complete: bool, facts: Mapping[str, Any]) -> dict[str, Any]:
        """Finish every file, and return the summary. `facts` are those of the tracking."""
        with self._closing:
            self._write_events(self._events.flush())
        summary = self._summary(complete, dict(facts))
        if self._report:
            self._report.write(self._folder / "report.html", summary)
        write_summary(self._folder, self._job.site, summary)
        return summary

    def _write_step(self, step: Step) -> None:
        frame = step.frame
        self._start, self._end = self._start if self._frames else frame.time, frame.time
        self._frames += 1
        self._tracks.write(frame)
        for watch in self._detectors.values():
            watch.step(step)
        for look in step.looks:
            if look.camera in self._box_files and look.number is not None:
                self._box_files[look.camera].write(look.number, look.boxes or ())
        if self._bag:
            self._bag.tracks(frame, step.last)
        if self._report:
            self._report.step(frame)
        if self.film:
            self.film.look(step.looks)
            self.film.write(frame)

    def _write_events(self, events: list[Event]) -> None:
        for event in events:
            if self._bag:
                self._bag.event(event, self._end)
            if self._report:
                self._report.add(event)
            if self.film:
                self.film.add(event)

    def _summary(self, complete: bool, facts: dict[str, Any]) -> dict[str, Any]:
        site, evidence = self._job.site, self._job.evidence
        cameras = {name: dict(health) for name, health in facts.pop("cameras", {}).items()}
        for name in cameras.keys() & self._detectors.keys():
            failure = cameras[name].pop("detector_failure", None)
            cameras[name]["detector"] = self._detectors[name].health(failure)
        stages = merged(facts.pop("cpu_s", None), dict(self._watch.seconds), "cpu_s")
        advice = (facts.pop("advice", None) or "").splitlines()
        sections = "foreground", "tracker", "classic", "events", "live"
        libraries = {"numpy": np, "opencv": cv2, "numba": jit.numba, "av": av}
        summary = {
            "complete": complete,
            "frames": self._frames,
            "start": self._start if self._frames else None,
            "end": self._end if self._frames else None,
            **self._events.summary(),
            **facts,
            "wall_s": round(time.monotonic() - self._began, 2),
            "stages": {
                stage: {"cpu_s": round(cpu, 3), "ms_per_frame": round(1e3 * cpu / self._frames, 3)}
                for stage, cpu in stages.items()
                if self._frames
            },
            "cameras": cameras,
            "versions": {"hmm_tracker": __version__, "python": platform.python_version()}
            | {name: library.__version__ for name, library in libraries.items()},
            "settings": {"prime": self._job.prime, "masks": evidence.masks}
            | {"classes": [dataclasses.asdict(kind) for kind in site.classes]}
            | {name: dataclasses.asdict(getattr(site, name)) for name in sections},
            "identity": self._identity,
            "files": self.own_names,
        }
        return summary | {"warnings": findings(site, summary) + advice}
