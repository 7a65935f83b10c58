"""`<camera>/detections`: the site's detector, run beside the masks and never in their way."""

from typing import Any

from hmm_tracker.detection import Detector
from hmm_tracker.detection.background import BackgroundDetector
from hmm_tracker.pipeline import CameraStage
from hmm_tracker.records import Detection, Image
from hmm_tracker.ros.convert import make, message_type, not_installed
from hmm_tracker.ros.debug_image import DebugImage
from hmm_tracker.ros.node import SiteNode, Status
from hmm_tracker.sources.messages.boxes import BOXES_TYPE, encode_boxes
from hmm_tracker.sources.messages.tracks import seconds


class DetectorOutput:
    """Runs only while the boxes or the debug image have a subscriber."""

    def __init__(self, node: SiteNode, stage: CameraStage, debug: DebugImage) -> None:
        assert node.site.detector is not None
        self._stage, self._debug, settings = stage, debug, node.site.detector
        detector = Detector(node.site, stage.camera, settings.model)
        node.get_logger().info(f"detector: {detector}")
        kind = message_type(BOXES_TYPE)
        self._publisher = kind and node.publisher(
            kind, f"{stage.camera}/detections", 10, flush=True
        )
        self._frames = self._boxes = 0
        self._runner = BackgroundDetector(detector.detect, settings.rate, self._on_boxes)

    @property
    def listened_to(self) -> bool:
        return bool(self._publisher and self._publisher.get_subscription_count())

    def offer(self, header: Any, picture: Image) -> None:
        """Call this after the stage's step, with the picture as it came."""
        stamp = seconds(header.stamp)
        if (self.listened_to or self._debug.wanted) and self._stage.needs_detector(stamp):
            self._runner.offer(stamp, picture, header)

    def status(self) -> Status:
        values: dict[str, Any] = {"looks": self._frames, "boxes": self._boxes}
        values["rate_hz"] = round(self._runner.achieved_rate, 1)
        problems = {"detector": self._runner.trouble() or ""}
        if not self._publisher:
            problems["output"] = f"the boxes go nowhere: {not_installed('vision_msgs')}"
        return Status(f"{self._stage.camera} detector", values, problems)

    def close(self) -> None:
        self._runner.close()

    def _on_boxes(self, stamp: float, found: tuple[Detection, ...], header: Any) -> None:
        boxes = self._stage.saw(stamp, found)
        self._frames, self._boxes = self._frames + 1, self._boxes + len(boxes)
        self._debug.show_boxes(stamp, boxes)
        if self._publisher:
            self._publisher.publish(encode_boxes(make, header, boxes))
