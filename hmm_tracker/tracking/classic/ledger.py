"""Turns targets in the picture into tracks on the ground, a little later."""

import itertools
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hmm_tracker.records import Floats, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.outline import Outline
from hmm_tracker.tracking.classic.geometry import Geometry
from hmm_tracker.tracking.classic.target import Target

_MIN_TRAVEL = 0.5
"""m that an object must have moved to be real: a ghost in the background does not."""
_MIN_SPEED = 0.4
"""m/s below which the heading is held."""


@dataclass(eq=False)
class _Record:
    origin: tuple[float, float]
    misfits: Floats
    """By class, summed over time and weighted by how near the object was."""
    heading: float = 0.0
    real: bool = False
    solid: float = -math.inf
    """When it was last seen inside the area."""
    id: int = 0
    """0 while it has no track."""


@dataclass
class _Pending:
    stamp: float
    time: float
    """On the clock that targets' times are on."""
    cameras: tuple[str, ...]
    points: list[tuple[_Record, bool, tuple[float, ...]]] = field(default_factory=list)
    """Each with whether it was seen inside the area, and x, y, vx, vy, heading."""


class Ledger:
    """Holds frames back for `classic.delay`.

    That lets a track start where its object was first seen, before it proved real, and end
    where it was last seen, not where its prediction drifted to.
    """

    def __init__(self, site: Site, geometry: Geometry) -> None:
        assert site.area is not None
        self._site, self._geometry, self._area = site, geometry, Outline(site.area)
        self._records: dict[Target, _Record] = {}
        self._pending: deque[_Pending] = deque()
        self._open: list[_Record] = []
        self._ids = itertools.count(1)

    def is_real(self, target: Target) -> bool:
        return target in self._records and self._records[target].real

    def add(
        self, stamp: float, time: float, cameras: tuple[str, ...], targets: Iterable[Target]
    ) -> None:
        frame, records = _Pending(stamp, time, cameras), {}
        for target in targets:
            record = self._records.get(target)
            kind = self._site.classes[int(record.misfits.argmin()) if record else 0]
            pixels = np.array([target.centre, target.centre + 0.01 * target.velocity])
            ground = self._geometry.to_ground(pixels, kind.size[2] / 2)
            if np.isfinite(ground).all():
                (x, y), (vx, vy) = ground[0].tolist(), ((ground[1] - ground[0]) / 0.01).tolist()
                record = record or _Record((x, y), np.zeros(len(self._site.classes)))
                if math.hypot(vx, vy) > _MIN_SPEED:
                    record.heading = math.atan2(vy, vx)
                self._judge(record, target, time, ground[0])
                solid = target.seen == time and self._area.distance(x, y) <= 0
                record.solid = time if solid else record.solid
                frame.points.append((record, solid, (x, y, vx, vy, record.heading)))
            if record:
                records[target] = record
        self._records = records
        self._pending.append(frame)

    def commit(self, until: float) -> list[TrackFrame]:
        """The frames up to a time."""
        frames = []
        while self._pending and self._pending[0].time <= until:
            frame = self._pending.popleft()
            present = {
                record: values
                for record, solid, values in frame.points
                if record.real and record.solid >= frame.time and (solid or record in self._open)
            }
            gone = [record for record in self._open if record not in present]
            ended, self._open = tuple(record.id for record in gone), list(present)
            for record in gone:
                record.id = 0
            tracks = tuple(self._track(record, values) for record, values in present.items())
            frames.append(TrackFrame(frame.stamp, tracks, ended, frame.cameras))
        return frames

    def live(self) -> TrackFrame:
        if not self._pending:
            return TrackFrame(0.0)
        frame = self._pending[-1]
        tracks = [self._track(r, values) for r, solid, values in frame.points if r.real and solid]
        return TrackFrame(frame.stamp, tuple(tracks), cameras=frame.cameras)

    def flush(self) -> list[TrackFrame]:
        frames = self.commit(math.inf)
        self._records, self._open = {}, []
        return frames

    def _judge(self, record: _Record, target: Target, time: float, ground: Floats) -> None:
        if not record.real and target.alone - target.born >= self._site.classic.confirm:
            record.real = math.dist(record.origin, ground) >= _MIN_TRAVEL
            record.id = next(self._ids) if record.real else 0
        if len(record.misfits) > 1 and target.alone == time:
            box = target.box
            whole = box[:2].min() > 1 and (self._geometry.size - box[2:]).min() > 1
            weight = self._geometry.scale(target.centre) * (1 if whole else 0.01)
            record.misfits += weight * self._geometry.misfits(box, ground, record.heading)

    def _track(self, record: _Record, values: tuple[float, ...]) -> Track:
        record.id = record.id or next(self._ids)
        return Track(record.id, self._site.classes[int(record.misfits.argmin())].name, *values)
