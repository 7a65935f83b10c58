"""Proposes other pasts for an object: another fit, class or end, a split, a merger or a swap."""

from hmm_tracker.tracking.hmm.model.objective import path_gain
from hmm_tracker.tracking.hmm.model.records import Array
from hmm_tracker.tracking.hmm.search import paths
from hmm_tracker.tracking.hmm.search.births import Births
from hmm_tracker.tracking.hmm.search.store import listed
from hmm_tracker.tracking.hmm.search.survivors import Change, Survivors


class Revisions:
    """Each method offers hypotheses to the survivors, who take one only if it scores more."""

    def __init__(self, survivors: Survivors, births: Births) -> None:
        self._survivors, self._births, self._store = survivors, births, survivors.store
        self._window, self._scene = self._store.window, self._store.scene
        self._by_size = self._store.extents.prod(1).argsort().tolist()

    def end(self, label: int) -> None:
        """End an object where that pays best, or drop it if it was never worth its birth."""
        survivors, store, path = self._survivors, self._store, self._survivors.best[label]
        gain = path_gain(self._scene, path, survivors.others(label))
        last, saved = paths.best_end(self._scene, path)
        if not store.anchored[path] and gain + saved < 0:
            del survivors.best[label]
        elif saved > 0:
            store.last[path] = last

    def revise(self, label: int, turn: int) -> None:
        """Offer the revisions of one `turn`. Successive turns go through all of them."""
        survivors, store = self._survivors, self._store
        self.end(label)
        if label not in survivors.best or not store.is_open(survivors.best[label]):
            return
        self._splice(label)
        if label not in survivors.best or not self._revive(label):
            return
        path, others = survivors.best[label], survivors.others(label)
        survivors.offer({label: store.refitted(path, store.kind[path], others, turn % 2 == 0)})
        self._reclass(label, turn)
        path = survivors.best[label]
        if turn % 2 and (not store.anchored[path] or len(self._by_size) > 1):
            afresh = self._afresh(path, others)
            if afresh is not None:
                survivors.offer({label: afresh})
        own = store.kind[survivors.best[label]]
        kinds = [own, *self._classes_around(own)[1]]
        if turn % 2:
            self._absorb_one(label, kinds[turn // 2 % len(kinds)], turn // 2)
        else:
            self._absorb_parts(label, kinds)

    def _afresh(self, path: int, others: Array) -> int | None:
        """A path that is sought anew from the newest frame, with any class and heading."""
        fresh = self._births.within(path, others)
        return None if fresh is None else self._store.replaced(path, fresh, others)

    def _revive(self, label: int) -> bool:
        """Carry on an object that has ended. Returns False if it has left the scene."""
        survivors, store, path = self._survivors, self._store, self._survivors.best[label]
        if store.last[path] == self._window.newest:
            return True
        longer, others = store.copy(path), survivors.others(label)
        paths.extend(self._scene, longer, store.last[path], others)
        if store.last[longer] == store.last[path]:
            return False
        path_gain(self._scene, longer, others)
        store.last[longer] = paths.best_end(self._scene, longer)[0]
        return store.last[longer] > store.last[path] and survivors.offer({label: longer})

    def _reclass(self, label: int, turn: int) -> None:
        """Try a class of about its size; or a smaller one, and a newcomer in what that leaves."""
        survivors, store, path = self._survivors, self._store, self._survivors.best[label]
        smaller, larger = self._classes_around(store.kind[path])
        kinds = smaller + larger
        if not kinds:
            return
        kind, others = kinds[turn % len(kinds)], survivors.others(label)
        other = store.refitted(path, kind, others)
        if not survivors.offer({label: other}) and kind in smaller:
            newcomer = self._births.within(path, listed([*others, other]))
            if newcomer is not None:
                survivors.offer({label: other, survivors.new_label(): newcomer}, rival=True)

    def _neighbours(self, label: int) -> list[int]:
        best = self._survivors.best
        return [k for k in self._store.neighbours(best, best[label]) if k != label]

    def _absorb_one(self, label: int, kind: int, choice: int) -> None:
        """Seek it anew without one of its neighbours, or else fit it again as a class."""
        if near := self._neighbours(label):
            path, part = self._survivors.best[label], near[choice % len(near)]
            may_grow = self._store.kind[path] != self._by_size[-1]
            whole = self._afresh(path, self._survivors.others(label, part)) if may_grow else None
            self._merge(label, [part], kind, whole)

    def _absorb_parts(self, label: int, kinds: list[int]) -> None:
        """Fit it as each class, without all its smaller neighbours, or else without the nearest."""
        best, rank = self._survivors.best, self._by_size.index
        for kind in kinds:
            if not (near := self._neighbours(label)):
                return
            parts = [k for k in near if rank(self._store.kind[best[k]]) < rank(kind)]
            self._merge(label, parts or near[:1], kind)

    def _merge(self, label: int, parts: list[int], kind: int, whole: int | None = None) -> None:
        """Offer `whole`, or the object as a `kind`, and end the `parts` that it makes needless."""
        survivors, store, path = self._survivors, self._store, self._survivors.best[label]
        others, rank = survivors.others(label, *parts), self._by_size.index
        if whole is None:
            whole = store.refitted(path, kind, others)
        if rank(store.kind[whole]) > rank(store.kind[path]):  # it has far to go
            whole = store.refitted(whole, store.kind[whole], others)
        rest = listed([*others, whole])
        change: Change = {label: whole}
        for part in parts:
            gone = store.emptied(survivors.best[part])
            kept = store.gain_of([survivors.best[part]], rest)
            if kept < (0.0 if gone is None else store.gain_of([gone], rest)):
                change[part] = gone
        survivors.offer(change, rival=len(change) > 1)

    def _splice(self, label: int) -> None:
        """Give its future to an object that it meets, which gives up its own or swaps it."""
        survivors, store = self._survivors, self._store
        for other, frame in store.junctions(survivors.best, survivors.best[label])[:3]:
            if other == label:
                continue
            head, tail = survivors.best[other], survivors.best[label]
            rest, changes = survivors.others(label, other), list[Change]()
            young = not store.anchored[tail] and store.first[tail] > store.first[head]
            if young or store.last[head] < store.last[tail]:
                joined = store.joined(head, tail, frame, rest)
                if joined is not None:
                    changes.append({other: joined, label: store.emptied(tail)})
            if label > other and (pair := store.swapped(head, tail, frame, rest)):
                changes.append({other: pair[0], label: pair[1]})
            if survivors.offer(*changes, rival=True):
                return

    def _classes_around(self, kind: int) -> tuple[list[int], list[int]]:
        """The next smaller class, and the next two larger."""
        i = self._by_size.index(kind)
        return self._by_size[max(i - 1, 0) : i], self._by_size[i + 1 : i + 3]
