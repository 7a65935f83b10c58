"""`<camera>/debug`: the picture with its mask and boxes, the site's places and the live tracks."""

import contextlib
import math
from typing import Any

import cv2
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Image as ImageMessage

from hmm_tracker.display.drawing import CameraPainter
from hmm_tracker.errors import InputError
from hmm_tracker.msg import TrackArray
from hmm_tracker.records import Detection, Image, Track
from hmm_tracker.ros.convert import message_type, to_image
from hmm_tracker.ros.feed import republishes
from hmm_tracker.ros.node import SiteNode
from hmm_tracker.ros.plan import source_topic
from hmm_tracker.sources.messages.boxes import BOXES_TYPE, BoxReader
from hmm_tracker.sources.messages.tracks import decode_tracks, seconds

MAX_WIDTH = 960
BOXES_LAST = 1.0
"""s for which a detector frame's boxes are drawn."""


class DebugImage:
    """Draws, and listens to tracks and to another node's boxes, only while someone subscribes."""

    def __init__(self, node: SiteNode, camera: str) -> None:
        self._node, self._camera = node, camera
        words = "publish <camera>/debug of a stream, device or file, for anyone on the network"
        asked = node.setting("debug_pictures", False, words) or republishes(node)
        public = asked or source_topic(node.site, camera)  # a topic's pictures are there already
        self._publisher: Any = public and node.publisher(ImageMessage, f"{camera}/debug", 2)
        self._subscriptions: list[Any] = []
        self._reader = BoxReader(node.site, camera)
        self._boxes: tuple[float, tuple[Detection, ...]] = -math.inf, ()
        self._tracks: tuple[Track, ...] = ()
        node.every(1.0, self._follow_demand)

    @property
    def wanted(self) -> bool:
        return bool(self._publisher and self._publisher.get_subscription_count())

    def show_boxes(self, stamp: float, boxes: tuple[Detection, ...]) -> None:
        self._boxes = stamp, boxes

    def publish(self, header: Any, picture: Image, mask: Image | None = None) -> None:
        if not self.wanted:
            return
        if source_topic(self._node.site, self._camera):
            self._reader.picture_size = picture.shape[1], picture.shape[0]
        scale = min(1.0, MAX_WIDTH / picture.shape[1])
        size = round(picture.shape[1] * scale), round(picture.shape[0] * scale)
        drawn: Any = cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR)
        if drawn.ndim == 2:
            drawn = cv2.cvtColor(drawn, cv2.COLOR_GRAY2BGR)
        if mask is not None:
            drawn[:, :, 2] = cv2.addWeighted(drawn[:, :, 2], 1, cv2.resize(mask, size), 0.5, 0)
        painter, (stamp, boxes) = CameraPainter(self._node.site, self._camera, size), self._boxes
        if self._node.site.camera(self._camera).fitted is not None:
            painter.places(drawn)
            painter.tracks(drawn, self._tracks)
        if abs(seconds(header.stamp) - stamp) <= BOXES_LAST:
            painter.boxes(drawn, boxes)
        self._publisher.publish(to_image(drawn, header))

    def _follow_demand(self) -> None:
        node = self._node
        if not self.wanted:
            while self._subscriptions:
                node.destroy_subscription(self._subscriptions.pop())
            self._tracks = ()
        elif not self._subscriptions:
            listen = node.create_subscription
            self._subscriptions.append(listen(TrackArray, "tracks/live", self._on_tracks, 1))
            topic, kind = node.site.camera(self._camera).detections, message_type(BOXES_TYPE)
            if topic and kind:
                self._subscriptions.append(
                    listen(kind, topic, self._on_boxes, qos_profile_sensor_data)
                )

    def _on_boxes(self, message: Any) -> None:
        with contextlib.suppress(InputError):  # fusion_node reports it
            self.show_boxes(seconds(message.header.stamp), self._reader.read(message))

    def _on_tracks(self, message: Any) -> None:
        self._tracks = decode_tracks(message).tracks
