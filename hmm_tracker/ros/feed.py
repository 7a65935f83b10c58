"""One camera's pictures from any source: received, shed, decoded and checked."""

import functools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import Any

from rclpy.time import Time
from std_msgs.msg import Header

from hmm_tracker.errors import InputError
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.io.images import COLOUR_MASK
from hmm_tracker.io.messages import seconds
from hmm_tracker.io.streams import Playback, Source, Stream, is_stream
from hmm_tracker.io.video import file_source
from hmm_tracker.records import Image
from hmm_tracker.ros.convert import to_picture
from hmm_tracker.ros.image_input import ImageInput
from hmm_tracker.ros.node import REMEMBER, Rate, SiteNode, Status
from hmm_tracker.ros.plan import source_topic
from hmm_tracker.ros.worker import Worker

MAX_LAG = 1.0
"""s between a frame's stamp and its arrival that is worth a warning."""
QUIET = 0.3
"""s without frames, after which a node that is stopping expects no more."""


class Feed:
    """Counts what one camera sends, and says what is wrong with it."""

    def __init__(self, node: SiteNode, camera: str) -> None:
        self.camera = camera
        self.received = self.dropped = 0
        self.input: ImageInput | None = None
        self._node = node
        self._rate = Rate()
        self._ages: deque[float] = deque(maxlen=15)
        self._arrived = self._dropped_at = -REMEMBER
        self._why_dropped = ""
        self._from_file = file_source(node.site.camera(camera).source, node.site.path) is not None

    @property
    def quiet(self) -> bool:
        return time.monotonic() - self._arrived > QUIET

    def close(self) -> None:
        """Stop a source that has a thread."""

    def status(self) -> Status:
        values: dict[str, Any] = {"rate_hz": self._rate(self.received), "received": self.received}
        values |= {"dropped": self.dropped, "lost": self.input.lost if self.input else 0}
        problems = {"source": self.input.problem if self.input else ""}
        if time.monotonic() - self._dropped_at < REMEMBER:
            problems["dropped"] = self._why_dropped
        if ages := self._ages.copy():
            values["age_s"] = round(age := median(ages), 3)
            if abs(age) > MAX_LAG and not (self._from_file or problems["source"]):
                problems["lag"] = (
                    f"frames arrive {abs(age):.1f} s {'after' if age > 0 else 'before'} their "
                    "stamps; check the link and the clocks, or set use_sim_time for a bag"
                )
        return Status(self.camera, values, self._named(problems))

    def _named(self, problems: dict[str, str]) -> dict[str, str]:
        name = f"camera {self.camera}: "
        return {kind: name + text.removeprefix(name) for kind, text in problems.items() if text}

    def _arrive(self, header: Any) -> None:
        self.received += 1
        self._arrived = time.monotonic()
        offset = self._node.site.camera(self.camera).time_offset
        self._ages.append(self._node.now() - seconds(header.stamp) - offset)

    def _decode(self, frame: Any) -> Image | None:
        """The picture in a message or from a stream, or None if it had to be dropped."""
        try:
            picture = to_picture(frame) if hasattr(frame, "header") else frame
            self._node.site.camera(self.camera).check_frame_size(picture.shape[1], len(picture))
        except InputError as error:
            self._drop(str(error))
            return None
        return picture

    def _drop(self, why: str) -> None:
        self.dropped += 1
        self._dropped_at, self._why_dropped = time.monotonic(), why


Use = Callable[[Any, Image], None]
"""Takes a header and a picture."""


class MaskFeed(Feed):
    """`<camera>/mask`, from any segmenter. `use` is called on the node's thread."""

    def __init__(self, node: SiteNode, camera: str, use: Use, compressed: bool) -> None:
        super().__init__(node, camera)
        self._use = use
        if compressed:  # on a lossy link, one mask that is sent again holds up all that follow
            topic, reliability = f"{camera}/mask/compressed", "best_effort"
        else:
            topic, reliability = f"{camera}/mask", "offered"
        self.input = ImageInput(node, topic, self._on_message, 50, reliability)

    def _on_message(self, message: Any) -> None:
        self._arrive(message.header)
        if (mask := self._decode(message)) is None:
            return
        if mask.ndim == 2:
            self._use(message.header, mask)
        else:
            self._drop(COLOUR_MASK)


class PictureFeed(Feed):
    """The camera's `source`. `use` is called on the worker's thread, with good pictures only.

    A file is played once the node's output is `listened_to`.
    """

    def __init__(
        self, node: SiteNode, camera: str, use: Use, worker: Worker, listened_to: Callable[[], bool]
    ) -> None:
        if source := node.setting("source", "", "replaces the camera's source in the site file"):
            changed = replace(node.site.camera(camera), source=source)
            node.site = replace(node.site, cameras=node.site.cameras | {camera: changed})
        super().__init__(node, camera)
        self._restamp = node.setting("restamp", False, "stamp frames with their time of arrival")
        self._use, self._worker = use, worker
        self.watch = ViewCheck(node.site, camera)
        self._source: Source | None = None
        self._view_problem = ""
        self._left_out = 0
        self._topic = source_topic(node.site, camera)
        if is_stream(node.site.camera(camera).source or ""):
            self._source = Stream(node.site, camera, self._on_picture, node.now)
        elif self._topic is None:
            self._source = Playback(node.site, camera, self._on_picture, listened_to)

    def start(self) -> None:
        if self._topic is not None:
            self.input = ImageInput(self._node, self._topic, self._on_message, depth=10)
        elif self._source is not None:
            self._source.start()

    def close(self) -> None:
        if self._source is not None:
            self._source.close()

    def status(self) -> Status:
        name, values, problems = super().status()
        values = {**values, "left_out": self._left_out}
        more = {self._view_problem: self._view_problem}  # each is a kind of its own
        if self._source is not None:
            values["reconnects"] = self._source.reconnects
            more["source"] = self._source.problem
        return Status(name, values, {**problems, **self._named(more)})

    def _on_message(self, message: Any) -> None:
        if self._restamp:
            message.header.stamp = self._node.get_clock().now().to_msg()
        self._offer(message.header, message)

    def _on_picture(self, stamp: float, picture: Image) -> None:
        stamped = Time(nanoseconds=round(stamp * 1e9)).to_msg()
        self._offer(Header(stamp=stamped, frame_id=self.camera), picture)

    def _offer(self, header: Any, frame: Any) -> None:
        self._arrive(header)
        self._worker.offer(functools.partial(self._handle, header, frame))

    def _handle(self, header: Any, frame: Any) -> None:
        if (picture := self._decode(frame)) is None:
            return
        self._view_problem = self.watch.check(seconds(header.stamp), picture)
        if self._view_problem:
            self._left_out += 1
        else:
            self._use(header, picture)


class Backlog:
    """Reports a worker's load."""

    def __init__(self, node: SiteNode, worker: Worker) -> None:
        self._node, self._worker, self._shed = node, worker, 0

    def values(self) -> dict[str, int]:
        before, self._shed = self._shed, self._worker.shed
        if self._shed > before:
            self._node.note(
                "overload",
                f"overloaded: {self._shed} frames shed so far; lower the frame rate or size, or "
                "move cameras to another host",
            )
        return {"shed": self._shed, "waiting": self._worker.waiting}
