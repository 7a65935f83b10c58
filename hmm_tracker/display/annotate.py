"""The picture of `run --video`: each camera with its tracks, beside a map."""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from hmm_tracker.display import drawing
from hmm_tracker.display.ground_map import MapPainter, extent
from hmm_tracker.io.video import VideoWriter
from hmm_tracker.records import Event, Image, TrackFrame
from hmm_tracker.site import Site

HEIGHT = 720
MAX_HELD = 600
"""Pictures per camera that wait for their tracks to be committed."""
TICKER = 6
"""The number of events listed."""


class Annotator:
    """Holds pictures back until the tracks of their instant are final, and then draws both."""

    def __init__(self, site: Site, cameras: Sequence[str]) -> None:
        self._site = site
        self._columns = math.ceil(math.sqrt(len(cameras) / 2))
        height = HEIGHT // math.ceil(len(cameras) / self._columns)
        shapes = {name: site.camera(name).image_size for name in cameras}
        width = min(max(round(height * w / h / 2) * 2 for w, h in shapes.values()), 1280)
        self._tile = width, height
        self._sizes = {}
        for name, (w, h) in shapes.items():
            scale = min(width / w, height / h)
            self._sizes[name] = max(round(w * scale), 4), max(round(h * scale), 4)
        self._painters = {n: drawing.CameraPainter(site, n, self._sizes[n]) for n in cameras}
        self._held: dict[str, deque[tuple[float, Image]]] = {
            name: deque(maxlen=MAX_HELD) for name in cameras
        }
        self._map = MapPainter(site, (560, HEIGHT - 20 * TICKER - 40), extent(site, cameras=False))
        self._ground = self._map.ground()
        self._map.places(self._ground)
        self._map.furniture(self._ground)
        self._map.legend(self._ground)
        self._trails = drawing.Trails()
        self._ticker: deque[str] = deque(maxlen=TICKER)

    def see(self, camera: str, stamp: float, picture: Image, mask: Image | None = None) -> None:
        """Hold a frame. `mask` is shown in its corner."""
        size = self._sizes[camera]
        small = _resized(picture, size)
        if mask is not None:
            inset = _resized(mask, (size[0] // 4, size[1] // 4))
            small[: inset.shape[0], -inset.shape[1] :] = inset
        self._held[camera].append((stamp + self._site.camera(camera).time_offset, small))

    def add(self, event: Event) -> None:
        """List an event under the map from now on."""
        if event.type not in ("entry", "exit"):
            self._ticker.append(_describe(event))

    def draw(self, frame: TrackFrame) -> Image:
        """The picture of a committed frame. Frames must come in order."""
        self._trails.step(frame)
        width, height = self._tile
        left = width * self._columns
        sheet = np.zeros((HEIGHT, left + self._ground.shape[1], 3), np.uint8)
        cv2.rectangle(sheet, (0, 0), sheet.shape[1::-1], drawing.INK, cv2.FILLED)
        for index, name in enumerate(self._painters):
            y, x = index // self._columns * height, index % self._columns * width
            if (tile := self._camera(name, frame)) is not None:
                sheet[y : y + tile.shape[0], x : x + tile.shape[1]] = tile
            drawing.label(sheet, name, (x + 8, y + 24), drawing.WHITE, False, 0.5)
        plan = self._ground.copy()
        self._map.trails(plan, frame.tracks, self._trails)
        self._map.tracks(plan, frame.tracks)
        sheet[: len(plan), left:] = plan
        clock = f"{frame.time:.2f} s" + ("   forced commit" if frame.forced else "")
        for row, text in enumerate([clock, *reversed(self._ticker)]):
            colour = (190, 190, 190) if row else drawing.WHITE
            drawing.label(sheet, text, (left + 14, len(plan) + 29 + 20 * row), colour, False, 0.47)
        return sheet

    def _camera(self, name: str, frame: TrackFrame) -> Image | None:
        """The held picture that is nearest in time, drawn on."""
        held, painter = self._held[name], self._painters[name]
        while len(held) > 1 and (
            abs(held[1][0] - frame.time) <= abs(held[0][0] - frame.time)
            or (held[0][0] > frame.time + 2 or held[0][0] < frame.time - 2)
        ):
            held.popleft()
        if not held or abs(held[0][0] - frame.time) > 2:
            return None
        tile = held[0][1].copy()
        painter.places(tile, names=False)
        painter.trails(tile, frame.tracks, self._trails)
        painter.tracks(tile, frame.tracks)
        return tile


class Film(Annotator):
    """An annotated video, one picture a frame, at the rate of the first frames."""

    def __init__(self, site: Site, cameras: Sequence[str], path: Path) -> None:
        super().__init__(site, cameras)
        self._path = path
        self._first: list[tuple[float, Image]] = []
        self._writer: VideoWriter | None = None

    def write(self, frame: TrackFrame) -> None:
        if self._writer:
            self._writer.write(self.draw(frame))
        else:
            self._first.append((frame.time, self.draw(frame)))
            if len(self._first) == 13:
                self._open()

    def close(self) -> None:
        if self._first:
            self._open()
        if self._writer:
            self._writer.close()

    def _open(self) -> None:
        span = self._first[-1][0] - self._first[0][0]
        fps = (len(self._first) - 1) / span if span > 0 else 10
        self._writer = VideoWriter(self._path, round(float(np.clip(fps, 1, 120)), 2))
        for _, picture in self._first:
            self._writer.write(picture)
        self._first.clear()


def _resized(image: Image, size: tuple[int, int]) -> Image:
    small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.cvtColor(small, cv2.COLOR_GRAY2BGR) if small.ndim == 2 else small)


def _describe(event: Event) -> str:
    fields = event.fields
    if event.type == "movement":
        detail = f"{fields['from']} to {fields['to']}, {fields['turn']}"
    else:
        detail = " ".join(value for value in fields.values() if isinstance(value, str))
    return f"{event.time:.1f} s  {event.class_name} {event.id % 100_000}  {event.type}  {detail}"
