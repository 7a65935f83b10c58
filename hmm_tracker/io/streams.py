"""Live sources other than topics: RTSP and HTTP streams, V4L2 devices, and files in real time."""

import re
import threading
import time
from collections.abc import Callable
from typing import Any

import cv2

from hmm_tracker.errors import InputError
from hmm_tracker.io.video import Videos, file_source, quieten_opencv
from hmm_tracker.records import Image
from hmm_tracker.site import Site

FIRST_RETRY, LAST_RETRY = 0.5, 10.0
"""s between attempts to connect; the wait doubles from the one to the other."""
OPEN_TIMEOUT = 10.0
"""s. Opening reads up to the first key frame, which takes longer than any later frame."""
MIN_STEP = 0.004
"""s. Frames that come closer together than this were buffered, and their time is unknown."""

Deliver = Callable[[float, Image], None]


def is_stream(source: str) -> bool:
    """Whether `source` is a URL, a device or a device's number."""
    return "://" in source or source.startswith("/dev/") or source.isdigit()


def redact(source: str) -> str:
    """A URL's scheme and host. Cameras take passwords in the path and the query too."""
    scheme, is_url, rest = source.partition("://")
    if not is_url:
        return source
    before, _, rest = rest.rpartition("@")
    host = re.match(r"(\[[0-9a-fA-F:]+\]|[\w.-]+)(:\d+)?(?=[/?]|$)", rest)
    certain = not re.search(r"[/?]", before)
    return f"{scheme}://{host.group() if host and certain else '...'}"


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

    def close(self) -> None:
        """Stop delivering. A read that is blocked is left to its time-out."""
        self._stop.set()
        self._thread.join(0.3)

    def _run(self) -> None:
        raise NotImplementedError


class Stream(Source):
    """A URL or a device. It is opened again whenever it stalls or ends."""

    def __init__(
        self, site: Site, camera: str, deliver: Deliver, clock: Callable[[], float] = time.time
    ) -> None:
        quieten_opencv()  # FFmpeg's messages quote the URL
        self._camera, self._clock, self._timeout = site.camera(camera), clock, site.live.timeout
        self._source = self._camera.source or ""
        super().__init__(redact(self._source), deliver)

    def _run(self) -> None:
        wait = FIRST_RETRY
        while not self._stop.is_set():
            try:
                frames = self._play()
            except cv2.error:  # its text may quote the URL
                frames = 0
            if frames > 1:
                wait = FIRST_RETRY
            self.problem = (
                f"{self.name} {'stalled or ended' if frames else 'gives no picture'}; trying again "
                f"in {wait:g} s. Check the connection, the address and the login"
            )
            self._stop.wait(wait)
            wait = min(2 * wait, LAST_RETRY)
            self.reconnects += 1

    def _open(self) -> cv2.VideoCapture:
        if "://" in self._source:
            options = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, round(1000 * OPEN_TIMEOUT)]
            options += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, round(1000 * self._timeout)]
            if hasattr(cv2, "CAP_PROP_N_THREADS"):  # each further thread delays by a frame
                options += [cv2.CAP_PROP_N_THREADS, 1]
            return cv2.VideoCapture(self._source, cv2.CAP_FFMPEG, options)
        device: Any = int(self._source) if self._source.isdigit() else self._source
        capture = cv2.VideoCapture(device, cv2.CAP_V4L2)
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._camera.image_size[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._camera.image_size[1])
        if self._camera.fps:
            capture.set(cv2.CAP_PROP_FPS, self._camera.fps)
        return capture

    def _play(self) -> int:
        """Deliver one connection's frames, and return how many there were."""
        capture, frames, stamp, position = self._open(), 0, 0.0, 0.0
        timed = self._source.lower().startswith("rtsp")  # MJPEG over HTTP has no times of its own
        try:
            while not self._stop.is_set():
                asked = time.monotonic()
                picture: Any = capture.read()[1]
                if picture is None or time.monotonic() - asked >= self._timeout:
                    break  # after a time-out, FFmpeg hands over the old frames that it held
                before, position = position, capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                fresh = steady_stamp(stamp, (position - before) * timed, self._clock())
                if abs(fresh - stamp) >= MIN_STEP:
                    stamp, frames, self.problem = fresh, frames + 1, ""
                    self._deliver(stamp, picture)
        finally:
            capture.release()
        return frames


def steady_stamp(previous: float, step: float, now: float) -> float:
    """The stamp of a frame that arrived `now`, and that the camera took `step` after the last.

    A network only ever delays, so the stamps keep the camera's spacing and follow the earliest
    arrivals. They run a little fast, which makes up for a camera whose clock is slow.
    """
    expected = previous + step * 1.002
    return expected if step > 0 and now - 1.0 < expected < now else now


class Playback(Source):
    """A video file or image folder, played once at its own rate and stamped from 0."""

    def __init__(
        self, site: Site, camera: str, deliver: Deliver, ready: Callable[[], bool]
    ) -> None:
        path = file_source(site.camera(camera).source, site.path)
        assert path is not None
        self._videos, self._ready = Videos(site, {camera: path}), ready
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
