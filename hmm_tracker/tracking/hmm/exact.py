"""The paper's own model of a site: one box size, and states that hold positions only."""

import functools
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Site
from hmm_tracker.tracking.hmm.exact_viterbi import ExactViterbi, Model, State
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.observation import Observation

MAX_POINTS = 20_000
_LONGEST_MOVE = 6  # cells


class ExactSearch:
    """Stands in for `BeamSearch`. Objects enter and leave only at gates and borders."""

    def __init__(self, site: Site) -> None:
        if len(site.classes) != 1:
            raise InputError(
                f"{site.path}: classes: tracker.exact has one box size; give one class"
            )
        self.observation = observation = Observation(site)
        self._settings, self._speed = site.tracker, site.classes[0].max_speed
        self._points = self._grid(site)
        self._poses = observation.poses(
            np.c_[np.zeros(len(self._points)), self._points, np.zeros(len(self._points))]
        )
        seen = observation.scene.shapes["seen"][self._poses].sum(1)
        self._points, self._poses, seen = (a[seen > 0] for a in (self._points, self._poses, seen))
        self._boxes = observation.scene.rects[self._poses, :, 0]
        assert site.area is not None
        world = self._points + observation.origin
        border = (site.area.distance(world) > -1.5 * site.tracker.cell_size) | (seen < 0.75)
        if site.gates:
            border = np.any([gate.contains(world) for gate in site.gates.values()], axis=0)
        self._border_cost = np.where(border, site.tracker.entry_cost, np.inf)
        self._overlapping = functools.lru_cache(4096)(self._find_overlapping)
        self._viterbi = ExactViterbi(site.tracker.beam)
        self._times: deque[float] = deque([0.0])
        self._born: dict[int, float] = {}
        self._proven = True
        self.frame = self.committed = 0

    def step(self, dt: float, masks: Mapping[str, Image]) -> bool:
        observation = self.observation
        for c in observation.begin(dt, masks):
            observation.integrate(c, masks[observation.views[c].camera.name])
        reach = float(np.clip(self._speed * dt / self._settings.cell_size, 1.5, _LONGEST_MOVE))
        moves = functools.cache(functools.partial(self._moves, reach * self._settings.cell_size))
        entry = self._border_cost
        if self._times[-1] == 0:  # whoever is there at the start may stand anywhere
            entry = np.full_like(entry, self._settings.entry_cost)
        self.frame += 1
        self._times.append(self._times[-1] + dt)
        model = Model(moves, entry, self._border_cost, self._overlapping)
        limited = self._viterbi.step(model, observation.evidence(self._poses, jointly=False))
        labels = self.labels()
        self._born = {label: self._born.get(label, self._times[-1]) for label in labels}
        return limited

    def agrees(self, waited: float, force: bool) -> bool:
        return self._viterbi.agrees(force)

    def commit(self) -> list[Estimate]:
        estimates = self.best(self.committed + 1)
        self._viterbi.commit()
        self._times.popleft()
        self.committed += 1
        return estimates

    def best(self, frame: int) -> list[Estimate]:
        path = self._path(self._viterbi.states[0])
        index, estimates = frame - self.committed, []
        for label in path[index].labels:
            trail = {
                i: self._points[state.points[state.labels.index(label)]]
                for i, state in enumerate(path)
                if label in state.labels
            }
            before, after = max(index - 1, min(trail)), min(index + 1, max(trail))
            elapsed = self._times[after] - self._times[before] or math.inf
            (x, y), (vx, vy) = (
                trail[index].tolist(),
                ((trail[after] - trail[before]) / elapsed).tolist(),
            )
            life = self._times[max(trail)] - self._born[label]
            estimates.append(
                Estimate(label, 0, x, y, vx, vy, 0.0, 1.0, 1.0, life, True, -1.0, True)
            )
        return estimates

    def labels(self) -> set[int]:
        return {
            n for tip in self._viterbi.states for state in self._path(tip) for n in state.labels
        }

    def clear(self) -> None:
        self._proven &= self._viterbi.proven
        self._viterbi.restart()
        self._times, self.committed = deque([0.0]), self.frame

    def compile(self) -> None:
        """Compile or load every kernel, by a search of an empty scene."""
        view = self.observation.views[0]
        self.step(1.0, {view.camera.name: np.zeros(view.size[::-1], np.uint8)})
        self.clear()

    def stats(self) -> dict[str, Any]:
        return {"proven_optimal": bool(self._proven and self._viterbi.proven)}

    def _path(self, tip: State) -> list[State]:
        """From the last committed frame to `tip`."""
        path = [tip]
        for _ in range(self._viterbi.open):
            path.append(self._viterbi.ancestor(path[-1], 1))
        return path[::-1]

    def _grid(self, site: Site) -> Floats:
        assert site.area is not None
        cell, origin = site.tracker.cell_size, self.observation.origin
        corners = (site.area.array - origin) / cell
        low, high = np.ceil(corners.min(0)), np.floor(corners.max(0)) + 1
        if site.area.area / cell**2 > MAX_POINTS or np.prod(high - low) > 100 * MAX_POINTS:
            raise InputError(
                f"{site.path}: tracker.cell_size: the exact mode's limit is {MAX_POINTS} grid "
                f"points; use at least {1.1 * math.sqrt(site.area.area / MAX_POINTS):.2g}"
            )
        points = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T * cell
        return np.asarray(points[site.area.contains(points + origin)])

    def _moves(self, reach: float, point: int) -> list[tuple[int, float]]:
        squares = ((self._points - self._points[point]) ** 2).sum(1) / reach**2
        return [(int(k), 2 * float(squares[k])) for k in np.flatnonzero(squares <= 1)]

    def _find_overlapping(self, point: int) -> frozenset[int]:
        ours, all_ = self._boxes[point], self._boxes
        across = (all_["left"] < ours["right"]) & (ours["left"] < all_["right"])
        down = (all_["top"] < ours["bottom"]) & (ours["top"] < all_["bottom"])
        return frozenset(np.flatnonzero((across & down).any(1)).tolist())
