"""`<camera>/debug`: the picture with its mask, the site's places and the live tracks."""

from typing import Any

import cv2
from sensor_msgs.msg import Image as ImageMessage

from hmm_tracker.display.drawing import CameraPainter
from hmm_tracker.io.messages import decode_tracks
from hmm_tracker.msg import TrackArray
from hmm_tracker.records import Image, Track
from hmm_tracker.ros.convert import to_image
from hmm_tracker.ros.node import SiteNode

MAX_WIDTH = 960


class DebugImage:
    """Draws, and listens to the tracks, only while someone subscribes."""

    def __init__(self, node: SiteNode, camera: str) -> None:
        self._node, self._camera = node, camera
        self._publisher = node.publisher(ImageMessage, f"{camera}/debug", 2)
        self._subscription: Any = None
        self._tracks: tuple[Track, ...] = ()
        node.every(1.0, self._follow_demand)

    def publish(self, header: Any, picture: Image, mask: Image | None = None) -> None:
        if not self._publisher.get_subscription_count():
            return
        scale = min(1.0, MAX_WIDTH / picture.shape[1])
        size = round(picture.shape[1] * scale), round(picture.shape[0] * scale)
        drawn: Any = cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR)
        if drawn.ndim == 2:
            drawn = cv2.cvtColor(drawn, cv2.COLOR_GRAY2BGR)
        if mask is not None:
            drawn[:, :, 2] = cv2.addWeighted(drawn[:, :, 2], 1, cv2.resize(mask, size), 0.5, 0)
        if self._node.site.camera(self._camera).fitted is not None:
            painter = CameraPainter(self._node.site, self._camera, size)
            painter.places(drawn)
            painter.tracks(drawn, self._tracks)
        self._publisher.publish(to_image(drawn, header))

    def _follow_demand(self) -> None:
        wanted = self._publisher.get_subscription_count() > 0
        if wanted and self._subscription is None:
            self._subscription = self._node.create_subscription(
                TrackArray, "tracks/live", self._on_tracks, 1
            )
        elif not wanted and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._tracks = None, ()

    def _on_tracks(self, message: Any) -> None:
        self._tracks = decode_tracks(message).tracks
