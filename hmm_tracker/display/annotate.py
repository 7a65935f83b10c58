"""The picture of `run --video`: each camera with its tracks, beside a map."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from hmm_tracker.display import drawing
from hmm_tracker.display.ground_map import MapPainter, extent
from hmm_tracker.foreground.registration import Shift
from hmm_tracker.records import Event, Image, Observation, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated

HEIGHT = 720
MAX_HELD = 600
"""Pictures per camera that wait for their tracks to be committed."""
TICKER = 6
"""The number of events listed."""
SIDE, MASKS_HEIGHT = 560, 150
"""The width of the column beside the cameras, and the height of the masks in it."""
BOXES_SHOWN = 0.25
"""s for which a detector's boxes stay, as not every frame is a detector frame."""


class _Held(NamedTuple):
    time: float
    picture: Image
    mask: Image | None
    shift: Shift


class Annotator:
    """Holds pictures back until the tracks of their instant are final, and then draws both."""

    def __init__(self, site: Site, cameras: Sequence[str], masks: bool = False) -> None:
        self._site, self._masks_height = site, MASKS_HEIGHT * masks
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
        self._held = {name: deque[_Held](maxlen=MAX_HELD) for name in cameras}
        self._detected: dict[str, Observation] = {}
        size = SIDE, HEIGHT - self._masks_height - 20 * TICKER - 40
        self._map = MapPainter(site, size, extent(site, cameras=False))
        self._ground = self._map.ground()
        self._map.places(self._ground)
        self._map.furniture(self._ground)
        self._map.legend(self._ground)
        self._trails = drawing.Trails()
        self._ticker: deque[str] = deque(maxlen=TICKER)

    def see(
        self,
        camera: str,
        stamp: float,
        picture: Image,
        mask: Image | None = None,
        shift: Shift | None = None,
    ) -> None:
        """Hold a frame, from which `shift` is undone. Without a `mask`, the last one stays."""
        (width, height), held, shift = self._sizes[camera], self._held[camera], shift or Shift()
        if mask is not None and self._masks_height:
            scale = min((SIDE / len(self._held) - 8) / width, (self._masks_height - 8) / height)
            mask = _resized(mask, (max(1, int(width * scale)), max(1, int(height * scale))))
        else:
            mask = held[-1].mask if held else None
        small = shift.undo(_resized(picture, (width, height)))
        held.append(_Held(stamp + self._site.camera(camera).time_offset, small, mask, shift))

    def show_boxes(self, detected: Iterable[Observation]) -> None:
        """Show a detector's boxes in the next frames."""
        self._detected |= {seen.camera: seen for seen in detected}

    def add(self, event: Event) -> None:
        """List an event under the map from now on."""
        if event.type not in ("entry", "exit"):
            self._ticker.append(_describe(event, self._clock(event.time, 1)))

    def draw(self, frame: TrackFrame) -> Image:
        """The picture of a committed frame. Frames must come in order."""
        self._trails.step(frame)
        width, height = self._tile
        left = width * self._columns
        sheet = np.zeros((HEIGHT, left + self._ground.shape[1], 3), np.uint8)
        cv2.rectangle(sheet, (0, 0), sheet.shape[1::-1], drawing.INK, cv2.FILLED)
        for index, name in enumerate(self._painters):
            y, x = index // self._columns * height, index % self._columns * width
            if held := self._nearest(name, frame.time):
                _paste(sheet, self._drawn(name, held, frame), x, y)
            if held and held.mask is not None:
                _paste(sheet, held.mask, left + 8 + index * SIDE // len(self._held), 4)
            drawing.label(sheet, name, (x + 8, y + 24), drawing.WHITE, False, 0.5)
        plan = self._ground.copy()
        self._map.trails(plan, frame.tracks, self._trails)
        self._map.tracks(plan, frame.tracks)
        _paste(sheet, plan, left, self._masks_height)
        clock = self._clock(frame.time, 2) + (" (forced commit)" if frame.forced else "")
        for row, text in enumerate([clock, *reversed(self._ticker)]):
            colour = (190, 190, 190) if row else drawing.WHITE
            at = 14, self._masks_height + len(plan) + 29 + 20 * row
            drawing.label(sheet[:, left:], text, at, colour, False, 0.47)
        return sheet

    def _clock(self, time: float, digits: int) -> str:
        return f"{self._site.clock.local(time):%H:%M:%S}" if dated(time) else f"{time:.{digits}f} s"

    def _nearest(self, name: str, time: float) -> _Held | None:
        held = self._held[name]
        while len(held) > 1 and (
            abs(held[1].time - time) <= abs(held[0].time - time) or abs(held[0].time - time) > 2
        ):
            held.popleft()
        return held[0] if held and abs(held[0].time - time) <= 2 else None

    def _drawn(self, name: str, held: _Held, frame: TrackFrame) -> Image:
        tile, painter, camera = held.picture.copy(), self._painters[name], self._site.camera(name)
        painter.places(tile, names=False)
        seen = self._detected.get(name)
        if seen and abs(frame.time - seen.stamp - camera.time_offset) < BOXES_SHOWN:
            painter.boxes(
                tile, (held.shift.undo_box(b, camera.image_size) for b in seen.boxes or ())
            )
        painter.trails(tile, frame.tracks, self._trails)
        painter.tracks(tile, frame.tracks)
        return tile


def _paste(sheet: Image, part: Image, x: int, y: int) -> None:
    sheet[y : y + part.shape[0], x : x + part.shape[1]] = part


def _resized(image: Image, size: tuple[int, int]) -> Image:
    small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.cvtColor(small, cv2.COLOR_GRAY2BGR) if small.ndim == 2 else small)


def _describe(event: Event, when: str) -> str:
    fields = event.fields
    if event.type == "movement":
        detail = f"{fields['from']} to {fields['to']}, {fields['turn']}"
    else:
        detail = " ".join(value for value in fields.values() if isinstance(value, str))
    return f"{when} | {event.class_name} {event.id % 100_000} | {event.type} {detail}"
