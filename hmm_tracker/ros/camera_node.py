"""camera_node: one camera's pictures in, its masks and boxes out."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage
from std_msgs.msg import String

from hmm_tracker.errors import InputError
from hmm_tracker.pipeline import CameraStage
from hmm_tracker.records import Image
from hmm_tracker.ros.convert import to_image
from hmm_tracker.ros.debug_image import DebugImage
from hmm_tracker.ros.detector_output import DetectorOutput
from hmm_tracker.ros.feed import PictureFeed, take_source
from hmm_tracker.ros.node import SIGHT_QOS, SiteNode, Status
from hmm_tracker.ros.plan import runs_detector, source_topic
from hmm_tracker.ros.view_keeper import ViewKeeper, lens_for_views
from hmm_tracker.sources.messages.camera_info import is_rectified
from hmm_tracker.sources.messages.tracks import seconds

SAVE_EVERY = 300.0
"""s between saves of the background."""
MAX_WAITING_BYTES = 25_000_000


class CameraNode(SiteNode):
    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        camera = self.setting("camera", "", "the camera's name; optional if the site has only one")
        if not camera and len(self.site.cameras) != 1:
            names = ", ".join(self.site.cameras) or "none"
            raise InputError(f"{self.site.path}: choose with -p camera:=NAME; the cameras: {names}")
        self._camera = self.site.camera(camera or next(iter(self.site.cameras))).name
        self.role += f" {self._camera}"
        self._saved = (store := self.store()) and store / "background" / f"{self._camera}.npz"
        width, height = self.site.camera(self._camera).image_size
        waiting = min(max(MAX_WAITING_BYTES // (3 * width * height), 4), 64)
        self._worker = self.worker(self.site.live.max_backlog, waiting)
        self._segments = self.setting("masks", True, "false tracks by a detector's boxes alone")
        self._site_topic = source_topic(self.site, self._camera) or ""
        take_source(self, self._camera)
        self._feed = PictureFeed(self, self._camera, self._segment, self._worker, self._listened_to)
        self._outputs = {
            (name, form): self.publisher(kind, f"{self._camera}/{name}{suffix}", 30, flush=True)
            for name in ("colours", "mask")
            for form, kind, suffix in (
                ("", ImageMessage, ""),
                ("png", CompressedImage, "/compressed"),
            )
        }
        self._sight = self.publisher(String, f"{self._camera}/poor_sight", SIGHT_QOS)
        self._poor_sight: str | None = None
        self._debug = DebugImage(self, self._camera)
        self._detector: DetectorOutput | None = None
        self._published = 0

    def needs_lenses(self) -> Iterable[str]:
        crops = runs_detector(self.site, self._camera)  # to the area
        return [self._camera] * (crops or lens_for_views(self, self._camera))

    def start(self) -> None:
        self._stage = stage = CameraStage(self.site, self._camera, self._segments)
        views = ViewKeeper(self, stage)
        if self._saved is not None:
            if not views.recalibrated:
                self._restore(self._saved)
            self.every(SAVE_EVERY, lambda: self._worker.order(self._save))
        if runs_detector(self.site, self._camera):
            self._detector = DetectorOutput(self, stage, self._debug)
        answer = "the present view is accepted, and the background is learnt afresh"
        self.offer("reset", lambda: self._worker.order(self._reset), answer)
        self.follow_reloads()
        self._feed.start(stage, views)
        self._check_rectified()

    def statuses(self) -> list[Status]:
        values = {"masks": self._published, **self.load(self._worker)}
        detector = [self._detector.status()] if self._detector else []
        sight = self._poor_sight and f"camera {self._camera}: {self._poor_sight}"
        return [Status("", values, {"sight": sight or ""}), self._feed.status(), *detector]

    def close(self) -> None:
        self._feed.close()
        self._worker.close()
        if self._detector:
            self._detector.close()
        self._save()
        super().close()

    def _reset(self) -> None:
        self._stage.view_check.accept()
        if self._stage.foreground:
            self._stage.foreground.reset()

    def _listened_to(self) -> bool:
        if self._detector and self._detector.listened_to:
            return True
        masks = (publisher for (name, _), publisher in self._outputs.items() if name == "mask")
        return any(publisher.get_subscription_count() for publisher in masks)

    def _check_rectified(self) -> None:
        """fusion_node goes by the site's `source`, and cannot see this node's remappings."""
        topic = self._feed.input.name if self._feed.input else ""
        differs = is_rectified(topic) != is_rectified(self._site_topic)
        if differs and self.site.camera(self._camera).calibration.needs_camera_info:
            raise InputError(
                f"of {topic} and the site's source, only one is rectified, so fusion_node would "
                f"misread CameraInfo; set cameras.{self._camera}.source to {topic}"
            )

    def _segment(self, camera: str, header: Any, picture: Image) -> None:
        observation = self._stage.step(seconds(header.stamp), picture)
        if observation is None or (observation.mask is None and observation.picture is None):
            return  # the frame is of no use, or is not to be tracked
        if self._poor_sight != self._stage.poor_sight:
            self._poor_sight = self._stage.poor_sight
            self._sight.publish(String(data=self._poor_sight))
        if (mask := observation.mask) is not None:
            self._published += 1
            for (name, form), publisher in self._outputs.items():
                if publisher.get_subscription_count():
                    publisher.publish(to_image(getattr(observation, name), header, form))
        if self._detector:
            self._detector.offer(header, picture)
        if self._debug.wanted:
            self._debug.publish(header, self._stage.steadied(picture), mask)

    def _restore(self, path: Path) -> None:
        try:
            if path.exists() and self._stage.foreground:
                self._stage.foreground.load(path)
                self.get_logger().info(f"restored the background from {path}")
        except (InputError, OSError) as error:
            self.note("store", f"{error}. The background is learnt afresh")

    def _save(self) -> None:
        if self._saved is None or not (self._published and self._stage.foreground):
            return
        try:
            self._stage.foreground.save(self._saved)
        except (InputError, OSError) as error:
            self.note("disk", f"cannot save the background: {error}; free space, or change store")
