"""Listens to CameraInfo and TF for the cameras that the site file leaves open."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo

from hmm_tracker.errors import InputError
from hmm_tracker.ros.convert import message_type, not_installed
from hmm_tracker.ros.node import SiteNode
from hmm_tracker.ros.plan import check_topics, source_topic
from hmm_tracker.ros.topic_input import FirstPicture, TopicInput
from hmm_tracker.sources.messages.camera_info import info_topic
from hmm_tracker.sources.messages.late_calibration import LateCalibration

STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TRY_EVERY = 0.2


def listen_to_tf(node: SiteNode, needed_by: str, use: Callable[[Any, bool], None]) -> None:
    """`use` takes each message, and whether it is a static one."""
    if (kind := message_type("tf2_msgs/msg/TFMessage")) is None:
        raise InputError(f"{node.site.path}: {needed_by}: {not_installed('tf2_msgs')}")
    node.create_subscription(kind, "/tf_static", node.guarded(lambda m: use(m, True)), STATIC_QOS)
    TopicInput(node, "/tf", lambda message: use(message, False), 100, [kind])


class CalibrationInput:
    """Completes `node.site`, and lets the node `begin`. It listens on, to notice a change.

    Once one camera is complete, the others are awaited for `live.max_gap`, and may join later.
    """

    def __init__(self, node: SiteNode) -> None:
        self._node, self._cameras = node, list(node.needs_lenses())
        node.checks += [self.problems] * node.waits_for_lenses
        topics = {
            name: source_topic(node.site, name) or f"{name}/image_raw" for name in self._cameras
        }
        topics = {n: topic for n, topic in topics.items() if node.site.camera(n).fitted is None}
        for name in topics:
            check_topics(node.site, name)
        resolved = {name: node.resolve_topic_name(topic) for name, topic in topics.items()}
        self._late = late = LateCalibration(node.site, resolved)
        self._waiting = dict.fromkeys(late.topics, "")  # with what was wrong at the last try
        self._infos: dict[str, TopicInput] = {}
        self._pictures: dict[str, FirstPicture] = {}
        for name in late.topics:
            if late.needs_info(name):
                use = functools.partial(late.infos.__setitem__, name)
                topic = info_topic(topics[name])
                self._infos[name] = TopicInput(
                    node, topic, use, 1, [CameraInfo], durability="offered"
                )
        if any(map(late.needs_tf, late.topics)):
            listen_to_tf(node, "`pose: tf`", lambda message, _: late.tree.add(message))
        node.uncalibrated, self._deadline = set(self._waiting), math.inf
        if self._waiting:
            self._timer = node.create_steady_timer(TRY_EVERY, self._try)
        if not (self._waiting and node.waits_for_lenses):
            node.begin()

    def problems(self) -> dict[str, str]:
        """By camera: what is still missing, or what has changed."""
        problems = {name: reason or self._lack(name) for name, reason in self._waiting.items()}
        for name in self._late.topics.keys() - self._waiting.keys():
            if change := self._late.change(self._node.site, name):
                problems[name] = f"camera {name}: {change}, so it is left out; restart the node"
        self._node.uncalibrated = set(problems)
        return {f"blind {name}": text for name, text in problems.items()}

    def _try(self) -> None:
        node, before = self._node, len(self._waiting)
        for name in list(self._waiting):
            self._ask_for_frame(name)
            try:
                site = self._late.completed(node.site, name)
            except InputError as error:
                self._waiting[name] = f"camera {name}: {error}"
                continue
            self._waiting[name] = ""
            if site is not None:
                node.site = site
                node.uncalibrated.discard(name)
                del self._waiting[name]
        if len(self._waiting) < len(self._cameras):
            self._deadline = min(self._deadline, time.monotonic() + node.site.live.max_gap)
        if not self._waiting:
            node.destroy_timer(self._timer)
        if node.started and len(self._waiting) < before:
            node.take_cameras()
        elif not node.started and (not self._waiting or time.monotonic() > self._deadline):
            node.begin()

    def _ask_for_frame(self, name: str) -> None:
        """Where no CameraInfo names the frame, the pictures do."""
        late = self._late
        if late.frame(name) or name in self._pictures or not late.needs_tf(name):
            return
        if late.needs_info(name) and name not in late.infos:
            return
        if (topic := source_topic(self._node.site, name)) is None:
            late.frames[name] = name
            return

        def use(picture: Any) -> None:
            late.frames[name] = picture.header.frame_id

        self._pictures[name] = FirstPicture(self._node, [topic, f"{name}/mask"], use)

    def _lack(self, name: str) -> str:
        if name in self._infos and name not in self._late.infos:
            return f"waiting for {self._infos[name].name}; publish it, or name a lens file"
        if name in self._pictures and name not in self._late.frames:
            return f"waiting for the frame_id of {self._pictures[name].names[0]}; publish a picture"
        return f"camera {name}: {self._late.lacking_transform(name)}"
