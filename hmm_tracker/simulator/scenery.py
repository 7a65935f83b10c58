"""The empty scene: roads, pavements and grass, as a camera sees them."""

import cv2
import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel
from hmm_tracker.records import Floats, Image
from hmm_tracker.simulator import roads
from hmm_tracker.simulator.traffic import STOP_LINE
from hmm_tracker.site import Site

GRASS, PAVING, KERB = (92, 138, 112), (164, 170, 174), (192, 196, 198)
ASPHALT, PAINT, HAZE = (104, 100, 98), (224, 228, 228), (222, 212, 200)
PLAN_PIXELS = 2000
MARGIN = 70.0
"""Metres of ground beyond the area."""


class _Plan:
    """The ground from above. Columns follow x and rows follow y."""

    def __init__(self, site: Site) -> None:
        area = roads.area_of(site)
        self.radius = float(np.ptp(area.array, axis=0).max()) / 2 + MARGIN
        self.centre = (area.array.min(0) + area.array.max(0)) / 2
        self.scale = PLAN_PIXELS / (2 * self.radius)
        self.image = np.empty((PLAN_PIXELS, PLAN_PIXELS, 3), np.uint8)
        cv2.rectangle(self.image, (0, 0), (PLAN_PIXELS, PLAN_PIXELS), GRASS, cv2.FILLED)
        arms = roads.arms_of(site)
        if arms and not all(map(roads.walks, site.classes)):
            self._roads(arms)
        else:
            self._fill(area.centre + 1.15 * (area.array - area.centre), PAVING)

    def pixels(self, ground: Floats) -> Floats:
        return np.asarray((ground - self.centre + self.radius) * self.scale)

    def _fill(self, ground: Floats, colour: tuple[int, int, int]) -> None:
        points = np.rint(self.pixels(ground) * 16).astype(np.int32)
        cv2.fillPoly(self.image, [points], colour, cv2.LINE_AA, 4)

    def _strip(
        self,
        arm: roads.Arm,
        along: tuple[float, float],
        left: tuple[float, float],
        colour: tuple[int, int, int],
    ) -> None:
        corners = [arm.point(along[i], left[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
        self._fill(np.array(corners), colour)

    def _roads(self, arms: list[roads.Arm]) -> None:
        far = 3 * self.radius
        for extra, colour in ((roads.PAVEMENT, PAVING), (0.2, KERB), (0.0, ASPHALT)):
            for arm in arms:
                half = arm.half_width + extra
                self._strip(arm, (-half, far), (-half, half), colour)
                for other in arms:
                    if other is not arm:
                        offsets = half, other.half_width + extra
                        kerb = roads.path_between(arm, other, offsets, 0)[1:-1]
                        self._fill(np.vstack([kerb, arm.hub]), colour)
        for arm in arms:
            half, start = arm.half_width, 1.5
            if len(arms) > 2:
                start = arm.mouth + STOP_LINE - 0.5
                self._strip(arm, (start, start + 0.35), (0, half - 0.1), PAINT)
                for left in np.arange(0.25 - half, half - 0.4, 1.0):
                    self._strip(arm, (half + 0.8, half + 3.0), (left, left + 0.5), PAINT)
            for along in np.arange(start, far, 6.0):
                self._strip(arm, (along, along + 3), (-0.07, 0.07), PAINT)


def backdrop(site: Site, model: CameraModel, size: tuple[int, int], scale: Floats) -> Image:
    """The empty scene at `size`, which is `scale` (x, y) times the calibrated size."""
    plan, rng = _Plan(site), np.random.default_rng(0)
    grain = sum(
        cv2.resize(rng.normal(0, sigma, (n, n)).astype("f4"), (PLAN_PIXELS,) * 2)
        for n, sigma in ((40, 2.5), (200, 2.0), (900, 3.0))
    )
    grey = cv2.cvtColor(cv2.convertScaleAbs(np.asarray(grain), beta=128), cv2.COLOR_GRAY2BGR)
    texture = cv2.addWeighted(plan.image, 1, grey, 1, -128)
    grid = np.stack(np.meshgrid(np.arange(size[0]), np.arange(size[1])), -1).reshape(-1, 2)
    ground = model.to_ground((grid + 0.5) / scale - 0.5).reshape(size[1], size[0], 2)
    where = np.nan_to_num(plan.pixels(ground), nan=-1e4).clip(-1e4, 1e4).astype(np.float32)
    fine = cv2.resize(where, None, fx=2, fy=2)
    seen = cv2.remap(texture, fine[..., 0], fine[..., 1], cv2.INTER_LINEAR)
    seen = cv2.resize(seen, size, interpolation=cv2.INTER_AREA)
    out = np.linalg.norm(where - PLAN_PIXELS / 2, axis=-1) / plan.scale - plan.radius
    haze = (np.clip(1 + out / (0.7 * MARGIN), 0, 1) ** 2)[..., None]
    return np.asarray((seen * (1 - haze) + np.array(HAZE, "f4") * haze).astype(np.uint8))
