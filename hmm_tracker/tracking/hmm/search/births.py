"""Proposes objects where foreground or a box is left unexplained."""

import math
from collections import deque

import numpy as np

from hmm_tracker.tracking.hmm.model.appearance import fit_looks
from hmm_tracker.tracking.hmm.model.objective import path_gain
from hmm_tracker.tracking.hmm.model.records import VX, VY, Array, X, Y
from hmm_tracker.tracking.hmm.search import candidates, paths
from hmm_tracker.tracking.hmm.search.candidates import Candidate
from hmm_tracker.tracking.hmm.search.pool import listed
from hmm_tracker.tracking.hmm.search.survivors import Change, Survivors

MAX_CANDIDATES = 64
"""Tried in one step."""
_FLOW_SAMPLES = 512
_NO_FLOW = np.zeros(2)


class Births:
    def __init__(self, survivors: Survivors) -> None:
        self._survivors, self._pool = survivors, survivors.pool
        self._window, self._hmm = self._pool.window, self._pool.hmm
        self._flow = np.full((4, _FLOW_SAMPLES), math.inf)
        """Places and velocities of recent vehicles: a newcomer probably goes their way."""
        self._samples = 0
        self._failed: deque[tuple[float, Candidate]] = deque()
        self.detector_frames: list[tuple[int, int]] = []
        """The frames and cameras of boxes that have come since the last step."""

    def note_flow(self, frame: int) -> None:
        for path in self._survivors.best.values():
            pool = self._pool
            if pool.wheeled[pool.kind[path]] and pool.first[path] <= frame <= pool.last[path]:
                state = pool.state[path, frame % self._window.ring]
                if math.hypot(state[VX], state[VY]) > self._window.parameters.under_way:
                    self._flow[:, self._samples % _FLOW_SAMPLES] = state[: VY + 1]
                    self._samples += 1

    def propose(self, time: float) -> bool:
        """Try the most promising candidates. Returns whether a bound left some out."""
        survivors, window, p = self._survivors, self._window, self._window.parameters
        newcomers = (
            r.change[k] for r in survivors.rivals for k in r.change.keys() - survivors.best
        )
        known = listed(
            [*survivors.best.values(), *(path for path in newcomers if path is not None)]
        )
        found = candidates.in_masks(window, known)
        for frame, c in self.detector_frames:
            found += candidates.in_boxes(window, frame, c, known) if frame >= window.oldest else []
        self.detector_frames = []
        while self._failed and self._failed[0][0] < time - p.revision:
            self._failed.popleft()
        failures = 0
        found = sorted(filter(self._is_new, found), key=lambda candidate: -candidate.worth)
        for tried, candidate in enumerate(found):
            if tried == MAX_CANDIDATES or self._pool.full:
                return True
            path = self.initialise(candidate, survivors.others())
            if path is None or not survivors.offer(*self._roles(path), keep=True):
                self._failed.append((time, candidate))
                failures += path is not None
            survivors.tidy()
            if failures >= p.births:
                break
        return False

    def within(self, path: int, others: Array) -> int | None:
        """A new path for the most that the `others` leave unexplained of `path`'s newest halo."""
        if self._pool.last[path] < self._window.newest:
            return None
        halos = self._pool.silhouettes["halo"][path, self._window.newest % self._window.ring]
        rims = (halos[:, 2:] - halos[:, :2]) // 2
        halos = np.c_[halos[:, :2] - rims, halos[:, 2:] + rims]
        found = candidates.in_masks(self._window, others, halos)
        return self.initialise(max(found, key=lambda c: c.worth), others) if found else None

    def initialise(self, candidate: Candidate, others: Array) -> int | None:
        """The best path through a candidate. Each class is fitted; the best two are traced."""
        pool, hmm, fits = self._pool, self._hmm, []
        c, rays = candidate.camera, candidate.rays
        for kind, wheeled in enumerate(pool.wheeled):
            path = pool.new(kind, candidate.frame)
            fits.append((candidates.fit_node(hmm, path, c, rays, _NO_FLOW, others), path))
            if wheeled and self._samples and fits[-1][0] > -math.inf:
                x, y = pool.state[path, candidate.frame % self._window.ring, :VX]
                nearest = ((self._flow[X] - x) ** 2 + (self._flow[Y] - y) ** 2).argmin()
                flow = self._flow[VX:, nearest].copy()
                path = pool.new(kind, candidate.frame)
                fits.append((candidates.fit_node(hmm, path, c, rays, flow, others) + 1, path))
        traced = []
        for gain, path in sorted(fits, reverse=True)[:2]:
            if gain > 0:
                paths.trace_back(hmm, path, others)
                if candidate.frame < self._window.newest:
                    paths.extend(hmm, path, candidate.frame, others)
                if pool.first[path] < pool.last[path] - 2:
                    paths.remeasure(hmm, path, others, self._window.parameters.looseness)
                fit_looks(hmm, path, others)
                traced.append((path_gain(hmm, path, others), path))
        return max(traced)[1] if traced else None

    def _roles(self, path: int) -> list[Change]:
        """A new path is a new object, or the rest of one that was lost or has strayed."""
        survivors, pool = self._survivors, self._pool
        roles: list[Change] = [{survivors.new_label(): path}]
        for label, frame in pool.splice_candidates(survivors.best, path)[:2]:
            joined = pool.joined(survivors.best[label], path, frame, survivors.others(label))
            if joined is not None:
                roles.append({label: joined})
        return roles

    def _is_new(self, candidate: Candidate) -> bool:
        """Whether no candidate as good has just failed there."""
        least = candidate.worth / self._window.parameters.retry
        return not any(old.worth > least and candidate.meets(old) for _, old in self._failed)
