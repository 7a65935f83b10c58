"""camera_node: one camera's pictures in, its masks out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage

from hmm_tracker.errors import InputError
from hmm_tracker.io.messages import seconds
from hmm_tracker.pipeline import CameraStage
from hmm_tracker.records import Image
from hmm_tracker.ros.convert import to_image, to_png
from hmm_tracker.ros.debug_image import DebugImage
from hmm_tracker.ros.feed import Backlog, PictureFeed
from hmm_tracker.ros.node import SiteNode, Status
from hmm_tracker.ros.worker import Worker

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
        store = self.setting("store", "", "a folder in which the background outlives a restart")
        saved = Path(store, "background", f"{self._camera}.npz")
        self._saved = saved.expanduser() if store else None
        width, height = self.site.camera(self._camera).image_size
        waiting = min(max(MAX_WAITING_BYTES // (3 * width * height), 4), 64)
        self._worker = Worker(self.site.live.max_backlog, self.fault, waiting)
        self._backlog = Backlog(self, self._worker)
        self._feed = PictureFeed(self, self._camera, self._segment, self._worker, self._listened_to)
        topic = f"{self._camera}/mask"
        self._masks = self.publisher(ImageMessage, topic, 30, flush=True)
        self._pngs = self.publisher(CompressedImage, f"{topic}/compressed", 30, flush=True)
        self._debug = DebugImage(self, self._camera)
        self._published = 0

    def start(self) -> None:
        self._stage = stage = CameraStage(self.site, self._camera)
        assert stage.foreground
        self._foreground = stage.foreground
        if self._saved is not None:
            self._restore(self._saved)
            self.every(SAVE_EVERY, lambda: self._worker.order(self._save))
        self.offer_reset(lambda: self._worker.order(stage.reset), "the background is learnt afresh")
        self._feed.start(stage)

    def statuses(self) -> list[Status]:
        values = {"masks": self._published, **self._backlog.values()}
        return [Status("", values, {}), self._feed.status()]

    def close(self) -> None:
        self._feed.close()
        self._worker.close()
        self._save()
        super().close()

    def _listened_to(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in (self._masks, self._pngs))

    def _segment(self, camera: str, header: Any, picture: Image) -> None:
        observation = self._stage.step(seconds(header.stamp), picture)
        if observation is None or (mask := observation.mask) is None:
            return
        self._published += 1
        if self._masks.get_subscription_count():
            self._masks.publish(to_image(mask, header))
        if self._pngs.get_subscription_count():
            self._pngs.publish(to_png(mask, header))
        self._debug.publish(header, picture, mask)

    def _restore(self, path: Path) -> None:
        try:
            if path.exists():
                self._foreground.load(path)
                self.get_logger().info(f"restored the background from {path}")
        except (InputError, OSError) as error:
            self.note("store", f"{error}. The background is learnt afresh")

    def _save(self) -> None:
        if self._saved is None or not self._published:
            return
        try:
            self._foreground.save(self._saved)
        except (InputError, OSError) as error:
            self.note("store", f"cannot save the background: {error}; free space, or change store")
