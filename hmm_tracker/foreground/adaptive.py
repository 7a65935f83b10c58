"""The default background model: one picture of the empty scene, which holds still objects."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from hmm_tracker.foreground import blobs, pixels, texture
from hmm_tracker.foreground.planes import to_planes
from hmm_tracker.records import Image
from hmm_tracker.site.tracker_settings import ForegroundSettings

CHECK_S = 0.25  # between searches for ghosts
# A still blob is a ghost if this many times more places on its outline say so than deny it.
GHOST_RATIO = 1.3
SETTLED_RATIO = 0.6  # once it has been still for blobs.STILL_S
SURE_RATIO = 3.0  # after that time, where the background is confirmed
GHOST_SHARE = 0.12  # of the outline must say so
EDGE = 90.0  # grey levels, summed over the channels; a ghost leaves less than this in the frame
EDGED = 0.15  # of an object's outline has new contrast; light has less
MIN_OUTLINE = 10  # pixels
MIN_SHIFT = 0.3  # pixels of shake that are worth undoing
CHANGED_SCENE = 0.7  # share of the picture that, changed for CHANGED_SCENE_S, restarts the model
CHANGED_SCENE_S = 3.0
_BOX5 = np.ones((5, 5), np.uint8)


def _outlines(mask: Any, shortest: int) -> Sequence[Any]:
    found = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return [outline for outline in found if len(outline) >= shortest]


@functools.cache
def _compile() -> None:
    model = AdaptiveModel(ForegroundSettings(), compiled=True)
    picture = np.full((64, 64, 3), 100, np.uint8)
    for level in (100, 200, 200, 200):
        picture[16:40, 16:40] = level
        model.step_planes(1.0, to_planes(picture, (32, 32)))


class AdaptiveModel:
    """Follows exposure, shake and light, learns only where nothing stands, and clears ghosts."""

    def __init__(self, settings: ForegroundSettings, compiled: bool = False) -> None:
        self._settings = settings
        self._scene: pixels.Scene | None = None
        if not compiled:
            _compile()

    @property
    def background(self) -> Image | None:
        if self._scene is None:
            return None
        return np.moveaxis(self._scene.background, 0, 2).round().clip(0, 255).astype(np.uint8)

    def start_from(self, background: Image) -> None:
        self._start(to_planes(background))

    def _start(self, background: Image) -> None:
        shape = background.shape[1], background.shape[2]
        self._checked = background
        self._scene, self._still = pixels.new_scene(background), blobs.new_stillness(shape)
        self._solid, self._line = np.zeros(shape, np.uint8), np.zeros(shape[1] + 2, np.uint8)
        self._held: Any = np.zeros(shape, np.uint8)
        self._labels = np.zeros(shape, np.uint8)
        self._ratios = np.empty((3, 1024), np.float32)
        self._lattice = int(np.sqrt(self._held.size / 600)) + 1
        self._age = self._since_check = self._changed_for = 0.0
        self._find_corners(self._scene)

    def step(self, dt: float, frame: Image) -> Image:
        return self.step_planes(dt, to_planes(frame))

    def step_planes(self, dt: float, frame: Image) -> Image:
        """As `step`, for a frame that is planar already. The model may keep it."""
        if self._scene is None:
            self._start(frame)
        assert self._scene is not None
        scene = self._scene
        gain = self._gain(frame, scene)
        if gain.max() < 0.15:  # the lights are out: there is nothing to see, or to learn
            return np.zeros_like(self._labels)
        planes = self._steadied(frame, scene, float(gain[1]))
        pixels.compare(planes, scene, gain, self._settings.threshold)
        pixels.classify(scene, self._labels)
        labels: Any = cv2.medianBlur(self._labels, 3)
        mask = self._objects(planes, scene, labels)
        self._held = cv2.dilate(mask, _BOX5)
        self._learn(dt, planes, scene, gain)
        self._since_check += dt
        if self._since_check >= CHECK_S:
            self._absorb(planes, scene, labels, mask)
            self._restart_if_changed(frame, mask)
            self._since_check = 0.0
        return texture.graded(mask, planes[1], scene.background[1])

    def _gain(self, planes: Image, scene: pixels.Scene) -> pixels.Plane:
        """The change in exposure and white balance since the last frame."""
        count = pixels.sample_gains(
            planes, scene.background, self._held, self._lattice, self._ratios
        )
        if count < 20:
            return np.ones(3, np.float32)
        return np.partition(self._ratios[:, :count], count // 2)[:, count // 2].copy()

    def _find_corners(self, scene: pixels.Scene) -> None:
        """The pixel of strongest gradient in each tile, away from the border."""
        tile, green = 2 * self._lattice, scene.background[1]
        strength = np.hypot(*np.gradient(green))[5:-5, 5:-5]
        rows, columns = strength.shape[0] // tile, strength.shape[1] // tile
        tiles = strength[: rows * tile, : columns * tile].reshape(rows, tile, columns, tile)
        best = tiles.transpose(0, 2, 1, 3).reshape(rows, columns, tile * tile).argmax(2)
        corners = np.indices((rows, columns)) * tile + np.divmod(best, tile) + 5
        self._corners = np.ascontiguousarray(corners.reshape(2, -1).T, np.int64)

    def _steadied(self, planes: Image, scene: pixels.Scene, gain: float) -> Image:
        dx, dy = pixels.find_shift(planes, scene.background, self._corners, max(gain, 0.1))
        if max(abs(dx), abs(dy)) < MIN_SHIFT:
            return planes
        back, size = np.array([[1, 0, -dx], [0, 1, -dy]]), planes.shape[:0:-1]
        return np.stack(
            [cv2.warpAffine(plane, back, size, borderMode=cv2.BORDER_REPLICATE) for plane in planes]
        )

    def _objects(self, planes: Image, scene: pixels.Scene, labels: Image) -> Image:
        """Changed pixels as solid blobs, if they have edges. Shadows beside them stay uncertain."""
        mask = np.empty_like(labels)
        blobs.solidify(labels, self._solid, mask, self._line)
        outlined = []
        for outline in _outlines(self._solid, MIN_OUTLINE):
            real, _, places = blobs.outline_votes(outline, planes, scene.background, labels, EDGE)
            if real >= EDGED * places:
                outlined.append(outline)
        cv2.drawContours(mask, outlined, -1, (255,), cv2.FILLED)
        return mask

    def _learn(self, dt: float, planes: Image, scene: pixels.Scene, gain: pixels.Plane) -> None:
        self._age += dt
        # A young model averages all that it has seen.
        rate = dt / (dt + min(self._settings.adapt_time, self._age + 0.3))
        pixels.learn(planes, scene, self._held, gain, rate)

    def _absorb(self, planes: Image, scene: pixels.Scene, labels: Image, mask: Image) -> None:
        """Take ghosts, and objects that outstay `hold_time`, into the background.

        Both a ghost and a stopped object are still. The object's outline has contrast in the
        frame, and the ghost's in the background. Over road markings an object's has both, so a
        place with an edge in the frame is no sign of a ghost, unless the model is young and full
        of them.
        """
        still, tolerance = self._still, round(self._settings.threshold)
        changed: Any = cv2.max(mask, self._solid)
        settled = blobs.time_stillness(
            planes, self._checked, changed, self._since_check, tolerance, still
        )
        self._checked, ghosts = planes, []
        ratios = (GHOST_RATIO, SETTLED_RATIO, SURE_RATIO) if settled else (GHOST_RATIO,)
        edge = EDGE if self._age > self._settings.adapt_time else math.inf
        for region, ratio in zip(still.regions, ratios, strict=False):
            for outline in _outlines(region, 4):
                real, ghostly, _ = blobs.outline_votes(
                    outline, planes, scene.background, labels, edge
                )
                if ghostly > max(ratio * real, GHOST_SHARE * len(outline), 2):
                    ghosts.append(outline)
        if ghosts or still.seconds.max() > self._settings.hold_time:
            gone = (still.seconds > self._settings.hold_time).view(np.uint8)
            for ghost in ghosts:  # one by one, as OpenCV would leave their overlaps out
                cv2.drawContours(gone, [ghost], -1, (1,), cv2.FILLED)
            near = np.flatnonzero(cv2.dilate(gone, _BOX5).view(bool))
            where = near[(still.seconds.take(near) > 0) | (mask.take(near) == 0)]
            scene.background.reshape(3, -1)[:, where] = planes.reshape(3, -1)[:, where]
            mask.put(where, 0)
            still.history.put(where, 0)

    def _restart_if_changed(self, frame: Image, mask: Image) -> None:
        changed = cv2.countNonZero(self._held) > CHANGED_SCENE * mask.size
        self._changed_for = self._changed_for + self._since_check if changed else 0.0
        if self._changed_for > CHANGED_SCENE_S:
            self._start(frame)
