"""Joins the chunks' tracks, so that an object that crosses a cut keeps one id.

Two chunks overlap before their cut. The later one takes over at the moment when they agree best,
and its tracks take the ids of those in the same places.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmm_tracker.batch.chunk_file import ChunkFile
from hmm_tracker.batch.job import Chunk
from hmm_tracker.batch.offline import Step
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.site import Site

AGREE_FOR = 1.0
"""s on either side of the join over which the chunks are compared."""
STILL = 0.5
"""m/s."""
MAX_COAST = 3.0
"""s for which a moving object may be missing from the later chunk."""


class _Bridge(NamedTuple):
    """A track of the earlier chunk at the join, and where the later one first has it."""

    time: float
    track: Track
    found_at: float
    found: Track

    def at(self, time: float) -> Track:
        share, a, b = (time - self.time) / (self.found_at - self.time), self.track, self.found
        return a._replace(x=a.x + share * (b.x - a.x), y=a.y + share * (b.y - a.y))


class Joiner:
    def __init__(self, site: Site) -> None:
        self._lengths = {kind.name: kind.size[0] for kind in site.classes}
        self._hold_time = site.foreground.hold_time
        self._last_id = 0
        self._before = TrackFrame(0.0)
        self.joins: list[dict[str, float]] = []
        """Each one's `time`, the tracks `joined` there, and those `unmatched`."""

    def join(self, chunks: Sequence[Chunk], files: Iterator[ChunkFile]) -> Iterator[Step]:
        """The steps of consecutive chunks, as of one run. Chunk files are asked for at the last."""
        steps = next(files).steps()
        for lead, cut, _ in chunks[1:]:
            opens, earlier = (lead + cut) / 2, list[Step]()
            for step in steps:
                if step.frame.time >= cut:
                    break
                earlier.append(step)
                if len(earlier) > 1 and earlier[0].frame.time < opens:
                    yield self._passed(earlier.pop(0))
            kept, steps = self._take_over(earlier, next(files), opens)
            yield from map(self._passed, kept)
        yield from map(self._passed, steps)

    def _passed(self, step: Step) -> Step:
        frame = step.frame.after(self._before)
        self._last_id = max([self._last_id, *(track.id for track in frame.tracks)])
        self._before = TrackFrame(0.0) if step.last else frame
        return step._replace(frame=frame)

    def _take_over(
        self, earlier: list[Step], file: ChunkFile, opens: float
    ) -> tuple[list[Step], Iterator[Step]]:
        """The earlier chunk's steps before the join, and the later one's from there on."""
        cut, later = file.chunk.start, {}
        for step in file.steps():
            if step.frame.time >= cut:
                break
            if step.frame.time >= opens:
                later[round(step.frame.time, 4)] = step.frame
        shared = [
            (step.frame, later[key])
            for step in earlier
            if (key := round(step.frame.time, 4)) in later and not step.last
        ]
        if not shared:  # the cut lies in a gap
            kept = earlier[:-1] + [step._replace(last=True) for step in earlier[-1:]]
            since = math.nextafter(earlier[-1].frame.time, math.inf) if earlier else opens
            return kept, self._renamed(file, max(since, opens), {}, [])
        ours, theirs = self._best_moment(shared)
        ids = {b.id: a.id for a, b in self._pairs(ours, theirs)}
        lost = [track for track in ours.tracks if track.id not in ids.values()]
        bridges = self._bridges(lost, file, theirs)
        unmatched = len(lost) - len(bridges) + len(theirs.tracks) - len(ids)
        ids |= {bridge.found.id: bridge.track.id for bridge in bridges}
        self.joins.append({"time": round(ours.time, 3), "joined": len(ids), "unmatched": unmatched})
        self._last_id = max(self._last_id, *ids.values(), 0)
        kept = [step for step in earlier if step.frame.time < ours.time]
        return kept, self._renamed(file, theirs.time, ids, bridges)

    def _best_moment(
        self, shared: list[tuple[TrackFrame, TrackFrame]]
    ) -> tuple[TrackFrame, TrackFrame]:
        """With the fewest differences; then with few objects, and late, when both are warm."""
        times = np.array([ours.time for ours, _ in shared]) - shared[0][0].time
        pairs = np.array([len(self._pairs(*frames)) for frames in shared])
        odd = np.array([len(a.tracks) + len(b.tracks) for a, b in shared]) - 2 * pairs
        first, last = np.searchsorted(times, [times - AGREE_FOR, times + AGREE_FOR + 1e-6])
        total = np.r_[0, np.cumsum(odd)]
        around = (total[last] - total[first]) / (last - first)
        return shared[
            int(np.argmin(odd + 2 * around + 0.05 * pairs - 0.2 * times / (times[-1] + 1)))
        ]

    def _reach(self, a: Track, b: Track) -> float:
        """How far apart two estimates of one object may be."""
        return max(1.0, 0.6 * max(self._lengths.get(track.class_name, 0.0) for track in (a, b)))

    def _pairs(self, ours: TrackFrame, theirs: TrackFrame) -> list[tuple[Track, Track]]:
        """One to one, the nearest first. Half a second of each one's motion counts too."""
        near = (
            (math.dist(a[2:4], b[2:4]) + 0.5 * math.dist(a[4:6], b[4:6]), a, b)
            for a in ours.tracks
            for b in theirs.tracks
            if math.dist(a[2:4], b[2:4]) < self._reach(a, b)
        )
        pairs: dict[int, tuple[Track, Track]] = {}
        taken = set()
        for apart, a, b in sorted(near):
            if apart < 2 * self._reach(a, b) and a.id not in pairs and b.id not in taken:
                pairs[a.id] = a, b
                taken.add(b.id)
        return list(pairs.values())

    def _bridges(self, lost: list[Track], file: ChunkFile, first: TrackFrame) -> list[_Bridge]:
        """What stands at the join may be background to the later chunk, until it moves."""
        bridges, known, waiting = [], {track.id for track in first.tracks}, list(lost)
        for frame, last, *_ in file.steps() if lost else ():
            if (waited := frame.time - first.time) <= 0:
                continue
            waiting = [t for t in waiting if waited < (MAX_COAST if _moves(t) else self._hold_time)]
            for born in (track for track in frame.tracks if track.id not in known):
                known.add(born.id)
                misses = [(math.dist(_coasted(t, waited), born[2:4]), t) for t in waiting]
                if misses and (best := min(misses))[0] < 2 * self._reach(best[1], born):
                    bridges.append(_Bridge(first.time, best[1], frame.time, born))
                    waiting.remove(best[1])
            if last or not waiting:
                break
        return bridges

    def _renamed(
        self, file: ChunkFile, since: float, ids: dict[int, int], bridges: list[_Bridge]
    ) -> Iterator[Step]:
        for step in file.steps():
            frame = step.frame
            if frame.time < since:
                continue
            for track in frame.tracks:
                if track.id not in ids:
                    ids[track.id] = self._last_id = self._last_id + 1
            tracks = [track._replace(id=ids[track.id]) for track in frame.tracks]
            tracks += [bridge.at(frame.time) for bridge in bridges if frame.time < bridge.found_at]
            chances = tuple((ids[n], a, b) for n, a, b in step.chances if n in ids)
            hidden = tuple(ids[number] for number in frame.hidden if number in ids)
            frame = replace(frame, tracks=tuple(sorted(tracks)), hidden=hidden)
            yield step._replace(frame=frame, chances=chances)


def _moves(track: Track) -> bool:
    return math.hypot(track.vx, track.vy) > STILL


def _coasted(track: Track, seconds: float) -> tuple[float, float]:
    seconds *= _moves(track)
    return track.x + seconds * track.vx, track.y + seconds * track.vy
