"""Hands out the HMM's rows of paths, and copies, cuts and joins them."""

from collections.abc import Iterable, Mapping

import numpy as np

from hmm_tracker.tracking.hmm.model.appearance import fit_looks
from hmm_tracker.tracking.hmm.model.objective import joint_gain
from hmm_tracker.tracking.hmm.model.records import (
    HEADING,
    LENGTH,
    MAX_PATHS,
    STATE,
    VX,
    Array,
    columns,
)
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.search import encounters, paths

_SPLICE_GAP = 2
"""Frames on each side of a splice whose evidence is dropped."""


def listed(rows: Iterable[int]) -> Array:
    return np.array([*rows], np.int64)


class PathPool:
    """A path is known by its row. The attributes are the HMM's own columns."""

    def __init__(self, window: Window) -> None:
        self.window, self.hmm = window, window.hmm
        rows, nodes = window.paths, columns(self.hmm.nodes)
        self.kind, self.first, self.last = rows["kind"], rows["first"], rows["last"]
        self.has_past, self.switch_cost = rows["has_past"], rows["switch_cost"]
        self.looks = rows["looks"]
        self.state, self.gain, self.nodes = nodes["state"], nodes["gain"], nodes
        self.silhouettes = columns(self.hmm.silhouettes)
        self.extents = columns(self.hmm.classes)["extent"]
        self.interior = columns(self.hmm.classes)["interior"]
        self.wheeled: list[bool] = columns(self.hmm.classes)["wheeled"].tolist()
        self._rows = [
            a.view(np.uint8).reshape(MAX_PATHS, -1) for a in (rows, nodes, self.silhouettes)
        ]
        self._taken: set[int] = set()
        self._free = list(range(MAX_PATHS))[::-1]

    @property
    def full(self) -> bool:
        """Whether too few rows are left for one more round of proposals."""
        return len(self._taken) > MAX_PATHS // 2

    def keep_only(self, in_use: Iterable[int]) -> None:
        kept = set(in_use)
        self._free += self._taken - kept
        self._taken = kept

    def new(self, kind: int, frame: int) -> int:
        path = self._take()
        self.kind[path], self.first[path], self.last[path] = kind, frame, frame
        self.has_past[path], self.switch_cost[path], self.looks[path] = False, 0.0, 0.0
        return path

    def copy(self, source: int) -> int:
        path = self._take()
        for rows in self._rows:
            rows[path] = rows[source]
        return path

    def is_open(self, path: int) -> bool:
        return bool(self.first[path] <= self.last[path])

    def place(self, path: int | None, frame: int) -> list[float] | None:
        """Its x and y, if it is there in that frame."""
        if path is None or not self.first[path] <= frame <= self.last[path]:
            return None
        return list(self.state[path, frame % self.window.ring, :VX])

    def last_seen(self, path: int) -> int:
        """The last frame in which a scored path gained anything, or 0."""
        frames = range(self.last[path], self.first[path] - 1, -1)
        return next((f for f in frames if self.gain[path, f % self.window.ring] > 0), 0)

    def gain_of(self, ours: Iterable[int], others: Array) -> float:
        """What some paths add to the score of the `others`."""
        return joint_gain(self.hmm, np.concatenate([others, listed(ours)]), len(others))

    def neighbours(self, best: Mapping[int, int], path: int) -> list[int]:
        """The labels of the paths that touch this one in a picture, those that do most first."""
        shares, labels = np.empty(len(best)), list(best)
        encounters.contacts(self.hmm, path, listed(best.values()), shares)
        return [labels[i] for i in (-shares).argsort(kind="stable")[: np.count_nonzero(shares)]]

    def splice_candidates(self, best: Mapping[int, int], tail: int) -> list[tuple[int, int]]:
        """The labels whose future `tail` could be, and from which frame; nearest first."""
        frames, distances, labels = np.empty(len(best), np.int64), np.empty(len(best)), list(best)
        encounters.splice_candidates(self.hmm, listed(best.values()), tail, frames, distances)
        near = distances.argsort(kind="stable")[: np.count_nonzero(distances < 1)]
        return [(labels[i], int(frames[i])) for i in near]

    def emptied(self, source: int) -> int | None:
        """A path that ends with its committed frames, or None if it has none."""
        if not self.has_past[source]:
            return None
        path = self.copy(source)
        self.last[path] = self.first[path] - 1
        return path

    def refitted(self, source: int, kind: int, others: Array, retrace: bool = False) -> int:
        """Fitted again as a class: about where it lies, or with `retrace` from its first frame."""
        hmm, looseness = self.hmm, self.window.parameters.looseness
        if kind == self.kind[source]:
            path = self.copy(source)
        else:
            path = self._as_class(source, kind)
            self._align(path, source, others)
            paths.remeasure(hmm, path, others, 2 * looseness)
        if retrace:
            paths.extend(hmm, path, self.first[path], others)
        else:
            paths.remeasure(hmm, path, others, looseness)
        if not self.has_past[path] and self.first[path] > self.window.oldest:
            paths.trace_back(hmm, path, others)
        if not self.has_past[path]:
            fit_looks(hmm, path, others)
        return path

    def joined(self, head: int, tail: int, frame: int, others: Array) -> int | None:
        """`head` up to about `frame`, and then `tail`."""
        first = max(frame, self.first[tail], self.first[head] + 1)
        if first > self.last[tail]:
            return None
        last = max(min(first - 1 - _SPLICE_GAP, self.last[head]), self.first[head])
        path = self._spliced(head, last, tail, first)
        paths.remeasure(self.hmm, path, others, self.window.parameters.looseness)
        return path

    def replaced(self, path: int, fresh: int, others: Array) -> int | None:
        """A path that follows `fresh`, and has its class, from where `path` was committed."""
        if not self.has_past[path]:
            return fresh
        if self.kind[path] != self.kind[fresh]:
            path = self._as_class(path, self.kind[fresh])
            at = self.first[path] % self.window.ring
            self.nodes["information"][path, at], self.nodes["information_vector"][path, at] = (
                0.0,
                0.0,
            )
        return self.joined(path, fresh, self.first[fresh], others)

    def swapped(self, a: int, b: int, frame: int, others: Array) -> tuple[int, int] | None:
        """Two paths that exchange their futures at `frame`."""
        last, first = frame - _SPLICE_GAP, frame + _SPLICE_GAP
        if last < max(self.first[a], self.first[b]) or first > min(self.last[a], self.last[b]):
            return None
        pair = self._spliced(a, last, b, first), self._spliced(b, last, a, first)
        for ours, theirs in pair, pair[::-1]:
            beside = listed([*others, theirs])
            paths.remeasure(self.hmm, ours, beside, self.window.parameters.looseness)
        return pair

    def _as_class(self, source: int, kind: int) -> int:
        """A copy with another class, and that class's own size. It is not yet fitted."""
        path, was = self.copy(source), self.kind[source]
        self.kind[path], self.nodes["drawn"][path] = kind, False
        self.state[path, :, LENGTH:] = self.hmm.classes[kind].scale
        if self.wheeled[kind] and not self.wheeled[was]:
            frames, self.looks[path] = self._places(path), 0.0
            vx, vy = self.state[path, frames, VX:HEADING].T
            self.state[path, frames, HEADING] = np.unwrap(np.arctan2(vy, vx), period=np.pi)
        if self.has_past[path]:  # the committed frames were fitted with the old size
            prior = self.nodes[path, self.first[path] % self.window.ring]
            variances = np.diag(np.linalg.inv(prior["precision"])).copy()
            variances[:VX] += ((1 + abs(self.extents[kind, 0] - self.extents[was, 0])) / 2) ** 2
            variances[VX : HEADING + 1] *= 2
            variances[LENGTH:] = self.hmm.classes[kind].spread ** 2
            prior["predicted"][HEADING:] = prior["state"][HEADING:]
            prior["precision"] = np.diag(1 / variances)
            self.switch_cost[path] += self.window.settings.entry_cost  # as for a new object
        return path

    def _align(self, path: int, source: int, others: Array) -> None:
        """Let a vehicle longer than `source` share its rear, middle or front, as pays best."""
        kind, was = self.kind[path], self.kind[source]
        if not self.wheeled[kind] or self.extents[kind, 0] <= self.extents[was, 0]:
            return
        frames = self._places(path)
        ours, theirs = self.state[path, frames], self.state[source, frames]
        growth = self.extents[kind, 0] * np.exp(ours[:, LENGTH])
        growth -= self.extents[was, 0] * np.exp(theirs[:, LENGTH])
        shift = (growth / 2 * [np.cos(ours[:, HEADING]), np.sin(ours[:, HEADING])]).T
        places, gains = [ours[:, :VX] + side * shift for side in (-1, 0, 1)], []
        for place in places:
            self.state[path, frames, :VX] = place
            self.gain_of([path], others)
            gains.append(self.gain[path, frames].sum())
        self.state[path, frames, :VX] = places[np.argmax(gains)]

    def _spliced(self, head: int, last: int, tail: int, first: int) -> int:
        """`head` up to `last`, then `tail`'s evidence from `first`, and none between."""
        path, ring = self.copy(head), self.window.ring
        gap, rest = np.arange(last + 1, first) % ring, np.arange(first, self.last[tail] + 1) % ring
        turn = self.state[head, last % ring, HEADING] - self.state[tail, first % ring, HEADING]
        change = np.zeros(STATE)  # from the tail's states to the same ones in the head's terms
        change[HEADING] = np.pi * np.round(turn / np.pi)
        change[LENGTH:] = np.log(self.extents[self.kind[tail]] / self.extents[self.kind[head]])
        matrices, vectors = self.nodes["information"], self.nodes["information_vector"]
        matrices[path, gap], vectors[path, gap] = 0.0, 0.0
        matrices[path, rest] = matrices[tail, rest]
        vectors[path, rest] = vectors[tail, rest] + matrices[tail, rest] @ change
        self.last[path], self.nodes["drawn"][path] = self.last[tail], False
        paths.settle(self.hmm, path, True)
        return path

    def _places(self, path: int) -> Array:
        """Where in the ring its nodes are."""
        return np.arange(int(self.first[path]), int(self.last[path]) + 1) % self.window.ring

    def _take(self) -> int:
        self._taken.add(path := self._free.pop())
        return path
