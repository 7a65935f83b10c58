"""Proposes other pasts for an object: another fit, class or end, a split, a merger or a swap."""

from hmm_tracker.tracking.hmm.model.objective import path_gain
from hmm_tracker.tracking.hmm.model.records import Array
from hmm_tracker.tracking.hmm.search import paths
from hmm_tracker.tracking.hmm.search.births import Births
from hmm_tracker.tracking.hmm.search.parts import Parts
from hmm_tracker.tracking.hmm.search.pool import listed
from hmm_tracker.tracking.hmm.search.survivors import Change, Survivors


class Revisions:
    """Each method offers joint paths to the survivors, who take one only if it scores more."""

    def __init__(self, survivors: Survivors, births: Births, parts: Parts) -> None:
        self._parts = parts
        self._survivors, self._births, self._pool = survivors, births, survivors.pool
        self._window, self._hmm = self._pool.window, self._pool.hmm
        self._by_size = self._pool.extents.prod(1).argsort().tolist()

    def end(self, label: int) -> None:
        """End an object where that pays best, or drop it if it was never worth its birth."""
        survivors, pool, path = self._survivors, self._pool, self._survivors.best[label]
        gain = path_gain(self._hmm, path, survivors.others(label))
        last, saved = paths.best_end(self._hmm, path)
        if not pool.has_past[path] and gain + saved < 0:
            del survivors.best[label]
        elif saved > 0:
            pool.last[path] = last

    def revise(self, label: int, turn: int) -> None:
        """Offer the revisions of one `turn`. Successive turns go through all of them."""
        survivors, pool = self._survivors, self._pool
        self.end(label)
        if label not in survivors.best or not pool.is_open(survivors.best[label]):
            return
        self._splice(label)
        if not self._is_live(label):
            return
        path, others = survivors.best[label], survivors.others(label)
        survivors.offer({label: pool.refitted(path, pool.kind[path], others, turn % 2 == 0)})
        self._reclass(label, turn)
        path = survivors.best[label]
        if turn % 2 and (not pool.has_past[path] or len(self._by_size) > 1):
            afresh = self._afresh(path, others)
            if afresh is not None:
                survivors.offer({label: afresh})
        own = pool.kind[survivors.best[label]]
        kinds = [own, *self._classes_around(own)[1]]
        if turn % 2:
            self._absorb_one(label, kinds[turn // 2 % len(kinds)], turn // 2)
        else:
            self._absorb_parts(label, kinds)

    def _is_live(self, label: int) -> bool:
        best = self._survivors.best
        return label in best and self._pool.last[best[label]] == self._window.newest

    def _afresh(self, path: int, others: Array) -> int | None:
        """A path that is sought anew from the newest frame, with any class and heading."""
        fresh = self._births.within(path, others)
        return None if fresh is None else self._pool.replaced(path, fresh, others)

    def _reclass(self, label: int, turn: int) -> None:
        """Try a class of about its size; or a smaller one, and a newcomer in what that leaves."""
        survivors, pool, path = self._survivors, self._pool, self._survivors.best[label]
        smaller, larger = self._classes_around(pool.kind[path])
        kinds = smaller + larger
        if not kinds:
            return
        kind, others = kinds[turn % len(kinds)], survivors.others(label)
        other = pool.refitted(path, kind, others)
        if not survivors.offer({label: other}) and kind in smaller:
            newcomer = self._births.within(path, listed([*others, other]))
            if newcomer is not None:
                survivors.offer({label: other, survivors.new_label(): newcomer}, keep=True)

    def _neighbours(self, label: int) -> list[int]:
        best = self._survivors.best
        return [k for k in self._pool.neighbours(best, best[label]) if k != label]

    def _absorb_one(self, label: int, kind: int, choice: int) -> None:
        """Seek it anew without one of its neighbours, or else fit it again as a class."""
        if near := self._neighbours(label):
            path, part = self._survivors.best[label], near[choice % len(near)]
            may_grow = self._pool.kind[path] != self._by_size[-1]
            whole = self._afresh(path, self._survivors.others(label, part)) if may_grow else None
            self._merge(label, [part], kind, whole)

    def _absorb_parts(self, label: int, kinds: list[int]) -> None:
        """Fit it as each class, without all its smaller neighbours, or else without the nearest."""
        best, rank = self._survivors.best, self._by_size.index
        for kind in kinds:
            if not (self._is_live(label) and (near := self._neighbours(label))):
                return
            parts = [k for k in near if rank(self._pool.kind[best[k]]) < rank(kind)]
            self._merge(label, parts or near[:1], kind)

    def _merge(self, label: int, parts: list[int], kind: int, whole: int | None = None) -> None:
        """Offer `whole`, or the object as a `kind`, and end the `parts` that it makes needless."""
        survivors, pool, path = self._survivors, self._pool, self._survivors.best[label]
        others, rank = survivors.others(label, *parts), self._by_size.index
        if whole is None:
            whole = pool.refitted(path, kind, others)
        if rank(pool.kind[whole]) > rank(pool.kind[path]):  # it has far to go
            whole = pool.refitted(whole, pool.kind[whole], others)
        rest = listed([*others, whole])
        change: Change = {label: whole}
        for part in parts:
            gone = pool.emptied(survivors.best[part])
            kept = pool.gain_of([survivors.best[part]], rest)
            if kept < (0.0 if gone is None else pool.gain_of([gone], rest)):
                change[part] = gone
        if (host := self._parts.host_of(label)) is not None and host in change:
            change[host], change[label] = whole, change[host]  # the road user keeps its label
        survivors.offer(change, keep=len(change) > 1)

    def _splice(self, label: int) -> None:
        """Give its future to an object that it meets, which gives up its own or swaps it."""
        survivors, pool = self._survivors, self._pool
        for other, frame in pool.splice_candidates(survivors.best, survivors.best[label])[:3]:
            if other == label:
                continue
            head, tail = survivors.best[other], survivors.best[label]
            rest, changes = survivors.others(label, other), list[Change]()
            young = not pool.has_past[tail] and pool.first[tail] > pool.first[head]
            if young or pool.last[head] < pool.last[tail]:
                joined = pool.joined(head, tail, frame, rest)
                if joined is not None:
                    changes.append({other: joined, label: pool.emptied(tail)})
            if label > other and (pair := pool.swapped(head, tail, frame, rest)):
                changes.append({other: pair[0], label: pair[1]})
            if survivors.offer(*changes, keep=True, fork=frame):
                return

    def _classes_around(self, kind: int) -> tuple[list[int], list[int]]:
        """The next smaller class, and the next two larger."""
        i = self._by_size.index(kind)
        return self._by_size[max(i - 1, 0) : i], self._by_size[i + 1 : i + 3]
