"""One camera's boxes from a topic, and what is wrong with their detector."""

from collections import deque
from collections.abc import Callable
from statistics import median
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.health import MAX_LAG
from hmm_tracker.records import Detection
from hmm_tracker.ros.convert import message_type, not_installed
from hmm_tracker.ros.feed import Reception
from hmm_tracker.ros.node import SiteNode, Status
from hmm_tracker.ros.plan import check_topics, source_topic
from hmm_tracker.ros.topic_input import FirstPicture, TopicInput
from hmm_tracker.sources.messages.boxes import BOXES_TYPE, BoxReader
from hmm_tracker.sources.messages.images import read_message
from hmm_tracker.sources.messages.tracks import seconds

BLIND_AFTER = 25
"""Detector frames in a row that find nothing, though objects are being tracked."""
FIT_EVERY = 200
"""New boxes between checks that they are for this picture."""

Use = Callable[[str, Any, tuple[Detection, ...]], None]
"""Takes the camera's name, a header and the boxes."""


class BoxFeed(Reception):
    """The camera's `detections` topic, or else what `camera_node` publishes."""

    def __init__(self, node: SiteNode, camera: str, use: Use) -> None:
        check_topics(node.site, camera)
        super().__init__(node, camera)
        self.objects_in_view = False
        self.newest_frame: float | None = None
        """The stamp of the camera's newest mask, by which the boxes' delay is measured."""
        self._use, self._reader = use, BoxReader(node.site, camera)
        self._empty, self._fitted, self._misfit = 0, 0, ""
        self._lags: deque[float] = deque(maxlen=9)
        self._foreign = topic = node.site.camera(camera).detections
        if kind := message_type(BOXES_TYPE):
            topic = topic or f"{camera}/detections"
            self.input = TopicInput(node, topic, self._on_message, 20, [kind])
        if kind and self._foreign and (pictures := source_topic(node.site, camera)):
            FirstPicture(node, [pictures], self._on_picture)

    def status(self, stamps: str = "", alone: bool = False) -> Status:
        """`stamps` is what the aligner finds wrong, for a camera that sends boxes `alone`."""
        values, dropped = self._counts()
        values["boxes"] = self._reader.found
        if self._lags:
            values["lag_s"] = round(median(self._lags), 3)
        if self._reader.found >= self._fitted + FIT_EVERY:
            self._fitted, self._misfit = self._reader.found, self._reader.misfit()
        problems = {"blind" if alone else "source": (silence := self._silence())}
        if not silence:
            problems |= {"stamps": stamps or self._lateness(values.get("lag_s", 0.0))}
            problems |= {"size": self._misfit, "dropped": dropped}
            problems["empty"] = self._reader.blindness() * (self._empty >= BLIND_AFTER)
        said = {
            kind: f"detector of {self.camera}: {text}" for kind, text in problems.items() if text
        }
        return Status(f"{self.camera} detector", values, said)

    def _silence(self) -> str:
        if self.input is None:
            return not_installed("vision_msgs")
        rests = not self._foreign and self.input.published  # it reports on itself
        return "" if rests else self.input.problem

    def _lateness(self, lag: float) -> str:
        if lag > MAX_LAG:
            return f"boxes come {lag:.1f} s after their frames; use a faster model, or drop frames"
        if lag < -MAX_LAG:
            return f"boxes are stamped {-lag:.1f} s ahead of the frames; copy each frame's header"
        return ""

    def _on_picture(self, message: Any) -> None:
        height, width = read_message(message).shape[:2]
        self._reader.picture_size = width, height

    def _on_message(self, message: Any) -> None:
        self._arrive()
        if self.newest_frame is not None:
            self._lags.append(self.newest_frame - seconds(message.header.stamp))
        try:
            boxes = self._reader.read(message)
        except InputError as error:
            self._drop(str(error))
            return
        self._empty = 0 if boxes else self._empty + self.objects_in_view
        if not self._misfit:
            self._use(self.camera, message.header, boxes)
