"""A subscription that takes the type, reliability and durability that the publisher offers."""

import difflib
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription
from sensor_msgs.msg import CompressedImage, Image

from hmm_tracker.errors import InputError
from hmm_tracker.ros.node import SiteNode

PICTURES = Image, CompressedImage
POLICIES: dict[str, dict[str, Any]] = {
    "reliability": {
        "reliable": ReliabilityPolicy.RELIABLE,
        "best_effort": ReliabilityPolicy.BEST_EFFORT,
    },
    "durability": {
        "transient_local": DurabilityPolicy.TRANSIENT_LOCAL,
        "volatile": DurabilityPolicy.VOLATILE,
    },
}
"""Each one's choices, the more demanding first."""
POLL_EVERY = 0.5


class TopicInput:
    """Large images get through only reliably, and a latched message only to one who asks for it.

    But a publisher that offers less refuses both. Pictures are also looked for on `/compressed`.
    """

    def __init__(
        self,
        node: SiteNode,
        topic: str,
        callback: Callable[[Any], None],
        depth: int,
        types: Sequence[Any] = PICTURES,
        **policies: str,
    ) -> None:
        self._node, self._topic, self._depth = node, topic, depth
        self._types = {f"{t.__module__.partition('.')[0]}/msg/{t.__name__}": t for t in types}
        self._callback = node.guarded(callback)
        self.name: str = node.resolve_topic_name(topic)
        self.lost = 0
        """Messages that were published but did not arrive, where the middleware numbers them."""
        defaults = {"reliability": "offered", "durability": "volatile"} | policies
        self._policies = {policy: self._setting(policy, word) for policy, word in defaults.items()}
        self._subscription: Any = None
        self._choice: tuple[Any, str, dict[str, Any]] | None = None
        self._publishers: list[Any] = []
        self._sequence = 0
        self._heard = time.monotonic()
        self._poll()
        self._timer = node.every(POLL_EVERY, self._poll)

    @property
    def published(self) -> bool:
        return any(publisher.topic_type in self._types for publisher in self._publishers)

    @property
    def problem(self) -> str:
        if (silence := time.monotonic() - self._heard) < self._node.site.live.timeout:
            return ""
        if not self._publishers:
            return f"nothing publishes {self.name}; {self._cure()}"
        if (kind := self._publishers[0].topic_type) not in self._types:
            wanted = " or ".join(each.__name__ for each in self._types.values())
            return f"{self.name} carries {kind}; name a topic of {wanted}"
        return f"nothing on {self.name} for {silence:.0f} s; see its publisher's diagnostics"

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self._unsubscribe()

    def _setting(self, policy: str, default: str) -> str:
        key = f"qos_overrides.{self.name}.subscription.{policy}"
        choices = f"{', '.join(POLICIES[policy])} or offered"
        word = self._node.setting(key, default, choices)
        if word not in (*POLICIES[policy], "offered"):
            raise InputError(f"parameter {key}: use {choices}")
        return word

    def _cure(self) -> str:
        node = self._node
        taken = {each.topic_name for each in node.subscriptions}  # such as another camera's
        others = [
            name
            for name, kinds in node.get_topic_names_and_types()
            if kinds[0] in self._types and name not in taken and node.count_publishers(name)
        ]
        close = difflib.get_close_matches(self.name, others, n=1, cutoff=0.85)
        return "start its publisher, or " + (f"use {close[0]}" if close else "check the name")

    def _poll(self) -> None:
        if self._publishers and time.monotonic() - self._heard < POLL_EVERY:
            return
        topic, find = self._topic, self._node.get_publishers_info_by_topic
        self._publishers = find(topic)
        if not self._publishers and CompressedImage in self._types.values():
            self._publishers = find(f"{self.name}/compressed")
            topic = f"{self.name}/compressed" if self._publishers else topic
        usable = [p for p in self._publishers if p.topic_type in self._types]
        if self._choice and not usable:
            return
        kinds = list(self._types.values())
        guess = kinds[-1] if self.name.endswith("/compressed") else kinds[0]
        kind = self._types[usable[0].topic_type] if usable else guess
        choice = kind, topic, {policy: self._chosen(policy, usable) for policy in POLICIES}
        if choice == self._choice:
            return
        self._unsubscribe()
        numbered = hasattr(Subscription, "CallbackType")  # not in Humble
        callback: Any = self._on_numbered if numbered else self._on_message
        self._subscription = self._node.create_subscription(
            kind,
            topic,
            callback,
            QoSProfile(depth=self._depth, **choice[2]),
            qos_overriding_options=QoSOverridingOptions(
                (QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH)
            ),
        )
        self._choice = choice

    def _chosen(self, policy: str, publishers: list[Any]) -> Any:
        more, less = POLICIES[policy].values()
        offers = {getattr(publisher.qos_profile, policy) for publisher in publishers}
        unknown = policy == "durability" and not offers  # asking would make a volatile one warn
        return POLICIES[policy].get(
            self._policies[policy], less if less in offers or unknown else more
        )

    def _unsubscribe(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._choice, self._subscription, self._sequence = None, None, 0

    def _on_numbered(self, message: Any, info: dict[str, Any]) -> None:
        sequence = info.get("publication_sequence_number") or 0
        if self._sequence and len(self._publishers) == 1:
            self.lost += max(0, sequence - self._sequence - 1)
        self._sequence = sequence
        self._on_message(message)

    def _on_message(self, message: Any) -> None:
        self._heard = time.monotonic()
        self._callback(message)


class FirstPicture:
    """Hands the first picture on any of some topics to `use`, and then stops listening."""

    def __init__(self, node: SiteNode, topics: Sequence[str], use: Callable[[Any], None]) -> None:
        self._use = use
        self._inputs = [TopicInput(node, topic, self._on_message, 10) for topic in topics]
        self.names = [each.name for each in self._inputs]

    def _on_message(self, message: Any) -> None:
        if self._inputs:
            self._use(message)
        while self._inputs:
            self._inputs.pop().close()
