"""fusion_node: every camera's masks and boxes in, tracks out."""

import functools
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.msg import ConfidenceArray, TrackArray
from hmm_tracker.pipeline import Batch, CameraStage, FusionStage
from hmm_tracker.records import Detection, Image, Observation, TrackFrame
from hmm_tracker.results.review.confidence import Confidences, chances_of
from hmm_tracker.ros.box_feed import BoxFeed
from hmm_tracker.ros.convert import make
from hmm_tracker.ros.debug_image import DebugImage
from hmm_tracker.ros.displays import Displays
from hmm_tracker.ros.feed import QUIET, Feed, MaskFeed, PictureFeed, take_source
from hmm_tracker.ros.node import Rate, SiteNode, Status
from hmm_tracker.ros.plan import box_cameras, check_evidence
from hmm_tracker.ros.robot_topics import RobotTopics, publish_camera_poses
from hmm_tracker.ros.view_keeper import ViewKeeper
from hmm_tracker.ros.worker import Pace
from hmm_tracker.site.coverage import sees
from hmm_tracker.sources.messages.tracks import Encoder, seconds
from hmm_tracker.sources.streams.address import is_stream
from hmm_tracker.tracking import needs_images
from hmm_tracker.tracking.instants import Instant

KEPT_STAMPS = 4096
CROWDED = "too many objects at once for a full search here; shrink the area"
HURRIED = "too little CPU time for a full search; stop other work, or lower tracker.max_rate"


class FusionNode(SiteNode):
    """Frames are aligned as they arrive. The tracker, and all publishing, is the worker's."""

    stage = 1

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        if not self.site.cameras:
            raise InputError(f"{self.site.path}: cameras: missing; add one")
        self._compressed = self.setting("compressed_masks", False, "use <camera>/mask/compressed")
        self._use_masks = self.setting("masks", True, "false tracks by a detector's boxes alone")
        self._publish_tf = self.setting("publish_tf", True, "put the cameras' poses on /tf_static")
        check_evidence(self.site, self._use_masks)
        self._cameras = list(self.site.cameras) if self._use_masks else box_cameras(self.site)
        if needs_images(self.site):
            take_source(self, self._cameras[0])
        self._worker = self.worker(self.site.live.max_backlog)
        self._worker.pace = Pace(self.site.tracker.max_rate)
        self._aligning = threading.Lock()
        self._stamps: OrderedDict[float, Any] = OrderedDict()  # a float drops the nanoseconds
        self._tracks = self.publisher(TrackArray, "tracks", 500, flush=True)
        self._confidence = self.publisher(ConfidenceArray, "tracks/confidence", 500, flush=True)
        self._live = self.publisher(TrackArray, "tracks/live", 10)
        self._robots = RobotTopics(self)
        self._outputs = Displays(self), self._robots
        self._working: tuple[str, ...] = ()
        self._stepped_at = time.monotonic()
        self._feeds: list[Feed] = []
        self._box_feeds: dict[str, BoxFeed] = {}
        self._committed = TrackFrame(0.0)
        self._heard: float | None = None  # ROS time of the last frame, while tracks may be open
        self._stepped: float | None = None
        self._rate, self._hurried = Rate(), False

    def needs_lenses(self) -> Iterable[str]:
        return self._cameras

    def start(self) -> None:
        self._fusion = FusionStage(self.site, self._cameras)
        self._begin_run()
        if needs_images(self.site):
            camera = self._cameras[0]
            self._camera = CameraStage(self.site, camera, segment=False)
            self._debug, wanted = DebugImage(self, camera), self._tracks.get_subscription_count
            feed = PictureFeed(self, camera, self._on_picture, self._worker, wanted)
            feed.start(self._camera, ViewKeeper(self, self._camera))
            self._feeds = [feed]
        self._subscribe()
        self.follow_reloads()
        self.offer("reset", self._reset, "open tracks are closed")
        self.every(0.5, self._watch)

    def take_cameras(self) -> None:
        self._worker.order(self._end_tracks)
        self._worker.order(self._restart)
        self._subscribe()

    def _subscribe(self) -> None:
        """To the cameras whose calibration is newly complete."""
        known = {feed.camera for feed in self._feeds} | self._box_feeds.keys()
        for name in (n for n in self._cameras if n not in known and self.site.camera(n).fitted):
            if self._use_masks:
                self._feeds.append(MaskFeed(self, name, self._on_mask, self._compressed))
            if name in box_cameras(self.site):
                self._box_feeds[name] = BoxFeed(self, name, self._on_boxes)
        if self._publish_tf:
            publish_camera_poses(self)

    def statuses(self) -> list[Status]:
        stats, aligner = self._stats, self._fusion.aligner
        values = {
            "run_id": self._encoder.run_id,
            "rate_hz": self._rate(stats["frames"]),
            **{key: stats[key] for key in ("frames", "forced_commits", "work_limited_frames")},
            **{f"commit_delay_{key}_s": value for key, value in stats["commit_delay_s"].items()},
            "resets": aligner.resets,
            **self.load(self._worker),
        }
        statuses = [Status("", values, {})]
        streams = [name for name in self._cameras if is_stream(self.site.camera(name).source or "")]
        for feed in self._feeds:
            with self._aligning:
                counts, stamps = aligner.counts(feed.camera), aligner.problem(feed.camera, streams)
            name, own, problems = feed.status(stamps)
            errors = stats.get("registration", {}).get(name, {})
            if "stamps" in problems and name not in self._working:
                problems = {"blind" if k == "stamps" else k: text for k, text in problems.items()}
            statuses.append(Status(name, {**counts, **own, **errors}, problems))
        for name, boxes in self._box_feeds.items():
            with self._aligning:
                stamps = "" if self._use_masks else aligner.problem(name)
            statuses.append(boxes.status(stamps, alone=not self._use_masks))
        return statuses

    def drained(self, waited: float) -> bool:
        feeds = *self._feeds, *self._box_feeds.values()
        return waited > QUIET and (waited > 1.0 or all(feed.quiet for feed in feeds))

    def close(self) -> None:
        for feed in self._feeds:
            feed.close()
        if self.started:
            self._finish()
        self._worker.close()
        super().close()

    def _on_mask(self, camera: str, header: Any, mask: Image, colours: Image | None) -> None:
        if boxes := self._box_feeds.get(camera):
            boxes.newest_frame = seconds(header.stamp)
        self._queue(
            self._align(header, Observation(seconds(header.stamp), camera, mask, colours=colours))
        )

    def _on_boxes(self, camera: str, header: Any, boxes: tuple[Detection, ...]) -> None:
        self._queue(self._align(header, Observation(seconds(header.stamp), camera, boxes=boxes)))

    def _on_picture(self, camera: str, header: Any, picture: Image) -> None:
        """This runs on the worker already, so nothing is queued."""
        if observation := self._camera.step(seconds(header.stamp), picture):
            for instant in self._align(header, observation):
                self._step(instant)
            self._debug.publish(header, picture)

    def _align(self, header: Any, observation: Observation) -> list[Instant]:
        if observation.camera in self.uncalibrated:
            return []
        self._heard = now = self.now()
        with self._aligning:
            self._stamps[observation.stamp] = header.stamp
            if len(self._stamps) > KEPT_STAMPS:
                self._stamps.popitem(last=False)
            return self._fusion.align(observation._replace(arrival=now or None))

    def _queue(self, instants: Iterable[Instant]) -> None:
        for instant in instants:
            step = functools.partial(self._step, instant)
            if instant.reset:
                self._worker.order(step)
            else:
                kind = *instant.masks, bool(instant.detections)
                self._worker.offer(step, kind, stamp=instant.time)

    def _watch(self) -> None:
        self._worker.order(self._read_stats)
        if time.monotonic() - self._stepped_at > self.site.live.timeout:
            self._worker.order(self._show_blind)
        ground = np.reshape([(track.x, track.y) for track in self._committed.tracks], (-1, 2))
        for name, boxes in self._box_feeds.items():
            boxes.objects_in_view = bool(sees(self.site.camera(name), ground).any())
        if not self._heard:  # nothing is open, or sim time has not begun
            return
        if (idle := self.now() - self._heard) > self.site.live.max_gap:
            self._finish()
        elif idle < 0:  # the clock went back
            self._heard = self.now()

    def _show_blind(self) -> None:
        if time.monotonic() - self._stepped_at > self.site.live.timeout:
            self._working = ()
            self._robots.publish_blind(self._encoder.header(self.now()))

    def _reset(self) -> None:
        self._finish()
        self._worker.order(self._robots.standing.clear)
        if needs_images(self.site) and self._camera.problem:
            self._worker.order(self._camera.view_check.accept)

    def _finish(self) -> None:
        self._heard = None
        with self._aligning:
            instants = self._fusion.drain()
        self._queue(instants)
        self._worker.take_last()
        self._worker.order(self._end_tracks)

    def _begin_run(self) -> None:
        self._encoder, self._confidences = Encoder(self.site, make), Confidences()
        self._stats, self._stepped = self._fusion.tracker.stats(), None

    def _restart(self) -> None:
        self._fusion.restart(self.site)
        self._begin_run()

    def _read_stats(self) -> None:
        before, self._stats = self._stats, self._fusion.tracker.stats()
        hurried, self._hurried = self._hurried, False
        if self._stats["work_limited_frames"] > before["work_limited_frames"]:
            self.note("crowd", HURRIED if hurried else CROWDED)

    def _step(self, instant: Instant) -> None:
        self._hurried |= self._worker.behind
        try:
            for batch in self._fusion.track(instant, hurry=self._worker.behind):
                self._publish(batch)
        except Exception:
            self._restart()  # the old tracker's state is unknown now
            raise
        self._stepped, self._stepped_at = instant.time, time.monotonic()
        self._working = tuple(instant.cameras)
        if self._live.get_subscription_count() or any(each.wanted for each in self._outputs):
            self._show(self._fusion.tracker.live())

    def _end_tracks(self) -> None:
        self._publish(self._fusion.end_tracks())

    def _publish(self, batch: Batch) -> None:
        self._committed = TrackFrame(0.0) if batch.last else batch.frames[-1]
        for frame in batch.frames:
            self._robots.commit(frame, self._encoder)
        if not batch.last:
            for frame in batch.frames:
                self._publish_final(frame)
        elif self._stepped is not None:
            after, self._stepped = TrackFrame(self._stepped + 1e-6), None
            frames = batch.frames or [after]
            for frame in frames:
                self._publish_final(frame, last=frame is frames[-1])
            self._show(after, last=True)

    def _publish_final(self, frame: TrackFrame, last: bool = False) -> None:
        message, ended = self._message(frame, last), self._confidences.take(frame.ended)
        self._confidences.add(frame.time, chances_of(frame))
        if ended := ended + (self._confidences.take() if last else []):
            confidences = self._encoder.confidences(frame.time, ended)
            confidences.header = message.header
            self._confidence.publish(confidences)
        self._tracks.publish(message)

    def _show(self, frame: TrackFrame, last: bool = False) -> None:
        message = self._message(frame, last, "tracks/live")
        self._live.publish(message)
        for output in self._outputs:
            output.publish(frame, message.header, self._encoder)

    def _message(self, frame: TrackFrame, last: bool = False, topic: str = "tracks") -> Any:
        message = self._encoder.tracks(frame, last, topic)
        message.header.stamp = self._stamps.get(frame.time, message.header.stamp)
        return message
