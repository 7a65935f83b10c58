"""Live sources other than topics: RTSP and HTTP streams, V4L2 devices, and files in real time."""

import contextlib
import math
import struct
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, cast

import cv2

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.site import Camera, Site
from hmm_tracker.sources.recording import Size
from hmm_tracker.sources.streams.address import check_decoder, expanded, redact, tls_options
from hmm_tracker.sources.streams.clock import StreamClock
from hmm_tracker.sources.video.footage import file_source, quieten_opencv
from hmm_tracker.sources.video.pixel_shape import fitting_size
from hmm_tracker.sources.video.videos import Videos

FIRST_RETRY, LAST_RETRY = 0.5, 10.0
"""s between attempts to connect; the wait doubles from the one to the other."""
OPEN_TIMEOUT = 10.0
"""s. Opening reads up to the first key frame, which takes longer than any later frame."""
MIN_STEP = 0.004
"""s. Frames that come closer together than this were buffered, and their time is unknown."""
PATIENCE = 2.5
"""A silent connection is kept this many times `live.timeout`: a new one waits for a key frame."""
MAX_HELD = 1000
"""Packets that may wait to be dated."""
SETTLING_FRAMES = 5
_UNTIMED = {"mpjpeg", "mjpeg", "jpeg_pipe", "image2pipe", "image2", "h264", "hevc"}
"""The formats whose times FFmpeg makes up."""
_RTSP = {"rtsp_flags": "prefer_tcp", "allowed_media_types": "video", "probesize": "32"}
"""The description says what the stream is, so frames need not be held back to find that out."""

Deliver = Callable[[float, Image], None]


class Source:
    """Delivers stamped pictures from a thread of its own."""

    def __init__(self, name: str, deliver: Deliver) -> None:
        self.name = name
        """Safe to show."""
        self.problem = ""
        self.reconnects = 0
        self._deliver = deliver
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, patience: float = 0.3) -> None:
        """Stop delivering. A read that is blocked is left to its time-out."""
        self._stop.set()
        self._thread.join(patience)

    def _run(self) -> None:
        raise NotImplementedError


class Stream(Source):
    """A URL or a device. It is opened again whenever it stalls or ends.

    `scaled` says at what size a stream's frames of a given size are delivered. `wanted` is asked
    about each frame's stamp, and only the frames that it wants are converted and delivered.
    """

    def __init__(
        self,
        site: Site,
        camera: str,
        deliver: Deliver,
        clock: Callable[[], float] = time.time,
        scaled: Callable[[Size], Size] = lambda size: size,
        wanted: Callable[[float], bool] = lambda stamp: True,
    ) -> None:
        quieten_opencv()
        self._camera, self._live = site.camera(camera), site.live
        self._clock, self._scaled, self._wanted = clock, scaled, wanted
        self._source = expanded(self._camera.source or "")
        self._tls = tls_options(self._source, self._camera.ca_file)
        self._dating: StreamClock | None = None
        self._stamp, self._frames = -math.inf, 0
        self.too_old = 0
        """Frames given up since they fell behind by over `live.max_gap`."""
        super().__init__(redact(self._source), deliver)
        check_decoder(self._source)

    @property
    def dated_by(self) -> str:
        """`camera` for its own clock, `stream` for the frames' spacing, or `arrival`."""
        if self._dating is None:
            return "arrival"
        return "camera" if self._dating.by_camera else "stream"

    def _run(self) -> None:
        wait = FIRST_RETRY
        while not self._stop.is_set():
            if (frames := self._play()) > 1:
                wait = FIRST_RETRY
            self.problem = (
                f"{self.name} {'stalled or ended' if frames else 'gives no picture'}; trying again "
                f"in {wait:g} s. Check the connection, the address and the login"
                + "; for a certificate of the camera's own, set its ca_file"
                * bool(self._tls)
            )
            if self._stop.wait(wait):
                return
            wait = min(2 * wait, LAST_RETRY)
            self.reconnects += 1

    def _play(self) -> int:
        """Deliver one connection's frames, and return how many there were."""
        self._frames = 0
        for stamp, picture in self._from_url() if "://" in self._source else self._from_device():
            if self._stop.is_set():
                break
            self._deliver(stamp, picture)
        return self._frames

    def _takes(self, stamp: float) -> bool:
        if abs(stamp - self._stamp) < MIN_STEP:
            return False
        self._stamp, self._frames, self.problem = stamp, self._frames + 1, ""
        return self._wanted(stamp)

    def _from_device(self) -> Iterator[tuple[float, Image]]:
        device: Any = int(self._source) if self._source.isdigit() else self._source
        capture: Any = cv2.VideoCapture(device, cv2.CAP_V4L2)
        try:
            # Uncompressed, USB 2 carries about 5 fps at 1080p. A camera without MJPEG ignores this.
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._camera.image_size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._camera.image_size[1])
            if self._camera.fps:
                capture.set(cv2.CAP_PROP_FPS, self._camera.fps)
            while (picture := capture.read()[1]) is not None:
                if self._takes(stamp := self._clock()):
                    yield stamp, picture
        except cv2.error:
            return
        finally:
            capture.release()

    def _from_url(self) -> Iterator[tuple[float, Image]]:
        import av

        from hmm_tracker.sources.video.decoding import Reader

        options = (_RTSP if self._source.lower().startswith("rtsp") else {}) | self._tls
        timeout = OPEN_TIMEOUT, PATIENCE * self._live.timeout
        with (
            contextlib.suppress(av.FFmpegError, OSError),  # their text quotes the URL
            contextlib.closing(
                Reader(self._source, container_options=options, timeout=timeout)
            ) as reader,
        ):
            self._dating = None if reader.container.format.name in _UNTIMED else StreamClock()
            frames = self._dated(reader, self._dating) if self._dating else self._undated(reader)
            for stamp, frame in frames:
                if self._takes(stamp):
                    yield stamp, frame.picture(self._size(frame))

    def _size(self, frame: Any) -> Size:
        try:
            return self._scaled(fitting_size(self._camera, frame))
        except InputError:  # the receiver refuses the picture, and says why
            return cast(Size, frame.size)

    def _undated(self, reader: Any) -> Iterator[tuple[float, Any]]:
        for packet in reader.packets():
            now = self._clock()
            yield from ((now, frame) for frame in reader.decoder.decode(packet))

    def _dated(self, reader: Any, dating: StreamClock) -> Iterator[tuple[float, Any]]:
        """Packets that may be a backlog wait undecoded, until the clock has seen its end."""
        held: list[Any] = []
        oldest = self._live.max_wait / 2  # what a server kept from before is of no use
        for packet in reader.packets():
            if self._stop.is_set():
                return
            held.append(packet)
            if packet.pts is not None:
                dating.arrive(packet.pts * reader.tick, self._clock(), _captured(packet))
            if not dating.settled and len(held) < MAX_HELD:
                continue
            now = self._clock()
            for frame in (frame for each in held for frame in reader.decoder.decode(each)):
                if frame.pts is None:
                    continue
                stamp = dating.stamp(frame.pts * reader.tick)
                if now - stamp <= oldest + dating.delay:
                    yield stamp, frame
                else:
                    self.too_old += oldest == self._live.max_gap
            held, oldest = [], self._live.max_gap


def snapshot(camera: Camera) -> Image:
    """One picture from a camera's stream or device. The first few are often still dark."""
    pictures: list[Image] = []
    site = Site(1, cameras={camera.name: camera})
    stream = Stream(site, camera.name, lambda _, picture: pictures.append(picture))
    stream.start()
    deadline = time.monotonic() + 2 * OPEN_TIMEOUT
    while len(pictures) < SETTLING_FRAMES and not stream.problem and time.monotonic() < deadline:
        time.sleep(0.02)
    stream.close(OPEN_TIMEOUT)
    if not pictures:
        raise InputError(f"{stream.name} gives no picture; check the address and the login")
    return pictures[-1]


def _captured(packet: Any) -> float | None:
    """When the camera took a frame, by its own clock. FFmpeg knows once RTCP has told it."""
    if not (hasattr(packet, "has_sidedata") and packet.has_sidedata("prft")):
        return None
    return float(struct.unpack_from("q", bytes(packet.get_sidedata("prft")))[0] / 1e6)


class Playback(Source):
    """A video file or image folder, played once at its own rate and stamped from 0."""

    def __init__(
        self, site: Site, camera: str, deliver: Deliver, ready: Callable[[], bool]
    ) -> None:
        path = file_source(site.camera(camera).source, site.path)
        assert path is not None
        self._videos, self._ready = Videos(site, {camera: path}), ready
        self.simulated = self._videos.site.camera(camera).simulated
        super().__init__(str(path), deliver)

    def _run(self) -> None:
        while not self._ready():
            self.problem = f"{self.name} waits for a subscriber; start fusion_node"
            if self._stop.wait(0.05):
                return
        self.problem, start = "", time.monotonic() + 0.5  # the other end connects meanwhile
        try:
            for _, stamp, picture in (shot[:3] for shot in self._videos.shots()):
                if self._stop.wait(start + stamp - time.monotonic()):
                    return
                self._deliver(stamp, picture)
            self.problem = f"{self.name} has ended; restart to play it again"
        except (InputError, OSError) as error:
            self.problem = str(error)
