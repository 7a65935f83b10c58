"""A site as the kernels see it: cameras, classes, places, and one step's evidence."""

from collections.abc import Mapping

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Site
from hmm_tracker.tracking.hmm.kernels import evidence, layout, probe
from hmm_tracker.tracking.hmm.views import View, side_area

POSES = 1 << 16
WORTH_POWER = 0.25  # an object is worth its area to this power
GATE_RIM = 0.75  # m around a gate that count as in it
LEAST_WEIGHT = 0.3  # of a camera beside a steeper one, which may not see the same ground
RASTER_CELLS = 200  # along the longer side
LONGEST_STEP_S = 0.2  # a frame after a longer gap is worth no more than this


def log_ratios(p_fg: float, p_bg: float) -> Floats:
    """r(x) for each mask value, taken as the probability that the pixel is foreground (eq. 7)."""
    soft = np.linspace(0, 1, 256)
    covered = soft * p_fg + (1 - soft) * (1 - p_fg)
    return np.log(covered / (soft * (1 - p_bg) + (1 - soft) * p_bg))


class Observation:
    """Owns the `scene` and `ground` that the kernels read."""

    def __init__(self, site: Site) -> None:
        if not site.cameras or site.area is None:
            raise InputError(f"{site.path}: cameras: missing; tracking needs at least one")
        self._site = site
        self.origin = np.round(site.area.centre)
        cameras = np.zeros(len(site.cameras), layout.CAMERA)
        self.views = [
            View(site, camera, self.origin, record)
            for camera, record in zip(site.cameras.values(), cameras, strict=True)
        ]
        ends = np.cumsum([(view.size[0] + 1) * (view.size[1] + 1) for view in self.views])
        cameras["start"][1:] = ends[:-1]
        self.scene = layout.Scene(
            run=np.zeros(1, layout.RUN),
            cameras=cameras,
            kinds=self._kinds(),
            poses=np.zeros(POSES, layout.POSE),
            index=np.zeros(2 * POSES, np.int32),
            shapes=np.zeros((POSES, len(cameras)), layout.SHAPE),
            rects=np.zeros((POSES, len(cameras), layout.BANDS + 1), layout.RECT),
            integrals=np.zeros(ends[-1], np.int32),
            scratch=np.zeros(1, layout.SCRATCH),
        )
        self.run = self.scene.run[0]
        self.run["poses"] = 1
        self.ground = self._ground()
        parts = zip(np.split(self.scene.integrals, ends[:-1]), self.views, strict=True)
        self._integrals = [part.reshape(view.size[1] + 1, -1) for part, view in parts]
        ratios = log_ratios(site.tracker.p_fg, site.tracker.p_bg)
        self._ratios = (ratios / ratios[-1]).astype(np.float32)

    def begin(self, dt: float, masks: Mapping[str, Image]) -> list[int]:
        """Set a step's length and its cameras' weights; returns the cameras that take part."""
        self.run["dt"] = dt
        self.run["evidence"] = self._site.tracker.evidence * min(dt, LONGEST_STEP_S)
        if self.run["poses"] > POSES // 2:
            self.forget_poses()
        trust = [view.steepness * (view.camera.name in masks) for view in self.views]
        best = max(trust) or 1.0
        self.scene.cameras["weight"] = [
            value and max(value / best, LEAST_WEIGHT) for value in trust
        ]
        return [c for c, value in enumerate(trust) if value]

    def integrate(self, c: int, mask: Image) -> None:
        """Take camera `c`'s prepared mask, under its view's current pixel weights."""
        scale = float(self.run["evidence"] * self.scene.cameras["weight"][c])
        evidence.integrate(mask, self._ratios, self.views[c].weights, scale, self._integrals[c])

    def poses(self, objects: Floats) -> layout.Table:
        """The poses of objects (N x 4: class index, local x and y, heading)."""
        poses = np.zeros(len(objects), np.int64)
        probe.find_poses(self.scene, np.ascontiguousarray(objects), poses)
        return poses

    def evidence(self, poses: layout.Table, jointly: bool) -> Floats:
        """Each pose's log likelihood ratio alone; or `jointly`, so that they sum to the union's."""
        if jointly and len(poses) > layout.MAX_LABELS:
            raise InputError(f"{len(poses)} objects at once; the limit is {layout.MAX_LABELS}")
        gains = np.zeros(len(poses))
        probe.score_poses(self.scene, poses, jointly, gains)
        return gains

    def forget_poses(self) -> None:
        self.scene.index[:] = 0
        self.run["poses"] = 1

    def _kinds(self) -> layout.Table:
        classes = self._site.classes
        kinds = np.zeros(len(classes), layout.KIND)
        kinds["length"], kinds["width"], kinds["height"] = np.transpose([k.size for k in classes])
        kinds["roof"] = [kind.roof for kind in classes]
        kinds["max_speed"] = [kind.max_speed for kind in classes]
        kinds["turns"] = kinds["length"] > 1.3 * kinds["width"]
        narrow = (kinds["width"] < 1.0) & (kinds["height"] > 2 * kinds["width"])
        kinds["ridden"] = kinds["turns"] & narrow
        kinds["cell"] = self._site.tracker.cell_size * np.sqrt(
            kinds["width"] / kinds["width"].min()
        )
        areas = np.array([side_area(kind) for kind in classes])
        kinds["worth"] = (areas / areas.min()) ** WORTH_POWER
        vehicles = areas[kinds["turns"] & (kinds["width"] > 1.0)]
        kinds["bulk"] = np.log(np.maximum(areas / vehicles.min(initial=np.inf), 1))
        return kinds

    def _ground(self) -> layout.Ground:
        area = self._site.area
        assert area is not None
        rim = 3 + 1.5 * self.scene.kinds["length"].max()
        low, high = area.array.min(0) - rim, area.array.max(0) + rim
        pitch = (high - low).max() / RASTER_CELLS
        axes = (np.arange(low[i], high[i] + pitch, pitch) for i in (0, 1))
        points = np.stack(np.meshgrid(*axes), -1)
        gated = np.zeros(points.shape[:2], bool)
        for gate in self._site.gates.values():
            gated |= gate.distance(points) < GATE_RIM
        self.run["corner"], self.run["pitch"] = low - self.origin, pitch
        return layout.Ground(area.distance(points), gated)
