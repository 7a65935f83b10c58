"""A site as the kernels see it, and the evidence of its open frames."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hmm_tracker.boxes.labels import label_odds
from hmm_tracker.boxes.riders import with_riders
from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection, Floats, Image
from hmm_tracker.site import Site
from hmm_tracker.tracking.hmm.model import appearance, masks, records
from hmm_tracker.tracking.hmm.model.cameras import MaskCamera
from hmm_tracker.tracking.hmm.model.classes import class_table, first_profile
from hmm_tracker.tracking.hmm.model.flow_meter import FlowMeter
from hmm_tracker.tracking.hmm.model.records import MAX_BOXES, MAX_PATHS, UNIT, columns, table
from hmm_tracker.tracking.hmm.parameters import DEFAULTS, Parameters

MAX_OPEN_FRAMES = 62
_RASTER_CELLS = 200  # along the longer side


def _weight(quality: float, p: Parameters) -> float:
    """Of a source whose quality is that share of a good one's."""
    return max(min(max(quality, 0.0), 1.0) ** 2, p.least_weight)


class Window:
    """Owns the `hmm`. Frames are numbered by step, from `settings.oldest` to `.newest`."""

    def __init__(self, site: Site, parameters: Parameters = DEFAULTS) -> None:
        if not site.cameras or site.area is None:
            raise InputError(f"{site.path}: cameras: missing; tracking needs at least one")
        self.site, self.parameters = site, parameters
        self.origin = np.round(site.area.centre)
        self.cameras = [MaskCamera(site, c, self.origin, parameters) for c in site.cameras.values()]
        tracker, count = site.tracker, len(self.cameras)
        self.ring = ring = min(math.ceil(tracker.max_delay * tracker.max_rate), MAX_OPEN_FRAMES) + 4
        sizes = [(camera.size[0] + 1) * (camera.size[1] + 1) for camera in self.cameras]
        self._starts = np.cumsum([0, *sizes]).tolist()
        self._slots = [0] * ring
        """Which of the room for integral images each frame of the ring has."""
        settings, classes = table(records.Settings, 1), class_table(site, parameters)
        self.settings = settings[0]
        flows = parameters.flow and columns(classes)["wheeled"].any()  # walkers gain nothing by it
        self._meters = [FlowMeter(camera, parameters) for camera in self.cameras if flows]
        self.hmm = records.Hmm(
            parameters=table(Parameters, 1),
            settings=settings,
            cameras=table(records.Camera, count),
            classes=classes,
            ground=self._ground(float(columns(classes)["rim"].max())),
            frames=table(records.Frame, ring),
            views=table(records.View, ring, count),
            boxes=table(records.Box, ring, count, MAX_BOXES),
            flow=table(records.FlowVector, ring, count, records.MAX_VECTORS),
            samples=table(records.Sample, ring, count, records.MAX_SAMPLES),
            integrals=np.zeros(ring * sum(sizes), np.int64),
            paths=table(records.Path, MAX_PATHS),
            nodes=table(records.Node, MAX_PATHS, ring),
            silhouettes=table(records.Silhouette, MAX_PATHS, ring, count),
            outlines=table(records.Outline, 2),
            scratch=table(records.Scratch, 1),
        )
        columns(self.hmm.parameters)[0] = parameters
        self.settings.entry_cost, self.settings.evidence = tracker.entry_cost, tracker.evidence
        self.settings.cell, self.settings.ring = tracker.cell_size / 4, ring
        for c, camera in enumerate(self.cameras):
            camera.describe(self.hmm.cameras[c])
        self._levels = self._mask_levels()
        self._rates = self._pixel_rates()
        self.paths = columns(self.hmm.paths)
        self.learnt = table(records.View, count)
        """What each camera's next view starts from."""
        self.clear()

    def clear(self) -> None:
        """Forget the frames, and all that was learnt."""
        self.settings.start = self.settings.oldest = self.oldest = 1
        self.settings.newest = self.newest = 0
        learnt, p = columns(self.learnt), self.parameters
        learnt[:], learnt["halo"] = np.zeros_like(learnt), p.halo
        columns(self.hmm.classes)["scale"] = self._time = 0.0
        learnt["mask_quality"], learnt["box_quality"] = p.good_masks, p.good_boxes
        learnt["boxed"] = p.good_cover
        self._detected = [-math.inf] * len(self.cameras)
        for meter in self._meters:
            meter.forget()
        for c in range(len(self.cameras)):
            for k, kind in enumerate(self.site.classes):
                overhead = self.hmm.cameras[c].overhead
                learnt["profile"][c, k] = 1.0 if overhead else first_profile(kind, p)

    def add_frame(
        self, dt: float, seen: Mapping[str, Image], colours: Mapping[str, Image] | None = None
    ) -> None:
        """Open a frame, `dt` seconds after the last, with these cameras' prepared masks."""
        self.settings.newest = self.newest = self.newest + 1
        at, self._time = self.newest % self.ring, self._time + dt
        columns(self.hmm.frames)["dt"][at] = dt
        # The first free slot, so that only as much memory is ever touched as open frames need.
        others = range(max(self.oldest, self.newest + 1 - self.ring), self.newest)
        taken = {self._slots[frame % self.ring] for frame in others}
        self._slots[at] = next(slot for slot in range(self.ring) if slot not in taken)
        views = columns(self.hmm.views)[at]
        views[:] = columns(self.learnt)
        worth = self.site.tracker.evidence * min(dt, self.parameters.longest_step)
        worth /= max(len(seen), 1) ** self.parameters.views
        self.masks = [seen.get(camera.camera.name) for camera in self.cameras]
        """The newest frame's, which are good only until its step ends."""
        for c, (camera, mask) in enumerate(zip(self.cameras, self.masks, strict=True)):
            if mask is not None:
                integral = self.integral(self.newest, c)
                views["start"][c] = self._slots[at] * self._starts[-1] + self._starts[c]
                trusted = worth * self.trust(c)[0]
                for name, rate in self._rates.items():
                    views[name][c] = trusted * rate
                weights = camera.weights(mask, self.hmm.classes[0].scale)
                masks.integrate(mask, self._levels, weights, camera.usable, integral)
                if (cells := (colours or {}).get(camera.camera.name)) is not None:
                    appearance.take_samples(self.hmm, c, camera.colour_cells, cells, trusted)
                if self._meters:
                    view, flow = self.hmm.views[at, c], columns(self.hmm.flow)[at, c]
                    self._meters[c].measure(self._time, mask, integral, trusted, view, flow)

    def add_boxes(self, frame: int, c: int, lag: float, detections: Sequence[Detection]) -> None:
        """Take a detector frame of camera `c`, `lag` seconds after an open frame."""
        at, camera, p = frame % self.ring, self.cameras[c], self.parameters
        detections = with_riders(list(detections), self.site.classes)
        known = [(d, label_odds(d.class_name, self.site.classes)) for d in detections]
        known = sorted((k for k in known if any(k[1])), key=lambda k: -k[0].score)[:MAX_BOXES]
        view, boxes = self.hmm.views[at, c], columns(self.hmm.boxes)[at, c, : len(known)]
        view.detector_ran, view.lag, view.box_count = True, lag, len(known)
        self._detected[c] = self._time
        share = self._box_share(frame, c) if view.body_gain else 1.0
        view.unboxed_cost[:] = share * self.learnt[c].unboxed_cost
        if known:
            values = np.array([detection[1:] for detection, _ in known], float)
            corner, size = values[:, 1:3] * camera.scale, values[:, 3:] * camera.scale
            boxes["edges"] = edges = np.c_[corner, corner + size]
            boxes["errors"] = errors = np.tile(p.box_error * size + 0.5, 2)
            boxes["cut"] = np.c_[edges[:, :2], camera.size - edges[:, 2:]] < errors / 2
            odds = np.array([odds for _, odds in known])
            gain = share * p.box_gain * self.trust(c)[1]
            boxes["gain"][:, : odds.shape[1]] = gain * values[:, :1] * odds
        if lag:
            columns(self.hmm.nodes)["drawn"][:, at] = False

    def close_frame(self) -> None:
        self.settings.oldest = self.oldest = self.oldest + 1

    def integral(self, frame: int, c: int) -> records.Array:
        start = self._slots[frame % self.ring] * self._starts[-1]
        flat = self.hmm.integrals[start + self._starts[c] : start + self._starts[c + 1]]
        return flat.reshape(self.cameras[c].size[1] + 1, -1)

    def trust(self, c: int) -> tuple[float, float]:
        """The weights of a camera's next mask and boxes.

        Poor masks give way to a detector, while it runs and as far as it finds the objects.
        """
        learnt, p = self.learnt[c], self.parameters
        runs = self._time - self._detected[c] <= p.detector_timeout
        cover = runs * min(learnt.boxed / p.good_cover, 1.0)
        masks = 1 - cover * (1 - _weight(learnt.mask_quality / p.good_masks, p))
        return float(masks), _weight(learnt.box_quality / p.good_boxes, p)

    def _box_share(self, frame: int, c: int) -> float:
        """A detector frame counts by the time since the last, as a mask does.

        A detector repeats its errors, so a fast one would otherwise outvote the masks.
        """
        views, longest = columns(self.hmm.views)[:, c], self.parameters.longest_step
        gap = views["lag"][frame % self.ring]
        for before in range(frame - 1, self.oldest - 1, -1):
            gap += self.hmm.frames[(before + 1) % self.ring].dt
            if views["detector_ran"][before % self.ring]:
                return float(np.clip((gap - views["lag"][before % self.ring]) / longest, 0, 1))
        return 1.0

    def _mask_levels(self) -> records.Array:
        """Each mask value's foreground and background, in 256ths, packed as the integrals are."""
        full = 256 * (np.arange(256) / 255) ** self.parameters.sharpness
        bare = full[::-1]
        return np.asarray(full.astype(np.int64) << 32 | bare.astype(np.int64))

    def _pixel_rates(self) -> dict[str, float]:
        """The log ratios of the masks' term, scaled so that a full silhouette gains one."""
        body, halo = self.site.tracker.p_fg, 1 - self.site.tracker.p_bg
        empty = min(self.parameters.clutter, halo / 2)
        gains = np.log([body / halo, halo / empty])
        costs = np.log([(1 - halo) / (1 - body), (1 - empty) / (1 - halo)])
        names = "body_gain", "halo_gain", "body_cost", "halo_cost"
        rates = np.r_[gains, costs] / (gains.sum() * UNIT)
        return dict(zip(names, rates.tolist(), strict=True), miss_cost=self.parameters.miss)

    def _ground(self, rim: float) -> Floats:
        area = self.site.area
        assert area is not None
        low, high = area.array.min(0) - rim - 1, area.array.max(0) + rim + 1
        pitch = (high - low).max() / _RASTER_CELLS
        axes = (np.arange(low[i], high[i] + pitch, pitch) for i in (0, 1))
        points = np.stack(np.meshgrid(*axes), -1)
        gates = np.full(points.shape[:2], 1e6)
        for gate in self.site.gates.values():
            gates = np.minimum(gates, gate.distance(points))
        self.settings.corner, self.settings.pitch = low - self.origin, pitch
        return np.stack([area.distance(points), gates], -1)
