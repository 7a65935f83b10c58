"""Proposes objects where foreground or a box is left unexplained."""

import math
from collections import deque

import numpy as np

from hmm_tracker.tracking.hmm.model.objective import path_gain
from hmm_tracker.tracking.hmm.model.records import VX, VY, Array, X, Y
from hmm_tracker.tracking.hmm.search import paths, seeds
from hmm_tracker.tracking.hmm.search.seeds import Seed
from hmm_tracker.tracking.hmm.search.store import listed
from hmm_tracker.tracking.hmm.search.survivors import Change, Survivors

MAX_SEEDS = 64
"""Tried in one step."""
_FLOW_SAMPLES = 512
_NO_FLOW = np.zeros(2)


class Births:
    def __init__(self, survivors: Survivors) -> None:
        self._survivors, self._store = survivors, survivors.store
        self._window, self._scene = self._store.window, self._store.scene
        self._flow = np.full((4, _FLOW_SAMPLES), math.inf)
        """Places and velocities of recent vehicles: a newcomer probably goes their way."""
        self._samples = 0
        self._failed: deque[tuple[float, Seed]] = deque()
        self.looks: list[tuple[int, int]] = []
        """The frames and cameras of boxes that have come since the last step."""

    def note_flow(self, frame: int) -> None:
        for path in self._survivors.best.values():
            store = self._store
            if store.wheeled[store.kind[path]] and store.first[path] <= frame <= store.last[path]:
                state = store.state[path, frame % self._window.ring]
                if math.hypot(state[VX], state[VY]) > self._window.parameters.under_way:
                    self._flow[:, self._samples % _FLOW_SAMPLES] = state[: VY + 1]
                    self._samples += 1

    def propose(self, time: float) -> bool:
        """Try the most promising seeds. Returns whether the bound on the work left some out."""
        survivors, window, p = self._survivors, self._window, self._window.parameters
        newcomers = (
            r.change[k] for r in survivors.rivals for k in r.change.keys() - survivors.best
        )
        known = listed(
            [*survivors.best.values(), *(path for path in newcomers if path is not None)]
        )
        found = seeds.in_masks(window, known)
        for frame, c in self.looks:
            found += seeds.in_boxes(window, frame, c, known) if frame >= window.oldest else []
        self.looks = []
        while self._failed and self._failed[0][0] < time - p.revision:
            self._failed.popleft()
        failures = 0
        for tried, seed in enumerate(sorted(filter(self._is_new, found), key=lambda s: -s.worth)):
            if tried == MAX_SEEDS or self._store.full:
                return True
            path = self.sprout(seed, survivors.others())
            if path is None or not survivors.offer(*self._roles(path), rival=True):
                self._failed.append((time, seed))
                failures += path is not None
            survivors.tidy()
            if failures >= p.births:
                break
        return False

    def within(self, path: int, others: Array) -> int | None:
        """A new path for the most that the `others` leave unexplained of `path`'s newest halo."""
        if self._store.last[path] < self._window.newest:
            return None
        halos = self._store.silhouettes["halo"][path, self._window.newest % self._window.ring]
        rims = (halos[:, 2:] - halos[:, :2]) // 2
        halos = np.c_[halos[:, :2] - rims, halos[:, 2:] + rims]
        found = seeds.in_masks(self._window, others, halos)
        return self.sprout(max(found, key=lambda seed: seed.worth), others) if found else None

    def sprout(self, seed: Seed, others: Array) -> int | None:
        """The best path through a seed. Each class is fitted to it, and the best two are traced."""
        store, scene, fits = self._store, self._scene, []
        for kind, wheeled in enumerate(store.wheeled):
            path = store.new(kind, seed.frame)
            fits.append((seeds.plant(scene, path, seed.camera, seed.rays, _NO_FLOW, others), path))
            if wheeled and self._samples and fits[-1][0] > -math.inf:
                x, y = store.state[path, seed.frame % self._window.ring, :VX]
                nearest = ((self._flow[X] - x) ** 2 + (self._flow[Y] - y) ** 2).argmin()
                flow = self._flow[VX:, nearest].copy()
                path = store.new(kind, seed.frame)
                fits.append(
                    (seeds.plant(scene, path, seed.camera, seed.rays, flow, others) + 1, path)
                )
        traced = []
        for gain, path in sorted(fits, reverse=True)[:2]:
            if gain > 0:
                paths.trace_back(scene, path, others)
                if seed.frame < self._window.newest:
                    paths.extend(scene, path, seed.frame, others)
                if store.first[path] < store.last[path] - 2:
                    paths.remeasure(scene, path, others, self._window.parameters.looseness)
                traced.append((path_gain(scene, path, others), path))
        return max(traced)[1] if traced else None

    def _roles(self, path: int) -> list[Change]:
        """A new path is a new object, or the rest of one that was lost or has strayed."""
        survivors, store = self._survivors, self._store
        roles: list[Change] = [{survivors.new_label(): path}]
        for label, frame in store.junctions(survivors.best, path)[:2]:
            joined = store.joined(survivors.best[label], path, frame, survivors.others(label))
            if joined is not None:
                roles.append({label: joined})
        return roles

    def _is_new(self, seed: Seed) -> bool:
        """Whether no seed as good has just failed there."""
        return not any(seed.worth < 1.5 * old.worth and seed.meets(old) for _, old in self._failed)
