"""The default background model: one picture of the empty scene, which holds still objects."""

import functools
import math
from typing import Any

import cv2
import numpy as np

from hmm_tracker.foreground import blobs, pixels, texture
from hmm_tracker.foreground.former import FormerBackground
from hmm_tracker.foreground.light import Light
from hmm_tracker.foreground.parameters import DEFAULTS, Parameters
from hmm_tracker.foreground.planes import to_planes
from hmm_tracker.records import Image
from hmm_tracker.site.tracker_settings import ForegroundSettings

CHECK_S = 0.25  # between searches for ghosts
MIN_OUTLINE = 10  # pixels
MIN_SHIFT = 0.3  # pixels of shake that are worth undoing
CHANGED_SCENE = 0.7  # share of the picture that, changed for CHANGED_SCENE_S, restarts the model
CHANGED_SCENE_S = 3.0
_STEPS = "light_tolerance", "soft_step", "edge_faint", "edge_clear"
_BOX3, _BOX5 = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


@functools.cache
def _compile() -> None:
    model = AdaptiveModel(ForegroundSettings(), compiled=True)
    picture = np.full((64, 64, 3), 100, np.uint8)
    for level in (100, 200, 200, 200):
        picture[16:40, 16:40] = level
        model.step_planes(1.0, to_planes(picture, (32, 32)))


class AdaptiveModel:
    """Follows exposure, shake and light, learns only where nothing stands, and clears ghosts."""

    def __init__(
        self,
        settings: ForegroundSettings,
        parameters: Parameters = DEFAULTS,
        compiled: bool = False,
    ) -> None:
        keen = settings.threshold / ForegroundSettings().threshold  # a faint object has faint edges
        steps = {key: keen * getattr(parameters, key) for key in _STEPS}
        self._settings, self._p = settings, parameters._replace(**steps)
        self._scene: pixels.Scene | None = None
        self.hazy = True
        """Whether fog can veil the scene. Set it before the first frame."""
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
        self._held: Any = np.zeros(shape, np.uint8)
        self._labels = np.zeros(shape, np.uint8)
        self._former = FormerBackground(self._labels.size)
        self._texture = texture.Texture(self._p)
        self._light = Light(self._scene, background, self._p, self.hazy)
        self._age = self._since_check = self._changed_for = 0.0
        self._find_corners(self._scene)

    def step(self, dt: float, frame: Image) -> Image:
        return self.step_planes(dt, to_planes(frame))

    def step_planes(self, dt: float, frame: Image) -> Image:
        """As `step`, for a frame that is planar already. The model may keep it."""
        if self._scene is None:
            self._start(frame)
        assert self._scene is not None
        scene, light, threshold = self._scene, self._light, self._settings.threshold
        gain = light.gain(frame, self._held)
        if gain.max() < 0.15:  # the lights are out: there is nothing to see, or to learn
            return np.zeros_like(self._labels)
        planes = self._steadied(frame, scene, float(gain[1]))
        self._age += dt
        # A young model averages all that it has seen.
        rate = dt / (dt + min(self._settings.adapt_time, self._age + 0.3))
        light.follow(planes, self._held, gain[1], min(4 * rate, 1))
        noise = light.noise * (1 + math.exp(-2 * self._age))  # until each pixel's own is learnt
        pixels.compare(planes, scene, gain, threshold, noise, self._p)
        pixels.classify(scene, self._labels, self._p)
        labels: Any = cv2.medianBlur(self._labels, 3)
        mask, glare = self._objects(planes, scene, labels)
        self._held = cv2.dilate(mask, _BOX5)
        pixels.learn(planes, scene, self._held, gain, rate)
        self._former.gain *= gain[:, None]
        self._since_check += dt
        if self._since_check >= CHECK_S:
            self._absorb(planes, scene, labels, mask)
            light.measure_contrast(self._since_check, planes)
            self._restart_if_changed(frame, mask)
            self._since_check = 0.0
        return self._texture.probabilities(dt, scene, mask, glare, light.noise)

    def _find_corners(self, scene: pixels.Scene) -> None:
        """The pixel of strongest gradient in each tile, away from the border."""
        tile, green = 2 * self._light.cell, scene.background[1]
        strength = np.hypot(*np.gradient(green))[5:-5, 5:-5]
        rows, columns = strength.shape[0] // tile, strength.shape[1] // tile
        tiles = strength[: rows * tile, : columns * tile].reshape(rows, tile, columns, tile)
        best = tiles.transpose(0, 2, 1, 3).reshape(rows, columns, tile * tile).argmax(2)
        corners = np.indices((rows, columns)) * tile + np.divmod(best, tile) + 5
        self._corners = np.ascontiguousarray(corners.reshape(2, -1).T, np.int64)

    def _steadied(self, planes: Image, scene: pixels.Scene, gain: float) -> Image:
        dx, dy = pixels.find_shift(
            planes, scene.background, self._corners, max(gain, 0.1), self._light.level
        )
        if max(abs(dx), abs(dy)) < MIN_SHIFT:
            return planes
        back, size = np.array([[1, 0, -dx], [0, 1, -dy]]), planes.shape[:0:-1]
        return np.stack(
            [cv2.warpAffine(plane, back, size, borderMode=cv2.BORDER_REPLICATE) for plane in planes]
        )

    def _objects(self, planes: Image, scene: pixels.Scene, labels: Image) -> tuple[Image, Image]:
        """Changed pixels as solid blobs, if they have edges. Shadows beside them stay uncertain."""
        p, glare = self._p, np.zeros_like(labels)
        changed = cv2.threshold(labels, pixels.SHADED, 255, cv2.THRESH_BINARY)[1]
        shade: Any = cv2.subtract(labels, changed)
        self._solid = solid = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, _BOX3)
        between = cv2.morphologyEx(
            solid, cv2.MORPH_CLOSE, np.ones((int(p.shade_span), 1), np.uint8)
        )
        cv2.copyTo(between, shade, solid)
        outlines = blobs.outlines_of(solid, MIN_OUTLINE)
        votes, kept, mask = blobs.vote(outlines, planes, scene, labels, math.inf, p), [], shade
        for outline, places, gained, _, soft in zip(
            outlines, *(v.tolist() for v in votes), strict=True
        ):
            if gained >= p.outlined * places:
                kept.append(outline)
                if (lit := 2 * soft / len(outline) / p.glare_share - 1) > 0:
                    cv2.drawContours(glare, [outline], -1, (255 * min(lit, 1),), cv2.FILLED)
        cv2.drawContours(mask, kept, -1, (255,), cv2.FILLED)
        boxes = np.array(
            [cv2.boundingRect(o) for o in kept if len(o) > blobs.MIN_SHADOW], np.int64
        ).reshape(-1, 4)
        blobs.mark_shadows(boxes, scene, mask, self._light.noise, p)
        return mask, glare

    def _absorb(self, planes: Image, scene: pixels.Scene, labels: Image, mask: Image) -> None:
        """Take ghosts, and objects that outstay `hold_time`, into the background.

        Both a ghost and a stopped object are still. The object's outline has contrast in the
        frame, and the ghost's in the background. Over road markings an object's has both, so a
        place with an edge in the frame is no sign of a ghost, unless the model is young and full
        of them. Nor is a blob a ghost if it has gained detail inside, as a car has.
        """
        still, p, light = self._still, self._p, self._light
        tolerance = round(math.hypot(self._settings.threshold * light.level, 4 * light.noise))
        changed: Any = cv2.max(mask, self._solid)
        settled = blobs.time_stillness(
            planes, self._checked, changed, self._since_check, tolerance, p.settled, still
        )
        self._checked, ghosts = planes, []
        ratios = (p.ghost_odds, p.ghost_odds_settled, p.ghost_odds_confirmed)[: 3 if settled else 1]
        edge = p.ghost_edge if self._age > self._settings.adapt_time else math.inf
        for region, ratio in zip(still.regions, ratios, strict=False):
            outlines = blobs.outlines_of(region, 4)
            votes = blobs.vote(outlines, planes, scene, labels, edge, p)
            for outline, gained, lost in zip(outlines, votes.gained, votes.lost, strict=True):
                faded = lost > max(ratio * gained, p.ghost_share * len(outline), 2)
                if faded and blobs.has_lost_detail(outline, scene, p):
                    ghosts.append(outline)
        twice_still = still.seconds > 1.5 * self._since_check
        back = self._former.shown(planes, twice_still, tolerance, p.known_again)
        if ghosts or len(back) or still.seconds.max() > self._settings.hold_time:
            gone = (still.seconds > self._settings.hold_time).view(np.uint8)
            gone.put(back, 1)
            for ghost in ghosts:  # one by one, as OpenCV would leave their overlaps out
                cv2.drawContours(gone, [ghost], -1, (1,), cv2.FILLED)
            near = np.flatnonzero(cv2.dilate(gone, _BOX5).view(bool))
            where = near[(still.seconds.take(near) > 0) | (mask.take(near) == 0)]
            self._former.keep(self._age, scene.background, where)
            y, x = np.divmod(where, mask.shape[1])
            scene.background[:, y, x] = planes[:, y, x] / (1 + scene.light[y // pixels.BAND, x])
            mask.put(where, 0)
            still.history.put(where, 0)

    def _restart_if_changed(self, frame: Image, mask: Image) -> None:
        changed = cv2.countNonZero(self._held) > CHANGED_SCENE * mask.size
        self._changed_for = self._changed_for + self._since_check if changed else 0.0
        if self._changed_for > CHANGED_SCENE_S:
            self._start(frame)
