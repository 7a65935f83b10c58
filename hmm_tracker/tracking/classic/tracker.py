"""The tracker protocol around one of the classic methods: segmentation, births and deaths."""

import math
from collections.abc import Mapping
from typing import Any

from hmm_tracker.foreground.scaling import reduced
from hmm_tracker.records import Image, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.tracking.classic import boxes
from hmm_tracker.tracking.classic.condensation import Condensation
from hmm_tracker.tracking.classic.geometry import Geometry
from hmm_tracker.tracking.classic.kalman_pda import KalmanPda
from hmm_tracker.tracking.classic.ledger import Ledger
from hmm_tracker.tracking.classic.multi_cue import MultiCue
from hmm_tracker.tracking.classic.regions import Segmented, segment
from hmm_tracker.tracking.classic.target import Method, Target
from hmm_tracker.tracking.delays import Delays

MAX_TARGETS = 100
_METHODS: Any = {"kalman_pda": KalmanPda, "multi_cue": MultiCue, "condensation": Condensation}
_REFRESH = 1.0
"""s between readings of the background picture."""
_GRACE = 0.2
"""s for which a target that is not yet real may lack a region of its own."""
_MAX_HIDDEN, _HIDDEN_SHARE = 30.0, 1.5
"""A real one may for this many s, and for this share of its life until then."""
_TWIN_IOU, _TWIN_TIME = 0.8, 2.0


class ClassicTracker:
    """See `tracking.Tracker`."""

    _targets: list[Target]
    _origin: float
    """The first stamp. The methods' clock starts there."""

    def __init__(self, site: Site) -> None:
        self._site, self._geometry = site, Geometry(site)
        self._ledger, self._delays = Ledger(site, self._geometry), Delays()
        self._frames = self._limited = 0
        self._reset()

    def step(self, time: float, pictures: Mapping[str, Image]) -> list[TrackFrame]:
        name, delay = self._geometry.camera.name, self._site.classic.delay
        # Rounding makes the answer the same whether stamps count from zero or from 1970.
        self._origin = min(self._origin, time)
        clock = round(time - self._origin, 4)
        self._targets = [target for target in self._targets if clock - target.seen <= delay]
        if name in pictures:
            frame = self._segment(clock, pictures[name])
            free = self._method.follow(frame, self._targets)
            for target in self._targets:
                target.foreshorten(self._geometry.scale(target.centre))
            self._prune(frame)
            self._add(frame, free)
        self._frames += 1
        self._ledger.add(time, clock, (name,) if name in pictures else (), self._targets)
        frames = self._ledger.commit(clock - delay + 1e-6)
        for done in frames:
            self._delays.add(time - done.time)
        return frames

    def live(self) -> TrackFrame:
        return self._ledger.live()

    def flush(self) -> list[TrackFrame]:
        self._reset()
        return self._ledger.flush()

    def stats(self) -> dict[str, Any]:
        return {
            "frames": self._frames,
            "forced_commits": 0,
            "commit_delay_s": self._delays.summary(),
            "work_limited_frames": self._limited,
        }

    def _reset(self) -> None:
        self._method: Method[Any] = _METHODS[self._site.tracker.method](self._site, self._geometry)
        self._model = self._method.background_model(self._site.foreground)
        self._targets = []
        self._origin, self._time, self._refreshed = math.inf, math.inf, -math.inf

    def _segment(self, time: float, image: Image) -> Segmented:
        picture = reduced(self._geometry.camera, image, self._geometry.size)
        dt, self._time = max(time - self._time, 0.0), time
        mask = self._model.step(min(dt, 1.0), picture)
        if time - self._refreshed >= _REFRESH - 1e-4:
            self._background, self._refreshed = self._model.background, time
        assert self._background is not None
        return segment(self._geometry, time, dt, picture, mask, self._background)

    def _prune(self, frame: Segmented) -> None:
        """Drop targets that have been hidden too long, and the younger of two that became one."""
        kept: list[Target] = []
        for target in self._targets:  # oldest first
            hidden, known = frame.time - target.alone, target.alone - target.born
            patience = min(_HIDDEN_SHARE * known, _MAX_HIDDEN) * self._ledger.is_real(target)
            twins = (boxes.iou(target.box, older.box) > _TWIN_IOU for older in kept)
            if hidden <= _GRACE + patience and not (hidden > min(known, _TWIN_TIME) and any(twins)):
                kept.append(target)
        self._targets = kept

    def _add(self, frame: Segmented, free: list[int]) -> None:
        for index in free:
            if frame.sizes[index] < self._site.classic.min_region:
                continue
            if len(self._targets) == MAX_TARGETS:
                self._limited += 1
                return
            self._targets.append(self._method.start(frame, frame.regions[index]))
