"""Mends, with a little hindsight, tracks that begin or end where nothing can come or go.

The search finds an object only once it shows, and gives it up only after a while. A vehicle that
arrives hidden behind another would have no origin, and a lost one would linger as a phantom.
"""

import math
from collections import deque
from typing import NamedTuple

from hmm_tracker.records import Floats
from hmm_tracker.site import Site
from hmm_tracker.site.outline import Outline
from hmm_tracker.tracking.hmm.identities import Estimate

SETTLING_S = 0.5  # of a newcomer's path give its velocity
LASTING_S = 1.3  # a newcomer must be known to last this long before it is given a past
UNDER_WAY = 3.0  # m/s; a slower newcomer may have started where it was found
UNSUPPORTED = 0.3  # of a full silhouette; a lost object is cut back to where it had more
LENGTH_RATIO = 3.5  # classes that differ by more are not one object
_RECENT = 6  # sightings over which a velocity is averaged


class _Frame(NamedTuple):
    time: float
    objects: dict[int, Estimate]


class _Sighting(NamedTuple):
    time: float
    at: Estimate


_Path = list[_Sighting]


def _velocity(path: _Path) -> tuple[float, float]:
    return sum(s.at.vx for s in path) / len(path), sum(s.at.vy for s in path) / len(path)


class Mender:
    """Holds frames that the search has settled, and gives them out in order."""

    def __init__(self, site: Site, origin: Floats) -> None:
        assert site.area is not None
        self._area = Outline(site.area)
        self._x, self._y = origin.tolist()
        self._lengths = [kind.size[0] for kind in site.classes]
        self._frames: deque[_Frame] = deque()
        self._searched: set[int] = set()
        """Labels that the search still holds."""
        self._explained: set[int] = set()
        """Labels whose beginning is settled."""
        self._carries_on: dict[int, int] = {}
        """For a newcomer that was joined to a lost object, that object's label."""

    def __len__(self) -> int:
        return len(self._frames)

    def span(self) -> float:
        """Seconds from the oldest frame to the newest."""
        return round(self._frames[-1].time - self._frames[0].time, 4)

    def add(self, time: float, estimates: list[Estimate], labels_in_use: set[int]) -> None:
        self._frames.append(_Frame(time, {e.label: e for e in self.renamed(estimates)}))
        self._searched = labels_in_use
        self._carries_on = {k: v for k, v in self._carries_on.items() if k in labels_in_use}

    def renamed(self, estimates: list[Estimate]) -> list[Estimate]:
        if not self._carries_on:
            return estimates
        return [e._replace(label=self._carries_on.get(e.label, e.label)) for e in estimates]

    def labels(self) -> set[int]:
        """Those that may yet be released."""
        held = (frame.objects for frame in self._frames)
        return self._searched.union(self._carries_on.values(), *held)

    def release(self) -> list[Estimate]:
        """The objects of the oldest frame."""
        oldest, labels = self._frames[0].objects, self.labels()
        if len(self._frames) > 1:
            for label in sorted(labels - self._explained):
                self._explain(label)
            for label in oldest.keys() - self._frames[-1].objects.keys():
                path = self._path(label)
                support = sum(s.at.support for s in path) / len(path)
                if support < UNSUPPORTED and not path[-1].at.border:
                    self._erase(label)
            self._limit_lives()
        self._frames.popleft()
        self._explained = (self._explained & labels) | oldest.keys()
        return list(oldest.values())

    def _limit_lives(self) -> None:
        """Count only what is left of a stay in the area, so that a graze starts no track."""
        (now, oldest), newest = self._frames[0], self._frames[-1].objects
        for label, estimate in oldest.items():
            if estimate.outside <= 0 and (label not in newest or newest[label].outside > 0):
                last = max(s.time for s in self._path(label) if s.at.outside <= 0)
                oldest[label] = estimate._replace(life=min(estimate.life, round(last - now, 4)))

    def _path(self, label: int) -> _Path:
        return [_Sighting(f.time, f.objects[label]) for f in self._frames if label in f.objects]

    def _erase(self, label: int) -> None:
        for frame in self._frames:
            frame.objects.pop(label, None)

    def _explain(self, label: int) -> None:
        """A newcomer is a lost object, an arrival, a passing phantom, or was hidden."""
        path = self._path(label)
        ended, due = label not in self._frames[-1].objects, label in self._frames[0].objects
        if not path or not (ended or due or path[-1].time - path[0].time >= SETTLING_S):
            return
        if self._join(path):
            return
        if path[0].at.border:
            self._explained.add(label)
        elif ended and not path[-1].at.border:
            if due:
                self._erase(label)
        elif self._was_hidden(path):
            self._trace_back(path)
            self._explained.add(label)

    def _was_hidden(self, path: _Path) -> bool:
        """Whether a newcomer lasts, is under way, and keeps its size, as a phantom does not."""
        under_way = math.hypot(*_velocity(path[:_RECENT])) >= UNDER_WAY
        return under_way and path[-1].at.life >= LASTING_S and self._alike(path)

    def _alike(self, sightings: _Path) -> bool:
        lengths = [self._lengths[s.at.kind] for s in sightings]
        return max(lengths) <= LENGTH_RATIO * min(lengths)

    def _join(self, new: _Path) -> bool:
        """Let `new` carry on the lost object that fits it best, if one does."""
        lost = map(self._path, sorted(self.labels() - self._frames[-1].objects.keys()))
        fits = [(misfit, old[-1]) for old in lost if old and (misfit := self._misfit(old, new)) < 1]
        if not fits:
            return False
        last = min(fits)[1]
        ours, theirs = last.at.label, new[0].at.label
        first, later = next(s for s in new if s.time > last.time), dict(new)
        self._erase(theirs)
        for time, objects in self._frames:
            if last.time < time < first.time:
                share = (time - last.time) / (first.time - last.time)
                dx, dy = share * (first.at.x - last.at.x), share * (first.at.y - last.at.y)
                objects[ours] = self._moved(last.at, dx, dy)
            elif time >= first.time and time in later:
                objects[ours] = later[time]._replace(label=ours)
        self._carries_on = {k: ours if v == theirs else v for k, v in self._carries_on.items()}
        self._carries_on[theirs] = ours
        return True

    def _misfit(self, old: _Path, new: _Path) -> float:
        """Below one if `new` starts about where `old` was heading, at about its velocity."""
        last = old[-1]
        first = next((s for s in new if s.time > last.time), None)
        if first is None or old[0].time >= new[0].time or (last.at.border and new[0].at.border):
            return math.inf
        if not self._alike([last, first]):
            return math.inf
        long = max(self._lengths[s.at.kind] for s in (last, first))
        (ux, uy), (vx, vy) = _velocity(old[-_RECENT:]), _velocity(new[:_RECENT])
        gap, speed = first.time - last.time, max(math.hypot(ux, uy), math.hypot(vx, vy))
        dx = first.at.x - last.at.x - gap * (ux + vx) / 2
        dy = first.at.y - last.at.y - gap * (uy + vy) / 2
        off = math.hypot(dx, dy) / (1 + 0.7 * long + 0.3 * gap * speed)
        return math.hypot(off, math.hypot(ux - vx, uy - vy) / (2 + 0.7 * speed))

    def _trace_back(self, path: _Path) -> None:
        (vx, vy), first = _velocity(path[:_RECENT]), path[0]
        start = first.at._replace(vx=vx, vy=vy, life=path[-1].at.life)
        for time, objects in self._frames:
            if (dt := time - first.time) < 0:
                objects[start.label] = self._moved(start, dt * vx, dt * vy)

    def _moved(self, seen: Estimate, dx: float, dy: float) -> Estimate:
        x, y = seen.x + dx, seen.y + dy
        outside = self._area.distance(x + self._x, y + self._y)
        return seen._replace(x=x, y=y, weight=0.0, outside=outside)
