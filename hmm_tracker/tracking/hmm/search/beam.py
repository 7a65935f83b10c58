"""One step of the search: extend the survivors by a frame, then propose what they lack."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmm_tracker.records import Detection
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.model import appearance, learning
from hmm_tracker.tracking.hmm.model.objective import path_gain
from hmm_tracker.tracking.hmm.model.registration import Registration
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.search import candidates, paths, readout
from hmm_tracker.tracking.hmm.search.births import Births
from hmm_tracker.tracking.hmm.search.parts import Parts
from hmm_tracker.tracking.hmm.search.pool import PathPool, listed
from hmm_tracker.tracking.hmm.search.revisions import Revisions
from hmm_tracker.tracking.hmm.search.survivors import Survivors

MAX_REVISIONS, HURRIED_REVISIONS = 24, 1
"""Objects revised in one step. Revisions take most of the time, and can wait for a later one."""


@dataclass
class _Watch:
    """What the search remembers of an object, beside its path."""

    seen_at: float
    seen_in: int
    """When, and in which frame, it last explained more than it cost."""
    odds: float
    """Nats by which it is better alive than ended."""
    due: float
    turn: int = 0
    rests: int = 0
    """Its turns in a row that found it standing."""
    lost: bool = False
    """It was hidden for longer than `max_hidden`."""


class BeamSearch:
    """Follows `tracker.Search`."""

    def __init__(self, window: Window) -> None:
        self.window, self.pool = window, PathPool(window)
        self._settings, self._p = window.site.tracker, window.parameters
        self._errors = np.zeros((len(window.cameras), 3))
        self.clear()

    def clear(self) -> None:
        """Forget every object. Counters restart too, so that a replay gives the same tracks."""
        self.window.clear()
        self.survivors = Survivors(self.pool)
        self.survivors.tidy()
        self._births = Births(self.survivors)
        self._parts = Parts(self.pool)
        self._revisions = Revisions(self.survivors, self._births, self._parts)
        self._registration = Registration(self.window.hmm, self.window.learnt, self._p)
        self._watches: dict[int, _Watch] = {}
        self._time = 0.0

    def add_boxes(self, frame: int, c: int, lag: float, detections: Sequence[Detection]) -> None:
        self.window.add_boxes(frame, c, lag, detections)
        self._births.detector_frames.append((frame, c))

    def step(self, dt: float, hurry: bool = False) -> bool:
        self._time = round(self._time + dt, 4)
        self._extend_best()
        self.survivors.extend_rivals()
        self._watch_changed()
        limited = self._revise(HURRIED_REVISIONS if hurry else MAX_REVISIONS)
        limited |= self._births.propose(self._time)
        self._watch_changed()
        self.survivors.tidy()
        self._learn()
        return limited

    def agrees(self, force: bool) -> bool:
        return self.survivors.agree(self.window.oldest, force)

    def estimates(self, frame: int) -> list[Estimate]:
        return readout.estimates(
            self.window, frame, self.survivors.best, self.survivors.joins(frame)
        )

    def commit(self) -> list[Estimate]:
        estimates = self._parts.road_users(self.estimates(self.window.oldest), self.survivors.best)
        appearance.learn_looks(self.window.hmm, self.survivors.others(), self.window.learnt)
        self.survivors.close(self.window.oldest)
        self.window.close_frame()
        self._watches = {label: self._watches[label] for label in self.survivors.best}
        return estimates

    def labels(self) -> set[int]:
        return set(self.survivors.best)

    def stats(self) -> dict[str, Any]:
        """Each camera's errors, as they were last estimated. They outlast `clear`."""
        errors = {
            name: {
                "clock_error_s": round(-skew, 2) + 0.0,
                "pose_error_m": round(math.hypot(*shift), 2),
            }
            for name, (skew, *shift) in zip(
                self.window.site.cameras, self._errors.tolist(), strict=True
            )
        }
        return {"registration": errors} if len(errors) > 1 else {}

    def compile(self, fits: bool = True) -> None:
        """Compile or load the kernels, on an empty frame. Those that `fit` paths take longest."""
        window, pool, none = self.window, self.pool, listed(())
        camera = window.cameras[0]
        name, mask = camera.camera.name, np.zeros(camera.size[::-1], np.uint8)
        window.add_frame(1.0, {name: mask}, {name: np.zeros((1, 1, 3), np.uint8)})
        self.add_boxes(1, 0, 0.0, [])
        path = pool.new(0, 1)
        if fits:
            self._extend_best()
            candidates.fit_node(window.hmm, path, 0, camera.rays[0, :3].copy(), np.zeros(2), none)
            paths.trace_back(window.hmm, path, none)
            pool.refitted(pool.refitted(path, 0, none), 0, none, retrace=True)
            paths.settle(window.hmm, path, True)
            pool.gain_of([], none)
            path_gain(window.hmm, path, none)
        appearance.fit_looks(window.hmm, path, none)
        self._births.propose(1.0)
        self._learn()
        paths.best_end(window.hmm, path)
        pool.splice_candidates({}, path)
        pool.neighbours({}, path)
        readout.estimates(window, 1, {}, {})
        self._parts.compile(path)
        appearance.learn_looks(window.hmm, none, window.learnt)
        self.clear()

    def _extend_best(self) -> None:
        pool, newest, best = self.pool, self.window.newest, self.survivors.best
        gains, dearest = np.empty(len(best)), self._settings.entry_cost * pool.interior
        paths.extend_all(pool.hmm, listed(best.values()), gains)
        for (label, path), gain in zip(list(best.items()), gains.tolist(), strict=True):
            watch, most = self._watches[label], dearest[pool.kind[path]]
            if pool.last[path] < newest:
                continue
            watch.odds = min(watch.odds + gain, most)
            if gain > 0:
                watch.seen_at, watch.seen_in = self._time, newest
            elif self._time - watch.seen_at > self._settings.max_hidden:
                pool.last[path], watch.lost = max(watch.seen_in, pool.first[path] - 1), True
            elif watch.odds < most - self._settings.entry_cost:
                self._revisions.end(label)

    def _revise(self, most: int) -> bool:
        best, watches = self.survivors.best, self._watches
        for label, path in best.items():
            if watches[label].rests and not self._stands(path):
                watches[label].rests, watches[label].due = 0, self._time
        due = sorted((watches[k].due, k) for k in best if watches[k].due <= self._time)
        for _, label in due[:most]:
            watch = watches[label]
            if label in best and not watch.lost and not self.pool.full:
                watch.turn += 1
                self._revisions.revise(label, watch.turn)
                self.survivors.tidy()
            if label in best:
                watch.rests = (watch.rests + 1) * self._stands(best[label])
                rest = min(max(watch.rests, 1) ** 2, self._p.longest_rest)
                watch.due = round(self._time + rest * self._pause(best[label]), 4)
        return len(due) > most

    def _stands(self, path: int) -> bool:
        """Whether it has a committed past, and has stayed within a part of its width since."""
        pool = self.pool
        ends = pool.place(path, pool.first[path]), pool.place(path, self.window.newest)
        if not (pool.has_past[path] and ends[0] and ends[1]):
            return False
        return bool(math.dist(ends[0], ends[1]) < pool.extents[pool.kind[path], 1] / 2)

    def _pause(self, path: int) -> float:
        """Until a path's next revision. More views leave a vehicle's shape less in doubt."""
        pool = self.pool
        settled = bool(pool.has_past[path])
        lone = settled and len(pool.neighbours(self.survivors.best, path)) < 2
        seen = pool.silhouettes["seen"][path, pool.last[path] % self.window.ring]
        views = max(int(np.count_nonzero(seen)), 1) if pool.wheeled[pool.kind[path]] else 1
        return self._p.revision * (1 + settled) * (1 + lone) * views

    def _learn(self) -> None:
        window, best = self.window, self.survivors.others()
        middle = (window.oldest + window.newest) // 2
        learning.learn(window.hmm, middle, best, window.learnt)
        if self._registration.learn(self._time, middle, best):
            self._errors = self._registration.errors
        for c, mask in enumerate(window.masks):
            if mask is not None:
                learning.learn_halo(window.hmm, c, mask, best, window.learnt)
        if window.newest % 2:
            self._births.note_flow(middle)

    def _watch_changed(self) -> None:
        for label in self.survivors.changed & self.survivors.best.keys():
            path, due = self.survivors.best[label], round(self._time + self._p.revision / 2, 4)
            watch = self._watches.setdefault(
                label, _Watch(self._time, self.window.newest, 1.0, due)
            )
            seen = self.pool.last_seen(path)
            if seen > watch.seen_in:
                watch.seen_at, watch.seen_in, watch.lost = self._time, seen, False
        self.survivors.changed.clear()
