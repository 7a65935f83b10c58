"""The paper's own model of a site: one box size, and states that hold positions only."""

import functools
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection, Floats
from hmm_tracker.site import Site
from hmm_tracker.tracking.hmm.exact.viterbi import ExactViterbi, State, Transitions
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.model.probe import probe
from hmm_tracker.tracking.hmm.model.window import Window

MAX_POINTS = 20_000
_LONGEST_MOVE = 6  # cells


class ExactSearch:
    """Follows `tracker.Search`. Objects enter and leave only at gates and borders."""

    def __init__(self, window: Window) -> None:
        self.window, site = window, window.site
        if len(site.classes) != 1:
            raise InputError(
                f"{site.path}: classes: tracker.exact has one box size; give one class"
            )
        self._settings, self._speed = site.tracker, site.classes[0].max_speed
        self._points = self._grid(site)
        window.add_frame(1.0, {})
        objects = np.pad(self._points, ((0, 0), (1, 1)))
        drawn = probe(window, objects, jointly=False)[1]
        seen = drawn["seen"].sum(1)
        self._objects, self._points, bands = (
            objects[seen > 0],
            self._points[seen > 0],
            drawn["bands"][seen > 0],
        )
        self._corners, seen = (bands[..., :2].min(2), bands[..., 2:].max(2)), seen[seen > 0]
        assert site.area is not None
        world = self._points + window.origin
        border = (site.area.distance(world) > -1.5 * site.tracker.cell_size) | (seen < 0.75)
        if site.gates:
            border = np.any([gate.contains(world) for gate in site.gates.values()], axis=0)
        self._border_cost = np.where(border, site.tracker.entry_cost, np.inf)
        self._overlapping = functools.lru_cache(4096)(self._find_overlapping)
        self._viterbi = ExactViterbi(site.tracker.beam)
        self._times: deque[float] = deque([0.0])
        self._born: dict[int, float] = {}
        self._proven = True
        window.clear()

    def add_boxes(self, frame: int, c: int, lag: float, detections: Sequence[Detection]) -> None:
        raise InputError("tracker.exact takes masks alone; leave out the detections, or that key")

    def step(self, dt: float, hurry: bool = False) -> bool:
        reach = float(np.clip(self._speed * dt / self._settings.cell_size, 1.5, _LONGEST_MOVE))
        moves = functools.cache(functools.partial(self._moves, reach * self._settings.cell_size))
        entry = self._border_cost
        if self._times[-1] == 0:  # whoever is there at the start may stand anywhere
            entry = np.full_like(entry, self._settings.entry_cost)
        self._times.append(self._times[-1] + dt)
        costs = Transitions(moves, entry, self._border_cost, self._overlapping)
        limited = self._viterbi.step(costs, probe(self.window, self._objects, jointly=False)[0])
        labels = self.labels()
        self._born = {label: self._born.get(label, self._times[-1]) for label in labels}
        return limited

    def agrees(self, force: bool) -> bool:
        return self._viterbi.agrees(force)

    def commit(self) -> list[Estimate]:
        estimates = self.estimates(self.window.oldest)
        self._viterbi.commit()
        self._times.popleft()
        self.window.close_frame()
        return estimates

    def estimates(self, frame: int) -> list[Estimate]:
        path, size = self._path(self._viterbi.states[0]), self.window.site.classes[0].size
        index, estimates = frame - self.window.oldest + 1, []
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
            life, inside = self._times[max(trail)] - self._born[label], (-1.0, math.inf, 1.0, 0.0)
            estimates.append(
                Estimate(label, 0, 1.0, None, None, x, y, vx, vy, 0, *size, 1, life, x, y, *inside)
            )
        return estimates

    def labels(self) -> set[int]:
        return {
            n for tip in self._viterbi.states for state in self._path(tip) for n in state.labels
        }

    def clear(self) -> None:
        self._proven &= self._viterbi.proven
        self._viterbi.restart()
        self._times = deque([0.0])
        self.window.clear()

    def compile(self) -> None:
        """Compile or load every kernel, by a search of an empty scene."""
        camera = self.window.cameras[0]
        self.window.add_frame(1.0, {camera.camera.name: np.zeros(camera.size[::-1], np.uint8)})
        self.step(1.0)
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
        cell, origin = site.tracker.cell_size, self.window.origin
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
        low, high = self._corners
        meeting = (np.maximum(low, low[point]) < np.minimum(high, high[point])).all(2).any(1)
        return frozenset([point, *np.flatnonzero(meeting).tolist()])
