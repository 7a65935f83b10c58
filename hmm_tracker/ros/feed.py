"""One camera's pictures from any source: received, shed and decoded."""

import functools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import Any

from diagnostic_msgs.msg import KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidParameterValueException
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage
from std_msgs.msg import Header

from hmm_tracker.errors import InputError
from hmm_tracker.foreground.view_check import KINDS, UNCONFIRMED
from hmm_tracker.health import camera_problems, loss_problem
from hmm_tracker.pipeline import CameraStage, FrameSelection
from hmm_tracker.records import SIMULATED_FRAME, Image
from hmm_tracker.ros.convert import to_image, to_picture
from hmm_tracker.ros.node import REMEMBER, Rate, SiteNode, Status
from hmm_tracker.ros.plan import check_source, source_topic
from hmm_tracker.ros.preview import Preview
from hmm_tracker.ros.topic_input import TopicInput
from hmm_tracker.ros.view_keeper import ViewKeeper
from hmm_tracker.ros.worker import Worker
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.messages.colours import ColourPairs
from hmm_tracker.sources.messages.tracks import seconds
from hmm_tracker.sources.streams.address import is_stream, redact
from hmm_tracker.sources.streams.stream import Playback, Source, Stream
from hmm_tracker.sources.video.footage import file_source

QUIET = 0.3
"""s without frames, after which a node that is stopping expects no more."""
LOSS_OVER = 10
"""The number of statuses, one a second, over which the share of lost frames is taken."""
RATES_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Reception:
    """Counts the messages of one camera's pictures, masks or boxes."""

    def __init__(self, node: SiteNode, camera: str) -> None:
        self.camera, self._node = camera, node
        self.received = self.dropped = 0
        self.input: TopicInput | None = None
        self._rate = Rate()
        self._arrived = self._dropped_at = -REMEMBER
        self._why_dropped = ""

    @property
    def quiet(self) -> bool:
        return time.monotonic() - self._arrived > QUIET

    def _arrive(self) -> None:
        self.received, self._arrived = self.received + 1, time.monotonic()

    def _drop(self, why: str) -> None:
        self.dropped += 1
        self._dropped_at, self._why_dropped = time.monotonic(), why

    def _counts(self) -> tuple[dict[str, Any], str]:
        """The values for a status, and why a message was dropped lately."""
        counts = {"received": self.received, "dropped": self.dropped}
        lately = time.monotonic() - self._dropped_at < REMEMBER
        return {"rate_hz": self._rate(self.received), **counts}, self._why_dropped * lately


class Feed(Reception):
    """Decodes one camera's pictures or masks, and gathers its symptoms."""

    def __init__(self, node: SiteNode, camera: str, masks: bool = False) -> None:
        super().__init__(node, camera)
        self._levels, self._decoded = Levels(masks), time.monotonic()
        self._counted: deque[tuple[int, int]] = deque([(0, 0)], maxlen=LOSS_OVER)
        self._source: Source | None = None
        self._stage: CameraStage | None = None
        self._ages: deque[float] = deque(maxlen=15)
        self._from_file = file_source(node.site.camera(camera).source, node.site.path) is not None

    def close(self) -> None:
        if self._source is not None:
            self._source.close()

    def status(self, stamps: str = "") -> Status:
        """`stamps` is what the aligner finds wrong with the camera, if this node has one."""
        values, dropped = self._counts()
        values["lost"] = self.input.lost if self.input else 0
        if ages := self._ages.copy():
            values["age_s"] = round(median(ages), 3)
        if self._stage:
            values["left_out"] = self._stage.left_out
        if self._source:
            values["reconnects"] = self._source.reconnects
        if isinstance(self._source, Stream):
            values |= {"dated_by": self._source.dated_by, "lost": self._source.too_old}
        source = self.input.problem if self.input else self._source_problem()
        view = self._stage.problem if self._stage else self._levels.problem
        lag = 0.0 if self._from_file else values.get("age_s", 0.0)
        problems = camera_problems(self.camera, source, dropped, view, stamps, lag, self._loss())
        kinds = KINDS | {"source": "blind"}
        problems = {kinds.get(key, key): text for key, text in problems.items()}
        if dropped and not (source or view) and time.monotonic() - self._decoded > REMEMBER:
            problems["blind"] = problems.pop("dropped")
        if self._stage and self._stage.view_check.unconfirmed and not (source or view):
            problems["unconfirmed"] = f"camera {self.camera}: {UNCONFIRMED}"
        return Status(self.camera, values, problems)

    def _source_problem(self) -> str:
        if self._source is None:
            return ""
        silence = time.monotonic() - self._arrived
        if self._source.problem or not self.received or silence < self._node.site.live.timeout:
            return self._source.problem
        return f"{self._source.name} stalled {silence:.0f} s ago; check the connection"

    def _loss(self) -> str:
        if self.input is None:
            return ""
        received, lost = self._counted[0]
        self._counted.append((self.received, self.input.lost))
        return loss_problem(self.input.name, self.received - received, self.input.lost - lost)

    def _receive(self, stamp: float) -> None:
        self._arrive()
        offset = self._node.site.camera(self.camera).time_offset
        self._ages.append(self._node.now() - stamp - offset)

    def _decode(self, frame: Any) -> Image | None:
        """The picture in a message or from a stream, or None if it had to be dropped."""
        try:
            picture = to_picture(frame, self._levels) if hasattr(frame, "header") else frame
            self._node.site.camera(self.camera).check_frame_size(picture.shape[1], len(picture))
        except InputError as error:
            self._drop(str(error))
            return None
        self._decoded = time.monotonic()
        return picture


Use = Callable[[str, Any, Image], None]
"""Takes the camera's name, a header, and a picture."""
UseMask = Callable[[str, Any, Image, Image | None], None]


class MaskFeed(Feed):
    """`<camera>/mask`, from any segmenter, and its `colours` if there are any.

    `use` takes those as a fourth argument, and is called on the node's thread.
    """

    def __init__(self, node: SiteNode, camera: str, use: UseMask, compressed: bool) -> None:
        super().__init__(node, camera, masks=True)
        self._use, self._pairs = use, ColourPairs[tuple[Any, Image]]()
        # On a lossy link, one mask that is sent again holds up all that follow.
        suffix, reliability = ("/compressed", "best_effort") if compressed else ("", "offered")
        self._colour_input, self.input = (
            TopicInput(node, f"{camera}/{name}{suffix}", take, 50, reliability=reliability)
            for name, take in (("colours", self._on_colours), ("mask", self._on_mask))
        )

    def _on_mask(self, message: Any) -> None:
        self._receive(stamp := seconds(message.header.stamp))
        if (mask := self._decode(message)) is not None:
            self._pairs.add_mask(stamp, (message.header, mask))
            self._hand_on()

    def _on_colours(self, message: Any) -> None:
        try:
            stamp = seconds(message.header.stamp)
            self._pairs.add_colours(stamp, to_picture(message), time.monotonic())
        except InputError as error:
            self._node.note("colours", f"camera {self.camera}: its colours are left out: {error}")
        self._hand_on()

    def _hand_on(self) -> None:
        for (header, mask), colours in self._pairs.take(time.monotonic()):
            self._use(self.camera, header, mask, colours)


class PictureFeed(Feed):
    """The camera's `source`. `use` is called on the worker's thread, for tracked frames only.

    A file is played once the node's output is `listened_to`.
    """

    def __init__(
        self, node: SiteNode, camera: str, use: Use, worker: Worker, listened_to: Callable[[], bool]
    ) -> None:
        check_source(node.site, camera)
        super().__init__(node, camera)
        self._restamp = node.setting("restamp", False, "stamp frames with their time of arrival")
        self._use, self._worker = use, worker
        self._selection = FrameSelection(node.site, node.site.cameras)
        self._tracked = True
        """Whether the newest frame is."""
        self._rates = node.publisher(KeyValue, "frame_rates", RATES_QOS)
        node.subscribe(KeyValue, "frame_rates", self._on_rate, RATES_QOS)
        self._topic = source_topic(node.site, camera)
        self._preview = Preview(node, camera)
        self._copies: list[tuple[Any, str]] = []
        if republishes(node) and self._topic is None:
            topic = f"{camera}/image_raw"
            self._copies = [
                (node.publisher(ImageMessage, topic, 10), ""),
                (node.publisher(CompressedImage, f"{topic}/compressed", 10), "jpeg"),
            ]
        if is_stream(node.site.camera(camera).source or ""):
            self._source = Stream(
                node.site, camera, self._on_picture, node.now, self._size, self._wants
            )
        elif self._topic is None:
            self._source = Playback(node.site, camera, self._on_played, listened_to)

    def status(self, stamps: str = "") -> Status:
        name, values, problems = super().status(stamps)
        width = self._node.site.camera(name).image_size[0]
        return Status(name, {**values, **self._views.values(width)}, problems)

    def start(self, stage: CameraStage, views: ViewKeeper) -> None:
        """Open the source. `stage` is where `use` takes its pictures."""
        self._stage, self._views = stage, views
        if self._topic is not None:
            self.input = TopicInput(self._node, self._topic, self._on_message, depth=10)
        elif self._source is not None:
            self._source.start()

    def _size(self, size: tuple[int, int]) -> tuple[int, int]:
        """At which to decode a stream. A detector and a recording want all the detail."""
        site, camera = self._node.site, self._node.site.camera(self.camera)
        if self._copies:
            return camera.image_size
        return size if site.detector else self._selection.size(self.camera, size)

    def _on_message(self, message: Any) -> None:
        if self._restamp:
            message.header.stamp = self._node.get_clock().now().to_msg()
        if self._wants(seconds(message.header.stamp)):
            self._offer(message.header, message)

    def _on_played(self, stamp: float, picture: Image) -> None:
        if self._wants(stamp):
            self._on_picture(stamp, picture)

    def _on_picture(self, stamp: float, picture: Image) -> None:
        stamped = Time(nanoseconds=round(stamp * 1e9)).to_msg()
        self._offer(Header(stamp=stamped, frame_id=self.camera), picture)

    def _offer(self, header: Any, frame: Any) -> None:
        handle = functools.partial(self._handle, header, frame, self._tracked)
        self._worker.offer(handle, kind=self._tracked)

    def _wants(self, stamp: float) -> bool:
        """Count a frame, and say whether to `_offer` it. A recording gets them all."""
        self._receive(stamp)
        rates, offset = self._selection.rates, self._node.site.camera(self.camera).time_offset
        before = rates[self.camera]
        self._tracked = self._selection.wants_live(self.camera, stamp + offset)
        if rates[self.camera] != before:
            self._rates.publish(KeyValue(key=self.camera, value=str(rates[self.camera])))
        return self._tracked or bool(self._copies)

    def _on_rate(self, message: Any) -> None:
        if message.key != self.camera and message.key in self._selection.rates:
            known = message.value.isdecimal() and len(message.value) < 5
            self._selection.rates[message.key] = int(message.value) if known else 0

    def _handle(self, header: Any, frame: Any, tracked: bool) -> None:
        if (picture := self._decode(frame)) is not None:
            played = isinstance(self._source, Playback) and self._source.simulated
            if self._stage and (played or header.frame_id == SIMULATED_FRAME):
                self._stage.view_check.simulated = True
            if tracked:
                self._use(self.camera, header, picture)
            self._views.keep()
            if self._stage and self._preview.due:
                shown = picture if self._stage.problem else self._stage.steadied(picture)
                self._preview.publish(seconds(header.stamp), shown)
            for publisher, compression in self._copies:
                if publisher.get_subscription_count():
                    publisher.publish(to_image(picture, header, compression))


def republishes(node: SiteNode) -> bool:
    return node.setting("republish", False, "publish a stream's or a file's pictures")


def take_source(node: SiteNode, camera: str) -> None:
    """Let the parameter `source` replace the camera's own.

    Anyone on the network can read a parameter. So a URL is taken from the attempt to declare it,
    which is refused, and only its host is declared.
    """
    urls: list[str] = []

    def withhold(parameters: list[Any]) -> Any:
        urls.extend(p.value for p in parameters if p.name == "source" and "://" in str(p.value))
        return SetParametersResult(successful=not urls)

    words = "replaces the camera's source in the site file"
    node.add_on_set_parameters_callback(withhold)
    try:
        source = node.setting("source", "", words)
    except InvalidParameterValueException:
        source = urls[0]
    node.remove_on_set_parameters_callback(withhold)
    if urls:
        descriptor = ParameterDescriptor(description=words, read_only=True)
        node.declare_parameter("source", redact(source), descriptor, ignore_override=True)
    if source:
        changed = replace(node.site.camera(camera), source=source)
        node.site = replace(node.site, cameras=node.site.cameras | {camera: changed})
