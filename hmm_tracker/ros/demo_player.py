"""demo_player: publishes a synthetic scene's pictures, and shows what the nodes make of them."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cv2
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image as ImageMessage
from std_srvs.srv import Trigger

from hmm_tracker.display.annotate import Annotator
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.events.kinds import to_json
from hmm_tracker.msg import Event as EventMessage
from hmm_tracker.msg import TrackArray
from hmm_tracker.records import Event, Image, TrackFrame
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.results.tracks_file import TRACK_COLUMNS, track_rows
from hmm_tracker.ros.convert import make, to_image
from hmm_tracker.ros.event_node import EVENT_QOS
from hmm_tracker.ros.node import SiteNode
from hmm_tracker.ros.plan import source_topic
from hmm_tracker.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.sources.messages.tracks import Encoder, decode_event, decode_tracks, seconds

FPS = 10
MAX_LEAD = 0.35
"""s that the pictures may run ahead of the live tracks, so that a slow machine sheds nothing."""
NUDGE = 3.0
"""s after which a picture goes all the same: those before it may be lost, and never be tracked."""
REACH = 3.0
"""m from an object's centre within which a track follows it."""
PATIENCE = 240.0
"""s without progress before the demo gives up."""
FILES = "tracks.csv", "events.jsonl", "picture.png"


def _left_by_a_demo(path: Path) -> bool:
    """Of a release that kept no list of its files."""
    return {file.name for file in path.parent.iterdir() if file.name[0] != "."} == {*FILES}


class DemoPlayer(SiteNode):
    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        self._out = Path(self.setting("out", "out/demo", "the folder for results"))
        self._duration = self.setting("duration", 45.0, "s of traffic")
        self._speed = self.setting("speed", 3.0, "the most that time is sped up by")
        if not min(self._duration, self._speed) > 0:
            raise InputError("parameters duration and speed: use numbers above 0")
        self._images = {
            camera: self.publisher(ImageMessage, source_topic(self.site, camera) or camera, 10)
            for camera in self.site.cameras
        }
        self._clock_out = self.create_publisher(Clock, "/clock", 10)
        self._reset = self.create_client(Trigger, "fusion_node/reset")
        self._truth, self._annotator = Truth(self.site), Annotator(self.site, [*self._images])
        self._true_frames: list[TrackFrame] = []
        self._frames: list[TrackFrame] = []
        self._files = contextlib.ExitStack()
        folder = OutputFolder(self._out, FILES, known=_left_by_a_demo)
        self._folder = self._files.enter_context(folder).path
        self._tracks = TableWriter(self._folder / "tracks.csv", TRACK_COLUMNS)
        self._events: list[Event] = []
        self._picture: tuple[int, Image | None] = -1, None
        self._live, self._ended = -1 / FPS, False
        self._heard = 0.0

    def start(self) -> None:
        self.create_subscription(TrackArray, "tracks", self._on_tracks, 500)
        self.create_subscription(TrackArray, "tracks/live", self._on_live, 10)
        self.create_subscription(EventMessage, "events", self._on_event, EVENT_QOS)
        script = self._script()
        self.create_timer(0.01, functools.partial(next, script, None))

    def close(self) -> None:
        self._tracks.close()
        lines = "".join(to_json(event) + "\n" for event in self._events)
        (self._folder / "events.jsonl").write_text(lines, encoding="utf-8")
        if (picture := self._picture[1]) is not None:
            (self._folder / "picture.png").write_bytes(cv2.imencode(".png", picture)[1].tobytes())
        self._files.close()
        found = sum(event.type == "movement" for event in self._events)
        score = {"tracks": 0, "false_tracks": 0}
        if any(frame.tracks for frame in self._true_frames):
            score = score_tracks(self._frames, self._true_frames, radius=REACH)
        print(
            f"{len(self._events)} events, {found} of them movements; the scene had "
            f"{len(self._truth.movements)}. {score['tracks']} tracks, "
            f"{score['false_tracks']} of them false. See tracks.csv, events.jsonl and "
            f"picture.png in {self._out}",
            flush=True,
        )

    def _script(self) -> Iterator[None]:
        """The whole demo. It yields whenever it waits."""
        renderers = {camera: PictureRenderer(self.site, camera) for camera in self._images}
        yield from _wait(PATIENCE, self._connected, "the nodes to start")
        yield from _wait(1.0)
        encoder, began = Encoder(self.site, make), time.monotonic()
        self._heard = began
        for frame in traffic(self.site, self._duration, FPS, per_minute=30):
            yield from _wait(began + frame.time / self._speed - time.monotonic())
            yield from self._tracked(frame.time - MAX_LEAD)
            self._truth.step(frame)
            self._true_frames.append(frame)
            header = encoder.header(frame.time)
            self._clock_out.publish(Clock(clock=header.stamp))
            for camera, renderer in renderers.items():
                header.frame_id, picture = camera, renderer.render(frame)
                self._images[camera].publish(to_image(picture, header))
                if _is_drawn(frame.time):
                    self._annotator.see(camera, frame.time, picture)
            yield
        self._truth.flush()
        yield from self._tracked(frame.time - 1e-3)
        self._reset.call_async(Trigger.Request())
        yield from _wait(PATIENCE, lambda: self._ended, "the last tracks")
        yield from _wait(0.7)
        self.finished = True

    def _connected(self) -> bool:
        cameras = all(publisher.get_subscription_count() for publisher in self._images.values())
        return cameras and self._reset.service_is_ready() and self.count_subscribers("tracks") > 1

    def _tracked(self, stamp: float) -> Iterator[None]:
        yield from _wait(NUDGE, lambda: self._live >= stamp)
        yield from _wait(0, lambda: time.monotonic() < self._heard + PATIENCE, "tracks")

    def _on_live(self, message: Any) -> None:
        self._live, self._heard = seconds(message.header.stamp), time.monotonic()

    def _on_tracks(self, message: Any) -> None:
        frame, self._ended = decode_tracks(message), message.last
        self._tracks.write_rows(track_rows(frame))
        self._frames.append(frame)
        if _is_drawn(frame.time):
            picture = self._annotator.draw(frame)
            if len(frame.tracks) >= self._picture[0]:  # the busiest moment is kept
                self._picture = len(frame.tracks), picture

    def _on_event(self, message: Any) -> None:
        self._events.append(event := decode_event(message))
        self._annotator.add(event)
        details = (
            f"{key}={value:.1f}" if isinstance(value, float) else f"{key}={value}"
            for key, value in event.fields.items()
            if value is not None
        )
        who = f"{event.class_name} {event.id}"
        print(f"{event.time:5.1f} s  {who:14} {event.type:12}", *details, flush=True)


def _is_drawn(stamp: float) -> bool:
    return round(stamp * FPS) % 5 == 0


def _wait(
    seconds: float, done: Callable[[], bool] = lambda: False, needed: str = ""
) -> Iterator[None]:
    """Yield for so long, or until `done`. The demo gives up if what is `needed` has not come."""
    end = time.monotonic() + seconds
    while not done() and time.monotonic() < end:
        yield
    if needed and not done():
        raise InputError(f"waited {PATIENCE:.0f} s for {needed}; see the messages above")
