"""The beam: the best set of paths, and the competing hypotheses that may yet overtake it."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

from hmm_tracker.tracking.hmm.model.records import Array
from hmm_tracker.tracking.hmm.search import paths
from hmm_tracker.tracking.hmm.search.store import Store, listed

Change = dict[int, int | None]
"""A hypothesis, by how it differs from the best: for some labels another path, or none."""


@dataclass
class Rival:
    change: Change
    advantage: float
    """Its score less the best's, and so not positive."""


class Survivors:
    """Objects are known by labels. `best` gives each one's path in the best hypothesis."""

    def __init__(self, store: Store) -> None:
        self.store, window = store, store.window
        self.best: dict[int, int] = {}
        self.rivals: list[Rival] = []
        self.changed: set[int] = set()
        """Labels that an accepted proposal touched. Whoever reads it clears it."""
        self.new_label = itertools.count().__next__
        self._beam = window.site.tracker.beam
        self._margin = 2 * window.site.tracker.entry_cost  # a birth and a death

    def others(self, *labels: int) -> Array:
        """The best paths of all but these objects."""
        others = self.best.copy()
        for label in labels:
            others.pop(label, None)
        return listed(others.values())

    def score(self) -> float:
        """Of the best hypothesis, over the open frames."""
        return self.store.gain_of(self.best.values(), listed(()))

    def advantage(self, change: Change) -> float:
        others = self.others(*change)
        now = self.store.gain_of((self.best[k] for k in change if k in self.best), others)
        return self.store.gain_of((p for p in change.values() if p is not None), others) - now

    def offer(self, *changes: Change, rival: bool = False) -> bool:
        """Take the best of these if it raises the score. If not, it may stay as a `rival`."""
        if not changes:
            return False
        advantage, change = max(((self.advantage(c), c) for c in changes), key=lambda pair: pair[0])
        if advantage > 0:
            self._adopt(change)
        elif rival and advantage > -self._margin:
            self.rivals.append(Rival(change, advantage))
        return advantage > 0

    def extend_rivals(self) -> None:
        """Bring each rival up to the newest frame. It stays while it gains on the best."""
        waiting, self.rivals = self.rivals, []
        kept: Counter[int] = Counter()
        for rival in sorted(waiting, key=lambda rival: -rival.advantage):
            group = min(rival.change)
            if self.changed & rival.change.keys() or kept[group] + 1 >= self._beam:
                continue
            ours = [path for path in rival.change.values() if path is not None]
            for path in ours:
                if self.store.last[path] == self.store.window.newest - 1:
                    others = [*self.others(*rival.change), *(p for p in ours if p != path)]
                    paths.extend(self.store.scene, path, self.store.last[path], listed(others))
            advantage = self.advantage(rival.change)
            if advantage > 0:
                self._adopt(rival.change)
            elif advantage >= rival.advantage:
                self.rivals.append(Rival(rival.change, advantage))
                kept[group] += 1

    def agree(self, frame: int, force: bool) -> bool:
        """Whether no rival differs from the best in a frame. `force` drops those that do."""
        alike = [rival for rival in self.rivals if self._alike(rival.change, frame)]
        agreed = len(alike) == len(self.rivals)
        if force:
            self.rivals = alike
        return agreed

    def close(self, frame: int) -> None:
        """Make the oldest open frame final."""
        store, newest = self.store, self.store.window.newest
        over = {k for k, p in self.best.items() if store.last[p] < min(frame + 1, newest)}
        self.best = {label: path for label, path in self.best.items() if label not in over}
        self.rivals = [rival for rival in self.rivals if over.isdisjoint(rival.change)]
        for path in self._in_use():
            if store.first[path] == frame:
                store.first[path], store.anchored[path] = frame + 1, True
        store.debt[list(self.best.values())] = 0.0

    def tidy(self) -> None:
        """Free the paths of rejected proposals."""
        self.store.keep_only(self._in_use())

    def _in_use(self) -> list[int]:
        rivals = (p for rival in self.rivals for p in rival.change.values() if p is not None)
        return [*self.best.values(), *rivals]

    def _adopt(self, change: Change) -> None:
        self.changed |= change.keys()
        self.rivals = [rival for rival in self.rivals if change.keys().isdisjoint(rival.change)]
        for label, path in change.items():
            if path is None:
                self.best.pop(label, None)
            else:
                self.best[label] = path

    def _alike(self, change: Change, frame: int) -> bool:
        """Whether the same objects stand in a frame, each within its own width."""
        store = self.store
        for label, path in change.items():
            ours, theirs = (store.place(p, frame) for p in (self.best.get(label), path))
            if ours is None or theirs is None:
                if ours is not theirs:
                    return False
            elif math.dist(ours, theirs) > store.extents[store.kind[self.best[label]], 1]:
                return False
        return True
