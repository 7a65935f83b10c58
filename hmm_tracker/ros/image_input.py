"""A subscription to images that takes the type and reliability that the publisher offers."""

import difflib
import time
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import CompressedImage, Image

from hmm_tracker.errors import InputError
from hmm_tracker.ros.node import POLICIES, SiteNode

TYPES = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}
RELIABILITIES = {
    "reliable": ReliabilityPolicy.RELIABLE,
    "best_effort": ReliabilityPolicy.BEST_EFFORT,
}
LOOK_EVERY = 0.5


class ImageInput:
    """Large images get through only reliably, but a best-effort publisher refuses that."""

    def __init__(
        self,
        node: SiteNode,
        topic: str,
        callback: Callable[[Any], None],
        depth: int,
        reliability: str = "offered",
    ) -> None:
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException:
            # The text is not quoted: it may be a mistyped URL, with a password.
            raise InputError(
                f"{node.site.path}: a camera's source is no topic, URL, device or existing file; "
                "check its spelling"
            ) from None
        self._node, self._topic, self._depth = node, topic, depth
        self._callback = node.guarded(callback)
        self.name: str = node.resolve_topic_name(topic)
        self.lost = 0
        """Messages that were published but did not arrive, where the middleware numbers them."""
        key = f"qos_overrides.{self.name}.subscription.reliability"
        self._reliability = node.setting(key, reliability, "reliable, best_effort or offered")
        if self._reliability not in (*RELIABILITIES, "offered"):
            raise InputError(f"parameter {key}: use reliable, best_effort or offered")
        self._subscription: Any = None
        self._choice: tuple[Any, Any] | None = None
        self._publishers: list[Any] = []
        self._sequence = 0
        self._heard = time.monotonic()
        self._look()
        node.every(LOOK_EVERY, self._look)

    @property
    def problem(self) -> str:
        if (silence := time.monotonic() - self._heard) < self._node.site.live.timeout:
            return ""
        if not self._publishers:
            return f"nothing publishes {self.name}; {self._cure()}"
        if (kind := self._publishers[0].topic_type) not in TYPES:
            return f"{self.name} carries {kind}; name a topic of Image or CompressedImage"
        return f"nothing on {self.name} for {silence:.0f} s; see its publisher's diagnostics"

    def _cure(self) -> str:
        node = self._node
        others = [
            name
            for name, kinds in node.get_topic_names_and_types()
            if kinds[0] in TYPES and node.count_publishers(name)
        ]
        close = difflib.get_close_matches(self.name, others, n=1, cutoff=0.85)
        return "start its publisher, or " + (f"use {close[0]}" if close else "check the name")

    def _look(self) -> None:
        if self._publishers and time.monotonic() - self._heard < LOOK_EVERY:
            return
        self._publishers = self._node.get_publishers_info_by_topic(self._topic)
        usable = [p for p in self._publishers if p.topic_type in TYPES]
        if self._choice and not usable:
            return
        guess = CompressedImage if self.name.endswith("/compressed") else Image
        offers = {publisher.qos_profile.reliability for publisher in usable}
        offered = "best_effort" if ReliabilityPolicy.BEST_EFFORT in offers else "reliable"
        choice = (
            TYPES[usable[0].topic_type] if usable else guess,
            RELIABILITIES.get(self._reliability, RELIABILITIES[offered]),
        )
        if choice == self._choice:
            return
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._choice, self._subscription = None, None
        numbered = hasattr(Subscription, "CallbackType")  # not in Humble
        callback: Any = self._on_numbered if numbered else self._on_message
        self._subscription = self._node.create_subscription(
            choice[0],
            self._topic,
            callback,
            QoSProfile(depth=self._depth, reliability=choice[1]),
            qos_overriding_options=QoSOverridingOptions(POLICIES),
        )
        self._choice = choice

    def _on_numbered(self, message: Any, info: dict[str, Any]) -> None:
        sequence = info.get("publication_sequence_number") or 0
        if self._sequence and len(self._publishers) == 1:
            self.lost += max(0, sequence - self._sequence - 1)
        self._sequence = sequence
        self._on_message(message)

    def _on_message(self, message: Any) -> None:
        self._heard = time.monotonic()
        self._callback(message)
