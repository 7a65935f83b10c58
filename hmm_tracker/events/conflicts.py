"""Near-misses: pairs of road users with a short post-encroachment time or time to collision.

Time is cut into blocks on the clock. Each is searched once the tracks are known well beyond it, so
a live site and a recount find the same.
"""

import math
from array import array
from collections import deque
from dataclasses import dataclass

import numpy as np

from hmm_tracker.events import encounters
from hmm_tracker.events.encounters import AHEAD, BEHIND, BLOCK, MOVING, PARALLEL
from hmm_tracker.events.motion import Sample
from hmm_tracker.events.passage import Passage
from hmm_tracker.events.watcher import Subject, Watcher, apart
from hmm_tracker.records import Event
from hmm_tracker.site import Site

IN_LANE = 1.5
"""m beside another's path, within which one is in its lane."""
_SAME_STREAM = math.radians(45)
"""Motor vehicles from one gate follow each other up to this angle: a far heading is rough."""
_CREEPING = 2.0
"""m/s. If one of them is slower, it is in their queue, and its heading means little."""
_TRAIL = 300
"""Points of a path, a metre or more apart, that tell whether another follows it."""
_TOUCH = 0.1
"""s; a shorter PET cannot be told from none."""
_FAR = 6.0
"""m; the width of a narrow road."""
_PATIENCE = 30.0
"""s for which a conflict waits to see whether its tracks end well."""
_WIDTH = 5
"""Values of a sample: time, x, y, vx, vy."""


class _Path(Watcher):
    """One track's recent samples."""

    def __init__(self, subject: Subject, passage: Passage) -> None:
        self.subject, self.samples, self.over = subject, array("d"), False
        self.passage = passage
        self._trail: deque[Sample] = deque(maxlen=_TRAIL)

    def step(self, before: Sample, now: Sample) -> None:
        self.samples.extend(now[:_WIDTH])
        if now.speed >= MOVING and (not self._trail or apart(self._trail[-1], now) >= 1):
            self._trail.append(now)

    def is_doubtful(self, motor: bool) -> bool:
        """Pedestrians and cyclists need no gate, but a phantom of their size does not go far."""
        far = len(self._trail) > 1 and apart(self._trail[0], self._trail[-1]) >= _FAR
        return self.over and self.passage.is_partial and (motor or not far)

    def creeps(self, time: float) -> bool:
        near = (own.speed for own in self._trail if abs(own.time - time) <= encounters.FOLLOWED)
        return min(near, default=0.0) < _CREEPING

    def follows(self, leader: "_Path", time: float) -> bool:
        """Whether it was on the other's path shortly before this time, and went the same way."""
        for own in [sample for sample in self._trail if sample.time <= time][-4:][:1]:
            for other in leader._trail:
                dx, dy = other.x - own.x, other.y - own.y
                beside = abs(dx * other.vy - dy * other.vx) < IN_LANE * other.speed
                alike = own.vx * other.vx + own.vy * other.vy > PARALLEL * own.speed * other.speed
                if beside and alike and math.hypot(dx, dy) < 2 * IN_LANE:
                    return True
        return False

    def finish(self, last: Sample) -> None:
        self.over = True


@dataclass
class _Encounter:
    """The least PET and TTC of a pair so far, each with its time, place and angle."""

    first: _Path
    second: _Path
    pet: tuple[float, ...] = (math.inf,)
    ttc: tuple[float, ...] = (math.inf,)
    due: float = math.inf
    """When it is over, unless more is found."""

    def is_over(self, now: float) -> bool:
        return now >= self.due + _PATIENCE * (not (self.first.over and self.second.over))


class Conflicts:
    def __init__(self, site: Site) -> None:
        self._site, self._block = site, -math.inf
        self._paths: list[_Path] = []
        self._open: dict[tuple[_Path, _Path], _Encounter] = {}
        self._kinds: dict[str, tuple[float, float, bool]] = {}
        self._lag = BLOCK + AHEAD + 2 * site.events.smoothing
        encounters.search(
            np.zeros((0, _WIDTH)), np.zeros(1, np.int64), np.zeros((0, 3))
        )  # compiles

    def follow(self, subject: Subject, passage: Passage) -> Watcher:
        self._paths.append(_Path(subject, passage))
        return self._paths[-1]

    def step(self, now: float) -> list[Event]:
        """The conflicts that are over. With an infinite time, that is all, and it starts afresh."""
        events = []
        while now >= self._block + self._lag:
            starts = [path.samples[0] for path in self._paths if path.samples]
            if not self._open:
                if not starts:
                    break
                self._block = max(self._block, min(starts) // BLOCK * BLOCK)
                if now < self._block + self._lag:
                    break
            self._search()
            self._block += BLOCK
            for pair in [pair for pair, found in self._open.items() if found.is_over(self._block)]:
                events += self._events(self._open.pop(pair))
            self._forget(self._block - BEHIND)
        if now == math.inf:
            self._block, self._paths = -math.inf, []
        return events

    def _search(self) -> None:
        paths = [path for path in self._paths if path.samples]
        kinds = [self._kind(path.subject.ruled_as) for path in paths]
        if len(paths) < 2 or all(on_foot for _, _, on_foot in kinds):
            return
        samples = np.frombuffer(b"".join(path.samples for path in paths)).reshape(-1, _WIDTH)
        bounds = np.cumsum([0, *(len(path.samples) // _WIDTH for path in paths)])
        found = encounters.search(
            samples - (self._block, 0, 0, 0, 0), bounds, np.array(kinds, float)
        )
        for i, j, is_pet, seconds, time, x, y, angle in found:
            a, b = paths[int(i)], paths[int(j)]
            time += self._block
            if b.follows(a, time) or a.follows(b, time - seconds * is_pet):
                continue
            pair = (a, b) if i < j else (b, a)
            own = self._open.setdefault(pair, _Encounter(a, b))
            measure = seconds, time, x, y, angle
            if not is_pet:
                own.ttc = min(own.ttc, measure)
            elif measure < own.pet:
                own.pet, own.first, own.second = measure, a, b
            # After braking for someone, it takes a while to pass behind them.
            own.due = self._block + BLOCK * (2 if own.pet[0] < math.inf else 3)

    def _events(self, found: _Encounter) -> list[Event]:
        settings, pet, ttc = self._site.events, found.pet[0], found.ttc[0]
        if pet < _TOUCH or not (pet < settings.conflict_pet or ttc < settings.conflict_ttc):
            return []  # footprints that overlap are two tracks of one road user, or one gone astray
        paths = found.first, found.second
        motors = [self._site.is_motor_vehicle(path.subject.ruled_as) for path in paths]
        if any(map(_Path.is_doubtful, paths, motors)):
            return []
        _, time, x, y, angle = found.ttc if ttc < settings.conflict_ttc else found.pet
        gate, other_gate = (path.passage.entry for path in paths)
        one_stream = all(motors) and gate is not None and gate == other_gate
        if one_stream and (angle < _SAME_STREAM or any(path.creeps(time) for path in paths)):
            return []
        first, second = found.first.subject, found.second.subject
        fields = {
            "other": second.id,
            "other_class": second.class_name,
            "pet": round(pet, 2) if pet < math.inf else None,
            "ttc": round(ttc, 2) if ttc < math.inf else None,
            "angle": round(angle, 3),
        }
        place = round(x, 3), round(y, 3)
        return [Event(round(time, 6), "conflict", first.id, first.class_name, *place, fields)]

    def _kind(self, name: str) -> tuple[float, float, bool]:
        """Half its length and width, and whether it is a pedestrian."""
        if name not in self._kinds:
            length, width, _ = self._site.size_of(name)
            self._kinds[name] = length / 2, width / 2, self._site.preset_of(name) == "pedestrian"
        return self._kinds[name]

    def _forget(self, before: float) -> None:
        for path in self._paths:
            samples, count = path.samples, 0
            while count < len(samples) and samples[count] < before:
                count += _WIDTH
            del samples[:count]
        self._paths = [path for path in self._paths if path.samples or not path.over]
